"""Finding the time stamps of a table: in its index, in a date column, or given apart."""

import datetime
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from skchange_graph._input import date_text
from skchange_graph._input.calendars import is_cftime, merge_calendar_levels
from skchange_graph._input.clock import Clock, check_time_unit, is_temporal, make_clock
from skchange_graph._input.date_numbers import read_date_numbers
from skchange_graph._input.text_faults import is_number
from skchange_graph._typing import BoolArray, FloatArray

_SAMPLE = 25  # labels that decide whether a column of text holds times
_STARTS_AGAIN = (
    " But the times seem to start again there. Do not sort days of the year, months or times of "
    "day: give full dates. If these are several series, make a panel of them."
)
_TIME_TYPES = (datetime.date, datetime.time, datetime.timedelta, pd.Period, np.datetime64)


def read_times(
    labels: Any, empty_rows: BoolArray, name: str, time_unit: str | None
) -> tuple[pd.Index, FloatArray, Clock]:
    """The stamps, times and clock of rows with these labels. Mere names count one step each."""
    stamps = as_stamps(labels, name)
    if stamps is not None and len(empty_rows):
        filled = check_order(stamps, empty_rows, name)
        clock = make_clock(stamps.dropna() if stamps.hasnans else stamps, time_unit)
        return filled, clock.times(filled), clock
    if stamps is None and name == "t":
        raise ValueError(f"t must hold numbers or dates; got {next(iter(labels))!r}.")
    if len(empty_rows) and isinstance(labels, pd.MultiIndex):
        raise ValueError(
            f"{name} is a MultiIndex, so it holds several series. Select one with .loc[key], or "
            "give the panel to an estimator."
        )
    if time_unit not in (None, "step"):
        check_time_unit(time_unit)
        if len(empty_rows):
            raise ValueError(
                f"time_unit={time_unit!r} needs dates, but the rows have names such as "
                f"{next(iter(labels))!r}. Give the data a date index, or leave time_unit out."
            )
    times = np.arange(len(empty_rows), dtype=np.float64)
    return pd.Index(labels), times, make_clock(pd.RangeIndex(0), None)


def as_stamps(labels: Any, name: str) -> pd.Index | None:
    """Parse labels as dates or numbers; None if they are names that say nothing of time."""
    if not isinstance(labels, pd.Index):
        labels = _as_index(labels, name)
    stamps = merge_calendar_levels(labels)
    if stamps.nlevels > 1:
        return None
    if isinstance(stamps, pd.CategoricalIndex):
        stamps = pd.Index(np.asarray(stamps), name=stamps.name)
    if isinstance(stamps, pd.IntervalIndex):  # bins: of dates, or else steps that have an order
        if not is_temporal(stamps.left):
            check_order(stamps.left, np.zeros(len(stamps), bool), name)
            return None
        stamps = stamps.left
    if stamps.dtype.kind in "iuf":
        return read_date_numbers(stamps, name)
    return stamps if is_temporal(stamps) else _from_objects(stamps, name)


