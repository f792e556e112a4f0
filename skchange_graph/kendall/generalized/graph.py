"""The graph on which Mann-Kendall's score is a total weight."""

from itertools import combinations
from typing import Any

from skchange_graph._input.parameters import check_flag, check_size
from skchange_graph._input.series import as_observations
from skchange_graph.kendall.generalized.kernels.pair_signs import pair_signs
from skchange_graph.kendall.generalized.permutations import dense_ranks


def mann_kendall_graph(
    x: Any, t: Any = None, *, bisection: bool = False, max_size: int = 2000
) -> Any:
    """Build the graph on which Mann-Kendall's score S is the total weight of the edges.

    Each observed row is a vertex, and rows i and j are joined by an edge of weight
    sign(x[j] - x[i]) sign(t[j] - t[i]).

    Parameters
    ----------
    x : array-like or Series
        The values. NaN is a missing observation.
    t : str or array-like of numbers or dates, optional
        The times, or the name of their column; by default the dates or the index of ``x``.
    bisection : bool, default=False
        Whether to use the weights (1 - sign) / 2, for which the generalized Mann-Kendall split is
        a maximum bisection.
    max_size : int, default=2000
        The most observations accepted. The graph has n (n - 1) / 2 edges.

    Returns
    -------
    networkx.Graph
        The complete graph on the positions of the observed rows, with a ``weight`` on each edge.

    See Also
    --------
    generalized_mann_kendall : The test that splits this graph.

    References
    ----------
    Huang, D., Guerriero, M. and Wang, X. (2015). Detecting trend in randomly switched
    measurements.

    Examples
    --------
    >>> mann_kendall_graph([1, 3, 2]).size(weight="weight")
    1.0
    """
    import networkx

    values, times, rows = as_observations(x, t, name="x", univariate=True, min_rows=2).observed()
    n = len(values)
    check_size(
        "x", n, max_size, estimate=f"the graph has {n * n // 2:,} edges", remedy="shorten it"
    )
    signs = pair_signs(dense_ranks(values), dense_ranks(times))
    weights = ((1 - signs) / 2 if check_flag("bisection", bisection) else signs).tolist()
    graph = networkx.Graph()
    pairs = combinations(enumerate(rows.tolist()), 2)
    graph.add_weighted_edges_from((u, v, weights[i][j]) for (i, u), (j, v) in pairs)
    return graph
