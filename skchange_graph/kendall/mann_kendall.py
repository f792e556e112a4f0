"""The Mann-Kendall test."""

from collections.abc import Hashable
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy.stats import false_discovery_control

from skchange_graph._input import parameters
from skchange_graph._input.containers.foreign import is_grid
from skchange_graph._typing import Alternative, Seed, TimeUnit
from skchange_graph.kendall.corrections import Correction, warn_if_unreliable
from skchange_graph.kendall.inputs import read_input
from skchange_graph.kendall.parameter_docs import with_shared_parameters
from skchange_graph.kendall.procedure import FIELDS, Procedure
from skchange_graph.kendall.results import MannKendallResult, trend_of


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
        The observations, with NaN where one is missing. Each column of a table, and each cell of a
        grid, is a series of its own. A chunked grid gives lazy results.
    {t}
    {alternative}
    method : {"auto", "exact", "normal", "bootstrap"}, default="auto"
        How the p-value is found. "normal" corrects for ties and continuity. "exact" needs at most
        170 untied observations, and "auto" is exact for up to 10 of those. "bootstrap" resamples
        blocks, for serially correlated data.
    correction : str, optional
        Allows for serial correlation. "calibrated" holds the significance level under AR(1) noise,
        also in short records, with gaps and with non-detects. "long_memory" is Hamed's (2008) test
        under long-term persistence. "prewhiten" tests x[t] - rho x[t-1]. "hamed_rao", "yue_wang",
        "yue_wang_ar1", "trend_free_prewhiten" and "bias_corrected_prewhiten" match published work;
        they reject too often, and warn of it unless ``lag`` is given.
    {alpha}
    {axis}
    {time_unit}
    lag : int, optional
        The longest lag that "hamed_rao" and "yue_wang" use; by default all. "hamed_rao" keeps the
        lags that are significant at ``alpha``, so its p-value depends on that.
    block_size : int, optional
        The length of the blocks of "bootstrap"; by default chosen from the autocorrelation.
    n_resamples : int, default=999
        The number of bootstrap resamples.
    random_state : int, Generator or None, default=0
        The seed of the bootstrap.
    detection_limit : float or array-like, optional
        Values at or below it are non-detects at this limit. Give one number, or one for each row.
    false_discovery : {"bh", "by"}, optional
        Adjusts the p-values of many series to control the false discovery rate at ``alpha``, after
        Benjamini and Hochberg or, under any dependence, Benjamini and Yekutieli. This computes a
        lazy grid.
    n_jobs : int, optional
        Threads for many series.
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
    ('decreasing', 0.003, -2.6)
    >>> mann_kendall(["<10", "<10", "<5", "<5", "<1", "<1"]).trend
    'no trend'
    """
    procedure = Procedure(
        alternative, method, correction, alpha, lag, block_size, n_resamples, random_state
    )
    parameters.check_choice("false_discovery", false_discovery, (None, "bh", "by"))
    parameters.check_n_jobs(n_jobs)
    data = read_input(x, t, axis, dim, time_unit, censored, detection_limit)
    times = data.source.times
    operations = procedure.operations_each(len(times), data.n_series, data.may_be_censored)
    data.check_duration(operations, max_seconds)
    warn_if_unreliable(correction, lag)
    if data.is_single:
        fields = procedure.test_one(record := data.record().observed())
        fields["residual_autocorrelation"] = procedure.clear_autocorrelation(record)
    else:
        # A shared generator would be drawn from in an order that depends on the threads.
        threads = n_jobs if isinstance(random_state, int) else None
        fields = data.apply(partial(procedure.test_many, times, data.n_series), FIELDS, threads)
        if false_discovery:
            fields = _control_false_discoveries(fields, false_discovery, procedure)
    return MannKendallResult(**fields, time_unit=data.source.time_unit, _polars=data.is_polars)


def _control_false_discoveries(
    fields: dict[str, Any], rule: str, procedure: Procedure
) -> dict[str, Any]:
    if is_grid(fields["z"]):
        import xarray

        fields = {str(name): array for name, array in xarray.Dataset(fields).compute().items()}
    s, z, pvalue, method = (
        np.array(fields[name]) for name in ("statistic", "z", "pvalue", "method")
    )
    if (tested := ~np.isnan(pvalue)).any():
        pvalue[tested] = false_discovery_control(pvalue[tested], method=rule)
        method[tested] += f", {rule}-adjusted"
    trend = trend_of(np.where(z, z, s), pvalue, procedure.alternative, procedure.alpha)
    adjusted = {"pvalue": pvalue, "method": method, "trend": trend}
    return fields | {name: _labelled_as(fields[name], new) for name, new in adjusted.items()}


def _labelled_as(old: Any, new: np.ndarray) -> Any:
    if isinstance(old, pd.Series):
        return pd.Series(new, index=old.index)
    return old.copy(data=new) if is_grid(old) else new
