"""Dates as digits, as text, in index levels, at any frequency and in any calendar."""

import datetime
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import skchange_graph as sg
from skchange_graph._input.containers.panel import as_panel
from skchange_graph._input.series import as_observations
from skchange_graph.exceptions import SuspectInputWarning

DAYS = pd.date_range("2018-11-20", periods=120)
MONTHS = pd.date_range("2001", periods=40, freq="MS")
HOURS = pd.date_range("2019-12-30", periods=100, freq="h")
SAMPLES = DAYS[np.sort(np.random.default_rng(0).choice(120, 25, replace=False))]
NUMBER_TYPES = pytest.mark.parametrize("kind", [str, "int64", float, "Int64"])


def ramp(index):
    return pd.Series(np.arange(len(index), dtype=float), index=index)


def digits(dates, form, kind):
    text = dates.strftime(form)
    return text if kind is str else text.astype("int64").astype(kind)


@NUMBER_TYPES
@pytest.mark.parametrize(
    ("dates", "form"),
    [
        *((DAYS, form) for form in ("%Y%m%d", "%Y%j", "%Y%m%d%H%M", "%Y%m%d%H%M%S")),
        (SAMPLES, "%Y%m%d"),
        (SAMPLES, "%Y%j"),
        (MONTHS, "%Y%m"),
        (HOURS, "%Y%m%d%H"),
    ],
)
def test_digits_with_a_full_year_first_are_read(dates, form, kind):
    assert as_observations(ramp(digits(dates, form, kind))).stamps.tolist() == dates.tolist()


@NUMBER_TYPES
@pytest.mark.parametrize(
    ("dates", "form"),
    [
        *((DAYS, form) for form in ("%y%m%d", "%y%j", "%d%m%Y", "%m%d%Y", "%d%m%y")),
        (SAMPLES, "%y%m%d"),
        (MONTHS, "%y%m"),
        (MONTHS, "%m%Y"),
        (HOURS, "%Y%j%H"),
        (pd.date_range("2018", periods=120, freq="W"), "%G%V"),
        (pd.period_range("2000", periods=12, freq="Q"), "%Y%q"),
        (pd.date_range("2020-01-01 08:00", periods=20, freq="15min"), "%H%M"),
    ],
)
def test_other_digits_are_refused(dates, form, kind):
    with pytest.raises(ValueError, match=r"dates written as numbers.*to_datetime"):
        as_observations(ramp(digits(dates, form, kind)))


@pytest.mark.parametrize(("dates", "form"), [(MONTHS, "%Y.%m"), (MONTHS, "%m.%Y"), (DAYS, "%Y.%j")])
def test_a_point_between_the_parts_of_a_date_is_no_decimal_point(dates, form):
    with pytest.raises(ValueError, match=f"dates written as numbers.*{form}"):
        as_observations(ramp(dates.strftime(form).astype(float)))


def test_dates_as_digits_give_no_change_at_the_ends_of_months():
    days = pd.date_range("2018", periods=1000)
    x = np.arange(1000) * 0.01 + np.random.default_rng(0).normal(0, 0.2, 1000)
    for form, kind in [("%Y%m%d", str), ("%Y%m%d", float), ("%Y%m%d%H%M", int), ("%Y%j", int)]:
        series = pd.Series(x, digits(days, form, kind))
        assert sg.TrendChangeDetector().fit_predict(series).empty
        assert sg.sens_slope(series).slope == pytest.approx(0.01, rel=0.01)


def test_a_fraction_of_a_day_and_a_short_chunk_of_digits():
    data = as_observations(ramp(digits(DAYS, "%Y%m%d", float) + 0.5))
    assert data.stamps[0] == DAYS[0] + pd.Timedelta("12h")
    assert_array_equal(data.clock.times([20181201]), [10.5])


def test_digits_that_may_be_dates_get_a_warning():
    with pytest.warns(SuspectInputWarning, match="dates written as numbers"):
        as_observations(ramp(np.arange(200001, 201001, 100)))


@pytest.mark.parametrize(
    "times",
    [
        [0, 10, 20, 50, 100, 200, 500, 1000],
        [1901, 1950, 2001, 2003, 2010],
        np.arange(200001, 200013),
        np.arange(43000, 44000),
        1701010100 + 60 * np.arange(50),
        [2000.25, 2001.31, 2002.28, 2003.35, 2004.3, 2005.27, 2006.33, 2007.26],
    ],
)
def test_plain_numbers_stay_numbers(times):
    assert_allclose(as_observations(ramp(times)).times, np.subtract(times, times[0]))


