import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skchange_graph._input.series import as_observations
from skchange_graph._input.values.floats import as_floats

VALUES = [3.0, 1.0, 4.0, 1.0, 5.0, 9.0]

REGULAR = {
    "step": pd.RangeIndex(6),
    "year": pd.Index(range(2000, 2006), name="year"),
    "day": pd.date_range("2024-03-28", periods=6, tz="Europe/Paris"),
    "hour": pd.date_range("2024-10-27", periods=6, freq="h", tz="Europe/Paris"),
    "15 minutes": pd.date_range("2024-01-01", periods=6, freq="15min"),
    "week": pd.period_range("2024-01-01", periods=6, freq="W"),
    "month": pd.date_range("2024-01-31", periods=6, freq="ME"),
    "quarter": pd.period_range("2024Q1", periods=6, freq="Q"),
    "2 years": pd.date_range("2000", periods=6, freq="2YS"),
    "business day": pd.bdate_range("2024-01-03", periods=6),
    "second": pd.to_timedelta(range(6), unit="s"),
}


@pytest.mark.parametrize("unit", REGULAR)
def test_a_regular_index_counts_steps_and_the_clock_runs_on(unit):
    index = REGULAR[unit]
    data = as_observations(pd.Series(VALUES[:5], index=index[:5]))
    assert data.time_unit == unit
    assert_array_equal(data.times, range(5))
    assert_array_equal(data.clock.times(index[5:]), [5])
    assert data.clock.stamp(5.0) == index[5]


def test_irregular_dates_count_days_unless_told_otherwise():
    dates = pd.to_datetime(["2020-01-01", "2020-01-02", "2020-01-02", "2020-01-15"])
    data = as_observations(VALUES[:4], dates)
    assert (data.times.tolist(), data.time_unit) == ([0, 1, 1, 14], "day")
    assert_allclose(as_observations(VALUES[:4], dates, time_unit="week").times[-1], 2)
    assert_allclose(as_observations(VALUES[:4], dates, time_unit="year").times[-1], 14 / 365.25)


def test_months_with_a_gap_convert_to_years_exactly():
    months = pd.PeriodIndex(["2020-01", "2020-02", "2021-07"], freq="M")
    assert_allclose(as_observations(VALUES[:3], months, time_unit="year").times, [0, 1 / 12, 1.5])


def test_large_integer_times_keep_their_differences():
    assert_array_equal(as_observations(VALUES[:3], 2**60 + np.array([0, 1, 3])).times, [0, 1, 3])


def test_missing_values_in_every_spelling():
    assert np.isnan(as_floats([None, pd.NA, "", " NA ", np.nan], name="x")).all()
    masked = np.ma.masked_equal([1.0, -999.0, np.inf], -999.0)
    masked[2] = np.ma.masked
    assert_array_equal(as_floats(masked, name="x"), [1, np.nan, np.nan])


def read_csv(text):
    return as_observations(pd.read_csv(io.StringIO(text)))


def test_empty_rows_keep_their_position():
    data = read_csv("date,v\n2020-01-01,1\n,\n2020-01-03,3\n2020-01-04,4\n,\n")
    assert_array_equal(data.values[:, 0], [1, np.nan, 3, 4, np.nan])
    assert_array_equal(data.times[[0, 2, 3]], [0, 2, 3])


def test_empty_rows_do_not_change_the_time_unit():
    data = read_csv("date,v\n2020-01-01,1\n2020-02-01,2\n,\n2020-03-01,3\n,\n")
    assert data.time_unit == "month"
    assert_array_equal(data.times[[0, 1, 3]], [0, 1, 2])


def test_text_offsets_across_daylight_saving():
    data = read_csv("at,v\n2024-03-31 01:00+01:00,1\n2024-03-31 03:00+02:00,2\n")
    assert (data.times.tolist(), data.time_unit) == ([0, 1], "hour")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,v\n01/02/2020,1\n02/02/2020,2\n", "order of day and month.*to_datetime"),
        ("date,v\n2020-01-01,1\n2020-13-45,2\n", "year-month-day"),
        ("date,v\n2020-01-01,1\n,2\n", "no time for row 1"),
        ("a,b,v\n2020-01-01,2020-01-02,1\n", "several date columns"),
        ("Year,v\n2000,1\n2001,2\n", r"set_index\('Year'\)"),
        (",v\n0,1\n1,2\n", "Unnamed: 0.*identifier"),
        ('v\n"1,5"\n"2,5"\n', "'1,5'.*decimal="),
        ("date;v\n2020-01-01;1\n", "sep="),
    ],
)
def test_ambiguous_tables_name_the_cause_and_the_fix(text, message):
    with pytest.raises(ValueError, match=message):
        read_csv(text)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"t": [1, 2]}, "2 times for 6 rows"),
        ({"t": list("abcdef")}, "numbers or dates"),
        ({"t": [0, 1, 2, 3, 4, np.inf]}, "infinity"),
        ({"t": [0, 1, 3, 2, 4, 5]}, r"row 3 \(2\)"),
        ({"time_unit": "year"}, "needs dates"),
        ({"t": REGULAR["day"], "time_unit": "fortnight"}, "time_unit must be one of"),
    ],
)
def test_bad_times(arguments, message):
    with pytest.raises(ValueError, match=message):
        as_observations(VALUES, **arguments)


def test_a_clock_refuses_stamps_of_another_kind():
    with pytest.raises(ValueError, match="must be dates"):
        as_observations(VALUES, REGULAR["day"]).clock.times([1, 2])


@pytest.mark.parametrize(
    "form", ["%Y/%m", "%b-%y", "%d%b%Y", "%a %d %b %Y", "%b %d, %Y %H:%M", "%YM%m", "%Y-W%U"]
)
def test_text_dates_newest_first_are_not_taken_for_names(form):
    dates = pd.date_range("2020", periods=6, freq="MS")[::-1]
    with pytest.raises(ValueError, match=r"newest first|to_datetime"):
        as_observations(pd.Series(VALUES, index=dates.strftime(form)))


@pytest.mark.parametrize("form", ["%YQ%q", "%Y-Q%q", "%Y Q%q"])
def test_quarters_written_as_text(form):
    quarters = REGULAR["quarter"]
    data = as_observations(pd.DataFrame({"when": quarters.strftime(form), "v": VALUES}))
    assert (data.stamps.tolist(), data.time_unit) == (quarters.tolist(), "quarter")


@pytest.mark.parametrize(
    "labels", [["2001", "2002", "2003", "Total"], ["unit", "2020-01", "2020-02", "2020-03"]]
)
def test_a_stray_row_among_the_times_is_refused(labels):
    with pytest.raises(ValueError, match=r"'(Total|unit)' among its times"):
        as_observations(pd.Series(VALUES[:4], index=labels))


def test_names_in_the_index_say_nothing_of_time():
    names = ["Marker", "Junction 1", "Mayfield"]
    assert as_observations(pd.Series(VALUES[:3], index=names)).times.tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    "label", ["t", "Month", "day", "Datetime", "unix_time", "epoch", "Time (s)", "StationID"]
)
def test_a_numeric_time_or_identifier_is_no_measurement(label):
    with pytest.raises(ValueError, match="looks like a time or an identifier"):
        read_csv(f"{label},v\n1,5\n2,6\n")


def test_measurements_with_similar_names_and_trailing_commas_are_read():
    data = read_csv("T,response_time,acid,COVID,\n1,2,3,4,\n")
    assert data.columns.tolist() == ["T", "response_time", "acid", "COVID"]
