"""Outliers in a training series, which a Gaussian threshold would take for shifts."""

import math

import numpy as np
from scipy.ndimage import median_filter
from scipy.special import chdtri

from skchange_graph.base.typing import FloatArray

_LEVEL = 0.01  # the chance that a Gaussian series is taken to hold an outlier
_SIDE_ROWS = 5
_FADED = 2 / 3  # an error counts in full if this share of it soon fades


def largest_outlier(deviations: FloatArray, whitened: FloatArray, noise_cov: FloatArray) -> float:
    """The norm of the largest whitened error that fades; 0 if Gaussian noise could give it.

    An error that lasts is a shift which the estimate missed, and must not hide itself.
    """
    spikes = np.zeros(deviations.shape)
    for column, seen in enumerate(~np.isnan(deviations.T)):
        spikes[seen, column] = _beyond_both_sides(deviations[seen, column])
    faded = np.linalg.solve(np.linalg.cholesky(noise_cov), spikes.T) / _FADED
    square = np.minimum(np.nansum(whitened**2, axis=1), np.sum(faded**2, axis=0)).max()
    n, d = deviations.shape
    return math.sqrt(square) if square > chdtri(d, _LEVEL / n) else 0.0


def _beyond_both_sides(series: FloatArray) -> FloatArray:
    """How far each value lies outside the medians of the rows before it and of those after."""
    shift = _SIDE_ROWS // 2 + 1
    medians = median_filter(np.pad(series, shift, "edge"), _SIDE_ROWS, mode="nearest")
    return series - np.median([medians[: -2 * shift], series, medians[2 * shift :]], axis=0)
