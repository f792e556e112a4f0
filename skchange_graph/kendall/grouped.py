"""Mann-Kendall tests that combine scores: over seasons, sites, known states, or a covariate."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np

from skchange_graph._input.containers.answers import table_like
from skchange_graph._input.containers.foreign import is_polars
from skchange_graph._input.pairing import check_same_rows
from skchange_graph._input.series import as_observations
from skchange_graph._input.values.censoring import NonDetects
from skchange_graph._pace import check_operations
from skchange_graph._typing import Alternative, TimeUnit
from skchange_graph.kendall.combination import (
    GROUPED_FIELDS,
    Combination,
    Table,
    grouped_operations,
)
from skchange_graph.kendall.inputs import read_covariate, read_input, read_single
from skchange_graph.kendall.parameter_docs import with_shared_parameters
from skchange_graph.kendall.partial_score import partial_test
from skchange_graph.kendall.results import GroupedMannKendallResult, MannKendallResult
from skchange_graph.kendall.seasons import Period, label_codes, read_seasons


@with_shared_parameters
def seasonal_mann_kendall(
    x: Any,
    t: Any = None,
    *,
    period: Period = "auto",
    seasons: Any = None,
    year_start: int = 1,
    correlated: bool = False,
    alternative: Alternative = "two-sided",
    alpha: float = 0.05,
    censored: Any = None,
    detection_limit: Any = None,
    time_unit: TimeUnit | None = None,
    axis: int | None = None,
    dim: Hashable | None = None,
    max_seconds: float = 600,
) -> GroupedMannKendallResult:
    r"""Test for a trend by comparing each season only with itself.

    The null hypothesis is that no season has a trend. The score :math:`S = \sum_k S_k` adds the
    seasons' Mann-Kendall scores, and its variance adds theirs. Observations of one season in one
    cycle are not compared with each other.

    Parameters
    ----------
    x : array-like, Series, DataFrame or DataArray
        One series, a table with a row for each year and a column for each month, or a grid.
    {t}
    {seasons}
    {correlated_seasons}
    {alternative}
    {alpha}
    {censored}
    {detection_limit}
    {cycle_unit}
    {axis}
    {dim}
    {max_seconds}

    Returns
    -------
    GroupedMannKendallResult
        The test, the slope with its limits, a table of the seasons, and whether they agree.

    See Also
    --------
    seasonal_sens_slope : The slope at any confidence level.
    partial_mann_kendall, lowess_residuals : Adjustment for flow or another covariate.

    References
    ----------
    Hirsch, Slack and Smith (1982), "Techniques of trend analysis for monthly water quality data".
    Hirsch and Slack (1984), "A nonparametric trend test for seasonal data with serial dependence".
    Van Belle and Hughes (1984), "Nonparametric tests for trend in water quality".

    Examples
    --------
    >>> seasonal_mann_kendall([1, 9, 2, 10, 3, 11, 4, 12], period=2).slope
    1.0
    """
    combination = Combination("seasonal", alternative, alpha, correlated, max_seconds)
    data = read_input(x, t, axis, dim, None, censored, detection_limit, period)
    check_same_rows("seasons", seasons, x)
    calendar = read_seasons(data.source, period, seasons, year_start, time_unit)
    operations = grouped_operations(len(calendar.codes), len(calendar.labels), data.may_be_censored)
    data.check_duration(operations, max_seconds)
    test = partial(combination.test_seasons, calendar)
    fields = data.each(test, GROUPED_FIELDS, partial(calendar.suffices, min_cycles=2 + correlated))
    if data.is_single:
        record = calendar.assign(data.record())[0]
        groups = combination.describe_groups(record, calendar.labels, calendar.cycle_length)
        fields["groups"] = table_like(x, groups)
    return GroupedMannKendallResult(
        **fields,
        time_unit=calendar.time_unit,
        period=calendar.period,
        alpha=alpha,
        _polars=data.is_polars,
    )


@with_shared_parameters
def regional_mann_kendall(
    X: Any,
    t: Any = None,
    *,
    correlated: bool = False,
    alternative: Alternative = "two-sided",
    alpha: float = 0.05,
    time_unit: TimeUnit | None = None,
    censored: Any = None,
    detection_limit: Any = None,
    dim: Hashable | None = None,
    max_seconds: float = 600,
) -> GroupedMannKendallResult:
    r"""Test for a trend common to several sites or variables.

    The null hypothesis is that no site has a trend. The score :math:`S = \sum_k S_k` adds the
    sites' Mann-Kendall scores, and its variance adds their variances and any covariances.

    Parameters
    ----------
    X : array-like, DataFrame, DataArray or list of Series
        One column or series for each site.
    {t}
    correlated : bool, default=False
        Whether to allow for correlation between the sites, after Dietz and Killeen.
    {alternative}
    {alpha}
    {time_unit}
    {censored}
    {detection_limit}
    {dim}
    {max_seconds}

    Returns
    -------
    GroupedMannKendallResult
        The test, the slope with its limits, a table of the sites, and whether they agree.

    See Also
    --------
    mann_kendall : A test of each site, with control of false discoveries.

    References
    ----------
    Helsel and Frans (2006), "Regional Kendall test for trend". Dietz and Killeen (1981), "A
    nonparametric multivariate test for monotone trend with pharmaceutical applications".

    Examples
    --------
    >>> sites = {"north": [1, 2, 4, 7, 6], "south": ["<2", "<1", 3, 5, 9]}
    >>> regional_mann_kendall(sites).groups["statistic"].to_dict()
    {'north': 8, 'south': 9}
    """
    combination = Combination("regional", alternative, alpha, correlated, max_seconds)
    non_detects = NonDetects(censored, detection_limit)
    data = as_observations(X, t, time_unit=time_unit, min_rows=3, dim=dim, non_detects=non_detects)
    operations = grouped_operations(data.values.size, len(data.columns), data.censored is not None)
    check_operations(operations, max_seconds, "Pass fewer rows or sites")
    table = Table(data.values, data.times, data.censored)
    sites = data.columns if any(data.columns.names) else data.columns.to_flat_index().rename("site")
    return GroupedMannKendallResult(
        **combination.test(record := table.record(), table),
        groups=table_like(X, combination.describe_groups(record, sites)),
        time_unit=data.time_unit,
        alpha=alpha,
        _polars=is_polars(X),
    )


@with_shared_parameters
def stratified_mann_kendall(
    x: Any,
    states: Any,
    t: Any = None,
    *,
    alternative: Alternative = "two-sided",
    alpha: float = 0.05,
    time_unit: TimeUnit | None = None,
    censored: Any = None,
    detection_limit: Any = None,
    max_seconds: float = 600,
) -> GroupedMannKendallResult:
    r"""Test for a trend within known states, such as the operating modes of a machine.

    The null hypothesis is that no state has a trend. The score :math:`S = \sum_k S_k` adds the
    states' Mann-Kendall scores. This is the oracle that the generalized test is measured against.

    Parameters
    ----------
    x : array-like or Series
        The observations.
    states : array-like
        A label for each row. A row without one is skipped.
    {t}
    {alternative}
    {alpha}
    {time_unit}
    {censored}
    {detection_limit}
    {max_seconds}

    Returns
    -------
    GroupedMannKendallResult
        The test, the slope with its limits, a table of the states, and whether they agree.

    See Also
    --------
    generalized_mann_kendall, switched_trend_test : Tests for states that are not known.

    References
    ----------
    Hirsch, Slack and Smith (1982), "Techniques of trend analysis for monthly water quality data".

    Examples
    --------
    >>> stratified_mann_kendall([1, 9, 2, 3, 10, 11], list("abaabb")).statistic
    6
    """
    combination = Combination("stratified", alternative, alpha)
    data = read_single(x, t, time_unit, censored, detection_limit)
    codes, labels = label_codes("states", states, len(data.source.times))
    check_same_rows("states", states, x)
    operations = grouped_operations(len(codes), len(labels), data.may_be_censored)
    data.check_duration(operations, max_seconds)
    record = data.record()._replace(groups=codes).observed()
    return GroupedMannKendallResult(
        **combination.test(record),
        groups=table_like(x, combination.describe_groups(record, labels.rename("state"))),
        time_unit=data.source.time_unit,
        alpha=alpha,
        _polars=data.is_polars,
    )


@with_shared_parameters
def partial_mann_kendall(
    x: Any,
    covariate: Any,
    t: Any = None,
    *,
    alternative: Alternative = "two-sided",
    alpha: float = 0.05,
    time_unit: TimeUnit | None = None,
    period: Period | None = None,
    seasons: Any = None,
    year_start: int = 1,
    correlated: bool = False,
    censored: Any = None,
    detection_limit: Any = None,
    max_seconds: float = 600,
) -> MannKendallResult:
    r"""Test for the part of a trend that the trend of a covariate, such as flow, does not explain.

    The null hypothesis is that neither has a trend. The score of ``x`` is taken given that of the
    covariate: :math:`S_x - S_c \operatorname{Cov}(S_x, S_c) / \operatorname{Var}(S_c)`, with no
    continuity correction. A covariate that is nearly monotone in time explains too much, and can
    reverse the conclusion.

    Parameters
    ----------
    x : array-like or Series
        The observations.
    covariate : array-like or Series
        One value for each row of ``x``. Rows that lack either are skipped.
    {t}
    {alternative}
    {alpha}
    time_unit : str, optional
        The unit of the slope, for dates, from "second" to "decade". By default one step of a
        regular index, else a day; with seasons, a cycle.
    period : int or {"auto", "month", "quarter", "week"}, optional
        Makes the test seasonal: the steps in a cycle, or which seasons to read from dates. Several
        observations of a season in one cycle are replaced by their median.
    seasons : array-like or dict, optional
        Makes the test seasonal, with your own label for each row, or for each month from 1 to 12.
    year_start : int, default=1
        The month in which a year starts: 10 for water years from October to September.
    correlated : bool, default=False
        Whether to allow for correlation between the seasons of a cycle.
    {censored}
    {detection_limit}
    {max_seconds}

    Returns
    -------
    MannKendallResult
        The partial score and its test. Tau and the slope are those of ``x`` itself.

    See Also
    --------
    lowess_residuals : An adjustment that also gives the adjusted slope.

    References
    ----------
    Libiseller and Grimvall (2002), "Performance of partial Mann-Kendall tests for trend detection
    in the presence of covariates".

    Examples
    --------
    >>> flow = [3, 1, 4, 2, 6, 5, 8, 7]
    >>> partial_mann_kendall([2 * q for q in flow], flow).trend
    'no trend'
    """
    seasonal = period is not None or seasons is not None
    method = "seasonal partial" if seasonal else "partial"
    combination = Combination(method, alternative, alpha, correlated, max_seconds)
    if not seasonal and (correlated or year_start != 1):
        raise ValueError("correlated and year_start concern seasons; pass period= or seasons= too.")
    data = read_single(x, t, None if seasonal else time_unit, censored, detection_limit)
    series = data.record(min_rows=1)
    calendar = None
    other = read_covariate(covariate, x, data.source.stamps, t)
    series = series._replace(values=np.where(np.isnan(other), np.nan, series.values))
    if (n_shared := np.count_nonzero(~np.isnan(series.values))) < 3:
        raise ValueError(f"x and covariate share {n_shared} observed rows; at least 3 are needed.")
    if seasonal:
        check_same_rows("seasons", seasons, x)
        chosen = "auto" if period is None else period
        calendar = read_seasons(data.source, chosen, seasons, year_start, time_unit)
    data.check_duration(grouped_operations(len(other), 1, data.may_be_censored) / 2, max_seconds)
    return MannKendallResult(
        **partial_test(series, other, calendar, combination),
        time_unit=(calendar or data.source).time_unit,
        period=calendar.period if calendar else None,
        _polars=data.is_polars,
    )
