"""The results of the Mann-Kendall tests, and their p-values, for one series or arrays of them."""

import math
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, TypeAlias

import numpy as np
import pandas as pd
from scipy.special import ndtr

from skchange_graph._input.many.results import TabularResult
from skchange_graph._results import format_pvalue
from skchange_graph.kendall.wording import (
    dependence_notes,
    describe_period,
    describe_slope,
    describe_unit,
    group_noun,
)

Trend: TypeAlias = Literal["increasing", "decreasing", "no trend", "skipped"]


@dataclass(frozen=True, eq=False, repr=False)
class MannKendallResult(TabularResult):
    """A Mann-Kendall test, with Kendall's tau and Sen's line.

    For many series the numbers, ``trend`` and ``method`` are arrays, Series or DataArrays, with NaN
    in place of None. A series that was skipped has NaN, and the trend "skipped".

    Attributes
    ----------
    statistic : float
        The score S: the pairs of observations that rise, less those that fall.
    variance : float
        The variance of S without a trend. The calibrated test does not use or adjust it.
    z : float
        S in standard deviations; for the calibrated test, the normal deviate of its p-value.
    pvalue : float
        The probability of so extreme a result without a trend.
    tau : float
        Kendall's tau-b. With non-detects it is tau-a: S over the number of pairs.
    slope : float
        Sen's slope per ``time_unit``, or with non-detects the Akritas-Theil-Sen slope. It is NaN
        if too few values were detected to bound it.
    intercept : float
        The height of the line at the first row.
    trend : {"increasing", "decreasing", "no trend", "skipped"}
        The conclusion at the significance level ``alpha``.
    method : str
        How the p-value was found.
    time_unit : str
        The unit of time of the slope.
    direction_confidence : float
        One minus half the two-sided p-value: the confidence, from 0.5 to 1, that the trend has the
        sign of ``z``. It is not adjusted for the number of series.
    n_censored : int
        The number of non-detects and of values above a range.
    residual_autocorrelation : float or None
        For a test that assumes independence, the lag-one autocorrelation of the detrended ranks, if
        that is clearly positive. The p-value is then too small.
    hurst : float or None
        The Hurst exponent of a single series, under ``correction="long_memory"``.
    period : int, str or None
        The seasons: a number of steps, "month", "quarter", "week", or "labels" for the user's own.
        The calibrated test of one series may also find "month", "hour" or "weekday" in its dates.
    n_above : int
        How many of ``n_censored`` are above a range.
    overlooked_period : int, str or None
        A season that a single series clearly has, and that the test took for noise.

    See Also
    --------
    mann_kendall : The test.
    GroupedMannKendallResult : The result of the seasonal and regional tests.
    """

    statistic: float
    variance: float
    z: float
    pvalue: float
    tau: float
    slope: float
    intercept: float
    trend: Trend
    method: str
    time_unit: str
    direction_confidence: float = math.nan
    n_censored: int = 0
    residual_autocorrelation: float | None = None
    hurst: float | None = None
    period: int | str | None = None
    n_above: int = field(default=0, kw_only=True)
    overlooked_period: int | str | None = field(default=None, kw_only=True)

    _columns: ClassVar[tuple[str, ...]] = (
        *("statistic", "variance", "z", "pvalue", "tau", "slope", "intercept", "trend", "method"),
        *("time_unit", "direction_confidence", "n_censored"),
    )

    def __str__(self) -> str:
        if self._is_lazy:
            return f"Mann-Kendall: {np.size(self.pvalue)} series, not computed yet."
        if not self._is_single:
            counts = pd.Series(np.ravel(self.trend)).value_counts().items()
            sentence = f"Mann-Kendall: {', '.join(f'{count} {trend}' for trend, count in counts)}."
            unit = f"The slopes are per {describe_unit(self.time_unit)}."
            return "\n".join([sentence, unit, *self._dependence_notes()])
        sentence = (
            f"Mann-Kendall: {self.trend} (S = {self.statistic:.12g}, {self.method} "
            f"p = {format_pvalue(self.pvalue)}); "
            f"{describe_slope(self.slope, self.time_unit, self.n_censored, self.n_above)}"
        )
        if self.slope == 0 and self.trend != "no trend":
            sentence += ", because so many values are tied that the median pair is level"
        return "\n".join([f"{sentence}.", *self._notes()])

    def _notes(self) -> list[str]:
        return ([describe_period(self.period)] if self.period else []) + self._dependence_notes()

    def _dependence_notes(self) -> list[str]:
        is_partial = any("partial" in method for method in set(np.ravel(self.method)))
        remedy = "trend_table with covariate=" if is_partial else 'correction="calibrated"'
        return dependence_notes(self, "p is too small", remedy, "seasonal_mann_kendall")


