"""The outlier component: past a threshold, the noise's density falls off as 1 / z^2.

Such a row says next to nothing of its segment, so the recursion skips it, and its density is
added to the evidence afterwards.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from skchange_graph._typing import BoolArray, FloatArray, IntArray
from skchange_graph.piecewise.columns import LEAST_NOISE, OUTLIER_SIGMAS, Columns
from skchange_graph.piecewise.kernels.marginal_likelihood import NoiseModel
from skchange_graph.piecewise.kernels.residuals import VARIANCE, surprises

_WIDER = 3.0  # outliers' deviation over the noise's, as in Tukey's contaminated normal
_SEEN = 0.3  # about this share of such outliers lies past OUTLIER_SIGMAS
LONGEST_BURST = 10  # rows in a run of outliers that the search may start from
_SAMPLE_ROWS = 10_000
_SHARES = (0.01, 0.2)  # bounds on the share of rows that are outliers


class Outliers(NamedTuple):
    """A verdict on every row."""

    cleaned: FloatArray  # the values, with NaN for the outliers
    differ: bool  # from those that the segments were fitted without
    log_likelihood: float  # of the latter
    thresholds: FloatArray  # by column, learned from how frequent outliers are


def first_outliers(columns: Columns) -> tuple[BoolArray, FloatArray]:
    """The rows far from a wide running median, and each column's threshold."""
    stray = np.zeros(columns.values.shape, bool)
    thresholds = np.empty(len(columns.values))
    for i, column in enumerate(columns.values):
        y = column[seen := ~np.isnan(column)]
        width = min(2 * LONGEST_BURST + 1, len(y) // 4 | 1)
        distances = np.abs(y - median_filter(y, width, mode="mirror"))
        # Gaussian noise leaves a quarter of the rows over 1.15 deviations from the median.
        quartile = np.quantile(distances[:: len(y) // _SAMPLE_ROWS + 1], 0.75) / 1.15
        errors = distances / max(quartile, columns.resolution[i], LEAST_NOISE)
        thresholds[i] = _threshold(errors)
        stray[i, seen] = errors > thresholds[i]
    return stray, thresholds


def judge_outliers(
    columns: Columns,
    values: FloatArray,
    model: NoiseModel,
    edges: IntArray,
    fits: FloatArray,
    thresholds: FloatArray,
) -> Outliers:
    """Find the rows that their segment cannot account for. Those left out before may return."""
    cleaned = columns.values.copy()
    learned = thresholds.copy()
    fits = fits.copy()
    # A count may always be a few steps from its mean.
    fits[..., VARIANCE] = np.maximum(fits[..., VARIANCE], columns.resolution[:, None] ** 2)
    differ = False
    log_likelihood = 0.0
    for i, y in enumerate(cleaned):
        kept = ~np.isnan(values[i])
        limit = thresholds[i]
        errors = surprises(y, kept, columns.times, edges, fits[i])
        skipped = np.flatnonzero(~kept & ~np.isnan(y))
        variances = fits[i, edges.searchsorted(skipped, "right") - 1, VARIANCE]
        if model.count_shape[i] > 0:
            # Wilson and Hilferty's cube root turns a skewed error into a Gaussian one.
            squares = model.count_step[i] ** 2 / fits[i, :, VARIANCE] + 4 / model.count_shape[i]
            skewness = np.repeat(np.sqrt(squares), np.diff(edges))
            root = np.cbrt(1 + skewness * errors / 2)
            errors = 6 * (root - 1) / skewness + skewness / 6
            variances = variances * root[skipped] ** 4
        z = errors[skipped]
        deviances = z.clip(max=limit) ** 2 + 4 * np.log(z.clip(limit) / limit)
        log_likelihood -= columns.weights[i] * np.sum(deviances + np.log(2 * np.pi * variances)) / 2
        learned[i] = _threshold(errors)
        stray = np.flatnonzero(errors > min(limit, learned[i]))
        y[stray] = np.nan
        differ |= not np.array_equal(stray, skipped)
    return Outliers(cleaned, differ, log_likelihood, learned)


def _threshold(errors: FloatArray) -> float:
    """Where the wider component of a contaminated normal becomes the likelier."""
    share = int(np.count_nonzero(errors > OUTLIER_SIGMAS)) / len(errors) / _SEEN
    share = min(max(share, _SHARES[0]), _SHARES[1])
    return math.sqrt(2 * math.log(_WIDER * (1 - share) / share) / (1 - _WIDER**-2))
