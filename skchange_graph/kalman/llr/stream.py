"""Monitoring rows for changes, alarm after alarm, in bounded memory."""

from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any, Protocol, Self

import numpy as np
import pandas as pd

from skchange_graph._typing import FloatArray
from skchange_graph.base.saving import from_plain, to_plain
from skchange_graph.kalman.llr.kernels.self_starting import Rows
from skchange_graph.kalman.llr.kernels.settings import STREAM
from skchange_graph.kalman.llr.localisation import Alarm
from skchange_graph.kalman.llr.schedule import Schedule, Stamps
from skchange_graph.kalman.state_space.model import StateSpaceModel

Findings = list[dict[str, Any]]
NO_MARGINS = np.empty(0)


class SequentialTest(Protocol):
    """The evidence since the last alarm. ``name`` tells a saved one's class."""

    name: str
    block: int  # rows between returns to Python

    @property
    def n_rows(self) -> int:
        """How many rows were given."""

    @property
    def limits(self) -> FloatArray:
        """The thresholds by age."""

    @property
    def idle_margin(self) -> float:
        """The margin before any evidence."""

    def scan(self, rows: Rows, margins: FloatArray) -> tuple[int, bool]:
        """Take in the first rows or all; return how many, and whether the last one alarms.

        If ``margins`` is not empty, the cell at each row's position gets the largest ratio less its
        threshold, and nothing alarms.
        """

    def alarm(self) -> Alarm | None:
        """Describe the change, if it is confirmed, and start a new regime."""

    def copy(self) -> Self:
        """A test that goes on by itself."""

    def save(self) -> dict[str, Any]:
        """All but the model, as named numbers and arrays."""

    @classmethod
    def load(cls, model: StateSpaceModel, saved: dict[str, Any]) -> Self:
        """The test that ``save`` described."""


class Stream:
    """Places rows in time, gives them to a test, and relates each alarm to the last."""

    def __init__(self, test: SequentialTest, schedule: Schedule, last: Alarm | None = None) -> None:
        self.test = test
        self.schedule = schedule
        self.last = last

    @property
    def n_rows(self) -> int:
        """How many rows were fed."""
        return self.test.n_rows

    def feed(
        self, values: FloatArray, stamps: Stamps = None, advance: Callable[[int], Any] | None = None
    ) -> Findings:
        """Take in rows, and return the changes that they reveal, with positions in the stream."""
        if not len(values):
            return []
        return self._run(self.schedule.place(values, stamps), NO_MARGINS, advance)

    def feed_row(self, values: FloatArray, stamp: pd.Timestamp | None) -> Findings:
        """As ``feed``, for one row that is later than the last."""
        return self._run(self.schedule.place_row(values, stamp), NO_MARGINS, None)

    def margins(
        self, values: FloatArray, stamps: Stamps, advance: Callable[[int], Any]
    ) -> FloatArray:
        """At each row of a fresh stream, the largest ratio less its threshold, with no restart."""
        # Blank rows at the end decide those that are still held as possible outliers.
        blank = np.full((STREAM.first_look + STREAM.most_rows_ahead, values.shape[1]), np.nan)
        margins = np.full(len(values) + len(blank), np.nan)
        self._run(self.schedule.place(values, stamps), margins, advance)
        self._run(self.schedule.place(blank, None), margins, None)
        # A row without values keeps the margin of the last one.
        margins = np.append(self.test.idle_margin, margins[: len(values)])
        return margins[np.maximum.accumulate(np.arange(len(margins)) * ~np.isnan(margins))][1:]

    def copy(self) -> Self:
        """A stream that goes on by itself."""
        return type(self)(self.test.copy(), replace(self.schedule), self.last)

    def save(self) -> dict[str, Any]:
        """All but the model, as named numbers and arrays, so that no internal class is stored."""
        return {
            "name": self.test.name,
            "test": self.test.save(),
            "schedule": to_plain(self.schedule),
            "last": to_plain(self.last),
        }

    @classmethod
    def load(
        cls, model: StateSpaceModel, saved: dict[str, Any], kind: type[SequentialTest]
    ) -> Self:
        """The stream that ``save`` described, with a test of this kind."""
        schedule = from_plain(saved["schedule"], Schedule)
        return cls(kind.load(model, saved["test"]), schedule, from_plain(saved["last"], Alarm))

    def _run(
        self, rows: Rows, margins: FloatArray, advance: Callable[[int], Any] | None
    ) -> Findings:
        findings = []
        done = 0
        while done < len(rows.times):
            n_taken, alarms = self.test.scan(rows.part(done, done + self.test.block), margins)
            done += n_taken
            if alarms and (alarm := self.test.alarm()) is not None:
                continues = self._may_continue(alarm)
                self.last = alarm
                if not (continues and alarm.is_ramp):
                    findings.append({**asdict(alarm), "continues": continues})
            if advance:
                advance(n_taken)
        return findings

    def _may_continue(self, alarm: Alarm) -> bool:
        """Whether a change begins within a window of the last alarm, and goes the same way."""
        last = self.last
        if last is None or alarm.position - last.alarm > len(self.test.limits):
            return False
        if (alarm.kind == "spread") != (last.kind == "spread"):
            return False
        agreement = sum(sign * last.signs.get(column, 0) for column, sign in alarm.signs.items())
        return agreement > 0 or not alarm.signs
