"""Each step of telling changes from noise, with uneven times, gaps and columns in unlike units."""

import math
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.signal import lfilter
from scipy.stats import chi2

from skchange_graph._stats import serial_correlation as correlation
from skchange_graph._stats.noise_scale import noise_scale
from skchange_graph._stats.outliers import hampel_filter
from skchange_graph._stats.segmentation import level_breaks
from skchange_graph._stats.segmentation.adaptive_penalty import (
    _joint_cost,
    _standardised,
    find_structure,
)
from skchange_graph._stats.segmentation.optimal_partitioning import Pieces


def record(n, seed=0, ar1_coef=0.7):
    rng = np.random.default_rng(seed)
    times = 5 + rng.uniform(0.2, 4, n).cumsum()
    values = lfilter([1], [1, -ar1_coef], rng.normal(size=(n, 2)), axis=0)
    values[n // 3 :, 0] += 12
    values[:, 1] += 0.2 * times
    values[7, 0] += 60
    values[[0, 11, 12], 0] = np.nan
    values[[5, n - 1], 1] = np.nan
    return values * [30, 0.01] + [500, -2], times


def test_a_column_is_filtered_at_its_own_times_and_then_standardised():
    values, times = record(40)
    for column in values.T:
        seen = ~np.isnan(column)
        noise = noise_scale(column[seen], times[seen])
        filtered = hampel_filter(column[seen], times[seen], noise.outlier_scale)
        found = _standardised(column, times)
        assert (found.centre, found.scale) == approx((np.nanmedian(column), filtered.std()))
        assert_allclose(found.centre + found.scale * found.standard[seen], filtered)
        assert np.isnan(found.standard[~seen]).all()
        assert found.noise_variance == approx(noise.low**2 / filtered.var())


def test_an_exact_column_keeps_a_least_variance_and_its_small_departures():
    column = 9.0 * (np.arange(20) >= 10)
    column[4] = 1  # within three mean distances, which the jump makes 0.5
    found = _standardised(column, np.arange(20.0))
    assert found.noise_variance == 1e-12
    assert_allclose(found.centre + found.scale * found.standard, column, atol=1e-12)


def test_the_rounding_of_a_large_offset_is_the_least_noise():
    column = 1e10 + 2.0 * (np.arange(20) >= 10)  # the step has a deviation of 1
    assert _standardised(column, np.arange(20.0)).noise_variance == approx(1e-4**2, abs=1e-14)


def test_a_column_without_values_has_no_changes_and_leaves_the_other_alone():
    times = np.arange(30.0)
    values = np.column_stack([np.full(30, np.nan), 4.0 * (times >= 12)])
    structure = find_structure(values, times)
    assert structure.edges.tolist() == [0, 12, 30]
    assert_allclose(structure.signal[:, 1], values[:, 1], atol=1e-12)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("n", "ar1_coef"), [(36, 0.7), (90, 0.8), (90, -0.4)])
def test_prices_rise_to_the_long_run_variance_of_what_is_left(n, ar1_coef, seed):
    values, times = record(n, seed, ar1_coef)
    columns = [_standardised(column, times) for column in values.T]
    standard = np.column_stack([column.standard for column in columns])
    pieces = Pieces(standard, times, 300)
    threshold = 3 * math.log(max(n, 50))

    def price(residuals, n_pieces):
        seen = residuals[~np.isnan(residuals)]
        rho = np.clip(seen[1:] @ seen[:-1] / (seen @ seen), 0, 0.99)
        return threshold * (seen @ seen) / (len(seen) - 2 * n_pieces) * (1 + rho) / (1 - rho)

    tried = [[*(threshold * column.noise_variance for column in columns), 1.0]]
    while True:
        edges = pieces.best_edges(np.array(tried[-1][:2]), float(tried[-1][2]))
        lines = pieces.lines(edges, np.array(tried[-1][:2]))
        left = standard - lines.fitted
        needed = [*(price(each, len(edges) - 1) for each in left.T), _joint_cost(left, threshold)]
        raised = np.maximum(tried[-1], needed).tolist()
        if len(edges) == 2 or raised == approx(tried[-1], rel=1e-12):
            break
        tried.append(raised)

    asked = []
    best_edges = Pieces.best_edges

    def noting_prices(self, penalties, change_cost):
        asked.append([*penalties, change_cost])
        return best_edges(self, penalties, change_cost)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Pieces, "best_edges", noting_prices)
        structure = find_structure(values, times)
    assert_allclose(asked, tried)
    assert structure.edges.tolist() == edges.tolist()
    assert_allclose(structure.residuals, left)
    assert_allclose(structure.n_fitted, len(edges) - 1 + lines.sloped.sum(axis=0))
    for signal, fitted, column in zip(structure.signal.T, lines.fitted.T, columns, strict=True):
        assert_allclose(signal, column.centre + column.scale * fitted)


