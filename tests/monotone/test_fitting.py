"""Every field of the result, in the user's units, against hand calculations."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skchange_graph import ApproximationWarning, TooLargeError, monotone_trend
from skchange_graph.monotone import losses
from skchange_graph.monotone.events import merged_events
from skchange_graph.monotone.fitting import without_outliers
from skchange_graph.monotone.options import MonotoneOptions
from skchange_graph.monotone.standardization import Standardised

T = np.arange(40)
NOISE = np.random.default_rng(0).normal(size=40)
WEAR = 0.5 * T + 4 * (T >= 10) + np.maximum(T - 25, 0)
GIVEN = {"slope_penalty": 3.0, "jump_penalty": 2.0}
LINE = {"slope_penalty": 1e6, "jump_penalty": 1e6}


@pytest.mark.parametrize(("unit", "hours"), [("hour", 1), ("day", 24)])
@pytest.mark.parametrize(("direction", "sign"), [("increasing", 1), ("decreasing", -1)])
def test_slopes_are_per_unit_of_time_and_have_the_sign_of_the_wear(unit, hours, direction, sign):
    y = pd.Series(sign * WEAR, pd.date_range("2020", periods=40, freq="6h"))
    fit = monotone_trend(y, direction=direction, time_unit=unit)
    assert (fit.time_unit, fit.direction) == (unit, direction)
    assert_allclose(fit.jumps, sign * 4 * (T == 10), atol=1e-9)
    assert_allclose(fit.inflections, sign * hours / 6 * (T == 25), atol=1e-9)
    assert_allclose(fit.slope, sign * hours / 6 * (0.5 + (T >= 25)))
    assert not np.signbit(fit.jumps[0])


def test_a_missing_row_lies_on_the_line_of_the_row_before():
    y = np.where(np.isin(T, [0, 1, 10, 30, 39]), np.nan, WEAR)
    fit = monotone_trend(y)
    assert_allclose(fit.trend, WEAR - 4 * (T == 10), atol=1e-9)
    assert fit.jumps.nonzero()[0].tolist() == [11]


def test_the_summary_counts_the_events():
    assert str(monotone_trend(WEAR + 7)) == (
        "The monotone trend (exact solver) moves by 37.5, with 1 jump(s) and 1 inflection(s); "
        f"its last slope is 1.5 per {monotone_trend(WEAR).time_unit}."
    )
    fit = monotone_trend(np.r_[T[:20] + 9 * (T[:20] > 9), T[:20]], resets=[20])
    assert "with 1 reset(s), 1 jump(s) and 0 inflection(s)" in str(fit)
    assert "not converged" in str(replace(fit, converged=False))


@pytest.mark.parametrize("increments", ["exponential", "half_gaussian"])
def test_given_penalties_come_back(increments):
    fit = monotone_trend(WEAR, 3 * T, increments=increments, coupling=2, weights=1 + T, **GIVEN)
    assert (fit.slope_penalty, fit.jump_penalty) == pytest.approx((3, 2))


def test_a_weighted_line_has_the_noise_and_covariance_of_least_squares():
    weights, t = 2.0 + T % 3, 3.0 * T
    y = t + NOISE
    fit = monotone_trend(y, t, weights=weights, **LINE)
    coefficients, covariance = np.polyfit(t - t[-1], y, 1, w=np.sqrt(weights), cov=True)
    squares = weights @ (y - np.polyval(coefficients, t - t[-1])) ** 2
    assert fit.noise == pytest.approx(np.sqrt(squares / 38))
    assert fit.objective == pytest.approx(squares / 2)
    assert_allclose(fit.last_covariance, covariance[::-1, ::-1])


def test_without_a_slope_only_the_level_is_uncertain():
    fit = monotone_trend(NOISE, order=1, jump_penalty=1e6)
    assert fit.noise == pytest.approx(NOISE.std(ddof=1))
    assert_allclose(fit.last_covariance, [[NOISE.var(ddof=1) / 40, 0], [0, 0]])


def test_a_slope_of_zero_is_uncertain_too():
    fit = monotone_trend(NOISE - 0.02 * T, **LINE)
    assert not fit.slope.any()
    assert fit.last_covariance[1, 1] == pytest.approx(fit.noise**2 / (40 * T.var()))


def test_the_covariance_of_a_concave_trend_is_that_of_its_last_row():
    t = T**1.5
    fit = monotone_trend(t + NOISE, t, shape="concave", **LINE)
    assert_allclose(
        fit.last_covariance, np.polyfit(t - t[-1], t + NOISE, 1, cov=True)[1][::-1, ::-1]
    )


def test_a_concave_trend_pools_the_rows_of_one_time():
    t = np.repeat(np.arange(20), 1 + (np.arange(20) < 8) * 2)
    y = np.sqrt(t) + NOISE[:36] / 5
    means = pd.Series(y).groupby(t).agg(["mean", "size"])
    pooled = monotone_trend(means["mean"], weights=means["size"], shape="concave", **GIVEN)
    assert_allclose(monotone_trend(y, t, shape="concave", **GIVEN).trend, pooled.trend[t])


def test_a_falling_trend_reads_its_prior_in_its_own_sign():
    prior = {"prior_weight": [[3, 1], [1, 20]]} | GIVEN
    rising = monotone_trend(WEAR, prior_mean=(2, 0.9), **prior)
    falling = monotone_trend(-WEAR, prior_mean=(-2, -0.9), direction="decreasing", **prior)
    assert_allclose(falling.trend, -rising.trend)
    assert falling.objective == pytest.approx(rising.objective)


def test_cycles_are_fitted_apart_and_pooled():
    y = np.r_[np.nan, WEAR + NOISE, 3 * (T + NOISE)[:20]]
    first, last = (monotone_trend(part, **GIVEN) for part in (y[:41], y[41:]))
    fit = monotone_trend(y, resets=[41], **GIVEN)
    for name in ("trend", "slope", "jumps", "inflections"):
        assert_allclose(getattr(fit, name), np.r_[getattr(first, name), getattr(last, name)])
    assert fit.objective == pytest.approx(first.objective + last.objective)
    assert fit.noise**2 == pytest.approx((2 * first.noise**2 + last.noise**2) / 3)
    assert_allclose(fit.last_covariance, last.last_covariance)


def test_columns_stand_on_the_last_axis():
    both = monotone_trend(np.column_stack([WEAR + NOISE, T + NOISE]))
    second = monotone_trend(T + NOISE)
    assert_array_equal(both.last_covariance[..., 1], second.last_covariance)
    assert (both.noise[1], both.solver, both.resets.shape) == (second.noise, "exact", (40, 2))


def test_a_missing_row_needs_no_weight():
    y = np.where(T == 3, np.nan, WEAR)
    assert_allclose(monotone_trend(y, weights=1 + 0 * y).trend[4:], WEAR[4:])


def test_reweighting_that_stops_short_says_so_for_the_whole_series(monkeypatch):
    monkeypatch.setattr(losses, "_MAX_REWEIGHTINGS", 1)
    y = np.r_[WEAR + NOISE, T]
    with pytest.warns(ApproximationWarning, match="try loss='squared'"):
        assert not monotone_trend(y, loss="huber", resets=[40], **GIVEN).converged


@pytest.mark.parametrize(
    "slow", [{"solver": "osqp"}, {"shape": "any"}, {"increments": "uniform", "max_jump": 1}]
)
def test_max_size_counts_the_observed_rows(slow):
    with pytest.raises(TooLargeError):
        monotone_trend(T[:6], max_size=5, **slow)
    monotone_trend([0, 1, np.nan, 3, 4, 5], max_size=5, **slow)


def test_outliers_lie_over_three_deviations_from_the_trend():
    fit = replace(monotone_trend([0, 1, 2, 3]), noise=2.0)
    assert_allclose(without_outliers(np.array([5.9, 7.1, -3.9, -3.1]), fit), [5.9, 1, -3.9, 3])


def test_neighbouring_changes_are_one_event_at_the_largest_jump():
    jumps = np.array([0, -1, -3, 0, 0, 0, 0, 0, 2.0])
    inflections = np.array([0, 9, 0, 1, 0, 1, -4, 0, 0.0])
    assert list(merged_events(jumps, inflections)) == [(2, -4, 10), (6, 0, -3), (8, 2, 0)]


@pytest.mark.parametrize(
    ("options", "steps", "hinges"),
    [
        ({}, [], [9]),
        ({"loss": "huber"} | GIVEN, [], [9]),
        ({"loss": "huber"}, [1, 2, 8, 9], [6, 7, 8, 9]),
    ],
)
def test_only_an_automatic_huber_fit_bars_events_near_the_ends(options, steps, hinges):
    series = Standardised(NOISE[:10], 1.0 * T[:10], np.ones(10), MonotoneOptions(**options))
    barred = np.isinf(series.problem(series.values).prices).reshape(-1, 2)
    assert [np.flatnonzero(kind).tolist() for kind in barred.T] == [steps, hinges]


@pytest.mark.parametrize(
    ("options", "automatic", "refits", "chooses_shape"),
    [
        ({}, True, True, True),
        ({"refit": False}, True, False, True),
        ({"jump_penalty": 1}, True, True, False),
        ({"jump_penalty": 1, "order": 1}, False, False, False),
        (GIVEN | {"refit": True}, False, True, False),
        ({"increments": "half_gaussian"}, True, False, False),
        ({"increments": "uniform", "max_inflection": 1}, False, False, False),
        ({"prior_mean": (0, 0), "prior_weight": 1}, True, True, False),
    ],
)
def test_what_the_options_leave_to_be_chosen(options, automatic, refits, chooses_shape):
    read = MonotoneOptions(**options)
    assert (read.automatic, read.refits, read.chooses_shape) == (automatic, refits, chooses_shape)


@pytest.mark.parametrize(
    "options",
    [
        {"order": 3},
        {"coupling": 0},
        {"slope_penalty": -1},
        {"jump_penalty": -1},
        {"max_inflection": 0, "increments": "uniform"},
        {"prior_mean": (0, 0), "prior_weight": [[2, 1], [0, 2]]},
        {"prior_mean": (0, np.inf), "prior_weight": 1},
        {"prior_mean": 0, "prior_weight": 1},
        {"prior_weight": 1},
        {"increments": "half_gaussian", "shape": "any"},
    ],
)
def test_a_bad_option_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        MonotoneOptions(**options)


def test_a_row_that_one_column_lacks_keeps_its_weight_in_the_others():
    X = np.column_stack([np.where(T == 3, np.nan, WEAR), WEAR + NOISE])
    both = monotone_trend(X, weights=1.0 + T % 4, **GIVEN)
    second = monotone_trend(X[:, 1], weights=1.0 + T % 4, **GIVEN)
    assert_allclose(both.trend[:, 1], second.trend)


def test_an_observed_row_needs_a_weight():
    with pytest.raises(ValueError, match="nan at position 3"):
        monotone_trend(WEAR, weights=np.where(np.isin(T, [3, 8]), np.nan, 1))


def test_labelled_weights_go_by_position_with_an_array():
    labelled = monotone_trend(WEAR + NOISE, weights=pd.Series(1.0 + T, T + 100), **GIVEN)
    assert_allclose(labelled.trend, monotone_trend(WEAR + NOISE, weights=1.0 + T, **GIVEN).trend)


def test_an_event_is_at_the_first_observed_row_of_its_time():
    y = np.repeat(WEAR, 3)
    y[30] = np.nan
    fit = monotone_trend(y, np.repeat(T, 3))
    assert (fit.jumps.nonzero()[0].tolist(), fit.inflections.nonzero()[0].tolist()) == ([31], [75])


@pytest.mark.parametrize("shape", ["concave", "any"])
def test_wear_that_stops_has_a_slope_of_exactly_zero(shape):
    y = -0.7 * np.minimum(T, 10) - 0.3 * np.minimum(T, 25)
    fit = monotone_trend(y, shape=shape, direction="decreasing")
    assert not fit.slope[25:].any()
    assert not np.signbit(fit.slope[25:]).any()


def test_the_summary_of_several_columns_counts_each():
    stairs = T / 3 + 2 * (T > 9) + 2 * (T > 19)
    text = str(monotone_trend(np.column_stack([WEAR, stairs])))
    assert "moves by 37.5, 17, with 1, 2 jump(s) and 1, 0 inflection(s)" in text
    assert "last slope is 1.5, 0.3333 per" in text
