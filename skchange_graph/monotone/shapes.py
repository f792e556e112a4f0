"""Choosing whether the wear speeds up, slows down or does both."""

import math
from dataclasses import replace

import numpy as np

from skchange_graph._typing import FloatArray
from skchange_graph.monotone.kernels.problem import Problem, events_of, trend_of
from skchange_graph.monotone.penalty_selection import Choice, Selector

_MOST_TIMES = 1000  # a longer series has its shape chosen on so many means
_RUN_OF_JUMPS = 3
_CLOSE = 1 / 8  # of the rows; a jump so near another, or an end, may be a steep stretch
_CORRELATED = 2.33  # the Gaussian's 99th percentile, for the residuals' lag-one autocorrelation


def choose_shape(selector: Selector, allows_any: bool) -> tuple[str, Choice | None]:
    """The shape with the best information criterion, and its fit unless that was of means.

    Departing from Gorinevsky's convex shape costs log n, as does going on to "any". That one is
    slow, and is tried only where the others leave a run of jumps or a pattern.
    """
    n = len(selector.problem.times)
    problem = selector.problem if n <= _MOST_TIMES else _coarse(selector.problem)
    selector, unit = replace(selector, problem=problem), math.log(len(problem.times))
    shape, best = "convex", selector.sparse()
    score, kinds = selector.criterion(best.kept), events_of(best.kept) % 2
    if not (len(kinds) and kinds.all()):  # else it speeds up, and needs no jump
        mirrored = replace(selector, problem=problem.mirrored())
        choice = mirrored.sparse()
        if (rival := mirrored.criterion(choice.kept) + unit) < score:
            shape, best, score = "concave", choice, rival
    if allows_any and _misfits(best, selector.noise):
        free = replace(selector, any_shape=True)
        choice = free.sparse()
        if free.criterion(choice.kept) + unit < score:
            shape, best = "any", choice
    return shape, best if n <= _MOST_TIMES else None


def is_autocorrelated(errors: FloatArray, negligible: float) -> bool:
    """Whether residuals, unless of ``negligible`` norm, have a significant lag-one correlation."""
    squares = max(float(errors @ errors), negligible**2)
    return bool(errors[1:] @ errors[:-1] * math.sqrt(len(errors)) > _CORRELATED * squares)


def _misfits(choice: Choice, noise: float) -> bool:
    problem, events = choice.problem, events_of(choice.kept)
    errors = np.sqrt(problem.weights) * (problem.values - trend_of(choice.kept, problem.times))
    n, correlated = len(errors), is_autocorrelated(errors, noise)
    gaps = np.diff(events[events % 2 == 0] // 2, prepend=0, append=n)
    return bool(correlated or len(gaps) > _RUN_OF_JUMPS or gaps.min() < _CLOSE * n)


def _coarse(problem: Problem) -> Problem:
    starts = np.arange(_MOST_TIMES) * len(problem.times) // _MOST_TIMES
    weights = np.add.reduceat(problem.weights, starts)

    def means(rows: FloatArray) -> FloatArray:
        return np.add.reduceat(problem.weights * rows, starts) / weights

    prices = np.append(problem.prices[:_MOST_TIMES], problem.prices[-_MOST_TIMES:])
    times, values = means(problem.times), means(problem.values)
    return problem._replace(times=times, values=values, weights=weights, prices=prices)
