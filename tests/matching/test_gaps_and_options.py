"""The four matching tests with empty rows, odd sizes and options that are not the defaults."""

from itertools import combinations

import networkx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.spatial.distance import cdist, pdist
from scipy.stats import norm, rankdata

from skchange_graph import (
    ApproximationWarning,
    TooLargeError,
    cross_match_test,
    espm_test,
    matching_ensemble,
    matching_graph,
    min_weight_matching,
    sam_test,
    spm_test,
)
from skchange_graph.matching import distances, ensemble, espm, nulls
from skchange_graph.matching.engine import rounds
from skchange_graph.matching.results import MatchingTestResult
from tests.matching.spies import spy

X = np.random.default_rng(0).normal(size=(21, 2))


def cross_match_of_halves(X, **options):
    return cross_match_test(X[:10], X[10:], **options)


TESTS = [cross_match_of_halves, sam_test, spm_test, espm_test]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ([0, 1, 10, 11], [20, 21, 30, 31, 40, 41]),
        ([np.nan, 0, 1, np.nan, 10, 11, np.nan], [20, 21, 30, 31, 40, 41, np.nan]),
        ([0, 1, -500, 10, 11], [20, 21, 30, 31, 40, 41]),
        ([0, 1, 10, 11], [20, 21, 30, 500, 31, 40, 41]),
    ],
)
def test_cross_match_counts_only_the_rows_that_are_paired(first, second):
    """Of the 210 choices of four points in ten, 10 are two whole pairs."""
    result = cross_match_test(first, second)
    assert (result.statistic, result.pvalue) == (0, approx(10 / 210))


