import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from scipy.stats import chi2

from skchange_graph._stats.segmentation.adaptive_penalty import _joint_cost, find_structure
from skchange_graph._stats.segmentation.level_breaks import _pruned, find_breaks
from skchange_graph._stats.serial_correlation import SerialCorrelation, serial_correlation

T = np.arange(200.0)


def ar1(phi, *shape, seed=0):
    return lfilter([1], [1, -phi], np.random.default_rng(seed).normal(size=shape), axis=0)


def standardised(x):
    return (x - x.mean()) / x.std()


@pytest.mark.parametrize("n", [200, 1000])
def test_exact_pieces_are_recovered_in_the_units_given(n):
    t = np.arange(float(n))
    x = np.column_stack([np.where(t < 77, 1000.0, 900 + t / 2), np.full(n, 3.0)])
    structure = find_structure(x, t)
    assert structure.edges.tolist() == [0, 77, n]
    assert_allclose(structure.signal, x)
    assert structure.n_fitted.tolist() == [3, 2]
    assert not structure.residuals.any()
    assert not serial_correlation(x, t).ar1_coef.any()


def test_the_swings_of_correlated_noise_are_no_changes_but_a_jump_is():
    for seed in range(3):
        x = ar1(0.8, 200, 1, seed=seed) + 15 * (T >= 120)[:, None]
        assert find_structure(x, T).edges.tolist() == [0, 120, 200]


def test_noise_that_many_columns_share_is_no_change():
    x = ar1(0, 200, 1) + 0.1 * ar1(0, 200, 8, seed=1)
    assert find_structure(x, T).edges.tolist() == [0, 200]


def test_the_cost_of_a_change_in_several_columns():
    apart = np.eye(3)
    assert _joint_cost(apart, 12) == pytest.approx(chi2.isf(chi2.sf(12, 1), 3) / 12)
    assert _joint_cost(np.ones((5, 3)), 12) == pytest.approx(3)
    assert _joint_cost(apart * [1, 0, 0], 12) == 1


def test_the_coefficient_is_corrected_for_each_level():
    noise = np.sin(T / 1.1)
    rest = np.concatenate([part - part.mean() for part in np.split(noise, [100])])
    r = rest[1:] @ rest[:-1] / (rest @ rest)
    found = serial_correlation(noise + 20 * (T >= 100), 0 * T)
    # Each level adds 0.008, and the outlier filter may move a value at the jump or an end.
    assert_allclose(found.ar1_coef, r + (2 * r + 2 * (1 + r)) / 200, atol=0.001)


def test_the_test_is_one_sided_and_the_columns_share_its_level():
    def cosine(z):
        return np.cos(math.acos(z / math.sqrt(200)) * T + 0.8)

    # The critical deviates are 1.64 for one column, and 1.96 for two.
    assert [serial_correlation(cosine(z), T).ar1_coef.any() for z in (-5, 1.3, 1.75)] == [0, 0, 1]
    both = serial_correlation(np.column_stack([cosine(1.75), cosine(2.2)]), T)
    assert (both.ar1_coef > 0).tolist() == [False, True]


def test_outliers_do_not_hide_correlation():
    x = ar1(0.7, 200)
    x[::23] += 100
    assert serial_correlation(x, T).ar1_coef == pytest.approx(0.65, abs=0.15)


def test_a_few_rows_count_as_independent():
    found = serial_correlation(T[:9] ** 2, T[:9])
    assert not found.ar1_coef.any()
    assert_allclose(found.signal, 204 / 9)


def test_whitening_by_hand():
    noise = SerialCorrelation(np.full((4, 1), 10.0), np.array([0.6]))
    assert_allclose(noise.whiten(np.array([15, 12, np.nan, 5])), [4 + 4, 4 - 1, np.nan, 4 - 4])
    assert SerialCorrelation(np.zeros((1, 2)), np.array([0.1, 0.5])).block_rows() == 7


def test_breaks_are_the_first_rows_of_levels_short_ones_too():
    x = ar1(0, 1000)
    x[300:] += 8
    x[700:712] += 8
    assert find_breaks(standardised(x)) == [300, 700, 712]


def test_the_cuts_of_a_random_walk_are_dropped():
    walks = [standardised(ar1(1, 200, seed=seed)) for seed in range(6)]
    assert sum(len(find_structure(x[:, None], 0 * T).edges) - 2 for x in walks) >= 6
    assert [find_breaks(x) for x in walks] == [[]] * 6


@pytest.mark.parametrize("seed", range(8))
def test_pruning_equals_backward_elimination_by_least_squares(seed):
    x = ar1(0.4, 101, seed=seed) + np.repeat([0, 2, 2, 4.5], [21, 30, 20, 30])

    def bic(edges):
        regime = np.searchsorted(edges, np.arange(100), "right") - 1
        design = np.column_stack([x[:-1], np.eye(len(edges) - 1)[regime]])
        return 100 * np.log(np.linalg.lstsq(design, x[1:])[1][0]) + 3 * len(edges) * np.log(100)

    path = [[0, 20, 50, 70, 85, 100]]
    while len(last := path[-1]) > 2:
        path.append(min((last[:i] + last[i + 1 :] for i in range(1, len(last) - 1)), key=bic))
    pairs = np.column_stack([x[:-1], x[1:]])
    assert _pruned(pairs, np.array(path[0])).tolist() == min(path, key=bic)
