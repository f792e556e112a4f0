"""trend_table, against the functions on each series, and its error rates with a covariate."""

import numpy as np
import pandas as pd
import polars
import pytest
from pytest import approx
from scipy.stats import false_discovery_control

import skchange_graph as sg
from skchange_graph.kendall.covariate_model import adjust_for_covariate
from skchange_graph.kendall.kernels.record import Record
from tests.kendall.naive import ar1

MONTHS = pd.date_range("2010", periods=120, freq="MS")
YEARS = np.arange(120) / 12
WAVE = np.sin(2 * np.pi * YEARS)
NOISE = ar1(0.2, 4, 120)
SERIES = {
    ("A", "lead"): 10 + NOISE[0] - 0.4 * YEARS,
    ("A", "zinc"): 10 + NOISE[1] + 0.3 * YEARS + 3 * WAVE,
    ("B", "lead"): 10 + NOISE[2],
    ("B", "zinc"): 10 + NOISE[3] + 0.07 * YEARS,
}
DATA = pd.concat(
    {key: pd.Series(x, MONTHS, name="x") for key, x in SERIES.items()},
    names=["site", "analyte", "date"],
).reset_index()
NAMES = {"value": "x", "time": "date", "by": ["site", "analyte"]}


def one_row(x, dates=MONTHS, **columns):
    data = pd.DataFrame({"x": x, "date": dates, **columns})
    (row,) = sg.trend_table(data, value="x", time="date", **{k: k for k in columns}).itertuples()
    return row


def test_each_row_is_the_calibrated_test_and_slope_of_its_series():
    table = sg.trend_table(DATA, **NAMES)
    assert table.attrs["by"] == table.columns[:2].tolist() == ["site", "analyte"]
    options = {"correction": "calibrated", "time_unit": "year"}
    for row, (key, x) in zip(table.itertuples(), SERIES.items(), strict=True):
        test = sg.mann_kendall(x, MONTHS, **options)
        line = sg.sens_slope(x, MONTHS, **options)
        assert (row.site, row.analyte, row.n, row.method) == (*key, 120, test.method)
        assert (row.start, row.end, row.time_unit, row.note) == (*MONTHS[[0, -1]], "year", "")
        assert (row.pvalue, row.confidence) == approx((test.pvalue, test.direction_confidence))
        assert (row.slope, row.low_slope, row.high_slope) == approx(
            (line.slope, line.low_slope, line.high_slope)
        )
        assert row.percent_per_year == approx(100 * line.slope / np.median(x))
    assert table["method"][1] == "calibrated seasonal"
    assert table["trend"].tolist() == ["decreasing", "increasing", "no trend", "no trend"]


@pytest.mark.parametrize("rule", ["bh", "by", None])
def test_the_trend_is_declared_by_the_adjusted_pvalue_of_the_series_tested(rule):
    data = pd.concat([DATA, DATA[:2].assign(site="C")])
    pvalues = sg.trend_table(DATA, **NAMES)["pvalue"].to_numpy()
    alpha = 1.01 * np.sort(pvalues)[2]
    table = sg.trend_table(data, false_discovery=rule, alpha=alpha, **NAMES)
    expected = false_discovery_control(pvalues, method=rule) if rule else pvalues
    assert table["adjusted_pvalue"].tolist() == approx([*expected, np.nan], nan_ok=True)
    assert table["trend"].str.endswith("creasing").sum() == (2 if rule else 3)


def test_the_likelihood_puts_the_confidence_in_words():
    data = pd.concat(
        [DATA[240:360].assign(site=b, x=NOISE[2] + b * YEARS) for b in np.arange(-12, 13) / 150]
    )
    table = sg.trend_table(data, **NAMES)
    words = pd.cut(table["confidence"], [0, 0.67, 0.9, 1], labels=["", "likely ", "very likely "])
    expected = (words.astype(str) + table["direction"]).mask(words == "", "indeterminate")
    assert table["likelihood"].tolist() == expected.tolist()
    assert table["likelihood"].nunique() == 5


