"""The jumps and inflections of a monotone trend, as change points."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from skchange_graph.base.detector import ChangePointDetector
from skchange_graph.base.input import Observations
from skchange_graph.base.typing import FloatArray, IntArray
from skchange_graph.trend.monotone import MAX_SIZE
from skchange_graph.trend.options import MonotoneOptions


class MonotoneJumpDetector(MonotoneOptions, ChangePointDetector):
    """Find where wear jumps or speeds up.

    The report's ``kind`` is "jump" or "inflection", and its ``size`` the rise of the level or of
    the slope. Events of one kind on neighbouring rows are one event. Where several fall on one
    row, a jump goes before an inflection, and an earlier column before a later one.

    Parameters
    ----------
    slope_penalty, jump_penalty, direction, refit, solver, time_unit, max_size
        See :func:`monotone_trend`.
    n_jobs, progress
        See :class:`MannKendallTrendDetector`.

    Examples
    --------
    >>> from skchange_graph import MonotoneJumpDetector
    >>> from skchange_graph.datasets import make_wear
    >>> wear = make_wear(noise=0.3).data
    >>> MonotoneJumpDetector().fit(wear).report(wear).query("kind == 'jump'")["position"].tolist()
    [20, 55]
    """

    _report_columns = ChangePointDetector._report_columns | {"column": "object"}

    def __init__(
        self,
        *,
        slope_penalty: float | str = "auto",
        jump_penalty: float | str = "auto",
        direction: str = "increasing",
        refit: bool | None = None,
        solver: str = "exact",
        time_unit: str | None = None,
        max_size: int = MAX_SIZE,
        n_jobs: int | None = None,
        progress: bool = True,
    ) -> None:
        self.slope_penalty = slope_penalty
        self.jump_penalty = jump_penalty
        self.direction = direction
        self.refit = refit
        self.solver = solver
        self.time_unit = time_unit
        self.max_size = max_size
        self.n_jobs = n_jobs
        self.progress = progress
        super().__init__()

    def _detect(self, data: Observations) -> pd.DataFrame:
        fits = [self._fit_column(data, column) for column in range(len(data.columns))]
        findings: dict[int, dict[str, Any]] = {}
        for kind in ("jump", "inflection"):
            for column, fit in enumerate(fits):
                sizes = fit.jumps if kind == "jump" else fit.inflections
                for position, size in _events(sizes, data.observed(column)[2]):
                    finding = {"kind": kind, "size": size, "column": data.columns[column]}
                    findings.setdefault(position, {"position": position, **finding})
        return self._findings(list(findings.values()))


def _events(sizes: FloatArray, observed: IntArray) -> Iterator[tuple[int, float]]:
    """Each run of neighbouring events, at its largest member and with its total size."""
    present = np.flatnonzero(sizes[observed])
    for run in np.split(observed[present], np.flatnonzero(np.diff(present) > 1) + 1):
        if len(run):
            yield int(run[np.abs(sizes[run]).argmax()]), float(sizes[run].sum())
