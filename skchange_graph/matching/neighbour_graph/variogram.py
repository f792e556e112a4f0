"""The lag-one correlation of ranks, measured so that unknown changes hardly raise it.

``_stats.serial_correlation`` fits the changes first. Here they may be many, and of spread or
dependence. So this relies on the variogram, half the mean squared difference at each lag, which a
change touches only in the few pairs that straddle it.

``scores`` are centred rank scores, of shape (n_rows, n_columns), throughout.
"""

import math

import numpy as np
from scipy.special import ndtri

from skchange_graph._stats.autoregression import corrected_for_bias
from skchange_graph._typing import FloatArray
from skchange_graph.matching.neighbour_graph.kernels.ranks import NO_VARIANCE
from skchange_graph.matching.neighbour_graph.settings import GRAPH_TEST


def variogram(scores: np.ndarray, n_lags: int) -> FloatArray:
    """Of shape (n_lags, n_columns), from lag 1."""
    differences = (scores[lag:] - scores[:-lag] for lag in range(1, n_lags + 1))
    return np.array([np.mean(step**2, axis=0, dtype=np.float64) / 2 for step in differences])


def correlation_z(scores: np.ndarray) -> FloatArray:
    """For each column, a z-score of how far lag 1 correlates more than the next few lags.

    For independent rows each sample autocorrelation has variance 1 / n, whatever the distribution.
    """
    n_others = GRAPH_TEST.tested_lags
    by_lag = variogram(scores, 1 + n_others)
    variance = np.maximum(by_lag.mean(axis=0), NO_VARIANCE)
    excess = (by_lag[1:].mean(axis=0) - by_lag[0]) / variance
    standard_error = math.sqrt((1 + 1 / n_others) / len(scores))
    return excess / standard_error


def is_correlated(scores: np.ndarray) -> bool:
    """Whether some column, or all of them together, has significant correlation of either sign."""
    z = correlation_z(scores)
    level = GRAPH_TEST.correlation_level
    if len(z) == 1:  # the two tests are one, which takes both their levels
        return bool(abs(z[0]) > -ndtri(2 * level))
    in_one = np.abs(z).max() > -ndtri(level / len(z))
    in_all = abs(z.sum()) / math.sqrt(_variance_of_total(scores)) > -ndtri(level)
    return bool(in_one or in_all)


def _variance_of_total(scores: np.ndarray) -> float:
    """Of the sum of the columns' z-scores: the sum of the columns' squared correlations."""
    steps = np.diff(scores, axis=0)  # which changes hardly touch
    norms = np.linalg.norm(steps, axis=0)
    steps = steps[:, norms > 0] / norms[norms > 0]
    n_steps, n_columns = steps.shape
    # Both products have the same sum of squares, so the smaller is formed.
    gram = steps.T @ steps if n_steps > n_columns else steps @ steps.T
    by_chance = n_columns * (n_columns - 1) / n_steps
    return max(np.sum(gram**2) - by_chance, n_columns, 1)


def rank_ar1_coef(scores: np.ndarray, n_regimes: int) -> FloatArray:
    """Each column's lag-one autocorrelation, but no more than the variogram allows.

    ``scores`` were ranked within each of ``n_regimes``. The variogram g of an AR(1) has
    g(k + 1) = g(1) + phi g(k), whatever the changes. That estimate is the noisier, so it serves as
    an upper confidence bound, which is wider for more columns.
    """
    n, n_columns = scores.shape
    n_lags = round(math.sqrt(n) / 2)
    n_lags = min(max(n_lags, GRAPH_TEST.tested_lags), GRAPH_TEST.most_variogram_lags)
    by_lag = variogram(scores, n_lags)
    at_lag_one = by_lag[0]

    spearman = 1 - at_lag_one / np.maximum(np.mean(scores**2, axis=0), NO_VARIANCE)
    pearson = 2 * np.sin(np.pi / 6 * spearman)  # for Gaussian data
    plain = corrected_for_bias(pearson, n, n_regimes)

    growth = np.sum(by_lag[1:] - at_lag_one, axis=0)
    local = growth / np.maximum(by_lag[:-1].sum(axis=0), NO_VARIANCE)
    margin = GRAPH_TEST.variogram_margin + math.sqrt(math.log(max(n_columns, 1)) / 2)
    bound = np.maximum(local + margin / math.sqrt(n), 0)

    coefs = np.clip(np.minimum(plain, bound), -1, 1)
    return np.where(at_lag_one > 0, coefs, 0)  # a constant column has none
