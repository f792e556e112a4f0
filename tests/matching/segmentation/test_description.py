import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats

from skchange_graph.matching.neighbour_graph.kernels.ranks import rank_scores
from skchange_graph.matching.segmentation import description
from skchange_graph.matching.segmentation.description import describe

BEFORE, AFTER = np.split(np.random.default_rng(0).normal(size=(250, 20)), [100])


def test_the_rank_sums_are_wilcoxons():
    before, after = np.round(BEFORE[:, :3]), np.round(AFTER[:, :3] + 0.2)
    peer = stats.mannwhitneyu(after, before, alternative="greater", use_continuity=False)
    assert_allclose(stats.norm.sf(description._rank_sum_z(before, after)), peer.pvalue, rtol=1e-4)


def test_the_change_of_correlation_is_fishers():
    z = description._correlation_z(rank_scores(BEFORE), rank_scores(AFTER), np.array([[1, 2]]))
    before, after = (np.arctanh(stats.spearmanr(*side[:, 1:3].T)[0]) for side in (BEFORE, AFTER))
    assert z == approx([(after - before) / np.sqrt(1.06 / 97 + 1.06 / 147)], rel=1e-4)


def test_the_pvalues_of_a_kind():
    z = np.array([1.0, -3.0])
    assert np.exp(description._log_pvalue_of_largest(z)) == approx(4 * stats.norm.sf(3))
    assert np.exp(description._log_pvalue_of_all(z)) == approx(np.exp(-10 / 2))
    assert np.exp(description._log_pvalue_of_all(9 * z)) == approx(1e-4)
    assert description._leading(np.array([1.9, -4, 2, 3])).tolist() == [1, 3, 2]


@pytest.mark.parametrize("sign", [1, -1])
def test_a_shift_names_three_columns_in_order(sign):
    after = AFTER[:, :5] + sign * np.array([0, 1.2, 4, 1.0, 2])
    found = describe(BEFORE[:, :5], after)
    assert (found.kind, found.sign) == ("location", sign)
    assert found.columns.tolist()[:2] == [2, 4]
    assert len(found.columns) == 3
    assert found.size == approx(stats.ks_2samp(BEFORE[:, 2], after[:, 2]).statistic)


def test_a_change_of_spread_has_no_sign():
    found = describe(BEFORE[:, :3] + 50, AFTER[:, :3] * [1, 4, 1] + 50)
    assert (found.kind, found.columns.tolist(), found.sign) == ("spread", [1], 0)


def test_a_change_of_dependence_is_sized_by_the_product_of_ranks():
    after = AFTER[:, :3].copy()
    after[:, 2] = -after[:, 1]
    found = describe(BEFORE[:, :3], after)
    assert (found.kind, found.columns.tolist()) == ("dependence", [1, 2])
    products = [rank_scores(side)[:, 1:3].prod(axis=1) for side in (BEFORE, after)]
    assert found.size == approx(stats.ks_2samp(*products).statistic)
    assert describe(BEFORE[:, :3], after + np.array([2, 0, 0])).kind == "location"
    assert describe(BEFORE[:, :3], after + np.array([0.7, 0, 0])).kind == "dependence"


def test_a_little_in_many_columns_counts_and_nothing_is_not_named():
    assert describe(BEFORE, BEFORE).kind == "distribution"
    assert describe(BEFORE, BEFORE + 0.25).kind == "location"
    assert describe(BEFORE, BEFORE * 1.25).kind == "spread"
