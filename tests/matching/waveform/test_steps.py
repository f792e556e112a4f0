"""Units, gaps and the sizes of what is fitted, in the features and in the refinement."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skchange_graph import TooLargeError, WindowFeatures
from skchange_graph.matching.segmentation.position import Position
from skchange_graph.matching.waveform import features, refinement, transformer, window
from tests.matching.spies import spy

X = np.random.default_rng(0).normal(size=(103, 2))


def test_features_follow_the_units_and_only_levels_follow_an_offset():
    plain = WindowFeatures(25).fit_transform(X[:, 0])
    moved = WindowFeatures(25).fit_transform(1e-12 * (X[:, 0] + 40))
    is_level = np.isin(np.arange(35), [0, 1, 2, 3, 4, 5, 6, 24])
    assert_allclose(1e12 * moved, plain + 40 * is_level, atol=1e-7)


def test_rounding_errors_do_not_tell_equal_windows_apart():
    table = features.window_features(np.sin(2 * np.pi * np.arange(200) / 20), 20)
    assert (table == table[0]).all()


def test_a_constant_has_only_a_level():
    assert set(features.window_features(np.full(10, 7.0), 5).ravel()) == {0, 7}


def test_the_reach_is_from_the_median_and_ignores_a_remote_value():
    assert features.centre_and_reach(np.array([-4.0, 1, 2, 3, 5])) == (2, 6)
    assert features.centre_and_reach(np.append(X[:, 0], 1e30))[1] < 1e15


def test_chunks_change_nothing(monkeypatch):
    whole = features.window_features(X[:, 0], 25)
    monkeypatch.setattr(features, "_CHUNK_VALUES", 10)
    assert_allclose(features.window_features(X[:, 0], 25), whole, atol=1e-9)


def test_a_short_window_repeats_its_highest_band():
    wave = np.sin(2 * np.pi * 2 * np.arange(5) / 5)
    assert_allclose(features._band_amplitudes(wave[None])[0], [0] + [0.5**0.5] * 9, atol=1e-12)


@pytest.mark.parametrize(
    ("n", "length", "expected"),
    [(1200, 6.6, 21), (1200, 100.4, 100), (1200, 100.6, 32), (36, 2, 3), (200, 6, 12)],
)
def test_the_window_from_a_period(n, length, expected, monkeypatch):
    spy(monkeypatch, window, "estimate_period", lambda call: SimpleNamespace(length=length))
    assert window.choose_window(np.zeros((n, 1))) == expected


def test_gaps_are_interpolated_and_the_ends_held():
    values = np.array([[np.nan, 2, np.nan, np.nan, 8, np.nan], [np.nan] * 6]).T
    assert transformer._filled(values).T.tolist() == [[2, 2, 4, 6, 8, 8], [0] * 6]


def test_missing_rows_after_the_last_window_cost_no_window():
    x = np.append(X[:16, 0], [np.nan] * 7)
    expected = WindowFeatures(8).fit_transform(x[:16])
    assert_allclose(WindowFeatures(8).fit_transform(x), expected, atol=1e-8)


def test_max_size_counts_windows_columns_and_features():
    assert WindowFeatures(25, max_size=280).fit_transform(X).size == 280
    with pytest.raises(TooLargeError):
        WindowFeatures(25, max_size=279).fit_transform(X)


@pytest.mark.parametrize("options", [{"window": 2}, {"window": "long"}, {"max_size": 0}])
def test_a_bad_option_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        WindowFeatures(**options).fit(X)


def test_a_list_of_series_gives_a_list_of_tables():
    frames = [pd.DataFrame(X[:50]), pd.DataFrame(X[25:])]
    tables = WindowFeatures(25).fit_transform(frames)
    assert isinstance(tables, list)
    assert [len(table) for table in tables] == [2, 3]
    assert_allclose(tables[1], WindowFeatures(25).fit_transform(X[25:]))


def test_features_take_the_names_given():
    names = WindowFeatures(25).fit(X).get_feature_names_out(["u", "v"])
    assert names[[0, 34, 35]].tolist() == ["u__value_q0", "u__band_10", "v__value_q0"]


def test_each_change_is_refined_from_the_one_before(monkeypatch):
    calls = spy(monkeypatch, transformer, "refine", lambda c: Position(c.guess + 3, 1, 2))
    with_gap = np.insert(X, 5, np.nan, axis=0)
    refined = WindowFeatures(10).fit(X)._refine_changes(with_gap, np.array([30, 70]))
    assert refined.tolist() == [[33, 1, 2], [73, 1, 2]]
    assert [(c.start, c.stop, c.window) for c in calls] == [(0, 70, 10), (33, 104, 10)]
    assert not np.isnan(calls[0].values).any()


@pytest.mark.parametrize(
    ("start", "stop", "width", "n_before", "n_after", "order"),
    [
        (4900, 5060, 20, 80, 39, 5),
        (4972, 5200, 20, 8, 179, 1),
        (0, 10_000, 20, 2000, 1999, 16),
        (0, 10_000, 300, 3000, 2999, 16),
    ],
)
def test_the_rows_and_lags_of_each_sides_model(
    start, stop, width, n_before, n_after, order, monkeypatch
):
    calls = spy(monkeypatch, refinement, "_log_ratios", lambda call: np.zeros(2 * width + 1))
    refinement.refine(np.arange(10_000.0)[:, None], start, 5000, stop, width)
    forward, backward = calls
    assert (forward.n_before, forward.n_after, forward.order) == (n_before, n_after, order)
    assert (backward.n_before, backward.n_after, backward.order) == (n_after, n_before, order)
    assert_allclose(
        forward.series, np.linspace(-1, 1, n_before + 2 * width + 1 + n_after), atol=1e-9
    )
    assert_allclose(backward.series, forward.series[::-1])


def test_the_evidence_of_the_columns_adds_up(monkeypatch):
    calls = spy(monkeypatch, refinement, "posterior_position")
    for values in (X[:, :1], X[:, 1:], X * [1e-12, 1e12]):
        refinement.refine(values, 0, 50, 103, 10)
    first, second, both = (call.log_ratios for call in calls)
    assert_allclose(both, first + second, atol=1e-8)


def test_a_remote_value_is_pulled_in_before_the_fit(monkeypatch):
    calls = spy(monkeypatch, refinement, "_log_ratios")
    refinement.refine(np.insert(X[:, :1], 9, 1e30, axis=0), 0, 50, 104, 10)
    assert np.abs(calls[0].series).max() == 1
