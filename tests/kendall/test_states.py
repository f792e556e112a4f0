"""The parts of the generalized tests and of the detectors, against slow twins and known lines."""

import math
from dataclasses import replace
from itertools import combinations
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import skchange_graph as sg
from skchange_graph.kendall import scanning_detector
from skchange_graph.kendall.generalized import (
    combination,
    detector,
    gmk,
    levels,
    state_lines,
    state_search,
    switched_trend,
)
from skchange_graph.kendall.generalized.permutations import Permutations, dense_ranks, standardize
from skchange_graph.kendall.generalized.state_search import StateSearch
from skchange_graph.kendall.kernels.record import Record
from tests.kendall import naive

NOISE = naive.ar1(0, 3, 240)
ROWS = np.arange(240.0)
TIMES = np.append(0, np.random.default_rng(0).uniform(0.5, 6, 239).cumsum())
STATES = np.random.default_rng(1).integers(2, size=240)
SWITCHED = 0.02 * TIMES[:30] + 20 * STATES[:30] + NOISE[0, :30] / 10


def best_split(x, t):
    halves = (np.isin(range(len(x)), half) for half in combinations(range(len(x)), len(x) // 2))
    return max(naive.score(x[h], t[h]) + naive.score(x[~h], t[~h]) for h in halves)


def permuted(x, random_state, n_resamples):
    rng = np.random.default_rng(np.random.default_rng(random_state).integers(2**63))
    return [rng.permutation(np.sort(x)) for _ in range(n_resamples)]


def n_states_of(x):
    return state_lines.LineMixture(x, ROWS[: len(x)]).count_states()


def report(x, cls=sg.MannKendallTrendDetector, **options):
    return cls(**options).fit(x).report(x)


def test_the_null_permutes_tied_values_over_tied_times():
    x = np.array([5, 4, 4, 1, 2, 0.0])
    t = np.array([0, 0, 1, 3, 3, 7.0])
    observed, *null = (max(best_split(y, t), best_split(-y, t)) for y in [x, *permuted(x, 7, 19)])
    result = sg.generalized_mann_kendall(x, t, n_resamples=19, random_state=7)
    assert (result.statistic, result.null_distribution.tolist()) == (observed, null)
    assert result.pvalue == approx((1 + np.sum(np.array(null) >= observed)) / 20)


def test_a_weighted_null_keeps_its_fractions():
    options = {"weights": "variance", "proportion": 0.3}
    x = NOISE[0, :8]
    null = [
        sg.generalized_mann_kendall(y, n_resamples=0, **options).statistic
        for y in permuted(x, 0, 4)
    ]
    assert sg.generalized_mann_kendall(x, n_resamples=4, **options).null_distribution == approx(
        null
    )


def test_the_pvalue_for_an_unknown_number_of_states_is_that_of_the_combination():
    x = 20 * STATES[:11] + NOISE[1, :11] + 0.8 * ROWS[:11]
    options = {"alternative": "increasing", "n_resamples": 199}
    two = sg.generalized_mann_kendall(x, **options)
    result = sg.generalized_mann_kendall(x, n_states="auto", **options)
    assert (result.n_states, result.statistic) == (2, two.statistic)
    assert result.pvalue == sg.switched_trend_test(x, **options).pvalue != two.pvalue


def test_the_combined_statistic_is_the_soft_maximum_of_three_standardised_scores():
    x = np.array([11, 3, 2, 10, 1, 2.0])
    t = np.array([0, 1, 1, 2, 5, 6.0])

    def three_scores(y):
        within = naive.score(y[y > 5], t[y > 5]) + naive.score(y[y < 5], t[y < 5])
        return abs(naive.score(y, t)), abs(within), max(best_split(y, t), best_split(-y, t))

    z = stats.zscore([three_scores(y) for y in [x, *permuted(x, 3, 19)]])
    peaks = np.log(np.exp(2 * z).sum(axis=1)) / 2
    result = sg.switched_trend_test(x, t, n_resamples=19, random_state=3)
    assert (result.statistic, result.pvalue) == approx((peaks[0], np.mean(peaks >= peaks[0])))
    assert (
        result.component
        == ["Mann-Kendall", "split by value", "generalized Mann-Kendall"][z[0].argmax()]
    )
    assert result.direction == "decreasing"


def test_values_are_cut_in_two_unless_they_clearly_show_more_groups():
    x = np.array([0, 1, 1, 2, 100, 101, 103, 104, 300, 302, 303, 305.0])
    assert combination._groups_of_values(x).tolist() == [0] * 3 + [1] * 4 + [2] * 4
    faint = np.array([0, 1, 2, 3, 6, 7, 8, 9, 30, 31, 32, 33.0])
    assert combination._groups_of_values(faint).tolist() == [0] * 8 + [1] * 4


@pytest.mark.parametrize(
    ("x", "generalized", "expected"),
    [
        ([5, 4, 3, 2, 1, 25, 24, 23, 22, 21], 0, ("decreasing", "split by value")),
        ([24, 23, 25, 21, 22, 4, 5, 2, 1, 3], 0, ("decreasing", "Mann-Kendall")),
        ([24, 23, 25, 21, 22, 4, 5, 2, 1, 3], 9, ("increasing", "generalized Mann-Kendall")),
    ],
)
def test_the_direction_is_that_of_the_largest_score(x, generalized, expected):
    x = np.array(x, float)
    search = Mock(alternative="two-sided")
    search.split.return_value = state_search.Split(generalized, "increasing", STATES[:10], True)
    search.null.return_value = np.zeros(49)
    permutations = Permutations.of(dense_ranks(x), np.arange(10), 49, 0, 600)
    assert combination._test_scores(x, ROWS[:10], [search], permutations)[2:] == expected


@pytest.mark.parametrize(("n", "n_resamples"), [(16, 9999), (17, 999)])
def test_short_records_get_more_resamples(n, n_resamples, monkeypatch):
    monkeypatch.setattr(
        switched_trend,
        "combined_test",
        lambda *a: combination.Combined(a[3].n_resamples, 1, "", ""),
    )
    assert sg.switched_trend_test(np.append(NOISE[0, :n], np.nan)).statistic == n_resamples


def test_a_score_that_never_varies_is_standardised_to_zero():
    assert standardize(np.array([[1, 7], [5, 7]])).tolist() == [[-1, 0], [1, 0]]


def test_states_keep_their_rows_and_slopes_their_unit_across_gaps():
    days = np.array([0, 1, 3, 4, 8, 9, 11, 14, 15, 19, 20, 22, 25, 26])
    states = np.array([-1, 1, 0, 0, 1, -1, 0, 1, 1, 0, 1, 0, 0, 1])
    values = np.choose(states + 1, [np.nan, days, 200 + 3 * days])
    x = pd.Series(values, pd.Timestamp("2020") + pd.to_timedelta(days, "D"))
    switched = sg.switched_trend_test(x, time_unit="week", n_resamples=0)
    assert (switched.states.tolist(), switched.time_unit) == (states.tolist(), "week")
    assert switched.slopes == approx([7, 21])
    assert math.isnan(switched.pvalue)
    assert "slopes are 7 and 21 per week" in str(switched)
    result = sg.generalized_mann_kendall(x, time_unit="week", n_resamples=0)
    assert result.fitted_states.tolist() == result.states.tolist()
    assert result.slopes[result.states[[2, 1]]] == approx([7, 21])
    assert (result.time_unit, result.solver) == ("week", "exact")
    assert math.isnan(result.pvalue)


def test_the_slopes_are_those_of_the_fitted_states_and_not_of_the_split():
    upper = np.isin(range(14), [1, 5, 8, 12])
    result = sg.generalized_mann_kendall(
        np.where(upper, 99 - 2 * TIMES[:14], TIMES[:14] / 4), TIMES[:14], n_resamples=0
    )
    assert np.array_equal(result.fitted_states == result.fitted_states[1], upper)
    assert sorted(result.slopes) == approx([-2, 0.25])


def test_states_are_renumbered_to_agree_with_the_split():
    assert gmk._numbered_like(
        np.array([0, 0, 1, 1, 2, 2, 2]), np.array([1, 1, 2, 2, 0, 0, 1]), 3
    ).tolist() == [1, 1, 2, 2, 0, 0, 0]


def test_the_bound_starts_just_above_the_critical_score():
    result = replace(
        sg.generalized_mann_kendall(ROWS[:6], n_resamples=0), null_distribution=np.arange(10)
    )
    assert result.approximation_bound(0.5, alpha=0.25) == (4, 0.6)
    weighted = replace(result, null_distribution=np.arange(10.0))
    assert weighted.approximation_bound(1, alpha=0.25) == approx((7, 0.2))
    for ratio in (0, 1.1):
        with pytest.raises(ValueError, match="ratio must be"):
            result.approximation_bound(ratio)
    for changed in ({"optimal": False}, {"null_distribution": np.arange(0)}):
        with pytest.raises(ValueError, match="exact solver"):
            replace(result, **changed).approximation_bound(1)


def test_the_graph_names_observed_rows_and_ties_equal_times():
    graph = sg.mann_kendall_graph([1, np.nan, 3, 2], [0, 1, 2, 2])
    assert list(graph.edges(data="weight")) == [(0, 2, 1), (0, 3, 1), (2, 3, 0)]
    with pytest.raises(sg.TooLargeError):
        sg.mann_kendall_graph([1, 3, 2], max_size=2)


@pytest.mark.parametrize(
    ("alternative", "n_states", "quick", "longest"),
    [
        ("increasing", 2, 40, 120),
        ("mixed", 2, 30, 70),
        ("increasing", 3, 20, 40),
        ("mixed", 4, 16, 32),
        ("mixed", 5, 12, 24),
    ],
)
def test_the_exact_search_is_kept_for_shorter_records_the_more_splits_there_are(
    alternative, n_states, quick, longest
):
    auto = StateSearch(alternative, "auto", n_states)
    exact = StateSearch(alternative, "exact", n_states)
    assert [auto.for_length(n, None).solver for n in (quick, quick + 1)] == ["exact", "local"]
    assert exact.for_length(longest, None) == exact.for_length(longest + 1, 999) == exact
    with pytest.raises(sg.TooLargeError):
        exact.for_length(longest + 1, None)


@pytest.mark.parametrize(
    "call",
    [
        lambda: sg.generalized_mann_kendall(ROWS[:31], solver="milp", n_resamples=0),
        lambda: sg.generalized_mann_kendall(ROWS[:8], max_size=7),
        lambda: sg.switched_trend_test(ROWS[:8], max_size=7),
        lambda: report(ROWS[:8], sg.GMKTrendDetector, max_size=7),
    ],
)
def test_a_record_past_the_size_limit_is_refused(call):
    with pytest.raises(sg.TooLargeError):
        call()


def test_one_state_needs_no_search():
    assert StateSearch("increasing", "local", 1).for_length(500, None).solver == "exact"


@pytest.mark.parametrize(
    ("proportion", "size"), [(0.001, 1), (0.29, 29), (0.555, 55), (1 - 1e-13, 99)]
)
def test_a_state_has_its_share_of_the_rows_rounded_down_and_is_never_empty(proportion, size):
    assert StateSearch("increasing", "exact", 2, proportion)._size_and_weights(100)[0] == size


def test_a_two_sided_test_of_three_states_is_mixed():
    assert sg.generalized_mann_kendall(ROWS[:6], n_states=3, n_resamples=0).direction == "mixed"
    with pytest.raises(ValueError, match="need n_states=2"):
        sg.generalized_mann_kendall(ROWS[:6], alternative="mixed", proportion=0.3)
    with pytest.raises(ValueError, match="at least 6"):
        sg.generalized_mann_kendall(ROWS[:5], n_states=3)


@pytest.mark.parametrize("proven", ["increasing", "decreasing"])
def test_a_two_sided_split_is_proven_only_if_both_directions_are(proven, monkeypatch):
    def split(self, ranks, time_ranks, direction, deadline):
        return state_search.Split(int(direction == proven), direction, ranks, direction == proven)

    monkeypatch.setattr(StateSearch, "_split", split)
    found = StateSearch("two-sided", "exact").split(np.arange(4), np.arange(4))
    assert (found.direction, found.optimal) == (proven, False)


def test_the_null_is_searched_without_the_time_limit():
    ranks = np.arange(6)
    permutations = Permutations.of(ranks, ranks, 9, 11, 600)
    null = StateSearch("increasing", "milp", time_limit=1e-9).null(permutations)
    assert null.tolist() == [best_split(y, ranks) for y in permuted(ranks, 11, 9)]


def test_unequal_weights_are_a_linear_term():
    signs = np.sign(NOISE[0, :6] - NOISE[0, :6, None]) * np.sign(ROWS[:6] - ROWS[:6, None])
    assert state_search._field(signs, np.array([1.0, 3.0])) == approx(signs.sum(axis=1) / 2)


def test_lines_are_fitted_no_closer_than_the_rounding_of_the_values():
    series = levels.Scaled.of(np.array([3, 7, 5, 13, 3, 5.0]), np.zeros(6))
    assert series.min_variance == approx((2 / 10) ** 2 / 12)


@pytest.mark.parametrize(("gain", "n_parameters"), [(0, 5), (50, 6)])
def test_free_lines_pay_for_a_slope_each(gain, n_parameters, monkeypatch):
    monkeypatch.setattr(state_lines, "fit_mixture", lambda *args: 0.0 if args[4] else gain)
    expected = n_parameters * math.log(30) * 30 / (29 - n_parameters) - 2 * gain
    assert state_lines.LineMixture(SWITCHED, TIMES[:30]).fit(2).criterion == approx(expected)


def test_states_are_numbered_by_the_heights_of_their_lines_in_any_units():
    states = (ROWS[:30] < 14).astype(int)
    x = TIMES[:30] + 20 * states + NOISE[0, :30] / 10
    assert state_lines.LineMixture(x, TIMES[:30]).fit(2).states.tolist() == states.tolist()
    assert (
        state_lines.LineMixture(5 + 1e-9 * x, 1e6 * TIMES[:30]).fit(2).states.tolist()
        == states.tolist()
    )


def test_rounded_noise_is_one_state():
    assert n_states_of((1.5 * NOISE[0, :40]).round()) == 1


def test_noise_rounded_to_its_deviation_is_one_state():
    assert n_states_of(NOISE[0, :40].round()) == 1


@pytest.mark.parametrize(("n_upper", "n_states"), [(2, 1), (3, 2)])
def test_a_state_needs_three_rows(n_upper, n_states):
    x = NOISE[0, :20] + 99 * np.isin(range(20), [3, 16, 9][:n_upper])
    assert n_states_of(x) == n_states


def test_the_common_slope_is_that_of_least_squares_with_a_level_for_each_state():
    design = np.column_stack([TIMES[:30], STATES[:30], np.ones(30)])
    expected = np.linalg.lstsq(design, SWITCHED)[0][0]
    assert levels.within_slope(SWITCHED, TIMES[:30], 2 * STATES[:30]) == approx(expected)


def test_a_small_state_gets_the_median_slope_of_the_others():
    states = np.array([0, 1, 2] * 3 + [3, 3])
    values = np.array([1, 2, 9, -50.0])[states] * TIMES[:11]
    assert state_lines.state_slopes(values, TIMES[:11], states, 5) == approx([1, 2, 9, 2, 2])
    assert state_lines.state_slopes(
        values[[0, 1, 3, 4]], TIMES[[0, 1, 3, 4]], states[[0, 1, 3, 4]], 2
    ) == approx([1, 2])


@pytest.mark.parametrize(("ar1_coef", "n_refits"), [(0.8, 2), (-0.8, 0)])
def test_the_distance_between_states_is_cochrane_and_orcutts(ar1_coef, n_refits):
    x = 40 + 0.1 * TIMES[:30] + 6 * STATES[:30] + naive.ar1(ar1_coef, 1, 30)[0]
    design = np.column_stack([np.ones(30), TIMES[:30], STATES[:30]])
    fit = np.linalg.lstsq(design, x)[0]
    for _ in range(n_refits):
        rest = x - design @ fit - np.mean(x - design @ fit)
        rho = rest[1:] @ rest[:-1] / (rest @ rest)
        fit = np.linalg.lstsq(design[1:] - rho * design[:-1], x[1:] - rho * x[:-1])[0]
    assert detector._heights(x, TIMES[:30], STATES[:30]) == approx([0, fit[2]])


def test_switching_is_taken_out_but_a_single_shift_and_plain_noise_are_kept():
    assert detector._switching(SWITCHED, TIMES[:30]) == approx(20 * STATES[:30], abs=0.1)
    assert not detector._switching(NOISE[0, :30] + 50 * (ROWS[:30] > 14), TIMES[:30]).any()
    assert not detector._switching(NOISE[0, :30], TIMES[:30]).any()
    visit = 50.0 * (abs(ROWS[:30] - 15) < 6)
    assert detector._switching(NOISE[0, :30] + visit, TIMES[:30]) == approx(visit, abs=1)


@pytest.mark.parametrize(
    ("ar1_coef", "gain", "switches"), [(0.8, 0.9, False), (0.8, 1.1, True), (-0.8, 0.1, True)]
)
def test_two_lines_must_beat_one_line_with_autocorrelated_noise(
    ar1_coef, gain, switches, monkeypatch
):
    x = naive.ar1(ar1_coef, 1, 30)[0] + TIMES[:30]
    rest = x - np.polyval(np.polyfit(TIMES[:30], x, 1), TIMES[:30])
    saving = 30 * math.log(1 - (rest[1:] @ rest[:-1] / (rest @ rest)) ** 2)
    one = levels.Levels(0 * STATES[:30], 0.0)
    monkeypatch.setattr(detector, "level_partitions", lambda _: [one])
    monkeypatch.setattr(detector, "best_distinct", lambda *_: (STATES[:30], gain * saving))
    assert detector._switching(x, TIMES[:30]).any() == switches


@pytest.mark.parametrize(
    ("values", "pvalue", "expected"),
    [([1, 2, 3, 4], 0.5, [4999]), ([1, 1, 3, 4], 0.1019, [99, 4999]), ([1, 1, 3, 4], 0.1021, [99])],
)
def test_a_low_level_gets_more_resamples_and_ties_a_screening(
    values, pvalue, expected, monkeypatch
):
    counts = []

    def spy(self, values, times, n_resamples):
        counts.append(n_resamples)
        return pvalue, "increasing"

    monkeypatch.setattr(sg.GMKTrendDetector, "_resampled_test", spy)
    sg.GMKTrendDetector()._test(np.array(values), ROWS[:4], 0.001)
    assert counts == expected


def test_the_generalized_detector_ties_equal_times_and_skips_a_short_column():
    x = np.array([1, 0, 3, 2, 5, 4, 7, 6.0])
    table = pd.DataFrame({"a": np.where(ROWS[:8] < 3, x, np.nan), "b": x}, ROWS[:8] // 2)
    options = {"n_resamples": 99, "random_state": 2}
    found = report(table, sg.GMKTrendDetector, alpha=0.9, dependence="independent", **options)
    assert found["pvalue"].tolist() == approx(
        [sg.switched_trend_test(table["b"], **options).pvalue]
    )


def test_a_pattern_is_taken_out_by_the_phase_of_each_time():
    times = np.delete(ROWS[:80], [2, 9, 10, 41])
    values = 100 + np.array([0, 9, 5, -7])[times.astype(int) % 4] + NOISE[0, :76] / 10
    (levelled, *_), _, how = sg.MannKendallTrendDetector()._prepared(Record(values, times), [])
    assert how == "deseasonalised and calibrated"
    assert levelled - levelled.mean() == approx(
        (NOISE[0, :76] - NOISE[0, :76].mean()) / 10, abs=0.1
    )


def test_scores_within_groups_return_to_their_rows():
    record = Record(np.array([9, 1, 7, 3, 8.0]), ROWS[:5], None, np.array([1, 0, 1, 0, 1]))
    assert record.rank_scores() == approx([2 / 3, -1 / 2, -2 / 3, 1 / 2, 0])


@pytest.mark.parametrize(("window", "by_season"), [(None, True), (12, True), (11, False)])
def test_non_detects_are_compared_within_seasons_if_a_window_has_three_cycles(window, by_season):
    times = np.delete(ROWS[:80], [2, 9])
    x = np.array([0, 9, 5, -7])[times.astype(int) % 4] + NOISE[0, :78] / 3
    tested, confirming, _ = sg.MannKendallTrendDetector(window=window)._prepared(
        Record(np.maximum(x, -7), times, x < -7), []
    )
    assert (tested.groups is not None) == by_season
    scores = confirming.rank_scores() if by_season else confirming.values
    assert np.bincount(times.astype(int) % 4, scores) == approx([0] * 4)


def test_the_detectors_seasonal_test_is_that_of_the_function():
    record = Record(NOISE[0, :24] + ROWS[:24] / 20, ROWS[:24], None, np.arange(24) % 4)
    options = {"alternative": "increasing", "alpha": 0.6}
    expected = sg.seasonal_mann_kendall(record.values, period=4, **options)
    found = sg.MannKendallTrendDetector(**options)._test_record(record, 0.01)
    assert found == (approx(expected.pvalue), expected.trend)


@pytest.mark.parametrize(
    ("dependence", "correction", "said"),
    [("auto", "calibrated", "calibrated"), ("independent", None, "independent")],
)
def test_flags_follow_their_column_across_gaps(dependence, correction, said):
    x = np.append(np.nan, naive.ar1(0.6, 1, 30)[0] + 0.15 * ROWS[:30])
    table = pd.DataFrame({"empty": np.nan, "lead": x})
    (row,) = report(table, detection_limit=1, dependence=dependence, alpha=0.5).to_dict("records")
    expected = sg.mann_kendall(x, detection_limit=1, correction=correction)
    assert (row["size"], row["dependence"]) == (approx(expected.slope), said)
    assert row["pvalue"] / expected.pvalue == approx(1)


def test_the_larger_of_the_plain_and_the_calibrated_pvalue_counts(monkeypatch):
    monkeypatch.setattr(scanning_detector.CalibratedTest, "run", lambda *_, others: (1.0, 1e-30))
    x = NOISE[0, :30] + 0.1 * ROWS[:30]
    assert report(x)["pvalue"].tolist() == approx([sg.mann_kendall(x).pvalue])
    assert report(-x).empty


def test_the_detectors_correction_detrends_and_uses_alpha():
    x = naive.ar1(0.6, 1, 30)[0] + 0.1 * ROWS[:30]
    with pytest.warns(sg.ApproximationWarning, match="calibrated"):
        found = report(x, correction="hamed_rao", alpha=0.4)
    with pytest.warns(sg.ApproximationWarning, match="calibrated"):
        expected = sg.mann_kendall(x, correction="hamed_rao", alpha=0.4)
    assert found["pvalue"].item() / expected.pvalue == approx(1)


def test_trends_of_two_columns_that_do_not_overlap_are_both_kept():
    table = pd.DataFrame(
        {
            "a": np.interp(ROWS[:80], [10, 30], [0, 10]),
            "b": np.interp(ROWS[:80], [31, 60], [0, -29]),
        }
    )
    found = report(table, window=20, dependence="independent")
    assert found[["column", "position", "end"]].to_numpy().tolist() == [
        ["a", 10, 31],
        ["b", 31, 61],
    ]
    assert found["size"].tolist() == approx([0.5, -1])


def test_windows_are_counted_in_each_column_and_one_of_a_single_time_is_passed_over():
    table = pd.DataFrame(
        {"a": ROWS[:20], "b": np.where(ROWS[:20] < 12, 1.0, np.nan)}, np.maximum(ROWS[:20], 7)
    )
    found = report(table, window=8, dependence="independent", correction="prewhiten", alpha=0.5)
    best = sg.mann_kendall(ROWS[12:20], correction="prewhiten").pvalue
    assert found["pvalue"].tolist() == approx([(7 + 3) * best])


def test_the_report_names_the_correction_of_every_column():
    table = pd.DataFrame({"white": NOISE[0], "seasonal": NOISE[1] + np.tile([0, 9, 5, -7], 60)})
    assert report(table).attrs["dependence"] == "calibrated, deseasonalised and calibrated"


def test_a_table_without_a_column_to_test_is_refused():
    table = pd.DataFrame({"a": [1, 2, 3, np.nan], "b": [np.nan, np.nan, np.nan, 1]}, [0, 0, 0, 1])
    with pytest.raises(ValueError, match="No column of X"):
        report(table)


def test_calibrated_power_counts_the_rejections_of_the_calibrated_test():
    seed = np.random.default_rng(0).integers(2**63)
    records = np.random.default_rng(seed).standard_normal((30, 20)) + 0.04 * ROWS[:30, None]
    expected = np.mean(sg.mann_kendall(records, correction="calibrated").pvalue <= 0.05)
    result = sg.trend_power(n=30, slope=0.04, test="calibrated", n_resamples=20)
    assert (result.power, result.test) == (expected, "calibrated")


@pytest.mark.parametrize("ar1_coef", [-0.5, 0.8])
def test_exact_power_is_that_of_generalized_least_squares(ar1_coef):
    design = np.column_stack([np.ones(6), ROWS[:6]])
    correlation = ar1_coef ** abs(np.arange(6) - np.arange(6)[:, None])
    shift = 0.3 / np.linalg.inv(design.T @ np.linalg.solve(correlation, design))[1, 1] ** 0.5
    expected = stats.nct.sf(stats.t.isf(0.025, 4), 4, [shift, -shift]).sum()
    assert sg.trend_power(n=6, slope=0.3, ar1_coef=ar1_coef).power == approx(expected)


def test_a_sample_size_comes_with_the_power_attained_and_obeys_max_size():
    found = sg.trend_power(slope=0.2, noise=2, power=0.8)
    assert found.power == sg.trend_power(n=22, slope=0.1).power
    with pytest.raises(sg.TooLargeError):
        sg.trend_power(n=11, slope=0.1, test="mann_kendall", max_size=10)
    with pytest.raises(ValueError, match="No record of a feasible length"):
        sg.trend_power(slope=1e-40, power=0.8)
