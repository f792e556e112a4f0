"""Dates written as text. The format is worked out from the text, and never guessed."""

import re
from contextlib import suppress
from itertools import product

import numpy as np
import pandas as pd

from skchange_graph._input.names import MONTHS, month_number, role_of
from skchange_graph._input.times.date_numbers import read_date_numbers

_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_MONTH = "|".join([*MONTHS, "sept", *(month[:3] for month in MONTHS)])
_WEEKDAY = "|".join([*_WEEKDAYS, *(day[:3] for day in _WEEKDAYS)])
_YEAR = r"(?:1[7-9]|2[0-2])\d\d(?!\d)"
_CLOCK = r"\d\d?:\d\d(:\d\d(\.\d+)?)?(\s?[ap]m)?"
_TIME = re.compile(rf"{_CLOCK}(\s?(?:z|utc|gmt|[+-]\d\d:?\d\d))?", re.I)
_DURATION = re.compile(r"(\d+ days?,? )?\d+:\d\d(:\d\d(\.\d+)?)?|\d+ days?")
_QUARTER = re.compile(r"(\d{4})[ /-]?Q([1-4])|Q([1-4])[ /-]?(\d{4})", re.I)
_YEAR_SPAN = re.compile(r"(?:[WF]Y ?)?(\d{4}) ?[/_\u2013-] ?(?:\d\d)?(\d\d)")
_DATE = re.compile(
    rf"(\d{{1,4}}([/._-])\d{{1,2}}\2\d{{1,4}}|\d\d[ ]\d\d?[ ]\d\d|{_CLOCK}|{_DURATION.pattern}"
    rf"|{_YEAR}[/_\u2013 -]\d|\d\d?[/_ -]{_YEAR}|\d{{6,8}}[ T_-]\d|\d\d?/\d\d?$"
    r"|([1-4]Q|Q[1-4]\W|\d\d\W?Q)\d"
    rf"|(({_WEEKDAY})\W+)?(\d\d?(st|nd|rd|th)?\W*)?({_MONTH})\W*\d|\d+\W*({_MONTH})\b"
    rf"|\d\d?[ -][a-z]{{3,9}}[ -]\d\d)",
    re.I,
)
_HAS_YEAR = re.compile(r"(?<!\d)(?:1[7-9]|2[0-2])\d\d((0[1-9]|1[0-2])[0-3]\d(\d\d){0,3})?(?!\d)")
_NUMBER = re.compile(r"[<>\u2264\u2265]?\s*[-+\u2212$€£]?\d*([.,]\d*)?([eE][-+]?\d+)?%?")
_FILLER = re.compile(r"[^\w%]|[_TM年月日년월일]|at|of|UTC?|GMT|[A-Z]{1,2}[SDE]T")
_DATE_DIGITS = re.compile(r"(?<!\d)(1[7-9]|2[0-2])\d\d((0[1-9]|1[0-2])([0-3]\d)?)?(?!\d)")
_DIGITS = re.compile(r"[ _-]?(\d{1,18})")
_NUMBERED = re.compile(r"(\D*?)[ _-]?(\d+)(\D*)")


def is_date_text(label: str) -> bool:
    """Whether this text looks like a date or a time, whether or not it can be read."""
    label = label.strip()
    if _NUMBER.fullmatch(label) or re.search(r"[;\t|]", label):
        return False
    return bool(_DATE.match(label) or _HAS_YEAR.search(label))


def names_a_date(label: str) -> bool:
    """Whether this text is shaped like a date, and does not merely contain a year."""
    return bool(_DATE.match(label.strip()))


