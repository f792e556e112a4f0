"""Minimum-weight matchings, and ensembles of them that share no pair."""

import math
from collections.abc import Iterator
from itertools import islice
from typing import Any, Literal

import numpy as np
from scipy.spatial.distance import squareform

from skchange_graph._input.parameters import check_choice, check_integer, check_size
from skchange_graph._input.values.floats import as_floats
from skchange_graph._progress import progress_bar
from skchange_graph._typing import BoolArray, FloatArray, IntArray
from skchange_graph._warning import warn
from skchange_graph.exceptions import ApproximationWarning
from skchange_graph.matching.engine.rounds import exact_rounds

MAX_SIZE = 5000
Solver = Literal["exact", "networkx"]
WHOLE_ENSEMBLE_ROWS = 1000  # a whole ensemble takes cubic time
_TRUNCATED_MATCHINGS = 100
_BYTES_PER_PAIR = 50


def min_weight_matching(D: Any, *, solver: Solver = "exact", max_size: int = MAX_SIZE) -> IntArray:
    """Pair N points so that the sum of the distances within pairs is least.

    Parameters
    ----------
    D : array-like
        Distances, square or condensed. Infinity forbids a pair. If N is odd, one point is left out.
    solver : {"exact", "networkx"}, default="exact"
        Both are optimal; "networkx" is far slower.
    max_size : int, default=5000
        The most points accepted.

    Returns
    -------
    ndarray of shape (N // 2, 2)
        The pairs in order, each with its lower position first.

    See Also
    --------
    matching_ensemble : Further matchings that share no pair with this one.

    References
    ----------
    Edmonds, J. (1965). Maximum matching and a polyhedron with 0,1-vertices. Journal of Research of
    the National Bureau of Standards 69B.

    Examples
    --------
    >>> from scipy.spatial.distance import pdist
    >>> min_weight_matching(pdist([[0], [10], [1], [11], [50]])).tolist()
    [[0, 2], [1, 3]]
    """
    return matching_ensemble(D, 1, solver=solver, max_size=max_size)[0]


def matching_ensemble(
    D: Any, n_matchings: int | None = None, *, solver: Solver = "exact", max_size: int = MAX_SIZE
) -> IntArray:
    """Find matchings in turn, each the best that uses no pair of an earlier one.

    Parameters
    ----------
    D : array-like
        Distances, square or condensed. Infinity forbids a pair. If N is odd, one point is left out.
    n_matchings : int, optional
        At most N // 2, which is the default up to 1,000 points. Past that it is 100, with a
        warning.
    solver : {"exact", "networkx"}, default="exact"
        Both find optimal matchings; "networkx" is far slower.
    max_size : int, default=5000
        The most points accepted; memory is quadratic in them.

    Returns
    -------
    ndarray of shape (n_matchings, N // 2, 2)
        The pairs of each matching in order, each with its lower position first.

    See Also
    --------
    min_weight_matching : The first matching alone.
    matching_graph : The ensemble as a networkx graph.

    References
    ----------
    Ruth, D. M. and Koyak, R. A. (2011). Nonparametric tests for homogeneity based on non-bipartite
    matching. Journal of the American Statistical Association 106(496).
    """
    check_choice("solver", solver, SOLVERS)
    distances = as_distances(D, "D", max_size)
    n = len(distances)
    if n_matchings is None and n > WHOLE_ENSEMBLE_ROWS:
        n_matchings = _TRUNCATED_MATCHINGS
        message = f"The ensemble stops at {n_matchings} of {n // 2} matchings; set n_matchings."
        warn(message, ApproximationWarning)
    wanted = n // 2 if n_matchings is None else check_integer("n_matchings", n_matchings, 1, n // 2)
    rounds = SOLVERS[solver](distances)
    matchings = []
    with progress_bar(wanted, "matchings") as bar:
        for matching in islice(rounds, wanted):
            matchings.append(matching)
            bar.update()
    if len(matchings) < wanted:
        raise ValueError(
            f"No matching is left after {len(matchings)} of {wanted}: too many distances are "
            "infinite. Forbid fewer pairs, or lower n_matchings."
        )
    return np.array(matchings, dtype=np.int64)


def check_n_points(n: int, max_size: int) -> None:
    """Refuse more points than a distance matrix should be built for."""
    check_size(
        "The set of points",
        n,
        max_size,
        estimate=f"its distances would take about {_BYTES_PER_PAIR * n * n / 1e9:.2g} GB",
        remedy="use MNBMChangeDetector, whose memory is linear",
    )


def as_distances(D: Any, name: str, max_size: int) -> FloatArray:
    """A validated square matrix of distances."""
    if hasattr(D, "__len__"):  # refuse it before it is copied
        n_points = len(D) if np.ndim(D) > 1 else _n_points_of_condensed(len(D))
        check_n_points(n_points, max_size)
    matrix = as_floats(D, name=name, allow_inf=True)
    n = _n_points_of_condensed(matrix.size)
    if matrix.shape == (n * (n - 1) // 2,):
        matrix = squareform(matrix, checks=False)
    if matrix.ndim != 2 or not 2 <= len(matrix) == matrix.shape[1]:
        raise ValueError(
            f"{name} must be a square or condensed matrix of distances between at least 2 points; "
            f"got shape {matrix.shape}. Compute one with scipy.spatial.distance.pdist."
        )
    np.fill_diagonal(matrix, 0)
    _refuse_entries(~(matrix >= 0), "negative or NaN", matrix, name)
    symmetric = np.isclose(matrix, matrix.T, rtol=1e-6, atol=0)  # to single precision
    _refuse_entries(~symmetric, "not symmetric", matrix, name)
    return np.minimum(matrix, matrix.T)


def _n_points_of_condensed(n_pairs: int) -> int:
    """The n for which n (n - 1) / 2 is ``n_pairs``, if there is one."""
    return math.isqrt(2 * n_pairs) + 1


def _refuse_entries(bad: BoolArray, problem: str, matrix: FloatArray, name: str) -> None:
    if bad.any():
        i, j = np.argwhere(bad)[0]
        raise ValueError(
            f"The distances of {name} are {problem}: entry ({i}, {j}) is {matrix[i, j]}. "
            "Use a metric that is defined for all rows; infinity forbids a pair."
        )


def _networkx_rounds(distances: FloatArray) -> Iterator[IntArray]:
    """Yield optimal matchings that share no pair, while any is left."""
    import networkx

    graph = networkx.Graph()
    allowed = np.argwhere(np.triu(np.isfinite(distances), 1)).tolist()
    graph.add_weighted_edges_from((i, j, -distances[i, j]) for i, j in allowed)
    while True:
        pairs = networkx.max_weight_matching(graph, maxcardinality=True)
        if len(pairs) < len(distances) // 2:
            return
        graph.remove_edges_from(pairs)
        yield np.array(sorted(sorted(pair) for pair in pairs))


SOLVERS = {"exact": exact_rounds, "networkx": _networkx_rounds}