@pytest.mark.parametrize(("n_first", "n_cross"), [(3, 1), (4, 2), (5, 3), (7, 1)])
def test_the_cross_match_null_against_all_labellings(n_first, n_cross):
    choices = combinations(range(10), n_first)
    mixed = np.array([np.sum(np.bincount(np.array(chosen) // 2) == 1) for chosen in choices])
    assert nulls.cross_match_cdf(n_cross, n_first, 5) == approx(np.mean(mixed <= n_cross))


def test_samples_need_no_order_and_no_common_names():
    first = pd.DataFrame(X[:4], pd.to_datetime(["2003", "2001", "2004", "2002"]), ["a", "b"])
    second = pd.DataFrame(X[4:], columns=["c", "d"])
    assert cross_match_test(first, second).pvalue == cross_match_test(X[:4], X[4:]).pvalue


def test_samples_that_cannot_be_compared_are_refused():
    with pytest.raises(ValueError, match="X has 2 columns and Y 1"):
        cross_match_test(X, X[:, 0])
    with pytest.raises(ValueError, match="Column 1 is observed in only one"):
        cross_match_test(X * [1, np.nan], X)


def test_cross_match_takes_forbidden_pairs():
    D = cdist(X[:6], X[:6]) + 100
    D[[0, 3, 1, 4, 2, 5], [3, 0, 4, 1, 5, 2]] = 1
    D[0, 2] = D[2, 0] = np.inf
    assert cross_match_test(D[:3], D[3:], metric="precomputed").statistic == 3


def test_cross_match_with_a_metric_that_sees_the_order_is_nominal():
    with pytest.warns(ApproximationWarning, match="time order"):
        result = cross_match_of_halves(X, metric="smoothed_mahalanobis")
    assert result.method == "nominal exact"


@pytest.mark.parametrize("test", TESTS)
def test_the_metric_the_solver_and_the_seed_reach_the_matching(test, monkeypatch):
    calls = spy(monkeypatch, distances, "matching_ensemble")
    test(X[:12], metric="cityblock", solver="networkx", random_state=5)
    shuffled = X[np.random.default_rng(5).permutation(12)]
    assert calls[0].solver == "networkx"
    assert_allclose(calls[0].D, cdist(shuffled, shuffled, "cityblock"))


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize("metric", ["euclidean", "precomputed"])
def test_max_size_is_the_most_points_accepted(test, metric):
    given = cdist(X, X) if metric == "precomputed" else X
    assert 0 < test(given, metric=metric, max_size=21).pvalue <= 1
    with pytest.raises(TooLargeError):
        test(given, metric=metric, max_size=20)


@pytest.mark.parametrize("test", [sam_test, spm_test, espm_test])
def test_empty_rows_move_only_the_position_of_the_row_left_out(test):
    plain = test(X)
    with_gaps = test(np.insert(X, [0, 0, 7, 21], np.nan, axis=0))
    assert (with_gaps.statistic, with_gaps.pvalue) == (plain.statistic, plain.pvalue)
    assert with_gaps.unmatched == tuple(row + 2 + (row >= 7) for row in plain.unmatched)


@pytest.mark.parametrize(
    ("test", "options", "message"),
    [
        (sam_test, {"k1": 21}, "k1"),
        (sam_test, {"k0": 6, "k1": 5}, "k0"),
        (sam_test, {"k0": 0}, "k0"),
        (sam_test, {"alpha": 1.5}, "alpha"),
        (spm_test, {"method": "table"}, "method"),
        (spm_test, {"solver": "greedy"}, "solver"),
        (espm_test, {"method": "exact"}, "method"),
        (espm_test, {"alternative": "up"}, "alternative"),
        (espm_test, {"n_resamples": -1}, "n_resamples"),
        (espm_test, {"n_matchings": 11}, "n_matchings"),
        (espm_test, {"method": "bridge", "strata": [0] * 21}, "without strata"),
    ],
)
def test_options_out_of_range_are_refused(test, options, message):
    with pytest.raises(ValueError, match=message):
        test(X, **options)


def test_what_distances_cannot_give_is_refused():
    D = cdist(X, X)
    with pytest.raises(ValueError, match="distances have no direction"):
        espm_test(D, metric="precomputed", alternative="decreasing")
    with pytest.raises(ValueError, match="known columns"):
        espm_test(D, metric="precomputed", method="table")
    with pytest.raises(ValueError, match="at least 4 points; got 3"):
        spm_test(D[:3, :3], metric="precomputed")


def test_forbidding_every_consecutive_pair_is_refused_in_a_short_series_too():
    D = 1 + np.abs(np.subtract.outer(np.arange(4.0), np.arange(4.0)))
    with pytest.raises(ValueError, match="3 of the 3 pairs of consecutive rows, but 50%"):
        distances.read_precomputed(np.where(D == 2, np.inf, D), 4)


def test_forbidden_consecutive_pairs_are_refused_from_a_chance_of_one_in_a_million():
    """P(Binomial(39, k / 780) >= k) is 4.5e-6 for k = 5, and 5.4e-7 for k = 6."""
    D = np.ones((40, 40))
    for row in range(5):
        D[row, row + 1] = D[row + 1, row] = np.inf
    assert np.isinf(distances.read_precomputed(D, 40)).sum() == 10
    D[5, 6] = D[6, 5] = np.inf
    with pytest.raises(ValueError, match="6 of the 39"):
        distances.read_precomputed(D, 40)


@pytest.mark.parametrize(("k0", "k1"), [(2, 20), (6, 9), (12, 17)])
def test_sam_compares_each_count_with_its_own_critical_value(k0, k1):
    pairs = min_weight_matching(pdist(X))
    counts = [np.sum(pairs.max(axis=1) < k) for k in range(k0, k1 + 1)]
    result = sam_test(X, k0=k0, k1=k1, alpha=0.3)
    assert result.statistic == max(counts - result.critical_values)
    assert (result.statistic > 0) == (result.pvalue <= 0.3)


def test_a_result_does_not_share_its_critical_values():
    one, other = sam_test(X).critical_values, sam_test(X).critical_values
    assert not np.shares_memory(one, other)
    assert len(one) == 19  # from k = 2 to 20


def test_the_null_of_an_odd_number_of_points():
    """Three points give the sums 2, 3 and 3."""
    assert nulls.spm_moments(3) == approx((8 / 3, np.std([2, 3, 3])))
    assert nulls.spm_cdf(2, 3, "normal") == approx(norm.cdf(2.5, 8 / 3, np.std([2, 3, 3])))
    assert nulls.spm_cdf(110, 19, "edgeworth") == approx(nulls.spm_cdf(130, 20, "edgeworth"))


def test_a_pvalue_is_positive_and_at_most_one():
    assert [nulls.as_pvalue(chance) for chance in (-1, 0.3, 2)] == [5e-324, 0.3, 1]


def test_one_of_several_rows_left_out_is_not_singled_out():
    result = MatchingTestResult("ESPM", 1.5, 0.25, "bridge", unmatched=(3, 4))
    assert str(result) == "The ESPM statistic is 1.5 (bridge p = 0.25)."


def test_the_espm_path_of_an_odd_number_of_rows():
    matchings = matching_ensemble(pdist(X))
    shortfalls = 22 * 23 / 3 - 22 - (matchings.max(axis=2) + 1).sum(axis=1)
    path = np.cumsum(shortfalls) / (21 * np.sqrt(22 * 23 / 180))
    result = espm_test(X, n_resamples=0)
    assert result.path == approx(path)
    assert result.statistic == approx(max(path.max(), 0))
    assert result.unmatched == tuple(np.setdiff1d(range(21), pairs)[0] for pairs in matchings)


def test_a_path_that_stays_negative_has_a_statistic_of_zero():
    result = espm_test([0, 10, 20, 21, 11, 1], n_matchings=1, n_resamples=9)
    assert result.path[0] < 0
    assert (result.statistic, result.pvalue) == (0, 1)


def test_espm_hands_on_its_sizes(monkeypatch):
    table = spy(monkeypatch, espm, "_table_pvalue")
    permutations = spy(monkeypatch, espm, "permutation_pvalue")
    with_gap = np.insert(X, 3, np.nan, axis=0)
    espm_test(with_gap, method="table")
    espm_test(with_gap, n_resamples=7, n_jobs=2)
    assert (table[0].n, table[0].n_columns) == (21, 2)
    assert (permutations[0].n, permutations[0].n_resamples, permutations[0].n_jobs) == (21, 7, 2)


def test_the_direction_is_that_of_all_columns_ranks():
    members = np.array([1, 4, 5, 9, 12])
    _, trend = espm._distances_and_ranks(X, members, "euclidean", 5)
    assert trend == approx(rankdata(X[members, 0]) + rankdata(X[members, 1]) - 6)


def test_each_stratums_trend_is_divided_by_its_squared_size():
    rising = espm._Stratum(np.array([0, 2, 4, 6]), np.array([[[0, 1], [2, 3]]]), np.arange(4) - 1.5)
    falling = espm._Stratum(np.array([1, 3]), np.array([[[0, 1]]]), np.array([0.5, -0.5]))
    _, trends = espm._pooled([rising, falling], np.arange(7)[None])
    assert trends == approx([5 / 16 - 0.5 / 4])


def test_strata_follow_their_rows_past_gaps():
    strata = np.array(["a", "b", "a"] * 7, dtype=object)
    plain = espm_test(X, strata=strata, n_resamples=0)
    gaps = [0, 0, 21]
    gapped = espm_test(
        np.insert(X, gaps, np.nan, axis=0), strata=np.insert(strata, gaps, None), n_resamples=0
    )
    alone = espm_test(X[1::3], n_resamples=0)
    assert gapped.path == approx(plain.path)
    assert gapped.unmatched == tuple(3 * row + 1 + 2 for row in alone.unmatched)


def test_strata_of_distances_are_those_of_the_rows():
    strata = ["a", "b", "a"] * 7
    of_distances = espm_test(pdist(X), metric="precomputed", strata=strata, n_resamples=0)
    assert of_distances.path == approx(espm_test(X, strata=strata, n_resamples=0).path)


def test_every_odd_stratum_names_its_rows_left_out():
    result = espm_test(X[:12], strata=[0] * 5 + [1] * 7, n_matchings=1, n_resamples=0)
    early, late = spm_test(X[:5]).unmatched[0], spm_test(X[5:12]).unmatched[0]
    assert result.unmatched == (early, 5 + late)


def test_strata_of_four_rows_count_and_must_hold_half_of_all():
    strata = [0, 1, 0, 2, 0, 3, 0, 4, 5]
    (kept,) = espm._members(strata[:8], X[:8], "euclidean", np.arange(8))
    assert kept.tolist() == [0, 2, 4, 6]
    with pytest.raises(ValueError, match="has 6 labels"):
        espm_test(X[:9], strata=strata)


def test_a_missing_label_is_named_by_its_position_among_all_rows():
    with pytest.raises(ValueError, match="missing at row 3"):
        espm_test([np.nan, 1, 2, 3, 4, 5], strata=[0, 0, 0, None, 0, 0])


def test_gaps_take_various_values_and_the_same_each_time():
    values = np.column_stack([np.arange(40.0), np.r_[np.arange(20.0), [np.nan] * 20]])
    points, _ = distances.complete_rows(values)
    assert len(set(points[20:, 1])) > 5
    assert (points == distances.complete_rows(values)[0]).all()


@pytest.mark.parametrize("metric", ["euclidean", "cityblock"])
def test_only_a_single_column_is_rescaled(metric):
    line = np.array([10.0, 30, 50, 70, 90])
    assert distances.read_points(line, metric)[0][:, 0] == approx([-1, -0.5, 0, 0.5, 1])
    assert (distances.read_points(line, "canberra")[0][:, 0] == line).all()
    assert (distances.read_points(X, metric)[0] == X).all()


@pytest.mark.parametrize(
    ("column", "exponent"), [([5, 5], -24), ([0, 8, 16], -24), ([0, 0, 0.025, 0.05, 0.075, 9], -28)]
)
def test_the_grid_is_finer_for_a_narrow_bulk_and_never_coarser(column, exponent):
    assert distances._grid_step(np.array(column, dtype=float)) == 2.0**exponent


@pytest.mark.parametrize("metric", ["mahalanobis", "rank"])
def test_mahalanobis_distances_ignore_units_copies_and_constants(metric):
    expected = distances.distances_between(X, metric, 21)
    in_units = distances.distances_between(X * [1e-8, 1e8], metric, 21)
    with_copy = distances.distances_between(X[:, [0, 1, 0]], metric, 21)
    assert_allclose(in_units, expected, atol=1e-9)
    assert_allclose(with_copy, expected, atol=1e-9)
    assert distances.distances_between(np.ones((5, 2)), metric, 5).tolist() == [[0] * 5] * 5


def test_ties_do_not_make_the_other_distances_look_remote():
    mostly_tied = np.r_[np.zeros(20), 1, 2][:, None]
    assert distances.distances_between(mostly_tied, "euclidean", 22).max() == 2


def test_distances_are_made_exactly_symmetric_with_an_empty_diagonal():
    given = np.array([[np.nan, 1 + 1e-7], [1, 5]])
    assert ensemble.as_distances(given, "D", 2).tolist() == [[0, 1], [1, 0]]
    assert given[1, 1] == 5


@pytest.mark.parametrize(
    ("D", "message"),
    [
        ([1, np.nan, 1], r"NaN: entry \(0, 2\)"),
        ([[0, 1e-12], [2e-12, 0]], "not symmetric"),
        ([[0, 1], [1.0001, 0]], "not symmetric"),
        ([[0]], "at least 2 points"),
        (np.ones((2, 3)), "square or condensed"),
    ],
)
def test_what_is_no_matrix_of_distances(D, message):
    with pytest.raises(ValueError, match=message):
        min_weight_matching(D)


@pytest.mark.parametrize("function", [min_weight_matching, matching_ensemble, matching_graph])
def test_the_solver_named_runs_and_max_size_counts_points(function, monkeypatch):
    calls = spy(monkeypatch, networkx, "max_weight_matching")
    function(pdist(X[:6]), solver="networkx", max_size=6)
    assert calls
    with pytest.raises(TooLargeError):
        function(pdist(X[:6]), max_size=5)


def test_the_graph_keeps_the_point_left_out():
    graph = matching_graph(pdist([[0], [50], [1]]), 1)
    assert dict(graph.degree) == {0: 1, 1: 0, 2: 1}
    assert matching_graph(pdist(X), 3).number_of_edges() == 30


def test_weights_are_even_capped_and_in_proportion():
    weights = rounds._on_grid(np.array([[0, 1, 4, 9, np.inf]]), cap=4)
    assert weights.tolist() == [[0, 2**46, 2**48, 2**48, rounds.FORBIDDEN]]
