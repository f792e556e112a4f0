import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz
from scipy.stats import multivariate_normal

from skchange_graph import KalmanLLRDetector, StateSpaceModel
from skchange_graph.kalman.llr.thresholds.approximations import brownian_threshold
from tests.kalman.test_model import PAPER


def scores(X, model=PAPER, **options):
    return KalmanLLRDetector(model, **options).fit(X).transform_scores(X)["scores"].to_numpy()


def test_the_exact_ratio_is_that_of_the_joint_densities():
    model, n, window = StateSpaceModel(0.5, 0.5, 1, 1), 12, 5
    x = model.simulate(n)[:, 0]
    x[7] = np.nan
    cov = toeplitz(0.5 ** np.arange(n)) / 3 + np.eye(n)
    response = 1 + 2 * (1 - 0.5 ** np.arange(n))  # N + B (I + A + ...) M
    expected = []
    for end in range(1, n + 1):
        seen = np.flatnonzero(~np.isnan(x[:end]))
        density = multivariate_normal(cov=cov[np.ix_(seen, seen)]).logpdf
        means = [np.append(np.zeros(k), response)[seen] for k in range(max(end - window, 0), end)]
        expected.append(max(density(x[seen] - mean) for mean in means) - density(x[seen]))
    found = scores(x, model, state_shift=2, observation_shift=1, window=window, threshold=0)
    assert_allclose(found, expected, atol=1e-10)


def test_clt_thresholds():
    found = [brownian_threshold(strength, 50, 0.01) for strength in (16, 4, 0.25)]
    assert_allclose(found, [4.6052, 4.6052, 4.3897], atol=1e-4)


@pytest.mark.parametrize(
    ("threshold", "rate"), [("ld", 0.0129), ("clt", 0.0032), (0, 0.20), (3.49, 0.01)]
)
def test_false_alarms_per_window(threshold, rate):
    options = {"alpha": 0.01, "alpha_scope": "window", "llr": "steady", "threshold": threshold}
    margins = scores(PAPER.simulate(60_000), observation_shift=2, **options)
    assert np.mean(margins > 0) == pytest.approx(rate, abs=5 * np.sqrt(rate / 60_000))


@pytest.mark.parametrize("llr", ["exact", "steady"])
def test_a_known_shift_is_one_event(llr):
    shift = {"state_shift": 2, "observation_shift": 2}
    X = PAPER.simulate(300, change_point=100, **shift)
    (row,) = KalmanLLRDetector(PAPER, llr=llr, **shift).fit(X).report(X).itertuples()
    assert 100 <= row.position <= row.alarm <= 103
    assert row.size == pytest.approx(4)


def test_a_return_to_normal_is_found():
    x = np.random.default_rng(0).normal(size=300) + np.repeat([0, 6, 0], 100)
    report = KalmanLLRDetector().fit(x).report(x)
    assert report["position"].tolist() == [100, 200]
    assert_allclose(report["size"], [6, -6], atol=2)


@pytest.mark.parametrize("coefficient", [0, 0.8])
def test_level_and_power_without_a_model(coefficient):
    model = StateSpaceModel(coefficient, 1, 1 - coefficient**2, 0)
    series = [model.simulate(200, random_state=seed)[:, 0] for seed in range(100)]
    assert np.mean([len(KalmanLLRDetector().fit_predict(x)) > 0 for x in series]) <= 0.08
    found = [KalmanLLRDetector().fit_predict(x + np.repeat([0, 4], 100)) for x in series[:40]]
    assert np.mean([(abs(points["ilocs"] - 100) <= 5).any() for points in found]) >= 0.9


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"threshold": "ld"}, "needs a known shift"),
        ({"model": StateSpaceModel(1, 1, 1, 1), "observation_shift": 1}, "no lasting signature"),
        ({"model": PAPER}, "observes 2"),
    ],
)
def test_impossible_requests(options, message):
    with pytest.raises(ValueError, match=message):
        KalmanLLRDetector(**options).fit(np.arange(20.0))


