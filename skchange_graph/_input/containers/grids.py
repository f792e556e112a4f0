"""xarray's arrays: finding their time dimension, and laying them out. xarray stays optional."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from skchange_graph._input.containers.foreign import is_grid
from skchange_graph._input.names import role_of, says_time
from skchange_graph._input.times.calendars import holds_years
from skchange_graph._input.times.stamps import holds_dates
from skchange_graph._warning import warn

# How the input was stored (the CF conventions). Results packed like that would wrap round.
_PACKING = frozenset(
    {"scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned"}
    | {"valid_min", "valid_max", "valid_range", "actual_range"}
)


def split_off_named_time(
    x: Any, t: str, dim: Hashable | None, name: str
) -> tuple[Any, pd.Index, Hashable]:
    """``x`` without the variable or coordinate ``t``, the labels of that, and its dimension."""
    variables = getattr(x, "data_vars", ())
    known = list(dict.fromkeys([*x.coords, *x.dims, *variables]))
    if t not in known or x[t].ndim != 1:
        raise ValueError(f"t={t!r} must name a one-dimensional coordinate of {name}: {known}.")
    (along,) = x[t].dims
    if dim not in (None, along):
        raise ValueError(f"t={t!r} runs along {along!r}, not {dim!r}. Leave dim and axis out.")
    labels = x[t].to_index().rename(t)
    rest = x.drop_vars(t) if t in variables else x
    return rest, labels, along


def as_data_array(x: Any, name: str) -> Any:
    """A DataArray itself, or the variable of a Dataset: its only one, or its variables in a row."""
    if not hasattr(x, "data_vars"):
        return _without_fill(x)
    if len(x.data_vars) == 1:
        return _without_fill(x[next(iter(x.data_vars))])
    if len(x.sizes) == 1 and x.data_vars:
        return x.map(_without_fill).to_dataarray("variable").T
    raise ValueError(
        f"{name} is a Dataset with the variables {list(x.data_vars)}. Select one, as {name}[name]."
    )


def _without_fill(array: Any) -> Any:
    """An array that was opened undecoded names its missing values in its attributes."""
    fills = [array.attrs[key] for key in ("_FillValue", "missing_value") if key in array.attrs]
    codes = [code for fill in fills for code in np.ravel(fill) if code.dtype.kind in "iuf"]
    return array.where(~array.isin(codes)) if codes and array.dtype.kind in "iuf" else array


def time_dimension(array: Any, dim: Hashable | None, name: str, warns: bool = True) -> Hashable:
    """The dimension asked for, else the one that is most clearly time."""
    dims = array.dims
    if dim is not None and dim not in dims:
        raise ValueError(f"dim={dim!r} is not among the dimensions of {name}, {dims}.")
    if dim is not None or len(dims) == 1:
        return dims[0] if dim is None else dim
    if not dims:
        raise ValueError(f"{name} is a single value, with no dimension; pass a series.")
    ranks = [_time_rank(array, each) for each in dims]
    best = [each for each, rank in zip(dims, ranks, strict=True) if rank == max(ranks) > 0]
    if len(best) == 1:
        return best[0]
    remedy = "Pass dim= to a function, or rename that dimension to 'time'."
    if best or len(dims) != 2:
        problem = f"{best} could each be the time" if best else "none is recognised as the time"
        raise ValueError(f"{name} has the dimensions {dims}, and {problem}. {remedy}")
    if dims != ("dim_0", "dim_1") and warns:
        warn(f"No dimension of {name} is recognised as the time, so {dims[0]!r} is used. {remedy}")
    return dims[0]


def time_labels(array: Any, dim: Hashable) -> pd.Index:
    """The coordinate of a dimension or, if that holds no dates, another along it that does."""
    own = array.get_index(dim)
    if isinstance(own, pd.MultiIndex) or holds_dates(own):
        return own
    along = [
        coord.to_index().rename(key)  # xarray names the index after the dimension
        for key, coord in array.coords.items()
        if coord.dims == (dim,) and key != dim
    ]
    for labels in sorted(along, key=lambda labels: labels.name != "time"):
        if holds_dates(labels) or (dim not in array.coords and says_time(labels.name)):
            return labels
    return own if dim in array.coords else own.rename(None)


def grid_table(x: Any, dim: Hashable | None, name: str) -> pd.Series | pd.DataFrame:
    """Lay an array out with time down the rows, and a column for each of its series."""
    array = as_data_array(x, name)
    dim = time_dimension(array, dim, name)
    index = time_labels(array, dim)
    others = [each for each in array.dims if each != dim]
    if not others:
        return pd.Series(array.to_numpy(), index=index, name=array.name, copy=False)
    labels = [array.get_index(each) for each in others]
    columns = labels[0] if len(others) == 1 else pd.MultiIndex.from_product(labels)
    values = array.transpose(dim, *others).to_numpy().reshape(len(index), len(columns))
    return pd.DataFrame(values, index=index, columns=columns, copy=False)


def grid_panel(array: Any) -> pd.Series:
    """Lay an array out as a panel of its cells."""
    dim = time_dimension(array, None, "X")
    others = [each for each in array.dims if each != dim]
    levels = [*map(array.get_index, others), time_labels(array, dim)]
    values = array.transpose(*others, dim).to_numpy().ravel()
    return pd.Series(values, index=pd.MultiIndex.from_product(levels), name=array.name)


def in_panel_order(cells: Any, x: Any) -> Any:
    """Lay what has an entry for each value of a grid out as ``grid_panel`` does; leave the rest."""
    if not (is_grid(x) and len(x.sizes) > 2):
        return cells
    array = as_data_array(x, "X")
    if is_grid(cells) and set(cells.dims) == set(array.dims):
        cells = as_data_array(cells, "y").transpose(*array.dims).to_numpy()
    if not (isinstance(cells, np.ndarray) and cells.shape == array.shape):
        return cells
    return np.moveaxis(cells, array.get_axis_num(time_dimension(array, None, "X")), -1).ravel()


def grid_chunk(array: Any, n_columns: int) -> Any:
    """Give one row of a stream, as ``isel(time=i)`` leaves it, its time dimension back."""
    if hasattr(array, "data_vars") or array.ndim > 1 or array.ndim == n_columns == 1:
        return array
    for key, coord in array.coords.items():
        if not coord.ndim and _time_rank(row := array.expand_dims(key), key):
            return row
    return array.to_numpy().reshape(1, -1)


def like_grid(x: Any, result: pd.Series | pd.DataFrame) -> Any:
    """Give the rows of ``grid_table`` or ``grid_panel`` their dimensions and coordinates back."""
    import xarray

    array = as_data_array(x, "X")
    table = pd.DataFrame(result)
    dim = time_dimension(array, None, "X", warns=False)
    others = [each for each in array.dims if each != dim]
    values = table.to_numpy()
    if values.dtype == object:
        values = table.to_numpy(np.float64, na_value=np.nan)
    if array.ndim == 2 and table.columns.equals(array.get_index(others[0])):
        same = array.transpose(dim, ...).copy(data=values).transpose(*array.dims)
        same.encoding = {}
        same.attrs = {key: value for key, value in same.attrs.items() if key not in _PACKING}
        return same.to_dataset("variable") if "variable" in set(others) - set(x.dims) else same
    dims = [*others, dim] if array.ndim > 2 else [dim]
    coords = {key: c for key, c in array.coords.items() if set(c.dims) <= set(dims)}
    values = values.reshape(*(array.sizes[each] for each in dims), -1)
    labelled = xarray.DataArray(values, coords, [*dims, "output"])
    labelled = labelled.transpose(*(each for each in array.dims if each in dims), "output")
    if table.shape[1] > 1:
        return labelled.assign_coords(output=table.columns.tolist())
    name = table.columns[0]
    return labelled.isel(output=0).rename(name if isinstance(name, str) else array.name)


def _time_rank(array: Any, dim: Hashable) -> int:
    """How clearly a dimension is the time; zero if nothing suggests it."""
    labels = time_labels(array, dim)
    attrs = array[dim].attrs
    if str(dim).lower() == "time":
        return 6
    if attrs.get("axis") == "T" or attrs.get("standard_name") == "time":  # the CF conventions
        return 5
    if isinstance(labels, pd.MultiIndex):
        return 3 * any(map(says_time, labels.names))
    if labels.dtype.kind != "m" and holds_dates(labels):
        return 4 if labels.name == dim else 2
    if {role_of(dim), role_of(labels.name)} & {"time", "year", "water year"}:
        return 3
    in_years = holds_years(labels) and labels.is_monotonic_increasing
    return int(says_time(dim) or labels.dtype.kind == "m" or in_years) + in_years