def parse_dates(labels: pd.Index, first: str, name: str) -> pd.Index:
    """Read text in the format of its ``first`` label; raise unless that has exactly one meaning."""
    first = first.strip()
    if _DURATION.fullmatch(first):
        with suppress(ValueError):
            return pd.to_timedelta(
                labels.str.strip().str.replace(r"^(\d+:\d\d)$", r"\1:00", regex=True)
            )
    if _QUARTER.fullmatch(first):
        with suppress(ValueError):
            text = labels.str.strip().str.replace(_QUARTER, r"\1\4Q\2\3", regex=True)
            return pd.PeriodIndex(text, freq="Q")
    if _YEAR_SPAN.fullmatch(first) and (years := _first_years(labels)) is not None:
        return years
    if re.fullmatch(r"\d{4}-?W\d\d", first):  # an ISO week, from its Monday
        labels = labels.str.strip() + "-1"
        first = f"{first}-1"
    formats = _formats(_tidy(first))
    readings = _readings(labels, formats)
    if formats and not readings:
        labels = labels.map(_tidy, na_action="ignore")
        readings = _readings(labels, formats)
    if not readings:
        raise ValueError(_why_unreadable(labels, first, formats, name))
    if not readings[0].equals(readings[-1]):
        raise ValueError(
            f"{name} holds dates such as {first!r} with no day past 12, so the order of day and "
            f"month cannot be told. Convert them with pd.to_datetime(dates, format={formats[0]!r}) "
            f"or {formats[1]!r}, or write them year-month-day."
        )
    return readings[0] - readings[0].normalize() if _TIME.fullmatch(first) else readings[0]


def numbered_times(labels: pd.Index, first: str, name: str) -> pd.Index | None:
    """The times in labels such as "WY2001", "Day 7" or "scan_20240131.tif"; else None."""
    match = _NUMBERED.fullmatch(first.strip())
    if match and len(match[2]) >= 8 and (numbers := serial_numbers(labels)) is not None:
        dates = read_date_numbers(numbers, name)
        return dates if isinstance(dates, pd.DatetimeIndex) else None
    role = match and role_of(match[1] + match[3])
    if role in (None, "identifier", "time") or (numbers := serial_numbers(labels)) is None:
        return None
    return numbers.rename({"water year": "year", "counter": "step"}.get(role, role))


def serial_numbers(labels: pd.Index) -> pd.Index | None:
    """The one number in each label, as in "run 7", if all have the same text around it."""
    numbers = []
    templates = set()
    for label in map(str, labels.tolist()):
        digits = set(_DIGITS.findall(label))
        templates.add(_DIGITS.sub("#", label.strip()))
        if len(digits) != 1 or len(templates) > 1:
            return None
        numbers.append(int(digits.pop()))
    return pd.Index(numbers)


def date_digits_in(label: str) -> str | None:
    """The first year that this text holds, as in "X2013", with any month and day joined to it."""
    found = _DATE_DIGITS.search(label)
    return found[0] if found else None


def weekday_number(label: str) -> int | None:
    """1 for "Mon" or "Monday", and so on; None for anything else."""
    if not re.fullmatch(_WEEKDAY, label := label.strip().lower()):
        return None
    return 1 + [day[:3] for day in _WEEKDAYS].index(label[:3])


def _first_years(labels: pd.Index) -> pd.Index | None:
    """The first years of spans such as "2000/01", unless these are months."""
    spans = labels.str.strip().str.extract(f"^{_YEAR_SPAN.pattern}$").astype(float)
    start = spans[0].to_numpy()
    end = spans[1].to_numpy()
    may_be_month = labels.nunique() == 1 and 1 <= end[0] <= 12
    if may_be_month or not (((start + 1) % 100 == end) | labels.isna()).all():
        return None
    return pd.Index(start if labels.hasnans else start.astype(np.int64), name="year")


def _tidy(label: object) -> str | None:
    """One spelling for spaces, ordinals and the names of months and weekdays."""
    text = " ".join(str(label).split())
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text)
    text = re.sub(rf"(?i)(?<![a-z])({_MONTH}|{_WEEKDAY})(?![a-z])\.?", lambda m: m[1][:3], text)
    return text or None


