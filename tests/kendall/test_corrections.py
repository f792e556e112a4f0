"""The corrections and the calibrated test, against pymannkendall and their formulas."""

import math

import numpy as np
import pandas as pd
import pymannkendall as peer
import pytest
from pytest import approx
from scipy import stats

import skchange_graph as sg
from benchmarks import fit_calibrated_null
from skchange_graph.kendall import calibrated, corrections, diagnostics
from skchange_graph.kendall.kernels.long_memory import long_memory_variance
from skchange_graph.kendall.kernels.record import Record
from tests.kendall import naive

pytestmark = pytest.mark.filterwarnings("ignore:correction=.* finds")
ROWS = np.arange(30.0)
TIMES = np.append(0, np.random.default_rng(0).uniform(0.5, 6, 29).cumsum())
NOISE = naive.ar1(0.6, 4, 30)
X = 7 + NOISE[0] + 0.03 * TIMES
SLOPE = stats.theilslopes(X, TIMES).slope
PLAIN_VARIANCE = 30 * 29 * 65 / 18


def autocorrelation(x, lag=1):
    x = x - x.mean()
    return x[lag:] @ x[:-lag] / (x @ x)


@pytest.mark.parametrize("alpha", [0.001, 0.3])
def test_hamed_rao_keeps_the_lags_that_are_significant_at_alpha(alpha):
    expected = peer.hamed_rao_modification_test(X, alpha=alpha, lag=6).var_s
    assert expected != approx(peer.hamed_rao_modification_test(X, lag=6).var_s)
    assert sg.mann_kendall(X, correction="hamed_rao", alpha=alpha, lag=6).variance == approx(
        expected
    )


def test_yue_and_wangs_factors_detrend_by_the_times():
    rest = X - SLOPE * TIMES
    by_lag = 1 + 2 * sum((1 - k / 30) * autocorrelation(rest, k) for k in (1, 2))
    by_ar1 = 1 + 2 * sum((1 - k / 30) * autocorrelation(rest) ** k for k in range(1, 30))
    assert sg.mann_kendall(X, TIMES, correction="yue_wang", lag=2).variance == approx(
        by_lag * PLAIN_VARIANCE
    )
    assert sg.mann_kendall(X, TIMES, correction="yue_wang_ar1").variance == approx(
        by_ar1 * PLAIN_VARIANCE
    )


def test_trend_free_prewhitening_puts_back_the_line_at_its_times():
    rest = X - SLOPE * TIMES
    expected = rest[1:] - autocorrelation(rest) * rest[:-1] + SLOPE * TIMES[1:]
    assert corrections._prewhitened(X, TIMES, SLOPE, "trend_free_prewhiten") == approx(expected)


def test_bias_corrected_prewhitening_is_hameds_regression():
    design = np.column_stack([X[:-1], np.ones(29), TIMES[1:]])
    coef = np.linalg.lstsq(design, X[1:])[0][0]
    expected = X[1:] - (30 * coef + 2) / 26 * X[:-1]
    assert corrections._prewhitened(X, TIMES, SLOPE, "bias_corrected_prewhiten") == approx(expected)


def test_bias_corrected_prewhitening_leaves_an_exact_line():
    line = 3 + 0.1 * TIMES
    assert corrections._prewhitened(line, TIMES, 0.1, "bias_corrected_prewhiten") == approx(
        line[1:]
    )


def test_prewhitened_values_keep_the_times_of_the_later_rows():
    years = ROWS // 3
    whitened = X[1:] - autocorrelation(X) * X[:-1]
    result = sg.mann_kendall(X, years, correction="prewhiten")
    assert result.statistic == naive.score(whitened, years[1:])
    assert result.method == "prewhiten"


def test_long_memory_counts_from_the_level_at_which_its_exponent_is_significant():
    hurst = sg.mann_kendall(X, correction="long_memory").hurst
    excess = (hurst - (0.5 - 2.874 * 30**-0.9067)) / (0.77654 * 30**-0.5 - 0.0062)
    level = 2 * stats.norm.sf(excess)
    below = sg.mann_kendall(X, correction="long_memory", alpha=0.99 * level)
    above = sg.mann_kendall(X, correction="long_memory", alpha=1.01 * level)
    assert below.variance == approx(PLAIN_VARIANCE)
    assert above.variance == approx(long_memory_variance(hurst, 30))


