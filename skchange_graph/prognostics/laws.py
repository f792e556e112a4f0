"""Bayesian model averaging over laws of wear (Hoeting, Madigan, Raftery and Volinsky, 1999).

With the record's time scaled from 0 to 1, each candidate says that

    y(t) = a + b W(t - 1) + events + Wiener process + integrated Wiener process + white noise,

where W is a curve of :func:`wear_curve` and b > 0 the present rate. Its weight is its marginal
likelihood: the product, over the record, of the density that it gave each value from those before.
The coefficients and the common scale are integrated in closed form, and the rest lies on a grid.
"""

import math
from typing import Literal, NamedTuple, TypeAlias, get_args

import numpy as np
from scipy.linalg.lapack import dtrtri
from scipy.special import gammaln, log_ndtr, logsumexp, stdtr

from skchange_graph._stats.rounding import ROUNDING
from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.monotone.kernels.bins import Bins, integrated_wiener

Law: TypeAlias = Literal["steady", "accelerating", "slowing", "random increments", "events"]
LAWS = (*get_args(Law), "none")
STEADY, ACCELERATING, SLOWING, RANDOM_INCREMENTS, EVENTS, NONE = range(len(LAWS))

_EVEN_BINS = 30
_MOST_EVENTS = 40  # more are better described as random increments or as a curve
_ROWS_PER_EVENT = 5  # with fewer, rounded readings lie on the broken line exactly, by chance
_LEAST_NOISE = 1e-9  # of the range; keeps the likelihood of exact data finite
_ODDS_PER_PVALUE = 10.0  # so "no wear" is at most a third once a rise is significant at 0.05
_EXPONENTIAL = 1e-9  # a curve's blow_up tends to 0 for an exponential

# Prior probabilities, chosen on the simulated units of benchmarks/experiments/monotone.py.
_PRIOR_OF_EVENTS = 0.1
_PRIOR_OF_NONE = 0.1
_PRIOR_OF_JUMPS = 0.3
_PRIOR_OF_WIENER = 0.5
_PRIOR_OF_WANDERING_RATE = 0.3


def wear_curve(leads: FloatArray, growth: FloatArray, blow_up: FloatArray) -> FloatArray:
    """The wear W(x) from now to x record lengths ahead, at a present rate of 1.

    The rate is (1 - c x)^(-k / c), where k is its present relative ``growth`` and c is
    ``blow_up``. So c = -1 is a power of the age and c -> 0 an exponential. With c = k / 2 it is
    Paris and Erdogan's (1963) crack growth with exponent 4, which becomes infinite at x = 1 / c.
    """
    with np.errstate(divide="ignore"):
        exponent = (1 - growth / blow_up) * np.log1p(np.maximum(-blow_up * leads, -1))
    return np.expm1(np.minimum(exponent, 100)) / (growth - blow_up)


def _curves() -> FloatArray:
    """The growth, blow-up, prior probability and law of each curve."""
    rising = np.geomspace(0.2, 60, 36)
    usual = np.exp(-(np.log(rising / 2) ** 2) / 2)  # log-normal: the rate grows about e^2-fold
    falling = -np.geomspace(0.2, 12, 16)
    even = np.ones(16)
    families: list[tuple[FloatArray, FloatArray | float, FloatArray, float, int]] = [
        (np.zeros(1), -1.0, np.ones(1), 0.3, STEADY),
        (rising, _EXPONENTIAL, usual, 0.2, ACCELERATING),
        (rising, rising / 2, usual, 0.1, ACCELERATING),
        (rising, -1.0, usual, 0.1, ACCELERATING),
        (falling, _EXPONENTIAL, even, 0.05, SLOWING),
        (-np.arange(1, 17) / 20, -1.0, even, 0.05, SLOWING),
    ]
    return np.hstack(
        [np.broadcast_arrays(k, c, prior * w / w.sum(), law) for k, c, w, prior, law in families]
    )


_CURVES = _curves()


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