def holds_dates(labels: pd.Index | pd.Series) -> bool:
    """Whether most labels are dates, times or durations, as objects or as text."""
    if is_temporal(labels) or labels.dtype.kind in "biufc" or isinstance(labels, pd.MultiIndex):
        return is_temporal(labels)
    sample = _sample(labels)
    return 2 * sum(map(_is_date, sample)) > len(sample)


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
                "supply it or, if that is a total row or a note, drop the row."
            )
        stamps = pd.Index(stamps.to_series().ffill().bfill(), name=stamps.name)
    if stamps.dtype.kind == "f" and np.isinf(stamps).any():
        raise ValueError(f"{name} holds infinity; give every row a finite time.")
    if not stamps.is_monotonic_increasing:
        goes_back = stamps[1:] < stamps[:-1]
        row = int(np.argmax(goes_back)) + 1
        caveat = _STARTS_AGAIN if goes_back.mean() < 0.25 and stamps[row] <= stamps[0] else ""
        problem = "runs newest first" if stamps.is_monotonic_decreasing else "is not in order"
        raise ValueError(
            f"{name} {problem}: row {row} ({stamps[row]}) is earlier than the row before "
            f"({stamps[row - 1]}). Sort the rows, oldest first, with sort_index() or "
            f"sort_values(...).reset_index(drop=True).{caveat}"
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


def _as_index(labels: Any, name: str) -> pd.Index:
    """pandas would drop the name and the time zone of other libraries' series."""
    if isinstance(labels, str):
        raise ValueError(
            f"{name} must hold a time for each row; got {labels!r}. If that names a column, make "
            f"it the index with set_index({labels!r}), or pass the column itself."
        )
    if np.ndim(labels) != 1:
        raise ValueError(f"{name} must be one-dimensional; got shape {np.shape(labels)}.")
    index = pd.Index(labels)
    title = getattr(labels, "name", None)
    if zone := getattr(getattr(labels, "dtype", None), "time_zone", None):
        index = index.tz_localize("UTC").tz_convert(zone)
    return index.rename(title) if isinstance(title, str) and title else index


def _sample(labels: pd.Index | pd.Series) -> list[Any]:
    """Some labels that are not blank, from the first on, spread over all rows."""
    spread = labels.array[:: 1 + len(labels) // _SAMPLE]
    if pd.isna(spread).any():
        present = labels.dropna().array
        spread = present[:: 1 + len(present) // _SAMPLE]
    return [label for label in spread.tolist() if not isinstance(label, str) or label.strip()]


def _is_date(label: Any) -> bool:
    if isinstance(label, str | bytes):
        return date_text.is_date_text(_as_text(label))
    return isinstance(label, _TIME_TYPES) or is_cftime(label)


def _as_text(label: Any) -> str:
    return label.decode(errors="replace") if isinstance(label, bytes) else str(label)


def _from_objects(labels: pd.Index, name: str) -> pd.Index | None:
    sample = _sample(labels)
    is_date = list(map(_is_date, sample))
    if not any(is_date):
        with suppress(TypeError, ValueError):
            labels = pd.Index(pd.to_numeric(labels))
        if labels.dtype.kind in "biuf":
            return labels if labels.dtype.kind == "b" else read_date_numbers(labels, name)
    if not sample:
        return None
    if all(isinstance(label, tuple) for label in sample):
        return as_stamps(pd.MultiIndex.from_tuples(labels), name)
    if all(isinstance(label, datetime.date | np.datetime64) for label in sample):
        zoned = {getattr(label, "tzinfo", None) is not None for label in sample}
        if len(zoned) > 1:
            raise ValueError(
                f"{name} mixes dates with and without a time zone; give all of them one."
            )
        with suppress(TypeError, ValueError):
            return pd.to_datetime(labels, utc=zoned.pop())
    if labels.inferred_type != "string":
        labels = labels.map(_as_text, na_action="ignore")
    first = _as_text(sample[0])
    if (numbers := date_text.numbered_times(labels, first, name)) is not None:
        return numbers
    if 2 * sum(is_date) <= len(sample):
        _refuse_stray_labels(labels, sample, name)
        date_text.check_cyclic_names(labels, first, name)
        date_text.are_serial_names(labels, first, name)
        return None
    first = _as_text(sample[is_date.index(True)])
    if not date_text.names_a_date(first) and date_text.are_serial_names(labels, first, name):
        return None
    return date_text.parse_dates(labels, first, name)


def _refuse_stray_labels(labels: pd.Index, sample: list[Any], name: str) -> None:
    """Raise if most labels are numbers: the rest are a footer, a row of units, or misspelt."""
    if 2 * sum(is_number(str(label).replace(",", "")) for label in sample) > len(sample):
        row = next(i for i, label in enumerate(labels) if not (pd.isna(label) or is_number(label)))
        if is_number(labels[row].replace(",", "")):
            raise ValueError(
                f"{name} holds {labels[row]!r}, a number with a comma. Give read_csv its decimal= "
                "or thousands=."
            )
        raise ValueError(date_text.stray_label(labels[row], row, len(labels), name))
