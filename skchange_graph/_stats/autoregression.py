"""Autoregressions: the lag-one coefficient and what follows from it, and fits of any order.

Time runs along axis 0, and NaN is a missing value.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from skchange_graph._typing import FloatArray

# At 1 the long-run variance and the block length are infinite, and the model has no mean. A cap at
# 0.99 costs little: about a thousand rows are needed to tell that coefficient from a random walk.
MAX_AR1_COEF = 0.99
_BLOCK_CORRELATION = 0.01  # left between rows a block apart; chosen, as negligible
_LEAST_VARIANCE = 1e-12  # well above the rounding error of a Gram matrix of unit scale


def lag_one(residuals: FloatArray) -> Any:
    """The lag-one autocorrelation sum(x[t] x[t-1]) / sum(x[t]^2), without correction.

    ``residuals`` is (row,) for one number, or (row, column) for one a column. No mean is taken out.
    The neighbours of a missing value count as adjacent, and a column of zeros gives 0.
    """
    if residuals.ndim == 1:
        seen = residuals[~np.isnan(residuals)]
        return float(seen[1:] @ seen[:-1] / (seen @ seen or 1.0))
    squares = np.vecdot(residuals.T, residuals.T)
    if np.isnan(squares).any():
        return np.array([lag_one(column) for column in residuals.T])
    products = np.vecdot(residuals[1:].T, residuals[:-1].T)
    return products / np.where(squares > 0, squares, 1.0)


def corrected_for_bias(ar1_coef: Any, n_rows: Any, n_fitted: Any) -> Any:
    """An estimate phi of an AR(1) coefficient, plus what it falls short by, to first order.

    That is (2 phi + k (1 + phi)) / n, if k = ``n_fitted`` levels and slopes were taken out of the n
    rows. For one mean it is the (1 + 3 phi) / n of Kendall (1954) and of Marriott and Pope (1954).
    At a higher order, phi is the sum of the coefficients. The result is not capped.
    """
    return ar1_coef + (2 * ar1_coef + n_fitted * (1 + ar1_coef)) / n_rows


def ar1_coefficient(residuals: FloatArray, n_fitted: Any) -> Any:
    """The AR(1) coefficient of the noise: ``lag_one``, corrected for bias, within ±MAX_AR1_COEF.

    ``residuals`` is (row,) or (row, column): what ``n_fitted`` levels and slopes leave of each.
    """
    n_seen = np.maximum(np.count_nonzero(~np.isnan(residuals), axis=0), 1)
    corrected = corrected_for_bias(lag_one(residuals), n_seen, n_fitted)
    return np.clip(corrected, -MAX_AR1_COEF, MAX_AR1_COEF)


def long_run_factor(ar1_coef: Any) -> Any:
    """(1 + phi) / (1 - phi): how many times AR(1) correlation raises the variance of a long sum.

    The coefficient is capped. A negative one counts as 0, so the factor never sharpens a test.
    """
    capped = np.clip(ar1_coef, 0.0, MAX_AR1_COEF)
    return (1 + capped) / (1 - capped)


def block_length(ar1_coef: float) -> int:
    """The least distance in rows at which AR(1) noise has a correlation of at most 0.01.

    Blocks of that length are nearly independent. The coefficient is capped; none above 0 gives 1.
    """
    if ar1_coef <= 0:
        return 1
    return math.ceil(math.log(_BLOCK_CORRELATION) / math.log(min(ar1_coef, MAX_AR1_COEF)))


def lag_table(values: FloatArray, max_order: int) -> FloatArray:
    """A read-only view with ``table[i, lag] = values[max_order + i - lag]``, for lags from 0.

    Values (row,) give a table (row, lag), and values (row, column) give (row, lag, column).
    """
    windows = sliding_window_view(values, max_order + 1, axis=0)
    return np.moveaxis(windows, -1, 1)[:, ::-1]


class Autoregressions(NamedTuple):
    """The least-squares fits of every order from 0, on the same rows so that they can be compared.

    ``factor`` is the lower Cholesky factor of the mean products of (lag 1, ..., last lag, lag 0),
    each with all its columns. Its last rows hold what each further lag explains of lag 0.
    """

    factor: FloatArray
    n_rows: int
    n_columns: int

    @property
    def orders(self) -> Any:
        """0, 1, ..., the highest order."""
        return np.arange(len(self.factor) // self.n_columns)

    def coefficients(self, order: int) -> FloatArray:
        """(order,) for one column, lag 1 first. For d columns, [A1 ... Ap]: (d, order * d)."""
        n_regressors = order * self.n_columns
        of_regressors = self.factor[:n_regressors, :n_regressors]
        explained = self.factor[-self.n_columns :, :n_regressors]
        coefficients = np.linalg.solve(of_regressors.T, explained.T).T.astype(np.float64)
        return coefficients[0] if self.n_columns == 1 else coefficients

    def variances(self) -> FloatArray:
        """(order, column): the mean squared error of prediction."""
        squares = self.factor[-self.n_columns :].T ** 2
        unexplained = np.cumsum(squares[::-1], axis=0)[::-1]
        return unexplained[:: self.n_columns]

    def deviances(self) -> FloatArray:
        """(order,): n log det of the errors' covariance, -2 log likelihood less a constant."""
        if self.n_columns == 1:
            return self.n_rows * np.log(self.variances()[:, 0])
        last_rows = self.factor[-self.n_columns :]
        roots = [last_rows[:, order * self.n_columns :] for order in self.orders]
        return self.n_rows * np.linalg.slogdet([root @ root.T for root in roots]).logabsdet

    def bic(self) -> FloatArray:
        """(order,): Schwarz's criterion; its ``argmin`` is the order to choose."""
        return self.deviances() + self.orders * self.n_columns**2 * math.log(self.n_rows)

    def aic(self) -> FloatArray:
        """(order,): Akaike's criterion, which chooses higher orders."""
        return self.deviances() + self.orders * self.n_columns**2 * 2


def fit_autoregressions(table: FloatArray, *, intercept: bool = False) -> Autoregressions:
    """Regress lag 0 on the other lags of a ``lag_table``, or of any selection of its rows.

    Several columns drive one another; to fit one on its own past, pass ``table[:, :, column]``.
    Rows with a missing value are left out, and one at least must remain. With ``intercept`` each
    lag is centred first. The values should be of about unit scale: every variance is raised by
    1e-12, so that exact and collinear data keep a likelihood.
    """
    n_columns = table.shape[2] if table.ndim == 3 else 1
    lags_then_row = np.concatenate([table[:, 1:], table[:, :1]], axis=1).reshape(len(table), -1)
    if np.isnan(lags_then_row).any():
        lags_then_row = lags_then_row[~np.isnan(lags_then_row).any(axis=1)]
    if intercept:
        lags_then_row = lags_then_row - lags_then_row.mean(axis=0)
    n_rows = len(lags_then_row)
    products = lags_then_row.T @ lags_then_row / n_rows
    ridge = _LEAST_VARIANCE * np.maximum(products.diagonal(), 1.0)
    factor = np.linalg.cholesky(products + np.diag(ridge))
    return Autoregressions(np.asarray(factor, dtype=np.float64), n_rows, n_columns)
