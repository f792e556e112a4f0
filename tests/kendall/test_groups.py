"""Seasons, sites and covariates on uneven records, against calculations by hand."""

import math
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
import xarray
from pytest import approx
from scipy import stats

import skchange_graph as sg
from skchange_graph.kendall import seasons, slopes
from skchange_graph.kendall.covariate_adjustment import lowess_residuals
from skchange_graph.kendall.kernels.record import Record
from tests.kendall import naive

NOISE = naive.ar1(0, 4, 24)
ROWS = np.arange(24.0)
X = 5 + NOISE[0] + 0.1 * ROWS
QUARTERS = pd.date_range("2001", periods=24, freq="QS")
MONTHS = pd.date_range("2001", periods=24, freq="MS")


def line_of(result):
    return result.slope, result.low_slope, result.high_slope, result.intercept


def test_copies_of_a_site_add_no_degrees_of_freedom():
    two = sg.regional_mann_kendall(np.column_stack([X, NOISE[1]]), correlated=True)
    four = sg.regional_mann_kendall(np.column_stack([X, NOISE[1], X, X]), correlated=True)
    assert four.heterogeneity_statistic == approx(two.heterogeneity_statistic)
    assert four.heterogeneity_pvalue == approx(stats.chi2.sf(two.heterogeneity_statistic, 1))


def test_identical_sites_agree():
    result = sg.regional_mann_kendall(np.column_stack([X, X]), correlated=True)
    assert (result.heterogeneity_statistic, result.heterogeneity_pvalue) == (0, 1)
    assert result.method == "correlated regional"


def test_correlated_sites_of_unequal_length_are_compared_by_their_taus():
    table = np.array([[1, 2, 4, 3, 5], [np.nan] * 5, [7] * 5, [3, np.nan, 4, 2, 1]]).T
    scores = [
        [naive.score(x[~np.isnan(x)], ROWS) for x in table[list(order)].T[[0, 3]]]
        for order in permutations(range(5))
    ]
    differences = np.array(scores) @ [1 / 10, -1 / 6]
    result = sg.regional_mann_kendall(table, correlated=True)
    assert result.variance == approx(np.sum(scores, axis=1).var())
    assert result.heterogeneity_statistic == approx(differences[0] ** 2 / differences.var())
    assert result.groups.index.tolist() == [0, 2, 3]


def test_a_constant_site_is_left_out_of_the_heterogeneity():
    result = sg.regional_mann_kendall(np.array([[1, 2, 3, 4], [7, 7, 7, 7], [4, 3, 1, 2]]).T)
    chi_square = (6 + 4) ** 2 / (2 * 26 / 3)
    assert result.heterogeneity_statistic == approx(chi_square)
    assert result.heterogeneity_pvalue == approx(stats.chi2.sf(chi_square, 1))
    alone = sg.regional_mann_kendall(np.array([[1, 2, 3, 4], [7, 7, 7, 7]]).T)
    assert (alone.heterogeneity_statistic, alone.heterogeneity_pvalue) == (0, 1)


def test_copies_of_a_site_with_non_detects_do_not_narrow_its_limits():
    one = sg.sens_slope(X, detection_limit=5)
    copies = sg.regional_mann_kendall(np.tile(X, (3, 1)).T, detection_limit=5, correlated=True)
    width = one.high_slope - one.low_slope
    assert line_of(copies) == approx(line_of(one), abs=0.03 * width)


def test_the_limits_with_non_detects_are_where_the_test_of_the_residuals_turns():
    t = ROWS**1.2
    flags = X < 5
    values = np.maximum(X, 5)
    for level in (0.7, 0.9):
        line = sg.sens_slope(values, t, censored=flags, confidence_level=level)
        trials = np.array([line.low_slope, line.high_slope])[:, None] + [-1e-6, 1e-6]
        pvalues = [sg.mann_kendall(values - b * t, t, censored=flags).pvalue for b in trials.flat]
        assert np.less(pvalues, 1 - level).tolist() == [True, False, False, True]


