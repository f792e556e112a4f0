"""What a stream starts from, keeps and reports, on states for which it can be worked out."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.stats import chi2

from skchange_graph import KalmanLLRDetector, StateSpaceModel
from skchange_graph.kalman.llr.localisation import Alarm, moved_directions, position_interval
from skchange_graph.kalman.llr.lookback import diagnosis
from skchange_graph.kalman.llr.lookback.decorrelator import decorrelator
from skchange_graph.kalman.llr.lookback.first_regime import FirstRegime
from skchange_graph.kalman.llr.lookback.model_filter import ModelFilter
from skchange_graph.kalman.llr.lookback.regime import Regime
from skchange_graph.kalman.llr.lookback.scanning import LookbackTest
from skchange_graph.kalman.llr.schedule import Schedule
from skchange_graph.kalman.llr.shifts import KnownShift
from skchange_graph.kalman.llr.stream import Stream
from skchange_graph.kalman.llr.windowed import Alternative, WindowedTest
from tests.kalman.test_errors import LAGS, NO_MARGINS, a_test, an_estimate, noise, rows_of
from tests.kalman.test_model_parts import SKEW, TREND
from tests.kalman.test_report import STEP, WHITE, fields

PAIR = StateSpaceModel(0, [[0], [0]], 0, np.eye(2))


def stream_of(test):
    return Stream(test, Schedule())


def white_regime(n_columns=1):
    regime = Regime(FirstRegime.of_white_noise(n_columns, False))
    regime.noise.columns["has_moved"] = True
    return regime


def test_a_row_of_outliers_is_as_rare_as_one_that_is_clipped():
    test = a_test()
    assert chi2.sf(test.evidence.status["largest_square"], 2) == approx(chi2.sf(3.5**2, 1))
    assert test.evidence.settled.tolist() == [1, 0]


@pytest.mark.parametrize(("start", "time", "weight"), [(0, 2, 25), (10, 15, 0), (10, 16, 25)])
def test_a_cycle_is_doubted_after_two_alarms_within_two_periods(start, time, weight):
    regime = a_test(terms=(2, 0), cycle=[[100, 0], [200, 0], [-300, 0]]).regime
    regime.start = start
    regime.restart(time, [0])
    assert regime.noise.season[1, 0, 0] == weight
    assert_allclose(regime.noise.columns["least_variance"], [1.5**2, 36e-8])


@pytest.mark.parametrize(("into_state", "lasts"), [(None, False), ([0, 1, 0, 0, 0], True)])
def test_a_known_shift_is_standardised_and_decorrelated_as_the_rows_are(into_state, lasts):
    model = an_estimate().model
    test = a_test(KnownShift.of(model, into_state, [3, 2], "exact", False))
    raw = model.signature(state_shift=into_state, observation_shift=[3, 2], n=6)
    expected = test.regime.correlations.root @ (raw / [4, 6]).T
    assert_allclose(test.sought.bank.taps[:, :6], expected)
    assert_allclose(test.evidence.settled, expected[:, -1] * [1, lasts])


def test_the_size_of_a_shift_allows_for_lags_and_a_level_that_follows_it():
    test = a_test()
    regime = test.regime
    left = np.array([20.0, -300]) * np.array([1, 0.6]) ** np.arange(4)[:, None]
    errors = left.copy()
    errors[1:] -= left[:-1] @ LAGS[:, 0].T
    errors[2:] -= left[:-2] @ LAGS[:, 1].T
    regime.noise.columns["fits_mean"] = 0
    test.evidence.status["n_seen"] = 10
    regime.noise.recent[0, 6:10] = errors / [2, 5]
    regime.noise.recent[1] = 2, 5
    response = diagnosis._sensor_response(test.sought.bank, regime, None, 3)
    since = diagnosis._since_start(response, regime, test.evidence, 3)
    moved = moved_directions(*diagnosis._normal_equations(*since, regime))
    assert (moved.directions.tolist(), moved.sizes.tolist()) == ([1, 0], approx([-300, 20]))


def test_a_recent_response_is_scaled_whitened_and_partly_taken_up_by_the_regime():
    test = LookbackTest.of_model(PAIR, 5, None, False)
    recent = test.regime.noise.recent
    columns = test.regime.noise.columns
    columns["ar1_coef"], columns["fits_mean"], columns["fits_slope"] = [0.5, 0], 1, [0, 1]
    test.evidence.status["n_seen"] = 65
    recent[0, [62, 63, 0]] = [[1, 1], [np.nan, 2], [3, 3]]
    recent[1] = 2, 3
    response = np.array([[2.0, 3], [6, 6]])[:, :, None]
    found, errors = diagnosis._since_start(response, test.regime, test.evidence, 2)
    share = 62 / np.array([62, 63, 64])
    assert_allclose(found[:, 0, 0], share * [1, 0, 2.5])  # its second value is in the third row
    assert_allclose(found[:, 1, 0], share * (3 * share - 2) * [1, 2, 2])
    assert_allclose(errors, [[1, 1], [np.nan, 2], [3, 3]])


def test_an_old_response_is_averaged_and_set_against_the_sums_since_the_nearest_start():
    test = LookbackTest.of_model(PAIR, 5, None, False)
    scan = test.evidence
    scan.status["n_seen"] = 300
    scan.old_starts[0, :3] = 100, 175, 201
    scan.old_totals[:, :, 1] = [[10, 20], [175, 100]]
    scan.totals[:] = [[70, 50], [300, 120]]
    test.regime.correlations.root[:] = [[2, 0], [0, 3]]
    test.regime.noise.columns["fits_mean"] = [0, 1]
    response = np.array([[101.0, 2], [1, 2]])[:, :, None]
    (found,), (errors,) = diagnosis._since_start(response, test.regime, scan, 99)
    # The sums span 125 rows, of which 100 are since the change: so 100 and 16 values.
    assert_allclose(errors, [30 / 10, 10 / 4])
    assert_allclose(found[:, 0], [2 * 10, 2 * 4 * np.mean(200 / np.arange(200, 300))], rtol=1e-3)


@pytest.mark.parametrize(
    ("position", "kind", "signs", "continues"),
    [
        (106, "sensor", {1: -1.0, 2: 1.0}, True),
        (107, "shift", {0: 1.0}, False),
        (106, "shift", {0: -1.0}, False),
        (106, "shift", {2: 1.0}, False),
        (106, "spread", {0: 1.0}, False),
        (106, "shift", {}, True),
    ],
)
def test_a_change_may_continue_the_last_if_soon_and_alike(position, kind, signs, continues):
    stream = stream_of(a_test())
    stream.last = Alarm(90, 90, 90, 100, "shift", 1.0, 0, {0: 1.0, 1: -1.0})
    assert stream._may_continue(Alarm(position, 0, 0, 120, kind, 1.0, 0, signs)) == continues


@pytest.mark.parametrize(
    ("first", "last", "is_ramp"), [(0, 20, True), (0, 12, True), (14, 15, False)]
)
def test_a_ramp_is_told_from_a_step_by_its_recursive_residuals(first, last, is_ramp):
    x = -6 * ((np.arange(21) - first) / (last - first)).clip(0, 1)
    regime = white_regime()
    for n in range(1, 21):
        regime.noise.recent[0, n - 1] = (x[n] - x[:n].mean()) / np.sqrt(1 + 1 / n)
    assert diagnosis._is_ramp(regime, 20, np.ones(1), {0: -1.0}) == is_ramp


@pytest.mark.parametrize(("diagonal", "after"), [([100, 140], [50, 70]), ([10, 30], [10, 30])])
def test_a_restart_forgets_the_evidence_and_doubts_the_noise_that_moved(diagonal, after):
    test = a_test()
    test.set_limits(np.full(6, 30.0), np.inf, np.inf, np.inf)
    X = noise(43, 2) + np.outer(np.arange(43) >= 40, [0, 90])
    assert test.scan(rows_of(X), NO_MARGINS) == (43, True)
    test.regime.correlations.scatter[:] = np.diag(diagonal)
    kept = test.regime.noise.columns[0].copy()
    assert test.alarm().signs == {1: 1}
    regime, columns, scan = test.regime, test.regime.noise.columns, test.evidence
    assert_allclose(regime.correlations.scatter, np.diag(after))
    assert (regime.start, test.n_to_look, regime.scatter_rows) == (43, 12, 60)
    assert columns["variance_rows"].tolist() == [kept["variance_rows"], 8]
    assert columns["shape_rows"].tolist() == [kept["shape_rows"], 60]
    assert scan.status[["n_seen", "n_starts", "cusum"]].item() == (0, 0, -np.inf)
    for forgotten in (scan.score, scan.totals, scan.old_totals, regime.filters.state):
        assert not forgotten.any()
    for name in ("mean", "mean_rows", "joint_scatter", "last_centred", "last_error", "last_white"):
        assert not columns[name].any()
    assert np.isnan(columns[["last_value", "reference"]].tolist()).all()
    test.scan(rows_of(noise(12, 2), np.arange(43, 55)), NO_MARGINS)
    assert scan.status["alarm_from"] == 54  # the last row of the first look


@pytest.mark.parametrize(("before", "kept"), [(84, 100), (3984, 2000)])
def test_the_decorrelator_is_renewed_from_a_bounded_memory(before, kept):
    regime, correlations = a_test().regime, np.array([[1, 0.6], [0.6, 1]])
    regime.scatter_rows = before
    regime.correlations.scatter[:] = (before + 16) * correlations
    regime.renew_correlations(16)
    assert regime.scatter_rows == kept
    assert_allclose(regime.correlations.scatter, kept * correlations)
    assert_allclose(regime.correlations.root, decorrelator(correlations, (before + 16) / 2))


def test_renewals_come_at_doubling_ages_and_count_each_row_once():
    stream, counts = stream_of(a_test()), []
    for chunk in np.split(noise(140, 2), [15, 20, 45, 127]):
        stream.feed(chunk)
        counts.append(stream.test.regime.scatter_rows - 50)
    assert counts == [0, 16, 32, 64, 128]


def test_the_decorrelator_of_two_columns_by_hand():
    shrinkage = (1 - 0.6**2) ** 2 / 20 / 0.6**2
    variances = 1 + np.array([0.6, -0.6]) * (1 - shrinkage)
    leverage = np.sum(1 - shrinkage / variances) / 20
    root = decorrelator(np.array([[4, 6], [6, 25.0]]), 20)
    expected = (1 - leverage) ** 0.75 / np.sqrt(variances)
    assert_allclose([root[0, 0] + root[0, 1], root[0, 0] - root[0, 1]], expected)


def test_copies_of_a_column_are_shrunk_by_one_row_in_all():
    root = decorrelator(np.ones((2, 2)), 10)
    leverage = (1 - 0.1 / 1.9) / 10
    assert root[0, 0] - root[0, 1] == approx((1 - leverage) ** 0.75 / 0.1**0.5)


def test_the_first_look_goes_column_by_column_past_gaps_and_a_drift():
    regime = white_regime(4)
    vars(regime.first)["roughness"] = np.array([2.0, 4, 1, 1])
    columns = regime.noise.columns
    columns["reference"], columns["variance"] = [np.nan, 3, np.nan, np.nan], [4, 100, 4, 4]
    rows = np.full((12, 4), np.nan)
    rows[2:, 0] = rows[2:, 1] = np.cumsum([0, 110, 90, 100, 110, 90, 100, 110, 90, 100])
    rows[:5, 2] = 0, 900, 50, -900, 70
    rows[:, 3] = 8
    regime.take_first_look(rows_of(rows))
    assert columns["reference"].tolist() == [200, 3, 50, 8]
    assert_allclose(columns["variance"], [(14.826 / 2) ** 2, 100, 4, 4], rtol=1e-4)


def learned(errors, known, needed=1.0):
    regime = white_regime()
    regime.noise.columns["ar1_coef"] = known
    regime.noise.recent[0, :40, 0] = errors
    regime.learn_early_correlation(40, 9, needed)
    return regime.noise.columns["ar1_coef"].item()


def test_early_correlation_adds_to_what_was_known_up_to_a_cap():
    errors = 1 + np.sin(np.arange(40) / 2) + 0.4 * (-1) ** np.arange(40)
    new = learned(errors, 0)
    assert 0.4 < new < 0.9
    assert 1 - learned(errors, 0.3) == approx(0.7 * (1 - new))
    assert learned(errors, 0.985) == 0.99


def test_weak_early_correlation_explains_no_alarm():
    # A wave of period 4 has next to no lag-one correlation, and the correction adds only 0.1.
    errors = 3 + np.resize([1, 0, -1, 0], 40)
    assert learned(errors, 0.2) == 0.2


def test_each_column_counts_by_how_far_it_moved_after_the_change():
    regime = white_regime(2)
    state = regime.noise
    t = np.arange(40)
    X = np.column_stack([np.sin(t / 2), (-1.0) ** t])
    X[3] = np.nan
    state.recent[0, :40] = X + np.outer(t >= 30, [0, 50])
    assert not regime.learn_early_correlation(40, 9, 0.9)
    state.recent[0, :40] = X + np.outer(t >= 30, [50, 0])
    assert regime.learn_early_correlation(40, 9, 0.9)
    assert state.columns["ar1_coef"][1] == 0
    state.columns["has_moved"] = [False, True]
    assert not regime.learn_early_correlation(40, 9, 0.9)


@pytest.mark.parametrize(("needed", "share"), [(0.5, 0.25), (3, 1)])
def test_selection_shrinks_a_size_by_its_own_standard_error(needed, share):
    response = np.array([[1.0, 2], [0, 2], [1, 0]])
    information = response.T @ response
    variance = np.linalg.inv(information)[1, 1]
    moved = moved_directions(information, information @ [5, -6])
    assert moved.directions.tolist() == [1, 0]
    assert moved.first_size(needed) == approx(-6 / (1 + 4 * variance / 36 * share))


def test_a_direction_that_is_not_significant_is_dropped_and_the_rest_fitted_again():
    information = np.array([[2.0, 2], [2, 8]])
    score = information @ [1, -3]
    moved = moved_directions(information, score)
    assert (moved.signs(), moved.sizes, moved.variances) == (
        {1: -1},
        approx(score[1] / 8),
        approx(1 / 8),
    )


def test_the_interval_holds_the_position_and_stops_at_the_starts_tried():
    rows, ratios = np.array([13, 10, 7, 0]), np.array([9.0, 0, 0, 0])
    assert position_interval(rows, ratios, 7) == (4, 13)
    assert position_interval(rows, ratios[::-1], 0) == (0, 3)


@pytest.mark.parametrize("lookback", [True, False])
def test_the_state_that_shifted_is_named_among_states_without_noise(lookback):
    model = StateSpaceModel(np.diag([0.5, 0.3, -0.9]), [[1, 0, 1]], np.diag([0, 0, 0.04]), 1)
    exact = StateSpaceModel(model.transition, model.observation, np.zeros((3, 3)), 0)
    x = exact.simulate(100, change_point=70, state_shift=[0, 0, 4])
    detector = KalmanLLRDetector(model, threshold=20, lookback=lookback)
    found = fields(detector, x, "kind", "coordinate", "size")[0]
    assert found == ["state", 2, approx(4, rel=0.1)]


@pytest.mark.parametrize("lookback", [True, False])
def test_a_sensor_is_named_only_if_no_shift_of_the_state_is_nearly_as_likely(lookback):
    model = StateSpaceModel(0.2, [[1], [1]], 0.01, np.diag([4, 4]), mean=[5, 9])
    detector = KalmanLLRDetector(model, threshold=30, lookback=lookback)
    step = np.arange(60) >= 40
    found = fields(detector, model.mean + np.outer(step, [0, -7]), "kind", "coordinate", "size")
    assert found[0] == ["sensor", 1, approx(-7, rel=0.1)]
    assert fields(detector, model.mean + np.outer(step, [4, 4]), "kind")[0] == ["shift"]


def test_under_a_unit_root_each_noisy_state_gains_a_drift_after_an_alarm():
    later = ModelFilter(TREND).later_model
    assert later.transition.tolist() == [[1, 1, 0], [0, 1, 1], [0, 0, 1]]
    assert later.observation.tolist() == [[1, 0, 0]]
    assert later.state_cov.diagonal().tolist() == [0, 4, 0]
    assert later.observation_cov == 9


def test_a_known_signature_is_kept_until_it_is_within_a_hundredth_of_its_limit():
    shift = KnownShift.of(SKEW, [10, 20], None, "exact", True)
    sought = LookbackTest.of_model(SKEW, 30, shift, False).sought
    whitener = np.linalg.inv(np.linalg.cholesky(SKEW.steady_state().innovation_cov))
    signature = SKEW.signature(state_shift=[10, 20], n=60) @ whitener.T
    apart = np.abs(signature - signature[-1]).max(axis=1) > 0.01 * np.abs(signature[-1]).max()
    assert_allclose(sought.settled, signature[-1])
    assert_allclose(sought.bank.entries()[0].T, signature[: np.flatnonzero(apart)[-1] + 1])


def test_a_new_level_is_fixed_after_a_hundred_rows_and_counts_for_half_of_them():
    stream = KalmanLLRDetector(WHITE, threshold=20).fit(STEP[:20]).stream_
    assert stream.feed(np.full((1, 1), 50.0))[0]["alarm"] == 20
    stream.feed(50 + 2 * noise(100, 1))
    columns = stream.test.regime.noise.columns
    model_filter = stream.test.model_filter
    assert (columns["fits_mean"], len(model_filter.filter.units)) == (0, 2)
    stream.feed(np.full((1, 1), np.nan))
    assert (columns["fits_mean"], len(model_filter.filter.units)) == (1, 1)
    assert columns["mean_rows"] == 98 / 2  # one row fixes the state, one the level
    assert model_filter.filter.running.level == approx(50 + 2 * noise(100)[1:].mean())
    assert stream.feed(np.full((1, 1), 500.0))
    assert columns["fits_mean"] == 0


def test_the_windowed_test_fixes_a_new_level_after_a_hundred_windows():
    stream = stream_of(WindowedTest(Alternative.of(WHITE, None), np.full(2, 20.0)))
    stream.feed(np.array([[10.0], [10], [50]]))
    rows = 50 + 2 * noise(201, 1)
    stream.feed(rows[:200])
    assert len(stream.test.run.running.state) == 2
    stream.feed(rows[200:])
    assert len(stream.test.run.running.state) == 1
    assert stream.test.run.running.level == approx(
        rows[1:200].mean()
    )  # the first tells of the state
    # The older start keeps the row before the level was fixed.
    assert stream.test.run.evidence.information[0, 0] == approx([1, 2], abs=0.02)


def test_a_row_with_any_value_can_be_where_a_change_begins():
    X = np.outer(np.arange(30) >= 20, [2.0, 0])
    X[18:22, 1] = np.nan
    detector = KalmanLLRDetector(PAIR, observation_shift=[2, 0], threshold=7)
    assert fields(detector, X, "position", "alarm") == [[20, 23]]


@pytest.mark.parametrize("lookback", [True, False])
@pytest.mark.parametrize("cut", [1, 33, 45])
def test_a_stream_with_unit_roots_can_be_saved_at_any_stage(lookback, cut):
    x = TREND.simulate(90)[:, 0] + 80 * (np.arange(90) >= 30) + 300 * (np.arange(90) >= 75)
    x[:3] = np.nan
    detector = KalmanLLRDetector(TREND, threshold=15, window=5, lookback=lookback).fit(x[3:6])
    whole, first = (stream_of(detector._fresh_test(90)) for _ in range(2))
    expected, found = whole.feed(x[:, None]), first.feed(x[:cut, None])
    second = Stream.load(TREND, pickle.loads(pickle.dumps(first.save())), type(first.test))
    assert found + second.feed(x[cut:, None]) == expected
    assert [row["position"] for row in expected] == [30, 75]


def test_a_saved_windowed_stream_keeps_its_floor_and_what_was_seen():
    test = WindowedTest(Alternative.of(WHITE, None), np.full(3, 9.0), floor=12.0)
    stream_of(test).feed(np.array([[10], [np.nan], [10]]))
    loaded = WindowedTest.load(WHITE, test.save())
    assert (loaded.floor, loaded.recently_seen.tolist()) == (12, [True, False, True])
    assert loaded.alternative.follows_state


def test_rows_without_values_keep_the_last_margin():
    x = np.array([np.nan, 10, 10, 16, np.nan, np.nan])
    detector = KalmanLLRDetector(WHITE, threshold=7).fit(STEP)
    assert_allclose(np.ravel(detector.transform_scores(x)), [-7, -7, -7, -2.5, -2.5, -2.5])


@pytest.mark.parametrize("lookback", [True, False])
def test_progress_counts_each_row_once(lookback):
    detector = KalmanLLRDetector(WHITE, threshold=7, lookback=lookback).fit(STEP)
    for method in ("feed", "margins"):
        stream, counts = stream_of(detector._fresh_test(30)), []
        stream.test.block = 7
        getattr(stream, method)(STEP[:, None], None, counts.append)
        assert sum(counts) == 30


@pytest.mark.parametrize("lookback", [True, False])
def test_margins_do_not_depend_on_the_size_of_a_block(lookback):
    detector = KalmanLLRDetector(WHITE, threshold=7, lookback=lookback).fit(STEP)
    stream = stream_of(detector._fresh_test(30))
    stream.test.block = 7
    expected = np.append(np.zeros(20), 2 * np.arange(1, 11)) - 7
    assert_allclose(stream.margins(STEP[:, None], None, int), expected)


@pytest.mark.parametrize("row", [14.0, [14.0], np.array([14.0]), np.array([[14.0]]), 14])
def test_a_single_row_in_any_form_is_taken_in(row):
    detector = KalmanLLRDetector(WHITE, threshold=7).fit(STEP[:23])
    assert detector.update(row).stream_.n_rows == 24
    assert detector.stream_.test.regime.start == 24


def test_the_positions_of_a_panel_count_from_fit():
    panel = pd.concat({"a": pd.DataFrame({"x": STEP}), "b": pd.DataFrame({"x": 0 * STEP + 10})})
    early = panel.index.get_level_values(1) < 15
    detector = KalmanLLRDetector(WHITE, threshold=7).fit(panel[early])
    assert detector.update_predict(panel[~early]).loc["a", "ilocs"].tolist() == [20]


def test_a_given_model_has_nothing_estimated():
    fitted = KalmanLLRDetector(PAIR, threshold=7).fit(noise(5, 2))
    assert (fitted.drift_.tolist(), fitted.wandering_.tolist()) == ([0, 0], [False, False])
    assert (fitted.cycle_.shape, fitted.outlier_) == ((0, 2), 0)
