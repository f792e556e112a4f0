"""Every field of the results, against slow twins that follow the papers' definitions."""

import math
from functools import partial

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.stats import rankdata

from skchange_graph import buishand_test, pettitt_test, snht_test
from skchange_graph._input.series import as_observations
from skchange_graph.homogeneity import pvalues
from skchange_graph.homogeneity.series import ShiftSeries
from tests.kendall.naive import ar1

TESTS = {
    "snht": snht_test,
    "range": buishand_test,
    "q": partial(buishand_test, statistic="q"),
    "u": partial(buishand_test, statistic="u"),
    "pettitt": pettitt_test,
}
each_name = pytest.mark.parametrize("name", TESTS)
SERIES = (ar1(0.5, 25, 24) + 2.5 * (np.arange(24) >= 7)).round(1)


def statistic_and_positions(name, x):
    """Rounded values can tie two positions exactly, and either is then right."""
    n = len(x)
    z = (x - x.mean()) / x.std(ddof=1)
    sums = np.array([z[:k].sum() for k in range(n + 1)])
    evidence = np.abs(sums[1:n])
    if name == "snht":
        evidence = [k * z[:k].mean() ** 2 + (n - k) * z[k:].mean() ** 2 for k in range(1, n)]
    if name == "pettitt":
        evidence = [abs(np.sign(x[k:, None] - x[:k]).sum()) for k in range(1, n)]
    of_sums = {
        "range": np.ptp(sums) / math.sqrt(n),
        "q": np.abs(sums).max() / math.sqrt(n),
        "u": np.sum(sums**2) / (n * (n + 1)),
    }
    return of_sums.get(name, max(evidence)), 1 + np.flatnonzero(np.isclose(evidence, max(evidence)))


def step_residuals(x):
    """One row for each position of the step, from 1."""
    return np.array([[*(x[:k] - x[:k].mean()), *(x[k:] - x[k:].mean())] for k in range(1, len(x))])


def lag_one_of_best_step(x):
    residuals = min(step_residuals(x), key=lambda row: row @ row)
    return residuals[1:] @ residuals[:-1] / (residuals @ residuals)


def von_neumann(scores):
    return 1 - np.sum(np.diff(scores) ** 2, axis=-1) / np.sum(2 * scores**2, axis=-1)


@each_name
@pytest.mark.parametrize("sign", [1, -1])
def test_statistic_position_and_shift(name, sign):
    centre = np.median if name == "pettitt" else np.mean
    for x in sign * SERIES[:8]:
        statistic, positions = statistic_and_positions(name, x)
        result = TESTS[name](x, n_resamples=0)
        k = result.change_point
        assert result.statistic == approx(statistic)
        assert k in positions
        assert result.shift == approx(centre(x[k:]) - centre(x[:k]))
        assert math.isnan(result.pvalue)


@pytest.mark.parametrize("name", ["snht", "range", "pettitt"])
@pytest.mark.parametrize("correction", [None, "calibrated"])
@pytest.mark.parametrize("level", [0.1, 0.8])
def test_the_interval(name, correction, level):
    for x in SERIES:
        scores = rankdata(x) if name == "pettitt" else x
        squares = np.sum(step_residuals(scores) ** 2, axis=1)
        excess = (squares - squares.min()) / (squares.min() / (24 - 3))
        if correction:
            best = snht_test(scores, n_resamples=0).change_point  # either of a tie is right
            residuals = step_residuals(scores)[best - 1]
            rho = residuals[1:] @ residuals[:-1] / (residuals @ residuals)
            rho = np.clip(rho + (3 + 5 * rho) / 24, 0, 0.99)
            excess *= (1 - rho) / (1 + rho)
        result = TESTS[name](x, correction=correction, confidence_level=level, n_resamples=0)
        inside = [*1 + np.flatnonzero((1 - np.exp(-excess / 2)) ** 2 <= level), result.change_point]
        assert (result.low_position, result.high_position) == (min(inside), max(inside))
        assert result.confidence_level == level


def test_autocorrelation_is_clear_at_one_percent_on_one_side():
    series = np.vstack([ar1(0.5, 40, 40), ar1(-0.8, 2, 40)])
    expected = [lag_one_of_best_step(x) * math.sqrt(40) > 2.3263 for x in series]
    assert [snht_test(x, n_resamples=0).autocorrelated for x in series] == expected
    assert 10 < sum(expected) < 30


@each_name
def test_the_rounding_error_of_an_exact_step_is_not_autocorrelated(name):
    for n_before in range(5, 12):
        result = TESTS[name](np.repeat([0.1, 0.7], [n_before, 23]), n_resamples=0)
        assert not result.autocorrelated


@each_name
def test_labels_follow_positions_across_gaps(name):
    plain = TESTS[name](SERIES[0], n_resamples=0)
    gapped = np.column_stack([SERIES[0], np.full(24, np.nan)]).ravel()
    days = pd.date_range("2020-01-01", periods=48)
    result = TESTS[name](gapped, days, n_resamples=0)
    positions = [2 * plain.low_position, 2 * plain.change_point, 2 * plain.high_position]
    assert [result.low_position, result.change_point, result.high_position] == positions
    assert [result.low_label, result.label, result.high_label] == list(days[positions])


