"""What is judged by its shape: codes, sideways tables, unread and swapped dates, clean tables."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import Phase, given, settings, strategies as st
from numpy.testing import assert_array_equal

import skchange_graph as sg
from skchange_graph._input.series import as_observations
from skchange_graph.exceptions import SuspectInputWarning

Rng = np.random.default_rng
DAYS = pd.date_range("2024", periods=40)
RISING = 100 + np.arange(90) + Rng(0).normal(0, 5, 90)
YEARS = list(range(2005, 2020))


def warns(x):
    with warnings.catch_warnings(record=True, action="always") as caught:
        as_observations(x, each_column=True)
    return bool(caught)


@pytest.mark.parametrize("code", [-200, -100, -1000, -9998, -666, -3000, -1, 5000, 1e5])
def test_any_value_repeated_far_outside_the_rest_is_a_code(code):
    with pytest.warns(SuspectInputWarning, match=f"holds {code:g}, which"):
        sg.mann_kendall(np.where(np.arange(90) >= 50, code, RISING))


@pytest.mark.parametrize(
    ("x", "named"),
    [
        ([*Rng(0).normal(0, 8, 60), -200, 4, -200, -200], "-200"),
        ([*Rng(0).gamma(0.5, 9, 60).round(1), -9, -9, -9], "-9"),
        ([*RISING, *[-200, -300] * 3], "-200, -300"),
        ([*RISING, *[-9998] * 3, -9999], "-9998, -9999"),
        (np.float32([*RISING, *[-666.6] * 3]), "-666.6"),
        ([*RISING[:20], *[-200] * 70], "-200"),
        ([*RISING[:20], *[9999] * 70], "9999"),
        ([*RISING[:40] + 1000, *[9999] * 50], "9999"),
        ([*RISING + 5000, *[999] * 30], "999"),
        ([*RISING + 900, 1, 1, 1], "1"),
        (np.repeat([20, 21, 22, 999, 23, 24], 9), "999"),
        ([*RISING, -200, -200, -200, 5000], "-200"),
        ([5, 5, 5, 5, -200, -200, -200], "-200"),
        ([1, 0, 1, 99, 0, 1, 1], "99"),
    ],
)
def test_codes_among_other_kinds_of_data(x, named):
    with pytest.warns(SuspectInputWarning, match=f"holds {named}, which"):
        as_observations(x)


def test_a_detection_limit_does_not_hide_a_code_and_is_not_one():
    with pytest.warns(SuspectInputWarning, match="holds -200"):
        sg.mann_kendall([*RISING, -200, -200, -200], detection_limit=0.5)
    assert sg.mann_kendall([*["<5000"] * 3, *RISING]).n_censored == 3


@pytest.mark.parametrize(
    "x",
    [
        [9.99] * 30 + [14.99] * 30,
        [99.99] * 58 + [50, 51],
        [49.99] * 40 + [99.99] * 20,
        [*[100.0] * 50, *Rng(0).uniform(40, 50, 10)],
        np.repeat([5, 5.5, 6, 6.5, 7, 30], 10),
        [*RISING, 0, 0, 0],
        [*RISING, -200, -200],
        np.minimum(RISING, 170),
        np.repeat([79.99, 99, 129, 199, 499, 999], 9),
        [749] * 30 + [999],
        [0] * 30 + [-100] * 30,
        [4.99] * 40 + [99.99] * 20,
    ],
)
def test_values_that_repeat_and_are_data(x):
    assert_array_equal(as_observations(x).values[:, 0], x)


@pytest.mark.parametrize("n", [12, 100])
def test_counts_and_rounded_amounts_seldom_pass_for_codes(n):
    rng = Rng(n)
    shape = (150, n)
    series = np.vstack(
        [
            rng.poisson(rng.uniform(0.2, 20, (150, 1)), shape),
            rng.negative_binomial(0.5, 0.05, shape),
            rng.lognormal(1, 1.5, shape).round(1),
            (3 * rng.standard_t(2, shape)).round(),
        ]
    )
    assert np.mean([warns(x) for x in series]) <= 0.005


def test_a_code_is_told_from_chance_in_a_wide_table():
    counts = Rng(0).negative_binomial(0.5, 0.05, (20, 5000)).astype(float)
    assert not warns(counts)
    counts[:3, 4321] = -200
    assert warns(counts)
    masked = np.column_stack([[*RISING[:19], 32767], np.full((20, 99), 32767)])
    assert warns(masked)
    assert warns(np.column_stack([[*RISING[:19], 999], 6 * RISING[-20:], 5.5 * RISING[-20:]]))


@pytest.mark.parametrize(
    "labels",
    [
        YEARS[::-1],
        *(
            [form.format(year) for year in YEARS]
            for form in ("{0} ", "{0} [YR{0}]", "X{0}", "Y{0}")
        ),
        [f"pop_{year}" for year in range(2020, 1870, -10)],
        [f"{year}Q{quarter}" for year in range(2001, 2005) for quarter in range(1, 5)][:15],
        [*map(float, YEARS[:-2]), "mean", "total"],
        pd.MultiIndex.from_product([["gdp"], YEARS]),
        pd.MultiIndex.from_product([YEARS[:5], list("abc")]),
        [*range(200501, 200513), 200601, 200602, 200603],
        [f"d202001{day:02}" for day in range(1, 16)],
    ],
)
def test_years_across_the_columns_get_a_warning(labels):
    values = Rng(0).normal(70, 5, (12, 1)) + 0.3 * np.arange(15)
    with pytest.warns(SuspectInputWarning, match=r"pass x\.T"):
        sg.mann_kendall(pd.DataFrame(values, list("ABCDEFGHIJKL"), labels))


@pytest.mark.parametrize("form", ["{0} ", "{0} [YR{0}]", "X{0}"])
def test_turning_such_a_table_is_the_remedy(form):
    table = pd.DataFrame([0.5 * np.arange(15)] * 2, ["A", "B"], map(form.format, YEARS))
    assert sg.mann_kendall(table.T).slope.tolist() == [0.5, 0.5]
    with pytest.raises(ValueError, match="newest first"):
        sg.mann_kendall(table.T[::-1])


@pytest.mark.parametrize(("freq", "day"), [("MS", 1), ("QS", 1), ("MS", 5)])
def test_day_first_dates_that_were_read_month_first_get_a_warning(freq, day):
    dates = pd.date_range("2015", periods=60, freq=freq) + pd.Timedelta(days=day - 1)
    file = pd.DataFrame({"date": dates.strftime("%d/%m/%Y"), "flow": RISING[:60]}).to_csv(
        index=False
    )
    x = pd.read_csv(io.StringIO(file), index_col="date", parse_dates=True)["flow"]
    grid = xr.DataArray(x).expand_dims(lat=2)
    for call in (sg.KalmanLLRDetector().fit, sg.seasonal_mann_kendall):
        with pytest.warns(SuspectInputWarning, match="1 to 12 (January|May).*swapped"):
            call(x)
    for other in (grid, x.to_period("D")):
        with pytest.warns(SuspectInputWarning, match="swapped"):
            sg.mann_kendall(other)


@pytest.mark.parametrize(
    "dates",
    [
        pd.date_range("2020", periods=12),
        pd.date_range("2000", periods=12, freq="YS"),
        pd.date_range("2000", periods=12, freq="BYS"),
        [pd.Timestamp(year, 6, day) for year in range(2001, 2005) for day in (2, 3, 4)],
        [pd.Timestamp(year, 1, day) for year in range(2001, 2005) for day in (2, 9, 16)][:-1],
    ],
    ids=["days", "years", "first working days", "a campaign each June", "past the 12th"],
)
def test_other_dates_early_in_a_month_pass(dates):
    assert not warns(pd.Series(RISING[: len(dates)], dates))


@pytest.mark.parametrize(
    "labels",
    [
        pd.period_range("1659-01", periods=120, freq="M").astype(str)[::-1],
        [f"{minutes} min" for minutes in (5, 10, 15, 30, 60, 120, 240, 480)],
        ["site 3", "site 7"],
        ["1 ka BP", "2 ka BP", "3 ka BP"],
        ["0-5 cm", "5-15 cm", "15-60 cm"],
        pd.CategoricalIndex(["1h30", "2h", "6h"]),
    ],
)
def test_text_that_holds_numbers_and_is_not_read_gets_a_warning(labels):
    with pytest.warns(SuspectInputWarning, match="may be times.*one step apart"):
        as_observations(pd.Series(np.arange(len(labels)), labels))


STEADY = {
    "methane_ppb": lambda rng, n: (1780 + rng.uniform(3, 12, n).cumsum()).round(),
    "capacity_mAh": lambda rng, n: (2200 - np.arange(n) / 2 + rng.normal(0, 0.03, n)).round(2),
    "pool_level_ft": lambda rng, n: (2100 - rng.uniform(1, 6, n).cumsum()).round(),
    "odometer_km": lambda rng, n: (31_000 + rng.uniform(20, 200, n).cumsum()).round(),
    "memory_bytes": lambda rng, n: (1e9 + rng.uniform(1e5, 2e6, n).cumsum()).round(),
    "disk_bytes": lambda rng, n: (1.2e12 + rng.uniform(1e8, 2e9, n).cumsum()).round(),
    "days_in_service": lambda rng, n: 1990 + np.arange(n),
}


@pytest.mark.parametrize("index", [DAYS, pd.Index(range(1, 41), name="cycle")])
@pytest.mark.parametrize("name", STEADY)
def test_a_steady_measurement_is_no_time_once_the_time_is_known(name, index):
    table = pd.DataFrame({name: STEADY[name](Rng(0), 40), "other": RISING[:40]}, index)
    assert abs(sg.mann_kendall(table).tau[name]) == 1


def test_an_unnamed_index_of_years_silences_doubts_but_not_refusals():
    table = pd.DataFrame({"ppb": STEADY["methane_ppb"](Rng(0), 40), "v": RISING[:40]})
    assert warns(table)
    assert not warns(table.set_axis(range(1980, 2020)))
    with pytest.raises(ValueError, match="'month'"):
        as_observations(table.assign(month=np.arange(40) % 12 + 1).set_axis(range(1980, 2020)))


@pytest.mark.parametrize("name", ["time", "time_ms", "run_time", "Time (s)", "epoch", "uid_id"])
def test_timings_beside_dates_are_measured(name):
    timings = 50 + np.arange(40) / 4 + Rng(0).normal(0, 2, 40)
    assert sg.mann_kendall(pd.DataFrame({"date": DAYS, name: timings})).trend == "increasing"


def test_numbered_sensors_are_no_years_if_the_rows_count_cycles():
    table = pd.DataFrame(RISING.reshape(30, 3), columns=["TT2001", "TT2002", "TT2003"])
    assert warns(table)
    assert not warns(table.rename_axis("cycle"))


def test_years_that_repeat_are_not_the_whole_time():
    index = pd.Index(np.repeat([2001, 2002], 12), name="year")
    with pytest.raises(ValueError, match="'month'"):
        as_observations(pd.DataFrame({"month": np.arange(24) % 12 + 1, "v": RISING[:24]}, index))


def test_a_column_that_fit_measured_is_not_doubted_later():
    table = pd.DataFrame(
        {"date": DAYS, "time_ms": Rng(0).normal(size=40), "load": Rng(1).normal(size=40)}
    )
    stream = sg.KalmanLLRDetector().fit(table)
    assert stream.update({"time_ms": 0.1, "load": 0.0}).stream_.n_rows == 41


def held(rng, n, levels):
    """Each of some levels for three rows or more."""
    return np.repeat(rng.choice(levels, n), rng.integers(3, 3 + n // 2, n))[:n]


CLEAN = {
    **STEADY,
    "meter": lambda rng, n: rng.integers(10**6) + rng.poisson(rng.uniform(0.3, 900), n).cumsum(),
    "price": lambda rng, n: held(rng, n, [2.99, 4.99, 9.99, 14.99, 19.99, 29.99, 49.99]),
    "dear price": lambda rng, n: held(rng, n, [79.99, 99, 99.99, 199, 499, 999, 999.99]),
    "percentage": lambda rng, n: (100 * rng.beta(*rng.uniform(0.3, 9, 2), n)).round(1),
    "uptime": lambda rng, n: np.where(rng.random(n) < 0.2, rng.uniform(50, 99, n), 99.99),
    "level": lambda rng, n: (2000 + rng.normal(0, 3, n).cumsum()).round(),
}
NAMES = ["year", "t", "time_ms", "id", "StationID", "Jan", "Feb", "Mar", "2019", "X2020", "2021 "]


@settings(max_examples=150, deadline=None, phases=[Phase.generate], derandomize=True, database=None)
@given(
    kinds=st.lists(st.sampled_from(list(CLEAN)), min_size=1, max_size=5),
    names=st.lists(st.sampled_from(NAMES) | st.text(), min_size=5, max_size=5, unique=True),
    n=st.integers(8, 200),
    freq=st.sampled_from(["h", "D", "B", "W", "MS"]),
    place=st.sampled_from(["index", "column", "text", "named"]),
    seed=st.integers(0, 9999),
)
def test_a_clean_table_with_dates_is_read_without_a_word(kinds, names, n, freq, place, seed):
    rng = Rng(seed)
    values = np.column_stack([CLEAN[kind](rng, n) for kind in kinds])
    dates = pd.date_range("2001-01-01", periods=n, freq=freq, name="when")
    table = pd.DataFrame(
        values, dates.astype(str) if place == "text" else dates, names[: len(kinds)]
    )
    table = table if place == "index" else table.reset_index()
    with warnings.catch_warnings(action="error"):
        data = as_observations(table, "when" if place == "named" else None)
    assert_array_equal(data.values, values)
    assert_array_equal(data.times, np.arange(n))
