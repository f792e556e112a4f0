"""Answering in the kind of container that the user gave."""

from typing import Any

import numpy as np
import pandas as pd

from skchange_graph._input.containers.foreign import is_foreign_table, is_grid, is_polars
from skchange_graph._input.containers.grids import like_grid
from skchange_graph._input.times.clock import is_temporal


def gets_labels(X: Any, stamps: pd.Index) -> bool:
    """Whether a result for each row of ``X`` keeps its labels, or is a plain array."""
    if isinstance(X, pd.Series | pd.DataFrame) or is_polars(X) or is_grid(X):
        return True
    return is_foreign_table(X) and is_temporal(stamps)


def table_like(X: Any, table: pd.DataFrame) -> Any:
    """A table of results, in polars if ``X`` was."""
    first = X[0] if isinstance(X, list) and X else X
    if not is_polars(first):
        return table
    import polars

    converted = polars_table(table)
    if "columns" not in table or table["columns"].dtype != object:
        return converted
    # A report lists the columns that changed, and an empty one cannot show the type of that list.
    is_unnamed = isinstance(first, polars.Series) and not first.name
    label_type = polars.Int64 if is_unnamed else polars.String
    cells = table["columns"].tolist()
    return converted.with_columns(
        polars.Series("columns", cells, polars.List(label_type), strict=False)
    )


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
