"""Telling a table's measurements from its dates, identifiers and padding."""

import re

import numpy as np
import pandas as pd

from skchange_graph._input.calendars import holds_years
from skchange_graph._input.clock import is_temporal
from skchange_graph._input.date_text import names_a_date
from skchange_graph._input.names import role_of
from skchange_graph._input.stamps import as_stamps, holds_dates
from skchange_graph._input.suspicion import warn
from skchange_graph._input.text_faults import NO_NAME, refuse_misread_file
from skchange_graph._typing import FloatArray

_FEWEST_TIMES = 5
_DATE_PARTS = ("year", "quarter", "month", "week", "day of year", "day", "hour", "minute")
_BOOKKEEPING_NAME = re.compile(
    r"year|quarter|month|week|day|hour|date|(date|unix)?[_ ]?time([_ ]?stamp)?|epoch"
    r"|time ?[(\[].*|time_m?s|index|id|.*[_ ]id|unnamed: \d+|(?-i:t|.*[a-z]I[dD])",
    re.I,
)


def split_off_dates(frame: pd.DataFrame, name: str) -> tuple[pd.DataFrame, pd.Series | None]:
    """Separate a frame's measurements from its date column, if it has one."""
    frame = _without_padding(frame)
    textual = [i for i, dtype in enumerate(frame.dtypes.tolist()) if dtype.kind not in "biuf"]
    if textual or frame.index.dtype.kind == "O":
        refuse_misread_file(frame, name)
    if frame.shape[1] < 2:
        return frame, None
    found = [i for i in textual if holds_dates(frame.iloc[:, i])]
    for i, label in enumerate(frame.columns.tolist()):
        if isinstance(label, str) and _BOOKKEEPING_NAME.fullmatch(label.strip()) and i not in found:
            raise ValueError(
                f"Column {label!r} of {name} looks like a time or an identifier, not a "
                f"measurement. Use {name}.set_index({_time_keys(frame, label)!r}) or make it "
                "dates if it is the time, drop it if it is an identifier (or make it the outer "
                "index level of a panel), or rename it."
            )
    if not found:
        return frame, None
    dates = _one_date_column(frame.iloc[:, found], name)
    if isinstance(dates.name, str) and names_a_date(dates.name):
        warn(
            f"The date column of {name} is named {dates.name!r}, so the first row of a file "
            "without a header may have been lost. Give read_csv header=None."
        )
    is_timed = is_temporal(frame.index) or (dates.dtype.kind == "m" and holds_years(frame.index))
    if is_timed and not frame.index.equals(as_stamps(dates, name)):
        raise ValueError(
            f"{name} has dates in its index and in column {dates.name!r}; keep one. If the column "
            "holds measured durations, divide it by a unit, such as pd.Timedelta('1h')."
        )
    return frame.iloc[:, [i for i in range(frame.shape[1]) if i not in found]], dates


def warn_if_sideways(frame: pd.DataFrame, name: str) -> None:
    """Warn if the columns are labelled with times and the rows are not."""
    columns = frame.columns
    index = frame.index
    if len(columns) < _FEWEST_TIMES or columns.nlevels > 1 or is_temporal(index):
        return
    last = columns[-_FEWEST_TIMES + 1 :]
    if last.dtype.kind == "O" and all(str(label).isdecimal() for label in last.tolist()):
        last = last.astype(np.int64)
    in_years = holds_years(last) and (np.diff(last) == 1).all()
    if not (in_years or is_temporal(last) or all(names_a_date(str(c)) for c in last.tolist())):
        return
    if not (holds_dates(index) or holds_dates(frame.iloc[:, 0]) or holds_years(index)):
        warn(
            f"The columns of {name} are times ({columns[-1]} is the last), but time is taken to "
            f"run down the rows. If each row is a series, pass {name}.T."
        )


def refuse_stacked_series(
    values: FloatArray, times: FloatArray, columns: pd.Index, name: str
) -> None:
    """Raise if a column numbers the rows of each time in the same way: it names several series."""
    unique_times = np.unique(times) if len(columns) > 1 and not np.diff(times).all() else times
    if not _FEWEST_TIMES <= len(unique_times) <= len(times) / 1.5:
        return
    for label, column in zip(columns, values.T, strict=True):
        once_each = not pd.DataFrame({"time": times, "value": column}).duplicated().any()
        if once_each and len(np.unique(column)) * len(unique_times) <= 1.5 * len(times):
            raise ValueError(
                f"Column {label!r} of {name} looks like an identifier of series that share their "
                "times. Make it the outer index level of a panel, or pivot it into columns."
            )


def _without_padding(frame: pd.DataFrame) -> pd.DataFrame:
    """Drop the empty columns that read_csv makes of trailing commas."""
    padding = [
        label
        for label in frame.columns.tolist()
        if isinstance(label, str)
        and NO_NAME.fullmatch(label)
        and frame[label].isna().all(axis=None)
    ]
    return frame.drop(columns=padding) if padding else frame


def _one_date_column(dates: pd.DataFrame, name: str) -> pd.Series:
    """The only column of dates, or the sum of a date and a time of day."""
    if dates.shape[1] == 1:
        return dates.iloc[:, 0]
    if dates.shape[1] == 2:
        day, hour = (as_stamps(part, f"Column {key!r} of {name}") for key, part in dates.items())
        is_day = isinstance(day, pd.DatetimeIndex) and day.equals(day.normalize())
        if is_day and isinstance(hour, pd.TimedeltaIndex) and hour.max() <= pd.Timedelta(days=1):
            return pd.Series(day + hour, name=dates.columns[0])
    raise ValueError(f"{name} has several date columns, {dates.columns.tolist()}; keep one.")


def _time_keys(frame: pd.DataFrame, label: str) -> str | list[str]:
    """A column, or the parts of a date that it is one of."""
    by_role = {role_of(column): column for column in frame.columns}
    parts = [by_role[role] for role in _DATE_PARTS if role in by_role]
    return parts if label in parts and len(parts) > 1 and "year" in by_role else label
