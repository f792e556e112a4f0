"""sktime's forecaster for one series at a time, extended to the time indexes that sktime lacks.

With dates, periods or integers, sktime splits a panel and reads the horizon. With any other index
this class does both, and lays out the answers as sktime would.
"""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, suppress
from typing import Any, Self

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster
from sktime.utils.validation.forecasting import check_alpha

from skchange_graph._input.containers.foreign import is_foreign_table
from skchange_graph._input.containers.panel import as_panel
from skchange_graph._input.times.clock import Clock
from skchange_graph._input.values.floats import as_floats
from skchange_graph._typing import FloatArray
from skchange_graph.base.bridge import SklearnBridge, unchanged_on_failure
from skchange_graph.prognostics import time_index

_ONLY = pd.Index(["forecasters"])  # sktime's label for an axis of ``forecasters_`` with one entry


class AnyIndexForecaster(SklearnBridge, BaseForecaster):
    """A subclass gives ``_fit``, which sets ``clock_`` and ``observations_``, and two hooks."""

    clock_: Clock
    observations_: pd.Series
    forecasters_: pd.DataFrame

    # Set only without sktime. They have no defaults, as sktime's reset spares what a class defines.
    _fits_a_table: bool
    _counts_rows: bool  # whether the index held labels that are no times

    @property
    def _uses_sktime(self) -> bool:
        return not hasattr(self, "_fits_a_table")

    def _points_at(self, labels: pd.Index) -> FloatArray:
        """The point forecast at each time label."""
        raise NotImplementedError

    def _quantiles_at(self, labels: pd.Index, alpha: list[float]) -> FloatArray:
        """A row for each time label, and a column for each probability."""
        raise NotImplementedError

    def fit(self, y: Any, X: Any = None, fh: Any = None) -> Self:
        """Fit the trend of ``y`` and weigh the laws of its wear; a failure changes nothing.

        Parameters
        ----------
        y : array-like, Series or DataFrame
            One series or a panel, with any time index. Each column of each series is fitted on
            its own.
        X : None
            Ignored.
        fh : int, list or ForecastingHorizon, optional
            The horizon that ``predict`` uses by default.

        Returns
        -------
        self
            The fitted forecaster.
        """
        y = time_index.read_target(y)
        with self._unchanged_on_failure():
            if time_index.suits_sktime(y):
                super().fit(y, X, fh)
            else:
                self._fit_without_sktime(y, fh)
        return self

    def update(self, y: Any, X: Any = None, update_params: bool = True) -> Self:
        """Add new rows; if any series refuses them, nothing changes.

        Parameters
        ----------
        y : Series or DataFrame
            With their time index. They replace any rows of the same time. A panel must hold the
            same series as in ``fit``.
        X : None
            Ignored.
        update_params : bool, default=True
            Whether to fit again. If not, the forecast for each time stays as it was, and only the
            time from which horizons and lives count moves on.

        Returns
        -------
        self
            The updated forecaster.
        """
        if is_foreign_table(y):
            table = time_index.read_target(y)
            y = y if isinstance(table.index, pd.RangeIndex) else table  # row numbers are no times
        if y is None or not len(y):
            return self
        if not isinstance(y, pd.Series | pd.DataFrame):
            raise TypeError("update needs a Series or DataFrame, whose index says when y was seen.")
        self.check_is_fitted()
        y = time_index.read_target(y)
        if isinstance(y.index, pd.MultiIndex) and hasattr(self, "forecasters_"):
            y = _in_order_of(self.forecasters_.index, y)
        with self._unchanged_on_failure():
            if self._uses_sktime and time_index.suits_sktime(y):
                super().update(y, X, update_params)
            else:
                self._update_without_sktime(y, update_params)
        return self

    def predict(self, fh: Any = None, X: Any = None) -> Any:
        """The median forecast.

        Parameters
        ----------
        fh : number, list or ForecastingHorizon, optional
            Steps after the last row, or dates. If the index of ``y`` held fractions, durations or
            cftime dates, numbers count the unit of ``time_to_limit``, and may be fractions too.
        X : None
            Ignored.

        Returns
        -------
        Series, DataFrame or ndarray
            Like ``y``, with a row for each horizon.
        """
        if self._uses_sktime:
            return super().predict(fh, X)
        return self._answer(fh, lambda one, labels: one._points(labels))

    def predict_interval(self, fh: Any = None, X: Any = None, coverage: Any = 0.9) -> Any:
        """Intervals for future readings, with their noise.

        Parameters
        ----------
        fh : number, list or ForecastingHorizon, optional
            Steps after the last row, or dates; with another index, units of its time.
        X : None
            Ignored.
        coverage : float or list of float, default=0.9
            The probability of each interval.

        Returns
        -------
        DataFrame
            With columns by variable, coverage and end ("lower" or "upper").
        """
        if self._uses_sktime:
            return super().predict_interval(fh, X, coverage)
        shares = check_alpha(coverage, name="coverage")
        return self._answer(fh, lambda one, labels: one._intervals(labels, shares))

    def predict_quantiles(self, fh: Any = None, X: Any = None, alpha: Any = None) -> Any:
        """Quantiles of future readings, with their noise.

        Parameters
        ----------
        fh : number, list or ForecastingHorizon, optional
            Steps after the last row, or dates; with another index, units of its time.
        X : None
            Ignored.
        alpha : float or list of float, optional
            The probabilities; 0.05 and 0.95 by default.

        Returns
        -------
        DataFrame
            With columns by variable and probability.
        """
        if self._uses_sktime:
            return super().predict_quantiles(fh, X, alpha)
        shares = check_alpha([0.05, 0.95] if alpha is None else alpha, name="alpha")
        return self._answer(fh, lambda one, labels: one._quantiles(labels, shares))

    # The tables of one series.

    def _points(self, labels: pd.Index) -> pd.Series:
        return pd.Series(self._points_at(labels), labels, name=self.observations_.name)

    def _quantiles(self, labels: pd.Index, alpha: list[float]) -> pd.DataFrame:
        return pd.DataFrame(self._quantiles_at(labels, alpha), labels, self._columns(alpha))

    def _intervals(self, labels: pd.Index, coverage: list[float]) -> pd.DataFrame:
        tails = [(1 + side * share) / 2 for share in coverage for side in (-1, 1)]
        ends = self._quantiles_at(labels, tails)
        points = self._points_at(labels)[:, None]
        ends[:, ::2] = np.minimum(ends[:, ::2], points)
        ends[:, 1::2] = np.maximum(ends[:, 1::2], points)
        return pd.DataFrame(ends, labels, self._columns(coverage, ["lower", "upper"]))

    def _columns(self, *levels: list[Any]) -> pd.MultiIndex:
        name = self.observations_.name
        return pd.MultiIndex.from_product([[0 if name is None else name], *levels])

    def _unchanged_on_failure(self) -> AbstractContextManager[None]:
        members = self.forecasters_.to_numpy().ravel() if hasattr(self, "forecasters_") else ()
        return unchanged_on_failure([self, *members])

    # sktime's hooks.

    def _update(self, y: pd.Series, X: Any = None, update_params: bool = True) -> Self:
        seen = self.observations_
        self.clock_.times(y.index)  # refuses times of another kind
        rows = pd.concat([seen[~seen.index.isin(y.index)], y]).sort_index()
        if isinstance(seen.index, pd.DatetimeIndex) and seen.index.freq is not None:
            with suppress(ValueError):  # holidays cannot be inferred, so the frequency is kept
                rows.index = pd.DatetimeIndex(rows.index, freq=seen.index.freq)
        self.observations_ = rows
        if update_params:
            return self._fit(rows)
        as_floats(y, name="y")  # what is refused later would spoil every update after this
        return self

    def _predict(self, fh: Any, X: Any = None) -> pd.Series:
        return self._points(self._sktime_labels(fh))

    def _predict_quantiles(self, fh: Any, X: Any, alpha: list[float]) -> pd.DataFrame:
        table = self._quantiles(self._sktime_labels(fh), alpha)
        return table.set_axis(self._get_columns("predict_quantiles", alpha=alpha), axis=1)

    def _predict_interval(self, fh: Any, X: Any, coverage: list[float]) -> pd.DataFrame:
        table = self._intervals(self._sktime_labels(fh), coverage)
        return table.set_axis(self._get_columns("predict_interval", coverage=coverage), axis=1)

    def _sktime_labels(self, fh: Any) -> pd.Index:
        return time_index.sktime_labels(fh, self.observations_.index, self.cutoff)

    def _check_fh(self, fh: Any, pred_int: bool = False) -> Any:
        # Each of sktime's other ways to forecast passes through here.
        if not self._uses_sktime:
            raise ValueError(
                "This method of sktime needs dates or integers as the index of y. Use predict, "
                "predict_interval or predict_quantiles."
            )
        return super()._check_fh(fh, pred_int)

    # Without sktime.

    def _fit_without_sktime(self, y: pd.Series | pd.DataFrame, fh: Any) -> Self:
        self.reset()
        keys, parts = _split(y)
        if keys is _ONLY and len(parts[0]) == 1:
            series = parts[0][0]
            self._counts_rows = not time_index.holds_times(series.index)
            self._fit(series.reset_index(drop=True) if self._counts_rows else series)
        else:
            members = [
                [self.clone()._fit_without_sktime(one, None) for one in row] for row in parts
            ]
            columns = [one.name for one in parts[0]] if len(parts[0]) > 1 else _ONLY
            self.forecasters_ = pd.DataFrame(members, keys, columns)
        self._fits_a_table = isinstance(y, pd.DataFrame)
        self._fh = fh
        self._state = "fitted"
        return self

    def _update_without_sktime(self, y: pd.Series | pd.DataFrame, update_params: bool) -> None:
        _, parts = _split(y)
        members = self.forecasters_.to_numpy() if hasattr(self, "forecasters_") else [[self]]
        for member, series in _pairs(members, parts):
            counts_rows = getattr(member, "_counts_rows", False)
            if counts_rows or not time_index.holds_times(series.index):
                raise ValueError(
                    "update needs times as the index of y, both here and in fit; labels do not "
                    "say which rows are new. Call fit on all the rows."
                )
            member._update(series, update_params=update_params)
            member._leave_sktime()
        self._leave_sktime()

    def _leave_sktime(self) -> None:
        """Whole numbers may be followed by fractions, which sktime cannot index."""
        if self._uses_sktime:
            self._fits_a_table = self._y_metadata["mtype"] != "pd.Series"

    def _answer(self, fh: Any, table_of: Callable[[Self, pd.Index], Any]) -> Any:
        """Each series' table at the horizon, side by side for columns and stacked for a panel."""
        fh = self._fh if fh is None else fh
        if fh is None:
            raise ValueError("The horizon fh must be passed either to fit or to this method.")

        def answer(one: Self) -> Any:
            return table_of(one, time_index.clock_labels(fh, one.observations_.index, one.clock_))

        if not hasattr(self, "forecasters_"):
            return pd.DataFrame(answer(self)) if self._fits_a_table else answer(self)
        rows = [pd.concat(map(answer, row), axis=1) for row in self.forecasters_.to_numpy()]
        keys = self.forecasters_.index
        if keys.equals(_ONLY):
            return rows[0]
        return pd.concat(rows, keys=keys, names=[*keys.names, rows[0].index.name])


