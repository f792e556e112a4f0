"""The rows at which the recursion tries a change.

The sum over all rows is taken by adaptive quadrature: each candidate stands for the rows nearest
to it, and candidates are added wherever the posterior probability gathers.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtri

from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.piecewise.kernels.screening import contrast_peaks, gather_modes

EVERY_ROW = 80  # a series up to this long is searched row by row
GRID = 24  # evenly spaced candidates in a longer one
_CHANCE_PEAKS = 1.0  # that noise may add, for each contrast and width
_LEAST_CONTRAST = 4.5  # deviations, which for rare events is more than two of them
_CLEAR = 2.0  # times the threshold
_COARSE = 0.15  # a candidate that holds more probability gets closer neighbours
_FRACTIONS = np.append(0.5, 0.25 ** np.arange(1, 12))  # of the way to the next candidate
_NEIGHBOURHOOD = 0.15  # of the series: probability that lies further apart is not one change
_COVERAGE = 0.9


def first_candidates(values: FloatArray, noise: FloatArray) -> IntArray:
    """An even grid, and the peaks of Haar-like contrasts of the values and of their roughness.

    ``values`` has a column along each row, and ``noise`` the deviation of each.
    """
    n_columns, n_rows = values.shape
    if n_rows <= EVERY_ROW:
        return np.arange(1, n_rows)
    found = [np.linspace(1, n_rows - 1, GRID).round().astype(np.int64)]
    widths = 2 ** np.arange(int(np.log2(n_rows / 8)) + 1)
    thresholds = -ndtri(_CHANCE_PEAKS * widths / (2 * n_rows * n_columns))
    for column, deviation in zip(values, noise, strict=True):
        rows = np.flatnonzero(~np.isnan(column))
        found += [rows[peaks] for peaks in _peaks(column[rows], deviation, widths, thresholds)]
    return np.unique(np.concatenate(found).clip(1, n_rows - 1))


def _peaks(
    y: FloatArray, deviation: float, widths: IntArray, thresholds: FloatArray
) -> Iterator[IntArray]:
    """The rows where a jump, a bend or a new spread shows, from the narrowest contrasts on."""
    levels = np.append(0.0, np.cumsum(y))
    roughness = np.append(0.0, np.cumsum(np.sqrt(np.abs(np.diff(y, prepend=y[:1])))))
    least = _LEAST_CONTRAST * deviation
    # The sums, the order of their contrast, its narrowest width, and its least size.
    contrasts = ((levels, 1, 1, least), (levels, 2, 2, least), (roughness, 1, 8, 2 * least**0.5))
    # A clear jump shows again in every wider contrast that reaches it.
    clear = np.array([-len(y), 2 * len(y)])
    for width, threshold in zip(widths, thresholds, strict=True):
        for sums, order, narrowest, least_size in contrasts:
            if width < narrowest:
                continue
            peaks, heights = contrast_peaks(sums, width, order, threshold, least_size)
            after = clear.searchsorted(peaks)
            is_new = np.minimum(clear[after] - peaks, peaks - clear[after - 1]) >= order * width
            peaks = peaks[is_new]
            yield peaks
            if width == 1:
                yield np.append(peaks - 1, peaks + 1).clip(max=len(y) - 1)
            if sums is levels and order == 1 and width > 2:
                clear = np.sort(np.append(clear, peaks[heights[is_new] > _CLEAR]))


def cell_edges(candidates: IntArray, low: int, high: int) -> FloatArray:
    """Bounds of the rows, from ``low`` to ``high``, for which each sorted candidate stands."""
    return np.concatenate([[low - 0.5], (candidates[1:] + candidates[:-1]) / 2, [high + 0.5]])


def refine(candidates: IntArray, probabilities: FloatArray) -> IntArray:
    """New candidates on both sides of those that hold much probability, at every distance."""
    coarse = np.flatnonzero(probabilities > _COARSE)
    centres = candidates[coarse, None]
    neighbours = candidates[(coarse[:, None] + [-1, 1]).clip(0, len(candidates) - 1)]
    steps = (neighbours - centres)[..., None] * _FRACTIONS
    added = centres[..., None] + np.sign(steps) * np.ceil(np.abs(steps))
    return np.setdiff1d(added.astype(np.int64), candidates)


class Location(NamedTuple):
    """Where a change lies, and how likely it is."""

    position: int  # the median
    probability: float
    cells: FloatArray  # bounds of the rows tried
    cumulative: FloatArray  # given the change, the probability that it lies before each bound

    @classmethod
    def of(cls, cells: FloatArray, masses: FloatArray, probability: float) -> Self:
        """From the masses between the bounds, which need not add up to 1."""
        cumulative = np.append(0, np.cumsum(masses)) / masses.sum()
        position = math.floor(np.interp(0.5, cumulative, cells) + 0.5)
        return cls(position, probability, cells, cumulative)

    def by_row(self) -> tuple[int, FloatArray]:
        """The first row tried, and from it on the probability of each, given the change."""
        first = math.floor(self.cells[0] + 0.5)
        bounds = np.arange(first, math.ceil(self.cells[-1] - 0.5) + 2) - 0.5
        return first, np.diff(np.interp(bounds, self.cells, self.cumulative))

    def interval(self) -> tuple[int, int]:
        """The shortest run of rows that holds 90% of the position's posterior, with both ends."""
        first, masses = self.by_row()
        cumulative = np.append(0, np.cumsum(masses))
        stops = cumulative.searchsorted(cumulative + _COVERAGE)
        starts = np.flatnonzero(stops < len(cumulative))
        held = cumulative[stops[starts]] - cumulative[starts]
        start = starts[np.lexsort((-held, stops[starts] - starts))[0]]
        return min(first + start, self.position), max(first + stops[start] - 1, self.position)


def neighbourhoods(candidates: IntArray, probabilities: FloatArray, n_rows: int) -> list[slice]:
    """Disjoint runs of candidates, in order, that each more likely than not hold a change."""
    reach = max(_NEIGHBOURHOOD * n_rows, 3.0)
    held = np.flatnonzero(probabilities > 1e-6)
    spans = gather_modes(candidates[held], probabilities[held], reach)
    return [slice(first, last + 1) for first, last in sorted(held[spans].tolist())]
