"""Labels of any type, parsed as time stamps that are in order."""

import datetime
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from skchange_graph._input.containers.foreign import (
    converted_if_foreign,
    without_arrow,
)
from skchange_graph._input.text_faults import is_number
from skchange_graph._input.times import date_text
from skchange_graph._input.times.calendars import is_cftime, merge_calendar_levels
from skchange_graph._input.times.clock import is_temporal
from skchange_graph._input.times.date_numbers import read_date_numbers

_SAMPLE = 25  # labels that decide whether a column of text holds times
_STARTS_AGAIN = (
    " But the times seem to start again there. Do not sort days of the year, months or times of "
    "day: give full dates. If these are several series, make a panel of them."
)
_CLOCKS_GO_BACK = (
    " But if the clocks went back there, do not sort: give the dates their zone, with "
    "tz_localize(zone, ambiguous='infer')."
)
_TIME_TYPES = (datetime.date, datetime.time, datetime.timedelta, pd.Period, np.datetime64)


def as_stamps(labels: Any, name: str) -> pd.Index | None:
    """Parse labels as dates or numbers; None if they are names that say nothing of time."""
    if not isinstance(labels, pd.Index):
        labels = _as_index(labels, name)
    stamps = merge_calendar_levels(without_arrow(labels))
    if stamps.nlevels > 1:
        return None
    if isinstance(stamps, pd.CategoricalIndex):
        stamps = pd.Index(np.asarray(stamps), name=stamps.name)
    if isinstance(stamps, pd.IntervalIndex):  # bins: of dates, or else steps that have an order
        if not is_temporal(stamps.left):
            require_order(stamps.left, name)
            return None
        stamps = stamps.left
    if stamps.dtype.kind in "iuf":
        return read_date_numbers(stamps, name)
    return stamps if is_temporal(stamps) else _from_objects(stamps, name)


def holds_dates(labels: pd.Index | pd.Series) -> bool:
    """Whether most labels are dates, times or durations, as objects or as text."""
    if is_temporal(labels) or labels.dtype.kind in "biufc" or isinstance(labels, pd.MultiIndex):
        return is_temporal(labels)
    sample = sample_of(labels)
    return 2 * sum(map(_is_date, sample)) > len(sample)


def require_order(stamps: pd.Index, name: str) -> None:
    """Raise unless every stamp is there and finite, and none goes back."""
    if stamps.hasnans:
        raise no_time(int(np.argmax(stamps.isna())), name)
    if stamps.dtype.kind == "f" and np.isinf(stamps).any():
        raise ValueError(f"{name} holds infinity; give every row a finite time.")
    if not stamps.is_monotonic_increasing:
        goes_back = stamps[1:] < stamps[:-1]
        row = int(np.argmax(goes_back)) + 1
        caveat = _STARTS_AGAIN if goes_back.mean() < 0.25 and stamps[row] <= stamps[0] else ""
        if _may_be_clock_change(stamps, row):
            caveat = _CLOCKS_GO_BACK
        problem = "runs newest first" if stamps.is_monotonic_decreasing else "is not in order"
        raise ValueError(
            f"{name} {problem}: row {row} ({stamps[row]}) is earlier than the row before "
            f"({stamps[row - 1]}). Sort the rows, oldest first, with sort_index() or "
            f"sort_values(...).reset_index(drop=True).{caveat}"
        )


def _may_be_clock_change(stamps: pd.Index, row: int) -> bool:
    """Whether dates without a zone go back to a full hour, by less than one, before 4 a.m."""
    if not isinstance(stamps, pd.DatetimeIndex) or stamps.tz is not None:
        return False
    hour = stamps[row - 1].floor("h")
    return bool(stamps[row] == hour and hour.hour < 4)


def no_time(row: int, name: str) -> ValueError:
    """The error for a row without a stamp."""
    return ValueError(
        f"{name} has no time for row {row}; supply it or, if that is a total row or a note, drop "
        "the row."
    )


def _as_index(labels: Any, name: str) -> pd.Index:
    labels = converted_if_foreign(labels, name)
    if np.ndim(labels) != 1:
        raise ValueError(f"{name} must be one-dimensional; got shape {np.shape(labels)}.")
    index = pd.Index(labels)
    title = getattr(labels, "name", None)  # pandas would drop that of a DataArray
    return index.rename(title) if isinstance(title, str) and title else index


def sample_of(labels: pd.Index | pd.Series) -> list[Any]:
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
    sample = sample_of(labels)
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
            raise ValueError(date_text.mixed_zones(name))
        with suppress(TypeError, ValueError):
            return pd.to_datetime(labels, utc=zoned.pop())
    if labels.inferred_type != "string":
        labels = labels.map(_as_text, na_action="ignore")
    first = _as_text(sample[0])
    if (numbers := date_text.numbered_times(labels, first, name)) is not None:
        return numbers
    if 2 * sum(is_date) <= len(sample):
        _refuse_stray_labels(labels, sample, name)
        return None
    first = _as_text(sample[is_date.index(True)])
    may_be_names = len(labels) > 2 and not date_text.names_a_date(first)  # as "Summer 2003" is
    if may_be_names and date_text.serial_numbers(labels) is not None:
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
