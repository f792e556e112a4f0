import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize
from scipy.special import huber
from sklearn.isotonic import isotonic_regression

from skchange_graph import ApproximationWarning, TooLargeError, monotone_trend
from skchange_graph.datasets import make_wear
from skchange_graph.monotone.kernels import osqp_solver
from tests.monotone.peer import clarabel_solution

WEAR = make_wear().data
PAPERS = {"slope_penalty": 2, "jump_penalty": 5}


@pytest.mark.parametrize("solver", ["exact", "osqp"])
def test_reference_problem(solver):
    y = [0.1, -0.2, 0, 0.3, 2.2, 1.8, 2.1, 2, 2.6, 3.1, 3.3, 4.1]
    trend = [-0.153264, 0.015579, 0.184421, 0.353264, 1.744807, 1.913650, 2.082493, 2.251335]
    r = monotone_trend(y, slope_penalty=0.5, jump_penalty=0.2, solver=solver)
    assert_allclose(r.trend, [*trend, 2.643620, 3.035905, 3.428190, 3.9], atol=2e-6)
    assert r.objective == pytest.approx(0.618917, abs=1e-6)


penalties = st.sampled_from([0, 1e-4, 0.5, 5, 100])
increments = st.fixed_dictionaries(
    {
        "increments": st.sampled_from(["exponential", "half_gaussian"]),
        "slope_penalty": penalties,
        "jump_penalty": penalties,
    }
) | st.fixed_dictionaries(
    {
        "increments": st.just("uniform"),
        "max_jump": st.sampled_from([0.01, 1.0]),
        "max_inflection": st.sampled_from([0.001, 0.1, np.inf]),
    }
)
priors = st.sampled_from([np.zeros((2, 2)), np.diag([0, 9.0]), np.array([[4.0, -2], [-2, 1]])])
models = st.fixed_dictionaries(
    {
        "order": st.sampled_from([2, 2, 1]),
        "coupling": st.sampled_from([1, 0.1, 3]),
        "prior_mean": st.sampled_from([(0, 0), (-2, 0.3), (3, -1)]),
        "prior_weight": priors,
    }
)


@pytest.mark.filterwarnings("ignore::skchange_graph.NotMonotoneWarning")  # a sine does drop
@settings(max_examples=400)
@given(st.integers(3, 80), st.integers(0, 999), increments, models)
def test_the_objective_equals_clarabels(n, seed, increments, model):
    rng = np.random.default_rng(seed)
    t = np.cumsum(rng.choice([0.1, 1, 1, 4], size=n))
    shapes = [make_wear(n).signal, np.exp(2 * t / t[-1]), np.sqrt(t), np.sin(t)]
    y = shapes[seed % 4] + rng.choice([0, 0.01, 1]) * rng.normal(size=n)
    options = increments | model | {"weights": rng.choice([0.2, 1, 5], size=n)}
    r = monotone_trend(y, t, **options)
    # Clarabel sometimes gives up at the tighter tolerance, and then ends higher.
    solutions = [
        clarabel_solution(y, t, tolerance=tol, refine=True, **options) for tol in (1e-9, 1e-11)
    ]
    objective, trend = min(solutions, key=lambda solution: solution[0])
    assert r.objective == pytest.approx(objective, rel=1e-7, abs=1e-7)
    assert_allclose(r.trend, trend, atol=1e-3)
    assert min(r.jumps.min(), r.inflections.min(), r.slope.min()) >= 0
    assert r.jumps.max() <= options.get("max_jump", np.inf) * (1 + 1e-12)
    assert_allclose(np.diff(r.trend), r.jumps[1:] + r.slope[:-1] * np.diff(t), atol=1e-11)
    assert_allclose(np.diff(r.slope), r.inflections[1:], atol=1e-11)