def test_any_row_order_and_any_container_give_one_table():
    expected = sg.trend_table(DATA, **NAMES)
    shuffled = DATA.sample(frac=1, random_state=0)
    for data in (
        shuffled,
        shuffled.set_index(["site", "date"]),
        shuffled.assign(date=shuffled["date"].dt.strftime("%Y-%m-%d")),
    ):
        pd.testing.assert_frame_equal(sg.trend_table(data, **NAMES), expected, check_dtype=False)
    found = sg.trend_table(polars.DataFrame(shuffled.to_dict("list")), **NAMES)
    assert found["pvalue"].to_list() == approx(expected["pvalue"].tolist())


def test_every_group_gets_a_row_that_says_what_it_lacks():
    groups = {
        "blank": [np.nan] * 9,
        "flat": [2] * 9,
        "never": ["<5"] * 4 + ["<1"] * 5,
        "once": ["<1"] * 8 + [3],
        "short": range(7),
        None: range(8),
    }
    data = pd.concat(
        pd.DataFrame({"site": site, "year": range(2000, 2000 + len(x)), "x": np.array(x, object)})
        for site, x in groups.items()
    )
    table = sg.trend_table(data, value="x", time="year", by="site")
    assert table["n"].tolist() == [0, 9, 9, 9, 7, 8]
    assert table["n_censored"].tolist() == [0, 0, 9, 8, 0, 0]
    assert table["pvalue"].isna().tolist() == [True, False, True, False, True, False]
    assert (table["trend"] == "skipped").equals(table["pvalue"].isna())
    reasons = ["9 blank", "", "all are censored", "to give a slope", "7 time(s)", ""]
    assert all(reason in note for reason, note in zip(reasons, table["note"], strict=True))
    assert table.iloc[-1][["slope", "time_unit"]].tolist() == [1, "year"]


def test_a_portals_blank_non_detects_take_their_limits():
    x = SERIES["A", "lead"]
    limits = np.where(YEARS < 5, 8, 6.5)
    hidden = x <= limits
    row = one_row(
        np.where(hidden, np.nan, x),
        censored=np.where(hidden, "Not Detected", None),
        detection_limit=np.where(hidden, limits, np.nan),
    )
    expected = sg.mann_kendall(
        x, MONTHS, detection_limit=limits, correction="calibrated", time_unit="year"
    )
    assert (row.n, row.n_censored) == (120, hidden.sum())
    assert (row.pvalue, row.slope) == approx((expected.pvalue, expected.slope))


def test_a_month_with_many_samples_weighs_as_one_in_the_slope():
    x = SERIES["A", "zinc"]
    copies = np.where(YEARS < 3, 4, 1)
    assert one_row(np.repeat(x, copies), MONTHS.repeat(copies)).slope == approx(one_row(x).slope)


@pytest.mark.parametrize(
    ("row", "note"),
    [
        (lambda: one_row(NOISE[0], MONTHS.where(YEARS > 0)), "1 value(s) without a time"),
        (lambda: one_row(NOISE[0, :14], MONTHS[:14]), "too short to tell a yearly season"),
        (lambda: one_row(NOISE[0], MONTHS[:60].repeat(2)), "name their column in by"),
        (lambda: one_row(NOISE[0], detection_limit=0.5), "Most values are censored"),
        (lambda: one_row(1.0 * (YEARS > 8)), "the median pair is level"),
        (lambda: one_row(NOISE[0], covariate=np.nan), "Not adjusted: only 0"),
        (lambda: one_row(NOISE[0], covariate=NOISE[1]), "no clear effect"),
        (
            lambda: one_row(NOISE[0], covariate=np.where(YEARS < 1, np.nan, WAVE)),
            "12 value(s) with",
        ),
        (lambda: one_row(NOISE[0], covariate=NOISE[1] + YEARS), "a trend of its own"),
    ],
)
def test_the_note_says_what_limits_a_row(row, note):
    assert note in row().note


def test_there_is_no_percentage_of_a_negative_median_or_of_unknown_time():
    assert np.isnan(one_row(NOISE[0] - 5).percent_per_year)
    row = one_row(NOISE[0] + 5, np.arange(120))
    assert np.isnan(row.percent_per_year)
    assert row.time_unit != "year"


def test_a_missing_code_is_warned_of():
    with pytest.warns(sg.SuspectInputWarning, match="-999"):
        one_row(np.where(np.arange(120) % 30, NOISE[0], -999))


