"""The ensemble sum of pair maxima test."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr

from skchange_graph.base import parameters
from skchange_graph.base.compilation import kernel
from skchange_graph.base.input import as_observations
from skchange_graph.base.results import resampled_pvalue
from skchange_graph.base.typing import FloatArray, IntArray, Seed
from skchange_graph.matching.distances import Metric, read_distances, shuffled_ensemble
from skchange_graph.matching.ensemble import MAX_SIZE
from skchange_graph.matching.nulls import spm_moments
from skchange_graph.matching.single import MatchingTestResult

_BATCH = 1000
# Ruth and Koyak's Table 2: critical values by level, number of rows and number of columns.
_TABLE_ROWS = (20, 40, 60, 80)
_TABLE_COLUMNS = (1, 2, 3, 4, 5, 10, 20, 50)
_TABLE = {
    0.01: (
        (1.72, 1.66, 1.60, 1.56, 1.53, 1.46, 1.43, 1.38),
        (1.83, 1.74, 1.68, 1.63, 1.59, 1.50, 1.47, 1.43),
        (1.85, 1.76, 1.70, 1.65, 1.62, 1.53, 1.50, 1.44),
        (1.86, 1.78, 1.72, 1.67, 1.63, 1.54, 1.50, 1.45),
    ),
    0.05: (
        (1.13, 1.12, 1.10, 1.10, 1.09, 1.07, 1.07, 1.03),
        (1.20, 1.17, 1.15, 1.14, 1.13, 1.10, 1.09, 1.08),
        (1.20, 1.18, 1.16, 1.15, 1.14, 1.11, 1.10, 1.09),
        (1.21, 1.19, 1.18, 1.16, 1.15, 1.13, 1.11, 1.10),
    ),
}


@dataclass(frozen=True, eq=False, repr=False)
class ESPMResult(MatchingTestResult):
    """Adds the ``path`` of standardised evidence after each matching; its peak is the statistic."""

    path: FloatArray


def espm_test(
    X: Any,
    *,
    metric: Metric = "euclidean",
    method: str = "permutation",
    n_matchings: int | None = None,
    n_resamples: int = 999,
    solver: str = "exact",
    random_state: Seed = 0,
    max_size: int = MAX_SIZE,
) -> ESPMResult:
    """Test a sequence of independent observations for any jump or drift in distribution.

    Parameters
    ----------
    X : array-like or DataFrame
        Observations in time order. Empty rows are skipped; other gaps take a value drawn from
        their column.
    metric : str or callable, default="euclidean"
        Any metric of ``scipy.spatial.distance.pdist``; a function of two rows; "precomputed";
        Rosenbaum's "rank"; or "smoothed_mahalanobis", which looks at the time order, so that its
        level is approximate.
    method : {"permutation", "bridge", "table"}, default="permutation"
        "permutation" is exact. "bridge" is the Brownian limit, too liberal in few dimensions.
        "table" interpolates the paper's Table 2, and gives the bound 0.01, 0.05 or 1.
    n_matchings : int, optional
        See :func:`matching_ensemble`.
    n_resamples : int, default=999
        With 0, the permutation p-value is NaN.
    solver, max_size
        See :func:`min_weight_matching`.
    random_state : int, Generator or None, default=0
        Breaks tied distances, and draws the permutations.

    Examples
    --------
    >>> from skchange_graph.datasets import load_breast_cancer_mortality
    >>> result = espm_test(load_breast_cancer_mortality())
    >>> round(result.statistic, 3), result.pvalue < 0.01
    (2.205, True)
    """
    parameters.check_choice("method", method, ("permutation", "bridge", "table"))
    parameters.check_integer("n_resamples", n_resamples, minimum=0)
    rng = parameters.as_generator(random_state)
    distances = read_distances(X, metric, max_size)
    n = len(distances)
    if method == "table" and (metric == "precomputed" or n_matchings or not 20 <= n <= 1000):
        raise ValueError(
            "method='table' needs the whole ensemble of 20 to 1,000 rows with known columns. "
            "Use method='permutation'."
        )
    ensemble = shuffled_ensemble(distances, n_matchings, solver, rng)
    path = _paths(ensemble, np.arange(n)[None, :])[0]
    statistic = max(float(path.max()), 0.0)
    if method == "permutation":
        pvalue = permutation_pvalue(ensemble, n, n_resamples, rng) if n_resamples else math.nan
    elif method == "bridge":
        pvalue = _bridge_pvalue(statistic, min(len(path) / (n + n % 2 - 1), 0.5))
    else:
        pvalue = _table_pvalue(statistic, n, as_observations(X).values.shape[1])
    return ESPMResult("ESPM", statistic, pvalue, method, path)._under(metric)


def permutation_pvalue(
    ensemble: IntArray, n: int, n_resamples: int, rng: np.random.Generator
) -> float:
    """The ensemble is blind to time, so relabelling its vertices gives the exact null."""
    order = np.arange(n)
    peaks = []
    for done in range(0, n_resamples, _BATCH):
        labels = rng.permuted(np.tile(order, (min(_BATCH, n_resamples - done), 1)), axis=1)
        peaks.append(_paths(ensemble, labels).max(axis=1, initial=0))
    return resampled_pvalue(_paths(ensemble, order[None, :]).max(initial=0), np.concatenate(peaks))


def _paths(ensemble: IntArray, labels: IntArray) -> FloatArray:
    """Equation 15, for each labelling of the vertices."""
    n = labels.shape[1]
    even = n + n % 2
    sums = _sums_of_maxima(ensemble, np.ascontiguousarray(labels.T + 1, dtype=np.int32))
    scale = (even - 1) * math.sqrt(even * (even + 1) / 180)
    return np.cumsum(spm_moments(n)[0] - sums.T, axis=1) / scale


@kernel
def _sums_of_maxima(ensemble: IntArray, labels: np.ndarray) -> IntArray:
    """Labellings lie along the last axis, so that the inner loop is vectorised."""
    sums = np.zeros((len(ensemble), labels.shape[1]), np.int64)
    for number in range(len(ensemble)):
        total = sums[number]
        for pair in range(ensemble.shape[1]):
            one, other = labels[ensemble[number, pair, 0]], labels[ensemble[number, pair, 1]]
            for draw in range(len(total)):
                total[draw] += max(one[draw], other[draw])
    return sums


def _bridge_pvalue(peak: float, horizon: float) -> float:
    """Equation 17."""
    z = peak / math.sqrt(horizon * (1 - horizon))
    return max(
        float(ndtr(-z) + math.exp(-2 * peak**2) * ndtr(z * (2 * horizon - 1))), math.ulp(0.0)
    )


def _table_pvalue(peak: float, n: int, n_columns: int) -> float:
    for level, table in _TABLE.items():
        by_rows = [np.interp(n_columns, _TABLE_COLUMNS, row) for row in table]
        if peak > np.interp(n, _TABLE_ROWS, by_rows):
            return level
    return 1.0