@pytest.mark.parametrize(
    "options",
    [
        PAPERS | {"prior_mean": (1, 0.1), "prior_weight": [[3, 1], [1, 2]], "coupling": 2},
        PAPERS | {"increments": "half_gaussian", "order": 1},
        {"increments": "uniform", "max_jump": 0.5, "max_inflection": 0.1},
    ],
)
def test_osqp_solves_the_whole_model(options):
    expected = clarabel_solution(WEAR[::3], **options)[1]
    assert_allclose(monotone_trend(WEAR[::3], solver="osqp", **options).trend, expected, atol=1e-4)


def test_osqp_never_passes_off_an_unconverged_answer(monkeypatch):
    assert monotone_trend(WEAR, solver="osqp", **PAPERS).converged
    monkeypatch.setattr(osqp_solver, "_ACCURACY", 1e-2)  # it then reports "solved" early
    with pytest.warns(ApproximationWarning, match="osqp"):
        assert not monotone_trend(WEAR, solver="osqp", **PAPERS).converged


def test_a_smooth_convex_curve_is_its_own_trend():
    y = np.exp(np.linspace(0, 3, 20_000))
    r = monotone_trend(y, slope_penalty=0, jump_penalty=0)
    assert_allclose(r.trend, y, atol=1e-9)
    assert np.count_nonzero([r.inflections, r.jumps]) > 19_000


@pytest.mark.parametrize("options", [{}, {"loss": "huber"}, {"refit": False}, PAPERS])
@pytest.mark.parametrize("noise", [0, 1])
@pytest.mark.parametrize(("scale", "offset"), [(1e-9, 0), (1e9, 0), (1, 1e9), (-1, 0)])
def test_only_the_units_change_with_the_units(options, noise, scale, offset):
    y = make_wear(noise=noise).data
    scaled = {name: v * abs(scale) if name in PAPERS else v for name, v in options.items()}
    r = monotone_trend(y * scale + offset, direction="auto", **scaled)
    expected = monotone_trend(y, **options)
    assert_allclose((r.trend - offset) / scale, expected.trend, atol=1e-4 if offset else 1e-9)
    if noise or options.get("refit", True):
        assert_array_equal(r.jumps != 0, expected.jumps != 0)


def test_the_first_order_case_is_isotonic_regression():
    weights = np.random.default_rng(0).uniform(0.1, 3, size=100)
    r = monotone_trend(WEAR, order=1, jump_penalty=0, weights=weights)
    assert_allclose(r.trend, isotonic_regression(WEAR, sample_weight=weights))
    assert not r.slope.any()


@given(st.integers(0, 999), st.sampled_from([1.5, 4]))
def test_theorem_1_recovers_separated_events(seed, coupling):
    rng = np.random.default_rng(seed)
    rows = np.cumsum(rng.integers(3, 9, size=8))
    jumps, inflections = np.zeros((2, rows[-1] + 4))
    for row in rows:
        (jumps if rng.random() < 0.5 else inflections)[row] = rng.uniform(0.5, 2)
    y = 7 + np.cumsum(jumps + np.append(0, np.cumsum(inflections)[:-1]))
    # A vanishing penalty gives the theorem's linear program; the prior pins its first state.
    options = {"coupling": coupling, "prior_mean": (7, 0), "prior_weight": 1e3, "refit": True}
    r = monotone_trend(y, slope_penalty=1e-7, jump_penalty=1e-7, **options)
    assert_allclose(r.jumps, jumps, atol=1e-9)
    assert_allclose(r.inflections, inflections, atol=1e-9)


def test_refit_is_least_squares_on_the_support():
    r, t = monotone_trend(WEAR), np.arange(100)
    columns = [t >= row for row in [0, *np.flatnonzero(r.jumps)]]
    columns += [np.maximum(t - row, 0) for row in np.flatnonzero(np.diff(r.slope, prepend=0))]
    design = np.column_stack(columns)
    assert_allclose(r.trend, design @ np.linalg.lstsq(design, WEAR)[0])
    last = np.array([design[-1], design[-1] - design[-2]])
    assert_allclose(
        r.last_covariance, r.noise**2 * last @ np.linalg.inv(design.T @ design) @ last.T
    )
    chosen = {"slope_penalty": r.slope_penalty, "jump_penalty": r.jump_penalty}
    assert r.objective == pytest.approx(clarabel_solution(WEAR, **chosen)[0])


