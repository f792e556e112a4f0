"""A bound on a permutation p-value, for significance levels that permutations reach too slowly."""

import math

import numpy as np
from scipy.stats import binom

from skchange_graph._typing import FloatArray
from skchange_graph.matching.neighbour_graph.kernels.ranks import NO_VARIANCE
from skchange_graph.matching.neighbour_graph.settings import GRAPH_TEST
from skchange_graph.matching.nulls import as_pvalue


def cusum_tail_bound(features: FloatArray) -> float:
    """A valid p-value for the largest CUSUM of centred columns, under permutation of the m rows.

    Drawing l rows is drawing each with chance q = l / m, given that l are drawn. So for any t > 0,
    Chernoff's bound gives P(sum >= s) <= prod(1 - q + q exp(t x)) exp(-t s) / P(Binomial = l).
    That is multiplied by the number of columns, splits and signs (Bonferroni).
    """
    m, n_columns = features.shape
    sums = np.cumsum(features, axis=0)[:-1]
    shares = np.arange(1, m) / m
    variances = np.outer(shares * (1 - shares), np.sum(features**2, axis=0))
    variances = np.maximum(variances, NO_VARIANCE)
    last_row, column = np.unravel_index(np.argmax(sums**2 / variances), sums.shape)
    largest = sums[last_row, column]
    q = shares[last_row]

    tilts = np.array(GRAPH_TEST.bound_tilts) * largest / variances[last_row, column]
    log_factors = np.logaddexp(math.log1p(-q), math.log(q) + np.outer(tilts, features[:, column]))
    log_chernoff = np.min(log_factors.sum(axis=1) - tilts * largest)
    log_tail = log_chernoff - binom.logpmf(last_row + 1, m, q)
    n_tests = 2 * n_columns * (m - 1)
    return as_pvalue(n_tests * math.exp(min(log_tail, 0)))
