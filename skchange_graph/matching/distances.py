"""From observations to their matchings."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.distance import pdist
from scipy.special import bdtrc
from scipy.stats import rankdata

from skchange_graph._input import parameters
from skchange_graph._input.series import as_observations
from skchange_graph._input.values.floats import require_squarable
from skchange_graph._stats.noise_scale import robust_scale
from skchange_graph._stats.rounding import SUM_ROUNDING
from skchange_graph._typing import FloatArray, IntArray, Seed
from skchange_graph._warning import warn
from skchange_graph.exceptions import ApproximationWarning
from skchange_graph.matching.ensemble import Solver, as_distances, check_n_points, matching_ensemble

Metric = str | Callable[[FloatArray, FloatArray], float]

MIN_ROWS = 4
DIRECTIONS = {"two-sided": 0, "increasing": 1, "decreasing": -1}
_FORBIDDEN_BY_CHANCE = 1e-6  # so that a rule which is blind to time is all but never refused
_ON_GRID = ("euclidean", "cityblock")  # on a line, many of their matchings cost the same
_GRID_STEP = 2.0**-24  # of the scale: far above rounding error, and far below any noise
_WIDEST_RATIO = 1e10  # the solver keeps about 12 digits of a matching's total
_SMOOTHER_WIDTH = 0.1  # of the length of the series


def read_points(X: Any, metric: Metric) -> tuple[FloatArray, IntArray]:
    """The rows of ``X`` that are not wholly missing, ready for ``metric``, and their positions."""
    values = as_observations(X, min_rows=MIN_ROWS).values
    points, rows = complete_rows(values)
    if points.shape[1] == 1 and metric in _ON_GRID:
        points = scaled(points, metric)
    return points, rows


def read_distances(X: Any, metric: Metric, max_size: int) -> tuple[FloatArray, IntArray]:
    """The distances between the rows of ``X`` that are not wholly missing, and their positions."""
    if metric == "precomputed":
        distances = read_precomputed(X, max_size)
        return distances, np.arange(len(distances))
    points, rows = read_points(X, metric)
    return distances_between(points, metric, max_size), rows


def read_precomputed(X: Any, max_size: int) -> FloatArray:
    """Distances for a test, whose null distribution gives every pair of rows the same chance."""
    distances = as_distances(X, "X", max_size)
    n = len(distances)
    if n < MIN_ROWS:
        raise ValueError(f"X must hold at least {MIN_ROWS} points; got {n}.")
    # Were pairs forbidden blindly, the count among consecutive rows would be about binomial.
    share = np.isinf(distances).sum() / (n * (n - 1))
    adjacent = np.count_nonzero(np.isinf(distances.diagonal(1)))
    chance_of_as_many = bdtrc(adjacent - 1, n - 1, share)
    if adjacent == n - 1 or chance_of_as_many < _FORBIDDEN_BY_CHANCE:
        raise ValueError(
            f"X forbids {adjacent} of the {n - 1} pairs of consecutive rows, but {share:.0%} of "
            "all. The null distribution does not hold when pairs are forbidden for their place "
            "in time. For serial correlation use MNBMChangeDetector on the rows, and to match "
            "within groups use espm_test(strata=...)."
        )
    return distances


def warn_if_inexact(metric: Metric) -> bool:
    """Whether the metric looks at the time order, to which every null distribution is blind."""
    inexact = metric == "smoothed_mahalanobis"
    if inexact:
        message = f"metric={metric!r} looks at the time order, so the p-value is approximate."
        warn(message, ApproximationWarning)
    return inexact


def method_name(method: str, metric: Metric) -> str:
    """What a result calls the source of its p-value: nominal, with a warning, if it is inexact."""
    return f"nominal {method}" if warn_if_inexact(metric) else method


def complete_rows(values: FloatArray) -> tuple[FloatArray, IntArray]:
    """The rows that are not empty, with their gaps filled, and their positions.

    A gap takes a random value of its column. One value for all gaps would make the rows that have
    one alike, and a long gap a change.
    """
    rows = np.flatnonzero(~np.isnan(values).all(axis=1))
    points = values[rows]
    rng = np.random.default_rng(0)
    for column in points.T:
        missing = np.isnan(column)
        column[missing] = 0 if missing.all() else rng.choice(column[~missing], missing.sum())
    return points, rows


def scaled(points: FloatArray, metric: Metric) -> FloatArray:
    """In units of ``robust_scale``, on a grid if rounding could choose among equal matchings."""
    points = points / robust_scale(points)
    if metric not in _ON_GRID:
        return points
    steps = np.array([_grid_step(column) for column in points.T])
    centred = points - np.median(points, axis=0)
    return np.round(centred / steps) * steps


def _grid_step(column: FloatArray) -> float:
    """A power of two. It is finer if a stray cluster has set the scale, and squeezed the rest."""
    gaps = np.diff(np.unique(column))
    if not len(gaps):
        return _GRID_STEP
    width_of_bulk = np.median(gaps) * len(gaps)
    doublings = math.floor(math.log2(width_of_bulk))
    return _GRID_STEP * 2.0 ** min(doublings, 0)


def distances_between(points: FloatArray, metric: Metric, max_size: int) -> FloatArray:
    """A square matrix of distances between complete rows."""
    check_n_points(len(points), max_size)
    if isinstance(metric, str) and metric in _OWN_METRICS:
        condensed = _OWN_METRICS[metric](points)
    else:
        condensed = _scipy_distances(points, metric)
    usable = condensed[(condensed > 0) & np.isfinite(condensed)]
    if usable.size and usable.max() / _WIDEST_RATIO > np.median(usable):
        message = (
            "Some rows lie so far away that the distances among the others are lost in rounding. "
            "Replace a missing-value code with NaN, or use metric='rank'."
        )
        warn(message, ApproximationWarning)
    return as_distances(condensed, f"metric={metric!r}", max_size)


def _scipy_distances(points: FloatArray, metric: Metric) -> FloatArray:
    widest = np.ptp(points, axis=0).argmax()
    require_squarable(points[:, [widest]])
    try:
        return pdist(points, metric)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"metric={metric!r} failed ({error}). Use a metric of scipy's pdist, 'rank', "
            "'smoothed_mahalanobis', 'precomputed', or a function of two rows."
        ) from error


def _rank_distances(points: FloatArray) -> FloatArray:
    """Rosenbaum's: squared Mahalanobis distances of ranks, rescaled so that ties add no weight."""
    ranks = rankdata(points, axis=0) - (len(points) + 1) / 2
    norms = np.linalg.norm(ranks, axis=0)
    unit_columns = ranks / np.where(norms > 0, norms, 1)
    return pdist(_whitened(ranks, unit_columns), "sqeuclidean")


