"""What the trend filters share: outputs, the causal window, updates and putting a trend back."""

from typing import Any, Self

import numpy as np
import pandas as pd

from skchange_graph.base.clock import Clock, is_temporal
from skchange_graph.base.input import Observations, as_chunk
from skchange_graph.base.panel import as_panel
from skchange_graph.base.parameters import check_choice, check_integer
from skchange_graph.base.transformer import SeriesTransformer
from skchange_graph.base.typing import FloatArray
from skchange_graph.trend.monotone import MIN_ROWS, require_trend


class TrendFilter(SeriesTransformer):
    """Base of the trend filters. A subclass supplies ``_smooth``.

    A causal filter remembers its last window, and a detrender all its rows. Those that come before
    ``X`` in time take part in the trend of ``X``.
    """

    _min_rows = 1

    output: str
    window: int | None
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

    def update(self, X: Any, y: Any = None, update_params: bool = True) -> Self:
        """Remember new rows. An array follows on; a time index may also replace the last rows."""
        self.check_is_fitted()
        panel, members = as_panel(X), getattr(self, "estimators_", {})
        if panel is None:
            self.__dict__.update(self._continued(as_chunk(X, self))[1])
        else:
            states = {
                k: members[k]._continued(panel.series(k))[1] for k in panel.rows if k in members
            }
            for key, state in states.items():
                vars(members[key]).update(state)
        return self

    def update_transform(self, X: Any) -> Any:
        """Go on with a causal filter of one series, and return its output for the new rows.

        Rows at the last time seen are further readings of that time.
        """
        if self.window is None:
            raise ValueError("A filter of future rows cannot be streamed; give it a window.")
        X = as_chunk(X, self)
        renumbered = isinstance(getattr(X, "index", None), pd.RangeIndex) and X.index.start == 0
        data, state = self._continued(X, follows=renumbered, replaces=False)
        result = self._output(data, state["values_"], state["times_"]) if state else data.values
        self.__dict__.update(state)
        return self._like(X, data, result)

    def inverse_transform(self, X: Any, y: Any = None) -> Any:
        """Add the fitted trend, carried on at its last slope, to residuals; else return ``X``."""
        self.check_is_fitted()
        return self._per_row("_inverse_transform", X) if self._detrends else X

    @property
    def _detrends(self) -> bool:
        return isinstance(self.output, str) and self.output == "residual"

    def _check_params(self) -> None:
        check_choice("output", self.output, ("trend", "slope", "residual"))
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

    def _remembered(self) -> slice:
        return slice(-self.window if self.window and not self._detrends else 0, None)

    def _own_times(self, data: Observations) -> FloatArray | None:
        """The times of ``data`` on the clock of ``fit``, if that can read them."""
        by_number = self.clock_.basis == "number"
        readable = data.stamps.dtype.kind in "iuf" if by_number else is_temporal(data.stamps)
        return self.clock_.times(data.stamps) if readable else None

    def _continued(
        self, X: Any, follows: bool = False, replaces: bool = True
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
        earlier = np.flatnonzero(adds | (self.times_ < times[0]))[self._remembered()]
        values = np.vstack([self.values_[earlier], data.values])
        return data, {"times_": np.append(self.times_[earlier], times), "values_": values}

    def _apply(self, data: Observations) -> FloatArray:
        times = self._own_times(data) if hasattr(self, "clock_") else None
        if times is None or not (earlier := self.times_ < times[0]).any():
            return self._output(data, data.values, data.times)
        values = np.vstack([self.values_[earlier], data.values])
        return self._output(data, values, np.append(self.times_[earlier], times))

    def _inverse_transform(self, X: Any, y: Any = None) -> FloatArray:
        data = self._read(X)
        times = self._own_times(data)
        if times is None:
            raise ValueError("X needs a time index like that given to fit.")
        latest = np.maximum(np.searchsorted(self.times_, times, side="right") - 1, 0)
        if np.array_equal(times, self.times_[-len(times) :]):
            # Causal rows of one time each have a trend of their own.
            latest = np.arange(len(self.times_) - len(times), len(self.times_))
        fit = self._estimate(self.values_, self.times_, int(latest[0]), data.columns)
        trend, slope = fit[:, latest - latest[0]]
        return data.values + trend + slope * (times - self.times_[latest])[:, None]

    def _output(self, data: Observations, values: FloatArray, times: FloatArray) -> FloatArray:
        """The output for ``data``, which is the last rows of ``values``."""
        trend, slope = self._estimate(values, times, len(values) - len(data), data.columns)
        return {"trend": trend, "slope": slope, "residual": data.values - trend}[self.output]

    def _estimate(
        self, values: FloatArray, times: FloatArray, first: int, labels: pd.Index
    ) -> FloatArray:
        """The trend and the slope of every column, from row ``first`` on."""
        fit = np.empty((2, len(values) - first, values.shape[1]))
        for column, (label, series) in enumerate(zip(labels, values.T, strict=True)):
            if self.window is None:
                require_trend(series, label)
                fit[..., column] = self._fit_stretch(series, times)[:, first:]
                continue
            for row in range(first, len(values)):
                recent = slice(max(row + 1 - self.window, 0), row + 1)
                fit[:, row - first, column] = self._fit_stretch(series[recent], times[recent])[
                    :, -1
                ]
        return fit

    def _fit_stretch(self, values: FloatArray, times: FloatArray) -> FloatArray:
        seen = ~np.isnan(values)
        if seen.any() and np.ptp(times[seen]):
            return np.array(self._smooth(values, times))
        return np.outer(
            [values[seen].mean(), 0] if seen.any() else [np.nan] * 2, np.ones(len(seen))
        )
