"""Carrying a monotone trend forward: forecasts, intervals and remaining useful life."""

import math
from typing import Any, ClassVar, Literal, Self, get_args

import numpy as np
import pandas as pd

from skchange_graph._compat.members import ForecasterOutlook
from skchange_graph._input import parameters
from skchange_graph._input.series import as_observations
from skchange_graph._input.times.clock import Clock
from skchange_graph._typing import FloatArray, Seed, TimeUnit
from skchange_graph.monotone.fitting import without_outliers
from skchange_graph.monotone.options import Direction, Loss, MonotoneOptions, Penalty, Shape
from skchange_graph.monotone.parameter_docs import with_shared_parameters
from skchange_graph.monotone.resets import times_of
from skchange_graph.monotone.trend import MIN_ROWS, fit_columns
from skchange_graph.prognostics.base import AnyIndexForecaster
from skchange_graph.prognostics.curves import LAWS, Law
from skchange_graph.prognostics.cycle import last_cycle
from skchange_graph.prognostics.results import TimeToLimitResult
from skchange_graph.prognostics.simulation import Futures

_MOST_FUTURES = 10**6  # about 0.5 GB


@with_shared_parameters
class MonotoneTrendForecaster(ForecasterOutlook, AnyIndexForecaster):
    """Forecast the wear of one unit, and its time to a limit.

    Within the record the forecast is the monotone trend. Beyond, it is the median of simulated
    futures. They follow several laws of wear, each in proportion to its marginal likelihood: the
    product of the densities that it gave each value of this unit from the values before. They
    allow for the noise, for the error of the present state, for further jumps like those seen, and
    for a change of pace and a knee that the record does not yet show.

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
        else:
            leads = np.ravel(within)
            if leads.dtype.kind not in "iuf" or not (leads >= 0).all():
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
        cycle = last_cycle(values, data.times, fit, law)
        self.futures_ = Futures.of(cycle, self.law != "auto", n_futures, seed)
        self.law_weights_ = dict(zip(LAWS, self.futures_.law_weights.tolist(), strict=True))
        self.clock_ = data.clock
        self.observations_ = y
        self.resets_ = data.stamps[fit.resets]
        return self

    def _points_at(self, labels: pd.Index) -> FloatArray:
        times = self.clock_.times(labels)
        piece = np.maximum(np.searchsorted(self.corners_[0], times, side="right") - 1, 0)
        start, level, slope = self.corners_[:, piece]
        points = level + slope * (times - start)
        leads = times - self.futures_.now
        points[leads > 0] = self.futures_.medians(leads[leads > 0])
        return points

    def _quantiles_at(self, labels: pd.Index, alpha: list[float]) -> FloatArray:
        leads = np.maximum(self.clock_.times(labels) - self.futures_.now, 0)
        quantiles = self.futures_.quantiles(leads, alpha)
        # Within the record, the spread is that at the last observation.
        within = leads == 0
        if within.any():
            shifts = self._points_at(labels[within]) - self.futures_.medians(np.zeros(1))
            quantiles[within] += shifts[:, None]
        return quantiles

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Parameter sets for sktime's checks."""
        given = {"slope_penalty": 2.0, "jump_penalty": 0.5, "direction": "auto"}
        return [{"n_resamples": 19, "shape": "convex"}, given | {"n_resamples": 19}]
