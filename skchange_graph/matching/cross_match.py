"""The cross-match test of Rosenbaum (2005)."""

from typing import Any

import numpy as np
import pandas as pd

from skchange_graph._input.containers.tables import as_pandas
from skchange_graph._input.series import as_observations
from skchange_graph._input.values.floats import as_floats
from skchange_graph._typing import FloatArray, Seed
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


def cross_match_test(
    X: Any,
    Y: Any,
    *,
    metric: Metric = "euclidean",
    solver: Solver = "exact",
    random_state: Seed = 0,
    max_size: int = MAX_SIZE,
) -> MatchingTestResult:
    """Rosenbaum's exact test of whether two samples come from one distribution.

    That is the null hypothesis. The statistic counts the pairs of a minimum-weight matching of the
    pooled sample that join the two samples; few are evidence of a difference.

    Parameters
    ----------
    X, Y : array-like or DataFrame
        The samples, with the same columns; those of the same names may be in any order. With
        ``metric="precomputed"``, each holds its rows of the distance matrix of the pooled sample,
        in which the points of ``X`` come first.
    metric : str or callable, default="euclidean"
        Any metric of ``scipy.spatial.distance.pdist``; a function of two rows; "precomputed";
        Rosenbaum's "rank"; or "smoothed_mahalanobis", which looks at the time order, so that its
        p-value is approximate.
    solver : {"exact", "networkx"}, default="exact"
        Both find optimal matchings; "networkx" is far slower.
    random_state : int, Generator or None, default=0
        Breaks tied distances.
    max_size : int, default=5000
        The most points accepted; memory is quadratic in them.

    Returns
    -------
    MatchingTestResult
        The count and its exact p-value. ``unmatched`` counts the rows of ``X``, then of ``Y``.

    See Also
    --------
    sam_test : This test at every split of a sequence.

    References
    ----------
    Rosenbaum, P. R. (2005). An exact distribution-free test comparing two multivariate
    distributions based on adjacency. Journal of the Royal Statistical Society B 67(4).

    Examples
    --------
    >>> print(cross_match_test(range(10), range(20, 30)))
    The cross-match statistic is 0 (exact p = 0.00136).
    """
    first, second = _samples(X, Y, metric)
    distances, rows = read_distances(np.vstack([first, second]), metric, max_size)
    matching = first_matching(distances, solver, random_state)
    in_first = rows[matching] < len(first)  # shape (n_pairs, 2)
    n_cross = int(np.count_nonzero(in_first[:, 0] != in_first[:, 1]))
    pvalue = nulls.cross_match_cdf(n_cross, n_first=int(in_first.sum()), n_pairs=len(matching))
    method = method_name("exact", metric)
    unmatched = unmatched_rows(matching[None], rows)
    return MatchingTestResult("cross-match", n_cross, pvalue, method, unmatched=unmatched)


def _samples(X: Any, Y: Any, metric: Metric) -> tuple[FloatArray, FloatArray]:
    """Both samples as arrays, with the same columns in the same order."""
    if metric != "precomputed":
        X = as_pandas(X, "X")
        Y = as_pandas(Y, "Y")
    labelled = isinstance(X, pd.DataFrame) and isinstance(Y, pd.DataFrame)
    if labelled and X.columns.is_unique and set(X.columns) == set(Y.columns):
        Y = Y[X.columns]
    first = _sample(X, "X", metric)
    second = _sample(Y, "Y", metric)
    if first.shape[1] != second.shape[1]:
        raise ValueError(f"X has {first.shape[1]} columns and Y {second.shape[1]}; pass the same.")
    one_sided = np.flatnonzero(np.isnan(first).all(axis=0) != np.isnan(second).all(axis=0))
    if one_sided.size:
        raise ValueError(f"Column {one_sided[0]} is observed in only one of X and Y; drop it.")
    return first, second


def _sample(X: Any, name: str, metric: Metric) -> FloatArray:
    if metric == "precomputed":
        return np.atleast_2d(as_floats(X, name=name, allow_inf=True))
    # A sample has no order, so its index is not checked for one.
    unordered = X.reset_index(drop=True) if hasattr(X, "reset_index") else X
    return as_observations(unordered, name=name, min_rows=2).values
