"""The ensemble sum of pair maxima test."""

import math
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr
from scipy.stats import rankdata

from skchange_graph._input import parameters
from skchange_graph._input.series import as_observations
from skchange_graph._stats.resampling import permutation_pvalue
from skchange_graph._typing import Alternative, FloatArray, IntArray, Seed
from skchange_graph.matching.distances import (
    DIRECTIONS,
    MIN_ROWS,
    Metric,
    distances_between,
    method_name,
    read_distances,
    read_points,
    shuffled_ensemble,
    unmatched_rows,
)
from skchange_graph.matching.engine.pair_maxima import sums_of_maxima
from skchange_graph.matching.ensemble import MAX_SIZE, WHOLE_ENSEMBLE_ROWS, Solver
from skchange_graph.matching.nulls import as_pvalue, spm_moments
from skchange_graph.matching.results import MatchingTestResult

# Ruth and Koyak's Table 2: critical values by level, number of rows and number of columns.
_TABLE_ROWS = (20, 40, 60, 80)
_TABLE_COLUMNS = (1, 2, 3, 4, 5, 10, 20, 50)
_TABLE = {
    0.01: (
        (1.72, 1.66, 1.60, 1.56, 1.53, 1.46, 1.43, 1.38),
        (1.83, 1.74, 1.68, 1.63, 1.59, 1.50, 1.47, 1.43),
        (1.85, 1.76, 1.70, 1.65, 1.62, 1.53, 1.50, 1.44),
        (1.86, 1.78, 1.72, 1.67, 1.63, 1.54, 1.50, 1.45),
    ),
    0.05: (
        (1.13, 1.12, 1.10, 1.10, 1.09, 1.07, 1.07, 1.03),
        (1.20, 1.17, 1.15, 1.14, 1.13, 1.10, 1.09, 1.08),
        (1.20, 1.18, 1.16, 1.15, 1.14, 1.11, 1.10, 1.09),
        (1.21, 1.19, 1.18, 1.16, 1.15, 1.13, 1.11, 1.10),
    ),
}


@dataclass(frozen=True, eq=False, repr=False)
class ESPMResult(MatchingTestResult):
    """The outcome of the ensemble sum of pair maxima test.

    Attributes
    ----------
    test : str
        The name of the test.
    statistic : float
        The peak of ``path``, or 0 if that is negative or the data move against ``alternative``.
    pvalue : float
        The chance of a statistic as extreme, if all rows have one distribution.
    method : str
        How the p-value was found.
    path : ndarray
        The standardised evidence after each matching.
    unmatched : tuple of int
        If the number of rows is odd, the position of the row that each matching leaves out.

    See Also
    --------
    espm_test : Returns one.
    """

    path: FloatArray


