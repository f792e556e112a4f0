"""The place of a stream's rows in time: their step, and their phase in a cycle."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from skchange_graph._input.series import Observations
from skchange_graph._input.times.clock import Clock
from skchange_graph._input.times.stream_times import are_times
from skchange_graph._stats.steps import usual_step
from skchange_graph._typing import BoolArray, FloatArray
from skchange_graph.kalman.llr.kernels.self_starting import Rows

Stamps = pd.Index | pd.Timestamp | None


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
    last_values: FloatArray | None = None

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
        return replace(self, time=-1.0, phase=-1.0, last_values=None)

    def tells_phase(self, stamps: Stamps) -> bool:
        """Whether these stamps say where in the cycle their rows lie."""
        return self.cycle_clock is not None and self._times(stamps) is not None

    def steps_back(self, stamps: Stamps) -> float:
        """By how many steps the first of these stamps lies before the last row; 0 if unknown."""
        times = self._times(stamps)
        return 0.0 if times is None else self.time - times[0]

    def place(self, values: FloatArray, stamps: Stamps) -> Rows:
        """Take the next rows. One that repeats the stamp and values of the last becomes blank."""
        times = None if stamps is None else self._times(stamps)
        is_dated = times is not None
        if times is None:
            steps = np.arange(1.0, len(values) + 1)
            times = self.time + steps
            placed = values
        else:
            gaps = times - np.concatenate(([self.time], times[:-1]))
            if self.last_values is None:
                gaps[0] = 1.0
            placed = values if gaps.all() else self._without_rows_sent_again(values, gaps)
            steps = np.rint(gaps).cumsum()  # each gap by itself, so that uneven months do not drift
        if not self.n_phases:
            phases = np.zeros(len(values), np.int64)
        else:
            if not is_dated or self.cycle_clock is None:
                counts = self.phase + steps * self.phases_per_step
            else:
                counts = self.cycle_clock.times(stamps)
            phases = np.rint(counts).astype(np.int64) % self.n_phases
            self.phase = float(counts[-1])
        self.time = float(times[-1])
        self.last_values = values[-1].copy()
        return Rows(placed, times, phases)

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
