"""The one reader of a series, for functions and estimators alike."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skchange_graph.base.clock import Clock, make_clock
from skchange_graph.base.panel import as_panel
from skchange_graph.base.stamps import as_stamps, check_order
from skchange_graph.base.tables import refuse_stacked_series, split_off_dates
from skchange_graph.base.typing import BoolArray, FloatArray, IntArray
from skchange_graph.base.values import as_floats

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
        _require_rows(self.values, minimum, name)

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
) -> Observations:
    """Read values and times from anything that holds one series."""
    X = _from_foreign_table(X)
    dates = None
    if isinstance(X, pd.DataFrame):
        X, dates = split_off_dates(X, name)
    values = _as_matrix(as_floats(X, name=name), name, univariate)
    _require_rows(values, min_rows, name)
    index = X.index if isinstance(X, pd.Series | pd.DataFrame) else pd.RangeIndex(len(values))
    if t is not None:
        source, source_name = t, "t"
    elif dates is not None:
        source, source_name = dates, f"Column {dates.name!r} of {name}"
    elif isinstance(index, pd.MultiIndex):
        raise ValueError(
            f"{name} has a MultiIndex, so it holds several series. Select one with "
            f"{name}.loc[key], or give the panel to an estimator."
        )
    else:
        source, source_name = index, f"The index of {name}"
    stamps = as_stamps(source, source_name)
    if stamps is None and t is not None:
        raise ValueError(f"t must hold numbers or dates; got {next(iter(t))!r}.")
    if stamps is None or not len(values):
        stamps, clock = index, make_clock(pd.RangeIndex(0), None)
        times: FloatArray = np.arange(len(values), dtype=np.float64)
    else:
        filled = check_order(stamps, _empty_rows(values), source_name)
        clock = make_clock(stamps.dropna() if stamps.hasnans else stamps, time_unit)
        stamps, times = filled, clock.times(filled)
    columns = _columns(X, values)
    refuse_stacked_series(values, times, columns, name)
    return Observations(values, times, index, stamps, columns, clock)


def as_chunk(X: Any, fitted: Any) -> Any:
    """Turn one row, or rows with nothing in them, into a table with the columns of ``fitted``."""
    fitted.check_is_fitted()
    if as_panel(X) is not None or hasattr(fitted, "estimators_"):
        raise ValueError(
            "A stream is one series, not a panel. Fit on the panel, and give the new rows of "
            "each series to estimators_[key]."
        )
    n_columns, names = fitted.n_features_in_, list(getattr(fitted, "feature_names_in_", ()))
    if type(X) is dict and all(np.ndim(value) == 0 for value in X.values()):
        X = pd.DataFrame([X])
    elif isinstance(X, pd.Series) and names and names[0] in X.index.tolist():
        X = X.to_frame().T.infer_objects()
    if isinstance(X, pd.DataFrame):
        # A column of dates cannot be recognised when it is blank.
        is_blank = X.shape[1] > n_columns and X.isna().all(axis=None)
        return np.full((len(X), n_columns), np.nan) if is_blank else X
    if np.ndim(X) == 1 and n_columns > 1 and not isinstance(X, pd.Series):
        return [X] if len(X) else np.empty((0, n_columns))
    return [X] if X is None or np.isscalar(X) else X


def _empty_rows(values: FloatArray) -> BoolArray:
    empty = np.isnan(values[:, 0])  # reducing along short rows is slow, so only these are looked at
    empty[empty] = np.isnan(values[empty]).all(axis=1)
    return empty


def _require_rows(values: FloatArray, minimum: int, name: str) -> None:
    if minimum and (n_observed := np.count_nonzero(~_empty_rows(values))) < minimum:
        raise ValueError(
            f"{name} has {n_observed} sample(s) that are not missing, and at least {minimum} "
            "are needed. Pass a longer series."
        )


def _from_foreign_table(X: Any) -> Any:
    if type(X) is dict:
        return pd.DataFrame(X)
    library = type(X).__module__.partition(".")[0]
    if library == "polars" and hasattr(X, "columns"):  # to_pandas would need pyarrow
        return pd.DataFrame({label: X[label].to_numpy() for label in X.columns})
    if library == "xarray" and getattr(X, "ndim", 0) in (1, 2):
        return X.to_pandas()
    return X


def _as_matrix(values: FloatArray, name: str, univariate: bool) -> FloatArray:
    if values.ndim not in (1, 2):
        raise ValueError(
            f"{name} must have shape (n_rows,) or (n_rows, n_columns); got {values.shape}."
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
