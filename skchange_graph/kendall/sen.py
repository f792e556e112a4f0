"""Sen's slope and its confidence interval."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from skchange_graph.base.input import as_observations
from skchange_graph.base.parameters import check_probability
from skchange_graph.base.results import Result
from skchange_graph.base.typing import FloatArray, IntArray
from skchange_graph.kendall.score import kendall_score
from skchange_graph.kendall.seasons import read_seasons
from skchange_graph.kendall.slope_selection import count_slopes, select_slopes


@dataclass(frozen=True, eq=False, repr=False)
class SensSlopeResult(Result):
    """A slope per ``time_unit`` with its interval; ``intercept`` is the level at the first row."""

    slope: float
    intercept: float
    low_slope: float
    high_slope: float
    confidence_level: float
    time_unit: str

    def __str__(self) -> str:
        return (
            f"Sen's slope is {self.slope:.4g} per {self.time_unit} ({100 * self.confidence_level:g}"
            f"% interval {self.low_slope:.4g} to {self.high_slope:.4g})."
        )


def sens_slope(
    x: Any, t: Any = None, *, confidence_level: float = 0.95, time_unit: str | None = None
) -> SensSlopeResult:
    """The median of the slopes between all pairs of observations.

    Parameters
    ----------
    x : array-like or Series
    t : array-like of numbers or dates, optional
        The times; by default the index of ``x``.
    confidence_level : float, default=0.95
        A bound that the series is too short to give is infinite.
    time_unit : str, optional
        For dates: "second", "minute", "hour", "day", "week", "month", "quarter", "year" or
        "decade". By default one step of a regular index, else a day.

    Examples
    --------
    >>> from skchange_graph.datasets import load_nile
    >>> print(sens_slope(load_nile()))
    Sen's slope is -2.6 per year (95% interval -3.628 to -1.429).
    """
    check_probability("confidence_level", confidence_level)
    data = as_observations(x, t, name="x", time_unit=time_unit, univariate=True, min_rows=2)
    values, times, _ = data.observed()
    slope, intercept = sen_line(values, times)
    variance = kendall_score(values, times).variance
    low, high = _interval(values, times, None, slope, variance, confidence_level)
    return SensSlopeResult(slope, intercept, low, high, confidence_level, data.time_unit)


def seasonal_sens_slope(
    x: Any, *, period: int | str = "auto", confidence_level: float = 0.95
) -> SensSlopeResult:
    """The median of the slopes within seasons, per cycle.

    Parameters
    ----------
    x, period
        See :func:`seasonal_mann_kendall`.
    confidence_level : float, default=0.95
    """
    check_probability("confidence_level", confidence_level)
    values, cycles, seasons, elapsed, unit = read_seasons(x, period)
    slope, intercept = seasonal_line(values, cycles, seasons, elapsed)
    members = [seasons == season for season in np.unique(seasons)]
    variance = sum(kendall_score(values[rows], cycles[rows]).variance for rows in members)
    low, high = _interval(values, cycles, seasons, slope, variance, confidence_level)
    return SensSlopeResult(slope, intercept, low, high, confidence_level, unit)


def _interval(
    values: FloatArray,
    times: FloatArray,
    groups: IntArray | None,
    slope: float,
    variance: float,
    level: float,
) -> list[float]:
    n_slopes, reach = count_slopes(times, groups), ndtri((1 + level) / 2) * math.sqrt(variance)
    ranks = [round((n_slopes - reach) / 2) - 1, round((n_slopes + reach) / 2 + 1) - 1]
    if reach == 0:
        return [slope, slope]
    if ranks[0] < 0 or ranks[1] >= n_slopes:
        return [-math.inf, math.inf]
    return select_slopes(values, times, ranks, groups)


def sen_line(
    values: FloatArray, times: FloatArray, groups: IntArray | None = None
) -> tuple[float, float]:
    """Sen's slope within groups, and the intercept of the line through the medians."""
    n_slopes = count_slopes(times, groups)
    if not n_slopes:
        raise ValueError(
            "All observations have the same time; a trend needs two times."
            if groups is None
            else "No season, site or state is observed at two times; pass a longer series."
        )
    slope = sum(select_slopes(values, times, [(n_slopes - 1) // 2, n_slopes // 2], groups)) / 2
    return slope, float(np.median(values) - slope * np.median(times))


def seasonal_line(
    values: FloatArray, cycles: FloatArray, seasons: IntArray, elapsed: FloatArray
) -> tuple[float, float]:
    """Sen's slope within seasons; the intercept counts the parts of a cycle too."""
    slope, _ = sen_line(values, cycles, seasons)
    return slope, float(np.median(values) - slope * np.median(elapsed))


def state_slopes(
    values: FloatArray, times: FloatArray, states: IntArray, n_states: int
) -> FloatArray:
    """Sen's slope within each state; NaN for a state not seen at two times."""
    parts = [(values[states == state], times[states == state]) for state in range(n_states)]
    return np.array([sen_line(x, t)[0] if count_slopes(t) else np.nan for x, t in parts])