def _split(y: pd.Series | pd.DataFrame) -> tuple[pd.Index, list[list[pd.Series]]]:
    """The keys of the series, and the columns of each."""
    panel = as_panel(y)
    if panel is None:
        keys = _ONLY
        tables = [y]
    else:
        keys = panel.keys_as_index(list(panel.rows))
        tables = [time_index.read_series(panel.series(key)) for key in panel.rows]
    return keys, [
        [table] if isinstance(table, pd.Series) else [column for _, column in table.items()]
        for table in tables
    ]


def _pairs(members: Any, parts: list[list[pd.Series]]) -> Iterator[tuple[Any, pd.Series]]:
    """Each forecaster with its new rows; several columns are matched by name."""
    names = [member.observations_.name for member in members[0]]
    given = [series.name for series in parts[0]]
    if len(parts) != len(members) or len(given) != len(names) or (given != names and names[1:]):
        raise ValueError(
            f"update needs the {len(members)} series and the columns {names} given to fit; got "
            f"{len(parts)} with {given}."
        )
    for row, columns in zip(members, parts, strict=True):
        for member, name, series in zip(row, names, columns, strict=True):
            yield member, series.rename(name)


def _in_order_of(keys: pd.Index, panel: Any) -> Any:
    """The panel with its series in the order of ``keys``, as they are paired by position."""
    owners = panel.index.droplevel(-1)
    if set(owners) != set(keys):
        raise ValueError(
            "update needs rows for exactly the series given to fit, but these differ: "
            f"{sorted(map(str, set(owners) ^ set(keys)))[:5]}. For a series with no new reading, "
            "repeat its last row."
        )
    return panel.iloc[np.argsort(keys.get_indexer(owners), kind="stable")]
