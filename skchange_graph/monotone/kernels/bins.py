"""Means of consecutive rows, and their covariance under white noise and a Wiener process.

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
        even_size = max(n / n_even, 1)
        even_starts = np.round(np.arange(0, n, even_size))
        # Away from a focus the bins grow geometrically, until they are as large as the even ones.
        n_growing = int(np.log(even_size / (_GROWTH - 1)) / np.log(_GROWTH)) + 1
        distances = np.append(0, np.round(_GROWTH ** np.arange(n_growing)))
        near_foci = np.add.outer(foci, np.append(distances, -distances))
        starts = np.append(even_starts, near_foci).astype(np.int64)
        starts = np.unique(starts[(starts >= 0) & (starts < n)])
        counts = np.diff(starts, append=n)
        return cls(
            starts=starts,
            counts=counts,
            times=np.add.reduceat(times, starts) / counts,
            widths=times[starts + counts - 1] - times[starts],
            values=np.add.reduceat(values, starts) / counts,
        )

    def white(self) -> FloatArray:
        """The covariance under independent noise of unit variance."""
        return np.diag(1 / self.counts)

    def wiener(self) -> FloatArray:
        """Under a standard Wiener process from time 0: min(s, t), averaged over the rows."""
        within = self.widths * (1 + 1 / self.counts) / 6  # half the mean distance of two rows
        return np.minimum.outer(self.times, self.times) - np.diag(within)


def integrated_wiener(first: FloatArray, second: FloatArray) -> FloatArray:
    """The covariance at two sets of times of a curve whose slope is a standard Wiener process."""
    earlier = np.minimum.outer(first, second)
    later = np.maximum.outer(first, second)
    return earlier**2 * (3 * later - earlier) / 6
