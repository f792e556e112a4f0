"""The likelihood of a random walk under white noise, by the Kalman filter.

This is the local level model of Harvey (1989), "Forecasting, Structural Time Series Models and the
Kalman Filter". The time is filtered beside the values, so that a drift can be integrated out.
"""

import math

import numpy as np

from skchange_graph._compilation import kernel
from skchange_graph._typing import FloatArray


@kernel(error_model="numpy")
def local_level_sums(y: FloatArray, times: FloatArray, ratios: FloatArray) -> FloatArray:
    """The sums y'Wy, y'Wt, t'Wt and -log det W, with W the precision given the first row.

    The white noise has variance 1, and each of ``ratios`` is that of the walk over one step.
    """
    sums = np.zeros((4, len(ratios)))
    levels = np.full(len(ratios), y[0])
    clocks = np.full(len(ratios), times[0])
    variances = np.ones(len(ratios))
    products = np.ones(len(ratios))
    for row in range(1, len(y)):
        for k in range(len(ratios)):
            total = variances[k] + ratios[k] * (times[row] - times[row - 1]) + 1
            error = y[row] - levels[k]
            delay = times[row] - clocks[k]
            weight = 1 / total
            sums[0, k] += weight * error * error
            sums[1, k] += weight * error * delay
            sums[2, k] += weight * delay * delay
            levels[k] = y[row] - weight * error
            clocks[k] = times[row] - weight * delay
            variances[k] = 1 - weight
            products[k] *= total
            if products[k] > 1e100 or row == len(y) - 1:  # a logarithm costs more than the rest
                sums[3, k] += math.log(products[k])
                products[k] = 1.0
    return sums
