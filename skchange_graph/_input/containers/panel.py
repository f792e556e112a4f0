"""Many series at once: splitting a panel, and joining the results."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from narwhals.dependencies import is_pyarrow_table

from skchange_graph._input.containers.foreign import is_grid
from skchange_graph._input.containers.grids import as_data_array, grid_panel
from skchange_graph._input.containers.tables import as_pandas, series_in
from skchange_graph._input.names import role_of
from skchange_graph._input.text_faults import refuse_misread_file
from skchange_graph._input.times.calendars import holds_years, merge_calendar_levels
from skchange_graph._input.times.stamps import holds_dates
from skchange_graph._typing import IntArray
from skchange_graph._warning import warn


@dataclass(frozen=True, eq=False)
class Panel:
    """A table whose outer index levels name the series, and the rows of each series.

    ``keyed`` is False when the keys are mere positions, in a list or a 3-D array: series 0 of one
    such panel has nothing to do with series 0 of the next. ``indexes`` keeps the own index of each
    series of a list, since one shared level has only one name, time zone and frequency.
    """

    table: pd.DataFrame | pd.Series
    rows: dict[Hashable, IntArray]
    keyed: bool = True
    indexes: dict[Hashable, pd.Index] = field(default_factory=dict)

    def series(self, key: Hashable) -> pd.DataFrame | pd.Series:
        """One series, on the last index level."""
        return one_series(self.table, self.rows[key], self.indexes.get(key))

    @cached_property
    def empty_keys(self) -> set[Hashable]:
        """The series without any value, such as the masked cells of a grid."""
        is_observed = self.table.notna().to_numpy().reshape(len(self.table), -1).any(axis=1)
        return {key for key, rows in self.rows.items() if not is_observed[rows].any()}

    def keys_as_index(self, keys: list[Hashable]) -> pd.Index:
        """An index with the panel's outer levels, and an entry for each of ``keys``."""
        return self.table.index.take([self.rows[key][0] for key in keys]).droplevel(-1)

    def join_rows(self, results: Mapping[Hashable, np.ndarray]) -> np.ndarray:
        """Lay results with one row per observation out like the table; NaN where skipped."""
        joined = np.full((len(self.table), *next(iter(results.values())).shape[1:]), np.nan)
        for key, result in results.items():
            joined[self.rows[key]] = result
        return joined

    def join_events(self, results: Mapping[Hashable, pd.DataFrame]) -> pd.DataFrame:
        """Stack tables of findings, keyed by series and by the number of the finding."""
        counts = [len(result) for result in results.values()]
        found = [result for result in results.values() if len(result)]
        joined = pd.concat(found or [next(iter(results.values()))], ignore_index=True)
        keys = self.keys_as_index(list(results)).repeat(counts)
        levels = [keys.get_level_values(level) for level in range(keys.nlevels)]
        numbers = np.concatenate([np.arange(count) for count in counts])
        joined.index = pd.MultiIndex.from_arrays([*levels, numbers], names=[*keys.names, "event"])
        return joined


def as_panel(X: Any) -> Panel | None:
    """Recognise the containers that hold many series; None for a single series.

    They are sktime's panels and hierarchies, lists of series, and the cells of an xarray grid.
    """
    names = ["instances", "timepoints"]
    keyed = not isinstance(X, np.ndarray | list)
    indexes: dict[Hashable, pd.Index] = {}
    if isinstance(X, np.ndarray) and X.ndim == 3:
        index = pd.MultiIndex.from_product([range(X.shape[0]), range(X.shape[2])], names=names)
        X = pd.DataFrame(X.transpose(0, 2, 1).reshape(len(index), X.shape[1]), index=index)
    elif isinstance(X, list) and (parts := series_in(X)):
        X = _stacked(parts := [_with_dates(part) for part in parts], names)
        if X.index.nlevels == 2:
            indexes = {i: part.index for i, part in enumerate(parts)}
    elif is_grid(X) and len(X.sizes) > 2:
        X = grid_panel(as_data_array(X, "X"))
    elif is_pyarrow_table(X):  # it remembers the index of the frame that it was made from
        X = as_pandas(X)
    elif isinstance(X, pd.DataFrame) and X.size and isinstance(X.iat[0, 0], pd.Series):
        keyed = not isinstance(X.index, pd.RangeIndex)
        X = pd.concat({key: pd.DataFrame(row.to_dict()) for key, row in X.iterrows()}, names=names)
    if not (isinstance(X, pd.DataFrame | pd.Series) and isinstance(X.index, pd.MultiIndex)):
        return None
    if isinstance(X, pd.DataFrame) and X.shape[1] == 1 and X.dtypes.iloc[0].kind == "O":
        refuse_misread_file(X, "X")  # read_csv makes index levels of the fields that a title lacks
    X = _with_dates(X)
    if not isinstance(X.index, pd.MultiIndex):
        return None
    _warn_if_time_is_outside(X.index)
    outer = X.index.droplevel(-1)
    if outer.empty:
        raise ValueError("X is a panel without rows; pass at least one series.")
    return Panel(X, rows_by_key(outer), keyed, indexes)


def rows_by_key(keys: pd.Index) -> dict[Hashable, IntArray]:
    """The positions at which each key stands, in the order in which the keys first come."""
    codes, distinct = keys.factorize(use_na_sentinel=False)
    rows = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    return dict(zip(distinct.tolist(), rows, strict=True))


def one_series(table: Any, rows: IntArray | slice, index: pd.Index | None = None) -> Any:
    """Some rows of a panel's table, on their own ``index`` or else on its last level."""
    part = table.iloc[rows]
    if index is not None:
        return part.set_axis(index)
    level = part.index.levels[-1]
    codes = part.index.codes[-1]
    has_freq = isinstance(level, pd.DatetimeIndex) and level.freq is not None
    if has_freq and len(codes) and codes[0] >= 0 and (np.diff(codes) == 1).all():
        return part.set_axis(level[codes[0] : int(codes[-1]) + 1])  # a slice keeps the frequency
    return part.set_axis(part.index.get_level_values(-1))


def _with_dates(table: Any) -> Any:
    index = merge_calendar_levels(table.index)
    return table if index is table.index else table.set_axis(index)


def _warn_if_time_is_outside(index: pd.MultiIndex) -> None:
    """Warn if an outer level holds times and the last does not, as after ``DataFrame.stack``."""
    *outer, last = index.levels
    timed = [i for i, level in enumerate(outer) if holds_dates(level) or holds_years(level)]
    is_counted = role_of(last.name) in ("time", "counter") and last.name != outer[-1].name
    if timed and not (is_counted or holds_dates(last) or holds_years(last)):
        warn(
            f"Level {timed[0]} of the index of X holds times, such as {outer[timed[0]][0]}, but "
            "each is taken for a series of its own, as only the last level is the time. Put the "
            "time last with swaplevel(), or give the rows one index of dates."
        )


def _stacked(parts: list[Any], names: list[str]) -> Any:
    if len({part.ndim for part in parts}) > 1:
        raise ValueError("X mixes Series and DataFrames; make them all one or the other.")
    if empty := [i for i, part in enumerate(parts) if not len(part)]:
        raise ValueError(f"X[{empty[0]}] has no rows; leave that series out of the list.")
    return pd.concat(parts, keys=range(len(parts)), names=names)
