"""Streams as they are met in the field: drift, cycles, wandering, and noise that changes."""

import pickle

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from benchmarks.experiments.kalman_field import CHANGES, STEADY, count_alarms
from benchmarks.experiments.noise import alarms_on_new_rows, noises
from skchange_graph import KalmanInnovations, KalmanLLRDetector, StateSpaceModel, TooLargeError

WHITE = StateSpaceModel(0, 1, 0, 1)
T = np.arange(1000)


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


@pytest.mark.parametrize("kind", ["Exponential", "Student's t, 3", "Counts"])
def test_a_stream_holds_its_error_rate_in_other_noise(kind):
    assert np.mean([alarms_on_new_rows(y) for y in noises()[kind][:60]]) <= 0.1


@pytest.mark.parametrize("name", STEADY)
def test_drift_cycles_and_wandering_are_no_changes(name):
    assert np.mean(count_alarms(*STEADY[name], runs=20) > 0) <= 0.1


@pytest.mark.parametrize("name", [name for name in CHANGES if "AR(" not in name])
def test_one_change_is_one_alarm(name):
    assert np.mean(count_alarms(*CHANGES[name], runs=20) == 1) >= 0.85


def test_a_stream_trained_on_a_constant_learns_its_noise():
    x = np.r_[np.zeros(200), 1 * (np.random.default_rng(0).random(1000) < 0.2)]
    assert len(KalmanLLRDetector(run_length=100_000).fit(x[:100]).update_report(x[100:])) == 1


def test_a_given_model_learns_the_noise_after_a_change():
    x = noise(6000) * np.repeat([1, 6], [300, 5700]) + np.repeat([0, 20, 40], [300, 4700, 1000])
    report = KalmanLLRDetector(WHITE, run_length=10**6).fit(x[:100]).update_report(x[100:])
    assert report["position"].tolist() == approx([300, 5000], abs=1)


@pytest.mark.parametrize("model", [None, WHITE])
def test_a_small_shift_is_found_beyond_the_window(model):
    runs = noise(30, 2500) + 0.3 * (np.arange(2500) >= 1000)

    def found(**options):
        detector = KalmanLLRDetector(model, run_length=100_000, **options)
        return np.mean([len(detector.fit(x[:1000]).update_predict(x[1000:])) > 0 for x in runs])

    assert found() >= 0.9 > found(lookback=False)


def test_the_interval_covers_and_the_size_is_not_inflated():
    detector = KalmanLLRDetector(WHITE, run_length=100_000).fit(noise(5))
    runs = noise(150, 200) + (T[:200] >= 100)
    first = pd.concat([detector.report(x)[:1] for x in runs])
    assert np.mean((first["low_position"] <= 100) & (first["high_position"] >= 100)) >= 0.87
    assert np.median(first["high_position"] - first["low_position"]) < 15
    assert first["size"].mean() == approx(1, abs=0.1)


def test_a_shift_is_found_under_a_drift_and_a_cycle_from_any_phase():
    x = noise(1000) + 0.05 * T + 6 * np.sin(2 * np.pi * T / 24) + 3 * (T >= 700)
    detector = KalmanLLRDetector(trend=True, period=24).fit(x[:400])
    assert detector.drift_ == approx([0.05], abs=0.002)
    assert np.std(detector.cycle_[:, 0] - 6 * np.sin(2 * np.pi * T[:24] / 24)) < (24 / 400) ** 0.5
    assert detector.predict(x[405:])["ilocs"].tolist() == approx([295], abs=1)
    assert detector.update_predict(x[400:])["ilocs"].tolist() == approx([700], abs=1)


def test_a_cycle_without_noise():
    x = np.sin(2 * np.pi * T / 24) + 3 * (T >= 800)
    assert KalmanLLRDetector(period=24).fit_predict(x)["ilocs"].tolist() == [800]


def test_a_cycle_that_changes_is_learned_anew():
    x = noise(1000) + (2 + 3 * (T >= 500)) * np.sin(2 * np.pi * T / 24)
    found = KalmanLLRDetector(period=24).fit(x[:400]).update_predict(x[400:])["ilocs"]
    assert 500 <= found.min() <= found.max() < 600


def test_the_size_in_a_column_that_is_seldom_read():
    X = noise(1000, 2) + np.outer(T >= 600, [0, 2])
    X[T % 10 > 0, 1] = np.nan
    (row,) = KalmanLLRDetector().fit(X[:500]).update_report(X[500:]).itertuples()
    assert (row.coordinate, row.size) == (1, approx(2, abs=1))


def test_a_gradual_change_is_one_alarm():
    runs = noise(20, 700) + 8 * ((T[:700] - 500) / 25).clip(0, 1)
    detector = KalmanLLRDetector(run_length=100_000)
    assert np.mean([len(detector.fit(x[:400]).update_predict(x[400:])) == 1 for x in runs]) >= 0.7


