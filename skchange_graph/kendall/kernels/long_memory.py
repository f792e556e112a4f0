"""The variance of Kendall's score under fractional Gaussian noise.

Hamed (2008), "Trend detection in hydrologic data: the Mann-Kendall trend test under the scaling
hypothesis".
"""

import math

import numpy as np
from scipy.linalg import cholesky, solve_triangular, toeplitz
from scipy.optimize import minimize_scalar
from scipy.signal import fftconvolve

from skchange_graph._typing import FloatArray

_LONGEST_BLOCK = 500  # the likelihood takes blocks of this length as independent
_MOST_BLOCKS = 200  # and no more of them: the exponent then has a standard error of 0.002
_LONGEST_EXACT = 150  # the exact variance takes time in the cube of the length
# Hamed's fit of the bias that estimating H causes: H^k has the coefficient (a n + b) / (n + c).
_BIAS = np.array(
    [
        [1.0024, -2.5681, 18.6693],
        [-2.2510, 157.2075, 9.2245],
        [15.3402, -188.6140, 5.8917],
        [-31.4258, 549.8599, -1.1040],
        [20.7988, -419.0402, -1.9248],
    ]
)


def hurst_exponent(values: FloatArray) -> float:
    """The maximum likelihood estimate, with the mean and variance unknown."""
    n_blocks = math.ceil(len(values) / _LONGEST_BLOCK)
    length = len(values) // n_blocks
    blocks = values[: n_blocks * length].reshape(n_blocks, length)
    blocks = blocks[:: math.ceil(n_blocks / _MOST_BLOCKS)].T

    def deviance(hurst: float) -> float:
        root = cholesky(toeplitz(_correlations(hurst, length)), lower=True)
        ones, whitened = (solve_triangular(root, b, lower=True) for b in (np.ones(length), blocks))
        mean = np.mean(ones @ whitened) / (ones @ ones)
        squares = np.sum((whitened - mean * ones[:, None]) ** 2)
        return float(length * np.log(squares) + 2 * np.log(np.diag(root)).sum())

    return float(minimize_scalar(deviance, bounds=(1e-3, 1 - 1e-3), method="bounded").x)


def long_memory_variance(hurst: float, n: int) -> float:
    """The variance of S for ``n`` untied values, corrected for the bias of an estimated exponent.

    Past 150 values the arcsines are linearised, and scaled by what that loses at 150.
    """
    variance = exact_variance(hurst, short := min(n, _LONGEST_EXACT))
    if n > short:
        variance *= _linearised_variance(hurst, n) / _linearised_variance(hurst, short)
    a, b, c = _BIAS.T
    return float(variance * ((a * n + b) / (n + c)) @ hurst ** np.arange(5))


def exact_variance(hurst: float, n: int) -> float:
    """The sum over all two pairs of 2 / pi times the arcsine of their differences' correlation."""
    rho = _correlations(hurst, 2 * n)
    total = 0.0
    # One pair is (i, i + first), and the other (i + shift, i + shift + second).
    second = np.arange(1, n)[:, None]
    shift = np.arange(2 - n, n - 1)
    for first in range(1, n):
        count = n - np.maximum(first, shift + second) + np.minimum(shift, 0)
        covariance = rho[np.abs(shift + second - first)] - rho[np.abs(shift + second)]
        covariance += rho[np.abs(shift)] - rho[np.abs(shift - first)]
        correlation = covariance / (2 * np.sqrt((1 - rho[first]) * (1 - rho[second])))
        total += np.sum(count.clip(0) * np.arcsin(correlation.clip(-1, 1)))
    return 2 / math.pi * total


def _linearised_variance(hurst: float, n: int) -> float:
    rho = _correlations(hurst, n)
    reach = np.append(0, np.cumsum(1 / np.sqrt(1 - rho[1:])))
    weights = reach - reach[::-1]
    products = fftconvolve(weights, weights[::-1])[n - 1 :]
    return float(2 * products @ rho - products[0])


def _correlations(hurst: float, n: int) -> FloatArray:
    """Half the second difference of |k|^(2 H), in a form that does not cancel at long lags."""
    lags = np.arange(2.0, n)
    power = 2 * hurst
    both = np.expm1(power * np.log1p(1 / lags)) + np.expm1(power * np.log1p(-1 / lags))
    return np.concatenate([[1, 2 ** (power - 1) - 1], lags**power * both / 2])
