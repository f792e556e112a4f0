"""Measuring time stamps of any kind as numbers, in a named unit."""

import datetime
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skchange_graph._input.containers.foreign import without_arrow
from skchange_graph._input.names import role_of
from skchange_graph._input.parameters import check_choice
from skchange_graph._input.times import frequencies
from skchange_graph._input.times.calendars import (
    days_in_year,
    holds_cftime,
    holds_years,
    is_cftime,
)
from skchange_graph._input.times.date_numbers import dates_if_readable
from skchange_graph._typing import FloatArray

DAY = 86400.0
_SECOND = np.timedelta64(1, "s")
_MONTHS = {"decade": 120.0, "year": 12.0, "quarter": 3.0, "month": 1.0}
_SECONDS = {"week": 7 * DAY, "day": DAY, "hour": 3600.0, "minute": 60.0, "second": 1.0}
_UNITS = (None, *reversed(_SECONDS), *reversed(_MONTHS))


@dataclass(frozen=True)
class Clock:
    """Maps time stamps to the number of ``unit`` since ``origin``, and back.

    ``basis`` is what is counted, and ``step`` how many of those make one unit: "number",
    "elapsed" seconds, "wall" seconds (local time, so that every day is as long), calendar
    "month", business "weekday", or steps of the pandas "offset" in ``offset``.
    """

    origin: Any
    basis: str
    step: float
    unit: str
    offset: Any = None

    def times(self, stamps: Any) -> FloatArray:
        """Measure stamps of the kind that this clock was made from."""
        stamps = without_arrow(stamps if isinstance(stamps, pd.Index) else pd.Index(stamps))
        if self.basis != "number":  # a short chunk cannot show that its digits are dates
            stamps = dates_if_readable(stamps)
        if (self.basis == "number") == is_temporal(stamps):
            wanted = "numbers" if self.basis == "number" else "dates"
            raise ValueError(
                f"The time stamps must be {wanted}, like those seen before; got {stamps.dtype}."
            )
        counts = self._count(stamps)
        return counts if self.step == 1 else np.divide(counts, self.step, out=counts)

    def stamp(self, time: float) -> Any:
        """The stamp at which this clock reads ``time``."""
        count = time * self.step
        if self.basis == "number":
            return self.origin + count
        if is_cftime(self.origin):
            return self._cftime_stamp(count)
        origin = _as_date(self.origin)
        whole = int(np.floor(count))
        if self.basis == "month":
            start = origin + pd.DateOffset(months=whole)
            if origin.is_month_end:
                start += pd.offsets.MonthEnd(0)
            moment = start + pd.Timedelta(days=(count - whole) * start.days_in_month)
        elif self.basis == "weekday":
            moment = origin + pd.offsets.BDay(whole) + pd.Timedelta(days=count - whole)
        elif self.basis == "offset":
            moment = frequencies.date_at(origin, self.offset, count)
        elif self.basis == "wall":
            moment = origin + pd.DateOffset(days=int(count // DAY))
            moment += pd.Timedelta(seconds=count % DAY)
        else:
            moment = origin + pd.Timedelta(seconds=count)
        return pd.Period(moment, self.origin.freq) if isinstance(self.origin, pd.Period) else moment

    def time(self, stamp: pd.Timestamp) -> float:
        """Measure one date, without the cost of an index where the clock counts seconds."""
        origin = self.origin
        is_alike = isinstance(origin, pd.Timestamp) and (origin.tz is None) == (stamp.tz is None)
        if not (is_alike and self.basis in ("elapsed", "wall")):
            return self.times(pd.DatetimeIndex([stamp])).item()
        elapsed = stamp.asm8 - origin.asm8
        if self.basis == "wall" and origin.tz is not None:
            local = stamp if stamp.tz is origin.tz else stamp.tz_convert(origin.tz)
            if change := local.utcoffset() - origin.utcoffset():
                elapsed += np.timedelta64(int(change.total_seconds()), "s")
        return float(elapsed / _SECOND) / self.step

    def _count(self, stamps: pd.Index) -> FloatArray:
        """How many of ``basis`` each stamp lies after the origin."""
        if self.basis == "number":
            numbers = stamps.to_numpy(np.int64 if stamps.dtype.kind in "iu" else np.float64)
            return (numbers - self.origin).astype(np.float64, copy=False)
        dates = _as_dates(stamps)
        origin = _as_date(self.origin)
        _require_comparable(dates, origin, self.basis)
        if self.basis != "elapsed" and isinstance(dates, pd.DatetimeIndex):
            dates = _local(dates, origin.tz)
            origin = origin.tz_localize(None)
        if self.basis == "offset":
            return frequencies.count_steps(dates, origin, self.offset)
        if self.basis == "month":
            months, days, is_last = _month_fields(dates)
            days = days - origin.day  # zero unless later stamps are off step
            if origin.daysinmonth == origin.day if is_cftime(origin) else origin.is_month_end:
                days[is_last] = 0
            return months - (12 * origin.year + origin.month) + days / 31
        if self.basis == "weekday":
            start = origin.to_datetime64().astype("M8[D]")
            return np.busday_count(start, dates.to_numpy("M8[D]")).astype(np.float64)
        if is_cftime(origin):
            return np.array([(date - origin).total_seconds() for date in dates])
        if getattr(dates, "tz", None) is not None:
            dates = dates.tz_convert(None)
        return (dates.values - origin.asm8) / _SECOND

    def _cftime_stamp(self, count: float) -> Any:
        origin = self.origin
        if self.basis != "month":
            return origin + datetime.timedelta(seconds=count)
        years, month = divmod(origin.month - 1 + int(np.floor(count)), 12)
        start = origin.replace(year=origin.year + years, month=month + 1, day=1)
        length = start.daysinmonth
        day = length if origin.day == origin.daysinmonth else min(origin.day, length)
        return start + datetime.timedelta(days=day - 1 + count % 1 * length)


def is_temporal(stamps: pd.Index | pd.Series) -> bool:
    """Whether these are dates, periods or durations."""
    dtype = stamps.dtype
    return dtype.kind in "mM" or isinstance(dtype, pd.PeriodDtype) or holds_cftime(stamps)


def check_time_unit(time_unit: str | None) -> None:
    """Raise unless this is a unit that dates can be measured in."""
    check_choice("time_unit", time_unit, _UNITS)


def elapsed_years(stamps: pd.Index) -> FloatArray:
    """The years from the first of these dates to each."""
    return make_clock(stamps, "year").times(stamps)


def make_clock(stamps: pd.Index, time_unit: str | None) -> Clock:
    """Count in ``time_unit`` if given, else in steps of regular dates, else in days."""
    if not is_temporal(stamps):
        return _number_clock(stamps, time_unit)
    check_time_unit(time_unit)
    origin = stamps[0]
    dates = _as_dates(stamps)
    if time_unit is None and frequencies.is_uneven(offset := getattr(dates, "freq", None)):
        return _offset_clock(origin, offset)
    basis = _basis(dates)
    by_seconds = "elapsed" if basis == "elapsed" else "wall"
    if time_unit in _MONTHS:
        months = _MONTHS[time_unit]
        step = months if basis == "month" else months * days_in_year(origin) * DAY / 12
        return Clock(origin, basis, step, time_unit)
    if time_unit is not None:
        return Clock(origin, by_seconds, _SECONDS[time_unit], time_unit)
    steps = np.diff(Clock(origin, basis, 1.0, "").times(dates))
    if steps.size and steps[0] > 0 and np.ptp(steps) <= 1e-6 * min(steps[0], 1.0):
        step = float(steps[0])
        return Clock(origin, basis, step, _name(step, _MONTHS if basis == "month" else _SECONDS))
    if isinstance(dates, pd.DatetimeIndex) and steps.size and steps.all():
        if basis == "wall" and steps.max() <= 3 * DAY and (dates.day_of_week < 5).all():
            weekdays = _offset_clock(origin, pd.offsets.BDay())
            if (np.diff(weekdays.times(dates)) == 1).all():
                return weekdays
        if (offset := frequencies.find_offset(dates)) is not None:
            return _offset_clock(origin, offset)
    return Clock(origin, by_seconds, DAY, "day")


def _offset_clock(origin: Any, offset: Any) -> Clock:
    if type(offset) is pd.offsets.BDay and offset.n == 1:
        return Clock(origin, "weekday", 1.0, "business day")
    return Clock(origin, "offset", 1.0, frequencies.unit_of(offset), offset)


def _basis(dates: pd.Index) -> str:
    """Dates at one time of day count in wall time, and on one day of the month in months."""
    if isinstance(dates, pd.TimedeltaIndex):
        return "elapsed"
    if isinstance(dates, pd.DatetimeIndex):
        dates = _local(dates, None)
        ticks = dates.asi8
        day = np.timedelta64(1, "D") // np.timedelta64(1, dates.unit)
        if any(((part - ticks[0]) % day).any() for part in (ticks[:2], ticks)):
            return "elapsed"
    elif len({(date.hour, date.minute, date.second) for date in dates}) > 1:
        return "elapsed"
    _, days, is_last = _month_fields(dates)
    return "month" if len(dates) > 1 and (is_last.all() or not np.ptp(days)) else "wall"


def _number_clock(stamps: pd.Index, time_unit: str | None) -> Clock:
    origin = np.asarray(stamps[0]).item() if len(stamps) else 0
    if isinstance(stamps.name, str):
        unit = stamps.name.strip()
    elif isinstance(stamps, pd.RangeIndex) and stamps.step == 1:
        unit = "step"
    else:
        unit = "step" if (np.diff(stamps) == 1).all() else "unit of time"
    if time_unit in (None, unit):
        return Clock(origin, "number", 1.0, unit)
    check_time_unit(time_unit)
    counted = "year" if holds_years(stamps) else role_of(stamps.name)
    seconds = _SECONDS | {name: months * 365.25 * DAY / 12 for name, months in _MONTHS.items()}
    if time_unit is None or counted not in seconds:
        raise ValueError(
            f"time_unit={time_unit!r} needs dates, but the times are plain numbers. Give the data "
            "a date index, name the index after what it counts ('hour'), or leave time_unit out."
        )
    return Clock(origin, "number", seconds[time_unit] / seconds[counted], time_unit)


def _require_comparable(dates: pd.Index, origin: Any, basis: str) -> None:
    def kind(stamp: Any) -> str:
        if is_cftime(stamp):
            return f"dates of the {stamp.calendar} calendar"
        if isinstance(stamp, pd.Timedelta):
            return "durations"
        zoned = basis == "elapsed" and getattr(stamp, "tz", None) is not None
        return "dates with a time zone" if zoned else "dates"

    if len(dates) and kind(dates[0]) != kind(origin):
        raise ValueError(
            f"The time stamps must be {kind(origin)}, like those seen before; got {dates[0]!r}."
        )


def _as_dates(stamps: pd.Index) -> pd.Index:
    return stamps.to_timestamp() if isinstance(stamps, pd.PeriodIndex) else stamps


def _as_date(stamp: Any) -> Any:
    return stamp.to_timestamp() if isinstance(stamp, pd.Period) else stamp


def _local(dates: pd.DatetimeIndex, zone: Any) -> pd.DatetimeIndex:
    """What a wall clock shows in ``zone``, or else in the dates' own."""
    if dates.tz is None:
        return dates
    return (dates if zone is None else dates.tz_convert(zone)).tz_localize(None)


def _month_fields(dates: pd.Index) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each date's month (12 * year + month), its day, and whether that is the month's last."""
    if not isinstance(dates, pd.DatetimeIndex):
        months, days, lengths = np.array(
            [(12 * date.year + date.month, date.day, date.daysinmonth) for date in dates]
        ).T
        return months, days, days == lengths
    days = dates.values.astype("M8[D]")
    months = days.astype("M8[M]")
    is_last = (days + np.timedelta64(1, "D")).astype("M8[M]") != months
    return months.astype(np.int64) + 12 * 1970 + 1, (days - months).astype(np.int64) + 1, is_last


def _name(step: float, units: dict[str, float]) -> str:
    for unit, length in units.items():
        if step % length == 0:
            return unit if step == length else f"{step / length:g} {unit}s"
    return f"{step:g} seconds"
