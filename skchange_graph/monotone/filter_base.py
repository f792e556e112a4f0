"""What the trend filters share: outputs, the causal window, updates and putting a trend back."""

from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar, Literal, Self, TypeAlias, get_args

import numpy as np
import pandas as pd

from skchange_graph._input.clock import Clock, is_temporal
from skchange_graph._input.panel import as_panel
from skchange_graph._input.parameters import (
    check_choice,
    check_flag,
    check_integer,
    check_number,
)
from skchange_graph._input.series import Observations, as_chunk
from skchange_graph._progress import progress_bar
from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.base.transformer import SeriesTransformer
from skchange_graph.monotone.moving_windows import MAX_SECONDS, WindowFit, fit_windows
from skchange_graph.monotone.trend import MIN_ROWS, require_trend

Output: TypeAlias = Literal["trend", "slope", "residual"]
Smoother: TypeAlias = Callable[[FloatArray, FloatArray], tuple[FloatArray, FloatArray]]


class TrendFilter(SeriesTransformer):
    """Base of the trend filters. A subclass supplies ``_smooth``.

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

    def _smooth(self, values: FloatArray, times: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The trend and slope of one column, observed at two times or more."""
        raise NotImplementedError

    def _smoother(self, clock: Clock) -> Smoother:
        """``_smooth``, for times on this clock. A subclass with time labels as options needs it."""
        return self._smooth

    def update(self, X: Any, y: Any = None, update_params: bool = True) -> Self:
        """Remember new rows; if any series refuses them, nothing changes.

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
        if (panel := as_panel(X)) is None:
            self.__dict__.update(self._continued(as_chunk(X, self), refit=refit)[1])
        elif self.window or self._detrends:
            self._update_members(panel, partial(TrendFilter.update, update_params=update_params))
        else:
            self._check_new_rows(X)
        return self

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
        renumbered = isinstance(getattr(X, "index", None), pd.RangeIndex) and X.index.start == 0
        data, state = self._continued(X, follows=renumbered, replaces=False)
        result = data.values
        if state:
            result = self._output(data, state["values_"], state["times_"], self.clock_)
        result = self._like(X, data, result)
        self.__dict__.update(state)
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

    def _check_params(self) -> None:
        check_choice("output", self.output, get_args(Output))
        check_number("max_seconds", self.max_seconds, minimum=0, strict=True, allow_inf=True)
        if self.window is not None:
            check_integer("window", self.window, minimum=MIN_ROWS)

    def _learn(self, data: Observations) -> dict[str, Any]:
        if not (self.window or self._detrends):
            return {}
        kept = self._remembered()
        return {
            "clock_": data.clock,
            "times_": data.times[kept].copy(),
            "values_": data.values[kept].copy(),
        }

    @property
    def _n_fitted(self) -> int:
        """The rows that the trend rests on; the others came with ``update_params=False``."""
        return getattr(self, "n_fitted_", None) or len(self.times_)

    def _remembered(self) -> slice:
        return slice(-self.window if self.window and not self._detrends else 0, None)

    def _own_times(self, data: Observations) -> FloatArray | None:
        """The times of ``data`` on the clock of ``fit``, if that can read them."""
        by_number = self.clock_.basis == "number"
        readable = data.stamps.dtype.kind in "iuf" if by_number else is_temporal(data.stamps)
        return self.clock_.times(data.stamps) if readable else None

    def _continued(
        self, X: Any, follows: bool = False, replaces: bool = True, refit: bool = True
    ) -> tuple[Observations, dict[str, Any]]:
        """The new rows, and what to remember after them; they may replace the last time's."""
        data = self._read(X, min_rows=0)
        if not (hasattr(self, "clock_") and len(data)):
            return data, {}
        timed = is_temporal(data.stamps) or (data.stamps.dtype.kind in "iuf" and not follows)
        if isinstance(X, pd.Series | pd.DataFrame) and timed:
            times = self.clock_.times(data.stamps)
        else:
            step = self.times_[-1] - self.times_[-2] if len(self.times_) > 1 else 1.0
            times = self.times_[-1] + (step or 1.0) * np.arange(1, len(data) + 1)
        if times[-1] < self.times_[-1]:
            raise ValueError(
                f"X ends at {data.stamps[-1]}, before the rows already seen. Pass later rows or, "
                "if its index is not the time, X.to_numpy()."
            )
        adds = not replaces and times[0] == self.times_[-1]
        stays, new = adds | (self.times_ < times[0]), np.ones(len(times), dtype=bool)
        if not refit:
            stays[: self._n_fitted], new = True, times > self.times_[self._n_fitted - 1]
        earlier = np.flatnonzero(stays)[self._remembered()]
        return data, {
            "times_": np.append(self.times_[earlier], times[new]),
            "values_": np.vstack([self.values_[earlier], data.values[new]]),
            "n_fitted_": None if refit else self._n_fitted,
        }

    def _apply(self, data: Observations) -> FloatArray:
        times = self._own_times(data) if hasattr(self, "clock_") else None
        if times is None:
            return self._output(data, data.values, data.times, data.clock)
        if self.times_[self._n_fitted - 1] < min(times[-1], self.times_[-1]):
            return data.values - self._fitted_trend(times, data.columns)
        if not (earlier := self.times_ < times[0]).any():
            return self._output(data, data.values, data.times, data.clock)
        values = np.vstack([self.values_[earlier], data.values])
        return self._output(data, values, np.append(self.times_[earlier], times), self.clock_)

    def _inverse_transform(self, X: Any, y: Any = None) -> FloatArray:
        data = self._read(X)
        times = self._own_times(data)
        if times is None:
            raise ValueError("X needs a time index like that given to fit.")
        return data.values + self._fitted_trend(times, data.columns)

    def _fitted_trend(self, times: FloatArray, labels: pd.Index) -> FloatArray:
        """The trend of the stored rows at any times."""
        known, values = self.times_[: self._n_fitted], self.values_[: self._n_fitted]
        latest = np.maximum(np.searchsorted(known, times, side="right") - 1, 0)
        if np.array_equal(times, known[-len(times) :]):
            # Causal rows of one time each have a trend of their own.
            latest = np.arange(len(known) - len(times), len(known))
        fit = self._estimate(values, known, self.clock_, int(latest[0]), labels)
        trend, slope = fit[:, latest - latest[0]]
        return trend + slope * (times - known[latest])[:, None]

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
    ) -> FloatArray:
        """The trend and the slope of every column, from row ``first`` on."""
        fit = np.empty((2, len(values) - first, values.shape[1]))
        smooth = self._smoother(clock)
        if self.window is None:
            with progress_bar(len(labels), "column") as bar:
                for column, label in enumerate(labels):
                    require_trend(values[:, column], label)
                    level, slope = _fit_stretch(smooth, values[:, column], times)
                    fit[0, :, column], fit[1, :, column] = level[first:], slope[first:]
                    bar.update()
            return fit
        start = max(first + 1 - self.window, 0)
        values, times, first = values[start:], times[start:], first - start
        pending = self._causal_jobs(smooth, values, times, first, fit)
        for column, rows, ends in fit_windows(pending, self.window, self.max_seconds):
            fit[:, rows - first, column] = ends
        return fit

    def _causal_jobs(
        self, smooth: Smoother, values: FloatArray, times: FloatArray, first: int, fit: FloatArray
    ) -> list[tuple[IntArray, WindowFit]]:
        """For each column, the rows whose windows must be fitted, and what fits them.

        A subclass that has a quicker way for some rows writes those to ``fit`` instead.
        """

        def ends(series: FloatArray, rows: IntArray) -> FloatArray:
            windows = (slice(max(row + 1 - (self.window or 0), 0), row + 1) for row in rows)
            fits = (_fit_stretch(smooth, series[recent], times[recent]) for recent in windows)
            return np.array([(level[-1], slope[-1]) for level, slope in fits]).T

        rows = np.arange(first, len(values))
        return [(rows, partial(ends, series)) for series in values.T]


def _fit_stretch(
    smooth: Smoother, values: FloatArray, times: FloatArray
) -> tuple[FloatArray, FloatArray]:
    seen = ~np.isnan(values)
    if not seen.any():
        return values, values
    if np.ptp(times[seen]):
        return smooth(values, times)
    return np.full(len(seen), values[seen].mean()), np.zeros(len(seen))
