"""The tables of polars, pyarrow, Dask and other libraries, read as pandas with their times."""

from numbers import Number
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

_NOT_FOREIGN = (np.ndarray, pd.Series, pd.DataFrame, pd.Index, list, tuple, dict, Number, str)


def is_grid(x: Any) -> bool:
    """Whether this is an xarray DataArray or Dataset."""
    return type(x).__module__.startswith("xarray") and hasattr(x, "coords")


def is_polars(X: Any) -> bool:
    """Whether this is a polars Series, DataFrame or LazyFrame."""
    return type(X).__module__.startswith("polars.")


def is_foreign_table(X: Any) -> bool:
    """Whether this is a table or a column of a library other than pandas and xarray."""
    if X is None or isinstance(X, _NOT_FOREIGN) or is_grid(X):
        return False
    return is_polars(X) or _has_index(X) or hasattr(X, "to_pandas") or _wrapped(X) is not None


def from_foreign_table(X: Any, name: str) -> pd.Series | pd.DataFrame:
    """A foreign table as pandas, with its index if it has one. A lazy table is computed."""
    if _has_index(X) and hasattr(X, "compute"):  # narwhals takes no Dask Series
        return _from_dask(X)
    if hasattr(X, "to_pandas") and not is_polars(X):  # narwhals would drop an Arrow column's zone
        return X.to_pandas()
    table = _wrapped(X)
    if table is None:
        return _from_unknown(X, name)
    if isinstance(table, nw.LazyFrame):
        table = table.collect()
    if not table.implementation.is_polars():
        return table.to_pandas()
    # Column by column, because polars' own conversion needs pyarrow.
    if isinstance(table, nw.Series):
        return _from_column(table)
    columns = {column.name: _from_column(column) for column in table.iter_columns()}
    return pd.DataFrame(columns, copy=False)


def converted_if_foreign(X: Any, name: str) -> Any:
    """A foreign table as pandas, and anything else as it is."""
    return from_foreign_table(X, name) if is_foreign_table(X) else X


def without_arrow(labels: pd.Index) -> pd.Index:
    """Arrow-backed labels in pandas' own types, which alone have a calendar and a frequency."""
    if not isinstance(labels.dtype, pd.ArrowDtype):
        return labels
    import pyarrow

    converted = pyarrow.array(labels.array).to_pandas(date_as_object=False)
    return pd.Index(converted, name=labels.name)


def _wrapped(X: Any) -> Any:
    """narwhals' view of a table or a column; None if it does not know the library."""
    table = nw.from_native(X, allow_series=True, pass_through=True)
    return table if isinstance(table, nw.DataFrame | nw.LazyFrame | nw.Series) else None


def _has_index(X: Any) -> bool:
    """Whether the rows have labels; the ``index`` of a sequence is a method."""
    return hasattr(X, "index") and not callable(X.index)


def _from_dask(X: Any) -> pd.Series | pd.DataFrame:
    table = X.compute()
    index = table.index
    if index.name is None and index.dtype.kind == "i":
        # Without an index of its own, each partition numbers its rows from the start again.
        n_restarts = np.count_nonzero(np.diff(index) <= 0)
        if 0 < n_restarts < getattr(X, "npartitions", 1):
            return table.reset_index(drop=True)
    return table


def _from_column(column: Any) -> pd.Series:
    series = pd.Series(column.to_numpy(), name=column.name or None, copy=False)
    zone = getattr(column.dtype, "time_zone", None)
    return series.dt.tz_localize("UTC").dt.tz_convert(zone) if zone else series


def _from_unknown(X: Any, name: str) -> pd.Series | pd.DataFrame:
    try:
        values = np.asarray(X)
        if values.ndim == 1:
            return pd.Series(values, index=X.index)
        return pd.DataFrame(values, index=X.index, columns=getattr(X, "columns", None))
    except (TypeError, ValueError) as error:
        raise TypeError(
            f"{name} is a {type(X).__name__}, whose index cannot be read ({error}). Convert it to "
            "a pandas Series or DataFrame."
        ) from None
