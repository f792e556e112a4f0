"""Maintenance that restores a unit: reading its times, finding it, and warning of it."""

import math
import warnings
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression

from skchange_graph._input.clock import Clock
from skchange_graph._input.series import Observations
from skchange_graph._progress import progress_bar
from skchange_graph._stats.noise_scale import noise_scale
from skchange_graph._stats.outliers import hampel_filter
from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.monotone.event_selection import select_events
from skchange_graph.monotone.kernels.isotonic import prefix_errors
from skchange_graph.monotone.kernels.problem import STEP
from skchange_graph.monotone.penalty_selection import EVENT_PENALTIES

_NEAR_ROWS = 3  # a level is read from so many rows, as one or two may be outliers
_FEWEST_ROWS = 8  # fewer cannot tell a drop from noise
_ABRUPT = 1 / 3  # of the whole fall must come at once
_LARGE = 1 / 4  # of the wear since the last reset must be undone
_LARGE_SIGMAS = 2.0  # and a smaller drop could not be placed within a row anyway
_DROPS_FOR_A_WARNING = 12  # candidates; it need not find them all


class NotMonotoneWarning(UserWarning):
    """A series given to a monotone method has a large drop, or runs against ``direction``.

    See Also
    --------
    monotone_trend : Its ``resets`` and ``direction`` are the remedies.
    """


def given_resets(resets: Any, times: FloatArray, clock: Clock | None) -> IntArray:
    """The first row at or after each of the time labels ``resets``, if within the record."""
    rows = np.unique(np.searchsorted(times, times_of("resets", resets, clock)))
    return rows[(rows > 0) & (rows < len(times))]


def times_of(name: str, labels: Any, clock: Clock | None) -> FloatArray:
    """Time labels on a series' clock. Text and plain dates are read in its calendar."""
    index = pd.Index(labels if np.ndim(labels) else [labels])
    try:
        if index.hasnans:
            raise ValueError("One is missing.")
        if clock is None or index.empty:
            return index.to_numpy(float)
        if isinstance(clock.origin, pd.Timestamp | pd.Period) and index.dtype.kind not in "iufm":
            index = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
            index, zone = pd.DatetimeIndex(index), getattr(clock.origin, "tz", None)
            index = index.tz_localize(zone) if index.tz is None else index
        return clock.times(index)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"{name} must be times of the same kind as those of the series; got {labels!r}. "
            f"For row numbers, pass y.index[rows]. {error}"
        ) from None


def better_direction(values: FloatArray, weights: FloatArray, resets: Sequence[int] = ()) -> str:
    """That of the better isotonic fit between the resets."""
    errors = {True: 0.0, False: 0.0}
    for cycle, w in zip(
        *(np.split(x, resets) for x in (_unit_range(values), weights)), strict=True
    ):
        for up in errors:
            errors[up] += w @ (cycle - isotonic_regression(cycle, weights=w, increasing=up).x) ** 2
    return "increasing" if errors[True] <= errors[False] else "decreasing"


def find_resets(values: FloatArray, times: FloatArray, direction: str) -> tuple[IntArray, str]:
    """The first rows after large drops, and the direction; with "auto", the one that fits."""
    if direction != "auto":
        return _drops(_rising(values, direction), times, len(values)), direction
    found, (scaled, noise) = [], _scaled(values, times)
    for side in ("increasing", "decreasing"):
        rows = _drops(_rising(values, side), times, len(values))
        cost = _isotonic_error(_rising(scaled, side), rows) + _penalty(noise, values) * len(rows)
        found.append((cost, rows, side))
    return min(found, key=lambda candidate: candidate[0])[1:]


def reset_interval(
    values: FloatArray, times: FloatArray, resets: IntArray, row: int
) -> tuple[int, int]:
    """The first and last rows of a 90% interval for the reset at ``row`` of rising values."""
    start, stop = resets[resets < row].max(initial=0), resets[resets > row].min(initial=len(values))
    events = 2 * (row - start) + np.arange(2)
    kept = select_events(-values[start:stop], times[start:stop], events, eliminate=False)
    return start + int(kept.low[STEP]), start + int(kept.high[STEP])


