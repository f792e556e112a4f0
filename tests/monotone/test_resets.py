import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.isotonic import isotonic_regression

from skchange_graph import (
    MonotoneJumpDetector,
    MonotoneTrendFilter,
    MonotoneTrendForecaster,
    monotone_trend,
)
from skchange_graph.monotone.direction import better_direction
from skchange_graph.monotone.kernels.isotonic import prefix_errors
from skchange_graph.monotone.reset_search import (
    Wear,
    _abrupt_splits,
    _large_enough,
    find_resets,
    large_drops,
    reset_interval,
)
from skchange_graph.monotone.resets import NotMonotoneWarning, _runs_the_other_way, given_resets

T = np.arange(100)
SAW = T % 40 / 4
NOISE = np.random.default_rng(0).normal(size=(60, 100))
DAYS = pd.date_range("2024-01-01", periods=100, tz="Europe/Oslo")
USES = [
    monotone_trend,
    lambda y, **options: MonotoneJumpDetector(**options).fit_predict(y),
    lambda y, **options: MonotoneTrendFilter(**options).fit_transform(y),
    lambda y, **options: MonotoneTrendForecaster(**options).fit(y),
]


def test_prefix_errors_are_those_of_isotonic_regression():
    y = SAW[:50] + NOISE[0, :50]
    expected = [((y[:n] - isotonic_regression(y[:n])) ** 2).sum() for n in range(1, 51)]
    assert_allclose(prefix_errors(y), [0, *expected], atol=1e-10)


