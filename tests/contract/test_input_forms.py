"""Every entry point gives one answer for every form of the same data, or a clear error."""

import copy
import dataclasses
import io
import pickle
import re
from decimal import Decimal

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars
import pyarrow
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import skchange_graph as sg
from tests.contract.registry import ESTIMATORS, STEP, each_estimator, each_per_row_estimator

DAYS = pd.date_range("2024-03-10", periods=50)
TABLE = pd.DataFrame({"day": DAYS, "flow": STEP})
FORMS = {
    "list": STEP.tolist(),
    "column": STEP[:, None],
    "read-only": np.broadcast_to(STEP, 50),
    "integer": STEP.astype(np.int16),
    "float32": STEP.astype(np.float32),
    "nullable": pd.Series(STEP).astype("Int64"),
    "decimal": [Decimal(value) for value in STEP],
    "text": pd.DataFrame({"flow": [f" {value} " for value in STEP]}),
    "integer index": pd.Series(STEP, index=np.arange(2, 52)),
    "float index": pd.Series(STEP, index=np.arange(50) + 0.5),
    "dates": pd.Series(STEP, index=DAYS),
    "time zone": pd.Series(STEP, index=DAYS.tz_localize("Europe/Paris")),
    "periods": pd.Series(STEP, index=pd.period_range("2020-01", periods=50, freq="M")),
    "date column": TABLE,
    "csv": pd.read_csv(io.StringIO(TABLE.to_csv(index=False))),
    "csv index": pd.read_csv(io.StringIO(TABLE.to_csv(index=False)), index_col="day"),
    "times of day": pd.Series(STEP, index=[f"09:{minute:02}" for minute in range(50)]),
    "csv with trailing commas": pd.read_csv(
        io.StringIO(TABLE.assign(**{"": ""}).to_csv(index=False))
    ),
    "csv of text": pd.read_csv(io.StringIO(TABLE.to_csv(index=False)), dtype=str),
    "day first": TABLE.assign(day=DAYS.strftime("%d/%m/%Y")),
    "digits": pd.Series(STEP, DAYS.strftime("%Y%m%d").astype(int)),
    "business hours": pd.Series(STEP, index=pd.date_range("2024", periods=50, freq="bh")),
    "year and month": pd.Series(
        STEP, index=pd.MultiIndex.from_product([range(2020, 2025), range(1, 13)])[:50]
    ),
    "xarray": xr.DataArray(STEP, coords={"time": DAYS}),
    "cftime": xr.DataArray(STEP, {"time": xr.date_range("2024", periods=50, calendar="360_day")}),
    "polars": polars.DataFrame({"day": DAYS.to_numpy("M8[D]"), "flow": STEP}),
    "pyarrow": pyarrow.Table.from_pandas(TABLE.set_index("day")),
    "Arrow-backed": pd.read_parquet(io.BytesIO(TABLE.to_parquet()), dtype_backend="pyarrow"),
    "Arrow days in the index": TABLE.astype({"day": "date32[pyarrow]"}).set_index("day"),
    "Dask": dd.from_pandas(TABLE.set_index("day")["flow"], npartitions=3),
}
BAD = {
    "infinity at position 50": np.append(STEP, np.inf),
    "'high'.*no number": [*STEP, "high"],
    "0 sample.*at least": [np.nan] * 9,
    "must have shape": np.zeros((2, 2, 2, 2)),
    "newest first.*Sort": TABLE[::-1],
    "'site'.*identifiers": TABLE.assign(site="A"),
    "'site'.*identifier of series|one series; got 2": TABLE.assign(
        day=DAYS[:25].repeat(2), site=[7, 8] * 25
    ),
    "'Unnamed: 0'.*set_index": pd.read_csv(io.StringIO(TABLE.to_csv())),
    "not in order.*Sort": TABLE.sample(frac=1, random_state=0),
    "four-digit year.*year-month-day": TABLE.assign(day=DAYS.strftime("%d/%m/%y")),
    "dates written as numbers": pd.Series(STEP, DAYS.strftime("%y%m%d").astype(int)),
    "in its index and in column": TABLE.set_axis(DAYS[::-1]),
}


def seasonal_test(X):
    return sg.seasonal_mann_kendall(X, period=5)


def seasonal_slope(X):
    return sg.seasonal_sens_slope(X, period=5)


def partial_test(X):
    return sg.partial_mann_kendall(X, np.cos(np.arange(len(X))))


def stratified_test(X):
    return sg.stratified_mann_kendall(X, np.arange(len(X)) % 2)


def cross_match(X):
    return sg.cross_match_test(X, X)