def test_limits_are_widened_to_hold_the_estimate():
    def invert(slope, *limits):
        return slopes._invert(
            Record(ROWS**2 / 10, ROWS), slope, slopes.Limits(*limits), lambda b: 5 - 10 * b
        )

    two_deviations = 2 * stats.norm.cdf(2) - 1
    assert invert(0.0, two_deviations) == approx((0, 0.7))
    assert invert(0.9, two_deviations) == approx((0.3, 0.9))
    assert invert(0.5, stats.norm.cdf(-1), "increasing") == approx((0.6, math.inf))


def test_correlated_seasons_keep_the_score_and_the_slope_of_all_values():
    years = np.repeat(np.arange(8.0), 5)
    x = np.tile([-900, -800, 0, 800, 900], 8) + years * np.tile([3, 3, 1, 3, 3], 8)
    result = sg.seasonal_mann_kendall(x, 2000 + years, seasons=[1] * 40, correlated=True)
    assert (result.statistic, result.slope) == (
        naive.score(x, years),
        np.median(naive.slopes(x, years)),
    )
    assert result.low_slope <= result.slope <= result.high_slope


def test_a_limit_below_one_half_lies_beyond_the_estimate():
    options = {"confidence_level": 0.2, "alternative": "increasing", "period": 2}
    line = sg.seasonal_sens_slope(X, **options)
    assert line.low_slope > line.slope


def test_the_outermost_slopes_are_limits_and_beyond_them_there_are_none():
    x = np.array([0, 1, 4, 9, 16.0])
    assert line_of(sg.sens_slope(x))[1:3] == (1, 7)
    assert line_of(sg.sens_slope(x, confidence_level=0.99))[1:3] == (-math.inf, math.inf)
    assert line_of(sg.sens_slope([2, 2, 2], alternative="increasing"))[1:3] == (0, math.inf)


def test_two_values_give_a_slope_alone_or_in_a_table():
    assert sg.sens_slope([1, 7], [0, 3]).slope == 2
    assert sg.sens_slope(np.array([[1, np.nan, 7], [1, 2, 3]]).T).slope.tolist() == [3, 1]


def test_a_series_needs_three_values_at_two_times():
    masks = np.array([[0, 1, 1, 1, 0], [1, 0, 0, 0, 1], [0, 1, 0, 1, 1]])
    with pytest.warns(sg.SkippedSeriesWarning):
        result = sg.mann_kendall(np.where(masks, 1, np.nan).T, [0, 1, 1, 1, 2])
    assert result.trend.tolist() == ["skipped", "skipped", "no trend"]


def test_the_intercept_is_at_the_first_row_even_if_that_is_missing():
    x = np.append([np.nan, np.nan], 3 + 2 * ROWS[2:] ** 2)
    assert sg.mann_kendall(x, 10 + ROWS**2).intercept == approx(3)
    assert sg.stratified_mann_kendall(x, ROWS % 2, 10 + ROWS**2).intercept == approx(3)
    assert sg.regional_mann_kendall(np.column_stack([x, x]), 10 + ROWS**2).intercept == approx(3)


def test_the_seasonal_intercept_uses_the_times_of_the_observed_rows():
    x = np.where(ROWS < 5, np.nan, 5 + 0.5 * ROWS)
    assert sg.seasonal_mann_kendall(x, period=4).intercept == approx(5)
    assert sg.partial_mann_kendall(x, NOISE[1], period=4).intercept == approx(5)
    assert sg.seasonal_mann_kendall(x, period=4, detection_limit=8).intercept == approx(5, abs=1e-4)


