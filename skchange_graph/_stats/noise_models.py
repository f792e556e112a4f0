"""A line fitted under each of many models of the noise, and the average of its slope's tails.

The noise is an AR(1) in continuous time plus white noise. For each model a Kalman filter whitens
the series and the design X, which gives the line by generalized least squares. The Student tails of
its slope are averaged with the restricted likelihood as weights, det(Q)^(1/2) det(X'QX)^(-1/2)
RSS^(-df/2), where Q is the precision matrix of the noise. That is the posterior probability of the
slope's sign (Zellner and Tiao, 1964).
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from skchange_graph._compilation import kernel
from skchange_graph._stats.rounding import SUM_ROUNDING
from skchange_graph._typing import FloatArray

_LEAST_TAIL = 1e-300
_FACTORS_A_LOG = 24  # so many variances of at least SUM_ROUNDING multiply without underflow


class NoiseModels(NamedTuple):
    """An entry for each model, in order of the coefficients."""

    coefs: FloatArray
    white_shares: FloatArray
    log_prior: FloatArray


@dataclass(frozen=True)
class NoiseSettings:
    """The models of the noise, and their prior.

    The weights were chosen on simulations of 20 to 240 values, for the most power at a fixed rate
    of false alarms. Halving or doubling one moves the power at 120 values by about 0.01.
    """

    n_coefs: int = 20  # even in the arcsine, in which the likelihood has the width 1 / sqrt(n)
    most_times: int = 512  # that such a grid resolves; a longer series is averaged in blocks
    # Times within this share of the usual gap are averaged too. Else the likelihood would heed only
    # the stretch that was sampled most often, and its shortest lags.
    block_share: float = 1 / 3
    longest_gap: float = 0.05  # of the record, that counts towards the usual one
    white_shares: tuple[float, ...] = (0.25, 0.5, 0.75)
    share_weights: tuple[float, ...] = (9.0, 3.0, 1.0)
    slowest_coef: float = 0.97  # under white noise; a slower one would pass for any curved trend
    independent_weight: float = 0.3  # of white noise alone, where AR(1) alone has 1
    mixed_weight: float = 0.5  # of AR(1) under white noise

    @cached_property
    def models(self) -> NoiseModels:
        """Every coefficient alone, and with each share of white noise."""
        coefs = np.sin(np.arange(self.n_coefs) * np.pi / (2 * self.n_coefs - 1))
        alone = np.full(self.n_coefs, 1 / self.n_coefs)
        alone[0] += self.independent_weight
        mixed = np.outer((coefs > 0) & (coefs < self.slowest_coef), self.share_weights)
        prior = np.column_stack([alone, self.mixed_weight * mixed / mixed.sum()])
        rows, columns = np.nonzero(prior)
        shares = np.array([0.0, *self.white_shares])
        return NoiseModels(coefs[rows], shares[columns], np.log(prior[rows, columns]))


NOISE = NoiseSettings()


@kernel(error_model="numpy", fastmath={"contract"})
def fit_lines(
    y: FloatArray,
    x: FloatArray,
    gaps: FloatArray,
    white_scales: FloatArray,
    n_means: float,
    coefs: FloatArray,
    white_shares: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    """For each model, its log likelihood and the normal deviate of the slope of ``y`` on ``x``.

    In model m, values a gap g apart have the covariance (1 - w) coefs[m]^g, with w =
    ``white_shares[m]``, and value i has further noise of variance w ``white_scales[i]``.
    ``gaps[i]`` lies before value i, and is 1 on average. ``n_means`` were taken out of ``y``.
    """
    n_models = len(coefs)
    # The filter's estimate of the AR(1) part of the constant, of x and of y, and its variance.
    state_1 = np.zeros(n_models)
    state_x = np.zeros(n_models)
    state_y = np.zeros(n_models)
    state_variance = 1 - white_shares
    # The sums of products of their whitened values.
    sum_11 = np.zeros(n_models)
    sum_1x = np.zeros(n_models)
    sum_1y = np.zeros(n_models)
    sum_xx = np.zeros(n_models)
    sum_xy = np.zeros(n_models)
    sum_yy = np.zeros(n_models)
    determinant = np.ones(n_models)
    log_determinant = np.zeros(n_models)
    decay = np.empty(n_models)
    gap = -1.0
    for i in range(len(y)):
        if abs(gaps[i] - gap) > SUM_ROUNDING:  # powers are dear, and most series are regular
            gap = gaps[i]
            for m in range(n_models):
                is_repeat = m > 0 and coefs[m] == coefs[m - 1]
                decay[m] = decay[m - 1] if is_repeat else coefs[m] ** gap
        x_now = x[i]
        y_now = y[i]
        white_scale = white_scales[i]
        for m in range(n_models):
            phi = decay[m]
            predicted = phi * phi * state_variance[m] + (1 - phi * phi) * (1 - white_shares[m])
            variance = predicted + white_shares[m] * white_scale + SUM_ROUNDING
            precision = 1 / variance
            gain = predicted * precision
            error_1 = 1 - phi * state_1[m]
            error_x = x_now - phi * state_x[m]
            error_y = y_now - phi * state_y[m]
            state_1[m] = 1 - (1 - gain) * error_1
            state_x[m] = x_now - (1 - gain) * error_x
            state_y[m] = y_now - (1 - gain) * error_y
            state_variance[m] = (1 - gain) * predicted
            sum_11[m] += precision * error_1 * error_1
            sum_1x[m] += precision * error_1 * error_x
            sum_1y[m] += precision * error_1 * error_y
            sum_xx[m] += precision * error_x * error_x
            sum_xy[m] += precision * error_x * error_y
            sum_yy[m] += precision * error_y * error_y
            determinant[m] *= variance
        if (i + 1) % _FACTORS_A_LOG == 0:
            for m in range(n_models):
                log_determinant[m] += math.log(determinant[m])
                determinant[m] = 1.0

    df = len(y) - n_means - 1
    log_likelihood = np.empty(n_models)
    deviates = np.empty(n_models)
    for m in range(n_models):
        xx = sum_xx[m] - sum_1x[m] ** 2 / sum_11[m]
        xy = sum_xy[m] - sum_1x[m] * sum_1y[m] / sum_11[m]
        total = sum_yy[m] - sum_1y[m] ** 2 / sum_11[m]
        residual = max(total - xy * xy / xx, SUM_ROUNDING * total)
        # Wallace's (1959) normal deviate of Student's t: t^2 / df is total / residual - 1.
        deviate = math.sqrt(df * math.log(total / residual)) * (8 * df + 1) / (8 * df + 3)
        deviates[m] = math.copysign(deviate, xy)
        of_noise = log_determinant[m] + math.log(determinant[m])
        if n_means > 1:
            of_noise += _seasonal_term(coefs[m], white_shares[m], of_noise / len(y), n_means)
        log_likelihood[m] = -(of_noise + math.log(sum_11[m] * xx) + df * math.log(residual)) / 2
    return log_likelihood, deviates


@kernel(error_model="numpy")
def _seasonal_term(coef: float, white_share: float, log_variance: float, n_means: float) -> float:
    """What the means of K seasons add to log det(X'QX), in place of K - 1 more columns of X.

    That is minus the log spectrum of the noise, summed over the frequencies k / K for 0 < k < K.
    The noise is an ARMA(1, 1) whose innovations have this ``log_variance``, and the product of
    |1 - r exp(2 pi i k / K)| over those k is (1 - r^K) / (1 - r).
    """
    ma_coef = coef * min(white_share / math.exp(log_variance), 1.0)
    of_ar = (1 - coef**n_means) / (1 - coef)
    of_ma = (1 - ma_coef**n_means) / (1 - ma_coef)
    return 2 * math.log(of_ar / of_ma) - (n_means - 1) * log_variance


@kernel(error_model="numpy")
def averaged_tail(log_weights: FloatArray, deviates: FloatArray) -> float:
    """-log(twice the smaller of the two averaged tails), with the sign of the slope."""
    highest = -math.inf
    for log_weight in log_weights:
        highest = max(highest, log_weight)
    falling = 0.0
    rising = 0.0
    for m in range(len(deviates)):
        weight = math.exp(log_weights[m] - highest)
        tail = math.erfc(abs(deviates[m]) / math.sqrt(2)) / 2
        falling += weight * (tail if deviates[m] > 0 else 1 - tail)
        rising += weight * (1 - tail if deviates[m] > 0 else tail)
    smaller = max(min(falling, rising) / (falling + rising), _LEAST_TAIL)
    return math.copysign(math.log(2 * smaller), rising - falling)
