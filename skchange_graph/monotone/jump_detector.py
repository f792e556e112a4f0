"""The jumps and inflections of a monotone trend, as change points."""

from itertools import pairwise
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from skchange_graph._input.parameters import check_choice
from skchange_graph._input.resources import check_duration, check_limit
from skchange_graph._input.series import Observations
from skchange_graph._progress import progress_bar
from skchange_graph._typing import Dependence, FloatArray, IntArray, TimeUnit
from skchange_graph.base.detector import ChangePointDetector
from skchange_graph.monotone.event_selection import EVEN_BINS, select_events
from skchange_graph.monotone.events import merged_events
from skchange_graph.monotone.fitting import without_outliers
from skchange_graph.monotone.kernels.problem import HINGE, STEP
from skchange_graph.monotone.moving_windows import MAX_SECONDS
from skchange_graph.monotone.options import (
    MAX_SIZE,
    Direction,
    Loss,
    MonotoneOptions,
    Penalty,
    Shape,
    Solver,
)
from skchange_graph.monotone.parameter_docs import with_shared_parameters
from skchange_graph.monotone.resets import reset_interval
from skchange_graph.monotone.shapes import is_autocorrelated
from skchange_graph.monotone.trend import MIN_ROWS, fit_column, require_trend

_SECONDS_PER_VALUE = 1e-4  # measured on a random walk, with automatic penalties


