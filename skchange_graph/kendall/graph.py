"""The graph on which Mann-Kendall's score is a total weight."""

from itertools import combinations
from typing import Any

from skchange_graph.base.input import as_observations
from skchange_graph.base.parameters import check_flag, check_size
from skchange_graph.kendall.bisection import pair_signs
from skchange_graph.kendall.splitting import dense_ranks


def mann_kendall_graph(
    x: Any, t: Any = None, *, bisection: bool = False, max_size: int = 2000
) -> Any:
    """The complete networkx graph on the observed positions, weighted by the sign of each pair.

    Parameters
    ----------
    x, t
        See :func:`mann_kendall`.
    bisection : bool, default=False
        Whether to use the weights (1 - sign) / 2, for which the generalized Mann-Kendall split is
        a maximum bisection.
    max_size : int, default=2000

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
