"""A series in units of its spread and span, where no tolerance depends on the user's units."""

from copy import copy

import numpy as np

from skchange_graph._stats.noise_scale import noise_scale
from skchange_graph._stats.outliers import OUTLIERS, hampel_filter
from skchange_graph._typing import FloatArray
from skchange_graph.monotone.direction import better_direction, sign_of
from skchange_graph.monotone.kernels.problem import (
    FIRST_EVENT,
    HINGE,
    STEP,
    Problem,
    Quadratic,
)
from skchange_graph.monotone.options import MonotoneOptions
from skchange_graph.monotone.settings import TREND


class Standardised:
    """The n observed rows, negated if they fall, with times from 0 to 1 and a mean weight of 1.

    Attributes
    ----------
    values, filtered, weights : ndarray of shape (n,)
        With Huber's loss, ``filtered`` has the outliers pulled in; otherwise it is ``values``.
    times, starts, counts : ndarray of shape (m,)
        Each distinct time, its first row and its number of rows. Those rows share one level.
    offset, scale, span : float
        The user's values are ``offset + scale * values``, and the times cover ``span``.
    noise, outlier_scale : float
        The two deviations of ``noise_scale``.
    units : ndarray of shape (2,)
        Turns a step and a hinge into Gorinevsky's increments.
    cost_unit : float
        Turns a cost into his objective.
    """

    def __init__(
        self, values: FloatArray, times: FloatArray, weights: FloatArray, options: MonotoneOptions
    ) -> None:
        self.options = options
        mean_weight = float(weights.mean())
        self.weights = weights / mean_weight

        self.span = float(times[-1] - times[0]) or 1.0
        times = (times - times[0]) / self.span
        self.starts = np.flatnonzero(np.diff(times, prepend=-1))
        self.times = times[self.starts]
        self.counts = np.diff(self.starts, append=len(times))

        noise = noise_scale(values, times, self.weights)
        self.offset = float(np.median(values))
        values = values - self.offset
        filtered = values
        if options.loss == "huber":
            row_scales = noise.outlier_scale / np.sqrt(self.weights)
            filtered = hampel_filter(values, times, row_scales)
            if options.automatic:
                # Even a bounded pull would bend a lightly penalised trend near its ends.
                is_gross = np.abs(values - filtered) > OUTLIERS.gross_sigmas * row_scales
                values = np.where(is_gross, filtered, values)

        self.direction = options.direction
        if self.direction == "auto":
            self.direction = better_direction(filtered, self.weights)
        spread = _spread(filtered)
        self.scale = sign_of(self.direction) * spread
        self.values = values / self.scale
        self.filtered = filtered / self.scale
        self.noise = max(noise.low / spread, TREND.least_noise)
        self.outlier_scale = max(noise.outlier_scale / spread, TREND.least_noise)

        self.units = spread * np.array([1, 1 / (options.coupling * self.span)])
        self.cost_unit = mean_weight * spread * spread
        prior_mean, prior_weight = options.prior()
        in_spreads = self.units / spread
        self.prior_mean = (prior_mean - [self.offset, 0]) * sign_of(self.direction) / self.units
        self.prior_weight = prior_weight * np.outer(in_spreads, in_spreads) / mean_weight

    def problem(self, values: FloatArray) -> Problem:
        """The problem for these values of the rows, without penalties."""
        means, weights = self.merge(values, self.weights)
        return Problem(
            times=self.times,
            values=means,
            weights=weights,
            prices=self._barred_prices().ravel(),
            ridges=np.zeros(2),
            bounds=np.array([self.options.max_jump, self.options.max_inflection]) / self.units,
            prior=self._prior(),
        )

    def mirrored(self) -> "Standardised":
        """With both axes reversed, which makes a concave trend convex."""
        mirror = copy(self)
        mirror.times = self.times[-1] - self.times[::-1]
        mirror.counts = self.counts[::-1]
        mirror.starts = np.cumsum(mirror.counts) - mirror.counts
        mirror.values = -self.values[::-1]
        mirror.filtered = -self.filtered[::-1]
        mirror.weights = self.weights[::-1]
        return mirror

    def merge(self, values: FloatArray, weights: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The weighted mean and the total weight at each time."""
        totals = np.add.reduceat(weights, self.starts)
        return np.add.reduceat(weights * values, self.starts) / totals, totals

    def penalty_units(self) -> FloatArray:
        """What a penalty of 1 on steps and on hinges is in Gorinevsky's objective."""
        power = 2 if self.options.quadratic else 1
        return self.cost_unit / self.units**power

    def prior_cost(self, sizes: FloatArray) -> float:
        """The prior's part of the objective."""
        away = sizes[:FIRST_EVENT] - self.prior_mean
        return float(away @ self.prior_weight @ away / 2)

    def _barred_prices(self) -> FloatArray:
        """Of shape (m, 2): infinite for the events that may not happen, and else zero."""
        prices = np.zeros((len(self.times), 2))
        prices[-1, HINGE] = np.inf  # no row follows it
        if self.options.order == 1:
            prices[:, HINGE] = np.inf
        if self.options.loss == "huber" and self.options.automatic:
            # An event that so few rows bear on would follow a stray one, however far it lay.
            changes = prices[1:]
            changes[: TREND.end_rows, STEP] = np.inf
            changes[-TREND.end_rows :, STEP] = np.inf
            changes[-2 * TREND.end_rows :, HINGE] = np.inf
        return prices

    def _prior(self) -> Quadratic:
        """``prior_cost`` less a constant, by completing the square in the level."""
        level, slope = self.prior_mean.tolist()
        (of_level, mixed), (_, of_slope) = self.prior_weight.tolist()
        centre = mixed / of_level if of_level else 0.0
        spread = max(of_slope - mixed * centre, 0.0)
        return Quadratic(
            weight=of_level,
            centre=centre,
            spread=spread,
            pull=of_level * (level + centre * slope),
            lever=spread * slope,
        )


def _spread(values: FloatArray) -> float:
    """The standard deviation, or 1 for a constant; in two steps, so that no square overflows."""
    largest = float(np.abs(values).max()) or 1.0
    return largest * (float((values / largest).std()) or 1.0)
