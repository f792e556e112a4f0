"""Dates that pandas does not hold as dates: cftime's model calendars, years, and their parts."""

from typing import Any

import numpy as np
import pandas as pd

from skchange_graph._input.names import month_number, role_of
from skchange_graph._warning import warn

# Numbers without a name are taken for years only within the span of records and projections.
FIRST_YEAR = 1700
LAST_YEAR = 2300
_DAYS_IN_YEAR = {"360_day": 360.0, "noleap": 365.0, "all_leap": 366.0}
_FINER = ("day", "hour", "minute", "second")


def is_cftime(stamp: Any) -> bool:
    """Whether this is a date in one of cftime's calendars."""
    return type(stamp).__module__.startswith("cftime") and hasattr(stamp, "calendar")


def holds_cftime(stamps: pd.Index | pd.Series) -> bool:
    """Whether these are dates in one of cftime's calendars."""
    return stamps.dtype == object and len(stamps) > 0 and is_cftime(stamps.values[0])


def days_in_year(stamp: Any) -> float:
    """The mean length of a year in the calendar of ``stamp``."""
    return _DAYS_IN_YEAR.get(stamp.calendar, 365.25) if is_cftime(stamp) else 365.25


def calendar_dates(stamps: pd.Index) -> pd.DatetimeIndex | None:
    """The nearest ordinary dates, for seasons and plots; None if the stamps are no dates.

    A period becomes its start, and a model calendar's 30 February the last day of that month.
    """
    if isinstance(stamps, pd.PeriodIndex):
        return stamps.to_timestamp()
    if not holds_cftime(stamps):
        return stamps if isinstance(stamps, pd.DatetimeIndex) else None
    year, month, day, second = np.array(
        [(s.year, s.month, s.day, 3600 * s.hour + 60 * s.minute + s.second) for s in stamps]
    ).T
    days = np.minimum(days_of(year, month, day), days_of(year, month + 1, 0))
    return pd.DatetimeIndex(days + second.astype("m8[s]"), name=stamps.name)


def first_days(year: Any, month: Any) -> np.ndarray:
    """The first day of each month; month 13 is the next January."""
    return np.asarray((year - 1970) * 12 + month - 1).astype("M8[M]").astype("M8[D]")


def days_of(year: Any, month: Any, day: Any) -> np.ndarray:
    """Dates from their parts; a day outside the month runs over into its neighbours."""
    return first_days(year, month) + np.asarray(day - 1, np.int64).astype("m8[D]")


def month_periods(year: Any, month: Any) -> pd.PeriodIndex:
    """Monthly periods; month 13 is the next January."""
    return pd.PeriodIndex.from_ordinals((year - 1970) * 12 + month - 1, freq="M")


def holds_years(numbers: pd.Index) -> bool:
    """Whether these numbers are years, by their name or else by their range."""
    if numbers.dtype.kind not in "iuf" or not len(numbers):
        return False
    role = role_of(numbers.name)
    if role not in (None, "time"):
        return role in ("year", "water year")
    return bool(numbers.min() >= FIRST_YEAR and numbers.max() <= LAST_YEAR)


def merge_calendar_levels(index: pd.Index) -> pd.Index:
    """Turn last levels such as (year, month) or (year, month, day) into one level of dates."""
    if not isinstance(index, pd.MultiIndex) or index.empty:
        return index
    for first in range(max(index.nlevels - 6, 0), index.nlevels - 1)[::-1]:
        if not holds_years(index.levels[first]) or _names_series(*index.names[first : first + 2]):
            continue
        parts = [index.get_level_values(level) for level in range(first, index.nlevels)]
        if (dates := _assemble(parts)) is not None:
            outer = [index.get_level_values(level) for level in range(first)]
            dates = dates.rename("time")
            return pd.MultiIndex.from_arrays([*outer, dates]) if outer else dates
    return index


def _names_series(outer: Any, inner: Any) -> bool:
    """Whether levels are like ("engine", "day"): whoever wrote "day" would have written "year"."""
    return isinstance(outer, str) and role_of(outer) is None and role_of(inner) is not None


