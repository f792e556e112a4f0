"""Containers other than pandas' own: reading them as pandas, and answering in their kind."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import issparse

from skchange_graph._input.grids import grid_table, is_grid, like_grid
from skchange_graph._input.stamps import as_stamps, check_order


def is_polars(X: Any) -> bool:
    """Whether this is a polars Series, DataFrame or LazyFrame."""
    return type(X).__module__.startswith("polars.")


def is_foreign(X: Any) -> bool:
    """Whether this is a container of polars or xarray."""
    return is_polars(X) or is_grid(X)


def as_pandas(X: Any, name: str = "X", dim: Hashable | None = None) -> Any:
    """A labelled container as a Series or DataFrame with time down the rows; others as they are."""
    if is_grid(X):
        return grid_table(X, dim, name)
    if dim is not None:
        raise ValueError(
            f"dim={dim!r} names a dimension of an xarray array, but {name} is a "
            f"{type(X).__name__}. Leave dim out."
        )
    if isinstance(X, dict) and not issparse(X):  # one sparse format is a dictionary
        return _from_dict(X, name)
    if is_polars(X):
        X = X.collect() if hasattr(X, "collect") else X
        if not hasattr(X, "columns"):
            return _from_polars(X)
        return pd.DataFrame({column.name: _from_polars(column) for column in X}, copy=False)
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


def table_like(X: Any, table: pd.DataFrame) -> Any:
    """A table of results, in polars if ``X`` was."""
    first = X[0] if isinstance(X, list) and X else X
    return polars_table(table) if is_polars(first) else table


def like_input(X: Any, result: pd.Series | pd.DataFrame) -> Any:
    """A result with a row for each row of ``X`` or of its panel, in the container that ``X`` is."""
    if is_grid(X):
        return like_grid(X, result)
    if is_polars(X):
        table = polars_table(pd.DataFrame(result).reset_index(drop=True))
        return table.to_series() if isinstance(result, pd.Series) else table
    if isinstance(X, pd.Series) and isinstance(result, pd.Series):
        result = result.rename(X.name)  # a panel's table has one name for all
    if isinstance(X, pd.Series | pd.DataFrame) and X.index.nlevels > result.index.nlevels:
        return result.set_axis(X.index)
    return result


def polars_table(table: pd.DataFrame) -> Any:
    """Convert without pyarrow. An index that does more than number the rows becomes columns."""
    import polars

    if not isinstance(table.index, pd.RangeIndex):
        table = table.reset_index()
    return polars.DataFrame([_to_polars(column).alias(str(key)) for key, column in table.items()])


def _is_labelled(part: Any) -> bool:
    return isinstance(part, pd.Series | pd.DataFrame) or (is_foreign(part) and np.ndim(part) > 0)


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
    return series.set_axis(check_order(stamps, np.zeros(len(stamps), bool), f"The index of {name}"))


def _from_dict(columns: dict[Any, Any], name: str) -> pd.DataFrame:
    try:
        return pd.DataFrame(columns)
    except ValueError as error:
        raise ValueError(
            f"{name} is a dictionary, but not of columns of one length ({error}). If it maps times "
            f"to values, pass pd.Series({name}); if names to pandas series or tables, "
            f"pd.concat({name}) is a panel."
        ) from None


def _from_polars(column: Any) -> pd.Series:
    series = pd.Series(column.to_numpy(), name=column.name or None, copy=False)
    zone = getattr(column.dtype, "time_zone", None)
    return series.dt.tz_localize("UTC").dt.tz_convert(zone) if zone else series


def _to_polars(column: pd.Series) -> Any:
    import polars

    dtype = column.dtype
    if isinstance(dtype, pd.PeriodDtype):
        return _to_polars(column.dt.to_timestamp())
    if isinstance(dtype, pd.IntervalDtype):
        ends = {"left": np.asarray(column.array.left), "right": np.asarray(column.array.right)}
        return polars.DataFrame(ends).to_struct()
    if isinstance(dtype, pd.DatetimeTZDtype):
        instants = _to_polars(column.dt.tz_convert(None)).dt.replace_time_zone("UTC")
        return instants.dt.convert_time_zone(str(dtype.tz))
    if dtype.kind in "mM":  # polars has no unit of seconds
        return polars.Series((column.dt.as_unit("us") if column.dt.unit == "s" else column).values)
    if isinstance(dtype, np.dtype) and dtype.kind in "biuf":
        return polars.Series(column.to_numpy())
    cells = column.astype(object).where(column.notna(), None).tolist()
    return polars.Series(cells, dtype=None if cells else polars.String, strict=False)