@pytest.mark.parametrize("threshold", ["exact", "ld"])
def test_a_strong_known_shift_does_not_alarm_while_the_filter_is_unsettled(threshold):
    model = StateSpaceModel(0.5, 1, 1, 1)
    x = model.simulate(200, change_point=100, observation_shift=50)
    x[30] = np.nan
    detector = KalmanLLRDetector(model, observation_shift=50, threshold=threshold)
    assert detector.fit_predict(x)["ilocs"].tolist() == [100]
    for fitted in (detector, KalmanLLRDetector(observation_shift=50, threshold=threshold).fit(x)):
        assert (fitted.transform_scores(x)["scores"] > 0).idxmax() == 100


def test_units_do_not_decide_which_column_moved():
    X = (
        np.random.default_rng(0).normal(size=(100, 2)) + np.repeat([[0, 0], [8, 0]], 50, axis=0)
    ) * [1e-8, 1e8]
    (row,) = KalmanLLRDetector().fit(X).report(X).itertuples()
    assert (row.position, row.coordinate, row.size) == (50, 0, pytest.approx(8e-8, rel=0.3))


@pytest.mark.parametrize("change_point", [3, 1000])
def test_the_size_of_a_known_shift_does_not_depend_on_when_it_comes(change_point):
    # An AR(1) with unit noise turns a sensor shift N into innovations of (1 - coefficient) N.
    x = StateSpaceModel(0.5, 1, 1, 0).simulate(2000, change_point=change_point, observation_shift=8)
    report = KalmanLLRDetector(observation_shift=8).fit(x).report(x)
    assert report["size"].tolist() == pytest.approx([4], rel=0.15)


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
@pytest.mark.parametrize("level", [0, 3])
def test_any_change_from_constant_training_data_counts(scale, level):
    X = scale * (level + np.repeat([0.0, 1.0], 50))
    assert KalmanLLRDetector().fit(X[:50]).predict(X)["ilocs"].tolist() == [50]


@pytest.mark.parametrize("options", [{}, {"observation_shift": 3}])
def test_heavy_tails_neither_fake_nor_hide_a_shift(options):
    draws = np.random.default_rng(0).standard_t(3, (100, 300))
    detector = KalmanLLRDetector(**options)
    assert np.mean([len(detector.fit_predict(x)) > 0 for x in draws]) <= 0.08
    found = [detector.fit_predict(x)["ilocs"] for x in draws[:50] + 4 * (np.arange(300) >= 150)]
    assert np.mean([rows.between(145, 155).any() for rows in found]) >= 0.9


@pytest.mark.parametrize("shift", [2, 40])
@pytest.mark.parametrize("spike", [10, 1e6])
def test_an_outlier_is_no_shift_and_hides_none(shift, spike):
    t = np.arange(500)
    x = np.random.default_rng(0).normal(size=500) + shift * (t >= 250) + spike * (t == 100)
    detector = KalmanLLRDetector().fit(x)
    (row,) = detector.report(x).itertuples()
    assert (row.position, row.size) == (250, pytest.approx(shift, abs=1))
    assert detector.predict(x[80:120]).empty
    assert (detector.transform_scores(x)["scores"][:250] < 0).all()


def test_a_blip_in_one_column_hides_no_episode_in_another():
    t = np.arange(500)
    X = np.column_stack([np.random.default_rng(0).normal(size=500) + 4 * (t // 10 == 25), t == 100])
    assert KalmanLLRDetector().fit_predict(X)["ilocs"].tolist() == [250, 260]


def test_a_shift_that_the_estimate_misplaces_is_no_outlier():
    model, shift = StateSpaceModel(0.9, 1, 1, 0), {"change_point": 250, "observation_shift": 10}
    for seed in range(30):
        found = KalmanLLRDetector().fit_predict(model.simulate(500, **shift, random_state=seed))
        assert found["ilocs"].between(245, 255).any()
