"""A series in units of its spread and span, where no tolerance depends on the user's units."""

from copy import copy

import numpy as np

from skchange_graph._stats.noise_scale import noise_scale
from skchange_graph._stats.outliers import GROSS_SIGMAS, hampel_filter
from skchange_graph._typing import FloatArray
from skchange_graph.monotone.kernels.problem import HINGE, STEP, Problem
from skchange_graph.monotone.options import MonotoneOptions
from skchange_graph.monotone.resets import better_direction

_LEAST_NOISE = 1e-6  # of the spread; smaller misfits are not worth an event


class Standardised:
    """Observed rows, mirrored if they fall, with times from 0 to 1 and a mean weight of 1.

    ``units`` turns a step and a hinge into Gorinevsky's increments, and ``cost_unit`` into his
    objective.
    """

    def __init__(
        self, values: FloatArray, times: FloatArray, weights: FloatArray, options: MonotoneOptions
    ) -> None:
        self.options, self.weights = options, weights / weights.mean()
        self.span = float(times[-1] - times[0]) or 1.0
        times = (times - times[0]) / self.span
        self.starts = np.flatnonzero(np.diff(times, prepend=-1))  # rows of one time share a state
        self.times, self.counts = times[self.starts], np.diff(self.starts, append=len(times))

        self.offset = float(np.median(values))
        values = filtered = values - self.offset
        rounding = 8 * np.spacing(abs(self.offset) + np.abs(values).max())
        deviation, outlier_scale = noise_scale(values, times, self.weights, rounding)
        if options.loss == "huber":
            filtered = hampel_filter(values, times, outlier_scale / np.sqrt(self.weights))
        self.guarded = options.loss == "huber" and options.automatic
        if self.guarded:  # even a bounded pull would bend a lightly penalised trend near its ends
            away = np.abs(values - filtered) * np.sqrt(self.weights)
            values = np.where(away > GROSS_SIGMAS * outlier_scale, filtered, values)
        spread = float(np.abs(filtered).max()) or 1.0
        spread *= (
            float((filtered / spread).std()) or 1.0
        )  # in two steps, so that no square overflows
        self.direction = options.direction
        if self.direction == "auto":
            self.direction = better_direction(filtered, weights=self.weights)
        self.scale = spread if self.direction == "increasing" else -spread
        self.values, self.filtered = values / self.scale, filtered / self.scale
        self.noise = max(deviation / spread, _LEAST_NOISE)
        self.outlier_scale = max(outlier_scale / spread, _LEAST_NOISE)
        self.units = spread * np.array([1, 1 / (options.coupling * self.span)])
        self.cost_unit = float(weights.mean()) * spread * spread

        mean, weight = options.prior()
        self.prior_mean = (mean - [self.offset, 0]) * np.sign(self.scale) / self.units
        self.prior_weight = (
            weight * np.outer(self.units / spread, self.units / spread) / weights.mean()
        )

    def problem(self, values: FloatArray) -> Problem:
        """The problem for these values of the rows, without penalties."""
        prices = np.zeros((len(self.times), 2))
        prices[-1 if self.options.order == 2 else 0 :, HINGE] = np.inf
        if self.guarded:
            # An event that so few rows bear on would follow a stray one, however far it lay.
            prices[1:3, STEP] = prices[1:][-2:, STEP] = prices[1:][-4:, HINGE] = np.inf
        bounds = np.array([self.options.max_jump, self.options.max_inflection]) / self.units
        merged = self.merge(values, self.weights)
        return Problem(self.times, *merged, prices.ravel(), np.zeros(2), bounds, self._prior())

    def mirrored(self) -> "Standardised":
        """With both axes reversed, which makes a concave trend convex."""
        mirror = copy(self)
        mirror.times, mirror.counts = self.times[-1] - self.times[::-1], self.counts[::-1]
        mirror.starts = np.cumsum(mirror.counts) - mirror.counts
        mirror.values, mirror.filtered = -self.values[::-1], -self.filtered[::-1]
        mirror.weights = self.weights[::-1]
        return mirror

    def merge(self, values: FloatArray, weights: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The mean and the total weight at each time."""
        totals = np.add.reduceat(weights, self.starts)
        return np.add.reduceat(weights * values, self.starts) / totals, totals

    def penalty_units(self) -> FloatArray:
        """What a penalty of 1 on steps and on hinges is in Gorinevsky's objective."""
        return self.cost_unit / self.units ** (
            2 if self.options.increments == "half_gaussian" else 1
        )

    def prior_cost(self, sizes: FloatArray) -> float:
        """The prior's part of the objective."""
        away = sizes[:2] - self.prior_mean
        return float(away @ self.prior_weight @ away / 2)

    def _prior(self) -> FloatArray:
        (weight, mixed), (_, of_slope) = self.prior_weight
        centre = mixed / weight if weight else 0.0
        spread, (level, slope) = max(of_slope - mixed * centre, 0.0), self.prior_mean
        return np.array([weight, centre, spread, weight * (level + centre * slope), spread * slope])
