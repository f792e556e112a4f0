"""The jumps and inflections of a monotone trend, as change points."""

from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from skchange_graph._input.parameters import check_choice
from skchange_graph._input.resources import check_limit
from skchange_graph._input.series import Observations
from skchange_graph._pace import check_operations
from skchange_graph._progress import progress_bar
from skchange_graph._typing import Dependence, TimeUnit
from skchange_graph.base.detector import ChangePointDetector
from skchange_graph.monotone.findings import column_findings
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
from skchange_graph.monotone.trend import MIN_ROWS, fit_column, require_trend

_OPERATIONS_A_VALUE = 15_000  # measured on a random walk, with automatic penalties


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
        options = MonotoneOptions.of(self)
        if options.automatic:
            n_operations = data.values.size * _OPERATIONS_A_VALUE
            check_operations(n_operations, self.max_seconds, "Average X over blocks of rows")
        columns = np.flatnonzero(np.count_nonzero(~np.isnan(data.values), axis=0) >= MIN_ROWS)
        if not len(columns):
            require_trend(data.values[:, 0], data.columns[0])

        by_position: dict[int, dict[str, Any]] = {}
        dependences = set()
        with progress_bar(len(columns), "column", self.progress) as bar:
            for column in columns.tolist():
                findings, correlated = column_findings(
                    data.values[:, column],
                    data.times,
                    fit_column(data, column, options),
                    options,
                    allows_dependence=self.dependence == "auto",
                    progress=self.progress,
                )
                dependence = "long-run variance" if correlated else "independent"
                dependences.add(dependence)
                of_column = {
                    "time_unit": data.time_unit,
                    "column": data.columns[column],
                    "dependence": dependence,
                }
                for finding in findings:
                    by_position.setdefault(finding.position, finding._asdict() | of_column)
                bar.update()
        return self._findings(list(by_position.values()), dependence=", ".join(sorted(dependences)))

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Parameter sets for sktime's checks."""
        return [{}, {"slope_penalty": 2.0, "jump_penalty": 0.5, "direction": "decreasing"}]
