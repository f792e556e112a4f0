"""The detector that says whether a series trends, and over which stretches."""

from typing import Any

import numpy as np
import pandas as pd

from skchange_graph._input import parameters, resources
from skchange_graph._input.containers.panel import Panel
from skchange_graph._input.series import Observations
from skchange_graph._input.values.censoring import NonDetects
from skchange_graph._pace import check_operations
from skchange_graph._stats.calendar_seasons import Season
from skchange_graph._typing import Alternative, Dependence, TimeUnit
from skchange_graph.kendall.corrections import CORRECTIONS, Correction, warn_if_unreliable
from skchange_graph.kendall.kernels import cost
from skchange_graph.kendall.kernels.record import Record
from skchange_graph.kendall.kernels.window_scan import count_windows
from skchange_graph.kendall.parameter_docs import with_shared_parameters
from skchange_graph.kendall.procedure import Procedure
from skchange_graph.kendall.scanning_detector import ScanningDetector


@with_shared_parameters
class MannKendallTrendDetector(ScanningDetector):
    r"""Label a series by its Mann-Kendall trend.

    Each column, or each window of it, is tested against the null hypothesis of stationary noise,
    by the score :math:`S = \sum_{t_i < t_j} \operatorname{sign}(x_j - x_i)`. The report's p-value
    allows for the number of columns and windows, and its ``size`` is Sen's slope. Where the trends
    of several columns overlap, the most significant is kept.

    Parameters
    ----------
    alpha : float, default=0.05
        The chance of any false detection. Under slow memory beneath white noise it can be nearly
        twice that.
    {alternative}
    window : int, optional
        Scan windows of this many observations, and find where each trend starts and ends. By
        default the series is tested whole.
    dependence : {"auto", "independent"}, default="auto"
        "auto" takes out a season that the dates or the values show, and the calibrated test must
        then confirm a trend. With non-detects, only rows of one season are compared. The report's
        ``dependence``, as a column and in ``attrs``, says what was done.
    correction : str, optional
        A correction for serial correlation that takes the place of ``dependence``: "calibrated",
        "long_memory", "prewhiten", or another of :func:`mann_kendall`.
    {time_unit}
    {workers}
    censored : str or array-like of bool, optional
        The name of a column of flags, set where the true value is below the one given; or those
        flags, for one series. Text such as "<0.5" in the data needs none.
    {detection_limit}
        In a pipeline it applies to the values that reach the detector.
    {max_seconds}

    Attributes
    ----------
    {columns_seen}

    See Also
    --------
    mann_kendall : The test as a function.
    GMKTrendDetector : The detector for a series that switches between states.

    References
    ----------
    Mann (1945), "Nonparametric tests against trend". Sen (1968), "Estimates of the regression
    coefficient based on Kendall's tau".

    Examples
    --------
    >>> from skchange_graph import MannKendallTrendDetector
    >>> from skchange_graph.datasets import load_nile
    >>> MannKendallTrendDetector().fit(load_nile()).report(load_nile())["kind"].tolist()
    ['decreasing']
    """

    def __init__(
        self,
        *,
        alpha: float = 0.05,
        alternative: Alternative = "two-sided",
        window: int | None = None,
        dependence: Dependence = "auto",
        correction: Correction | None = None,
        time_unit: TimeUnit | None = None,
        n_jobs: int | None = None,
        progress: bool = True,
        censored: Any = None,
        detection_limit: Any = None,
        max_seconds: float = 600,
    ) -> None:
        self.alpha = alpha
        self.alternative = alternative
        self.window = window
        self.dependence = dependence
        self.correction = correction
        self.time_unit = time_unit
        self.n_jobs = n_jobs
        self.progress = progress
        self.censored = censored
        self.detection_limit = detection_limit
        self.max_seconds = max_seconds
        super().__init__()

    def _check_params(self) -> None:
        super()._check_params()
        parameters.check_choice("correction", self.correction, CORRECTIONS)
        resources.check_limit(self.max_seconds)
        warn_if_unreliable(self.correction, None)

    def _run_panel(self, method: Any, panel: Panel, **options: Any) -> Any:
        if np.ndim(self.censored):
            raise ValueError(
                "Flags given as censored belong to one series, and X is a panel. Put each series' "
                "flags in a column of X, and pass its name."
            )
        return super()._run_panel(method, panel, **options)

    @property
    def _non_detects(self) -> NonDetects:
        return NonDetects(self.censored, self.detection_limit, takes_above=True)

    @property
    def _procedure(self) -> Procedure:
        return Procedure(self.alternative, correction=self.correction, alpha=self.alpha)

    def _detect(self, data: Observations) -> pd.DataFrame:
        censored = data.censored is not None or data.above is not None
        length = min(self.window or len(data), len(data))
        each = self._procedure.operations_each(length, 1, censored)
        if self.window and self.correction in (None, "calibrated"):  # windows need no slope
            each = cost.WINDOW_PASSES * cost.pass_operations(length)
        operations = each * count_windows(len(data), self.window) * len(data.columns)
        check_operations(operations, self.max_seconds, "Use a longer window, or fewer rows")
        return super()._detect(data)

    def _prepared(
        self, record: Record, calendar: list[Season]
    ) -> tuple[Record, Record | None, str]:
        if self.correction == "calibrated":
            _, tested, done = self._allowing_for_dependence(record, calendar)
            return tested, None, done
        if self.correction:
            return record, None, self.correction
        return super()._prepared(record, calendar)

    def _test_record(self, record: Record, level: float) -> tuple[float, str]:
        found = self._procedure.test(record)
        return found["pvalue"], found["trend"]

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Parameter sets for sktime's checks."""
        return [{}, {"alpha": 0.5, "window": 10}]
