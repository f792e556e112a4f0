"""Finding the time of a series: named or given as ``t``, else a column of dates, else the index."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skchange_graph._input.containers.foreign import without_arrow
from skchange_graph._input.containers.tables import Cells, index_of
from skchange_graph._input.names import says_time
from skchange_graph._input.times.calendars import holds_years
from skchange_graph._input.times.clock import Clock, check_time_unit, is_temporal, make_clock
from skchange_graph._input.times.date_text import names_a_date
from skchange_graph._input.times.stamps import as_stamps, holds_dates, require_order
from skchange_graph._input.times.year_tables import unstack_seasons
from skchange_graph._typing import BoolArray, FloatArray
from skchange_graph._warning import warn


class Timeline(NamedTuple):
    """The time of each row, and what the checks need to know of how it was found."""

    stamps: pd.Index
    times: FloatArray
    clock: Clock
    source: str  # where the stamps stood, for messages
    is_given: bool  # by the argument t
    are_names: bool = False  # the labels say nothing of time, so each row is one step
    blank_rows: BoolArray | None = None  # these had no stamp, and have taken a neighbour's

    @property
    def is_known(self) -> bool:
        """Whether this is surely the time, so that no column can be."""
        if self.is_given or is_temporal(self.stamps):
            return True
        # Numbers that repeat may be only a part of the time, as years beside a column of months.
        return says_time(self.stamps.name) and not self.are_names and self.stamps.is_unique


def split_off_time(
    cells: Cells,
    t: Any,
    name: str,
    time_unit: str | None,
    univariate: bool,
    period: int | str | None,
) -> tuple[Cells, Timeline]:
    """The measured cells, and the time of their rows.

    Where one series is wanted, a table with a row for each year is read row by row.
    """
    is_named = t is not None and pd.api.types.is_scalar(t)
    source = f"Column {t!r} of {name}" if is_named else "t"
    if is_named:
        cells, t = _split_off_named(cells, t, name)

    if univariate and cells.ndim == 2 and cells.shape[1] > 1:
        if t is None or is_named:
            record = unstack_seasons(pd.DataFrame(cells), name, period, years=t)
        else:
            record = unstack_seasons(pd.DataFrame(cells), name, None)
        if record is not None:
            cells = record
            t = record.index if is_named else t

    labels = t
    dated = _date_columns(cells)
    if dated:
        assert isinstance(cells, pd.DataFrame)
        if t is None:
            labels = _the_date_column(cells.iloc[:, dated], name)
            source = f"Column {labels.name!r} of {name}"
        cells = cells.iloc[:, np.delete(np.arange(cells.shape[1]), dated)]
    elif t is None:
        labels = index_of(cells)
        source = f"The index of {name}"
    return cells, read_timeline(labels, len(cells), source, time_unit, is_given=t is not None)


def read_timeline(
    labels: Any, n_rows: int, source: str, time_unit: str | None, *, is_given: bool
) -> Timeline:
    """The stamps, times and clock of rows with these labels."""
    stamps = as_stamps(labels, source)
    if stamps is None and is_given:
        raise ValueError(f"{source} must hold numbers or dates; got {next(iter(labels), None)!r}.")
    if stamps is None or not n_rows:
        names = labels if isinstance(labels, pd.Index) else pd.Index(labels)
        return _count_steps(names, n_rows, source, time_unit)
    if len(stamps) != n_rows:
        raise ValueError(f"{source} has {len(stamps)} times for {n_rows} rows; give one each.")
    present = stamps
    blank_rows = None
    if stamps.hasnans:
        present = stamps.dropna()
        blank_rows = stamps.isna()
        stamps = pd.Index(stamps.to_series().ffill().bfill(), name=stamps.name)
    require_order(stamps, source)
    clock = make_clock(present, time_unit)
    return Timeline(stamps, clock.times(stamps), clock, source, is_given, blank_rows=blank_rows)


def _count_steps(labels: pd.Index, n_rows: int, source: str, time_unit: str | None) -> Timeline:
    """Rows that have mere names count one step each."""
    if n_rows and isinstance(labels, pd.MultiIndex):
        raise ValueError(
            f"{source} is a MultiIndex, so it holds several series. Select one with .loc[key], or "
            "give the panel to an estimator."
        )
    if time_unit not in (None, "step"):
        check_time_unit(time_unit)
        if n_rows:
            raise ValueError(
                f"time_unit={time_unit!r} needs dates, but the rows have names such as "
                f"{labels[0]!r}. Give the data a date index, or leave time_unit out."
            )
    times = np.arange(n_rows, dtype=np.float64)
    clock = make_clock(pd.RangeIndex(0), None)
    return Timeline(labels, times, clock, source, is_given=False, are_names=True)


def _split_off_named(cells: Cells, label: Hashable, name: str) -> tuple[Cells, pd.Index]:
    """The column or the level of the index that has this label, and the other cells."""
    if isinstance(cells, np.ndarray):
        raise ValueError(
            f"t={label!r} names a column, but {name} has no names. Pass a table, or give t a time "
            "for each row."
        )
    columns = cells.columns.tolist() if isinstance(cells, pd.DataFrame) else []
    if columns.count(label) == 1:
        return cells.drop(columns=label), pd.Index(cells[label])
    if label not in columns and label in cells.index.names:
        return cells, cells.index.get_level_values(label)
    known = [*(level for level in cells.index.names if level is not None), *columns]
    raise ValueError(f"t={label!r} must name one column or index level of {name}; it has {known}.")


def _date_columns(cells: Cells) -> list[int]:
    """The positions of the columns of dates. A table's only column is its measurement."""
    if not isinstance(cells, pd.DataFrame) or cells.shape[1] < 2:
        return []
    dtypes = cells.dtypes.tolist()
    textual = [i for i, dtype in enumerate(dtypes) if dtype.kind not in "biuf"]
    return [i for i in textual if holds_dates(cells.iloc[:, i])]


def _the_date_column(candidates: pd.DataFrame, name: str) -> pd.Series:
    """The column that dates the rows; raise if there is a rival, in the index or beside it."""
    dates = candidates.iloc[:, 0] if candidates.shape[1] == 1 else _date_and_hour(candidates, name)
    if isinstance(dates.name, str) and names_a_date(dates.name):
        warn(
            f"The date column of {name} is named {dates.name!r}, so the first row of a file "
            "without a header may have been lost. Give read_csv header=None."
        )
    index = candidates.index
    is_timed = is_temporal(index) or (dates.dtype.kind == "m" and holds_years(index))
    if is_timed and not without_arrow(index).equals(as_stamps(dates, name)):
        raise ValueError(
            f"{name} has dates in its index and in column {dates.name!r}; keep one, or name the "
            "time in t=. If the column holds measured durations, divide it by a unit, such as "
            "pd.Timedelta('1h')."
        )
    return dates


def _date_and_hour(dates: pd.DataFrame, name: str) -> pd.Series:
    """The sum of a date and a time of day."""
    if dates.shape[1] == 2:
        day, hour = (as_stamps(part, f"Column {key!r} of {name}") for key, part in dates.items())
        is_day = isinstance(day, pd.DatetimeIndex) and day.equals(day.normalize())
        if is_day and isinstance(hour, pd.TimedeltaIndex) and hour.max() <= pd.Timedelta(days=1):
            return pd.Series(day + hour, name=dates.columns[0])
    raise ValueError(
        f"{name} has several date columns, {dates.columns.tolist()}; keep one, or name the time "
        "in t=."
    )
