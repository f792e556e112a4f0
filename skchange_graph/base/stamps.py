"""Finding the time stamps of a table: in its index, in a date column, or given apart."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from skchange_graph.base.clock import is_temporal
from skchange_graph.base.typing import BoolArray

_QUARTER = r"(\d{4})[ -]?Q([1-4])"
_MONTH = (
    r"(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?"
    r"|oct(ober)?|nov(ember)?|dec(ember)?)\.?"
)
_DATE_TEXT = re.compile(
    r"\s*(\d{4}[/-]\d\d(?!\d)|\d{1,4}([/.-])\d{1,2}\2\d{1,4}|\d{1,2}/\d{4}$"
    r"|\d{1,2}[ -][a-z]{3,9}[ -]\d{2,4}|[a-z]{3,9}[ -](\d{1,2},? )?\d{4}$"
    rf"|([a-z]{{3,9}},? )?(\d{{1,2}}[ -]?)?{_MONTH}[ -]?\d"
    rf"|{_QUARTER}|Q[1-4][ -]\d{{4}}|\d{{4}}[ -]?[MW]\d)",
    re.I,
)
_DATE_NUMBER = re.compile(r"[12]\d{3}(0[1-9]|1[0-2])([0-3]\d)?")
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d(:\d\d(\.\d+)?)?")


def as_stamps(labels: Any, name: str) -> pd.Index | None:
    """Parse labels as dates or numbers; None if they are names that say nothing of time."""
    if np.ndim(labels) != 1:
        raise ValueError(f"{name} must be one-dimensional; got shape {np.shape(labels)}.")
    stamps = pd.Index(labels)
    if isinstance(stamps, pd.CategoricalIndex):
        stamps = pd.Index(np.asarray(stamps), name=stamps.name)
    if stamps.dtype.kind in "iu":
        _refuse_dates_as_numbers(stamps, name)
    if is_temporal(stamps) or stamps.dtype.kind in "iuf":
        return stamps
    if len(stamps) and all(isinstance(s, str) and _TIME_OF_DAY.fullmatch(s) for s in stamps):
        return pd.to_timedelta([s if s.count(":") > 1 else f"{s}:00" for s in stamps])
    if holds_dates(stamps):
        return _parse_dates(stamps, name)
    try:
        return pd.Index(pd.to_numeric(stamps))
    except (TypeError, ValueError):
        _refuse_stray_labels(stamps, name)
        return None


def check_order(stamps: pd.Index, empty_rows: BoolArray, name: str) -> pd.Index:
    """Require stamps that never go back; an empty row without one takes its neighbour's."""
    if len(stamps) != len(empty_rows):
        raise ValueError(
            f"{name} has {len(stamps)} times for {len(empty_rows)} rows; give one each."
        )
    if stamps.hasnans:
        unstamped = np.flatnonzero(stamps.isna() & ~empty_rows)
        if unstamped.size or stamps.isna().all():
            raise ValueError(
                f"{name} has no time for row {unstamped[0] if unstamped.size else 0}; "
                "supply it or drop the row."
            )
        stamps = pd.Index(stamps.to_series().ffill().bfill(), name=stamps.name)
    if stamps.dtype.kind == "f" and np.isinf(stamps).any():
        raise ValueError(f"{name} holds infinity; give every row a finite time.")
    if not stamps.is_monotonic_increasing:
        row = int(np.argmax(stamps[1:] < stamps[:-1])) + 1
        problem = "runs newest first" if stamps.is_monotonic_decreasing else "is not in order"
        raise ValueError(
            f"{name} {problem}: row {row} ({stamps[row]}) is earlier than the row before "
            f"({stamps[row - 1]}). Sort the rows, oldest first, with sort_index() or "
            "sort_values(...).reset_index(drop=True)."
        )
    return stamps


def latest_date(stamps: pd.Index, before: Any = None) -> Any:
    """The last date of a stream that had reached ``before``; raise if ``stamps`` go back."""
    if not (len(stamps) and is_temporal(stamps)):
        return before
    try:
        goes_back = before is not None and stamps[0] < before
    except (TypeError, ValueError):
        raise ValueError(
            f"X starts at {stamps[0]!r}, which cannot be compared with the stream's last time, "
            f"{before!r}. Give every chunk times of one kind."
        ) from None
    if goes_back:
        raise ValueError(
            f"X starts at {stamps[0]}, but the stream has reached {before}. Pass only the rows "
            "after that, or use predict to analyse a series apart."
        )
    return stamps[-1]


def _refuse_dates_as_numbers(stamps: pd.Index, name: str) -> None:
    """Read as plain numbers, they would leap at the end of each month or year."""
    leaps = len(stamps) and not stamps.hasnans and stamps[0] // 100 != stamps[-1] // 100
    if leaps and all(_DATE_NUMBER.fullmatch(str(stamp)) for stamp in stamps):
        raise ValueError(
            f"{name} holds {stamps[0]} and the like, which look like dates written as numbers. "
            "Convert them with pd.to_datetime(times, format='%Y%m') or '%Y%m%d'; if they are "
            "plain numbers, with astype(float)."
        )


def _refuse_stray_labels(labels: pd.Index, name: str) -> None:
    """Raise if most labels are times: the rest are a footer or a row of units."""
    text = labels.dropna().astype(str)
    is_time = pd.to_numeric(text, errors="coerce").notna()
    is_time |= np.array([_DATE_TEXT.match(label) is not None for label in text], dtype=bool)
    if len(text) / 2 < is_time.sum() < len(text):
        raise ValueError(
            f"{name} holds {text[~is_time][0]!r} among its times. Drop that row, for example "
            "with read_csv's skiprows= or skipfooter=."
        )


def holds_dates(labels: pd.Index | pd.Series) -> bool:
    if is_temporal(labels):
        return True
    first = next(iter(labels.dropna()), None)
    if isinstance(first, str):
        return _DATE_TEXT.match(first) is not None
    return isinstance(first, datetime.date)


def _parse_dates(labels: pd.Index, name: str) -> pd.Index:
    tidy = labels.map(lambda label: label.strip() if isinstance(label, str) else label)
    sample = str(next(iter(tidy.dropna())))
    # Offsets change with daylight saving, so such stamps are read as instants.
    has_offset = re.search(r"\d:\d\d.*([+-]\d\d:?\d\d|Z)$", sample) is not None
    try:
        if re.fullmatch(_QUARTER, sample):
            return pd.PeriodIndex(tidy.str.replace(_QUARTER, r"\1Q\2", regex=True), freq="Q")
        if not re.match(r"\d{4}", sample):
            raise ValueError(f"the order of day and month in {sample!r} cannot be assumed")
        return pd.to_datetime(tidy, format="ISO8601", utc=has_offset)
    except ValueError as error:
        raise ValueError(
            f"{name} holds dates that are not written year-month-day "
            f"({str(error).split('. You might')[0]}). Convert them first, for example with "
            "pd.to_datetime(dates, format='%d/%m/%Y')."
        ) from None
