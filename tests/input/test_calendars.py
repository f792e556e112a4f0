"""Seasonal tables, calendar levels and clocks, against dates worked out by hand."""

import calendar

import cftime
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skchange_graph._input.containers.panel import as_panel
from skchange_graph._input.series import as_observations
from skchange_graph._input.times.calendars import calendar_dates, holds_years
from skchange_graph._input.times.clock import elapsed_years
from skchange_graph._input.times.stream_times import latest_date
from skchange_graph._input.times.year_tables import decimal_year_dates, unstack_seasons
from skchange_graph.exceptions import SuspectInputWarning

MONTHS = calendar.month_abbr[1:]


def read(labels, **options):
    return as_observations(pd.Series(0.0, labels), **options)


def seasonal(x, period="auto"):
    data = as_observations(x, univariate=True, period=period)
    return pd.Series(data.values[:, 0], data.stamps)


def dates(*texts):
    return pd.DatetimeIndex(texts)


def levels(rows, names=None):
    return pd.MultiIndex.from_tuples(rows, names=names)


def table(years, columns):
    return pd.DataFrame(
        np.arange(len(years) * len(columns)).reshape(len(years), -1), years, columns
    )


def test_a_water_year_is_named_after_the_year_in_which_it_ends():
    data = as_observations(table([2001, 2002], np.roll(MONTHS, 3)), univariate=True)
    assert data.stamps.equals(pd.period_range("2000-10", "2002-09", freq="M"))


@pytest.mark.parametrize(
    ("x", "period", "index"),
    [
        (table([1, 3], ["Dec", "Jan", "Mar"]), "auto", [12, 13, 15, 36, 37, 39]),
        (table([1, 3], ["Jun", "Jul", "Sep"]), "auto", [12, 13, 15, 36, 37, 39]),
        (table([1, 3], ["01", "02", "03"]), 3, [3, 4, 5, 9, 10, 11]),
        (
            table([2001, 2003], [1, 2]).rename_axis("year").reset_index(),
            2,
            [4002, 4003, 4006, 4007],
        ),
    ],
)
def test_seasons_are_counted_through_skipped_years(x, period, index):
    assert list(seasonal(x, period).items()) == list(zip(index, range(6), strict=False))


def test_months_that_span_more_than_a_year_are_refused():
    with pytest.raises(ValueError, match=r"in the order \[4, 1, 5\]"):
        seasonal(table([2001, 2002], ["Apr", "Jan", "May"]))


@pytest.mark.parametrize(
    "x",
    [
        table([2001, 2002], ["Jan", "Feb", "flow"]),
        table([2001, 2002], ["Jan", "January", "Feb", "Mar"]),
        table([2001, 2002], [1, 2, 3]),
        table([2001, 2002], pd.Index([11, 12, 13], name="month")),
        table([2001, 2001], MONTHS),
        table([2001, 2002.5], MONTHS),
        table(["north", "south"], MONTHS),
    ],
)
def test_what_is_no_seasonal_record_is_left_alone(x):
    assert unstack_seasons(x, "x", "auto") is None


@pytest.mark.parametrize("years", [[2001.0, 2002.0], [2001.5, 2001.25], [1.25, 1.5]])
def test_what_are_no_decimal_years_are_left_alone(years):
    assert decimal_year_dates(pd.Index(years), by_calendar=True) is None


@pytest.mark.parametrize(
    ("years", "labels"),
    [
        ([2000.08, 2000.17, 2000.42], ["2000-02", "2000-03", "2000-06"]),
        ([2000.958, 2001.042], ["2000-12", "2001-01"]),
        ([2000.25, 2000.75, 2001.5], ["2000Q2", "2000Q4", "2001Q3"]),
        ([2000.25, 2000.75], ["2000-04", "2000-10"]),
        ([2000.5, 2001.125], ["2000-07-02 00:00:00", "2001-02-15 15:00:00"]),
        ([2000.5, 2000.5], ["2000-07-02", "2000-07-02"]),
    ],
)
def test_decimal_years_become_months_quarters_or_dates(years, labels):
    assert decimal_year_dates(pd.Index(years), by_calendar=True).astype(str).tolist() == labels