@each_name
def test_the_permutation_pvalue_draw_by_draw(name):
    x = ar1(0.3, 1, 10)[0]
    rng = np.random.default_rng(5)
    null = [statistic_and_positions(name, each)[0] for each in [x, *map(rng.permutation, [x] * 60)]]
    result = TESTS[name](x, n_resamples=60, random_state=5)
    assert result.pvalue == approx(np.mean(np.array(null) >= null[0] - 1e-9))
    assert result.method == "permutation"
    assert name == "pettitt" or result.test == name


@each_name
def test_the_calibrated_pvalue_is_the_larger_of_two(name, monkeypatch):
    """A null of copies gives p = 1, and one of alternating values the least p."""
    x = np.repeat([0.0, 1, 0, 2], 6)
    calibrated = partial(TESTS[name], x, correction="calibrated", n_resamples=99)
    monkeypatch.setattr(pvalues, "permutation_pvalue", lambda *_, **__: (0.3, None))
    monkeypatch.setattr(pvalues, "draw_ar1_scores", lambda s, n, _: np.tile(s.scores, (n, 1)))
    assert (calibrated().pvalue, calibrated().method) == (1, "calibrated")
    monkeypatch.setattr(pvalues, "draw_ar1_scores", lambda s, n, _: np.tile([1, -1], (n, 12)))
    assert calibrated().pvalue == 0.3


@pytest.mark.parametrize("ranked", [False, True])
def test_null_series_have_the_scores_and_autocorrelation_of_the_data(ranked):
    series = ShiftSeries.of(as_observations(ar1(0.7, 1, 200)[0].round(1)), "calibrated", ranked)
    draws = pvalues.draw_ar1_scores(series, 20, np.random.default_rng(1))
    assert von_neumann(draws) == approx(np.full(20, von_neumann(series.scores)), abs=0.01)
    assert draws.sum(axis=1) == approx(np.zeros(20), abs=1e-9)
    assert draws.std(axis=1) == approx(np.full(20, series.scores.std()))
    assert (np.sort(draws) == np.sort(series.scores)).all() == ranked


def test_null_series_have_the_gaps_of_the_data_in_any_unit():
    times = np.r_[0, np.arange(19.0), 1000 + np.arange(20.0)]
    draws, in_other_unit = (
        pvalues.draw_ar1_scores(
            ShiftSeries.of(as_observations(ar1(0.9, 1, 40)[0], t), "calibrated", False),
            200,
            np.random.default_rng(1),
        )
        for t in (times, times / 64)
    )
    assert draws == approx(in_other_unit)
    mean_square_steps = np.mean(np.diff(draws) ** 2, axis=0)
    usual = np.median(mean_square_steps)
    assert mean_square_steps[19] > 2 * usual
    assert mean_square_steps[0] == approx(usual, rel=0.3)  # two values of one time


def test_pettitts_formula_stays_a_probability():
    assert pettitt_test([1, 3, 2, 1, 3, 2]).pvalue == 1
    assert 0 < pettitt_test(np.arange(3000)).pvalue < 1e-300


def test_the_calibrated_pettitt_test_resamples_by_default():
    result = pettitt_test(SERIES[0, :10], correction="calibrated")
    assert (
        result.pvalue
        == pettitt_test(SERIES[0, :10], correction="calibrated", n_resamples=9999).pvalue
    )


@each_name
def test_three_values_are_enough(name):
    result = TESTS[name]([1.0, 1.1, 5.0], n_resamples=9)
    assert result.low_position <= result.change_point <= result.high_position == 2


def test_the_sentences():
    x = pd.Series([0, 0, 0, 0, 3, 3, 3, 3], index=range(2000, 2008))
    assert str(pettitt_test(x, confidence_level=0.9)) == (
        "Pettitt's test: the likeliest change is at 2004 (U = 16, asymptotic p = 0.139); "
        "its 90% interval is 2004 to 2004, and the shift is 3."
    )
    assert "U = 10000," in str(pettitt_test(np.arange(200)))
    openings = {
        "snht": "Standard normal homogeneity test: the likeliest change is at 2004 (T = 7,",
        "range": "Buishand's range test: the likeliest change is at 2004 (R/sqrt(n) = 1.323,",
        "q": "Buishand's Q test: the likeliest change is at 2004 (Q/sqrt(n) = 1.323,",
        "u": "Buishand's U test: the likeliest change is at 2004 (U = 0.5347,",
    }
    for name, opening in openings.items():
        assert str(TESTS[name](x, n_resamples=9)).startswith(opening)
    result = snht_test(SERIES[0], n_resamples=9)
    assert f"is {result.low_label} to {result.high_label}," in str(result)


def test_the_interval_of_a_weak_shift_ends_between_times():
    result = snht_test(ar1(0, 1, 12)[0], np.arange(12) // 3, confidence_level=0.999, n_resamples=0)
    assert (result.low_position, result.high_position) == (3, 9)


def test_null_series_can_be_as_persistent_as_a_long_random_walk():
    series = ShiftSeries.of(as_observations(ar1(0, 1, 1000)[0].cumsum()), "calibrated", False)
    draws = pvalues.draw_ar1_scores(series, 21, np.random.default_rng(1))
    assert np.median(von_neumann(draws)) == approx(von_neumann(series.scores), abs=0.005)