def warn_unless_monotone(
    data: Observations, column: int, rows: IntArray, direction: str, resets: IntArray | None
) -> None:
    """Warn of a large drop if ``resets`` were not asked for, or of a trend the wrong way."""
    if len(rows) < 4:
        return
    values, times = data.values[rows, column], data.times[rows]
    if direction == "auto":
        direction = better_direction(values, np.ones(len(rows)))
    name = f"Column {data.columns[column]!r}" if len(data.columns) > 1 else "The series"
    rising, noise = _scaled(_rising(values, direction), times)
    cuts, penalty = np.zeros(0, np.int64) if resets is None else resets, _penalty(noise, values)
    drops = _drops(rising, times, _DROPS_FOR_A_WARNING) if resets is None else cuts[:0]
    along, against = (_isotonic_error(sign * rising, cuts) for sign in (1, -1))
    other = "decreasing" if direction == "increasing" else "increasing"
    messages = []
    # Plainly: the other way leaves half the error at most, and gains as much as a reset must.
    if along > 2 * against + penalty * (1 + len(cuts)):
        messages.append(
            f"{name} is {other}, but direction={direction!r}, so its trend is nearly flat. "
            f"Pass direction={other!r} or 'auto'."
        )
    if len(drops):
        messages.append(
            f"{name} has a large drop in wear at {data.stamps[rows[drops[0]]]}, which a monotone "
            "trend cannot follow. If that was maintenance, pass its times as resets, or "
            "resets='auto'."
        )
    if messages:
        warnings.warn(" ".join(messages), NotMonotoneWarning, stacklevel=5)


def _drops(values: FloatArray, times: FloatArray, most: int) -> IntArray:
    """Binary segmentation into isotonic pieces, checked against wear that only wanders."""
    none = np.zeros(0, np.int64)
    if len(values) < _FEWEST_ROWS:
        return none
    values, noise = _scaled(values, times)
    penalty = _penalty(noise, values)
    if _best_split(values, times)[1] <= penalty:
        return none
    filtered = hampel_filter(values, times, noise)
    found: list[int] = []
    stretches = [(0, len(values))]
    with progress_bar(len(values), "row") as bar:
        while stretches and len(found) < most:
            start, stop = stretches.pop()
            row, gain = _best_split(filtered[start:stop], times[start:stop])
            before, after = filtered[start : start + row], filtered[start + row : stop]
            if gain > penalty and _drop(before, after) > _ABRUPT * (before.mean() - after.mean()):
                found.append(start + row)
                stretches += [(start, start + row), (start + row, stop)]
            else:
                bar.update(stop - start)
    cuts = np.array(sorted(found), np.int64)
    if found and not stretches:  # else the residuals hold further drops
        cuts = _beyond_slow_noise(filtered, cuts)
    events = np.add.outer(2 * cuts, [0, 1]).ravel()
    kept = select_events(-filtered, times, events).events
    resets = [0]
    for row in kept[kept % 2 == STEP] // 2:
        cycle = filtered[resets[-1] : row]
        wear = np.median(cycle[-_NEAR_ROWS:]) - np.median(cycle[:_NEAR_ROWS])
        if _drop(cycle, filtered[row:]) > max(_LARGE * wear, _LARGE_SIGMAS * noise):
            resets.append(row)
    return np.array(resets[1:], np.int64)


def _beyond_slow_noise(values: FloatArray, cuts: IntArray) -> IntArray:
    """The cuts that still gain enough, when the noise is given its long-run AR(1) variance."""
    cycles = np.split(values, cuts)
    errors = np.concatenate([cycle - isotonic_regression(cycle).x for cycle in cycles])
    squares, products = errors @ errors, max(errors[1:] @ errors[:-1], 0)
    variance = squares / len(errors) * (squares + products) / (squares - products or 1.0)
    gains = [
        prefix_errors(np.append(before, after))[-1]
        - prefix_errors(before)[-1]
        - prefix_errors(after)[-1]
        for before, after in pairwise(cycles)
    ]
    return cuts[np.array(gains) > _penalty(math.sqrt(variance), values)]


def _best_split(values: FloatArray, times: FloatArray) -> tuple[int, float]:
    """Where a restart lowers the isotonic fit's squared error most, and by how much."""
    errors = prefix_errors(values) + prefix_errors(-values[::-1])[::-1]
    gains = np.where(np.diff(times, prepend=times[0]) > 0, errors[0] - errors[:-1], 0)
    return int(gains.argmax()), float(gains.max())


def _drop(before: FloatArray, after: FloatArray) -> float:
    return float(before[-_NEAR_ROWS:].mean() - after[:_NEAR_ROWS].mean())


def _penalty(noise: float, values: FloatArray) -> float:
    """The squared error that a reset must save: as much as two jumps."""
    return float(2 * EVENT_PENALTIES[STEP] * math.log(len(values)) * noise**2)


def _isotonic_error(values: FloatArray, resets: IntArray) -> float:
    return float(sum(prefix_errors(cycle)[-1] for cycle in np.split(values, resets)))


def _rising(values: FloatArray, direction: str) -> FloatArray:
    return values if direction == "increasing" else -values


def _unit_range(values: FloatArray) -> FloatArray:
    return (values - values[0]) / (np.ptp(values) or 1.0)


def _scaled(values: FloatArray, times: FloatArray) -> tuple[FloatArray, float]:
    """The values in units of their range, and their noise: at least a millionth, for rounding."""
    scaled = _unit_range(values)
    return scaled, max(noise_scale(scaled, times, np.ones(len(times)), 1e-12).outlier_scale, 1e-6)
