"""What the trend filters share: outputs, the causal window, updates and putting a trend back."""

from functools import partial
from typing import Any, ClassVar, Literal, Self, TypeAlias, get_args

import numpy as np
import pandas as pd

from skchange_graph._input.chunks import as_chunk
from skchange_graph._input.containers.panel import as_panel
from skchange_graph._input.parameters import (
    check_choice,
    check_flag,
    check_integer,
    check_number,
)
from skchange_graph._input.series import Observations
from skchange_graph._input.times.clock import Clock, is_temporal
from skchange_graph._progress import progress_bar
from skchange_graph._typing import FloatArray
from skchange_graph.base.locking import one_at_a_time
from skchange_graph.base.transformer import SeriesTransformer
from skchange_graph.monotone.moving_windows import (
    MAX_SECONDS,
    CausalColumn,
    Smoother,
    fit_pending,
    smooth_any_rows,
    window_ends,
)
from skchange_graph.monotone.trend import MIN_ROWS, require_trend

Output: TypeAlias = Literal["trend", "slope", "residual"]


class TrendFilter(SeriesTransformer):
    """Base of the trend filters. A subclass supplies ``_smoother``.

    A causal filter remembers its last window, and a detrender all its rows. Those that come before
    ``X`` in time take part in the trend of ``X``.
    """

    _min_rows = 1
    _record_attributes: ClassVar[dict[str, type]] = {"clock_": Clock}
    # transform fits the rows that it is given, so their trend is not the one that was stored.
    _tags: ClassVar[dict[str, Any]] = {"capability:inverse_transform:exact": False}

    output: str
    window: int | None
    max_seconds: float = MAX_SECONDS
    clock_: Clock
    times_: FloatArray
    values_: FloatArray

    def __init__(self) -> None:
        super().__init__()
        if self._detrends:
            self.set_tags(**{"capability:inverse_transform": True, "skip-inverse-transform": False})

    def _smoother(self, clock: Clock) -> Smoother:
        """What fits one column whose times are on this clock."""
        raise NotImplementedError

    @one_at_a_time
    def update(self, X: Any, y: Any = None, update_params: bool = True) -> Self:
        """Remember new rows; a series that refuses them stays as it was.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            The new rows of the series or panel given to ``fit``. An array follows on; a time
            index may also replace the last rows.
        y : None
            Ignored.
        update_params : bool, default=True
            If False, a detrender keeps its trend as it is, and both ``transform`` and
            ``inverse_transform`` carry that trend on over later rows. The rows are kept for the
            next update that does refit. Other outputs have no fitted trend to keep.

        Returns
        -------
        self
            The filter.
        """
        self.check_is_fitted()
        refit = check_flag("update_params", update_params) or not self._detrends
        panel = as_panel(X)
        if panel is None:
            self._update_series(as_chunk(X, self), refit)
        elif self._remembers:
            self._update_members(panel, partial(TrendFilter.update, update_params=update_params))
        else:
            self._check_new_rows(X)
        return self

    @one_at_a_time
    def update_transform(self, X: Any) -> Any:
        """Go on with a causal filter of one series.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            The new rows. Rows at the last time seen are further readings of that time.

        Returns
        -------
        array-like, Series or DataFrame
            The output for the new rows, as ``transform`` of the whole series would give it.
        """
        if self.window is None:
            raise ValueError("A filter of future rows cannot be streamed; give it a window.")
        X = as_chunk(X, self)
        data = self._read(X, min_rows=0)
        if not len(data):
            return self._like(X, data, data.values)
        # A chunk that counts its rows from 0 again follows on from the last.
        renumbered = isinstance(getattr(X, "index", None), pd.RangeIndex) and X.index.start == 0
        is_timed = _has_time_index(X, data) and (is_temporal(data.stamps) or not renumbered)
        times = self._new_times(data, is_timed)
        # Rows that start at the last time seen add to it; earlier ones replace what was seen.
        side: Literal["left", "right"] = "right" if times[0] == self.times_[-1] else "left"
        earlier = self._remembered(int(np.searchsorted(self.times_, times[0], side)))
        values = np.vstack([self.values_[earlier], data.values])
        times = np.append(self.times_[earlier], times)
        result = self._like(X, data, self._output(data, values, times, self.clock_))
        self._store(values, times, n_fitted=None)  # last, so that an interrupted call loses nothing
        return result

    def inverse_transform(self, X: Any, y: Any = None) -> Any:
        """Add the fitted trend to residuals, carried on at its last slope for later times.

        This undoes ``transform`` exactly on all the rows given to ``fit`` and ``update``. Other
        rows get a trend of their own from ``transform``, so ``update`` with them first.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            Residuals, on a time index like that given to ``fit``.
        y : None
            Ignored.

        Returns
        -------
        array-like, Series or DataFrame
            ``X`` plus the trend; ``X`` itself unless ``output="residual"``.
        """
        self.check_is_fitted()
        if not self._detrends:
            return X
        return self._per_row(TrendFilter._inverse_transform, X, continues=True)

    @property
    def _detrends(self) -> bool:
        return isinstance(self.output, str) and self.output == "residual"

    @property
    def _remembers(self) -> bool:
        return bool(self.window) or self._detrends

    def _check_params(self) -> None:
        check_choice("output", self.output, get_args(Output))
        check_number("max_seconds", self.max_seconds, minimum=0, strict=True, allow_inf=True)
        if self.window is not None:
            check_integer("window", self.window, minimum=MIN_ROWS)

    def _learn(self, data: Observations) -> dict[str, Any]:
        if not self._remembers:
            return {}
        kept = self._remembered(len(data))
        return {
            "clock_": data.clock,
            "times_": data.times[kept].copy(),
            "values_": data.values[kept].copy(),
        }

    @property
    def _n_fitted(self) -> int:
        """The rows that the trend rests on; the others came with ``update_params=False``."""
        return getattr(self, "n_fitted_", None) or len(self.times_)

    def _remembered(self, n_rows: int) -> slice:
        """Which of so many rows are worth keeping: a detrender needs all, and others a window."""
        if self.window and not self._detrends:
            return slice(max(n_rows - self.window, 0), n_rows)
        return slice(0, n_rows)

    def _store(self, values: FloatArray, times: FloatArray, n_fitted: int | None) -> None:
        self.__dict__.update(times_=times, values_=values, n_fitted_=n_fitted)

    def _update_series(self, X: Any, refit: bool) -> None:
        """Remember new rows, in place of those that were seen at the same or later times."""
        data = self._read(X, min_rows=0)
        if not (hasattr(self, "clock_") and len(data)):
            return
        times = self._new_times(data, is_timed=_has_time_index(X, data))
        values = data.values
        n_earlier = int(np.searchsorted(self.times_, times[0]))
        if not refit:  # the rows under the trend must stay as they are
            n_earlier = max(n_earlier, self._n_fitted)
            is_later = times > self.times_[self._n_fitted - 1]
            times = times[is_later]
            values = values[is_later]
        earlier = self._remembered(n_earlier)
        self._store(
            np.vstack([self.values_[earlier], values]),
            np.append(self.times_[earlier], times),
            n_fitted=None if refit else self._n_fitted,
        )

    def _new_times(self, data: Observations, is_timed: bool) -> FloatArray:
        """The times of new rows: their own, or else those that follow on at the last step."""
        last_time = self.times_[-1]
        if not is_timed:
            step = last_time - self.times_[-2] if len(self.times_) > 1 else 0.0
            return last_time + (step or 1.0) * np.arange(1, len(data) + 1)
        times = self.clock_.times(data.stamps)
        if times[-1] < last_time:
            raise ValueError(
                f"X ends at {data.stamps[-1]}, before the rows already seen. Pass later rows or, "
                "if its index is not the time, X.to_numpy()."
            )
        return times

    def _own_times(self, data: Observations) -> FloatArray | None:
        """The times of ``data`` on the clock of ``fit``, if that can read them."""
        by_number = self.clock_.basis == "number"
        readable = _is_numeric(data.stamps) if by_number else is_temporal(data.stamps)
        return self.clock_.times(data.stamps) if readable else None

    def _apply(self, data: Observations) -> FloatArray:
        times = self._own_times(data) if hasattr(self, "clock_") else None
        if times is not None:
            last_fitted = self.times_[self._n_fitted - 1]
            trend_is_held = self.times_[-1] > last_fitted  # by update_params=False
            if trend_is_held and times[-1] > last_fitted:
                return data.values - self._fitted_trend(times, data.columns)
            earlier = self.times_ < times[0]
            if earlier.any():
                values = np.vstack([self.values_[earlier], data.values])
                times = np.append(self.times_[earlier], times)
                return self._output(data, values, times, self.clock_)
        return self._output(data, data.values, data.times, data.clock)

    def _inverse_transform(self, X: Any, y: Any = None) -> FloatArray:
        data = self._read(X)
        times = self._own_times(data)
        if times is None:
            raise ValueError("X needs a time index like that given to fit.")
        return data.values + self._fitted_trend(times, data.columns)

    def _fitted_trend(self, times: FloatArray, labels: pd.Index) -> FloatArray:
        """The fitted trend at sorted ``times``, of shape (len(times), n_columns).

        Each time is read off the line, a level and a slope, of one fitted row: its anchor. Rows
        stored by ``update(update_params=False)`` are not fitted rows.
        """
        fitted_times = self.times_[: self._n_fitted]
        fitted_values = self.values_[: self._n_fitted]
        if np.array_equal(times, fitted_times[-len(times) :]):
            # These are the last fitted rows themselves. Pair them off by position, since a causal
            # filter gives rows that share a time different trends.
            anchors = np.arange(len(fitted_times) - len(times), len(fitted_times))
        else:
            # The last row at or before each time, or the first row if there is none.
            anchors = np.maximum(np.searchsorted(fitted_times, times, side="right") - 1, 0)

        first = int(anchors[0])  # the estimates start at this row
        trend, slope = self._estimate(fitted_values, fitted_times, self.clock_, first, labels)
        elapsed = times - fitted_times[anchors]
        return trend[anchors - first] + slope[anchors - first] * elapsed[:, None]

    def _output(
        self, data: Observations, values: FloatArray, times: FloatArray, clock: Clock
    ) -> FloatArray:
        """The output for ``data``, which is the last rows of ``values``."""
        trend, slope = self._estimate(values, times, clock, len(values) - len(data), data.columns)
        if self._detrends:
            return data.values - trend
        return trend if self.output == "trend" else slope

    def _estimate(
        self, values: FloatArray, times: FloatArray, clock: Clock, first: int, labels: pd.Index
    ) -> tuple[FloatArray, FloatArray]:
        """The trend and the slope from row ``first`` on, each of shape (rows, columns)."""
        if self.window is None:
            smooth = self._smoother(clock)
            trends = np.empty(values.shape)
            slopes = np.empty(values.shape)
            with progress_bar(len(labels), "column") as bar:
                for column, label in enumerate(labels):
                    require_trend(values[:, column], label)
                    trend, slope = smooth_any_rows(smooth, values[:, column], times)
                    trends[:, column] = trend
                    slopes[:, column] = slope
                    bar.update()
            return trends[first:], slopes[first:]

        window = int(self.window)
        start = max(first + 1 - window, 0)  # earlier rows are in no window
        columns = self._causal_columns(values[start:], times[start:], clock, window, first - start)
        fit_pending(columns, window, self.max_seconds)
        # Each fit is (2, rows), so the stack is (2, rows, columns).
        trends, slopes = np.stack([column.fit[:, first - start :] for column in columns], axis=-1)
        return trends, slopes

    def _causal_columns(
        self, values: FloatArray, times: FloatArray, clock: Clock, window: int, first: int
    ) -> list[CausalColumn]:
        """The work left to do from row ``first`` on. A subclass may know some rows sooner."""
        smooth = self._smoother(clock)
        return [
            CausalColumn(
                fit=np.empty((2, len(series))),
                pending=np.arange(first, len(series)),
                fit_rows=partial(window_ends, smooth, series, times, window),
            )
            for series in values.T
        ]


def _has_time_index(X: Any, data: Observations) -> bool:
    """Whether rows came with times of their own: an index of dates or numbers."""
    if is_temporal(data.stamps):
        return True
    # Containers without an index get one that numbers their rows.
    has_index = isinstance(X, pd.Series | pd.DataFrame) or not isinstance(data.index, pd.RangeIndex)
    return has_index and _is_numeric(data.stamps)


def _is_numeric(stamps: pd.Index) -> bool:
    return stamps.dtype.kind in "iuf"
