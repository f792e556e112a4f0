"""Isolated outliers: one or two rows, which are too few to be a segment.

Three or more stray rows are left in. The recursion weighs them as an episode at another level, as a
burst of noise about the same level, and as nothing.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter

from skchange_graph._stats.noise_scale import MAD_TO_SIGMA
from skchange_graph._stats.outliers import OUTLIERS, median_residuals
from skchange_graph._typing import BoolArray, FloatArray

_SCALE_BLOCK = 20  # rows for a local noise scale


class Errors(NamedTuple):
    """How far each row lies from its neighbours."""

    sigmas: FloatArray
    scales: FloatArray  # the deviation of the noise around the row
    threshold: float  # past so many sigmas, an outlier is likelier than noise

    def log_density(self, outliers: BoolArray) -> float:
        """Of the ``outliers``, if a Gaussian density goes on as 1 / z^2 past the threshold."""
        tails = self.threshold**2 + 4 * np.log(self.sigmas[outliers] / self.threshold)
        return -float(np.sum(tails + np.log(2 * np.pi * self.scales[outliers] ** 2))) / 2


def isolated_errors(y: FloatArray, times: FloatArray, scale: float, n_sigmas: float) -> Errors:
    """Distances from a narrow running median, which leaves brief episodes be."""
    scales = _local_scales(y, scale)
    distances = np.abs(median_residuals(y, times, n_sigmas * scales))
    distances[_ends_a_slope(y) | _ends_a_slope(y[::-1])[::-1]] = 0
    return Errors(distances / scales, scales, n_sigmas)


def burst_errors(y: FloatArray, least_scale: float, n_sigmas: float) -> Errors:
    """Distances from a wide running median, which takes every brief episode for outliers."""
    width = min(OUTLIERS.most_median_rows, len(y) // 4) | 1
    distances = np.abs(y - median_filter(y, width, mode="mirror"))
    scale = max(MAD_TO_SIGMA * float(np.median(distances)), least_scale)
    sigmas = distances / scale
    # The more outliers there are, the sooner they outnumber the noise: the threshold is where the
    # Gaussian density has fallen to their share on one side.
    share = max(np.mean(sigmas > n_sigmas) / 2, math.exp(-(n_sigmas**2) / 2))
    return Errors(sigmas, np.full(len(y), scale), math.sqrt(-2 * math.log(share)))


def _ends_a_slope(y: FloatArray) -> BoolArray:
    """Rows whose step is within a half of the two steps before. A median cuts such corners."""
    steps = np.diff(y)
    own = steps[2:]
    furthest = np.maximum(np.abs(own - steps[1:-1]), np.abs(own - steps[:-2]))
    ends = np.zeros(len(y), bool)
    ends[3:] = furthest < np.abs(own) / 2
    return ends


def _local_scales(y: FloatArray, scale: float) -> FloatArray:
    """The usual ``scale``, or that of the roughest block of rows nearby if it is larger."""
    bends = np.abs(np.diff(y, 2))
    n_blocks = len(bends) // _SCALE_BLOCK
    if n_blocks < 2:
        return np.full(len(y), scale)
    starts = np.linspace(0, len(bends) - _SCALE_BLOCK, n_blocks + 1).round().astype(int)
    blocks = np.sort(bends[starts[:, None] + np.arange(_SCALE_BLOCK)], axis=1)
    # A second difference of independent noise has six times its variance.
    scales = MAD_TO_SIGMA * blocks[:, _SCALE_BLOCK // 2] / np.sqrt(6)
    scales = maximum_filter1d(scales, 3).clip(scale)
    return np.interp(np.arange(len(y)), starts + (_SCALE_BLOCK + 1) / 2, scales)
