from itertools import permutations

import numpy as np
import pandas as pd
import polars
import pytest
import xarray
from hypothesis import given, strategies as st
from matplotlib.figure import Figure
from pytest import approx
from scipy import stats
from scipy.signal import lfilter

import skchange_graph as sg
from skchange_graph.kendall.kernels.censored_score import kaplan_meier_median
from skchange_graph.kendall.kernels.covariance import score_covariance
from skchange_graph.kendall.kernels.record import Record
from tests.kendall import naive


def falling_limit(runs, n=40, fall=0.0, seed=0):
    """Lognormal values whose limit falls from 2 to 0.5, and their flags; one series a column."""
    noise = np.random.default_rng(seed).normal(size=(n, runs))
    values = np.exp(noise - fall * np.linspace(-0.5, 0.5, n)[:, None])
    limits = np.where(np.arange(n) < n // 2, 2, 0.5)[:, None]
    return np.maximum(values, limits), values < limits


def as_text(values, flags):
    return np.where(flags, np.char.add("<", values.astype(str)), values.astype(str))


@pytest.mark.parametrize("n", [30, 900])
@pytest.mark.parametrize("per_time", [1, 3])
def test_score_and_slope_equal_brute_force(n, per_time):
    values, flags = (a[:, 0] for a in falling_limit(1, n, fall=1))
    values, t = values.round(1), np.arange(n) // per_time * 1.0
    result = sg.mann_kendall(values, t, censored=flags)
    assert result.statistic == naive.censored_score(values, t, flags)
    assert result.slope == approx(naive.akritas_theil_sen(values, t, flags), rel=1e-6)


@given(st.lists(st.tuples(st.integers(0, 2), st.booleans()), min_size=6, max_size=6))
def test_the_variance_with_tied_times_is_that_of_all_orders(cells):
    values, flags = map(np.array, zip(*cells, strict=True))
    t, orders = np.array([0, 0, 0, 1, 2, 2.0]), np.array(list(permutations(range(6))))
    signs = naive.known_signs(values, flags)[orders[:, :, None], orders[:, None]]
    scores = (signs * np.sign(t[:, None] - t)).sum((1, 2)) / 2
    assert Record(values * 1.0, t, flags).score()[:2] == approx((scores[0], scores.var()))


def test_the_covariance_of_sites_is_that_of_all_orders():
    table = np.array([[1, 2], [1, 3], [3, 0], [2, 2], [2, 5.0]])
    flags = np.array([[1, 0], [0, 1], [0, 0], [1, 1], [0, 0]], bool)
    scores = [
        [naive.censored_score(table[order, k], range(5), flags[order, k]) for k in (0, 1)]
        for order in map(list, permutations(range(5)))
    ]
    expected = np.cov(np.transpose(scores), bias=True)
    rows, sites = np.indices(table.shape).reshape(2, -1)
    assert score_covariance(
        Record(table.ravel(), 1.0 * rows, flags.ravel(), sites), rows
    ) == approx(expected)


def test_the_median_equals_scipys_kaplan_meier():
    values, flags = (a[:, 0] for a in falling_limit(1, 61, seed=3))
    survival = stats.ecdf(stats.CensoredData.right_censored(-values, flags)).sf
    assert (
        kaplan_meier_median(values, flags) == -survival.quantiles[survival.probabilities < 0.5][0]
    )


def test_level_and_power_under_a_falling_limit():
    def rejections(fall):
        values, flags = falling_limit(1500, fall=fall)
        t = np.arange(40.0)
        scores = [Record(x, t, c).score() for x, c in zip(values.T, flags.T, strict=True)]
        return np.mean([abs(s.statistic) - 1 > 1.96 * s.variance**0.5 for s in scores])

    assert 0.035 < rejections(0) < 0.065
    assert rejections(1.5) > 0.41  # NADA's


def test_the_interval_covers_and_agrees_with_the_test():
    values = np.random.default_rng(0).normal(size=(40, 150)) - 0.03 * np.arange(40)[:, None]
    limits = np.repeat([0.3, -0.8], 20)
    line = sg.sens_slope(values, detection_limit=limits)
    assert np.mean((line.low_slope <= -0.03) & (line.high_slope >= -0.03)) == approx(0.95, abs=0.04)
    assert np.median(line.slope) == approx(-0.03, abs=0.005)
    rejected = sg.mann_kendall(values, detection_limit=limits).pvalue < 0.05
    assert rejected.tolist() == (line.high_slope <= 0).tolist()


@pytest.mark.parametrize(
    "test",
    [
        sg.mann_kendall,
        sg.regional_mann_kendall,
        lambda x, **o: sg.mann_kendall(x, correction="calibrated", **o),
        lambda x, **o: sg.mann_kendall(x, correction="prewhiten", **o),
        lambda x, **o: sg.seasonal_mann_kendall(x, period=3, **o),
        lambda x, **o: sg.seasonal_mann_kendall(x, period=3, correlated=True, **o),
        lambda x, **o: sg.partial_mann_kendall(x, np.cos(np.arange(18)), **o),
        lambda x, **o: sg.stratified_mann_kendall(x, np.arange(18) % 2, **o),
    ],
)
def test_what_was_never_detected_has_no_trend(test):
    limits = np.repeat([10, 5, 1], 6)
    for result in (
        test([f"<{limit}" for limit in limits]),
        test(limits, censored=[True] * 18),
        test(limits, detection_limit=10),
        test(limits, detection_limit=limits),
    ):
        assert (result.statistic, result.pvalue, result.n_censored) == (0, 1, 18)
        assert "too few values were detected" in str(result)


def test_text_and_a_limit_together_keep_the_trend():
    text = ["<0.5"] * 6 + ["0.8", "0.6", "0.9", "0.7", "0.85", "0.75"]
    tied = sg.mann_kendall([0] * 6 + text[6:])
    for x in (text, [0] * 6 + text[6:], ["ND"] * 6 + text[6:]):
        result = sg.mann_kendall(x, detection_limit=0.5)
        assert (result.statistic, result.pvalue) == approx((tied.statistic, tied.pvalue))
        assert result.trend == "increasing"
        assert sg.seasonal_mann_kendall(x, period=2, detection_limit=0.5).statistic == 10 + 12


def test_every_way_to_flag_gives_one_answer():
    values, flags = (a[:, 0] for a in falling_limit(1, 48, fall=2))
    text, dates = as_text(values, flags), pd.date_range("2000", periods=48, freq="MS")
    table = pd.DataFrame({"date": dates, "remark": np.where(flags, "<", None), "lead": values})
    months = pd.DataFrame(text.reshape(4, 12), range(2000, 2004), dates[:12].strftime("%b"))
    forms = [
        (pd.Series(text, dates), {}),
        (pd.Series(text, dates).str.replace("<", " < ").astype("category"), {}),
        (pd.DataFrame({"date": dates, "lead": text}), {}),
        (polars.DataFrame({"date": dates.to_numpy(), "lead": text}), {}),
        (xarray.DataArray(text, {"time": dates}), {}),
        (table, {"censored": "remark"}),
        (values, {"t": dates, "censored": flags.astype(int)}),
    ]
    for test in (sg.mann_kendall, sg.sens_slope, sg.seasonal_mann_kendall):
        expected = str(test(pd.Series(values, dates), censored=flags))
        assert f"{flags.sum()} non-detects" in expected
        assert {str(test(x, **options)) for x, options in forms} == {expected}
    assert str(sg.seasonal_mann_kendall(months)) == expected


def test_flags_follow_their_values_through_a_grid():
    values, flags = falling_limit(6, 20, fall=2)
    expected = [sg.mann_kendall(x).pvalue for x in as_text(values, flags).T]
    grid, marks = (
        xarray.DataArray(a.reshape(20, 2, 3), dims=("time", "y", "x")).transpose("y", "time", "x")
        for a in (values, flags)
    )
    for result in (
        sg.mann_kendall(grid, censored=marks.T),
        sg.mann_kendall(grid.to_numpy(), censored=marks.to_numpy(), axis=1),
        sg.mann_kendall(grid.copy(data=as_text(grid.to_numpy(), marks.to_numpy()))),
        sg.mann_kendall(grid.chunk(y=1), detection_limit=np.repeat([2, 0.5], 10)),
    ):
        assert np.ravel(result.pvalue) == approx(expected)


def test_the_detector_and_the_features_read_non_detects():
    never = np.repeat(["<10", "<5", "<1"], 12)
    values, flags = (a[:, 0] for a in falling_limit(1, 60, fall=-3))
    for options in ({}, {"window": 30}, {"dependence": "independent"}):
        assert sg.MannKendallTrendDetector(**options).fit_predict(never).empty
    slope = naive.akritas_theil_sen(values, np.arange(60.0), flags)
    panel = pd.concat({"a": pd.Series(never), "b": pd.Series(as_text(values, flags))})
    table = pd.DataFrame({"lead": values, "below": flags})
    for X, options in ((panel, {}), (table, {"censored": "below"})):
        # This draw is nearly a step, which slow memory can make too: its p is 0.055.
        detector = sg.MannKendallTrendDetector(alpha=0.1, **options)
        (row,) = detector.fit(X).report(X).itertuples()
        assert (row.kind, row.size) == ("increasing", approx(slope))
    assert sg.TrendFeatures().fit_transform(panel).loc["b", "x0__slope"] == approx(slope)


def test_a_method_that_needs_one_limit_says_what_it_gives_up():
    values, flags = (a[:, 0] for a in falling_limit(1))
    with pytest.warns(sg.ApproximationWarning, match="below the highest"):
        result = sg.mann_kendall(values, censored=flags, correction="prewhiten")
    expected = sg.mann_kendall(np.where(values <= 2, 1, values), correction="prewhiten")
    assert result.pvalue == expected.pvalue


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (["ND", 1, 2], {}, "non-detect without its limit"),
        (["<0,5", 1, 2], {}, "decimal point"),
        ([1, 2, 3], {"censored": [True, False]}, "a flag for each value"),
        ([1, 2, 3], {"censored": ["<", "L", ""]}, "holds 'L'"),
        ([1, 2, 3], {"censored": [0.5, 0, 1]}, "holds 0.5"),
        ([1, 2, 3], {"censored": "remark"}, "must name a column"),
        ([1, 2, 3], {"detection_limit": [1, 2]}, "each of the 3 rows"),
        (pd.Series([1, 2, 3]), {"censored": pd.Series([True] * 3, [2, 1, 0])}, "same rows"),
    ],
)
def test_unclear_flags_are_refused(x, options, message):
    with pytest.raises(ValueError, match=message):
        sg.mann_kendall(x, **options)


