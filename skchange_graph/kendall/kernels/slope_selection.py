"""Order statistics of the pairwise slopes, without holding all of them.

Sorting the points by ``value - slope * time`` swaps exactly the pairs whose slope is below
``slope``. So the pairs with a slope between two bounds are the inversions between two sort orders,
and a merge sort can count, sample or list them. Sampling narrows the bounds until few enough pairs
are left to list: O(n log n) expected time, linear memory. Chance affects only the time taken.
This is randomized slope selection (Matousek, 1991; Dillencourt, Mount and Netanyahu, 1992).
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from skchange_graph._compilation import kernel
from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.kendall.kernels.score import SHORT_SERIES, count_inversions

_LISTED_PER_POINT = 8
_MARGIN_SIGMAS = 3.0


class _Cut(NamedTuple):
    """A place in the sorted slopes: ``n_below`` come before it, and ``order`` swaps just those."""

    slope: float
    n_below: int
    order: IntArray


def select_slopes(
    values: FloatArray, times: FloatArray, ranks: Sequence[int], groups: IntArray | None = None
) -> list[float]:
    """The slopes of the given 0-based ranks, among pairs of one group at different times."""
    if len(values) <= SHORT_SERIES:
        return np.sort(all_slopes(values, times, groups))[list(ranks)].tolist()
    selector = _Selector(values, times, groups)
    lowest = _Cut(-np.inf, 0, np.arange(len(values)))
    highest = _Cut(np.inf, count_slopes(times, groups), selector.by_group(selector.latest_first))
    found = selector.select(sorted(set(ranks)), lowest, highest)
    return [found[rank] for rank in ranks]


def all_slopes(values: FloatArray, times: FloatArray, groups: IntArray | None) -> FloatArray:
    """The slope of every pair of one group at different times, for a short series."""
    compared = times[:, None] < times
    first, second = np.nonzero(
        compared if groups is None else compared & (groups[:, None] == groups)
    )
    return (values[second] - values[first]) / (times[second] - times[first])


def count_slopes(times: FloatArray, groups: IntArray | None = None) -> int:
    """The number of pairs of one group at different times; ``times`` are sorted."""
    n_earlier = np.searchsorted(times, times)
    if groups is None:
        return int(n_earlier.sum())
    keys = np.sort(groups * len(times) + n_earlier)
    group_starts = np.searchsorted(keys, keys - keys % max(len(times), 1))
    return int((np.searchsorted(keys, keys) - group_starts).sum())


class _Selector:
    def __init__(self, values: FloatArray, times: FloatArray, groups: IntArray | None) -> None:
        order: IntArray | slice = slice(None)
        if groups is not None or (np.diff(times) == 0).any():
            order = np.lexsort((values, times) if groups is None else (values, times, groups))
        self.values = values[order]
        self.times = times[order]
        self.groups = None if groups is None else groups[order]
        self.centred = self.values - np.median(values), self.times - np.median(times)
        self.latest_first = np.argsort(-self.times, kind="stable")
        self.rng = np.random.default_rng(0)

    def by_group(self, order: IntArray) -> IntArray:
        """Keep the groups apart in every order, so that no pair across them is ever swapped."""
        return (
            order if self.groups is None else order[np.argsort(self.groups[order], kind="stable")]
        )

    def select(self, ranks: list[int], low: _Cut, high: _Cut) -> dict[int, float]:
        """Find sorted ``ranks``, which all lie between two cuts."""
        if not ranks or low.slope == high.slope:
            return dict.fromkeys(ranks, low.slope)
        n_between = high.n_below - low.n_below
        n = len(self.values)
        listing = n_between <= _LISTED_PER_POINT * n
        picks = np.empty(0, np.int64) if listing else np.sort(self.rng.integers(n_between, size=n))
        slopes = self._slopes_between(low, high, picks)
        places = (np.array(ranks) - low.n_below) * (len(slopes) / n_between)
        if not listing:
            cuts = [low, *self._cuts_around(places, slopes, low, high), high]
            if len(cuts) > 2:
                found: dict[int, float] = {}
                for left, right in pairwise(cuts):
                    inside = [rank for rank in ranks if left.n_below <= rank < right.n_below]
                    found |= self.select(inside, left, right)
                return found
        # Either all are listed, or no cut separates them and they are equal but for rounding.
        return dict(zip(ranks, slopes[places.astype(np.int64)].tolist(), strict=True))

    def _cuts_around(
        self, places: FloatArray, sample: FloatArray, low: _Cut, high: _Cut
    ) -> list[_Cut]:
        margin = _MARGIN_SIGMAS * math.sqrt(len(sample)) / 2
        groups = np.split(places, np.flatnonzero(np.diff(places) > 2 * margin) + 1)
        cuts = []
        for group in groups:
            first = sample[int(max(group[0] - margin, 0))]
            last = sample[int(min(group[-1] + margin, len(sample) - 1))]
            cuts += [self._cut(first, inclusive=False), self._cut(last, inclusive=True)]
            middle = sample[int(group[0])]
            if np.count_nonzero(sample == middle) > margin:  # set a large tie apart
                cuts += [self._cut(middle, inclusive=False), self._cut(middle, inclusive=True)]
        inside = [cut for cut in cuts if low.n_below < cut.n_below < high.n_below]
        return sorted(inside, key=lambda cut: (cut.n_below, cut.slope))

    def _cut(self, slope: float, inclusive: bool) -> _Cut:
        residuals = self.centred[0] - slope * self.centred[1]
        order = np.argsort(residuals)
        if (np.diff(residuals[order]) == 0).any():  # only ties need the slower, stable sort
            start = self.latest_first if inclusive else np.arange(len(residuals))
            order = start[np.argsort(residuals[start], kind="stable")]
        order = self.by_group(order)
        return _Cut(slope, count_inversions(order), order)

    def _slopes_between(self, low: _Cut, high: _Cut, picks: IntArray) -> FloatArray:
        place = np.empty_like(high.order)
        place[high.order] = np.arange(len(place))
        slopes = _inverted_slopes(
            place[low.order],
            picks,
            len(picks) or high.n_below - low.n_below,
            self.values[high.order],
            self.times[high.order],
        )
        slopes.sort()
        return slopes


@kernel
def _inverted_slopes(
    points: IntArray, picks: IntArray, n_wanted: int, values: FloatArray, times: FloatArray
) -> FloatArray:
    """Merge-sort ``points``, numbering inversions; return the slopes of those picked, or all."""
    n = len(points)
    slopes = np.empty(n_wanted)
    merged = np.empty_like(points)
    n_met = n_picked = 0
    width = 1
    while width < n:
        for start in range(0, n, 2 * width):
            middle = min(start + width, n)
            end = min(start + 2 * width, n)
            left = start
            right = middle
            for out in range(start, end):
                if right == end or (left < middle and points[left] < points[right]):
                    merged[out] = points[left]
                    left += 1
                    continue
                b = points[right]
                while n_picked < n_wanted:
                    pick = picks[n_picked] if len(picks) else n_picked
                    if pick >= n_met + middle - left:
                        break
                    a = points[left + pick - n_met]
                    slopes[n_picked] = (values[b] - values[a]) / (times[b] - times[a])
                    n_picked += 1
                n_met += middle - left
                merged[out] = b
                right += 1
        points, merged = merged, points
        width *= 2
    return slopes[:n_picked]
