"""From validated rows to the fitted monotone trend."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from skchange_graph._compat.members import OptionalResets
from skchange_graph._input.clock import Clock
from skchange_graph._input.parameters import check_size
from skchange_graph._input.resources import check_memory
from skchange_graph._input.values import require_squarable
from skchange_graph._progress import progress_bar
from skchange_graph._results import Result
from skchange_graph._typing import BoolArray, FloatArray
from skchange_graph.exceptions import ApproximationWarning
from skchange_graph.monotone.kernels.active_set import solve
from skchange_graph.monotone.kernels.chain import variances
from skchange_graph.monotone.kernels.interior_point import solve_any_shape
from skchange_graph.monotone.kernels.osqp_solver import solve_osqp
from skchange_graph.monotone.kernels.problem import Problem, events_of, trend_of, unmirrored
from skchange_graph.monotone.options import MonotoneOptions
from skchange_graph.monotone.penalty_selection import Selector, penalised, refit_any_shape
from skchange_graph.monotone.resets import better_direction, find_resets, given_resets
from skchange_graph.monotone.shapes import choose_shape
from skchange_graph.monotone.standardization import Standardised

Solver = Callable[[Problem, FloatArray | None], FloatArray]

# Each solver, and the largest mean residual by which its optimality conditions may fail.
_SOLVERS: dict[str, tuple[Solver, float]] = {"exact": (solve, 1e-9), "osqp": (solve_osqp, 1e-6)}
_HUBER_SIGMAS = 1.345  # 95% efficient for Gaussian noise
_MAX_REWEIGHTINGS = 2000
_SETTLED = 1e-6  # the move of the trend, in spreads, at which reweighting stops
_BYTES_A_ROW = {False: 250, True: 400}  # measured, with given and with automatic penalties
_FLAT = 1e-8  # a slope below this, in spreads per span, is what rounding left of zero


@dataclass(frozen=True, eq=False, repr=False)
class MonotoneTrendResult(OptionalResets, Result):
    """The result of :func:`monotone_trend`.

    For several columns, each field but ``solver`` and ``time_unit`` gains a last axis. With resets,
    the penalties, ``shape`` and ``last_covariance`` are those of the last cycle.

    Attributes
    ----------
    trend : ndarray
        The fitted wear at each row.
    slope : ndarray
        Per ``time_unit``, from each row on.
    jumps : ndarray
        The change of the level at each row; exactly zero where there is none, and at a reset.
    inflections : ndarray
        The change of the slope at each row, likewise.
    objective : float
        The minimum of the penalised objective, before any refit.
    slope_penalty : float
        As given or chosen.
    jump_penalty : float
        As given or chosen.
    noise : float
        The standard deviation of the residuals at unit weight. With ``loss="huber"`` it is the
        robust scale, and a residual beyond 1.345 times this counts linearly.
    last_covariance : ndarray of shape (2, 2)
        Of the level and slope at the last observation, if the events found are the true ones.
    direction : str
        "increasing" or "decreasing", as given or chosen.
    converged : bool
        Whether the solution meets the optimality conditions.
    solver : str
        As given.
    time_unit : str
        The unit of time of the slopes.
    shape : str
        "convex", "concave" or "any", as given or chosen.
    resets : ndarray of bool
        True at each row at which the fit restarts.

    See Also
    --------
    monotone_trend : Returns this result.
    """

    trend: FloatArray
    slope: FloatArray
    jumps: FloatArray
    inflections: FloatArray
    objective: float
    slope_penalty: float
    jump_penalty: float
    noise: float
    last_covariance: FloatArray
    direction: str
    converged: bool
    solver: str
    time_unit: str
    shape: str = "convex"
    resets: BoolArray = None  # type: ignore[assignment]

    def __str__(self) -> str:
        def each(numbers: FloatArray) -> str:
            return ", ".join(f"{number:.4g}" for number in np.atleast_1d(numbers))

        jumps, inflections = (np.count_nonzero(e, axis=0) for e in (self.jumps, self.inflections))
        warning = "" if np.all(self.converged) else ", not converged"
        resets = f"{each(self.resets.sum(axis=0))} reset(s), " if self.resets.any() else ""
        return (
            f"The monotone trend ({self.solver} solver{warning}) moves by "
            f"{each(self.trend[-1] - self.trend[0])}, with {resets}{each(jumps)} jump(s) and "
            f"{each(inflections)} inflection(s); its last slope is {each(self.slope[-1])} per "
            f"{self.time_unit}."
        )


def fit_trend(
    values: FloatArray,
    times: FloatArray,
    options: MonotoneOptions,
    weights: FloatArray | None = None,
    time_unit: str = "",
    *,
    clock: Clock | None = None,
) -> MonotoneTrendResult:
    """Fit one column with at least one observation; missing rows get the trend at their time.

    Given resets are read on ``clock``; without one they are on the scale of ``times``.
    """
    weights = np.ones(len(values)) if weights is None else weights
    rows = np.flatnonzero(~np.isnan(values) & (weights > 0))
    if options.increments == "uniform" or options.solver == "osqp" or options.shape == "any":
        estimate = "OSQP, uniform increments and shape='any' can take minutes or hours"
        remedy = "use the default solver, increments and shape"
        check_size("The series", len(rows), options.max_size, estimate=estimate, remedy=remedy)
    check_memory(len(rows) * _BYTES_A_ROW[options.automatic], "Average the series over blocks")
    require_squarable(values[rows])
    if options.resets is None:
        return _fit_cycle(values, times, options, weights, time_unit)

    direction = options.direction
    if options.finds_resets:
        cuts, direction = find_resets(values[rows], times[rows], direction)
    else:
        cuts = given_resets(options.resets, times[rows], clock)
        if direction == "auto":
            direction = better_direction(values[rows], weights[rows], cuts.tolist())
    options, edges, cycles = (
        replace(options, direction=direction),
        [0, *rows[cuts], len(values)],
        [],
    )
    with progress_bar(len(values), "row") as bar:
        for start, stop in pairwise(edges):
            part = slice(start, stop)
            cycles.append(_fit_cycle(values[part], times[part], options, weights[part], time_unit))
            bar.update(stop - start)
    trend, slope, jumps, inflections = (
        np.concatenate([getattr(cycle, name) for cycle in cycles])
        for name in ("trend", "slope", "jumps", "inflections")
    )
    counts = np.diff(cuts, prepend=0, append=len(rows))
    return replace(
        cycles[-1],
        trend=trend,
        slope=slope,
        jumps=jumps,
        inflections=inflections,
        objective=sum(cycle.objective for cycle in cycles),
        noise=float(np.sqrt(np.average([cycle.noise**2 for cycle in cycles], weights=counts))),
        converged=all(cycle.converged for cycle in cycles),
        resets=np.isin(np.arange(len(values)), rows[cuts]),
    )


def without_outliers(values: FloatArray, fit: MonotoneTrendResult) -> FloatArray:
    """The values, with those more than three deviations from a robust trend moved onto it."""
    return np.where(np.abs(values - fit.trend) > 3 * fit.noise, fit.trend, values)


def _fit_cycle(
    values: FloatArray,
    times: FloatArray,
    options: MonotoneOptions,
    weights: FloatArray,
    time_unit: str,
) -> MonotoneTrendResult:
    """Fit rows between which there is no reset."""
    rows = np.flatnonzero(~np.isnan(values) & (weights > 0))
    series = Standardised(values[rows], times[rows], weights[rows], options)
    quadratic, sizes, kept = options.increments == "half_gaussian", None, None
    penalties = options.penalties() / series.penalty_units()
    shape, choice = "convex", None
    if options.order == 2 and len(series.times) > 2 and options.shape != "auto":
        shape = options.shape
    elif len(series.times) > 2 and options.chooses_shape:
        selector = Selector(series.problem(series.filtered), penalties, quadratic, series.noise)
        allows_any = options.solver == "exact" and len(rows) <= options.max_size
        shape, choice = choose_shape(selector, allows_any)

    solved, any_shape = series.mirrored() if shape == "concave" else series, shape == "any"
    if options.automatic:
        if choice is None or not options.refits:
            problem = solved.problem(solved.filtered)
            selector = Selector(problem, penalties, quadratic, series.noise, any_shape)
            choice = selector.sparse() if options.refits else selector.smooth()
        _, penalties, sizes, kept = choice

    def minimise(problem: Problem, start: FloatArray | None, name: str) -> tuple[FloatArray, bool]:
        if any_shape:
            return _minimise_any_shape(solved, problem)
        return _minimise(solved, problem, start, *_SOLVERS[name])

    problem = penalised(solved.problem(solved.values), penalties, quadratic)
    sizes, converged = minimise(problem, sizes, options.solver)
    objective = _loss(solved, sizes) + problem.penalty(sizes) + solved.prior_cost(sizes)
    if options.refits:
        kept = sizes if kept is None else kept
        problem = problem.only(events_of(kept))
        if any_shape and options.loss == "squared":
            sizes = refit_any_shape(problem, kept)
        else:
            sizes, refitted = minimise(problem, kept, "exact")
            converged &= refitted
    if not converged:
        remedy = "solver='exact'" if options.solver == "osqp" else "loss='squared' or even weights"
        message = f"solver={options.solver!r} stopped short of the optimum; try {remedy}."
        warnings.warn(message, ApproximationWarning, stacklevel=4)
    if shape == "concave":
        sizes, problem = unmirrored(sizes, solved.times), problem.mirrored()

    units = series.scale * np.array([1, 1 / series.span])
    firsts, events = rows[series.starts], np.zeros((len(values), 2))
    events[firsts[1:]] = sizes.reshape(-1, 2)[1:] * units + 0.0
    latest = np.maximum(np.searchsorted(firsts, np.arange(len(values)), side="right") - 1, 0)
    slope = np.cumsum(sizes[1::2])
    if shape != "convex":
        slope[slope < _FLAT] = 0
    slope = slope[latest] * units[1] + 0.0
    level = trend_of(sizes, series.times)[latest] * series.scale + series.offset
    noise = _noise(series, sizes)
    jump_penalty, slope_penalty = (penalties * series.penalty_units()).tolist()
    return MonotoneTrendResult(
        trend=level + slope * (times - times[firsts[latest]]),
        slope=slope,
        jumps=events[:, 0],
        inflections=events[:, 1],
        objective=objective * series.cost_unit,
        slope_penalty=slope_penalty,
        jump_penalty=jump_penalty,
        noise=noise * abs(series.scale) * float(np.sqrt(weights[rows].mean())),
        last_covariance=noise**2 * _last_covariance(problem, sizes) * np.outer(units, units),
        direction=series.direction,
        converged=converged,
        solver=options.solver,
        time_unit=time_unit,
        shape=shape,
    )


def _minimise(
    series: Standardised,
    problem: Problem,
    start: FloatArray | None,
    solver: Solver,
    tolerance: float,
) -> tuple[FloatArray, bool]:
    """The solution, and whether it is optimal. Huber's loss is met by reweighting the rows."""
    if series.options.loss == "squared":
        sizes = solver(problem, start)
        return sizes, problem.violation(sizes) <= tolerance

    sizes = solve(problem._replace(values=series.merge(series.filtered, series.weights)[0]), start)
    for _ in range(_MAX_REWEIGHTINGS):
        weighted = _reweighted(series, problem, sizes)
        if weighted.violation(sizes) <= _SOLVERS["exact"][1]:
            sizes = solver(weighted, sizes)
            return sizes, weighted.violation(sizes) <= tolerance
        sizes = solve(weighted, sizes)
    return sizes, False


