"""Reference values are from R's trend 1.1.6 and strucchange 1.5-3."""

from functools import partial
from itertools import count, permutations

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.signal import lfilter
from scipy.stats import mannwhitneyu

from skchange_graph import TooLargeError, _pace, buishand_test, pettitt_test, snht_test
from skchange_graph.datasets import load_nile
from skchange_graph.homogeneity.kernels.ar1_paths import ar1_paths

# fmt: off
PAGE = np.array([  # Page (1955), "A test for a change in a parameter occurring at an unknown point"
    -1.05, 0.96, 1.22, 0.58, -0.98, -0.03, -1.54, -0.71, -0.35, 0.66, 0.44, 0.91, -0.02, -1.42,
    1.26, -1.02, -0.81, 1.66, 1.05, 0.97, 2.14, 1.22, -0.24, 1.6, 0.72, -0.12, 0.44, 0.03, 0.66,
    0.56, 1.37, 1.66, 0.1, 0.8, 1.29, 0.49, -0.07, 1.18, 3.29, 1.84,
])
# fmt: on
u_test = partial(buishand_test, statistic="u")
each_test = pytest.mark.parametrize("test", [snht_test, buishand_test, pettitt_test])


def ar1(coefficient, runs, n):
    noise = np.random.default_rng(0).normal(size=(runs, n + 50))
    return lfilter([np.sqrt(1 - coefficient**2)], [1, -coefficient], noise)[:, 50:]


@pytest.mark.parametrize(
    ("test", "page", "pvalue", "nile"),
    [
        (snht_test, 11.018832, 0.00985, 43.2188647),
        (buishand_test, 1.64095309, 0.0236, 2.9517661),
        (u_test, 0.842203879, 0.0041, 2.47642761),
    ],
)
def test_r_trend(test, page, pvalue, nile):
    # R simulates Gaussian series and we permute the data, so the p-values are only close.
    result = test(PAGE)
    assert (result.statistic, result.change_point) == (approx(page), 17)
    assert result.pvalue == approx(pvalue, rel=0.35)
    # R reports p = 0 here; a resampled p-value counts the data as one of the resamples.
    result = test(load_nile())
    assert (result.statistic, result.change_point, result.pvalue) == (approx(nile), 28, 1e-4)


def test_pettitt_as_in_r():
    result = pettitt_test(PAGE)
    assert (result.statistic, result.change_point, result.method) == (232, 17, "asymptotic")
    assert result.pvalue == approx(0.0145555975)


def test_lanzante_is_a_rank_sum_test_that_ignores_the_search():
    result = pettitt_test(PAGE, n_resamples=9999)
    lanzante = mannwhitneyu(*np.split(PAGE, [result.change_point]))
    assert tuple(lanzante) == approx((79.5, 0.00157427791))
    assert lanzante.pvalue < result.pvalue < pettitt_test(PAGE).pvalue


def test_snht_is_a_function_of_the_largest_f():
    statistic = snht_test(load_nile(), n_resamples=0).statistic
    assert 98 * statistic / (99 - statistic) == approx(75.9297694)


def test_the_interval_beside_strucchange():
    # Bai's intervals, in R, are 25 to 32 (25 to 31 with one variance) and 11 to 25. Ours inverts
    # the likelihood ratio: shorter for the Nile's clear shift, and longer for Page's weak one.
    nile, page = (snht_test(x, n_resamples=0) for x in (load_nile(), PAGE))
    assert 25 <= nile.low_position <= 28 <= nile.high_position <= 31
    assert (nile.low_label, nile.high_label) == (
        1871 + nile.low_position,
        1871 + nile.high_position,
    )
    squares = np.array([k * PAGE[:k].var() + (40 - k) * PAGE[k:].var() for k in range(1, 40)])
    inside = 1 + np.flatnonzero(37 * (squares / squares.min() - 1) <= 7.3523)
    assert (page.low_position, page.high_position) == (inside[0], inside[-1])
    assert page.low_position <= 11 < 25 <= page.high_position


@each_test
@pytest.mark.parametrize(("coefficient", "shift"), [(0, 0.7), (0, 2), (0.6, 2)])
def test_the_interval_covers(test, coefficient, shift):
    options = {"correction": "calibrated" if coefficient else None, "n_resamples": 0}
    results = [
        test(x + shift * (np.arange(60) >= 20), **options) for x in ar1(coefficient, 200, 60)
    ]
    assert np.mean([r.low_position <= 20 <= r.high_position for r in results]) >= 0.93
    assert shift < 2 or np.median([r.high_position - r.low_position for r in results]) < 25