def test_irregular_numbers_of_any_size_are_seldom_doubted_and_never_refused():
    rng = np.random.default_rng(1)
    with warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always")
        for n in rng.choice([3, 5, 10, 30], 2000):
            gaps = rng.integers(1, int(10 ** rng.uniform(0.4, 4)), n)
            times = int(10 ** rng.uniform(0, 10)) + np.cumsum(gaps)
            assert_array_equal(as_observations(np.zeros(n), times).times, times - times[0])
    assert len(doubts) <= 10


@pytest.mark.parametrize(
    ("dates", "form"),
    [
        *(
            (DAYS, form)
            for form in [
                *("%d %m %Y %H:%M", "%Y%m%d %H:%M", "%Y %m %d", "%d/%m/%Y", "%m/%d/%Y", "%d %b %Y"),
                *("%A, %d %B %Y", "%B %d, %Y", "%d%b%Y", "%c", "%Y-%j", "%G-W%V-%u", "%Y_%m_%d"),
                *("%Y%m%dT%H%M%S", "scan_%Y%m%d.tif"),
            ]
        ),
        *((MONTHS, form) for form in ("%YM%m", "%m/%Y", "%B %Y", "%Y-%b", "%Y-%m")),
        *((HOURS, form) for form in ("%m/%d/%Y %I:%M %p", "%Y-%m-%d %H", "%d.%m.%Y %H:%M:%S.%f")),
    ],
)
def test_unambiguous_text_is_read_and_refused_newest_first(dates, form):
    series = ramp(dates.strftime(form))
    assert as_observations(series).stamps.tolist() == dates.tolist()
    with pytest.raises(ValueError, match="newest first"):
        sg.mann_kendall(series[::-1])


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (MONTHS.strftime("%d/%m/%Y"), "order of day and month"),
        (DAYS.strftime("%d-%b-%y"), "four-digit year"),
        (DAYS.strftime("%b %d"), "four-digit year"),
        (["05 janv. 2020", "06 janv. 2020", "07 janv. 2020"], "format is not known"),
        (["DJF 2000", "JJA 2000", "DJF 2001"], "format is not known"),
        (["Summer 2003", "Summer 2002", "Summer 2001"], "newest first"),
        (["Apr", "Aug", "Dec", "Feb"], "from 'Apr' to 'Aug'"),
        (["2020-02-28", "2020-02-29", "2020-02-30"], "'2020-02-30' in row 2"),
        (["Day 1", "Day 10", "Day 2"], "not in order"),
        (DAYS.day_of_year, "start again.*give full dates"),
        (HOURS.strftime("%H:%M"), "start again.*give full dates"),
        ([DAYS[0].tz_localize("UTC"), DAYS[1], DAYS[2]], "with and without a time zone"),
        (pd.interval_range(0, 3)[::-1], "newest first"),
    ],
)
def test_other_text_that_could_be_time_is_refused(labels, message):
    with pytest.raises(ValueError, match=message):
        as_observations(ramp(labels))


def test_numbered_names_that_run_backwards_get_a_warning():
    assert_array_equal(as_observations(ramp(["run 1", "run 2", "run 3"])).times, [0, 1, 2])
    with pytest.warns(SuspectInputWarning, match="'run 3' to 'run 1'"):
        as_observations(ramp(["run 3", "run 2", "run 1"]))


@pytest.mark.parametrize("form", ["{0}/{2:02}", "{0}-{1}", "{0}{2:02}", "WY{0}", "FY {0}"])
def test_water_years(form):
    years = [2000, 2001, 2002, 2005, 2011]
    labels = [form.format(year, year + 1, (year + 1) % 100) for year in years]
    result = sg.sens_slope(pd.Series(years, labels))
    assert (result.slope, result.time_unit) == (1, "year")


@pytest.mark.parametrize(
    ("labels", "unit"),
    [
        ([datetime.time(hour) for hour in (1, 2, 3)], "hour"),
        (["11:00 AM", "12:00 PM", "01:00 PM"], "hour"),
        (["0 days 23:00:00", "1 days 00:00:00", "1 days 01:00:00"], "hour"),
        ([b"2020-01-31", b"2020-02-01", b"2020-02-02"], "day"),
        (["30th Sept 2020", "1st October 2020", "2nd Oct. 2020"], "day"),
        (["2020年1月31日", "2020年2月1日", "2020年2月2日"], "day"),
        (["Q4 2019", "Q1 2020", "Q2 2020"], "quarter"),
        (["2020-W52", "2020-W53", "2021-W01"], "week"),
        (pd.interval_range(DAYS[0], periods=3, freq="D"), "day"),
    ],
)
def test_other_labels_of_time(labels, unit):
    data = as_observations(ramp(labels))
    assert (data.times.tolist(), data.time_unit) == ([0, 1, 2], unit)


