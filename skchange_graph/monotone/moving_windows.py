"""A causal filter: each row gets the end of a fit of the window that ends at it."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from skchange_graph._pace import batches
from skchange_graph._typing import FloatArray, IntArray

# From one column's values and times, which are observed at two times or more, to its trend and
# slope at each row.
Smoother: TypeAlias = Callable[[FloatArray, FloatArray], tuple[FloatArray, FloatArray]]

MAX_SECONDS = 600.0


class CausalColumn(NamedTuple):
    """A column's trend and slope, of shape (2, n), of which the ``pending`` rows are not yet known.

    ``fit_rows`` gives them for some of those rows, with shape (2, len(rows)).
    """

    fit: FloatArray
    pending: IntArray
    fit_rows: Callable[[IntArray], FloatArray]


def fit_pending(columns: list[CausalColumn], window: int, max_seconds: float) -> None:
    """Fill in the pending rows of every column, or refuse once that looks like taking too long."""
    # The rows of all columns are counted through as one piece of work.
    offsets = np.cumsum([0] + [len(column.pending) for column in columns]).tolist()
    remedy = f"Use a window below {window:,} rows, leave it out to fit all rows at once"
    for batch in batches(offsets[-1], "row", max_seconds=max_seconds, remedy=remedy, stops=offsets):
        number = np.searchsorted(offsets, batch.start, side="right") - 1
        column = columns[number]
        rows = column.pending[batch.start - offsets[number] : batch.stop - offsets[number]]
        column.fit[:, rows] = column.fit_rows(rows)


def window_ends(
    smooth: Smoother, values: FloatArray, times: FloatArray, window: int, rows: IntArray
) -> FloatArray:
    """The last trend and slope of the window that ends at each row, of shape (2, len(rows))."""
    ends = np.empty((2, len(rows)))
    for i, row in enumerate(rows):
        recent = slice(max(row + 1 - window, 0), row + 1)
        trend, slope = smooth_any_rows(smooth, values[recent], times[recent])
        ends[:, i] = trend[-1], slope[-1]
    return ends


def smooth_any_rows(
    smooth: Smoother, values: FloatArray, times: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The trend and slope, even of rows that are all missing or observed at one time only."""
    seen = ~np.isnan(values)
    if not seen.any():
        return values, values
    if np.ptp(times[seen]) == 0:
        return np.full(len(values), values[seen].mean()), np.zeros(len(values))
    return smooth(values, times)
