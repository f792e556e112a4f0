import io
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

from skchange_graph import (
    KalmanInnovations,
    KalmanLLRDetector,
    SkippedSeriesWarning,
    StateSpaceModel,
)
from tests.kalman.test_model import PAPER

X = PAPER.simulate(400) + np.repeat([[0, 0], [6, 6], [0, 0], [7, 0]], 100, axis=0)
X[150:155] = X[::17, 1] = np.nan


@pytest.mark.parametrize(
    "options", [{}, {"model": PAPER}, {"model": PAPER, "observation_shift": 4}]
)
@given(cuts=st.lists(st.integers(0, 340), max_size=6).map(sorted))
def test_any_chunking_and_saving_gives_the_batch_report(options, cuts):
    detector = KalmanLLRDetector(threshold=12, **options).fit(X[:60])
    expected, found = detector.report(X).drop(columns="label"), []
    for chunk in np.split(X[60:], cuts):
        detector = pickle.loads(pickle.dumps(detector))
        found.append(detector.update_report(chunk))
    assert expected["position"][0] == 100
    assert pd.concat(found, ignore_index=True).equals(expected)


def test_single_rows_keep_no_history_and_a_bad_chunk_changes_nothing():
    detector = KalmanLLRDetector(PAPER, run_length=100_000).fit(X[:60])
    found = [position for row in X[60:] for position in detector.update_predict(row)["ilocs"]]
    assert found == [100, 200, 300]
    saved = pickle.dumps(detector)
    for bad in ([[0, 0], [0, np.inf]], np.zeros((2, 3))):
        with pytest.raises(ValueError, match=r"infinity|3 features"):
            detector.update(bad)
    assert pickle.dumps(detector) == saved
    assert len(pickle.dumps(detector.update(PAPER.simulate(20_000)))) < len(saved) + 100


@pytest.mark.parametrize("llr", ["exact", "steady"])
def test_the_windowed_test_is_alike_in_long_and_short_chunks(llr):
    long = PAPER.simulate(12_000, change_point=9215, observation_shift=2)
    long[4000, 0] = np.nan
    blocks, rows = (
        KalmanLLRDetector(PAPER, observation_shift=2, threshold=14, llr=llr).fit(long[:9])
        for _ in "ab"
    )
    for part in (long[9:9000], long[9000:]):
        chunks = [rows.update_report(chunk) for chunk in np.array_split(part, 20)]
        assert blocks.update_report(part).equals(found := pd.concat(chunks, ignore_index=True))
        assert (
            blocks.stream_.test.run.evidence.score == rows.stream_.test.run.evidence.score
        ).all()
    assert found["position"].tolist() == pytest.approx([9215], abs=5)


def test_a_saved_stream_names_only_public_classes():
    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            if module.startswith("skchange_graph"):
                names.add(name)
            return super().find_class(module, name)

    names = set()
    Recorder(io.BytesIO(pickle.dumps(KalmanLLRDetector().fit(X)))).load()
    assert names == {"KalmanLLRDetector", "StateSpaceModel"}


def test_a_stream_stored_in_format_1_goes_on():
    # White noise, a shift of 2, a window of 2, and ten rows of which the last was 2.
    stream = {
        **{"estimated": False, "shift": (np.zeros(1), np.full(1, 2.0)), "steady_signature": None},
        **{"size": 2.0, "limits": [3.0, 3.0], "floor": -np.inf, "n_rows": 10},
        **{"recently_seen": [True, True], "level": [0], "state": [0], "cov": [[0]]},
        **{"whitener": [[1]], "gain": [[0]], "settled": [10], "bias": [[[0, 0]]]},
        **{"signature": [[[2, 2]]], "information": [[[4, 8]]], "root": np.zeros((0, 0, 2))},
        **{"score": [[4, 4]], "ages": [2], "recently_held": [False, False]},
        **{"gates": [np.inf], "recent": np.full((5, 1), np.nan)},
    }
    detector = KalmanLLRDetector(StateSpaceModel(0, 1, 0, 1)).fit(np.zeros(10))
    detector.__setstate__(detector.__getstate__() | {"stream_": stream, "_format_version": 1})
    # By equation 3 each row of 2 adds 2 * 2 - 2 ** 2 / 2 = 2, so it takes two of them to pass 3.
    assert detector.update_report([2.0])[["position", "alarm"]].to_numpy().tolist() == [[9, 10]]


TABLE = pd.DataFrame({"date": pd.date_range("2024", periods=400), "a": X[:, 0], "b": X[:, 1]})
TABLE.loc[150:154, "date"] = pd.NaT
TEXT = TABLE.to_csv(index=False)
ROWS = {
    "series": lambda: (row for _, row in TABLE[60:210].iterrows()),
    "dictionaries": lambda: TABLE[60:210].to_dict("records"),
    "csv": lambda: pd.read_csv(io.StringIO(TEXT), skiprows=range(1, 61), nrows=150, chunksize=2),
}


@pytest.mark.parametrize("form", ROWS)
def test_rows_as_pandas_hands_them_out(form):
    detector = KalmanLLRDetector(PAPER, threshold=12).fit(TABLE[:60])
    detector.update([]).update(pd.read_csv(io.StringIO(TEXT), nrows=0))
    found = [position for row in ROWS[form]() for position in detector.update_predict(row)["ilocs"]]
    assert found == [100, 200]