def test_long_memory_never_lowers_the_variance(monkeypatch):
    monkeypatch.setattr(corrections, "long_memory_variance", lambda *_: PLAIN_VARIANCE / 2)
    result = sg.mann_kendall(X, correction="long_memory", alpha=0.999)
    assert result.variance == approx(PLAIN_VARIANCE)


def test_an_exact_line_has_no_hurst_exponent():
    result = sg.mann_kendall(0.1 * ROWS, correction="long_memory")
    assert (result.hurst, result.variance) == (None, approx(PLAIN_VARIANCE))


@pytest.mark.parametrize(("limit", "stand_in"), [(4, 2), (-4, -6), (0, -3)])
def test_non_detects_are_tied_below_the_highest_limit_of_any_sign(limit, stand_in):
    values = limit + np.array([0.0, -1, 0, 5])
    record = Record(values, ROWS[:4], np.array([True, True, False, False]))
    expected = [stand_in, stand_in, limit, limit + 5]
    assert corrections.with_stand_ins(record).values.tolist() == expected
    mirrored = Record(-values, ROWS[:4], above=record.censored)
    assert (-corrections.with_stand_ins(mirrored).values).tolist() == expected


def test_a_correction_detrends_non_detects_by_the_slope_of_their_stand_ins():
    options = {"correction": "yue_wang", "lag": 2}
    found = sg.mann_kendall(X, TIMES, detection_limit=8, **options)
    assert found.variance == approx(
        sg.mann_kendall(np.where(X <= 8, 4, X), TIMES, **options).variance
    )


def test_the_residual_autocorrelation_detrends_by_the_times():
    ranks = stats.rankdata(X)
    rest = ranks - np.polyval(np.polyfit(TIMES, ranks, 1), TIMES)
    assert autocorrelation(diagnostics.rank_residuals(Record(X, TIMES))) == approx(
        autocorrelation(rest)
    )


@pytest.mark.parametrize(("n", "least"), [(25, 0.466 - 0.08), (2500, 0.1)])
def test_an_autocorrelation_is_clear_if_it_is_significant_and_large(n, least, monkeypatch):
    x = np.cos(np.arange(n))
    coefs = iter([least + 0.002, least - 0.002, 0.9])
    monkeypatch.setattr(diagnostics, "lag_one", lambda _: next(coefs))
    assert sg.mann_kendall(x).residual_autocorrelation == least + 0.002
    assert sg.mann_kendall(x).residual_autocorrelation is None
    assert sg.mann_kendall(x, method="bootstrap", n_resamples=1).residual_autocorrelation is None


@pytest.mark.parametrize(
    ("alternative", "signed"),
    [("two-sided", abs), ("increasing", np.positive), ("decreasing", np.negative)],
)
def test_the_bootstrap_counts_the_resamples_that_are_as_extreme(alternative, signed):
    x = NOISE[1, :12]
    t = ROWS[:12] // 2
    starts = np.random.default_rng(5).integers(12, size=(19, 2))
    null = [naive.score(x[(row[:, None] + np.arange(6)).ravel() % 12], t) for row in starts]
    expected = (1 + np.sum(signed(np.array(null)) >= signed(naive.score(x, t)))) / 20
    options = {"method": "bootstrap", "block_size": 6, "n_resamples": 19, "random_state": 5}
    assert sg.mann_kendall(x, t, alternative=alternative, **options).pvalue == approx(expected)


def test_the_default_block_comes_from_the_residuals_of_sens_line():
    x = naive.ar1(0.3, 1, 30, seed=1)[0] + 2 * TIMES
    rho = max(autocorrelation(x - stats.theilslopes(x, TIMES).slope * TIMES), 0)
    size = max(math.ceil((2 * rho / (1 - rho**2)) ** (2 / 3) * 45 ** (1 / 3)), 1)
    default = corrections.bootstrap_scores(
        Record(x, TIMES), stats.theilslopes(x, TIMES).slope, None, 5, np.random.default_rng(0)
    )
    given = corrections.bootstrap_scores(Record(x, TIMES), 0.0, size, 5, np.random.default_rng(0))
    assert size < 30 // 4
    assert default.tolist() == given.tolist()


