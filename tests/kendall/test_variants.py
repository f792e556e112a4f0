from itertools import combinations, permutations

import numpy as np
import pandas as pd
import pymannkendall as peer
import pytest
from pytest import approx
from scipy.stats import kendalltau

import skchange_graph as sg
from skchange_graph.kendall.kernels.covariance import score_covariance
from skchange_graph.kendall.kernels.record import Record
from tests.kendall import naive

CORRECTIONS = {
    "hamed_rao": peer.hamed_rao_modification_test,
    "yue_wang": peer.yue_wang_modification_test,
    "prewhiten": peer.pre_whitening_modification_test,
    "trend_free_prewhiten": peer.trend_free_pre_whitening_modification_test,
}
# Both warnings have tests of their own.
pytestmark = pytest.mark.filterwarnings("ignore:correction=.* finds", "ignore:x has no dates")
each_seed = pytest.mark.parametrize("seed", range(5))


def tied(seed, n=96):
    noise = np.convolve(np.random.default_rng(seed).normal(size=n + 2), [1, 0.7, 0.4], "valid")
    return (noise + np.linspace(0, 1.5, n)).round(1)


def assert_same(ours, theirs, intercept=True):
    found = [ours.statistic, ours.variance, ours.z, ours.pvalue, ours.slope]
    assert found == approx([theirs.s, theirs.var_s, theirs.z, theirs.p, theirs.slope], abs=1e-9)
    assert ours.trend == theirs.trend
    assert not intercept or ours.intercept == approx(theirs.intercept)


@each_seed
@pytest.mark.parametrize("correction", CORRECTIONS)
def test_corrections_equal_pymannkendall(correction, seed):
    x = tied(seed)
    assert_same(sg.mann_kendall(x, correction=correction), CORRECTIONS[correction](x))
    if "prewhiten" not in correction:
        assert_same(
            sg.mann_kendall(x, correction=correction, lag=3), CORRECTIONS[correction](x, lag=3)
        )


