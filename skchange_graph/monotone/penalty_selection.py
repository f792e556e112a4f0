"""Automatic penalties: a warm-started path from no events to too many, and the best point on it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import minimum_filter1d

from skchange_graph._typing import BoolArray, FloatArray
from skchange_graph.monotone.kernels.active_set import solve
from skchange_graph.monotone.kernels.chain import best_sizes, summarise, variances
from skchange_graph.monotone.kernels.interior_point import solve_any_shape
from skchange_graph.monotone.kernels.problem import HINGE, STEP, Problem, events_of

_PATH_RATIO = 3.0  # of successive penalties; pruning makes a finer path needless
_HINGE_SPAN = 0.02  # a hinge costs as much as the step that it builds over this share of the time
EVENT_PENALTIES = np.array([3.0, 2.0])  # times log n; a jump has more distinct places than a hinge
_FREE_JUMP_FACTOR = 2.0  # with corners of either sign, a small jump mostly mends a misplaced one
_ROUNDING = 1e-9  # of a slope that is zero
_RIDGE = 1e-12  # a jump between two hinges could stand in for them
_NEIGHBOURS = 7  # of so many events in a row only the weakest is dropped at a time


class Choice(NamedTuple):
    """A point of the path: its penalties, its solution, and the events kept of that."""

    problem: Problem
    penalties: FloatArray
    sizes: FloatArray
    kept: FloatArray


@dataclass(frozen=True)
class Selector:
    """The data, the penalties given (NaN where automatic) and a rough estimate of the noise."""

    problem: Problem
    given: FloatArray
    quadratic: bool
    noise: float
    any_shape: bool = False  # whether the slope may fall too

    def sparse(self) -> Choice:
        """The point whose events, pruned and refitted, have the best information criterion."""
        pruned = (point._replace(kept=self._prune(point.sizes)) for point in self._path())
        return min(pruned, key=lambda choice: self.criterion(choice.kept))

    def criterion(self, sizes: FloatArray) -> float:
        """n log(residual variance), plus 3 log n for each jump and 2 log n for each inflection."""
        events = events_of(sizes)
        return self._misfit(sizes, len(events) + 2) + float(self._penalties[events % 2].sum())

    @property
    def _penalties(self) -> FloatArray:
        return EVENT_PENALTIES * math.log(len(self.problem.times))

    def smooth(self) -> Choice:
        """The point whose penalised trend has the best corrected AIC."""
        n = len(self.problem.times)

        def criterion(choice: Choice) -> float:
            events = events_of(choice.sizes)
            shrunk = choice.problem.ridges[events % 2] @ _variances(choice.problem, choice.sizes)
            freedom = 1 + (choice.sizes[1] > 0) + len(events) - shrunk
            return self._misfit(choice.sizes, 0) + 2 * freedom * n / max(n - freedom - 1, 1)

        return min(self._path(), key=criterion)

    def _path(self) -> Iterator[Choice]:
        unit = np.array([1.0, _HINGE_SPAN]) ** (2 if self.quadratic else 1)
        sizes = solve(self.problem.only(np.zeros(0, np.int64)))
        usual = min(float(np.median(self.problem.weights)), 1.0)  # a few rows may hold most weight
        if self.quadratic:
            top, bottom = float(len(self.problem.times) ** 2), usual
        else:  # from where the first event enters, to where single noisy values do
            gains = self.problem.gains(sizes) / unit
            top = float(np.abs(gains[np.isfinite(gains)]).max() if self.any_shape else gains.max())
            bottom = self.noise * math.sqrt(usual)
        level = max(top, bottom) * _PATH_RATIO
        while level > bottom:
            level /= _PATH_RATIO
            penalties = np.where(np.isnan(self.given), level * unit, self.given)
            problem = penalised(self.problem, penalties, self.quadratic)
            sizes = solve_any_shape(problem)[0] if self.any_shape else solve(problem, sizes)
            yield Choice(problem, penalties, sizes, sizes)

    def _prune(self, sizes: FloatArray) -> FloatArray:
        """Refit, and drop events of an automatic kind until each F ratio exceeds its penalty."""
        while True:
            support = self.problem.only(events_of(sizes))
            sizes = refit_any_shape(support, sizes) if self.any_shape else solve(support, sizes)
            events = events_of(sizes)
            worth = sizes[events] ** 2 / _variances(support, sizes) / self._penalties[events % 2]
            if self.any_shape:
                worth[events % 2 == STEP] /= _FREE_JUMP_FACTOR
            worth[~np.isnan(self.given)[events % 2]] = np.inf
            weak: BoolArray = worth <= self._variance(sizes, len(events) + 2)
            if not weak.any():
                return sizes
            sizes[events[weak & (worth <= minimum_filter1d(worth, _NEIGHBOURS))]] = 0

    def _variance(self, sizes: FloatArray, n_parameters: int) -> float:
        """Of the residuals; the floor keeps a trend through every value from looking perfect."""
        freedom = max(len(self.problem.times) - n_parameters, 1)
        return max(self.problem.squared_error(sizes) / freedom, self.noise**2 / 4)

    def _misfit(self, sizes: FloatArray, n_parameters: int) -> float:
        return len(self.problem.times) * math.log(self._variance(sizes, n_parameters))


def penalised(problem: Problem, penalties: FloatArray, quadratic: bool) -> Problem:
    """The problem with linear or quadratic penalties on steps and hinges."""
    return problem._replace(ridges=penalties) if quadratic else problem.priced(*penalties)


def refit_any_shape(support: Problem, sizes: FloatArray) -> FloatArray:
    """Least squares on the events present; the slow solver only if that makes the trend fall."""
    events, ridged = (
        np.append([0, 1], events_of(sizes)),
        support._replace(ridges=np.full(2, _RIDGE)),
    )
    best, free = np.zeros(len(sizes)), np.ones(len(events), dtype=bool)
    best[events] = best_sizes(ridged, events, summarise(ridged, events), best[events], free)[0]
    table = best.reshape(-1, 2)
    rises = table[1:, STEP].min() >= 0 and np.cumsum(table[:, HINGE]).min() >= -_ROUNDING
    return best if rises else solve_any_shape(support)[0]


def _variances(problem: Problem, sizes: FloatArray) -> FloatArray:
    events = np.append([0, 1], events_of(sizes))
    return variances(problem, events, (sizes[events] != 0) | (events == 0))[0][2:]
