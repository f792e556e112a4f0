"""The one reader of a series, for functions and estimators alike."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skchange_graph._input.clock import Clock
from skchange_graph._input.containers import as_pandas, is_polars
from skchange_graph._input.grids import check_same_order, grid_chunk, is_grid
from skchange_graph._input.missing_codes import warn_of_missing_codes
from skchange_graph._input.panel import as_panel
from skchange_graph._input.seasonal import month_columns, unstack_seasons
from skchange_graph._input.stamps import read_times
from skchange_graph._input.suspicion import warn
from skchange_graph._input.tables import (
    refuse_stacked_series,
    split_off_dates,
    warn_if_sideways,
)
from skchange_graph._input.time_columns import check_time_columns
from skchange_graph._input.values import as_floats
from skchange_graph._typing import BoolArray, FloatArray, IntArray

__all__ = ["Observations", "as_chunk", "as_floats", "as_observations"]


@dataclass(frozen=True, eq=False)
class Observations:
    """A validated series.

    Attributes
    ----------
    values : ndarray of shape (n_rows, n_columns)
        A copy of the data, with NaN where an observation is missing.
    times : ndarray of shape (n_rows,)
        Time since the first row, in ``time_unit``. It never decreases, and may repeat.
    index : pandas.Index
        The caller's index.
    stamps : pandas.Index
        The time labels: ``t``, a date column, or the index.
    columns : pandas.Index
        The names of the measured columns.
    clock : Clock
        Converts between stamps and times.
    """

    values: FloatArray
    times: FloatArray
    index: pd.Index
    stamps: pd.Index
    columns: pd.Index
    clock: Clock

    def __len__(self) -> int:
        return len(self.values)

    def observed(self, column: int = 0) -> tuple[FloatArray, FloatArray, IntArray]:
        """The values, times and positions of the rows in which a column is not missing."""
        rows = np.flatnonzero(~np.isnan(self.values[:, column]))
        return self.values[rows, column], self.times[rows], rows

    def require_rows(self, minimum: int, name: str) -> None:
        """Raise unless enough rows are observed."""
        _require_rows(_empty_rows(self.values), minimum, name)

    @property
    def time_unit(self) -> str:
        """What one unit of ``times`` is."""
        return self.clock.unit


def as_observations(
    X: Any,
    t: Any = None,
    *,
    name: str = "X",
    time_unit: str | None = None,
    univariate: bool = False,
    min_rows: int = 1,
    dim: Hashable | None = None,
    each_column: bool = False,
) -> Observations:
    """Read values and times from anything that holds one series.

    ``dim`` names the time dimension of an xarray array. ``each_column`` says that the caller gives
    each column a result of its own, so that columns named after months are in order.
    """
    X = as_pandas(X, name, dim)
    if t is not None:
        check_same_order("t", as_pandas(t, "t") if is_grid(t) and np.ndim(t) == 1 else t, X)
    dates = None
    if isinstance(X, pd.DataFrame):
        if t is None:
            warn_if_sideways(X, name)
        X, dates = split_off_dates(_months_as_rows(X, name, univariate, each_column), name)
    values = _as_matrix(as_floats(X, name=name), name, univariate)
    empty_rows = _empty_rows(values)
    _require_rows(empty_rows, min_rows, name)
    index = X.index if isinstance(X, pd.Series | pd.DataFrame) else pd.RangeIndex(len(values))
    if t is not None:
        source = t
        source_name = "t"
    elif dates is not None:
        source = dates
        source_name = f"Column {dates.name!r} of {name}"
    else:
        source = index
        source_name = f"The index of {name}"
    columns = _columns(X, values)
    if not each_column or (columns.dtype.kind == "O" and columns.nlevels == 1):
        check_time_columns(X, values, columns, name)
    stamps, times, clock = read_times(source, empty_rows, source_name, time_unit)
    refuse_stacked_series(values, times, columns, name)
    warn_of_missing_codes(values, name)
    return Observations(values, times, index, stamps, columns, clock)


def as_chunk(X: Any, fitted: Any) -> Any:
    """Turn one row, or rows with nothing in them, into a table with the columns of ``fitted``."""
    fitted.check_is_fitted()
    if as_panel(X) is not None or hasattr(fitted, "estimators_"):
        raise ValueError(
            "A stream is one series, not a panel. Fit on the panel, and give the new rows of "
            "each series to estimators_[key]."
        )
    n_columns = fitted.n_features_in_
    names = list(getattr(fitted, "feature_names_in_", ()))
    if is_grid(X):
        return grid_chunk(X, n_columns)
    if type(X) is dict and all(np.ndim(value) == 0 for value in X.values()):
        X = pd.DataFrame([X])
    elif isinstance(X, pd.Series) and names and names[0] in X.index.tolist():
        X = X.to_frame().T.infer_objects()
    if isinstance(X, pd.DataFrame):
        # A column of dates cannot be recognised when it is blank.
        is_blank = X.shape[1] > n_columns and X.isna().all(axis=None)
        return np.full((len(X), n_columns), np.nan) if is_blank else X
    if np.ndim(X) == 1 and n_columns > 1 and not isinstance(X, pd.Series):
        return [list(X) if is_polars(X) else X] if len(X) else np.empty((0, n_columns))
    return [X] if X is None or np.isscalar(X) else X


def _empty_rows(values: FloatArray) -> BoolArray:
    empty = np.isnan(values[:, 0])  # reducing along short rows is slow, so only these are looked at
    empty[empty] = np.isnan(values[empty]).all(axis=1)
    return empty


def _require_rows(empty_rows: BoolArray, minimum: int, name: str) -> None:
    if minimum and (n_observed := len(empty_rows) - np.count_nonzero(empty_rows)) < minimum:
        raise ValueError(
            f"{name} has {n_observed} sample(s) that are not missing, and at least {minimum} "
            "are needed. Pass a longer series."
        )


def _months_as_rows(
    X: pd.DataFrame, name: str, univariate: bool, each_column: bool
) -> pd.DataFrame:
    """Make one series of a year-by-month table where only one will do, and else warn of it."""
    if each_column or not month_columns(X.columns):
        return X
    if not univariate:
        warn(
            f"The columns of {name} are months, and each is taken for a series of its own. For one "
            f"monthly series, make the years the index and pass {name}.stack()."
        )
        return X
    series = unstack_seasons(X, name, None)
    return X if series is None else series.to_frame()


def _as_matrix(values: FloatArray, name: str, univariate: bool) -> FloatArray:
    if values.ndim not in (1, 2):
        raise ValueError(
            f"{name} must have shape (n_rows,) or (n_rows, n_columns); got {values.shape}. For a "
            "grid, give mann_kendall its time axis as axis=, or pass an xarray DataArray."
        )
    if values.ndim == 1:
        return values[:, None].copy()
    if values.shape[1] == 0:
        raise ValueError(
            f"{name} has 0 feature(s) (shape={values.shape}) while a minimum of 1 is required."
        )
    if univariate and values.shape[1] > 1:
        raise ValueError(f"{name} must be one series; got {values.shape[1]} columns. Select one.")
    return values


def _columns(X: Any, values: FloatArray) -> pd.Index:
    if isinstance(X, pd.DataFrame):
        return X.columns
    if isinstance(X, pd.Series) and X.name is not None:
        return pd.Index([X.name])
    return pd.RangeIndex(values.shape[1])
