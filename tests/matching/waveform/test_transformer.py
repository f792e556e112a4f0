import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.preprocessing import StandardScaler
from sktime.transformations.difference import Differencer

from skchange_graph import MNBMChangeDetector, TooLargeError, WindowFeatures

T = np.arange(1500)
NOISE = np.random.default_rng(0).normal(0, 0.1, 1500)
SINE = np.sin(2 * np.pi * T / 25)
SIGNAL = np.where(T < 812, SINE, np.sin(6 * np.pi * T / 25)) + NOISE  # the same values throughout


def test_the_window_holds_whole_periods():
    assert WindowFeatures().fit(SINE + NOISE + T / 300).window_ == 25
    assert WindowFeatures().fit(np.sin(2 * np.pi * T / 7) + NOISE).window_ == 21
    assert WindowFeatures().fit(NOISE).window_ == 32


def test_features_are_those_of_each_window():
    X = pd.DataFrame({"x": SIGNAL[:110] + 5}, pd.date_range("2024", periods=110))
    table, windows = WindowFeatures(25).fit_transform(X), X["x"].to_numpy()[:100].reshape(4, 25)
    assert table.index.equals(X.index[:100:25])
    assert_allclose(table["x__value_q30"], np.quantile(windows, 0.3, axis=1))
    assert_allclose(table["x__curvature_std"], np.diff(windows, 2).std(axis=1))
    assert_allclose(np.linalg.norm(table.filter(like="band"), axis=1), windows.std(axis=1))


@pytest.mark.parametrize(
    "index", [None, pd.date_range("2024", periods=1500, freq="s"), (T // 2).astype(float)]
)
def test_positions_are_refined_to_rows(index):
    X = pd.Series(SIGNAL, index)
    report = (WindowFeatures() * MNBMChangeDetector()).fit(X).report(X)
    assert report["position"].tolist() == pytest.approx([812], abs=3)
    position, label, low, high = report.iloc[0][
        ["position", "label", "low_position", "high_position"]
    ]
    assert report["kind"].tolist() == ["waveform"]
    assert label == X.index[position]
    assert 800 < low <= 812 <= high < 825


def test_positions_pass_through_the_other_steps():
    detector = WindowFeatures() * (StandardScaler() * MNBMChangeDetector())
    found = (Differencer(na_handling="drop_na") * detector).fit_predict(SIGNAL.cumsum())
    assert found["ilocs"].tolist() == pytest.approx([812], abs=3)


def test_gaps():
    x = np.where((T % 97 == 0) | ((T > 200) & (T < 300)), np.nan, SIGNAL)
    assert np.isnan(WindowFeatures(25).fit_transform(x)).all(axis=1).sum() == 4
    found = (WindowFeatures() * MNBMChangeDetector()).fit_predict(x)
    assert found["ilocs"].tolist() == pytest.approx([812], abs=3)


def test_a_steady_waveform_raises_few_alarms():
    rng, pipeline = np.random.default_rng(0), WindowFeatures() * MNBMChangeDetector()
    draws = np.sin(2 * np.pi * T / rng.uniform(8, 60, (30, 1))) + rng.normal(0, 0.3, (30, 1500))
    assert sum(len(pipeline.fit_predict(x)) > 0 for x in [*draws, SINE]) <= 4


def test_a_panel_is_described_series_by_series():
    panel = pd.concat({key: pd.DataFrame({"x": x}) for key, x in (("a", SIGNAL), ("b", NOISE))})
    table = WindowFeatures().fit_transform(panel)
    assert_allclose(table.loc["b"], WindowFeatures().fit_transform(NOISE))


def test_what_cannot_be_done_is_refused():
    with pytest.raises(ValueError, match="fewer than window=50"):
        WindowFeatures(50).fit_transform(NOISE[:40])
    with pytest.raises(TooLargeError, match="longer window"):
        WindowFeatures(max_size=100).fit_transform(NOISE)


def test_a_plain_change_in_few_windows_is_not_taken_for_autocorrelation():
    phase = 2 * np.pi * T / 50
    wave = np.where(T < 930, np.sin(phase), 0.8 * np.sin(phase) + 0.6 * np.sin(4 * phase))
    for x in wave + np.random.default_rng(0).normal(0, 0.15, (5, 1500)):
        found = (WindowFeatures() * MNBMChangeDetector()).fit_predict(x)["ilocs"]
        assert (abs(found - 930) <= 10).any()


@pytest.mark.parametrize(
    ("n", "period", "window"), [(120, 4, 8), (240, 25, 20), (300, 25, 25), (400, 10, 20)]
)
def test_the_window_leaves_a_dozen(n, period, window):
    assert WindowFeatures().fit(np.sin(2 * np.pi * T[:n] / period) + NOISE[:n]).window_ == window


def test_the_shortest_window_has_three_rows():
    assert WindowFeatures().fit(NOISE[:20]).window_ == 3


def test_every_feature_but_the_bands():
    x = 1000 + 50 * SIGNAL[:50]
    table = WindowFeatures(25).fit_transform(pd.DataFrame({"x": x}))
    assert_allclose(table["x__mean"], x.reshape(2, 25).mean(axis=1))
    for order, name in enumerate(["value", "slope", "curvature"]):
        series = np.diff(x.reshape(2, 25), order)
        assert_allclose(table[f"x__{name}_std"], series.std(axis=1))
        for q in (0, 10, 30, 50, 70, 90, 100):
            expected = np.percentile(series, q, axis=1)
            assert_allclose(table[f"x__{name}_q{q}"], expected, atol=1e-7)


@pytest.mark.parametrize(("cycles", "band"), [(1, 1), (2, 2), (7, 6), (30, 9), (49, 10)])
def test_a_sine_falls_in_its_band(cycles, band):
    """Windows of 100 rows have bands from 1, 2, 3, 4, 5, 7, 11, 16, 23 and 34 cycles."""
    bands = WindowFeatures(100).fit_transform(np.sin(2 * np.pi * cycles * T[:100] / 100))[0, -10:]
    assert_allclose(bands, 0.5**0.5 * (np.arange(1, 11) == band), atol=1e-9)


def test_a_window_may_miss_a_quarter_of_its_rows():
    line = np.arange(16.0)
    line[[0, 3, 9, 10, 11]] = np.nan
    table = WindowFeatures(8).fit_transform(pd.DataFrame({"x": line, "y": np.arange(16.0)}))
    assert_allclose(table[["x__mean", "y__mean"]], [[29 / 8, 3.5], [np.nan, 11.5]])
