"""Sample autocorrelations at all lags."""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from skchange_graph._typing import FloatArray


def autocorrelations(values: FloatArray) -> FloatArray:
    """Of values (n,) about their mean, at lags 0 to n - 1; all zero for a constant series."""
    n = len(values)
    if not np.ptp(values):
        return np.zeros(n)
    # Padding to twice the length keeps the circular products from wrapping around.
    padded = next_fast_len(2 * n, real=True)
    power = np.abs(rfft(values - values.mean(), padded)) ** 2
    covariances = irfft(power, padded)[:n]
    return covariances / covariances[0]
