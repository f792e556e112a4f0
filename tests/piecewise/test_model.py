"""What the model says, and how often it is right. The benchmarks repeat this with more runs."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import betabinom

from benchmarks.experiments.piecewise import (
    NO_CHANGE,
    ONE_CHANGE,
    alarm_rate,
    ar1,
    power,
    report,
    simulate,
)
from skchange_graph import TooLargeError, TrendChangeDetector, plotting

MANUAL = (Path(__file__).parents[2] / "docs/validation/changes.md").read_text()
T = np.arange(240)
NOISE = np.random.default_rng(1).normal(size=240)
rng = np.random.default_rng


def documented(name):
    """The shares in a row of the manual's tables, each measured on 100 or 200 series."""
    (line,) = [
        line for line in MANUAL.splitlines() if re.match(rf"\| {re.escape(name)}(, `.*`)? \|", line)
    ]
    return [float(cell) for cell in line.split("|")[2:-1]]


def most_events(share, runs, name=""):
    """The count that chance exceeds once in 100 times, given that share of the manual's runs."""
    earlier = 100 if name.startswith("Daily") else 200
    return betabinom.ppf(0.99, runs, earlier * share + 0.5, earlier * (1 - share) + 0.5)


@pytest.mark.parametrize("name", NO_CHANGE)
def test_false_alarms_are_as_few_as_documented(name):
    (share,) = documented(name)
    runs = 6 if name.startswith("Daily") else 25
    assert round(runs * alarm_rate(simulate(name, runs))) <= most_events(share, runs, name)


def test_a_random_walk_whose_steps_triple_has_as_few_alarms_as_other_noise():
    alarms = alarm_rate(simulate("Random walk whose steps triple", 60))
    assert round(60 * alarms) <= most_events(0.015, 60)


@pytest.mark.parametrize("name", ONE_CHANGE)
def test_one_change_is_placed_and_covered_as_often_as_documented(name):
    runs = 6 if name.startswith("Daily") else 20
    measured = power(simulate(name, runs), ONE_CHANGE[name][2])
    for found, share in zip(measured[:2], documented(name)[:2], strict=True):
        assert round(runs * (1 - found)) <= most_events(1 - share, runs, name)


def test_a_tenfold_rise_in_a_failure_rate():
    x = 1 * (rng(0).random(1000) < np.repeat([0.02, 0.2], 500))
    (row,) = report(x).itertuples()
    assert (row.kind, row.position) == ("jump", pytest.approx(500, abs=30))
    assert row.size == pytest.approx(0.18, abs=0.04)


def test_many_small_changes_do_not_vouch_for_themselves():
    steps, errors = rng(0).normal(size=(2, 20, 1000))
    walks = 0.3 * steps.cumsum(axis=1) + errors
    assert sum(not report(walk, changes="all").empty for walk in walks) <= 3


@pytest.mark.parametrize("seed", range(5))
def test_a_machine_is_switched_on_or_off(seed):
    x = np.where(T < 100, 0, rng(seed).normal(6, 1, 240))
    assert (report(x)["position"].tolist(), report(x[::-1])["position"].tolist()) == ([100], [140])


@pytest.mark.parametrize("height", [1e15, 1e300])
def test_a_spike_of_any_height_hides_no_change(height):
    x = NOISE + 5 * (T >= 100)
    x[[0, 30, 31, 239]] = height, 2 * height, 3 * height, -height
    assert report(x)["position"].tolist() == [100]


def test_two_bends_stay_two_bends():
    t = np.arange(700)
    found = report(t + 2.0 * np.maximum(t - 200, 0) + 3.0 * np.maximum(t - 500, 0))
    assert found[["position", "kind"]].to_numpy().tolist() == [
        [p, "inflection"] for p in (200, 500)
    ]
    assert_allclose(found["size"], [2, 3])


@pytest.mark.parametrize(("n", "freq", "period"), [(2920, "D", 365.25), (48, "MS", 12)])
def test_a_yearly_cycle_is_no_change_and_hides_none(n, freq, period):
    t = np.arange(n)
    x = 12 + 9 * np.sin(2 * np.pi * t / period) + rng(0).normal(0, 2 if n > 48 else 1.2, n)
    x = pd.Series(x, pd.date_range("2000", periods=n, freq=freq))
    assert (report(x).empty, report(x).attrs["period"]) == (True, int(period))
    assert_allclose(report(x + 6 * (t >= 0.6 * n))["position"], [0.6 * n], atol=2)


