"""A test for a trend that keeps its power whether or not the series switches between means."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from skchange_graph._input import parameters
from skchange_graph._input.many.reading import read_series_set
from skchange_graph._input.resources import check_limit
from skchange_graph._input.series import Observations
from skchange_graph._results import format_pvalue
from skchange_graph._typing import Alternative, FloatArray, IntArray, Seed, TimeUnit
from skchange_graph.kendall.generalized.combination import combined_test
from skchange_graph.kendall.generalized.permutations import Permutations, dense_ranks
from skchange_graph.kendall.generalized.results import BLANKS, COLUMNS, StatesResult
from skchange_graph.kendall.generalized.state_lines import (
    LineMixture,
    is_autocorrelated,
    state_slopes,
)
from skchange_graph.kendall.generalized.state_search import StateSearch
from skchange_graph.kendall.parameter_docs import with_shared_parameters

_CHEAP_ROWS = 16  # up to here, 9,999 resamples take about a second


@dataclass(frozen=True, eq=False, repr=False)
class SwitchedTrendResult(StatesResult):
    """The result of :func:`switched_trend_test`.

    For many series, the fields but ``alpha`` and ``time_unit`` are arrays, Series or DataArrays,
    and each series' own arrays are their entries. A series that was skipped has NaN or None.

    Attributes
    ----------
    statistic : float
        The soft maximum of the three standardised scores.
    pvalue : float
        The permutation p-value.
    direction : {"increasing", "decreasing"}
        The direction tested or, of two, that of the largest score.
    component : {"Mann-Kendall", "split by value", "generalized Mann-Kendall", "parallel lines"}
        Which score was largest; the last if the fitted lines gave the p-value.
    states : ndarray of int
        Each row's line among the fitted ones, from 0 for the lowest; -1 if it is missing. There
        are as many lines as distinct states, and at least two.
    slopes : ndarray of float
        Sen's slope within each state, per ``time_unit``.
    solver : {"exact", "local"}
        What gave the generalized score: a local search past 40 observations, for which the p-value
        allows.
    time_unit : str
        What the slopes are per.
    alpha : float
        The significance level of ``trend``.
    autocorrelated : bool
        Whether the noise is clearly autocorrelated, or the states come in runs. The p-value is
        then too small.

    See Also
    --------
    switched_trend_test : The test.
    """

    statistic: float
    pvalue: float
    direction: str
    component: str
    states: IntArray
    slopes: FloatArray
    solver: str
    time_unit: str

    _columns: ClassVar[tuple[str, ...]] = (*COLUMNS, "component", "solver", "autocorrelated")

    def __str__(self) -> str:
        if not self._is_single:
            return self._describe_many("Switched trend")
        evidence = f"{self.component} score {self.statistic:.3g}, permutation p ="
        if self.component == "parallel lines":
            evidence = "parallel lines, p at most"
        return (
            f"Switched trend: {self.trend} ({evidence} {format_pvalue(self.pvalue)}); "
            f"{self._describe_slopes()}"
        )


@with_shared_parameters
def switched_trend_test(
    x: Any,
    t: Any = None,
    *,
    alternative: Alternative = "two-sided",
    n_resamples: int | None = None,
    random_state: Seed = 0,
    time_unit: TimeUnit | None = None,
    max_size: int | None = None,
    max_seconds: float = 600,
    alpha: float = 0.05,
    axis: int | None = None,
    dim: Hashable | None = None,
) -> SwitchedTrendResult:
    """Test for a trend whether or not the series switches between means.

    Three scores are standardised to z by their null distributions: Mann-Kendall's, the score within
    groups of similar values, for up to a dozen states, and the generalized score. The statistic is
    their soft maximum, log(sum(exp(2 z))) / 2. The null hypothesis is that the values are
    independent and identically distributed, and the p-value comes from permuting them.
    Where many states drift past one another, the evidence for their lines can lower it.

    Parameters
    ----------
    x : array-like, Series, DataFrame or DataArray
        The values, with NaN where one is missing. Each column of a table, each series of a panel
        or a long table, and each cell of a grid is tested on its own.
    t : str or array-like of numbers or dates, optional
        The times, or the name of their column; by default the dates or the index of ``x``.
    alternative : {"two-sided", "increasing", "decreasing"}, default="two-sided"
        The direction of the trend to look for.
    n_resamples : int, optional
        Permutations: by default 9,999 for up to 16 observations, where they are cheap, and else
        999. They standardise the scores too, so with 0 the statistic and the p-value are NaN.
    random_state : int, Generator or None, default=0
        The seed of the permutations.
    time_unit : str, optional
        What a slope is per, for dates: "second" to "decade". By default one step of a regular
        index, else a day.
    max_size : int, optional
        The most observations accepted; by default 2,000.
    max_seconds : float, default=600
        Resampling that is estimated to take longer is refused at once, with a ``TooLargeError``.
    {alpha}
    {axis}
    {dim}

    Returns
    -------
    SwitchedTrendResult
        The statistic, p-value, states and slopes.

    See Also
    --------
    generalized_mann_kendall : The generalized score alone, also for opposite trends.
    GMKTrendDetector : Allows for autocorrelation, and finds where a trend lies.

    References
    ----------
    Huang, D., Guerriero, M. and Wang, X. (2015). Detecting trend in randomly switched
    measurements.

    Examples
    --------
    >>> from skchange_graph.datasets import make_switched_trend
    >>> switched_trend_test(make_switched_trend(20, slope=0.03).data).pvalue < 0.01
    True
    """
    parameters.check_choice("alternative", alternative, parameters.ALTERNATIVES)
    parameters.check_probability("alpha", alpha)
    if n_resamples is not None:
        parameters.check_integer("n_resamples", n_resamples, minimum=0)
    parameters.as_generator(random_state)
    check_limit(max_seconds)
    data = read_series_set(x, t, axis=axis, dim=dim, time_unit=time_unit, joins_years=True)
    test = partial(_test_one, alternative, n_resamples, random_state, max_size, max_seconds)
    fields = data.each(test, BLANKS | {"component": ""}, max_seconds)
    return SwitchedTrendResult(
        **fields, time_unit=data.time_unit, alpha=alpha, _polars=data.is_polars
    )


def _test_one(
    alternative: str,
    n_resamples: int | None,
    random_state: Seed,
    max_size: int | None,
    max_seconds: float,
    series: Observations,
) -> dict[str, Any]:
    series.require_rows(4, "x")
    values, times, rows = series.observed()
    if n_resamples is None:
        n_resamples = 9999 if len(values) <= _CHEAP_ROWS else 999
    search = StateSearch(alternative, "auto").for_length(len(values), max_size)
    permutations = Permutations.of(
        dense_ranks(values), dense_ranks(times), n_resamples, random_state, max_seconds
    )
    outcome = combined_test(values, times, [search], permutations)

    mixture = LineMixture(values, times)
    n_states = max(mixture.n_parallel, 2)
    fitted = mixture.fit(n_states).states
    states = np.full(len(series), -1)
    states[rows] = fitted
    return outcome._asdict() | {
        "states": states,
        "slopes": state_slopes(values, times, fitted, n_states),
        "solver": search.solver,
        "autocorrelated": is_autocorrelated(values, times, fitted),
    }
