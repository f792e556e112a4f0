import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.isotonic import isotonic_regression
from statsmodels.tsa.filters.hp_filter import hpfilter

from skchange_graph import MonotoneJumpDetector, monotone_trend
from skchange_graph.datasets import make_wear

NOISE = np.random.default_rng(0).uniform(-1, 1, size=(200, 100))
T = np.arange(100)


def error(smooth, signal):
    return np.mean([(smooth(signal + noise) - signal) ** 2 for noise in NOISE])


def test_the_default_halves_hodrick_prescotts_error_and_beats_isotonic():
    signal = make_wear().signal
    ours = error(lambda y: monotone_trend(y).trend, signal)
    best = min(error(lambda y, s=s: hpfilter(y, s)[1], signal) for s in (8, 16, 32, 64, 128))
    assert ours < min(best / 2, error(isotonic_regression, signal))


@pytest.mark.parametrize("options", [{"refit": False}, {"increments": "half_gaussian"}])
def test_the_smooth_choices_beat_isotonic_on_a_concave_curve(options):
    ours = error(lambda y: monotone_trend(y, **options).trend, np.sqrt(T))
    assert ours < error(isotonic_regression, np.sqrt(T))


def test_both_jumps_are_found():
    found = []
    for y in make_wear().signal + np.random.default_rng(0).uniform(-1, 1, size=(1000, 100)):
        jumps = MonotoneJumpDetector().fit(y).report(y).query("kind == 'jump'")["position"]
        found.append(jumps.between(19, 21).any() and jumps.between(54, 56).any())
    assert np.mean(found) >= 0.9


@pytest.mark.parametrize("slope", [0, 0.1, 10])
@pytest.mark.parametrize("loss", ["squared", "huber"])
def test_a_flat_or_straight_series_has_no_event(slope, loss):
    noise = np.random.default_rng(0).normal(size=(200, 100))
    found = [len(MonotoneJumpDetector(loss=loss).fit_predict(x + slope * T)) for x in noise]
    assert np.mean(np.greater(found, 0)) <= 0.05


def test_noise_free_events_are_recovered_exactly():
    wear = make_wear(noise=0).data
    report = MonotoneJumpDetector().fit(wear).report(wear)
    assert report["position"].tolist() == [20, 35, 55, 75]
    assert report["kind"].tolist() == ["jump", "inflection"] * 2
    assert_allclose(report["size"], [2, 0.05, 3, 0.15])


def test_a_smeared_jump_is_one_event_in_either_direction():
    y = np.r_[np.zeros(20), 1, np.full(20, 4.0)]
    for sign, direction in ((1, "increasing"), (-1, "decreasing")):
        (row,) = MonotoneJumpDetector(direction=direction).fit(y).report(sign * y).itertuples()
        assert (row.position, row.size) == (21, pytest.approx(sign * 4))


def test_a_jump_that_also_steepens_is_one_event():
    y = (T >= 50) * (3 + 0.2 * (T - 50))
    (row,) = MonotoneJumpDetector().fit(y).report(y).itertuples()
    assert (row.position, row.kind, row.slope_change) == (50, "jump", pytest.approx(0.2))


@pytest.mark.parametrize("weight", [1e4, 1e8])
def test_one_precise_reading_does_not_hide_a_jump(weight):
    weights = np.where(T == 20, weight, 1)
    y = 0.05 * T + 4 * (T >= 50) + NOISE[0] / np.sqrt(weights)
    assert monotone_trend(y, weights=weights).jumps.nonzero()[0].tolist() == [50]


def test_a_dead_sensor_is_passed_over():
    X = np.column_stack([np.nan * T, 4 * (T >= 50) + NOISE[0]])
    assert MonotoneJumpDetector().fit_predict(X)["ilocs"].tolist() == [50]


def test_an_unrefitted_huber_trend_ignores_how_far_a_stray_last_value_lies():
    for y in 0.05 * T[:60] + 4 * (T[:60] > 30) + np.random.default_rng(0).normal(size=(20, 60)):
        far, farther = (
            monotone_trend(np.append(y[:-1], stray), loss="huber", refit=False).trend
            for stray in (1e3, 1e6)
        )
        assert_allclose(far, farther, atol=1e-3)


def test_a_stuck_sensor_does_not_shrink_the_huber_scale():
    y = np.random.default_rng(0).normal(size=1000)
    y[200:650] = y[200]
    assert monotone_trend(y, loss="huber").noise == pytest.approx(1, abs=0.15)


def test_a_steady_counter_is_not_a_jump_at_every_count():
    counters = np.random.default_rng(0).poisson(0.4, (30, 300)).cumsum(axis=1)
    assert np.mean([len(MonotoneJumpDetector().fit_predict(y)) for y in counters]) < 3
