"""The sum of pair maxima (SPM) test of Ruth and Koyak (2011)."""

from typing import Any, Literal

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

# The exact distribution takes time of order n^4.
_AUTO_EXACT_ROWS = 100
_MAX_EXACT_ROWS = 300


def spm_test(
    X: Any,
    *,
    metric: Metric = "euclidean",
    method: Literal["auto", "exact", "edgeworth", "normal"] = "auto",
    solver: Solver = "exact",
    random_state: Seed = 0,
    max_size: int = MAX_SIZE,
) -> MatchingTestResult:
    """The sum of pair maxima test: a small sum means that neighbours in time are matched.

    The null hypothesis is that the rows are independent, with one distribution. The statistic is
    the sum of max(i, j) over the pairs (i, j) of a minimum-weight matching, with rows counted from
    1. For even N its mean is then N (N + 1) / 3, and its variance N (N - 2) (N + 1) / 180.

    Parameters
    ----------
    X : array-like or DataFrame
        Observations in time order. Empty rows are skipped; other gaps take a value drawn from
        their column.
    metric : str or callable, default="euclidean"
        Any metric of ``scipy.spatial.distance.pdist``; a function of two rows; "precomputed";
        Rosenbaum's "rank"; or "smoothed_mahalanobis", which looks at the time order, so that its
        p-value is approximate.
    method : {"auto", "exact", "edgeworth", "normal"}, default="auto"
        "auto" is exact up to 100 observations, and Edgeworth's beyond. "exact" takes up to 300.
    solver : {"exact", "networkx"}, default="exact"
        Both find optimal matchings; "networkx" is far slower.
    random_state : int, Generator or None, default=0
        Breaks tied distances.
    max_size : int, default=5000
        The most points accepted; memory is quadratic in them.

    Returns
    -------
    MatchingTestResult
        The sum and its p-value.

    See Also
    --------
    espm_test : The same sum over many matchings, which is more powerful.

    References
    ----------
    Ruth, D. M. and Koyak, R. A. (2011). Nonparametric tests for homogeneity based on non-bipartite
    matching. Journal of the American Statistical Association 106(496).
    """
    parameters.check_choice("method", method, ("auto", *nulls.SPM_CDFS))
    distances, rows = read_distances(X, metric, max_size)
    n = len(distances)
    if method == "exact" and n > _MAX_EXACT_ROWS:
        raise ValueError(f"method='exact' takes {_MAX_EXACT_ROWS} rows; got {n}. Use 'edgeworth'.")
    matching = first_matching(distances, solver, random_state)
    chosen = automatic_method(n) if method == "auto" else method
    statistic = sum_of_pair_maxima(matching)
    return MatchingTestResult(
        test="SPM",
        statistic=statistic,
        pvalue=nulls.spm_cdf(statistic, n, chosen),
        method=method_name(chosen, metric),
        unmatched=unmatched_rows(matching[None], rows),
    )


def automatic_method(n: int) -> str:
    """How the p-value of ``n`` points is found, unless the user says."""
    return "exact" if n <= _AUTO_EXACT_ROWS else "edgeworth"


def sum_of_pair_maxima(matching: IntArray) -> int:
    """With rows counted from 1. ``matching`` has shape (n_pairs, 2), with the later row second."""
    return int((matching[:, 1] + 1).sum())
