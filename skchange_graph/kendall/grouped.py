"""Mann-Kendall tests that combine scores: over seasons, sites, known states, or a covariate."""

import math
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from skchange_graph.base import parameters
from skchange_graph.base.input import as_observations
from skchange_graph.base.typing import FloatArray, IntArray
from skchange_graph.kendall.score import kendall_score
from skchange_graph.kendall.seasons import read_seasons
from skchange_graph.kendall.sen import seasonal_line, sen_line
from skchange_graph.kendall.verdict import MannKendallResult, normal_test, trend_of


def seasonal_mann_kendall(
    x: Any,
    *,
    period: int | str = "auto",
    correlated: bool = False,
    alternative: str = "two-sided",
    alpha: float = 0.05,
) -> MannKendallResult:
    """Test for a trend by comparing each season only with itself. The slope is per cycle.

    Parameters
    ----------
    x : array-like or Series
    period : int or {"auto", "month", "quarter", "week"}, default="auto"
        "auto" takes the months of dates (or their quarters, if quarterly), and else 12.
        The steps in a cycle of a regular series, or which seasons of the year to read from dates.
        Observations of one season in one year are not compared with each other.
    correlated : bool, default=False
        Whether to allow for correlation between the seasons of a cycle, after Hirsch and Slack.
        Several observations of a season in one cycle are then replaced by their median.
    alternative, alpha
        See :func:`mann_kendall`.

    Examples
    --------
    >>> seasonal_mann_kendall([1, 9, 2, 10, 3, 11, 4, 12], period=2).slope
    1.0
    """
    values, cycles, seasons, elapsed, unit = read_seasons(x, period)
    line = seasonal_line(values, cycles, seasons, elapsed)
    covariance = None
    if parameters.check_flag("correlated", correlated):
        medians = pd.Series(values).groupby([cycles, seasons]).median()
        table = medians.unstack()
        covariance = score_covariance(table.to_numpy(), table.index.to_numpy())
        values = medians.to_numpy()
        cycles, seasons = (medians.index.get_level_values(level).to_numpy() for level in (0, 1))
    return _combine(values, cycles, seasons, covariance, line, "seasonal", alternative, alpha, unit)


def regional_mann_kendall(
    X: Any,
    t: Any = None,
    *,
    correlated: bool = False,
    alternative: str = "two-sided",
    alpha: float = 0.05,
    time_unit: str | None = None,
) -> MannKendallResult:
    """Test for a trend common to several sites or variables, by adding their scores.

    Parameters
    ----------
    X : array-like or DataFrame
        One column for each site.
    correlated : bool, default=False
        Whether to allow for correlation between the columns, after Dietz and Killeen.
    t, alternative, alpha, time_unit
        See :func:`mann_kendall`.
    """
    data = as_observations(X, t, time_unit=time_unit, min_rows=3)
    rows, sites = np.nonzero(~np.isnan(data.values))
    pooled = data.values[rows, sites], data.times[rows], sites
    correlated = parameters.check_flag("correlated", correlated)
    covariance = score_covariance(data.values, data.times) if correlated else None
    return _combine(
        *pooled, covariance, sen_line(*pooled), "regional", alternative, alpha, data.time_unit
    )


def stratified_mann_kendall(
    x: Any,
    states: Any,
    t: Any = None,
    *,
    alternative: str = "two-sided",
    alpha: float = 0.05,
    time_unit: str | None = None,
) -> MannKendallResult:
    """Test for a trend within known states: the oracle of the generalized Mann-Kendall paper.

    Parameters
    ----------
    x, t, alternative, alpha, time_unit
        See :func:`mann_kendall`.
    states : array-like
        A label for each row. A row without one is skipped.
    """
    data = as_observations(x, t, name="x", time_unit=time_unit, univariate=True, min_rows=3)
    if np.shape(states) != (len(data),):
        raise ValueError(f"states must hold {len(data)} labels; got shape {np.shape(states)}.")
    _check_aligned("states", states, x)
    values, times, rows = data.observed()
    codes = pd.factorize(pd.Series(states))[0][rows]
    pooled = values[codes >= 0], times[codes >= 0], codes[codes >= 0]
    return _combine(
        *pooled, None, sen_line(*pooled), "stratified", alternative, alpha, data.time_unit
    )


