"""Optimal partitioning (Jackson and others, 2005) into least-squares levels and lines.

A piece costs its squared error over each column's penalty, plus a share for each slope that it
uses. It is summarised, for each column, by its count, the means of time and value, and their
centred sums of squares and products. Summaries merge without cancellation, so short stretches of a
long series keep their precision.
"""

from typing import NamedTuple

import numpy as np

from skchange_graph._compilation import kernel
from skchange_graph._stats.rounding import SUM_ROUNDING
from skchange_graph._stats.segmentation.settings import SEGMENTATION
from skchange_graph._typing import FloatArray, IntArray

# The kernels have these compiled in: delete their cache after changing either.
_MIN_PIECE = SEGMENTATION.min_piece
_SLOPE_COST = SEGMENTATION.slope_cost
# A summary has shape (column, field).
_N_FIELDS = 6
_COUNT, _MEAN_TIME, _MEAN_VALUE, _TIME_SQUARES, _PRODUCTS, _VALUE_SQUARES = range(_N_FIELDS)


class Lines(NamedTuple):
    """The ``fitted`` values, (row, column), and which pieces are ``sloped``, (piece, column)."""

    fitted: FloatArray
    sloped: np.ndarray


class Pieces:
    """Values (row, column), with NaN where missing, and the rows at which a piece may start.

    With at most ``max_starts`` rows that is every row, and the segmentation is exact. Else it is
    the strongest splits of windows of all lengths, and each change is then placed on single rows.
    If all times are equal, no piece has a slope.
    """

    def __init__(self, values: FloatArray, times: FloatArray, max_starts: int) -> None:
        self.values = np.ascontiguousarray(values)
        self.times = (times - times[0]) / (np.ptp(times) or 1.0)
        self.exact = len(times) <= max_starts
        if self.exact:
            self.candidates = np.arange(len(times) + 1)
        else:
            self.candidates = self._likely_edges(max_starts)
        self.blocks = _summaries(self.values, self.times, self.candidates)

    def best_edges(self, penalties: FloatArray, change_cost: float) -> IntArray:
        """From 0 to n, the edges of least cost; ``penalties`` has one for each column."""
        previous = _partition(self.blocks, self.candidates, change_cost, penalties)
        backwards = [len(self.candidates) - 1]
        while backwards[-1] > 0:
            backwards.append(previous[backwards[-1]])
        edges = self.candidates[backwards[::-1]]
        if not self.exact:
            for i in range(1, len(edges) - 1):
                row, _ = _best_split(self.values, self.times, edges[i - 1], edges[i + 1], penalties)
                edges[i] = row
        return edges

    def lines(self, edges: IntArray, penalties: FloatArray) -> Lines:
        """Each piece's line, or its level where a slope does not pay."""
        summaries = _summaries(self.values, self.times, edges)
        time_squares = summaries[..., _TIME_SQUARES]
        products = summaries[..., _PRODUCTS]
        # A slope lowers the squared error by products^2 / time_squares.
        sloped = products**2 > _SLOPE_COST * penalties * time_squares
        slopes = np.divide(products, time_squares, out=np.zeros_like(products), where=sloped)

        piece_of_row = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
        from_centre = self.times[:, None] - summaries[piece_of_row, :, _MEAN_TIME]
        fitted = summaries[piece_of_row, :, _MEAN_VALUE] + slopes[piece_of_row] * from_centre
        return Lines(fitted, sloped)

    def _likely_edges(self, max_starts: int) -> IntArray:
        """Both ends, and the best splits of half-overlapping windows of n, n / 2, ... rows."""
        n = len(self.times)
        step_variances = np.diff(np.nan_to_num(self.values), axis=0).var(axis=0)
        penalties = np.maximum(step_variances, SUM_ROUNDING) * np.log(n)
        splits = []
        width = n
        while width >= SEGMENTATION.shortest_window:
            n_windows = 2 * (n // width) - 1
            starts = np.linspace(0, n - width, n_windows).astype(np.int64)
            splits.append(_window_splits(self.values, self.times, starts, width, penalties))
            width //= 2
        rows, gains = np.hstack(splits)
        strongest = np.argsort(-gains, kind="stable")[:max_starts]
        return np.union1d([0, n], rows[strongest].astype(np.int64))


@kernel(inline="always")
def _merge(summary: FloatArray, column: int, count: float, time: float, value: float) -> None:
    """Add ``count`` rows at this time and value, by Welford's update of centred sums."""
    if count:
        share = count / (summary[column, _COUNT] + count)
        later = time - summary[column, _MEAN_TIME]
        higher = value - summary[column, _MEAN_VALUE]
        weight = summary[column, _COUNT] * share
        summary[column, _COUNT] += count
        summary[column, _MEAN_TIME] += share * later
        summary[column, _MEAN_VALUE] += share * higher
        summary[column, _TIME_SQUARES] += weight * later * later
        summary[column, _PRODUCTS] += weight * later * higher
        summary[column, _VALUE_SQUARES] += weight * higher * higher


@kernel(inline="always")
def _cost(summary: FloatArray, column: int, penalty: float) -> float:
    """That of a level or of a line, whichever is less."""
    about_level = summary[column, _VALUE_SQUARES]
    about_line = about_level
    if summary[column, _TIME_SQUARES]:
        about_line -= summary[column, _PRODUCTS] ** 2 / summary[column, _TIME_SQUARES]
    return min(about_level / penalty, about_line / penalty + _SLOPE_COST)


@kernel
def _summaries(values: FloatArray, times: FloatArray, edges: IntArray) -> FloatArray:
    """(block, column, field), for the blocks of rows between the edges."""
    blocks = np.zeros((len(edges) - 1, values.shape[1], _N_FIELDS))
    for block in range(len(blocks)):
        summary = blocks[block]
        for row in range(edges[block], edges[block + 1]):
            for column in range(values.shape[1]):
                count = 1.0 - np.isnan(values[row, column])
                _merge(summary, column, count, times[row], values[row, column])
    return blocks


@kernel
def _partition(
    blocks: FloatArray, edges: IntArray, change_cost: float, penalties: FloatArray
) -> IntArray:
    """For each edge, the edge at which the last piece of the best segmentation up to it starts.

    ``blocks``, (block, column, field), summarises the rows between neighbouring ``edges``. The
    result, ``start`` and ``stop`` are all positions in ``edges``, and not rows.
    """
    least_cost = np.full(len(edges), np.inf)  # of the rows before each edge
    least_cost[0] = 0.0
    previous = np.zeros(len(edges), np.int64)
    for stop in range(1, len(edges)):
        # The last piece grows backwards, by one block at a time.
        piece = np.zeros((blocks.shape[1], _N_FIELDS))
        for start in range(stop - 1, -1, -1):
            cost = least_cost[start] + change_cost
            for column in range(len(piece)):
                count = blocks[start, column, _COUNT]
                time = blocks[start, column, _MEAN_TIME]
                value = blocks[start, column, _MEAN_VALUE]
                _merge(piece, column, count, time, value)
                # That placed the block's rows at their mean; their scatter about it is added here.
                piece[column, _TIME_SQUARES] += blocks[start, column, _TIME_SQUARES]
                piece[column, _PRODUCTS] += blocks[start, column, _PRODUCTS]
                piece[column, _VALUE_SQUARES] += blocks[start, column, _VALUE_SQUARES]
                cost += _cost(piece, column, penalties[column])
            # A tie goes to the longer last piece.
            if cost <= least_cost[stop] and edges[stop] - edges[start] >= _MIN_PIECE:
                least_cost[stop] = cost
                previous[stop] = start
    return previous


@kernel
def _best_split(
    values: FloatArray, times: FloatArray, start: int, stop: int, penalties: FloatArray
) -> tuple[int, float]:
    """The best row for one change in a stretch, and by how much it lowers the cost."""
    n = stop - start
    # costs[k] is for a split after k rows: one pass adds the earlier side, and one the later.
    costs = np.zeros(n + 1)
    for backwards in range(2):
        side = np.zeros((values.shape[1], _N_FIELDS))
        for n_taken in range(1, n + 1):
            row = stop - n_taken if backwards else start + n_taken - 1
            n_before = n - n_taken if backwards else n_taken
            for column in range(len(side)):
                count = 1.0 - np.isnan(values[row, column])
                _merge(side, column, count, times[row], values[row, column])
                costs[n_before] += _cost(side, column, penalties[column])
    best = _MIN_PIECE + np.argmin(costs[_MIN_PIECE:-_MIN_PIECE])
    unsplit = costs[0]  # the later side is then the whole stretch
    return start + int(best), unsplit - costs[best]


@kernel
def _window_splits(
    values: FloatArray, times: FloatArray, starts: IntArray, width: int, penalties: FloatArray
) -> FloatArray:
    """(2, window): the row of each window's best split, and its gain."""
    splits = np.empty((2, len(starts)))
    for window, start in enumerate(starts):
        row, gain = _best_split(values, times, start, start + width, penalties)
        splits[0, window] = row
        splits[1, window] = gain
    return splits