@pytest.mark.parametrize("estimate", [sg.sens_slope, sg.mann_kendall, sg.seasonal_mann_kendall])
def test_the_plot_marks_non_detects_at_their_limits(estimate):
    values, flags = (a[:, 0] for a in falling_limit(1, 48, fall=2))
    x = pd.Series(as_text(values, flags), pd.date_range("2000", periods=48, freq="QS"))
    result = estimate(x, time_unit="year")
    detected, below, line = sg.plotting.plot_sens_slope(x, result, ax=Figure().subplots()).lines
    assert np.isnan(detected.get_ydata()).tolist() == flags.tolist()
    assert below.get_ydata() == approx(values[flags])
    assert line.get_ydata() == approx(result.intercept + result.slope * np.arange(48) / 4)
    with pytest.raises(ValueError, match="same censored="):
        sg.plotting.plot_sens_slope(values, result)


def test_a_pipeline_keeps_the_detectors_limit():
    falling = np.linspace(9, 1, 30) + np.cos(np.arange(30))
    for limit, n_trends in ((None, 1), (20, 0)):
        pipeline = sg.GaussianTrendFilter() * sg.MannKendallTrendDetector(detection_limit=limit)
        assert len(pipeline.fit_predict(falling)) == n_trends


def seasonal_record(slope, seed):
    months = np.arange(120)
    noise = np.random.default_rng(seed).normal(0, 0.3, 120)
    return 5 + 3 * np.sin(months * np.pi / 6) + slope * months + noise


