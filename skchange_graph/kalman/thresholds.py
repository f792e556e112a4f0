"""Thresholds for the log-likelihood ratio L. ``strength`` is the paper's rho' Omega^-1 rho."""

import math

import numpy as np
from scipy.optimize import brentq
from scipy.special import chdtrc, fdtri, log_ndtr, ndtr

from skchange_graph.base.typing import FloatArray


def large_deviation_thresholds(strength: float, window: int, level: float) -> FloatArray:
    """Equation 11 with the plus root, times n, for shifts 1 to ``window`` rows old."""
    information = strength * np.arange(1, window + 1)
    return np.sqrt(-2 * information * math.log(level)) - information / 2


def brownian_threshold(strength: float, window: int, level: float) -> float:
    """The root of equation 12."""
    drift, spread = -strength * window / 2, math.sqrt(strength * window)

    def excess(b: float) -> float:
        return ndtr((drift - b) / spread) + math.exp(log_ndtr((-b - drift) / spread) - b) - level

    return brentq(excess, 0, 1 - math.log(level))


def studentised(limit: float, n_columns: int, n_training_rows: int) -> float:
    """Widen a chi-squared threshold to an F threshold, for a model that was estimated."""
    # Estimating the long-run variance through an autoregression costs about three rows a degree.
    tail, freedom = chdtrc(n_columns, 2 * limit), max(n_training_rows / 3, 2)
    return float(n_columns / fdtri(freedom, n_columns, tail)) / 2
