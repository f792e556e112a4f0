"""Telling a table's measurements from its dates, identifiers and padding."""

import re

import numpy as np
import pandas as pd

from skchange_graph.base.clock import is_temporal
from skchange_graph.base.stamps import as_stamps, holds_dates
from skchange_graph.base.typing import FloatArray

_FEWEST_MOMENTS = 5
_NO_NAME = re.compile(r"Unnamed: \d+")
_BOOKKEEPING_NAME = re.compile(
    r"year|quarter|month|week|day|hour|date|(date|unix)?[_ ]?time([_ ]?stamp)?|epoch"
    r"|time ?[(\[].*|time_m?s|index|id|.*[_ ]id|unnamed: \d+|(?-i:t|.*[a-z]I[dD])",
    re.I,
)


def split_off_dates(frame: pd.DataFrame, name: str) -> tuple[pd.DataFrame, pd.Series | None]:
    """Separate a frame's measurements from its date column, if it has one."""
    frame = _without_padding(frame)
    if frame.shape[1] < 2:
        return frame, None
    is_date = np.zeros(frame.shape[1], dtype=bool)
    for i, (label, dtype) in enumerate(frame.dtypes.items()):
        is_date[i] = dtype.kind not in "biuf" and holds_dates(frame.iloc[:, i])
        if not is_date[i] and isinstance(label, str) and _BOOKKEEPING_NAME.fullmatch(label.strip()):
            raise ValueError(
                f"Column {label!r} of {name} looks like a time or an identifier, not a "
                f"measurement. Use {name}.set_index({label!r}) if it is the time, drop it if it "
                "is an identifier (or make it the outer index level of a panel), or rename it."
            )
    if is_date.sum() > 1:
        raise ValueError(
            f"{name} has several date columns, {frame.columns[is_date].tolist()}; keep one."
        )
    if not is_date.any():
        return frame, None
    dates = frame.iloc[:, int(is_date.argmax())]
    if is_temporal(frame.index) and not frame.index.equals(as_stamps(dates, name)):
        raise ValueError(f"{name} has dates in its index and in column {dates.name!r}; keep one.")
    return frame.loc[:, ~is_date], dates


def refuse_stacked_series(
    values: FloatArray, times: FloatArray, columns: pd.Index, name: str
) -> None:
    """Raise if a column numbers the rows of each time in the same way: it names several series."""
    moments = np.unique(times) if len(columns) > 1 and not np.diff(times).all() else times
    if not _FEWEST_MOMENTS <= len(moments) <= len(times) / 1.5:
        return
    for label, column in zip(columns, values.T, strict=True):
        once_each = not pd.DataFrame({"time": times, "value": column}).duplicated().any()
        if once_each and len(np.unique(column)) * len(moments) <= 1.5 * len(times):
            raise ValueError(
                f"Column {label!r} of {name} looks like an identifier of series that share their "
                "times. Make it the outer index level of a panel, or pivot it into columns."
            )


def _without_padding(frame: pd.DataFrame) -> pd.DataFrame:
    """Drop the empty columns that read_csv makes of trailing commas."""
    padding = [
        label
        for label in frame.columns
        if isinstance(label, str)
        and _NO_NAME.fullmatch(label)
        and frame[label].isna().all(axis=None)
    ]
    return frame.drop(columns=padding) if padding else frame
