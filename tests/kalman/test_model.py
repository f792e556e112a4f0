import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

from skchange_graph import KalmanInnovations, StateSpaceModel

EYE = np.eye(2)
PAPER = StateSpaceModel(EYE / 2, EYE / 2, EYE, EYE)


@pytest.mark.parametrize(
    ("m", "n", "limit", "strength", "first"),
    [
        (2, 2, 3.236068, 16, [2, 2.763932, 3.055728]),
        (0, 2, 1.618034, 4, [2, 1.763932, 1.673762]),
        (2, 0, 1.618034, 4, [0, 1, 1.381966]),
        (0, 0.5, 0.404508, 0.25, [0.5, 0.440983, 0.418441]),
    ],
)
def test_signatures_of_the_papers_model(m, n, limit, strength, first):
    shift, steady = {"state_shift": m, "observation_shift": n}, PAPER.steady_state()
    rho = PAPER.signature(**shift)
    assert_allclose(steady.predicted_cov, 1.236068 * EYE, atol=1e-6)
    assert_allclose(rho, limit, atol=1e-6)
    assert_allclose(rho @ np.linalg.solve(steady.innovation_cov, rho), strength)
    assert_allclose(PAPER.signature(**shift, n=3)[:, 0], first, atol=1e-6)


def test_the_signature_is_what_a_shift_does_to_the_filter():
    model = StateSpaceModel([[0.5, 0.3], [0.3, 0.5]], EYE / 2, EYE, EYE)
    assert_allclose(model.signature(state_shift=2, observation_shift=2), 3.128353, atol=1e-6)
    shift = {"state_shift": [2, -1], "observation_shift": [0, 3]}
    noise_free = model.simulate(120, change_point=100, **shift) - model.simulate(120)
    innovations = model.filter(noise_free).innovations
    assert_allclose(innovations[100:], model.signature(**shift, n=20), atol=1e-9)


def test_the_filter_equals_statsmodels_with_gaps():
    rng = np.random.default_rng(0)
    a, b, q = rng.normal(size=(3, 3)) / 4, rng.normal(size=(2, 3)), np.diag([1.0, 2, 3])
    r = np.array([[1, 0.4], [0.4, 2]])
    model = StateSpaceModel(a, b, q, r)
    X = model.simulate(300)
    X[rng.random(X.shape) < 0.05] = X[100:104] = np.nan
    matrices = {"transition": a, "design": b, "state_cov": q, "obs_cov": r, "selection": np.eye(3)}
    peer = KalmanFilter(2, 3, tolerance=0, **matrices)
    peer.bind(X.copy())
    peer.initialize_stationary()
    theirs, ours = peer.filter(), model.filter(X)
    assert_allclose(ours.innovations, theirs.forecasts_error.T + 0 * X, atol=1e-8)
    assert_allclose(ours.log_likelihood, theirs.llf_obs.sum(), rtol=0, atol=1e-8)


@pytest.mark.parametrize(
    ("matrices", "message"),
    [
        ((1, EYE, EYE, EYE), "transition must be a 2 by 2"),
        ((EYE, EYE, -EYE, EYE), "state_cov must be a covariance"),
        ((EYE, EYE, EYE, [[1, 1], [0, 1]]), "observation_cov must be a covariance"),
    ],
)
def test_bad_matrices(matrices, message):
    with pytest.raises(ValueError, match=message):
        StateSpaceModel(*matrices)


def test_estimated_innovations_are_white():
    X = StateSpaceModel(np.diag([0.8, -0.3]), EYE, [[4, 1], [1, 1]], 0 * EYE, mean=7).simulate(3000)
    white = KalmanInnovations().fit_transform(X)
    assert_allclose(np.cov(np.hstack([white[1:], white[:-1]]).T), np.eye(4), atol=0.08)
