"""Labels of rows that are missing, that may be times although unread, or that were misread."""

import numpy as np
import pandas as pd

from skchange_graph._input.names import month_number
from skchange_graph._input.times.calendars import holds_years
from skchange_graph._input.times.date_text import serial_numbers, weekday_number
from skchange_graph._input.times.stamps import no_time, sample_of
from skchange_graph._input.times.timeline import Timeline
from skchange_graph._typing import BoolArray
from skchange_graph._warning import warn


def check_time_labels(timeline: Timeline, empty_rows: BoolArray) -> None:
    """Raise or warn unless each row that holds a value has a time that can be trusted."""
    labels = timeline.stamps
    if timeline.blank_rows is not None:
        unstamped = np.flatnonzero(timeline.blank_rows & ~empty_rows)
        if unstamped.size:
            raise no_time(unstamped[0], timeline.source)
    if len(labels) < 2:
        return
    if timeline.are_names:
        _refuse_skipped_months_and_weekdays(labels, timeline.source)
        _check_numbers_in_names(labels, timeline.source)
    elif isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex):
        _warn_if_swapped(labels, timeline.source)


def _refuse_skipped_months_and_weekdays(labels: pd.Index, name: str) -> None:
    """Raise if names of months or weekdays do not follow one another, as when sorted by letter."""
    for number_of, cycle_length in ((month_number, 12), (weekday_number, 7)):
        if number_of(str(labels[0])) is None:
            continue
        places = np.array([number_of(str(label).strip()[:3]) or 0 for label in labels])
        starts_again = places[1:] == places[0]
        skips = (np.diff(places) % cycle_length > 1) & ~starts_again
        if places.all() and skips.any():
            row = int(np.argmax(skips))
            raise ValueError(
                f"{name} goes from {labels[row]!r} to {labels[row + 1]!r}, and does not say how "
                "much time passes. Give the rows full dates, with pd.to_datetime."
            )


def _check_numbers_in_names(labels: pd.Index, name: str) -> None:
    """Object to text that holds numbers, unless they count the rows as the steps do."""
    sample = sample_of(labels)
    numbered = [label for label in sample if isinstance(label, str | bytes) and _has_digit(label)]
    if not numbered or 2 * len(numbered) < len(sample):
        return
    numbers = serial_numbers(labels)
    if numbers is not None:
        # What follows a number may be a unit that runs backwards, as in "3 ka BP".
        is_serial = str(labels[0]).strip()[-1].isdecimal() or holds_years(numbers)
        if is_serial and (np.diff(numbers) == 1).all():
            return
        if holds_years(numbers) and numbers.is_monotonic_decreasing and numbers[0] > numbers[-1]:
            raise ValueError(
                f"{name} runs newest first, from {labels[0]!r} to {labels[-1]!r}. Sort the rows, "
                "oldest first; if these are mere names, use reset_index(drop=True)."
            )
    warn(
        f"{name} holds {labels[0]!r} to {labels[-1]!r}, which may be times. They are taken for "
        "names, one step apart in the order given. If they are times, make the index dates or "
        "numbers, and sort it; if not, use reset_index(drop=True)."
    )


def _has_digit(label: str | bytes) -> bool:
    return any(map(str.isdecimal, str(label)))


def _warn_if_swapped(dates: pd.DatetimeIndex | pd.PeriodIndex, name: str) -> None:
    """The first of each month, read month first, falls on 1 to 12 January of each year."""
    first = dates[0]
    last = dates[-1]
    if first.month != last.month or first.year == last.year or max(first.day, last.day) > 12:
        return
    if (dates.month != first.month).any() or dates.day.max() > 12:
        return
    # One date a year is an annual series, and a few days of another month are a field campaign.
    is_annual = (100 * dates.year + dates.day).nunique() == dates.year.nunique()
    if not is_annual and (first.month == 1 or dates.day.nunique() == 12):
        warn(
            f"{name} holds only dates from 1 to 12 {first.strftime('%B')} of each year, so day and "
            "month were probably swapped. Read the dates again, with pd.to_datetime(text, "
            "format=...) or dayfirst=True."
        )
