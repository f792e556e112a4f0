"""Mann-Kendall tests that combine scores: over seasons, sites, known states, or a covariate."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from skchange_graph._input.containers.answers import table_like
from skchange_graph._input.containers.foreign import is_polars
from skchange_graph._input.containers.tables import as_pandas
from skchange_graph._input.many.series_sets import PanelSet, SeriesSet
from skchange_graph._input.pairing import check_same_rows
from skchange_graph._input.series import Observations, TooFewValuesError
from skchange_graph._input.values.censoring import NonDetects
from skchange_graph._pace import check_operations
from skchange_graph._typing import Alternative, Seed, TimeUnit
from skchange_graph.kendall.corrections import Correction, warn_if_unreliable
from skchange_graph.kendall.diagnostics import diagnose
from skchange_graph.kendall.grouping import Grouping, Layout
from skchange_graph.kendall.groups import describe_groups
from skchange_graph.kendall.inputs import read_covariate, read_grouped, read_sites
from skchange_graph.kendall.many import GROUPED_BLANKS, TEST_BLANKS, run_tests
from skchange_graph.kendall.parameter_docs import with_shared_parameters
from skchange_graph.kendall.partial_score import partial_test
from skchange_graph.kendall.procedure import Procedure
from skchange_graph.kendall.results import GroupedMannKendallResult, MannKendallResult
from skchange_graph.kendall.seasons import Period

Method = Literal["auto", "exact", "normal", "bootstrap"]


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
    method: Method = "auto",
    correction: Correction | None = None,
    lag: int | None = None,
    block_size: int | None = None,
    n_resamples: int = 999,
    random_state: Seed = 0,
    false_discovery: Literal["bh", "by"] | None = None,
    n_jobs: int | None = None,
    max_seconds: float = 600,
) -> GroupedMannKendallResult:
    r"""Test for a trend by comparing each season only with itself.

    The null hypothesis is that no season has a trend. The score :math:`S = \sum_k S_k` adds the
    seasons' Mann-Kendall scores, and its variance adds theirs. Observations of one season in one
    cycle are not compared with each other.

    Parameters
    ----------
    x : array-like, Series, DataFrame or DataArray
        One series, or a table with a row for each year and a column for each month. Any other
        table, a panel, a long table or a grid holds many series.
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
    {method}
    {correction}
    {tuning}
    {many}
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
    tuning = (lag, block_size, n_resamples, random_state)
    procedure = Procedure(
        alternative, method, correction, alpha, *tuning, correlated, "seasonal", max_seconds
    )
    non_detects = NonDetects(censored, detection_limit, takes_above=True)
    grouping = Grouping(period, year_start, time_unit)
    data = read_grouped(x, t, axis, dim, time_unit, non_detects, grouping, seasons=seasons)
    return _grouped_result(x, data, grouping, procedure, false_discovery, n_jobs)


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
    period: Period | None = None,
    seasons: Any = None,
    year_start: int = 1,
    method: Method = "auto",
    correction: Correction | None = None,
    lag: int | None = None,
    block_size: int | None = None,
    n_resamples: int = 999,
    random_state: Seed = 0,
    max_seconds: float = 600,
) -> GroupedMannKendallResult:
    r"""Test for a trend common to several sites or variables.

    The null hypothesis is that no site has a trend. The score :math:`S = \sum_k S_k` adds the
    sites' Mann-Kendall scores, and its variance adds their variances and any covariances.

    Parameters
    ----------
    X : array-like, DataFrame, DataArray or list of Series
        One column or series for each site, or a panel or long table of the sites.
    {t}
    correlated : bool, default=False
        Whether to allow for correlation between the sites, after Dietz and Killeen.
        ``correction="calibrated"`` allows for that, and for correlation in time.
    {alternative}
    {alpha}
    {time_unit}
    {censored}
    {detection_limit}
    {dim}
    {optional_seasons}
    {method}
    {correction}
    {tuning}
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
    tuning = (lag, block_size, n_resamples, random_state)
    procedure = Procedure(
        alternative, method, correction, alpha, *tuning, correlated, "regional", max_seconds
    )
    non_detects = NonDetects(censored, detection_limit, takes_above=True)
    grouping = Grouping.of(period, seasons, year_start, time_unit)
    data = read_sites(X, t, dim, grouping.unit_to_read(time_unit), non_detects)
    check_same_rows("seasons", seasons, X)
    is_censored = data.censored is not None or data.above is not None
    operations = procedure.operations_each(data.values.size, 1, is_censored)
    check_operations(operations, max_seconds, "Pass fewer rows or sites")
    warn_if_unreliable(correction, lag)
    record, fields = procedure.prepared(Layout(grouping, data, seasons), data, as_sites=True)
    fields |= procedure.analyse_groups(record)
    sites = data.columns if any(data.columns.names) else data.columns.to_flat_index().rename("site")
    groups = describe_groups(record, sites, alternative, alpha, fields["time_unit"])
    return GroupedMannKendallResult(
        **fields, groups=table_like(X, groups), alpha=alpha, _polars=is_polars(X)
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
    period: Period | None = None,
    seasons: Any = None,
    year_start: int = 1,
    correlated: bool = False,
    method: Method = "auto",
    correction: Correction | None = None,
    lag: int | None = None,
    block_size: int | None = None,
    n_resamples: int = 999,
    random_state: Seed = 0,
    false_discovery: Literal["bh", "by"] | None = None,
    n_jobs: int | None = None,
    axis: int | None = None,
    dim: Hashable | None = None,
    max_seconds: float = 600,
) -> GroupedMannKendallResult:
    r"""Test for a trend within known states, such as the operating modes of a machine.

    The null hypothesis is that no state has a trend. The score :math:`S = \sum_k S_k` adds the
    states' Mann-Kendall scores. This is the oracle that the generalized test is measured against.

    Parameters
    ----------
    x : array-like, Series, DataFrame or DataArray
        The observations of one series, or of many as for :func:`mann_kendall`.
    states : array-like or str
        A label for each row, or the name of a column of labels. A row without one is skipped.
    {t}
    {alternative}
    {alpha}
    {time_unit}
    {censored}
    {detection_limit}
    {optional_seasons}
    correlated : bool, default=False
        Whether to allow for correlation between states that are observed at the same times.
    {method}
    {correction}
    {tuning}
    {many}
    {axis}
    {dim}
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
    tuning = (lag, block_size, n_resamples, random_state)
    procedure = Procedure(
        alternative, method, correction, alpha, *tuning, correlated, "stratified", max_seconds
    )
    non_detects = NonDetects(censored, detection_limit, takes_above=True)
    grouping = Grouping.of(period, seasons, year_start, time_unit)
    if states is None:
        raise ValueError("states must hold a label for each row, or name a column; got None.")
    data = read_grouped(
        x, t, axis, dim, time_unit, non_detects, grouping, seasons=seasons, states=states
    )
    return _grouped_result(x, data, grouping, procedure, false_discovery, n_jobs)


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
    false_discovery: Literal["bh", "by"] | None = None,
    n_jobs: int | None = None,
    axis: int | None = None,
    dim: Hashable | None = None,
    max_seconds: float = 600,
) -> MannKendallResult:
    r"""Test for the part of a trend that the trend of a covariate, such as flow, does not explain.

    The null hypothesis is that neither has a trend. The score of ``x`` is taken given that of the
    covariate: :math:`S_x - S_c \operatorname{Cov}(S_x, S_c) / \operatorname{Var}(S_c)`, with no
    continuity correction. A covariate that is nearly monotone in time explains too much, and can
    reverse the conclusion.

    Parameters
    ----------
    x : array-like, Series, DataFrame or DataArray
        The observations of one series, or of many as for :func:`mann_kendall`.
    covariate : array-like, Series, DataFrame or str
        One value for each row of ``x``, the name of a column of ``x``, or a table with the columns
        of ``x``. Rows that lack either are skipped.
    {t}
    {alternative}
    {alpha}
    time_unit : str, optional
        The unit of the slope, for dates, from "second" to "decade". By default one step of a
        regular index, else a day; with seasons, a cycle.
    {optional_seasons}
    correlated : bool, default=False
        Whether to allow for correlation between the seasons of a cycle.
    {censored}
    {detection_limit}
    {many}
    {axis}
    {dim}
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
    procedure = Procedure(
        alternative, alpha=alpha, correlated=correlated, kind="partial", max_seconds=max_seconds
    )
    if period is None and seasons is None and (correlated or year_start != 1):
        raise ValueError("correlated and year_start concern seasons; pass period= or seasons= too.")
    grouping = Grouping.of(period, seasons, year_start, time_unit)
    non_detects = NonDetects(censored, detection_limit, takes_above=True)
    data = read_grouped(
        x, t, axis, dim, time_unit, non_detects, grouping, seasons=seasons, covariate=covariate
    )
    # The reader has paired the rows of a panel already.
    rows = None if isinstance(data, PanelSet) else x
    test = partial(_test_given_covariate, procedure, rows, t, data.is_single)
    fields = run_tests(data, grouping, procedure, test, TEST_BLANKS, false_discovery, n_jobs)
    return MannKendallResult(**fields, _polars=data.is_polars)


def _grouped_result(
    x: Any,
    data: SeriesSet,
    grouping: Grouping,
    procedure: Procedure,
    false_discovery: str | None,
    n_jobs: int | None,
) -> GroupedMannKendallResult:
    test = partial(_test_groups, procedure, data.is_single)
    fields = run_tests(data, grouping, procedure, test, GROUPED_BLANKS, false_discovery, n_jobs)
    if data.is_single:
        fields["groups"] = table_like(x, fields["groups"])
    return GroupedMannKendallResult(**fields, alpha=procedure.alpha, _polars=data.is_polars)


def _test_groups(
    procedure: Procedure, describes: bool, layout: Layout, series: Observations
) -> dict[str, Any]:
    record, fields = procedure.prepared(layout, series)
    fields |= procedure.analyse_groups(record)
    if describes:
        fields["groups"] = describe_groups(
            record, layout.labels, procedure.alternative, procedure.alpha, layout.time_unit
        )
    return fields


def _test_given_covariate(
    procedure: Procedure, x: Any, t: Any, is_single: bool, layout: Layout, series: Observations
) -> dict[str, Any]:
    series.require_rows(1, "x")
    given = layout.covariate
    table = as_pandas(given, "covariate")
    if not is_single and isinstance(table, pd.DataFrame) and series.columns[0] in table:
        given = table[series.columns[0]]
    covariate = read_covariate(given, x, series.stamps, t)
    series = replace(series, values=np.where(np.isnan(covariate[:, None]), np.nan, series.values))
    if (n_shared := np.count_nonzero(~np.isnan(series.values))) < 3:
        raise TooFewValuesError(
            f"x and covariate share {n_shared} observed rows; at least 3 are needed."
        )
    record, rows = layout.record(series)
    found = diagnose(record, procedure.correlated, covariate[rows])["residual_autocorrelation"]
    fields: dict[str, Any] = {"time_unit": layout.time_unit, "period": layout.period}
    fields |= {"residual_autocorrelation": found, **record.censored_counts()}
    return fields | partial_test(record, covariate[rows], procedure)
