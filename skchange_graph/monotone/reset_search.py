"""Finding maintenance that restored a unit: binary segmentation into isotonic cycles.

Resets are given as the first row of each cycle after the first.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from skchange_graph._progress import progress_bar
from skchange_graph._stats.autoregression import lag_one, long_run_factor
from skchange_graph._stats.noise_scale import noise_scale
from skchange_graph._stats.outliers import hampel_filter
from skchange_graph._stats.segmentation.binary_segmentation import Split, binary_segmentation
from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.monotone.direction import in_units_of_range, sign_of
from skchange_graph.monotone.event_selection import place_events, select_events
from skchange_graph.monotone.kernels.isotonic import prefix_errors
from skchange_graph.monotone.kernels.problem import HINGE, STEP, event_at, kind_of, row_of
from skchange_graph.monotone.settings import RESETS, TREND

NO_RESETS = np.zeros(0, dtype=np.int64)


class Wear(NamedTuple):
    """Values that should rise, in units of their range, with their times and noise deviation."""

    values: FloatArray
    times: FloatArray
    noise: float

    @classmethod
    def of(cls, values: FloatArray, times: FloatArray, direction: str) -> "Wear":
        """From observed values that wear moves in ``direction``."""
        scaled = in_units_of_range(sign_of(direction) * values)
        noise = noise_scale(values, times).outlier_scale / (np.ptp(values) or 1.0)
        return cls(scaled, times, max(noise, TREND.least_noise))

    def negated(self) -> "Wear":
        """The same series, taken to wear in the other direction."""
        return self._replace(values=-self.values)

    def error(self, resets: IntArray) -> float:
        """The squared error of the best fit that rises between the resets."""
        return sum(_isotonic_error(cycle) for cycle in np.split(self.values, resets))

    @property
    def reset_cost(self) -> float:
        """The squared error that a reset must save."""
        return RESETS.cost * math.log(len(self.values)) * self.noise**2


def find_resets(values: FloatArray, times: FloatArray, direction: str) -> tuple[IntArray, str]:
    """The first rows after large drops, and the direction; with "auto", the one that fits."""
    if direction != "auto":
        return large_drops(Wear.of(values, times, direction)), direction
    rising = Wear.of(values, times, "increasing")
    falling = rising.negated()
    if_rising = large_drops(rising)
    if_falling = large_drops(falling)
    rising_cost = rising.error(if_rising) + rising.reset_cost * len(if_rising)
    falling_cost = falling.error(if_falling) + falling.reset_cost * len(if_falling)
    if rising_cost <= falling_cost:
        return if_rising, "increasing"
    return if_falling, "decreasing"


def reset_interval(
    values: FloatArray, times: FloatArray, resets: IntArray, row: int
) -> tuple[int, int]:
    """The first and last rows of a 90% interval for the reset at ``row`` of rising values."""
    start = int(resets[resets < row].max(initial=0))
    stop = int(resets[resets > row].min(initial=len(values)))
    events = _steps_and_hinges(np.array([row - start]))
    selection = place_events(-values[start:stop], times[start:stop], events)
    step = selection.events[event_at(row - start, STEP)]
    return start + step.low, start + step.high


def large_drops(wear: Wear, at_most: int | None = None) -> IntArray:
    """The resets, among ``at_most`` candidates."""
    if len(wear.values) < RESETS.fewest_rows:
        return NO_RESETS
    _, gain = _best_split(wear.values, wear.times)
    if gain <= wear.reset_cost:  # as for most series, which are spared the outlier filter
        return NO_RESETS
    wear = wear._replace(values=hampel_filter(wear.values, wear.times, wear.noise))
    cuts = _abrupt_splits(wear, at_most)
    if len(cuts) != at_most:  # a search that was cut short leaves drops that would pass for noise
        cuts = _beyond_slow_noise(wear, cuts)
    return _large_enough(wear, _beyond_wander(wear, cuts))


def _abrupt_splits(wear: Wear, at_most: int | None) -> IntArray:
    """Split where a restart pays for itself and the fall is sudden, and go on in both parts."""
    n_found = 0
    with progress_bar(len(wear.values), "row") as bar:

        def find_split(start: int, stop: int) -> Split | None:
            nonlocal n_found
            if n_found == at_most:
                return None
            part = wear.values[start:stop]
            row, gain = _best_split(part, wear.times[start:stop])
            if gain > wear.reset_cost and _is_abrupt(part[:row], part[row:]):
                n_found += 1
                return Split(start + row)
            bar.update(stop - start)
            return None

        splits = binary_segmentation(0, len(wear.values), find_split)
    return np.array([split.row for split in splits], np.int64)


def _best_split(values: FloatArray, times: FloatArray) -> tuple[int, float]:
    """Where a restart lowers the isotonic fit's squared error most, and by how much."""
    # Each (n,): the error of the rows before each row, and of those from it on. A rising suffix,
    # reversed and negated, is a rising prefix.
    errors_before = prefix_errors(values)[:-1]
    errors_by_suffix_length = prefix_errors(-values[::-1])
    errors_from = errors_by_suffix_length[::-1][:-1]
    unsplit_error = errors_from[0]
    starts_a_time = np.diff(times, prepend=times[0]) > 0
    gains = np.where(starts_a_time, unsplit_error - (errors_before + errors_from), 0)
    return int(gains.argmax()), float(gains.max())