def test_uneven_decimal_years_stay_numbers_if_the_period_is_a_count():
    assert decimal_year_dates(pd.Index([2000.5, 2001.125]), by_calendar=False) is None


@pytest.mark.parametrize(
    "totals", [[1900, 1950, 2000, 2100], [1900.5, 1950, 2000, 2100, 2200], [1900] + [2000] * 4]
)
def test_annual_totals_in_the_range_of_years_do_not_date_the_rows(totals):
    x = table(range(len(totals)), MONTHS).assign(total=totals)
    assert seasonal(x).index.tolist() == list(range(12 * len(totals)))


@pytest.mark.parametrize(
    ("index", "stamp"),
    [
        (levels([(2020, 2, 29, 5, 7, 11)]), "2020-02-29 05:07:11"),
        (levels([(2020, 366, 5, 7)]), "2020-12-31 05:07:00"),
        (levels([(2020, "Q3")], ["year", "quarter"]), "2020Q3"),
        (levels([(2020, "Sept.")]), "2020-09"),
        (levels([(2021, 2)], ["year", "week"]), "2021-01-11 00:00:00"),
        (levels([(2021, 53)], ["year", "week"]), "2021-12-31 00:00:00"),
        (levels([(1521, 5)], ["year", "month"]), "1521-05"),
        (pd.Index([(2020, 11), (2020, 12)], tupleize_cols=False), "2020-12"),
        (levels([(2020, 4), (2021, 1)]), "2021Q1"),
        (levels([(2020, 4, 9)]), "2020-04-09 00:00:00"),
        (pd.interval_range(pd.Timestamp("2020"), periods=2, freq="D"), "2020-01-02 00:00:00"),
        ([20200131050711, 20200131050712, 20200201131719], "2020-02-01 13:17:19"),
        ([202001310507, 202001310508, 202002011317], "2020-02-01 13:17:00"),
        ([20200131.25, 20200201.5, 20200202.75], "2020-02-02 18:00:00"),
        (pd.CategoricalIndex(["2020-01-31", "2020-02-01"]), "2020-02-01 00:00:00"),
        (["31/01/2020 01:02:03.5 PM"], "2020-01-31 13:02:03.500000"),
        (["31/01/2020 05:00 +02:00"], "2020-01-31 03:00:00+00:00"),
        (["20200131_050711"], "2020-01-31 05:07:11"),
        (["2020-W02"], "2020-01-06 00:00:00"),
        (["2011-12"], "2011-12-01 00:00:00"),
        (["1998/99", "1999/00"], "1999"),
        ([199798, 199899, 199900], "1999"),
        (["01:30 PM"], "0 days 13:30:00"),
        (["23:30", "25:15"], "1 days 01:15:00"),
    ],
)
def test_every_part_of_a_label_reaches_its_stamp(index, stamp):
    assert str(read(index).stamps[-1]) == stamp


@pytest.mark.parametrize(
    ("row", "names"),
    [
        ((2021, 2, 29), None),
        ((2021, 366), ["year", "doy"]),
    ],
)
def test_levels_that_spell_no_date_are_named(row, names):
    with pytest.raises(ValueError, match=rf"holds \({str(row)[1:-1]}\), which is no date"):
        read(levels([(2021, *[1] * (len(row) - 1)), row], names))


@pytest.mark.parametrize(
    "index",
    [
        levels([(2021, 0)], ["year", "month"]),
        levels([(2021, 13)], ["year", "month"]),
        levels([(2021, 5)], ["year", "quarter"]),
        levels([(2021, 1.5)], ["year", "month"]),
        levels([(2021, np.nan)], ["year", "month"]),
        levels([(2021, 2, 1)], ["year", "week", None]),
        levels([(2021, 2, 0)]),
        levels([(2021, 2, 32)]),
        levels([(2021, 2, 1, 61)]),
        levels([(2021, 2, 1, -1)]),
        levels([(2021, 100)]),
    ],
)
def test_levels_outside_the_calendar_are_no_dates(index):
    with pytest.raises(ValueError, match="MultiIndex"):
        read(index)


