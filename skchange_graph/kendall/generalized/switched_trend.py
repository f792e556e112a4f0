"""A test for a trend that keeps its power whether or not the series switches between two means."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import logsumexp

from skchange_graph._input import parameters
from skchange_graph._input.series import as_observations
from skchange_graph._results import Result, format_pvalue
from skchange_graph._stats.resampling import resampled_pvalue
from skchange_graph._typing import Alternative, FloatArray, IntArray, Seed, TimeUnit
from skchange_graph.kendall.generalized.kernels.pair_signs import pair_signs, state_scores
from skchange_graph.kendall.generalized.permutations import Permutations, dense_ranks, standardize
from skchange_graph.kendall.generalized.state_lines import fit_lines, state_slopes
from skchange_graph.kendall.generalized.state_search import StateSearch
from skchange_graph.kendall.results import directed

_COMPONENTS = ("Mann-Kendall", "split by value", "generalized Mann-Kendall")
_SHARPNESS = 2.0  # the likelihood ratio of a z score shifted by about a critical value
_CHEAP_ROWS = 16  # up to here, 9,999 resamples take about a second


@dataclass(frozen=True, eq=False, repr=False)
class SwitchedTrendResult(Result):
    """The result of :func:`switched_trend_test`.

    Attributes
    ----------
    statistic : float
        The soft maximum of the three standardised scores.
    pvalue : float
        The permutation p-value.
    direction : {"increasing", "decreasing"}
        The direction tested or, of two, that of the largest score.
    component : {"Mann-Kendall", "split by value", "generalized Mann-Kendall"}
        Which score was largest.
    states : ndarray of int
        Each row's line of two fitted ones: 0 for the lower, 1 for the upper, -1 if it is missing.
    slopes : ndarray of float
        Sen's slope within each state, per ``time_unit``.
    solver : {"exact", "local"}
        What gave the generalized score: a local search past 40 observations, for which the p-value
        allows.
    time_unit : str
        What the slopes are per.

    See Also
    --------
    switched_trend_test : The test.
    """

    statistic: float
    pvalue: float
    direction: str
    component: str
    states: IntArray
    slopes: FloatArray
    solver: str
    time_unit: str

    def __str__(self) -> str:
        return (
            f"Switched trend: {self.direction} ({self.component} score {self.statistic:.3g}, "
            f"permutation p = {format_pvalue(self.pvalue)}); the states' slopes are "
            f"{self.slopes[0]:.4g} and {self.slopes[1]:.4g} per {self.time_unit}."
        )


def switched_trend_test(
    x: Any,
    t: Any = None,
    *,
    alternative: Alternative = "two-sided",
    n_resamples: int | None = None,
    random_state: Seed = 0,
    time_unit: TimeUnit | None = None,
    max_size: int | None = None,
    max_seconds: float = 600,
) -> SwitchedTrendResult:
    """Test for a trend whether or not the series switches between two means.

    Three scores are standardised to z by their null distributions: Mann-Kendall's, the score within
    the upper and the lower values, and the generalized score. The statistic is their soft maximum,
    log(sum(exp(2 z))) / 2. The null hypothesis is that the values are independent and identically
    distributed, and the p-value comes from permuting them.

    Parameters
    ----------
    x : array-like or Series
        The values. NaN is a missing observation.
    t : str or array-like of numbers or dates, optional
        The times, or the name of their column; by default the dates or the index of ``x``.
    alternative : {"two-sided", "increasing", "decreasing"}, default="two-sided"
        The direction of the trend to look for.
    n_resamples : int, optional
        Permutations: by default 9,999 for up to 16 observations, where they are cheap, and else
        999. They standardise the scores too, so with 0 the statistic and the p-value are NaN.
    random_state : int, Generator or None, default=0
        The seed of the permutations.
    time_unit : str, optional
        What a slope is per, for dates: "second" to "decade". By default one step of a regular
        index, else a day.
    max_size : int, optional
        The most observations accepted; by default 2,000.
    max_seconds : float, default=600
        Resampling that is estimated to take longer is refused at once, with a ``TooLargeError``.

    Returns
    -------
    SwitchedTrendResult
        The statistic, p-value, states and slopes.

    See Also
    --------
    generalized_mann_kendall : The third score alone, for any number of states.
    GMKTrendDetector : Allows for autocorrelation, and finds where a trend lies.

    References
    ----------
    Huang, D., Guerriero, M. and Wang, X. (2015). Detecting trend in randomly switched
    measurements.

    Examples
    --------
    >>> from skchange_graph.datasets import make_switched_trend
    >>> switched_trend_test(make_switched_trend(20, slope=0.03).data).pvalue < 0.01
    True
    """
    parameters.check_choice("alternative", alternative, parameters.ALTERNATIVES)
    data = as_observations(x, t, name="x", time_unit=time_unit, univariate=True, min_rows=4)
    values, times, rows = data.observed()
    if n_resamples is None:
        n_resamples = 9999 if len(values) <= _CHEAP_ROWS else 999
    parameters.check_integer("n_resamples", n_resamples, minimum=0)
    search = StateSearch(alternative, "auto").for_length(len(values), max_size)
    permutations = Permutations.of(
        dense_ranks(values), dense_ranks(times), n_resamples, random_state, max_seconds
    )
    outcome = combined_test(values, times, search, permutations)
    states = np.full(len(data), -1)
    states[rows] = fit_lines(values, times, 2).states
    slopes = state_slopes(values, times, states[rows], 2)
    return SwitchedTrendResult(*outcome, states, slopes, search.solver, data.time_unit)


def combined_test(
    values: FloatArray, times: FloatArray, search: StateSearch, permutations: Permutations
) -> tuple[float, float, str, str]:
    """The statistic, p-value, direction and winning component."""
    ranks = dense_ranks(values)
    time_ranks = dense_ranks(times)
    cut = _two_means_cut(values, ranks)  # blind to time, so permutations share it
    split = search.split(ranks, time_ranks)
    search.warn_if_stopped(split)
    generalized = np.append(split.statistic, search.null(permutations))
    direction = split.direction
    plain = np.vstack([_plain_scores(ranks, time_ranks, cut), _plain_null(permutations, cut)])
    standard = standardize(np.column_stack([directed(plain, search.alternative), generalized]))
    # A soft maximum: a hard one takes few values on short series, and wastes part of the level.
    winner = int(standard[0].argmax())
    peaks = logsumexp(_SHARPNESS * standard, axis=1) / _SHARPNESS
    if search.alternative == "two-sided" and winner < 2:
        direction = "increasing" if plain[0, winner] >= 0 else "decreasing"
    if not permutations.n_resamples:
        return np.nan, np.nan, direction, _COMPONENTS[winner]
    return float(peaks[0]), resampled_pvalue(peaks[0], peaks[1:]), direction, _COMPONENTS[winner]


def _two_means_cut(values: FloatArray, ranks: IntArray) -> int:
    """The highest rank in the lower of the two clusters with the least sum of squares."""
    ordered = np.sort(values)
    sizes = np.arange(1, len(values))
    between = np.abs(np.cumsum(ordered - ordered.mean())[:-1]) / np.sqrt(sizes * sizes[::-1])
    return int(np.sort(ranks)[between.argmax()])


def _plain_scores(ranks: IntArray, time_ranks: IntArray, cut: int) -> list[int]:
    signs = pair_signs(ranks, time_ranks)
    return [state_scores(signs, (ranks > at).astype(np.int64), 2).sum() for at in (-1, cut)]


@lru_cache(maxsize=128)
def _plain_null(permutations: Permutations, cut: int) -> IntArray:
    return np.array([_plain_scores(*draw, cut) for draw in permutations], np.int64).reshape(-1, 2)