def _mahalanobis_distances(points: FloatArray) -> FloatArray:
    points = _standardised(points)
    return pdist(_whitened(points, points - points.mean(axis=0)))


def _smoothed_mahalanobis_distances(points: FloatArray) -> FloatArray:
    """With the scatter taken around a moving mean, which a change of mean does not inflate."""
    points = _standardised(points)
    moving_mean = gaussian_filter1d(points, _SMOOTHER_WIDTH * len(points), axis=0)
    return pdist(_whitened(points, points - moving_mean))


_OWN_METRICS = {
    "rank": _rank_distances,
    "mahalanobis": _mahalanobis_distances,
    "smoothed_mahalanobis": _smoothed_mahalanobis_distances,
}


def _standardised(points: FloatArray) -> FloatArray:
    """On like scales, so that no column is lost in the rounding of the scatter matrix."""
    return (points - np.median(points, axis=0)) / robust_scale(points)


def _whitened(points: FloatArray, residuals: FloatArray) -> FloatArray:
    """The points on the principal axes along which ``residuals`` vary, in units of that scatter."""
    variances, axes = np.linalg.eigh(residuals.T @ residuals)
    varying = variances > SUM_ROUNDING * variances.max()
    if not varying.any():
        return np.zeros_like(points)
    return points @ axes[:, varying] / np.sqrt(variances[varying])


def shuffled_ensemble(
    distances: FloatArray, n_matchings: int | None, solver: Solver, rng: np.random.Generator
) -> IntArray:
    """An ensemble whose ties are broken at random; a solver would break them by row order.

    Its shape is (n_matchings, n // 2, 2), with the earlier row of each pair first.
    """
    n = len(distances)
    order = rng.permutation(n)
    first_copy = (distances == 0).argmax(axis=1)  # the first row that equals each row
    has_duplicates = (first_copy < np.arange(n)).any()
    if not distances.any():  # every matching is optimal, so take those that join the two halves
        late = np.arange(n) >= n - n // 2
        # A pair within one half costs 1, and a pair across costs nothing.
        distances = (late[:, None] == late).astype(np.float64)
    elif has_duplicates:
        # One order for all series of a length would give mostly tied ones the same result.
        order = np.random.default_rng([*order, *first_copy]).permutation(n)
    shuffled = distances[np.ix_(order, order)]
    ensemble = matching_ensemble(shuffled, n_matchings, solver=solver, max_size=n)
    return np.sort(order[ensemble], axis=2)


def first_matching(distances: FloatArray, solver: Solver, random_state: Seed) -> IntArray:
    """The best matching, of shape (n // 2, 2), with ties broken at random."""
    rng = parameters.as_generator(random_state)
    return shuffled_ensemble(distances, 1, solver, rng)[0]


def unmatched_rows(ensemble: IntArray, rows: IntArray) -> tuple[int, ...]:
    """The row that each matching of an odd number of ``rows`` leaves out."""
    n = len(rows)
    if n % 2 == 0:
        return ()
    sum_of_all_vertices = n * (n - 1) // 2
    left_out = sum_of_all_vertices - ensemble.sum(axis=(1, 2))
    return tuple(rows[left_out].tolist())
