"""The place of a stream's rows in time: their step, and their phase in a cycle."""

from dataclasses import dataclass, replace
from typing import Self, TypeAlias

import numpy as np
import pandas as pd

from skchange_graph._input.series import Observations
from skchange_graph._input.times.clock import Clock
from skchange_graph._input.times.stream_times import are_times
from skchange_graph._stats.steps import usual_step
from skchange_graph._typing import BoolArray, FloatArray, IntArray
from skchange_graph._warning import warn
from skchange_graph.exceptions import SuspectInputWarning
from skchange_graph.kalman.llr.kernels.self_starting import Rows

Stamps: TypeAlias = pd.Index | None
_OTHER_STEP = 1.5  # times the usual one, from where a gap rounds to two steps
_FEWEST_FOR_PACE = 10  # rows; fewer may be a burst


@dataclass
class Schedule:
    """Rows without stamps, and all rows if there is no ``clock``, follow one step apart."""

    clock: Clock | None = None  # counts in usual steps
    n_phases: int = 0
    cycle_clock: Clock | None = None  # counts phases in local time, if the cycle is of whole days
    phases_per_step: float = 1.0
    # The last row.
    time: float = -1.0
    phase: float = -1.0
    last_values: FloatArray | None = None  # of the last one that had a stamp
    last_gap: tuple[float, float] = (0.0, 0.0)  # the times on either side of the latest absent rows

    @classmethod
    def of(cls, data: Observations) -> Self:
        """With the usual step of a series' stamps, unless most rows share theirs."""
        if not are_times(data.stamps):
            return cls()
        gaps = np.diff(data.times)
        is_new = ~_is_sent_again(data.values[1:], data.values[:-1], gaps)
        if not is_new.any() or not np.median(gaps[is_new]) > 0:
            return cls()
        return cls(replace(data.clock, step=data.clock.step * usual_step(data.times)))

    def fresh(self) -> Self:
        """The same schedule before its first row."""
        return replace(self, time=-1.0, phase=-1.0, last_values=None, last_gap=(0.0, 0.0))

    def for_series(self, data: Observations) -> Self:
        """A fresh schedule, with the series' own step if that is another."""
        own = self.of(data)
        pace = self.pace(data.stamps if own.clock else None)
        is_alike = 1 / _OTHER_STEP < pace < _OTHER_STEP
        return self.fresh() if is_alike else replace(self.fresh(), clock=own.clock)

    def pace(self, stamps: Stamps) -> float:
        """The usual gap of these stamps, in steps; 1 if they cannot tell."""
        times = self._times(stamps)
        return 1.0 if times is None else usual_step(times)

    def warn_if_faster(self, stamps: pd.Index) -> None:
        """Rows less than a step apart each count as one, so they are more alike than the model."""
        if len(stamps) >= _FEWEST_FOR_PACE and (pace := self.pace(stamps)) < 1 / _OTHER_STEP:
            warn(
                f"The rows of X come {1 / pace:.3g} times as fast as those given to fit, which can "
                "raise false alarms. Resample them, or fit again.",
                SuspectInputWarning,
            )

    def tells_phase(self, stamps: Stamps) -> bool:
        """Whether these stamps say where in the cycle their rows lie."""
        return self.cycle_clock is not None and self._times(stamps) is not None

    def steps_into_gap(self, stamps: Stamps) -> float:
        """By how many steps the last of these stamps lies before the end of the latest gap.

        It is 0 if the stamp is not in that gap.
        """
        times = self._times(stamps)
        start, end = self.last_gap
        return end - times[-1] if times is not None and start < times[-1] < end else 0.0

    def place(self, values: FloatArray, stamps: Stamps) -> Rows:
        """Take the next rows. One that repeats the stamp and values of the last becomes blank."""
        if not values.flags.carray:  # the kernels are compiled for one layout
            values = np.array(values, order="C")
        times = None if stamps is None else self._times(stamps)
        if times is None:
            return self._count(values)
        gaps = times - np.concatenate(([self.time], times[:-1]))
        if self.last_values is None:
            gaps[0] = 1.0
        placed = values if gaps.all() else self._without_rows_sent_again(values, gaps)
        if self.cycle_clock is None:
            # Each gap is rounded by itself, so that months of unequal length do not drift.
            phases = self.phase + np.rint(gaps).cumsum()
        else:
            phases = self.cycle_clock.times(stamps)
        after_gaps = np.flatnonzero(gaps > _OTHER_STEP)
        if len(after_gaps):
            row = after_gaps[-1]
            self.last_gap = float(times[row] - gaps[row]), float(times[row])
        self.time = float(times[-1])
        self.last_values = values[-1].copy()
        return Rows(placed, times, self._in_cycle(phases))

    def place_row(self, values: FloatArray, stamp: pd.Timestamp | None) -> Rows:
        """As ``place``, several times sooner, for one row that is later than the last."""
        if stamp is None or self.clock is None:
            return self._count(values)
        try:
            time = self.clock.time(stamp)
        except ValueError:
            return self._count(values)
        if self.cycle_clock is None:
            self.phase += 1 if self.last_values is None else round(time - self.time)
        else:
            self.phase = self.cycle_clock.time(stamp)
        if time - self.time > _OTHER_STEP:
            self.last_gap = self.time, time
        self.time = time
        self.last_values = values[0]
        phase = round(self.phase) % max(self.n_phases, 1)
        return Rows(values, np.array([time]), np.array([phase], np.int64))

    def _count(self, values: FloatArray) -> Rows:
        """Rows that are one step apart."""
        n_rows = len(values)
        times = np.arange(self.time + 1, self.time + n_rows + 0.5)
        self.time += n_rows
        if not self.n_phases:
            return Rows(values, times, np.zeros(n_rows, np.int64))
        phases = self.phase + self.phases_per_step * np.arange(1, n_rows + 1)
        return Rows(values, times, self._in_cycle(phases))

    def _in_cycle(self, phases: FloatArray) -> IntArray:
        self.phase = float(phases[-1])
        return np.rint(phases).astype(np.int64) % max(self.n_phases, 1)

    def _times(self, stamps: Stamps) -> FloatArray | None:
        """None too for stamps of another kind than those of the fit, which say nothing of steps."""
        if stamps is None or self.clock is None:
            return None
        try:
            return self.clock.times(stamps)
        except ValueError:
            return None

    def _without_rows_sent_again(self, values: FloatArray, gaps: FloatArray) -> FloatArray:
        before = np.vstack(
            [values[0] if self.last_values is None else self.last_values, values[:-1]]
        )
        return np.where(_is_sent_again(values, before, gaps)[:, None], np.nan, values)


def _is_sent_again(values: FloatArray, before: FloatArray, gaps: FloatArray) -> BoolArray:
    is_again = gaps == 0
    values = values[is_again]
    before = before[is_again]
    is_again[is_again] = ((values == before) | np.isnan(values)).all(axis=1)
    return is_again