@pytest.mark.parametrize(
    "resets",
    ["auto", DAYS[[40, 80]], ["2024-03-21", "2024-02-09 18:00", "2023-01-01", "2030-01-01"]],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_the_fit_restarts_at_each_reset(resets, sign):
    y, options = pd.Series(sign * SAW, DAYS), {"resets": resets, "direction": "auto"}
    fit = monotone_trend(y, **options)
    assert np.flatnonzero(fit.resets).tolist() == [40, 80]
    assert_allclose(fit.trend, y, atol=1e-9)
    assert_allclose(MonotoneTrendFilter(**options).fit_transform(y), y, atol=1e-9)


def test_a_causal_filter_restarts_too():
    assert_allclose(MonotoneTrendFilter(window=9, resets=[40]).fit_transform(SAW[:50]), SAW[:50])


def test_a_reset_in_a_gap_falls_on_the_next_observation():
    y = np.where((T >= 38) & (T < 43), np.nan, SAW)
    assert np.flatnonzero(monotone_trend(y, resets=[40, 80]).resets).tolist() == [43, 80]


def test_simulated_resets_are_placed_within_a_row():
    fits = [monotone_trend(y, resets="auto", shape="convex") for y in SAW + NOISE]
    found = [np.flatnonzero(fit.resets) for fit in fits]
    assert np.mean([len(rows) == 2 and abs(rows - [40, 80]).max() <= 1 for rows in found]) >= 0.95


def test_noise_wander_and_outliers_are_not_resets():
    noise = NOISE[:20]
    series = [*noise, *(noise + 0.3).cumsum(axis=1), *(noise + T / 10 - 30 * (T == 50))]
    options = {"resets": "auto", "slope_penalty": 9, "jump_penalty": 9}
    assert sum(monotone_trend(y, **options).resets.any() for y in series) <= 1


def test_the_detector_reports_the_resets_that_it_finds():
    y = SAW + 3 * (T >= 60) * (T < 80) + NOISE[0] / 5
    report = MonotoneJumpDetector(resets="auto").fit(y).report(y)
    assert report["kind"].tolist() == ["reset", "jump", "reset"]
    assert report["position"].tolist() == report["low_position"].tolist() == [40, 60, 80]
    assert_allclose(report["size"], [-10, 3, -13], atol=0.4)
    assert MonotoneJumpDetector(resets=[40, 80]).fit_predict(y)["ilocs"].tolist() == [60]


@pytest.mark.parametrize("n", [81, 83, 100])
@pytest.mark.parametrize("resets", ["auto", [40, 80]])
def test_life_counts_from_the_last_reset(n, resets):
    forecaster = MonotoneTrendForecaster(resets=resets).fit(pd.Series(SAW[:n]))
    if n == 81 and resets == "auto":  # one low reading may be an outlier
        assert forecaster.resets_.tolist() == [40]
    else:
        assert forecaster.time_to_limit(10).time == pytest.approx(120 - (n - 1))
        assert_allclose(forecaster.predict([80 - n, 1]), [9.75, (n - 80) / 4])


@pytest.mark.parametrize("use", USES)
def test_a_large_drop_and_a_wrong_direction_get_warnings(use):
    y = pd.Series(SAW + NOISE[0] / 2)
    with pytest.warns(NotMonotoneWarning, match="large drop in wear at 40.*resets='auto'"):
        use(y)
    use(y, resets=[])
    with pytest.warns(NotMonotoneWarning, match="Pass direction='decreasing'"):
        use(pd.Series(NOISE[0] - T / 10))


@pytest.mark.parametrize("resets", ["all", [40], [np.nan], T == 40, [[1]], {3}, ["soon"]])
def test_bad_resets(resets):
    with pytest.raises(ValueError, match="resets must be"):
        monotone_trend(pd.Series(SAW, DAYS), resets=resets)


@pytest.mark.parametrize(("drop", "expected"), [(5.0, [20, 60]), (4.7, [20])])
def test_a_reset_undoes_a_quarter_of_the_wear_since_the_last(drop, expected):
    # The second cycle wears by 19.5, from 10 to 29.5.
    y = np.r_[[0] * 5, [50] * 15, [10] * 20, [29.5] * 20, [29.5 - drop] * 20]
    assert _large_enough(Wear(y, 1.0 * T[:80], 0.01), np.array([20, 60])).tolist() == expected


@pytest.mark.parametrize(("drop", "expected"), [(2.3, [200]), (1.7, [])])
def test_a_reset_drops_by_two_deviations(drop, expected):
    values = np.r_[np.zeros(200), np.full(200, -drop)]
    assert large_drops(Wear(values, np.arange(400.0), noise=1.0)).tolist() == expected


def test_a_reset_must_save_as_much_as_two_jumps():
    # Pooling two levels of 10 rows that are 1 apart has a squared error of 5.
    values = np.repeat([1.0, 0.0], 10)
    even = np.sqrt(5 / (6 * np.log(20)))
    assert large_drops(Wear(values, 1.0 * T[:20], 0.93 * even)).tolist() == [10]
    assert Wear(values, T[:20], even).reset_cost == pytest.approx(5)
    assert Wear(values, T[:20], even).error(np.array([], int)) == pytest.approx(5)


def test_a_reset_needs_eight_rows_and_a_new_time():
    y = np.array([0, 1, 2, 3, -9, -8, -7, -6])
    assert large_drops(Wear(1.0 * y, 1.0 * T[:8], 0.1)).tolist() == [4]
    assert large_drops(Wear(1.0 * y[:7], 1.0 * T[:7], 0.1)).tolist() == []
    assert set(find_resets(SAW, T // 3 * 1.0, "increasing")[0] % 3) == {0}


def test_a_search_stops_at_so_many_candidates():
    wear = Wear(T % 20 * 1.0, 1.0 * T, 0.01)
    assert [len(_abrupt_splits(wear, at_most)) for at_most in (3, None)] == [3, 4]


def test_a_steady_fall_is_not_split():
    assert not len(_abrupt_splits(Wear(-1.0 * T, 1.0 * T, 0.01), None))


def test_the_interval_of_a_reset_is_wide_where_its_row_is_in_doubt():
    y = np.r_[T[:20], T[:20], 9.5, T[:20]]
    resets = np.array([20, 40])
    assert reset_interval(y, 1.0 * T[:61], resets, 20) == (20, 20)
    assert reset_interval(y, 1.0 * T[:61], resets, 40) == (40, 41)


def test_given_resets_lie_inside_the_record():
    assert given_resets([9, 0, 2.5, 3, 9.5], 1.0 * T[:10], None).tolist() == [3, 9]


@pytest.mark.parametrize("reset", ["2023-05", pd.Period("2023-05"), pd.Timestamp("2023-05-01")])
def test_one_label_names_a_month(reset):
    y = pd.Series(SAW[:80], pd.period_range("2020-01", periods=80, freq="M"))
    assert np.flatnonzero(monotone_trend(y, resets=reset).resets).tolist() == [40]


def test_the_direction_heeds_weights_and_is_increasing_in_a_tie():
    y = np.array([0.0, 1, 0])
    assert better_direction(y, np.array([1.0, 1, 1])) == "increasing"
    assert better_direction(y, np.array([1.0, 1, 2])) == "decreasing"


def test_a_warning_names_the_column_and_the_label_of_the_first_drop():
    y = pd.DataFrame({"a": 1.0 * T, "b": np.where(T < 5, np.nan, -SAW)}, T + 1000)
    with pytest.warns(NotMonotoneWarning, match="Column 'b' has a large drop in wear at 1040"):
        monotone_trend(y.assign(a=-y["a"]), direction="decreasing", shape="convex")
    with pytest.warns(NotMonotoneWarning, match="The series is increasing, but"):
        monotone_trend(T[:4], direction="decreasing")


@pytest.mark.parametrize(
    ("values", "noise", "expected"),
    [
        ([1, 3, 0], 0, True),
        ([0.8, 3, 0], 0, False),
        ([1, 3, 0], 0.27, True),
        ([1, 3, 0], 0.28, False),
    ],
)
def test_the_other_way_must_halve_the_error_and_pay_for_a_reset(values, noise, expected):
    # Rising leaves a squared error of 4.5, and falling one of 2 or 2.42. 6 log(3) 0.275² is 0.5.
    wear = Wear(np.array(values, float), 1.0 * T[:3], noise)
    assert _runs_the_other_way(wear, np.array([], int)) == expected


def test_frequent_spikes_are_seldom_taken_for_resets():
    rng = np.random.default_rng(0)
    series = rng.normal(size=(200, 300)) + 15 * (rng.random((200, 300)) < 0.1)
    found = [len(find_resets(x, np.arange(300.0), "increasing")[0]) > 0 for x in series]
    assert np.mean(found) <= 0.02


def test_a_drop_that_is_soon_made_up_is_a_recovery_and_one_that_stays_is_a_repair():
    since = (T - 40).clip(0)
    drop = 32.0 * (T >= 40)
    recovered = Wear(T - drop * np.exp(-since / 4), 1.0 * T, 0.01)
    repaired = recovered._replace(values=T - drop)
    for wear, expected in ((recovered, []), (repaired, [40])):
        assert _large_enough(wear, np.array([40])).tolist() == expected


@pytest.mark.parametrize(("n", "expected"), [(25, [10]), (100, [])])
def test_an_early_partial_drop_is_small_beside_a_long_cycle_after_it(n, expected):
    y = T[:n] - 7.0 * (T[:n] >= 10)
    assert _large_enough(Wear(y, 1.0 * T[:n], 0.01), np.array([10])).tolist() == expected


def test_overhauls_stay_resets_before_a_long_run_to_failure():
    wear = np.r_[np.tile(np.arange(20), 3), np.arange(100)]
    y = wear + np.random.default_rng(0).normal(0, 0.2, 160)
    assert find_resets(y, np.arange(160.0), "increasing")[0].tolist() == [20, 40, 60]