def _assemble(parts: list[pd.Index]) -> pd.Index | None:
    """The dates of a year and its subdivisions; None if the other parts are something else."""
    numbers = [_whole_numbers(part) for part in parts]
    if any(part is None for part in numbers):
        return None
    year, within, *rest = (part for part in numbers if part is not None)
    role = _subdivision(parts[1], within, bool(rest))
    if role is None or (rest and role in ("quarter", "week")):
        return None
    # Finer levels are read by their place, unless their names say that they are something else.
    places = _FINER[role != "month" :]
    if any(
        role_of(part.name) not in (None, "time", place)
        for part, place in zip(parts[2:], places, strict=False)
    ):
        return None
    if role == "month" and role_of(parts[0].name) == "water year":
        raise ValueError(
            f"The index levels {parts[0].name!r} and {parts[1].name!r} do not say in which month "
            "the year starts, so the order of the rows is unknown. Use a date index."
        )
    if role == "quarter":
        return month_periods(year, 3 * within).asfreq("Q")
    if role == "month" and not rest:
        return month_periods(year, within)
    if role == "month":
        day = rest.pop(0)
        days = days_of(year, within, day)
        end = first_days(year, within + 1)
        if day.min() < 1 or day.max() > 31:
            return None
    elif role == "week" and (mondays := _iso_mondays(year, within)) is not None:
        return mondays
    else:
        days = days_of(year, 1, 1 + (within - 1) * (7 if role == "week" else 1))
        end = first_days(year, 13)
    if len(rest) > 3 or any(p.min() < 0 or p.max() > 60 for p in rest):
        return None
    if (days >= end).any():
        row = int(np.argmax(days >= end))
        raise ValueError(
            f"The index holds {tuple(int(part[row]) for part in numbers if part is not None)}, "
            "which is no date. Drop such rows or, for a model calendar, use cftime dates."
        )
    seconds = sum(part * length for part, length in zip(rest, (3600, 60, 1), strict=False))
    return pd.DatetimeIndex(days + np.asarray(seconds).astype("m8[s]"))


def _iso_mondays(year: np.ndarray, week: np.ndarray) -> pd.DatetimeIndex | None:
    """Where ISO weeks start; None if a year has a 53rd week that ISO does not give it."""
    first, after = (
        np.busday_offset(days_of(y, 1, 4), 0, "backward", "Mon") for y in (year, year + 1)
    )
    mondays = first + (7 * (week - 1)).astype("m8[D]")
    return pd.DatetimeIndex(mondays.astype("M8[s]")) if (mondays < after).all() else None


def _subdivision(part: pd.Index, numbers: np.ndarray, has_days: bool) -> str | None:
    """Which subdivision of the year these numbers count."""
    role = role_of(part.name)
    last = numbers.max()
    if numbers.min() < 1:
        return None
    if part.dtype.kind not in "iuf" and month_number(part[0]):
        return "month"
    if role in (None, "time"):
        by_range = {4: "month" if has_days else "quarter", 52: "week", 53: "week"}
        role = by_range.get(last, "month" if last <= 12 else "day" if last >= 365 else None)
        starts_again = (np.diff(numbers) < 0).any() and numbers.min() == 1
        if role and not (
            has_days or role == "day" or last == 12 or (starts_again and last in by_range)
        ):
            warn(
                f"The index level after the years runs from {numbers.min()} to {last}, and is "
                f"taken for the {role}. Name it 'quarter', 'month', 'week' or 'day of year'."
            )
    role = "day of year" if role == "day" else role
    limits = {"quarter": 4, "month": 12, "week": 53, "day of year": 366}
    return role if role in limits and last <= limits[role] else None


def _whole_numbers(part: pd.Index) -> np.ndarray | None:
    if part.dtype.kind in "mM" or part.hasnans:
        return None
    if part.dtype.kind not in "iuf":
        codes, labels = part.factorize()
        digits = [str(month_number(label) or label).strip().lstrip("Qq") for label in labels]
        return np.array(digits, np.int64)[codes] if all(map(str.isdecimal, digits)) else None
    numbers = part.to_numpy(np.float64)
    return numbers.astype(np.int64) if (numbers == np.floor(numbers)).all() else None
