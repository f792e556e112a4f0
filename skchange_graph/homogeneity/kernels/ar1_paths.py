"""AR(1) series from given innovations, each with a correlation time of its own."""

import math

import numpy as np

from skchange_graph._compilation import kernel
from skchange_graph._typing import FloatArray


@kernel
def ar1_paths(
    innovations: FloatArray, gaps: FloatArray, correlation_times: FloatArray
) -> FloatArray:
    """Stationary rows of unit variance, in which values a gap apart correlate exp(-gap / time)."""
    paths = np.empty_like(innovations)
    for row in range(len(paths)):
        paths[row, 0] = value = innovations[row, 0]
        gap, coefficient, scale = -1.0, 0.0, 1.0
        for i in range(1, paths.shape[1]):
            if gaps[i - 1] != gap:
                gap = gaps[i - 1]
                coefficient = math.exp(-gap / correlation_times[row])
                scale = math.sqrt(1 - coefficient**2)
            paths[row, i] = value = coefficient * value + scale * innovations[row, i]
    return paths
