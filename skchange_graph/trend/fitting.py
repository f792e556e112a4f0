"""From validated rows to the fitted monotone trend."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from skchange_graph.base.exceptions import ApproximationWarning
from skchange_graph.base.parameters import check_size
from skchange_graph.base.results import Result
from skchange_graph.base.typing import FloatArray
from skchange_graph.base.values import require_squarable
from skchange_graph.trend.active_set import solve
from skchange_graph.trend.chain import variances
from skchange_graph.trend.options import MonotoneOptions
from skchange_graph.trend.osqp_solver import solve_osqp
from skchange_graph.trend.problem import Problem, events_of, trend_of
from skchange_graph.trend.selection import Selector, penalised
from skchange_graph.trend.standard import Standardised

Solver = Callable[[Problem, FloatArray | None], FloatArray]

# Each solver, and the largest mean residual by which its optimality conditions may fail.
_SOLVERS: dict[str, tuple[Solver, float]] = {"exact": (solve, 1e-9), "osqp": (solve_osqp, 1e-6)}
_HUBER_SIGMAS = 1.345  # 95% efficient for Gaussian noise
_MAX_REWEIGHTINGS = 2000


@dataclass(frozen=True, eq=False, repr=False)
class MonotoneTrendResult(Result):
    """The fitted trend. For several columns, each field but the last two gains a last axis.

    Attributes
    ----------
    trend, slope : ndarray
        At each row. The slope is per ``time_unit``, from that row on.
    jumps, inflections : ndarray
        The change of the level and of the slope at each row; exactly zero where there is none.
    objective : float
        The paper's, at the penalised solution and before any refit.
    slope_penalty, jump_penalty : float
        As given or chosen.
    noise : float
        The standard deviation of the residuals at unit weight. With ``loss="huber"`` it is the
        robust scale, and a residual beyond 1.345 times this counts linearly.
    last_covariance : ndarray of shape (2, 2)
        Of the level and slope at the last observation, if the events found are the true ones.
    direction : str
    converged : bool
        Whether the solution meets the optimality conditions.
    solver, time_unit : str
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

    def __str__(self) -> str:
        def each(numbers: FloatArray) -> str:
            return ", ".join(f"{number:.4g}" for number in np.atleast_1d(numbers))

        jumps, inflections = (np.count_nonzero(e, axis=0) for e in (self.jumps, self.inflections))
        warning = "" if np.all(self.converged) else ", not converged"
        return (
            f"The monotone trend ({self.solver} solver{warning}) moves by "
            f"{each(self.trend[-1] - self.trend[0])}, with {each(jumps)} jump(s) and "
            f"{each(inflections)} inflection(s); its last slope is {each(self.slope[-1])} per "
            f"{self.time_unit}."
        )


def fit_trend(
    values: FloatArray,
    times: FloatArray,
    options: MonotoneOptions,
    weights: FloatArray | None = None,
    time_unit: str = "",
    memory: float = 0.0,
) -> MonotoneTrendResult:
    """Fit one column with at least one observation; missing rows get the trend at their time.

    ``memory`` is the noise's AR(1) coefficient, which raises the price of an automatic event.
    """
    weights = np.ones(len(values)) if weights is None else weights
    rows = np.flatnonzero(~np.isnan(values) & (weights > 0))
    if options.increments == "uniform" or options.solver == "osqp":
        estimate = "OSQP and uniform increments can take minutes or hours"
        remedy = "use the default solver and increments"
        check_size("The series", len(rows), options.max_size, estimate=estimate, remedy=remedy)
    require_squarable(values[rows])
    series = Standardised(values[rows], times[rows], weights[rows], options)
    problem, quadratic = series.problem(series.values), options.increments == "half_gaussian"
    penalties, sizes, kept = options.penalties() / series.penalty_units(), None, None
    if options.automatic:
        selector = Selector(
            series.problem(series.tamed),
            penalties,
            quadratic,
            series.noise,
            (1 + memory) / (1 - memory),
        )
        _, penalties, sizes, kept = selector.sparse() if options.refits else selector.smooth()

    problem = penalised(problem, penalties, quadratic)
    sizes, converged = _minimise(series, problem, sizes, *_SOLVERS[options.solver])
    objective = _loss(series, sizes) + problem.penalty(sizes) + series.prior_cost(sizes)
    if options.refits:
        kept = sizes if kept is None else kept
        problem = problem.only(events_of(kept))
        sizes, refitted = _minimise(series, problem, kept, *_SOLVERS["exact"])
        converged &= refitted
    if not converged:
        remedy = "solver='exact'" if options.solver == "osqp" else "loss='squared' or even weights"
        message = f"solver={options.solver!r} stopped short of the optimum; try {remedy}."
        warnings.warn(message, ApproximationWarning, stacklevel=3)

    units = series.scale * np.array([1, 1 / series.span])
    firsts, events = rows[series.starts], np.zeros((len(values), 2))
    events[firsts[1:]] = sizes.reshape(-1, 2)[1:] * units + 0.0
    latest = np.maximum(np.searchsorted(firsts, np.arange(len(values)), side="right") - 1, 0)
    slope = np.cumsum(sizes[1::2])[latest] * units[1] + 0.0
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

    def reweighted(sizes: FloatArray) -> Problem:
        excess = np.abs(_residuals(series, sizes)) / (_HUBER_SIGMAS * series.outlier_scale)
        values, weights = series.merge(series.values, series.weights / np.maximum(excess, 1))
        return problem._replace(values=values, weights=weights)

    sizes = solve(problem._replace(values=series.merge(series.tamed, series.weights)[0]), start)
    for _ in range(_MAX_REWEIGHTINGS):
        weighted = reweighted(sizes)
        if weighted.violation(sizes) <= _SOLVERS["exact"][1]:
            sizes = solver(weighted, sizes)
            return sizes, weighted.violation(sizes) <= tolerance
        sizes = solve(weighted, sizes)
    return sizes, False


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
