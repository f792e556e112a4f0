"""Dates written as numbers, such as 20240131, which would leap at the end of each month.

Plain numbers can spell a date by accident. They are taken for dates when the leaps vanish once
they are decoded, or when they all avoid the numbers in their range that are no dates.
"""

from typing import Literal

import numpy as np
import pandas as pd

from skchange_graph._input.times.calendars import FIRST_YEAR, LAST_YEAR, days_of, first_days
from skchange_graph._typing import BoolArray, FloatArray, IntArray
from skchange_graph._warning import warn

Reading = Literal["dates", "doubtful", "plain"]

# Under one in 300 numbers of their length fits these, so a fit is evidence enough.
_DISTINCTIVE = ("%Y%m%d", "%Y%m%d%H%M", "%Y%m%d%H%M%S")
# With a full year first, and no doubt of what follows, these are read. The rest are refused.
_READABLE = (*_DISTINCTIVE, "%Y%m", "%Y%j", "%Y%m%d%H")
# Round numbers fit these, so a fit is no evidence.
_TIMES_OF_DAY = ("%H%M", "%H%M%S")
_FORMATS = (
    *_READABLE,
    *("%Y%m%d%H%M%S%f", "%Y%j%H", "%Y%j%H%M", "%Y%j%H%M%S", "%Y%q", "%Y%W"),
    *("%d%m%Y", "%m%d%Y", "%m%Y", "%d%m%y", "%m%d%y", "%m%d"),
    *("%y%m%d", "%y%m%d%H", "%y%m%d%H%M", "%y%m%d%H%M%S", "%y%j", "%y%m"),
    *_TIMES_OF_DAY,
)
# Each field's number of digits, and its least and greatest value.
_FIELDS = {
    "Y": (4, FIRST_YEAR, LAST_YEAR),
    "y": (2, 0, 99),
    "q": (1, 1, 4),
    "m": (2, 1, 12),
    "W": (2, 0, 53),
    "j": (3, 1, 366),
    "d": (2, 1, 31),
    "H": (2, 0, 24),
    "M": (2, 0, 59),
    "S": (2, 0, 59),
    "f": (3, 0, 999),
}
# Chances of an accidental fit below which numbers are dates, and below which they may be.
_SURE = 1e-6
_DOUBTFUL = 1e-3
_SAMPLE = 8  # a format is tried on about this many numbers before it is tried on all
_PROBES = np.arange(1, 513) * (np.sqrt(5) - 1) / 2 % 1  # spread evenly, but in step with no digit
_DAY = 86400


