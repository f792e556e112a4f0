"""Numeric columns that are a time or an identifier, and no measurement."""

import re
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from skchange_graph._input.containers.tables import Cells
from skchange_graph._input.names import role_of, says_time
from skchange_graph._input.text_faults import NO_NAME
from skchange_graph._input.times.calendars import FIRST_YEAR, LAST_YEAR, holds_years
from skchange_graph._input.times.date_numbers import judge_date_numbers
from skchange_graph._input.times.timeline import Timeline
from skchange_graph._typing import BoolArray, FloatArray
from skchange_graph._warning import warn

_FEWEST_YEARS = 5
# Poisson counts rise by one with a chance of at most 0.22, so by luck under one column in 10,000
# does so at every step of 8 rows, or at three steps in four of 16.
_FEWEST_EVEN = 8
_FEWEST_MOSTLY_EVEN = 16
_MOSTLY = 0.75
_HEAD = 33  # rows on which all columns are screened at once
_SERIAL_DAYS = (29_221, 51_136)  # the years 1980 to 2039
_UNIX_SECONDS = (6e8, 4e9)  # the years 1989 to 2096
_DATE_PARTS = ("year", "quarter", "month", "week", "day of year", "day", "hour", "minute")
_BOOKKEEPING_NAME = re.compile(
    r"year|quarter|month|week|day|hour|date|(date|unix)?[_ ]?time([_ ]?stamp)?|epoch"
    r"|time ?[(\[].*|time_m?s|index|id|.*[_ ]id|unnamed: \d+|(?-i:t|.*[a-z]I[dD])",
    re.I,
)


class Finding(NamedTuple):
    """What a column holds if it is no measurement, and whether that is sure."""

    content: str
    is_sure: bool


def check_columns(
    cells: Cells, values: FloatArray, columns: pd.Index, timeline: Timeline, name: str
) -> None:
    """Raise if a column is surely a time or an identifier, and warn if it may be.

    Once the time is known, nothing is guessed: only copies of an index are not measurements.
    """
    if timeline.is_known:
        _check_copies_of_an_index(values, columns, timeline, name)
        return
    if len(columns) > 1 and columns.dtype.kind == "O":
        _refuse_by_name(columns, name)
    doubts = []
    for label, finding in _findings(cells, values, columns):
        if finding.is_sure and isinstance(label, str):
            raise ValueError(_message(label, name, finding))
        doubts.append(_message(label, name, finding._replace(is_sure=False)))
    # An index of years is very likely the time, even without a name.
    if doubts and not holds_years(timeline.stamps):
        warn(doubts[0])


def _check_copies_of_an_index(
    values: FloatArray, columns: pd.Index, timeline: Timeline, name: str
) -> None:
    """Object to the row numbers that to_csv writes, and to the time itself among the columns."""
    if len(columns) < 2 or not (columns.dtype.kind == "O" or timeline.is_given):
        return
    stamps = timeline.stamps
    can_be_compared = stamps.dtype.kind in "iuf" and len(stamps) >= _FEWEST_YEARS
    for label, column in zip(columns.tolist(), values.T, strict=True):
        if isinstance(label, str) and NO_NAME.fullmatch(label):
            if not (column % 1).any() and pd.Index(column).is_unique:
                raise ValueError(
                    f"Column {label!r} of {name} looks like a time or an identifier, not a "
                    f"measurement: it numbers the rows of a file. Use {name}.set_index({label!r}), "
                    "or drop it."
                )
            continue
        may_be_the_time = timeline.is_given or label == stamps.name
        if can_be_compared and may_be_the_time and np.array_equal(column, stamps):
            warn(f"Column {label!r} of {name} is the time, and is analysed as well. Drop it.")


def _refuse_by_name(columns: pd.Index, name: str) -> None:
    for label in columns.tolist():
        if isinstance(label, str) and _BOOKKEEPING_NAME.fullmatch(label.strip()):
            raise ValueError(
                f"Column {label!r} of {name} looks like a time or an identifier, not a "
                f"measurement. If it is the time, use {name}.set_index("
                f"{_time_keys(columns, label)!r}), or name it in a function's t=. If it is an "
                "identifier, drop it or make it the outer index level of a panel. If it is "
                "measured, give the rows their time, or rename it."
            )


def _time_keys(columns: pd.Index, label: str) -> str | list[str]:
    """A column, or the parts of a date that it is one of."""
    by_role = {role_of(column): column for column in columns}
    parts = [by_role[role] for role in _DATE_PARTS if role in by_role]
    return parts if label in parts and len(parts) > 1 and "year" in by_role else label


