"""The steps behind the results, where values share a time or are missing."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.stats import rankdata

from skchange_graph import buishand_test, pettitt_test, snht_test
from skchange_graph._input.series import as_observations
from skchange_graph.homogeneity import location, pvalues
from skchange_graph.homogeneity.pettitt import PettittResult
from skchange_graph.homogeneity.series import ShiftSeries

X = np.random.default_rng(4).normal(size=12) + 1.0 * (np.arange(12) >= 5)
each_test = pytest.mark.parametrize("test", [snht_test, buishand_test, pettitt_test])


def test_permutations_too_are_split_only_between_times():
    def statistic(x):
        return max(abs(np.sign(x[k:, None] - x[:k]).sum()) for k in (4, 8))

    rng = np.random.default_rng(3)
    null = np.array([statistic(each) for each in [X, *map(rng.permutation, [X] * 60)]])
    result = pettitt_test(X, np.arange(12) // 4, n_resamples=60, random_state=3)
    assert result.statistic == null[0]
    assert result.pvalue == approx(np.mean(null >= null[0]))


def test_the_calibrated_pvalue_draw_by_draw(monkeypatch):
    times = np.arange(12) // 4
    series = ShiftSeries.of(as_observations(X, times), "calibrated", ranked=True)
    draws = pvalues.draw_ar1_scores(series, 40, np.random.default_rng(3))
    null = np.abs(draws.cumsum(axis=1)[:, [3, 7]]).max(axis=1)
    monkeypatch.setattr(pvalues, "permutation_pvalue", lambda *_, **__: (0.0, None))
    result = pettitt_test(X, times, correction="calibrated", n_resamples=40, random_state=3)
    assert result.pvalue == approx((1 + np.sum(null >= result.statistic)) / 41)


def test_correlation_times_are_bisected_from_a_tenth_of_a_step_to_ten_records(monkeypatch):
    tried = []

    def alternating(innovations, gaps, correlation_times):
        tried.append(correlation_times[0])
        return np.resize([1.0, -1.0], innovations.shape)

    monkeypatch.setattr(pvalues, "ar1_paths", alternating)
    times = 3 * np.r_[np.arange(11), 40]
    series = ShiftSeries.of(as_observations(X, times), "calibrated", ranked=False)
    pvalues.draw_ar1_scores(series, 1, np.random.default_rng(0))
    assert tried == approx(400 * (0.1 / 400) ** (0.5 ** np.arange(1, 11)))


def test_gaps_are_counted_in_the_median_gap_and_are_at_least_one():
    times = np.cumsum([5, 0, 0, 0, 2, 4, 4, 4, 10.0])
    assert pvalues._gaps_in_steps(times).tolist() == [1, 1, 1, 1, 1, 1, 1, 2.5]


def test_von_neumanns_correlation_by_hand():
    centred = np.array([[3, 1, -2, -2.0]])
    assert pvalues._von_neumann_correlation(centred) == approx([1 - (4 + 9) / (2 * 18)])


def test_pettitts_formula_counts_the_values_seen():
    result = pettitt_test([np.nan, 1, 2, np.nan, 3, 7, 8, 9, np.nan])
    assert result.pvalue == approx(2 * math.exp(-6 * 9**2 / (6**3 + 6**2)))


@each_test
def test_a_constant_has_a_pvalue_of_one_unless_nothing_is_drawn(test):
    assert test([4.0] * 6, correction="calibrated", n_resamples=9).pvalue == 1
    assert math.isnan(test([4.0] * 6, n_resamples=0).pvalue)


@each_test
def test_missing_values_change_neither_the_shift_nor_the_calibrated_pvalue(test):
    gapped = np.insert(X, [0, 3, 3, 12], np.nan)
    times = np.flatnonzero(~np.isnan(gapped))
    found = test(gapped, correction="calibrated", n_resamples=19)
    expected = test(X, times, correction="calibrated", n_resamples=19)
    assert (found.shift, found.pvalue) == (expected.shift, expected.pvalue)


def test_an_outlier_does_not_hide_autocorrelation_from_the_rank_test():
    x = np.sin(np.arange(60) / 2)
    x[30] = 500
    assert snht_test(rankdata(x), n_resamples=0).autocorrelated
    assert pettitt_test(x).autocorrelated
    assert not snht_test(x, n_resamples=0).autocorrelated


def test_the_tolerance_of_the_interval_by_hand():
    residuals = np.array([1, 1, 0, -1, -1, 0, 0, 0.0])  # their lag-one correlation is 1/2
    plain = -2 * math.log(1 - 0.9) * 4 / (8 - 3)
    assert location._tolerated_squares(residuals, 0.81, False) == approx(plain)
    residuals = np.array([1, 0, -1, 0, 1, 0, -1, 0.0])  # 0, which the bias raises to 3/8
    assert location._tolerated_squares(residuals, 0.81, True) == approx(plain * 11 / 5)


def test_a_result_without_an_interval_prints_none():
    result = PettittResult(statistic=12, pvalue=0.25, change_point=3, label="May")
    assert str(result) == (
        "Pettitt's test: the likeliest change is at May (U = 12, asymptotic p = 0.25)."
    )
