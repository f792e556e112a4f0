"""The choice among events and noise models, against generalised least squares on all rows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skchange_graph.monotone.event_selection import _outlying_rises, place_events, select_events
from skchange_graph.monotone.stretch import Stretch

N = 40
T = np.arange(float(N))
NOISE = np.random.default_rng(0).normal(size=(12, N))
WIENER_RATIOS = [0, *np.geomspace(50 / N**2, 2, 6), 100]


def columns(events):
    each = [np.maximum(T - e // 2, 0) if e % 2 else 1.0 * (e // 2 <= T) for e in [0, 1, *events]]
    return np.column_stack(each)


def squares(y, events):
    return np.linalg.lstsq(columns(events), y)[1][0]


def criterion_and_sizes(y, events, ratio):
    """-2 log restricted likelihood, with the line integrated out, plus the costs."""
    covariance = np.eye(N) + ratio * N / (N - 1) * np.minimum.outer(T, T)
    precision, design, line = np.linalg.inv(covariance), columns(events), columns([])
    sizes = np.linalg.solve(design.T @ precision @ design, design.T @ precision @ y)
    errors = y - design @ sizes
    rises = np.diff(y)
    least_noise = 0.1 * np.quantile(np.abs(rises - np.median(rises)), 0.8)
    floor = (N - 2) * least_noise**2 / np.median(np.diag(np.linalg.cholesky(covariance)) ** 2)
    criterion = (N - 2) * np.log(errors @ precision @ errors + floor)
    criterion += np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(line.T @ precision @ line)[1]
    halving = 3 if any(event % 2 == 0 for event in events) else 0.15
    cost = sum(3 - event % 2 for event in events) + (ratio > 0) * 3 * halving / (ratio + halving)
    return criterion + cost * np.log(N), sizes[2:]


@pytest.mark.parametrize(("event", "unit"), [(40, 1), (41, 0.1)])
@pytest.mark.parametrize("wander", [0, 0.5, 3])
def test_one_event_and_its_noise_have_the_best_criterion(event, unit, wander):
    decisions = set()
    for i, size in enumerate(np.geomspace(1, 10, 10) * unit * (1 + 2 * wander)):
        y = NOISE[i] + wander * NOISE[i + 1].cumsum() + size * columns([event])[:, 2]
        models = [(events, ratio) for events in ([], [event]) for ratio in WIENER_RATIOS]
        events, ratio = min(models, key=lambda model: criterion_and_sizes(y, *model)[0])
        stretch = Stretch(y, 7 * T, np.array([event]), N)
        best = stretch.eliminate(np.array([event]), np.array([True]))
        assert (best.kept.sum(), best.correlated) == (len(events), ratio > 0)
        sizes = criterion_and_sizes(y, events, ratio)[1] / (7 if event % 2 else 1)
        assert_allclose(best.sizes[best.kept], sizes, rtol=1e-6)
        decisions.add(len(events))
    assert decisions == {0, 1}


def test_a_step_down_is_no_event():
    y = NOISE[0] + 20 * (T >= 10) - 20 * (T >= 30)
    assert 60 not in select_events(y, T, np.array([20, 60])).events


def with_second_jump(f_ratio):
    """A plain jump at row 10, and one at row 25 that has this F ratio."""
    design = columns([20, 50])
    errors = (-1) ** T - design @ np.linalg.lstsq(design, (-1) ** T)[0]
    variance = errors @ errors / (N - 4) * np.linalg.inv(design.T @ design)[3, 3]
    return design @ [0, 0, 12, np.sqrt(f_ratio * variance)] + errors


@pytest.mark.parametrize(("factor", "expected"), [(1.01, 50), (0.99, None)])
def test_a_missed_jump_is_tried_if_it_came_close(factor, expected):
    y = with_second_jump(factor * 2.3 * np.log(N))
    squared_errors = {row: squares(y, [20, 2 * row]) for row in range(12, N)}
    assert min(squared_errors, key=squared_errors.get) == 25
    assert Stretch(y, T, np.array([20]), N).next_jump(np.array([20])) == expected


@pytest.mark.parametrize(("factor", "expected"), [(1.1, [20, 50]), (0.9, [20])])
def test_a_second_jump_needs_half_the_evidence(factor, expected):
    f_ratio = (N - 4) * np.expm1(factor * 1.5 * np.log(N) / (N - 2))
    assert list(select_events(with_second_jump(f_ratio), T, np.array([20, 50])).events) == expected


def test_sizes_are_given_only_where_the_events_change():
    y = with_second_jump(30)
    assert select_events(y, T, np.array([20, 50])).events[20].size is None
    assert list(select_events(y, T, np.array([20])).events) == [20]
    grown = select_events(y, T, np.array([20]), adds_jumps=True)
    assert list(grown.events) == [20, 50]
    assert grown.events[20].size == pytest.approx(12)


@pytest.mark.parametrize(("event", "size"), [(40, 1.5), (41, 0.25), (41, -0.25)])
def test_an_interval_is_the_middle_of_the_posterior(event, size):
    for y in NOISE[:4] + size * columns([event])[:, 2] + 5 * (T >= 8):
        rows = np.arange(9 if event == 40 else 1, N)
        fits = [np.linalg.lstsq(columns([16, 2 * row + event % 2]), y)[0] for row in rows]
        posterior = np.zeros(len(rows))
        for i, (row, sizes) in enumerate(zip(rows, fits, strict=True)):
            errors = y - columns([16, 2 * row + event % 2]) @ sizes
            has_sign = sizes[-1] * fits[20 - rows[0]][-1] > 0
            posterior[i] = (errors @ errors if has_sign else squares(y, [16])) ** (-(N - 4) / 2)
        low, high = rows[np.searchsorted(posterior.cumsum() / posterior.sum(), [0.05, 0.95])]
        placed = place_events(y, T, np.array([16, event])).events[event]
        assert (placed.low, placed.high) == (min(low, 20), max(high, 20))


def test_an_edge_of_a_wide_bin_stands_for_the_rows_around_it():
    t = np.arange(2000.0)
    y = np.random.default_rng(0).normal(size=2000) + 0.004 * np.maximum(t - 1000, 0)
    hinges = np.maximum(t[:, None] - t[800:1200:4], 0)
    errors = [np.linalg.lstsq(np.c_[t**0, t, hinge], y)[1][0] for hinge in hinges.T]
    posterior = (errors / min(errors)) ** -998.5
    ends = 800 + 4 * np.searchsorted(posterior.cumsum() / posterior.sum(), [0.05, 0.95])
    placed = place_events(y, t, np.array([2001])).events[2001]
    assert_allclose([placed.low, placed.high], ends, atol=20)


def test_events_past_the_first_group_keep_their_rows():
    t = np.arange(300.0)
    y = 30 * (t // 10) + np.random.default_rng(0).normal(size=300)
    rows = range(10, 300, 10)
    selection = select_events(y, t, np.sort([*(2 * row for row in rows), 571]))
    assert {e: p[1:] for e, p in selection.events.items()} == {2 * r: (r, r) for r in rows}


def test_a_rise_is_outlying_for_its_gap_and_beyond_the_drift():
    gaps = np.where(np.isin(T, [10, 20]), 100.0, 1.0)
    rises = 5 * gaps + (T % 3 - 1) + 20 * np.isin(T, [10, 30]) - 9 * (T == 35)
    assert _outlying_rises(rises.cumsum(), gaps.cumsum()).tolist() == [60]
