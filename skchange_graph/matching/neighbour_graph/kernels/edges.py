"""The weighted edges of a neighbour graph, and their sums between blocks of rows.

``neighbours`` and ``weights`` have shape (n_rows, k) throughout.
"""

import numpy as np

from skchange_graph._compilation import kernel
from skchange_graph._typing import FloatArray, IntArray


@kernel
def fill_edges(
    distances: np.ndarray,
    radii: np.ndarray,
    rows: IntArray,
    neighbours: np.ndarray,
    weights: np.ndarray,
) -> None:
    """Join each of ``rows`` to those of them that lie within its radius.

    ``distances`` is among ``rows``, in their order. Weights fall linearly to zero at the radius,
    which for squared distances is Epanechnikov's kernel, and each row's sum to 1.
    """
    k = neighbours.shape[1]
    for i, row in enumerate(rows):
        radius = radii[i]
        n_found = 0
        total = 0.0
        for j in range(len(rows)):
            if distances[i, j] < radius:
                neighbours[row, n_found] = rows[j]
                weights[row, n_found] = radius - distances[i, j]
                total += weights[row, n_found]
                n_found += 1
        for place in range(n_found):
            weights[row, place] /= total
        for place in range(n_found, k):  # ties at the radius leave places empty
            neighbours[row, place] = row
            weights[row, place] = 0


@kernel
def block_adjacency(
    neighbours: np.ndarray, weights: np.ndarray, width: int, n_blocks: int
) -> FloatArray:
    """(n_blocks, n_blocks): the weight of the edges from each block of ``width`` rows to each.

    Rows after the last whole block are left out.
    """
    adjacency = np.zeros((n_blocks, n_blocks))
    n_rows = n_blocks * width
    for row in range(n_rows):
        for place in range(neighbours.shape[1]):
            neighbour = neighbours[row, place]
            if neighbour < n_rows:
                adjacency[row // width, neighbour // width] += weights[row, place]
    return adjacency
