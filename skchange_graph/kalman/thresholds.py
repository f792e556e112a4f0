"""Thresholds for the log-likelihood ratio L. ``strength`` is the paper's rho' Omega^-1 rho."""

import math

import numpy as np
from scipy.optimize import brentq
from scipy.special import chdtri, log_ndtr, ndtr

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


def known_shift_bound(n_starts: int, level: float) -> float:
    """Each start's likelihood ratio is a martingale, so it ever passes e^b with chance e^-b."""
    return math.log(n_starts / level)


def unknown_shift_bound(n_tests: int, n_columns: int, level: float) -> float:
    """Bonferroni's bound: twice the maximised ratio is chi-squared at each start and end."""
    return float(chdtri(n_columns, level / n_tests)) / 2
