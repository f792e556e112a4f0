"""Whitening columns whose correlations are only estimated."""

import numpy as np

from skchange_graph._typing import FloatArray

_TAIL_EXPONENT = 1.5  # 1 for the mean, and a half for the standard deviation
_LEAST_LEFT = 0.2  # of the freedom, where there are more columns than rows


def decorrelator(scatter: FloatArray, n_rows: float) -> FloatArray:
    """The inverse symmetric root of the correlations, shrunk as by Schäfer and Strimmer (2005).

    It whitens new rows less well than those it was fitted to. With leverage h, their sum of squares
    has a mean 1 / (1 - h) times as large, as in leave-one-out validation, and a variance that is
    larger by that factor again; the result is scaled down for both.
    """
    scales = np.sqrt(scatter.diagonal()) + 1e-100
    eye = np.eye(len(scatter))
    correlations = scatter / scales / scales[:, None] * (1 - eye)
    chance = (np.sum((1 - correlations**2) ** 2) - len(eye)) / n_rows
    shrinkage = min(max(chance / (np.sum(correlations**2) + 1e-100), 1 / n_rows), 1.0)
    variances, axes = np.linalg.eigh(eye + (1 - shrinkage) * correlations)
    leverage = np.sum(1 - shrinkage / variances) / n_rows
    inflation = max(1 - leverage, _LEAST_LEFT) ** -_TAIL_EXPONENT
    return axes / np.sqrt(variances * inflation) @ axes.T