def test_a_gradual_change_of_several_columns_is_one_alarm():
    runs = np.random.default_rng(0).normal(size=(20, 700, 4))
    runs[:, :, :2] += 20 * ((T[:700, None] - 500) / 30).clip(0, 1)
    detector = KalmanLLRDetector(run_length=100_000)
    assert np.mean([len(detector.fit(X[:400]).update_predict(X[400:])) == 1 for X in runs]) >= 0.8


def test_a_drift_of_a_local_level_is_one_alarm():
    model = StateSpaceModel(1, 1, 0.01, 1)
    x = model.simulate(1000, change_point=300, state_shift=0.5)
    detector = pickle.loads(pickle.dumps(KalmanLLRDetector(model, run_length=10**5).fit(x[:350])))
    assert detector.update_predict(x[350:]).empty
    assert detector.predict(x)["ilocs"].tolist() == approx([300], abs=8)


def test_large_shifts_of_several_columns_in_turn_alarm_at_once():
    X = noise(1000, 3) + 50 * (T[:, None] >= [600, 601, 602])
    first = KalmanLLRDetector().fit(X[:500]).update_report(X[500:]).iloc[0]
    assert 600 <= first["position"] <= first["alarm"] <= 603


def test_a_jump_of_a_random_walk():
    x = noise(1000).cumsum() + 12 * (T >= 600)
    detector = KalmanLLRDetector().fit(x)
    (row,) = detector.report(x).itertuples()
    assert (detector.wandering_[0], row.position, row.size) == (True, 600, approx(12, abs=3))


def test_many_levels_do_not_pass_for_correlation_or_wandering():
    found = KalmanLLRDetector().fit_predict(noise(1000) + 2 * (T // 100 % 2))["ilocs"]
    assert found.tolist() == approx(range(100, 1000, 100), abs=5)


def test_a_shift_of_the_state_that_leaves_the_mean_alone():
    # The sensor sees only the swing about the state's new rest, which has mean zero.
    turn = 0.999 * np.array([[0, -1], [1, 0]])
    model = StateSpaceModel(turn, [[1, 0]], 1e-6 * np.eye(2), 1)
    x = model.simulate(200, change_point=100, state_shift=(np.eye(2) - turn) @ [0, 1.5])
    assert KalmanLLRDetector(model, lookback=False).fit_predict(x).empty
    first = KalmanLLRDetector(model).fit(x).report(x).iloc[0]
    assert (first["kind"], first["position"]) == ("state", approx(100, abs=5))


def test_many_columns_hold_the_error_rate():
    detector = KalmanLLRDetector()
    found = [detector.fit(X[:150]).update_predict(X[150:]) for X in noise(30, 300, 30)]
    assert np.mean([len(points) > 0 for points in found]) <= 0.1


def test_one_of_a_hundred_columns():
    X = noise(400, 100)
    X[300:, 42] += 1.5
    (row,) = KalmanLLRDetector().fit(X[:250]).update_report(X[250:]).itertuples()
    assert row.coordinate == 42
    assert row.low_position <= 300 <= row.high_position < row.alarm < 330


@pytest.mark.parametrize("cls", [KalmanLLRDetector, KalmanInnovations])
def test_too_many_columns_are_refused(cls):
    with pytest.raises(TooLargeError, match=r"2,000.*max_size"):
        cls().fit(noise(10, 2000))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"period": 600}, "two cycles"),
        ({"model": WHITE, "trend": True}, "for a model that is estimated"),
        ({"lookback": True, "alpha_scope": "window"}, "is for one window"),
    ],
)
def test_options_that_cannot_be_served(options, message):
    with pytest.raises(ValueError, match=message):
        KalmanLLRDetector(**options).fit(noise(1000))


@pytest.mark.parametrize("lookback", [True, False])
@pytest.mark.parametrize("model", [None, StateSpaceModel(0.5, 1, 1, 1)])
@pytest.mark.filterwarnings("ignore:X holds 1e")  # the planted block has the shape of a code
def test_a_reading_too_large_to_square_is_refused_and_changes_nothing(model, lookback):
    x = noise(1, 500)[0]
    detector = KalmanLLRDetector(model, lookback=lookback).fit(x)
    before = pickle.dumps(detector)
    with pytest.raises(ValueError, match="too extreme"):
        detector.update(-1e200)
    for call in (detector.update, detector.predict, detector.transform_scores):
        with pytest.raises(ValueError, match="too extreme"):
            call(np.append(x, [1e200] * 30))
    assert pickle.dumps(detector) == before
    assert detector.update_predict(np.append(x, [1e149] * 30))["ilocs"].iloc[-1] >= 1000