@each_seed
@pytest.mark.parametrize("n", [96, 840])
def test_grouped_tests_equal_pymannkendall(seed, n):
    x = tied(seed, n)
    X = x.reshape(3, -1).T
    assert_same(sg.seasonal_mann_kendall(x, correlated=True), peer.correlated_seasonal_test(x))
    assert_same(
        sg.regional_mann_kendall(X, correlated=True), peer.correlated_multivariate_test(X), False
    )
    x[[5, 17, 40]] = np.nan
    assert_same(sg.seasonal_mann_kendall(x, period=5), peer.seasonal_test(x, period=5))
    assert_same(sg.regional_mann_kendall(X), peer.regional_test(X), False)
    assert_same(sg.regional_mann_kendall(X), peer.multivariate_test(X), False)
    line = sg.seasonal_sens_slope(x)
    assert (line.slope, line.intercept) == approx(tuple(peer.seasonal_sens_slope(x)))
    slopes = np.concatenate([naive.slopes(row, np.arange(n // 12)) for row in x.reshape(-1, 12).T])
    slopes, reach = (
        np.sort(slopes[~np.isnan(slopes)]),
        1.959964 * peer.seasonal_test(x).var_s ** 0.5,
    )
    ranks = [round((len(slopes) - reach) / 2) - 1, round((len(slopes) + reach) / 2)]
    assert [line.low_slope, line.high_slope] == approx(slopes[ranks])


@each_seed
def test_partial_equals_pymannkendall_and_differs_only_by_ties(seed):
    X = (
        np.random.default_rng(seed).normal(size=(50, 2)).cumsum(axis=1)
        + np.arange(50)[:, None] / 40
    )
    assert_same(sg.partial_mann_kendall(*X.T), peer.partial_test(X), False)
    assert sg.partial_mann_kendall(*X.round(1).T).z == approx(
        peer.partial_test(X.round(1)).z, abs=0.02
    )
    assert sg.partial_mann_kendall(X[:, 0], 2 * X[:, 0]).pvalue == 1


def test_score_covariance_is_that_of_all_permutations_with_gaps_and_ties():
    table, t = (
        np.array([[1, 2], [1, np.nan], [3, 0], [2, 2], [np.nan, 5]]),
        np.array([0, 1, 1, 2, 3.0]),
    )
    scores = [
        [naive.score(x[~np.isnan(x)], t[~np.isnan(x)]) for x in table[list(order)].T]
        for order in permutations(range(5))
    ]
    rows, sites = np.nonzero(~np.isnan(table))
    found = score_covariance(Record(table[rows, sites], t[rows], groups=sites), rows)
    assert found == approx(np.cov(np.transpose(scores), bias=True))


def test_seasons_come_from_dates_even_with_months_left_out():
    x = pd.Series(tied(0), index=pd.date_range("2000", periods=96, freq="MS"))
    x.iloc[[7, 30]] = np.nan
    assert_same(sg.seasonal_mann_kendall(x.dropna(), period="month"), peer.seasonal_test(x), False)
    with pytest.raises(ValueError, match="irregular"):
        sg.seasonal_mann_kendall(x.dropna(), period=12)


VARIANTS = [
    *(lambda x, c=c, **o: sg.mann_kendall(x, correction=c, **o) for c in CORRECTIONS),
    lambda x, **o: sg.mann_kendall(x, correction="calibrated", **o),
    lambda x, **o: sg.mann_kendall(x, correction="long_memory", **o),
    lambda x, **o: sg.mann_kendall(x, correction="yue_wang_ar1", **o),
    lambda x, **o: sg.mann_kendall(x, correction="bias_corrected_prewhiten", **o),
    lambda x, **o: sg.partial_mann_kendall(x, tied(9)[::-1], period=4, correlated=True, **o),
    lambda x, **o: sg.mann_kendall(x, method="bootstrap", n_resamples=199, **o),
    lambda x, **o: sg.seasonal_mann_kendall(x, **o),
    lambda x, **o: sg.seasonal_mann_kendall(x, correlated=True, **o),
    lambda x, **o: sg.regional_mann_kendall(x.reshape(-1, 2), **o),
    lambda x, **o: sg.regional_mann_kendall(x.reshape(-1, 2), correlated=True, **o),
    lambda x, **o: sg.partial_mann_kendall(x, tied(9)[::-1], **o),
    lambda x, **o: sg.stratified_mann_kendall(x, np.arange(96) % 2, **o),
]


@pytest.mark.parametrize("test", VARIANTS)
def test_every_variant_obeys_alpha_and_alternative_and_takes_a_constant(test):
    assert test(tied(1), alpha=0.5).trend == "increasing"
    assert (
        test(tied(1), alpha=1e-200).trend
        == test(tied(1), alternative="decreasing").trend
        == "no trend"
    )
    assert test(np.full(96, 0.1)).pvalue == 1


def test_a_negative_corrected_variance_does_not_hide_a_trend():
    rng, n_negative = np.random.default_rng(0), 0
    for x in np.arange(12) + 0.3 * (-1) ** np.arange(12) + rng.normal(size=(30, 12)) / 10:
        with np.errstate(invalid="ignore"):
            if peer.hamed_rao_modification_test(x, lag=1).var_s < 0:
                n_negative += 1
                with pytest.warns(sg.ApproximationWarning, match="no positive variance"):
                    assert sg.mann_kendall(x, correction="hamed_rao", lag=1).trend == "increasing"
    assert n_negative


def test_the_bootstrap_tames_autocorrelation():
    model = sg.StateSpaceModel(0.5, 1, 1, 0)
    X = np.hstack([model.simulate(100, random_state=seed) for seed in range(150)])
    assert np.mean(sg.mann_kendall(X, method="bootstrap", n_resamples=99).pvalue <= 0.05) < 0.13
    assert np.mean(sg.mann_kendall(X).pvalue <= 0.05) > 0.18


@pytest.mark.parametrize("step", [1, 3600])
def test_integer_times_may_leave_steps_out(step):
    x = pd.Series(tied(0), index=step * np.arange(96))
    x.iloc[[7, 30]] = np.nan
    assert_same(sg.seasonal_mann_kendall(x.dropna()), peer.seasonal_test(x), False)


def test_dates_written_as_integers_are_not_taken_for_steps():
    x = pd.Series(tied(0, 240), index=pd.date_range("2000", periods=240, freq="MS"))
    for written in ("%Y%m", "%Y%m%d"):
        times = x.index.strftime(written).astype(int)
        assert_same(sg.seasonal_mann_kendall(x.set_axis(times)), peer.seasonal_test(x))
    with pytest.raises(ValueError, match="repeat"):
        sg.seasonal_mann_kendall(x.set_axis(x.index.year))


@pytest.mark.parametrize("test", [sg.stratified_mann_kendall, sg.partial_mann_kendall])
def test_a_second_series_on_other_rows_is_refused(test):
    x, other = pd.Series(tied(0)), pd.Series(np.arange(96) % 3)
    assert test(x, other).statistic == test(x.to_numpy(), other.to_numpy()).statistic
    with pytest.raises(ValueError, match="same rows"):
        test(x, other.set_axis(other.index + 1))


@pytest.mark.parametrize("correction", ["hamed_rao", "yue_wang"])
@pytest.mark.parametrize(("slope", "offset"), [(0.1, 0), (0.1, 273.15), (1 / 3, 0)])
def test_an_exact_line_has_nothing_to_correct(correction, slope, offset):
    result = sg.mann_kendall(offset + slope * np.arange(40), correction=correction)
    assert result.variance == approx(40 * 39 * 85 / 18)


@pytest.mark.parametrize("n", [3, 4, 5])
def test_the_bootstrap_claims_no_more_than_the_exact_test_of_a_perfect_order(n):
    expected = kendalltau(range(n), range(n), method="exact").pvalue
    assert sg.mann_kendall(range(n), method="bootstrap").pvalue == approx(expected)


def test_less_than_a_cycle_is_refused():
    with pytest.raises(ValueError, match="longer series"):
        sg.seasonal_mann_kendall(range(10))


def test_the_default_seasons_of_daily_dates_are_months():
    days = pd.date_range("2020", periods=1000)
    x = pd.Series(np.random.default_rng(0).normal(size=1000), days)
    by_month = [month.groupby(month.index.year) for _, month in x.groupby(days.month)]
    pairs = (
        pair for years in by_month for pair in combinations([v.to_numpy() for _, v in years], 2)
    )
    expected = sum(np.sign(late[:, None] - early).sum() for early, late in pairs)
    assert sg.seasonal_mann_kendall(x).statistic == expected