FUNCTIONS = [
    seasonal_test,
    seasonal_slope,
    partial_test,
    stratified_test,
    cross_match,
    sg.pettitt_test,
    sg.snht_test,
    sg.buishand_test,
    sg.mann_kendall,
    sg.sens_slope,
    sg.regional_mann_kendall,
    sg.switched_trend_test,
    sg.generalized_mann_kendall,
    sg.sam_test,
    sg.spm_test,
    sg.espm_test,
    sg.monotone_trend,
    sg.StateSpaceModel(0.5, 1, 1, 1).filter,
]
READ_LONG_TABLES = [
    *(seasonal_test, seasonal_slope, partial_test, stratified_test),
    *(sg.pettitt_test, sg.snht_test, sg.buishand_test),
    *(sg.mann_kendall, sg.sens_slope, sg.regional_mann_kendall),
    *(sg.switched_trend_test, sg.generalized_mann_kendall),
]
each_entry = pytest.mark.parametrize("entry", FUNCTIONS + ESTIMATORS, ids=lambda e: e.__name__)
pytestmark = pytest.mark.filterwarnings("ignore:The local search")


def answer(entry, X):
    if entry in ESTIMATORS:
        table = entry().fit_transform(X)
        if entry is sg.WindowFeatures and type(table).__module__.startswith("polars"):
            table = table.select("^.*__.*$")  # with no index, each window's time is a column
        return np.ravel(table)
    result = pickle.loads(pickle.dumps(entry(X)))
    fields = dataclasses.asdict(result).items()
    labels = ("label", "groups", "_polars")
    numbers = [v for k, v in fields if not (isinstance(v, str | None) or k.endswith(labels))]
    return np.hstack([np.ravel(v) for v in numbers])


@each_entry
def test_every_form_gives_the_same_answer_and_is_left_alone(entry):
    expected = answer(entry, STEP)
    for name, X in FORMS.items():
        before = copy.deepcopy(X)
        assert_allclose(answer(entry, X), expected, err_msg=name)
        if not isinstance(X, pyarrow.Table):  # which cannot be altered
            assert pd.DataFrame(np.asarray(X)).equals(pd.DataFrame(np.asarray(before)))
    assert_allclose(answer(entry, STEP > 4000), answer(entry, 1.0 * (STEP > 4000)))


@each_entry
def test_bad_input_names_its_cause(entry):
    for message, X in BAD.items():
        if entry is cross_match and re.search(
            "Sort|year-month|as numbers|of series|its index", message
        ):
            continue  # two samples have no time
        if entry in READ_LONG_TABLES and message.startswith("'site'"):
            continue
        with pytest.raises(ValueError, match=message):
            answer(entry, X)


@pytest.mark.parametrize("entry", READ_LONG_TABLES, ids=lambda e: e.__name__)
def test_a_column_of_sites_makes_a_long_table(entry):
    for sites, per_day in ((["A"], 1), ([7, 8], 2)):
        result = entry(TABLE.assign(day=DAYS.repeat(per_day)[:50], site=np.resize(sites, 50)))
        table = result.groups if entry is sg.regional_mann_kendall else result.to_frame()
        assert table.index.tolist() == sites


@each_entry
def test_constant_gapped_and_repeated_series_are_valid(entry):
    assert not np.isnan(answer(entry, np.full(30, 0.1))).any()
    assert len(answer(entry, np.where(np.arange(50) % 7, STEP, np.nan)))
    repeated = pd.Series(STEP, index=DAYS[:25].repeat(2))
    if entry in (seasonal_test, seasonal_slope):
        with pytest.raises(ValueError, match="repeat"):
            answer(entry, repeated)
    else:
        assert not np.isnan(answer(entry, repeated)).any()


@each_entry
def test_empty_rows_of_a_file_are_missing_observations(entry):
    lines = TABLE.to_csv(index=False).splitlines()
    gapped = np.append(STEP, [np.nan] * 2)
    if entry in (seasonal_test, seasonal_slope):  # a row without a date has no season
        lines = [*lines, "2024-04-29,", "2024-04-30,"]
    else:
        lines = [*lines, ",", ","]
    found = answer(entry, pd.read_csv(io.StringIO("\n".join(lines))))
    assert_allclose(found[:50], answer(entry, gapped)[:50])


@each_estimator
def test_a_failed_fit_loses_nothing(cls):
    fitted = cls().fit(STEP)
    before = pickle.dumps(fitted)
    with pytest.raises(ValueError, match="infinity"):
        fitted.fit(np.full((20, 2), np.inf))
    assert pickle.dumps(fitted) == before


@each_estimator
def test_every_bad_parameter_is_refused_by_name(cls):
    for name in cls().get_params():
        with pytest.raises(ValueError, match=name):
            cls(**{name: "nonsense"}).fit_transform(STEP)


@each_per_row_estimator
def test_the_callers_index_is_kept(cls):
    for X in (FORMS["integer index"], FORMS["time zone"], FORMS["periods"]):
        assert cls().fit_transform(X).index.equals(X.index)


def test_the_forecaster_reads_every_form():
    expected = sg.MonotoneTrendForecaster().fit(STEP).time_to_limit(9000).low_time
    for name, X in FORMS.items():
        life = sg.MonotoneTrendForecaster().fit(X).time_to_limit(9000)
        assert life.low_time == pytest.approx(expected), name