def test_the_joint_cost_of_partly_correlated_columns_with_a_gap_and_an_exact_column():
    residuals = np.array([[2, 30, 0], [np.nan, 40, 0]])  # they correlate by 0.6
    freedom = 4 / (2 + 2 * 0.6**2)
    expected = 2 / freedom * chi2.isf(chi2.sf(9, 1), freedom) / 9
    assert _joint_cost(residuals, 9) == approx(expected)


def test_a_piece_has_a_slope_only_if_that_saves_half_a_penalty():
    values, times = record(30)
    edges = np.array([0, 10, 30])
    seen = ~np.isnan(values[10:, 1])
    t, y = times[10:][seen], values[10:, 1][seen]
    line = np.polyfit(t, y, 1)
    saved = len(y) * y.var() - np.sum((y - np.polyval(line, t)) ** 2)
    pieces = Pieces(values, times, 300)
    sloped = pieces.lines(edges, np.array([1, 1.99 * saved]))
    level = pieces.lines(edges, np.array([1, 2.01 * saved]))
    assert_allclose(sloped.fitted[10:, 1], np.polyval(line, times[10:]))
    assert_allclose(level.fitted[10:, 1], y.mean())


def test_each_columns_coefficient_counts_its_own_rows_levels_and_slopes():
    values, times = record(120, ar1_coef=0.6)
    structure = find_structure(values, times)
    found = correlation.serial_correlation(values, times)
    assert structure.n_fitted[0] != structure.n_fitted[1]
    assert_allclose(found.signal, structure.signal)
    for column, n_fitted in enumerate(structure.n_fitted):
        left = structure.residuals[~np.isnan(values[:, column]), column]
        rho = left[1:] @ left[:-1] / (left @ left)
        assert found.ar1_coef[column] == approx(rho + (2 * rho + n_fitted * (1 + rho)) / len(left))


def test_ten_rows_have_a_signal_and_nine_only_the_mean_of_those_seen():
    times = np.arange(10.0)
    assert_allclose(correlation.serial_correlation(1 + times, times).signal.ravel(), 1 + times)
    gapped = np.array([1, np.nan, 2, 9])
    assert_allclose(correlation.serial_correlation(gapped, times[:4]).signal, 4)


def test_each_column_is_whitened_by_its_own_coefficient_about_its_own_signal():
    signal = np.array([[10, 100], [20, 100], [30, 200.0]])
    noise = np.array([[5, 10], [1, np.nan], [2, 5]])
    found = correlation.SerialCorrelation(signal, np.array([0.6, 0.8])).whiten(signal + noise)
    assert_allclose(found, [[4 + 4, 20 + 6], [8 - 2, np.nan], [12 + 1.4, 40 + 3]])


def test_breaks_are_proposed_by_levels_alone(monkeypatch):
    given = []

    def no_structure(values, times):
        given.append(times)
        return SimpleNamespace(edges=np.array([0, len(values)]))

    monkeypatch.setattr(level_breaks, "find_structure", no_structure)
    assert level_breaks.find_breaks(np.arange(20.0)) == []
    assert np.ptp(given) == 0


def test_an_exact_step_keeps_its_break():
    assert level_breaks.find_breaks(np.repeat([-1.0, 1.0], [13, 20])) == [13]


def test_the_squared_error_is_what_the_previous_value_leaves_and_never_zero():
    scatters = np.array([[[4, 2], [2, 7]], [[0, 0], [0, 3]], [[4, 2], [2, 1.0]]])
    assert_allclose(level_breaks._squared_error(scatters, 50), [6, 3, 50e-12])


@pytest.mark.parametrize("seed", range(12))
def test_pruning_weighs_regimes_of_very_unequal_length(seed):
    rng = np.random.default_rng(seed)
    path = [[0, 3, 30, 34, 39, 57, 60]]
    x = rng.normal(size=61) + np.r_[0, np.repeat(rng.normal(0, 1.8, 6), np.diff(path[0]))]
    pairs = np.column_stack([x[:-1], x[1:]])

    def bic(edges):
        centred = np.vstack([pairs[a:b] - pairs[a:b].mean(axis=0) for a, b in pairwise(edges)])
        squares = np.linalg.lstsq(centred[:, :1], centred[:, 1])[1][0]
        return 60 * np.log(squares) + 3 * len(edges) * np.log(60)

    while len(last := path[-1]) > 2:
        path.append(min((last[:i] + last[i + 1 :] for i in range(1, len(last) - 1)), key=bic))
    assert level_breaks._pruned(pairs, np.array(path[0])).tolist() == min(path, key=bic)


def test_a_series_of_one_piece_keeps_the_slope_that_paid_at_the_first_price():
    times = np.arange(60.0)
    x = np.sin(times / 1.5) + 0.02 * times
    low_price = 3 * math.log(60) * noise_scale(x, times).low ** 2
    saved = 60 * (x.var() - np.var(x - np.polyval(np.polyfit(times, x, 1), times)))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Pieces, "best_edges", lambda *_: np.array([0, 60]))
        structure = find_structure(x[:, None], times)
    assert saved > low_price / 2
    assert structure.n_fitted.tolist() == [2]
