"""The weight and the posterior of each law of wear, against dense generalised least squares."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.integrate import quad
from scipy.special import softmax

from skchange_graph.monotone.kernels.bins import Bins, integrated_wiener
from skchange_graph.prognostics import laws
from skchange_graph.prognostics.curves import (
    ACCELERATING,
    CURVES,
    EVENTS,
    LAWS,
    NONE,
    SLOWING,
    STEADY,
    Curves,
    wear_curve,
)
from skchange_graph.prognostics.laws import weigh_laws
from skchange_graph.prognostics.regression import Candidates, Noises, no_wear, regress

RNG = np.random.default_rng(0)
TIMES = np.r_[0, np.sort(RNG.random(48)), 1]
NOISE = RNG.normal(size=50)
VALUES = 0.1 * TIMES + 0.4 * (np.arange(50) >= 20) + NOISE / 8
BINS = Bins.of(VALUES, TIMES, 12, np.array([20, 50]))
NO_ROWS = np.zeros(0, np.int64)


def log_integral_over_the_scale(squares, freedom):
    """Of the Gaussian likelihood of the residuals, with the prior 2 ds / s."""

    def density(s):
        return (2 * math.pi * s**2) ** (-freedom / 2) * math.exp(-squares / s**2 / 2) * 2 / s

    usual = math.sqrt(squares / freedom)
    return math.log(quad(density, usual / 10, usual * 20, epsabs=0)[0])


@pytest.mark.parametrize("n_events", [0, 2])
def test_a_candidate_has_the_weight_and_rate_of_a_dense_regression(n_events):
    t = BINS.times
    events = np.column_stack([BINS.starts < 20, (0.7 - t).clip(0)])[:, :n_events]
    noises = Noises.of(BINS, *np.array([[0.0, 3], [0, 20], [0.6, 0.4]]))
    curves = Curves(*np.array([[0, 1.5], [-1, 0.75], [0.8, 0.2]]), np.array([STEADY, ACCELERATING]))
    found = regress(BINS, noises, curves, events, 0.3)

    covariance = BINS.white() + 3 * BINS.wiener() + 20 * integrated_wiener(t, t)
    design = np.column_stack([events, np.ones(len(t)), wear_curve(t - 1, 1.5, 0.75)])
    gram = design.T @ np.linalg.solve(covariance, design)
    coefficients = np.linalg.solve(gram, design.T @ np.linalg.solve(covariance, BINS.values))
    residuals = BINS.values - design @ coefficients
    squares = residuals @ np.linalg.solve(covariance, residuals)
    freedom = len(t) - n_events - 2
    rate = coefficients[-1]
    error = np.linalg.inv(gram)[-1, -1] * squares / freedom
    prior = rate**2 + wear_curve(-1.0, 1.5, 0.75) ** -2
    rates = np.linspace(0, rate + 10 * error**0.5, 5001)
    joint = stats.norm.pdf(rate, rates, error**0.5) * stats.halfnorm.pdf(rates, scale=prior**0.5)
    pivots = np.diag(np.linalg.cholesky(gram)) ** 2 + np.r_[[squares / freedom] * n_events, 0, 0]
    log_weight = (
        log_integral_over_the_scale(squares, freedom)
        - (np.linalg.slogdet(covariance)[1] + np.log(pivots).sum()) / 2
        + np.log(np.trapezoid(joint, rates) * 0.3 * 0.4 * 0.2 / math.comb(50, n_events))
    )
    assert found.log_weight[3] == pytest.approx(log_weight, abs=1e-5)
    assert (found.squares[3], found.freedom[3]) == pytest.approx((squares, freedom))
    assert found.rate[3] == pytest.approx(rate * prior / (prior + error))
    assert found.rate_variance[3] * squares / freedom == pytest.approx(1 / (1 / prior + 1 / error))


def test_a_line_with_either_random_process_is_called_random_increments():
    noises = Noises.of(BINS, *np.array([[0.0, 3, 0], [0, 0, 20], [0.5, 0.3, 0.2]]))
    curves = Curves(*np.array([[0, -0.5], [-1, -1], [0.8, 0.2]]), np.array([STEADY, SLOWING]))
    found = regress(BINS, noises, curves, np.zeros((len(BINS.times), 0)), 1.0)
    names = [LAWS[law] for law in found.law]
    assert names == ["steady", "slowing", *2 * ["random increments", "slowing"]]


def test_no_wear_is_a_weighted_mean_with_white_noise():
    found = no_wear(BINS, 0.1)
    freedom = len(BINS.counts) - 1
    squares = np.sum((np.repeat(BINS.values, BINS.counts) - VALUES.mean()) ** 2)
    factor = 0.1 * np.sqrt(np.prod(BINS.counts.astype(float)) / 50)
    assert (found.law[0], found.has_jumps[0], found.freedom[0]) == (NONE, 0, freedom)
    assert found.squares[0] == pytest.approx(squares)
    assert_allclose(found.state[0], [VALUES.mean(), 0])
    assert_allclose(found.state_covariance[0], [[1 / 50, 0], [0, 0]])
    expected = log_integral_over_the_scale(squares, freedom) + np.log(factor)
    assert found.log_weight[0] == pytest.approx(expected)


def test_a_candidate_without_a_curve_has_jumps_under_the_law_of_events():
    found = Candidates.without_curve(EVENTS, np.array([1.0, 2]), np.eye(2), 3.0, 4)
    assert found.has_jumps[0]
    assert not np.any([found.rate, found.growth, found.wiener_variance, found.wander_variance])


@pytest.mark.parametrize("sign", [1, -1])
def test_the_pvalue_of_a_rise_is_that_of_the_slope(sign):
    expected = stats.linregress(TIMES, sign * NOISE, alternative="greater").pvalue
    assert np.exp(laws._log_pvalue_of_rise(sign * NOISE, TIMES)) == pytest.approx(expected)


def test_the_odds_of_no_wear_are_at_most_ten_times_that_pvalue(monkeypatch):
    monkeypatch.setattr(laws, "_log_pvalue_of_rise", lambda *_: np.log(0.002))
    found = weigh_laws(NOISE / 5, TIMES, NO_ROWS, NO_ROWS)
    (none,) = softmax(found.log_weight)[found.law == NONE]
    assert none / (1 - none) == pytest.approx(0.02)


def test_the_priors_of_the_curves_and_noises_are_shared_out():
    growth, _, prior, law = CURVES
    assert_allclose(np.bincount(law.astype(int), prior), [0.3, 0.4, 0.1])
    assert_allclose(np.sign(growth), np.array([0, 1, -1])[law.astype(int)])
    wiener, wander, prior = laws._noise_grid(20)
    assert_allclose([prior.sum(), prior @ (wiener > 0), prior @ (wander > 0)], [1, 0.3, 0.3])
    assert_allclose(np.unique(wiener)[[1, -1]], [10 / 20, 100 * 20])
    assert_allclose(np.unique(wander)[[1, -1]], [100 / 20, 100 * 20**3])
    assert laws._noise_grid(10**4)[1].max() == pytest.approx(1e10)


@pytest.fixture
def regressions(monkeypatch):
    """The bins, noises, events and prior of each group of candidates."""
    calls = []

    def spy(bins, noises, curves, events, prior):
        calls.append((bins, np.array(noises[:3]), events, prior))
        return regress(bins, noises, Curves._make(field[:1] for field in curves), events, prior)

    monkeypatch.setattr(laws, "regress", spy)
    return calls


def test_events_are_measured_backwards_on_bins_that_part_at_them(regressions):
    found = weigh_laws(VALUES, TIMES, np.array([21]), np.array([34]))
    (bins, _, none, _), (_, _, steps, _), (_, white, both, _) = regressions
    assert [call[-1] for call in regressions] == pytest.approx([0.7, 0.3, 0.1])
    assert {21, 34, 49} <= set(bins.starts)
    assert none.size == 0
    assert_allclose(steps[:, 0], bins.times < TIMES[21])
    assert_allclose(both, np.column_stack([steps, (TIMES[34] - bins.times).clip(0)]))
    assert white.ravel().tolist() == [0, 0, 1]
    assert found.has_jumps[:-1].tolist() == 49 * [0] + 48 * [1]  # 48 noises, and no wear
    assert found.law[-1] == EVENTS


@pytest.mark.parametrize(
    ("times", "jumps", "inflections", "n_events"),
    [
        (TIMES[:13], [3, 8], [], [0, 2, 2]),
        (TIMES[:12], [3, 8], [], [0]),
        (TIMES[:13], [3, 8], [5], [0, 2]),
        (TIMES[:13], [], [5], [0, 1]),
        (TIMES[:12].repeat(2), [4, 8], [], [0]),
    ],
)
def test_each_event_needs_five_times_beyond_the_first_three(
    regressions, times, jumps, inflections, n_events
):
    rows = [np.array(each, np.int64) for each in (jumps, inflections)]
    weigh_laws(VALUES[: len(times)], times / times[-1], *rows)
    assert [events.shape[1] for _, _, events, _ in regressions] == n_events


def test_bins_part_at_the_jumps_even_if_the_inflections_are_too_many(regressions):
    weigh_laws(VALUES, TIMES, np.array([21]), np.arange(30, 45))
    assert 21 in regressions[0][0].starts
