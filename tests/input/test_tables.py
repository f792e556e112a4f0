"""Columns that are time, codes that mean missing, and files that were read wrongly."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn import datasets

import skchange_graph as sg
from skchange_graph._input.series import as_observations
from skchange_graph._input.values.floats import as_floats
from skchange_graph.exceptions import SuspectInputWarning

RNG = np.random.default_rng(0)
NOISE = RNG.normal(size=40)
ROWS = np.arange(40)
DAYS = pd.date_range("2020-12-10", periods=40)


@pytest.mark.parametrize(
    ("label", "column"),
    [
        *((label, 1981 + ROWS) for label in ("water_year", "yr", "cycle", "Jahr")),
        ("ano", 2020.0 - ROWS),
        ("ranked", 1981 + np.argsort(NOISE)),
        ("k", ROWS + 1),
        ("hours", 250.0 * ROWS),
        ("Datum", DAYS.strftime("%Y%m%d").astype(int)),
        ("acq", DAYS.strftime("%Y%j").astype(float)),
    ],
)
def test_a_time_column_under_any_name_is_refused(label, column):
    X = pd.DataFrame({label: column, "flow": NOISE})
    for analyse in (sg.regional_mann_kendall, sg.mann_kendall, sg.MNBMChangeDetector().fit):
        with pytest.raises(ValueError, match=rf"set_index\('{label}'\)"):
            analyse(X)


@pytest.mark.parametrize(
    "column",
    [
        0.1 * ROWS,
        ROWS % 12 + 1,
        np.delete(np.arange(43), [5, 17, 30]),
        2000 + ROWS // 12,
        (2000.042 + ROWS / 12).round(3),
        43000 + np.cumsum(RNG.integers(1, 30, 40)),
        1.6e12 + np.cumsum(RNG.integers(900, 1100, 40)),
    ],
    ids=[
        "seconds",
        "month",
        "counter with gaps",
        "year of months",
        "decimal year",
        "serial",
        "unix",
    ],
)
def test_a_column_that_may_be_time_gets_a_warning(column):
    for X in (pd.DataFrame({"a": column, "b": NOISE}), np.column_stack([column, NOISE])):
        with pytest.warns(SuspectInputWarning, match="may be a time"):
            assert as_observations(X).values.shape == (40, 2)


def test_a_rising_column_that_is_named_like_a_time_gets_a_warning():
    with pytest.warns(SuspectInputWarning, match="'elapsed_time'.*always rise"):
        as_observations(pd.DataFrame({"elapsed_time": np.abs(NOISE).cumsum(), "b": NOISE}))


def test_real_measurements_pass_without_a_word():
    rng = np.random.default_rng(1)
    tables = [
        pd.DataFrame({"wear": ROWS}),
        pd.DataFrame({"up": ROWS, "down": -2.0 * ROWS}),
        pd.DataFrame({"wear": np.abs(NOISE).cumsum(), "odometer": rng.poisson(90, 40).cumsum()}),
        pd.DataFrame({"stuck": 2000, "full": 99.9, "zero": 0, "response_time": NOISE**2}),
        pd.DataFrame(rng.poisson(rng.uniform(0.2, 120, 2000), (16, 2000))).add_prefix("count"),
        pd.DataFrame(rng.integers(0, 256, (20, 2000))).add_prefix("pixel"),
        pd.DataFrame(rng.normal(2048, 3, (10, 500)).round()).add_prefix("channel"),
        *(
            load(as_frame=True).data
            for load in (datasets.load_digits, datasets.load_wine, datasets.load_breast_cancer)
        ),
    ]
    for table in tables:
        assert_array_equal(as_observations(table).values, table)


def test_times_across_the_columns_get_a_warning():
    table = pd.DataFrame(RNG.normal(size=(3, 8)), index=["north", "south", "west"])
    for columns in (DAYS[:8], DAYS[:8].strftime("%d %b %Y"), map(str, range(2000, 2008))):
        with pytest.warns(SuspectInputWarning, match=r"pass X\.T"):
            as_observations(table.set_axis(list(columns), axis=1))


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("code", ["-999", "-99.99", "9999.9", "-9999", "-32768", "1e+20"])
def test_a_missing_value_code_is_named(code, dtype):
    x = np.append(20 + NOISE, [float(code)] * 10).astype(dtype)
    for analyse in (sg.mann_kendall, sg.TrendChangeDetector().fit):
        with pytest.warns(SuspectInputWarning, match="missing-value code") as caught:
            analyse(x)
        assert f"na_values=[{code}]" in str(caught[0].message)
        assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("x", "named"),
    [
        ([*np.exp(8 + NOISE), -99], "-99"),
        ([*NOISE, -999, -9999, 999.9], "-999, -9999, 999.9"),
        ([-999], "-999"),
        (np.column_stack([NOISE, np.where(ROWS == 7, -999, 5)]), "-999"),
    ],
    ids=["negative among amounts", "several", "one row", "second column"],
)
def test_other_codes(x, named):
    with pytest.warns(SuspectInputWarning, match=f"holds {named}, which"):
        as_observations(x)


@pytest.mark.parametrize(
    "x", [np.arange(1000), -np.arange(100), [*NOISE, 1e6], [99.0, 99.1, 99.2, 99.9], [999] * 5]
)
def test_nines_among_their_neighbours_and_plain_outliers_are_no_codes(x):
    assert_array_equal(as_observations(x).values[:, 0], x)


BODY = "2020-01-01,1.5,4\n2020-01-02,2.5,6\n2020-01-03,3.5,5\n2020-01-04,4.5,7\n"
FILE = f"date,flow,temp\n{BODY}"


@pytest.mark.parametrize("index_col", [None, 0])
@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"River report,,\n,,\n{FILE}", "title row.*skiprows="),
        (f"River report\n{FILE}", "title row.*skiprows="),
        (f"date,flow,temp\n,m3/s,C\n{BODY}", "row of units.*skiprows="),
        (f"{FILE}Total,12,22\n", "'Total'.*total row.*skipfooter="),
        (f"{FILE},12,22\n", "row 4.*total row"),
        (FILE + FILE, "'date'.*repeated header"),
        (FILE.replace(",", ";"), "semicolons.*sep=';'"),
        (FILE.replace(",", "\t"), "tabs.*sep="),
        (FILE.replace("2.5", '"2,5"'), "decimal comma"),
        (FILE.replace("2.5", '"1,202.5"'), "thousands"),
        (FILE.replace("2.5", "2.5 m"), "a unit"),
        (FILE.replace("2.5", "M"), r"na_values=\['M'\]"),
        (FILE.replace("2.5", "#DIV/0!"), "spreadsheet's error"),
    ],
)
def test_a_misread_file_is_refused_with_its_cause(text, cause, index_col):
    if text.startswith("River report\n"):
        index_col = None  # pandas itself fails otherwise
    with pytest.raises(ValueError, match=cause):
        sg.TrendChangeDetector().fit(pd.read_csv(io.StringIO(text), index_col=index_col))


def test_a_file_without_a_header_gets_a_warning():
    with pytest.warns(SuspectInputWarning, match="header=None"):
        as_observations(pd.read_csv(io.StringIO(BODY)))


@pytest.mark.parametrize("text", ["<0.5", "< 0,5", "<LOD", "ND", "\u22640.5"])
def test_a_non_detect_is_named_and_never_to_be_dropped(text):
    with pytest.raises(ValueError, match=r"non-detect.*mann_kendall and sens_slope") as caught:
        as_floats([text, "0.8", "0.6"], name="x")
    assert "na_values" not in str(caught.value)
    assert "drop" not in str(caught.value).lower()


def test_a_typeset_minus_sign_is_read():
    assert as_floats(["\u22124.2", "1"], name="x").tolist() == [-4.2, 1]


@pytest.mark.parametrize("code", [-6999, -7999, 9.91e37, -9.9e37, -1.7976931348623157e308])
def test_the_codes_of_loggers_and_rasters_are_named(code):
    with pytest.warns(SuspectInputWarning, match="missing-value code"):
        as_observations(np.append(NOISE, code))
