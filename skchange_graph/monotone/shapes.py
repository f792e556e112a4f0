"""Choosing whether the wear speeds up, slows down or does both."""

import math
from dataclasses import replace

import numpy as np

from skchange_graph._stats.autoregression import lag_one
from skchange_graph._typing import FloatArray
from skchange_graph.monotone.kernels.problem import HINGE, STEP, Problem, events_of, kind_of, row_of
from skchange_graph.monotone.penalty_selection import Choice, Selector
from skchange_graph.monotone.settings import TREND


def choose_shape(selector: Selector, allows_any: bool) -> tuple[str, Choice | None]:
    """The shape with the best information criterion, and its fit unless that was of means.

    Departing from Gorinevsky's convex shape has a cost, as has going on to "any". That one is slow,
    and is tried only where the others leave crowded jumps or a pattern.
    """
    is_long = len(selector.problem.times) > TREND.most_shape_rows
    if is_long:
        selector = replace(selector, problem=_block_means(selector.problem, TREND.most_shape_rows))
    shape_cost = TREND.shape_cost * math.log(len(selector.problem.times))

    shape = "convex"
    best = selector.sparse()
    best_score = selector.criterion(best.kept)
    if not _only_speeds_up(best):
        mirrored = replace(selector, problem=selector.problem.mirrored())
        concave = mirrored.sparse()
        score = mirrored.criterion(concave.kept) + shape_cost
        if score < best_score:
            shape = "concave"
            best = concave
            best_score = score
    if allows_any and _misfits(best, selector.noise):
        free = replace(selector, any_shape=True)
        any_shape = free.sparse()
        if free.criterion(any_shape.kept) + shape_cost < best_score:
            shape = "any"
            best = any_shape
    return shape, None if is_long else best


def is_autocorrelated(errors: FloatArray, negligible: float) -> bool:
    """Whether residuals, unless of ``negligible`` norm, have a significant lag-one correlation."""
    z = lag_one(errors) * math.sqrt(len(errors))
    return bool(np.linalg.norm(errors) > negligible and z > TREND.correlation_z)


def _only_speeds_up(convex: Choice) -> bool:
    """Whether a fit has inflections and no jump, so that a concave one cannot be better."""
    kinds = kind_of(events_of(convex.kept))
    return len(kinds) > 0 and bool((kinds == HINGE).all())


def _misfits(choice: Choice, noise: float) -> bool:
    """Whether a fit leaves a pattern, or has jumps that may stand in for a steep stretch."""
    errors = np.sqrt(choice.problem.weights) * choice.problem.residuals(choice.kept)
    if is_autocorrelated(errors, noise):
        return True
    events = events_of(choice.kept)
    jump_rows = row_of(events[kind_of(events) == STEP])
    shortest_stretch = np.diff(jump_rows, prepend=0, append=len(errors)).min()
    return bool(shortest_stretch < TREND.close_share * len(errors))


def _block_means(problem: Problem, n_blocks: int) -> Problem:
    """The problem for the weighted means of blocks of consecutive rows."""
    starts = np.arange(n_blocks) * len(problem.times) // n_blocks
    weights = np.add.reduceat(problem.weights, starts)
    return problem._replace(
        times=np.add.reduceat(problem.weights * problem.times, starts) / weights,
        values=np.add.reduceat(problem.weights * problem.values, starts) / weights,
        weights=weights,
        # Events are barred only near the ends, so the two ends' prices are the ones to keep.
        prices=np.append(problem.prices[:n_blocks], problem.prices[-n_blocks:]),
    )