def _findings(
    cells: Cells, values: FloatArray, columns: pd.Index
) -> list[tuple[Hashable, Finding]]:
    """The columns that hold dates or count the rows, judged by their content."""
    is_alone = len(columns) == 1 and role_of(columns[0]) not in ("year", "water year")
    if is_alone or len(values) < _FEWEST_YEARS:
        return []
    suspects, rising, even = _screen(values[:_HEAD])
    if columns.dtype.kind == "O":
        for i in np.flatnonzero(rising & ~suspects):
            suspects[i] = says_time(columns[i])
    findings = []
    for i in np.flatnonzero(suspects):
        label = columns[i]
        column = values[:, i]
        column = column[~np.isnan(column)]
        is_named = says_time(label)
        finding = _as_calendar(column) if len(column) >= _FEWEST_YEARS else None
        # Where every column is a straight line, as in an exercise, none stands out.
        if finding is None and len(columns) > 1 and (is_named or not even.all()):
            is_integer = isinstance(cells, pd.DataFrame) and cells.dtypes.iloc[i].kind in "iu"
            finding = _as_counter(column, is_named, is_integer)
        if finding is not None:
            findings.append((label, finding))
    return findings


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


def _as_calendar(column: FloatArray) -> Finding | None:
    """What kind of date a column holds."""
    low = column.min()
    high = column.max()
    if low < FIRST_YEAR or low == high:
        return None
    is_whole = not (column % 1).any()
    if is_whole and low >= 1e4 and high < 1e17:
        reading = judge_date_numbers(column.astype(np.int64))
        if reading != "plain" and len(column) >= _FEWEST_EVEN:
            return Finding("dates written as numbers", reading == "dates")
    steps = np.diff(column) * np.sign(column[-1] - column[0])
    if steps.min() < 0 or not steps.any():
        is_years = (
            is_whole and high <= LAST_YEAR and high - low + 1 == len(column) >= _FEWEST_MOSTLY_EVEN
        )
        is_each_once = is_years and len(np.unique(column)) == len(column)
        return Finding("years", True) if is_each_once else None
    if is_whole and _SERIAL_DAYS[0] < low < high < _SERIAL_DAYS[1] and len(column) >= _FEWEST_EVEN:
        return Finding("day numbers like a spreadsheet's", bool((steps == 1).all()))
    if high > LAST_YEAR:
        seconds = low / 1000 ** np.floor(np.log10(low / _UNIX_SECONDS[0]) / 3).clip(0, 3)
        is_unix = _UNIX_SECONDS[0] < seconds < _UNIX_SECONDS[1] and high < 2 * low
        return Finding("Unix times", False) if is_unix and len(column) >= _FEWEST_EVEN else None
    usual = np.median(steps)
    if is_whole:
        is_sure = steps.min() == usual == 1
        return Finding("years", bool(is_sure)) if is_sure or len(column) >= _FEWEST_EVEN else None
    # Decimal years are rounded, and their months differ in length.
    is_even = 0 < usual < 1 and np.mean(np.abs(steps - usual) < usual / 5) >= _MOSTLY
    return Finding("decimal years", False) if is_even else None


def _as_counter(column: FloatArray, is_named: bool, is_integer: bool) -> Finding | None:
    """How a column counts the rows."""
    if len(column) < (_FEWEST_YEARS if is_named else _FEWEST_EVEN):
        return None
    steps = np.diff(column)
    usual = np.median(steps)
    share = np.mean(np.abs(steps - usual) <= 1e-6 * abs(usual)) if usual else 0.0
    if share == 1:
        return Finding(f"steps of {usual:g}", bool(is_named or (is_integer and usual == 1)))
    # A counter may skip rows, or start again as the months of each year do.
    counts = is_named or (abs(usual) == 1 and not (column % 1).any())
    if counts and share >= _MOSTLY and len(column) >= _FEWEST_MOSTLY_EVEN:
        return Finding(f"steps that are nearly all {usual:g}", False)
    is_rising = is_named and len(column) >= _FEWEST_EVEN and steps.min() > 0
    return Finding("values that always rise", False) if is_rising else None


def _message(label: Hashable, name: str, finding: Finding) -> str:
    content, is_sure = finding
    remedy = (
        f"use {name}.set_index({label!r}), or name it in a function's t="
        if isinstance(label, str)
        else "make it the index"
    )
    escape = f" If it is measured, pass {name}.to_numpy()." if is_sure else ""
    return (
        f"Column {label!r} of {name} {'looks like' if is_sure else 'may be'} a time or an "
        f"identifier, not a measurement: it holds {content}. If it is the time, {remedy}; if it "
        f"only numbers the rows, drop it.{escape}"
    )
