import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, minimize
from sklearn.isotonic import isotonic_regression

from skchange_graph import MonotoneJumpDetector, TooLargeError, monotone_trend
from tests.monotone.peer import clarabel_solution

T = np.arange(100)
NOISE = np.random.default_rng(0).uniform(-1, 1, size=(60, 100))
GIVEN = {"slope_penalty": 0.7, "jump_penalty": 0.4}


@pytest.mark.parametrize("signal", [4 * (1 - np.exp(-T / 30)) + 3 * (T >= 60), np.sqrt(T)])
def test_the_default_beats_isotonic_regression_on_wear_that_slows(signal):
    ours = [monotone_trend(y).trend - signal for y in signal + NOISE]
    theirs = [isotonic_regression(y) - signal for y in signal + NOISE]
    assert np.mean(np.square(ours)) < np.mean(np.square(theirs))


def test_a_concave_fit_is_clarabels_on_mirrored_axes():
    t = np.cumsum(np.random.default_rng(0).choice([0.5, 1, 3], 100))
    y, weights = np.sqrt(t) + 3 * (T >= 60) + NOISE[0], 1.0 + T % 3
    objective, trend = clarabel_solution(-y[::-1], -t[::-1], weights=weights[::-1], **GIVEN)
    fit = monotone_trend(y, t, shape="concave", weights=weights, **GIVEN)
    assert fit.objective == pytest.approx(objective)
    assert_allclose(fit.trend, -trend[::-1], atol=1e-4)
    assert_allclose(np.diff(fit.trend), fit.jumps[1:] + fit.slope[:-1] * np.diff(t), atol=1e-11)
    assert fit.inflections.max() == 0 == fit.jumps.min()


@pytest.mark.parametrize("seed", range(4))
def test_any_shape_has_a_general_optimisers_objective(seed):
    rng, n = np.random.default_rng(seed), 12
    t, weights = np.cumsum(rng.choice([0.5, 1, 3], n)), rng.choice([0.5, 2], n)
    y = t / 2 + 2 * np.sin(t / 2) + 4 * (t > t[7]) + rng.normal(0, 0.3, n)
    steps, hinges = np.tri(n), np.maximum(np.subtract.outer(t, t[:-1]), 0)
    design = np.hstack([steps, hinges, -hinges])
    costs = np.r_[0, [0.4] * (n - 1), 0, [0.7] * (n - 2), 0, [0.7] * (n - 2)]
    slopes = np.hstack([0 * steps[:-1], np.tri(n - 1), -np.tri(n - 1)])
    best = minimize(
        lambda z: weights @ (y - design @ z) ** 2 / 2 + costs @ z,
        np.zeros(len(costs)),
        jac=lambda z: costs - weights * (y - design @ z) @ design,
        bounds=[(None, None)] + [(0, None)] * (len(costs) - 1),
        constraints=LinearConstraint(slopes, 0),
        method="SLSQP",
        options={"ftol": 1e-12, "maxiter": 1000},
    )
    fit = monotone_trend(y, t, shape="any", weights=weights, **GIVEN)
    assert fit.objective == pytest.approx(best.fun, rel=1e-6)
    assert_allclose(fit.trend, design @ best.x, atol=1e-4)
    assert min(fit.slope.min(), fit.jumps.min()) >= 0


@pytest.mark.parametrize(
    ("slopes", "shape"), [([1, 2, 4], "convex"), ([4, 2, 0], "concave"), ([3, 0, 2], "any")]
)
def test_exact_wear_gives_its_shape_and_its_corners(slopes, shape):
    fit = monotone_trend(np.append(0, np.repeat(slopes, 20).cumsum()))
    assert fit.shape == shape
    assert not fit.jumps.any()
    assert_allclose(fit.slope[:-1], np.repeat(slopes, 20), atol=1e-6)


def test_a_run_in_is_not_a_run_of_jumps():
    signal = 30 * (1 - np.exp(-T / 8)) + 30 * (T / 100) ** 5
    reports = [MonotoneJumpDetector().fit(y).report(y) for y in signal + NOISE[:10]]
    assert sum((report["kind"] == "jump").sum() for report in reports) <= 1


def test_a_long_series_has_its_shape_chosen_too():
    signal = np.sqrt(np.arange(3000) / 30)
    fit = monotone_trend(np.random.default_rng(0).normal(signal))
    assert fit.shape == "concave"
    assert np.mean((fit.trend - signal) ** 2) < 0.02


@pytest.mark.parametrize("shape", ["concave", "any"])
def test_hubers_loss_resists_outliers_in_every_shape(shape):
    y = np.sqrt(T) + NOISE[0] + 50 * np.isin(T, [30, 70])
    assert np.mean((monotone_trend(y, shape=shape, loss="huber").trend - np.sqrt(T)) ** 2) < 0.2


def test_a_given_penalty_means_the_convex_objective():
    assert monotone_trend(np.sqrt(T), jump_penalty=1).shape == "convex"


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"shape": "round"}, ValueError, "shape"),
        ({"shape": "any", "solver": "osqp"}, ValueError, "default increments and solver"),
        ({"shape": "concave", "prior_mean": (0, 0), "prior_weight": 1}, ValueError, "no prior"),
        ({"shape": "any", "max_size": 50}, TooLargeError, "max_size"),
    ],
)
def test_bad_shapes(options, error, message):
    with pytest.raises(error, match=message):
        monotone_trend(T, **options)
