"""The rivals to all changes: a smooth curve, or a wandering level, through the whole series."""

import math

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.special import expit

from skchange_graph._typing import FloatArray
from skchange_graph.piecewise.kernels.local_level import local_level_sums
from skchange_graph.piecewise.kernels.marginal_likelihood import PRIOR_DOF, SLOPE_VARIANCE
from skchange_graph.piecewise.posterior import Posterior

# Prior odds, chosen on the simulations of benchmarks/experiments/piecewise.py.
_CURVE_ODDS = 0.02
_WALK_ODDS = 0.5
# The variance of a walk's step over that of the white noise. A slower walk looks like a few
# changes, and a faster one like a plain random walk, which the segments have.
_WALK_RATIOS = np.array([0.1, 0.25, 0.6, 1.5, 4.0])
_DECAYS = np.array([0.1, 0.3, 0.45, 0.6, 0.7, 0.8])
_MOST_DEGREE = 24
_ROWS_A_DEGREE = 10  # a curve that bends faster is not smooth to the eye
_BLOCK = 5000


def probability_of_segments(posterior: Posterior) -> float:
    """The posterior probability of the partition model, against its two rivals."""
    columns = posterior.search.columns
    evidence = [
        [rival(y, columns.times, noise, step) for rival in (_smooth_curve, _local_level)]
        for y, noise, step in zip(posterior.values, columns.noise, columns.resolution, strict=True)
    ]
    rivals = columns.weights @ evidence + np.log([_CURVE_ODDS, _WALK_ODDS])
    return float(expit(posterior.normalised_log_evidence - np.logaddexp(*rivals)))


def _smooth_curve(y: FloatArray, times: FloatArray, noise: float, resolution: float) -> float:
    """The log evidence of one column for a smooth curve under independent noise.

    The Legendre coefficients of an analytic curve fall off geometrically, and those of a corner or
    a jump only as a power. So the curve is a Legendre series whose k-th coefficient has the prior
    deviation decay^(k - 1), averaged over the decay. Laplace's method integrates the variance out.
    """
    axis = 2 * times[seen := ~np.isnan(y)] / times[-1] - 1
    y = y[seen]
    degrees = np.arange(min(len(y) // _ROWS_A_DEGREE, _MOST_DEGREE) + 1)
    gram = np.zeros((len(degrees), len(degrees)))
    products = np.zeros(len(degrees))
    for first in range(0, len(y), _BLOCK):
        design = legvander(axis[first : first + _BLOCK], degrees[-1])
        gram += design.T @ design
        products += y[first : first + _BLOCK] @ design
    scales = np.sqrt(2 * degrees + 1) * _DECAYS[:, None] ** (degrees - 1).clip(0)
    gram = gram * scales[:, :, None] * scales[:, None]
    products = products * scales
    prior_squares = PRIOR_DOF * noise**2
    dof = len(y) + PRIOR_DOF
    variances = np.full(len(_DECAYS), noise**2)
    for _ in range(2):
        precision = gram + variances[:, None, None] * np.eye(len(degrees))
        coefs = np.linalg.solve(precision, products[..., None])[..., 0]
        misfit = (y @ y - (coefs * products).sum(axis=1)).clip(0) + len(y) * resolution**2 / 12
        occam = len(degrees) * np.log(variances) - np.linalg.slogdet(precision)[1]
        variances = (misfit + prior_squares) / dof
    return _average_evidence(len(y), misfit, prior_squares, occam)


def _local_level(y: FloatArray, times: FloatArray, noise: float, resolution: float) -> float:
    """The log evidence of one column for a random walk, with or without drift, under noise."""
    span = times[-1]
    times = times[seen := ~np.isnan(y)]
    y = y[seen]
    if not len(y):
        return 0.0
    squares, product, information, log_determinant = local_level_sums(y, times, _WALK_RATIOS)
    # A second difference has the variance of six errors and two steps.
    prior_squares = PRIOR_DOF * noise**2 * 3 / (3 + _WALK_RATIOS)
    squares += len(y) * resolution**2 / 12
    ridge = (squares + prior_squares) / (len(y) + PRIOR_DOF) * span**2 / SLOPE_VARIANCE
    misfit = np.array([squares, (squares - product**2 / (information + ridge)).clip(0)])
    occam = -np.array([log_determinant, log_determinant + np.log1p(information / ridge)])
    # The first row has the density of a standardised value, as in a segment.
    return _average_evidence(len(y) - 1, misfit, prior_squares, occam) - math.log(2 * math.pi) / 2


def _average_evidence(
    n_rows: int, misfit: FloatArray, prior_squares: FloatArray | float, occam: FloatArray
) -> float:
    """The log of the mean of Student's densities; ``occam`` is minus each log determinant."""
    dof = n_rows + PRIOR_DOF
    constant = math.lgamma(dof / 2) - math.lgamma(PRIOR_DOF / 2) - n_rows * math.log(math.pi) / 2
    evidence = occam + PRIOR_DOF * np.log(prior_squares) - dof * np.log(misfit + prior_squares)
    return float(constant + np.logaddexp.reduce(evidence.ravel() / 2) - math.log(evidence.size))
