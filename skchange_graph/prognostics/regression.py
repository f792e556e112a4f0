"""The marginal likelihood and the posterior of each curve under each noise.

With the record's time scaled from 0 to 1, each candidate says that

    y(t) = a + b W(t - 1) + events + Wiener process + integrated Wiener process + white noise,

where W is a curve of ``wear_curve`` and b > 0 the present rate. The coefficients and the common
scale are integrated in closed form. Arrays have an axis for the noises, and then for the curves.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtrtri
from scipy.special import gammaln, log_ndtr

from skchange_graph._stats.rounding import ROUNDING
from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.monotone.kernels.bins import Bins, integrated_wiener
from skchange_graph.prognostics.curves import (
    EVENTS,
    NONE,
    RANDOM_INCREMENTS,
    STEADY,
    Curves,
    wear_curve,
)

LEAST_NOISE = 1e-9  # of the range; keeps the likelihood of exact data finite


class Candidates(NamedTuple):
    """Each candidate's weight and posterior, in units of the record's length and range.

    The variances are multiples of that of the white noise, which is ``squares`` over a chi-squared
    variable on ``freedom`` degrees. The state is the present level and the wandering part of the
    rate. Given the rate b, its mean is ``state - b * state_per_rate``.
    """

    log_weight: FloatArray
    law: IntArray
    has_jumps: FloatArray
    growth: FloatArray
    blow_up: FloatArray
    rate: FloatArray
    rate_variance: FloatArray
    squares: FloatArray
    freedom: FloatArray
    wiener_variance: FloatArray
    wander_variance: FloatArray
    state: FloatArray
    state_per_rate: FloatArray
    state_covariance: FloatArray

    @classmethod
    def without_curve(
        cls, law: int, state: FloatArray, covariance: FloatArray, squares: float, freedom: int
    ) -> "Candidates":
        """One candidate whose whole rate is that of the ``state``."""
        return cls(
            log_weight=np.zeros(1),
            law=np.array([law]),
            has_jumps=np.array([float(law == EVENTS)]),
            growth=np.zeros(1),
            blow_up=-np.ones(1),
            rate=np.zeros(1),
            rate_variance=np.zeros(1),
            squares=np.array([squares]),
            freedom=np.array([freedom]),
            wiener_variance=np.zeros(1),
            wander_variance=np.zeros(1),
            state=state[None],
            state_per_rate=np.zeros((1, 2)),
            state_covariance=covariance[None],
        )


class Noises(NamedTuple):
    """For each noise: its variances and prior, its whitening matrix, and its part in the state."""

    wiener: FloatArray
    wander: FloatArray
    prior: FloatArray
    whitening: FloatArray
    cross_covariance: FloatArray  # whitened, of the bins with the state
    state_covariance: FloatArray

    @classmethod
    def of(cls, bins: Bins, wiener: FloatArray, wander: FloatArray, prior: FloatArray) -> "Noises":
        """White noise of variance 1, with a Wiener process and an integrated one."""

        def mixed(of_wiener: FloatArray, of_wander: FloatArray) -> FloatArray:
            return np.multiply.outer(wiener, of_wiener) + np.multiply.outer(wander, of_wander)

        t = bins.times
        covariance = bins.white() + mixed(bins.wiener(), integrated_wiener(t, t))
        whitening = np.array([dtrtri(root, lower=1)[0] for root in np.linalg.cholesky(covariance)])
        cross = mixed(np.column_stack([t, 0 * t]), np.column_stack([t**2 * (3 - t) / 6, t**2 / 2]))
        own = mixed(np.diag([1.0, 0]), np.array([[1 / 3, 1 / 2], [1 / 2, 1]]))
        return cls(wiener, wander, prior, whitening, whitening @ cross, own)


def regress(
    bins: Bins, noises: Noises, curves: Curves, events: FloatArray, prior: float
) -> Candidates:
    """Every curve under every noise. ``events`` has a row a bin, and a column an event."""
    n_bins, n_events = events.shape
    shapes = wear_curve(bins.times[:, None] - 1, curves.growth, curves.blow_up)
    rises = -wear_curve(np.array(-1.0), curves.growth, curves.blow_up)
    table = np.column_stack([bins.values, shapes])

    # Take the events and the intercept out of the values and of each curve; then fit the rate.
    basis, triangle = np.linalg.qr(noises.whitening @ np.column_stack([events, np.ones(n_bins)]))
    residuals = _orthogonal_part(noises.whitening, basis) @ table
    norms = np.einsum("hmk,hmk->hk", residuals, residuals)
    value_norm = norms[:, :1]
    information = norms[:, 1:] + (LEAST_NOISE * rises) ** 2
    rate = (residuals[..., :1].mT @ residuals)[:, 0, 1:] / information
    squares = np.maximum(value_norm - rate**2 * information, ROUNDING * value_norm)
    squares += n_bins * LEAST_NOISE**2
    freedom = n_bins - n_events - 2
    variance = squares / freedom

    # The prior of the whole rise is half-Gaussian about as wide as the range, with a heavy tail.
    prior_variance = rate**2 + 1 / rises**2
    total_variance = prior_variance + variance / information
    shrinkage = prior_variance / total_variance
    pivots = np.abs(np.diagonal(triangle, axis1=1, axis2=2))
    log_weight = (
        _log_student(squares, freedom)
        + np.log(np.diagonal(noises.whitening, axis1=1, axis2=2)).sum(axis=1, keepdims=True)
        - np.log(pivots[:, -1:] ** 2 * information * total_variance * math.pi / 2) / 2
        - rate**2 / total_variance / 2
        + log_ndtr(rate * np.sqrt(shrinkage * information / variance))
        + np.log(prior * np.outer(noises.prior, curves.prior))
        # Each event has a size of up to the range, and any of the rows as its place.
        - np.log(pivots[:, None, :-1] ** 2 + variance[..., None]).sum(axis=2) / 2
        - math.log(math.comb(int(bins.counts.sum()), n_events))
    )
    states, covariance = _kriged_states(noises, basis, triangle, table)

    def each(field: FloatArray | float, *tail: int) -> FloatArray:
        return np.broadcast_to(field, (*rate.shape, *tail)).reshape(-1, *tail)

    is_random = (noises.wiener + noises.wander > 0)[:, None]
    return Candidates(
        log_weight=each(log_weight),
        law=np.where((curves.law == STEADY) & is_random, RANDOM_INCREMENTS, curves.law).ravel(),
        has_jumps=each(0.0),
        growth=each(curves.growth),
        blow_up=each(curves.blow_up),
        rate=each(shrinkage * rate),
        rate_variance=each(shrinkage / information),
        squares=each(squares),
        freedom=each(freedom),
        wiener_variance=each(noises.wiener[:, None]),
        wander_variance=each(noises.wander[:, None]),
        state=each(states[:, :1], 2),
        state_per_rate=each(states[:, 1:], 2),
        state_covariance=each(covariance[:, None], 2, 2),
    )


def no_wear(bins: Bins, prior: float) -> Candidates:
    """A constant with white noise."""
    n_bins = len(bins.counts)
    n_rows = bins.counts.sum()
    mean = bins.counts @ bins.values / n_rows
    squares = bins.counts @ (bins.values - mean) ** 2 + n_bins * LEAST_NOISE**2
    log_determinant = np.log(bins.counts).sum() - math.log(n_rows)
    log_weight = _log_student(squares, n_bins - 1) + log_determinant / 2 + math.log(prior)
    state = np.array([mean, 0])
    covariance = np.diag([1 / n_rows, 0])
    only = Candidates.without_curve(NONE, state, covariance, float(squares), n_bins - 1)
    return only._replace(log_weight=np.array([log_weight]))


def _kriged_states(
    noises: Noises, basis: FloatArray, triangle: FloatArray, table: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Universal kriging: the state that each column of ``table`` implies, and its covariance.

    The state is linear in the whitened data: the intercept, plus the noise's own prediction.
    """
    gains = _orthogonal_part(noises.cross_covariance, basis)
    gains[..., 0] += basis[..., -1] / triangle[:, -1, -1:]
    shared = gains.mT @ noises.cross_covariance
    covariance = noises.state_covariance + gains.mT @ gains
    covariance -= shared + shared.mT
    return table.T @ (noises.whitening.mT @ gains), covariance


def _orthogonal_part(columns: FloatArray, basis: FloatArray) -> FloatArray:
    return columns - basis @ (basis.mT @ columns)


def _log_student(squares: FloatArray, freedom: int) -> FloatArray:
    """The Gaussian likelihood of the residuals, integrated over their scale s with ds / s."""
    return gammaln(freedom / 2) - freedom / 2 * np.log(math.pi * squares)
