"""Minimising a penalised problem under the squared loss, or under Huber's by reweighting."""

import numpy as np

from skchange_graph._typing import FloatArray
from skchange_graph.monotone.kernels.active_set import solve
from skchange_graph.monotone.kernels.interior_point import solve_any_shape
from skchange_graph.monotone.kernels.osqp_solver import solve_osqp
from skchange_graph.monotone.kernels.problem import Problem, events_of, trend_of
from skchange_graph.monotone.settings import TREND
from skchange_graph.monotone.standardization import Standardised

# The largest mean residual, in spreads, by which a solver may miss the optimality conditions.
_EXACT_TOLERANCE = 1e-9
_OSQP_TOLERANCE = 1e-6
_SETTLED = 1e-6  # the move of a trend of any shape, in spreads, at which reweighting stops
_MAX_REWEIGHTINGS = 2000


def minimise(
    series: Standardised, problem: Problem, start: FloatArray | None, by_osqp: bool = False
) -> tuple[FloatArray, bool]:
    """The sizes of the best convex trend, from a warm ``start``, and whether they are optimal."""
    if series.options.loss == "huber":
        start = solve(_without_outliers(series, problem), start)
        for _ in range(_MAX_REWEIGHTINGS):
            problem = _reweighted(series, problem, start)
            if problem.violation(start) <= _EXACT_TOLERANCE:
                break
            start = solve(problem, start)
        else:
            return start, False
    if by_osqp:
        sizes = solve_osqp(problem)
        return sizes, problem.violation(sizes) <= _OSQP_TOLERANCE
    sizes = solve(problem, start)
    return sizes, problem.violation(sizes) <= _EXACT_TOLERANCE


def minimise_any_shape(series: Standardised, problem: Problem) -> tuple[FloatArray, bool]:
    """The sizes of the best rising trend whose slope may also fall, and whether they are optimal.

    Huber's loss is minimised by reweighted least squares. That stops once the trend stands still,
    because ``Problem.violation`` knows only the optimality conditions of a convex trend.
    """
    if series.options.loss == "squared":
        return solve_any_shape(problem)
    problem = _without_outliers(series, problem)
    last_trend = np.full(len(problem.times), np.inf)
    for _ in range(_MAX_REWEIGHTINGS):
        sizes, converged = solve_any_shape(problem)
        trend = trend_of(sizes, problem.times)
        if np.abs(trend - last_trend).max() < _SETTLED:
            return sizes, converged
        last_trend = trend
        problem = _reweighted(series, problem, sizes)
    return sizes, False


def total_loss(series: Standardised, sizes: FloatArray) -> float:
    """Half the squared residuals, which with Huber's loss grow linearly past a threshold."""
    errors = _absolute_residuals(series, sizes)
    clipped = errors
    if series.options.loss == "huber":
        clipped = np.minimum(errors, _huber_threshold(series))
    return float(clipped @ (errors - clipped / 2))


def residual_noise(series: Standardised, sizes: FloatArray) -> float:
    """The standard deviation of the residuals at unit weight; with Huber's loss, a robust one."""
    if series.options.loss == "huber":
        return series.outlier_scale
    n = len(series.values)
    # A lightly penalised trend can have an event at every row.
    n_parameters = min(len(events_of(sizes)) + series.options.order, n / 2)
    return float(np.sqrt(2 * total_loss(series, sizes) / (n - n_parameters)))


def _without_outliers(series: Standardised, problem: Problem) -> Problem:
    """The problem from which reweighting starts."""
    means, _ = series.merge(series.filtered, series.weights)
    return problem._replace(values=means)


def _reweighted(series: Standardised, problem: Problem, sizes: FloatArray) -> Problem:
    """The least-squares problem that touches Huber's loss at ``sizes``."""
    in_thresholds = _absolute_residuals(series, sizes) / _huber_threshold(series)
    means, weights = series.merge(series.values, series.weights / np.maximum(in_thresholds, 1))
    return problem._replace(values=means, weights=weights)


def _huber_threshold(series: Standardised) -> float:
    return TREND.huber_sigmas * series.outlier_scale


def _absolute_residuals(series: Standardised, sizes: FloatArray) -> FloatArray:
    """Of each row, scaled to unit weight."""
    trend = np.repeat(trend_of(sizes, series.times), series.counts)
    return np.sqrt(series.weights) * np.abs(series.values - trend)