def _minimise_any_shape(series: Standardised, problem: Problem) -> tuple[FloatArray, bool]:
    """Likewise where the slope may also fall."""
    if series.options.loss == "squared":
        return solve_any_shape(problem)
    weighted = problem._replace(values=series.merge(series.filtered, series.weights)[0])
    trend = np.full(len(problem.times), np.inf)
    for _ in range(_MAX_REWEIGHTINGS):
        sizes, converged = solve_any_shape(weighted)
        before, trend = trend, trend_of(sizes, problem.times)
        if np.abs(trend - before).max() < _SETTLED:
            return sizes, converged
        weighted = _reweighted(series, problem, sizes)
    return sizes, False


def _reweighted(series: Standardised, problem: Problem, sizes: FloatArray) -> Problem:
    """The least-squares problem that touches Huber's loss at ``sizes``."""
    excess = np.abs(_residuals(series, sizes)) / (_HUBER_SIGMAS * series.outlier_scale)
    values, weights = series.merge(series.values, series.weights / np.maximum(excess, 1))
    return problem._replace(values=values, weights=weights)


def _residuals(series: Standardised, sizes: FloatArray) -> FloatArray:
    """Of each row, scaled to unit weight."""
    trend = np.repeat(trend_of(sizes, series.times), series.counts)
    return np.sqrt(series.weights) * (series.values - trend)


def _loss(series: Standardised, sizes: FloatArray) -> float:
    errors = np.abs(_residuals(series, sizes))
    huber = series.options.loss == "huber"
    pulls = np.minimum(errors, _HUBER_SIGMAS * series.outlier_scale) if huber else errors
    return float(pulls @ (errors - pulls / 2))


def _noise(series: Standardised, sizes: FloatArray) -> float:
    if series.options.loss == "huber":
        return series.outlier_scale
    n = len(series.values)
    n_parameters = min(len(events_of(sizes)) + series.options.order, n / 2)
    return float(np.sqrt(2 * _loss(series, sizes) / (n - n_parameters)))


def _last_covariance(problem: Problem, sizes: FloatArray) -> FloatArray:
    events = np.append([0, 1], events_of(sizes))
    free = np.ones(len(events), dtype=bool)
    # A slope of zero is uncertain too, if the steps leave anything to estimate it from.
    level_throughout = not sizes[1::2].any() and len(events) <= len(problem.times)
    free[1] = np.isfinite(problem.prices[1]) and (sizes[1] > 0 or level_throughout)
    return variances(problem, events, free)[1]
