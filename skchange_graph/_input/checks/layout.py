"""Tables that are not laid out as one series with time down the rows."""

import numpy as np
import pandas as pd

from skchange_graph._input.names import role_of
from skchange_graph._input.times.calendars import holds_years
from skchange_graph._input.times.clock import is_temporal
from skchange_graph._input.times.date_text import date_digits_in, names_a_date
from skchange_graph._input.times.stamps import sample_of
from skchange_graph._input.times.timeline import Timeline
from skchange_graph._input.times.year_tables import month_columns
from skchange_graph._typing import FloatArray
from skchange_graph._warning import warn

_FEWEST_TIME_LABELS = 3  # as many as the shortest series has rows
_FEWEST_SHARED_TIMES = 5  # with fewer, replicates repeat their values by chance


def warn_if_sideways(columns: pd.Index, timeline: Timeline, name: str) -> None:
    """Warn if the columns are labelled with times and the rows are not."""
    if len(columns) < _FEWEST_TIME_LABELS or timeline.is_given or is_temporal(timeline.stamps):
        return
    # Rows that are the months or the days of a year do not excuse columns of years.
    if holds_years(timeline.stamps) or role_of(timeline.stamps.name) in ("time", "counter"):
        return
    levels = map(columns.unique, range(columns.nlevels)) if columns.nlevels > 1 else [columns]
    labels = next(filter(_are_times, levels), None)
    if labels is not None:
        warn(
            f"The columns of {name} are times ({labels[-1]} is the last), but time is taken to "
            f"run down the rows. If each row is a series, pass {name}.T, oldest first."
        )


def warn_of_month_columns(columns: pd.Index, timeline: Timeline, name: str) -> None:
    """Warn of a table with a row for each year, whose months are taken for variables."""
    may_be_years = not is_temporal(timeline.stamps) or timeline.clock.unit == "year"
    if may_be_years and month_columns(columns):
        warn(
            f"The columns of {name} are months, and each is taken for a series of its own. For one "
            f"monthly series, make the years the index and pass {name}.stack()."
        )


def refuse_stacked_series(
    values: FloatArray, times: FloatArray, columns: pd.Index, name: str
) -> None:
    """Raise if a column numbers the rows of each time in the same way: it names several series."""
    unique_times = np.unique(times) if len(columns) > 1 and not np.diff(times).all() else times
    if not _FEWEST_SHARED_TIMES <= len(unique_times) <= len(times) / 1.5:
        return
    for label, column in zip(columns, values.T, strict=True):
        once_each = not pd.DataFrame({"time": times, "value": column}).duplicated().any()
        if once_each and len(np.unique(column)) * len(unique_times) <= 1.5 * len(times):
            raise ValueError(
                f"Column {label!r} of {name} looks like an identifier of series that share their "
                "times. Make it the outer index level of a panel, or pivot it into columns."
            )


def _are_times(labels: pd.Index) -> bool:
    """Whether most labels are dates, or hold years that are in order, either way."""
    if is_temporal(labels):
        return len(labels) >= _FEWEST_TIME_LABELS
    texts = [str(label) for label in sample_of(labels)]
    enough = max(len(texts) / 2, _FEWEST_TIME_LABELS)
    if sum(map(names_a_date, texts)) >= enough:
        return True
    dates = [digits for digits in map(date_digits_in, texts) if digits is not None]
    is_ordered = dates in (sorted(dates), sorted(dates, reverse=True))
    return is_ordered and len(dates) >= enough and len(set(dates)) >= _FEWEST_TIME_LABELS
