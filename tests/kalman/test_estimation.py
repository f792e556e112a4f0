"""The estimated model, against least squares by hand and the processes that made the data."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.signal import lfilter
from statsmodels.tsa.stattools import adfuller

from skchange_graph import KalmanInnovations, KalmanLLRDetector
from skchange_graph.kalman.llr.lookback.decorrelator import decorrelator
from skchange_graph.kalman.state_space.autoregression import _stationary, fit_autoregression
from skchange_graph.kalman.state_space.cycles import (
    _significant_harmonics,
    phase_of,
    without_spikes,
)
from skchange_graph.kalman.state_space.local_level import _dickey_fuller
from tests.kalman.test_errors import noise, rows_of
from tests.kalman.test_stream_parts import white_regime

T = np.arange(600)


def ar1(phi, *shape, seed=0):
    return lfilter([1], [1, -phi], noise(*shape, seed=seed), axis=0)


@pytest.mark.parametrize("n_levels", [1, 3])
def test_the_coefficient_is_least_squares_raised_by_its_bias(n_levels):
    x = noise(19)  # too short for a second lag
    plain = x[1:] @ x[:-1] / (x[:-1] @ x[:-1])
    phi = plain + (2 * plain + n_levels * (1 + plain)) / 18
    lags, cov = fit_autoregression(x[:, None], np.array([n_levels]))
    assert lags.item() == approx(phi)
    assert cov.item() == approx(np.sum((x[1:] - phi * x[:-1]) ** 2) / (18 - n_levels - 1))


def test_the_model_is_in_the_units_of_the_data():
    x = ar1(0.5, 19)
    centred = x - x.mean()
    plain = centred[1:] @ centred[:-1] / (centred[:-1] @ centred[:-1])
    unit, scaled = (KalmanInnovations().fit(y).model_ for y in (x, 100 + 7 * x))
    assert scaled.transition.item() == approx(plain + (1 + 3 * plain) / 18)
    assert scaled.mean.item() == approx(100 + 7 * x.mean())
    assert scaled.state_cov.item() == approx(49 * unit.state_cov.item())


def test_columns_drive_one_another_only_if_that_pays():
    x = ar1(0.5, 600, 2)
    assert_allclose(fit_autoregression(x, np.ones(2))[0], np.eye(2) / 2, rtol=0.2)
    x[1:, 1] = 0.8 * x[:-1, 0] + noise(599, seed=1)
    model = KalmanInnovations().fit(x * [1, 100]).model_
    assert model.transition[1, 0] == approx(80, rel=0.1)


def test_an_explosive_model_keeps_the_ratios_of_its_roots():
    # The roots 1.1 and 0.5 become 0.99 and 0.45.
    assert_allclose(_stationary(np.array([[1.6, -0.55]])), [[1.44, -0.4455]])
    assert_allclose(_stationary(np.array([[1.4, -0.45]])), [[1.4, -0.45]])


@pytest.mark.filterwarnings("ignore:adfuller:FutureWarning")
def test_the_unit_root_statistic_is_that_of_statsmodels():
    x = ar1(0.9, 600)
    expected = adfuller(x[2:], maxlag=1, autolag=None, regression="n")[0]
    # Ours divides the squared error by the rows, and not by the degrees of freedom.
    assert _dickey_fuller(x, 2) == approx(expected * np.sqrt(596 / 594))


def test_spikes_are_pulled_in_as_far_as_the_stream_clips():
    x = noise(600)
    x[[100, 200, 300]] = 8, 500, -500
    assert_allclose(without_spikes(x)[[100, 200, 300]], [3.5, 3.5, -3.5], atol=1.3)


def test_the_drift_the_cycle_and_its_phase():
    cycle = np.array([3.0, 0, -1, -2])
    x = 0.05 * T + cycle[T % 4] + 0.1 * noise(600)
    fitted = KalmanLLRDetector(trend=True, period=4).fit(x)
    assert fitted.drift_ == approx(0.05, abs=1e-3)
    assert_allclose(fitted.cycle_[:, 0], cycle, atol=0.05)
    assert [
        phase_of(rows_of(x[k:], n_phases=4), fitted.drift_, fitted.cycle_) for k in range(5)
    ] == [
        0,
        1,
        2,
        3,
        0,
    ]


@pytest.mark.parametrize("harmonic", [1, 5])
def test_a_harmonic_must_stand_out_from_the_spectrum_of_the_noise(harmonic):
    rest = ar1(0.5, 600)
    phi = rest[1:] @ rest[:-1] / (rest @ rest)
    angle = 2 * np.pi * harmonic / 12
    spectrum = rest @ rest / (600 - 12) * (1 - phi**2) / (1 - 2 * phi * np.cos(angle) + phi**2)
    # A wave of amplitude a lowers the deviance by n a^2 / (2 spectrum), and costs 2 log n.
    least = np.sqrt(4 * np.log(600) * spectrum / 600) * np.cos(angle * np.arange(12))
    assert not _significant_harmonics(0.995 * least, rest, 12)[0].any()
    cycle, n_terms = _significant_harmonics(1.005 * least, rest, 12)
    assert_allclose(cycle, 1.005 * least, atol=1e-12)
    assert n_terms == 2


def test_two_cycles_are_enough():
    KalmanLLRDetector(period=12).fit(noise(24))
    with pytest.raises(ValueError, match="two cycles"):
        KalmanLLRDetector(period=12).fit(noise(23))


def test_which_columns_wander_and_the_largest_outlier():
    X = noise(600, 2)
    X[:, 1] += 0.3 * noise(600, seed=1).cumsum()
    fitted = KalmanLLRDetector().fit(X)
    assert fitted.wandering_.tolist() == [False, True]
    assert fitted.outlier_ == 0
    # Muth's gain for a ratio of variances of 0.09 is 0.26.
    assert fitted.model_.transition[-1, 1] == approx(0.3, abs=0.11)


def test_early_correlation_is_raised_by_its_bias_and_discounts_the_alarm():
    rows = np.arange(20)
    halves = [np.sin(rows / 2), 5 + np.cos(rows / 2)]
    halves = [y + 0.4 * (-1) ** rows for y in halves]
    rest = np.concatenate([y - np.polyval(np.polyfit(rows, y, 1), rows) for y in halves])
    plain = rest[1:] @ rest[:-1] / (rest @ rest)
    phi = plain + (2 * plain + 4 * (1 + plain)) / 40
    share_left = (1 - phi) / (1 + phi)

    regime = white_regime()
    state = regime.noise
    state.recent[0, :40, 0] = np.concatenate(halves)
    assert not regime.learn_early_correlation(40, 19, 0.99 * share_left)
    assert state.columns["ar1_coef"] == 0
    assert regime.learn_early_correlation(40, 19, 1.01 * share_left)
    assert state.columns["ar1_coef"] == approx(phi)


@pytest.mark.parametrize(
    ("step", "variance"), [(1, 1), (10, 14.826**2 / 2), (0.1, (2.5 * 0.14826) ** 2 / 2)]
)
def test_the_first_look_changes_the_scale_only_if_it_is_plainly_another(step, variance):
    regime = white_regime()
    columns = regime.noise.columns
    columns["reference"] = np.nan
    rows = 7 + step * np.cumsum([0, 1, -1, 0, 1, -1, 0, 1, -1, 0.0])
    regime.take_first_look(rows_of(rows))
    assert columns["reference"] == 7
    assert columns["variance"] == approx(variance)


def test_the_decorrelator_whitens_given_many_rows():
    correlations = np.array([[1, 0.6], [0.6, 1]])
    root = decorrelator(correlations * np.outer([2, 5], [2, 5]), 1e9)
    assert_allclose(root @ correlations @ root, np.eye(2), atol=1e-6)
    # Two columns fitted to ten rows that show no correlation to speak of: no turn, and no leverage.
    assert_allclose(decorrelator(np.array([[1, 0.1], [0.1, 1]]), 10), np.eye(2), atol=1e-12)