@pytest.mark.parametrize("test", [snht_test, partial(buishand_test, statistic="q"), pettitt_test])
def test_the_permutation_pvalue_is_that_of_enumeration(test):
    x = np.array([1.0, 0, 1, 5, 3])
    null = [test(order, n_resamples=0).statistic for order in permutations(x)]
    result = test(x, n_resamples=9999)
    assert result.pvalue == approx(np.mean(np.array(null) >= result.statistic - 1e-9), abs=0.015)


@each_test
def test_the_correction_holds_the_level_and_finds_a_shift(test):
    def rate(series, **options):
        results = [test(x, n_resamples=39, random_state=i, **options) for i, x in enumerate(series)]
        return np.mean([result.pvalue <= 0.05 for result in results])

    series = ar1(0.8, 200, 40)
    assert rate(series, correction="calibrated") <= 0.08 < 0.5 < rate(series[:50])
    assert rate(ar1(0.3, 40, 40) + 4 * (np.arange(40) >= 20), correction="calibrated") >= 0.9


def test_ar1_paths_have_the_covariance_of_their_times():
    times = np.array([0, 1, 2, 5, 6.5])
    paths = ar1_paths(np.eye(5), np.diff(times), np.full(5, 3.0))
    assert paths.T @ paths == approx(np.exp(-abs(times - times[:, None]) / 3))


@each_test
def test_the_plain_result_says_when_it_cannot_be_trusted(test):
    x = ar1(0.8, 1, 100)[0]
    assert "correction='calibrated'" in str(test(x, n_resamples=9))
    assert "autocorrelated" not in str(test(x, n_resamples=9, correction="calibrated"))
    assert "autocorrelated" not in str(test(load_nile(), n_resamples=9))


@each_test
def test_positions_count_missing_rows(test):
    plain, gapped = (test(x, n_resamples=0) for x in (PAGE, [np.nan, np.nan, *PAGE]))
    assert (gapped.statistic, gapped.change_point) == (plain.statistic, 2 + 17)
    assert gapped.low_position == 2 + plain.low_position


def test_pettitt_on_the_nile_with_gaps_in_front():
    result = pettitt_test([np.nan, np.nan, *load_nile()])
    assert (result.statistic, result.change_point) == (1617, 2 + 28)


@each_test
@pytest.mark.parametrize("correction", [None, "calibrated"])
def test_constant_and_noiseless_series(test, correction):
    assert "no change" in str(test([0.1] * 9, correction=correction))
    # Ranks of two values cannot tell one shift from slow noise that crosses a threshold once.
    certain = not (test is pettitt_test and correction)
    for unit in (1e-300, 1, 1e300):
        step = test(unit * np.repeat([1, 3], 15), correction=correction, n_resamples=99)
        assert (step.low_position, step.high_position, step.pvalue <= 0.01) == (15, 15, certain)
        assert step.shift / unit == approx(2)


@each_test
def test_no_shift_is_placed_between_values_of_one_time(test):
    days = pd.date_range("2020-01-01", periods=10).repeat(2)
    result = test(np.arange(20) >= 9, days, correction="calibrated", n_resamples=99)
    assert {result.low_position, result.change_point, result.high_position} <= {6, 8, 10, 12}


@each_test
@pytest.mark.parametrize("correction", [None, "calibrated"])
def test_long_resampling_is_refused(test, correction, monkeypatch):
    monkeypatch.setattr(_pace, "perf_counter", count().__next__)  # a second for each batch
    with pytest.raises(TooLargeError, match=r"seconds, past max_seconds=7"):
        test(PAGE, correction=correction, n_resamples=10**10, max_seconds=7)


@each_test
def test_refusals(test):
    with pytest.raises(ValueError, match="at least 3"):
        test([1, 2])
    with pytest.raises(ValueError, match="n_resamples"):
        test(PAGE, n_resamples=-1)
    with pytest.raises(ValueError, match="statistic"):
        buishand_test(PAGE, statistic="t")
    for name in ("correction", "n_resamples", "confidence_level", "random_state", "max_seconds"):
        with pytest.raises(ValueError, match=name):
            test(PAGE, **{"n_resamples": 9, name: "nonsense"})
