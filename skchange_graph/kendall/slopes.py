"""Sen's and the Akritas-Theil-Sen line of a record, and the limits of their slope."""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from skchange_graph._input import parameters
from skchange_graph._input.series import TooFewValuesError
from skchange_graph._typing import FloatArray
from skchange_graph.kendall.calibrated import CalibratedTest
from skchange_graph.kendall.kernels.censored_score import kaplan_meier_median, signed_pairs
from skchange_graph.kendall.kernels.record import Record
from skchange_graph.kendall.kernels.slope_search import SlopeSearch
from skchange_graph.kendall.kernels.slope_selection import count_slopes, select_slopes


class Limits(NamedTuple):
    """Which confidence limits are wanted."""

    confidence_level: float
    alternative: str = "two-sided"
    interpolate: bool = False

    def checked(self) -> "Limits":
        """Raise if an option is invalid."""
        parameters.check_probability("confidence_level", self.confidence_level)
        parameters.check_choice("alternative", self.alternative, parameters.ALTERNATIVES)
        parameters.check_flag("interpolate", self.interpolate)
        return self

    @property
    def deviate(self) -> float:
        """The normal deviate at which a slope is rejected."""
        n_tails = 2 if self.alternative == "two-sided" else 1
        return float(-ndtri((1 - self.confidence_level) / n_tails))

    @property
    def sides(self) -> tuple[int, ...]:
        """-1 for the lower limit, and 1 for the upper."""
        return {"two-sided": (-1, 1), "increasing": (-1,), "decreasing": (1,)}[self.alternative]


def has_slope(record: Record) -> bool:
    """Whether some group is observed at two times."""
    return count_slopes(record.times, record.groups) > 0


def fit_slope(record: Record, weights: FloatArray | None = None) -> float:
    """The slope at which the residuals' score changes sign; NaN if non-detects leave it open.

    Without non-detects that is the median slope of all pairs (Sen, 1968); with them, the estimate
    of Akritas, Murphy and LaValley (1995). That needs two measured values to compare: otherwise it
    would depend only on where the limits lie. With ``weights``, a pair counts as their product.
    """
    if not (n_slopes := count_slopes(record.times, record.groups)):
        raise TooFewValuesError(
            "All observations have the same time; a trend needs two times."
            if record.groups is None
            else "No season, site or state is observed at two times; pass a longer series."
        )
    if not record.is_censored and weights is None:
        middle = [(n_slopes - 1) // 2, n_slopes // 2]
        return sum(select_slopes(record.values, record.times, middle, record.groups)) / 2
    if not has_slope(record.take(record.measured)):
        return math.nan
    search = SlopeSearch(record)
    each = np.ones(len(record.values)) if weights is None else weights
    half_a_pair = each.min() ** 2 / 2

    @cache
    def score(trial: float) -> float:
        return float(signed_pairs(record.detrended(trial).intervals(), record.times, each).sum())

    ends = (
        search.crossing(lambda b: score(b) - half_a_pair),
        search.crossing(lambda b: score(b) + half_a_pair),
    )
    return sum(ends) / 2 if np.isfinite(ends).all() else math.nan


def fit_intercept(record: Record, slope: float) -> float:
    """The height at time zero of the line through the medians, or the Kaplan-Meier median residual.

    A value above a range counts at its limit, which is exact unless that lies below the median.
    """
    times = record.exact_times
    if not record.is_censored or math.isnan(slope):
        return float(np.median(record.values) - slope * np.median(times))
    below = np.zeros(len(times), bool) if record.censored is None else record.censored
    return kaplan_meier_median(record.values - slope * times, below)


def slope_limits(
    record: Record, slope: float, limits: Limits, inflation: float = 1.0
) -> tuple[float, float]:
    """The slopes that the Mann-Kendall test of the residuals does not reject.

    ``inflation`` multiplies the variance of the score, for values that are correlated. If that is
    NaN, so are the limits.
    """
    if math.isnan(inflation):
        return math.nan, math.nan
    if record.is_censored:

        @cache
        def deviate(trial: float) -> float:
            statistic, variance = record.detrended(trial).score()[:2]
            corrected = statistic - np.sign(statistic)
            return float(corrected / math.sqrt(inflation * variance or math.inf))

        return _invert(record, slope, limits, deviate)
    variance = inflation * record.score().variance
    if not variance:
        return _pair(dict.fromkeys(limits.sides, slope))
    n_slopes = count_slopes(record.times, record.groups)
    reach = limits.deviate * math.sqrt(variance)
    # Gilbert (1987): the limits have the ranks (N - C) / 2 and (N + C) / 2 + 1, counted from 1.
    ranks = {side: (n_slopes + side * reach) / 2 + (side > 0) for side in limits.sides}
    ranks = {side: rank if limits.interpolate else np.round(rank) for side, rank in ranks.items()}
    ranks = {side: rank - 1 for side, rank in ranks.items() if 1 <= rank <= n_slopes}
    whole = sorted({f(rank) for rank in ranks.values() for f in (math.floor, math.ceil)})
    if not whole:
        return _pair({})
    slopes = select_slopes(record.values, record.times, whole, record.groups)
    return _pair({side: float(np.interp(rank, whole, slopes)) for side, rank in ranks.items()})


def calibrated_limits(test: CalibratedTest, slope: float, limits: Limits) -> tuple[float, float]:
    """The slopes that the calibrated test of the residuals does not reject."""

    @cache
    def deviate(trial: float) -> float:
        direction, pvalue = test.run(trial)
        return float(-direction * ndtri(pvalue / 2))

    return _invert(test.record, slope, limits, deviate)


def _invert(
    record: Record, slope: float, limits: Limits, deviate: Callable[[float], float]
) -> tuple[float, float]:
    search = SlopeSearch(record)
    critical = limits.deviate
    low, high = _pair(
        {s: search.crossing(lambda b, s=s: deviate(b) + s * critical) for s in limits.sides}  # type: ignore[misc]
    )
    # The test and the estimate weigh the observations differently, so one may reject the other.
    return (
        (float(np.fmin(low, slope)), float(np.fmax(high, slope))) if critical > 0 else (low, high)
    )


def _pair(found: dict[int, float]) -> tuple[float, float]:
    return found.get(-1, -math.inf), found.get(1, math.inf)
