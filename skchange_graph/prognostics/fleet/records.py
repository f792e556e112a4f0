"""Reading a fleet: each unit's sensors by age, and what is known of its life."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from skchange_graph._compat.sklearn_callers import check_panel_is_intact
from skchange_graph._input.containers.panel import Panel, as_panel
from skchange_graph._input.parameters import check_size
from skchange_graph._input.series import Observations, as_observations
from skchange_graph._input.times.clock import Clock, is_temporal, make_clock
from skchange_graph._input.values.floats import as_floats
from skchange_graph._progress import progress_bar
from skchange_graph._typing import FloatArray

AgeFrom: TypeAlias = Literal["auto", "zero", "first_row"]
_NEAR_ZERO = 0.25  # of a typical record's last time: an index that starts below this is an age


class Record(NamedTuple):
    """The rows of one unit."""

    ages: FloatArray
    values: FloatArray

    def until(self, life: float) -> "Record":
        """Without the rows after ``life``; all of them if that is NaN."""
        n = int(np.searchsorted(self.ages, life, side="right"))
        return Record(self.ages[:n], self.values[:n])

    def until_failure(self, life: float) -> "Record":
        """Without the rows after ``life``; the first of them is interpolated back to it."""
        n = int(np.searchsorted(self.ages, life, side="right"))
        if n == len(self.ages) or self.ages[n - 1] == life:
            return Record(self.ages[:n], self.values[:n])
        share = (life - self.ages[n - 1]) / (self.ages[n] - self.ages[n - 1])
        last = (1 - share) * self.values[n - 1] + share * self.values[n]
        return Record(np.append(self.ages[:n], life), np.vstack([self.values[:n], last]))


@dataclass(frozen=True)
class AgeScale:
    """Measures the ages of all units in one unit of time, from zero or from their first rows."""

    clock: Clock
    from_zero: bool

    @classmethod
    def of(cls, units: list[Observations], age_from: AgeFrom) -> "AgeScale":
        """The scale of the units given to ``fit``."""
        clock = units[0].clock
        stamps = units[0].stamps
        if is_temporal(stamps) and len({unit.time_unit for unit in units}) > 1:
            clock = make_clock(stamps, "day")
        has_zero = stamps.dtype.kind in "iufm"
        if age_from == "zero" and not has_zero:
            raise ValueError(
                f"age_from='zero' needs an index of numbers or durations; got {stamps.dtype}. "
                "Subtract each unit's date of installation, or leave age_from out."
            )
        if age_from != "auto" or not has_zero:
            return cls(clock, age_from == "zero")
        starts, ends = np.array([cls(clock, True).ages(unit)[[0, -1]] for unit in units]).T
        return cls(clock, bool(starts.min() >= 0 and starts.max() <= _NEAR_ZERO * np.median(ends)))

    def ages(self, unit: Observations) -> FloatArray:
        """The age at each row."""
        if not (is_temporal(unit.stamps) or unit.stamps.dtype.kind in "iuf"):
            return unit.times  # labels, counted in rows
        times = self.clock.times(unit.stamps)
        if not self.from_zero:
            return times - times[0]
        return times - self.clock.times([pd.Timedelta(0) if is_temporal(unit.stamps) else 0])[0]


class Fleet(NamedTuple):
    """The units of a panel in its order, or one series as a fleet of one."""

    units: dict[Hashable, Observations]
    panel: Panel | None

    @property
    def names(self) -> pd.Index:
        """An index with an entry for each unit."""
        return self.panel.keys_as_index(list(self.units)) if self.panel else pd.RangeIndex(1)

    @property
    def columns(self) -> pd.Index:
        """The sensors."""
        return next(iter(self.units.values())).columns

    def records(self, scale: AgeScale) -> list[Record]:
        """Each unit's sensors by age."""
        records = [Record(scale.ages(unit), unit.values) for unit in self.units.values()]
        for key, record in zip(self.units, records, strict=True):
            if record.ages[0] < 0:
                raise ValueError(
                    f"Unit {key!r} starts at the age {record.ages[0]:g}. Give ages from zero, "
                    "or fit with age_from='first_row'."
                )
        return records

    def remaining(self, y: Any, running: Any = None) -> FloatArray:
        """The life that each unit had left at its last row; NaN if that is unknown."""
        if y is not None and running is not None:
            raise ValueError("Give y or running, not both: NaN in y marks a running unit.")
        if y is None:
            return np.where(self._running(running), np.nan, np.zeros(len(self.units)))
        if np.asarray(y).dtype == bool:
            raise ValueError(
                "y holds flags, but must hold the life that remained: 0 for a unit that failed at "
                "its last row, and NaN for one that is still running."
            )
        parts = self._by_unit(y, "y")
        for key, part in zip(self.units, parts, strict=True):
            if (np.diff(part) > 0).any():
                raise ValueError(f"y rises within unit {key!r}; give the life that remained.")
        return np.array([part[-1] for part in parts])

    def _running(self, running: Any) -> Any:
        if running is None:
            return False
        given = (
            list(running) if np.iterable(running) and not isinstance(running, str) else [running]
        )
        if given and all(isinstance(flag, bool | np.bool_) for flag in given):
            return [part[-1] > 0 for part in self._by_unit(running, "running")]
        names = set(given)
        if len(names) < len(given) or not names <= self.units.keys():
            wrong = next((name for name in given if name not in self.units), "repeated names")
            raise ValueError(
                f"running must hold True or False for each unit, or names of units in X; got "
                f"{wrong!r}. In a cross-validation, mark running units by NaN in y."
            )
        return [key in names for key in self.units]

    def _by_unit(self, given: Any, name: str) -> list[FloatArray]:
        """Values given for each unit or for each row, split by unit."""
        values = np.ravel(as_floats(given, name=name))
        n = len(self.units)
        rows = list(self.panel.rows.values()) if self.panel else [slice(None)]
        n_rows = sum(map(len, self.units.values()))
        if len(values) not in (n, n_rows):
            raise ValueError(
                f"{name} has {len(values):,} values; give one for each of the {n:,} units, or for "
                f"each of the {n_rows:,} rows."
            )
        if isinstance(given, pd.Series | pd.DataFrame) and self.panel and self.panel.keyed:
            labels = self.names if len(values) == n else self.panel.table.index
            numbered = given.index.equals(pd.RangeIndex(len(values)))
            if given.index.is_unique and (order := given.index.get_indexer(labels)).min() >= 0:
                values = values[order]
            elif not (numbered or given.index.equals(labels)):
                raise ValueError(f"{name} has other labels than X; align it, or pass its values.")
        return list(values[:, None]) if len(values) == n else [values[part] for part in rows]


def read_fleet(X: Any, time_unit: str | None, max_size: int, progress: bool) -> Fleet:
    """Read every unit, or say which one cannot be read."""
    if (panel := as_panel(X)) is None:
        unit = as_observations(X, time_unit=time_unit)
        check_panel_is_intact(X, len(unit))
        return Fleet({0: unit}, None)
    estimate = f"its units have {len(panel.table):,} rows in all"
    check_size("The fleet", len(panel.rows), max_size, estimate=estimate, remedy="pass fewer units")
    units = {}
    with progress_bar(len(panel.rows), "unit", progress) as bar:
        for key in panel.rows:
            try:
                units[key] = as_observations(panel.series(key), time_unit=time_unit)
            except ValueError as error:
                raise ValueError(f"Unit {key!r}: {error}") from error
            bar.update()
    return Fleet(units, panel)