def read_date_numbers(stamps: pd.Index, name: str) -> pd.Index:
    """The dates that these numbers spell, or else the numbers; raise or warn if in doubt."""
    if isinstance(stamps, pd.RangeIndex) and stamps.name is None:
        return stamps
    present = stamps.dropna() if stamps.hasnans else stamps
    numbers = present.to_numpy(np.float64 if stamps.dtype.kind == "f" else np.int64)
    if len(numbers) < 3 or not 0 <= numbers.min() <= numbers.max() < 1e17:
        return stamps
    whole = numbers.astype(np.int64, copy=False)
    fraction = numbers - whole if numbers is not whole else np.zeros(1)
    if fraction.any() and not 10**7 <= whole[0] < 10**8:  # 20240131.5 is noon
        _refuse_dates_with_a_point(numbers, name)
        return stamps
    if _are_year_spans(whole):
        return (stamps // 100).rename("year")
    formats, reading = _judge(whole)
    if reading == "plain":
        return stamps
    if reading == "dates" and len(formats) == 1 and formats[0] in _READABLE:
        dates = np.full(len(stamps), np.datetime64("NaT", "s"))
        time_of_day = np.round(_DAY * fraction).astype("m8[s]")
        dates[~stamps.isna()] = _decode(whole, formats[0]) + time_of_day
        return pd.DatetimeIndex(dates, name=stamps.name)
    message = (
        f"{name} holds {whole.max()} and the like, which look like dates written as numbers "
        f"({' or '.join(map(repr, formats))}). Convert them with pd.to_datetime(text, format=...); "
        "if they are plain numbers, sort them and subtract the first."
    )
    if reading == "dates":
        raise ValueError(message)
    warn(message)
    return stamps


def judge_date_numbers(numbers: IntArray) -> Reading:
    """Whether these numbers are dates. Without a full year, they are at most doubtful."""
    formats, reading = _judge(numbers)
    return "doubtful" if formats and not any("Y" in form for form in formats) else reading


def dates_if_readable(stamps: pd.Index) -> pd.Index:
    """Read numbers that are known to be dates, however few; leave them if no format fits."""
    if stamps.dtype.kind in "iuf" and len(stamps) and not (stamps % 1).to_numpy().any():
        numbers = stamps.to_numpy(np.int64)
        for form in _fitting([int(numbers[0])]):
            if form in _READABLE and (dates := _decode(numbers, form)) is not None:
                return pd.DatetimeIndex(dates)
    return stamps


def _judge(numbers: IntArray) -> tuple[list[str], Reading]:
    """The formats in which the numbers may be dates, and how sure that is."""
    formats = _fitting([*numbers[:: 1 + len(numbers) // _SAMPLE].tolist(), int(numbers[-1])])
    if not formats or len(numbers := _distinct(numbers)) < 3:
        return [], "plain"
    steps = np.diff(numbers)
    leaps = np.ptp(steps) > 0 and numbers[0] // 10 != numbers[-1] // 10
    if not leaps:  # then only the unit of time is at stake
        formats = [form for form in formats if form in _READABLE]
    fits = {form: dates for form in formats if (dates := _decode(numbers, form)) is not None}
    if distinctive := [form for form in fits if form in _DISTINCTIVE]:
        return distinctive, "dates"
    if not leaps:
        return (list(fits), "doubtful") if fits and steps[0] % 100 == 0 else ([], "plain")
    if regular := [form for form, dates in fits.items() if _is_regular(dates, form)]:
        is_short = numbers[-1] < 10**4 and np.count_nonzero(steps > steps.min()) < 2
        return regular, "doubtful" if is_short or len(numbers) == 3 else "dates"
    chances = {form: _chance_of_fit(numbers, form) for form in fits if form not in _TIMES_OF_DAY}
    least = min(chances.values(), default=1.0)
    if least < _SURE and numbers[-1] >= 10**4:
        # Months also pass for weeks, but would not all be the first twelve.
        return [form for form, chance in chances.items() if chance <= least / _SURE], "dates"
    likely = [
        form
        for form, chance in chances.items()
        if chance < _DOUBTFUL or (form in _READABLE and chance < 1)
    ]
    return likely, "doubtful" if likely else "plain"


def _chance_of_fit(numbers: IntArray, form: str) -> float:
    """The chance that as many numbers, strewn evenly between the first and last, would all fit."""
    probes = numbers[0] + (_PROBES * (numbers[-1] - numbers[0])).astype(np.int64)
    fits: BoolArray = np.ones(len(probes), dtype=bool)
    for _, place, size, low, high in _PLACES[form]:
        fits &= (low <= probes // place % size) & (probes // place % size <= high)
    return float((fits.sum() + 1) / (len(fits) + 1)) ** min(len(numbers) - 2, 100)


def _fitting(sample: list[int]) -> list[str]:
    """The formats whose fields are all in range, in plain Python, which is quicker for a few."""
    return [
        form
        for form in _BY_WIDTH.get(len(str(max(sample))), ())
        if all(
            low <= number // place % size <= high
            for _, place, size, low, high in _PLACES[form]
            for number in sample
        )
    ]


def _places(form: str) -> list[tuple[str, int, int, int, int]]:
    """Each field's letter, place value, modulus and range, from the last field to the first."""
    places = []
    place = 1
    for letter in form[::-2]:
        digits, low, high = _FIELDS[letter]
        places.append((letter, place, 10**digits, low, high))
        place *= 10**digits
    return places


def _widths(form: str) -> range:
    """The numbers of digits that a format can have; a number loses its leading zero."""
    width = sum(_FIELDS[letter][0] for letter in form[1::2])
    return range(width - (form[1] != "Y"), width + 1)


_PLACES = {form: _places(form) for form in _FORMATS}
_BY_WIDTH = {n: [form for form in _FORMATS if n in _widths(form)] for n in range(3, 18)}


def _decode(numbers: IntArray, form: str) -> np.ndarray | None:
    """The dates, to the second, or None unless every number is a valid one."""
    if numbers.max() >= 10 ** _widths(form)[-1]:
        return None
    fields = {}
    for letter, place, size, low, high in _PLACES[form]:
        field = numbers // place % size
        if field.min() < low or field.max() > high:
            return None
        fields[letter] = field.astype(np.int32)
    year = fields.get("Y", 2000)
    if "y" in fields:
        year = 1969 + (fields["y"] - 69) % 100  # the POSIX rule
    month = 3 * fields["q"] - 2 if "q" in fields else fields.get("m", 1)
    days = days_of(year, month, fields.get("d", fields.get("j", 1)))
    if (days >= first_days(year, 13 if "j" in fields else month + 1)).any():
        return None
    seconds = 3600 * fields.get("H", 0) + 60 * fields.get("M", 0) + fields.get("S", 0)
    return days + np.asarray(seconds + 7 * _DAY * fields.get("W", 0)).astype("m8[s]")


def _distinct(numbers: IntArray) -> IntArray:
    if (numbers[1:] < numbers[:-1]).any():
        numbers = np.sort(numbers)
    return numbers[np.append(True, numbers[1:] > numbers[:-1])]


def _is_regular(dates: np.ndarray, form: str) -> bool:
    """Whether the dates are a fixed time, or a fixed number of months, apart."""
    dates = np.sort(dates)
    steps = np.diff(dates).astype(np.int64)
    if "W" in form:  # a year has 52 or 53 weeks, and may start with week 0
        return bool(steps.max() <= 9 * _DAY)
    months = np.diff(dates.astype("M8[M]")).astype(np.int64)
    return not np.ptp(steps) or bool(months[0] and not np.ptp(months) and np.ptp(steps) <= 3 * _DAY)


def _are_year_spans(numbers: IntArray) -> bool:
    """Whether these are years such as 200102, for 2001/02."""
    if not 100 * FIRST_YEAR <= numbers[0] <= 100 * LAST_YEAR or numbers[0] == numbers[-1]:
        return False
    return bool(((numbers // 100 + 1) % 100 == numbers % 100).all())


def _refuse_dates_with_a_point(numbers: FloatArray, name: str) -> None:
    """Raise for 2019.11, 2019.12, 2020.01, which are no decimal years, and for 12.2019."""
    if numbers.min() >= 1 and numbers.max() < 13:
        scales = {"%m%Y": 10**4}
    elif numbers.min() >= FIRST_YEAR and numbers.max() <= LAST_YEAR:
        scales = {"%Y%q": 10, "%Y%m": 100, "%Y%j": 1000}
    else:
        return
    for form, scale in scales.items():
        digits = np.round(numbers * scale).astype(np.int64)
        if np.abs(digits - numbers * scale).max() > 1e-6:
            continue
        formats, reading = _judge(digits)
        # Decimal years of a spring survey also avoid the days past 366, but are not consecutive.
        is_dense = form == "%m%Y" or np.median(np.diff(_distinct(digits), prepend=0)) <= 1
        if reading == "dates" and form in formats and is_dense:
            raise ValueError(
                f"{name} holds {numbers[-1]} and the like, which look like dates written as "
                f"numbers ('{form[:2]}.{form[2:]}'). Read them as text, and convert them with "
                "pd.to_datetime."
            )
