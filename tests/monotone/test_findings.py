"""From a trend and its selected events to the rows of the jump detector's report."""

from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skchange_graph import MonotoneJumpDetector
from skchange_graph.monotone import findings, jump_detector
from skchange_graph.monotone.event_selection import Placed, Selection
from skchange_graph.monotone.findings import Finding, _kept_sizes, _merged, column_findings
from skchange_graph.monotone.fitting import fit_trend
from skchange_graph.monotone.options import MonotoneOptions

ROWS = np.arange(40)
T = 5 + np.cumsum(np.random.default_rng(0).choice([0.5, 1, 3], 40))
NOISE = np.random.default_rng(1).normal(size=40)
GIVEN = {"slope_penalty": 3.0, "jump_penalty": 2.0}


def findings_of(values, times=T, allows_dependence=True, **options):
    options = MonotoneOptions(**options)
    fit = fit_trend(values, times, options)
    return column_findings(
        values, times, fit, options, allows_dependence=allows_dependence, progress=False
    )


def test_each_of_the_three_positions_is_renumbered():
    found = Finding(1, 0, 2, "jump", 4.0, 0.5).renumbered(np.array([3, 7, 8]))
    assert found == (7, 3, 8, "jump", 4, 0.5)


@pytest.mark.parametrize(("refits", "second"), [(True, -5), (False, -2)])
def test_a_new_event_has_its_own_size_and_a_dropped_one_none(refits, second):
    placed = {2: Placed(None, 0, 0), 3: Placed(5.0, 0, 0), 5: Placed(7.0, 0, 0)}
    of_trend = np.array([0, 0, -1.0, -2, -3, 0])
    sizes = _kept_sizes(Selection(placed, False), of_trend, -1, refits)
    assert sizes.tolist() == [0, 0, -1, second, 0, -7]


def test_a_finding_has_the_interval_of_its_own_kind_of_event():
    placed = {4: Placed(None, 1, 3), 5: Placed(None, 0, 4), 11: Placed(None, 4, 7)}
    sizes = np.zeros(16)
    sizes[[4, 5, 11]] = 3, 0.5, -0.25
    assert list(_merged(Selection(placed, False), sizes)) == [
        (2, 1, 3, "jump", 3, 0.5),
        (5, 4, 7, "inflection", -0.25, -0.25),
    ]


@pytest.mark.parametrize(("direction", "sign"), [("increasing", 1), ("decreasing", -1)])
def test_a_reset_after_a_gap_is_measured_from_the_trend_carried_on(direction, sign):
    values = sign * np.where(ROWS < 20, 2 * T, 0.5 * (T - T[20]))
    values[[0, 18, 19, 39]] = np.nan
    (reset,), _ = findings_of(values, resets="auto", direction=direction)
    assert reset[:4] == (20, 20, 20, "reset")
    assert (reset.size, reset.slope_change) == pytest.approx((-sign * 2 * T[20], -sign * 1.5))


def test_a_reset_is_placed_on_the_rising_values_and_keeps_both_ends(monkeypatch):
    interval = Mock(return_value=(17, 22))
    monkeypatch.setattr(findings, "reset_interval", interval)
    wear = T - T[ROWS // 20 * 20]
    (reset,), _ = findings_of(-wear, resets="auto", direction="decreasing")
    assert reset[:3] == (20, 17, 22)
    assert_allclose(interval.call_args.args[:2], [wear, T])


@pytest.mark.parametrize(
    ("options", "adds_jumps"), [({"slope_penalty": 3}, True), ({"jump_penalty": 2}, False)]
)
def test_each_cycle_is_tested_apart_and_any_may_be_correlated(monkeypatch, options, adds_jumps):
    select = Mock(side_effect=[Selection({}, True), Selection({}, False)])
    monkeypatch.setattr(findings, "select_events", select)
    found = findings_of(NOISE - T, resets=[T[25]], direction="decreasing", **options)
    assert found == ([], True)
    assert_allclose(select.call_args.args[:2], [(T - NOISE)[25:], T[25:]])
    assert select.call_args.kwargs["adds_jumps"] == adds_jumps


def test_untested_events_are_placed_on_the_times_of_their_cycle(monkeypatch):
    place = Mock(return_value=Selection({}, False))
    monkeypatch.setattr(findings, "place_events", place)
    findings_of(T + NOISE, resets=[T[25]], **GIVEN)
    assert_allclose(place.call_args.args[:2], [(T + NOISE)[25:], T[25:]])


@pytest.mark.parametrize(("loss", "expected"), [("huber", 0), ("squared", 100)])
def test_only_hubers_loss_moves_outliers_onto_the_trend(monkeypatch, loss, expected):
    place = Mock(return_value=Selection({}, False))
    monkeypatch.setattr(findings, "place_events", place)
    findings_of(T + NOISE + 100 * (ROWS == 9), loss=loss, **GIVEN)
    assert place.call_args.args[0][9] - T[9] == pytest.approx(expected, abs=3)


@pytest.mark.parametrize(
    ("n", "ripple", "allows_dependence", "expected"),
    [(101, 1, True, True), (100, 1, True, False), (101, 1, False, False), (101, 1e-6, True, False)],
)
def test_residuals_are_checked_for_correlation_past_100_rows(
    monkeypatch, n, ripple, allows_dependence, expected
):
    monkeypatch.setattr(findings, "select_events", Mock(return_value=Selection({}, False)))
    t = np.arange(float(n))
    values = 10 * t + ripple * np.sin(t / 2)
    _, correlated = findings_of(values, t, allows_dependence, jump_penalty=1e6)
    assert correlated == expected


def test_columns_after_a_dead_one_keep_their_names_and_their_times():
    X = pd.DataFrame({"dead": np.nan, "worn": 2 * T + 9 * (ROWS >= 25) + NOISE / 10}, T)
    (row,) = MonotoneJumpDetector().fit(X).report(X).itertuples()
    assert (row.position, row.column, row.size) == (25, "worn", pytest.approx(9, abs=0.2))


def test_only_automatic_penalties_are_timed_and_every_column_counts(monkeypatch):
    check = Mock()
    monkeypatch.setattr(jump_detector, "check_operations", check)
    X = np.column_stack([T, 2 * T])[:4]
    MonotoneJumpDetector(**GIVEN).fit_predict(X)
    check.assert_not_called()
    MonotoneJumpDetector(max_seconds=7).fit_predict(X)
    assert check.call_args.args[:2] == (8 * jump_detector._OPERATIONS_A_VALUE, 7)


@pytest.mark.parametrize("options", [{"dependence": "weak"}, {"max_seconds": -1}, {"order": 3}])
def test_the_detector_refuses_a_bad_option_in_fit(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        MonotoneJumpDetector(**options).fit(T)
