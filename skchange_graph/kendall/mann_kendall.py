"""The Mann-Kendall test."""

from collections.abc import Hashable
from functools import partial
from typing import Any, Literal

from skchange_graph._input.many.reading import read_series_set
from skchange_graph._input.values.censoring import NonDetects
from skchange_graph._typing import Alternative, Seed, TimeUnit
from skchange_graph.kendall.corrections import Correction
from skchange_graph.kendall.grouping import Grouping
from skchange_graph.kendall.many import TEST_BLANKS, plain_test, run_tests
from skchange_graph.kendall.parameter_docs import with_shared_parameters
from skchange_graph.kendall.procedure import Procedure
from skchange_graph.kendall.results import MannKendallResult


@with_shared_parameters
def mann_kendall(
    x: Any,
    t: Any = None,
    *,
    alternative: Alternative = "two-sided",
    method: Literal["auto", "exact", "normal", "bootstrap"] = "auto",
    correction: Correction | None = None,
    alpha: float = 0.05,
    axis: int | None = None,
    time_unit: TimeUnit | None = None,
    lag: int | None = None,
    block_size: int | None = None,
    n_resamples: int = 999,
    random_state: Seed = 0,
    detection_limit: Any = None,
    false_discovery: Literal["bh", "by"] | None = None,
    n_jobs: int | None = None,
    censored: Any = None,
    dim: Hashable | None = None,
    max_seconds: float = 600,
) -> MannKendallResult:
    r"""Test one series, or each of many, for a monotone trend.

    The null hypothesis is that the observations are independent and identically distributed or,
    with a ``correction``, stationary. The score is :math:`S = \sum_{t_i < t_j}
    \operatorname{sign}(x_j - x_i)`, whose variance without ties is :math:`n (n - 1) (2 n + 5) /
    18`. A pair whose order a non-detect hides counts as a tie.

    Parameters
    ----------
    x : array-like, Series, DataFrame or DataArray
        The observations, with NaN where one is missing. Each column of a table, each series of a
        panel or a long table, and each cell of a grid is tested. A chunked grid gives lazy results.
    {t}
    {alternative}
    {method}
    {correction}
    {alpha}
    {axis}
    {time_unit}
    {tuning}
    {detection_limit}
    {many}
    {censored}
    {dim}
    {max_seconds}

    Returns
    -------
    MannKendallResult
        The score, its p-value, Kendall's tau, Sen's line and the conclusion.

    See Also
    --------
    sens_slope : The slope with its confidence limits.
    seasonal_mann_kendall : The test for a series with seasons.
    MannKendallTrendDetector : The test as an estimator, which also finds where a trend runs.

    References
    ----------
    Mann (1945), "Nonparametric tests against trend". Kendall (1975), "Rank Correlation Methods".
    Akritas, Murphy and LaValley (1995), "The Theil-Sen estimator with doubly censored data and
    applications to astronomy". Hamed (2008), "Trend detection in hydrologic data: the Mann-Kendall
    trend test under the scaling hypothesis".

    Examples
    --------
    >>> from skchange_graph.datasets import load_nile
    >>> result = mann_kendall(load_nile(), correction="calibrated")
    >>> result.trend, round(result.pvalue, 3), result.slope
    ('decreasing', 0.046, -2.6)
    >>> mann_kendall(["<10", "<10", "<5", "<5", "<1", "<1"]).trend
    'no trend'
    """
    tuning = (lag, block_size, n_resamples, random_state)
    procedure = Procedure(alternative, method, correction, alpha, *tuning, max_seconds=max_seconds)
    non_detects = NonDetects(censored, detection_limit, takes_above=True)
    data = read_series_set(x, t, axis=axis, dim=dim, time_unit=time_unit, non_detects=non_detects)
    test = partial(plain_test, procedure)
    fields = run_tests(data, Grouping(), procedure, test, TEST_BLANKS, false_discovery, n_jobs)
    return MannKendallResult(**fields, _polars=data.is_polars)
