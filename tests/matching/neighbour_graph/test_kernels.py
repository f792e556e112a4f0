"""Each kernel of the graph test against its slow, obvious twin."""

from itertools import combinations

import numpy as np
from numpy.testing import assert_allclose
from pytest import approx
from scipy.spatial.distance import cdist
from scipy.stats import norm, rankdata

from skchange_graph._stats.resampling import permutation_pvalue
from skchange_graph.matching.neighbour_graph.features import centred_adjacency
from skchange_graph.matching.neighbour_graph.kernels import scan
from skchange_graph.matching.neighbour_graph.kernels.edges import block_adjacency
from skchange_graph.matching.neighbour_graph.kernels.ranks import block_moments, rank_scores
from skchange_graph.matching.neighbour_graph.neighbours import graph_of_distances, neighbour_graph
from skchange_graph.matching.neighbour_graph.statistic import scanned_intervals
from skchange_graph.matching.neighbour_graph.tail_bound import cusum_tail_bound


def test_rank_scores_with_ties():
    X = np.random.default_rng(0).integers([1, 3, 99], size=(40, 3))
    assert_allclose(rank_scores(X), 12**0.5 * (rankdata(X, axis=0) - 20.5) / 40, atol=1e-6)


def test_block_moments():
    scores = rank_scores(np.random.default_rng(0).normal(size=(203, 2)))
    rows, _ = block_moments(scores, np.array([[0, 1]]), 1)
    assert_allclose(rows[:, 2], scores.prod(axis=1), atol=1e-6)
    assert np.corrcoef(rows[:, 0], norm.ppf(rankdata(scores[:, 0]) / 204))[0, 1] > 0.995
    sums, squares = block_moments(scores, np.array([[0, 1]]), 4)
    assert_allclose(sums, rows[:200].reshape(50, 4, 3).sum(axis=1), atol=1e-6)
    assert_allclose(squares, np.sum(rows[:200] ** 2, axis=0), rtol=1e-6)


def test_neighbours_are_the_nearest():
    rng = np.random.default_rng(0)
    points = (1000 * rng.normal(size=(50, 3))).astype(np.float32)
    distances = cdist(points, points)
    for graph in (neighbour_graph(points, rng), graph_of_distances(distances, rng)):
        nearest = distances.argsort(axis=1)[:, 1 : 1 + graph.neighbours.shape[1]]
        assert_allclose(np.sort(graph.neighbours), np.sort(nearest))
        dense = np.zeros((50, 50))
        np.put_along_axis(dense, graph.neighbours, graph.weights, axis=1)
        assert_allclose(dense.sum(axis=1), 1, rtol=1e-5)
        blocks = dense[:48, :48].reshape(12, 4, 12, 4).sum(axis=(1, 3))
        assert_allclose(block_adjacency(*graph, 4, 12), blocks)


def test_scan():
    rng, m = np.random.default_rng(0), 24
    features = rng.normal(size=(5, m)).astype(np.float32)
    features -= features.mean(axis=1, keepdims=True)
    similarity, (intervals, n_splits) = (
        centred_adjacency(rng.random((m, m))),
        scanned_intervals(m, 2),
    )
    orders = rng.permuted(np.tile(np.arange(m), (35, 1)), axis=1)
    groups = np.array([[0, 3, 0], [3, 5, 1]])
    found = scan.summaries(orders, features, groups, similarity, intervals, n_splits)
    for order, summary in zip(orders, found, strict=True):
        table = []
        for start, stop in intervals:
            inside = order[start:stop]
            sums = features[:, inside].sum(axis=1)
            both, rising = sums[:3] ** 2, np.minimum(sums[3:], 0) ** 2
            row = (
                both.sum(),
                both.max(),
                rising.sum(),
                rising.max(),
                similarity[inside][:, inside].sum(),
            )
            table.append(np.array(row) * m / (len(inside) * (m - len(inside))))
        assert_allclose(summary[:, 0], np.max(table[:n_splits], axis=0), atol=1e-3)
        assert_allclose(summary[:, 1], np.max(table[n_splits:], axis=0), atol=1e-3)


def test_the_mean_contrast_is_a_sum_of_pair_maxima():
    rng, m = np.random.default_rng(0), 12
    similarity, order = centred_adjacency(rng.random((m, m))), rng.permutation(m)
    nothing = np.zeros((0, m), np.float32), np.zeros((0, 3), np.int64)
    found = scan.summaries(order[None], *nothing, similarity, *scanned_intervals(m, 1))[0, 0, 2]
    times = order.argsort()
    assert found == approx(-np.sum(similarity * np.maximum.outer(times, times)) / m**2, rel=1e-3)


def test_the_tail_bound_exceeds_the_exact_chance_and_is_small_for_a_plain_change():
    x = np.random.default_rng(0).normal(size=16) + np.repeat([0, 30], 8)
    x -= x.mean()
    exact = np.mean([abs(sum(half)) >= abs(x[:8].sum()) - 1e-9 for half in combinations(x, 8)])
    assert 15 * exact <= cusum_tail_bound(x[:, None]) < 0.01
    draws = np.random.default_rng(0).exponential(size=(300, 50, 2))
    assert np.mean([cusum_tail_bound(X - X.mean(axis=0)) <= 0.1 for X in draws]) <= 0.1


def test_stopping_early_saves_draws_and_changes_no_decision():
    costs = []
    for seed, x in enumerate(np.random.default_rng(0).normal(size=(200, 12))):
        (full, _), (early, drawn) = (
            permutation_pvalue(
                lambda orders, x=x: orders @ x, 12, 499, np.random.default_rng(seed), level=level
            )
            for level in (None, 0.05)
        )
        assert early == full if full <= 0.05 else early > 0.05
        costs.append(len(drawn))
    assert np.mean(costs) < 150