def weigh_laws(
    values: FloatArray, times: FloatArray, jumps: IntArray, inflections: IntArray
) -> Candidates:
    """All candidates for rising values of range 1, at three or more times from 0 to 1.

    ``jumps`` and ``inflections`` are the rows at which the monotone trend has them.
    """
    n = len(values)
    events = np.append(jumps, inflections)
    most = min(_MOST_EVENTS, (len(np.unique(times)) - 3) // _ROWS_PER_EVENT)
    used = events if len(events) <= most else jumps if len(jumps) <= most else jumps[:0]
    bins = Bins.of(values, times, _EVEN_BINS, np.append(used, n))
    # Events are measured backwards, so that they leave the present level and rate alone.
    steps = (bins.starts[:, None] < jumps[:_MOST_EVENTS]).astype(float)
    hinges = np.maximum(times[inflections[:_MOST_EVENTS]] - bins.times[:, None], 0)
    noises = _Noises.of(bins, _noise_grid(n))
    white = _Noises.of(bins, np.array([[0.0, 0, 1]]).T)
    groups = [
        _regress(bins, noises, _CURVES, steps[:, :0], 1 - _PRIOR_OF_JUMPS),
        _no_wear(bins),
    ]
    if 0 < len(jumps) <= most:
        group = _regress(bins, noises, _CURVES, steps, _PRIOR_OF_JUMPS)
        groups.append(group._replace(has_jumps=group.has_jumps + 1))
    if 0 < len(events) <= most:
        line = np.array([[0.0, -1, 1, EVENTS]]).T
        groups.append(_regress(bins, white, line, np.hstack([steps, hinges]), _PRIOR_OF_EVENTS))
    candidates = Candidates(*(np.concatenate(field) for field in zip(*groups, strict=True)))
    # In a long record, Bayes' rule can favour no wear over a significant slope (Lindley's paradox).
    log_weight = candidates.log_weight
    none = candidates.law == NONE
    most_odds = np.log(_ODDS_PER_PVALUE) + _log_pvalue_of_rise(values, times)
    log_weight[none] = np.minimum(log_weight[none], logsumexp(log_weight[~none]) + most_odds)
    return candidates


def _log_pvalue_of_rise(values: FloatArray, times: FloatArray) -> float:
    """One-sided, of the least-squares slope."""
    correlation = np.corrcoef(values, times)[0, 1]
    ratio = correlation * math.sqrt((len(values) - 2) / max(1 - correlation**2, _LEAST_NOISE))
    return math.log(max(stdtr(len(values) - 2, -ratio), np.finfo(float).tiny))


def _noise_grid(n: int) -> FloatArray:
    """The variances of the two random processes, and the prior probability of each pair.

    Each runs from hardly visible in the whole record to far above the noise of one row.
    """
    wiener = np.append(0, np.geomspace(10 / n, 100 * n, 7))
    wander = np.append(0, np.geomspace(100 / n, min(100.0 * n**3, 1e10), 5))
    priors = [
        np.where(variances > 0, prior / (len(variances) - 1), 1 - prior)
        for variances, prior in ((wiener, _PRIOR_OF_WIENER), (wander, _PRIOR_OF_WANDERING_RATE))
    ]
    grid = [*np.meshgrid(wiener, wander, indexing="ij"), np.outer(*priors)]
    return np.reshape(grid, (3, -1))


class _Noises(NamedTuple):
    """For each noise: its whitening matrix, and how it bears on the present state."""

    grid: FloatArray
    whitening: FloatArray
    cross_covariance: FloatArray  # whitened, of the bins with the state
    state_covariance: FloatArray

    @classmethod
    def of(cls, bins: Bins, grid: FloatArray) -> "_Noises":
        wiener = grid[0, :, None, None]
        wander = grid[1, :, None, None]
        t = bins.times
        covariance = bins.white() + wiener * bins.wiener() + wander * integrated_wiener(t, t)
        whitening = np.array([dtrtri(root, lower=1)[0] for root in np.linalg.cholesky(covariance)])
        cross = wiener * np.column_stack([t, 0 * t])
        cross = cross + wander * np.column_stack([t**2 * (3 - t) / 6, t**2 / 2])
        own = wiener * np.diag([1.0, 0]) + wander * np.array([[1 / 3, 1 / 2], [1 / 2, 1]])
        return cls(grid, whitening, whitening @ cross, own)


def _regress(
    bins: Bins, noises: _Noises, curves: FloatArray, events: FloatArray, prior: float
) -> Candidates:
    """Universal kriging of the present state, for every noise (axis 0) and curve (axis 1)."""
    growth, blow_up, curve_priors, laws = curves
    m, k = events.shape
    n = bins.counts.sum()
    shapes = wear_curve(bins.times[:, None] - 1, growth, blow_up)
    rises = -wear_curve(np.array(-1.0), growth, blow_up)
    basis, triangle = np.linalg.qr(noises.whitening @ np.column_stack([events, np.ones(m)]))
    pivots = np.abs(np.diagonal(triangle, axis1=1, axis2=2))
    table = np.column_stack([bins.values, shapes])
    residuals = (noises.whitening - basis @ (basis.swapaxes(1, 2) @ noises.whitening)) @ table
    norms = np.einsum("hmk,hmk->hk", residuals, residuals)
    information = norms[:, 1:] + (_LEAST_NOISE * rises) ** 2
    rate = (residuals[..., :1].swapaxes(1, 2) @ residuals)[:, 0, 1:] / information
    squares = np.maximum(norms[:, :1] - rate**2 * information, ROUNDING * norms[:, :1])
    squares += m * _LEAST_NOISE**2
    freedom = m - k - 2
    variance = squares / freedom

    # The prior of the whole rise is half-Gaussian about as wide as the range, with a heavy tail.
    prior_variance = rate**2 + 1 / rises**2
    total_variance = prior_variance + variance / information
    shrinkage = prior_variance / total_variance
    log_weight = (
        _log_student(squares, freedom)
        + np.log(np.diagonal(noises.whitening, axis1=1, axis2=2)).sum(axis=1, keepdims=True)
        - np.log(pivots[:, -1:] ** 2 * information * total_variance * math.pi / 2) / 2
        - rate**2 / total_variance / 2
        + log_ndtr(rate * np.sqrt(shrinkage * information / variance))
        + np.log(prior * np.outer(noises.grid[2], curve_priors))
        # Each event has a size of up to the range, and any of the rows as its place.
        - np.log(pivots[:, None, :-1] ** 2 + variance[..., None]).sum(axis=2) / 2
        - (gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1))
    )

    # The state is linear in the whitened data: the intercept, plus the noise's own prediction.
    cross = noises.cross_covariance
    gains = cross - basis @ (basis.swapaxes(1, 2) @ cross)
    gains[..., 0] += basis[..., -1] / triangle[:, -1, -1:]
    shared = gains.swapaxes(1, 2) @ cross
    covariance = noises.state_covariance + gains.swapaxes(1, 2) @ gains
    covariance -= shared + shared.swapaxes(1, 2)
    states = table.T @ (noises.whitening.swapaxes(1, 2) @ gains)

    def each(field: FloatArray | float, *tail: int) -> FloatArray:
        return np.broadcast_to(field, (*rate.shape, *tail)).reshape(-1, *tail)

    wiener, wander = noises.grid[:2, :, None]
    law = np.where((laws == STEADY) & (wiener + wander > 0), RANDOM_INCREMENTS, laws)
    return Candidates(
        log_weight=each(log_weight),
        law=law.ravel().astype(np.int64),
        has_jumps=each(0.0),
        growth=each(growth),
        blow_up=each(blow_up),
        rate=each(shrinkage * rate),
        rate_variance=each(shrinkage / information),
        squares=each(squares),
        freedom=each(freedom),
        wiener_variance=each(wiener),
        wander_variance=each(wander),
        state=each(states[:, :1], 2),
        state_per_rate=each(states[:, 1:], 2),
        state_covariance=each(covariance[:, None], 2, 2),
    )


