"""AR(1) series from given innovations, each with a correlation time of its own."""

import math

import numpy as np

from skchange_graph._compilation import kernel
from skchange_graph._typing import FloatArray


@kernel
def ar1_paths(
    innovations: FloatArray, gaps: FloatArray, correlation_times: FloatArray
) -> FloatArray:
    """Stationary paths of unit variance, in which values a gap apart correlate exp(-gap / time).

    ``innovations`` and the result are (path, n), ``gaps`` is (n - 1,), and ``correlation_times``
    is (path,), in the unit of the gaps.
    """
    n_paths, n = innovations.shape
    paths = np.empty_like(innovations)
    for path in range(n_paths):
        value = innovations[path, 0]
        paths[path, 0] = value
        gap = math.nan
        ar1_coef = math.nan
        innovation_scale = math.nan
        for i in range(1, n):
            if gaps[i - 1] != gap:  # most gaps equal the last, and the exponential is slow
                gap = gaps[i - 1]
                ar1_coef = math.exp(-gap / correlation_times[path])
                innovation_scale = math.sqrt(1 - ar1_coef**2)
            value = ar1_coef * value + innovation_scale * innovations[path, i]
            paths[path, i] = value
    return paths
