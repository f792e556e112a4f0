"""The tables of pyarrow, Dask and unknown libraries keep their dates; results survive a file."""

import io

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars
import pyarrow
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from sklearn.compose import ColumnTransformer

import skchange_graph as sg

MONTHS = pd.date_range("2001", periods=40, freq="MS", tz="Europe/Paris", name="date")
LINE = pd.Series(2.0 * np.arange(40), MONTHS, name="v")


class Unknown:
    def __init__(self, series):
        self.series = series
        self.index = series.index

    def __array__(self, dtype=None, copy=None):
        return self.series.to_numpy()


WRAPPERS = {
    "Arrow-backed": lambda x: pd.read_parquet(
        io.BytesIO(x.reset_index().to_parquet()), dtype_backend="pyarrow"
    ),
    "Arrow text": lambda x: (
        x.set_axis(x.index.strftime("%Y-%m-%d"))
        .reset_index()
        .convert_dtypes(dtype_backend="pyarrow")
    ),
    "date32": lambda x: x.tz_localize(None).reset_index().astype({"date": "date32[pyarrow]"}),
    "pyarrow": lambda x: pyarrow.table({"date": x.index, "v": x.to_numpy()}),
    "pyarrow with an index": lambda x: pyarrow.Table.from_pandas(x.to_frame()),
    "record batch": lambda x: pyarrow.RecordBatch.from_pandas(x.reset_index()),
    "lazy polars": lambda x: polars.from_pandas(x.reset_index()).lazy(),
    "Dask series": lambda x: dd.from_pandas(x, npartitions=3, sort=False),
    "Dask table": lambda x: dd.from_pandas(x.reset_index(), npartitions=3),
    "unknown": Unknown,
}


@pytest.mark.parametrize("wrap", WRAPPERS.values(), ids=WRAPPERS)
def test_dates_are_kept(wrap):
    result = sg.mann_kendall(wrap(LINE))
    assert (result.slope, result.time_unit) == (2, "month")
    with pytest.raises(ValueError, match="newest first"):
        sg.mann_kendall(wrap(LINE[::-1]))
    stream = sg.KalmanLLRDetector().fit(wrap(np.sin(LINE)))
    with pytest.raises(ValueError, match="the stream has reached"):
        stream.update(wrap(LINE[:3]))


def test_the_row_numbers_of_dask_partitions_are_no_times():
    parts = dd.from_pandas(LINE, npartitions=3).reset_index(drop=True)
    states = dd.from_pandas(pd.Series([0, 1] * 20), npartitions=2)
    assert sg.sens_slope(parts).slope == sg.stratified_mann_kendall(parts, states).slope == 2
    with pytest.raises(ValueError, match="newest first"):
        sg.sens_slope(dd.from_pandas(LINE.set_axis(range(2040, 2000, -1)), 3, sort=False))


@pytest.mark.parametrize("name", ["pyarrow", "lazy polars", "Dask series"])
def test_the_forecaster_is_updated_with_what_it_is_fitted_on(name):
    wrap = WRAPPERS[name]
    forecaster = sg.MonotoneTrendForecaster().fit(wrap(LINE[:30])).update(wrap(LINE[30:]))
    assert forecaster.cutoff[0] == MONTHS[-1]


def test_an_iterator_is_refused_by_its_type():
    with pytest.raises(TypeError, match="x is a generator"):
        sg.mann_kendall(value for value in LINE)


def test_an_index_that_cannot_be_read_is_refused():
    x = Unknown(LINE)
    x.index = MONTHS[:5]
    with pytest.raises(TypeError, match="Unknown, whose index cannot be read"):
        sg.mann_kendall(x)


def test_times_given_as_an_arrow_column_keep_their_zone():
    assert sg.sens_slope(LINE.to_numpy(), pyarrow.chunked_array([MONTHS])).time_unit == "month"


def test_an_arrow_table_or_a_list_of_dask_series_may_be_a_panel():
    panel = pd.concat({"a": LINE, "b": -LINE}, names=["site"]).to_frame()
    for X in (pyarrow.Table.from_pandas(panel), [dd.from_pandas(x, 2) for x in (LINE, -LINE)]):
        assert_allclose(sg.TrendFeatures().fit_transform(X).filter(like="slope"), [[2], [-2]])


def test_a_transformer_answers_with_labels_only_if_there_are_dates():
    smoother = sg.GaussianTrendFilter()
    assert smoother.fit_transform(dd.from_pandas(LINE, 2)).index.equals(MONTHS)
    assert type(smoother.fit_transform(pyarrow.table({"v": LINE.to_numpy()}))) is np.ndarray


def test_a_streamed_filter_reads_the_dates_of_any_table():
    x = np.sqrt(LINE).drop(MONTHS[30:36]).reset_index()
    expected = sg.GaussianTrendFilter(window=10).fit(x[:30]).update_transform(x[30:])
    x = polars.from_pandas(x)
    assert_allclose(
        sg.GaussianTrendFilter(window=10).fit(x[:30]).update_transform(x[30:]), expected
    )


PACKING = {"scale_factor": 0.0003, "add_offset": 17.0, "_FillValue": -32767}


@pytest.mark.parametrize("shape", [(60,), (60, 4), (60, 2, 2)])
@pytest.mark.parametrize("place", ["encoding", "attrs"])
def test_a_result_does_not_inherit_the_packing_of_its_input(shape, place):
    values = 17 + np.random.default_rng(0).normal(size=shape)
    x = xr.DataArray(values, dims=["time", "y", "x"][: len(shape)], name="t")
    getattr(x, place).update(PACKING)
    x.encoding["dtype"] = "int16"
    residual = sg.GaussianTrendFilter(output="residual").fit_transform(x)
    file = io.BytesIO(bytes(residual.to_netcdf(engine="scipy")))
    assert_allclose(xr.load_dataarray(file, engine="scipy"), residual)
    assert x.encoding["dtype"] == "int16"


@pytest.mark.parametrize(
    ("transformer", "names"),
    [
        (sg.GaussianTrendFilter(), ["v"]),
        (sg.KalmanInnovations(), ["v"]),
        (sg.TrendFeatures(), None),
    ],
)
def test_a_date_column_gets_no_name_among_the_outputs(transformer, names):
    X = np.sin(LINE).reset_index()
    made = transformer.fit_transform(X)
    assert transformer.get_feature_names_out(X.columns).tolist() == (names or list(made.columns))
    if names:
        columns = ColumnTransformer([("g", transformer, ["date", "v"])])
        assert list(columns.set_output(transform="pandas").fit_transform(X)) == ["g__v"]