def two_sites(rows):
    return pd.concat({"north": TABLE[rows], "south": TABLE[rows].assign(a=lambda t: -t["a"])})


def test_a_panel_streams_like_each_of_its_series():
    detector = KalmanLLRDetector(threshold=12).fit(two_sites(slice(60)))
    report = detector.update(two_sites(slice(60, 90))).update_report(two_sites(slice(90, 400)))
    for site in ("north", "south"):
        series = two_sites(slice(400)).loc[site]
        alone = KalmanLLRDetector(threshold=12).fit(series[:60]).update_report(series[60:])
        assert alone["position"].tolist() == [100, 200, 300]
        assert report.loc[site].reset_index(drop=True).equals(alone)


@pytest.mark.parametrize("cls", [KalmanLLRDetector, KalmanInnovations])
def test_a_series_that_refuses_its_rows_stays_as_it_was_and_the_others_go_on(cls):
    fitted, new = cls(PAPER).fit(two_sites(slice(60))), two_sites(slice(60, 120))
    saved, new.iloc[-1, 1] = pickle.dumps(fitted), np.inf
    south = pickle.dumps(fitted.estimators_["south"])
    with pytest.raises(ValueError, match="infinity"):
        fitted.update(new.loc[["south"]])
    assert pickle.dumps(fitted) == saved
    with pytest.warns(SkippedSeriesWarning, match="'south'.*infinity"):
        fitted.update(new)
    assert pickle.dumps(fitted.estimators_["south"]) == south
    assert fitted.estimators_["north"].latest_date_ == TABLE["date"][119]


def test_a_chunk_that_goes_back_in_time_is_refused():
    detector = KalmanLLRDetector(PAPER, threshold=12).fit(TABLE[:60]).update(TABLE[60:120])
    with pytest.raises(ValueError, match=r"starts at 2024-03-01.*has reached 2024-04-29"):
        detector.update(TABLE[60:120])
    with pytest.raises(ValueError, match="times of one kind"):
        detector.update(TABLE[120:140].set_index("date").tz_localize("UTC"))
    assert detector.update_predict(TABLE[120:])["ilocs"].tolist() == [200, 300]


@given(cuts=st.lists(st.integers(0, 340), max_size=6).map(sorted))
def test_innovations_go_on_from_chunk_to_chunk(cuts):
    whitener = KalmanInnovations(PAPER).fit(X[:59]).update(X[59])
    found = np.vstack([whitener.update_transform(chunk) for chunk in np.split(X[60:], cuts)])
    np.testing.assert_allclose(found, PAPER.filter(X).whitened[60:], atol=1e-10)


@pytest.mark.parametrize("size", [1, 2, 7, 200])
def test_outliers_are_skipped_alike_in_any_chunks(size):
    X = np.random.default_rng(0).standard_cauchy((400, 2))
    X[300:, 1] += 500
    X[[250, 299, 302], 0], X[301, 1] = np.nan, np.nan
    monitor, found = KalmanLLRDetector(run_length=10_000).fit(X[:200]), []
    batch = monitor.report(X)[["position", "alarm"]].to_numpy().tolist()
    for start in range(200, 400, size):
        monitor = pickle.loads(pickle.dumps(monitor))
        found += monitor.update_report(X[start : start + size])[
            ["position", "alarm"]
        ].values.tolist()
    assert found == batch
    assert [position for position, _ in found] == [300]


def test_positions_within_the_chunk():
    detector = KalmanLLRDetector(PAPER, threshold=12, positions="chunk").fit(X[:60])
    assert detector.update_predict(X[60:130])["ilocs"].tolist() == [40]
    late = KalmanLLRDetector(threshold=12, positions="chunk").fit(X[:60]).update(X[60:101])
    assert late.update_predict(X[101:130])["ilocs"].tolist() == [0]


def test_innovations_are_not_updated_without_their_parameters():
    whitener = KalmanInnovations().fit(TABLE[:60])
    saved = pickle.dumps(whitener)
    assert pickle.dumps(whitener.update(TABLE[60:90], update_params=False)) == saved
    assert pickle.dumps(whitener.update(TABLE[60:90])) != saved


def test_the_innovations_of_a_panel_go_on():
    whitener = KalmanInnovations(PAPER).fit(two_sites(slice(60)))
    found = whitener.update(two_sites(slice(60, 70))).update_transform(two_sites(slice(70, 99)))
    np.testing.assert_allclose(found.loc["north"], PAPER.filter(X).whitened[70:99], atol=1e-10)


@pytest.mark.parametrize(
    "options",
    [{}, {"model": PAPER}, {"model": PAPER, "observation_shift": 2}],
    ids=["estimated", "given", "known shift"],
)
@pytest.mark.parametrize("lookback", [True, False])
def test_long_regimes_settle_alike_in_any_chunks(options, lookback):
    long = PAPER.simulate(9000) + np.repeat([0, 3, 6], [100, 8000, 900])[:, None]
    detector = KalmanLLRDetector(threshold=16, window=20, lookback=lookback, **options)
    expected = detector.fit(long[:90]).report(long).drop(columns="label")
    found = [
        (detector := pickle.loads(pickle.dumps(detector))).update_report(chunk)
        for chunk in np.array_split(long[90:], 13)
    ]
    assert expected["position"].tolist() == pytest.approx([100, 8100], abs=2)
    assert pd.concat(found, ignore_index=True).equals(expected)
