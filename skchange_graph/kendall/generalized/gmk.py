"""The generalized Mann-Kendall test, for a trend seen through a random switch."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal, get_args

import numpy as np
from scipy.optimize import linear_sum_assignment

from skchange_graph._input import parameters
from skchange_graph._input.many.reading import read_series_set
from skchange_graph._input.resources import check_limit
from skchange_graph._input.series import Observations
from skchange_graph._results import format_pvalue
from skchange_graph._stats.resampling import resampled_pvalue
from skchange_graph._typing import Alternative, FloatArray, IntArray, Seed, TimeUnit
from skchange_graph._warning import warn
from skchange_graph.exceptions import ApproximationWarning
from skchange_graph.kendall.generalized.combination import combined_test
from skchange_graph.kendall.generalized.permutations import Permutations, dense_ranks
from skchange_graph.kendall.generalized.results import BLANKS, COLUMNS, StatesResult
from skchange_graph.kendall.generalized.state_lines import (
    LineMixture,
    is_autocorrelated,
    most_free_lines,
    state_slopes,
)
from skchange_graph.kendall.generalized.state_search import Solver, StateSearch, Weights
from skchange_graph.kendall.parameter_docs import with_shared_parameters


@dataclass(frozen=True, eq=False, repr=False)
class GeneralizedMannKendallResult(StatesResult):
    """The result of :func:`generalized_mann_kendall`.

    For many series, the fields but ``alpha`` and ``time_unit`` are arrays, Series or DataArrays,
    and each series' own arrays are their entries. A series that was skipped has NaN or None.

    Attributes
    ----------
    statistic : int or float
        The largest sum of the states' scores; a float if they are weighted.
    pvalue : float
        The permutation p-value; NaN without resamples.
    direction : {"increasing", "decreasing", "mixed"}
        The direction tested or, of two, the one with the larger score.
    states : ndarray of int
        The split that attains ``statistic``: each row's state from 0, and -1 where it is missing.
    slopes : ndarray of float
        Sen's slope within each of the ``fitted_states``, per ``time_unit``. A state of fewer
        than three rows gets the median of the others' slopes.
    optimal : bool
        Whether the split is proven to be the best.
    solver : {"exact", "milp", "local"}
        The solver that ran.
    time_unit : str
        What the slopes are per.
    null_distribution : ndarray
        The statistic of each permutation.
    fitted_states : ndarray of int
        Each row's state when lines are fitted to the values, numbered to agree with ``states`` as
        far as possible. It is the better guess at the true states, since it does not favour a
        trend.
    alpha : float
        The significance level of ``trend``.
    autocorrelated : bool
        Whether the noise is clearly autocorrelated, or the states come in runs. The p-value is
        then too small.

    See Also
    --------
    generalized_mann_kendall : The test.
    """

    statistic: float
    pvalue: float
    direction: str
    states: IntArray
    slopes: FloatArray
    optimal: bool
    solver: str
    time_unit: str
    null_distribution: np.ndarray
    fitted_states: IntArray | None = None

    _columns: ClassVar[tuple[str, ...]] = (*COLUMNS, "optimal", "solver", "autocorrelated")

    def approximation_bound(self, ratio: float, alpha: float = 0.05) -> tuple[float, float]:
        """Bound the false alarms of a solver that is sure to reach a share of the optimum.

        This is Proposition 5.2 of Huang, Guerriero and Wang (2015).

        Parameters
        ----------
        ratio : float
            The share of the optimum that the solver always reaches, above 0 and at most 1.
        alpha : float, default=0.05
            The significance level of the exact test.

        Returns
        -------
        threshold : float
            The score from which that solver detects all that the exact test does.
        false_alarm_rate : float
            An upper bound on its false alarm rate at that threshold.
        """
        if not 0 < parameters.check_number("ratio", ratio) <= 1:
            raise ValueError(f"ratio must be above 0 and at most 1; got {ratio!r}.")
        if not self._is_single:
            raise ValueError("The bound is for the result of one series; test that series alone.")
        null = self.null_distribution
        if not (self.optimal and len(null)):
            raise ValueError("The bound needs the null of an exact solver, with n_resamples > 0.")
        level = 1 - parameters.check_probability("alpha", alpha)
        critical = np.quantile(null, level, method="inverted_cdf")
        least_rejected = critical + 1 if null.dtype.kind == "i" else np.nextafter(critical, np.inf)
        threshold = ratio * least_rejected
        return float(threshold), float(np.mean(null >= threshold))

    def __str__(self) -> str:
        if not self._is_single:
            return self._describe_many("Generalized Mann-Kendall")
        stopped = "" if self.optimal or self.solver == "local" else ", stopped early"
        score = f"{self.direction} score {round(self.statistic, 3)}"
        finding = f"{score}, p = {format_pvalue(self.pvalue)}"
        if self.trend == "no trend":
            finding = f"no trend ({finding})"
        return (
            f"Generalized Mann-Kendall ({self.solver} solver{stopped}): {finding}; "
            f"{self._describe_slopes()}"
        )


@with_shared_parameters
def generalized_mann_kendall(
    x: Any,
    t: Any = None,
    *,
    alternative: Alternative | Literal["mixed"] = "two-sided",
    solver: Solver = "auto",
    n_states: int | Literal["auto"] = 2,
    proportion: float = 0.5,
    weights: Weights = "equal",
    n_resamples: int = 999,
    random_state: Seed = 0,
    time_unit: TimeUnit | None = None,
    max_size: int | None = None,
    time_limit: float = 60.0,
    max_seconds: float = 600,
    alpha: float = 0.05,
    axis: int | None = None,
    dim: Hashable | None = None,
) -> GeneralizedMannKendallResult:
    """Test for a trend in a series that switches at random between unobserved states.

    The statistic is the largest S(A) + S(B) over all splits of the rows into states A and B of
    given sizes, where S is Mann-Kendall's score. The null hypothesis is that the values are
    independent and identically distributed, and the p-value comes from permuting them.

    Parameters
    ----------
    x : array-like, Series, DataFrame or DataArray
        The values, with NaN where one is missing. Each column of a table, each series of a panel
        or a long table, and each cell of a grid is tested on its own.
    t : str or array-like of numbers or dates, optional
        The times, or the name of their column; by default the dates or the index of ``x``.
    alternative : {"two-sided", "increasing", "decreasing", "mixed"}, default="two-sided"
        Huang, Guerriero and Wang test "increasing"; "two-sided" takes the larger of the two
        directions. "mixed" adds the absolute scores, so each state has its own direction, and any
        size.
    solver : {"auto", "exact", "milp", "local"}, default="auto"
        Branch and bound, an integer program, or a local search that may miss the optimum. "auto" is
        "exact" up to 40 observations (fewer for states of any size), and else "local". The p-value
        is valid with each.
    n_states : int or "auto", default=2
        More than two states have any size, and "two-sided" then means "mixed". "auto" finds up to a
        dozen distinct parallel lines, or four with slopes of their own. Its p-value does not depend
        on that choice: it combines the scores for two to four states with those of
        :func:`switched_trend_test`.
    proportion : float, default=0.5
        The share of the observations in state 1, for two states with one direction.
    weights : {"equal", "size", "variance"}, default="equal"
        How the scores of two states of unequal size are added. "size" divides the score of m rows
        by 2 m + 5, which suits states with the same trend. "variance" divides it by its null
        standard deviation. Either sum is scaled to unit variance for a split fixed in advance.
    n_resamples : int, default=999
        Permutations for the p-value; with 0 it is NaN.
    random_state : int, Generator or None, default=0
        The seed of the permutations.
    time_unit : str, optional
        What a slope is per, for dates: "second" to "decade". By default one step of a regular
        index, else a day.
    max_size : int, optional
        The most observations accepted. By default it is 2,000 for "local", 30 for "milp" and 120
        for "exact" (fewer for states of any size).
    time_limit : float, default=60.0
        Seconds after which "milp" or "exact" gives up the proof, warns, and returns the best split
        known. The p-value is then conservative.
    max_seconds : float, default=600
        Resampling that is estimated to take longer is refused at once, with a ``TooLargeError``.
    {alpha}
    {axis}
    {dim}

    Returns
    -------
    GeneralizedMannKendallResult
        The statistic, p-value, states and slopes.

    See Also
    --------
    switched_trend_test : Has more power when the states differ in their means.
    GMKTrendDetector : Allows for autocorrelation, and finds where a trend lies.
    stratified_mann_kendall : The test when the states are known.

    References
    ----------
    Huang, D., Guerriero, M. and Wang, X. (2015). Detecting trend in randomly switched
    measurements.

    Examples
    --------
    >>> from skchange_graph.datasets import load_sales
    >>> generalized_mann_kendall(load_sales(), alternative="increasing", n_resamples=0).statistic
    48
    """
    parameters.check_integer("n_resamples", n_resamples, minimum=0)
    search = _checked_search(alternative, solver, n_states, proportion, weights, time_limit)
    parameters.check_probability("alpha", alpha)
    parameters.as_generator(random_state)
    check_limit(max_seconds)
    data = read_series_set(x, t, axis=axis, dim=dim, time_unit=time_unit, joins_years=True)
    test = _Test(search, n_states == "auto", n_resamples, random_state, max_size, max_seconds)
    blanks = BLANKS | {"optimal": False, "null_distribution": None, "fitted_states": None}
    fields = data.each(test, blanks, max_seconds)
    return GeneralizedMannKendallResult(
        **fields, time_unit=data.time_unit, alpha=alpha, _polars=data.is_polars
    )


@dataclass(frozen=True)
class _Test:
    """The options of the test. Calling it on one series gives the fields of the result."""

    search: StateSearch
    finds_n_states: bool
    n_resamples: int
    random_state: Seed
    max_size: int | None
    max_seconds: float

    def __call__(self, series: Observations) -> dict[str, Any]:
        series.require_rows(2 * self.search.n_states, "x")
        values, times, rows = series.observed()
        n = len(values)
        search = self._search(self.search.n_states, n)  # refuses a long series before any fit
        mixture = LineMixture(values, times)
        if self.finds_n_states:
            search = self._search(mixture.count_states(), n)

        ranks = dense_ranks(values)
        time_ranks = dense_ranks(times)
        permutations = Permutations.of(
            ranks, time_ranks, self.n_resamples, self.random_state, self.max_seconds
        )
        split = search.split(ranks, time_ranks)
        null = search.null(permutations)
        if not self.n_resamples:
            pvalue = np.nan
        elif self.finds_n_states:
            counts = range(2, max(most_free_lines(n), 2) + 1)
            candidates = [self._search(count, n) for count in counts]
            pvalue = combined_test(values, times, candidates, permutations).pvalue
        else:
            pvalue = resampled_pvalue(split.statistic, null)
        if search.solver == "local":
            message = "The local search may miss the best states; the p-value allows for that."
            warn(message, ApproximationWarning)
        search.warn_if_stopped(split)

        fitted = _numbered_like(mixture.fit(search.n_states).states, split.states, search.n_states)
        states, fitted_states = np.full((2, len(series)), -1)
        states[rows] = split.states
        fitted_states[rows] = fitted
        return split._asdict() | {
            "pvalue": pvalue,
            "states": states,
            "slopes": state_slopes(values, times, fitted, search.n_states),
            "solver": search.solver,
            "null_distribution": null,
            "fitted_states": fitted_states,
            "autocorrelated": is_autocorrelated(values, times, fitted),
        }

    def _search(self, n_states: int, n: int) -> StateSearch:
        return replace(self.search, n_states=n_states).for_length(n, self.max_size)


def _checked_search(
    alternative: str, solver: str, n_states: Any, proportion: float, weights: str, time_limit: float
) -> StateSearch:
    parameters.check_choice("alternative", alternative, (*parameters.ALTERNATIVES, "mixed"))
    parameters.check_choice("solver", solver, get_args(Solver))
    parameters.check_choice("weights", weights, get_args(Weights))
    parameters.check_probability("proportion", proportion)
    parameters.check_number("time_limit", time_limit, minimum=0, strict=True, allow_inf=True)
    if is_auto := isinstance(n_states, str):
        if n_states != "auto":
            raise ValueError(f"n_states must be an integer or 'auto'; got {n_states!r}.")
    else:
        parameters.check_integer("n_states", n_states, minimum=2)
    search = StateSearch(
        alternative, solver, 2 if is_auto else n_states, proportion, weights, time_limit
    )
    needs_fixed_sizes = solver == "milp" or proportion != 0.5 or weights != "equal"
    if needs_fixed_sizes and (is_auto or not search.has_fixed_sizes):
        raise ValueError(
            "solver='milp', proportion and weights need n_states=2 and a single direction; got "
            f"n_states={n_states!r} and alternative={alternative!r}."
        )
    return search


def _numbered_like(states: IntArray, reference: IntArray, n_states: int) -> IntArray:
    """Renumber the states so that most rows have the number that they have in ``reference``."""
    overlap = np.bincount(states * n_states + reference, minlength=n_states**2)
    return linear_sum_assignment(overlap.reshape(n_states, -1), maximize=True)[1][states]