@dataclass(frozen=True, eq=False, repr=False)
class GroupedMannKendallResult(MannKendallResult):
    """A Mann-Kendall test that adds the scores of seasons, sites or states.

    For many series, the numbers, ``trend`` and ``method`` are arrays, and ``groups`` is None.

    Attributes
    ----------
    statistic : float
        The sum S of the groups' scores.
    variance : float
        The variance of S without a trend.
    z : float
        S in standard deviations.
    pvalue : float
        The probability of so extreme a sum if no group has a trend.
    tau : float
        Kendall's tau-b over the pairs within groups; with non-detects, tau-a.
    slope : float
        The median slope within groups, per ``time_unit``; with non-detects, the Akritas-Theil-Sen
        slope.
    intercept : float
        The height of the line at the first row.
    trend : {"increasing", "decreasing", "no trend", "skipped"}
        The conclusion at the significance level ``alpha``.
    method : str
        The test that ran.
    time_unit : str
        The unit of time of the slopes.
    direction_confidence : float
        One minus half the two-sided p-value: the confidence that the trend has the sign of ``z``.
    n_censored : int
        The number of non-detects and of values above a range.
    residual_autocorrelation : float or None
        For a test that assumes independence, the lag-one autocorrelation of the detrended ranks, if
        that is clearly positive. The p-value is then too small.
    hurst : None
        These tests do not estimate it.
    low_slope : float
        The slope's lower limit at the confidence level ``1 - alpha``, one-sided if the test is.
    high_slope : float
        Its upper limit. A limit that is not asked for, or that the data cannot give, is infinite.
    heterogeneity_statistic : float
        Van Belle and Hughes's chi-square, sum(z^2) - K mean(z)^2 over the K groups that vary.
    heterogeneity_pvalue : float
        Its p-value, under the hypothesis that all groups have the same trend.
    groups : DataFrame or None
        For each group: ``n``, ``n_censored``, ``statistic``, ``variance``, ``z``, ``pvalue``,
        ``tau``, ``slope``, ``trend`` and ``time_unit``. These are plain tests, without a correction
        and not adjusted for the number of groups.
    period : int, str or None
        The seasons: a number of steps, "month", "quarter", "week", or "labels" for the user's own.
        The calibrated test of one series may also find "month", "hour" or "weekday" in its dates.
    alpha : float
        The significance level.
    n_above : int
        How many of ``n_censored`` are above a range.
    overlooked_period : int, str or None
        A season that a single series clearly has, and that the test took for noise.
    group_correlation : float or None
        For a test that assumes independent groups, the mean correlation of their detrended ranks
        at one time, if that is clearly positive. The p-value is then too small.

    See Also
    --------
    seasonal_mann_kendall, regional_mann_kendall, stratified_mann_kendall : The tests.
    """

    low_slope: float = math.nan
    high_slope: float = math.nan
    heterogeneity_statistic: float = math.nan
    heterogeneity_pvalue: float = math.nan
    groups: pd.DataFrame | None = None
    alpha: float = 0.05
    group_correlation: float | None = field(default=None, kw_only=True)

    _columns: ClassVar[tuple[str, ...]] = (
        *MannKendallResult._columns,
        *("low_slope", "high_slope", "heterogeneity_statistic", "heterogeneity_pvalue"),
    )

    def _notes(self) -> list[str]:
        notes = super()._notes()
        # The comparison of the groups assumes what the test does.
        if self.heterogeneity_pvalue <= self.alpha and not self._dependence_notes():
            kind = group_noun(self.method)
            notes.append(
                f"The {kind} differ in their trends (p = "
                f"{format_pvalue(self.heterogeneity_pvalue)}), so one trend misleads; see groups."
            )
        return notes


def directed(statistic: Any, alternative: str) -> Any:
    """The score with the sign under which large values are evidence for the alternative."""
    return {"increasing": statistic, "decreasing": -statistic, "two-sided": abs(statistic)}[
        alternative
    ]


def from_tail(upper_tail: Any, alternative: str) -> Any:
    """The p-value for the upper tail of a directed score; it never underflows to zero."""
    return np.clip(upper_tail * (2 if alternative == "two-sided" else 1), math.ulp(0.0), 1.0)


def normal_test(
    statistic: Any, variance: Any, alternative: str, continuity: int = 1
) -> tuple[Any, Any]:
    """z and the p-value; without variance there is no evidence."""
    deviation = np.sqrt(np.where(variance <= 0, np.inf, variance))
    z = (statistic - continuity * np.sign(statistic)) / deviation
    tail = ndtr((continuity - directed(statistic, alternative)) / deviation)
    return z + 0.0, from_tail(np.where(variance <= 0, 1.0, tail), alternative)


def normal_fields(
    statistic: float, variance: float, alternative: str, alpha: float, continuity: int
) -> dict[str, Any]:
    """The fields of a result that follow from one score and its variance."""
    z, pvalue = map(float, normal_test(statistic, variance, alternative, continuity))
    return {
        "statistic": statistic,
        "variance": float(variance),
        "z": z,
        "pvalue": pvalue,
        "trend": trend_of(statistic, pvalue, alternative, alpha),
        "direction_confidence": float(ndtr(abs(z))),
    }


def trend_of(statistic: Any, pvalue: Any, alternative: str, alpha: float) -> Any:
    """The conclusion in words."""
    rising = statistic > 0 if alternative == "two-sided" else alternative == "increasing"
    code = np.where(np.isnan(pvalue), 3, (pvalue <= alpha) * np.where(rising, 1, 2))
    return np.array(["no trend", "increasing", "decreasing", "skipped"], dtype=object)[code]
