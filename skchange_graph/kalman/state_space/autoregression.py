"""A vector autoregression by least squares, in which columns may or may not drive one another."""

import math

import numpy as np

from skchange_graph._stats.autoregression import (
    MAX_AR1_COEF,
    corrected_for_bias,
    fit_autoregressions,
    lag_table,
)
from skchange_graph._typing import BoolArray, FloatArray
from skchange_graph.kalman.state_space.settings import ESTIMATE

NOISE_FLOOR = 1e-8  # a variance relative to the column's, so that exact data keep a likelihood


def fit_autoregression(
    deviations: FloatArray, n_levels: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The coefficients [A1 ... Ap], (d, p * d), and the noise covariance, (d, d).

    ``deviations`` is (row, column), and ``n_levels`` the number of means that were taken out of
    each column. BIC picks the order, and whether the columns drive one another.
    """
    table = _usable_rows(deviations)
    n, _, d = table.shape
    now = table[:, 0]
    past = table[:, 1:].reshape(n, -1)

    def noise_of(lags: FloatArray) -> FloatArray:
        order = lags.shape[1] // d
        errors = now - past[:, : order * d] @ lags.T
        cov = errors.T @ errors / max(n - n_levels.max() - order, 1)
        return _shrunk(cov, n) + NOISE_FLOOR * np.eye(d)

    candidates = _candidates(table)
    bics = [
        n * np.linalg.slogdet(noise_of(lags)).logabsdet + n_coefficients * math.log(n)
        for lags, n_coefficients in candidates
    ]
    lags, _ = candidates[np.argmin(bics)]

    # The bias is that of the sum of a column's own coefficients, and is made up at the first lag.
    own_sums = lags.reshape(d, -1, d).sum(axis=1).diagonal()
    lags[:, :d] += np.diag(corrected_for_bias(own_sums, n, n_levels) - own_sums)
    lags = _stationary(lags)
    return lags, noise_of(lags)


def fit_with_gaps(
    deviations: FloatArray, n_levels: FloatArray, is_sparse: BoolArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """As ``fit_autoregression``, and the errors (row, column), where values may often be missing.

    Unless the columns drive one another, each is fitted on the rows that it has. For one that
    ``is_sparse``, a lag is the value before, however long ago.
    """
    n, d = deviations.shape
    if d > 1 and n >= ESTIMATE.rows_per_coefficient * d and not is_sparse.any():
        lags, noise = fit_autoregression(deviations, n_levels)
        if (lags.reshape(d, -1, d) * (1 - np.eye(d))[:, None]).any():
            return lags, noise, _errors(deviations, lags)
    own = np.zeros((d, ESTIMATE.max_order))
    variances = np.zeros(d)
    errors = np.full((n, d), np.nan)
    for j, series in enumerate(deviations.T):
        rows = np.flatnonzero(~(np.isnan(series) & is_sparse[j]))
        lags, noise = fit_autoregression(series[rows, None], n_levels[j : j + 1])
        own[j, : lags.size] = lags
        variances[j] = noise.item()
        errors[rows, j] = _errors(series[rows, None], lags)[:, 0]
    order = np.flatnonzero(own.any(axis=0)).max(initial=0) + 1
    lags = np.hstack([np.diag(own[:, lag]) for lag in range(order)])
    noise = correlations(errors) * np.sqrt(np.outer(variances, variances))
    return lags, _shrunk(noise, n), errors


def correlations(errors: FloatArray) -> FloatArray:
    """About zero. A missing error counts as 0, which understates them but keeps them consistent."""
    filled = np.nan_to_num(errors)
    unit = filled / np.linalg.norm(filled, axis=0).clip(1e-150)
    found = unit.T @ unit
    np.fill_diagonal(found, 1.0)
    return found


def _errors(deviations: FloatArray, lags: FloatArray) -> FloatArray:
    """NaN where a value or one of its lags is missing."""
    n, d = deviations.shape
    order = lags.shape[1] // d
    past = lag_table(deviations, order)[:, 1:].reshape(n - order, -1)
    return np.vstack([np.full((order, d), np.nan), deviations[order:] - past @ lags.T])


def _shrunk(cov: FloatArray, n_rows: int) -> FloatArray:
    """Towards its diagonal, which keeps it invertible when there are few rows for the columns."""
    share = n_rows / (n_rows + len(cov))
    return cov * share + np.diag(cov.diagonal() * (1 - share))


def _usable_rows(deviations: FloatArray) -> FloatArray:
    """The complete rows of the longest lag table that has enough of them; (row, lag, column)."""
    for order in range(min(ESTIMATE.max_order, len(deviations) - 2), 0, -1):
        table = lag_table(deviations, order)
        complete = table[~np.isnan(table).any(axis=(1, 2))]
        if len(complete) >= ESTIMATE.rows_per_coefficient * order:
            return complete
    # Too few even for one lag: a missing value counts as no deviation.
    return np.nan_to_num(lag_table(deviations, 1))


def _candidates(table: FloatArray) -> list[tuple[FloatArray, int]]:
    """Coefficients and their number, at each order: of the columns alone, and of all together."""
    n, width, d = table.shape
    alone = [fit_autoregressions(table[:, :, column]) for column in range(d)]
    candidates = []
    for order in range(1, width):
        own = np.zeros((d, order, d))
        for column, fits in enumerate(alone):
            own[column, :, column] = fits.coefficients(order)
        candidates.append((own.reshape(d, -1), d * order))
        if d > 1 and n >= ESTIMATE.rows_per_coefficient * d * order:
            together = fit_autoregressions(table[:, : order + 1]).coefficients(order)
            candidates.append((together, d * d * order))
    return candidates


def _stationary(lags: FloatArray) -> FloatArray:
    """With no root beyond the cap. Scaling lag k by c^k scales every root by c."""
    d, width = lags.shape
    largest_root = np.abs(np.linalg.eigvals(companion(lags))).max()
    shrinkage = MAX_AR1_COEF / max(largest_root, MAX_AR1_COEF)
    lag_of_coefficient = 1 + np.arange(width) // d
    return lags * shrinkage**lag_of_coefficient


def companion(lags: FloatArray) -> FloatArray:
    """The transition matrix of the state that holds the latest rows."""
    d, width = lags.shape
    return np.vstack([lags, np.eye(width - d, width)])
