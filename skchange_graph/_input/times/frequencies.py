"""Counting the steps of pandas frequencies that differ in length, such as business hours."""

from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from skchange_graph._typing import FloatArray

# By a part of the offset's class name; the first that matches applies.
_UNITS = {
    "BusinessHour": "business hour",
    "BusinessDay": "business day",
    "SemiMonth": "half month",
    "BusinessMonth": "month",
    "OfMonth": "month",
    "BQuarter": "quarter",
    "FY5253Quarter": "quarter",
    "BHalfYear": "half year",
    "BYear": "year",
    "FY5253": "year",
    "Easter": "year",
}
_FEWEST_TO_INFER = 6  # a few irregular dates can fall on a frequency by chance


def is_uneven(offset: Any) -> bool:
    """Whether this frequency skips or moves dates by a rule of its own."""
    return offset is not None and _unit(type(offset).__name__) is not None


def unit_of(offset: Any) -> str:
    """The name of one step."""
    unit = _unit(type(offset).__name__)
    if unit is None:
        return "month" if (offset.n, offset.kwds) == (1, {"months": 1}) else "step"
    return unit if offset.n == 1 else f"{offset.n} {unit}s"


def find_offset(dates: pd.DatetimeIndex) -> Any:
    """The frequency of unevenly spaced dates: their own, or one that pandas infers, or None."""
    if dates.freq is not None:
        return dates.freq
    offset = to_offset(dates.inferred_freq) if len(dates) >= _FEWEST_TO_INFER else None
    if not is_uneven(offset):
        return None
    # Inference looks at the gaps alone, and so takes any eight-hour day for 9:00 to 17:00.
    return offset if dates.equals(pd.date_range(dates[0], dates[-1], freq=offset)) else None


def count_steps(dates: pd.DatetimeIndex, origin: pd.Timestamp, offset: Any) -> FloatArray:
    """The steps from ``origin`` to each date, interpolated for a date that is off step."""
    if not len(dates) or (dates.freq == offset and dates[0] == origin):
        return np.arange(len(dates), dtype=np.float64)
    seconds = (dates.values - origin.asm8) / np.timedelta64(1, "s")
    counts = np.zeros(len(dates))
    for sign in (1, -1):
        if (side := sign * seconds > 0).any():
            distance = sign * seconds[side]
            # Rounded up to a power of two, so that the updates of a stream share the work.
            ticks = _ticks(origin, sign * offset, 2.0 ** np.ceil(np.log2(distance.max())))
            counts[side] = sign * np.interp(distance, ticks, np.arange(len(ticks)))
    return counts


def date_at(origin: pd.Timestamp, offset: Any, count: float) -> pd.Timestamp:
    """The date that lies ``count`` steps after ``origin``."""
    whole = int(np.floor(count))
    start = origin + whole * offset if whole else origin
    step = (start + offset) - start
    if isinstance(offset, pd.offsets.BusinessHour):  # not into the night
        step = min(step, pd.Timedelta(hours=offset.n))
    return start + (count - whole) * step


@lru_cache
def _unit(class_name: str) -> str | None:
    return next((unit for part, unit in _UNITS.items() if part in class_name), None)


@lru_cache(maxsize=16)
def _ticks(origin: pd.Timestamp, offset: Any, reach: float) -> FloatArray:
    """The distance in seconds of each step from ``origin``, up to the first past ``reach``."""
    date = origin.as_unit("us")
    ticks = [0.0]
    while ticks[-1] < reach:
        later = date + offset
        date = (
            later if later != date else date + 2 * offset
        )  # one Easter before Easter noon is itself
        ticks.append(abs((date.to_pydatetime() - origin.to_pydatetime(False)).total_seconds()))
        if ticks[-1] <= ticks[-2]:
            raise ValueError(f"The frequency {offset!r} does not move on from {date}; remove it.")
    return np.array(ticks)
