"""Approximate thresholds for the log-likelihood ratio L of a window.

``strength`` is rho' Omega^-1 rho, the squared norm of a known shift's limiting whitened signature.
"""

import math

import numpy as np
from scipy.optimize import brentq
from scipy.special import chdtrc, fdtri, log_ndtr, ndtr

from skchange_graph._typing import FloatArray
from skchange_graph.kalman.llr.kernels.likelihood_ratio import Evidence


def large_deviation_thresholds(strength: float, window: int, level: float) -> FloatArray:
    """sqrt(-2 I log level) - I / 2 for each age, with I = strength * rows since the change.

    Kuhn, Mandjes and Taimre, equation 11, with the plus root and applied to L rather than L / n.
    """
    information = strength * np.arange(1, window + 1)
    return np.sqrt(-2 * information * math.log(level)) - information / 2


def brownian_threshold(strength: float, window: int, level: float) -> float:
    """The b that sigma W_t - sigma^2 t / 2 passes within the window with chance ``level``.

    Here sigma^2 is the strength. Kuhn, Mandjes and Taimre, equation 12.
    """
    drift, spread = -strength * window / 2, math.sqrt(strength * window)

    def excess(b: float) -> float:
        return ndtr((drift - b) / spread) + math.exp(log_ndtr((-b - drift) / spread) - b) - level

    return brentq(excess, 0, 1 - math.log(level))


def studentised(limit: float, n_columns: int, n_training_rows: int) -> float:
    """Widen a chi-squared threshold to an F threshold, for a model estimated in format 1."""
    # Estimating the long-run variance through an autoregression costs about three rows a degree.
    tail, freedom = chdtrc(n_columns, 2 * limit), max(n_training_rows / 3, 2)
    return float(n_columns / fdtri(freedom, n_columns, tail)) / 2


def beyond_outlier(limit: float, outlier: float, settled: Evidence) -> FloatArray:
    """Raise a threshold of format 1 by the most that a whitened error of this norm can add."""
    signatures = np.moveaxis(settled.signature, -1, 0)
    if not len(settled.root):  # a known shift, whose ratio is linear in the errors
        return limit + outlier * np.maximum.accumulate(np.linalg.norm(signatures[:, 0], axis=1))
    # A signature is at its largest on the row of the change, or once it has settled.
    roots = np.moveaxis(settled.root, -1, 0)
    reach = [np.linalg.norm(roots @ rows, 2, axis=(1, 2)) for rows in (signatures[0], signatures)]
    return (math.sqrt(2 * limit) + outlier * np.maximum(*reach)) ** 2 / 2