def _is_abrupt(before: FloatArray, after: FloatArray) -> bool:
    return bool(_drop(before, after) > RESETS.abrupt_share * (before.mean() - after.mean()))


def _beyond_slow_noise(wear: Wear, cuts: IntArray) -> IntArray:
    """The cuts that still pay for themselves when the noise has its long-run AR(1) variance."""
    cycles = np.split(wear.values, cuts)
    residuals = np.concatenate([cycle - isotonic_regression(cycle).x for cycle in cycles])
    long_run_variance = np.mean(residuals**2) * long_run_factor(lag_one(residuals))
    cost = wear._replace(noise=math.sqrt(long_run_variance)).reset_cost
    gains = [
        _isotonic_error(np.append(before, after)) - _isotonic_error(before) - _isotonic_error(after)
        for before, after in pairwise(cycles)
    ]
    return cuts[np.array(gains) > cost]


def _isotonic_error(values: FloatArray) -> float:
    """The squared error of the best fit that rises."""
    return float(prefix_errors(values)[-1])


def _beyond_wander(wear: Wear, cuts: IntArray) -> IntArray:
    """The cuts that the jump detector takes for jumps of the negated values."""
    selection = select_events(-wear.values, wear.times, _steps_and_hinges(cuts))
    events = np.array(list(selection.events), np.int64)
    return row_of(events[kind_of(events) == STEP])


def _large_enough(wear: Wear, cuts: IntArray) -> IntArray:
    """The cuts whose drop lasts, and undoes enough of the wear of the cycles on either side.

    One that undoes nearly all of a clear wear is an overhaul, however much wear follows it.
    A cut that goes joins two cycles, which asks more of its neighbours. So this repeats.
    """
    resets: list[int] = []
    for row, stop in pairwise([*cuts.tolist(), len(wear.values)]):
        start = resets[-1] if resets else 0
        before = wear.values[start:row]
        after = wear.values[row:stop]
        drop = _drop(before, after)
        is_overhaul = (
            drop > (1 - RESETS.undone_share) * _worn(before) > RESETS.clear_sigmas * wear.noise
        )
        worn = _worn(before) if is_overhaul else max(_worn(before), _worn(after))
        least_drop = RESETS.undone_share * worn
        is_large = drop > max(least_drop, RESETS.least_sigmas * wear.noise)
        if is_large and _lasting_drop(before, after) > least_drop:
            resets.append(row)
    kept = np.array(resets, np.int64)
    return kept if len(kept) == len(cuts) else _large_enough(wear, kept)


def _worn(cycle: FloatArray) -> float:
    """From the first few values to the last few."""
    return float(np.median(cycle[-RESETS.level_rows :]) - np.median(cycle[: RESETS.level_rows]))


def _lasting_drop(before: FloatArray, after: FloatArray) -> float:
    """How far the wear lies below its old course, some time after the drop.

    A rested battery recovers, but is soon back on that course. A repair that undoes a share of a
    cycle's wear should show for that share of a cycle's length.
    """
    shorter = min(len(before), len(after))
    n_rows = max(round(RESETS.undone_share * shorter), RESETS.level_rows)
    rows = after[:n_rows]
    pace = max(_worn(before), 0) / len(before)
    course = before[-RESETS.level_rows :].mean() + pace * np.arange(1, len(rows) + 1)
    return float(np.mean((course - rows)[-RESETS.level_rows :]))


def _drop(before: FloatArray, after: FloatArray) -> float:
    """From the last few values of one part to the first few of the next."""
    return float(before[-RESETS.level_rows :].mean() - after[: RESETS.level_rows].mean())


def _steps_and_hinges(rows: IntArray) -> IntArray:
    """Both events of each row, in order: a new cycle has its own level and slope."""
    return np.column_stack([event_at(rows, STEP), event_at(rows, HINGE)]).ravel()
