"""One series, a table or a grid, with its non-detects: reading it, and mapping a test over it."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed, effective_n_jobs

from skchange_graph._input import parameters, resources
from skchange_graph._input.containers.foreign import is_grid, is_polars
from skchange_graph._input.containers.grids import as_data_array, split_off_named_time
from skchange_graph._input.containers.tables import as_pandas
from skchange_graph._input.grid import Grid, read_grid
from skchange_graph._input.names import role_of
from skchange_graph._input.pairing import check_same_rows
from skchange_graph._input.series import Observations, as_observations
from skchange_graph._input.times.clock import is_temporal
from skchange_graph._input.times.year_tables import unstack_seasons
from skchange_graph._input.values.censoring import NonDetects, read_censored
from skchange_graph._pace import check_operations
from skchange_graph._progress import progress_bar
from skchange_graph._typing import BoolArray, FloatArray
from skchange_graph._warning import warn
from skchange_graph.exceptions import SkippedSeriesWarning
from skchange_graph.kendall.kernels.record import Record

# Takes series as rows, and their flags; gives an array for each field, with NaN where it skipped.
RowsFunction = Callable[[FloatArray, BoolArray | None], Sequence[np.ndarray]]

_PAIRS_A_BLOCK = 20_000_000  # a kernel then returns to Python several times a second


@dataclass(frozen=True, eq=False)
class Input:
    """Validated data: a table in memory, or a grid whose values are read chunk by chunk."""

    source: Observations | Grid
    is_single: bool
    is_polars: bool = False
    layout: Any = None  # a table's labels or shape; a grid's flags and detection limit

    def record(self, min_rows: int = 3) -> Record:
        """The single series, with its gaps."""
        data = self.source
        assert isinstance(data, Observations)
        data.require_rows(min_rows, "x")
        flags = None if data.censored is None else data.censored[:, 0]
        return Record(data.values[:, 0], data.times, flags)

    def each(
        self,
        function: Callable[[Record], dict[str, Any]],
        fields: Mapping[str, Any],
        suffices: Callable[[Record], bool],
        min_rows: int = 3,
    ) -> dict[str, Any]:
        """The fields of the single series, or of each of many that ``suffices``."""
        if self.is_single:
            return function(self.record(min_rows))
        return self.apply(
            partial(each_record, function, suffices, fields, self.source.times), fields
        )

    def apply(
        self, function: RowsFunction, fields: Mapping[str, Any], n_jobs: int | None = None
    ) -> dict[str, Any]:
        """Each field for all series, laid out and labelled as they were."""
        if isinstance(data := self.source, Grid):
            flags, limit = self.layout
            return data.apply(partial(_on_chunk, function, fields, flags, limit, n_jobs), fields)
        flags = None if data.censored is None else data.censored.T
        results = _in_blocks(function, data.values.T, flags, n_jobs)
        _warn_of_skipped(_skipped(results, fields))
        if isinstance(self.layout, pd.Index):
            results = [pd.Series(result, index=self.layout) for result in results]
        else:
            results = [result.reshape(self.layout or -1) for result in results]
        return dict(zip(fields, results, strict=True))

    @property
    def n_series(self) -> int:
        """The number of series."""
        data = self.source
        size = (data.array if isinstance(data, Grid) else data.values).size
        return int(size) // max(len(data.times), 1)

    @property
    def may_be_censored(self) -> bool:
        """Whether there are non-detects, or a limit that is yet to be applied."""
        if isinstance(self.source, Grid):
            return any(given is not None for given in self.layout)
        return self.source.censored is not None

    def check_duration(self, operations_each: float, max_seconds: float) -> None:
        """Refuse work that would take too long. A lazy grid is left to its scheduler."""
        resources.check_limit(max_seconds)
        if isinstance(self.source, Grid) and self.source.is_lazy:
            return
        remedy = "Pass fewer rows or series, use a quicker method"
        check_operations(operations_each * self.n_series, max_seconds, remedy)


def read_input(
    x: Any,
    t: Any,
    axis: Any,
    dim: Hashable | None,
    time_unit: str | None,
    censored: Any,
    detection_limit: Any,
    period: Any = None,
) -> Input:
    """Read the data of a function. With a ``period`` and no ``axis``, a table is one series."""
    polars = is_polars(x)
    seasonal = period is not None and axis is None
    layout = None
    if isinstance(t, str) and is_grid(x):
        x, t, dim = split_off_named_time(x, t, dim, "x")
    if is_grid(x) and not (seasonal and dim is None and _is_year_table(x, period)):
        array = as_data_array(x, "x")
        if array.ndim > 1:
            grid = read_grid(array, t, dim=dim, axis=axis, time_unit=time_unit)
            return _grid_input(grid, censored, detection_limit)
        if isinstance(axis, str):
            dim = axis
            axis = None
    x = as_pandas(x, "x", dim)
    if axis is not None:
        parameters.check_integer("axis", axis, -np.ndim(x), np.ndim(x) - 1)
        if np.ndim(x) > 2 or axis % np.ndim(x):
            layout = np.delete(np.shape(x), axis).tolist()
            x, censored, detection_limit = (
                _time_first(cells, axis) if np.ndim(cells) == np.ndim(x) else cells
                for cells in (x, censored, detection_limit)
            )
    data = as_observations(
        x,
        t,
        name="x",
        time_unit=time_unit,
        min_rows=0,
        univariate=seasonal,
        each_column=not seasonal,
        period=period,
        non_detects=NonDetects(censored, detection_limit),
    )
    is_single = len(data.columns) == 1 and (axis is None or np.ndim(x) == 1)
    return Input(data, is_single, polars, data.columns if isinstance(x, pd.DataFrame) else layout)


def read_single(
    x: Any, t: Any, time_unit: str | None, censored: Any, detection_limit: Any
) -> Input:
    """Read the data of a function that takes one series only."""
    non_detects = NonDetects(censored, detection_limit)
    data = as_observations(
        x, t, name="x", time_unit=time_unit, univariate=True, non_detects=non_detects
    )
    return Input(data, True, is_polars(x))


def read_covariate(covariate: Any, x: Any, stamps: pd.Index, t: Any = None) -> FloatArray:
    """The value of a second series at each row of the first, whose times are ``stamps``."""
    table = as_pandas(covariate, "covariate")
    shares_time = isinstance(t, str) and isinstance(table, pd.DataFrame) and t in table
    other = as_observations(table, t if shares_time else None, name="covariate", univariate=True)
    if len(other) != (n_rows := len(stamps)):
        raise ValueError(f"covariate must have the same rows as x: {n_rows}, not {len(other)}.")
    if not (is_temporal(stamps) and is_temporal(other.stamps) and _has_date_column(x, covariate)):
        check_same_rows("covariate", covariate, x)
    elif len(differing := np.flatnonzero(stamps != other.stamps)):
        check_same_rows("covariate", covariate, x)
        row = differing[0]  # no error, as a sample at noon may well be paired with the day's flow
        warn(
            f"x and covariate are paired row by row, but row {row} is dated {stamps[row]} in x and "
            f"{other.stamps[row]} in covariate. Align the two, unless that is meant."
        )
    return other.values[:, 0]


def each_record(
    function: Callable[[Record], dict[str, Any]],
    suffices: Callable[[Record], bool],
    fields: Mapping[str, Any],
    times: FloatArray,
    rows: FloatArray,
    flags: BoolArray | None,
) -> list[np.ndarray]:
    """Apply a function of one series with gaps to each row that suffices."""
    blank = dict.fromkeys(fields, np.nan) | {"trend": "skipped", "method": ""}
    results = {name: np.full(len(rows), blank[name], dtype) for name, dtype in fields.items()}
    with progress_bar(len(rows), "series") as bar:
        for i, row in enumerate(rows):
            if suffices(series := Record(row, times, None if flags is None else flags[i])):
                found = function(series)
                for name, result in results.items():
                    result[i] = found[name]
            bar.update()
    return list(results.values())


def spans_two_times(series: Record, min_rows: int = 3) -> bool:
    """Whether enough values are observed, and not all at once."""
    times = series.times[~np.isnan(series.values)]
    return len(times) >= min_rows and bool(times[-1] > times[0])


def _is_year_table(grid: Any, period: Any) -> bool:
    """Whether an xarray object is one series, laid out by year and season."""
    roles = [role_of(dim) for dim in grid.dims]
    if len(roles) != 1 and roles not in (["year", "month"], ["month", "year"]):
        return False
    table = as_pandas(grid, "x")
    return table.ndim == 2 and unstack_seasons(table, "x", period) is not None


def _has_date_column(*series: Any) -> bool:
    """Whether one of these single series is a table, whose other column must be its dates."""
    return any(np.ndim(table := as_pandas(each)) == 2 and np.shape(table)[1] > 1 for each in series)


def _grid_input(grid: Grid, censored: Any, detection_limit: Any) -> Input:
    array = grid.array
    flags = None
    check_same_rows("detection_limit", detection_limit, array)
    if censored is None and array.dtype.kind not in "OU":
        read_censored(np.zeros(len(grid.times)), NonDetects(None, detection_limit), "x")
        return Input(grid, False, layout=(None, detection_limit))
    # Flags must be paired with the values, so such a grid is loaded whole.
    import xarray

    order = [*(each for each in array.dims if each != grid.dim), grid.dim]
    if is_grid(censored):
        censored = xarray.align(censored, array, join="exact")[0].broadcast_like(array)
        censored = censored.transpose(*array.dims)
    if censored is not None:
        flags = _time_first(np.asarray(censored), array.get_axis_num(grid.dim))
    array = array.transpose(*order)
    table = _time_first(array.to_numpy(), -1)
    non_detects = NonDetects(flags, detection_limit)
    data = as_observations(table, name="x", min_rows=0, each_column=True, non_detects=non_detects)
    loaded = array.copy(data=data.values.T.reshape(array.shape))
    return Input(replace(grid, array=loaded), False, layout=(data.censored, None))


def _on_chunk(
    function: RowsFunction,
    fields: Mapping[str, Any],
    flags: BoolArray | None,
    detection_limit: Any,
    n_jobs: int | None,
    rows: FloatArray,
) -> list[np.ndarray]:
    table, flags, _, _ = read_censored(rows.T, NonDetects(flags, detection_limit), "x")
    results = _in_blocks(function, table.T, None if flags is None else flags.T, n_jobs)
    skipped = _skipped(results, fields)
    skipped[skipped] = ~np.isnan(rows[skipped]).all(axis=1)  # an empty cell is masked, as land is
    _warn_of_skipped(skipped)
    return results


def _in_blocks(
    function: RowsFunction, rows: FloatArray, flags: BoolArray | None, n_jobs: int | None
) -> list[np.ndarray]:
    n_blocks = max(rows.size * rows.shape[1] // _PAIRS_A_BLOCK, effective_n_jobs(n_jobs))
    edges = np.unique(np.linspace(0, len(rows), min(n_blocks, len(rows)) + 1).astype(int))
    blocks = list(map(slice, edges, edges[1:]))
    if len(blocks) < 2:
        return list(function(rows, flags))
    work = Parallel(n_jobs=n_jobs, prefer="threads", return_as="generator")(
        delayed(function)(rows[block], None if flags is None else flags[block]) for block in blocks
    )
    parts = []
    with progress_bar(len(rows), "series") as bar:
        for part in work:
            parts.append(part)
            bar.update(len(part[0]))
    return [np.concatenate(field) for field in zip(*parts, strict=True)]


def _skipped(results: list[np.ndarray], fields: Mapping[str, Any]) -> BoolArray:
    """The count tells: a slope is also NaN where non-detects leave it open."""
    return np.isnan(results[list(fields).index("n_censored")])


def _warn_of_skipped(skipped: BoolArray) -> None:
    if skipped.any():
        message = (
            f"Skipped {skipped.sum()} of {len(skipped)} series with too few values, or with "
            "only one time; their results are NaN."
        )
        warn(message, SkippedSeriesWarning)


def _time_first(cells: Any, axis: int) -> Any:
    """A table with time down its rows, and the other axes merged."""
    if isinstance(cells, pd.DataFrame):
        return cells.T
    moved = np.moveaxis(np.asanyarray(cells), axis, 0)
    return moved.reshape(len(moved), math.prod(moved.shape[1:]))
