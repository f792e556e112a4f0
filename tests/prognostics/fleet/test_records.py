"""Reading a fleet, filling the gaps of its sensors, and cutting its records for a score."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skchange_graph._stats.outliers import hampel_filter
from skchange_graph.prognostics.fleet.records import AgeScale, Record, read_fleet
from skchange_graph.prognostics.fleet.scoring import error_on_cut_records
from skchange_graph.prognostics.fleet.sensors import Filled, Sensors

NAN = np.nan


def unit(index):
    return pd.DataFrame({"wear": np.arange(len(index), dtype=float)}, index)


def read(X):
    return read_fleet(X, None, 10, False)


def scale_of(fleet, age_from="auto"):
    return AgeScale.of(list(fleet.units.values()), age_from)


def ages(indices, age_from="auto"):
    fleet = read([unit(index) for index in indices])
    return [record.ages.tolist() for record in fleet.records(scale_of(fleet, age_from))]


def record(times, *sensors):
    return Record(np.array(times, float), np.column_stack(sensors).astype(float))


PANEL = pd.concat({"b": unit([1, 4, 6, 10]), "a": unit([2, 3, 8])})


def test_a_failure_is_interpolated_between_its_neighbours_and_adds_no_row_after_the_last():
    rows = record([1, 3, 8, 10], [0, 10, 30, 99], [5, 5, 0, 0])
    assert_allclose(rows.until_failure(4).values[-1], [14, 4])
    assert rows.until_failure(12).ages.tolist() == [1, 3, 8, 10]


@pytest.mark.parametrize(
    ("starts", "from_zero"), [((0, 0, 10), True), ((0, 0, 11), False), ((1, -1, 1), False)]
)
def test_an_index_is_an_age_if_every_unit_starts_in_a_quarter_of_the_median_end(starts, from_zero):
    fleet = read([unit([start, 15, end]) for start, end in zip(starts, (20, 40, 400), strict=True)])
    assert scale_of(fleet).from_zero == from_zero


def test_durations_are_ages_from_zero():
    days = [pd.to_timedelta(np.arange(start, 13), "D") for start in (2, 1)]
    assert [each[0] for each in ages(days)] == [2, 1]


def test_units_with_different_steps_are_measured_in_days():
    dates = [pd.date_range("2024-01-01", periods=3, freq=freq) for freq in ("7D", "h")]
    assert_allclose(ages(dates), [[0, 7, 14], [0, 1 / 24, 2 / 24]], atol=1e-12)


def test_labels_are_counted_in_rows():
    assert ages([["new", "used", "worn"]]) == [[0, 1, 2]]


def test_ages_from_zero_refuse_dates_and_negative_numbers():
    with pytest.raises(ValueError, match="numbers or durations"):
        ages([pd.date_range("2024-01-01", periods=3)], "zero")
    with pytest.raises(ValueError, match=r"Unit 1 starts at the age -0\.5"):
        ages([[0.0, 1.0], [-0.5, 1.0]], "zero")


def test_remaining_lives_are_matched_by_label_or_else_by_position():
    fleet = read(PANEL)
    by_row = pd.Series([12.0, 9, 7, 3, 11, 10, 5], PANEL.index)
    assert fleet.names.tolist() == ["b", "a"]
    assert fleet.remaining(pd.Series({"a": 5, "b": 3})).tolist() == [3, 5]
    assert fleet.remaining(pd.Series([3, 5])).tolist() == [3, 5]
    assert fleet.remaining(by_row.iloc[[2, 6, 0, 4, 1, 5, 3]]).tolist() == [3, 5]
    assert fleet.remaining([9, 9, 7, 3, 5, 5, 5]).tolist() == [3, 5]
    with pytest.raises(ValueError, match="rises within unit 'a'"):
        fleet.remaining([9, 9, 7, 3, 5, 6, 5])


def test_a_list_of_units_ignores_the_labels_of_y():
    fleet = read([unit([1, 2]), unit([1, 2])])
    assert fleet.remaining(pd.Series([3, 5], [1, 0])).tolist() == [3, 5]


def test_a_unit_is_running_by_its_last_flag_or_by_its_whole_name():
    fleet = read(PANEL.rename({"a": "pump"}, level=0))
    assert_allclose(fleet.remaining(None, [True, True, True, False, False, False, True]), [0, NAN])
    assert_allclose(fleet.remaining(None, "pump"), [0, NAN])
    assert_allclose(fleet.remaining(None, []), [0, 0])
    with pytest.raises(ValueError, match="repeated names"):
        fleet.remaining(None, ["b", "b"])


def test_a_score_cuts_each_unit_by_its_life_and_counts_from_the_last_row_kept():
    fleet = read(PANEL.sort_index(level=1))
    seen = []

    def predict(X):
        seen.append(X.index.get_level_values(1).tolist())
        return np.full(len(X.groupby(level=0)), 22.0)

    error = error_on_cut_records(predict, fleet, scale_of(fleet, "zero"), [2, 6], (0.05, 0.1, 0.5))
    assert seen == [[1], [1, 4, 6, 2, 3]]  # the lives are 12 and 14
    assert error == pytest.approx(np.median([22 / 11, 22 / 6, 22 / 11]) - 1)


def test_a_score_needs_a_panel_with_a_failed_unit():
    fleet = read(PANEL)
    with pytest.raises(ValueError, match="No unit of X has a known life"):
        error_on_cut_records(len, fleet, scale_of(fleet), [NAN, NAN], (0.5,))
    with pytest.raises(ValueError, match="must be a panel"):
        error_on_cut_records(len, read(PANEL.loc["a"]), scale_of(fleet), None, (0.5,))


def test_sensors_that_vary_within_some_unit_are_centred_and_scaled_by_the_fleets_range():
    rounded = [-1e6, -1e6 + 1e-9, -1e6]
    first = record([0, 1, 4], [1, NAN, 9], [5, 5, 5], [2, 2, 2], rounded)
    second = record([0, 1, 2], [-3, 0, 2], [7, 7, 7], [2, 4, 6], rounded)
    sensors = Sensors.of([first, second])
    rows = np.array([[1, 2], [3, 2], [9, 2], [-3, 2], [0, 4], [2, 6]])
    assert sensors.used.tolist() == [True, False, True, False]
    assert_allclose([sensors.centre, sensors.scale], [[2, 3], [12, 4]])
    assert_allclose(sensors.sample, (rows - [2, 3]) / [12, 4])


def test_the_sample_keeps_only_complete_rows_if_they_outnumber_the_sensors():
    enough = Sensors.of([record(range(4), [0, 1, 2, 5], [0, 1, 5, NAN])])
    assert_allclose(5 * enough.sample, [[-2, -2], [-1, -1], [0, 3]])
    too_few = Sensors.of([record(range(4), [0, 1, 2, 5], [0, 5, NAN, NAN])])
    assert_allclose(5 * too_few.sample, [[-2, -2.5], [-1, 2.5], [0, 0], [3, 0]])


def test_long_and_short_units_share_the_sample_equally():
    units = [record(range(n), np.linspace(k, k + 0.5, n)) for k, n in enumerate([900] + 6 * [50])]
    sensors = Sensors.of(units)
    values = sensors.sample[:, 0] * sensors.scale + sensors.centre
    assert np.bincount(np.floor(values + 0.25).astype(int)).tolist() == 7 * [43]  # 300 / 7, or more


def test_a_sensor_that_the_sample_misses_is_centred_on_its_lowest_reading():
    brief = np.r_[8, 3, np.full(1798, NAN)]
    assert Sensors.of([record(range(1800), np.arange(1800), brief)]).centre[1] == 3


def test_gaps_are_bridged_by_age_and_the_ends_are_regressed_on_the_other_sensors():
    x = np.array([0.0, 1, 2, 5])
    centre, scale = np.array([1.0, 10]), np.array([2.0, 5])
    sample = (np.column_stack([x, 3 * x + 4]) - centre) / scale
    sensors = Sensors(np.array([True, False, True]), centre, scale, sample)
    rows = record(
        [0, 1, 2, 3, 6, 7, 9],
        [NAN, 1, NAN, 2, 3, 4, 6],
        np.ones(7),
        [13, 20, NAN, NAN, 30, NAN, NAN],
    )
    filled = sensors.fill(rows)
    assert filled.ages.tolist() == [0, 1, 3, 6, 7, 9]
    expected = [[3, 13], [1, 20], [2, 24], [3, 30], [4, 16], [6, 22]]
    assert_allclose(filled.values * scale + centre, expected)


def test_the_index_is_filtered_by_age_from_twenty_rows_on():
    rng = np.random.default_rng(0)
    times = rng.exponential(size=20).cumsum()
    values = times + rng.normal(size=20) / 10 + 50 * np.isin(np.arange(20), [0, 9])
    index = 3 + 2 * values
    whole = Filled(times, values[:, None]).path(3.0, np.array([2.0]))
    short = Filled(times[:19], values[:19, None]).path(3.0, np.array([2.0]))
    assert whole.values[9] < index[9] - 50
    assert_allclose(whole.values, hampel_filter(index, times))
    assert_allclose(short.values, index[:19])