@with_shared_parameters
class MonotoneJumpDetector(ChangePointDetector):
    """Find where wear jumps or changes its pace.

    The events are those of :func:`monotone_trend`; changes on neighbouring rows are one event.
    The null hypothesis is a straight line plus noise that may be autocorrelated or a random walk.
    An event is kept if it lowers n log(residual variance), under generalised least squares, by
    3 log n for a jump or 2 log n for an inflection.

    In the report, ``kind`` is "jump" if the level changes and else "inflection", and ``size`` is
    the change of the level or of the slope. ``slope_change`` gives the latter for both kinds.
    ``low_position`` to ``high_position`` is a 90% interval for the position, ends included.
    Resets found by ``resets="auto"`` have the kind "reset"; given ones are not reported. Where
    columns change at one row, the first is reported. A column with fewer than three values is
    passed over.

    Parameters
    ----------
    {slope_penalty jump_penalty direction shape resets order coupling loss}
    dependence : {"auto", "independent"}, default="auto"
        With "auto" and automatic penalties, an event must also stand out from autocorrelated
        noise and from wear with random increments. The report's ``dependence`` says whether such
        noise was found. "independent" reports every event of the trend.
    {refit solver time_unit max_size}
    max_seconds : float, default=600.0
        Work that could take longer raises :class:`TooLargeError`. The estimate is that of
        wandering wear, the slowest kind.
    n_jobs : int, optional
        Workers for a panel.
    progress : bool, default=True
        Whether long work shows a progress bar on a terminal or in a notebook.

    Attributes
    ----------
    n_features_in_ : int
        The number of columns seen in ``fit``.

    See Also
    --------
    monotone_trend : The trend whose events these are.
    TrendChangeDetector : Changes of either sign.

    References
    ----------
    {gorinevsky}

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
        "low_position": "int64",
        "high_position": "int64",
    }

    def __init__(
        self,
        *,
        slope_penalty: Penalty = "auto",
        jump_penalty: Penalty = "auto",
        direction: Direction = "increasing",
        shape: Shape = "auto",
        resets: Any = None,
        order: Literal[1, 2] = 2,
        coupling: float = 1.0,
        loss: Loss = "squared",
        dependence: Dependence = "auto",
        refit: bool | None = None,
        solver: Solver = "exact",
        time_unit: TimeUnit | None = None,
        max_size: int = MAX_SIZE,
        max_seconds: float = MAX_SECONDS,
        n_jobs: int | None = None,
        progress: bool = True,
    ) -> None:
        self.slope_penalty = slope_penalty
        self.jump_penalty = jump_penalty
        self.direction = direction
        self.shape = shape
        self.resets = resets
        self.order = order
        self.coupling = coupling
        self.loss = loss
        self.dependence = dependence
        self.refit = refit
        self.solver = solver
        self.time_unit = time_unit
        self.max_size = max_size
        self.max_seconds = max_seconds
        self.n_jobs = n_jobs
        self.progress = progress
        super().__init__()

    def _check_params(self) -> None:
        check_limit(self.max_seconds)
        MonotoneOptions.of(self)
        check_choice("dependence", self.dependence, get_args(Dependence))

    def _detect(self, data: Observations) -> pd.DataFrame:
        findings: dict[int, dict[str, Any]] = {}
        options, corrections = MonotoneOptions.of(self), set()
        if options.automatic:
            seconds = data.values.size * _SECONDS_PER_VALUE
            check_duration(seconds, self.max_seconds, "Average X over blocks of rows")
        usable = np.count_nonzero(~np.isnan(data.values), axis=0) >= MIN_ROWS
        with progress_bar(len(data.columns), "column", self.progress) as bar:
            for column, label in enumerate(data.columns):
                bar.update()
                if usable.any() and not usable[column]:
                    continue
                require_trend(data.values[:, column], label)
                events, correlated = self._events(data, column, options)
                corrections.add(correction := "long-run variance" if correlated else "independent")
                shared = {"time_unit": data.time_unit, "column": label, "dependence": correction}
                for event in events:
                    findings.setdefault(event["position"], event | shared)
        return self._findings(list(findings.values()), dependence=", ".join(sorted(corrections)))

    def _events(
        self, data: Observations, column: int, options: MonotoneOptions
    ) -> tuple[list[dict[str, Any]], bool]:
        """The findings in one column, and whether its noise is correlated."""
        fit, (values, times, rows) = fit_column(data, column, options), data.observed(column)
        trend, sign = fit.trend[rows], 1 if fit.direction == "increasing" else -1
        if self.loss == "huber":
            values = without_outliers(data.values[:, column], fit)[rows]
        adapts = self.dependence == "auto" and options.automatic
        fitted = np.column_stack([fit.jumps, fit.inflections])[rows]
        resets, findings, correlated = np.flatnonzero(fit.resets[rows]), [], False
        for start, stop in pairwise([0, *resets, len(rows)]):
            y, t, sizes = sign * values[start:stop], times[start:stop], fitted[start:stop].ravel()
            spare = _outlying_rises(y, t) if adapts and self.jump_penalty == "auto" else None
            kept = select_events(
                y, t, np.flatnonzero(sizes), spare, eliminate=adapts, progress=self.progress
            )
            correlated |= kept.correlated
            refitted = ~np.isnan(kept.sizes) & options.refits | (sizes[kept.events] == 0)
            table = np.zeros((len(y), 2))
            table.flat[kept.events] = np.where(refitted, sign * kept.sizes, sizes[kept.events])
            for row, jump, inflection in merged_events(table[:, STEP], table[:, HINGE]):
                i = np.searchsorted(kept.events, 2 * row + (STEP if jump else HINGE))
                places = rows[start + np.array([row, kept.low[i], kept.high[i]])]
                kind = "jump" if jump else "inflection"
                findings.append(_finding(places, kind, jump or inflection, inflection))
        if adapts and len(rows) > EVEN_BINS:
            # Means of many rows look independent, but their variance is the long-run one.
            correlated |= is_autocorrelated(values - trend, 1e-6 * np.ptp(values))
        for row in resets.tolist() if options.finds_resets else ():
            slopes, gap = fit.slope[rows[row - 1 : row + 1]], times[row] - times[row - 1]
            drop = trend[row] - trend[row - 1] - slopes[0] * gap
            places = rows[[row, *reset_interval(sign * values, times, resets, row)]]
            findings.append(_finding(places, "reset", drop, slopes[1] - slopes[0]))
        return findings, correlated

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Parameter sets for sktime's checks."""
        return [{}, {"slope_penalty": 2.0, "jump_penalty": 0.5, "direction": "decreasing"}]


def _finding(places: IntArray, kind: str, size: float, slope_change: float) -> dict[str, Any]:
    names = ("position", "low_position", "high_position")
    finding = {"kind": kind, "size": size, "slope_change": slope_change}
    return dict(zip(names, places.tolist(), strict=True)) | finding


def _outlying_rises(values: FloatArray, times: FloatArray) -> IntArray:
    """Steps that may be jumps of a random walk, which a trend under white noise can smear."""
    rows = np.flatnonzero(np.diff(times) > 0) + 1
    if not len(rows):
        return rows
    gaps, rises = times[rows] - times[rows - 1], values[rows] - values[rows - 1]
    excess = (rises - gaps * np.median(rises / gaps)) / np.sqrt(gaps)
    # The universal threshold, which the largest of n Gaussian values seldom passes.
    return 2 * rows[excess > excess.std() * np.sqrt(2 * np.log(len(values)))] + STEP
