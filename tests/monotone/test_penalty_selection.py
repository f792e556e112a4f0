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
