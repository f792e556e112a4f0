"""A sparse graph that joins each row to its nearest neighbours, and is blind to time."""

from typing import NamedTuple

import numpy as np

from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.matching.neighbour_graph.kernels.edges import fill_edges
from skchange_graph.matching.neighbour_graph.settings import GRAPH_TEST


class Graph(NamedTuple):
    """Each row's neighbours and the weights of those edges, both of shape (n_rows, k)."""

    neighbours: np.ndarray
    weights: np.ndarray


def neighbour_graph(scores: np.ndarray, rng: np.random.Generator) -> Graph:
    """The nearest neighbours by Euclidean distance, among a random group of candidates.

    ``scores`` has shape (n_rows, n_columns). Up to 2,048 rows there is one group, so the neighbours
    are exact. Beyond, the groups shrink to 128 rows, which keeps time and memory linear.
    """
    n = len(scores)
    group_size = max(GRAPH_TEST.n_distances // n, GRAPH_TEST.least_group)
    groups = np.array_split(rng.permutation(n), max(n // group_size, 1))
    graph = _empty_graph(n, n_candidates=len(groups[-1]))
    for rows in groups:
        points = scores[rows]
        # Ties are broken at random, where the order of the rows would break them.
        points += GRAPH_TEST.jitter * rng.random(points.shape, np.float32)
        _connect(_squared_distances(points), rows, graph)
    return graph


def graph_of_distances(distances: FloatArray, rng: np.random.Generator) -> Graph:
    """The nearest neighbours under any square matrix of distances."""
    n = len(distances)
    rows = rng.permutation(n)
    # Ranks, as the distances may be infinite, tied or beyond single precision.
    order = np.argsort(distances[np.ix_(rows, rows)], axis=1, kind="stable")
    ranks = np.argsort(order, axis=1).astype(np.float32)
    graph = _empty_graph(n, n_candidates=n)
    _connect(ranks, rows, graph)
    return graph


def _empty_graph(n_rows: int, n_candidates: int) -> Graph:
    advised = round(n_candidates**GRAPH_TEST.neighbour_exponent)
    available = n_candidates - 2  # neither the row itself, nor the one that sets its radius
    k = max(min(advised, GRAPH_TEST.most_neighbours, available), 1)
    return Graph(np.empty((n_rows, k), np.int32), np.empty((n_rows, k), np.float32))


def _squared_distances(points: np.ndarray) -> np.ndarray:
    """By one matrix product, in place and in the points' own precision."""
    squared_norms = np.einsum("ij,ij->i", points, points)
    distances = points @ (-2 * points.T)
    distances += squared_norms
    distances += squared_norms[:, None]
    return distances


def _connect(distances: np.ndarray, rows: IntArray, graph: Graph) -> None:
    """Fill in the edges of ``rows``. A row's radius is the distance of its (k + 1)th neighbour."""
    np.fill_diagonal(distances, np.inf)
    k = graph.neighbours.shape[1]
    radii = np.partition(distances, k, axis=1)[:, k].copy()
    fill_edges(distances, radii, rows, graph.neighbours, graph.weights)
