"""Measuring time stamps of any kind as numbers, in a named unit."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skchange_graph.base.parameters import check_choice
from skchange_graph.base.typing import FloatArray

_DAY = 86400.0
_MONTHS = {"decade": 120.0, "year": 12.0, "quarter": 3.0, "month": 1.0}
_SECONDS = {"week": 7 * _DAY, "day": _DAY, "hour": 3600.0, "minute": 60.0, "second": 1.0}
_SECONDS_IN_MONTH = 365.25 * _DAY / 12


@dataclass(frozen=True)
class Clock:
    """Maps time stamps to the number of ``unit`` since ``origin``, and back.

    ``basis`` is what is counted, and ``step`` how many of those make one unit: "number",
    "elapsed" seconds, "wall" seconds (local time, so that every day is as long), calendar
    "month" or business "weekday".
    """

    origin: Any
    basis: str
    step: float
    unit: str

    def times(self, stamps: Any) -> FloatArray:
        """Measure stamps of the kind that this clock was made from."""
        stamps = pd.Index(stamps)
        if (self.basis == "number") == is_temporal(stamps):
            wanted = "numbers" if self.basis == "number" else "dates"
            raise ValueError(
                f"The time stamps must be {wanted}, like those seen before; got {stamps.dtype}."
            )
        if self.basis == "number":
            numbers = stamps.to_numpy(np.int64 if stamps.dtype.kind in "iu" else np.float64)
            return np.array(numbers - self.origin, dtype=np.float64)
        stamps, origin = _as_dates(stamps), _as_dates(pd.Index([self.origin]))
        if self.basis != "elapsed":
            if stamps.tz is not None and origin.tz is not None:
                stamps = stamps.tz_convert(origin.tz)
            stamps, origin = stamps.tz_localize(None), origin.tz_localize(None)
        if self.basis == "month":
            days = np.asarray(stamps.day) - origin.day[0]  # zero unless later stamps are off step
            days[stamps.is_month_end & origin.is_month_end[0]] = 0
            counts = _month_numbers(stamps) - _month_numbers(origin) + days / 31
        elif self.basis == "weekday":
            counts = np.busday_count(origin.to_numpy("M8[D]"), stamps.to_numpy("M8[D]"))
        else:
            counts = (stamps - origin[0]) / pd.Timedelta(seconds=1)
        return np.array(counts, dtype=np.float64) / self.step

    def stamp(self, time: float) -> Any:
        """The stamp at which this clock reads ``time``."""
        count = time * self.step
        if self.basis == "number":
            return self.origin + count
        origin = _as_dates(pd.Index([self.origin]))[0]
        whole = int(np.floor(count))
        if self.basis == "month":
            start = origin + pd.DateOffset(months=whole)
            if origin.is_month_end:
                start += pd.offsets.MonthEnd(0)
            moment = start + pd.Timedelta(days=(count - whole) * start.days_in_month)
        elif self.basis == "weekday":
            moment = origin + pd.offsets.BDay(whole) + pd.Timedelta(days=count - whole)
        elif self.basis == "wall":
            moment = origin + pd.DateOffset(days=int(count // _DAY))
            moment += pd.Timedelta(seconds=count % _DAY)
        else:
            moment = origin + pd.Timedelta(seconds=count)
        return pd.Period(moment, self.origin.freq) if isinstance(self.origin, pd.Period) else moment


def is_temporal(stamps: pd.Index | pd.Series) -> bool:
    """Whether these are dates, periods or durations."""
    return stamps.dtype.kind in "mM" or isinstance(stamps.dtype, pd.PeriodDtype)


def make_clock(stamps: pd.Index, time_unit: str | None) -> Clock:
    """Count in ``time_unit`` if given, else in steps of regular dates, else in days."""
    if not is_temporal(stamps):
        return _number_clock(stamps, time_unit)
    check_choice("time_unit", time_unit, (None, *reversed(_SECONDS), *reversed(_MONTHS)))
    origin, dates = stamps[0], _as_dates(stamps)
    basis = "elapsed"
    if isinstance(dates, pd.DatetimeIndex):
        wall = dates.tz_localize(None)
        if _is_constant(wall - wall.normalize()):
            monthly = _is_constant(wall.day) or wall.is_month_end.all()
            basis = "month" if monthly and len(wall) > 1 else "wall"
    by_seconds = "elapsed" if basis == "elapsed" else "wall"
    if time_unit in _MONTHS:
        months = _MONTHS[time_unit]
        step = months if basis == "month" else months * _SECONDS_IN_MONTH
        return Clock(origin, basis, step, time_unit)
    if time_unit is not None:
        return Clock(origin, by_seconds, _SECONDS[time_unit], time_unit)
    steps = np.diff(Clock(origin, basis, 1.0, "").times(stamps))
    if steps.size and steps[0] > 0 and np.ptp(steps) <= 1e-6 * min(steps[0], 1.0):
        step = float(steps[0])
        return Clock(origin, basis, step, _name(step, _MONTHS if basis == "month" else _SECONDS))
    if basis == "wall" and steps.size and (dates.day_of_week < 5).all():
        weekdays = Clock(origin, "weekday", 1.0, "business day")
        if (np.diff(weekdays.times(stamps)) == 1).all():
            return weekdays
    return Clock(origin, by_seconds, _DAY, "day")


def _number_clock(stamps: pd.Index, time_unit: str | None) -> Clock:
    if isinstance(stamps.name, str):
        unit = stamps.name
    else:
        counts_rows = isinstance(stamps, pd.RangeIndex) and stamps.step == 1
        unit = "step" if counts_rows or (np.diff(stamps) == 1).all() else "unit of time"
    if time_unit not in (None, unit):
        raise ValueError(
            f"time_unit={time_unit!r} needs dates, but the times are plain numbers. "
            "Give the data a date index, or leave time_unit out."
        )
    return Clock(np.asarray(stamps[0]).item() if len(stamps) else 0, "number", 1.0, unit)


def _as_dates(stamps: pd.Index) -> pd.Index:
    return stamps.to_timestamp() if isinstance(stamps, pd.PeriodIndex) else stamps


def _month_numbers(dates: pd.DatetimeIndex) -> np.ndarray:
    return np.asarray(dates.year * 12 + dates.month)


def _is_constant(values: pd.Index) -> bool:
    return bool((values == values[0]).all())


def _name(step: float, units: dict[str, float]) -> str:
    for unit, length in units.items():
        if step % length == 0:
            return unit if step == length else f"{step / length:g} {unit}s"
    return f"{step:g} seconds"
