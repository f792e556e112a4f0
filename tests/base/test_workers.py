"""Many series: what comes back from workers, what skips a series, and the record of those."""

import copy
import io
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import skchange_graph as sg
from skchange_graph.base.detector import ChangePointDetector
from skchange_graph.base.relay import warnings_for
from skchange_graph.model_selection import make_change_scorer
from tests.base.toys import FarFromLearnedMean

NOISE = np.random.default_rng(0).normal(size=(4, 30))
PANEL = pd.concat({key: pd.Series(x) for key, x in zip("abcd", NOISE, strict=True)})
CODED = PANEL.mask(np.isin(np.arange(120), [40, 41, 42]), -200)
each_n_jobs = pytest.mark.parametrize("n_jobs", [1, 2])


class Acts(ChangePointDetector):
    """Calls ``action`` on series "b", and reports a change at a random row."""

    def __init__(self, *, action=len, random_state=0, n_jobs=None):
        self.action = action
        self.random_state = random_state
        self.n_jobs = n_jobs
        super().__init__()

    def _detect(self, data):
        if data.values[0, 0] == NOISE[1, 0]:
            self.action(data.values)
        row = np.random.default_rng(self.random_state).integers(30)
        return self._findings([{"position": row, "kind": "drawn", "size": 1.0}])


def refuse(values):
    raise ValueError("Too short.")


@each_n_jobs
def test_a_warning_reaches_the_caller_from_any_worker(n_jobs):
    detector = FarFromLearnedMean(n_jobs=n_jobs).fit(PANEL)
    for call in (detector.report, detector.clone().fit):
        with pytest.warns(sg.SuspectInputWarning, match="holds -200") as caught:
            call(CODED)
        assert [each.filename for each in caught] == [__file__]
        with pytest.raises(sg.SuspectInputWarning):  # the tests make warnings errors
            call(CODED)


@each_n_jobs
def test_the_warnings_of_other_libraries_come_back_too(n_jobs):
    with pytest.warns(RuntimeWarning, match="invalid value"):
        assert len(Acts(action=np.log, n_jobs=n_jobs).fit_predict(PANEL)) == 4


class Detailed(UserWarning):
    def __init__(self, what, where):
        super().__init__(f"{what} at {where}")
        self.where = where


def test_a_warning_comes_back_whole_and_obeys_a_filter_by_module():
    with pytest.warns(Detailed, match="odd at 3") as caught:
        Acts(
            action=lambda _: warnings.warn(Detailed("odd", 3), stacklevel=1), n_jobs=2
        ).fit_predict(PANEL)
    assert caught[0].message.where == 3
    warnings.filterwarnings("ignore", module=__name__)
    assert len(Acts(action=np.log, n_jobs=2).fit_predict(PANEL)) == 4


def test_the_threads_of_a_worker_each_get_their_own_warnings():
    barrier = Barrier(2, timeout=30)
    filters = list(warnings.filters)

    def work(text):
        with warnings_for(caller=None) as caught:
            barrier.wait()
            warnings.warn(text, stacklevel=1)
            barrier.wait()
        return [each.text for each in caught]

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(work, "ab")) == [["a"], ["b"]]
    assert warnings.filters == filters


@pytest.mark.parametrize(
    ("action", "error", "n_jobs"),
    [
        (lambda values: values[99], IndexError, 1),
        (lambda values: values + None, TypeError, 1),
        (lambda values: np.stack([values, values[1:]]), ValueError, 1),
        (lambda values: values + np.ones((7, 1)), ValueError, 1),
        (
            lambda values: values + np.ones((7, 1)),
            ValueError,
            2,
        ),  # slow: the workers restart
    ],
)
def test_a_bug_in_one_series_is_not_swallowed(action, error, n_jobs):
    with pytest.raises(error, match="series 'b'"):
        Acts(action=action, n_jobs=n_jobs).fit_predict(PANEL)