def test_daily_and_weekly_cycles_together():
    hours = pd.date_range("2024", periods=24 * 28, freq="h")
    x = pd.Series(
        rng(0).normal(5 * np.sin(hours.hour * np.pi / 12) + 3 * (hours.day_of_week > 4)), hours
    )
    assert (report(x).empty, report(x).attrs["periods"]) == (True, (24, 168))


def test_an_undated_cycle_of_any_length():
    found = report(4 * np.sin(2 * np.pi * T / 57.3) + NOISE)
    assert (found.empty, found.attrs["periods"]) == (True, pytest.approx((57.3,), abs=1))


@pytest.mark.parametrize("side", [10, 15])
def test_one_spike_in_a_flat_series(side):
    assert report([7.0] * side + [9] + [7.0] * side).empty


def test_changes_of_the_noise_are_reported_on_request():
    x = NOISE * (1 + 3 * (T >= 120))
    assert report(x).empty
    assert report(x, kinds="autocorrelation").empty
    (row,) = report(x, kinds="all").itertuples()
    assert (row.kind, row.size) == ("spread", pytest.approx(3, abs=0.7))
    (row,) = report(np.append(NOISE, ar1(rng(0), 0.8) * 0.6), kinds="all").itertuples()
    assert (row.kind, row.size) == ("autocorrelation", pytest.approx(0.8, abs=0.25))


def test_major_changes_are_some_of_all():
    x = np.repeat(rng(0).normal(0, 8, 12), 20) + NOISE + 400 * (T >= 100)
    major, every = report(x), report(x, changes="all")
    assert 0 < len(major) < len(every)
    assert len(major.merge(every)) == len(major)


def test_scores_add_up_to_the_probability():
    x = NOISE + 1.5 * (T >= 100)
    scores = TrendChangeDetector().fit(x).transform_scores(x)["scores"].to_numpy()
    (row,) = report(x).itertuples()
    assert scores[70:130].sum() == pytest.approx(row.probability, abs=0.1)
    assert scores[row.low_position : row.high_position + 1].sum() >= 0.89 * row.probability


def test_a_random_walk_may_wander_during_a_gap():
    walk = pd.Series(rng(0).normal(size=1200).cumsum())
    assert abs(walk[1080] - walk[119]) > 20
    assert report(walk.drop(range(120, 1080))).empty


def test_the_trend_is_fitted_and_drawn_with_the_intervals():
    signal = 4.0 * (T >= 60) + 0.1 * np.maximum(T - 150, 0)
    x = pd.Series(signal + 0.5 * NOISE).mask(T == 30)
    detector = TrendChangeDetector().fit(x)
    assert_allclose(detector.predict_trend(x).iloc[:, 0], signal, atol=0.4)
    labels = plotting.plot_detections(detector, x).get_legend_handles_labels()[1]
    assert {"trend", "90% interval", "jump", "inflection"} <= set(labels)
    panel = pd.concat({"a": x, "b": -x}).to_frame("y")
    trends = detector.fit(panel).predict_trend(panel)
    assert_allclose(trends["y"], np.append(signal, -signal), atol=0.4)


@pytest.mark.parametrize("kinds", ["mean", (), ("jump", "all"), None, 3])
def test_unknown_kinds_are_refused(kinds):
    with pytest.raises(ValueError, match="kinds"):
        report(NOISE, kinds=kinds)


def test_too_much_is_refused():
    with pytest.raises(TooLargeError, match="max_size"):
        report(NOISE, max_size=100)


def test_many_columns_with_changes_of_their_own_are_refused():
    X = rng(0).normal(size=(240, 40))
    assert report(X[:, :4], max_size=4 * 240 * 4).empty
    with pytest.raises(TooLargeError, match="rows in each of 40 columns"):
        report(X + 20 * (T[:, None] >= 5 * np.arange(1, 41)), max_size=X.size * 4)