def espm_test(
    X: Any,
    *,
    metric: Metric = "euclidean",
    method: Literal["permutation", "bridge", "table"] = "permutation",
    alternative: Alternative = "two-sided",
    strata: Any = None,
    n_matchings: int | None = None,
    n_resamples: int = 999,
    solver: Solver = "exact",
    random_state: Seed = 0,
    max_size: int = MAX_SIZE,
    n_jobs: int | None = None,
) -> ESPMResult:
    """Test a sequence of independent observations for any jump or drift in distribution.

    The null hypothesis is that all rows have one distribution. With T_v the sum of max(i, j) over
    the pairs (i, j) of matching v of an ensemble, the ensemble sum of pair maxima (ESPM) is the
    peak over k of the sum of E(T) - T_v up to v = k, divided by (N - 1) sqrt(N (N + 1) / 180).

    Parameters
    ----------
    X : array-like or DataFrame
        Observations in time order. Empty rows are skipped; other gaps take a value drawn from
        their column.
    metric : str or callable, default="euclidean"
        Any metric of ``scipy.spatial.distance.pdist``; a function of two rows; "precomputed";
        Rosenbaum's "rank"; or "smoothed_mahalanobis", which looks at the time order, so that its
        p-value is approximate.
    method : {"permutation", "bridge", "table"}, default="permutation"
        "permutation" is exact. "bridge" is the Brownian limit, too liberal in few dimensions.
        "table" interpolates Ruth and Koyak's Table 2, and gives the bound 0.01, 0.05 or 1.
    alternative : {"two-sided", "increasing", "decreasing"}, default="two-sided"
        A one-sided statistic is zero unless the sum of each row's ranks rises, or falls, with time.
        That about halves the p-value of a change in the direction named.
    strata : array-like, optional
        One label a row, such as the season, the site or a binned covariate. Rows are matched and
        permuted within their stratum only, so the strata may differ in any way, and their mix may
        change with time. Strata of fewer than four rows are left out.
    n_matchings : int, optional
        At most N // 2, which is the default up to 1,000 points. Past that it is 100, with a
        warning.
    n_resamples : int, default=999
        The number of permutations. With 0, the permutation p-value is NaN.
    solver : {"exact", "networkx"}, default="exact"
        Both find optimal matchings; "networkx" is far slower.
    random_state : int, Generator or None, default=0
        Breaks tied distances, and draws the permutations.
    max_size : int, default=5000
        The most points accepted in one stratum; memory is quadratic in them.
    n_jobs : int, optional
        The number of threads for the permutations; -1 uses all cores.

    Returns
    -------
    ESPMResult
        The statistic, its p-value, and the path of which it is the peak.

    See Also
    --------
    MNBMChangeDetector : Finds where the changes are.
    spm_test : The same sum for one matching, with an exact null distribution.

    References
    ----------
    Ruth, D. M. and Koyak, R. A. (2011). Nonparametric tests for homogeneity based on non-bipartite
    matching. Journal of the American Statistical Association 106(496).

    Examples
    --------
    >>> from skchange_graph.datasets import load_breast_cancer_mortality
    >>> result = espm_test(load_breast_cancer_mortality())
    >>> round(result.statistic, 3), result.pvalue < 0.01
    (2.205, True)
    """
    parameters.check_choice("method", method, ("permutation", "bridge", "table"))
    parameters.check_choice("alternative", alternative, DIRECTIONS)
    direction = DIRECTIONS[alternative]
    parameters.check_integer("n_resamples", n_resamples, minimum=0)
    parameters.check_n_jobs(n_jobs)
    rng = parameters.as_generator(random_state)
    if method != "permutation" and (direction or strata is not None):
        raise ValueError(
            f"method={method!r} is for the two-sided test without strata. Use method='permutation'."
        )
    if direction and metric == "precomputed":
        raise ValueError(
            f"alternative={alternative!r} needs the values, as distances have no direction. "
            "Pass the rows instead of metric='precomputed'."
        )
    if metric == "precomputed":
        values, rows = read_distances(X, metric, max_size)
    else:
        values, rows = read_points(X, metric)
    n = len(rows)
    tabulated = _TABLE_ROWS[0] <= n <= WHOLE_ENSEMBLE_ROWS
    if method == "table" and (metric == "precomputed" or n_matchings or not tabulated):
        raise ValueError(
            "method='table' needs the whole ensemble of 20 to 1,000 rows with known columns. "
            "Use method='permutation'."
        )

    groups = [np.arange(n)] if strata is None else _members(strata, X, metric, rows)
    parts = []
    unmatched: tuple[int, ...] = ()
    for members in groups:
        distances, ranks = _distances_and_ranks(values, members, metric, max_size)
        wanted = n_matchings
        if strata is not None and n_matchings is not None:  # a small stratum gives what it has
            parameters.check_integer("n_matchings", n_matchings, minimum=1)
            wanted = min(n_matchings, len(members) // 2)
        ensemble = shuffled_ensemble(distances, wanted, solver, rng)
        parts.append(_Stratum(members, ensemble, direction * ranks))
        unmatched += unmatched_rows(ensemble, rows[members])

    def peaks(labels: IntArray) -> FloatArray:
        paths, trends = _pooled(parts, labels)
        heights = paths.max(axis=1, initial=0)
        return np.where(trends > 0, heights, 0.0) if direction else heights

    time_order = np.arange(n)[None]
    (path,), _ = _pooled(parts, time_order)
    statistic = float(peaks(time_order)[0])
    if method == "bridge":
        # It would take n - 1 matchings, for even n, to use every pair once.
        share_of_pairs = len(path) / (n + n % 2 - 1)
        pvalue = _bridge_pvalue(statistic, horizon=min(share_of_pairs, 0.5))
    elif method == "table":
        pvalue = _table_pvalue(statistic, n, n_columns=values.shape[1])
    elif n_resamples:  # the ensemble is blind to time, so relabelling it gives the exact null
        pvalue, _ = permutation_pvalue(peaks, n, n_resamples, rng, n_jobs=n_jobs)
    else:
        pvalue = math.nan
    name = method_name(method, metric)
    return ESPMResult("ESPM", statistic, pvalue, name, path, unmatched=unmatched)


class _Stratum(NamedTuple):
    members: IntArray  # its rows, among the observed ones
    ensemble: IntArray  # pairs of places in ``members``
    trend: FloatArray  # centred scores that rise with time under the alternative


def _distances_and_ranks(
    values: FloatArray, members: IntArray, metric: Metric, max_size: int
) -> tuple[FloatArray, FloatArray]:
    """The distances among some rows, and each one's centred ranks, summed over the columns."""
    n = len(members)
    if metric == "precomputed":
        return values[np.ix_(members, members)], np.zeros(n)
    points = values[members]
    ranks = rankdata(points, axis=0) - (n + 1) / 2
    return distances_between(points, metric, max_size), ranks.sum(axis=1)


def _members(strata: Any, X: Any, metric: Metric, rows: IntArray) -> list[IntArray]:
    """Which of the observed ``rows`` are in each stratum that is large enough to test."""
    n_given = len(rows) if metric == "precomputed" else len(as_observations(X))
    if np.shape(strata) != (n_given,):
        raise ValueError(
            f"strata must hold one label for each of the {n_given} rows of X; got shape "
            f"{np.shape(strata)}."
        )
    codes = pd.factorize(np.asarray(strata, dtype=object)[rows])[0]
    if (codes < 0).any():
        raise ValueError(
            f"strata is missing at row {rows[codes.argmin()]}; label or drop that row."
        )
    by_stratum = np.argsort(codes, kind="stable")
    stops = np.cumsum(np.bincount(codes))
    groups = np.split(by_stratum, stops[:-1])
    kept = [members for members in groups if len(members) >= MIN_ROWS]
    if 2 * sum(map(len, kept)) < len(rows):
        raise ValueError(
            f"strata has {len(groups)} labels, which leaves most rows in strata of fewer than "
            f"{MIN_ROWS}. Bin a continuous covariate first, as with pandas.qcut."
        )
    return kept


def _pooled(parts: list[_Stratum], labels: IntArray) -> tuple[FloatArray, FloatArray]:
    """For each labelling, the strata's paths weighted by size, and their covariance with time.

    ``labels`` has shape (n_labellings, n_rows), and the paths (n_labellings, n_matchings). Each
    stratum's path is stretched to the longest, and their sum has the null variance of a single one.
    """
    n_labellings, n_rows = labels.shape
    longest = max(len(part.ensemble) for part in parts)
    norm = math.hypot(*(len(part.members) for part in parts))
    paths = np.zeros((n_labellings, longest))
    trends = np.zeros(n_labellings)
    for members, ensemble, trend in parts:
        size = len(members)
        # The order that a uniform permutation gives a subset is uniform too.
        times = labels if size == n_rows else labels[:, members].argsort(axis=1)
        stretched = np.arange(longest) * len(ensemble) // longest
        paths += size / norm * espm_paths(ensemble, times)[:, stretched]
        trends += times @ trend / size**2
    return paths, trends


def espm_paths(ensemble: IntArray, labels: IntArray) -> FloatArray:
    """Ruth and Koyak's equation 15, of shape (n_labellings, n_matchings).

    Each row of ``labels`` gives the n vertices their times, from 0.
    """
    n = labels.shape[1]
    even = n + n % 2
    times_from_one = np.ascontiguousarray(labels.T + 1, dtype=np.int32)
    sums = sums_of_maxima(ensemble, times_from_one).T
    expected, _ = spm_moments(n)
    scale = (even - 1) * math.sqrt(even * (even + 1) / 180)
    return np.cumsum(expected - sums, axis=1) / scale


def _bridge_pvalue(peak: float, horizon: float) -> float:
    """P(a Brownian bridge passes ``peak`` before ``horizon``): Ruth and Koyak's equation 17."""
    z = peak / math.sqrt(horizon * (1 - horizon))
    ends_above = ndtr(-z)
    falls_back = math.exp(-2 * peak**2) * ndtr(z * (2 * horizon - 1))
    return as_pvalue(ends_above + falls_back)


def _table_pvalue(peak: float, n: int, n_columns: int) -> float:
    """The least tabulated level at which ``peak`` is significant, or 1."""
    for level, table in _TABLE.items():
        by_rows = [np.interp(n_columns, _TABLE_COLUMNS, row) for row in table]
        critical_value = np.interp(n, _TABLE_ROWS, by_rows)
        if peak > critical_value:
            return level
    return 1.0
