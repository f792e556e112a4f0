"""The monotone trend as non-negative least squares on steps and hinges.

For n rows there are 2 n events. Event j < n is a step up at row j; event n + j is a hinge, a rise
of the slope from row j on. The level is free, so data and columns are centred. Times lie in [0, 1].
"""

import numpy as np
from scipy.linalg import solve_triangular

from skchange_graph.base.typing import FloatArray, IntArray

# A step is the difference of two hinges, so columns can be dependent. The ridge then sends the
# solution far along the dependence, and the step back to feasibility drops one of them.
_RIDGE = 1e-9
_TOLERANCE = 1e-11


def event_columns(times: FloatArray, events: IntArray) -> FloatArray:
    """What a unit of each event adds to each row."""
    n = len(times)
    rows = events % n
    hinges = np.maximum(times[:, None] - times[rows], 0)
    return np.where(events < n, np.arange(n)[:, None] >= rows, hinges)


def event_gains(residuals: FloatArray, times: FloatArray) -> FloatArray:
    """The product of the residuals with every event's column, by two cumulative sums."""
    steps = np.cumsum(residuals[::-1])[::-1]
    hinges = np.cumsum((steps[1:] * np.diff(times))[::-1])[::-1]
    return np.concatenate([steps, hinges, [0.0]])


def trend_of(sizes: FloatArray, times: FloatArray) -> FloatArray:
    """The sum of all events, from a level of zero."""
    steps, hinges = np.split(sizes, 2)
    return np.cumsum(steps + np.append(0, np.cumsum(hinges)[:-1] * np.diff(times)))


def solve_active_set(y: FloatArray, times: FloatArray, prices: FloatArray) -> FloatArray:
    """Lawson and Hanson's method; an infinite price bars an event. Returns all 2 n sizes."""
    y = y - y.mean()
    sizes, events = np.zeros(len(prices)), np.zeros(0, dtype=np.int64)
    useless = np.zeros(len(prices), dtype=bool)
    for _ in range(10 * len(prices)):
        residuals = y - trend_of(sizes, times)
        gains = event_gains(residuals - residuals.mean(), times) - prices
        gains[useless] = gains[events] = 0
        entering = int(gains.argmax())
        if gains[entering] <= _TOLERANCE * len(y):
            return sizes
        events = descend(y, times, prices, sizes, np.append(events, entering))
        useless &= entering not in events
        useless[entering] = entering not in events  # its gain was rounding error
    raise RuntimeError("The active set did not settle; raise slope_penalty and jump_penalty.")


def descend(
    y: FloatArray, times: FloatArray, prices: FloatArray, sizes: FloatArray, events: IntArray
) -> IntArray:
    """Move ``sizes`` to the minimum over ``events``, dropping those that reach zero."""
    while len(events):
        factor, projection = factorise(y, times, events)
        pull = solve_triangular(factor, prices[events], trans="T")
        target, current = solve_triangular(factor, projection - pull), sizes[events]
        if (target > 0).all():
            sizes[events] = target
            break
        room = np.where(target > 0, np.inf, current / np.maximum(current - target, 1e-300))
        sizes[events] = np.maximum(current + room.min() * (target - current), 0)
        sizes[events[room.argmin()]] = 0
        events = np.delete(events, room.argmin())
    return events


def refit_support(y: FloatArray, times: FloatArray, sizes: FloatArray) -> FloatArray:
    """Fit the events that are present, and the first slope, without penalty."""
    prices = np.where(sizes > 0, 0, np.inf)
    prices[len(y)] = 0
    return solve_active_set(y, times, prices)


def factorise(y: FloatArray, times: FloatArray, events: IntArray) -> tuple[FloatArray, FloatArray]:
    """The triangular factor of the centred columns, and the data in their orthogonal basis."""
    columns, k = event_columns(times, events), len(events)
    stacked = np.block([[columns - columns.mean(axis=0), y[:, None]], [_RIDGE * np.eye(k, k + 1)]])
    factor = np.asarray(np.linalg.qr(stacked, mode="r"))
    return factor[:k, :k], factor[:k, k]
