"""The model, its start and its translation from statsmodels, with no entry that is 0 or 1."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.linalg import block_diag

from skchange_graph import KalmanInnovations, KalmanLLRDetector, StateSpaceModel
from skchange_graph.kalman.llr.shifts import KnownShift, shift_units, unknown_signatures
from skchange_graph.kalman.state_space.given_model import as_model
from skchange_graph.kalman.state_space.initialisation import (
    _state_variances,
    first_filter,
    is_stable,
    noise_variances,
    restarted_filter,
    system_of,
)

A = np.array([[0.5, 3.0], [-0.02, 0.3]])
B = np.array([[1.5, 0.4], [-0.7, 2.0]])
Q = np.array([[4, 0.3], [0.3, 0.25]])
R = np.array([[2, 0.6], [0.6, 3]])
SKEW = StateSpaceModel(A, B, Q, R, mean=[10, -20])
TREND = StateSpaceModel([[1, 1], [0, 1]], [[1, 0]], np.diag([0, 4]), 9, mean=5)


def stationary_cov():
    powers = [np.linalg.matrix_power(A, k) for k in range(80)]
    return sum(power @ Q @ power.T for power in powers)


def statsmodels_result(source=None, **changed):
    matrices = {
        "transition": A,
        "design": B,
        "selection": np.array([[2.0], [3.0]]),
        "state_cov": np.array([[5.0]]),
        "obs_cov": R,
        "state_intercept": np.array([1.0, 2.0]),
        "obs_intercept": np.array([10.0, -20.0]),
    }
    by_time = {name: matrix[..., None] for name, matrix in matrices.items()} | changed
    return SimpleNamespace(filter_results=SimpleNamespace(**by_time), model=source)


def translated(result):
    return as_model(result, np.zeros((3, 2)))


def test_intercepts_become_the_mean_and_the_selection_shapes_the_noise():
    rest = sum(np.linalg.matrix_power(A, k) @ [1, 2] for k in range(80))
    model = translated(statsmodels_result())
    assert_allclose(model.mean, B @ rest + [10, -20])
    assert_allclose(model.state_cov, [[20, 30], [30, 45]])
    assert_allclose(model.observation_cov, R)


def test_standardising_is_undone_in_the_design_the_noise_and_the_mean():
    source = SimpleNamespace(standardize=True, _endog_mean=[100, 200], _endog_std=[2, 5])
    plain, model = translated(statsmodels_result()), translated(statsmodels_result(source))
    assert_allclose(model.observation_cov, [[8, 6], [6, 75]])
    assert_allclose(model.observation, [[3, 0.8], [-3.5, 10]])
    assert_allclose(model.mean, plain.mean * [2, 5] + [100, 200])


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"obs_intercept": np.array([[1e-12, 2e-12], [0, 0]])}, "obs_intercept varies in time"),
        ({"state_cov": np.array([[[1.0, 1, 2]]])}, "state_cov varies in time"),
        (
            {"transition": np.eye(2)[..., None], "state_intercept": np.array([[0.0], [1]])},
            "unit root and a drift",
        ),
    ],
)
def test_results_that_no_constant_model_describes(changed, message):
    with pytest.raises(ValueError, match=message):
        translated(statsmodels_result(**changed))


def test_simple_differencing_is_refused_only_if_something_was_differenced():
    source = SimpleNamespace(simple_differencing=True, orig_k_diff=0, orig_k_seasonal_diff=0)
    assert translated(statsmodels_result(source)) == translated(statsmodels_result())
    source.orig_k_seasonal_diff = 1
    with pytest.raises(ValueError, match="simple_differencing"):
        translated(statsmodels_result(source))


@pytest.mark.parametrize("cls", [KalmanLLRDetector, KalmanInnovations])
def test_what_is_no_model_is_refused(cls):
    with pytest.raises(ValueError, match="model must be a StateSpaceModel"):
        cls("arima").fit(np.arange(20.0))


def test_models_are_equal_if_all_their_arrays_are():
    assert StateSpaceModel(A, B, Q, R, mean=[10, -20]) == SKEW
    assert StateSpaceModel(A, B, Q, R) != SKEW
    assert repr(SKEW) != SKEW


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: StateSpaceModel(A, B, Q, R, mean=[1]), "mean must be a number or 2"),
        (lambda: StateSpaceModel(A, B, Q, R, mean=[1, np.nan]), "mean must be a number or 2"),
        (lambda: StateSpaceModel(np.nan, 1, 1, 1), "without NaN"),
        (lambda: StateSpaceModel(A, B, np.diag([1e-20, -1e-22]), R), "must be a covariance"),
        (lambda: StateSpaceModel(2, 0, 1, 1).steady_state(), "no steady state"),
        (lambda: SKEW.filter(np.zeros(5)), "observes 2"),
        (lambda: SKEW.signature(n=0), "n must"),
        (lambda: SKEW.simulate(5, change_point=6), "change_point"),
        (lambda: SKEW.simulate(5, change_point=-1), "change_point"),
        (lambda: TREND.signature(observation_shift=[1, 2]), "observation_shift must be"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_covariance_that_is_symmetric_but_for_rounding_is_averaged():
    model = StateSpaceModel(A, B, [[1e12, 2], [4, 1e12]], R)
    assert model.state_cov.tolist() == [[1e12, 3], [3, 1e12]]


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_the_steady_state_is_the_limit_of_the_riccati_recursion(scale):
    cov = Q
    for _ in range(60):
        innovation_cov = B @ cov @ B.T + R
        gain = A @ cov @ B.T @ np.linalg.inv(innovation_cov)
        cov = A @ cov @ A.T + Q - gain @ innovation_cov @ gain.T
    steady = StateSpaceModel(A, B, scale * Q, scale * R).steady_state()
    assert_allclose(steady.predicted_cov, scale * cov)
    assert_allclose(steady.innovation_cov, scale * innovation_cov)
    assert_allclose(steady.gain, gain)


def test_a_simulated_shift_follows_the_transition_and_not_its_transpose():
    rows = StateSpaceModel(A, B, 0 * Q, 0 * R).simulate(3, state_shift=[1, 2])
    assert_allclose(rows, [[0, 0], B @ [1, 2], B @ (A @ [1, 2] + [1, 2])])


def test_a_simulation_starts_from_the_stationary_variance():
    n = 100  # independent states, each with variance 1 / (1 - 0.99^2) = 50
    model = StateSpaceModel(0.99 * np.eye(n), np.eye(n), np.eye(n), np.zeros((n, n)))
    assert np.mean(model.simulate(1) ** 2) == approx(50, rel=0.45)


def test_stability_is_judged_by_the_largest_modulus():
    assert is_stable(np.diag([0.999999, 0]))
    assert not is_stable(np.diag([0.5, -1]))
    assert not is_stable(np.array([[0, -1], [1, 0]]))


def test_a_column_without_noise_takes_that_of_the_noisiest_state():
    model = StateSpaceModel(np.eye(3), [[2, 0, 0], [0, 0, 1]], np.diag([3, 7, 0]), np.diag([5, 0]))
    assert noise_variances(model).tolist() == [17, 7]
    assert_allclose(np.concatenate(shift_units(model)) ** 2, [17, 7, 3, 7, 0])


def test_a_state_without_noise_inherits_a_scale():
    assert _state_variances(TREND).tolist() == [4, 8]
    assert _state_variances(StateSpaceModel(np.eye(2), [[1, 1]], np.diag([0, 4]), 9))[0] == 9
    assert _state_variances(StateSpaceModel(np.eye(2), [[1, 1]], np.diag([0, 4]), 2))[0] == 4


def test_the_first_state_is_stationary_only_if_it_is_known():
    assert_allclose(system_of(SKEW).initial_cov, stationary_cov())
    vague = 1e6 * np.diag((A @ Q @ A.T + Q).diagonal())
    assert_allclose(system_of(SKEW, known_state=False).initial_cov, vague)


def test_an_unknown_level_is_a_constant_state_of_each_column():
    system = system_of(SKEW, known_level=False)
    vague = 1e6 * np.diag((B @ Q @ B.T + R).diagonal())
    assert_allclose(system.transition, block_diag(A, np.eye(2)))
    assert_allclose(system.observation, np.hstack([B, np.eye(2)]))
    assert_allclose(system.state_cov, block_diag(Q, np.zeros((2, 2))))
    assert_allclose(system.initial_cov, block_diag(stationary_cov(), vague))


def test_only_what_does_not_decay_starts_diffuse():
    model = StateSpaceModel(block_diag(A, -1), [[1, 1, 1]], block_diag(Q, 25), 1)
    start = first_filter(model)
    assert_allclose(start.running.cov, block_diag(stationary_cov(), 0), atol=1e-9)
    assert_allclose(np.abs(start.diffuse), [[0], [0], [75**0.5]], atol=1e-9)


def test_the_diffuse_direction_is_an_eigenvector_whatever_the_units():
    model = StateSpaceModel([[1, 0], [3, 0.5]], [[1, 1]], np.diag([1, 400]), 1)
    first, second = first_filter(model).diffuse[:, 0]
    assert second / first == approx(6)


def test_a_restarted_filter_knows_nothing():
    restarted = restarted_filter(TREND)
    assert_allclose(restarted.diffuse, np.diag([2, 8**0.5, 3]))
    assert not restarted.running.cov.any()
    assert np.isnan(restarted.running.level).all()
    assert restarted_filter(SKEW).units[0] ** 2 == approx((A @ Q @ A.T + Q)[0, 0])


def test_values_that_go_to_a_diffuse_start_give_zero_and_missing_ones_stay_missing():
    walk = StateSpaceModel(1, 1, 4, 0)
    found = KalmanInnovations(walk).fit_transform(np.array([np.nan, 50, 56, 54, np.nan]))
    assert_allclose(found, [np.nan, 0, 3, -1, np.nan])


def test_innovations_remember_the_latest_date_of_fit_and_of_updates():
    x = pd.Series(np.arange(9.0), pd.date_range("2024", periods=9))
    whitener = KalmanInnovations(TREND).fit(x[:4])
    assert whitener.latest_date_ == x.index[3]
    assert whitener.update(x[4:]).latest_date_ == x.index[8]
    assert whitener.update(9.0).latest_date_ == x.index[8]


def test_the_size_of_a_known_shift_is_its_mahalanobis_norm():
    shift = KnownShift.of(SKEW, [1, 2], [3, -1], "exact", True)
    by_age = SKEW.signature(state_shift=[1, 2], observation_shift=[3, -1], n=60)
    precision = np.linalg.inv(SKEW.steady_state().innovation_cov)
    assert shift.size**2 == approx(by_age[-1] @ precision @ by_age[-1])
    assert_allclose(shift.raw_signature(SKEW, 4), by_age[:4])
    steady = KnownShift.of(SKEW, [1, 2], [3, -1], "steady", True)
    assert_allclose(steady.raw_signature(SKEW, 4), [by_age[-1]] * 4)


def test_a_shift_that_fades_has_the_size_of_its_first_row():
    assert KnownShift.of(StateSpaceModel(1, 1, 4, 0), None, 6, "exact", False).size == approx(3)


def test_unknown_signatures_are_those_of_shifts_of_one_deviation():
    whitener = np.linalg.inv(np.linalg.cholesky(SKEW.steady_state().innovation_cov))
    sensors, states = unknown_signatures(SKEW, 4)
    for found, shift in zip(sensors, np.diag((B @ Q @ B.T + R).diagonal() ** 0.5), strict=True):
        assert_allclose(found, whitener @ SKEW.signature(observation_shift=shift, n=4).T, atol=1e-7)
    for found, shift in zip(states, np.diag([2, 0.5]), strict=True):
        assert_allclose(found, whitener @ SKEW.signature(state_shift=shift, n=4).T, atol=1e-7)


def test_a_slow_filter_is_left_to_settle_and_an_unseen_state_is_no_family():
    slow = StateSpaceModel(0.999, 1, 1e-3, 1)
    first = unknown_signatures(slow, 2)[0][0, 0, 0]
    assert first**2 == approx(1.001 / slow.steady_state().innovation_cov.item())
    assert len(unknown_signatures(StateSpaceModel(0.5, 0, 1, 1), 3)) == 1
