"""The jumps and inflections of a monotone trend, as change points."""

from typing import Any

import numpy as np
import pandas as pd

from skchange_graph.base.dependence import DEPENDENCE, serial_correlation
from skchange_graph.base.detector import ChangePointDetector
from skchange_graph.base.input import Observations
from skchange_graph.base.parameters import check_choice
from skchange_graph.base.typing import FloatArray, IntArray
from skchange_graph.trend.events import merged_events
from skchange_graph.trend.fitting import MonotoneTrendResult, fit_trend
from skchange_graph.trend.monotone import MIN_ROWS, require_trend
from skchange_graph.trend.options import MAX_SIZE, MonotoneOptions

_FEWEST_ROWS_AN_EVENT = 10  # a busier trend has absorbed the noise, and its residuals say nothing


class MonotoneJumpDetector(ChangePointDetector):
    """Find where wear jumps or speeds up.

    Changes on neighbouring rows are one event. Its ``kind`` is "jump" if the level changes, and
    else "inflection"; its ``size`` is the change of the level or of the slope. ``slope_change``
    gives the latter for both kinds. Where columns change at one row, the first is reported.
    A column with fewer than three values is passed over.

    Parameters
    ----------
    slope_penalty, jump_penalty, direction, order, coupling, loss, refit
        See :func:`monotone_trend`.
    solver, time_unit, max_size
        Likewise.
    dependence : {"auto", "independent"}, default="auto"
        With "auto" and automatic penalties, an event in autocorrelated noise must stand out from
        its long-run variance. The report's ``dependence`` says whether that applied.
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

    _report_columns = ChangePointDetector._report_columns | {
        "slope_change": "float64",
        "time_unit": "str",
        "column": "object",
        "dependence": "str",
    }

    def __init__(
        self,
        *,
        slope_penalty: float | str = "auto",
        jump_penalty: float | str = "auto",
        direction: str = "increasing",
        order: int = 2,
        coupling: float = 1.0,
        loss: str = "squared",
        dependence: str = "auto",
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
        self.order = order
        self.coupling = coupling
        self.loss = loss
        self.dependence = dependence
        self.refit = refit
        self.solver = solver
        self.time_unit = time_unit
        self.max_size = max_size
        self.n_jobs = n_jobs
        self.progress = progress
        super().__init__()

    def _check_params(self) -> None:
        MonotoneOptions.of(self)
        check_choice("dependence", self.dependence, DEPENDENCE)

    def _detect(self, data: Observations) -> pd.DataFrame:
        findings: dict[int, dict[str, Any]] = {}
        options, remedies = MonotoneOptions.of(self), set()
        adapts = self.dependence == "auto" and options.automatic
        usable = np.count_nonzero(~np.isnan(data.values), axis=0) >= MIN_ROWS
        for column, label in enumerate(data.columns):
            if usable.any() and not usable[column]:
                continue
            values, times, rows = data.observed(column)
            require_trend(values, label)
            fit = fit_trend(data.values[:, column], data.times, options)
            memory = _memory(values, times, fit, rows) if adapts else 0.0
            if memory:
                fit = fit_trend(data.values[:, column], data.times, options, memory=memory)
            remedies.add(remedy := "long-run variance" if memory else "independent")
            for position, jump, inflection in merged_events(fit, rows):
                finding = {
                    "position": position,
                    "kind": "jump" if jump else "inflection",
                    "size": jump or inflection,
                    "slope_change": inflection,
                    "time_unit": data.time_unit,
                    "column": label,
                    "dependence": remedy,
                }
                findings.setdefault(position, finding)
        return self._findings(list(findings.values()), dependence=", ".join(sorted(remedies)))

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Parameter sets for sktime's checks."""
        return [{}, {"slope_penalty": 2.0, "jump_penalty": 0.5, "direction": "decreasing"}]


def _memory(
    values: FloatArray, times: FloatArray, fit: MonotoneTrendResult, rows: IntArray
) -> float:
    """The noise's AR(1) coefficient, unless it is only wear that the general fit has missed."""
    memory = float(serial_correlation(values, times).memory[0])
    busy = _FEWEST_ROWS_AN_EVENT * np.count_nonzero([fit.jumps, fit.inflections]) > len(rows)
    if not memory or busy or serial_correlation(values - fit.trend[rows], times).memory[0]:
        return memory
    return 0.0
