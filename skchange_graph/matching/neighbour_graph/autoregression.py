"""Whether changes of the mean, or one autoregression, explain a series better.

Slow swings, seasons and noise on top of a random walk all escape an AR(1), and are then cut into
many changes. So the two accounts are compared by the Bayesian information criterion (BIC).

``values`` has shape (n_rows, n_columns), and each column is fitted on its own past.
"""

import math

import numpy as np

from skchange_graph._stats.autoregression import (
    Autoregressions,
    corrected_for_bias,
    fit_autoregressions,
    lag_table,
)
from skchange_graph._stats.outliers import hampel_filter
from skchange_graph._stats.segmentation.settings import BIC_PENALTY
from skchange_graph._typing import FloatArray
from skchange_graph.matching.neighbour_graph.settings import GRAPH_TEST

_UP_TO_AR1 = slice(2)  # the orders 0 and 1


def rival_autoregression(values: FloatArray, edges: list[int]) -> FloatArray | None:
    """Coefficients (n_columns, n_lags), if they beat an AR(1) around the means between ``edges``.

    Each change costs 2 log n for its position, and 2 for each column whose mean it moves.
    """
    n, n_columns = values.shape
    n_changes = len(edges) - 2
    n_lags = min(max(n // GRAPH_TEST.rows_per_lag, 1), GRAPH_TEST.most_lags)
    coefs = np.zeros((n_columns, n_lags))
    advantage = 2 * n_changes * math.log(n)  # of the rival
    for column in range(n_columns):
        series = _standardised(values[:, column])
        fits = _fits(series, n_lags)
        around_means = _fits(_less_means(series, edges), n_lags)
        penalties = fits.orders * math.log(n)
        bic = fits.deviances() + penalties
        if_moved = (around_means.deviances() + penalties)[_UP_TO_AR1].min() + 2 * n_changes
        if_unmoved = bic[_UP_TO_AR1].min()
        advantage += min(if_moved, if_unmoved) - bic.min()
        if bic.argmin() > 0:
            order = int(fits.aic().argmin())  # Akaike's higher order whitens better
            coefs[column, :order] = _unbiased(fits.coefficients(order), n)
    return coefs if advantage > 0 and coefs.any() else None


def plain_jump(values: FloatArray) -> int | None:
    """The row at which some column's mean jumps, if that beats an AR(1) beyond doubt.

    It must gain the BIC of a mean and a position counted twice, 3 log n, and 2 log d for d columns.
    """
    n, n_columns = values.shape
    best_gain = BIC_PENALTY * math.log(n) + 2 * math.log(n_columns)
    best_row = None
    splits = np.arange(1, n)
    for column in values.T:
        series = _standardised(column)
        squared_cusums = np.cumsum(series)[:-1] ** 2 / (splits * (n - splits))
        row = int(splits[squared_cusums.argmax()])
        gain = _ar1_deviance(series) - _ar1_deviance(_less_means(series, [0, row, n]))
        if gain > best_gain:
            best_gain = gain
            best_row = row
    return best_row


def _fits(series: FloatArray, n_lags: int) -> Autoregressions:
    return fit_autoregressions(lag_table(series, n_lags), intercept=True)


def _ar1_deviance(series: FloatArray) -> float:
    return _fits(series, 1).deviances()[1]


def _unbiased(coefs: FloatArray, n_rows: int) -> FloatArray:
    """With the first raised by what their sum falls short, but not past a unit root."""
    total = coefs.sum()
    corrected_total = min(corrected_for_bias(total, n_rows, n_fitted=1), 1)
    return np.append(coefs[0] + corrected_total - total, coefs[1:])


def _standardised(series: FloatArray) -> FloatArray:
    """With outliers pulled in, as least squares would follow them."""
    series = hampel_filter(series)
    return (series - series.mean()) / (series.std() or 1.0)


def _less_means(series: FloatArray, edges: list[int]) -> FloatArray:
    lengths = np.diff(edges)
    means = np.add.reduceat(series, edges[:-1]) / lengths
    return series - np.repeat(means, lengths)
