"""The two accounts of the noise: each segment has its own, or all share one."""

import math

import numpy as np
from scipy.special import gammaln, xlogy

from skchange_graph._stats.autoregression import corrected_for_bias
from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.piecewise.columns import LEAST_NOISE, Columns
from skchange_graph.piecewise.kernels.marginal_likelihood import PRIOR_DOF, RANDOM_WALK, NoiseModel
from skchange_graph.piecewise.kernels.residuals import DEGREE, lag_products

# From independence to a random walk. The last is replaced by the estimate for the whole series.
_AR1_COEFS = np.array([0.0, 0.5, 0.8, 0.95, RANDOM_WALK, 0.25])
_AR1_PRIOR = np.array([0.2, 0.05, 0.05, 0.05, 0.25, 0.4])
_COUNT_SHAPES = (1e6, 8.0, 4.0, 2.0, 1.4, 1.0, 0.6, 0.3, 0.1)  # from Poisson to very bursty
_BERNOULLI = -1.0
_FINEST_COUNT = 0.02  # of a deviation: the unit in which continuous values are counted


def own_noise(columns: Columns, shared: NoiseModel | None = None) -> NoiseModel:
    """Every segment has an AR(1) coefficient and a variance of its own."""
    coefs = np.tile(_AR1_COEFS, (len(columns.values), 1))
    if shared is not None:
        coefs[:, -1] = np.where(shared.ar1_coefs[:, 0], shared.ar1_coefs[:, 0], coefs[:, -1])
    variances = _innovation_variances(columns, coefs)
    return _model(columns, True, coefs, variances)


def independent_noise(columns: Columns) -> NoiseModel:
    """Shared noise without memory, as rough as the series is from row to row."""
    return _model(columns, False, np.zeros((len(columns.noise), 1)), columns.noise[:, None] ** 2)


def shared_noise(
    columns: Columns, values: FloatArray, placed: FloatArray, edges: IntArray, fits: FloatArray
) -> tuple[NoiseModel, float]:
    """The noise that all segments would share, estimated from their residuals.

    ``placed`` is ``values`` without the rows whose segment is in doubt.

    Also returns what the recursion leaves out of the log evidence: the Occam factor of these
    estimates, by Laplace's method, and the terms of a count likelihood that no mean enters.
    """
    estimates = np.array(
        [_estimate(columns, i, values[i], placed[i], edges, fits[i]) for i in range(len(values))]
    )
    offsets, coefs, variances, *counts = np.ascontiguousarray(estimates.T)
    model = _model(columns, False, coefs[:, None], variances[:, None], *counts)
    return model, float(columns.weights @ offsets)


def _model(
    columns: Columns, own: bool, coefs: FloatArray, variances: FloatArray, *counts: FloatArray
) -> NoiseModel:
    prior = _AR1_PRIOR if own else np.ones(1)
    coefs = np.array(coefs, order="C")
    variances = np.array(variances, order="C")
    shapes, steps, origins = counts or np.zeros((3, len(coefs)))
    return NoiseModel(
        own, coefs, prior, variances, shapes, steps, origins, columns.resolution, columns.weights
    )


def _innovation_variances(columns: Columns, coefs: FloatArray) -> FloatArray:
    """A second difference of AR(1) noise has variance 2 (3 - phi) / (1 + phi) innovations."""
    return columns.noise[:, None] ** 2 * 3 * (1 + coefs) / (3 - coefs)


def _estimate(
    columns: Columns,
    column: int,
    y: FloatArray,
    placed: FloatArray,
    edges: IntArray,
    fits: FloatArray,
) -> tuple[float, ...]:
    """One column's term of the log evidence, AR(1) coefficient, variance and count model."""
    sizes = np.add.reduceat(~np.isnan(y), edges[:-1], dtype=np.float64)
    n = max(sizes.sum(), 1)
    n_coefs = (fits[:, DEGREE] + 1).sum()
    cross, squares, _ = lag_products(placed, columns.times, edges, fits, 0.0)
    step = columns.resolution[column]
    coef = cross / squares if squares > n * LEAST_NOISE**2 else 0.0
    coef = min(corrected_for_bias(coef, n, n_coefs), RANDOM_WALK)
    # Half of the prior is on independence, and half is spread from 0 to 1.
    log_width = 0.5 * math.log(2 * math.pi * max(1 - coef**2, 10 / n) / n)
    if coef <= 0 or -0.5 * n * math.log1p(-(coef**2)) + log_width < 0:
        coef = 0.0
        log_width = 0.0
    misfit = lag_products(placed, columns.times, edges, fits, coef)[2] + n * step**2 / 12
    typical = float(_innovation_variances(columns, np.array(coef))[column, 0])
    dof = max(n - n_coefs, 0) + PRIOR_DOF
    variance = (misfit + PRIOR_DOF * typical) / dof
    # The inverse-gamma density of the log variance, times the width of its posterior.
    half = PRIOR_DOF / 2
    ratio = PRIOR_DOF / 2 * typical / variance
    occam = half * math.log(ratio) - ratio - math.lgamma(half) + 0.5 * math.log(4 * math.pi / dof)
    occam += log_width - math.log(2)
    likelihood, constant, *counts = _count_model(y, step, edges, sizes)
    if likelihood > -0.5 * n * math.log(2 * math.pi * math.e * max(misfit / n, 1e-300)) + occam:
        return constant, 0.0, variance, *counts
    return occam, coef, variance, 0.0, 0.0, 0.0


def _count_model(
    y: FloatArray, resolution: float, edges: IntArray, n: FloatArray
) -> tuple[float, ...]:
    """The likeliest model of counts, or of amounts that are bounded on one side.

    Returns its log likelihood, the part of that which no mean enters, and its shape, step and
    origin. Counting starts from the extreme that is nearer to the mean.
    """
    observed = y[~np.isnan(y)]
    if not len(observed):
        return -np.inf, 0.0
    low = observed.min()
    high = observed.max()
    step = max(resolution, _FINEST_COUNT)
    origin, step = (low, step) if low + high >= 2 * observed.mean() else (high, -step)
    totals = np.add.reduceat(np.where(np.isnan(y), 0, (y - origin) / step), edges[:-1])
    means = totals / n.clip(1)
    jacobian = -n.sum() * math.log(abs(step))
    repeats = np.bincount(np.rint((observed - origin) / step).astype(np.int64))
    if len(repeats) <= 2 and high - low < 1.000001 * resolution:
        failures = (n - totals).clip(0)
        likelihood = np.sum(xlogy(totals, means) + xlogy(failures, failures / n.clip(1)))
        return likelihood + jacobian, jacobian, _BERNOULLI, step, origin
    shapes = _COUNT_SHAPES if resolution == abs(step) else _COUNT_SHAPES[1:]
    r = np.array(shapes)
    counts = np.flatnonzero(repeats)[:, None]
    constants = repeats[counts[:, 0]] @ (gammaln(counts + r) - gammaln(r) - gammaln(counts + 1))
    constants += jacobian - totals.sum() * np.log(r) - math.log(len(r))
    terms = (totals + n * r[:, None]) * np.log1p(means / r[:, None])
    likelihoods = constants + xlogy(totals, means).sum() - terms.sum(axis=1)
    best = likelihoods.argmax()
    return likelihoods[best], constants[best], shapes[best], step, origin
