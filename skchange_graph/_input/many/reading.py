"""Reading the data of a test that takes one series or many."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from skchange_graph._input import parameters
from skchange_graph._input.containers.foreign import converted_if_foreign, is_grid, is_polars
from skchange_graph._input.containers.grids import as_data_array, split_off_named_time
from skchange_graph._input.containers.panel import as_panel, rows_by_key
from skchange_graph._input.containers.tables import as_pandas, series_in
from skchange_graph._input.grid import Grid, read_grid
from skchange_graph._input.many.long_tables import identifier_columns
from skchange_graph._input.many.series_sets import GridSet, PanelSet, SeriesSet, TableSet
from skchange_graph._input.names import role_of
from skchange_graph._input.pairing import check_same_order, check_same_rows
from skchange_graph._input.series import Observations, as_observations
from skchange_graph._input.times.year_tables import unstack_seasons
from skchange_graph._input.values.censoring import NonDetects, read_censored, split_off_paired
from skchange_graph._typing import IntArray


@dataclass(frozen=True)
class _Options:
    """The arguments that say how one table is read."""

    t: Any
    time_unit: str | None
    non_detects: NonDetects | None
    period: int | str | None
    joins_years: bool
    paired: Mapping[str, Any]

    def by_name(self) -> dict[str, Any]:
        """The arguments that may have an entry for each row, or name a column."""
        censored, detection_limit, _ = self.non_detects or NonDetects()
        return {
            "t": self.t,
            "censored": censored,
            "detection_limit": detection_limit,
            **self.paired,
        }

    def with_arguments(self, arguments: Mapping[str, Any]) -> "_Options":
        """The same options, with other values for those of ``by_name``."""
        non_detects = self.non_detects and self.non_detects._replace(
            censored=arguments["censored"], detection_limit=arguments["detection_limit"]
        )
        paired = {name: arguments[name] for name in self.paired}
        return replace(self, t=arguments["t"], non_detects=non_detects, paired=paired)


def read_series_set(
    x: Any,
    t: Any = None,
    *,
    axis: int | str | None = None,
    dim: Hashable | None = None,
    time_unit: str | None = None,
    non_detects: NonDetects | None = None,
    period: int | str | None = None,
    joins_years: bool = False,
    paired: Mapping[str, Any] | None = None,
) -> SeriesSet:
    """Read one series, a table, an array with a time ``axis``, a grid, a panel or a long table.

    With ``joins_years`` and no ``axis``, a table of years by months, or by the seasons of a
    ``period``, is one series. Each of ``paired`` has an entry for each row, or names a column.
    """
    options = _Options(
        t, time_unit, non_detects, period, joins_years and axis is None, paired or {}
    )
    if is_grid(x):
        return _read_labelled_array(x, axis, dim, options)
    found = _read_rows(converted_if_foreign(x, "x"), axis, dim, options)
    return replace(found, is_polars=is_polars(x))


def _read_rows(x: Any, axis: Any, dim: Hashable | None, options: _Options) -> SeriesSet:
    """Anything but xarray's arrays. A list of Series is aligned, as the columns of a table."""
    if axis in (None, 0) and dim is None:
        parts = series_in(x, "x")
        is_panel = isinstance(x, pd.Series | pd.DataFrame) or (parts and parts[0].ndim == 2)
        if is_panel and (panel := as_panel(parts or x)) is not None:
            keys = panel.keys_as_index(list(panel.rows))
            tables = list(map(panel.series, panel.rows))
            return _read_panel(panel.table, keys, list(panel.rows.values()), tables, options)
    x = as_pandas(x, "x", dim)
    if axis in (None, 0) and isinstance(x, pd.DataFrame):
        named = [given for given in options.by_name().values() if isinstance(given, str)]
        if identifiers := identifier_columns(x, options.t, named):
            return _read_long_table(x, identifiers, options)
    return _read_table(x, axis, options)


def _read_table(x: Any, axis: Any, options: _Options, name: str = "x") -> TableSet:
    layout = None
    if axis is not None:
        n_axes = np.ndim(x)
        parameters.check_integer("axis", axis, -n_axes, n_axes - 1)
        if n_axes > 2 or axis % n_axes:
            layout = np.delete(np.shape(x), axis).tolist()
            x = _time_first(x, axis)
            arguments = {
                key: _time_first(given, axis) if np.ndim(given) == n_axes else given
                for key, given in options.by_name().items()
            }
            options = options.with_arguments(arguments)
    paired = dict(options.paired)
    for key, given in options.paired.items():
        if isinstance(given, str):
            x, paired[key] = split_off_paired(x, key, given, name)
    table = as_observations(
        x,
        options.t,
        name=name,
        time_unit=options.time_unit,
        min_rows=0,
        univariate=options.joins_years,
        each_column=True,
        period=options.period,
        non_detects=options.non_detects,
    )
    is_single = len(table.columns) == 1 and (axis is None or np.ndim(x) == 1)
    return TableSet(
        n_series=len(table.columns),
        n_rows=len(table),
        may_be_censored=_is_censored(table),
        single=table if is_single else None,
        paired=paired,
        table=table,
        layout=table.columns if isinstance(x, pd.DataFrame) else layout,
    )


def _read_long_table(x: pd.DataFrame, identifiers: list[Hashable], options: _Options) -> PanelSet:
    names = x[identifiers].set_index(identifiers).index
    groups = list(rows_by_key(names).values())
    measured = x.drop(columns=identifiers)
    keys = names.take([rows[0] for rows in groups])
    return _read_panel(x, keys, groups, [measured.iloc[rows] for rows in groups], options)


