"""From validated rows to the fitted monotone trend."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from skchange_graph._compat.members import OptionalResets
from skchange_graph._input.parameters import check_size
from skchange_graph._input.resources import check_memory
from skchange_graph._input.times.clock import Clock
from skchange_graph._input.values.floats import require_squarable
from skchange_graph._progress import progress_bar
from skchange_graph._results import Result
from skchange_graph._stats.outliers import OUTLIERS
from skchange_graph._typing import BoolArray, FloatArray, IntArray
from skchange_graph._warning import warn
from skchange_graph.exceptions import ApproximationWarning
from skchange_graph.monotone.direction import better_direction
from skchange_graph.monotone.kernels.problem import HINGE, STEP, by_row, trend_of
from skchange_graph.monotone.losses import residual_noise
from skchange_graph.monotone.options import MonotoneOptions
from skchange_graph.monotone.penalty_selection import FLAT_SLOPE
from skchange_graph.monotone.reset_search import find_resets
from skchange_graph.monotone.resets import given_resets
from skchange_graph.monotone.solution import best_trend
from skchange_graph.monotone.standardization import Standardised

# Measured, with given and with automatic penalties.
_BYTES_A_ROW = 250
_BYTES_A_ROW_ON_A_PATH = 400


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

        jumps = np.count_nonzero(self.jumps, axis=0)
        inflections = np.count_nonzero(self.inflections, axis=0)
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
    rows = counted_rows(values, weights)
    _check_cost(len(rows), options)
    require_squarable(values[rows])
    if options.resets is None:
        return _fit_cycle(values, times, options, weights, time_unit)

    # Resets are positions among the rows that count. All cycles share one direction.
    direction = options.direction
    if options.finds_resets:
        resets, direction = find_resets(values[rows], times[rows], direction)
    else:
        resets = given_resets(options.resets, times[rows], clock)
        if direction == "auto":
            direction = better_direction(values[rows], weights[rows], resets.tolist())
    options = replace(options, direction=direction)
    cycles = []
    with progress_bar(len(values), "row") as bar:
        for start, stop in pairwise([0, *rows[resets], len(values)]):
            part = slice(start, stop)
            cycles.append(_fit_cycle(values[part], times[part], options, weights[part], time_unit))
            bar.update(stop - start)
    cycle_counts = np.diff(resets, prepend=0, append=len(rows))
    variance = np.average([cycle.noise**2 for cycle in cycles], weights=cycle_counts)
    return replace(
        cycles[-1],
        trend=np.concatenate([cycle.trend for cycle in cycles]),
        slope=np.concatenate([cycle.slope for cycle in cycles]),
        jumps=np.concatenate([cycle.jumps for cycle in cycles]),
        inflections=np.concatenate([cycle.inflections for cycle in cycles]),
        objective=sum(cycle.objective for cycle in cycles),
        noise=float(np.sqrt(variance)),
        converged=all(cycle.converged for cycle in cycles),
        resets=np.isin(np.arange(len(values)), rows[resets]),
    )


def counted_rows(values: FloatArray, weights: FloatArray | None) -> IntArray:
    """The rows that are observed and have some weight."""
    counts = ~np.isnan(values)
    if weights is not None:
        counts &= weights > 0
    return np.flatnonzero(counts)


def without_outliers(values: FloatArray, fit: MonotoneTrendResult) -> FloatArray:
    """The values, with those that are outliers from a robust trend moved onto it."""
    is_outlier = np.abs(values - fit.trend) > OUTLIERS.n_sigmas * fit.noise
    return np.where(is_outlier, fit.trend, values)


def _check_cost(n_rows: int, options: MonotoneOptions) -> None:
    if options.increments == "uniform" or options.solver == "osqp" or options.shape == "any":
        estimate = "OSQP, uniform increments and shape='any' can take minutes or hours"
        remedy = "use the default solver, increments and shape"
        check_size("The series", n_rows, options.max_size, estimate=estimate, remedy=remedy)
    bytes_a_row = _BYTES_A_ROW_ON_A_PATH if options.automatic else _BYTES_A_ROW
    check_memory(n_rows * bytes_a_row, "Average the series over blocks")


def _fit_cycle(
    values: FloatArray,
    times: FloatArray,
    options: MonotoneOptions,
    weights: FloatArray,
    time_unit: str,
) -> MonotoneTrendResult:
    """Fit rows between which there is no reset, and put the answer in the user's units."""
    rows = counted_rows(values, weights)
    series = Standardised(values[rows], times[rows], weights[rows], options)
    solution = best_trend(series)
    if not solution.converged:
        remedy = "solver='exact'" if options.solver == "osqp" else "loss='squared' or even weights"
        message = f"solver={options.solver!r} stopped short of the optimum; try {remedy}."
        warn(message, ApproximationWarning)

    # At each distinct time. Adding 0.0 turns the -0.0 of a falling trend into 0.0.
    units = series.scale * np.array([1, 1 / series.span])  # of a step and of a hinge
    sizes = by_row(solution.sizes)
    levels = series.offset + series.scale * trend_of(solution.sizes, series.times)
    slopes = np.cumsum(sizes[:, HINGE])
    if solution.shape != "convex":
        slopes[slopes < FLAT_SLOPE] = 0
    slopes = slopes * units[HINGE] + 0.0

    # At each row: the line of the latest of those times, or of the first if none has come yet.
    first_rows = rows[series.starts]
    latest = np.maximum(np.searchsorted(first_rows, np.arange(len(values)), side="right") - 1, 0)
    trend = levels[latest] + slopes[latest] * (times - times[first_rows[latest]])
    changes = np.zeros((len(values), 2))
    changes[first_rows[1:]] = sizes[1:] * units + 0.0

    noise = residual_noise(series, solution.sizes)
    penalties = solution.penalties * series.penalty_units()
    return MonotoneTrendResult(
        trend=trend,
        slope=slopes[latest],
        jumps=changes[:, STEP],
        inflections=changes[:, HINGE],
        objective=solution.objective * series.cost_unit,
        slope_penalty=float(penalties[HINGE]),
        jump_penalty=float(penalties[STEP]),
        noise=noise * abs(series.scale) * float(np.sqrt(weights[rows].mean())),
        last_covariance=noise**2 * solution.last_covariance * np.outer(units, units),
        direction=series.direction,
        converged=solution.converged,
        solver=options.solver,
        time_unit=time_unit,
        shape=solution.shape,
    )
