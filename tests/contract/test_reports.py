"""Every detector's report has one schema, and can be saved."""

import io

import numpy as np
import pandas as pd
import polars
import pyarrow.parquet
import pytest

from tests.contract.registry import STEP, each_detector

DAYS = pd.date_range("2024", periods=50, name="day")
CHANGED = pd.DataFrame({"flow": STEP}, DAYS)
QUIET = pd.DataFrame({"flow": np.random.default_rng(1).normal(size=50)}, DAYS)
FORMS = {
    "table": lambda x: polars.from_pandas(x.reset_index()),
    "unnamed": lambda x: polars.Series(x["flow"].to_numpy()),
    "list": lambda x: [polars.from_pandas(x.reset_index())] * 2,
}


def reports(cls, wrap):
    empty, full = (cls().fit(wrap(x)).report(wrap(x)) for x in (QUIET, CHANGED))
    assert len(empty) == 0 < len(full)
    return empty, full


@each_detector
@pytest.mark.parametrize("wrap", FORMS.values(), ids=FORMS)
def test_an_empty_polars_report_has_the_schema_of_a_full_one(cls, wrap):
    empty, full = reports(cls, wrap)
    assert empty.schema == full.schema
    assert polars.concat([empty, full]).equals(full)


@each_detector
@pytest.mark.parametrize("wrap", [np.ravel, pd.DataFrame, lambda x: pd.concat({"a": x, "b": x})])
def test_a_report_saves_to_parquet_in_one_schema(cls, wrap):
    empty, full = reports(cls, wrap)
    assert empty.dtypes.equals(full.dtypes)
    files = [io.BytesIO(report.to_parquet()) for report in (empty, full)]
    assert pd.read_parquet(files[1])["position"].equals(full["position"])
    # pandas cannot type an empty column of objects: lists, and before pandas 3 text.
    typed = [name for name, dtype in full.dtypes.items() if dtype != np.dtype(object)]
    schemas = [pyarrow.parquet.read_schema(file) for file in files]
    assert [schemas[0].field(name) for name in typed] == [schemas[1].field(name) for name in typed]
