import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

from skchange_graph import MNBMChangeDetector


def positions(X, **options):
    return MNBMChangeDetector(**options).fit_predict(X)["ilocs"].tolist()


def test_several_changes_are_placed_and_explained():
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(150, 3)), columns=list("abc"))
    X["a"] += 5 * (X.index >= 50)
    X["c"] = 1e6 * (X["c"] + 5 * (X.index >= 100))
    X.iloc[10] = X.iloc[70, 1] = np.nan
    report = MNBMChangeDetector().fit(X).report(X)
    assert report["position"].tolist() == pytest.approx([50, 100], abs=1)
    assert report["columns"].tolist() == [("a",), ("c",)]


def test_a_long_series_is_placed_on_single_rows():
    X = np.random.default_rng(0).normal(size=(20_000, 2))
    X[7777:] += 4
    assert positions(X) == [7777]


def test_a_change_of_spread():
    X = np.random.default_rng(0).normal(size=(200, 5)) * np.repeat([1, 3], 100)[:, None]
    assert positions(X) == pytest.approx([100], abs=5)


@pytest.mark.parametrize("test", ["espm", "sam", "spm"])
def test_precomputed_distances(test):
    X = np.random.default_rng(0).normal(size=(80, 2)) + np.repeat([0, 9], 40)[:, None]
    assert positions(cdist(X, X), metric="precomputed", test=test) == [40]


@pytest.mark.parametrize("options", [{}, {"n_matchings": 3}, {"max_blocks": 16}])
def test_alpha_holds_over_the_series(options):
    draws = np.random.default_rng(0).standard_cauchy(size=(400, 41, 2))
    assert 0.01 < np.mean([bool(positions(X, **options)) for X in draws]) < 0.08


def test_a_sensor_installed_late_is_no_change():
    draws = np.random.default_rng(0).normal(size=(100, 100, 2))
    draws[:, :50, 1] = np.nan
    assert np.mean([bool(positions(X)) for X in draws]) <= 0.1


def test_a_plain_shift_with_a_short_side_is_placed_exactly():
    for x in np.random.default_rng(0).normal(size=(60, 60)) + 20 * (np.arange(60) >= 15):
        assert 15 in MNBMChangeDetector().fit_predict(x)["ilocs"].tolist()