def partial_mann_kendall(
    x: Any,
    covariate: Any,
    t: Any = None,
    *,
    alternative: str = "two-sided",
    alpha: float = 0.05,
    time_unit: str | None = None,
) -> MannKendallResult:
    """Test for the part of a trend that the trend of a covariate does not explain.

    Tau and the slope are those of ``x`` itself, on the rows where both are observed. A
    covariate that is nearly monotone in time explains too much, and can reverse the verdict.

    Parameters
    ----------
    x, t, alternative, alpha, time_unit
        See :func:`mann_kendall`.
    covariate : array-like or Series
        One value for each row of ``x``.
    """
    _check_options(alternative, alpha)
    data = as_observations(x, t, name="x", time_unit=time_unit, univariate=True)
    other = as_observations(covariate, name="covariate", univariate=True)
    if len(other) != len(data):
        raise ValueError(f"covariate must have the same rows as x: {len(data)}, not {len(other)}.")
    _check_aligned("covariate", covariate, x)
    table = np.hstack([data.values, other.values])
    seen = ~np.isnan(table).any(axis=1)
    if seen.sum() < 3:
        raise ValueError(
            f"x and covariate share {seen.sum()} observed rows; at least 3 are needed."
        )
    table, times = table[seen], data.times[seen]
    own, explaining = (kendall_score(column, times) for column in table.T)
    shared = score_covariance(table, times)[0, 1]
    weight = shared / explaining.variance if explaining.variance else 0.0
    s, variance = own.statistic - weight * explaining.statistic, own.variance - weight * shared
    if variance <= 1e-12 * own.variance:  # the covariate has the very ranks of x
        s = variance = 0.0
    z, pvalue = map(float, normal_test(s, variance, alternative, continuity=0))
    trend = trend_of(s, pvalue, alternative, alpha)
    slope, intercept = sen_line(table[:, 0], times)
    return MannKendallResult(
        float(s),
        float(variance),
        z,
        pvalue,
        own.tau,
        slope,
        intercept,
        trend,
        "partial",
        data.time_unit,
    )


def score_covariance(table: FloatArray, times: FloatArray) -> FloatArray:
    """The covariance of the columns' scores when whole rows are permuted; a gap counts as a tie."""
    n, n_columns = table.shape
    if n < 3:
        raise ValueError(f"Estimating the correlation needs at least 3 rows or cycles; got {n}.")
    seen = ~np.isnan(table)
    # Each value's sum of signs against all others, and likewise each time's.
    excess = np.nan_to_num(2 * rankdata(table, axis=0, nan_policy="omit") - seen.sum(axis=0) - 1)
    time_excess = 2 * rankdata(times) - n - 1
    time_pairs = 2.0 * kendall_score(times, times).statistic
    pairs = np.zeros((n_columns, n_columns))
    for g, h in combinations_with_replacement(range(n_columns), 2):
        both = seen[:, g] & seen[:, h]
        if both.any():
            pairs[g, h] = pairs[h, g] = (
                2.0 * kendall_score(table[both, g], table[both, h]).statistic
            )
    triples = (excess.T @ excess - pairs) * (time_excess @ time_excess - time_pairs)
    return (pairs * time_pairs / 2 + triples / (n - 2)) / (n * (n - 1))


def _check_aligned(name: str, other: Any, x: Any) -> None:
    if hasattr(x, "iloc") and hasattr(other, "iloc") and not other.index.equals(x.index):
        raise ValueError(f"{name} must have the same rows as x; align the two first.")


def _check_options(alternative: str, alpha: float) -> None:
    parameters.check_choice("alternative", alternative, parameters.ALTERNATIVES)
    parameters.check_probability("alpha", alpha)


def _combine(
    values: FloatArray,
    times: FloatArray,
    groups: IntArray,
    covariance: FloatArray | None,
    line: tuple[float, float],
    method: str,
    alternative: str,
    alpha: float,
    unit: str,
) -> MannKendallResult:
    _check_options(alternative, alpha)
    parts = [(values[groups == group], times[groups == group]) for group in np.unique(groups)]
    scores = [kendall_score(x, t) for x, t in parts]
    s = sum(score.statistic for score in scores)
    by_value, by_time = (sum(kendall_score(p[i], p[i]).statistic for p in parts) for i in (0, 1))
    tau = s / math.sqrt(by_value * by_time) if s else 0.0
    variance = sum(score.variance for score in scores) if covariance is None else covariance.sum()
    z, pvalue = map(float, normal_test(s, variance, alternative, int(covariance is None)))
    method = method if covariance is None else f"correlated {method}"
    trend = trend_of(s, pvalue, alternative, alpha)
    return MannKendallResult(s, float(variance), z, pvalue, tau, *line, trend, method, unit)
