"""How much a change stands out: on the scale of the whole series, and from the noise around it."""

import heapq
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from skchange_graph._typing import FloatArray, IntArray

Measure: TypeAlias = Callable[[int, float], float]


class Moments(NamedTuple):
    """What a line needs to know of a run of rows; each has a value for every column."""

    n_rows: FloatArray
    time: FloatArray  # the mean
    level: FloatArray  # the mean
    spread: FloatArray  # the centred sum of t^2
    product: FloatArray  # the centred sum of t y

    def merged(self, later: "Moments") -> "Moments":
        """Those of both runs together."""
        n_rows = self.n_rows + later.n_rows
        later_share = later.n_rows / np.maximum(n_rows, 1)
        apart = later.time - self.time
        rise = later.level - self.level
        weight = self.n_rows * later_share
        return Moments(
            n_rows,
            self.time + later_share * apart,
            self.level + later_share * rise,
            self.spread + later.spread + weight * apart**2,
            self.product + later.product + weight * apart * rise,
        )

    def share(self, later: "Moments") -> float:
        """AB / (A + B), where A and B sum the squared distance of the two lines over each run.

        For a step between two levels, it is the sum of squares that the step explains. The column
        in which it is largest counts.
        """
        slope = self.product / np.maximum(self.spread, 1e-9)
        later_slope = later.product / np.maximum(later.spread, 1e-9)
        apart = later.time - self.time
        rise = later.level - self.level
        squared_bend = (later_slope - slope) ** 2
        left = self.n_rows * (rise - later_slope * apart) ** 2 + squared_bend * self.spread
        right = later.n_rows * (rise - slope * apart) ** 2 + squared_bend * later.spread
        return float((left * right / np.maximum(left + right, 1e-300)).max())


def eliminate(
    values: FloatArray,
    times: FloatArray,
    positions: IntArray,
    measure: Measure,
) -> FloatArray:
    """Drop the least of the changes again and again, and give each the bar at which it goes.

    ``measure`` takes a change's index and its share of the sum of squares, between the neighbours
    that remain. No change is moved, and those at or above any bar stand together.
    """
    runs = _moments(values, times, np.append(0, positions))  # run i ends at change i
    n_changes = len(positions)
    before = list(range(-1, n_changes))
    after = list(range(1, n_changes + 1))
    current = [measure(i, runs[i].share(runs[i + 1])) for i in range(n_changes)]
    queue = sorted((value, i) for i, value in enumerate(current))
    bars = np.full(n_changes, np.nan)
    bar = 0.0
    while queue:
        value, i = heapq.heappop(queue)
        if value != current[i] or not np.isnan(bars[i]):
            continue
        bar = bars[i] = max(bar, value)
        runs[after[i]] = runs[i].merged(runs[after[i]])
        before[after[i]] = before[i]
        if before[i] >= 0:
            after[before[i]] = after[i]
        for neighbour in (before[i], after[i]):
            if 0 <= neighbour < n_changes:
                share = runs[neighbour].share(runs[after[neighbour]])
                current[neighbour] = measure(neighbour, share)
                heapq.heappush(queue, (current[neighbour], neighbour))
    return bars


def _moments(values: FloatArray, times: FloatArray, starts: IntArray) -> list[Moments]:
    """Of the runs from each of ``starts``, with every column scaled to a sum of squares of 1."""
    seen = ~np.isnan(values)
    centred = np.nan_to_num(values - np.nanmean(values, axis=1, keepdims=True))
    y = centred / np.linalg.norm(centred, axis=1, keepdims=True)
    n_rows = np.add.reduceat(seen, starts, axis=1, dtype=np.float64)
    time = np.add.reduceat(seen * times, starts, axis=1) / n_rows.clip(1)
    level = np.add.reduceat(y, starts, axis=1) / n_rows.clip(1)
    offsets = seen * (times - np.repeat(time, np.diff(starts, append=len(times)), axis=1))
    spread = np.add.reduceat(offsets**2, starts, axis=1)
    product = np.add.reduceat(offsets * y, starts, axis=1)
    fields = np.array([n_rows, time, level, spread, product])
    return [Moments(*fields[..., run]) for run in range(len(starts))]
