"""Sen's slope and its confidence limits."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, ClassVar, Literal

import numpy as np

from skchange_graph._input import parameters
from skchange_graph._input.many.reading import read_series_set
from skchange_graph._input.many.results import TabularResult
from skchange_graph._input.many.series_sets import SeriesSet
from skchange_graph._input.series import Observations
from skchange_graph._input.values.censoring import NonDetects
from skchange_graph._typing import Alternative, TimeUnit
from skchange_graph.kendall.grouping import Grouping, Layout
from skchange_graph.kendall.inputs import read_grouped
from skchange_graph.kendall.kernels import cost
from skchange_graph.kendall.many import LIMIT_BLANKS, LINE_BLANKS, analyse_each, check_duration
from skchange_graph.kendall.parameter_docs import with_shared_parameters
from skchange_graph.kendall.procedure import Procedure
from skchange_graph.kendall.seasons import Period
from skchange_graph.kendall.slopes import Limits
from skchange_graph.kendall.wording import (
    dependence_notes,
    describe_period,
    describe_slope,
    describe_unit,
)

_BLANKS = {**LINE_BLANKS, **LIMIT_BLANKS, "group_correlation": np.nan}


@dataclass(frozen=True, eq=False, repr=False)
class SensSlopeResult(TabularResult):
    """A robust line, and the confidence limits of its slope.

    For many series the slope, its limits, the intercept and ``n_censored`` are arrays, Series or
    DataArrays.

    Attributes
    ----------
    slope : float
        Sen's slope per ``time_unit``, or with non-detects the Akritas-Theil-Sen slope. It is NaN
        if too few values were detected to bound it.
    intercept : float
        The height of the line at the first row.
    low_slope : float
        The lower confidence limit.
    high_slope : float
        The upper limit. One that was not asked for, or that the data cannot give, is infinite.
    confidence_level : float
        The probability that the limits enclose the true slope.
    time_unit : str
        The unit of time of the slope.
    n_censored : int
        The number of non-detects and of values above a range.
    correction : str or None
        "calibrated" or "correlated", if the limits allow for serial correlation.
    period : int, str or None
        The seasons: a number of steps, "month", "quarter", "week", or "labels" for the user's own.
        The calibrated test of one series may also find "month", "hour" or "weekday" in its dates.
    n_above : int
        How many of ``n_censored`` are above a range.
    overlooked_period : int, str or None
        A season that a single series clearly has, and that the limits took for noise.
    residual_autocorrelation : float or None
        For limits that assume independence, the lag-one autocorrelation of the detrended ranks, if
        that is clearly positive. The interval is then too narrow.
    group_correlation : float or None
        Likewise the mean correlation of seasons that share their times.

    See Also
    --------
    sens_slope, seasonal_sens_slope : The estimates.
    """

    slope: float
    intercept: float
    low_slope: float
    high_slope: float
    confidence_level: float
    time_unit: str
    n_censored: int = 0
    correction: str | None = None
    period: int | str | None = None
    n_above: int = field(default=0, kw_only=True)
    overlooked_period: int | str | None = field(default=None, kw_only=True)
    residual_autocorrelation: float | None = field(default=None, kw_only=True)
    group_correlation: float | None = field(default=None, kw_only=True)

    _columns: ClassVar[tuple[str, ...]] = (
        *("slope", "intercept", "low_slope", "high_slope", "n_censored", "time_unit"),
    )

    def __str__(self) -> str:
        notes = []
        if not self._is_lazy:
            harm = "the interval is too narrow"
            notes = dependence_notes(self, harm, 'correction="calibrated"', "seasonal_sens_slope")
        if not self._is_single:
            unit = describe_unit(self.time_unit)
            return "\n".join([f"Sen's slopes of {np.size(self.slope)} series, per {unit}.", *notes])
        kind = f"{100 * self.confidence_level:g}% {self.correction or ''}".rstrip()
        limits = f"interval {self.low_slope:.4g} to {self.high_slope:.4g}"
        if np.isinf(self.low_slope) != np.isinf(self.high_slope):
            lower = np.isinf(self.high_slope)
            limits = (
                f"lower limit {self.low_slope:.4g}"
                if lower
                else f"upper limit {self.high_slope:.4g}"
            )
        clause = describe_slope(self.slope, self.time_unit, self.n_censored, self.n_above)
        sentence = f"{clause[0].upper()}{clause[1:]} ({kind} {limits})."
        seasons = [describe_period(self.period)] if self.period else []
        return "\n".join([sentence, *seasons, *notes])


@with_shared_parameters
def sens_slope(
    x: Any,
    t: Any = None,
    *,
    confidence_level: float = 0.95,
    alternative: Alternative = "two-sided",
    interpolate: bool = False,
    correction: Literal["calibrated"] | None = None,
    censored: Any = None,
    detection_limit: Any = None,
    time_unit: TimeUnit | None = None,
    axis: int | None = None,
    dim: Hashable | None = None,
    max_seconds: float = 600,
) -> SensSlopeResult:
    r"""Estimate a trend's slope as the median slope of all pairs of observations.

    The median of :math:`(x_j - x_i) / (t_j - t_i)` is the slope b at which the Mann-Kendall score
    of :math:`x - b t` is zero. With non-detects, that definition gives the Akritas-Theil-Sen slope.
    The limits enclose every b that the test of :math:`x - b t` does not reject.

    Parameters
    ----------
    x : array-like, Series, DataFrame or DataArray
        The observations. Each column of a table, each series of a panel or a long table, and each
        cell of a grid gets a slope.
    {t}
    {limits}
    {slope_correction}
    {censored}
    {detection_limit}
    {time_unit}
    {axis}
    {dim}
    {max_seconds}

    Returns
    -------
    SensSlopeResult
        The slope, its limits and the intercept.

    See Also
    --------
    mann_kendall : The test of whether there is a trend.
    seasonal_sens_slope : The slope of a series with seasons.

    References
    ----------
    Sen (1968), "Estimates of the regression coefficient based on Kendall's tau". Akritas, Murphy
    and LaValley (1995), "The Theil-Sen estimator with doubly censored data and applications to
    astronomy".

    Examples
    --------
    >>> from skchange_graph.datasets import load_nile
    >>> print(sens_slope(load_nile()))  # doctest: +ELLIPSIS
    Sen's slope is -2.6 per year (95% interval -3.628 to -1.429).
    The residuals are autocorrelated (0.31 at lag one), so the interval is too narrow; use ...
    """
    limits = Limits(confidence_level, alternative, interpolate).checked()
    non_detects = NonDetects(censored, detection_limit, takes_above=True)
    data = read_series_set(x, t, axis=axis, dim=dim, time_unit=time_unit, non_detects=non_detects)
    return _slopes(data, Grouping(min_rows=2), limits, correction, False, max_seconds)


@with_shared_parameters
def seasonal_sens_slope(
    x: Any,
    t: Any = None,
    *,
    period: Period = "auto",
    seasons: Any = None,
    year_start: int = 1,
    correlated: bool = False,
    confidence_level: float = 0.95,
    alternative: Alternative = "two-sided",
    interpolate: bool = False,
    correction: Literal["calibrated"] | None = None,
    censored: Any = None,
    detection_limit: Any = None,
    time_unit: TimeUnit | None = None,
    axis: int | None = None,
    dim: Hashable | None = None,
    max_seconds: float = 600,
) -> SensSlopeResult:
    r"""Estimate a trend's slope as the median slope of the pairs within seasons.

    The time between two observations of a season is counted in whole cycles. The limits enclose
    every slope b that the seasonal Mann-Kendall test of :math:`x - b t` does not reject.

    Parameters
    ----------
    x : array-like, Series, DataFrame or DataArray
        One series, or a table with a row for each year and a column for each month. Any other
        table, a panel, a long table or a grid holds many series.
    {t}
    {seasons}
    {correlated_seasons}
    {limits}
    {slope_correction}
    {censored}
    {detection_limit}
    {cycle_unit}
    {axis}
    {dim}
    {max_seconds}

    Returns
    -------
    SensSlopeResult
        The slope, its limits, the intercept and the period used.

    See Also
    --------
    seasonal_mann_kendall : The test, with the slope of each season.

    References
    ----------
    Hirsch, Slack and Smith (1982), "Techniques of trend analysis for monthly water quality data".
    Gilbert (1987), "Statistical Methods for Environmental Pollution Monitoring".

    Examples
    --------
    >>> seasonal_sens_slope([1, 9, 2, 10, 3, 11, 4, 12], period=2).slope
    1.0
    """
    limits = Limits(confidence_level, alternative, interpolate).checked()
    non_detects = NonDetects(censored, detection_limit, takes_above=True)
    grouping = Grouping(period, year_start, time_unit)
    data = read_grouped(x, t, axis, dim, time_unit, non_detects, grouping, seasons=seasons)
    return _slopes(data, grouping, limits, correction, correlated, max_seconds)


def _slopes(
    data: SeriesSet,
    grouping: Grouping,
    limits: Limits,
    correction: str | None,
    correlated: bool,
    max_seconds: float,
) -> SensSlopeResult:
    parameters.check_choice("correction", correction, (None, "calibrated"))
    procedure = Procedure(
        method="normal", correction=correction, correlated=correlated, max_seconds=max_seconds
    )
    passes = cost.SEARCH_PASSES if correction or data.may_be_censored else cost.SELECTION_PASSES
    passes += cost.SEARCH_PASSES if data.may_be_censored else cost.SELECTION_PASSES
    check_duration(data, passes * cost.pass_operations(data.n_rows), max_seconds)
    return SensSlopeResult(
        **analyse_each(data, grouping, partial(_estimate, procedure, limits), _BLANKS),
        confidence_level=limits.confidence_level,
        correction=correction or ("correlated" if correlated else None),
        _polars=data.is_polars,
    )


def _estimate(
    procedure: Procedure, limits: Limits, layout: Layout, series: Observations
) -> dict[str, Any]:
    record, fields = procedure.prepared(layout, series)
    return fields | procedure.line(record, limits)
