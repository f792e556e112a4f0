"""The everyday events of a plant: outages, dead and held sensors, clocks, and rows sent again."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import skchange_graph as sg
from benchmarks.experiments.kalman_events import (
    EVENTS,
    ar,
    flicker,
    monitor,
    office_load,
    share_with_alarm,
)
from skchange_graph import ApproximationWarning, SkippedSeriesWarning

Rng = np.random.default_rng
WHITE = sg.StateSpaceModel(0, 1, 0, 1)
MINUTES = pd.date_range("2024", periods=3000, freq="min")


def step(n=3000, position=2000, size=3):
    return pd.Series(
        Rng(0).normal(size=n) + size * (np.arange(n) >= position), MINUTES[:n], name="v"
    )


@pytest.mark.parametrize("name", EVENTS)
def test_an_everyday_event_is_no_change(name):
    assert share_with_alarm(EVENTS[name], runs=10) <= 0.1


def test_a_shift_is_found_beside_a_dead_sensor_and_named():
    X = pd.DataFrame(ar(Rng(0), 0, 1200, 1) + 0.33 * ar(Rng(1), 0, 1200, 3), columns=list("abc"))
    X.loc[600:, "a"] = np.nan
    X.loc[900:, "c"] += 1.5
    (row,) = monitor().fit(X[:500]).update_report(X[500:]).itertuples()
    assert (row.position, row.columns) == (approx(900, abs=2), ("c",))


def test_a_shift_during_an_outage_is_found_after_it():
    x = pd.Series(ar(Rng(0), 0.9, 3000), MINUTES) + 15 * (np.arange(3000) >= 1500)
    (row,) = monitor().fit(x[:500]).update_report(x.drop(MINUTES[1000:2000])[500:]).itertuples()
    assert (row.position, row.size) == (1000, approx(15, abs=6))


def test_an_analyser_shows_a_shift_after_as_many_samples_as_any_column():
    # Three deviations give each sample a ratio of 4.5, so the fourth or fifth passes about 15.
    delays = []
    for rng in map(Rng, range(10)):
        samples = rng.normal(size=200) + 3 * (np.arange(200) >= 160)
        X = np.column_stack([rng.normal(size=1000), samples.repeat(5)])
        first = monitor().fit(X[:600]).update_report(X[600:]).iloc[0]
        delays.append(first["alarm"] - 800)
        assert first["columns"][0] == 1
    assert 0 <= min(delays) <= np.median(delays) <= 5 * 5


@pytest.mark.filterwarnings("ignore:X holds 12")  # it has the shape of a code, too
@pytest.mark.parametrize("hold", [1, 4])
def test_a_sensor_that_sticks_far_out_alarms_and_so_does_its_return(hold):
    x = Rng(0).normal(size=1200 // hold).repeat(hold)
    x[800:1000] = 12.0
    report = monitor().fit(x[:600]).update_report(x[600:])
    assert report["position"].tolist() == [800, 1000]


@pytest.mark.filterwarnings("ignore:X holds")
@pytest.mark.parametrize(
    ("x", "stays_at"),
    [
        (Rng(0).poisson(0.5, 1000), 0),
        (Rng(0).lognormal(0, 0.5, 1000), 0),
        (Rng(0).normal(2, 1, 1000), 0),
        (Rng(0).uniform(95, 105, 1000), 105),
    ],
    ids=["counts", "flow", "with negative readings", "saturation"],
)
def test_a_reading_that_stops_or_saturates_is_a_change(x, stays_at):
    x = np.where(np.arange(1000) < 700, x, stays_at)
    (position,) = monitor().fit(x[:600]).update_predict(x[600:])["ilocs"]
    assert position == approx(700, abs=10)


def test_a_source_that_stops_raises_no_alarm_even_with_a_column_at_an_extreme():
    X = Rng(0).normal(size=(900, 5))
    X[700, 0] = 3.3
    X[700:850] = X[700]
    assert X[:700, 0].max() < 3.3
    assert monitor(kinds="all").fit(X[:600]).update_report(X[600:]).empty


def test_the_levels_of_a_setpoint_are_all_changes():
    x = Rng(0).normal(0, 5, 30).repeat(50)
    assert sg.KalmanLLRDetector().fit_predict(x)["ilocs"].tolist() == list(range(50, 1500, 50))


def test_a_daily_cycle_is_learned_unasked_and_a_shift_under_it_is_found():
    x = office_load(Rng(0), 24 * 49, "h", "Europe/Berlin") + 12 * (np.arange(24 * 49) >= 1000)
    detector = monitor().fit(x[:504])
    is_open = (np.arange(24) >= 8) & (np.arange(24) < 18)
    assert detector.cycle_[:, 0] == approx(80 * (is_open - is_open.mean()), abs=4)
    assert detector.predict(x[605:])["ilocs"].tolist() == approx([395], abs=2)
    assert detector.update_predict(x[504:])["ilocs"].tolist() == approx([1000], abs=2)


@pytest.mark.parametrize(
    ("freq", "n_rows", "weekdays", "n_phases"),
    [("h", 504, 5, 168), ("15min", 400, 7, 96), ("20s", 9000, 7, 1440)],
)
def test_the_cycle_is_a_week_or_a_day_and_no_finer_than_a_minute(freq, n_rows, weekdays, n_phases):
    x = office_load(Rng(0), n_rows, freq, None, weekdays)
    detector = sg.KalmanLLRDetector()
    assert detector.fit_predict(x).empty
    assert detector.cycle_.shape == (n_phases, 1)


def test_noise_gets_no_cycle():
    hours = pd.date_range("2024", periods=400, freq="h")
    fits = [sg.KalmanLLRDetector().fit(pd.Series(ar(Rng(s), 0.8, 400), hours)) for s in range(20)]
    assert np.mean([len(fit.cycle_) > 0 for fit in fits]) <= 0.1


@pytest.mark.parametrize(
    ("freq", "n_rows", "named"), [("h", 240, r"weekly.*period=168"), ("30min", 90, "daily.*=48")]
)
def test_a_cycle_that_is_too_short_to_learn_is_named(freq, n_rows, named):
    with pytest.warns(ApproximationWarning) as caught:
        monitor().fit(office_load(Rng(0), n_rows, freq, None, 5))
    assert pd.Series([str(warning.message) for warning in caught]).str.contains(named).any()


def test_rows_that_are_always_absent_do_not_shorten_a_period():
    hours = pd.date_range("2024", periods=24 * 80, freq="h")
    hours = hours[(hours.hour >= 8) & (hours.hour < 18)]
    x = pd.Series(Rng(0).normal(size=800) + 3.0 * (hours.hour - 12) ** 2, hours)
    assert monitor(period=10).fit(x[:400]).update_report(x[403:]).empty


@pytest.mark.parametrize("freq", ["B", "MS"])
def test_steps_of_the_calendar_keep_their_phase_over_a_gap(freq):
    x = pd.Series(Rng(0).normal(size=500) + 5.0 * (np.arange(500) % 5))
    x.index = pd.date_range("1980", periods=500, freq=freq)
    x = x.drop(x.index[[100, 101, 350]])
    detector = monitor(period=5).fit(x[:300])
    assert detector.model_.state_cov[0, 0] == approx(1, abs=0.3)
    assert detector.update_report(x[300:]).empty


@pytest.mark.parametrize("n_absent", [3, 40])
def test_absent_rows_are_missing_rows_to_a_given_model(n_absent):
    model = sg.StateSpaceModel([[0.9, 0.3], [0, 1]], [[1, 0]], np.diag([1, 0.01]), 0.5)
    x = pd.Series(model.simulate(100)[:, 0], MINUTES[:100])
    detector = sg.KalmanLLRDetector(model, threshold=50).fit(x)
    absent = x.drop(MINUTES[30 : 30 + n_absent])
    expected = detector.transform_scores(absent.reindex(x.index).to_numpy()).set_axis(x.index)
    assert np.ravel(detector.transform_scores(absent)) == approx(expected["scores"][absent.index])


@pytest.mark.parametrize("model", [None, sg.StateSpaceModel(0.5, 1, 1, 1)])
def test_a_row_sent_again_adds_nothing(model):
    x = step(200, 150)
    detector = sg.KalmanLLRDetector(model, threshold=99).fit(x)
    again = detector.transform_scores(x.repeat(np.where(np.arange(200) % 50 == 30, 5, 1)))
    assert np.ravel(again[~again.index.duplicated()]) == approx(
        np.ravel(detector.transform_scores(x))
    )


def test_equal_values_under_coarse_stamps_all_count():
    flags = 1.0 * (Rng(0).random(600) < np.repeat([0.2, 0.9], [500, 100]))
    x = pd.Series(flags, MINUTES[:60].repeat(10))
    assert sg.KalmanLLRDetector().fit_predict(x).equals(sg.KalmanLLRDetector().fit_predict(flags))


@pytest.mark.parametrize("name", ["time", None])
def test_a_replay_of_unix_times_is_refused_or_dropped(name):
    x = step().set_axis(pd.Index(MINUTES.as_unit("s").asi8, name=name))
    strict = monitor().fit(x[:500])
    expected = strict.update_report(x[500:])
    with pytest.raises(ValueError, match="has reached"):
        strict.update(x[1500:])
    lenient = monitor(late_rows="drop").fit(x[:500]).update(x[400:1700]).update(x[900:1000])
    assert expected["position"].tolist() == [2000]
    assert lenient.update_report(x[1500:]).equals(expected)


def test_a_growing_log_can_be_read_again_and_again():
    x = step(300, 150, 9).set_axis(pd.Index(np.arange(300.0), name="time"))
    detector = monitor(late_rows="drop", positions="chunk").fit(x.iloc[:100])
    found = [detector.update_predict(x.iloc[:n])["ilocs"].tolist() for n in (200, 200, 300)]
    assert (found, detector.stream_.n_rows) == ([[150], [], []], 300)


def test_a_replay_is_dropped_across_gaps_and_further_rows_of_a_coarse_stamp_are_not():
    x = step(720, 720)[MINUTES[:720].minute < 10]
    assert monitor(late_rows="drop").fit(x).update(x[20:30]).stream_.n_rows == 120
    coarse = step(80, 80).set_axis(MINUTES[:20].repeat(4))
    detector = monitor(late_rows="drop").fit(coarse[:60])
    for row in range(60, 80):
        detector.update(coarse[row : row + 1])
    assert detector.update(coarse[70:]).stream_.n_rows == 80


@pytest.mark.parametrize("model", [None, sg.StateSpaceModel(0.9, 1, 1, 0.1)])
def test_a_series_of_another_frequency_has_its_own_step(model):
    x = ar(Rng(0), 0.9, 600) + 12 * (np.arange(600) >= 300)
    detector = sg.KalmanLLRDetector(model).fit(pd.Series(x, MINUTES[:600]))
    assert detector.predict(pd.Series(x, pd.date_range("2030", periods=600))).equals(
        detector.predict(x)
    )
    with pytest.warns(sg.SuspectInputWarning, match="60 times as fast"):
        detector.update(pd.Series(x[:20], pd.date_range("2030", periods=20, freq="s")))


def test_the_clocks_going_back_in_dates_without_a_zone_are_named():
    dates = pd.date_range("2024-10-27", periods=20, freq="15min", tz="CET").tz_localize(None)
    with pytest.raises(ValueError, match="tz_localize"):
        monitor().fit(step(20).set_axis(dates))


def test_chunks_that_number_their_rows_anew_follow_on():
    x = step().reset_index(drop=True).rename_axis("time")
    detector = monitor().fit(x[:500])
    for start in range(500, 3000, 500):
        detector.update(x[start : start + 500].set_axis(x.index[:500]))
    assert detector.stream_.n_rows == 3000


@pytest.mark.parametrize("late_rows", ["raise", "drop"])
def test_the_way_back_from_a_wild_stamp(late_rows):
    x = step()
    detector = monitor(late_rows=late_rows).fit(x[:500])
    detector.update(pd.Series([0.0], pd.DatetimeIndex(["2099"]), name="v"))
    told = pytest.raises if late_rows == "raise" else pytest.warns
    with told((ValueError, sg.SuspectInputWarning)[late_rows == "drop"], match="2099.*to None"):
        detector.update(x[500:])
    detector.latest_date_ = None
    assert detector.update_predict(x[500:])["ilocs"].tolist() == [2001]


TABLE = pd.DataFrame(
    {"a": office_load(Rng(0), 960, "h", "Europe/Berlin"), "b": ar(Rng(1), 0.5, 960)}
)
TABLE = TABLE.drop(TABLE.index[830:835]).rename_axis("date")
TABLE.iloc[900:, 1] += 9
ROWS = {
    "frames": lambda rows: [rows.iloc[[i], ::-1] for i in range(len(rows))],
    "series": lambda rows: [row for _, row in rows.tz_convert("UTC").iterrows()],
    "dictionaries": lambda rows: rows.reset_index().iloc[:, ::-1].to_dict("records"),
    "with a date column": lambda rows: [row for _, row in rows.reset_index().iterrows()],
}


@pytest.mark.parametrize("form", ROWS)
def test_dated_rows_one_by_one_leave_a_stream_as_their_chunk_does(form, monkeypatch):
    whole = sg.KalmanLLRDetector().fit(TABLE[:800])
    single = pickle.loads(pickle.dumps(whole))
    assert whole.update_report(TABLE[800:].iloc[:, ::-1])["columns"].tolist() == [("b",)]
    monkeypatch.delattr(sg.KalmanLLRDetector, "_scan")  # none of them needs the reader
    for row in ROWS[form](TABLE[800:]):
        single.update(row)
    assert single.latest_date_ == whole.latest_date_
    np.testing.assert_equal(
        *(d.stream_.save()["test"]["evidence"]["score"] for d in (single, whole))
    )


@pytest.mark.parametrize("cls", [sg.KalmanLLRDetector, sg.KalmanInnovations])
def test_another_sensor_is_refused(cls):
    fitted = cls().fit(TABLE[["b"]][:100])
    for other in (TABLE[["a"]][100:], TABLE["a"][100:], TABLE["a"][100:101], {"a": 1.0}):
        with pytest.raises(ValueError, match=r"fit saw \['b'\]"):
            fitted.update(other)


def test_a_series_that_fit_skipped_does_not_block_the_others():
    panel = pd.concat({key: step(110, 100, 20) for key in "abc"})
    is_old = panel.index.get_level_values(1) < MINUTES[100]
    with pytest.warns(SkippedSeriesWarning):
        detector = monitor().fit(panel[is_old].mask(panel[is_old].index.isin(["b"], level=0)))
    with pytest.warns(SkippedSeriesWarning, match="not fitted on series 'b'"):
        report = detector.update_report(panel[~is_old])
    assert report["position"].droplevel(1).to_dict() == {"a": 100, "c": 100}
    assert list(report.attrs["skipped"]) == ["b"]


@pytest.mark.parametrize(
    ("make", "n_rows"),
    [
        (monitor, lambda stream: stream.stream_.n_rows),
        (lambda: sg.KalmanInnovations() * monitor(), lambda pipe: pipe.estimator_.stream_.n_rows),
    ],
)
def test_threads_lose_no_rows(make, n_rows):
    x = Rng(0).normal(size=4000)
    stream = make().fit(x[:500])
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(stream.update, x.reshape(-1, 50)))
    assert n_rows(stream) == 4500


@pytest.mark.parametrize(
    "function",
    [
        lambda a: a - np.asarray(a).mean(axis=0),
        lambda a: np.cumsum(a, axis=0),
        lambda a: pd.DataFrame(a).rolling(5).mean().to_numpy(),
    ],
)
def test_a_step_that_uses_other_rows_is_refused_in_a_stream_only(function):
    x = step(400, 300, 30).to_numpy()
    pipeline = (FunctionTransformer(function) * sg.KalmanLLRDetector()).fit(x[:200])
    assert pipeline.predict(x)["ilocs"].between(295, 305).any()
    with pytest.raises(ValueError, match="cannot be streamed"):
        pipeline.update(x[200])
    by_row = (StandardScaler() * sg.KalmanLLRDetector()).fit(x[:200])
    assert by_row.update_predict(x[200:])["ilocs"].tolist() == [300]


def test_a_second_step_the_same_way_is_reported_and_marked():
    t = np.arange(600)
    runs = [rng.normal(size=600) + 4 * (t >= 400) + 3 * (t >= 425) for rng in map(Rng, range(30))]
    marks = [monitor().fit(x[:300]).update_report(x[300:])["continues"].tolist() for x in runs]
    assert np.mean([found == [False, True] for found in marks]) >= 0.9


@pytest.mark.parametrize(("later", "size"), [(425, -3), (500, 3)])
def test_a_step_back_or_a_late_one_continues_nothing(later, size):
    t = np.arange(600)
    x = Rng(0).normal(size=600) + 4 * (t >= 400) + size * (t >= later)
    assert monitor().fit(x[:300]).update_report(x[300:])["continues"].tolist() == [False, False]


def test_a_ramp_in_one_column_is_found_soon_after_a_step_of_another():
    t = np.arange(600)
    X = Rng(0).normal(size=(600, 2)) + np.column_stack([6 * (t >= 400), (t - 430).clip(0, 20) / 2])
    assert monitor().fit(X[:300]).update_report(X[300:])["columns"].tolist() == [(0,), (1,)]


@pytest.mark.parametrize("lookback", [True, False])
def test_columns_are_named_strongest_first(lookback):
    model = sg.StateSpaceModel(0, np.zeros((4, 1)), 0, np.diag([1, 100, 1, 1]))
    X = pd.DataFrame(np.outer(np.arange(30) >= 20, [-9.0, 50, 0, 14]), columns=list("abcd"))
    unknown = sg.KalmanLLRDetector(model, threshold=20, lookback=lookback)
    known = unknown.clone().set_params(observation_shift=[-9, 50, 0, 14])
    for detector in (unknown, known):
        assert detector.fit(X).report(X)["columns"].tolist() == [("d", "a", "b")]


def test_a_column_that_only_moves_with_the_others_is_seldom_named():
    named = []
    for rng in map(Rng, range(20)):
        X = (
            ar(rng, 0, 500, 1)
            + 0.33 * ar(rng, 0, 500, 3)
            + np.outer(np.arange(500) >= 400, [0, 2, 0])
        )
        named.append(sg.KalmanLLRDetector().fit(X[:300]).update_report(X[300:])["columns"][0])
    assert np.mean([columns == (1,) for columns in named]) >= 0.85


def test_fit_gives_the_rate_to_expect_where_its_model_does_not_hold():
    t = np.arange(800)
    x = Rng(0).normal(size=800) + 30 * (t >= 400) * (t // 50 % 2)
    with pytest.warns(ApproximationWarning, match="7 alarms in the next 400.*every 57 rows"):
        monitor().fit(x)


def test_one_real_change_in_the_training_rows_costs_no_sensitivity():
    x = step(1500, 450, 5).to_numpy() + 0.7 * (np.arange(1500) >= 1000)
    detector = monitor().fit(x[:600])
    assert detector.flicker_floor_ == 0
    assert detector.update_predict(x[600:])["ilocs"].tolist() == approx([1000], abs=30)


@pytest.mark.filterwarnings("ignore:run_length")  # one of them also has a false alarm
def test_a_plain_change_in_the_training_rows_seldom_passes_for_flicker():
    runs = [rng.normal(size=600) + 2 * (np.arange(600) >= 450) for rng in map(Rng, range(20))]
    assert np.mean([monitor().fit(x).flicker_floor_[0] > 0 for x in runs]) <= 0.1


def test_the_flicker_floor_spares_wandering_sensors_most_of_their_false_alarms():
    checked = unchecked = 0
    for X in (flicker(Rng(seed), 8) for seed in range(8)):
        detector = monitor().fit(X[:600])
        checked += len(detector.update_report(X[600:]))
        as_strict = sg.KalmanLLRDetector(threshold=detector.threshold_[0]).fit(X[:600])
        unchecked += len(as_strict.update_report(X[600:]))
    assert unchecked >= 8
    assert checked <= unchecked / 3
