"""Scanning a series with windows, and placing the ends of the trends found."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, pairwise

import numpy as np

from skchange_graph._stats.outliers import hampel_filter
from skchange_graph._typing import FloatArray

_WINDOWS_PER_LENGTH = 4  # so a trend as long as a window fills seven eighths of one
_MAX_CANDIDATES = 500  # for either end of a ramp; the search is quadratic in them


@dataclass
class Stretch:
    """Observations ``start`` to ``stop`` (exclusive) with a significant trend."""

    start: int
    stop: int
    direction: str
    pvalue: float


def window_slices(n: int, window: int | None) -> Iterator[slice]:
    """Windows a quarter of their length apart, from the first observation to the last."""
    length = min(window or n, n)
    return (slice(start, start + length) for start in chain(_starts(n, length), [n - length]))


def count_windows(n: int, window: int | None) -> int:
    """The number of ``window_slices``."""
    return len(_starts(n, min(window or n, n))) + 1


def _starts(n: int, length: int) -> range:
    return range(0, n - length, max(length // _WINDOWS_PER_LENGTH, 1))


def merge(windows: list[Stretch]) -> list[Stretch]:
    """Join significant windows, given in order, that touch and agree in direction."""
    merged: list[Stretch] = []
    for window in windows:
        if merged and merged[-1].direction == window.direction and window.start <= merged[-1].stop:
            merged[-1].stop = window.stop
            merged[-1].pvalue = min(merged[-1].pvalue, window.pvalue)
        else:
            merged.append(window)
    return merged


def surroundings(stretches: list[Stretch], n: int, window: int) -> list[slice]:
    """Disjoint ranges: each stretch and up to a window around it, but only halfway to the next."""
    edges = [0, *((a.stop + b.start) // 2 for a, b in pairwise(stretches)), n]
    return [
        slice(max(edges[i], stretch.start - window), min(edges[i + 1], stretch.stop + window))
        for i, stretch in enumerate(stretches)
    ]


def ramp_ends(values: FloatArray, direction: str) -> tuple[int, int]:
    """The start and stop of the ramp between two levels that fits best."""
    n = len(values)
    filtered = hampel_filter(values)
    rising = (
        (filtered - filtered.mean())
        / (filtered.std() or 1.0)
        * (-1 if direction == "decreasing" else 1)
    )
    rows = np.arange(n, dtype=float)
    grid = np.unique(np.linspace(0, n - 1, _MAX_CANDIDATES).round().astype(int))
    first, last = (grid[side] for side in np.triu_indices(len(grid), 1))

    def ramp_sums(weights: FloatArray, power: int) -> FloatArray:
        """The sum of weights * clip(rows, first, last) ** power, for every candidate."""
        plain = np.cumsum(weights)
        raised = np.cumsum(weights * rows**power)
        level = rows[first] ** power * plain[first] + rows[last] ** power * (
            plain[-1] - plain[last]
        )
        return level + raised[last] - raised[first]

    spread = ramp_sums(np.ones(n), 2) - ramp_sums(np.ones(n), 1) ** 2 / n
    errors = n - np.maximum(ramp_sums(rising, 1), 0) ** 2 / np.maximum(spread, 1e-9)
    # By BIC, a trend runs to the edge unless a level stretch there earns its parameter.
    n_corners = (first > 0).astype(int) + (last < n - 1)
    best = np.argmin(n * np.log(np.maximum(errors, 1e-9)) + n_corners * np.log(n))
    return int(first[best]), int(last[best]) + 1
