"""Sen's slope and its confidence limits."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, Literal

import numpy as np

from skchange_graph._input import parameters
from skchange_graph._input.pairing import check_same_rows
from skchange_graph._typing import Alternative, TimeUnit
from skchange_graph.kendall.combination import Combination, grouped_operations
from skchange_graph.kendall.inputs import read_input, spans_two_times
from skchange_graph.kendall.kernels import cost
from skchange_graph.kendall.kernels.record import Record
from skchange_graph.kendall.parameter_docs import with_shared_parameters
from skchange_graph.kendall.results import TabularResult, describe_period, describe_slope
from skchange_graph.kendall.seasons import Period, Seasons, read_seasons
from skchange_graph.kendall.slopes import (
    Limits,
    calibrated_limits,
    fit_intercept,
    fit_slope,
    slope_limits,
)

_FIELDS = dict.fromkeys(("slope", "intercept", "low_slope", "high_slope", "n_censored"), float)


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
        The number of non-detects.
    correction : str or None
        "calibrated" or "correlated", if the limits allow for serial correlation.
    period : int, str or None
        The seasons: a number of steps, "month", "quarter", "week", or "labels" for the user's own.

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

    _columns: ClassVar[tuple[str, ...]] = (*_FIELDS, "time_unit")

    def __str__(self) -> str:
        if not isinstance(self.slope, float):
            return f"Sen's slopes of {np.size(self.slope)} series, per {self.time_unit}."
        kind = f"{100 * self.confidence_level:g}% {self.correction or ''}".rstrip()
        limits = f"interval {self.low_slope:.4g} to {self.high_slope:.4g}"
        if np.isinf(self.low_slope) != np.isinf(self.high_slope):
            lower = np.isinf(self.high_slope)
            limits = (
                f"lower limit {self.low_slope:.4g}"
                if lower
                else f"upper limit {self.high_slope:.4g}"
            )
        clause = describe_slope(self.slope, self.time_unit, self.n_censored)
        sentence = f"{clause[0].upper()}{clause[1:]} ({kind} {limits})."
        return f"{sentence}\n{describe_period(self.period)}" if self.period else sentence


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
        The observations. Each column of a table, and each cell of a grid, is a series of its own.
    {t}
    {limits}
    correction : {"calibrated"}, optional
        Inverts the calibrated test, so that the limits hold under AR(1) noise. By default they
        assume independent observations.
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
    >>> print(sens_slope(load_nile()))
    Sen's slope is -2.6 per year (95% interval -3.628 to -1.429).
    """
    limits = Limits(confidence_level, alternative, interpolate).checked()
    parameters.check_choice("correction", correction, (None, "calibrated"))
    data = read_input(x, t, axis, dim, time_unit, censored, detection_limit)
    passes = cost.SEARCH_PASSES if correction or data.may_be_censored else cost.SELECTION_PASSES
    passes += cost.SEARCH_PASSES if data.may_be_censored else cost.SELECTION_PASSES
    data.check_duration(passes * cost.pass_operations(len(data.source.times)), max_seconds)
    estimate = partial(_estimate, limits, bool(correction))
    return SensSlopeResult(
        **data.each(estimate, _FIELDS, partial(spans_two_times, min_rows=2), min_rows=2),
        confidence_level=confidence_level,
        time_unit=data.source.time_unit,
        correction=correction,
        _polars=data.is_polars,
    )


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
        One series, a table with a row for each year and a column for each month, or a grid.
    {t}
    {seasons}
    {correlated_seasons}
    {limits}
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
    combination = Combination(
        "seasonal", alternative, 1 - confidence_level, correlated, max_seconds
    )
    data = read_input(x, t, axis, dim, None, censored, detection_limit, period)
    check_same_rows("seasons", seasons, x)
    calendar = read_seasons(data.source, period, seasons, year_start, time_unit)
    operations = grouped_operations(len(calendar.codes), len(calendar.labels), data.may_be_censored)
    data.check_duration(operations, max_seconds)
    estimate = partial(_estimate_within_seasons, combination, calendar, limits)
    return SensSlopeResult(
        **data.each(estimate, _FIELDS, partial(calendar.suffices, min_cycles=2 + correlated)),
        confidence_level=confidence_level,
        time_unit=calendar.time_unit,
        correction="correlated" if correlated else None,
        period=calendar.period,
        _polars=data.is_polars,
    )


def _estimate(limits: Limits, calibrated: bool, series: Record) -> dict[str, Any]:
    slope = fit_slope(record := series.observed())
    low, high = (calibrated_limits if calibrated else slope_limits)(record, slope, limits)
    found = slope, fit_intercept(record, slope), low, high, record.n_censored
    return dict(zip(_FIELDS, found, strict=True))


def _estimate_within_seasons(
    combination: Combination, calendar: Seasons, limits: Limits, series: Record
) -> dict[str, Any]:
    found = combination.test_seasons(calendar, series, limits)
    return {name: found[name] for name in _FIELDS}