@pytest.mark.parametrize("share", [0, 0.15])
def test_a_season_does_not_hide_a_trend_once_there_are_non_detects(share):
    x = seasonal_record(0.008, 0)
    assert sg.mann_kendall(x).trend == "no trend"
    report = sg.MannKendallTrendDetector(detection_limit=np.quantile(x, share)).fit(x).report(x)
    assert report["kind"].tolist() == ["increasing"]
    assert report["dependence"].tolist() == ["deseasonalised and calibrated"]


def test_a_non_detect_does_not_borrow_the_limit_of_another_row():
    x = ["ND", "ND", 3, "ND", 4, 5]
    assert sg.mann_kendall(x, detection_limit=[5, 5, np.nan, 1, 1, 1]).n_censored == 3
    with pytest.raises(ValueError, match="Row 1 of x is a non-detect without its limit"):
        sg.mann_kendall(x, detection_limit=[5, np.nan, 1, 1, 1, 1])


def test_false_alarms_of_a_seasonal_autocorrelated_record_with_a_falling_limit():
    noise = lfilter([0.4], [1, -0.8], np.random.default_rng(0).normal(size=(600, 150)))[:, 30:]
    records = 5 + 3 * np.sin(np.arange(120) * np.pi / 6) + noise
    detector = sg.MannKendallTrendDetector(detection_limit=np.repeat([5, 3.5, 2.5], 40))
    assert np.mean([len(detector.fit_predict(x)) for x in records]) <= 0.1


