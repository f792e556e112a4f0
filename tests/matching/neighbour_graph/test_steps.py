"""The rarer branches of the graph test and of its whitening, and what each step hands on."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.signal import lfilter
from scipy.spatial.distance import cdist
from scipy.stats import binom, norm, rankdata, zscore

from skchange_graph.matching.neighbour_graph import (
    autoregression,
    features,
    neighbours,
    statistic,
    variogram,
    whitening,
)
from skchange_graph.matching.neighbour_graph.kernels import scan
from skchange_graph.matching.neighbour_graph.kernels.ranks import rank_scores
from skchange_graph.matching.neighbour_graph.tail_bound import cusum_tail_bound
from skchange_graph.matching.neighbour_graph.whitening import Whitening
from tests.matching.neighbour_graph.test_whitening import bics
from tests.matching.spies import spy

X = np.random.default_rng(0).normal(size=(120, 3))
TIED_FIRST = np.column_stack([np.sign(X[:, 0]), X[:, 1:]])


def rng():
    return np.random.default_rng(0)


def ar(noise, *coefs):
    return lfilter([1], [1, *(-coef for coef in coefs)], noise, axis=0)


@pytest.mark.parametrize(
    ("level", "asked", "bound", "drawn", "share", "pvalue"),
    [
        (0.05, 500, 1e-9, 500, 1, 0.19),  # the bound is not consulted
        (0.003, 99, 1e-9, 1000, 1, 0.19),
        (0.001, 5000, 1e-9, 5000, 1, 0.19),
        (0.001, 99, 1e-9, 64, 0.95, 2e-8),  # it settles the test
        (0.001, 99, 1e-4, 3000, 0.95, 2e-3),
        (2e-5, 99, 1, 100_000, 0.95, 0.2),
        (1.02e-5, 99, 1, 64, 0.95, 0.2),  # no number of permutations would do
    ],
)
def test_how_many_permutations_are_asked_for(
    level, asked, bound, drawn, share, pvalue, monkeypatch
):
    def answer(call):
        return 0.19, call.statistic(np.tile(np.arange(call.n), (3, 1)))

    spy(monkeypatch, statistic, "cusum_tail_bound", lambda call: bound)
    calls = spy(monkeypatch, statistic, "permutation_pvalue", answer)
    options = {"level": level, "n_resamples": asked, "n_jobs": 2, "progress": False}
    outcome = statistic.graph_test(rank_scores(X), 4, rng(), **options)
    (call,) = calls
    assert (call.n, call.n_resamples, call.n_jobs, call.progress) == (30, drawn, 2, False)
    assert call.level == approx(level * share)
    assert outcome.pvalue == approx(pvalue)


@pytest.mark.parametrize("shift", [0, 9])
def test_the_outcome_counts_rows_and_says_if_blocks_are_uneven(shift, monkeypatch):
    spy(monkeypatch, statistic, "_most_different", lambda call: (3, 7))
    scans = spy(monkeypatch, statistic, "scanned_intervals")
    evidence = spy(monkeypatch, statistic, "_evidence")
    scores = rank_scores(X + shift * (np.arange(120) // 6 % 2)[:, None])
    outcome = statistic.graph_test(scores, 6, rng(), level=0.5, n_resamples=9)
    assert outcome[1:] == (18, 42, shift > 0)
    assert (scans[0].n_blocks, scans[0].shortest) == (20, 1)
    assert len(evidence[-1].null) == 9  # without the time order itself


def test_each_group_holds_its_own_features_and_handicaps():
    block = features.block_features(rank_scores(X), 2)
    groups, handicaps = statistic._statistics(block, 0)
    totals = [zscore(part.sum(axis=1, keepdims=True)) for part in block[:3]]
    white = features.principal_components(block.means)
    expected = [block.means, totals[0], white, block.spreads, block.products, np.hstack(totals[1:])]
    for group, wanted in zip(groups, expected, strict=True):
        assert_allclose(group.features, wanted, atol=1e-9)
    names = ["all_means", "one_mean", "common_mean", "all_whitened_means", "all_spreads"]
    names += ["one_spread", "all_correlations", "one_correlation"]
    names += ["common_spread_or_correlation", "graph"]
    used = handicaps[np.isfinite(handicaps).any(axis=1)]
    assert_allclose(used, [getattr(statistic.GRAPH_TEST, name).by_summary for name in names])


def test_one_column_has_only_its_mean_and_spread():
    block = features.block_features(rank_scores(X[:, :1]), 2)
    groups, _ = statistic._statistics(block, 1)
    assert statistic._feature_ranges(groups).tolist() == [[0, 1, 1], [1, 2, 0], [2, 3, 0]]
    assert_allclose(groups[2].features, block.spreads)


@pytest.mark.parametrize(
    ("summary", "n_splits", "expected"),
    [(0, 2, (0, 3)), (1, 2, (4, 6)), (2, 2, (0, 3)), (1, 4, (4, 6))],
)
def test_the_strongest_statistic_says_where_to_look(summary, n_splits, expected, monkeypatch):
    contrasts = np.array([[9.0, 1, 9, 1], [1, 2, 3, 4]])[:, :, None]
    monkeypatch.setattr(scan, "contrasts", lambda *arguments: contrasts)
    arrays = statistic._Scan(None, None, np.eye(8), np.array([[0, 2], [0, 3], [2, 4], [4, 6]]))
    evidence = np.zeros((2, 3))
    evidence[1, summary] = 1
    assert statistic._most_different(evidence, arrays, n_splits) == expected


def test_negative_summaries_count_as_zero_and_rounding_as_no_variation():
    null = np.array([[-4.0, 1.0], [4.0, 1.000001]])
    evidence = statistic._evidence(np.array([-9.0, 4.0]), null, np.zeros(2))
    assert evidence.tolist() == [-1, -1000]


def test_no_interval_is_shorter_than_a_side():
    intervals, n_splits = statistic.scanned_intervals(18, 5)
    assert n_splits == 9
    assert intervals[n_splits:].tolist() == []  # nine blocks do not fit, and four are too few


def test_block_similarity_sums_the_edges_between_blocks():
    graph = neighbours.neighbour_graph(rank_scores(X[:24]), rng())
    adjacency = np.zeros((8, 8))
    np.add.at(adjacency, (np.arange(24)[:, None] // 3, graph.neighbours // 3), graph.weights)
    expected = features.centred_adjacency(adjacency)
    assert_allclose(features.block_similarity(graph, 8), expected, atol=1e-5)


def test_an_adjacency_of_negative_skewness_gets_the_most_degrees_of_freedom():
    across = 1 - np.kron(np.eye(2), np.ones((4, 4)))
    centred = (2 * across - 8 / 7) * (1 - np.eye(8))
    mean = np.sqrt(8 * np.sum(centred**2))
    expected = centred + mean * (np.eye(8) - 1 / 8)
    assert_allclose(features.centred_adjacency(across), expected, atol=1e-5)
    assert_allclose(features.centred_adjacency(np.ones((8, 8))), 0, atol=1e-6)


def test_a_rare_event_keeps_its_rows_variance_in_wider_blocks():
    scores = rank_scores(1.0 * (np.arange(120) == 7)[:, None])
    spreads = features.block_features(scores, 4).spreads
    assert spreads.var() == approx(2 * np.var(scores**2), rel=1e-4)


def test_blocks_that_are_all_alike_have_no_features():
    block = features.block_features(rank_scores(np.tile(X[:4], (10, 1))), 4)
    assert not np.hstack(block[:3]).any()
    assert not features.common_part(block.means).any()
    assert not block.uneven


def test_squared_distances():
    assert_allclose(neighbours._squared_distances(X), cdist(X, X, "sqeuclidean"), atol=1e-12)


def test_a_long_series_seeks_neighbours_in_groups_drawn_from_all_times(monkeypatch):
    spy(monkeypatch, neighbours, "_squared_distances", lambda call: None)
    calls = spy(monkeypatch, neighbours, "_connect", lambda call: None)
    graph = neighbours.neighbour_graph(np.zeros((40_960, 1), np.float32), rng())
    assert [len(call.rows) for call in calls] == [128] * 320
    assert np.ptp(calls[0].rows) > 30_000
    assert graph.neighbours.shape == (40_960, 23)  # 128^0.65


@pytest.mark.parametrize("sign", [1, -1])
def test_the_tail_bound_of_an_uneven_split(sign):
    column = X[:40, 0] + 4 * (np.arange(40) < 10)
    column -= column.mean()
    total = column[:10].sum()
    tilts = np.array([0.5, 1, 1.5, 2, 3, 5]) * total / (0.25 * 0.75 * column @ column)
    chernoff = min(np.prod(0.75 + 0.25 * np.exp(t * column)) / np.exp(t * total) for t in tilts)
    expected = chernoff / binom.pmf(10, 40, 0.25) * 2 * 2 * 39
    louder = 100 * (X[:40, 1] - X[:40, 1].mean())
    found = cusum_tail_bound(np.column_stack([louder, sign * column]))
    assert expected < 1
    assert found == approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize(("n", "n_lags"), [(16, 3), (100, 5), (2500, 20)])
def test_the_number_of_lags_in_the_variogram(n, n_lags, monkeypatch):
    calls = spy(monkeypatch, variogram, "variogram")
    variogram.rank_ar1_coef(rank_scores(rng().normal(size=(n, 1))), 1)
    assert calls[0].n_lags == n_lags


def test_the_variogram_never_forces_a_negative_coefficient(monkeypatch):
    falling = np.array([0.5, 0.1, 0.1, 0.1, 0.1])[:, None]
    spy(monkeypatch, variogram, "variogram", lambda call: falling)
    assert variogram.rank_ar1_coef(rank_scores(X[:100, :1]), 1).tolist() == [0]


def test_the_coefficient_stays_within_one_and_ignores_the_variance_of_the_scores():
    scores = rank_scores(ar(X, 0.5))
    assert variogram.rank_ar1_coef(scores / 2, 1) == approx(variogram.rank_ar1_coef(scores, 1))
    assert variogram.rank_ar1_coef(rank_scores(np.arange(30.0)[:, None]), 1).tolist() == [1]
    assert variogram.rank_ar1_coef(np.tile([[1.0], [-1]], (15, 1)), 1).tolist() == [-1]


def test_the_variance_of_the_total_goes_by_differences_and_skips_constants():
    related = np.cumsum(X @ np.triu(np.ones((3, 3))), axis=0)
    steps = np.diff(related.T)
    expected = np.sum((1 - cdist(steps, steps, "cosine")) ** 2)
    with_constant = np.column_stack([related, np.zeros(120)])
    assert variogram._variance_of_total(with_constant) == approx(expected - 6 / 119)
    assert variogram._variance_of_total(np.array([[0.0, 0], [1, 0], [1, 1]])) == 2
    assert variogram._variance_of_total(np.zeros((9, 2))) == 1


def test_copies_of_a_mildly_correlated_column_are_not_significant(monkeypatch):
    spy(monkeypatch, variogram, "correlation_z", lambda call: np.full(4, 1.5))
    assert not variogram.is_correlated(np.tile(rank_scores(X[:, :1]), 4))


def test_each_regime_loses_its_own_mean():
    series = np.array([1.0, 3, 10, 20, 60, 7])
    assert autoregression._less_means(series, [0, 2, 5, 6]).tolist() == [-1, 1, -20, -10, 30, 0]


def test_the_rival_with_several_columns_and_changes(monkeypatch):
    monkeypatch.setattr(autoregression, "hampel_filter", lambda series: series)

    outcomes = set()
    for jump in np.linspace(0, 12, 31):
        moved = ar(X[:60, 0], 0.5) + jump * np.repeat([0, 1, 0], [15, 25, 20])
        values = np.column_stack([moved, ar(X[:60, 1], 0.1, 0.6)])
        with_changes = 2 * 2 * np.log(60)
        for x in values.T:
            rest = np.concatenate([part - part.mean() for part in np.split(x, [15, 40])])
            with_changes += min(bics(rest)[:2].min() + 2 * 2, bics(x)[:2].min())
        wins = sum(bics(x).min() for x in values.T) < with_changes
        assert (autoregression.rival_autoregression(values, [0, 15, 40, 60]) is not None) == wins
        outcomes.add(bool(wins))
    assert outcomes == {True, False}


def test_the_rival_leaves_white_noise_alone_and_has_at_most_26_lags():
    noise = rng().normal(size=(400, 2))
    values = np.column_stack([noise[:, 0], ar(noise[:, 1], 0.2, 0.6)])
    coefs = autoregression.rival_autoregression(values, [0, 200, 400])
    assert coefs.shape == (2, 26)
    assert coefs.any(axis=1).tolist() == [False, True]
    assert autoregression.rival_autoregression(noise, [0, 200, 400]) is None


def test_a_plain_jump_near_an_end_is_found_at_any_level():
    x = X[:60, :1] + 7 * (np.arange(60) >= 54)[:, None]
    x += np.linspace(0, 3, 60)[:, None]
    assert autoregression.plain_jump(1e6 + 1e-3 * x) == 54


def test_a_skewed_column_is_modelled_in_its_normal_scores():
    values = np.exp(X)
    model = Whitening(np.full((3, 1), 0.5), skewed=(1,))
    scores = norm.ppf(rankdata(values[:, 1]) / 121)
    assert_allclose(model.modelled(values, 1), (scores - scores.min()) / np.ptp(scores), atol=1e-5)
    assert_allclose(
        model.modelled(values, 2), (values - values.min(0))[:, 2] / np.ptp(values[:, 2])
    )
    assert model.modelled(np.ones((4, 1)), 0).tolist() == [0] * 4


def test_heteroscedasticity_by_hand():
    scores = rank_scores(X)
    steps = rank_scores(np.abs(X[1:] - X[:-1]))
    linear = np.mean([steps[t + 1] * scores[t] for t in range(118)], axis=0)
    quadratic = np.mean([steps[t + 1] * (scores[t] ** 2 - 1) for t in range(118)], axis=0)
    expected = 118 * (linear**2 + quadratic**2)
    assert_allclose(whitening._heteroscedasticity(X, scores), expected, rtol=1e-4)


def test_a_column_is_skewed_if_normal_scores_gain_more_than_four(monkeypatch):
    answers = iter([np.array([5.9, 6.1, 0]), np.array([2.0, 2, 9])])
    spy(monkeypatch, whitening, "_heteroscedasticity", lambda call: next(answers))
    assert whitening._skewed_columns(X, rank_scores(X), np.full((3, 1), 0.5)) == (1,)


def test_eleven_equally_common_values_are_few_ties_and_nine_are_not():
    values = np.arange(99.0)[:, None] % [9, 11]
    assert whitening._has_few_ties(values).tolist() == [False, True]


def test_blocks_go_by_the_strongest_significant_correlation_within_regimes(monkeypatch):
    z = np.array([2.65, 2.62, -9, 0, 3, 0])  # 0.025 / 6 lies beyond 2.638
    spy(monkeypatch, whitening, "correlation_z", lambda call: z)
    calls = spy(monkeypatch, whitening, "rank_ar1_coef", lambda call: np.array([0.1, 0.5]))
    model = Whitening(np.array([[0.5], [0], [0]]))
    ranks = np.vstack([rank_scores(part) for part in np.split(model.innovations(X), [50])])
    squares = ranks[:, 1] ** 2
    assert whitening._with_blocks(model, X, [0, 50, 120]).width == 7  # 0.5^7 < 0.01 < 0.5^6
    assert calls[0].n_regimes == 2
    expected = np.column_stack([ranks[:, 0], squares - squares.mean()])
    assert_allclose(calls[0].scores, expected, atol=1e-5)


def test_the_coefficients_allow_for_each_regimes_mean(monkeypatch):
    blocks = spy(monkeypatch, whitening, "_with_blocks")
    values = ar(X, 0.6)
    ranks = np.vstack([rank_scores(part) for part in np.split(values, [30, 80])])
    coefs = whitening.choose_whitening(values, [30, 80]).coefs
    assert coefs[:, 0] == approx(variogram.rank_ar1_coef(ranks, 3))
    assert blocks[0].edges == [0, 30, 80, 120]


def test_a_jump_is_sought_only_in_columns_with_few_ties(monkeypatch):
    calls = spy(monkeypatch, whitening, "plain_jump")
    values = ar(X, 0.7)
    values[:, 0] = np.sign(values[:, 0])
    whitening.first_whitening(values)
    assert calls[0].values.shape == (120, 2)


def test_a_winning_rival_keeps_the_columns_their_places_and_their_skew(monkeypatch):
    rival = np.array([[0.1, 0.2], [0.3, 0.4]])
    rivals = spy(monkeypatch, whitening, "rival_autoregression", lambda call: rival)
    blocks = spy(monkeypatch, whitening, "_with_blocks")
    first = Whitening(np.full((3, 1), 0.5), skewed=(2,))
    revised = whitening.revise_whitening(TIED_FIRST, first, [50])
    assert revised.coefs.tolist() == [[0, 0], [0.1, 0.2], [0.3, 0.4]]
    assert revised.skewed == (2,)
    assert (rivals[0].edges, blocks[0].edges) == ([0, 50, 120], [0, 120])
    assert_allclose(rivals[0].values[:, 1], first.modelled(TIED_FIRST, 2))


@pytest.mark.parametrize(("coefs", "stands"), [([0.1, 0.49, 0.99], False), ([0, 0.5, 0.6], True)])
def test_blocks_alone_are_revised_unless_most_columns_stay_correlated(coefs, stands, monkeypatch):
    first = Whitening(np.zeros((3, 1)), width=4)
    between = Whitening(np.array(coefs)[:, None])
    spy(monkeypatch, whitening, "choose_whitening", lambda call: between)
    assert whitening.revise_whitening(np.sign(X), first, [50]) is (first if stands else between)
