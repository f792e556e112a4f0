"""Carrying a monotone trend forward: forecasts, intervals and remaining useful life."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster

from skchange_graph.base import parameters
from skchange_graph.base.bridge import SklearnBridge
from skchange_graph.base.clock import Clock
from skchange_graph.base.input import as_observations
from skchange_graph.base.panel import as_panel
from skchange_graph.base.results import Result
from skchange_graph.base.typing import FloatArray, Seed
from skchange_graph.base.values import NotANumberError
from skchange_graph.trend.monotone import MIN_ROWS, fit_columns
from skchange_graph.trend.options import MonotoneOptions
from skchange_graph.trend.outlook import Outlook


@dataclass(frozen=True, eq=False, repr=False)
class TimeToLimitResult(Result):
    """When the trend reaches ``limit``, in ``time_unit`` since the last observation.

    ``time`` and its time ``label`` assume no further event. The interval from ``low_time`` to
    ``high_time`` allows for them. Zero means already, and infinity (with no label) never.
    """

    limit: float
    time: float
    low_time: float
    high_time: float
    coverage: float
    label: Any
    time_unit: str

    def __str__(self) -> str:
        label = f"{self.label:.6g}" if isinstance(self.label, float) else self.label
        when = f"in {self.time:.4g}" + ("" if label is None else f", at {label}")
        return (
            f"At its last slope the trend reaches {self.limit:.4g} "
            f"{'never' if math.isinf(self.time) else when}; the {100 * self.coverage:.4g}% "
            f"interval is {self.low_time:.4g} to {self.high_time:.4g} (unit: {self.time_unit})."
        )


class MonotoneTrendForecaster(SklearnBridge, BaseForecaster):
    """Forecast wear by carrying its monotone trend forward at the last slope.

    Intervals come from simulated futures. They allow for the noise, for the error of the last
    level and slope, and for further jumps and inflections like those seen. An interval is widened
    to hold the point forecast where such events make all likely futures lie beyond it.

    Parameters
    ----------
    slope_penalty, jump_penalty, direction, order, coupling, loss, refit, time_unit
        See :func:`monotone_trend`.
    n_resamples : int, default=999
        The number of futures.
    random_state : int, Generator or None, default=0

    Examples
    --------
    >>> from skchange_graph import MonotoneTrendForecaster
    >>> forecaster = MonotoneTrendForecaster().fit([1.0, 1, 1, 1, 1, 3, 5, 7, 9])
    >>> forecaster.predict(fh=[1, 2]).round(6).tolist()
    [11.0, 13.0]
    >>> round(forecaster.time_to_limit(20).time, 6)
    5.5
    """

    _tags = {
        "authors": "skchange-graph developers",
        "maintainers": "skchange-graph developers",
        "capability:exogenous": False,
        "capability:missing_values": True,
        "capability:pred_int": True,
        "capability:pred_int:insample": True,
        "capability:random_state": True,
        "property:randomness": "derandomized",
        "requires-fh-in-fit": False,
    }
    clock_: Clock
    outlook_: Outlook
    corners_: FloatArray  # rows of the time, level and slope at the start of each straight piece

    def __init__(
        self,
        *,
        slope_penalty: float | str = "auto",
        jump_penalty: float | str = "auto",
        direction: str = "increasing",
        order: int = 2,
        coupling: float = 1.0,
        loss: str = "squared",
        refit: bool | None = None,
        time_unit: str | None = None,
        n_resamples: int = 999,
        random_state: Seed = 0,
    ) -> None:
        self.slope_penalty = slope_penalty
        self.jump_penalty = jump_penalty
        self.direction = direction
        self.order = order
        self.coupling = coupling
        self.loss = loss
        self.refit = refit
        self.time_unit = time_unit
        self.n_resamples = n_resamples
        self.random_state = random_state
        super().__init__()

    def fit(self, y: Any, X: Any = None, fh: Any = None) -> Self:
        """Fit the trend of ``y``, which may be in any form that the package reads."""
        return self._or_unchanged(super().fit, _for_sktime(y), X, fh)

    def update(self, y: Any, X: Any = None, update_params: bool = True) -> Self:
        """Add new rows, which need their time index, and by default fit again."""
        if y is None or not len(y):
            return self
        if not isinstance(y, pd.Series | pd.DataFrame):
            raise TypeError("update needs a Series or DataFrame, whose index says when y was seen.")
        return self._or_unchanged(super().update, _for_sktime(y), X, update_params)

    def time_to_limit(self, limit: float, *, coverage: float = 0.9) -> Any:
        """The remaining useful life: how long until the trend, not its noise, reaches ``limit``.

        Returns
        -------
        TimeToLimitResult
            For several columns or series, a table of them.
        """
        self.check_is_fitted()
        limit = parameters.check_number("limit", limit)
        tail = (1 - parameters.check_probability("coverage", coverage)) / 2
        if hasattr(self, "forecasters_"):
            return self.forecasters_.map(lambda one: one.time_to_limit(limit, coverage=coverage))
        time, futures = self.outlook_.crossing(limit), self.outlook_.crossings(limit)
        _, levels, slopes = self.corners_
        flat = not (slopes.any() or np.ptp(levels))
        if time == 0 and flat and self.direction != "auto":
            other = "decreasing" if self.outlook_.sign > 0 else "increasing"
            raise ValueError(
                f"With direction={self.direction!r} the trend is flat, and has lain beyond "
                f"limit={limit:g} throughout. If y is {other}, pass direction={other!r} or 'auto'."
            )
        low, high = np.quantile(futures, [tail, 1 - tail], method="inverted_cdf").tolist()
        try:
            label = None if math.isinf(time) else self.clock_.stamp(self.outlook_.now + time)
        except (OverflowError, ValueError):  # beyond the calendar
            label = None
        if isinstance(label, pd.Timestamp) and self.clock_.step >= 1:
            label = label.replace(microsecond=0, nanosecond=0)
        return TimeToLimitResult(
            limit, time, min(low, time), max(high, time), coverage, label, self.clock_.unit
        )

    def _or_unchanged(self, method: Callable[..., Any], *arguments: Any) -> Self:
        before = dict(vars(self))
        try:
            method(*arguments)
        except BaseException:
            self.__dict__ = before
            raise
        return self

    def _fit(self, y: pd.Series, X: Any = None, fh: Any = None) -> Self:
        options = MonotoneOptions.of(self)
        n_futures = parameters.check_integer("n_resamples", self.n_resamples, minimum=1)
        seed = int(parameters.as_generator(self.random_state).integers(2**32))
        data = as_observations(y, name="y", time_unit=self.time_unit, min_rows=MIN_ROWS)
        (fit,) = fit_columns(data, options)
        (unpruned,) = fit_columns(data, replace(options, refit=False)) if options.refits else (fit,)
        corners = (fit.jumps != 0) | (fit.inflections != 0) | (np.arange(len(data)) == 0)
        self.corners_ = np.array([data.times[corners], fit.trend[corners], fit.slope[corners]])
        self.outlook_ = Outlook.of(fit, unpruned, data.times, data.observed()[2], n_futures, seed)
        self.clock_, self.observations_ = data.clock, y
        return self

    def _update(self, y: pd.Series, X: Any = None, update_params: bool = True) -> Self:
        seen = self.observations_
        self.observations_ = pd.concat([seen[~seen.index.isin(y.index)], y]).sort_index()
        return self._fit(self.observations_) if update_params else self

    def _predict(self, fh: Any, X: Any = None) -> pd.Series:
        undated = isinstance(self.cutoff, pd.DatetimeIndex) and self.cutoff.freq is None
        if undated and fh.is_relative and fh.freq is None and fh.to_pandas().dtype.kind in "iu":
            raise ValueError(
                "fh counts steps, but the dates of y have no regular step. Pass the dates wanted "
                "as fh, or give y a frequency with y.asfreq()."
            )
        index = fh.to_absolute_index(self.cutoff)
        times = self.clock_.times(index)
        piece = np.maximum(np.searchsorted(self.corners_[0], times, side="right") - 1, 0)
        start, level, slope = self.corners_[:, piece]
        return pd.Series(level + slope * (times - start), index=index, name=self.observations_.name)

    def _predict_quantiles(self, fh: Any, X: Any, alpha: list[float]) -> pd.DataFrame:
        point = self._predict(fh)
        # Within the data, the spread is that at the last observation.
        leads = np.maximum(self.clock_.times(point.index) - self.outlook_.now, 0)
        shift = point.to_numpy() - self.outlook_.line(leads)
        quantiles = self.outlook_.quantiles(leads, alpha) + shift[:, None]
        columns = self._get_columns(method="predict_quantiles", alpha=alpha)
        return pd.DataFrame(quantiles, index=point.index, columns=columns)

    def _predict_interval(self, fh: Any, X: Any, coverage: list[float]) -> pd.DataFrame:
        tails = [(1 + side * share) / 2 for share in coverage for side in (-1, 1)]
        point = self._predict(fh)
        ends = self._predict_quantiles(fh, X, tails).to_numpy(copy=True)
        ends[:, ::2] = np.minimum(ends[:, ::2], point.to_numpy()[:, None])
        ends[:, 1::2] = np.maximum(ends[:, 1::2], point.to_numpy()[:, None])
        columns = self._get_columns(method="predict_interval", coverage=coverage)
        return pd.DataFrame(ends, index=point.index, columns=columns)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Parameter sets for sktime's checks."""
        return [{}, {"slope_penalty": 2.0, "jump_penalty": 0.5, "direction": "auto"}]


def _for_sktime(y: Any) -> Any:
    """One series as floats on its time stamps; what sktime reads itself keeps its container."""
    if as_panel(y) is not None or (isinstance(y, list | tuple) and not y):
        return y
    try:
        data = as_observations(y, name="y", min_rows=0)
    except NotANumberError as error:
        raise TypeError(f"y must be of a numeric type, not categorical. {error}") from None
    if isinstance(y, np.ndarray):
        return data.values.reshape(y.shape)
    stamps = data.stamps
    if not (isinstance(stamps, pd.DatetimeIndex | pd.PeriodIndex) or stamps.dtype.kind in "iu"):
        if stamps.dtype.kind != "f" or (stamps % 1).to_numpy().any():
            raise ValueError("An sktime forecaster needs dates or integers as the index of y.")
        stamps = stamps.astype(np.int64)
    if np.ndim(y) == 1:
        return pd.Series(data.values[:, 0], index=stamps, name=getattr(y, "name", None))
    return pd.DataFrame(data.values, index=stamps, columns=data.columns)
