"""The features of all the sensors, and the two regressions on them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.gaussian_process.kernels import Matern
from sklearn.kernel_ridge import KernelRidge
from sklearn.tree import ExtraTreeRegressor

from skchange_graph.prognostics.fleet.kernels import sensor_model
from skchange_graph.prognostics.fleet.kernels.features import History, NormalScores, Windows
from skchange_graph.prognostics.fleet.kernels.forest import grow_forest
from skchange_graph.prognostics.fleet.kernels.settings import FLEET
from skchange_graph.prognostics.fleet.records import Record
from skchange_graph.prognostics.fleet.sensors import Sensors

AGES = np.arange(100.0)
WINDOWS = Windows(np.arange(1), np.array([10.0]), 0.0, 100.0)


def test_features_are_the_means_of_their_windows():
    series = pd.Series(np.random.default_rng(0).normal(size=100), AGES)
    series[[5.0, 69.0]] = np.nan
    found = WINDOWS.features(History(AGES, series.to_numpy()[:, None]), np.array([70]))
    expected = [
        70,
        series.loc[68:70].mean(),
        series.loc[68:70].mean() - series.loc[:10].mean(),
        series.dropna().diff().abs().loc[60:70].mean(),
        series.loc[66:70].mean() - series.loc[62:66].mean(),
        series.loc[55:70].mean() - series.loc[40:55].mean(),
    ]
    assert_allclose(found[0], expected, atol=1e-9)


def test_a_spike_is_left_out_and_an_unseen_past_is_unknown():
    values = np.zeros((100, 1))
    values[70] = 11
    assert not WINDOWS.features(History(AGES, values), np.array([70]))[0, 1:].any()
    late = WINDOWS.features(History(AGES[90:], values[90:]), np.array([9]))[0]
    assert np.isnan(late).tolist() == [False, False, True, False, False, True]
    young = WINDOWS.features(History(AGES[:3], values[:3]), np.array([2]))
    assert not np.isnan(young).any()


def test_no_later_reading_reaches_the_features_of_a_row():
    rng = np.random.default_rng(0)
    values = rng.standard_t(1, size=(100, 3)).cumsum(axis=0)
    values[:, 1:][rng.random((100, 2)) < 0.3] = np.nan
    sensors = Sensors.of([Record(AGES, values)])
    windows = Windows(np.arange(4), np.full(4, 0.05), 0.0, 100.0)

    def features(values, row):
        history = sensors.history(Record(AGES, values), 0.0, np.ones(3))
        return windows.features(history, np.arange(row + 1))

    for row in range(0, 99, 7):
        other = values.copy()
        other[row + 1 :] += 1000
        assert_array_equal(features(other, row), features(values, row))


def test_white_noise_is_no_column_but_growing_noise_is():
    rng = np.random.default_rng(0)
    histories = []
    for noise in rng.normal(size=(10, 100, 4)):
        values = noise * np.column_stack([np.ones((100, 2)), np.exp(AGES / 30), np.ones(100)])
        histories.append(History(AGES, values + np.outer(AGES / 25 - 2, [0, 1, 0, 0])))
    # The last column is the health index, and always stays.
    assert Windows.of(histories, np.full(10, 99.0)).columns.tolist() == [1, 2, 3]


def test_scores_are_normal_and_a_missing_one_is_regressed_on_the_others():
    gaussian = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 5000)
    scores = NormalScores.of(np.column_stack([np.exp(gaussian), gaussian[:, 0] > 9]))
    found = scores.transform(np.array([[np.e, 1 / np.e, 0], [np.e, np.nan, 0], [1e9, 1, 0]]))
    edge = stats.norm.ppf(1 - 0.5 / FLEET.n_knots)
    assert_allclose(found, [[1, -1, 0], [1, 0.8, 0], [edge, 0, 0]], atol=0.08)
    assert scores.excess(np.array([[np.e, 1e3, np.nan]])).astype(bool).tolist() == [[0, 1, 0]]


def test_the_forest_in_arrays_predicts_as_scikit_learns_trees():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(205, 6))
    targets = rows[:200, 4] ** 2
    forest = grow_forest(rows[:200], targets, n_trees=10, seed=3)
    tree = ExtraTreeRegressor(
        min_samples_leaf=FLEET.leaf_rows,
        max_features=FLEET.feature_share,
        random_state=np.random.RandomState(3),
    )
    each = [tree.fit(rows[:200], targets).predict(rows[200:]) for _ in range(10)]
    assert_allclose([forest.neighbours(row) @ targets for row in rows[200:]], np.mean(each, axis=0))
    assert forest.importances.argmax() == 4


def test_a_centre_on_every_row_gives_kernel_ridge_regression():
    rows = np.random.default_rng(0).normal(size=(30, 3))
    peer = KernelRidge(FLEET.kernel_ridge, kernel="precomputed")
    peer.fit(Matern(FLEET.kernel_length, nu=1.5)(rows), rows[:, 0] ** 2)
    found = sensor_model._kernel_ridge(rows, rows[:, 0] ** 2, rows)
    assert_allclose(found, peer.dual_coef_, atol=1e-3)


def test_the_seed_decides_the_trees_but_the_order_and_the_signs_of_the_sensors_do_not():
    lives = np.array([60.0, 80, 99, 90])
    noise = 0.02 * np.random.default_rng(0).normal(size=(4, 100, 2))
    values = (AGES / lives[:, None])[..., None] ** [1, 3] + noise
    windows = Windows(np.arange(2), np.full(2, 10.0), 0.0, 100.0)

    def median(values, seed):
        histories = [History(AGES[:n], values[i, :n]) for i, n in enumerate([60, 80, 99, 45])]
        examples = sensor_model.Examples.of(
            windows, histories[:3], lives[:3], np.ones((3, 1), bool)
        )
        model = sensor_model.fit_sensor_model(windows, examples, (10, 50), seed)
        return np.exp(model.forecast(histories[3], np.zeros(1)).log_quantiles[0])

    first = median(values, 1)
    assert 80 - 44 < first < 99 - 44  # it wears between the two longer lives
    assert median(values[..., ::-1], 1) == pytest.approx(first)
    assert median(-values, 1) == pytest.approx(first, rel=0.01)
    assert median(values, 2) != pytest.approx(first)
