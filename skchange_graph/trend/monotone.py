"""Gorinevsky's monotone trend with sparse jumps."""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from skchange_graph.base import parameters
from skchange_graph.base.exceptions import ApproximationWarning
from skchange_graph.base.input import as_observations
from skchange_graph.base.results import Result
from skchange_graph.base.typing import FloatArray
from skchange_graph.trend import active_set
from skchange_graph.trend.osqp_solver import solve_osqp
from skchange_graph.trend.selection import select_events

MAX_SIZE = 20_000
# Automatic penalties are low, so as to propose too many events; pruning keeps those that pay.
_AUTO_JUMP_PENALTY = 0.1  # times noise * sqrt(n)
_AUTO_SLOPE_SPAN = 0.02  # a hinge costs as much as the step that it builds over this share of time
_EVENT_PRICES = (3.0, 2.0)  # of a jump and an inflection, times log n; jumps have more places to be
_MAD_TO_SIGMA = 1.4826


@dataclass(frozen=True, eq=False, repr=False)
class MonotoneTrendResult(Result):
    """The fitted trend, with one entry per row in each array.

    ``slope`` is per ``time_unit``, from that row on. ``jumps`` and ``inflections`` are the rises of
    the level and of the slope at each row, and exactly zero elsewhere. ``objective`` is the
    paper's, at the penalised solution.
    """

    trend: FloatArray
    slope: FloatArray
    jumps: FloatArray
    inflections: FloatArray
    objective: float
    converged: bool
    solver: str
    time_unit: str

    def __str__(self) -> str:
        warning = "" if self.converged else ", not converged"
        return (
            f"The monotone trend ({self.solver} solver{warning})"
            f" moves by {self.trend[-1] - self.trend[0]:.4g}, with {np.count_nonzero(self.jumps)} "
            f"jump(s) and {np.count_nonzero(self.inflections)} inflection(s); its last slope is "
            f"{self.slope[-1]:.4g} per {self.time_unit}."
        )


def monotone_trend(
    y: Any,
    t: Any = None,
    *,
    slope_penalty: float | str = "auto",
    jump_penalty: float | str = "auto",
    direction: str = "increasing",
    refit: bool | None = None,
    solver: str = "exact",
    time_unit: str | None = None,
    max_size: int = MAX_SIZE,
) -> MonotoneTrendResult:
    """Fit a trend whose level and slope never fall, with few jumps and inflections.

    It minimises half the squared residuals, plus ``slope_penalty`` times the sum of the
    inflections and ``jump_penalty`` times the sum of the jumps. It uses future rows too.

    Parameters
    ----------
    y : array-like or Series
    t : array-like of numbers or dates, optional
        The times; by default the index of ``y``.
    slope_penalty, jump_penalty : float or "auto", default="auto"
        The paper's two penalties. If both are "auto" and the trend is refitted, only events that
        stand out from the noise are kept.
    direction : {"increasing", "decreasing"}, default="increasing"
        "decreasing" fits the mirror image.
    refit : bool, optional
        Whether to refit the events found without penalty, which undoes their shrinkage. By
        default, only when both penalties are "auto".
    solver : {"exact", "osqp"}, default="exact"
        An active-set method, or OSQP, with a warning if its answer is not optimal.
    time_unit : str, optional
        See :func:`sens_slope`.
    max_size : int, default=20_000
        The most observations accepted.

    Examples
    --------
    >>> from skchange_graph.datasets import make_wear
    >>> monotone_trend(make_wear(noise=0.3).data).jumps.nonzero()[0]
    array([20, 55])
    """
    check_options(slope_penalty, jump_penalty, direction, refit, solver)
    data = as_observations(y, t, name="y", time_unit=time_unit, univariate=True, min_rows=3)
    values, times, rows = data.observed()
    n = len(values)
    parameters.check_size(
        "y",
        n,
        max_size,
        estimate=f"each event holds {n:,} numbers",
        remedy="average it over blocks",
    )
    # Solve with the data in standard deviations and the times in [0, 1].
    spread, span = float(values.std()) if np.ptp(values) else 1.0, float(np.ptp(times)) or 1.0
    scale = spread if direction == "increasing" else -spread
    standard, clock = (values - values.mean()) / scale, (times - times[0]) / span
    auto = _AUTO_JUMP_PENALTY * _noise(standard) * math.sqrt(n)
    step = auto if jump_penalty == "auto" else float(jump_penalty) / spread
    hinge = (
        auto * _AUTO_SLOPE_SPAN if slope_penalty == "auto" else float(slope_penalty) / spread / span
    )
    prices = np.repeat([step, hinge], n)
    prices[n] = 0  # the first slope is free, but not negative

    if solver == "osqp":
        sizes, converged = solve_osqp(standard, clock, prices)
    else:
        sizes, converged = active_set.solve_active_set(standard, clock, prices), True
    if not converged:
        message = "OSQP stopped short of the optimum; use solver='exact'."
        warnings.warn(message, ApproximationWarning, stacklevel=2)
    residuals = standard - active_set.trend_of(sizes, clock)
    objective = float(spread**2 * (n * residuals.var() / 2 + prices @ sizes))
    automatic = slope_penalty == jump_penalty == "auto"
    if automatic if refit is None else refit:
        sizes = active_set.refit_support(standard, clock, sizes)
        if automatic:
            sizes = select_events(standard, clock, sizes, np.repeat(_EVENT_PRICES, n) * math.log(n))

    jumps, inflections = np.zeros(len(data)), np.zeros(len(data))
    jumps[rows], inflections[rows] = scale * sizes[:n], scale * sizes[n:] / span
    trend = active_set.trend_of(np.append(jumps, inflections), data.times)
    trend += np.mean(values - trend[rows])
    slope = np.cumsum(inflections)
    inflections[rows[0]] = 0
    return MonotoneTrendResult(
        trend, slope, jumps, inflections, objective, converged, solver, data.time_unit
    )


def check_options(
    slope_penalty: Any, jump_penalty: Any, direction: Any, refit: Any, solver: Any
) -> None:
    """Validate what the function and its estimators share."""
    for name, penalty in (("slope_penalty", slope_penalty), ("jump_penalty", jump_penalty)):
        if not (isinstance(penalty, str) and penalty == "auto"):
            parameters.check_number(f"{name}, if not 'auto',", penalty, minimum=0)
    parameters.check_choice("direction", direction, ("increasing", "decreasing"))
    parameters.check_choice("refit", refit, (None, True, False))
    parameters.check_choice("solver", solver, ("exact", "osqp"))


def _noise(standard: FloatArray) -> float:
    """The noise, from differences; robust to jumps unless most differences are equal."""
    steps = np.diff(standard)
    robust = _MAD_TO_SIGMA * np.median(np.abs(steps - np.median(steps)))
    return float(robust if robust > 1e-9 else steps.std()) / math.sqrt(2)
