"""Automatic penalties: a warm-started path from no events to too many, and the best point on it.

Penalties and costs are arrays of shape (2,), indexed by the kind of event.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skchange_graph._typing import FloatArray
from skchange_graph.monotone.kernels.active_set import solve
from skchange_graph.monotone.kernels.chain import best_sizes, summarise
from skchange_graph.monotone.kernels.interior_point import solve_any_shape
from skchange_graph.monotone.kernels.problem import (
    FIRST_EVENT,
    FIRST_SLOPE,
    HINGE,
    NO_EVENTS,
    STEP,
    Problem,
    by_row,
    events_of,
    kind_of,
    with_first_state,
)
from skchange_graph.monotone.kernels.pruning import drop_weakest, size_variances
from skchange_graph.monotone.settings import TREND

# In spreads per span. A slope is a sum of hinges of either sign, so one of zero is not exactly so.
FLAT_SLOPE = 1e-8
_RIDGE = 1e-12  # keeps least squares regular where a jump between two hinges could replace them


class Choice(NamedTuple):
    """A point of the path: its penalties, its solution, and the sizes of the events kept of it."""

    problem: Problem
    penalties: FloatArray
    sizes: FloatArray
    kept: FloatArray


def event_costs(n_rows: int) -> FloatArray:
    """What a jump and an inflection add to the information criterion."""
    return np.array([TREND.jump_cost, TREND.inflection_cost]) * math.log(n_rows)


@dataclass(frozen=True)
class Selector:
    """The data, the penalties given (NaN where automatic) and a rough estimate of the noise."""

    problem: Problem
    given: FloatArray
    quadratic: bool  # whether the penalties are on the squares of the sizes
    noise: float
    any_shape: bool = False  # whether the slope may fall too

    def sparse(self) -> Choice:
        """The point whose events, pruned and refitted, have the best information criterion."""
        pruned = (point._replace(kept=self._prune(point.sizes)) for point in self._path())
        return min(pruned, key=lambda choice: self.criterion(choice.kept))

    def smooth(self) -> Choice:
        """The point whose penalised trend has the best corrected AIC."""
        return min(self._path(), key=self._corrected_aic)

    def criterion(self, sizes: FloatArray) -> float:
        """n log(residual variance), plus the costs of the events."""
        n = len(self.problem.times)
        events = events_of(sizes)
        variance = self._variance(sizes, FIRST_EVENT + len(events))
        return n * math.log(variance) + float(event_costs(n)[kind_of(events)].sum())

    def _corrected_aic(self, choice: Choice) -> float:
        """Hurvich and Tsai's (1989), with the trace of the hat matrix for the parameters."""
        n = len(self.problem.times)
        events = events_of(choice.sizes)
        has_slope = choice.sizes[FIRST_SLOPE] > 0
        # A ridge takes from an event's one parameter the ridge times the variance of its size.
        ridges = choice.problem.ridges[kind_of(events)]
        shrinkage = ridges @ size_variances(choice.problem, choice.sizes, events)
        n_parameters = 1 + has_slope + len(events) - shrinkage
        misfit = n * math.log(self._variance(choice.sizes, n_parameters=0))
        return misfit + 2 * n_parameters * n / max(n - n_parameters - 1, 1)

    def _path(self) -> Iterator[Choice]:
        """The solutions at falling penalties; both automatic ones are multiples of one level."""
        per_level = np.array([1.0, TREND.hinge_span]) ** (2 if self.quadratic else 1)
        sizes = solve(self.problem.only(NO_EVENTS))
        highest, lowest = self._levels(sizes, per_level)
        # Start one step too high, as the loop divides first. So the path has at least one point.
        level = max(highest, lowest) * TREND.path_ratio
        while level > lowest:
            level /= TREND.path_ratio
            penalties = np.where(np.isnan(self.given), level * per_level, self.given)
            problem = penalised(self.problem, penalties, self.quadratic)
            if self.any_shape:
                sizes, _ = solve_any_shape(problem)
            else:
                sizes = solve(problem, start=sizes)
            yield Choice(problem, penalties, sizes, kept=sizes)

    def _levels(self, line: FloatArray, per_level: FloatArray) -> tuple[float, float]:
        """The levels at which the trend leaves the straight ``line``, and follows single values."""
        # The mean weight is 1, but a few rows may hold most of it.
        usual_weight = min(float(np.median(self.problem.weights)), 1.0)
        if self.quadratic:
            return float(len(self.problem.times) ** 2), usual_weight
        gains = self.problem.gains(line) / per_level
        if self.any_shape:
            gains = np.abs(gains[np.isfinite(gains)])
        return float(gains.max()), self.noise * math.sqrt(usual_weight)

    def _prune(self, sizes: FloatArray) -> FloatArray:
        """Refit, and drop events of an automatic kind until each F ratio exceeds its cost."""
        thresholds = event_costs(len(self.problem.times))
        if self.any_shape:
            thresholds[STEP] *= TREND.any_shape_jump_factor
        thresholds[~np.isnan(self.given)] = 0
        while True:
            support = self.problem.only(events_of(sizes))
            sizes = refit_any_shape(support, sizes) if self.any_shape else solve(support, sizes)
            events = events_of(sizes)
            variance = self._variance(sizes, FIRST_EVENT + len(events))
            if not drop_weakest(support, sizes, events, variance, thresholds, TREND.prune_reach):
                return sizes

    def _variance(self, sizes: FloatArray, n_parameters: int) -> float:
        """Of the residuals; the floor keeps a trend through every value from looking perfect."""
        freedom = max(len(self.problem.times) - n_parameters, 1)
        floor = (TREND.least_residual_share * self.noise) ** 2
        return max(self.problem.squared_error(sizes) / freedom, floor)


def penalised(problem: Problem, penalties: FloatArray, quadratic: bool) -> Problem:
    """The problem with linear or quadratic penalties on steps and hinges."""
    return problem._replace(ridges=penalties) if quadratic else problem.priced(penalties)


def refit_any_shape(support: Problem, sizes: FloatArray) -> FloatArray:
    """Least squares on the events present; the slow solver only if that makes the trend fall."""
    events = with_first_state(events_of(sizes))
    regular = support._replace(ridges=np.full(2, _RIDGE))
    all_free = np.ones(len(events), dtype=bool)
    best = np.zeros(len(sizes))
    best[events] = best_sizes(regular, events, summarise(regular, events), best[events], all_free)

    jumps = by_row(best)[1:, STEP]
    slopes = np.cumsum(by_row(best)[:, HINGE])
    if jumps.min() >= 0 and slopes.min() >= -FLAT_SLOPE:
        return best
    constrained, _ = solve_any_shape(support)
    return constrained
