"""Fleets that one health index cannot hold."""

import pickle
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skchange_graph import RemainingLifeRegressor
from skchange_graph.datasets import make_fleet
from skchange_graph.metrics import relative_error
from skchange_graph.prognostics.fleet.conditions import find_settings
from skchange_graph.prognostics.fleet.kernels import ensemble
from skchange_graph.prognostics.fleet.kernels.failure_modes import find_modes
from skchange_graph.prognostics.fleet.records import Record

AGES = np.arange(60.0)


def pumps(n, seed):
    """Every third unit wears the other way round, and all switch between three loads."""
    rng = np.random.default_rng(seed)
    fleet = make_fleet(n, life=60, random_state=seed)
    units = []
    for i in range(n):
        wear = fleet.wear.loc[i].to_numpy()
        load = rng.integers(3, size=len(wear))
        moves = np.outer(wear - wear[0], [-2, 0, 0] if i % 3 == 0 else [1, 0.5, 0])
        values = moves + 20 * np.eye(3)[load] + 0.03 * rng.normal(size=moves.shape)
        units.append(pd.DataFrame(values, columns=["flow", "heat", "idle"]).assign(load=load))
    return units


@pytest.fixture(scope="module")
def fit_and_lives():
    """The regressor, and the lives from which its common index and each mode's have learned."""
    units = pumps(21, 0)
    units[19:] = [unit[:-8] for unit in units[19:]]
    with mock.patch.object(ensemble, "IndexFitter", wraps=ensemble.IndexFitter) as fitter:
        regressor = RemainingLifeRegressor().fit(units, running=[19, 20])
    return regressor, [call.args[1] for call in fitter.call_args_list]


@pytest.fixture
def fitted(fit_and_lives):
    return fit_and_lives[0]


def test_running_units_count_in_the_mode_that_they_are_heading_for(fit_and_lives):
    counts = [(len(lives), np.isnan(lives).sum()) for lives in fit_and_lives[1]]
    assert counts == [(21, 2), (14, 2), (7, 0)]


def test_the_modes_the_condition_and_the_sensors_are_found(fitted):
    assert fitted.failure_modes_[:19].tolist() == [i % 3 == 0 for i in range(19)]
    assert fitted.failure_modes_[19:].isna().all()
    assert fitted.condition_columns_ == ["load"]
    importances = fitted.sensor_importances_
    assert importances["flow"] > importances["heat"] > 0.02 > importances[["idle", "load"]].sum()
    assert importances.sum() == pytest.approx(1)


def test_a_running_unit_gets_its_mode_and_that_modes_forecast(fitted):
    units = pumps(18, 1)
    seen = [unit[: int(0.85 * len(unit))] for unit in units]
    left = pd.Series([len(unit) - len(part) for unit, part in zip(units, seen, strict=True)])
    saved = pickle.dumps(fitted)
    assert saved.count(b"skchange_graph") == 1  # the regressor's own class
    assert b"sklearn" not in saved
    report = pickle.loads(saved).report(seen).reset_index(drop=True)
    assert report["failure_mode"].tolist() == [i % 3 == 0 for i in range(18)]
    assert report["mode_probability"].between(0.75, 0.999).all()
    assert (report["main_sensor"][::3] == "flow").all()
    assert relative_error(left, report["remaining_life"]) < 0.2
    assert left.between(report["low"], report["high"]).mean() > 0.8
    # The modes cancel in the common index, so the index of a mode must be what earns this weight.
    assert fitted.forecast_weights_["all_sensors"] < 0.6


def test_a_new_units_mode_is_open_and_its_sensors_tell_a_missing_condition(fitted):
    young = [unit[:3] for unit in pumps(6, 2)]
    assert fitted.report(young)["mode_probability"].mean() < 0.85
    index = fitted.health_index(young[0])["health_index"]
    assert_allclose(fitted.health_index(young[0].assign(load=np.nan))["health_index"], index)


def test_modes_need_a_gap_a_few_units_and_more_than_noise():
    def n_modes(degrees, errors=0.01):
        angles = np.radians(degrees + np.random.default_rng(0).normal(size=len(degrees)))
        rises = np.column_stack([np.cos(angles), np.sin(angles)])
        return find_modes(rises, np.full(2, errors)).max() + 1

    assert n_modes(np.repeat([0, 90, 200], [10, 5, 3])) == 3
    assert n_modes(np.linspace(0, 120, 40)) == 1
    assert n_modes(np.repeat([0, 90], [20, 2])) == 1
    assert n_modes(np.repeat([35, 55], 10)) == 1
    assert n_modes(np.repeat([0, 90], 10), errors=0.5) == 1


def test_two_settings_add_up_and_leave_the_wear():
    rng = np.random.default_rng(0)
    records = []
    for _ in range(5):
        speed = np.repeat(rng.integers(2, size=12), 5)
        valve = rng.integers(3, size=60)
        sensor = AGES / 60 + 30 * speed + 2 * valve**2 + 0.001 * rng.normal(size=60)
        records.append(Record(AGES, np.column_stack([sensor, speed, valve, rng.normal(size=60)])))
    record = records[0]
    for setting in find_settings(records):
        record = setting.remove(record)
    assert_allclose(record.values[:, 0] - record.values[0, 0], AGES / 60, atol=0.02)


def loaded(loads, seed=0):
    noise = 0.001 * np.random.default_rng(seed).normal(size=60)
    return Record(
        AGES, np.column_stack([AGES / 600 + 50 * loads + noise, loads, 5 * loads + noise])
    )


def test_the_setting_is_the_cleanest_column_and_a_load_between_its_levels_is_interpolated():
    (setting,) = find_settings([loaded(np.arange(60) % 3, seed) for seed in range(5)])
    assert setting.column == 1
    wear = setting.remove(loaded(np.linspace(0, 2, 60))).values[:, 0]
    assert_allclose(wear - wear[0], AGES / 600, atol=0.02)


def test_a_flag_that_never_switches_back_is_no_setting():
    assert find_settings([loaded(1.0 * (np.arange(60) >= 56), seed) for seed in range(5)]) == []


def test_coarse_readings_of_wear_or_of_noise_are_no_settings():
    rng = np.random.default_rng(0)
    records = []
    for _ in range(5):
        gauge = np.round(AGES / 15 + 0.3 * rng.normal(size=60))
        columns = [gauge, 25.4 * gauge, rng.integers(2, size=60), rng.normal(size=60)]
        records.append(Record(AGES, np.column_stack(columns)))
    assert find_settings(records) == []


def test_a_few_rows_of_noise_hold_no_settings():
    values = np.random.default_rng(0).normal(size=(3, 5, 20))
    assert find_settings([Record(AGES[:5], each) for each in values]) == []
