"""Sen's slope and its confidence interval."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from skchange_graph.base.input import as_observations
from skchange_graph.base.parameters import check_probability
from skchange_graph.base.results import Result
from skchange_graph.base.typing import FloatArray
from skchange_graph.kendall.score import kendall_score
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
    n_slopes = count_slopes(times)
    reach = ndtri((1 + confidence_level) / 2) * math.sqrt(kendall_score(values, times).variance)
    ranks = [round((n_slopes - reach) / 2) - 1, round((n_slopes + reach) / 2 + 1) - 1]
    if reach == 0:
        low, high = slope, slope
    elif ranks[0] < 0 or ranks[1] >= n_slopes:
        low, high = -math.inf, math.inf
    else:
        low, high = select_slopes(values, times, ranks)
    return SensSlopeResult(slope, intercept, low, high, confidence_level, data.time_unit)


def sen_line(values: FloatArray, times: FloatArray) -> tuple[float, float]:
    """Sen's slope, and the intercept of the line through the medians of values and times."""
    n_slopes = count_slopes(times)
    if not n_slopes:
        raise ValueError("All observations have the same time; a trend needs at least two times.")
    slope = sum(select_slopes(values, times, [(n_slopes - 1) // 2, n_slopes // 2])) / 2
    return slope, float(np.median(values) - slope * np.median(times))
