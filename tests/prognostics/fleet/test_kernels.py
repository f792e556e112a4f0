import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from scipy.special import ndtri

from skchange_graph.prognostics.fleet.kernels.binning import Bins, bin_means
from skchange_graph.prognostics.fleet.kernels.calibration import SCORES, Correction, calibrate
from skchange_graph.prognostics.fleet.kernels.health_index import fit_index
from skchange_graph.prognostics.fleet.kernels.life import Evidence, fit_prior
from skchange_graph.prognostics.fleet.kernels.present_level import fit_level_curve
from skchange_graph.prognostics.fleet.kernels.wear_paths import (
    KNOTS,
    PathModel,
    Staging,
    fit_paths,
    log_likelihood,
)


def test_bins_hold_the_means_of_their_rows():
    bins = bin_means(np.array([0.0, 1, 1, 8, 10]), np.arange(5.0), np.linspace(0, 1, 5))
    assert_allclose(bins, [[2 / 3, 9], [1, 3.5], [3, 2]])


def test_the_likelihood_is_a_multivariate_student_density():
    covariance = 0.01 * np.exp(-np.abs(KNOTS[:, None] - KNOTS))
    noise, staging = np.array([1.0, 0, 0]), Staging(100.0, 0.5, False)
    model = PathModel(KNOTS**2, 0.1 * KNOTS, covariance, covariance / 4, noise, staging)
    unit = Bins(np.array([5.0, 30, 60]), np.array([0.1, 0.15, 0.4]), np.array([4, 9, 1]))
    lives, expected = np.array([70.0, 100, 180]), []
    for life in lives:
        x = np.log(life / 100) / 0.5
        basis = np.transpose([np.interp(unit.ages / life, KNOTS, e) for e in np.eye(len(KNOTS))])
        shape = (1 + x**2 / 4) * basis @ covariance @ basis.T + np.diag(0.05**2 / unit.counts)
        mean = basis @ (KNOTS**2 + 0.1 * x * KNOTS)
        expected.append(stats.multivariate_t(mean, shape, df=6).logpdf(unit.means))
    assert_allclose(np.diff(log_likelihood(model, unit, lives)[0]), np.diff(expected))


def test_the_mean_path_and_its_spread_are_recovered():
    rng = np.random.default_rng(0)
    lives, offsets = rng.integers(80, 160, size=60).astype(float), 0.2 * rng.normal(size=60)
    units = []
    for life, offset in zip(lives, offsets, strict=True):
        ages = np.arange(life + 1)
        index = (ages / life) ** 3 + offset + 0.1 * rng.normal(size=len(ages))
        units.append(bin_means(ages, index, KNOTS))
    model = fit_paths(units, lives, Staging(stats.gmean(lives), 0.2, False), 10)
    assert_allclose(model.mean, KNOTS**3 + offsets.mean(), atol=0.03)
    assert_allclose(np.sqrt(np.diag(model.covariance)), offsets.std(), rtol=0.12)
    assert_allclose(0.05 * np.sqrt(model.noise_variances[0]), 0.1, rtol=0.05)


def test_running_units_give_the_censored_estimate_of_the_life():
    lives = np.exp(5 + 0.5 * np.random.default_rng(0).normal(size=200))
    failed, grid = lives[lives < 160], np.linspace(-3, 8, 400)
    running = [Evidence(160.0, grid, np.zeros(400), 1.0)] * (200 - len(failed))

    def cost(p):
        law = stats.norm(p[0], np.exp(p[1]))
        return -law.logpdf(np.log(failed)).sum() - len(running) * law.logsf(np.log(160))

    centre, log_scale = optimize.minimize(cost, [5, 0]).x
    prior = fit_prior(failed, running)
    assert centre - np.log(failed).mean() > 0.25
    assert_allclose([prior.centre, prior.scale], [centre, np.exp(log_scale)], atol=0.1)


def test_the_present_level_of_a_line_gives_its_remaining_time():
    ages = np.arange(1001.0)
    curve = fit_level_curve([ages], [ages / 1000], np.array([1000.0]))
    median = np.exp(curve.log_quantiles(ages[:701], ages[:701] / 1000, np.zeros(1)))
    assert_allclose(median, 300, rtol=0.01)


def test_the_index_cancels_a_disturbance_that_sensors_share():
    rng, ages = np.random.default_rng(0), np.arange(100.0)
    loads = rng.normal(size=(10, 100, 1))
    sensors = loads * [30, 10] + np.outer(ages / 99, [1, 1]) + 0.01 * rng.normal(size=(10, 100, 2))
    weights = fit_index([ages] * 10, list(sensors), np.arange(10) % 5, None).weights[0]
    assert_allclose(weights[1] / weights[0], -3, rtol=0.01)


@pytest.mark.parametrize("spread", [0.5, 3])
def test_calibration_stretches_forecasts_to_the_spread_of_the_truth(spread):
    truth = spread * ndtri((np.arange(2000) + 0.5) / 2000)
    forecasts = np.tile(SCORES, (2000, 3, 1))
    assert calibrate(forecasts, truth, 500)[1] == pytest.approx(spread, rel=0.02)
    # Four units may widen the intervals, but not narrow them below what is expected of so few.
    assert calibrate(forecasts, truth, 4)[1] == pytest.approx(max(spread, 1.2), rel=0.02)


def test_calibration_weighs_the_forecast_that_was_right():
    truth = ndtri((np.arange(200) + 0.5) / 200)
    forecasts = np.tile(SCORES, (200, 3, 1)) + np.array([[4], [0], [4]])
    assert calibrate(forecasts, truth, 50)[0] == pytest.approx([0, 1, 0], abs=0.05)


def test_a_few_wild_cases_do_not_decide_the_weights():
    errors = 0.1 * np.random.default_rng(0).normal(size=(200, 3, 1)) * [[1], [2], [50]]
    errors[:4, 0] = 20  # by the mean loss, the first forecast is now worse than the second
    weights, _ = calibrate(errors + 0.1 * SCORES, np.zeros(200), 50)
    assert weights[0] > weights[1]


def test_the_correction_undoes_a_pull_to_the_mean_but_not_a_shift():
    rng = np.random.default_rng(0)
    medians = 4 + rng.normal(size=4000)
    truth = 4 + 1.25 * (medians - 4) + 0.2 * rng.normal(size=4000)
    forecasts = medians[:, None] + SCORES
    corrected = Correction.of(forecasts, truth, 1000).apply(6 + SCORES)
    assert_allclose(corrected, 6.5 + 0.2 * SCORES, atol=0.04)
    assert Correction.of(forecasts, truth - 1, 1000).apply(4 + SCORES)[30] == pytest.approx(4, 0.01)


def test_all_sensors_get_half_of_the_weight_until_held_out_units_say_otherwise():
    weights, _ = calibrate(np.empty((0, 4, len(SCORES))), np.empty(0), 10**9)
    assert_allclose(weights, [1 / 6, 1 / 6, 1 / 6, 1 / 2])
