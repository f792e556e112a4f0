"""An ensemble of matchings as a graph."""

from typing import Any

from skchange_graph.matching.ensemble import MAX_SIZE, as_distances, matching_ensemble


def matching_graph(
    D: Any, n_matchings: int | None = None, *, solver: str = "exact", max_size: int = MAX_SIZE
) -> Any:
    """The networkx graph of an ensemble's pairs, each with its ``weight`` and ``matching`` number.

    Parameters
    ----------
    D, n_matchings, solver, max_size
        See :func:`matching_ensemble`.

    Examples
    --------
    >>> from scipy.spatial.distance import pdist
    >>> list(matching_graph(pdist([[0], [10], [1], [11]]), 1).edges)
    [(0, 2), (1, 3)]
    """
    import networkx

    distances = as_distances(D, "D", max_size)
    ensemble = matching_ensemble(distances, n_matchings, solver=solver, max_size=max_size)
    graph = networkx.empty_graph(len(distances))
    for number, pairs in enumerate(ensemble.tolist()):
        graph.add_weighted_edges_from(((u, v, distances[u, v]) for u, v in pairs), matching=number)
    return graph
