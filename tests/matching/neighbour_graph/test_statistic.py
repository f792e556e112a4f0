"""The parts of the graph test, against plain formulas."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.stats import binom, chi2

from skchange_graph.matching.neighbour_graph import features, statistic
from skchange_graph.matching.neighbour_graph.kernels.ranks import rank_scores
from skchange_graph.matching.neighbour_graph.neighbours import neighbour_graph
from skchange_graph.matching.neighbour_graph.tail_bound import cusum_tail_bound

ROWS = np.arange(120)[:, None]


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


def outcome(X, width=1, level=0.05, n_resamples=99, **options):
    rng = np.random.default_rng(0)
    options |= {"level": level, "n_resamples": n_resamples}
    return statistic.graph_test(rank_scores(X), width, rng, **options)


@pytest.mark.parametrize(("n", "k"), [(3, 1), (4, 2), (100, 20), (300, 30)])
def test_the_number_of_neighbours(n, k):
    graph = neighbour_graph(rank_scores(noise(n, 2)), np.random.default_rng(0))
    assert graph.neighbours.shape == (n, k)


def test_tied_rows_find_neighbours_at_any_time():
    graph = neighbour_graph(np.zeros((100, 1), np.float32), np.random.default_rng(0))
    assert_allclose(graph.weights.sum(axis=1), 1, rtol=1e-5)
    assert np.mean(graph.neighbours[:50] >= 50) == approx(0.5, abs=0.1)


def test_block_features_are_standardised_sums():
    scores = rank_scores(noise(120, 2))
    found = features.block_features(scores, 4)
    for actual, rows in (
        (found.spreads, scores**2),
        (found.products, scores[:, :1] * scores[:, 1:]),
    ):
        sums = rows.reshape(30, 4, -1).sum(axis=1)
        assert_allclose(actual, (sums - sums.mean(axis=0)) / sums.std(axis=0), atol=1e-5)
    assert found.means.std(axis=0) == approx([1, 1])


def test_a_rare_event_keeps_a_small_variance_and_a_constant_none():
    scores = rank_scores(np.column_stack([ROWS == 7, 0 * ROWS]))
    row_variance = np.var(scores[:, 0] ** 2)
    spreads = features.block_features(scores, 1).spreads
    assert spreads.var(axis=0) == approx([2 * row_variance, 0], rel=1e-4)


def test_blocks_are_uneven_past_the_chi_squares_limit():
    verdicts = set()
    for shift in np.linspace(0.8, 1.8, 30):
        scores = rank_scores(noise(120, 1) + shift * (ROWS // 6 % 2))
        both = np.hstack([0.576 * scores + 0.2355 * scores**3, scores**2])
        chi_squares = 20 * both.reshape(20, 6, 2).sum(axis=1).var(axis=0) / (6 * both.var(axis=0))
        expected = chi2.sf(chi_squares.max(), 19) < 1e-4 / 2
        assert features.block_features(scores, 6).uneven == expected
        verdicts.add(bool(expected))
    assert verdicts == {True, False}


def test_of_many_pairs_the_most_correlated_of_either_sign_are_kept():
    X = noise(60, 20)
    X[:, 19] = -X[:, 18]
    pairs = features.most_correlated_pairs(X).tolist()
    assert len(pairs) == 120
    assert [18, 19] in pairs


def test_the_common_part_and_the_principal_components():
    F = noise(50, 3) @ np.triu(np.ones((3, 3)))
    assert_allclose(features.common_part(F)[:, 0], F.sum(axis=1) / F.sum(axis=1).std())
    white = features.principal_components(F)
    ridge = 0.005 * 50 + 9 / 50
    assert_allclose(white @ white.T, F @ np.linalg.solve(F.T @ F + ridge * np.eye(3), F.T))


def test_the_adjacency_is_u_centred_and_gets_a_chi_squares_mean():
    A = np.kron(np.eye(2), np.ones((5, 5))) + 0.1 * np.abs(noise(10, 10))
    S = (A + A.T) * (1 - np.eye(10))
    U = (S - S.sum(axis=0) / 8 - S.sum(axis=1)[:, None] / 8 + S.sum() / 72) * (1 - np.eye(10))
    mean = np.trace(U @ U) ** 2 / np.trace(U @ U @ U)
    assert_allclose(features.centred_adjacency(A), U + mean * (np.eye(10) - 0.1), atol=1e-5)


def test_the_scanned_intervals():
    intervals, n_splits = statistic.scanned_intervals(16, 2)
    assert intervals[:n_splits].tolist() == [[0, stop] for stop in range(2, 15)]
    fours = [[start, start + 4] for start in (2, 4, 6, 8, 10)]
    assert intervals[n_splits:].tolist() == [[2, 10], [6, 14], *fours]
    sides = [statistic._shortest_side(*sizes) for sizes in ((99, 1), (99, 2), (12, 1), (4, 1))]
    assert sides == [5, 3, 3, 2]


def test_evidence_is_a_standardised_root_less_the_handicap():
    null = np.array([[1.0, 4.0], [9.0, 4.0]])
    evidence = statistic._evidence(np.array([36.0, 36.0]), null, np.array([0.5, 0.5]))
    assert evidence[0] == 3.5
    assert evidence[1] < -100  # a statistic that never varies says nothing


def test_the_statistics_and_their_handicaps():
    block = features.block_features(rank_scores(noise(40, 3)), 1)
    groups, handicaps = statistic._statistics(block, 0)
    assert [group.features.shape[1] for group in groups] == [3, 1, 3, 3, 3, 2]
    used = np.isfinite(handicaps).any(axis=1)  # the sum and the largest of each; then the graph
    assert used.tolist() == [1, 1, 1, 0, 1, 0, 1, 1, 1, 1, 0, 1, 1]
    falling, one_sided = statistic._statistics(block, -1)
    assert [group.rises_only for group in falling] == [True] * 2 + [False] * 6
    assert_allclose(falling[0].features, -block.means)
    assert_allclose(one_sided[4:], handicaps + 2)
    assert_allclose(one_sided[:4], handicaps[:4] + np.array([0, np.inf, 0]))


def test_the_outcome_names_the_rows_of_a_split_or_an_interval():
    assert outcome(noise(120, 1) + 9 * (ROWS >= 42), width=3)[:3] == (0.01, 0, 42)
    inside = (ROWS >= 35) & (ROWS < 65)
    assert outcome(noise(120, 1) + 9 * inside)[:3] == (0.01, 35, 65)


def test_a_direction_gains_power_on_its_own_side_only():
    X = noise(120, 1) + 0.3 * (ROWS >= 60)
    rising, both, falling = (outcome(X, level=1, direction=d).pvalue for d in (1, 0, -1))
    assert rising < both < falling


def test_more_permutations_are_drawn_if_the_level_needs_them():
    assert outcome(noise(120, 1) + 9 * (ROWS >= 60), level=0.01).pvalue == 1 / 301


@pytest.mark.parametrize(("bound", "expected"), [(1e-9, 1e-9 / 0.05), (1, 1 / 1501 / 0.95)])
def test_the_bound_and_the_permutations_each_pay_for_their_share(bound, expected, monkeypatch):
    monkeypatch.setattr(statistic, "cusum_tail_bound", lambda features: bound)
    X = noise(40, 1) + 9 * (ROWS[:40] >= 20)
    assert outcome(X, level=0.002).pvalue == approx(expected)


def test_the_tail_bound_of_two_levels_by_hand():
    """The Gaussian tilt is 20 / 10, and five times that is the best of those tried."""
    column = np.repeat([1.0, -1.0], 20)
    chernoff = ((1 + math.exp(10)) * (1 + math.exp(-10)) / 4) ** 20 * math.exp(-10 * 20)
    expected = chernoff / binom.pmf(20, 40, 0.5) * 2 * 2 * 39
    assert cusum_tail_bound(np.column_stack([0 * column, column])) == approx(
        expected, rel=1e-6, abs=0
    )


def test_a_long_stretch_gives_the_graph_as_many_rows_of_each_block():
    sample = statistic._graph_sample(np.arange(70_000)[:, None], 7)
    assert sample[:8, 0].tolist() == [0, 2, 4, 6, 7, 9, 11, 13]
