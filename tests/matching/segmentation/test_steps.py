"""Each step of the two searches, on stretches that do not start at the first row."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats
from scipy.spatial.distance import cdist

from skchange_graph._stats.segmentation.binary_segmentation import Split
from skchange_graph.matching.neighbour_graph.kernels.ranks import normal_scores, rank_scores
from skchange_graph.matching.neighbour_graph.statistic import Outcome
from skchange_graph.matching.neighbour_graph.whitening import Whitening
from skchange_graph.matching.segmentation import (
    classifier,
    description,
    ensemble_search,
    graph_search,
    position,
)
from skchange_graph.matching.segmentation.ensemble_search import EnsembleSearch, MatchedBlocks
from skchange_graph.matching.segmentation.graph_search import GraphSearch
from skchange_graph.matching.segmentation.position import Position
from tests.matching.spies import spy

X = np.random.default_rng(0).normal(size=(200, 2))
NOTHING = Outcome(1.0, 0, 0, False)


def rng():
    return np.random.default_rng(0)


def shared_options():
    options = {"alpha": 0.05, "max_blocks": 20, "n_resamples": 99, "rng": rng()}
    return options | {"points": X, "n_jobs": None, "progress": False}


def by_graph(width=1, **options):
    whitening = Whitening(np.array([[0.5], [0]]), width=width)
    return GraphSearch(**shared_options() | {"whitening": whitening, "direction": 0} | options)


def by_matchings(**options):
    own = {"test": None, "metric": "euclidean", "n_matchings": None, "solver": "exact"}
    return EnsembleSearch(**shared_options() | own | {"least_width": 1} | options)


@pytest.mark.parametrize(("least", "width", "stop"), [(1, 6, 112), (7, 7, 108), (25, 25, 110)])
def test_permuted_blocks_outlast_the_correlation_left(least, width, stop, monkeypatch):
    calls = spy(monkeypatch, graph_search, "graph_test", lambda call: NOTHING)
    by_graph(least, n_jobs=2)._test(10, 113, level=0.01, n_resamples=5)
    (call,) = calls
    assert call.width == width
    assert (call.scores == rank_scores(X[10:stop])).all()
    assert (call.level, call.n_resamples, call.n_jobs, call.progress) == (0.01, 5, 2, False)


def test_the_graph_test_needs_four_blocks(monkeypatch):
    spy(monkeypatch, graph_search, "graph_test", lambda call: Outcome(0.001, 0, 6, False))
    assert by_graph(3)._test(10, 21, 0.05, 99) == NOTHING
    assert by_graph(3)._test(10, 22, 0.05, 99).pvalue == 0.001


def test_wider_blocks_need_a_longer_stretch_before_it_is_cut():
    assert [by_graph(3)._is_long(n) for n in (479, 480)] == [False, True]


@pytest.mark.parametrize(
    ("found", "view"), [((0, 30), (10, 40, 100)), ((20, 50), (10, 30, 60))], ids=["split", "span"]
)
def test_the_start_of_an_interval_is_placed_without_the_rows_after_it(found, view, monkeypatch):
    calls = spy(monkeypatch, GraphSearch, "_locate", lambda call: Position(33, 31, 35))
    assert by_graph()._first_change(10, 100, Outcome(0.01, *found, False)) == 33
    assert (calls[0].start, calls[0].guess, calls[0].stop) == view


def test_a_change_is_confirmed_from_where_the_last_one_was_placed(monkeypatch):
    tests = spy(monkeypatch, GraphSearch, "_test", lambda call: Outcome(0.05, 0, 0, False))
    views = spy(monkeypatch, GraphSearch, "_locate", lambda call: Position(call.guess + 3, 0, 0))
    changes = by_graph()._confirmed([Split(50, 0.01), Split(120, 0.02)])
    assert [(change.position.row, change.pvalue) for change in changes] == [(53, 0.01), (123, 0.02)]
    assert [(call.start, call.stop, call.n_resamples) for call in tests] == [
        (0, 120, 0),
        (53, 200, 0),
    ]
    assert [(call.start, call.stop) for call in views] == [(0, 120), (53, 200)]


def test_a_lone_change_is_not_tested_again(monkeypatch):
    spy(monkeypatch, GraphSearch, "_test", lambda call: NOTHING)
    spy(monkeypatch, GraphSearch, "_locate", lambda call: Position(51, 50, 52))
    assert by_graph()._confirmed([Split(50, 0.01)]) == [((51, 50, 52), 0.01)]


def test_only_stretches_across_a_cut_are_searched_again(monkeypatch):
    found = {(40, 60): [Split(45), Split(55)]}
    calls = spy(monkeypatch, GraphSearch, "_segment", lambda c: found.get((c.first, c.last), []))
    by_graph()._look_closer(40, 200, weight=0.5, bar=None)
    parts = [(first, first + 20, True) for first in range(40, 200, 20)]
    assert [(call.first, call.last, call.may_cut) for call in calls] == [*parts, (55, 200, False)]
    assert {call.weight for call in calls} == {0.125}


def test_the_bar_counts_each_row_once(monkeypatch):
    outcomes = {(0, 200): Outcome(1.0, 0, 0, True), (25, 50): Outcome(1e-9, 0, 5, False)}
    spy(monkeypatch, GraphSearch, "_test", lambda c: outcomes.get((c.start, c.stop), NOTHING))
    spy(monkeypatch, GraphSearch, "_locate", lambda call: Position(call.guess, 0, 0))
    counted = []
    by_graph()._segment(0, 200, 1.0, SimpleNamespace(update=counted.append))
    assert sum(counted) == 200


def test_the_spike_of_whitening_helps_to_place_a_change(monkeypatch):
    calls = spy(monkeypatch, graph_search, "locate", lambda call: Position(41, 39, 44))
    assert by_graph()._locate(30, 70, 150) == (71, 69, 74)
    spikes = position.spike_evidence(X[30:150], np.array([[0.5], [0]]), 40)
    assert calls[0].guess == 40
    assert_allclose(calls[0].points, X[30:150])
    assert_allclose(calls[0].log_prior, spikes)


@pytest.mark.parametrize(
    ("max_blocks", "late", "views"),
    [
        (200, 999, [4000]),
        (200, 1000, [4000, 16_000]),
        (200, 9000, [4000, 16_000, 30_000]),
        (10, 0, [12_000]),  # two blocks on either side
    ],
)
def test_how_far_the_graph_search_looks(max_blocks, late, views, monkeypatch):
    spy(monkeypatch, graph_search, "spike_evidence", lambda call: 0.0)
    calls = spy(
        monkeypatch, graph_search, "locate", lambda c: Position(c.guess, c.guess, c.guess + late)
    )
    by_graph(points=np.zeros((40_000, 2)), max_blocks=max_blocks)._locate(5000, 20_000, 35_000)
    assert [len(call.points) for call in calls] == views


@pytest.mark.parametrize(("least", "width", "n_blocks"), [(1, 6, 17), (10, 10, 10)])
def test_the_means_of_whole_blocks_are_matched(least, width, n_blocks, monkeypatch):
    calls = spy(monkeypatch, ensemble_search, "shuffled_ensemble", lambda call: None)
    search = by_matchings(metric="cityblock", n_matchings=6, solver="networkx")
    blocks = search._matched(10, 113, least)
    means = [X[10 + width * i : 10 + width * (i + 1)].mean(axis=0) for i in range(n_blocks)]
    assert (blocks.n_blocks, blocks.width) == (n_blocks, width)
    assert_allclose(calls[0].distances, cdist(means, means, "cityblock"))
    assert (calls[0].n_matchings, calls[0].solver) == (min(6, n_blocks // 2), "networkx")


def test_distances_are_matched_row_by_row(monkeypatch):
    calls = spy(monkeypatch, ensemble_search, "shuffled_ensemble", lambda call: None)
    blocks = by_matchings(points=cdist(X, X), metric="precomputed")._matched(10, 113)
    assert (blocks.n_blocks, blocks.width) == (103, 1)
    assert_allclose(calls[0].distances, cdist(X[10:113], X[10:113]))


def test_a_stretch_of_four_blocks_is_tested_zoomed_and_sharpened(monkeypatch):
    zooms = spy(monkeypatch, EnsembleSearch, "_zoom", lambda call: 21)
    spy(monkeypatch, EnsembleSearch, "_sharpened", lambda call: call.row + 1)
    search = by_matchings(test=lambda search, blocks, level: 0.001, least_width=5)
    assert search._find_split(10, 29) is None
    assert search._find_split(10, 30) == approx((22, 0.01))
    assert zooms[0].blocks.width == 5


@pytest.mark.parametrize(("width", "view"), [(5, (40, 80)), (15, (90, 150))])
def test_a_zoom_covers_an_eighth_or_two_blocks_on_either_side(width, view, monkeypatch):
    spy(monkeypatch, ensemble_search, "best_split", lambda call: 6)
    calls = spy(monkeypatch, EnsembleSearch, "_matched", lambda call: MatchedBlocks(None, 9, 1))
    row = by_matchings(least_width=5)._zoom(30, 190, MatchedBlocks(None, 160 // width, width))
    assert (calls[0].start, calls[0].stop, calls[0].least_width) == (*view, 1)
    assert row == view[0] + 6


@pytest.mark.parametrize("metric", ["cityblock", "precomputed"])
@pytest.mark.parametrize("row", [33, 61, 90, 97, 140])
def test_sharpening_walks_downhill_on_ranked_distances(metric, row):
    points = X**3 + 2 * (np.arange(200) >= 94)[:, None]
    D = cdist(points, points, "cityblock")
    first, last = max(30, row - 50), min(170, row + 50)
    ranks = stats.rankdata(D[first:last, first:last]).reshape(last - first, -1)
    costs = {
        first + k: k * ranks[:k, :k].mean() + (len(ranks) - k) * ranks[k:, k:].mean()
        for k in range(2, len(ranks) - 1)
    }
    expected = row
    for _ in costs:
        expected = min((k for k in costs if abs(k - expected) <= 2), key=costs.get)
    search = by_matchings(points=D if metric == "precomputed" else points, metric=metric)
    assert search._sharpened(30, row, 170) == expected


@pytest.mark.parametrize(
    ("near", "expected"), [((50, 45, 55), (70, 70, 85)), ((30, 25, 35), (70, 55, 70))]
)
def test_the_interval_is_widened_to_hold_the_matchings_row(near, expected, monkeypatch):
    of_rows = spy(monkeypatch, ensemble_search, "locate", lambda call: Position(*near))
    of_distances = spy(
        monkeypatch, ensemble_search, "locate_by_distances", lambda _: Position(*near)
    )
    precomputed = by_matchings(points=cdist(X, X), metric="precomputed")
    assert by_matchings()._with_interval(30, 70, 150) == expected
    assert precomputed._with_interval(30, 70, 150) == expected
    assert (of_rows[0].guess, of_distances[0].guess) == (40, 40)
    assert_allclose(of_rows[0].points, X[30:150])
    assert_allclose(of_distances[0].distances, cdist(X[30:150], X[30:150]))


@pytest.mark.parametrize(("max_blocks", "n_rows"), [(200, 2000), (8, 3000)])
def test_the_interval_is_sought_within_a_thousand_rows_or_a_block(max_blocks, n_rows, monkeypatch):
    calls = spy(monkeypatch, ensemble_search, "locate", lambda call: Position(0, 0, 0))
    search = by_matchings(points=np.zeros((16_000, 1)), max_blocks=max_blocks)
    search._with_interval(4000, 9000, 16_000)
    assert len(calls[0].points) == n_rows


def test_matched_changes_are_placed_again_between_their_neighbours(monkeypatch):
    splits = [Split(50, 0.01), Split(120, 0.02)]
    spy(monkeypatch, ensemble_search, "binary_segmentation", lambda call: splits)
    walks = spy(monkeypatch, EnsembleSearch, "_sharpened", lambda call: call.row + 1)
    spy(monkeypatch, EnsembleSearch, "_with_interval", lambda c: Position(c.row, c.start, c.stop))
    assert by_matchings().changes() == [((51, 0, 121), 0.01), ((121, 51, 200), 0.02)]
    assert [(call.start, call.stop) for call in walks] == [(0, 120), (51, 200)]


def test_espm_permutes_the_peak_of_the_path_and_caps_the_draws(monkeypatch):
    calls = spy(monkeypatch, ensemble_search, "permutation_pvalue", lambda call: (0.5, None))
    paths = np.array([[1.0, 3, 2], [-1, -2, -3]])
    spy(monkeypatch, ensemble_search, "espm_paths", lambda call: paths)
    ensemble_search._espm_pvalue(by_matchings(n_jobs=2), MatchedBlocks(None, 6, 5), 1e-9)
    (call,) = calls
    assert (call.n, call.n_resamples, call.level, call.n_jobs) == (6, 100_000, 1e-9, 2)
    assert call.statistic(None).tolist() == [3, 0]


def test_each_vote_gets_its_own_view_of_the_rows(monkeypatch):
    points = rng().normal(size=(80, 34))
    points[40:, 32] += 1.5
    points[40:, 33] *= 100
    linear = spy(monkeypatch, classifier, "linear_vote")
    quadratic = spy(monkeypatch, classifier, "quadratic_vote")
    gap = spy(monkeypatch, classifier, "gap_vote")
    weighed = spy(monkeypatch, classifier, "log_likelihood_ratios")
    position.locate(points, 40, rng())
    scores = rank_scores(points)
    assert_allclose(linear[0].features, np.hstack([scores, scores**2]))
    assert quadratic[0].points.shape == (80, 32)
    assert_allclose(quadratic[0].points[:, :2], normal_scores(scores)[:, [33, 32]])
    assert_allclose(gap[0].column, points[:, 32])
    assert weighed[0].votes.shape == (80, 4)


def test_a_prior_decides_where_the_rows_say_nothing():
    log_prior = np.where(np.arange(40) == 27, 50.0, 0)
    assert position.locate(np.zeros((40, 1)), 20, rng(), log_prior) == (27, 27, 27)


def test_three_rows_leave_the_position_open():
    assert position._two_step_search(None, 3, 2, 0.0) == (1, 1, 2)


def test_distances_alone_mend_a_guess():
    points = X[:60] + 20 * (np.arange(60) >= 25)[:, None]
    assert position.locate_by_distances(cdist(points, points), 27, rng()).row == 25


@pytest.mark.parametrize(
    ("rows", "guesses"), [([12, 12], [10, 12]), ([11, 12, 13, 14, 15], [10, 11, 12, 13])]
)
def test_the_sides_are_learned_again_at_most_four_times(rows, guesses, monkeypatch):
    answers = iter(rows)
    spy(monkeypatch, position, "posterior_position", lambda call: Position(next(answers), 0, 0))
    calls = spy(monkeypatch, classifier, "log_likelihood_ratios", lambda call: np.zeros(40))
    position._two_step_search(lambda split: [np.zeros(40)], 40, 10, 0.0)
    assert [call.split for call in calls] == guesses


@pytest.mark.parametrize(("late", "factor"), [(5.0, 0.6), (-3.0, 0)])
def test_tempering_goes_by_the_gain_over_the_mean_ratio(late, factor, monkeypatch):
    """Ten late rows of forty, 4 above the others, gain 10 * 3 / 2 = 15."""
    ratios = np.repeat([1.0, late], [30, 10])
    spy(monkeypatch, classifier, "log_likelihood_ratios", lambda call: ratios)
    calls = spy(monkeypatch, position, "posterior_position")
    position._two_step_search(lambda split: [ratios], 40, 30, 0.0)
    assert_allclose(calls[0].log_ratios, factor * ratios)
    assert calls[0].margin == 2


def test_spikes_of_several_columns_multiply_and_a_unit_root_stays_finite():
    """Steps of 2 and -1 are jumps of 2 / (1 - 0.5) and, at a unit root, of -1 times 10 rows."""
    innovations = np.outer(np.arange(10) >= 4, [2.0, -1.0]) + np.array([7, 3])
    errors = innovations - [9, 2]
    ratios = stats.t.pdf(errors - [2, -10], 8) / stats.t.pdf(errors, 8)
    found = position.spike_evidence(innovations, np.array([[0.5], [1.0]]), 4)
    assert_allclose(found, np.log1p(ratios.prod(axis=1)))


@pytest.mark.parametrize(("split", "n_doubtful"), [(3, 0), (8, 2), (35, 1)])
def test_a_short_side_has_fewer_doubtful_rows(split, n_doubtful, monkeypatch):
    calls = spy(monkeypatch, classifier, "_logistic_regression")
    classifier.log_likelihood_ratios(np.arange(40.0)[:, None], split)
    assert np.bincount(calls[0].late).tolist() == [split - n_doubtful, 40 - split - n_doubtful]


@pytest.mark.parametrize(("strength", "counts"), [(1.17, False), (1.19, True)])
def test_a_feature_votes_from_the_universal_threshold(strength, counts):
    """Two features have a threshold of 1.177. Two flat sides of ten have a variance of 0.1."""
    shift = strength * np.sqrt(0.1 * 0.2)
    vote, _ = classifier.linear_vote(np.outer(np.arange(20) >= 10, [shift, 0]), 10)
    assert vote.any() == counts


def test_the_gap_vote_of_exact_data_is_finite():
    vote = classifier.gap_vote(np.repeat([-1e308, 1e308], 5), 5)
    assert np.isfinite(vote).all()
    assert np.sign(vote).tolist() == [-1] * 5 + [1] * 5
    assert classifier.gap_vote(np.ones(10), 5).tolist() == [0] * 10


def described_by(monkeypatch, location, spread, dependence=(0, 0, 0)):
    """Sides of 24 and 72 rows, whose clean separation has z = sqrt(54) = 2 * 3.674."""
    rank_sums = iter([location, spread])
    spy(monkeypatch, description, "_rank_sum_z", lambda call: np.array(next(rank_sums), float))
    spy(monkeypatch, description, "_correlation_z", lambda call: np.array(dependence, float))
    return description.describe(*np.split(rng().normal(size=(96, 3)), [24]))


@pytest.mark.parametrize(
    ("location", "spread", "kind", "sign"),
    [
        ([2.75, 0, 0], [0, 0, 0], "location", 1),  # 6 P(Z > 2.713) = 0.02
        ([2.68, 0, 0], [0, 0, 0], "distribution", 1),
        ([-3.7, 0, 0], [9, 0, 0], "location", -1),
        ([-3.65, 0, 0], [9, 0, 0], "spread", 0),
        ([5, -4, -4], [0, 0, 0], "location", -1),
        ([5, -2.6, -2.4], [0, 0, 0], "location", 1),
        ([2, 2, 2], [0, 0, 0], "location", 1),
        ([0, 0, 0], [2, 2, -2], "spread", 0),
    ],
)
def test_the_kind_and_sign_from_the_z_scores(location, spread, kind, sign, monkeypatch):
    found = described_by(monkeypatch, location, spread)
    assert (found.kind, found.sign) == (kind, sign)


def test_the_columns_of_several_pairs_are_named_once_each(monkeypatch):
    found = described_by(monkeypatch, [0, 0, 0], [0, 0, 0], dependence=[0, 5, -6])
    assert (found.kind, found.columns.tolist()) == ("dependence", [1, 2, 0])


def test_spread_is_measured_from_each_columns_median():
    distances = description._from_median(np.array([[0.0, 10], [2, 50], [20, 14]]))
    assert (2 * distances).tolist() == [[2, 4], [0, 36], [18, 0]]


def test_a_perfect_correlation_on_very_short_sides_has_a_finite_z():
    before = np.array([[-1.0, -1], [1, 1]])
    z = description._correlation_z(before, before * [1, -1], np.array([[0, 1]]))
    assert z == approx([-2 * np.arctanh(0.999) / np.sqrt(2 * 1.06)])
