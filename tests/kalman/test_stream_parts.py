"""What a stream starts from, keeps and reports, on states for which it can be worked out."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.signal import lfilter
from scipy.stats import chi2

from skchange_graph import KalmanLLRDetector, StateSpaceModel
from skchange_graph.kalman.llr import estimated_stream, regime_noise
from skchange_graph.kalman.llr.estimated_stream import EstimatedStream
from skchange_graph.kalman.llr.localisation import largest_shift, position_interval
from skchange_graph.kalman.llr.model_stream import ModelStream
from skchange_graph.kalman.llr.shifts import KnownShift
from skchange_graph.kalman.llr.windowed import Alternative, WindowedStream
from skchange_graph.kalman.state_space.estimation import Estimate, _state_space
from tests.kalman.test_estimation import noise, white_noise_state
from tests.kalman.test_model_parts import SKEW, TREND
from tests.kalman.test_report import STEP, WHITE, fields

LAGS = np.array([[[0.5, 0.1], [0.2, 0]], [[-0.3, 0.1], [0, 0.05]]])  # (column, lag, column)
PAIR = StateSpaceModel(0, [[0], [0]], 0, np.eye(2))


def an_estimate(gains=(0, 0.4), trend=False, terms=(0, 0), cycle=(), n=50):
    gains = np.array(gains, dtype=float)
    model = _state_space(LAGS.reshape(2, 4), np.diag([16.0, 36]), gains, np.zeros(2))
    errors = np.resize([[3.0, 5], [-1, 5], [-1, -5], [-1, -5], [0, 0]], (n, 2))
    drift = trend * np.array([0.5, -2])
    return Estimate(
        model, trend, drift, np.reshape(cycle, (-1, 2)), np.array(terms, float), gains, LAGS, errors
    )


def a_stream(shift=None, **options):
    estimate = an_estimate(**options)
    known = shift and KnownShift.of(estimate.model, *shift, "exact", False)
    return EstimatedStream.start(estimate, noise(52, 2), 6, known)


def test_the_responses_of_a_column_are_those_of_its_arima_model():
    own, gains = np.array([[0.5, 0.2], [-0.3, 0.1]]), np.array([0, 0.4])
    to_shift = estimated_stream._own_response(own, gains, 6)
    to_error = estimated_stream._impulse_response(own, gains)
    for j in range(2):
        ar, ma = np.convolve(np.append(1, -own[j]), [1, -1]), [1, gains[j] - 1]
        assert_allclose(to_shift[j], lfilter(ar, ma, np.ones(6)))
        assert_allclose(to_error[j], lfilter(ma, ar, np.arange(16) == 0), atol=1e-12)


def test_gap_variances_roughness_and_cross_lags_come_from_the_fit():
    stream = a_stream()
    weights = lfilter([1], [1, -0.5, -0.2], np.arange(16) == 0)
    assert_allclose(stream.noise.gap_variances[0], np.cumsum(weights**2))
    assert stream.roughness[0] ** 2 == approx(1 + np.sum(np.diff(weights) ** 2))
    assert stream.noise.own_lags.tolist() == [[0.5, 0.2], [0.1, 0.05]]
    assert stream.noise.cross_lags.tolist() == [[[0, 0.1], [0, 0]], [[-0.3, 0], [0, 0]]]
    assert chi2.sf(stream.scan.status["largest_square"], 2) == approx(chi2.sf(3.5**2, 1))
    assert stream.scan.settled.tolist() == [1, 0]


@pytest.mark.parametrize(("gains", "skipped"), [((0, 0), [2, 0]), ((0, 0.02), [2, 2])])
def test_first_rows_are_skipped_where_lags_matter_or_the_level_wanders(gains, skipped):
    stream = a_stream(gains=gains)
    for _ in range(2):
        columns = stream.noise.columns
        assert columns["rows_to_skip"].tolist() == skipped
        assert columns["gap"].tolist() == [2, 2]
        assert np.isnan(columns["level"]).all()
        columns["rows_to_skip"] = columns["gap"] = columns["level"] = 0
        stream._restart()


@pytest.mark.parametrize(
    ("trend", "mean", "slope"), [(False, [1, 0], [0, 0]), (True, [1, 1], [1, 0])]
)
def test_a_wandering_column_fits_one_term_fewer(trend, mean, slope):
    columns = a_stream(trend=trend).noise.columns
    assert (columns["fits_mean"].tolist(), columns["fits_slope"].tolist()) == (mean, slope)


def test_the_first_noise_has_the_moments_of_the_standardised_errors_that_were_seen():
    estimate = an_estimate(terms=(10, 45))
    estimate.errors[:10, 0] = np.nan
    columns, scatter = estimated_stream._first_noise(estimate, noise(52, 2))
    standard = estimate.errors / [4, 6]
    assert_allclose(columns["variance"], [16, 36])
    for power in (1, 2, 3, 4):
        assert_allclose(columns[f"moment{power}"], np.nanmean(standard**power, axis=0), atol=1e-12)
    assert_allclose(columns["least_variance"], [16 * 1.25 / 0.75, 36 * 1.75 / 0.25])
    assert columns["variance_rows"].tolist() == columns["shape_rows"].tolist() == [40, 50]
    assert_allclose(scatter, np.nan_to_num(standard).T @ np.nan_to_num(standard))


def test_a_long_fit_counts_for_400_rows_and_errors_above_the_model_set_the_variance():
    estimate = an_estimate(n=1000)
    estimate.errors[:, 1] *= 2
    columns, scatter = estimated_stream._first_noise(estimate, noise(1002, 2))
    assert columns["shape_rows"].tolist() == [400, 400]
    assert_allclose(columns["variance"], [16, 80])
    assert_allclose(columns["least_variance"], [16e-8, 80e-8])
    assert scatter[1, 1] == approx(400)


@pytest.mark.parametrize(
    ("options", "steps"), [({}, [24, -1]), ({"trend": True}, [0, 0]), ({"terms": (2, 0)}, [0, -1])]
)
def test_rounding_is_known_only_without_a_drift_or_cycle(options, steps):
    values = np.column_stack([24.0 * (np.arange(52) % 2), noise(52)])
    values[5] = np.nan
    columns, _ = estimated_stream._first_noise(an_estimate(**options), values)
    assert columns["resolution"].tolist() == steps
    assert columns["moment2"][0] == approx(2.4 / (24**2 / 12 if steps[0] else 16))


def test_hubers_scale_is_that_of_the_errors_clipped_at_it():
    errors = np.append(np.ones(99), 100)
    variance = np.mean(errors**2)
    # s^2 = (99 + 3.5^2 s^2) / 100, unless the bound is held up by the least variance.
    assert estimated_stream._huber_scale(errors, variance, 0) ** 2 == approx(99 / 87.75, rel=1e-3)
    assert estimated_stream._huber_scale(errors, 2 * variance, 4) ** 2 == approx(2 * 1.48)
    assert estimated_stream._huber_scale(np.zeros(5), 9, 0) == 3


def test_drift_and_cycle_are_taken_out_from_where_the_stream_stands():
    stream = a_stream(trend=True, terms=(2, 0), cycle=[[1, 0], [2, 0], [-3, 0]])
    stream.phase, stream.waiting = 1, np.zeros((4, 2))
    assert_allclose(stream._prepare(np.zeros((2, 2))), [[-2 + 3, 8], [-2.5 - 1, 10]])
    assert stream.noise.season[1].tolist() == [[25, 50]] * 3


@pytest.mark.parametrize(("start", "time", "weight"), [(0, 2, 25), (10, 15, 0), (10, 16, 25)])
def test_a_cycle_is_doubted_after_two_alarms_within_two_periods(start, time, weight):
    stream = a_stream(terms=(2, 0), cycle=[[100, 0], [200, 0], [-300, 0]])
    stream.regime_start, stream.scan.status["time"] = start, time
    stream._restart()
    assert stream.noise.season[1, 0, 0] == weight
    assert_allclose(stream.noise.columns["least_variance"], [1.5**2, 36e-8])


def test_a_known_shift_is_standardised_and_decorrelated_as_the_rows_are():
    stream = a_stream(shift=(None, [3, 2]))
    raw = stream.model.signature(observation_shift=[3, 2], n=6)
    expected = stream.noise.decorrelator @ (raw / [4, 6]).T
    assert_allclose(stream.bank.taps[:, :6], expected)
    assert_allclose(stream.scan.settled, [expected[0, -1], 0])
    assert a_stream(shift=([0, 1, 0, 0, 0], None)).scan.settled[1] != 0


def test_the_size_of_a_shift_allows_for_lags_and_a_level_that_follows_it():
    stream = a_stream()
    left = np.array([2.0, -30]) * np.array([1, 0.6]) ** np.arange(4)[:, None]
    errors = left.copy()
    errors[1:] -= left[:-1] @ LAGS[:, 0].T
    errors[2:] -= left[:-2] @ LAGS[:, 1].T
    stream.noise.columns["fits_mean"] = 0
    stream.scan.status["n_seen"] = 10
    stream.noise.recent[:, 6:10] = errors
    assert stream._what_moved(3, 0) == {"kind": "shift", "size": approx(-30), "coordinate": 1}


def test_a_recent_response_is_scaled_whitened_and_partly_taken_up_by_the_regime():
    stream = ModelStream.start(PAIR, 5, None)
    columns = stream.noise.columns
    columns["variance"], columns["least_variance"] = [4, 1], [1, 9]
    columns["ar1_coef"], columns["fits_mean"], columns["fits_slope"] = [0.5, 0], 1, [0, 1]
    stream.scan.status["n_seen"] = 65
    stream.noise.recent[:, [62, 63, 0]] = [[2, 3], [4, 6], [6, 9]]
    stream.noise.recent[0, 63, 0] = np.nan
    response = np.array([[2.0, 3], [6, 6]])[:, :, None]
    found, errors = stream._standardised_since(response, 2)
    share = 62 / np.array([62, 63, 64])
    assert_allclose(found[::2, 0], share * [1, 0, 1.5])
    assert_allclose(found[1::2, 0], share * (3 * share - 2) * [1, 2, 2])
    assert_allclose(errors, [1, 1, 2, 2, 3, 3])
    columns["resolution"] = [-50, 432**0.5]
    assert_allclose(stream._standardised_since(response, 2)[1], [1, 0.5, 2, 1, 3, 1.5])


def test_an_old_response_is_averaged_and_set_against_the_sums_since_the_nearest_start():
    stream = ModelStream.start(PAIR, 5, None)
    scan = stream.scan
    scan.status["n_seen"] = 300
    scan.old_starts[0, :3] = 100, 175, 201
    scan.old_totals[:, :, 1] = [[10, 20], [175, 100]]
    scan.totals[:] = [[70, 50], [300, 120]]
    stream.noise.decorrelator[:] = [[2, 0], [0, 3]]
    stream.noise.columns["fits_mean"] = [0, 1]
    response = np.array([[101.0, 2], [1, 2]])[:, :, None]
    found, errors = stream._standardised_since(response, 99)
    # The sums span 125 rows, of which 100 are since the change: so 100 and 16 values.
    assert_allclose(errors, [30 / 10, 10 / 4])
    assert_allclose(found[:, 0], [2 * 10, 2 * 4 * np.mean(200 / np.arange(200, 300))], rtol=1e-3)


def test_the_direction_of_a_change_sums_the_rows_since_it_around_the_ring():
    stream = ModelStream.start(PAIR, 5, None)
    stream.scan.status["n_seen"] = 65
    assert stream._direction(2).tolist() == [0, 0]
    stream.noise.recent[0, [61, 62, 63, 0, 1]] = [[50, 0], [1, -1], [np.nan, -2], [2, -1], [50, 0]]
    assert_allclose(stream._direction(2), [0.6, -0.8])


@pytest.mark.parametrize(
    ("position", "width", "cosine", "shift", "continues"),
    [
        (124, 1, 0.71, None, True),
        (125, 1, 0.71, None, False),
        (124, 0, 0.71, None, False),
        (124, 1, 0.70, None, False),
        (124, 1, -1.0, None, False),
        (124, 1, 0.71, (None, [1, 1]), False),
    ],
)
def test_a_change_continues_the_last_if_soon_alike_gradual_and_of_unknown_size(
    position, width, cosine, shift, continues
):
    stream = a_stream(shift=shift)
    stream.last_change = 100, np.array([1.0, 0])
    found = {"position": position, "low_position": position - width, "high_position": position}
    assert stream._continues(found, np.array([cosine, (1 - cosine**2) ** 0.5])) == continues


@pytest.mark.parametrize(
    ("start", "n", "confirmed"), [(0, 64, True), (9, 64, False), (9, 65, True)]
)
def test_only_an_early_alarm_of_a_later_regime_can_be_put_down_to_correlation(start, n, confirmed):
    stream = ModelStream.start(WHITE, 5, None)
    stream.noise.recent[0, :, 0] = 1 + np.sin(np.arange(64) / 2)
    stream.regime_start, stream.scan.status["n_seen"] = start, n
    assert stream._is_confirmed(20, 0.9) == confirmed


@pytest.mark.parametrize(("diagonal", "after"), [([100, 140], [50, 70]), ([10, 30], [10, 30])])
def test_a_restart_forgets_the_evidence_and_doubts_the_noise(diagonal, after):
    stream = a_stream()
    stream.set_limits(np.full(6, np.inf), np.inf)
    stream.feed(noise(40, 2))
    stream.noise.scatter[:] = np.diag(diagonal)
    stream._restart()
    columns, scan = stream.noise.columns, stream.scan
    assert_allclose(stream.noise.scatter, np.diag(after))
    assert (stream.regime_start, stream.n_to_look, stream.scatter_rows) == (40, 12, 60)
    assert (columns["variance_rows"][0], columns["shape_rows"][0]) == (8, 60)
    assert scan.status[["n_seen", "n_starts", "cusum", "learns"]].item() == (0, 0, -np.inf, 1)
    for forgotten in (scan.score, scan.totals, scan.old_totals, stream.noise.past):
        assert not forgotten.any()
    for name in ("mean", "mean_rows", "joint_scatter", "last_centred", "last_error", "last_white"):
        assert not columns[name].any()
    assert np.isnan(columns["last_value"]).all()
    assert columns[["level_rows", "time_scatter", "lasts_until"]][0].item() == (1, 1, -1)


def test_no_alarm_comes_before_the_last_row_of_the_first_look():
    stream = a_stream()
    stream.regime_start = 100
    stream._look(noise(12, 2))
    assert stream.scan.status["alarm_from"] == 111


@pytest.mark.parametrize(("before", "kept"), [(84, 100), (3984, 2000)])
def test_the_decorrelator_is_renewed_from_a_bounded_memory(before, kept):
    stream, correlations = a_stream(), np.array([[1, 0.6], [0.6, 1]])
    stream.scatter_rows = before
    stream.noise.scatter[:] = (before + 16) * correlations
    stream._renew_decorrelator(16)
    assert stream.scatter_rows == kept
    assert_allclose(stream.noise.scatter, kept * correlations)
    expected = regime_noise.decorrelator(correlations, (before + 16) / 2)
    assert_allclose(stream.noise.decorrelator, expected)


def test_renewals_come_at_doubling_ages_and_count_each_row_once():
    stream, renewals = a_stream(), []
    stream.set_limits(np.full(6, np.inf), np.inf)
    stream._renew_decorrelator = lambda n: renewals.append((stream.scan.status["time"][0], n))
    for chunk in np.split(noise(140, 2), [20, 45]):
        stream.feed(chunk)
    assert renewals == [(16, 16), (32, 16), (64, 32), (128, 64)]


def test_the_decorrelator_of_two_columns_by_hand():
    shrinkage = (1 - 0.6**2) ** 2 / 20 / 0.6**2
    variances = 1 + np.array([0.6, -0.6]) * (1 - shrinkage)
    leverage = np.sum(1 - shrinkage / variances) / 20
    root = regime_noise.decorrelator(np.array([[4, 6], [6, 25.0]]), 20)
    expected = (1 - leverage) ** 0.75 / np.sqrt(variances)
    assert_allclose([root[0, 0] + root[0, 1], root[0, 0] - root[0, 1]], expected)


def test_copies_of_a_column_are_shrunk_by_one_row_in_all():
    root = regime_noise.decorrelator(np.ones((2, 2)), 10)
    leverage = (1 - 0.1 / 1.9) / 10
    assert root[0, 0] - root[0, 1] == approx((1 - leverage) ** 0.75 / 0.1**0.5)


def test_the_first_look_goes_column_by_column_past_gaps_and_a_drift():
    columns = regime_noise.new_noise(np.zeros((4, 0)), np.zeros((4, 0, 4)), np.ones((4, 2)), 0)[0]
    columns["level"], columns["variance"] = [np.nan, 3, np.nan, np.nan], [4, 100, 4, 4]
    rows = np.full((12, 4), np.nan)
    rows[2:, 0] = rows[2:, 1] = np.cumsum([0, 110, 90, 100, 110, 90, 100, 110, 90, 100])
    rows[:5, 2] = 0, 900, 50, -900, 70
    rows[:, 3] = 8
    regime_noise.take_first_look(columns, rows, np.array([2.0, 4, 1, 1]))
    assert columns["level"].tolist() == [200, 3, 50, 8]
    assert_allclose(columns["variance"], [(14.826 / 2) ** 2, 100, 4, 4], rtol=1e-4)


def learned(errors, known, needed=1.0):
    state = white_noise_state()
    state.columns["ar1_coef"] = known
    state.recent[0, :40, 0] = errors
    regime_noise.learn_early_correlation(state, 40, 9, needed)
    return state.columns["ar1_coef"].item()


def test_early_correlation_adds_to_what_was_known_up_to_a_cap():
    errors = 1 + np.sin(np.arange(40) / 2) + 0.4 * (-1) ** np.arange(40)
    new = learned(errors, 0)
    assert 0.4 < new < 0.9
    assert 1 - learned(errors, 0.3) == approx(0.7 * (1 - new))
    assert learned(errors, 0.94) == 0.95


def test_weak_early_correlation_explains_no_alarm():
    # A wave of period 4 has next to no lag-one correlation, and the correction adds only 0.1.
    errors = 3 + np.resize([1, 0, -1, 0], 40)
    assert learned(errors, 0.2) == 0.2


def test_each_column_counts_by_how_far_it_moved_after_the_change():
    state = regime_noise.new_noise(np.zeros((2, 0)), np.zeros((2, 0, 2)), np.ones((2, 2)), 0)
    t = np.arange(40)
    X = np.column_stack([np.sin(t / 2), (-1.0) ** t])
    X[3] = np.nan
    state.recent[0, :40] = X + np.outer(t >= 30, [0, 50])
    assert not regime_noise.learn_early_correlation(state, 40, 9, 0.9)
    state.recent[0, :40] = X + np.outer(t >= 30, [50, 0])
    assert regime_noise.learn_early_correlation(state, 40, 9, 0.9)
    assert state.columns["ar1_coef"][1] == 0


@pytest.mark.parametrize(("needed", "share"), [(0.5, 0.25), (3, 1)])
def test_selection_shrinks_a_size_by_its_own_standard_error(needed, share):
    response = np.array([[1.0, 2], [0, 2], [1, 0]])
    variance = np.linalg.inv(response.T @ response)[1, 1]
    found = largest_shift(response, response @ [1, -3], np.array([7, 0.2]), needed)
    assert found == (1, approx(-3 / (1 + 4 * variance / 9 * share)))


def test_the_interval_holds_the_position_and_stops_at_the_starts_tried():
    rows, ratios = np.array([13, 10, 7, 0]), np.array([9.0, 0, 0, 0])
    assert position_interval(rows, ratios, 7) == {"low_position": 4, "high_position": 13}
    assert position_interval(rows, ratios[::-1], 0) == {"low_position": 0, "high_position": 3}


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
    later = ModelStream.start(TREND, 5, None).later_model
    assert later.transition.tolist() == [[1, 1, 0], [0, 1, 1], [0, 0, 1]]
    assert later.observation.tolist() == [[1, 0, 0]]
    assert later.state_cov.diagonal().tolist() == [0, 4, 0]
    assert later.observation_cov == 9


def test_a_known_signature_is_kept_until_it_is_within_a_hundredth_of_its_limit():
    stream = ModelStream.start(SKEW, 30, KnownShift.of(SKEW, [10, 20], None, "exact", True))
    whitener = np.linalg.inv(np.linalg.cholesky(SKEW.steady_state().innovation_cov))
    signature = SKEW.signature(state_shift=[10, 20], n=60) @ whitener.T
    apart = np.abs(signature - signature[-1]).max(axis=1) > 0.01 * np.abs(signature[-1]).max()
    assert_allclose(stream.scan.settled, signature[-1])
    assert_allclose(stream.bank.entries()[0].T, signature[: np.flatnonzero(apart)[-1] + 1])


def test_a_new_level_is_fixed_after_a_hundred_rows_and_counts_for_half_of_them():
    stream = KalmanLLRDetector(WHITE, threshold=20).fit(STEP[:20]).stream_
    assert stream.feed(np.full((1, 1), 50.0))[0]["alarm"] == 20
    stream.feed(50 + 2 * noise(100, 1))
    assert (stream.noise.columns["fits_mean"], len(stream.filter.units)) == (0, 2)
    stream._prepare(np.full((1, 1), np.nan))
    assert (stream.noise.columns["fits_mean"], len(stream.filter.units)) == (1, 1)
    assert stream.noise.columns["mean_rows"] == 98 / 2  # one row fixes the state, one the level
    assert stream.filter.running.level == approx(50 + 2 * noise(100)[1:].mean())
    stream._restart()
    assert stream.noise.columns["fits_mean"] == 0


def test_the_windowed_test_fixes_a_new_level_after_a_hundred_windows():
    stream = WindowedStream(Alternative.of(WHITE, None), np.full(2, 20.0))
    stream.feed(np.array([[10.0], [10], [50]]))
    rows = 50 + 2 * noise(201, 1)
    stream.feed(rows[:200])
    assert len(stream.run.running.state) == 2
    stream.feed(rows[200:])
    assert len(stream.run.running.state) == 1
    assert stream.run.running.level == approx(rows[1:200].mean())  # the first tells of the state
    # The older start keeps the row before the level was fixed.
    assert stream.run.evidence.information[0, 0] == approx([1, 2], abs=0.02)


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
    whole, first = detector._fresh_stream(90), detector._fresh_stream(90)
    expected, found = whole.feed(x[:, None]), first.feed(x[:cut, None])
    second = type(first).load(TREND, pickle.loads(pickle.dumps(first.save())))
    assert found + second.feed(x[cut:, None]) == expected
    assert [row["position"] for row in expected] == [30, 75]


def test_a_saved_windowed_stream_keeps_its_floor_and_what_was_seen():
    stream = WindowedStream(Alternative.of(WHITE, None), np.full(3, 9.0), floor=12.0)
    stream.feed(np.array([[10], [np.nan], [10]]))
    loaded = WindowedStream.load(WHITE, stream.save())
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
        stream, counts = detector._fresh_stream(30), []
        stream.block = 7
        getattr(stream, method)(STEP[:, None], counts.append)
        assert sum(counts) == 30


@pytest.mark.parametrize("lookback", [True, False])
def test_margins_do_not_depend_on_the_size_of_a_block(lookback):
    detector = KalmanLLRDetector(WHITE, threshold=7, lookback=lookback).fit(STEP)
    stream = detector._fresh_stream(30)
    stream.block = 7
    expected = np.append(np.zeros(20), 2 * np.arange(1, 11)) - 7
    assert_allclose(stream.margins(STEP[:, None], int), expected)


@pytest.mark.parametrize("row", [14.0, [14.0], np.array([14.0]), np.array([[14.0]]), 14])
def test_a_single_row_in_any_form_is_taken_in(row):
    detector = KalmanLLRDetector(WHITE, threshold=7).fit(STEP[:23])
    assert detector.update(row).stream_.n_rows == 24
    assert detector.stream_.regime_start == 24


def test_the_positions_of_a_panel_count_from_fit():
    panel = pd.concat({"a": pd.DataFrame({"x": STEP}), "b": pd.DataFrame({"x": 0 * STEP + 10})})
    early = panel.index.get_level_values(1) < 15
    detector = KalmanLLRDetector(WHITE, threshold=7).fit(panel[early])
    assert detector.update_predict(panel[~early]).loc["a", "ilocs"].tolist() == [20]


def test_a_given_model_has_nothing_estimated():
    fitted = KalmanLLRDetector(PAIR, threshold=7).fit(noise(5, 2))
    assert (fitted.drift_.tolist(), fitted.wandering_.tolist()) == ([0, 0], [False, False])
    assert (fitted.cycle_.shape, fitted.outlier_) == ((0, 2), 0)
