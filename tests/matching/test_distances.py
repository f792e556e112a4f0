import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.distance import cdist
from scipy.stats import iqr, rankdata

from skchange_graph.matching.distances import complete_rows, distances_between, scaled

X = np.random.default_rng(0).normal(size=(30, 2)) @ [[1, 5], [0, 2]]


def test_rosenbaums_ranks_with_ties():
    ranks = rankdata(np.round(X), axis=0)
    expected = cdist(ranks, ranks, "mahalanobis", VI=np.linalg.inv(np.corrcoef(ranks.T))) ** 2
    assert_allclose(distances_between(np.round(X), "rank", 30), expected, atol=1e-9)


@pytest.mark.parametrize(
    ("metric", "centre"),
    [("mahalanobis", X.mean(axis=0)), ("smoothed_mahalanobis", gaussian_filter1d(X, 3, axis=0))],
)
def test_mahalanobis_distances(metric, centre):
    inverse = np.linalg.inv((X - centre).T @ (X - centre))
    assert_allclose(distances_between(X, metric, 30), cdist(X, X, "mahalanobis", VI=inverse))


def test_scaling():
    assert_allclose(scaled(X, "cosine"), X / iqr(X, axis=0))
    on_grid = scaled(X, "euclidean")
    assert_allclose(on_grid, (X - np.median(X, axis=0)) / iqr(X, axis=0), atol=1e-7)
    assert not np.any(on_grid * 2**30 % 1)


def test_gaps_take_values_of_their_own_column():
    values = np.array([[1, np.nan, np.nan], [np.nan] * 3, [np.nan, 7, np.nan]])
    points, rows = complete_rows(values)
    assert points.tolist() == [[1, 7, 0], [1, 7, 0]]
    assert rows.tolist() == [0, 2]
    assert np.isnan(values).sum() == 7
