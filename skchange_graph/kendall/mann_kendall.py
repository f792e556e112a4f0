"""The Mann-Kendall test."""

import math
from dataclasses import dataclass
from typing import Any

from scipy.special import ndtr

from skchange_graph.base.input import as_observations
from skchange_graph.base.parameters import ALTERNATIVES, check_choice, check_probability
from skchange_graph.base.results import Result, format_pvalue
from skchange_graph.kendall.score import exact_upper_tail, kendall_score
from skchange_graph.kendall.sen import sen_line

_AUTO_EXACT_ROWS = 10
_MAX_EXACT_ROWS = 170  # beyond, 1 / n! underflows
_SMALLEST_PVALUE = math.ulp(0.0)


@dataclass(frozen=True, eq=False, repr=False)
class MannKendallResult(Result):
    """The score S (``statistic``), its test, Kendall's tau-b and Sen's line.

    ``trend`` is "increasing", "decreasing" or "no trend". ``slope`` is per ``time_unit``, and
    ``intercept`` is the level at the first row.
    """

    statistic: int
    variance: float
    z: float
    pvalue: float
    tau: float
    slope: float
    intercept: float
    trend: str
    method: str
    time_unit: str

    def __str__(self) -> str:
        sentence = (
            f"Mann-Kendall: {self.trend} (S = {self.statistic}, {self.method} "
            f"p = {format_pvalue(self.pvalue)}); Sen's slope is {self.slope:.4g} per "
            f"{self.time_unit}"
        )
        if self.slope == 0 and self.trend != "no trend":
            return f"{sentence}, because so many values are tied that the median pair is level."
        return f"{sentence}."


def mann_kendall(
    x: Any,
    t: Any = None,
    *,
    alternative: str = "two-sided",
    method: str = "auto",
    alpha: float = 0.05,
    time_unit: str | None = None,
) -> MannKendallResult:
    """Test independent observations for a monotone trend.

    Parameters
    ----------
    x : array-like or Series
    t : array-like of numbers or dates, optional
        The times; by default the index of ``x``. They may be irregular, and may repeat.
    alternative : {"two-sided", "increasing", "decreasing"}, default="two-sided"
    method : {"auto", "exact", "normal"}, default="auto"
        "normal" corrects for ties and continuity. "exact" needs at most 170 untied
        observations. "auto" is exact for up to 10 of those.
    alpha : float, default=0.05
        The level at which ``trend`` is declared.
    time_unit : str, optional
        See :func:`sens_slope`.

    Examples
    --------
    >>> from skchange_graph.datasets import load_nile
    >>> print(mann_kendall(load_nile()))
    Mann-Kendall: decreasing (S = -1387, normal p = 3.7e-05); Sen's slope is -2.6 per year.
    """
    check_choice("alternative", alternative, ALTERNATIVES)
    check_choice("method", method, ("auto", "exact", "normal"))
    check_probability("alpha", alpha)
    data = as_observations(x, t, name="x", time_unit=time_unit, univariate=True, min_rows=3)
    values, times, _ = data.observed()
    n = len(values)
    s, variance, tau, tied = kendall_score(values, times)
    if method == "auto":
        method = "exact" if n <= _AUTO_EXACT_ROWS and not tied else "normal"
    if method == "exact" and (tied or n > _MAX_EXACT_ROWS):
        raise ValueError(
            f"method='exact' needs at most {_MAX_EXACT_ROWS} observations without ties; x has "
            f"{n}{', with ties' if tied else ''}. Use method='normal'."
        )

    def upper_tail(score: int) -> float:
        if method == "exact":
            return exact_upper_tail(score, n)
        return float(ndtr((1 - score) / math.sqrt(variance))) if variance else 1.0

    rising = s > 0 if alternative == "two-sided" else alternative == "increasing"
    sides = 2 if alternative == "two-sided" else 1
    pvalue = min(max(sides * upper_tail(s if rising else -s), _SMALLEST_PVALUE), 1.0)
    trend = "no trend" if pvalue > alpha else "increasing" if rising else "decreasing"
    z = math.copysign(abs(s) - 1, s) / math.sqrt(variance) if s else 0.0
    slope, intercept = sen_line(values, times)
    return MannKendallResult(
        s, variance, z, pvalue, tau, slope, intercept, trend, method, data.time_unit
    )
