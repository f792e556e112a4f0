"""The one reader of a series, for functions and estimators alike."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from skchange_graph._input.checks import layout
from skchange_graph._input.checks.missing_codes import warn_of_missing_codes
from skchange_graph._input.checks.time_columns import check_columns
from skchange_graph._input.checks.time_labels import check_time_labels
from skchange_graph._input.containers.foreign import is_grid
from skchange_graph._input.containers.grids import split_off_named_time
from skchange_graph._input.containers.tables import Cells, as_cells, index_of
from skchange_graph._input.pairing import check_same_order
from skchange_graph._input.times.clock import Clock
from skchange_graph._input.times.timeline import split_off_time
from skchange_graph._input.values.censoring import NonDetects, read_censored, split_off_flags
from skchange_graph._input.values.floats import as_matrix
from skchange_graph._typing import BoolArray, FloatArray, IntArray


class TooFewValuesError(ValueError):
    """A series is too short for a method. Among many, it is skipped."""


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
    censored : ndarray of shape (n_rows, n_columns), or None
        Which values are non-detects, and hold their limit; None if there are none.
    above : ndarray of shape (n_rows, n_columns), or None
        Which values are above a measuring range, and hold its end; None if there are none.
    """

    values: FloatArray
    times: FloatArray
    index: pd.Index
    stamps: pd.Index
    columns: pd.Index
    clock: Clock
    censored: BoolArray | None = None
    above: BoolArray | None = None

    def __len__(self) -> int:
        return len(self.values)

    def observed(self, column: int = 0) -> tuple[FloatArray, FloatArray, IntArray]:
        """The values, times and positions of the rows in which a column is not missing."""
        rows = np.flatnonzero(~np.isnan(self.values[:, column]))
        return self.values[rows, column], self.times[rows], rows

    def as_table(self) -> pd.DataFrame:
        """The values on their time stamps, to hand to another estimator."""
        return pd.DataFrame(self.values, index=self.stamps, columns=self.columns)

    def select(self, columns: Sequence[int] | IntArray) -> "Observations":
        """The columns at these positions."""
        return replace(
            self,
            values=self.values[:, columns],
            columns=self.columns.take(columns),
            censored=_some_columns(self.censored, columns),
            above=_some_columns(self.above, columns),
        )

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
    period: int | str | None = None,
    non_detects: NonDetects | None = None,
    measured: Sequence[str] = (),
) -> Observations:
    """Read anything that holds one series: its container, its time, its values, and the checks.

    ``dim`` names the time dimension of an xarray array. ``each_column`` says that the caller gives
    each column a result of its own, so that several are in order. If ``univariate``, a table of
    years by months is one series, and with a ``period`` its columns may number the seasons. Without
    ``non_detects``, text such as "<0.5" is refused. Columns that are known to be ``measured``, from
    a fit, are not doubted.
    """
    # The container.
    if isinstance(t, str) and is_grid(X):
        X, t, dim = split_off_named_time(X, t, dim, name)
    cells = as_cells(X, name, dim)
    if t is not None:
        check_same_order("t", t, cells)
    if non_detects is not None:
        cells, non_detects = split_off_flags(cells, non_detects, X, name, dim)

    # The time.
    cells, timeline = split_off_time(cells, t, name, time_unit, univariate, period)
    index = index_of(cells)
    columns = _columns(cells, name)

    # The values. The checks see them as written, before a detection limit hides a code.
    if non_detects is None:
        values = written = as_matrix(cells, name)
        censored = above = None
    else:
        values, censored, above, written = read_censored(cells, non_detects, name)

    # The checks.
    empty_rows = _empty_rows(written)
    _require_rows(empty_rows, min_rows, name)
    check_time_labels(timeline, empty_rows)
    layout.warn_if_sideways(columns, timeline, name)
    if not (each_column or univariate):
        layout.warn_of_month_columns(columns, timeline, name)
    # A numbered column that gets a result of its own cannot spoil that of another.
    is_harmless = each_column and (columns.dtype.kind != "O" or columns.nlevels > 1)
    if not (is_harmless or columns.tolist() == list(measured)):
        check_columns(cells, written, columns, timeline, name)
    if univariate and not each_column and len(columns) > 1:
        raise ValueError(f"{name} must be one series; got {len(columns)} columns. Select one.")
    layout.refuse_stacked_series(written, timeline.times, columns, name)
    warn_of_missing_codes(_without_limits(written, censored, above), name)

    return Observations(
        values, timeline.times, index, timeline.stamps, columns, timeline.clock, censored, above
    )


def _some_columns(mask: BoolArray | None, columns: Sequence[int] | IntArray) -> BoolArray | None:
    if mask is None or not mask[:, columns].any():
        return None
    return mask[:, columns]


def _empty_rows(values: FloatArray) -> BoolArray:
    empty = np.isnan(values[:, 0])  # reducing along short rows is slow, so only these are looked at
    empty[empty] = np.isnan(values[empty]).all(axis=1)
    return empty


def _require_rows(empty_rows: BoolArray, minimum: int, name: str) -> None:
    if minimum and (n_observed := len(empty_rows) - np.count_nonzero(empty_rows)) < minimum:
        raise TooFewValuesError(
            f"{name} has {n_observed} sample(s) that are not missing, and at least {minimum} "
            "are needed. Pass a longer series."
        )


def _columns(cells: Cells, name: str) -> pd.Index:
    if cells.ndim == 2 and cells.shape[1] == 0:
        raise ValueError(
            f"{name} has 0 feature(s) (shape={cells.shape}) while a minimum of 1 is required."
        )
    if isinstance(cells, pd.DataFrame):
        return cells.columns
    if isinstance(cells, pd.Series) and cells.name is not None:
        return pd.Index([cells.name])
    return pd.RangeIndex(1 if cells.ndim == 1 else cells.shape[1])


def _without_limits(written: FloatArray, *masks: BoolArray | None) -> FloatArray:
    """A high limit is also one value repeated far outside the rest, but is no code."""
    for mask in masks:
        if mask is not None:
            written = np.where(mask & (written > 0), np.nan, written)
    return written
