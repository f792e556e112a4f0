import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from scipy.spatial.distance import cdist
from sklearn.datasets import load_digits, load_iris

from skchange_graph import MNBMChangeDetector, TooLargeError


def report_of(X, **options):
    return MNBMChangeDetector(**options).fit(X).report(X)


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


@pytest.mark.parametrize("options", [{}, {"n_matchings": 3}, {"test": "espm", "max_blocks": 16}])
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


def test_a_doubled_spread_is_placed_and_named():
    rng = np.random.default_rng
    series = (np.append(rng(i).normal(size=500), rng(i + 50).normal(0, 2, 500)) for i in range(4))
    found = pd.concat(map(report_of, series))
    assert found[abs(found["position"] - 500) <= 10]["kind"].tolist() == ["spread"] * 4
    assert len(found) <= 5  # each series may raise a false alarm with a chance of 0.05


@pytest.mark.parametrize("ar1_coef", [0, 0.8])
def test_a_change_of_correlation_is_seen_through_autocorrelation(ar1_coef):
    X = np.random.default_rng(1).normal(size=(600, 4))
    X[300:, 3] = 0.9 * X[300:, 1] + 0.19**0.5 * X[300:, 3]
    report = report_of(lfilter([1], [1, -ar1_coef], X, axis=0))
    assert report["position"].tolist() == pytest.approx([300], abs=10)
    assert report[["kind", "columns"]].to_numpy().tolist() == [["dependence", (1, 3)]]


def test_a_change_of_shape_alone():
    X = np.random.default_rng(0).normal(size=(400, 2))
    X[200:, 1] = np.sign(X[200:, 1]) * np.abs(X[200:, 0])
    assert positions(X) == pytest.approx([200], abs=5)


def test_irrelevant_and_tied_columns():
    rng = np.random.default_rng(0)
    assert positions(np.hstack([load_iris().data, rng.normal(size=(150, 50))])) == [50, 100]
    X, y = load_digits(return_X_y=True)
    images = np.vstack([rng.permutation(X[y == digit])[:40] for digit in (3, 8, 9)])
    assert positions(images) == pytest.approx([40, 80], abs=1)


def test_intervals_cover_a_moderate_shift():
    draws = np.random.default_rng(0).normal(size=(50, 100)) + 1.2 * (np.arange(100) >= 40)
    found = pd.concat([report_of(x, n_resamples=99) for x in draws])
    assert np.mean((found["low_position"] <= 40) & (found["high_position"] >= 40)) >= 0.8
    assert np.median(found["high_position"] - found["low_position"]) <= 15


def test_a_weak_common_shift_is_seen_as_often_as_by_espm():
    """Ruth and Koyak's Table 5 gives ESPM a power of 0.60 here."""
    draws = np.random.default_rng(0).normal(size=(60, 200, 5))
    draws[:, 100:] += 0.5 / 5**0.5
    assert np.mean([bool(positions(X, n_resamples=99)) for X in draws]) >= 0.55