@pytest.mark.parametrize(("last", "role"), [(4, "quarter"), (7, "month"), (52, "week")])
def test_a_guessed_subdivision_of_the_year_is_named(last, role):
    with pytest.warns(SuspectInputWarning, match=f"from 2 to {last}, and is taken for the {role}"):
        assert as_panel(pd.Series(0, levels([(2020, last), (2021, 2)]))) is None


def test_numbers_are_years_by_their_name_or_else_by_their_range():
    assert holds_years(pd.Index([1700, 2300], name="time"))
    assert holds_years(pd.Index([1, 2], name="WY"))
    assert not holds_years(pd.Index([1699, 2000]))
    assert not holds_years(pd.Index([2000, 2301]))
    assert not holds_years(pd.Index([2000, 2001], name="cycle"))


def test_a_model_date_becomes_the_nearest_ordinary_one():
    stamps = pd.Index([cftime.Datetime360Day(2001, 2, day, 5, 7, 11) for day in (9, 30)])
    assert (calendar_dates(stamps) == dates("2001-02-09 05:07:11", "2001-02-28 05:07:11")).all()


def noleap(*rows):
    return pd.Index([cftime.DatetimeNoLeap(*row) for row in rows])


@pytest.mark.parametrize(
    ("labels", "time_unit", "times", "unit"),
    [
        (pd.to_timedelta([0, 500, 1000], "ms"), None, [0, 1, 2], "0.5 seconds"),
        (pd.to_timedelta([0, 1000, 2001], "ms"), None, np.array([0, 1, 2.001]) / 86400, "day"),
        (dates("2024-03-07", "2024-03-08", "2024-03-11"), None, [0, 1, 2], "business day"),
        (dates("2024-03-05", "2024-03-07", "2024-03-08"), None, [0, 2, 3], "day"),
        (dates("2024-03-08", "2024-03-09", "2024-03-11"), None, [0, 1, 3], "day"),
        (dates("2024-01-15", "2024-02-01", "2024-02-15"), None, [0, 17, 31], "day"),
        (dates("2024-01-15", "2024-01-15"), None, [0, 0], "day"),
        (dates("2024-01-01", "2024-02-01", "2024-03-01 12:00"), None, [0, 31, 60.5], "day"),
        (dates("2024-01-15", "2029-01-15"), "decade", [0, 0.5], "decade"),
        (dates("2024-01-01", "2024-02-01"), "week", [0, 31 / 7], "week"),
        (dates("2024-01-01", "2024-01-02"), "quarter", [0, 4 / 365.25], "quarter"),
        (noleap((1, 1, 1), (1, 2, 1, 6)), "day", [0, 31.25], "day"),
        (noleap((1, 1, 1), (1, 2, 1, 6)), "year", [0, 31.25 / 365], "year"),
        (pd.Index([2000, 2002]), "day", [0, 730.5], "day"),
        (pd.Index([3, 7], name=" km "), "km", [0, 4], "km"),
        (pd.Index([3, 4]), None, [0, 1], "step"),
        (pd.RangeIndex(3, 8, 2), None, [0, 2, 4], "unit of time"),
        (["Day 3", "Day 7"], "hour", [0, 96], "hour"),
        (["cycle 3", "cycle 7"], None, [0, 4], "step"),
        (["site 3", "site 4"], "step", [0, 1], "step"),
        (["3", "7.5"], None, [0, 4.5], "unit of time"),
        (["Nov", "Dec", "Jan"], None, [0, 1, 2], "step"),
        (["Jun", "Jul", "Jul", "Jun"], None, [0, 1, 2, 3], "step"),
        (pd.interval_range(0, 4, freq=2), None, [0, 1], "step"),
    ],
)
def test_times_and_their_unit(labels, time_unit, times, unit):
    data = read(labels, time_unit=time_unit)
    assert data.time_unit == unit
    assert_allclose(data.times, times, rtol=1e-12)