def test_the_pooled_tau_with_non_detects_and_with_tied_times():
    result = sg.stratified_mann_kendall(["<1", "<1", 2, 3, 4, 5], list("aaabbb"))
    assert result.tau == approx(5 / 6)
    assert result.groups["n_censored"].tolist() == [2, 0]
    tied = sg.stratified_mann_kendall([1, 2, 3, 4, 5, 6], list("aaabbb"), [0, 0, 1, 2, 3, 4])
    assert tied.tau == approx(5 / math.sqrt(6 * 5))


def test_a_state_of_one_row_has_no_slope_and_a_row_without_a_state_is_skipped():
    result = sg.stratified_mann_kendall([1, 50, 5, 9, 9, -7], ["a", None, "a", "b", "a", None])
    assert (result.statistic, result.intercept) == (3, 7 - 2 * 2.5)
    assert result.groups["slope"].tolist() == approx([2, np.nan], nan_ok=True)


def test_the_variance_of_correlated_seasons_is_that_of_all_orders_of_whole_years():
    """The years have different numbers of values in a season, and bounds on both sides."""
    years = np.array([0, 0, 0, 0, 1, 1, 2, 2, 2, 3, 3, 4.0])
    season = np.array([0, 0, 1, 1, 0, 1, 0, 1, 1, 0, 0, 1])
    x = np.array([1, 4, 2, 2, 3, 5, 3, 1, 6, 2, 4, 4.0])
    below = np.isin(range(12), [0, 6, 3])
    above = np.isin(range(12), [5, 9])
    signs = naive.known_signs(x, below, above) * (season[:, None] == season)
    moved = [np.array(order)[years.astype(int)] for order in permutations(range(5))]
    scores = [(signs * np.sign(t[:, None] - t)).sum() / 2 for t in moved]
    flags = np.where(below, "<", np.where(above, ">", ""))
    result = sg.seasonal_mann_kendall(
        x, 2000 + years, seasons=season, censored=flags, correlated=True
    )
    assert (result.statistic, result.variance) == approx((scores[0], np.var(scores)))


def test_correlated_seasons_are_scored_and_described_on_all_values():
    x = ["<1", "<1", 3, 4, 5, 12, 6, 7, 8]
    result = sg.seasonal_mann_kendall(
        x, np.repeat([2000, 2001, 2002], 3), seasons=[1] * 9, correlated=True
    )
    assert (result.statistic, result.tau, result.n_censored) == (9 + 9 + 3, approx(21 / 36), 2)
    assert result.groups["n"].tolist() == [9]


def test_correlated_sites_keep_their_replicates():
    years = ROWS // 2
    result = sg.regional_mann_kendall(np.column_stack([X, X]), years, correlated=True)
    assert result.statistic == 2 * naive.score(X, years)
    assert result.variance == approx(4 * sg.mann_kendall(X, years).variance)


def test_the_partial_score_with_non_detects_is_that_of_all_orders():
    x = np.array([2, 1, 3, 4, 5.0])
    flags = np.array([1, 0, 0, 1, 0], bool)
    flow = np.array([2, 1, 5, 3, 4.0])
    t = np.array([0, 1, 1, 4, 9.0])
    scores = np.array(
        [
            [naive.censored_score(x[o], t, flags[o]), naive.score(flow[o], t)]
            for o in map(list, permutations(range(5)))
        ]
    )
    (own, shared), (_, other) = np.cov(scores.T, bias=True)
    result = sg.partial_mann_kendall(x, flow, t, censored=flags)
    assert result.statistic == approx(scores[0, 0] - shared / other * scores[0, 1])
    assert result.variance == approx(own - shared**2 / other)
    assert (result.tau, result.n_censored) == (approx(scores[0, 0] / 10), 2)
    assert (result.method, result.period) == ("partial", None)


@pytest.mark.parametrize("options", [{}, {"period": 4}])
def test_a_gap_in_either_series_is_a_gap_in_both(options):
    x = np.where(ROWS == 3, np.nan, X)
    flow = np.where(ROWS == 10, np.nan, NOISE[1])
    both = sg.partial_mann_kendall(x + 0 * flow, flow + 0 * x, **options)
    assert sg.partial_mann_kendall(x, flow, **options).to_frame().equals(both.to_frame())


