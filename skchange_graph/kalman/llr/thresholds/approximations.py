"""Approximate thresholds for the log-likelihood ratio L of a window.

``strength`` is rho' Omega^-1 rho, the squared norm of a known shift's limiting whitened signature.
"""

import math

import numpy as np
from scipy.optimize import brentq
from scipy.special import log_ndtr, ndtr

from skchange_graph._typing import FloatArray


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
    drift = -strength * window / 2
    spread = math.sqrt(strength * window)

    def excess(b: float) -> float:
        return ndtr((drift - b) / spread) + math.exp(log_ndtr((-b - drift) / spread) - b) - level

    return brentq(excess, 0, 1 - math.log(level))
