"""The odds that a row comes after a split rather than before it, judged by its values alone.

Each vote is a simple classifier, which gives log odds of shape (n_rows,). It leaves the row itself
out of what it learns, or it would confirm any split. A logistic regression weighs the votes.
"""

import math

import numpy as np
from scipy.special import expit

from skchange_graph._stats.rounding import SUM_ROUNDING
from skchange_graph._typing import BoolArray, FloatArray
from skchange_graph.matching.neighbour_graph.kernels.ranks import NO_VARIANCE
from skchange_graph.matching.neighbour_graph.neighbours import Graph
from skchange_graph.matching.segmentation.settings import SEGMENTATION

_NEWTON_STEPS = 25
_NEWTON_TOLERANCE = 1e-3


def neighbour_vote(graph: Graph, split: int) -> FloatArray:
    """How much more often a row's neighbours come late than early, against chance."""
    n, k = graph.weights.shape
    late = np.arange(n) >= split
    late_by_chance = (n - split - late) / (n - 1)  # the share of the other rows
    late_weight = np.einsum("ij,ij->i", graph.weights, late[graph.neighbours])
    early_weight = np.maximum(graph.weights.sum(axis=1) - late_weight, 0)
    # One more neighbour, on each side as often as by chance, keeps the odds finite.
    for_late = k * late_weight / late_by_chance + 1
    for_early = k * early_weight / (1 - late_by_chance) + 1
    return np.log(for_late / for_early)


def linear_vote(features: np.ndarray, split: int) -> tuple[FloatArray, FloatArray]:
    """Gaussian naive Bayes on the features that clearly moved, and each feature's |t| statistic.

    ``features`` has shape (n_rows, n_features). A feature counts if it passes the universal
    threshold, sqrt(2 log n_features), which noise seldom does.
    """
    n, n_features = features.shape
    n_late = n - split
    early = features[:split]
    late = features[split:]
    early_mean = early.mean(axis=0, dtype=np.float64)
    late_mean = late.mean(axis=0, dtype=np.float64)
    scatter = split * early.var(axis=0, dtype=np.float64)
    scatter += n_late * late.var(axis=0, dtype=np.float64)
    variances = (scatter + 2) / n  # as if each side had one more row, a unit away: never zero
    strength = np.abs(late_mean - early_mean) / np.sqrt(variances * (1 / split + 1 / n_late))
    moved = strength >= math.sqrt(2 * math.log(n_features))

    from_early = (features - early_mean) ** 2 / variances
    from_late = (features - late_mean) ** 2 / variances
    # A row lies m / (m - 1) times as far from the mean of the other m - 1 rows of its side.
    from_early[:split] *= (split / (split - 1)) ** 2
    from_late[split:] *= (n_late / (n_late - 1)) ** 2
    return np.sum((from_early - from_late)[:, moved], axis=1) / 2, strength


def gap_vote(column: FloatArray, split: int) -> FloatArray:
    """The log ratio of Cauchy densities around each side's median: ranks do not see a gap.

    No row is left out, as one hardly moves a median.
    """
    halves = column / 2  # so that differences cannot overflow
    from_early = np.abs(halves - np.median(halves[:split]))
    from_late = np.abs(halves - np.median(halves[split:]))
    farthest = max(from_early.max(), from_late.max()) or 1.0
    from_early /= farthest
    from_late /= farthest
    from_own_side = np.append(from_early[:split], from_late[split:])
    scale = max(np.median(from_own_side), SUM_ROUNDING)  # so that exact data keep a density
    return 2 * np.log(np.hypot(scale, from_early) / np.hypot(scale, from_late))


def quadratic_vote(points: FloatArray, split: int) -> FloatArray:
    """The log ratio of the two sides' Gaussian predictive densities, which sees correlation too.

    ``points`` are normal scores, of shape (n_rows, d). Each side's covariance has an inverse
    Wishart prior worth 2 d + 2 rows, centred on the pooled covariance shrunk towards the identity.
    """
    n, d = points.shape
    early = slice(0, split)
    late = slice(split, n)
    pooled = _scatter(points[early]) + _scatter(points[late])
    covariance = (pooled + (d + 1) * np.eye(d)) / (n + d + 1)
    prior_rows = 2 * d + 2
    if_late = _predictive_log_density(points, late, covariance, prior_rows)
    if_early = _predictive_log_density(points, early, covariance, prior_rows)
    return if_late - if_early


def _scatter(points: FloatArray) -> FloatArray:
    centred = points - points.mean(axis=0)
    return centred.T @ centred


def _predictive_log_density(
    points: FloatArray, side: slice, prior_covariance: FloatArray, prior_rows: int
) -> FloatArray:
    """Of every point, given the rows of ``side``: a multivariate Student's, less a constant."""
    training = points[side]
    size, d = training.shape
    freedom = size + prior_rows
    factor = np.linalg.cholesky(_scatter(training) + prior_rows * prior_covariance)
    white = (points - training.mean(axis=0)) @ np.linalg.inv(factor).T
    squares = np.einsum("ij,ij->i", white, white)
    density = -(freedom + d) / 2 * np.log1p(squares * size / (size + 1))
    # Leaving a row out is a rank-one update of the scatter (Sherman and Morrison).
    density[side] = (freedom + d - 2) / 2 * np.log1p(-squares[side] * size / (size - 1))
    log_volume = np.log(factor.diagonal()).sum() - d / 2 * math.log(freedom)
    return density - log_volume


def log_likelihood_ratios(votes: FloatArray, split: int) -> FloatArray:
    """Weigh votes of shape (n_rows, n_votes) into each row's ratio of after to before.

    Leaving a row out turns a vote without information against the row's own side. So a vote with
    no positive weight is dropped, and the rest are weighed again.
    """
    n = len(votes)
    late = np.arange(n) >= split
    # The rows next to the split are not learned from, or a guess that is a row off would stick.
    shorter_side = min(split, n - split)
    doubtful = min(SEGMENTATION.doubtful_rows, int(shorter_side * SEGMENTATION.doubtful_share))
    known = np.r_[: split - doubtful, split + doubtful : n]
    votes = (votes - votes.mean(axis=0)) / np.maximum(votes.std(axis=0), NO_VARIANCE)
    prior_log_odds = math.log((n - split - doubtful) / (split - doubtful))
    while votes.shape[1]:
        intercept, weights = _logistic_regression(votes[known], late[known])
        if weights.min() > 0:
            return intercept + votes @ weights - prior_log_odds
        votes = np.delete(votes, weights.argmin(), axis=1)
    return np.where(late, 1.0, -1.0) / n  # nothing is known beyond the guess


def _logistic_regression(votes: FloatArray, late: BoolArray) -> tuple[float, FloatArray]:
    """The intercept, and the votes' weights under a ridge penalty, by Newton's method."""
    n, n_votes = votes.shape
    design = np.column_stack([np.ones(n), votes])
    # The intercept has just enough of a penalty to keep the Hessian regular.
    ridge = np.diag([NO_VARIANCE, *[SEGMENTATION.ridge] * n_votes])
    coefs = np.zeros(1 + n_votes)
    for _ in range(_NEWTON_STEPS):
        chance = expit(design @ coefs)
        gradient = design.T @ (late - chance) - ridge @ coefs
        hessian = (design.T * (chance * (1 - chance))) @ design + ridge
        step = np.linalg.solve(hessian, gradient)
        coefs += step
        if np.abs(step).max() < _NEWTON_TOLERANCE:
            break
    return coefs[0], coefs[1:]