def _formats(label: str | None) -> list[str]:
    """The formats that could have written this label; none if it lacks a full year."""
    label = label or ""
    if re.fullmatch(r"\d{4}-?W\d\d-?\d", label):
        return [re.sub(r"\d{4}(-?)W\d\d(-?)\d", r"%G\1W%V\2%u", label)]
    time = _TIME.search(label)
    clock = ""
    if time:
        clock = ("%I" if time[3] else "%H") + ":%M" + ":%S" * bool(time[1]) + ".%f" * bool(time[2])
        clock += re.sub(r"\S+", "%p", time[3] or "")
        clock += re.sub(r"\S*[\dzZ]$", "%z", time[4] or "")
        label = label.replace(time[0], "\0", 1)
        if label == "\0":
            return [clock]
    tokens = re.findall(r"\d+|[^\W\d_]+|.", label)
    is_named = any(map(month_number, tokens))
    formats = []
    for choice in product(*(_meanings(token, is_named) for token in tokens[:24])):
        form = "".join(choice)
        order = "".join(re.findall(r"%([YmdjbHMS])", form))
        if re.fullmatch(r"(Ymd|Ybd)(H|HM|HMS)?|Yj|Y[mb]|[mb]Y|d[mb]Y|[mb]dY", order):
            formats.append(form.replace("\0", clock))
    formats = [form for form in formats if form.count("%H") + form.count("%I") < 2]
    is_iso = re.match(r"\d{4}([/.-])\d\d?(\1\d\d?|$)|\d{8}[T ]", label) and "%p" not in clock
    return ["ISO8601", *formats] if is_iso else formats


def _meanings(token: str, month_is_named: bool) -> list[str]:
    if not token.isdecimal():
        if month_number(token):
            return ["%b"]
        if re.fullmatch(_WEEKDAY, token, re.I):
            return ["%a"]
        # Any other word may be a month in another language, and the number beside it a day.
        return [token] if _FILLER.fullmatch(token) else []
    if len(token) <= 2:
        return ["%d"] if month_is_named else ["%d", "%m", "%H"]
    by_width = {3: ["%j"], 4: ["%Y", "%H%M"], 6: ["%H%M%S"], 8: ["%Y%m%d"]}
    return by_width.get(len(token), [])


def _readings(labels: pd.Index, formats: list[str]) -> list[pd.Index]:
    """The dates under each format that reads every label."""
    readings = []
    for form in formats:
        with suppress(ValueError):
            readings.append(_to_dates(labels, form, formats, "raise"))
        if readings and form == "ISO8601":
            break
    return readings


def _to_dates(labels: pd.Index, form: str, formats: list[str], errors: str) -> pd.Index:
    # Offsets change with daylight saving, so such stamps are read as instants.
    dates = pd.to_datetime(labels, format=form, utc="%z" in formats[-1], errors=errors)
    if dates.dtype == object:  # pandas 2 does not yet raise this itself
        raise ValueError("Mixed time zones.")
    return dates


def _why_unreadable(labels: pd.Index, first: str, formats: list[str], name: str) -> str:
    remedy = "Convert them with pd.to_datetime(dates, format=...), or write them year-month-day"
    try:
        readings = [_to_dates(labels, form, formats, "coerce") for form in formats]
    except ValueError:
        return mixed_zones(name)
    failures = [reading.isna() & ~labels.isna() for reading in readings]
    failed = min(failures, key=np.sum, default=None)
    if failed is None or 2 * failed.sum() > labels.notna().sum():
        has_year = _HAS_YEAR.search(first)
        cause = "whose format is not known, or varies" if has_year else "without a four-digit year"
        return (
            f"{name} holds {first!r} and the like, which look like dates {cause}. {remedy}. If "
            "they are mere names, drop them."
        )
    row = int(failed.argmax())
    if not is_date_text(str(labels[row])):
        return stray_label(labels[row], row, len(labels), name)
    return (
        f"{name} holds {labels[row]!r} in row {row}, which is no valid date in the format of the "
        f"other rows. Correct it. If the formats are mixed: {remedy[0].lower()}{remedy[1:]}."
    )


def mixed_zones(name: str) -> str:
    """The message for dates of which only some have a time zone."""
    return f"{name} mixes dates with and without a time zone; give all of them one."


def stray_label(label: object, row: int, n_rows: int, name: str) -> str:
    """The message for text that stands among times."""
    cause = "a repeated header, a subtotal or a note"
    remedy = "Drop that row"
    if row < min(3, n_rows / 2):
        cause = "a header under a title row, or a row of units"
        remedy = "Use read_csv's skiprows="
    elif row >= n_rows - 3:
        cause = "a total row or a footer"
        remedy = "Drop it, for example with read_csv's skipfooter="
    return f"{name} holds {label!r} among its times, in row {row}: {cause}. {remedy}."
