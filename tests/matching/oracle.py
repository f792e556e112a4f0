"""Awkward distance matrices, and a comparison of each round with networkx."""

import networkx
import numpy as np
from scipy.spatial.distance import pdist, squareform

KINDS = ("gaussian", "line", "equal", "duplicates", "odd clusters", "wide range", "forbidden")


def make_case(kind, n, rng):
    points = rng.normal(size=(n, 1 if kind == "line" else 3))
    if kind == "duplicates":
        points = points[rng.integers(n // 3, size=n)]
    if kind == "odd clusters":
        points[:, 0] += 1e4 * (np.arange(n) // rng.choice([3, 5, 15]))
    distances = pdist(points)
    if kind == "equal":
        distances[:] = 1
    if kind == "wide range":
        distances = 10 ** rng.uniform(-12, 12, size=len(distances))
    if kind == "forbidden":
        distances[rng.random(len(distances)) < 0.15] = np.inf
    return squareform(distances)


def best_total(distances):
    """By networkx on whole numbers, for which it is exact; None if no matching is left."""
    graph = networkx.Graph()
    for i, j in np.argwhere(np.triu(np.isfinite(distances), 1)).tolist():
        graph.add_edge(i, j, weight=-int(distances[i, j] * 2.0**100))
    pairs = networkx.max_weight_matching(graph, maxcardinality=True)
    return sum(distances[pair] for pair in pairs) if len(pairs) == len(distances) // 2 else None


def assert_each_round_is_optimal(distances, rounds):
    remaining = distances.copy()
    for _ in range(len(distances) // 2):
        pairs, expected = next(rounds, None), best_total(remaining)
        assert (pairs is None) == (expected is None)
        if pairs is None:
            return
        assert len(np.unique(pairs)) == len(distances) // 2 * 2
        np.testing.assert_allclose(remaining[tuple(pairs.T)].sum(), expected, rtol=1e-10)
        remaining[tuple(pairs.T)] = remaining[tuple(pairs.T[::-1])] = np.inf
