"""Every entry point gives one answer for every form of the same data, or a clear error."""

import copy
import dataclasses
import io
import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import polars
import pytest
from numpy.testing import assert_allclose, assert_array_equal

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
    "polars": polars.DataFrame({"day": DAYS.to_numpy("M8[D]"), "flow": STEP}),
}
BAD = {
    "infinity at position 50": np.append(STEP, np.inf),
    "'high'.*no number": [*STEP, "high"],
    "0 sample.*at least": [np.nan] * 9,
    "must have shape": np.zeros((2, 2, 2, 2)),
    "newest first.*Sort": TABLE[::-1],
    "'site'.*identifiers": TABLE.assign(site="A"),
}
FUNCTIONS = [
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
each_entry = pytest.mark.parametrize("entry", FUNCTIONS + ESTIMATORS, ids=lambda e: e.__name__)
pytestmark = pytest.mark.filterwarnings("ignore:The local search")


def answer(entry, X):
    if entry in ESTIMATORS:
        return np.ravel(entry().fit_transform(X))
    result = pickle.loads(pickle.dumps(entry(X)))
    return np.hstack([np.ravel(v) for v in dataclasses.astuple(result) if not isinstance(v, str)])


@each_entry
def test_every_form_gives_the_same_answer_and_is_left_alone(entry):
    expected = answer(entry, STEP)
    for name, X in FORMS.items():
        before = copy.deepcopy(X)
        assert_allclose(answer(entry, X), expected, err_msg=name)
        assert_array_equal(np.asarray(X), np.asarray(before))
    assert_allclose(answer(entry, STEP > 4000), answer(entry, 1.0 * (STEP > 4000)))


@each_entry
def test_bad_input_names_its_cause(entry):
    for message, X in BAD.items():
        with pytest.raises(ValueError, match=message):
            answer(entry, X)


@each_entry
def test_constant_gapped_and_repeated_series_are_valid(entry):
    assert not np.isnan(answer(entry, np.full(30, 0.1))).any()
    assert len(answer(entry, np.where(np.arange(50) % 7, STEP, np.nan)))
    assert not np.isnan(answer(entry, pd.Series(STEP, index=DAYS[:25].repeat(2)))).any()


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