def test_the_flags_of_one_series_are_not_applied_to_a_panel():
    panel = np.random.default_rng(0).lognormal(size=(3, 1, 30))
    detector = sg.MannKendallTrendDetector(censored=panel[0, 0] < 0.5)
    with pytest.raises(ValueError, match="belong to one series"):
        detector.fit_predict(panel)


def test_a_value_at_the_limit_is_a_non_detect_in_single_precision_too():
    x = np.array([0.3, 0.3, 0.3, 0.1, 0.1, 0.1], np.float32)  # both are rounded up
    result = sg.mann_kendall(x, detection_limit=[0.3, 0.3, 0.3, 0.1, 0.1, 0.1])
    assert (result.n_censored, result.statistic) == (6, 0)


def test_non_detects_without_a_value_are_not_dropped_in_silence():
    table = pd.DataFrame({"lead": [5, 3, np.nan, 4, np.nan], "remark": ["", "", "<", "", "<"]})
    with pytest.warns(sg.SuspectInputWarning, match="flags 2 missing.*row 2.*limit as its value"):
        sg.mann_kendall(table, censored="remark")
    with pytest.raises(ValueError, match="limit is no number"):
        sg.mann_kendall([5, 3, "<nan", 4])


def test_a_mask_holds_beside_non_detects():
    x = np.ma.array(["<1", "2", "3", "4", "0", "<1"], mask=[0, 0, 0, 0, 1, 1])
    assert sg.mann_kendall(x).statistic == 6


@pytest.mark.parametrize("text", ["ND (0.5)", "N/D", "0.5 U", "Not detected", "below LOD", "0.5<"])
def test_no_spelling_of_a_non_detect_is_advised_away(text):
    for test in (sg.mann_kendall, sg.pettitt_test):
        with pytest.raises(ValueError, match=r"is a non-detect.*Keep them"):
            test([1, 2, 3, 4, text, 5, 6, 7, 8])
