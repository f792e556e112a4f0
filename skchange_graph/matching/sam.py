"""The simultaneous accumulated match (SAM) test of Ruth and Koyak (2011)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skchange_graph._input import parameters
from skchange_graph._typing import IntArray, Seed
from skchange_graph.matching import nulls
from skchange_graph.matching.distances import (
    Metric,
    first_matching,
    method_name,
    read_distances,
    unmatched_rows,
)
from skchange_graph.matching.ensemble import MAX_SIZE, Solver
from skchange_graph.matching.results import MatchingTestResult


@dataclass(frozen=True, eq=False, repr=False)
class SAMResult(MatchingTestResult):
    """The outcome of the simultaneous accumulated match test.

    Attributes
    ----------
    test : str
        The name of the test.
    statistic : float
        The largest excess of M_k over its critical value.
    pvalue : float
        The chance of a statistic as extreme, if all rows have one distribution.
    method : str
        How the p-value was found.
    critical_values : ndarray of int
        The critical value q_k for each k from ``k0`` to ``k1``.
    level : float
        Their exact simultaneous significance level, at most ``alpha``.
    unmatched : tuple of int
        If the number of rows is odd, the position of the row that each matching leaves out.

    See Also
    --------
    sam_test : Returns one.
    """

    critical_values: IntArray
    level: float


def sam_test(
    X: Any,
    *,
    metric: Metric = "euclidean",
    alpha: float = 0.05,
    k0: int = 2,
    k1: int | None = None,
    solver: Solver = "exact",
    random_state: Seed = 0,
    max_size: int = MAX_SIZE,
) -> SAMResult:
    """The simultaneous accumulated match test: a cross-match test at every split, exactly.

    The null hypothesis is that the rows are independent, with one distribution. M_k is the number
    of pairs of a minimum-weight matching among the first k rows. The statistic is the largest
    M_k - q_k, with critical values q_k; it is positive when the test rejects at ``alpha``.

    Parameters
    ----------
    X : array-like or DataFrame
        Observations in time order. Empty rows are skipped; other gaps take a value drawn from
        their column.
    metric : str or callable, default="euclidean"
        Any metric of ``scipy.spatial.distance.pdist``; a function of two rows; "precomputed";
        Rosenbaum's "rank"; or "smoothed_mahalanobis", which looks at the time order, so that its
        p-value is approximate.
    alpha : float, default=0.05
        The significance level of the critical values, over all k together.
    k0 : int, default=2
        The first k.
    k1 : int, optional
        The last k; by default N - 1.
    solver : {"exact", "networkx"}, default="exact"
        Both find optimal matchings; "networkx" is far slower.
    random_state : int, Generator or None, default=0
        Breaks tied distances.
    max_size : int, default=5000
        The most points accepted; memory is quadratic in them.

    Returns
    -------
    SAMResult
        The statistic, its exact p-value, and the critical values.

    See Also
    --------
    espm_test : More powerful, as it uses many matchings.
    cross_match_test : The test of one given split.

    References
    ----------
    Ruth, D. M. and Koyak, R. A. (2011). Nonparametric tests for homogeneity based on non-bipartite
    matching. Journal of the American Statistical Association 106(496).
    """
    parameters.check_probability("alpha", alpha)
    distances, rows = read_distances(X, metric, max_size)
    n = len(distances)
    k1 = n - 1 if k1 is None else parameters.check_integer("k1", k1, 1, n - 1)
    parameters.check_integer("k0", k0, 1, k1)
    matching = first_matching(distances, solver, random_state)
    matched = accumulated_matches(matching, n)
    critical, level = nulls.sam_critical_values(n, alpha, k0, k1)
    statistic = int((matched[k0 : k1 + 1] - critical).max())
    pvalue = nulls.sam_pvalue(matched, n, k0, k1)
    return SAMResult(
        test="SAM",
        statistic=statistic,
        pvalue=pvalue,
        method=method_name("exact", metric),
        critical_values=critical.copy(),  # the original is cached
        level=level,
        unmatched=unmatched_rows(matching[None], rows),
    )


def accumulated_matches(matching: IntArray, n: int) -> IntArray:
    """M_k, the number of pairs among the first k rows, for k from 0 to n."""
    completed_at = matching[:, 1] + 1
    return np.cumsum(np.bincount(completed_at, minlength=n + 1))
