"""The generalized Mann-Kendall test, for a trend seen through a random switch."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from skchange_graph.base import parameters
from skchange_graph.base.exceptions import ApproximationWarning
from skchange_graph.base.input import as_observations
from skchange_graph.base.results import Result, format_pvalue, resampled_pvalue
from skchange_graph.base.typing import FloatArray, IntArray, Seed
from skchange_graph.kendall.sen import state_slopes
from skchange_graph.kendall.splitting import SOLVERS, Shuffles, Splitter, dense_ranks


@dataclass(frozen=True, eq=False, repr=False)
class GeneralizedMannKendallResult(Result):
    """The best score within states, in the ``direction`` tested or found stronger.

    ``states`` numbers each row's state from 0, and -1 where it is missing. ``slopes`` has Sen's
    slope in each state, per ``time_unit``. ``optimal`` says whether the split is proven best.
    """

    statistic: int
    pvalue: float
    direction: str
    states: IntArray
    slopes: FloatArray
    optimal: bool
    solver: str
    time_unit: str
    null_distribution: IntArray

    def approximation_bound(self, ratio: float, alpha: float = 0.05) -> tuple[float, float]:
        """The paper's Proposition 5.2, for a solver sure to reach ``ratio`` of the optimum.

        Returns the threshold at or above which that solver detects all that the exact test does at
        ``alpha``, and a bound on its false alarm rate there.
        """
        if not 0 < parameters.check_number("ratio", ratio) <= 1:
            raise ValueError(f"ratio must be above 0 and at most 1; got {ratio!r}.")
        if not (self.optimal and len(self.null_distribution)):
            raise ValueError("The bound needs the null of an exact solver, with n_resamples > 0.")
        level = 1 - parameters.check_probability("alpha", alpha)
        threshold = ratio * (np.quantile(self.null_distribution, level, method="inverted_cdf") + 1)
        return float(threshold), float(np.mean(self.null_distribution >= threshold))

    def __str__(self) -> str:
        return (
            f"Generalized Mann-Kendall ({self.solver} solver): {self.direction} score "
            f"{self.statistic}, p = {format_pvalue(self.pvalue)}; the states' slopes are "
            f"{' and '.join(f'{slope:.4g}' for slope in self.slopes)} per {self.time_unit}."
        )


def generalized_mann_kendall(
    x: Any,
    t: Any = None,
    *,
    alternative: str = "two-sided",
    solver: str = "auto",
    n_states: int = 2,
    proportion: float = 0.5,
    n_resamples: int = 999,
    random_state: Seed = 0,
    time_unit: str | None = None,
    max_size: int | None = None,
) -> GeneralizedMannKendallResult:
    """Test for a trend in a series that switches at random between unobserved states.

    Parameters
    ----------
    x : array-like or Series
    t : array-like of numbers or dates, optional
        The times; by default the index of ``x``.
    alternative : {"two-sided", "increasing", "decreasing", "mixed"}, default="two-sided"
        The paper's statistic is "increasing"; "two-sided" is the larger of the two directions.
        "mixed" lets each state have its own direction and any size (equation 15).
    solver : {"auto", "exact", "milp", "local"}, default="auto"
        Enumeration, the paper's integer program, or a swap search. "auto" enumerates up to 20
        observations, or fewer for states of any size. The p-value is valid with each.
    n_states : int, default=2
        More than two have any size, and "two-sided" then means "mixed" (equation 16).
    proportion : float, default=0.5
        The share of the observations in state 1, for two states with one direction.
    n_resamples : int, default=999
        Permutations for the p-value; with 0 it is NaN.
    random_state : int, Generator or None, default=0
    time_unit : str, optional
        See :func:`sens_slope`.
    max_size : int, optional
        The most observations accepted: by default 2,000 for "local", else 30 for two states.

    Examples
    --------
    >>> from skchange_graph.datasets import load_sales
    >>> generalized_mann_kendall(load_sales(), alternative="increasing", n_resamples=0).statistic
    48
    """
    parameters.check_choice("alternative", alternative, (*parameters.ALTERNATIVES, "mixed"))
    parameters.check_choice("solver", solver, SOLVERS)
    parameters.check_integer("n_resamples", n_resamples, minimum=0)
    parameters.check_integer("n_states", n_states, minimum=2)
    parameters.check_probability("proportion", proportion)
    splitter = Splitter(alternative, solver, n_states, proportion)
    if not splitter.has_fixed_sizes and (solver == "milp" or proportion != 0.5):
        raise ValueError("solver='milp' and proportion need n_states=2 and a single direction.")
    data = as_observations(
        x, t, name="x", time_unit=time_unit, univariate=True, min_rows=2 * n_states
    )
    values, times, rows = data.observed()
    splitter = splitter.for_length(len(values), max_size)
    ranks, moments = dense_ranks(values), dense_ranks(times)
    states = np.full(len(data), -1)
    statistic, direction, states[rows] = splitter.split(ranks, moments)
    null = splitter.null(Shuffles.of(ranks, moments, n_resamples, random_state))
    if splitter.solver == "local":
        message = "The local search may miss the best states; the p-value allows for that."
        warnings.warn(message, ApproximationWarning, stacklevel=2)
    return GeneralizedMannKendallResult(
        statistic,
        resampled_pvalue(statistic, null) if n_resamples else np.nan,
        direction,
        states,
        state_slopes(values, times, states[rows], n_states),
        splitter.solver != "local",
        splitter.solver,
        data.time_unit,
        null,
    )