def test_changes_as_frequent_as_the_blocks():
    x = np.random.default_rng(0).normal(size=1200) + 6 * (np.arange(1200) // 100 % 2)
    found = positions(x, max_blocks=24, dependence="independent")
    assert set(found) >= set(range(100, 1200, 100))
    assert len(found) <= 12


@pytest.mark.parametrize("test", ["auto", "espm"])
def test_one_sided_alternatives_report_one_direction(test):
    x = np.random.default_rng(0).normal(size=120) + np.repeat([0, 9, 0], 40)
    assert positions(x, test=test, alternative="increasing") == [40]
    assert positions(x, test=test, alternative="decreasing") == [80]


def test_a_season_is_not_cut_into_changes():
    t = np.arange(240)
    draws = np.random.default_rng(0).normal(0, 0.5, (10, 240)) + t / 20 + 2 * np.sin(np.pi * t / 6)
    assert sum(bool(positions(x)) for x in draws) <= 2


def test_threads_change_nothing():
    X = np.random.default_rng(0).normal(size=(120, 3)) + 0.8 * (np.arange(120) >= 60)[:, None]
    assert len(report := report_of(X))
    assert report_of(X, n_jobs=2).equals(report)


def test_options_are_refused_rather_than_ignored():
    X = np.random.default_rng(0).normal(size=(30, 30))
    with pytest.raises(ValueError, match="n_matchings=3 is an option of the matching tests"):
        positions(X, test="graph", n_matchings=3)
    with pytest.raises(ValueError, match="distances have no direction"):
        positions(cdist(X, X), metric="precomputed", alternative="increasing")
    with pytest.raises(TooLargeError, match="raise max_size"):
        positions(X, max_size=899)


@pytest.mark.parametrize(
    ("options", "test"),
    [
        ({}, "graph"),
        ({"test": "graph"}, "graph"),
        ({"test": "sam"}, "sam"),
        ({"test": "spm", "metric": "rank"}, "spm"),
        ({"metric": "cityblock"}, "espm"),
        ({"scale": False}, "espm"),
        ({"n_matchings": 5}, "espm"),
    ],
)
def test_the_report_says_which_test_ran(options, test):
    X = np.random.default_rng(0).normal(size=(40, 2)) + np.repeat([0, 9], 20)[:, None]
    report = report_of(X, n_resamples=99, **options)
    assert set(report["test"]) == {report.attrs["test"]} == {test}
    for unchanged in (X[:20], 0 * X):
        report = report_of(unchanged, alpha=0.001, **options)
        assert report.empty
        assert report.attrs["test"] == test


def test_positions_count_the_empty_rows_and_the_interval_spans_them():
    x = np.random.default_rng(0).normal(size=60) + 30 * (np.arange(60) >= 30)
    x[[3, 27, 28, 29]] = np.nan
    report = report_of(x, n_resamples=99)
    assert report[["position", "low_position", "high_position", "size"]].to_numpy().tolist() == [
        [30, 27, 30, 1]
    ]


def test_scaling_lets_a_small_column_count():
    X = np.random.default_rng(0).normal(size=(40, 3)) * [1e6, 1e6, 1]
    X[20:, 2] += 9
    assert positions(X, test="espm") == [20]
    assert positions(X, test="espm", scale=False) == []


@pytest.mark.parametrize("seed", [0, 2, 3])
def test_matchings_take_blocks_that_outlast_the_corrected_coefficient(seed):
    """In these series no change is fitted, so the bias is Kendall's, for one mean."""
    x = lfilter([1], [1, -0.75], np.random.default_rng(seed).normal(size=250))
    centred = x - x.mean()
    phi = centred[1:] @ centred[:-1] / (centred @ centred)
    phi += (1 + 3 * phi) / 250
    width = int(np.ceil(np.log(0.01) / np.log(phi)))
    assert report_of(x, test="sam").attrs["dependence"] == f"blocks of {width}"


@pytest.mark.parametrize(
    ("ar1_coef", "options", "correction"),
    [
        (0.35, {}, "whitened"),
        (0.97, {}, "blocks of 20"),
        (0.8, {"dependence": "independent"}, "independent"),
        (0.8, {"metric": "hamming"}, "independent"),
    ],
)
def test_what_matchings_do_about_correlation(ar1_coef, options, correction):
    x = lfilter([1], [1, -ar1_coef], np.random.default_rng(0).normal(size=200))
    report = report_of(x, test="sam", max_blocks=20, **options)
    assert report.attrs["dependence"] == correction


@pytest.mark.xfail(strict=True, reason="Short regimes of equal length pass for one autoregression.")
def test_evenly_spaced_steps_are_changes():
    x = np.random.default_rng(0).normal(size=120) + 3 * (np.arange(120) // 20 % 2)
    assert len(positions(x)) >= 4
