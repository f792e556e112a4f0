"""The pass over an xarray grid: its time is read at once, and its values chunk by chunk."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from skchange_graph._input.checks.missing_codes import warn_of_missing_codes
from skchange_graph._input.checks.time_labels import check_time_labels
from skchange_graph._input.containers.grids import as_data_array, time_dimension, time_labels
from skchange_graph._input.pairing import check_same_order
from skchange_graph._input.parameters import check_integer
from skchange_graph._input.times.clock import Clock
from skchange_graph._input.times.timeline import read_timeline
from skchange_graph._input.values.floats import as_floats
from skchange_graph._typing import FloatArray

RowFunction = Callable[[FloatArray], Sequence[np.ndarray]]


@dataclass(frozen=True, eq=False)
class Grid:
    """A DataArray, whose values have not been loaded, and its validated time dimension."""

    array: Any
    dim: Hashable
    stamps: pd.Index
    times: FloatArray
    clock: Clock
    name: str

    @property
    def time_unit(self) -> str:
        """What one unit of ``times`` is."""
        return self.clock.unit

    @property
    def is_lazy(self) -> bool:
        """Whether the array is chunked, so that ``apply`` computes nothing yet."""
        return self.array.chunks is not None

    def apply(self, function: RowFunction, fields: Mapping[str, Any]) -> dict[str, Any]:
        """Reduce the time dimension, and return a DataArray for each of ``fields``.

        ``function`` takes floats of shape (n_series, n_times), once for each chunk, and returns an
        array of length n_series for each field. ``fields`` maps their names to their dtypes.
        """
        import xarray

        array = self.array
        if self.is_lazy and len(array.chunksizes[self.dim]) > 1:
            array = array.chunk({dim: -1 if dim == self.dim else "auto" for dim in array.dims})
        results = xarray.apply_ufunc(
            partial(_apply_to_block, function, list(fields.values()), self.name),
            array,
            input_core_dims=[[self.dim]],
            output_core_dims=[[]] * len(fields),
            output_dtypes=list(fields.values()),
            dask="parallelized",
            keep_attrs=True,  # those of the coordinates
        )
        results = results if len(fields) > 1 else [results]
        named = {name: result.rename(name) for name, result in zip(fields, results, strict=True)}
        for result in named.values():
            result.attrs = {}
            result.encoding = {}
        return named


def read_grid(
    x: Any,
    t: Any = None,
    *,
    dim: Hashable | None = None,
    axis: int | str | None = None,
    time_unit: str | None = None,
    name: str = "x",
) -> Grid:
    """Validate the time of an array. ``dim`` or ``axis`` names it, and ``t`` replaces it."""
    array = as_data_array(x, name)
    if axis is not None:
        if dim is not None:
            raise ValueError(f"Give dim or axis, not both; got dim={dim!r} and axis={axis!r}.")
        if not isinstance(axis, str):
            axis = array.dims[check_integer("axis", axis, -array.ndim, array.ndim - 1)]
        dim = axis
    dim = time_dimension(array, dim, name)
    check_same_order("t", t, array)
    labels = time_labels(array, dim) if t is None else t
    source = f"Coordinate {dim!r} of {name}" if t is None else "t"
    n_rows = array.sizes[dim]
    timeline = read_timeline(labels, n_rows, source, time_unit, is_given=t is not None)
    check_time_labels(timeline, empty_rows=np.zeros(n_rows, bool))
    return Grid(array, dim, timeline.stamps, timeline.times, timeline.clock, name)


def _apply_to_block(function: RowFunction, dtypes: list[Any], name: str, block: np.ndarray) -> Any:
    shape = block.shape[:-1]
    rows = as_floats(block, name=name).reshape(int(np.prod(shape)), block.shape[-1])
    warn_of_missing_codes(rows.T, name)
    results = function(rows) if len(rows) else [np.empty(0)] * len(dtypes)
    fields = [np.asarray(r, dtype).reshape(shape) for r, dtype in zip(results, dtypes, strict=True)]
    return tuple(fields) if len(fields) > 1 else fields[0]
