"""Allowing for serial correlation in the Mann-Kendall test. Lags count observations."""

import math
import warnings

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from skchange_graph.base.exceptions import ApproximationWarning
from skchange_graph.base.noise import autocorrelations
from skchange_graph.base.typing import FloatArray, IntArray
from skchange_graph.kendall.score import Score, kendall_score

CORRECTIONS = (None, "hamed_rao", "yue_wang", "prewhiten", "trend_free_prewhiten")
_ROUNDING = 1e-14


def corrected_score(
    values: FloatArray,
    times: FloatArray,
    slope: float,
    correction: str | None,
    lag: int | None,
    alpha: float,
) -> Score:
    """The score of the whitened series, or the plain score with an adjusted variance."""
    if correction is None:
        return kendall_score(values, times)
    if correction in ("prewhiten", "trend_free_prewhiten"):
        line = slope * times * (correction == "trend_free_prewhiten")
        rest = _residuals(values, line)
        return kendall_score(rest[1:] - autocorrelations(rest)[1] * rest[:-1] + line[1:], times[1:])
    n, residuals = len(values), _residuals(values, slope * (times + 1))
    lags = np.arange(1, n)[:lag]
    if correction == "yue_wang":
        factor = 1 + 2 * (1 - lags / n) @ autocorrelations(residuals)[lags]
    else:
        of_ranks = autocorrelations(rankdata(residuals))[lags]
        significant = np.abs(of_ranks) > ndtri(1 - alpha / 2) / math.sqrt(n)
        weights = (1 - lags / n) * (1 - lags / (n - 1)) * (1 - lags / (n - 2))
        factor = 1 + 2 * (weights * significant) @ of_ranks
    score = kendall_score(values, times)
    if factor <= 1e-12:
        message = f"correction={correction!r} gave no positive variance; the plain one is used."
        warnings.warn(message, ApproximationWarning, stacklevel=4)
        return score
    return score._replace(variance=float(score.variance * factor))


def bootstrap_scores(
    values: FloatArray,
    times: FloatArray,
    slope: float,
    block_size: int | None,
    n_resamples: int,
    rng: np.random.Generator,
) -> IntArray:
    """Scores of circular block resamples, which keep short-range dependence and lose the trend."""
    n = len(values)
    if block_size is None:  # Carlstein's rule for an AR(1), on the detrended series
        memory = min(max(float(autocorrelations(_residuals(values, slope * times))[1]), 0.0), 0.99)
        block_size = math.ceil((6 * n * (memory / (1 - memory**2)) ** 2) ** (1 / 3))
        block_size = max(min(block_size, n // 4), 1)
    elif block_size > n // 2:
        raise ValueError(f"block_size must be at most {n // 2}, half the series; got {block_size}.")
    scores = np.empty(n_resamples, dtype=np.int64)
    for draw in range(n_resamples):
        rows = rng.integers(n, size=(-(-n // block_size), 1)) + np.arange(block_size)
        scores[draw] = kendall_score(values[rows.ravel()[:n] % n], times).statistic
    return scores


def _residuals(values: FloatArray, line: FloatArray) -> FloatArray:
    """Zero where the line fits exactly, since rounding errors have autocorrelations too."""
    residuals = values - line
    return residuals * (np.ptp(residuals) > _ROUNDING * np.abs(values).max())