@pytest.mark.parametrize("limit", [None, 0.7])
def test_a_rising_flow_invents_no_trend_once_adjusted_for(limit):
    log_flow = ar1(0.3, 60, 120) + WAVE + YEARS / 5 - 1
    x = np.exp(0.2 * ar1(0.3, 60, 120, seed=1) - log_flow / 2)
    data = pd.DataFrame({"x": x.ravel(), "flow": np.exp(log_flow).ravel()})
    data = data.assign(site=np.repeat(range(60), 120), date=np.tile(MONTHS, 60))
    options = {"value": "x", "time": "date", "by": "site", "detection_limit": limit}
    assert np.mean(sg.trend_table(data[:1200], **options)["pvalue"] <= 0.05) > 0.7
    assert np.mean(sg.trend_table(data, covariate="flow", **options)["pvalue"] <= 0.05) <= 0.07


def test_a_covariate_that_trends_widens_the_interval_by_its_variance_inflation():
    covariate = NOISE[1] + YEARS / 2 - 3
    explained = np.polyval(np.polyfit(covariate, YEARS, 3), covariate)
    plain = one_row(NOISE[2])
    adjusted = one_row(NOISE[2], covariate=covariate)
    ratio = (adjusted.high_slope - adjusted.low_slope) / (plain.high_slope - plain.low_slope)
    assert ratio == approx(YEARS.std() / np.std(YEARS - explained), rel=0.2)


def test_the_adjustment_reveals_a_trend_and_its_season():
    flow = np.exp(2 * NOISE[0])
    x = (10 + 0.2 * YEARS + 0.3 * WAVE + NOISE[1] / 5) * (flow / np.median(flow)) ** -0.5
    row = one_row(x, covariate=flow)
    assert one_row(x).trend == "no trend"
    assert (row.trend, row.method) == ("increasing", "calibrated seasonal, adjusted")
    assert (row.slope, row.median) == approx((0.2, 11), rel=0.1)


def test_the_adjustment_is_that_of_least_squares_beside_the_time():
    covariate = NOISE[0] + YEARS / 4
    x = covariate**2 - 3 * covariate + np.sign(NOISE[1]) - YEARS
    powers = covariate[:, None] ** [1, 2, 3]
    design = np.column_stack([powers, YEARS, np.ones(120)])
    effect = powers @ np.linalg.lstsq(design, x)[0][:3]
    found = adjust_for_covariate(Record(x, YEARS), np.exp(covariate))
    assert found.record.values == approx(x - effect + np.median(effect))
    assert found.inflation == approx(np.linalg.inv(design.T @ design)[3, 3] * 120 * YEARS.var())
    spiked = adjust_for_covariate(
        Record(x + 1e4 * (YEARS == 5), YEARS), np.exp(covariate)
    ).record.values
    assert np.median(abs(spiked - found.record.values)) < 0.1


@pytest.mark.parametrize("sign", [1, -1])
def test_censoring_does_not_flatten_the_effect_of_the_covariate(sign):
    x = sign * np.maximum(2 * NOISE[0] + NOISE[1] / 2, -0.5)
    bounds = {"censored" if sign > 0 else "above": sign * x == -0.5}
    adjusted = adjust_for_covariate(Record(x, YEARS, **bounds), NOISE[0]).record.values
    assert np.polyfit(NOISE[0], x - adjusted, 1)[0] == approx(2 * sign, rel=0.15)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (DATA, {"value": "y"}, r"value must name one column of data.*'analyte'.*got 'y'"),
        (DATA, {"by": ["site", "river"]}, "by must name one column"),
        (DATA, {"censored": np.zeros(480, bool)}, "censored must name one column.*a ndarray"),
        (DATA, {"time": "site"}, "'site' of data must hold dates"),
        (DATA, {"alpha": 5}, "alpha"),
        (DATA, {"false_discovery": "holm"}, "false_discovery"),
        (DATA.rename(columns={"site": "method"}), {"by": "method"}, "Rename that column"),
        (DATA[:0], {}, "no rows"),
        (NOISE, {}, "must be a table with named columns"),
    ],
)
def test_what_cannot_be_read_is_refused(data, options, message):
    with pytest.raises(ValueError, match=message):
        sg.trend_table(data, **NAMES | options)


