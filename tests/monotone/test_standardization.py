"""Units, priors and losses, on uneven and repeated times with weights whose mean is not 1."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import huber

from skchange_graph import ApproximationWarning, monotone_trend
from skchange_graph._stats.noise_scale import noise_scale
from skchange_graph.monotone import losses, solution
from skchange_graph.monotone.options import MonotoneOptions
from skchange_graph.monotone.standardization import Standardised, _spread
from tests.monotone.peer import clarabel_solution

ROWS = np.arange(24)
RNG = np.random.default_rng(0)
T = 5 + np.cumsum(RNG.choice([0.5, 1, 3], 24))
TIED = np.repeat(T[:16], [3, 2, 1, 1, 2, 1, 1, 1, 3, 1, 1, 1, 2, 1, 2, 1])
WEIGHTS = RNG.choice([2.0, 5, 11], 24)
NOISE = RNG.normal(size=24) / np.sqrt(WEIGHTS)
Y = 7 + 0.4 * T + 5 * (ROWS >= 12) + NOISE
STRAYED = Y + 3 * (ROWS == 6) - 4 * (ROWS == 17)
GIVEN = {"slope_penalty": 3.0, "jump_penalty": 2.0}
PRIOR = {"prior_mean": (6, 0.3), "prior_weight": np.array([[8.0, 3], [3, 50]])}


def standardised(y=Y, t=TIED, weights=WEIGHTS, **options):
    return Standardised(y, t, weights, MonotoneOptions(**options))


def line_with_steps(series, steps):
    """The sizes of a line with steps at some of the distinct times, and its value at each row."""
    sizes = np.zeros(2 * len(series.times))
    sizes[:2] = -1.5, 2
    sizes[2 * np.array(steps, int)] = 0.1
    times = (TIED - TIED[0]) / np.ptp(TIED)
    return sizes, -1.5 + 2 * times + 0.1 * np.greater_equal.outer(TIED, T[steps]).sum(axis=1)


@pytest.mark.parametrize(("direction", "sign"), [("increasing", 1), ("decreasing", -1)])
def test_values_are_in_deviations_from_their_median(direction, sign):
    series = standardised(direction=direction)
    assert_allclose(series.values, sign * (Y - np.median(Y)) / Y.std())
    assert_allclose(series.filtered, series.values)
    assert_allclose(series.offset + series.scale * series.values, Y)
    assert_allclose(series.weights, WEIGHTS / WEIGHTS.mean())
    assert series.cost_unit == pytest.approx(WEIGHTS.mean() * Y.var())


def test_distinct_times_run_from_zero_to_one():
    series = standardised()
    times, starts, counts = np.unique(TIED, return_index=True, return_counts=True)
    assert_allclose(series.times, (times - times[0]) / np.ptp(times))
    assert_array_equal(series.starts, starts)
    assert_array_equal(series.counts, counts)


def test_a_constant_at_one_time_has_units_of_one_and_the_least_noise():
    series = standardised(np.full(24, 3.0), np.full(24, 9.0))
    assert (series.span, series.scale, series.noise, series.outlier_scale) == (1, 1, 1e-6, 1e-6)


def test_the_spread_of_huge_values_does_not_overflow():
    assert _spread(np.array([-6e200, 0])) == pytest.approx(3e200)


@pytest.mark.parametrize(("direction", "sign"), [("increasing", 1), ("decreasing", -1)])
def test_the_noise_heeds_times_and_weights(direction, sign):
    series = standardised(sign * Y, T, direction=direction)
    expected = noise_scale(Y, T, WEIGHTS / WEIGHTS.mean()).low / Y.std()
    assert (series.noise, series.outlier_scale) == pytest.approx((expected, expected))


def test_an_exact_step_has_no_noise_but_a_scale_for_outliers():
    # Two of the 22 inner values lie 4 from the mean of their neighbours, and the spread is 4.
    series = standardised(np.repeat([0.0, 8], 12), np.arange(24.0), np.ones(24))
    assert series.noise == 1e-6
    assert series.outlier_scale == pytest.approx(2 / 22 / np.sqrt(1.5))


def test_rows_of_one_time_are_pooled_by_weight():
    series = standardised()
    problem = series.problem(Y)
    means = [np.average(Y[t == TIED], weights=WEIGHTS[t == TIED]) for t in T[:16]]
    totals = [WEIGHTS[t == TIED].sum() for t in T[:16]]
    assert_allclose(problem.values, means)
    assert_allclose(problem.weights * WEIGHTS.mean(), totals)


def test_a_mirror_is_the_series_with_both_axes_reversed():
    mirror = standardised(STRAYED, loss="huber", **GIVEN).mirrored()
    expected = standardised(-STRAYED[::-1], -TIED[::-1], WEIGHTS[::-1], loss="huber", **GIVEN)
    assert not np.allclose(expected.values, expected.filtered)
    for name in ("times", "starts", "counts", "values", "filtered", "weights"):
        assert_allclose(getattr(mirror, name), getattr(expected, name), atol=1e-12)


@pytest.mark.parametrize(("options", "removed"), [({}, True), (GIVEN, False)])
def test_only_an_automatic_huber_fit_removes_a_gross_outlier(options, removed):
    y = Y + 1000 * (ROWS == 6)
    series = standardised(y, T, loss="huber", **options)
    in_units = series.offset + series.scale * series.values
    assert in_units[6] == pytest.approx(Y[6] if removed else y[6], abs=1.5)
    assert_allclose(np.delete(in_units, 6), np.delete(y, 6))
    assert series.filtered.std() == pytest.approx(1)


@pytest.mark.parametrize(
    ("weight", "pulled_in", "removed"),
    [(1e-4, False, False), (1, True, False), (100, True, True)],
)
def test_an_outlier_is_judged_by_the_deviation_of_its_own_row(weight, pulled_in, removed):
    at_row = ROWS == 6
    y = 0.4 * T + NOISE + 3 * at_row
    series = standardised(y, T, np.where(at_row, weight, 1.0), loss="huber")
    stray = (y[6] - series.offset) / series.scale
    assert (series.filtered[6] < stray - 1e-9) == pulled_in
    assert (series.values[6] < stray - 1e-9) == removed


def test_a_stray_value_does_not_set_the_direction_of_a_huber_fit():
    y = Y - 1000 * (ROWS == 23)
    assert standardised(y, T, direction="auto").direction == "decreasing"
    assert standardised(y, T, direction="auto", loss="huber", **GIVEN).direction == "increasing"


def test_weights_set_the_direction():
    hump = standardised(np.array([0.0, 1, 0]), T[:3], np.array([1.0, 1, 2]), direction="auto")
    assert hump.direction == "decreasing"


@pytest.mark.parametrize(
    "options",
    [
        GIVEN | PRIOR,
        GIVEN | PRIOR | {"coupling": 2.5, "increments": "half_gaussian"},
        GIVEN | {"prior_mean": (6, 0.9), "prior_weight": np.diag([0, 400.0])},
        GIVEN | PRIOR | {"order": 1},
        PRIOR | {"increments": "uniform", "max_jump": 1, "max_inflection": 0.01, "coupling": 2.5},
    ],
)
def test_a_prior_weighs_against_the_weights_as_they_were_given(options):
    objective, trend = clarabel_solution(Y, T, weights=WEIGHTS, refine=True, **options)
    fit = monotone_trend(Y, T, weights=WEIGHTS, **options)
    assert fit.objective == pytest.approx(objective)
    assert_allclose(fit.trend, trend, atol=1e-4)


@pytest.mark.parametrize(("weight", "diagonal"), [(3, [3, 3]), ((2, 5), [2, 5])])
def test_a_number_or_a_pair_is_a_diagonal_prior_weight(weight, diagonal):
    _, matrix = MonotoneOptions(prior_mean=(1, 2), prior_weight=weight).prior()
    assert_array_equal(matrix, np.diag(diagonal))


def test_a_prior_weight_may_be_singular_but_for_rounding():
    nearly = np.array([[1, 1], [1, 1 - 1e-15]]) * 1e12
    assert_array_equal(MonotoneOptions(prior_mean=(1, 2), prior_weight=nearly).prior()[1], nearly)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prior_mean": (0, 0), "prior_weight": [[2e-9, 1e-9], [0, 2e-9]]}, "symmetric"),
        ({"prior_mean": (0, 0), "prior_weight": np.eye(3)}, "2 x 2"),
        ({"prior_mean": (0, 0), "prior_weight": np.inf}, "A prior needs"),
        ({"prior_mean": (0, 0), "prior_weight": (1, 2, 3)}, "A prior needs"),
        ({"prior_mean": (0, 0), "prior_weight": 1, "shape": "any"}, "no prior"),
        ({"increments": "uniform", "max_jump": 1, "slope_penalty": 1}, "leave slope_penalty out"),
        ({"max_inflection": 1}, "give both or neither"),
        ({"order": 0}, "order"),
        ({"max_size": 0}, "max_size"),
        ({"refit": "yes"}, "refit"),
        ({"loss": "absolute"}, "loss"),
        ({"solver": "newton"}, "solver"),
        ({"direction": "up"}, "direction"),
        ({"increments": "gamma"}, "increments"),
        ({"resets": [True, False]}, "mask of rows"),
        ({"resets": {3: 1}}, "list of times"),
        ({"resets": [1, np.nan]}, "none of them missing"),
        ({"resets": [[1]]}, "list of times"),
    ],
)
def test_options_are_refused_before_any_data_is_seen(options, message):
    with pytest.raises(ValueError, match=message):
        MonotoneOptions(**options)


def test_uniform_increments_accept_a_penalty_of_zero():
    assert not MonotoneOptions(increments="uniform", max_jump=1, jump_penalty=0).penalties().any()


@pytest.mark.parametrize(
    "options", [{"increments": "half_gaussian"}, {"order": 1}, {"shape": "convex"}]
)
def test_the_shape_is_not_chosen_for_other_models(options):
    assert not MonotoneOptions(**options).chooses_shape
    assert monotone_trend(np.sqrt(T - T[0]), T, **options).shape == "convex"


def test_a_trend_that_cannot_bend_is_called_convex():
    assert monotone_trend(Y, T, order=1, shape="concave").shape == "convex"
    assert monotone_trend([0, 1, 2], [0, 0, 1], shape="concave").shape == "convex"
    assert monotone_trend([0, 2, 3], shape="concave", **GIVEN).shape == "concave"


def test_hubers_loss_is_of_the_residuals_at_unit_weight():
    series = standardised(loss="huber", **GIVEN)
    sizes, trend = line_with_steps(series, [8])
    residuals = np.sqrt(series.weights) * (series.values - trend)
    expected = huber(1.345 * series.outlier_scale, residuals).sum()
    assert losses.total_loss(series, sizes) == pytest.approx(expected)
    assert losses.residual_noise(series, sizes) == series.outlier_scale


@pytest.mark.parametrize(("n_steps", "freedom"), [(0, 22), (3, 19), (14, 12)])
def test_each_event_costs_the_noise_a_degree_of_freedom_up_to_half(n_steps, freedom):
    series = standardised()
    sizes, trend = line_with_steps(series, list(range(1, n_steps + 1)))
    squares = series.weights @ (series.values - trend) ** 2
    assert losses.residual_noise(series, sizes) == pytest.approx(np.sqrt(squares / freedom))


@pytest.mark.parametrize(
    "options",
    [{}, {"shape": "concave"}, {"shape": "any"}, {"solver": "osqp"}],
)
def test_a_huber_trend_is_the_least_squares_trend_under_its_own_weights(options):
    fit = monotone_trend(STRAYED, TIED, weights=WEIGHTS, loss="huber", **options, **GIVEN)
    in_thresholds = np.sqrt(WEIGHTS) * np.abs(STRAYED - fit.trend) / (1.345 * fit.noise)
    lowered = WEIGHTS / np.maximum(in_thresholds, 1)
    expected = monotone_trend(STRAYED, TIED, weights=lowered, **options, **GIVEN)
    assert in_thresholds.max() > 1.5
    assert_allclose(fit.trend, expected.trend, atol=1e-4)


def test_a_huber_refit_of_any_shape_resists_an_outlier():
    y = 0.4 * T + NOISE + 100 * (ROWS == 10)
    stiff = {"slope_penalty": 1e4, "jump_penalty": 1e4}
    fit = monotone_trend(y, T, shape="any", loss="huber", refit=True, **stiff)
    assert_allclose(fit.trend, 0.4 * T, atol=1)  # least squares is off by about 4


def test_reweighting_of_any_shape_that_stops_short_says_so(monkeypatch):
    monkeypatch.setattr(losses, "_MAX_REWEIGHTINGS", 1)
    with pytest.warns(ApproximationWarning, match="stopped short"):
        assert not monotone_trend(STRAYED, T, shape="any", loss="huber", **GIVEN).converged


@pytest.mark.parametrize("verdicts", [[True, False], [False, True]])
def test_both_the_fit_and_its_refit_must_converge(monkeypatch, verdicts):
    left = iter(verdicts)

    def minimise(*args, **options):
        return losses.minimise(*args, **options)[0], next(left)

    monkeypatch.setattr(solution, "minimise", minimise)
    assert not solution.best_trend(standardised(refit=True, **GIVEN)).converged


def test_an_exact_solver_that_misses_the_optimum_is_noticed(monkeypatch):
    solve = losses.solve
    monkeypatch.setattr(losses, "solve", lambda *args: solve(*args) * (1 + 1e-6))
    assert not solution.best_trend(standardised(**GIVEN)).converged


def test_the_path_sees_filtered_values_and_given_penalties_in_its_own_units():
    series = standardised(STRAYED, T, loss="huber", jump_penalty=2, increments="half_gaussian")
    selector = solution._selector(series, any_shape=True)
    assert_allclose(selector.problem.values, series.filtered)
    assert_allclose(selector.given, [2 / WEIGHTS.mean(), np.nan])
    assert (selector.quadratic, selector.any_shape) == (True, True)


def test_the_path_of_an_exact_step_runs_down_to_the_least_noise():
    series = standardised(np.repeat([0.0, 8], 12), T)
    assert solution._selector(series, any_shape=False).noise == 1e-6


@pytest.mark.parametrize("options", [{}, {"refit": False}, {"loss": "huber"}])
def test_weights_times_a_constant_scale_only_the_noise_and_the_costs(options):
    fit = monotone_trend(STRAYED, T, weights=WEIGHTS, **options)
    heavier = monotone_trend(STRAYED, T, weights=16 * WEIGHTS, **options)
    assert_allclose(heavier.trend, fit.trend)
    assert_allclose(heavier.last_covariance, fit.last_covariance)
    assert heavier.noise == pytest.approx(4 * fit.noise)
    assert heavier.jump_penalty == pytest.approx(16 * fit.jump_penalty)


def test_missing_rows_and_their_weights_do_not_change_the_noise():
    seen = np.arange(24) % 5 > 0
    gapped = monotone_trend(np.where(seen, Y, np.nan), T, weights=WEIGHTS, **GIVEN)
    dropped = monotone_trend(Y[seen], T[seen], weights=WEIGHTS[seen], **GIVEN)
    assert gapped.noise == pytest.approx(dropped.noise)
    assert_allclose(gapped.slope[seen], dropped.slope)


def test_a_first_slope_held_at_zero_adds_no_uncertainty():
    hinge = np.maximum(T - T[12], 0)
    series = standardised(hinge, T)
    sizes = np.zeros(48)
    sizes[25] = 1
    design = np.column_stack([np.ones(24), hinge / np.ptp(T)])
    last = np.array([design[-1], [0, 1]])
    expected = last @ np.linalg.inv(design.T * series.weights @ design) @ last.T
    assert_allclose(solution._last_covariance(series.problem(series.values), sizes), expected)


def test_a_jump_at_every_time_leaves_no_slope_to_be_uncertain_of():
    series = standardised(Y[:4], T[:4], WEIGHTS[:4])
    covariance = solution._last_covariance(series.problem(series.values), np.tile([1.0, 0], 4))
    assert_allclose(covariance, [[1 / series.weights[-1], 0], [0, 0]], atol=1e-12)