def _read_panel(
    whole: Any, keys: pd.Index, groups: list[IntArray], tables: list[Any], options: _Options
) -> PanelSet:
    """Read the ``tables``, which hold the ``groups`` of the rows of the ``whole``."""
    arguments = options.by_name()
    by_row = {key: as_pandas(given, key) for key, given in arguments.items() if np.ndim(given)}
    for key, given in by_row.items():
        (check_same_order if key == "t" else check_same_rows)(key, given, whole)
        if len(given) != len(whole):
            raise ValueError(
                f"{key} has {len(given)} entries for the {len(whole)} rows of all the series of x. "
                "Give one for each row, or the name of a column."
            )
    members = []
    for key, rows, table in zip(keys, groups, tables, strict=True):
        own = {name: _some_rows(given, rows, table.index) for name, given in by_row.items()}
        members.append(
            _read_table(table, None, options.with_arguments(arguments | own), f"x[{key!r}]")
        )
    widths = [member.n_series for member in members]
    if max(widths) > 1:
        variables = np.concatenate([member.table.columns for member in members])
        levels = [keys.get_level_values(i).repeat(widths) for i in range(keys.nlevels)]
        keys = pd.MultiIndex.from_arrays([*levels, variables], names=[*keys.names, "variable"])
    return PanelSet(
        n_series=len(keys),
        n_rows=max(member.n_rows for member in members),
        may_be_censored=any(member.may_be_censored for member in members),
        members=members,
        keys=keys,
    )


def _some_rows(given: Any, rows: IntArray, index: pd.Index) -> Any:
    if isinstance(given, pd.Series | pd.DataFrame):
        return given.iloc[rows].set_axis(index)
    return [given[row] for row in rows] if isinstance(given, list | tuple) else given[rows]


def _read_labelled_array(x: Any, axis: Any, dim: Hashable | None, options: _Options) -> SeriesSet:
    if isinstance(options.t, str):
        x, t, dim = split_off_named_time(x, options.t, dim, "x")
        options = replace(options, t=t)
    if not (options.joins_years and dim is None and _is_year_table(x, options.period)):
        array = as_data_array(x, "x")
        if array.ndim > 1:
            grid = read_grid(array, options.t, dim=dim, axis=axis, time_unit=options.time_unit)
            return _read_grid_values(grid, options)
    if isinstance(axis, str):
        return _read_table(as_pandas(x, "x", axis), None, options)
    return _read_table(as_pandas(x, "x", dim), axis, options)


def _is_year_table(grid: Any, period: int | str | None) -> bool:
    """Whether an xarray object is one series, laid out by year and season."""
    roles = [role_of(dim) for dim in grid.dims]
    if len(roles) != 1 and roles not in (["year", "month"], ["month", "year"]):
        return False
    table = as_pandas(grid, "x")
    return table.ndim == 2 and unstack_seasons(table, "x", period) is not None


def _read_grid_values(grid: Grid, options: _Options) -> GridSet:
    """A grid stays lazy, unless flags or text must be paired with its values."""
    array = grid.array
    non_detects = options.non_detects
    censored, detection_limit, _ = non_detects or NonDetects()
    check_same_rows("detection_limit", detection_limit, array)
    loaded = None
    if non_detects is not None and (censored is not None or array.dtype.kind in "OU"):
        grid, loaded = _loaded(grid, non_detects)
    elif non_detects is not None:  # validates the limit now, and not in some chunk
        read_censored(np.zeros(len(grid.times)), non_detects, "x")
    return GridSet(
        n_series=array.size // max(len(grid.times), 1),
        n_rows=len(grid.times),
        may_be_censored=detection_limit is not None if loaded is None else _is_censored(loaded),
        is_lazy=grid.is_lazy,
        paired=dict(options.paired),
        grid=grid,
        non_detects=non_detects,
        loaded=loaded,
    )


def _loaded(grid: Grid, non_detects: NonDetects) -> tuple[Grid, Observations]:
    """The grid in memory with time last, and its cells as the columns of a table."""
    import xarray

    array = grid.array
    flags = non_detects.censored
    if is_grid(flags):
        flags = xarray.align(flags, array, join="exact")[0].broadcast_like(array)
        flags = flags.transpose(*array.dims)
    if flags is not None:
        if np.shape(flags) != array.shape:
            raise ValueError(
                f"censored must hold a flag for each value, in the shape {array.shape}; got "
                f"{np.shape(flags)}."
            )
        flags = _time_first(np.asarray(flags), array.get_axis_num(grid.dim))
    array = array.transpose(..., grid.dim)
    table = as_observations(
        _time_first(array.to_numpy(), -1),
        name="x",
        min_rows=0,
        each_column=True,
        non_detects=non_detects._replace(censored=flags),
    )
    table = replace(
        table, times=grid.times, index=grid.stamps, stamps=grid.stamps, clock=grid.clock
    )
    return replace(grid, array=array.copy(data=table.values.T.reshape(array.shape))), table


def _is_censored(table: Observations) -> bool:
    return table.censored is not None or table.above is not None


def _time_first(cells: Any, axis: int) -> Any:
    """A table with time down its rows, and the other axes merged."""
    if isinstance(cells, pd.DataFrame):
        return cells.T
    moved = np.moveaxis(np.asanyarray(cells), axis, 0)
    return moved.reshape(len(moved), math.prod(moved.shape[1:]))
