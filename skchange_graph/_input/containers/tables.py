"""One series in any container, as a pandas object or an array with time down the rows."""

from collections.abc import Hashable
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy.sparse import issparse

from skchange_graph._input.containers.foreign import from_foreign_table, is_foreign_table, is_grid
from skchange_graph._input.containers.grids import grid_table
from skchange_graph._input.text_faults import NO_NAME, refuse_misread_file
from skchange_graph._input.times.stamps import as_stamps, require_order
from skchange_graph._input.values.floats import as_array

# One or two dimensions, with time down the rows. Arrays stay arrays, which is quicker.
Cells: TypeAlias = pd.Series | pd.DataFrame | np.ndarray


def as_cells(X: Any, name: str, dim: Hashable | None = None) -> Cells:
    """The cells of one series as they were written, with any labels that they have."""
    X = as_pandas(X, name, dim)
    if isinstance(X, pd.Series):
        return X
    if isinstance(X, pd.DataFrame):
        frame = _without_padding(X)
        refuse_misread_file(frame, name)
        return frame
    array = as_array(X, name)
    if array.ndim == 0 and not (X is None or np.isscalar(X) or isinstance(X, np.ndarray)):
        raise TypeError(f"{name} is a {type(X).__name__}; pass a list, an array or a table.")
    if array.ndim not in (1, 2):
        raise ValueError(
            f"{name} must have shape (n_rows,) or (n_rows, n_columns); got {array.shape}. For a "
            "grid, give a test its time axis as axis=, or pass an xarray DataArray."
        )
    return array


def index_of(cells: Cells) -> pd.Index:
    """The labels of the rows; those of an array are their numbers."""
    return pd.RangeIndex(len(cells)) if isinstance(cells, np.ndarray) else cells.index


def as_pandas(X: Any, name: str = "X", dim: Hashable | None = None) -> Any:
    """A labelled container as a Series or DataFrame with time down the rows; others as they are."""
    if dim is None and isinstance(X, Cells):
        return X
    if is_grid(X):
        return grid_table(X, dim, name)
    if dim is not None:
        raise ValueError(
            f"dim={dim!r} names a dimension of an xarray array, but {name} is a "
            f"{type(X).__name__}. Leave dim out."
        )
    if isinstance(X, dict) and not issparse(X):  # one sparse format is a dictionary
        return _from_dict(X, name)
    if is_foreign_table(X):
        return from_foreign_table(X, name)
    parts = series_in(X, name)
    return X if parts is None else _side_by_side(parts, name)


def series_in(X: Any, name: str = "X") -> list[Any] | None:
    """The members of a list of labelled series, as pandas objects; None for anything else."""
    if not (isinstance(X, list | tuple) and X and all(map(_is_labelled, X))):
        return None
    parts = [as_pandas(part, name) for part in X]
    first = parts[0]
    if isinstance(first, pd.Series) and as_stamps(first.index, f"The index of {name}[0]") is None:
        return None  # the rows of a table, labelled by its columns
    return parts


def _is_labelled(part: Any) -> bool:
    if is_grid(part):
        return bool(part.sizes)
    return isinstance(part, pd.Series | pd.DataFrame) or is_foreign_table(part)


def _side_by_side(parts: list[Any], name: str) -> pd.DataFrame:
    """Align series on their times, as the columns of one table."""
    if not all(isinstance(part, pd.Series) for part in parts):
        raise ValueError(
            f"{name} is a list of tables, so it holds several series. Select one, or give the "
            "list to an estimator."
        )
    if not all(part.index.equals(parts[0].index) for part in parts):
        parts = [_on_unique_stamps(part, f"{name}[{i}]") for i, part in enumerate(parts)]
        if len({part.index.dtype.kind in "iuf" for part in parts}) > 1:
            raise ValueError(f"Some series of {name} have dates and some have none; date them all.")
        if len(kinds := {_kind_of_time(part.index) for part in parts}) > 1:
            raise ValueError(
                f"The series of {name} cannot be aligned, as their times are "
                f"{' and '.join(sorted(kinds))}. Give them times of one kind."
            )
        table = pd.concat(parts, axis=1, sort=True)
    else:
        table = pd.concat(parts, axis=1, sort=False)
    names = [part.name for part in parts]
    distinct = None not in names and len(set(names)) == len(names)
    return table.set_axis(names if distinct else range(len(parts)), axis=1)


def _kind_of_time(stamps: pd.Index) -> str:
    if isinstance(stamps, pd.DatetimeIndex):
        return "dates" if stamps.tz is None else "dates with a time zone"
    if isinstance(stamps, pd.PeriodIndex):
        return f"periods of frequency {stamps.freqstr}"
    return {"m": "durations", "O": "dates of a model calendar"}.get(stamps.dtype.kind, "numbers")


def _on_unique_stamps(series: pd.Series, name: str) -> pd.Series:
    stamps = as_stamps(series.index, f"The index of {name}")
    if stamps is None or not stamps.is_unique:
        raise ValueError(
            f"{name} cannot be aligned with the other series, as its index repeats or holds no "
            "times. Give it one row for each time, or analyse the series one by one."
        )
    require_order(stamps, f"The index of {name}")
    return series.set_axis(stamps)


def _from_dict(columns: dict[Any, Any], name: str) -> pd.DataFrame:
    try:
        return pd.DataFrame(columns)
    except ValueError as error:
        raise ValueError(
            f"{name} is a dictionary, but not of columns of one length ({error}). If it maps times "
            f"to values, pass pd.Series({name}); if names to pandas series or tables, "
            f"pd.concat({name}) is a panel."
        ) from None


def _without_padding(frame: pd.DataFrame) -> pd.DataFrame:
    """Drop the empty columns that read_csv makes of trailing commas."""
    if frame.columns.dtype.kind != "O":
        return frame
    padding = [
        label
        for label in frame.columns.tolist()
        if isinstance(label, str)
        and NO_NAME.fullmatch(label)
        and frame[label].isna().all(axis=None)
    ]
    return frame.drop(columns=padding) if padding else frame
