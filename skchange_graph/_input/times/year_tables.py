"""The forms in which seasonal records are published: year-by-month tables and decimal years."""

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from skchange_graph._input.names import month_number, role_of
from skchange_graph._input.times.calendars import (
    calendar_dates,
    first_days,
    holds_years,
    month_periods,
)
from skchange_graph._input.times.stamps import as_stamps, holds_dates, require_order

# In months. Rounding to two decimals moves a date by up to 0.06, and unequal months by up to 0.09.
_MONTH_TOLERANCE = 0.2
_FEWEST_YEARS = 5  # fewer annual totals are too often in order by chance


def month_columns(columns: pd.Index) -> dict[int, int]:
    """The month of each column that is named after one, by position, if there are three or more."""
    if not 3 <= len(columns) <= 24:
        return {}
    if columns.dtype.kind in "iu":
        is_month = role_of(columns.name) == "month" and columns.isin(range(1, 13)).all()
        return dict(enumerate(columns.tolist())) if is_month else {}
    months = {
        i: month for i, label in enumerate(columns.tolist()) if (month := month_number(label))
    }
    return months if len(set(months.values())) == len(months) >= 3 else {}


def unstack_seasons(
    table: pd.DataFrame, name: str, period: int | str | None, years: Any = None
) -> pd.Series | None:
    """Read a table with a row for each year row by row; None if it is no such table.

    Its columns are named after months or, if ``period`` is given, number that many seasons:
    twelve, if it is a word. Columns beside named months, such as an annual mean, are left out.
    ``years`` dates the rows; by default a column or the index does.
    """
    months = month_columns(table.columns)
    if not months and period is None:
        return None
    n_seasons = int(period) if isinstance(period, Integral) else 12
    rest = [i for i in range(table.shape[1]) if i not in months]
    if years is None:
        years = table.index
        has_spare_column = bool(months) or len(rest) - 1 == n_seasons
        if has_spare_column and (found := _year_column(table, rest)) is not None:
            years = pd.Index(table.iloc[:, found])
            rest.remove(found)
    if not months:
        labels = [str(label).strip().lstrip("0") or "0" for label in table.columns[rest]]
        if not any(labels == [str(i + start) for i in range(n_seasons)] for start in (0, 1)):
            return None
        months = {column: season for season, column in enumerate(rest, 1)}
    stamps = as_stamps(years, f"The years of {name}")
    if stamps is None or not len(stamps):
        return None
    require_order(stamps, f"The years of {name}")
    dates = calendar_dates(stamps)
    year = np.asarray(stamps if dates is None else dates.year)
    if year.dtype.kind not in "iuf" or (year % 1).any() or not np.diff(year).all():
        return None
    values = table.iloc[:, list(months)].to_numpy().ravel()
    year = year.astype(np.int64)[:, None]
    season = np.array(list(months.values()))
    if month_columns(table.columns):
        season = _in_order(season, name)
    elif n_seasons != 12:
        return pd.Series(values, index=(year * len(season) + season - 1).ravel())
    if dates is None and not holds_years(stamps):
        return pd.Series(
            values, index=pd.Index((12 * year + season - season[0]).ravel(), name="month")
        )
    return pd.Series(
        values, index=month_periods(year.repeat(len(season)), np.tile(season, len(year)))
    )


def decimal_year_dates(index: pd.Index, by_calendar: bool) -> pd.Index | None:
    """Months or quarters if the years step by those; else, if the calendar is asked for, dates."""
    if index.dtype.kind != "f" or index.hasnans or len(index) < 2 or not holds_years(index):
        return None
    years = index.to_numpy(np.float64)
    if not (years % 1).any() or not index.is_monotonic_increasing:
        return None
    months = 12 * (years - years[0])
    steps = np.round(months).astype(np.int64)
    if np.abs(months - steps).max() < _MONTH_TOLERANCE and np.diff(steps).all():
        periods = month_periods(0, 1 + int(12 * years[0] + _MONTH_TOLERANCE / 2) + steps)
        return periods.asfreq("Q") if np.gcd.reduce(steps) == 3 else periods
    if not by_calendar:
        return None
    whole = np.floor(years).astype(np.int64)
    start, end = (first_days(whole, month).astype("M8[s]") for month in (1, 13))
    return pd.DatetimeIndex(start + (years - whole) * (end - start))


def _year_column(table: pd.DataFrame, candidates: list[int]) -> int | None:
    """The column that most clearly dates the rows, unless the index does so as clearly."""
    ranks = {i: _year_rank(pd.Index(table.iloc[:, i]), i == 0) for i in candidates}
    best = max(ranks, key=ranks.__getitem__, default=None)
    return best if best is not None and ranks[best] > _year_rank(table.index, True) else None


def _year_rank(labels: pd.Index, leads: bool) -> int:
    """How clearly labels are years. Annual totals can be as large, but rarely lead or only rise."""
    if labels.nlevels > 1 or labels.isna().all():
        return 0
    if role_of(labels.name) in ("year", "water year"):
        return 2
    if holds_dates(labels):
        return 1
    numbers = pd.Index(pd.to_numeric(labels, errors="coerce")).dropna()
    is_ordered = numbers.is_monotonic_increasing or numbers.is_monotonic_decreasing
    is_ordered &= numbers.is_unique and len(numbers) >= _FEWEST_YEARS
    return int(holds_years(numbers) and (leads or (is_ordered and not any(numbers % 1))))


def _in_order(months: np.ndarray, name: str) -> np.ndarray:
    """Count months from January of the year in which a row ends, as water years are named."""
    wraps = np.append(0, np.cumsum(np.diff(months) < 0))
    counted = months + 12 * (wraps - wraps[-1])
    if counted[-1] - counted[0] >= 12:
        raise ValueError(
            f"The month columns of {name} are in the order {months.tolist()}. Put them in the "
            "order of time."
        )
    return counted
