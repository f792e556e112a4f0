"""A vector autoregression by least squares, in which columns may or may not drive one another."""

import math

import numpy as np

from skchange_graph._stats.autocorrelation import ar1_bias
from skchange_graph._stats.segmentation.level_breaks import NOISE_FLOOR
from skchange_graph._typing import FloatArray

MAX_ORDER = 4  # two damped cycles; higher orders seldom pay on the length of a training series
_ROWS_PER_COEFFICIENT = 10  # the usual rule of thumb for a regression
_MAX_RADIUS = 0.99  # the correction of the bias must not make the model explosive


def fit_autoregression(
    deviations: FloatArray, n_levels: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The coefficients, lag by lag, and the noise covariance; BIC picks the order and the form.

    ``n_levels`` is the number of means that were taken out of each column.
    """
    d = deviations.shape[1]
    for longest in range(min(MAX_ORDER, len(deviations) - 2), 0, -1):
        table = np.hstack(
            [deviations[longest - lag : len(deviations) - lag] for lag in range(longest + 1)]
        )
        complete = table[~np.isnan(table).any(axis=1)]
        if len(complete) >= _ROWS_PER_COEFFICIENT * longest:
            table = complete
            break
    else:  # too few complete rows: a missing lag counts as no deviation
        table = np.nan_to_num(table)
    now, past, n = table[:, :d], table[:, d:], len(table)
    fits = []
    for order in range(1, longest + 1):
        own = np.zeros((d, d * order))
        for i in range(d):
            own[i, i::d] = np.linalg.lstsq(past[:, i : d * order : d], now[:, i])[0]
        fits.append((own, d * order))
        if d > 1 and n >= _ROWS_PER_COEFFICIENT * d * order:
            fits.append((np.linalg.lstsq(past[:, : d * order], now)[0].T, d * d * order))

    def noise_of(lags: FloatArray) -> FloatArray:
        errors = now - past[:, : lags.shape[1]] @ lags.T
        cov = errors.T @ errors / max(n - n_levels.max() - lags.shape[1] / d, 1)
        # Shrinking keeps the covariance invertible when there are few rows for the columns.
        return cov * n / (n + d) + np.diag(cov.diagonal() * d / (n + d) + NOISE_FLOOR)

    lags = min(fits, key=lambda f: n * np.linalg.slogdet(noise_of(f[0]))[1] + f[1] * math.log(n))[0]
    ar1_coef = lags.reshape(d, -1, d).sum(axis=1).diagonal()
    lags[:, :d] += np.diag(ar1_bias(ar1_coef, n, n_levels))
    radius = np.abs(np.linalg.eigvals(companion(lags))).max()
    lags *= (_MAX_RADIUS / max(radius, _MAX_RADIUS)) ** (1 + np.arange(lags.shape[1]) // d)
    return lags, noise_of(lags)


def companion(lags: FloatArray) -> FloatArray:
    """The transition matrix of the state that holds the latest rows."""
    return np.vstack([lags, np.eye(lags.shape[1] - len(lags), lags.shape[1])])
