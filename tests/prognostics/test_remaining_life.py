import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.stats import invgauss, linregress

from skchange_graph import MonotoneTrendForecaster
from skchange_graph.prognostics.curves import wear_curve
from skchange_graph.prognostics.laws import weigh_laws

T = np.arange(100.0)
NOISE = np.random.default_rng(0).normal(size=(40, 100))


def fitted(y, **options):
    return MonotoneTrendForecaster(**options).fit(pd.Series(y))


def test_the_curves_solve_their_laws():
    x = np.linspace(0, 0.6, 5)
    assert_allclose(wear_curve(x, 2.0, 1e-9), np.expm1(2 * x) / 2)
    assert_allclose(wear_curve(x, 1.5, -1.0), ((1 + x) ** 2.5 - 1) / 2.5)
    crack = solve_ivp(lambda _, a: a**2, (0, 0.6), [1.0], t_eval=x, rtol=1e-10, atol=1e-10).y[0]
    assert_allclose(wear_curve(x, 2.0, 1.0), crack - 1, atol=1e-7)


def test_each_candidates_state_is_that_of_a_gaussian_process_with_a_vague_prior():
    t, none = np.linspace(0, 1, 20), np.zeros(0, int)
    y = t**2 + NOISE[0, :20] / 30
    c = weigh_laws(y, t, none, none)
    for i in np.flatnonzero((c.wiener_variance < 100) & (c.wander_variance < 1e4))[::97]:
        shape = wear_curve(t - 1, c.growth[i], c.blow_up[i])
        # The level and slope at each time, as sums of many small independent increments.
        s = (np.arange(19_000) + 0.5) / 19_000
        bends = np.vstack([np.maximum(t[:, None] - s, 0), s > 0])
        steps = np.vstack([t[:, None] > s, s < 0]).astype(float)
        prior = c.wander_variance[i] * bends @ bends.T + c.wiener_variance[i] * steps @ steps.T
        prior = prior / len(s) + 1e6 * np.outer(*[np.arange(21) < 20] * 2)
        gain = np.linalg.solve(prior[:20, :20] + np.eye(20), prior[:20, 19:]).T
        assert_allclose(c.state[i] - 3 * c.state_per_rate[i], gain @ (y - 3 * shape), atol=1e-3)
        expected = prior[19:, 19:] - gain @ prior[:20, 19:]
        assert_allclose(c.state_covariance[i], expected, rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize(
    ("curve", "law"),
    [
        (lambda t: np.expm1(t / 40), "accelerating"),
        (lambda t: (t / 30) ** 2, "accelerating"),
        (lambda t: 200 / (200 - t) * 10, "accelerating"),
        (np.sqrt, "slowing"),
    ],
)
def test_curved_wear_is_carried_on(curve, law):
    lives = [fitted(y).time_to_limit(curve(139.0)) for y in curve(T) + NOISE[:5] / 20]
    assert {life.law for life in lives} == {law}
    assert_allclose([life.time for life in lives], 40, rtol=0.2)
    assert all(life.low_time < 40 < life.high_time < 160 for life in lives)


def test_intervals_cover_the_lives_of_random_wear():
    paths = np.random.default_rng(1).gamma(2, 0.5, (40, 200)).cumsum(axis=1)
    lives = [fitted(y[:40], shape="convex").time_to_limit(y[70]) for y in paths]
    assert np.mean([life.low_time <= 31 <= life.high_time for life in lives]) >= 0.85
    assert np.median([life.time for life in lives]) == pytest.approx(31, rel=0.15)


def test_wear_that_came_as_jumps_goes_on():
    life = fitted(3 * (T // 20) + NOISE[0] / 10).time_to_limit(20)  # three more jumps
    assert life.bounded
    assert 40 < life.time < 100


def test_significant_wear_never_gets_never():
    series = [y for y in NOISE + T / 150 if linregress(T, y, alternative="greater").pvalue < 0.05]
    series += [np.minimum(T, 30), 5 * (1 - np.exp(-T / 5)) + NOISE[0] / 10, 1.0 * (T > 5)]
    assert len(series) > 20
    assert all(fitted(y, n_resamples=99).time_to_limit(50).time < np.inf for y in series)


def test_noise_alone_cannot_bound_the_life():
    lives = [fitted(y, n_resamples=99).time_to_limit(10) for y in NOISE[:20]]
    assert sum(life.bounded for life in lives) <= 1
    assert "cannot bound" in str(lives[0])
    assert lives[0].low_time > 10


def test_the_answer_is_stable_from_row_to_row():
    y = np.expm1(T / 40) + NOISE[0] / 7
    failures = [end + fitted(y[:end]).time_to_limit(20).time for end in range(75, 85)]
    assert np.abs(np.diff(failures)).max() < 0.15 * (failures[0] - 75)


def test_the_point_forecast_meets_the_limit_at_the_median_life():
    forecaster = fitted(np.expm1(T / 40) + NOISE[0] / 7)
    assert forecaster.time_to_limit(forecaster.predict([30]).iloc[0]).time == pytest.approx(
        30, 0.02
    )


def test_a_long_wiener_path_has_the_inverse_gaussian_life():
    y = np.random.default_rng(0).normal(1, 1, 3000).cumsum()
    forecaster = fitted(y, law="random increments", shape="convex", n_resamples=4000)
    leads = np.array([20, 25, 30])
    expected = invgauss.cdf(leads, 25 / 25**2, scale=25**2)
    assert_allclose(forecaster.probability_of_limit(y[-1] + 25, leads), expected, atol=0.1)


def test_the_probability_of_the_limit_agrees_with_the_interval():
    y = pd.Series(T / 10 + NOISE[0], pd.date_range("2024-01-01", periods=100))
    forecaster = MonotoneTrendForecaster().fit(y)
    life = forecaster.time_to_limit(15)
    shares = forecaster.probability_of_limit(15, [0, life.low_time, life.time, life.high_time])
    assert_allclose(shares, [0, 0.05, 0.5, 0.95], atol=0.002)
    by_date = forecaster.probability_of_limit(15, by="2024-05-29")
    assert by_date == forecaster.probability_of_limit(15, 50) > 0
    for arguments in ({}, {"within": -1}, {"within": "2024-05-29"}, {"by": 50}):
        with pytest.raises(ValueError, match=r"within|by"):
            forecaster.probability_of_limit(15, **arguments)


def test_late_intervals_cover_an_acceleration_that_ends():
    # Like a filter that clogs: an exponential fits the record well, but the rest is straight.
    wear = np.expm1(T / 15) / np.expm1(99 / 15)
    limit = 1 + 12 * (wear[-1] - wear[-2])
    lives = [fitted(y, shape="convex").time_to_limit(limit) for y in wear + NOISE[:10] / 200]
    assert all(life.time < 12 < life.high_time < 36 for life in lives)


def test_intervals_cover_a_knee_that_has_not_come_yet():
    # The line would take 200 more rows. From row 130 its rate doubles every 15, and it takes 82.
    lives = [fitted(y, shape="convex").time_to_limit(3) for y in T / 100 + NOISE[:10] / 200]
    assert all(40 < life.low_time < 82 < life.high_time for life in lives)