UNEVEN_SEASONS = pytest.mark.xfail(
    strict=True, reason="Ranks bend a steep line where seasons cover unlike spans, as memory would."
)
SPARSE = {
    "a yearly visit drifts": [(year, 2 + year // 4) for year in range(24)],
    "March, then August": [(year, 3 if year < 10 else 8) for year in range(20)],
    "quarterly, then July": [(year, month) for year in range(4) for month in (1, 4, 7, 10)]
    + [(year, 7) for year in range(4, 25)],
}


@pytest.mark.parametrize("visits", SPARSE.values(), ids=SPARSE)
def test_a_sparse_record_whose_months_change_invents_no_trend(visits):
    dates = pd.DatetimeIndex([f"{2000 + year}-{month}-15" for year, month in visits])
    season = 10 - 2 * np.cos(2 * np.pi * (dates.month.to_numpy() - 1) / 12)
    values = season + ar1(0, 100, len(dates))
    data = pd.DataFrame(values.T, dates).melt(ignore_index=False).reset_index()
    table = sg.trend_table(data, value="value", time="index", by="variable")
    assert (table["pvalue"] <= 0.05).mean() <= 0.07
    assert table["note"].str.contains("seasons sampled change").all()


@pytest.mark.parametrize(
    "sampling",
    [
        pytest.param("a yearly visit drifts", marks=UNEVEN_SEASONS),
        "March, then August",
        pytest.param("quarterly, then July", marks=UNEVEN_SEASONS),
    ],
)
def test_a_steep_trend_shows_although_the_months_change(sampling):
    dates = pd.DatetimeIndex([f"{2000 + year}-{month}-15" for year, month in SPARSE[sampling]])
    x = NOISE[0, : len(dates)] + 2 * dates.year.to_numpy()
    assert one_row(x, dates).trend == "increasing"


def test_yearly_peaks_in_any_month_are_no_seasons():
    months = np.random.default_rng(0).integers(3, 9, (20, 40))
    peaks = [pd.to_datetime({"year": range(1980, 2020), "month": m, "day": 9}) for m in months]
    assert {one_row(NOISE[0, :40], dates).method for dates in peaks} == {"calibrated"}


def test_one_negative_flow_hardly_moves_the_adjustment():
    flow = np.exp(3 - 0.2 * YEARS + 1.2 * NOISE[0])
    x = np.exp(3 - 0.8 * np.log(flow) + 0.15 * NOISE[1])
    flow[flow.argmin()] = -0.1
    assert one_row(x).trend == "increasing"
    assert abs(one_row(x, covariate=flow).percent_per_year) < 1.5
    flow[flow.argmin()] = -999999
    with pytest.warns(sg.SuspectInputWarning, match="The covariate holds -999999"):
        assert "covariate looks like a missing" in one_row(x, covariate=flow).note


def test_a_code_among_the_values_is_noted_in_its_row():
    with pytest.warns(sg.SuspectInputWarning):
        assert "missing-value code" in one_row(np.append(10 + NOISE[0, 1:], -999)).note


def test_a_covariate_that_few_values_have_costs_no_values():
    row = one_row(NOISE[0], covariate=np.where(YEARS < 1, NOISE[1], np.nan))
    assert (row.n, "Not adjusted: only 12" in row.note) == (120, True)


def test_a_lower_limit_is_not_taken_for_the_end_of_the_range():
    counts = [*np.exp(6 + NOISE[0, 1:]).round(), "TNTC"]
    with pytest.raises(ValueError, match="above a range without its limit"):
        one_row(counts, detection_limit=1.0)


def test_non_detects_stored_as_zero_get_a_warning():
    x = np.exp(NOISE[0])
    with pytest.warns(sg.SuspectInputWarning, match="taken to lie below 0"):
        one_row(np.where(x < 0.5, 0, x), censored=np.where(x < 0.5, "U", ""))


def test_no_order_is_rarer_than_a_perfect_one():
    dates = pd.date_range("2000", periods=12, freq="YS")
    assert one_row(np.arange(12.0) ** 2, dates).pvalue == approx(2 / 479_001_600)  # 2 / 12!