@pytest.mark.parametrize(
    ("labels", "time", "stamp"),
    [
        (dates("2023-02-28", "2023-03-31"), 3, "2023-05-31"),
        (dates("2023-01-01", "2023-02-01"), 1.5, "2023-02-15"),
        (dates("2023-01-01", "2023-02-01"), -0.5, "2022-12-16 12:00"),
        (dates("2023-01-01", "2023-01-03"), 1.25, "2023-01-03 12:00"),
        (pd.bdate_range("2024-03-07", periods=3), 2.25, "2024-03-11 06:00"),
        (pd.date_range("2024-01-01", periods=3, freq="SMS"), 1.5, "2024-01-23 12:00"),
        (pd.date_range("2024-01-02 15:00", periods=3, freq="bh"), 1.5, "2024-01-02 16:30"),
        (pd.date_range("2024-01-02 15:00", periods=3, freq="2bh"), 0.5, "2024-01-02 16:00"),
    ],
)
def test_a_time_between_the_steps_has_its_date(labels, time, stamp):
    assert read(labels).clock.stamp(time) == pd.Timestamp(stamp)


@pytest.mark.parametrize(
    ("start", "time", "stamp"),
    [((1, 11, 30), 2, (2, 1, 31)), ((1, 12, 29), 2, (2, 2, 28)), ((1, 11, 1), 3.5, (2, 2, 15))],
)
def test_months_of_a_model_calendar_run_on_into_the_next_year(start, time, stamp):
    later = {30: (1, 12, 31), 29: (2, 1, 29), 1: (1, 12, 1)}[start[2]]
    assert read(noleap(start, later)).clock.stamp(time) == cftime.DatetimeNoLeap(*stamp)


def test_a_date_off_an_uneven_step_is_interpolated_on_either_side():
    clock = read(pd.date_range("2024-01-15", periods=3, freq="SMS")).clock
    assert_allclose(clock.times(dates("2024-01-08", "2024-02-08")), [-0.5, 1.5])
    assert_allclose(clock.times(pd.date_range("2024-02-01", periods=2, freq="SMS")), [1, 2])


def test_a_months_end_is_on_step_only_for_a_clock_of_months_ends():
    clock = read(dates("2023-01-15", "2023-02-15")).clock
    assert clock.times(dates("2023-03-31")) == pytest.approx(2 + 16 / 31)


def test_a_shift_from_eight_oclock_is_not_taken_for_business_hours():
    hours = pd.date_range("2024-01-02 09:00", periods=20, freq="bh") - pd.Timedelta("1h")
    assert read(pd.DatetimeIndex(hours.values)).time_unit == "day"


def test_elapsed_years_count_from_the_first_date():
    assert elapsed_years(dates("2001-04-01", "2002-10-01")).tolist() == [0, 1.5]


def test_empty_rows_take_the_time_before_them_or_else_the_first():
    t = [np.nan, 20200130, np.nan, 20200131, 20200204, np.nan]
    data = as_observations([np.nan, 1, np.nan, 2, 3, np.nan], t)
    assert data.times.tolist() == [0, 0, 0, 1, 5, 5]


def test_a_stream_remembers_its_last_date_and_may_repeat_it():
    days = dates("2024-01-02", "2024-01-05")
    assert latest_date(days, days[0]) == days[1]
    assert latest_date(days[:0], days[1]) == latest_date(pd.Index([3]), days[1]) == days[1]
    with pytest.raises(ValueError, match="the stream has reached"):
        latest_date(days, days[1])
    with pytest.raises(ValueError, match="cannot be compared"):
        latest_date(days.tz_localize("UTC"), days[0])


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (["Mon", "Tue", "Thu"], "from 'Tue' to 'Thu'"),
        (["1,5", "2,5", "3,5"], "'1,5', a number with a comma"),
        (["m", *"1234567"], "row 0: a header"),
        ([*"1234", "note", *"567"], "row 4: a repeated header"),
        ([*"12345", "sum", *"67"], "row 5: a total row"),
        ([1, 3, 2, 4, 5, 6], r"not in order: row 2 \(2\).*before \(3\).*drop=True\)\.$"),
        ([2019.3, 2019.4, 2020.1, 2020.2, 2020.3, 2020.4, 2021.1], r"%Y\.%q"),
    ],
)
def test_labels_that_cannot_be_read_name_the_row_and_the_cause(labels, message):
    with pytest.raises(ValueError, match=message):
        read(labels)


