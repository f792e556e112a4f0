"""Carrying a monotone trend forward: forecasts, intervals and remaining useful life."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, Self, get_args

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster

from skchange_graph._compat.members import ForecasterOutlook
from skchange_graph._input import parameters
from skchange_graph._input.containers.foreign import is_foreign_table
from skchange_graph._input.containers.panel import as_panel
from skchange_graph._input.containers.tables import as_pandas
from skchange_graph._input.series import as_observations
from skchange_graph._input.times.clock import Clock
from skchange_graph._input.values.floats import NotANumberError, as_floats
from skchange_graph._results import Result
from skchange_graph._typing import FloatArray, Seed, TimeUnit
from skchange_graph.base.bridge import SklearnBridge, unchanged_on_failure
from skchange_graph.monotone.fitting import without_outliers
from skchange_graph.monotone.options import (
    Direction,
    Loss,
    MonotoneOptions,
    Penalty,
    Shape,
)
from skchange_graph.monotone.parameter_docs import with_shared_parameters
from skchange_graph.monotone.resets import times_of
from skchange_graph.monotone.trend import MIN_ROWS, fit_columns
from skchange_graph.prognostics.laws import LAWS, Law
from skchange_graph.prognostics.simulation import Futures

_CUSTOM_OFFSETS = (
    pd.offsets.BusinessHour,
    pd.offsets.CustomBusinessDay,
    pd.offsets.CustomBusinessMonthBegin,
    pd.offsets.CustomBusinessMonthEnd,
)
_MOST_FUTURES = 10**6  # 0.5 GB and 20 s


@dataclass(frozen=True, eq=False, repr=False)
class TimeToLimitResult(Result):
    """When the wear reaches a limit, in ``time_unit`` since the last observation.

    Zero means already, and infinity that the data give no such time.

    Attributes
    ----------
    limit : float
        As given.
    time : float
        The median of the predicted remaining life.
    low_time : float
        The lower end of the interval, before which the limit is unlikely to be reached.
    high_time : float
        Its upper end. It is infinite, and ``bounded`` False, if the unit may not be wearing at all.
    coverage : float
        The probability of the interval.
    label : Timestamp, Period, float or None
        The time label at which ``time`` is over; None if it is infinite or beyond the calendar.
    time_unit : str
        The unit of the three times.
    law : str
        The law of wear with the most weight.

    See Also
    --------
    MonotoneTrendForecaster.time_to_limit : Returns this result.
    """

    limit: float
    time: float
    low_time: float
    high_time: float
    coverage: float
    label: Any
    time_unit: str
    law: str = "events"

    @property
    def bounded(self) -> bool:
        """Whether the data put an upper bound on the life."""
        return math.isfinite(self.high_time)

    def __str__(self) -> str:
        label = f"{self.label:.6g}" if isinstance(self.label, float) else self.label
        when = f"in about {self.time:.4g}" + ("" if label is None else f", at {label}")
        answer = f"The wear reaches {self.limit:.4g} {when}"
        if math.isinf(self.time):
            answer = f"No significant wear is seen, so it may never reach {self.limit:.4g}"
        return (
            f"{answer}; the {100 * self.coverage:.4g}% interval is {self.low_time:.4g} to "
            f"{self.high_time:.4g} (unit: {self.time_unit})."
            + ("" if self.bounded else " The data cannot bound the life.")
        )


@with_shared_parameters
class MonotoneTrendForecaster(ForecasterOutlook, SklearnBridge, BaseForecaster):
    """Forecast the wear of one unit, and its time to a limit.

    Within the record the forecast is the monotone trend. Beyond, it is the median of simulated
    futures. They follow several laws of wear, each in proportion to its marginal likelihood: the
    product of the densities that it gave each value of this unit from the values before. They
    allow for the noise, for the error of the present state, for further jumps like those seen, and
    for a change of pace that the record does not yet show.

    Parameters
    ----------
    law : {"auto", "steady", "accelerating", "slowing", "random increments", "events"}, \
