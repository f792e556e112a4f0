import clarabel
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.isotonic import isotonic_regression

from skchange_graph import ApproximationWarning, MonotoneJumpDetector, monotone_trend
from skchange_graph.datasets import make_wear
from skchange_graph.trend import osqp_solver


def clarabel_objective(y, t, slope_penalty, jump_penalty):
    """The paper's problem in its own variables: n levels, then n slopes."""
    n = len(y)
    difference = np.diff(np.eye(n), axis=0)
    jumps = np.hstack([difference, -np.diff(t)[:, None] * np.eye(n)[:-1]])
    bends = np.hstack([0 * difference, difference])
    bounds = sparse.csc_matrix(-np.vstack([jumps, bends, np.eye(2 * n)[n]]))
    linear = jump_penalty * jumps.sum(0) + slope_penalty * bends.sum(0) - np.append(y, 0 * y)
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-11
    fit, cones = (
        sparse.csc_matrix(np.diag(np.repeat([1.0, 0], n))),
        [clarabel.NonnegativeConeT(2 * n - 1)],
    )
    solver = clarabel.DefaultSolver(fit, linear, bounds, np.zeros(2 * n - 1), cones, settings)
    return solver.solve().obj_val + y @ y / 2


@pytest.mark.parametrize("solver", ["exact", "osqp"])
def test_reference_problem(solver):
    y = [0.1, -0.2, 0, 0.3, 2.2, 1.8, 2.1, 2, 2.6, 3.1, 3.3, 4.1]
    trend = [-0.153264, 0.015579, 0.184421, 0.353264, 1.744807, 1.913650, 2.082493, 2.251335]
    r = monotone_trend(y, slope_penalty=0.5, jump_penalty=0.2, solver=solver)
    assert_allclose(r.trend, [*trend, 2.643620, 3.035905, 3.428190, 3.9], atol=2e-6)
    assert r.objective == pytest.approx(0.618917, abs=1e-6)


penalties = st.sampled_from([0, 0.01, 0.5, 5])


@given(st.integers(3, 60), st.integers(0, 999), penalties, penalties)
def test_the_objective_equals_clarabels(n, seed, slope_penalty, jump_penalty):
    t = np.cumsum(np.random.default_rng(seed).integers(3, size=n)) * 1.0
    y = make_wear(n, random_state=seed).data
    r = monotone_trend(y, t, slope_penalty=slope_penalty, jump_penalty=jump_penalty)
    expected = clarabel_objective(y, t, slope_penalty, jump_penalty)
    assert r.objective == pytest.approx(expected, rel=1e-7, abs=1e-7)
    assert min(r.jumps.min(), r.inflections.min(), r.slope.min()) >= 0
    assert_allclose(np.diff(r.trend), r.jumps[1:] + r.slope[:-1] * np.diff(t), atol=1e-9)


def test_free_jumps_give_isotonic_regression():
    y = make_wear().data
    assert_allclose(
        monotone_trend(y, slope_penalty=1, jump_penalty=0).trend, isotonic_regression(y)
    )


def test_osqp_never_passes_off_an_unconverged_answer(monkeypatch):
    options = {"slope_penalty": 2, "jump_penalty": 5, "solver": "osqp"}
    assert monotone_trend(make_wear().data, **options).converged
    monkeypatch.setattr(osqp_solver, "_ACCURACY", 1e-2)  # it then reports "solved" early
    with pytest.warns(ApproximationWarning, match="OSQP"):
        assert not monotone_trend(make_wear().data, **options).converged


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


def test_default_accuracy_and_false_events():
    runs = [make_wear(random_state=seed) for seed in range(100)]
    fits = [monotone_trend(run.data) for run in runs]
    isotonic_error = 0.071
    assert np.mean([(fit.trend - runs[0].signal) ** 2 for fit in fits]) < isotonic_error
    assert np.mean([fit.jumps[19:22].any() and fit.jumps[54:57].any() for fit in fits]) >= 0.9
    noise = np.random.default_rng(0).normal(size=(200, 100))
    for slope in (0, 0.1):
        found = [len(MonotoneJumpDetector().fit_predict(x + slope * np.arange(100))) for x in noise]
        assert np.mean(np.greater(found, 0)) <= 0.05
