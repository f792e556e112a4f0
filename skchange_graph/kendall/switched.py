"""A calibrated combination of three tests for a trend seen through a switch."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import logsumexp

from skchange_graph.base import parameters
from skchange_graph.base.input import as_observations
from skchange_graph.base.results import Result, format_pvalue, resampled_pvalue
from skchange_graph.base.typing import FloatArray, IntArray, Seed
from skchange_graph.kendall.bisection import pair_signs, state_scores
from skchange_graph.kendall.sen import state_slopes
from skchange_graph.kendall.splitting import Shuffles, Splitter, dense_ranks
from skchange_graph.kendall.verdict import directed

_COMPONENTS = ("Mann-Kendall", "split by value", "generalized Mann-Kendall")
_SHARPNESS = 2.0  # the likelihood ratio of a z score shifted by about a critical value
_CHEAP_ROWS = 16
_STATE_ROUNDS = 10


@dataclass(frozen=True, eq=False, repr=False)
class SwitchedTrendResult(Result):
    """The soft maximum of three standardised scores, and the largest ``component``.

    ``states`` has 0 for the lower state, 1 for the upper and -1 for a missing row. ``slopes`` has
    Sen's slope in each, per ``time_unit``. ``solver`` gave the generalized score: "exact" or, past
    20 observations, a "local" search, for which the p-value allows.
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
    alternative: str = "two-sided",
    n_resamples: int | None = None,
    random_state: Seed = 0,
    time_unit: str | None = None,
    max_size: int | None = None,
) -> SwitchedTrendResult:
    """Test for a trend whether or not the series switches between two levels.

    It takes a soft maximum of Mann-Kendall's score, the score within the upper and the lower
    values, and the generalized score, each standardised, and calibrates that by permutation.

    Parameters
    ----------
    x, t, alternative, random_state, time_unit, max_size
        See :func:`generalized_mann_kendall`.
    n_resamples : int, optional
        By default 9,999 for up to 16 observations, where they are cheap, and else 999.
        They standardise the scores too, so with 0 both the statistic and the p-value are NaN.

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
    splitter = Splitter(alternative, "auto").for_length(len(values), max_size)
    outcome = combined_test(values, times, splitter, n_resamples, random_state)
    states = np.full(len(data), -1)
    states[rows] = fit_states(values, times)[0]
    slopes = state_slopes(values, times, states[rows], 2)
    if not states[rows].any():  # one level only, so both states lie on its line
        slopes[1] = slopes[0]
    return SwitchedTrendResult(*outcome, states, slopes, splitter.solver, data.time_unit)


def combined_test(
    values: FloatArray, times: FloatArray, splitter: Splitter, n_resamples: int, seed: Seed
) -> tuple[float, float, str, str]:
    """The statistic, p-value, direction and winning component."""
    ranks, moments = dense_ranks(values), dense_ranks(times)
    cut = int(ranks[_two_means(values) == 0].max())  # blind to time, so permutations share it
    shuffles = Shuffles.of(ranks, moments, n_resamples, seed)
    generalized, direction, _ = splitter.split(ranks, moments)
    plain = np.vstack([_plain_scores(ranks, moments, cut), _plain_null(shuffles, cut)])
    scores = np.column_stack(
        [directed(plain, splitter.alternative), np.append(generalized, splitter.null(shuffles))]
    )
    # The observation is standardised together with the resamples, so they stay exchangeable.
    standard = (scores - scores.mean(axis=0)) / np.maximum(scores.std(axis=0), 1e-12)
    # A soft maximum: a hard one takes few values on short series, and wastes part of the level.
    winner, peaks = int(standard[0].argmax()), logsumexp(_SHARPNESS * standard, axis=1) / _SHARPNESS
    if splitter.alternative == "two-sided" and winner < 2:
        direction = "increasing" if plain[0, winner] >= 0 else "decreasing"
    if not n_resamples:
        return np.nan, np.nan, direction, _COMPONENTS[winner]
    return float(peaks[0]), resampled_pvalue(peaks[0], peaks[1:]), direction, _COMPONENTS[winner]


def fit_states(values: FloatArray, times: FloatArray) -> tuple[IntArray, float]:
    """The states of two parallel lines, and their distance, by two-means and least squares."""
    scale = float(np.ptp(values)) or 1.0
    values, times = (
        (values - values.mean()) / scale,
        (times - times.mean()) / (np.ptp(times) or 1.0),
    )
    fits = []
    for slope in (0.0, times @ values / max(float(times @ times), 1e-12)):
        for _ in range(_STATE_ROUNDS):
            states = _two_means(values - slope * times)
            design = np.column_stack([np.ones(len(values)), times, states])
            fit = np.linalg.lstsq(design, values)[0]
            slope = fit[1]
        fits.append((np.var(values - design @ fit), states, scale * float(fit[2])))
    return min(fits, key=lambda candidate: candidate[0])[1:]


def _two_means(values: FloatArray) -> IntArray:
    ordered, sizes = np.sort(values), np.arange(1, len(values))
    between = np.abs(np.cumsum(ordered - ordered.mean())[:-1]) / np.sqrt(sizes * sizes[::-1])
    return (values > ordered[between.argmax()]).astype(np.int64)


def _plain_scores(ranks: IntArray, moments: IntArray, cut: int) -> list[int]:
    signs = pair_signs(ranks, moments)
    return [state_scores(signs, (ranks > at).astype(np.int64), 2).sum() for at in (-1, cut)]


@lru_cache(maxsize=128)
def _plain_null(shuffles: Shuffles, cut: int) -> IntArray:
    return np.array([_plain_scores(*draw, cut) for draw in shuffles], np.int64).reshape(-1, 2)
