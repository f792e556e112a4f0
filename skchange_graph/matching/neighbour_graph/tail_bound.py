"""A bound on a permutation p-value, for significance levels that permutations reach too slowly."""

import math

import numpy as np
from scipy.stats import binom

from skchange_graph._typing import FloatArray

_TILTS = np.array([0.5, 1, 1.5, 2, 3, 5])  # multiples of the tilt that is best for Gaussian sums


def cusum_tail_bound(features: FloatArray) -> float:
    """A valid p-value for the largest CUSUM of centred columns, under permutation of the m rows.

    Drawing l rows is drawing each with chance q = l / m, given that l are drawn. So for any t > 0,
    Chernoff's bound gives P(sum >= s) <= prod(1 - q + q exp(t x)) exp(-t s) / P(Binomial = l).
    That is multiplied by the number of columns, splits and signs (Bonferroni).
    """
    m, n_columns = features.shape
    sums, shares = np.cumsum(features, axis=0)[:-1], np.arange(1, m) / m
    variances = np.maximum(np.outer(shares * (1 - shares), np.sum(features**2, axis=0)), 1e-12)
    split, column = best = np.unravel_index(np.argmax(sums**2 / variances), sums.shape)
    tilts, q = _TILTS * sums[best] / variances[best], shares[split]
    terms = np.logaddexp(math.log1p(-q), math.log(q) + np.outer(tilts, features[:, column]))
    log_tail = np.min(terms.sum(axis=1) - tilts * sums[best]) - binom.logpmf(split + 1, m, q)
    return min(math.exp(min(log_tail, 0)) * 2 * n_columns * (m - 1), 1.0)
