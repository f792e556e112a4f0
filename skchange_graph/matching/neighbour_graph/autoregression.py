"""Whether the changes found are better explained as the wandering of one autoregression.

Slow swings, seasons and noise on top of a random walk all escape an AR(1), and are then cut into
many changes. So the two accounts are compared by the Bayesian information criterion (BIC).
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from skchange_graph._stats.autocorrelation import ar1_bias
from skchange_graph._stats.segmentation.adaptive_penalty import BIC_PENALTY
from skchange_graph._typing import FloatArray, IntArray

_MOST_LAGS = 26  # spans a year of months or a day of hours
_ROWS_PER_LAG = 10
_FENCE = 3.0  # interquartile ranges beyond the quartiles: Tukey's far outliers
_LEAST_VARIANCE = 1e-12  # of the column's, so that exact data keep a likelihood


def rival_autoregression(values: FloatArray, edges: list[int]) -> FloatArray | None:
    """Each column's coefficients, if they beat an AR(1) around the means between ``edges``.

    Each change costs 2 log n for its position, and 2 for each column whose mean it moves.
    """
    n = len(values)
    n_lags = min(max(n // _ROWS_PER_LAG, 1), _MOST_LAGS)
    coefs, margin = np.zeros((values.shape[1], n_lags)), 2 * (len(edges) - 2) * math.log(n)
    for column, coef in zip(values.T, coefs, strict=True):
        column = _standardised(column)
        deviances, factor = _nested_fits(column, n_lags)
        around_means = _nested_fits(_less_means(column, np.array(edges)), n_lags)[0][:2]
        orders = np.arange(n_lags + 1)
        costs = deviances + orders * math.log(n)
        with_changes = (around_means + orders[:2] * math.log(n)).min() + 2 * (len(edges) - 2)
        margin += min(with_changes, costs[:2].min()) - costs.min()
        if costs.argmin():
            order = int(np.argmin(deviances + 2 * orders))  # Akaike's order whitens better
            coef[:order] = np.linalg.solve(factor[:order, :order].T, factor[-1, :order])
            total = coef.sum()
            coef[0] += min(ar1_bias(total, n, 1), 1 - total)
    return coefs if margin > 0 and coefs.any() else None


def plain_jump(values: FloatArray) -> list[int]:
    """The best split of any column's mean, if it beats an AR(1) beyond doubt; else nothing.

    That is the BIC of a mean and a position counted twice, 3 log n, and 2 log d for d columns.
    """
    n, n_columns = values.shape
    found, best = [], BIC_PENALTY * math.log(n) + 2 * math.log(max(n_columns, 1))
    splits = np.arange(1, n)
    for column in map(_standardised, values.T):
        split = int(splits[np.argmax(np.cumsum(column)[:-1] ** 2 / (splits * (n - splits)))])
        rest = _less_means(column, np.array([0, split, n]))
        gain = _nested_fits(column, 1)[0][1] - _nested_fits(rest, 1)[0][1]
        if gain > best:
            found, best = [split], gain
    return found


def _standardised(column: FloatArray) -> FloatArray:
    low, high = np.percentile(column, [25, 75])
    column = np.clip(column, low - _FENCE * (high - low), high + _FENCE * (high - low))
    return (column - column.mean()) / (column.std() or 1.0)


def _less_means(column: FloatArray, edges: IntArray) -> FloatArray:
    lengths = np.diff(edges)
    return column - np.repeat(np.add.reduceat(column, edges[:-1]) / lengths, lengths)


def _nested_fits(column: FloatArray, n_lags: int) -> tuple[FloatArray, FloatArray]:
    """n log(residual variance) at each order from 0, on the same rows, and the Cholesky factor."""
    lagged = np.roll(sliding_window_view(column, n_lags + 1)[:, ::-1], -1, axis=1)
    covariance = np.cov(lagged.T) + _LEAST_VARIANCE * np.eye(n_lags + 1)
    factor: FloatArray = np.linalg.cholesky(covariance).astype(np.float64)
    return len(lagged) * np.log(np.cumsum(factor[-1, ::-1] ** 2)[::-1]), factor