def test_a_constant_covariate_explains_nothing():
    result = sg.partial_mann_kendall(X, np.ones(24))
    assert (result.statistic, result.variance) == approx((naive.score(X, ROWS), 24 * 23 * 53 / 18))


def test_the_seasonal_partial_test_has_the_line_of_the_seasonal_test():
    options = {
        "seasons": dict.fromkeys([1, 10], "wet") | {4: "dry"},
        "year_start": 10,
        "time_unit": "decade",
    }
    seasonal = sg.seasonal_mann_kendall(X, QUARTERS, **options)
    result = sg.partial_mann_kendall(X, NOISE[1], QUARTERS, **options)
    assert (result.slope, result.intercept) == approx((seasonal.slope, seasonal.intercept))
    assert (result.method, result.period, result.time_unit) == (
        "seasonal partial",
        "labels",
        "decade",
    )


def test_the_seasonal_slope_reads_the_options_of_the_seasonal_test():
    options = {
        "period": "quarter",
        "year_start": 12,
        "time_unit": "month",
        "detection_limit": 4.5,
        "alternative": "decreasing",
    }
    test = sg.seasonal_mann_kendall(X, MONTHS, **options)
    line = sg.seasonal_sens_slope(X, MONTHS, **options)
    assert line_of(line) == approx(line_of(test))
    assert (line.n_censored, line.time_unit) == (np.sum(X <= 4.5), "month")


@pytest.mark.parametrize("function", [sg.seasonal_mann_kendall, sg.seasonal_sens_slope])
def test_correlated_seasons_skip_a_series_of_two_cycles(function):
    table = np.column_stack([ROWS, np.where(ROWS < 8, ROWS, np.nan)])
    assert function(table, period=4, axis=0).slope.tolist() == [4, 4]
    with pytest.warns(sg.SkippedSeriesWarning):
        assert np.isnan(function(table, period=4, axis=0, correlated=True).slope).tolist() == [
            False,
            True,
        ]


@pytest.mark.parametrize("rows", [[0, 4], [0, 5, 10]])
def test_a_series_without_three_values_and_a_pair_in_a_season_is_skipped(rows):
    table = np.column_stack([ROWS, np.where(np.isin(ROWS, rows), ROWS, np.nan)])
    with pytest.warns(sg.SkippedSeriesWarning):
        assert sg.seasonal_mann_kendall(table, period=4, axis=0).trend[1] == "skipped"


def test_weeks_count_from_the_start_of_the_year_on_the_local_clock():
    dates = pd.DatetimeIndex(
        ["2001-09-30", "2001-10-01", "2001-10-07", "2001-10-08", "2003-01-01"], tz="Asia/Tokyo"
    )
    found = seasons._by_calendar(dates, dates, "week", 10)
    assert found.labels[found.codes].tolist() == [52, 1, 1, 2, 14]
    assert found.cycles.tolist() == [0, 1, 1, 1, 2]


def test_the_cycles_of_decimal_years_are_their_whole_parts():
    t = [2000.63, 2000.97, 2001.02, 2001.91, 2003.55, 2003.99]
    result = sg.seasonal_mann_kendall([0, 10, 2, 12, 6, 16], t, seasons=list("ababab"))
    assert result.groups["slope"].tolist() == [2, 2]


@pytest.mark.parametrize(
    ("t", "period", "unit"),
    [
        (MONTHS, 12, "year"),
        (MONTHS, 4, "cycle"),
        (QUARTERS, 4, "year"),
        (pd.date_range("2001", periods=24, freq="2MS"), 12, "cycle"),
    ],
)
def test_a_cycle_of_steps_is_called_a_year_only_if_it_is_one(t, period, unit):
    result = sg.seasonal_mann_kendall(ROWS, t, period=period)
    assert (result.slope, result.time_unit) == (period, unit)
    assert result.groups.index.tolist() == list(range(1, period + 1))


