from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.filters.hp_filter import hpfilter

from skchange_graph import GaussianTrendFilter
from skchange_graph.datasets import load_nile
from skchange_graph.monotone.kernels.gaussian import gaussian_trend


def test_the_default_is_hodrick_prescott():
    cycle, trend = hpfilter(load_nile(), 1600)
    assert_allclose(GaussianTrendFilter().fit_transform(load_nile()), trend)
    assert_allclose(GaussianTrendFilter(output="residual").fit_transform(load_nile()), cycle)


def test_equation_10_by_dense_least_squares():
    y, n = load_nile().to_numpy(copy=True), 100
    y[30:35] = np.nan
    eye, seen = np.eye(n), ~np.isnan(y)
    difference = np.diff(eye, axis=0)
    design = np.block(
        [
            [eye[seen], 0 * eye[seen]],
            [2 * difference, -2 * eye[:-1]],
            [0 * difference, 3 * difference],
        ]
    )
    expected = np.linalg.lstsq(design, np.append(y[seen], np.zeros(2 * n - 2)))[0]
    smoother = GaussianTrendFilter(slope_penalty=9, jump_penalty=4)
    assert_allclose(smoother.fit_transform(y), expected[:n])
    assert_allclose(smoother.set_params(output="slope").fit_transform(y), expected[n:], atol=1e-8)


def test_a_line_on_irregular_times_is_kept():
    t = np.array([0, 1, 1, 4, 10, 11.5])
    assert_allclose(GaussianTrendFilter(output="slope").fit_transform(pd.Series(3 * t, index=t)), 3)


def exact_trend(y, times, slope_penalty, jump_penalty):
    """The normal equations of the objective, solved in rational arithmetic."""
    n, step = len(y), Fraction(np.median(np.diff(times)))
    terms = [(1, {2 * i: 1}, Fraction(y[i])) for i in np.flatnonzero(~np.isnan(y))]
    for i, gap in enumerate(Fraction(gap) / step for gap in np.diff(times)):
        terms.append((Fraction(jump_penalty) / gap, {2 * i: -1, 2 * i + 1: -gap, 2 * i + 2: 1}, 0))
        terms.append((Fraction(slope_penalty) / gap, {2 * i + 1: -1, 2 * i + 3: 1}, 0))
    system = np.full((2 * n, 2 * n + 1), Fraction(0))
    for weight, row, target in terms:
        for i, a in row.items():
            for j, b in (row | {2 * n: target}).items():
                system[i, j] += weight * a * b
    for i in range(2 * n):
        system[i] /= system[i, i]
        for j in np.flatnonzero(system[:, i]):
            if j != i:
                system[j] -= system[j, i] * system[i]
    return system[::2, -1].astype(float)


@pytest.mark.parametrize("slope_penalty", [2.0**-30, 1600, 2.0**60])
@pytest.mark.parametrize("jump_penalty", [0.25, 2.0**80])
def test_twelve_digits_hold_at_extreme_penalties_and_gaps(slope_penalty, jump_penalty):
    rng = np.random.default_rng(0)
    times = np.cumsum(rng.choice([2.0**-10, 1, 1, 1, 4096], size=14))
    y = rng.integers(100, size=14).astype(float)
    y[[0, 6]] = np.nan
    smoother = GaussianTrendFilter(slope_penalty=slope_penalty, jump_penalty=jump_penalty)
    expected = exact_trend(y, times, slope_penalty, jump_penalty)
    assert_allclose(smoother.fit_transform(pd.Series(y, times)), expected, rtol=1e-11, atol=1e-10)


def test_infinite_penalties_give_the_least_squares_line_of_a_long_series():
    t = np.arange(200_000)
    y = np.random.default_rng(0).normal(size=len(t)) + 1e-4 * t
    line = np.polynomial.Polynomial.fit(t, y, 1)(t)
    assert_allclose(GaussianTrendFilter(slope_penalty=np.inf).fit_transform(y), line, atol=1e-8)


@pytest.mark.parametrize("window", [3, 30, 160])
@pytest.mark.parametrize("gaps", [[1], [0, 1, 1, 1, 1, 5], [1, 2, 3.5]])
def test_a_causal_row_is_the_end_of_its_windows_trend(window, gaps):
    rng = np.random.default_rng(1)
    times, y = np.cumsum(rng.choice(gaps, size=400)).astype(float), rng.normal(size=400).cumsum()
    y[rng.random(400) < 0.1], y[40] = np.nan, 1e6
    found = [
        GaussianTrendFilter(window=window, slope_penalty=2, output=output).fit_transform(
            pd.Series(y, times)
        )
        for output in ("trend", "slope")
    ]
    for row in range(400):
        recent = slice(max(row + 1 - window, 0), row + 1)
        if len(set(times[recent][~np.isnan(y[recent])])) > 1:
            level, slope = gaussian_trend(y[recent], times[recent], 2, np.inf)
            ends = [output.iloc[row] for output in found]
            assert_allclose(ends, [level[-1], slope[-1]], rtol=1e-9, atol=1e-8)


def test_a_window_past_the_filters_memory_needs_no_fit_for_each_row():
    y = np.random.default_rng(0).normal(size=50_000).cumsum()
    found = GaussianTrendFilter(window=10_000, max_seconds=0.5).fit_transform(y)
    assert found[-1] == pytest.approx(hpfilter(y[-10_000:], 1600)[1][-1])
