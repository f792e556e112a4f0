"""The trend of a standardised series: choose its shape and penalties, minimise, and refit."""

from typing import NamedTuple

import numpy as np

from skchange_graph._typing import FloatArray
from skchange_graph.monotone.kernels.chain import variances
from skchange_graph.monotone.kernels.problem import (
    FIRST_SLOPE,
    HINGE,
    Problem,
    by_row,
    events_of,
    unmirrored,
    with_first_state,
)
from skchange_graph.monotone.losses import minimise, minimise_any_shape, total_loss
from skchange_graph.monotone.penalty_selection import Choice, Selector, penalised, refit_any_shape
from skchange_graph.monotone.shapes import choose_shape
from skchange_graph.monotone.standardization import Standardised


class Solution(NamedTuple):
    """A trend in the units of ``Standardised``; the covariance is for noise of unit variance."""

    shape: str
    penalties: FloatArray
    sizes: FloatArray
    objective: float
    last_covariance: FloatArray
    converged: bool


def best_trend(series: Standardised) -> Solution:
    """Fit the trend that the series' options ask for."""
    options = series.options
    shape, choice = _shape(series)
    any_shape = shape == "any"
    if shape == "concave":
        series = series.mirrored()

    penalties = options.penalties() / series.penalty_units()
    start = None
    if options.automatic:
        if not options.refits:
            choice = _selector(series, any_shape).smooth()
        elif choice is None:
            choice = _selector(series, any_shape).sparse()
        penalties = choice.penalties
        start = choice.sizes

    problem = penalised(series.problem(series.values), penalties, options.quadratic)
    if any_shape:
        sizes, converged = minimise_any_shape(series, problem)
    else:
        sizes, converged = minimise(series, problem, start, by_osqp=options.solver == "osqp")
    objective = total_loss(series, sizes) + problem.penalty(sizes) + series.prior_cost(sizes)

    if options.refits:
        kept = sizes if choice is None else choice.kept
        problem = problem.only(events_of(kept))
        sizes, refit_converged = _refit(series, problem, kept, any_shape)
        converged = converged and refit_converged
    if shape == "concave":
        sizes = unmirrored(sizes, series.times)
        problem = problem.mirrored()
    return Solution(shape, penalties, sizes, objective, _last_covariance(problem, sizes), converged)


def _shape(series: Standardised) -> tuple[str, Choice | None]:
    """The shape, and its best sparse fit if that was found on the way."""
    options = series.options
    can_bend = options.order == 2 and len(series.times) > 2
    if can_bend and options.shape != "auto":
        return options.shape, None
    if can_bend and options.chooses_shape:
        allows_any = options.solver == "exact" and len(series.values) <= options.max_size
        return choose_shape(_selector(series, any_shape=False), allows_any)
    return "convex", None


def _selector(series: Standardised, any_shape: bool) -> Selector:
    return Selector(
        problem=series.problem(series.filtered),
        given=series.options.penalties() / series.penalty_units(),
        quadratic=series.options.quadratic,
        noise=series.noise,
        any_shape=any_shape,
    )


def _refit(
    series: Standardised, support: Problem, kept: FloatArray, any_shape: bool
) -> tuple[FloatArray, bool]:
    """The sizes of the ``kept`` events without penalty, and whether they are optimal."""
    if not any_shape:
        return minimise(series, support, start=kept)
    if series.options.loss == "huber":
        return minimise_any_shape(series, support)
    return refit_any_shape(support, kept), True


def _last_covariance(problem: Problem, sizes: FloatArray) -> FloatArray:
    """(2, 2): that of the last level and slope, given which events are present."""
    events = with_first_state(events_of(sizes))
    may_slope = np.isfinite(problem.prices[FIRST_SLOPE])
    # A slope of zero is uncertain too, if the steps leave anything to estimate it from.
    level_throughout = not by_row(sizes)[:, HINGE].any() and len(events) <= len(problem.times)
    free = np.ones(len(events), dtype=bool)
    free[FIRST_SLOPE] = may_slope and (sizes[FIRST_SLOPE] > 0 or level_throughout)
    _, covariance = variances(problem, events, free)
    return covariance
