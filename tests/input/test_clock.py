"""Dates as numbers and back, against counts made by hand."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skchange_graph._input.times.clock import make_clock

# In Paris, 31 March 2024 has 23 hours.
MIDNIGHTS = pd.DatetimeIndex(["2024-03-29", "2024-03-30", "2024-04-01", "2024-04-05"], tz="CET")
HOURS = pd.DatetimeIndex(["2024-03-31 00:00", "2024-03-31 01:00", "2024-03-31 04:00"], tz="CET")
MONTH_ENDS = pd.DatetimeIndex(["2023-11-30", "2024-01-31", "2024-02-29", "2024-05-31"])
CASES = {
    "days follow the wall clock": (MIDNIGHTS, None, [0, 1, 3, 7], "day"),
    "so do their hours": (MIDNIGHTS, "hour", [0, 24, 72, 168], "hour"),
    "and their weeks": (MIDNIGHTS, "week", [0, 1 / 7, 3 / 7, 1], "week"),
    "and their years": (MIDNIGHTS, "year", [0, 1 / 365.25, 3 / 365.25, 7 / 365.25], "year"),
    "hours are elapsed time": (HOURS, "hour", [0, 1, 3], "hour"),
    "and irregular ones count in days": (HOURS, None, [0, 1 / 24, 3 / 24], "day"),
    "months are equal": (MONTH_ENDS, "month", [0, 2, 3, 6], "month"),
    "quarters": (MONTH_ENDS, "quarter", [0, 2 / 3, 1, 2], "quarter"),
    "irregular months count in days": (MONTH_ENDS, None, [0, 62, 91, 183], "day"),
    "regular steps": (pd.date_range("2024", periods=3, freq="6h"), None, [0, 1, 2], "6 hours"),
    "weekdays": (pd.bdate_range("2024-03-07", periods=4), None, [0, 1, 2, 3], "business day"),
    "periods": (pd.period_range("2024", periods=3, freq="Q"), "year", [0, 0.25, 0.5], "year"),
    "named numbers": (pd.Index([12, 24, 60], name="hour"), "day", [0, 0.5, 2], "day"),
}


@pytest.mark.parametrize(("stamps", "time_unit", "times", "unit"), CASES.values(), ids=CASES)
def test_stamps_become_times_and_come_back(stamps, time_unit, times, unit):
    clock = make_clock(stamps, time_unit)
    assert clock.unit == unit
    assert_allclose(clock.times(stamps), times, atol=1e-12)
    assert clock.stamp(times[-1]) == stamps[-1]


def test_a_daily_clock_reads_dates_of_another_zone_in_its_own():
    clock = make_clock(MIDNIGHTS, None)
    assert clock.times(MIDNIGHTS.tz_convert("UTC")).tolist() == [0, 1, 3, 7]


def test_later_dates_off_the_monthly_step_lie_between_the_months():
    clock = make_clock(pd.date_range("2024", periods=3, freq="MS"), None)
    assert clock.times(pd.DatetimeIndex(["2024-05-16"])) == pytest.approx(4.5, abs=0.02)
    assert clock.stamp(3.5) == pd.Timestamp("2024-04-16")


def test_stamps_of_another_kind_are_refused():
    with pytest.raises(ValueError, match="must be dates with a time zone"):
        make_clock(HOURS, None).times(HOURS.tz_localize(None))
    with pytest.raises(ValueError, match="must be numbers"):
        make_clock(pd.RangeIndex(3), None).times(HOURS)
