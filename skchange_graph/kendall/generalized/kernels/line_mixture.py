"""A mixture of straight lines with Student noise of one scale, fitted by EM.

Peel and McLachlan (2000), "Robust mixture modelling using the t distribution".
"""

import math

import numpy as np

from skchange_graph._compilation import kernel
from skchange_graph._typing import FloatArray, IntArray

_DEGREES_OF_FREEDOM = 7  # tails heavy enough to discount outliers, at little cost on Gaussian noise
_MAX_ITERATIONS = 30
_TOLERANCE = 1e-4  # gain in log-likelihood per observation at which EM stops
_RIDGE = 1e-9  # keeps an empty state, or one seen at a single time, finite


@kernel(error_model="numpy")
def fit_mixture(
    values: FloatArray,
    times: FloatArray,
    states: IntArray,
    n_states: int,
    parallel: bool,
    min_variance: float,
) -> float:
    """Refine ``states`` in place, and return the log-likelihood of the values and those states."""
    n = len(values)
    nu = _DEGREES_OF_FREEDOM
    membership = np.zeros((n_states, n))
    weight = np.zeros((n_states, n))
    squares = np.empty((n_states, n))
    share = np.empty(n_states)
    mean_time = np.empty(n_states)
    mean_value = np.empty(n_states)
    cross = np.empty(n_states)
    spread = np.empty(n_states)
    for i in range(n):
        membership[states[i], i] = weight[states[i], i] = 1.0
    previous = classified = -np.inf
    for _ in range(_MAX_ITERATIONS):
        all_cross = all_spread = variance = 0.0
        for k in range(n_states):  # weighted least squares
            total = _RIDGE
            size = 0.0
            t = 0.0
            x = 0.0
            tt = _RIDGE
            tx = 0.0
            for i in range(n):
                w = weight[k, i]
                total = total + w
                size = size + membership[k, i]
                t = t + w * times[i]
                x = x + w * values[i]
                tt = tt + w * times[i] ** 2
                tx = tx + w * times[i] * values[i]
            share[k] = size / n
            mean_time[k] = t / total
            mean_value[k] = x / total
            cross[k] = tx - t * x / total
            spread[k] = tt - t * t / total
            all_cross = all_cross + cross[k]
            all_spread = all_spread + spread[k]
        for k in range(n_states):
            slope = all_cross / all_spread if parallel else cross[k] / spread[k]
            for i in range(n):
                squares[k, i] = (values[i] - mean_value[k] - slope * (times[i] - mean_time[k])) ** 2
                variance += weight[k, i] * squares[k, i] / n
        variance = max(variance, min_variance)
        likelihood = classified = -n * math.log(variance) / 2
        for i in range(n):
            total = most = 0.0
            for k in range(n_states):
                weight[k, i] = 1 / (1 + squares[k, i] / (nu * variance))
                membership[k, i] = share[k] * weight[k, i] ** ((nu + 1) // 2)
                total += membership[k, i]
                if membership[k, i] > most:
                    most = membership[k, i]
                    states[i] = k
            for k in range(n_states):
                membership[k, i] /= total
                weight[k, i] *= membership[k, i] * (nu + 1) / nu
            likelihood = likelihood + math.log(total)
            classified = classified + math.log(most)
        if likelihood < previous + _TOLERANCE * n:
            break
        previous = likelihood
    return classified
