"""Events in wide bins of uneven rows, against generalised least squares on the bins' means."""

from unittest.mock import Mock

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import brentq

from skchange_graph.monotone import event_selection
from skchange_graph.monotone.event_selection import _groups, _outlying_rises, select_events
from skchange_graph.monotone.kernels.bins import Bins
from skchange_graph.monotone.stretch import Stretch, _backward_path, _Regressions

N = 300
ROWS = np.arange(N)
TIMES = 50 + np.cumsum(np.random.default_rng(0).choice([0.5, 1, 3], N))
T = (TIMES - TIMES[0]) / np.ptp(TIMES)
NOISE = np.random.default_rng(1).normal(size=(2, N))


def column(event, t=T):
    row = event // 2
    return np.maximum(t - t[row], 0) if event % 2 else 1.0 * (np.arange(len(t)) >= row)


class Means:
    """The bins of a stretch with these candidates, and least squares under one noise model."""

    def __init__(self, candidates, wiener_ratio=0.0):
        self.bins = Bins.of(T, T, 100, np.array(candidates) // 2)
        self.covariance = self.bins.white() + wiener_ratio * N * self.bins.wiener()
        self.root = np.linalg.cholesky(self.covariance)
        self.whitener = np.linalg.inv(self.root)

    def whitened(self, y):
        return self.whitener @ (np.add.reduceat(y, self.bins.starts) / self.bins.counts)

    def design(self, events):
        return np.column_stack([self.whitened(column(event)) for event in [0, 1, *events]])

    def fit(self, y, events):
        sizes, squares, *_ = np.linalg.lstsq(self.design(events), self.whitened(y))
        return sizes[2:], squares[0]


@pytest.mark.parametrize(("event", "wander"), [(240, 0.3), (241, 0)])
def test_an_event_is_kept_from_the_size_at_which_the_criterion_turns(event, wander):
    ratios = [0, *np.geomspace(50 / N**2, 2, 6), 100]
    models = {ratio: Means([event], ratio) for ratio in ratios}
    noise = NOISE[0] + wander * NOISE[1].cumsum()

    def best_criterion(y, events):
        rises = np.diff(y)
        least_noise = 0.1 * np.quantile(np.abs(rises - np.median(rises)), 0.8)
        halving = 3 if events == [240] else 0.15
        criteria = []
        for ratio, means in models.items():
            freedom = len(means.root) - 2
            usual = np.median(np.diag(means.root) ** 2 * means.bins.counts)
            squares = means.fit(y, events)[1] + freedom * least_noise**2 / usual
            line = means.design([])
            volume = 2 * np.log(np.diag(means.root)).sum() + np.linalg.slogdet(line.T @ line)[1]
            cost = len(events) * (3 - event % 2) + (ratio > 0) * 3 * halving / (ratio + halving)
            criteria.append(freedom * np.log(squares) + volume + cost * np.log(5000))
        return min(criteria)

    def advantage(size):
        y = noise + size * column(event)
        return best_criterion(y, []) - best_criterion(y, [event])

    turning = brentq(advantage, 0, 200, rtol=1e-4)
    for factor, kept in ((1.003, True), (0.997, False)):
        y = noise + factor * turning * column(event)
        stretch = Stretch(y, TIMES, np.array([event]), 5000)
        assert stretch.eliminate(np.array([event]), np.array([True])).kept.tolist() == [kept]


def test_the_best_noise_model_gives_the_sizes_and_its_own_factor():
    y = NOISE[0].cumsum() + 40 * column(240)
    best = Stretch(y, TIMES, np.array([240]), N).eliminate(np.array([240]), np.array([True]))
    means = Means([240])
    means.whitener = np.linalg.inv(best.root)
    assert best.correlated
    assert_allclose(best.sizes, means.fit(y, [240])[0], rtol=1e-6)


def test_white_noise_may_keep_only_the_events_of_the_trend():
    stretch = Stretch(NOISE[0] + 9 * column(240), TIMES, np.array([240]), N)
    assert not stretch.eliminate(np.array([240]), np.array([True])).correlated
    assert stretch.eliminate(np.array([240]), np.array([False])).correlated


@pytest.mark.parametrize("ratio", [0, 0.02])
@pytest.mark.parametrize(("event", "size"), [(240, 0.6), (241, 5)])
def test_an_interval_weighs_each_edge_by_its_rows_between_its_neighbours(ratio, event, size):
    others = [event - 100, event + 100]
    events = np.array([others[0], event, others[1]])
    means = Means(events, ratio)
    y = NOISE[0] + size * column(event)
    starts = means.bins.starts
    # Each row belongs to its nearest edge, and to the earlier one in a tie.
    nearest = starts[np.abs(ROWS[:, None] - starts).argmin(axis=1)]
    edges = starts[(starts > 70) & (starts < 170)]
    sign = np.sign(means.fit(y, [*others, event])[0][-1])
    _, without = means.fit(y, others)
    posterior = []
    for edge in edges:
        sizes, squares = means.fit(y, [*others, 2 * edge + event % 2])
        share = squares / without if sign * sizes[-1] > 0 else 1
        posterior.append(np.sum(nearest == edge) * share ** (-(len(starts) - 5) / 2))
    low, high = edges[np.searchsorted(np.cumsum(posterior) / np.sum(posterior), [0.05, 0.95])]
    expected = min(ROWS[nearest == low][0], 120), max(ROWS[nearest == high][-1], 120)
    assert Stretch(y, TIMES, events, N).interval(means.root, events, event) == expected


def test_an_interval_holds_its_event_even_if_the_data_put_it_elsewhere():
    y = NOISE[0, :40] + 30 * (ROWS[:40] >= 20)
    for row, expected in ((18, (18, 20)), (22, (20, 22))):
        events = np.array([2 * row])
        stretch = Stretch(y, TIMES[:40], events, 40)
        assert stretch.interval(stretch.white_root(), events, 2 * row) == expected


def test_a_fit_needs_a_bin_more_than_it_has_parameters():
    stretch = Stretch(NOISE[0, :5], TIMES[:5], np.array([4]), 5)
    assert stretch.can_fit(np.array([2, 4]))
    assert not stretch.can_fit(np.array([2, 4, 6]))


def test_the_next_jump_is_a_rise_at_a_new_time():
    rows = ROWS[:40]
    events = np.array([20])
    y = NOISE[0, :40] / 10 + 9 * (rows >= 10)
    dropped = Stretch(y - 5 * (rows >= 25), TIMES[:40], events, 40)
    assert dropped.next_jump(events) != 50
    tied = Stretch(y + 5 * (rows >= 25), TIMES.repeat(2)[:40], events, 40)
    assert tied.next_jump(events) in (48, 52)


def test_the_next_jump_and_its_discount_grow_with_the_whole_series():
    rows = ROWS[:40]
    design = np.column_stack([column(event, TIMES[:40]) for event in (0, 1, 20, 50)])
    errors = (-1.0) ** rows - design @ np.linalg.lstsq(design, (-1.0) ** rows)[0]
    variance = errors @ errors / 36 * np.linalg.inv(design.T @ design)[3, 3]

    def stretch(f_ratio):
        y = design @ [0, 0, 30, np.sqrt(f_ratio * variance)] + errors
        return Stretch(y, TIMES[:40], np.array([20, 50]), 5000)

    for factor, kept in ((1.1, True), (0.9, False)):
        close = stretch(factor * 2.3 * np.log(5000))
        assert close.next_jump(np.array([20])) == (50 if kept else None)
        second = stretch(36 * np.expm1(factor * 1.5 * np.log(5000) / 38))
        assert second.eliminate(np.array([20, 50]), np.ones(2, bool)).kept.tolist() == [True, kept]


def test_steps_down_go_first_and_then_what_explains_least_for_its_cost():
    # The columns are orthogonal, so each explains the square of its target: 81, 16, 12.25 and 9.
    design = np.eye(5, 4) * [1, 4, 0.5, 2]
    target = np.array([-9, 4, -3.5, 3, 1])
    regressions = _Regressions(design[None], target[None, :, None], np.zeros(1))
    is_step = np.array([True, True, False, False])
    costs = np.array([3.0, 3, 2, 2])
    subsets, sizes, squares = _backward_path(regressions, np.ones((1, 4), bool), is_step, costs)
    assert_array_equal(subsets[:, 0], [[1] * 4, [0, 1, 1, 1], [0, 1, 1, 0], [0, 0, 1, 0], [0] * 4])
    assert_allclose(sizes[:, 0], subsets[:, 0] * [-9, 1, -7, 1.5])
    assert_allclose(squares[:, 0], np.cumsum([1, 81, 9, 16, 12.25]))


@pytest.mark.parametrize(
    ("events", "stretches"),
    [
        (np.arange(10, 510, 10), [(0, 125), (120, 245), (240, N)]),
        (np.append(np.arange(10, 250, 10), 241), [(0, 121), (119, N)]),
    ],
)
def test_a_group_of_24_events_reaches_to_its_neighbours(monkeypatch, events, stretches):
    monkeypatch.setattr(event_selection, "Stretch", lambda *arguments: arguments)
    groups = list(_groups(NOISE[0], TIMES, events, False))
    assert_array_equal(np.concatenate([2 * start + group for start, _, group in groups]), events)
    for (start, (values, times, _, n_rows), _), ends in zip(groups, stretches, strict=True):
        assert (start, n_rows) == (ends[0], N)
        assert_array_equal(values, NOISE[0, slice(*ends)])
        assert_array_equal(times, TIMES[slice(*ends)])


def test_events_too_many_to_be_judged_are_kept_as_they_are():
    selection = select_events(np.array([0.0, 5, 6, 20]), TIMES[:4], np.array([2, 6]))
    assert {event: placed.size for event, placed in selection.events.items()} == {2: None, 6: None}
    assert not selection.correlated


def test_noise_is_correlated_if_it_is_in_any_group():
    rows = np.append(np.arange(100, 220, 5), 260)
    walk = 5 * np.where(ROWS < 215, NOISE[1], 0).cumsum()
    y = NOISE[0] + walk + 60 * np.greater_equal.outer(ROWS, rows).sum(axis=1)
    assert select_events(y, 1.0 * ROWS, 2 * rows).correlated


def test_an_outlying_rise_of_a_random_walk_is_tried_only_if_jumps_may_be_added():
    y = NOISE[0].cumsum() + 20 * column(240)
    none = np.zeros(0, np.int64)
    assert list(select_events(y, 1.0 * ROWS, none, adds_jumps=True).events) == [240]
    assert not select_events(y, 1.0 * ROWS, none).events


def test_only_a_group_with_a_jump_may_gain_one(monkeypatch):
    next_jump = Mock(return_value=None)
    monkeypatch.setattr(Stretch, "next_jump", next_jump)
    select_events(NOISE[0, :40], TIMES[:40], np.array([41]), adds_jumps=True)
    next_jump.assert_not_called()


@pytest.mark.parametrize(("factor", "expected"), [(1.005, [42]), (0.995, [])])
def test_an_outlying_rise_passes_the_universal_threshold(factor, expected):
    gaps = np.diff(TIMES[:41])
    shocks = np.r_[[1.0, -1] * 9, 0, 0, 0, 0, [1, -1] * 9]

    def with_shock(size):
        return shocks + size * (ROWS[:40] == 20)

    universal = np.sqrt(2 * np.log(41))
    size = brentq(lambda size: size - factor * universal * with_shock(size).std(), 0, 10)
    values = np.append(0, np.cumsum(7 * gaps + np.sqrt(gaps) * with_shock(size)))
    assert _outlying_rises(values, TIMES[:41]).tolist() == expected


def test_rows_of_one_time_have_no_outlying_rise():
    assert not len(_outlying_rises(np.array([0.0, 0, 9]), np.ones(3)))
