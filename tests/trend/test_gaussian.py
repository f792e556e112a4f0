import numpy as np
import pandas as pd
from numpy.testing import assert_allclose
from statsmodels.tsa.filters.hp_filter import hpfilter

from skchange_graph import GaussianTrendFilter
from skchange_graph.datasets import load_nile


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