def _no_wear(bins: Bins) -> Candidates:
    """A constant with white noise."""
    m = len(bins.counts)
    n = bins.counts.sum()
    mean = bins.counts @ bins.values / n
    squares = bins.counts @ (bins.values - mean) ** 2 + m * _LEAST_NOISE**2
    log_weight = _log_student(squares, m - 1) + (np.log(bins.counts).sum() - math.log(n)) / 2
    state = np.array([mean, 0])
    covariance = np.diag([1 / n, 0])
    only = steady_candidate(NONE, state, covariance, float(squares), m - 1)
    return only._replace(log_weight=np.array([log_weight + math.log(_PRIOR_OF_NONE)]))


def steady_candidate(
    law: int, state: FloatArray, covariance: FloatArray, squares: float, freedom: int
) -> Candidates:
    """One candidate that has no curve: its whole rate is that of the ``state``."""
    scalars = (0.0, law, law == EVENTS, 0.0, -1.0, 0.0, 0.0, squares, freedom, 0.0, 0.0)
    return Candidates(*(np.array([x]) for x in (*scalars, state, 0 * state, covariance)))


def _log_student(squares: FloatArray, freedom: int) -> FloatArray:
    """The Gaussian likelihood of the residuals, integrated over their scale s with ds / s."""
    return gammaln(freedom / 2) - freedom / 2 * np.log(math.pi * squares)
