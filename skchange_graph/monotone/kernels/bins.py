"""Means of consecutive rows, and their covariance under each kind of noise.

Generalised least squares on a few dozen means costs the same however long the series is.
"""

from typing import NamedTuple

import numpy as np

from skchange_graph._typing import FloatArray, IntArray

_GROWTH = 1.35  # of the distances of successive edges from a row of interest


class Bins(NamedTuple):
    """Each bin's first row, number of rows, mean time, duration and mean value."""

    starts: IntArray
    counts: IntArray
    times: FloatArray
    widths: FloatArray
    values: FloatArray

    @classmethod
    def of(cls, values: FloatArray, times: FloatArray, n_even: int, foci: IntArray) -> "Bins":
        """About ``n_even`` equal bins, which shrink to single rows on either side of ``foci``."""
        n = len(values)
        size = max(n / n_even, 1)
        n_steps = int(np.log(size / (_GROWTH - 1)) / np.log(_GROWTH)) + 1
        offsets = np.append(0, np.round(_GROWTH ** np.arange(n_steps)))
        near = np.add.outer(foci, np.append(offsets, -offsets)).ravel()
        starts = np.append(np.round(np.arange(0, n, size)), near).astype(np.int64)
        starts = np.unique(starts[(starts >= 0) & (starts < n)])
        counts = np.diff(starts, append=n)
        mean_times, means = (np.add.reduceat(x, starts) / counts for x in (times, values))
        return cls(starts, counts, mean_times, times[starts + counts - 1] - times[starts], means)

    def white(self) -> FloatArray:
        """The covariance under independent noise of unit variance."""
        return np.diag(1 / self.counts)

    def wiener(self) -> FloatArray:
        """Under a standard Wiener process from time 0: min(s, t), averaged over the rows."""
        within = self.widths * (1 + 1 / self.counts) / 6  # half the mean distance of two rows
        return np.minimum.outer(self.times, self.times) - np.diag(within)

    def autoregressive(self, ar1_coef: float) -> FloatArray:
        """Under AR(1) noise of unit variance, from the variance V(h) of a sum of h rows."""
        edges = np.append(self.starts, self.counts.sum())
        lags = np.abs(np.subtract.outer(edges, edges))
        of_sums = lags * (1 - ar1_coef**2) - 2 * ar1_coef * -np.expm1(lags * np.log(ar1_coef))
        second_differences = np.diff(np.diff(of_sums, axis=0), axis=1) / (1 - ar1_coef) ** 2
        return -second_differences / (2 * np.outer(self.counts, self.counts))


def integrated_wiener(first: FloatArray, second: FloatArray) -> FloatArray:
    """The covariance at two sets of times of a curve whose slope is a standard Wiener process."""
    earlier, later = np.minimum.outer(first, second), np.maximum.outer(first, second)
    return earlier**2 * (3 * later - earlier) / 6