def test_a_date_column_and_a_time_column_make_one_stamp():
    log = {"Date": HOURS.strftime("%d.%m.%Y"), "Time": HOURS.strftime("%H:%M"), "kw": 1.0}
    assert as_observations(pd.DataFrame(log)).stamps.tolist() == HOURS.tolist()


def test_a_date_column_that_cannot_be_read_asks_for_to_datetime():
    log = pd.DataFrame({"when": [f"0{day} 01 2020 00:00" for day in (1, 2, 3)], "kw": [1, 2, 3]})
    with pytest.raises(ValueError, match=r"'when'.*to_datetime"):
        sg.mann_kendall(log)


def test_year_and_month_levels_are_one_series():
    days = pd.date_range("2000", "2019-12-31")
    daily = pd.Series(np.random.default_rng(0).normal(size=len(days)), days)
    daily += 5 * (days.year >= 2010)
    monthly = daily.groupby([days.year.rename("year"), days.month.rename("month")]).mean()
    report = sg.TrendChangeDetector().fit(monthly).report(monthly)
    assert report["label"].tolist() == [pd.Period("2010-01")]
    assert report["size"].tolist() == pytest.approx([5], abs=0.2)
    assert sg.TrendChangeDetector().fit_transform(monthly).index.equals(monthly.index)
    by_dates = sg.seasonal_mann_kendall(daily.resample("MS").mean())
    assert sg.seasonal_mann_kendall(monthly).slope == pytest.approx(by_dates.slope)


@pytest.mark.parametrize(
    ("dates", "parts", "unit"),
    [
        (MONTHS[::3], ["year", "quarter"], "quarter"),
        (DAYS, ["year", "day_of_year"], "day"),
        (DAYS, ["year", "month", "day"], "day"),
        (HOURS, ["year", "month", "day", "hour"], "hour"),
    ],
)
def test_unnamed_calendar_levels_are_time_also_in_a_panel(dates, parts, unit):
    series = ramp(pd.MultiIndex.from_arrays([getattr(dates, part) for part in parts]))
    panel = as_panel(pd.concat({"a": series, "b": series}))
    assert as_panel(series) is None
    assert list(panel.rows) == ["a", "b"]
    for data in map(as_observations, (series, panel.series("b"))):
        assert (data.times.tolist(), data.time_unit) == (series.tolist(), unit)


def test_levels_that_only_resemble_a_calendar():
    units = pd.MultiIndex.from_product([[2001, 2002], range(1, 13)], names=["unit", "cycle"])
    assert list(as_panel(ramp(units)).rows) == [2001, 2002]
    with pytest.raises(ValueError, match="in which month the year starts"):
        as_panel(ramp(units.rename(["water_year", "month"])))
    for levels in ([[2001, 2002], ["wet", "dry"]], [DAYS[:4], [7, 8, 9]]):
        with pytest.warns(SuspectInputWarning, match="only the last level is the time"):
            as_panel(ramp(pd.MultiIndex.from_product(levels)))


FREQUENCIES = [
    (pd.offsets.CustomBusinessDay(holidays=["2024-01-15"]), "business day"),
    (pd.offsets.CustomBusinessDay(weekmask="Sun Mon Tue Wed Thu"), "business day"),
    (pd.offsets.CustomBusinessHour(start="07:00", holidays=["2024-01-04"]), "business hour"),
    (pd.offsets.BusinessHour(), "business hour"),
    (pd.offsets.BDay(2), "2 business days"),
    (pd.offsets.BMonthEnd(), "month"),
    (pd.offsets.CustomBusinessMonthBegin(holidays=["2024-04-01"]), "month"),
    (pd.offsets.BQuarterEnd(), "quarter"),
    (pd.offsets.BYearBegin(), "year"),
    (pd.offsets.SemiMonthEnd(), "half month"),
    (pd.offsets.WeekOfMonth(week=2, weekday=4), "month"),
    (pd.offsets.LastWeekOfMonth(), "month"),
    (pd.offsets.FY5253(), "year"),
    (pd.offsets.Easter(), "year"),
    (pd.DateOffset(months=1), "month"),
    (pd.DateOffset(days=1), "day"),
    (pd.DateOffset(months=1, days=3), "step"),
]


