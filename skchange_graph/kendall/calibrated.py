"""A rank test of trend that holds its significance level under unknown AR(1) noise.

The statistic is the averaged tail of ``kernels.ar1_tail``, on ranks. Its p-value is the largest
that simulation gives on Gaussian AR(1) series of the same length.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.signal import lfilter

from skchange_graph._typing import FloatArray
from skchange_graph.kendall.kernels.ar1_tail import averaged_tails, rank_rows

_NULL_COEFS = (0.0, 0.4, 0.8)  # the false alarm rate peaks at one end or the other
_N_SIMULATIONS = 20_000  # a p-value of 0.05 then has a standard error of 0.0015
_TAIL_COUNT = 50  # past this many of the largest simulated values, the tail is extrapolated
_EXACT_LENGTHS = 16  # longer series share a null with those up to a ninth shorter
_LONGEST_NULL = 161  # from here on the statistic is nearly free of the length
_FEWEST_COEFS = 40
# The prior is (1 - rho^2)^(-a), with a = min(13 / n, 0.7). In simulations from n = 20 to 100 that
# makes false alarms about as likely at rho = 0 as at 0.8, which wastes the least power.
_PRIOR_LENGTH = 13.0
_MAX_PRIOR_EXPONENT = 0.7
_TIE_TOLERANCE = 1e-3  # the statistic of a perfect order carries the rounding error of its fit


class _Null(NamedTuple):
    """The largest quantiles under any of the coefficients, and the mean excess in their tail."""

    quantiles: FloatArray
    tail_scale: float


def calibrated_test(
    scores: FloatArray, times: FloatArray, others: tuple[tuple[FloatArray, FloatArray], ...] = ()
) -> tuple[float, float]:
    """The direction and two-sided p-value of one series of rank scores.

    ``others`` are the scores and times of further stretches of the same noise. Each has its own
    line, and tells only of the autocorrelation. The null stays that of the series alone.
    """
    n = 1 + int(np.count_nonzero(np.diff(times)))
    coefs, log_prior = _prior(_null_length(n), _n_coefs(n + sum(len(t) for _, t in others)))
    log_likelihood = 0 * log_prior
    for other, when in others:
        averaged_tails(_as_row(other), when, coefs, log_prior, log_likelihood)
    weights = log_prior + log_likelihood
    (statistic,) = averaged_tails(_as_row(scores), times, coefs, weights, log_likelihood)
    return float(np.sign(statistic)), float(_pvalues(abs(statistic), _null_length(n)))


def calibrated_tests(rows: FloatArray, times: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The direction and two-sided p-value of each row of values, which may hold NaN."""
    firsts = np.flatnonzero(np.diff(times, prepend=-np.inf))
    seen = ~np.isnan(rows)
    counts = (seen if len(firsts) == len(times) else np.maximum.reduceat(seen, firsts, 1)).sum(1)
    statistics = np.zeros(len(rows))
    pvalues = np.ones(len(rows))
    for n in np.unique(counts[counts >= 3]).tolist():
        chosen = counts == n
        coefs, log_prior = _prior(_null_length(n), _n_coefs(n))
        found = averaged_tails(rank_rows(rows[chosen]), times, coefs, log_prior, 0 * log_prior)
        statistics[chosen] = found
        pvalues[chosen] = _pvalues(np.abs(found), _null_length(n))
    return np.sign(statistics), pvalues


def one_or_two_sided(direction: Any, two_sided: Any, alternative: str) -> Any:
    """The p-value for an alternative, from the two-sided one of a symmetric test."""
    if alternative == "two-sided":
        return two_sided
    agreement = direction * (1 if alternative == "increasing" else -1)
    return np.where(agreement > 0, two_sided / 2, np.where(agreement < 0, 1 - two_sided / 2, 1.0))


def _as_row(scores: FloatArray) -> FloatArray:
    return np.array(scores, dtype=np.float64, ndmin=2)


def _null_length(n: int) -> int:
    if n <= _EXACT_LENGTHS:
        return max(int(n), 3)
    rung = math.floor(6 * math.log2((n + 0.5) / _EXACT_LENGTHS))
    return min(round(_EXACT_LENGTHS * 2 ** (rung / 6)), _LONGEST_NULL)


def _n_coefs(n: int) -> int:
    """Enough to resolve the likelihood, whose width in arcsin(rho) is 1 / sqrt(n)."""
    return max(_FEWEST_COEFS, 2 * math.isqrt(n))


@lru_cache(maxsize=64)
def _prior(length: int, n_coefs: int) -> tuple[FloatArray, FloatArray]:
    """Coefficients evenly spaced in their arcsine, and the log weights of their two models."""
    angles = (np.arange(n_coefs) + 0.5) * (np.pi / n_coefs) - np.pi / 2
    exponent = min(_PRIOR_LENGTH / length, _MAX_PRIOR_EXPONENT)
    return np.sin(angles), np.tile((1 - 2 * exponent) * np.log(np.cos(angles)), 2)


@lru_cache(maxsize=32)
def _simulate_null(length: int) -> _Null:
    """The seed is fixed: the null is a table that happens to be computed on first use."""
    noise = np.random.default_rng(length).normal(size=(_N_SIMULATIONS, length))
    times = np.arange(float(length))
    coefs, log_prior = _prior(length, _FEWEST_COEFS)
    quantiles = np.zeros(_N_SIMULATIONS)
    ranks = np.empty_like(noise)
    for coef in _NULL_COEFS:
        innovations = noise * np.where(times > 0, math.sqrt(1 - coef**2), 1.0)
        np.put_along_axis(ranks, lfilter([1], [1, -coef], innovations).argsort(), times, axis=1)
        statistics = np.abs(averaged_tails(ranks, times, coefs, log_prior, 0 * log_prior))
        quantiles = np.maximum(quantiles, np.sort(statistics))
    largest = quantiles[-_TAIL_COUNT:]
    # The statistic is minus the logarithm of a near p-value, so its tail has a scale of 1 or more.
    return _Null(quantiles, max(float(np.mean(largest - largest[0])), 1.0))


def _pvalues(statistics: Any, length: int) -> Any:
    quantiles, tail_scale = _simulate_null(length)
    as_large = _N_SIMULATIONS - np.searchsorted(quantiles, statistics - _TIE_TOLERANCE)
    excess = np.maximum(statistics - quantiles[-_TAIL_COUNT], 0)
    return np.maximum(as_large, _TAIL_COUNT * np.exp(-excess / tail_scale)) / _N_SIMULATIONS
