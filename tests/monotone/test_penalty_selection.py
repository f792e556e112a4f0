"""The criteria and the path, against dense least squares."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skchange_graph import monotone_trend
from skchange_graph.monotone import shapes
from skchange_graph.monotone.kernels.problem import Problem, Quadratic, events_of
from skchange_graph.monotone.penalty_selection import Choice, Selector, refit_any_shape

N = 40
T = np.linspace(0, 1, N)
NOISE = np.random.default_rng(0).normal(size=N)
AUTO = np.full(2, np.nan)
# A column for each event: the step and then the hinge of each row.
BASIS = np.dstack([np.tri(N), np.maximum(np.subtract.outer(T, T), 0)]).reshape(N, -1)
STEP_AT_20, HINGE_AT_20 = 40, 41


def selector_of(y, noise=0.1, given=AUTO, quadratic=False):
    prices = np.append(np.zeros(2 * N - 1), np.inf)
    bounds = np.full(2, np.inf)
    problem = Problem(T, y, np.ones(N), prices, np.zeros(2), bounds, Quadratic(*[0.0] * 5))
    return Selector(problem, given, quadratic, noise)


def sizes_of(by_event):
    sizes = np.zeros(2 * N)
    sizes[list(by_event)] = list(by_event.values())
    return sizes


def with_f_ratio(event, f_ratio):
    """A steep line and one event, which least squares finds with exactly this F ratio."""
    design = BASIS[:, [0, 1, event]]
    errors = NOISE - design @ np.linalg.lstsq(design, NOISE)[0]
    variance = errors @ errors / (N - 3) * np.linalg.inv(design.T @ design)[2, 2]
    return design @ [0, 50, np.sqrt(f_ratio * variance)] + errors


def test_the_criterion_charges_three_for_a_jump_and_two_for_an_inflection():
    sizes = sizes_of({1: 1, 10: 2, 30: 2, 61: 3})
    y = BASIS @ sizes + NOISE
    expected = N * np.log(NOISE @ NOISE / (N - 5)) + 8 * np.log(N)
    assert selector_of(y).criterion(sizes) == pytest.approx(expected)
    floored = N * np.log(5**2) + 8 * np.log(N)
    assert selector_of(y, noise=10).criterion(sizes) == pytest.approx(floored)


@pytest.mark.parametrize(
    ("event", "any_shape", "cost"),
    [
        (STEP_AT_20, False, 3),
        (HINGE_AT_20, False, 2),
        (STEP_AT_20, True, 6),
        (HINGE_AT_20, True, 2),
    ],
)
def test_an_event_stays_if_its_f_ratio_exceeds_its_cost(event, any_shape, cost):
    for factor, expected in ((1.01, [event]), (0.99, [])):
        selector = selector_of(with_f_ratio(event, factor * cost * np.log(N)))
        kept = replace(selector, any_shape=any_shape)._prune(sizes_of({1: 1, event: 1}))
        assert events_of(kept).tolist() == expected


def test_events_with_a_given_penalty_are_not_pruned():
    selector = selector_of(with_f_ratio(STEP_AT_20, 0.1), given=np.array([1, np.nan]))
    assert events_of(selector._prune(sizes_of({1: 1, STEP_AT_20: 1}))).tolist() == [STEP_AT_20]


@pytest.mark.parametrize("ridges", [[0.0, 0.0], [3.0, 0.2]])
def test_the_corrected_aic_counts_the_trace_of_the_hat_matrix(ridges):
    sizes = sizes_of({0: 1, 1: 1, 10: 2, 61: 3})
    selector = selector_of(BASIS @ sizes + NOISE)
    design = BASIS[:, [0, 1, 10, 61]]
    gram = design.T @ design
    k = np.trace(np.linalg.solve(gram + np.diag([0, 0, *ridges]), gram))
    choice = Choice(selector.problem._replace(ridges=np.array(ridges)), AUTO, sizes, sizes)
    expected = N * np.log(np.mean(NOISE**2)) + 2 * k * N / (N - k - 1)
    assert selector._corrected_aic(choice) == pytest.approx(expected)


def test_the_path_falls_by_thirds_from_the_first_event_to_the_noise():
    y = 30 * T + 20 * (T > 0.5) + NOISE
    residuals = y - np.polyval(np.polyfit(T, y, 1), T)
    first = ((residuals @ BASIS).reshape(N, 2) / [1, 0.02]).max()
    path = np.array([point.penalties for point in selector_of(y, noise=0.7)._path()])
    assert_allclose(path, np.outer(first / 3 ** np.arange(len(path)), [1, 0.02]))
    assert path[-1, 0] <= 0.7 < path[-2, 0]


def test_the_path_of_squared_penalties_keeps_a_given_one():
    selector = selector_of(NOISE, given=np.array([7, np.nan]), quadratic=True)
    path = np.array([point.problem.ridges for point in selector._path()])
    assert_allclose(path, [[7, N**2 / 3**i * 0.02**2] for i in range(8)])


@pytest.mark.parametrize("event", [STEP_AT_20, HINGE_AT_20])
def test_a_refit_of_any_shape_never_falls(event):
    sizes = sizes_of({1: 1, event: -2})
    support = selector_of(BASIS @ sizes).problem.only(np.array([event]))
    assert np.diff(BASIS @ refit_any_shape(support, sizes)).min() > -1e-9


def test_autocorrelation_is_tested_on_one_side_at_one_percent():
    # n equal errors have a lag-one correlation of (n - 1) / n, so z is 2.27 at 7, and 2.47 at 8.
    assert not shapes.is_autocorrelated(np.ones(7), 0)
    assert shapes.is_autocorrelated(np.ones(8), 2.8)
    assert not shapes.is_autocorrelated(np.ones(8), 2.9)
    assert not shapes.is_autocorrelated((-1.0) ** np.arange(50), 0)


@pytest.mark.parametrize(
    ("rows", "crowded"), [([5, 10, 35], False), ([4], True), ([36], True), ([20, 24], True)]
)
def test_jumps_within_an_eighth_of_the_rows_call_for_any_shape(rows, crowded):
    sizes = sizes_of({2 * row: 1 for row in rows} | {3: 1})
    choice = Choice(selector_of(BASIS @ sizes).problem, AUTO, sizes, sizes)
    assert shapes._misfits(choice, 0.1) == crowded


def test_block_means_are_weighted():
    problem = selector_of(NOISE).problem._replace(weights=np.tile([1.0, 3.0], 20))
    blocks = shapes._block_means(problem, 20)
    assert_allclose(blocks.values, NOISE.reshape(20, 2) @ [0.25, 0.75])
    assert_allclose(blocks.times, T.reshape(20, 2) @ [0.25, 0.75])
    assert_allclose(blocks.weights, 4)
    assert np.isinf(blocks.prices).tolist() == [False] * 39 + [True]


@pytest.mark.parametrize(
    ("concave", "free", "shape"),
    [(-0.9, -0.9, "convex"), (-1.1, -1.0, "concave"), (-0.9, -1.1, "any"), (-1.1, -1.2, "any")],
)
def test_leaving_the_convex_shape_costs_log_n(monkeypatch, concave, free, shape):
    selector = selector_of(T)

    def criterion(self, sizes):
        of_shape = free if self.any_shape else 0 if self is selector else concave
        return of_shape * np.log(N)

    monkeypatch.setattr(Selector, "criterion", criterion)
    monkeypatch.setattr(shapes, "_misfits", lambda *_: True)
    assert shapes.choose_shape(selector, allows_any=True)[0] == shape


def test_any_shape_is_not_tried_past_max_size():
    y = np.repeat([3, 0, 2], 10).cumsum()
    assert monotone_trend(y, max_size=30).shape == "any"
    assert monotone_trend(y, max_size=29).shape != "any"


@pytest.mark.parametrize(
    ("weights", "usual"), [([0.25, 0.25, 0.25, 3.25], 0.25), ([0.1, 1.3, 1.3, 1.3], 1)]
)
def test_the_path_ends_at_the_noise_of_a_row_of_usual_weight(weights, usual):
    weights = np.resize(weights, N)
    selector = selector_of(NOISE, noise=0.7)
    selector = replace(selector, problem=selector.problem._replace(weights=weights))
    line = sizes_of({0: 0})
    assert selector._levels(line, np.ones(2))[1] == pytest.approx(0.7 * np.sqrt(usual))
    assert replace(selector, quadratic=True)._levels(line, np.ones(2)) == (N**2, usual)


def test_a_path_of_any_shape_starts_at_the_first_event_of_either_sign():
    y = np.sqrt(T)
    slope, level = np.polyfit(T, y, 1)
    first = np.abs(((y - level - slope * T) @ BASIS).reshape(N, 2) / [1, 0.02]).max()
    path = list(replace(selector_of(y), any_shape=True)._path())
    assert path[0].penalties[0] == pytest.approx(first)
    assert path[-1].sizes[3::2].min() < 0


def test_a_path_that_starts_below_the_noise_has_one_point_at_the_noise():
    (point,) = selector_of(T + NOISE / 1000, noise=4)._path()
    assert_allclose(point.penalties, [4, 0.08])


def test_a_slope_of_zero_is_no_parameter_of_the_corrected_aic():
    selector = selector_of(1 + NOISE)
    choice = Choice(selector.problem, AUTO, sizes_of({0: 1}), sizes_of({0: 9, 1: 9, 10: 9}))
    expected = N * np.log(np.mean(NOISE**2)) + 2 * N / (N - 2)
    assert selector._corrected_aic(choice) == pytest.approx(expected)


def test_a_trend_with_an_event_at_every_row_keeps_one_degree_of_freedom():
    sizes = sizes_of({2 * row: 1 for row in range(N)})
    selector = selector_of(BASIS @ sizes + NOISE)
    choice = Choice(selector.problem, AUTO, sizes, sizes)
    assert selector._variance(sizes, N + 1) == pytest.approx(NOISE @ NOISE)
    expected = N * np.log(np.mean(NOISE**2)) + 2 * N * N
    assert selector._corrected_aic(choice) == pytest.approx(expected)


def test_the_sparse_choice_is_judged_after_pruning_and_the_smooth_one_before(monkeypatch):
    selector = selector_of(with_f_ratio(STEP_AT_20, 100))
    line = sizes_of(dict(enumerate(np.polyfit(T, selector.problem.values, 1)[::-1])))
    far_off = sizes_of({0: 99, 1: 1, STEP_AT_20: 1})
    path = [Choice(selector.problem, AUTO, sizes, sizes) for sizes in (line, far_off, line)]
    monkeypatch.setattr(Selector, "_path", lambda _: iter(path))
    assert selector.sparse().sizes is far_off
    assert selector.smooth().sizes is line


def test_a_refit_of_any_shape_is_least_squares_where_the_slope_only_slows():
    y = BASIS @ sizes_of({1: 50, 20: 9, HINGE_AT_20: -30}) + NOISE
    support = selector_of(y).problem.only(np.array([20, HINGE_AT_20]))
    events = [0, 1, 20, HINGE_AT_20]
    refitted = refit_any_shape(support, sizes_of({20: 1, HINGE_AT_20: -1}))
    assert_allclose(refitted[events], np.linalg.lstsq(BASIS[:, events], y)[0])


@pytest.mark.parametrize(
    ("events", "expected"), [([], False), ([11, 21], True), ([10], False), ([10, 21], False)]
)
def test_a_concave_fit_is_skipped_only_after_inflections_alone(events, expected):
    kept = sizes_of({1: 1} | dict.fromkeys(events, 1))
    assert shapes._only_speeds_up(Choice(None, AUTO, sizes_of({30: 1}), kept)) == expected


@pytest.mark.parametrize(("weight", "expected"), [(1.0, True), (1e-4, False)])
def test_a_pattern_calls_for_any_shape_unless_its_rows_have_little_weight(weight, expected):
    in_pattern = T < 0.5
    problem = selector_of(np.where(in_pattern, 5, (-1.0) ** np.arange(N))).problem
    problem = problem._replace(weights=np.where(in_pattern, weight, 1))
    choice = Choice(problem, AUTO, sizes_of({0: 99}), sizes_of({0: 0}))
    assert shapes._misfits(choice, 0.1) == expected
    assert not shapes._misfits(choice, 100)


def test_blocks_differ_by_at_most_a_row_and_keep_the_barred_events_of_both_ends():
    prices = np.zeros(2 * N)
    prices[[2, -3, -1]] = np.inf
    blocks = shapes._block_means(selector_of(NOISE).problem._replace(prices=prices), 6)
    assert blocks.weights.tolist() == [6, 7, 7, 6, 7, 7]
    assert np.flatnonzero(blocks.prices).tolist() == [2, 9, 11]


@pytest.mark.parametrize(("most_rows", "has_fit"), [(N, True), (N - 1, False)])
def test_a_shape_chosen_on_means_comes_without_a_fit(monkeypatch, most_rows, has_fit):
    monkeypatch.setattr(shapes, "TREND", replace(shapes.TREND, most_shape_rows=most_rows))
    shape, choice = shapes.choose_shape(selector_of(30 * np.sqrt(T) + NOISE / 9), allows_any=False)
    assert (shape, choice is not None) == ("concave", has_fit)


@pytest.mark.parametrize(("free", "misfits"), [(-2, True), (-9, False)])
def test_any_shape_must_be_called_for_and_beat_the_concave_fit(monkeypatch, free, misfits):
    selector = selector_of(T)

    def criterion(self, sizes):
        of_shape = free if self.any_shape else 0 if self is selector else -3
        return of_shape * np.log(N)

    monkeypatch.setattr(Selector, "criterion", criterion)
    monkeypatch.setattr(shapes, "_misfits", lambda *_: misfits)
    assert shapes.choose_shape(selector, allows_any=True)[0] == "concave"


def test_any_shape_is_not_tried_with_osqp():
    y = np.repeat([3, 0, 2], 4).cumsum()
    assert monotone_trend(y).shape == "any"
    assert monotone_trend(y, solver="osqp").shape != "any"