default="auto"
        A law known to hold for ever, which gives narrower intervals. In the order above, they are:
        a line; exponential, power-law or crack growth; a saturating curve or a root; a Wiener
        process with drift; and the trend's last slope, with further jumps and inflections.
        "auto" weighs them all, or takes "events" given a penalty or ``order=1``.
    {slope_penalty jump_penalty direction shape resets order coupling loss refit time_unit}
    n_resamples : int, default=999
        The number of futures, up to a million.
    random_state : int, Generator or None, default=0
        Seeds the futures.

    Attributes
    ----------
    law_weights_ : dict
        The probability of each law, and of "none" for no wear, from the rows since the last reset.
    resets_ : pandas.Index
        The time of the first observation after each reset.
    observations_ : Series
        All rows given to ``fit`` and ``update``.

    See Also
    --------
    RemainingLifeRegressor : Learns from other units that were run to failure.
    monotone_trend : The trend of the record.

    References
    ----------
    {gorinevsky}

    Hoeting, J. A., Madigan, D., Raftery, A. E. and Volinsky, C. T. (1999). Bayesian model
    averaging: a tutorial. Statistical Science 14(4).

    Examples
    --------
    >>> from skchange_graph import MonotoneTrendForecaster
    >>> forecaster = MonotoneTrendForecaster().fit([1.0, 1, 1, 1, 1, 3, 5, 7, 9])
    >>> forecaster.predict(fh=[1, 2]).round(6).tolist()
    [11.0, 13.0]
    >>> round(forecaster.time_to_limit(20).time, 1)  # 5.5 if it never sped up again
    5.2
    """

    _tags = {
        "authors": "skchange-graph developers",
        "maintainers": "skchange-graph developers",
        "capability:exogenous": False,
        "capability:categorical_in_X": False,
        "capability:update": True,
        "capability:missing_values": True,
        "capability:pred_int": True,
        "capability:pred_int:insample": True,
        "capability:random_state": True,
        "property:randomness": "derandomized",
        "requires-fh-in-fit": False,
    }
    _record_attributes: ClassVar[dict[str, type]] = {"clock_": Clock, "futures_": Futures}

    clock_: Clock
    futures_: Futures
    corners_: FloatArray  # rows of the time, level and slope at the start of each straight piece

    def __init__(
        self,
        *,
        law: Law | Literal["auto"] = "auto",
        slope_penalty: Penalty = "auto",
        jump_penalty: Penalty = "auto",
        direction: Direction = "increasing",
        shape: Shape = "auto",
        resets: Any = None,
        order: Literal[1, 2] = 2,
        coupling: float = 1.0,
        loss: Loss = "squared",
        refit: bool | None = None,
        time_unit: TimeUnit | None = None,
        n_resamples: int = 999,
        random_state: Seed = 0,
    ) -> None:
        self.law = law
        self.slope_penalty = slope_penalty
        self.jump_penalty = jump_penalty
        self.direction = direction
        self.shape = shape
        self.resets = resets
        self.order = order
        self.coupling = coupling
        self.loss = loss
        self.refit = refit
        self.time_unit = time_unit
        self.n_resamples = n_resamples
        self.random_state = random_state
        super().__init__()

    def fit(self, y: Any, X: Any = None, fh: Any = None) -> Self:
        """Fit the trend of ``y`` and weigh the laws of its wear; a failure changes nothing.

        Parameters
        ----------
        y : array-like, Series or DataFrame
            One series or a panel. Each column of each series is fitted on its own.
        X : None
            Ignored.
        fh : int, list or ForecastingHorizon, optional
            The horizon that ``predict`` uses by default.

        Returns
        -------
        self
            The fitted forecaster.
        """
        return self._or_unchanged(super().fit, _for_sktime(y), X, fh)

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
            table = _for_sktime(y)
            y = y if isinstance(table.index, pd.RangeIndex) else table  # row numbers are no times
        if y is None or not len(y):
            return self
        if not isinstance(y, pd.Series | pd.DataFrame):
            raise TypeError("update needs a Series or DataFrame, whose index says when y was seen.")
        self.check_is_fitted()
        if isinstance(y.index, pd.MultiIndex) and hasattr(self, "forecasters_"):
            y = _in_order_of(self.forecasters_.index, y)
        return self._or_unchanged(super().update, _for_sktime(y), X, update_params)

    def time_to_limit(self, limit: float, *, coverage: float = 0.9) -> Any:
        """The remaining useful life: how long until the wear, not its noise, reaches ``limit``.

        Parameters
        ----------
        limit : float
            The value at which the unit has failed.
        coverage : float, default=0.9
            The probability of the interval.

        Returns
        -------
        TimeToLimitResult
            The median and an interval. For several columns or series, a table of these results.
        """
        self.check_is_fitted()
        tail = (1 - parameters.check_probability("coverage", coverage)) / 2
        if hasattr(self, "forecasters_"):
            return self.forecasters_.map(lambda one: one.time_to_limit(limit, coverage=coverage))
        lives = self._lives(limit)
        shares = [tail, 0.5, 1 - tail]
        low, time, high = np.quantile(lives, shares, method="inverted_cdf").tolist()
        try:
            label = None if math.isinf(time) else self.clock_.stamp(self._last_time() + time)
        except (OverflowError, ValueError):  # beyond the calendar
            label = None
        if isinstance(label, pd.Timestamp) and self.clock_.step >= 1:
            label = label.replace(microsecond=0, nanosecond=0)
        law = LAWS[self.futures_.law_weights.argmax()]
        unit = self.clock_.unit
        return TimeToLimitResult(float(limit), time, low, high, coverage, label, unit, law)

    def probability_of_limit(self, limit: float, within: Any = None, *, by: Any = None) -> Any:
        """The probability that the wear reaches ``limit`` within a duration, or by a time.

        Parameters
        ----------
        limit : float
            The value at which the unit has failed.
        within : float or array-like, optional
            Durations after the last observation, in the unit of :meth:`time_to_limit`.
        by : time label or array-like, optional
            Instead of ``within``: dates, or numbers like those of the index of ``y``.

        Returns
        -------
        float or ndarray
            One for each time given. For several columns or series, a table of them.
        """
        self.check_is_fitted()
        if (within is None) == (by is None):
            raise ValueError("Pass either within, a duration, or by, a time label.")
        if hasattr(self, "forecasters_"):
            return self.forecasters_.map(lambda one: one.probability_of_limit(limit, within, by=by))
        if by is not None:
            leads = times_of("by", by, self.clock_) - self._last_time()
        elif (leads := np.ravel(within)).dtype.kind not in "iuf" or not (leads >= 0).all():
            raise ValueError(
                f"within must be numbers, none negative (unit: {self.clock_.unit}); got "
                f"{within!r}. For a date, pass by."
            )
        lives = np.sort(self._lives(limit))
        shares = np.searchsorted(lives[np.isfinite(lives)], leads, side="right") / len(lives)
        return shares if np.ndim(within if by is None else by) else float(shares[0])

    def _lives(self, limit: float) -> FloatArray:
        """Each future's time from the last observation to ``limit``."""
        limit = parameters.check_number("limit", limit)
        futures = self.futures_
        _, levels, slopes = self.corners_
        flat = not (slopes.any() or np.ptp(levels))
        if flat and self.direction != "auto" and (levels[0] - limit) * futures.scale >= 0:
            other = "decreasing" if futures.scale > 0 else "increasing"
            raise ValueError(
                f"With direction={self.direction!r} the trend is flat, and has lain beyond "
                f"limit={limit:g} throughout. If y is {other}, pass direction={other!r} or 'auto'."
            )
        return np.maximum(futures.first_passages(limit) - (self._last_time() - futures.now), 0)

    def _last_time(self) -> float:
        """Of the last observation, which ``update`` may have added without fitting again."""
        return float(self.clock_.times(self.observations_.dropna().index[-1:])[0])

    def _or_unchanged(self, method: Callable[..., Any], *arguments: Any) -> Self:
        members = self.forecasters_.to_numpy().ravel() if hasattr(self, "forecasters_") else ()
        with unchanged_on_failure([self, *members]):
            method(*arguments)
        return self

    def _fit(self, y: pd.Series, X: Any = None, fh: Any = None) -> Self:
        options = MonotoneOptions.of(self)
        parameters.check_choice("law", self.law, ("auto", *get_args(Law)))
        n_futures = parameters.check_integer(
            "n_resamples", self.n_resamples, minimum=1, maximum=_MOST_FUTURES
        )
        seed = int(parameters.as_generator(self.random_state).integers(2**32))
        data = as_observations(y, name="y", time_unit=self.time_unit, min_rows=MIN_ROWS)
        (fit,) = fit_columns(data, options)
        values = data.values[:, 0]
        if self.loss == "huber":
            values = without_outliers(values, fit)
        corners = (fit.jumps != 0) | (fit.inflections != 0) | fit.resets
        corners[0] = True
        self.corners_ = np.array([data.times[corners], fit.trend[corners], fit.slope[corners]])
        law = "events" if self.law == "auto" and not options.chooses_all else self.law
        self.futures_ = Futures.of(
            values, data.times, fit, law, self.law != "auto", n_futures, seed
        )
        self.law_weights_ = dict(zip(LAWS, self.futures_.law_weights.tolist(), strict=True))
        self.clock_ = data.clock
        self.observations_ = y
        self.resets_ = data.stamps[fit.resets]
        return self

    def _update(self, y: pd.Series, X: Any = None, update_params: bool = True) -> Self:
        seen = self.observations_
        self.observations_ = rows = pd.concat([seen[~seen.index.isin(y.index)], y]).sort_index()
        if isinstance(seen.index, pd.DatetimeIndex) and seen.index.freq is not None:
            with suppress(ValueError):  # holidays cannot be inferred, so the frequency is kept
                rows.index = pd.DatetimeIndex(rows.index, freq=seen.index.freq)
        if update_params:
            return self._fit(self.observations_)
        as_floats(y, name="y")  # what is refused later would spoil every update after this
        return self

    def _predict(self, fh: Any, X: Any = None) -> pd.Series:
        index = self._labels_of(fh)
        times = self.clock_.times(index)
        piece = np.maximum(np.searchsorted(self.corners_[0], times, side="right") - 1, 0)
        start, level, slope = self.corners_[:, piece]
        point = level + slope * (times - start)
        leads = times - self.futures_.now
        point[leads > 0] = self.futures_.medians(leads[leads > 0])
        return pd.Series(point, index=index, name=self.observations_.name)

    def _labels_of(self, fh: Any) -> pd.Index:
        """The horizon as time labels. sktime steps by a frequency's name, which has no holidays."""
        steps = fh.to_pandas()
        seen = self.observations_.index
        if not (isinstance(seen, pd.DatetimeIndex) and fh.is_relative and steps.dtype.kind in "iu"):
            return fh.to_absolute_index(self.cutoff)
        custom = isinstance(seen.freq, _CUSTOM_OFFSETS) or type(seen.freq) is pd.DateOffset
        if seen.freq is not None and (custom or self.cutoff.freq is None):
            before = pd.date_range(end=seen[0], periods=max(-steps.min(), 0) + 1, freq=seen.freq)
            after = pd.date_range(seen[-1], periods=max(steps.max(), 0) + 1, freq=seen.freq)
            labels = before[:-1].append([seen, after[1:]]).rename(seen.name)
            return labels[labels.get_loc(self.cutoff[0]) + steps]
        if self.cutoff.freq is None and fh.freq is None:
            raise ValueError(
                "fh counts steps, but the dates of y have no regular step. Pass the dates wanted "
                "as fh, or give y a frequency with y.asfreq()."
            )
        return fh.to_absolute_index(self.cutoff)

    def _predict_quantiles(self, fh: Any, X: Any, alpha: list[float]) -> pd.DataFrame:
        point, quantiles = self._point_and_quantiles(fh, alpha)
        columns = self._get_columns(method="predict_quantiles", alpha=alpha)
        return pd.DataFrame(quantiles, index=point.index, columns=columns)

    def _predict_interval(self, fh: Any, X: Any, coverage: list[float]) -> pd.DataFrame:
        tails = [(1 + side * share) / 2 for share in coverage for side in (-1, 1)]
        point, ends = self._point_and_quantiles(fh, tails)
        ends[:, ::2] = np.minimum(ends[:, ::2], point.to_numpy()[:, None])
        ends[:, 1::2] = np.maximum(ends[:, 1::2], point.to_numpy()[:, None])
        columns = self._get_columns(method="predict_interval", coverage=coverage)
        return pd.DataFrame(ends, index=point.index, columns=columns)

    def _point_and_quantiles(self, fh: Any, alpha: list[float]) -> tuple[pd.Series, FloatArray]:
        point = self._predict(fh)
        leads = np.maximum(self.clock_.times(point.index) - self.futures_.now, 0)
        # Within the record, the spread is that at the last observation.
        shift = np.where(leads > 0, 0, point.to_numpy() - self.futures_.medians(np.zeros(1)))
        return point, self.futures_.quantiles(leads, alpha) + shift[:, None]

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Parameter sets for sktime's checks."""
        given = {"slope_penalty": 2.0, "jump_penalty": 0.5, "direction": "auto"}
        return [{"n_resamples": 19, "shape": "convex"}, given | {"n_resamples": 19}]


def _in_order_of(keys: pd.Index, panel: Any) -> Any:
    """The panel with its series in the order of ``keys``, as sktime pairs them by position."""
    owners = panel.index.droplevel(-1)
    if set(owners) != set(keys):
        raise ValueError(
            "update needs rows for exactly the series given to fit, but these differ: "
            f"{sorted(map(str, set(owners) ^ set(keys)))[:5]}. For a series with no new reading, "
            "repeat its last row."
        )
    return panel.iloc[np.argsort(keys.get_indexer(owners), kind="stable")]


def _for_sktime(y: Any) -> Any:
    """One series as floats on its time stamps; what sktime reads itself keeps its container."""
    if as_panel(y) is not None or (isinstance(y, list | tuple) and not y):
        return y
    y = as_pandas(y, "y")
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
