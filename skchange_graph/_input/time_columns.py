"""Numeric columns that are the time rather than a measurement, told by their content."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from skchange_graph._input.calendars import FIRST_YEAR, LAST_YEAR
from skchange_graph._input.date_numbers import judge_date_numbers
from skchange_graph._input.names import role_of, says_time
from skchange_graph._input.suspicion import warn
from skchange_graph._typing import BoolArray, FloatArray

_FEWEST_YEARS = 5
# Poisson counts rise by one with a chance of at most 0.22, so by luck under one column in 10,000
# does so at every step of 8 rows, or at three steps in four of 16.
_FEWEST_EVEN = 8
_FEWEST_MOSTLY_EVEN = 16
_MOSTLY = 0.75
_HEAD = 33  # rows on which all columns are screened at once
_SERIAL_DAYS = (29_221, 51_136)  # the years 1980 to 2039
_UNIX_SECONDS = (6e8, 4e9)  # the years 1989 to 2096


def check_time_columns(X: Any, values: FloatArray, columns: pd.Index, name: str) -> None:
    """Raise if one of several columns is surely a time or a counter, and warn if it may be."""
    is_alone = values.shape[1] == 1 and role_of(columns[0]) not in ("year", "water year")
    if is_alone or len(values) < _FEWEST_YEARS:
        return
    suspects, rising, even = _screen(values[:_HEAD])
    for i in np.flatnonzero(rising & ~suspects) if columns.dtype.kind == "O" else ():
        suspects[i] = says_time(columns[i])
    doubts = []
    for i in np.flatnonzero(suspects):
        label = columns[i]
        column = values[:, i]
        column = column[~np.isnan(column)]
        is_named = says_time(label)
        reading = _as_calendar(column) if len(column) >= _FEWEST_YEARS else None
        # Where every column is a straight line, as in an exercise, none stands out.
        if reading is None and len(columns) > 1 and (is_named or not even.all()):
            is_integer = isinstance(X, pd.DataFrame) and X.dtypes.iloc[i].kind in "iu"
            reading = _as_counter(column, is_named, is_integer)
        if reading is not None and reading[1] and isinstance(label, str):
            raise ValueError(_message(label, name, reading[0], True))
        if reading is not None:
            doubts.append(_message(label, name, reading[0], False))
    if doubts:
        warn(doubts[0])


def _screen(head: FloatArray) -> tuple[BoolArray, BoolArray, BoolArray]:
    """The columns that are worth a closer look, those that rise, and the straight lines."""
    steps = head[1:] - head[:-1]
    alike = np.abs(steps[1:] - steps[:-1]) <= 1e-3 * np.abs(steps[1:])
    known = np.count_nonzero(~np.isnan(steps[1:] + steps[:-1]), axis=0)
    moving = np.count_nonzero(alike & (steps[1:] != 0), axis=0)
    suspects = (moving >= known * (2 * _MOSTLY - 1)) & (moving > 0)
    large = np.fmin.reduce(head) >= FIRST_YEAR
    if large.any():
        is_monotone = ~((steps < 0).any(axis=0) & (steps > 0).any(axis=0))
        suspects |= large & (is_monotone | ((head <= LAST_YEAR) & (head % 1 == 0)).all(axis=0))
    return suspects, steps.min(axis=0) > 0, np.count_nonzero(alike, axis=0) == known


def _as_calendar(column: FloatArray) -> tuple[str, bool] | None:
    """What kind of date a column holds, and whether that is sure."""
    low = column.min()
    high = column.max()
    if low < FIRST_YEAR or low == high:
        return None
    is_whole = not (column % 1).any()
    if is_whole and low >= 1e4 and high < 1e17:
        reading = judge_date_numbers(column.astype(np.int64))
        if reading != "plain" and len(column) >= _FEWEST_EVEN:
            return "dates written as numbers", reading == "dates"
    steps = np.diff(column) * np.sign(column[-1] - column[0])
    if steps.min() < 0 or not steps.any():
        is_years = (
            is_whole and high <= LAST_YEAR and high - low + 1 == len(column) >= _FEWEST_MOSTLY_EVEN
        )
        return ("years", True) if is_years and len(np.unique(column)) == len(column) else None
    if is_whole and _SERIAL_DAYS[0] < low < high < _SERIAL_DAYS[1] and len(column) >= _FEWEST_EVEN:
        return "day numbers like a spreadsheet's", bool((steps == 1).all())
    if high > LAST_YEAR:
        seconds = low / 1000 ** np.floor(np.log10(low / _UNIX_SECONDS[0]) / 3).clip(0, 3)
        is_unix = _UNIX_SECONDS[0] < seconds < _UNIX_SECONDS[1] and high < 2 * low
        return ("Unix times", False) if is_unix and len(column) >= _FEWEST_EVEN else None
    usual = np.median(steps)
    if is_whole:
        is_sure = steps.min() == usual == 1
        return ("years", bool(is_sure)) if is_sure or len(column) >= _FEWEST_EVEN else None
    # Decimal years are rounded, and their months differ in length.
    is_even = 0 < usual < 1 and np.mean(np.abs(steps - usual) < usual / 5) >= _MOSTLY
    return ("decimal years", False) if is_even else None


def _as_counter(column: FloatArray, is_named: bool, is_integer: bool) -> tuple[str, bool] | None:
    """How a column counts the rows, and whether it surely does."""
    if len(column) < (_FEWEST_YEARS if is_named else _FEWEST_EVEN):
        return None
    steps = np.diff(column)
    usual = np.median(steps)
    share = np.mean(np.abs(steps - usual) <= 1e-6 * abs(usual)) if usual else 0.0
    if share == 1:
        return f"steps of {usual:g}", is_named or (is_integer and usual == 1)
    # A counter may skip rows, or start again as the months of each year do.
    counts = is_named or (abs(usual) == 1 and not (column % 1).any())
    if counts and share >= _MOSTLY and len(column) >= _FEWEST_MOSTLY_EVEN:
        return f"steps that are nearly all {usual:g}", False
    is_rising = is_named and len(column) >= _FEWEST_EVEN and steps.min() > 0
    return ("values that always rise", False) if is_rising else None


def _message(label: Hashable, name: str, content: str, is_sure: bool) -> str:
    remedy = (
        f"use {name}.set_index({label!r}) or make it dates"
        if isinstance(label, str)
        else "make it the index"
    )
    escape = f" If it is measured, pass {name}.to_numpy()." if is_sure else ""
    return (
        f"Column {label!r} of {name} {'looks like' if is_sure else 'may be'} a time or an "
        f"identifier, not a measurement: it holds {content}. If it is the time, {remedy}; if it "
        f"only numbers the rows, drop it.{escape}"
    )
