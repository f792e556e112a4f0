"""Choosing which events of a refitted trend to keep, and where exactly they lie."""

import numpy as np

from skchange_graph.base.typing import FloatArray
from skchange_graph.trend.active_set import (
    descend,
    event_columns,
    event_gains,
    factorise,
    refit_support,
    trend_of,
)

_LEAST_VARIANCE = 1e-11  # of standardised data, so that exact fits can be compared
_MOVED_BELOW = 30  # with more events than this, moving each in turn costs more than it gains


def select_events(
    y: FloatArray, times: FloatArray, sizes: FloatArray, thresholds: FloatArray
) -> FloatArray:
    """Drop the weakest event until each has an F ratio above its threshold, then move them."""
    sizes = _prune(y - y.mean(), times, sizes, thresholds)
    if np.count_nonzero(sizes) < _MOVED_BELOW:
        for event in np.flatnonzero(sizes).tolist():
            sizes = _move(y - y.mean(), times, sizes, event)
    return _prune(y - y.mean(), times, sizes, thresholds)


def _squared_error(y: FloatArray, times: FloatArray, sizes: FloatArray) -> float:
    return float(len(y) * np.var(y - trend_of(sizes, times)))


def _prune(
    y: FloatArray, times: FloatArray, sizes: FloatArray, thresholds: FloatArray
) -> FloatArray:
    n = len(y)
    while (removable := (events := np.flatnonzero(sizes)) != n).any():
        precision = 1 / (np.linalg.inv(factorise(y, times, events)[0]) ** 2).sum(axis=1)
        variance = _squared_error(y, times, sizes) / max(n - 1 - len(events), 1)
        worth = np.where(removable, sizes[events] ** 2 * precision / thresholds[events], np.inf)
        if worth.min() > max(variance, _LEAST_VARIANCE) and len(events) < n - 1:
            break
        sizes[events[worth.argmin()]] = 0
        descend(y, times, np.zeros(2 * n), sizes, np.union1d(np.flatnonzero(sizes), n))
    return sizes


def _move(y: FloatArray, times: FloatArray, sizes: FloatArray, event: int) -> FloatArray:
    """Put an event at the row where one of its kind fits best, given all the others."""
    n = len(y)
    if event == n or not sizes[event]:
        return sizes
    others = np.setdiff1d(np.flatnonzero(sizes), event)
    basis = np.linalg.qr(np.column_stack([np.ones(n), event_columns(times, others)]))[0]
    gains = event_gains(y - basis @ (basis.T @ y), times)
    # The squared length of each candidate column, less its part within the basis.
    counts, sums, squares = (np.cumsum(((1 - times) ** p)[::-1])[::-1] for p in range(3))
    left = 1 - times
    lengths = np.append(counts, squares - 2 * left * sums + left**2 * counts)
    lengths -= sum(event_gains(column, times) ** 2 for column in basis.T)
    allowed = (gains > 0) & (lengths > 1e-9) & (np.arange(2 * n) // n == event // n)
    moved = sizes.copy()
    moved[event] = 0
    moved[np.argmax(allowed * gains**2 / np.maximum(lengths, 1e-9))] = 1
    return min(sizes, refit_support(y, times, moved), key=lambda s: _squared_error(y, times, s))