@pytest.mark.parametrize(
    "labels", [["Summer 2001", "Summer 2002", "Summer 2005"], [1130, 1145, 1200, 1215]]
)
def test_labels_that_may_be_times_get_a_warning(labels):
    with pytest.warns(SuspectInputWarning, match="may be times|dates written as numbers"):
        assert read(labels).stamps.tolist() == labels


@pytest.mark.parametrize(
    "numbers",
    [
        [20200130, 20200131],
        [20210227, 20210228, 20210229],
        [2021364, 2021365, 2021366],
        pd.RangeIndex(20200101, 20200105),
        [200102, 200102, 200102],
        [2019.11, 2019.123, 2020.01, 2020.02],
    ],
)
def test_digits_that_are_too_few_or_no_valid_dates_stay_numbers(numbers):
    assert read(numbers).stamps.tolist() == list(numbers)


def test_a_named_range_may_spell_dates():
    stamps = read(pd.RangeIndex(20200101, 20200104, name="on")).stamps
    assert (stamps.name, stamps[-1]) == ("on", pd.Timestamp("2020-01-03"))


@pytest.mark.parametrize(
    ("months", "enough"),
    [([0, 1, 2, 3], 4), (np.cumsum([0, 1, 3, 2, 7, 4, 9, 5] * 3), 24)],
    ids=["regular", "irregular"],
)
def test_months_as_digits_are_doubted_until_there_are_enough(months, enough):
    days = pd.date_range("1980-11", periods=100, freq="MS")[months]
    numbers = 100 * days.year + days.month
    with pytest.warns(SuspectInputWarning, match="'%Y%m'"):
        assert read(numbers[: 3 + enough // 12]).stamps.dtype.kind == "i"
    assert read(numbers[:enough]).stamps.tolist() == days.tolist()


def test_a_frequency_is_inferred_from_six_dates_but_not_from_five():
    ends = pd.DatetimeIndex(pd.date_range("2024-02", periods=6, freq="BME").values)
    assert read(ends).time_unit == "month"
    assert read(ends[:5]).time_unit == "day"


def test_dates_of_several_zones_are_read_as_instants():
    stamps = [pd.Timestamp("2024-01-10 12:00", tz=zone) for zone in ("Asia/Tokyo", "CET", "UTC")]
    assert read(stamps, time_unit="hour").times.tolist() == [0, 8, 9]


def test_a_column_of_dates_is_found_among_many_empty_rows():
    X = pd.DataFrame({"on": ["2020-01-30", "2020-02-04"], "v": 1}, [1, 29]).reindex(range(30))
    assert as_observations(X, time_unit="day").times[[1, 29]].tolist() == [0, 5]


def test_a_clock_tells_durations_from_dates():
    with pytest.raises(ValueError, match="must be durations"):
        read(pd.to_timedelta([1, 2], "h")).clock.times(dates("2024-01-01"))


def test_years_and_months_in_a_list_become_dates_for_each_series():
    series = pd.Series(0, levels([(2020, 12), (2021, 1)], ["year", "month"]))
    assert as_panel([series, series]).series(1).index.astype(str).tolist() == ["2020-12", "2021-01"]


@pytest.mark.parametrize("last", [pd.Index([2030, 2040]), dates("2030-01-01", "2040-01-01")])
def test_series_may_be_keyed_by_dates_if_the_last_level_is_a_time_too(last):
    index = pd.MultiIndex.from_product([dates("2020-01-01", "2020-01-02"), last])
    assert len(as_panel(pd.Series(0, index)).rows) == 2