def test_the_bootstrap_is_given_sens_slope(monkeypatch):
    slopes = []

    def spy(record, slope, *_):
        slopes.append(slope)
        return np.zeros(3, int)

    monkeypatch.setattr(corrections, "bootstrap_scores", spy)
    sg.mann_kendall(X, TIMES, method="bootstrap")
    assert slopes == [approx(SLOPE)]


def test_a_bootstrap_without_resamples_has_no_pvalue():
    assert math.isnan(sg.mann_kendall(X, method="bootstrap", n_resamples=0).pvalue)


def test_a_one_sided_bootstrap_claims_no_more_than_one_order_in_all():
    result = sg.mann_kendall(
        [1, 2, 3], method="bootstrap", alternative="increasing", n_resamples=99
    )
    assert result.pvalue == approx(1 / 6)


@pytest.mark.parametrize(
    ("n", "options", "message"),
    [
        (5, {"correction": "bias_corrected_prewhiten"}, "at least 6 values; x has 5"),
        (9, {"method": "bootstrap", "block_size": 5}, "at most 4, half the series"),
        (9, {"method": "bootstrap", "block_size": 0}, "block_size must be at least 1"),
        (9, {"block_size": 2}, "With block_size, method"),
        (9, {"method": "exact", "correction": "prewhiten"}, "needs method='auto' or 'normal'"),
        (9, {"method": "bootstrap", "correction": "prewhiten"}, "needs method='auto' or 'normal'"),
        (9, {"correction": "prewhiten", "lag": 2}, "With lag, correction"),
        (9, {"correction": "yue_wang", "lag": 0}, "lag must be at least 1"),
        (9, {"false_discovery": "holm"}, "false_discovery"),
        (9, {"n_resamples": -1}, "n_resamples"),
        (171, {"method": "exact"}, "at most 170 observations"),
    ],
)
def test_options_that_do_not_fit_are_refused(n, options, message):
    with pytest.raises(ValueError, match=message):
        sg.mann_kendall(np.cos(np.arange(n)), **options)


def test_the_longest_exact_test_and_the_shortest_regression_are_accepted():
    exact = sg.mann_kendall(np.arange(170.0), method="exact", alternative="increasing")
    assert math.log(exact.pvalue) == approx(-math.lgamma(171))
    assert sg.mann_kendall(ROWS[:6], correction="bias_corrected_prewhiten").statistic == 10


def test_one_side_of_a_symmetric_test():
    directions = np.array([1, -1, 0])
    assert calibrated.one_or_two_sided(directions, 0.2, "increasing") == approx([0.1, 0.9, 1])
    assert calibrated.one_or_two_sided(directions, 0.2, "decreasing") == approx([0.9, 0.1, 1])


def test_the_calibrated_z_is_the_signed_deviate_of_its_pvalue():
    result = sg.mann_kendall(-X, correction="calibrated")
    assert result.z == approx(stats.norm.ppf(result.pvalue / 2))
    assert result.variance == approx(PLAIN_VARIANCE)


def test_a_calibrated_pvalue_is_interpolated_and_past_the_table_extrapolated(monkeypatch):
    rows = [[10, 2, 4, 1], [30, 4, 8, 3]]
    monkeypatch.setattr(calibrated, "_read_table", lambda: ([0.1, 0.001], np.array(rows, float)))
    null = calibrated._null.__wrapped__
    statistics = np.array([0, 3, 4.5, 6, 10]) + 0.002
    assert null(20).pvalues(statistics) == approx([1, 0.1, 0.01, 0.001, 0.001 * math.exp(-2)])


def test_the_table_of_the_calibrated_null_is_what_its_script_simulates():
    pvalues, table = calibrated._read_table()
    assert tuple(pvalues) == fit_calibrated_null.PVALUES
    assert tuple(table[:, 0]) == fit_calibrated_null.LENGTHS
    (row,) = table[table[:, 0] == 32]
    assert fit_calibrated_null.table_row(32, runs=3000)[:9] == approx(row[1:10], rel=0.1)


def test_replicates_do_not_lengthen_the_calibrated_null():
    once = sg.mann_kendall(X, TIMES, correction="calibrated").pvalue
    twice = sg.mann_kendall(np.repeat(X, 2), np.repeat(TIMES, 2), correction="calibrated").pvalue
    rows = np.repeat(X, 2)[None].copy()
    rows[0, ::2] = np.nan
    assert twice == approx(once, rel=1e-2)
    assert calibrated.calibrated_tests(rows, np.repeat(TIMES, 2))[1] == approx([once], rel=1e-2)