def test_labels_take_their_cycles_from_years_from_a_period_or_from_starting_over():
    labels = list("aabb") * 6
    by_years = sg.seasonal_mann_kendall(ROWS // 4, 2000 + 2 * (np.arange(24) // 4), seasons=labels)
    by_period = sg.seasonal_mann_kendall(ROWS // 8, period=8, seasons=labels)
    by_labels = sg.seasonal_mann_kendall(3 + ROWS // 4, seasons=labels)
    assert (by_years.slope, by_years.time_unit) == (0.5, "year")
    assert (by_period.slope, by_period.statistic) == (1, 2 * 3 * 16)
    assert (by_labels.slope, by_labels.intercept, by_labels.time_unit) == (1, 3, "cycle")


def test_a_cycle_starts_at_its_own_row_after_rows_without_a_label():
    result = sg.seasonal_mann_kendall(ROWS[:12] // 4, seasons=["a", "", "", "b"] * 3)
    assert (result.statistic, result.slope, result.intercept) == (6, 1, 0)


def test_numbered_seasons_that_seldom_follow_each_other_keep_their_order():
    labels = [3, 1, 3, 4, 2, 4, 1, 2, 3]
    codes, distinct = seasons.label_codes("seasons", labels, 9)
    assert np.flatnonzero(seasons._starts_over(codes, distinct)).tolist() == [1, 4, 7]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sg.seasonal_mann_kendall([1, 2], period=1), "at least 3"),
        (lambda: sg.seasonal_mann_kendall(X, period="month"), "needs dates"),
        (lambda: sg.seasonal_mann_kendall(X, MONTHS, period="day"), "period, if not an integer"),
        (lambda: sg.seasonal_mann_kendall(X, MONTHS, year_start=13), "year_start"),
        (lambda: sg.seasonal_mann_kendall(X, period=0), "period must be at least 1"),
        (lambda: sg.seasonal_mann_kendall(X, seasons={1: "a"}), "and no dates"),
        (lambda: sg.seasonal_mann_kendall(X, MONTHS, seasons={13: "a"}), "months 1 to 12"),
        (lambda: sg.seasonal_mann_kendall(X[:13], MONTHS[:13], seasons={2: "a"}), "two years"),
        (
            lambda: sg.seasonal_mann_kendall(pd.Series(X), seasons=pd.Series(ROWS % 2)[::-1]),
            "same rows",
        ),
        (
            lambda: sg.seasonal_sens_slope(pd.Series(X), seasons=pd.Series(ROWS % 2)[::-1]),
            "same rows",
        ),
        (
            lambda: sg.partial_mann_kendall(pd.Series(X), X, seasons=pd.Series(ROWS % 2)[::-1]),
            "same rows",
        ),
        (lambda: sg.partial_mann_kendall(X, X, QUARTERS, year_start=10), "concern seasons"),
        (lambda: sg.partial_mann_kendall(X, X[1:]), "24, not 23"),
        (lambda: sg.partial_mann_kendall([1, 2, 3, np.nan], [np.nan, 1, 2, 3]), "share 2 observed"),
        (lambda: sg.stratified_mann_kendall([1, 2, 3], list("abc")), "No season, site or state"),
        (lambda: sg.sens_slope(X, correction="prewhiten"), "correction"),
        (lambda: sg.sens_slope(X, confidence_level=95), "confidence_level"),
        (lambda: sg.mann_kendall(X).to_dataset(), "use to_frame"),
        (lambda: lowess_residuals(X, ROWS, span=1.1), "at most 1"),
        (lambda: lowess_residuals(X, np.where(ROWS < 4, ROWS, np.nan)), "share 4 observed rows"),
    ],
)
def test_what_cannot_be_tested_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_lowess_residuals_skip_a_gap_in_the_covariate_and_keep_labels_and_units():
    flow = np.where(ROWS == 0, np.nan, NOISE[1])
    expected = np.append(np.nan, lowess_residuals(X[1:], flow[1:]))
    table = pd.DataFrame({"date": MONTHS, "lead": 1e-20 * X})
    for x in (table, table.set_index("date")["lead"]):
        found = lowess_residuals(x, flow)
        assert 1e20 * found.to_numpy() == approx(expected, nan_ok=True)
        assert (found.name, list(found.index)) == ("lead", list(MONTHS))


def test_time_may_run_along_the_columns_of_a_table_or_a_named_axis():
    table = pd.DataFrame([[0, 2, 10], [9, 8, 4]], ["a", "b"], [0, 1, 5])
    assert sg.sens_slope(table, axis=1).slope.to_dict() == {"a": 2, "b": -1}
    assert (
        sg.sens_slope(xarray.DataArray([0, 2, 10], {"depth": [0, 1, 5]}), axis="depth").slope == 2
    )
    assert sg.sens_slope(ROWS[:, None], axis=0).slope.shape == (1,)


def test_flags_and_limits_follow_their_series_into_threads_and_along_an_axis():
    limits = np.array([-1, 0, 0.5, 1])[:, None] + 0 * NOISE
    result = sg.mann_kendall(NOISE, axis=1, censored=limits > NOISE, n_jobs=2)
    assert result.n_censored.tolist() == (limits > NOISE).sum(axis=1).tolist()


def test_a_grid_warns_of_a_short_cell_and_not_of_an_empty_one():
    values = NOISE.copy()
    values[0] = values[1, 2:] = np.nan
    with pytest.warns(sg.SkippedSeriesWarning, match="Skipped 1 of 3"):
        sg.mann_kendall(xarray.DataArray(values, dims=("site", "time")))


def test_a_slope_is_described_with_the_limits_that_it_has():
    def described(low, high, **fields):
        return str(sg.SensSlopeResult(2.0, 0.0, low, high, 0.9, "day", **fields))

    assert described(1, math.inf) == "Sen's slope is 2 per day (90% lower limit 1)."
    assert described(-math.inf, 3) == "Sen's slope is 2 per day (90% upper limit 3)."
    assert "(90% calibrated interval 1 to 3)" in described(1, 3, correction="calibrated")
    assert described(1, 3, n_censored=1).startswith("With 1 non-detect, the Akritas-Theil-Sen")
    assert str(sg.sens_slope(NOISE.T)) == "Sen's slopes of 4 series, per step."


def test_states_are_said_to_differ_at_the_level_of_the_test():
    x = [1, 9, 2, 8, 3, 6, 4, 7]
    pvalue = stats.chi2.sf(100 / (2 * 26 / 3), 1)
    assert "states differ" in str(sg.stratified_mann_kendall(x, [0, 1] * 4, alpha=1.01 * pvalue))
    assert "differ" not in str(sg.stratified_mann_kendall(x, [0, 1] * 4, alpha=0.99 * pvalue))
    assert sg.seasonal_mann_kendall(x, period=2, alpha=0.3).alpha == 0.3
    assert sg.regional_mann_kendall(np.reshape(x, (4, 2)), alpha=0.3).alpha == 0.3


def test_a_level_slope_is_explained_only_beside_a_trend():
    assert "tied" not in str(sg.mann_kendall([2, 2, 2, 2]))


def test_the_features_use_the_times_and_their_unit():
    x = pd.Series(
        [1, 3, 11, 15.0], pd.Timestamp("2020") + pd.to_timedelta([0, 1, 5, 7], "D"), name="a"
    )
    assert sg.TrendFeatures(time_unit="week").fit_transform(x)["a__slope"].tolist() == approx([14])
    with pytest.warns(sg.ApproximationWarning, match="calibrated"):
        sg.TrendFeatures(correction="yue_wang").fit_transform(x)