def test_gaps_repeats_and_columns():
    gapped = np.where(np.arange(100) % 7, WEAR, np.nan)
    seen = ~np.isnan(gapped)
    expected = clarabel_solution(WEAR[seen], np.flatnonzero(seen), **PAPERS)[1]
    both = monotone_trend(np.column_stack([gapped, -gapped]), direction="auto", **PAPERS)
    assert_allclose(both.trend[seen], np.column_stack([expected, -expected]), atol=1e-5)
    assert both.direction.tolist() == ["increasing", "decreasing"]
    assert (np.diff(both.trend[:, 0]) >= 0).all()
    assert_allclose(monotone_trend(WEAR, weights=seen, **PAPERS).trend, both.trend[:, 0])
    means = WEAR.reshape(50, 2).mean(axis=1)
    expected = clarabel_solution(means, weights=np.full(50, 2.0), **PAPERS)[1]
    twice = monotone_trend(WEAR, np.arange(100) // 2, **PAPERS)
    assert_allclose(twice.trend, expected.repeat(2), atol=1e-5)


def test_hubers_objective_equals_a_general_optimisers():
    y = WEAR[::4] + 9 * (np.arange(25) % 8 == 3)
    r = monotone_trend(y, order=1, jump_penalty=1, loss="huber")

    def objective(sizes):
        return huber(1.345 * r.noise, y - np.cumsum(sizes)).sum() + sizes[1:].sum()

    bounds = [(None, None)] + [(0, None)] * 24
    best = minimize(objective, np.zeros(25), bounds=bounds, method="SLSQP", tol=1e-13)
    assert r.objective == pytest.approx(best.fun, rel=1e-7)


def test_huber_ignores_outliers_that_the_squared_loss_follows():
    spoilt = WEAR.copy()
    spoilt[[10, 40, 41, 70, 90]] += [1e6, 30, 30, -50, 20]
    assert np.mean((monotone_trend(spoilt, loss="huber").trend - make_wear().signal) ** 2) < 0.15
    assert np.mean((monotone_trend(spoilt).trend - make_wear().signal) ** 2) > 10


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"increments": "uniform"}, "max_jump"),
        ({"max_jump": 1}, "uniform"),
        ({"increments": "uniform", "max_jump": 1, "jump_penalty": 1}, "no penalty"),
        ({"prior_mean": (0, 0)}, "prior_weight"),
        ({"prior_mean": (0, 0), "prior_weight": [[1, 2], [2, 1]]}, "negative"),
        ({"weights": [1, 2]}, "100 numbers"),
        ({"weights": -np.ones(100)}, "position 0"),
        ({"weights": np.zeros(100)}, "0 sample"),
        ({"weights": pd.Series(np.ones(100))}, "another index"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        monotone_trend(pd.Series(WEAR, pd.date_range("2020", periods=100)), **options)


def test_slow_variants_refuse_long_series():
    with pytest.raises(TooLargeError, match="default solver"):
        monotone_trend(np.arange(10_001), solver="osqp")


@pytest.mark.parametrize("refit", [True, False])
@pytest.mark.parametrize(("row", "stray"), [(0, -1000), (-1, 1000)])
def test_huber_does_not_follow_a_stray_value_at_either_end(refit, row, stray):
    line = 0.1 * np.arange(80)
    for y in line + np.random.default_rng(0).normal(size=(30, 80)):
        y[row] = stray
        assert abs(monotone_trend(y, loss="huber", refit=refit).trend - line).max() < 4