@pytest.mark.parametrize("zone", [None, "Europe/Paris"])
@pytest.mark.parametrize(("freq", "unit"), FREQUENCIES, ids=str)
def test_every_frequency_counts_in_steps(freq, unit, zone):
    index = pd.date_range("2024-01-02 09:00", periods=40, freq=freq).tz_localize(zone)
    index = pd.DatetimeIndex(index, freq=freq)
    data = as_observations(ramp(index[5:30]))
    clock = pickle.loads(pickle.dumps(data.clock))
    assert (data.times.tolist(), data.time_unit) == (list(range(25)), unit)
    assert_array_equal(clock.times(index[[4, 31, 39]]), [-1, 26, 34])
    assert clock.stamp(1.0) == index[6]
    days = (index.tz_localize(None) - index[0].tz_localize(None)) / pd.Timedelta(days=1)
    assert_allclose(as_observations(ramp(index), time_unit="day").times, days)


def test_business_hours_leave_no_gap_at_night():
    series = ramp(pd.date_range("2024-01-01 09:00", periods=200, freq="bh"))
    forecast = sg.MonotoneTrendForecaster().fit(series[:40]).predict([1])
    assert forecast.tolist() == pytest.approx([40])
    noisy = series + 0.3 * np.random.default_rng(0).normal(size=200)
    assert sg.MonotoneJumpDetector().fit_predict(noisy).empty
    from_a_file = series.set_axis(series.index.astype(str))
    assert_array_equal(as_observations(from_a_file).times, series)


def test_a_panel_keeps_its_holiday_calendar():
    series = ramp(pd.date_range("2024-01-02", periods=30, freq=FREQUENCIES[0][0]))
    assert_array_equal(as_observations(as_panel([series, series]).series(1)).times, series)


@pytest.mark.parametrize(
    ("calendar", "days"), [("noleap", 365), ("360_day", 360), ("366_day", 366)]
)
def test_model_calendars(calendar, days):
    months, daily = (
        xr.date_range("0001", periods=800, freq=freq, calendar=calendar, use_cftime=True)
        for freq in ("MS", "D")
    )
    for index, unit, per_year in ((months, "month", 12), (daily, "day", days)):
        series = xr.DataArray(np.arange(800.0), coords={"time": index})
        data = as_observations(series)
        assert (data.times.tolist(), data.time_unit) == (list(range(800)), unit)
        assert data.clock.stamp(59.0) == index[59]
        assert sg.mann_kendall(series, time_unit="year").slope == pytest.approx(per_year)
    with pytest.raises(ValueError, match="time_unit must be one of"):
        sg.mann_kendall(series, time_unit="banana")
    with pytest.raises(ValueError, match="calendar, like those seen before"):
        data.clock.times(DAYS)


def test_time_unit_converts_numbers_of_a_known_unit_and_is_never_ignored():
    assert sg.sens_slope(ramp(range(1990, 2020)), time_unit="decade").slope == pytest.approx(10)
    hours = pd.Index(range(30), name="hours")
    assert sg.sens_slope(ramp(hours), time_unit="day").slope == pytest.approx(24)
    for index in (range(3), ["a", "b", "c"]):
        with pytest.raises(ValueError, match="needs dates"):
            sg.sens_slope(ramp(index), time_unit="year")


@pytest.mark.parametrize("inner", ["day", "month", "week"])
def test_units_numbered_like_years_stay_a_panel(inner):
    index = pd.MultiIndex.from_product([[2001, 2002, 2003], range(1, 13)], names=["engine", inner])
    X = pd.Series(0.0, index)
    with pytest.warns(SuspectInputWarning, match="each is taken for a series of its own"):
        assert list(as_panel(X).rows) == [2001, 2002, 2003]
    assert as_panel(X.rename_axis(["year", inner])) is None


@pytest.mark.parametrize(
    "names",
    [
        ["year", "month", "site"],
        ["year", "month", "hour"],
        ["year", "day", "month"],
        ["year", "month", "day", "station"],
        ["year", "month", "day", "minute"],
    ],
)
def test_a_level_is_not_read_against_its_name(names):
    levels = [[2001, 2002], *[[1, 2, 3]] * (len(names) - 1)]
    series = ramp(pd.MultiIndex.from_product(levels, names=names))
    with pytest.warns(SuspectInputWarning, match="only the last level is the time"):
        assert len(sg.sens_slope(series).slope) == len(series) // 3
    with pytest.warns(SuspectInputWarning, match="only the last level is the time"):
        assert len(as_panel(series).rows) == len(series) // 3
