"""Thresholds for the log-likelihood ratio L. ``strength`` is the paper's rho' Omega^-1 rho."""

import math

import numpy as np
from scipy.optimize import brentq
from scipy.special import chdtrc, fdtri, log_ndtr, ndtr

from skchange_graph.base.typing import FloatArray
from skchange_graph.kalman.evidence import Evidence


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


def beyond_outlier(limit: float, outlier: float, settled: Evidence) -> FloatArray:
    """For each age, raise a threshold by the most that a whitened error of this norm can add."""
    signatures = np.moveaxis(settled.signature, -1, 0)
    if not len(settled.root):  # a known shift, whose ratio is linear in the errors
        return limit + outlier * np.maximum.accumulate(np.linalg.norm(signatures[:, 0], axis=1))
    # A signature is at its largest on the row of the change, or once it has settled.
    roots = np.moveaxis(settled.root, -1, 0)
    reach = [np.linalg.norm(roots @ rows, 2, axis=(1, 2)) for rows in (signatures[0], signatures)]
    return (math.sqrt(2 * limit) + outlier * np.maximum(*reach)) ** 2 / 2