@each_n_jobs
def test_a_refusal_skips_its_series(n_jobs):
    with pytest.warns(sg.SkippedSeriesWarning) as caught:
        found = Acts(action=refuse, n_jobs=n_jobs).fit_predict(PANEL)
    assert found.attrs["skipped"] == {"b": "Too short."}
    assert caught[0].filename == __file__


@pytest.mark.parametrize("cell", [{}, 10**400, "high"])
def test_a_cell_that_is_no_number_skips_its_series(cell):
    X = PANEL.astype(object)
    X.iloc[0] = cell
    with pytest.warns(sg.SkippedSeriesWarning, match="1 of 4 series. 'a'"):
        Acts().fit_predict(X)


@pytest.mark.filterwarnings("ignore:In a future version of pandas, parsing")
def test_a_stray_time_zone_skips_its_series():
    days = [f"2020-01-{day:02}" for day in range(1, 31)]
    X = pd.concat(
        {
            "a": PANEL["a"].set_axis(days),
            "b": PANEL["b"].set_axis([*days[:-1], "2020-01-30T00:00+01:00"]),
        }
    )
    with pytest.warns(sg.SkippedSeriesWarning, match="1 of 2 series. 'b'"):
        Acts().fit_predict(X)


def test_many_empty_series_are_all_skipped_and_no_other():
    X = np.full((80, 1, 30), np.nan)
    X[2::5] = NOISE[0]
    with pytest.warns(sg.SkippedSeriesWarning, match="64 of 80"):
        assert Acts().fit_predict(X).index.get_level_values(0).tolist() == list(range(2, 80, 5))


def test_a_generator_gives_the_same_draws_with_any_number_of_workers():
    def found(n_jobs):
        detector = Acts(random_state=np.random.default_rng(5), n_jobs=n_jobs)
        return detector.fit_predict(PANEL)["ilocs"].tolist()

    assert found(1) == found(2) == [np.random.default_rng(5).integers(30)] * 4


@pytest.mark.parametrize(
    ("score", "expected"),
    [
        (lambda detector, X, y: detector.score(X, y), 3 / 4),
        (make_change_scorer(), 3 / 4),
        (make_change_scorer(metric="f1"), 3 / 4),
        (make_change_scorer(metric="delay"), -30 / 4),
    ],
)
def test_a_skipped_series_does_not_score_as_rightly_quiet(score, expected):
    detector = FarFromLearnedMean(distance=99).fit(PANEL)
    with pytest.warns(sg.SkippedSeriesWarning):
        assert score(detector, PANEL.mask(NOISE[1, 0] == PANEL, np.inf), np.zeros(120)) == expected


@pytest.mark.parametrize("keys", ["cells", "dates", "names"])
def test_a_report_with_masked_series_saves_and_is_not_copied(keys):
    values = np.full((30, 2, 3), np.nan)
    values[:, 0] = NOISE[:3].T
    X = xr.DataArray(values, {"lat": [50.5, 51.5], "lon": [0, 1, 2]}, ["time", "lat", "lon"])
    masked = [(51.5, 0), (51.5, 1), (51.5, 2)]
    if keys != "cells":
        names = list("uvwxyz" if keys == "names" else pd.date_range("2020", periods=6))
        table = pd.DataFrame(values.reshape(30, 6), columns=names).rename_axis("step")
        X = table.unstack()
        masked = names[3:]
    with pytest.warns(sg.SkippedSeriesWarning):
        report = Acts().fit(X).report(X)
    for each in (report, pickle.loads(pickle.dumps(report))):
        skipped = each.attrs["skipped"]
        assert list(skipped) == masked
        assert masked[0] in skipped
        assert "0 sample" in skipped[masked[0]]
        assert skipped == dict(skipped.items()) != {}
        assert copy.deepcopy(skipped) is skipped  # as pandas does in every operation
        saved = pd.read_parquet(io.BytesIO(each.to_parquet()))
        assert saved["position"].equals(report["position"])
        assert "0 sample" in str(saved.attrs["skipped"])
    assert b"skchange_graph.base.skipped" in pickle.dumps(report)  # so that it must not move
    assert len(pd.concat([report, each])) == 6