def test_other_stretches_of_the_noise_add_up_in_any_order():
    own = calibrated.CalibratedTest(Record(NOISE[0] + 0.05 * ROWS, ROWS))
    white, red = (Record(naive.ar1(c, 1, 30, 3)[0], ROWS) for c in (0, 0.9))
    pvalues = [
        own.run(others=others)[1] for others in [(white,), (white, red), (red, white), (red,)]
    ]
    assert pvalues[0] < pvalues[1] < pvalues[3]
    assert pvalues[1] == approx(pvalues[2])


def test_the_calibrated_limits_are_where_its_test_of_the_residuals_turns():
    options = {"correction": "calibrated", "alternative": "increasing"}
    line = sg.sens_slope(X, TIMES, confidence_level=0.8, **options)
    outside = sg.mann_kendall(X - (line.low_slope - 1e-5) * TIMES, TIMES, **options)
    inside = sg.mann_kendall(X - (line.low_slope + 1e-5) * TIMES, TIMES, **options)
    assert outside.pvalue <= 0.2 <= inside.pvalue
    assert (line.high_slope, line.correction) == (math.inf, "calibrated")


@pytest.mark.parametrize(
    "options",
    [
        {"method": "normal"},
        {"method": "exact"},
        {"correction": "prewhiten"},
        {"detection_limit": -1.5},
        {"alpha": 0.5, "alternative": "increasing"},
    ],
)
def test_fifty_series_obey_the_options_as_one_does(options):
    table = naive.ar1(0, 2, 12 if options.get("method") == "exact" else 10, seed=1).T
    singles = [sg.mann_kendall(x, **options).to_frame() for x in table.T]
    found = sg.mann_kendall(np.tile(table, 25), **options).to_frame()
    pd.testing.assert_frame_equal(
        found[:2], pd.concat(singles, ignore_index=True), check_dtype=False
    )


@pytest.mark.parametrize("correction", [None, "calibrated"])
@pytest.mark.parametrize("width", [3, 50])
def test_a_skipped_series_has_no_numbers_and_no_method(correction, width):
    table = np.tile(X, (width, 1)).T
    table[2:, 1] = np.nan
    with pytest.warns(sg.SkippedSeriesWarning, match=f"Skipped 1 of {width}"):
        frame = sg.mann_kendall(table, correction=correction).to_frame()
    assert frame.loc[1, ["trend", "method"]].tolist() == ["skipped", ""]
    assert frame.select_dtypes("number").loc[1].isna().all()
    assert frame.loc[0, "method"] == (correction or "normal")


def test_adjusted_pvalues_decide_the_trend_and_leave_out_skipped_series():
    table = np.column_stack([[4, 5, 3, 2, 1], [1, 2, 3, 4, 5], np.full(5, np.nan)])
    with pytest.warns(sg.SkippedSeriesWarning):
        result = sg.mann_kendall(table, false_discovery="by", alpha=0.1)
    assert result.pvalue[:2] == approx([1.5 * 10 / 120, 3 * 2 / 120])
    assert result.trend.tolist() == ["no trend", "increasing", "skipped"]
    assert result.method.tolist() == ["exact, by-adjusted", "exact, by-adjusted", ""]


def test_an_adjusted_one_sided_trend_has_the_direction_tested():
    options = {"false_discovery": "bh", "alpha": 0.99, "alternative": "decreasing"}
    result = sg.mann_kendall(np.tile([1, 4, 2, 3], (2, 1)).T, **options)
    assert result.trend.tolist() == ["decreasing", "decreasing"]


def test_a_table_counts_repeated_times_once_as_a_single_series_does():
    rng = np.random.default_rng(5)
    times = np.repeat(np.arange(15.0), 2)
    table = rng.normal(size=(30, 64)) + times[:, None] / 8
    table[[4, 5, 9], 1] = np.nan  # so many columns are tested together, in compiled code
    together = sg.mann_kendall(table, times, correction="calibrated").pvalue
    each = [sg.mann_kendall(x, times, correction="calibrated").pvalue for x in table.T[:3]]
    np.testing.assert_allclose(together[:3], each)
