"""The generalized Mann-Kendall test, for a trend seen through a random switch."""

import warnings
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from skchange_graph.base import parameters
from skchange_graph.base.exceptions import ApproximationWarning
from skchange_graph.base.input import as_observations
from skchange_graph.base.results import Result, format_pvalue, resampled_pvalue
from skchange_graph.base.typing import FloatArray, IntArray, Seed
from skchange_graph.kendall import bisection
from skchange_graph.kendall.sen import sen_line

SOLVERS = ("auto", "exact", "milp", "local")
_MAX_SIZES = {"exact": 30, "milp": 30, "local": 1000}
_AUTO_EXACT_ROWS = 20
_DIAGONALS = np.array([0.0, 0.25, 0.5, 1.0, 2.0])
_N_RANDOM_STARTS = 15


@dataclass(frozen=True, eq=False, repr=False)
class GeneralizedMannKendallResult(Result):
    """The best score within two states, in the ``direction`` tested or found stronger.

    ``states`` has 0 or 1 for each row, and -1 where it is missing. ``slopes`` has Sen's slope in
    each state, per ``time_unit``. ``optimal`` says whether the split is proven best.
    """

    statistic: int
    pvalue: float
    direction: str
    states: IntArray
    slopes: FloatArray
    optimal: bool
    solver: str
    time_unit: str

    def __str__(self) -> str:
        return (
            f"Generalized Mann-Kendall ({self.solver} solver): {self.direction} score "
            f"{self.statistic}, p = {format_pvalue(self.pvalue)}; the states' slopes are "
            f"{self.slopes[0]:.4g} and {self.slopes[1]:.4g} per {self.time_unit}."
        )


def generalized_mann_kendall(
    x: Any,
    *,
    alternative: str = "two-sided",
    solver: str = "auto",
    n_resamples: int = 999,
    random_state: Seed = 0,
    time_unit: str | None = None,
    max_size: int | None = None,
) -> GeneralizedMannKendallResult:
    """Test for a trend in a series that switches at random between two unobserved states.

    Parameters
    ----------
    x : array-like or Series
    alternative : {"two-sided", "increasing", "decreasing"}, default="two-sided"
        The paper's statistic is "increasing"; "two-sided" is the larger of the two.
    solver : {"auto", "exact", "milp", "local"}, default="auto"
        Enumeration, the paper's integer program, or a swap search. "auto" enumerates up to 20
        observations. The p-value is valid with each.
    n_resamples : int, default=999
        Permutations for the p-value; with 0 it is NaN.
    random_state : int, Generator or None, default=0
    time_unit : str, optional
        See :func:`sens_slope`.
    max_size : int, optional
        The most observations accepted: by default 1,000 for "local", else 30.

    Examples
    --------
    >>> from skchange_graph.datasets import load_sales
    >>> generalized_mann_kendall(load_sales(), alternative="increasing", n_resamples=0).statistic
    48
    """
    parameters.check_choice("alternative", alternative, parameters.ALTERNATIVES)
    parameters.check_choice("solver", solver, SOLVERS)
    parameters.check_integer("n_resamples", n_resamples, minimum=0)
    data = as_observations(x, name="x", time_unit=time_unit, univariate=True, min_rows=4)
    values, times, rows = data.observed()
    solver = choose_solver(solver, len(values), max_size)
    statistic, pvalue, direction, halves = split_and_test(
        values, times, alternative, solver, n_resamples, random_state
    )
    if solver == "local":
        message = "The swap search may miss the best states; the p-value allows for that."
        warnings.warn(message, ApproximationWarning, stacklevel=2)
    states = np.full(len(data), -1)
    states[rows] = halves
    slopes = state_slopes(values, times, halves)
    return GeneralizedMannKendallResult(
        statistic, pvalue, direction, states, slopes, solver != "local", solver, data.time_unit
    )


def choose_solver(solver: str, n: int, max_size: int | None) -> str:
    """Resolve "auto", and refuse a series too long for the solver."""
    if solver == "auto":
        solver = "exact" if n <= _AUTO_EXACT_ROWS else "local"
    local = solver == "local"
    parameters.check_size(
        "The series",
        n,
        _MAX_SIZES[solver] if max_size is None else max_size,
        estimate=f"each resample compares {n * n:,} pairs" if local else f"it has ~2^{n} splits",
        remedy="average it over blocks, use mann_kendall" if local else "use solver='local'",
    )
    return solver


def split_and_test(
    values: FloatArray,
    times: FloatArray,
    alternative: str,
    solver: str,
    n_resamples: int,
    seed: Seed,
) -> tuple[int, float, str, IntArray]:
    """The statistic, p-value, direction and states of complete, validated data."""
    ranks, moments = (np.unique(a, return_inverse=True)[1] for a in (values, times))
    statistic, direction, states = _best_split(ranks, moments, alternative, solver)
    null = _null(
        tuple(np.sort(ranks).tolist()),
        tuple(moments.tolist()),
        alternative,
        "exact" if solver == "milp" else solver,  # the same optimum, far sooner
        n_resamples,
        int(parameters.as_generator(seed).integers(2**63)),
    )
    return (
        statistic,
        resampled_pvalue(statistic, null) if n_resamples else np.nan,
        direction,
        states,
    )


def state_slopes(values: FloatArray, times: FloatArray, states: IntArray) -> FloatArray:
    """Sen's slope within each state; NaN for a state seen at one time only."""
    parts = [(values[states == state], times[states == state]) for state in (0, 1)]
    return np.array([sen_line(x, t)[0] if t[-1] > t[0] else np.nan for x, t in parts])


@lru_cache(maxsize=64)
def _null(
    ranks: tuple[int, ...],
    moments: tuple[int, ...],
    alternative: str,
    solver: str,
    n_resamples: int,
    seed: int,
) -> IntArray:
    """The null depends on the ties alone, so series of one length share it."""
    rng, pool, times = np.random.default_rng(seed), np.array(ranks), np.array(moments)
    draws = (rng.permutation(pool) for _ in range(n_resamples))
    return np.array([_best_split(draw, times, alternative, solver)[0] for draw in draws])


def _best_split(
    ranks: IntArray, moments: IntArray, alternative: str, solver: str
) -> tuple[int, str, IntArray]:
    if alternative == "two-sided":
        both = [_best_split(ranks, moments, side, solver) for side in ("increasing", "decreasing")]
        return max(both, key=lambda split: split[0])
    ranks = ranks if alternative == "increasing" else -ranks
    signs = np.sign((ranks[:, None] - ranks) * (moments[:, None] - moments))
    if solver == "local":
        states = bisection.bisect_by_swaps(signs, _starts(ranks))
    elif solver == "milp":
        states = bisection.bisect_by_milp(signs)
    else:
        states = bisection.bisect_by_enumeration(signs)
    return bisection.score_within(signs, states), alternative, states


def _starts(ranks: IntArray) -> IntArray:
    """Cuts along diagonals of the rank-time plane, and random ones that depend on n alone."""
    n = len(ranks)
    heights = np.vstack([ranks - _DIAGONALS[:, None] * np.arange(n), _random_heights(n)])
    starts = np.zeros(heights.shape, dtype=np.int64)
    np.put_along_axis(starts, np.argsort(heights, kind="stable")[:, : n // 2], 1, axis=1)
    return starts


@lru_cache(maxsize=1)
def _random_heights(n: int) -> FloatArray:
    return np.random.default_rng(0).random((_N_RANDOM_STARTS, n))
