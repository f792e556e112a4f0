"""Slow, obvious twins of the Kendall kernels."""

from itertools import combinations

import numpy as np
from scipy import stats
from scipy.signal import lfilter


def score(x, t):
    return sum(
        np.sign(x[j] - x[i]) * np.sign(t[j] - t[i]) for i, j in combinations(range(len(x)), 2)
    )


def slopes(x, t):
    i, j = np.nonzero(t[:, None] < t)
    return np.sort((x[j] - x[i]) / (t[j] - t[i]))


def split_score(x, member):
    t = np.arange(len(x))
    return score(x[member], t[member]) + score(x[~member], t[~member])


def generalized_score(x):
    rows = np.arange(len(x))
    return max(split_score(x, np.isin(rows, half)) for half in combinations(rows, len(x) // 2))


def ar1(coef, runs, n, seed=0):
    """Stationary Gaussian series of variance 1, as rows."""
    noise = np.random.default_rng(seed).normal(size=(runs, n))
    noise[:, 1:] *= np.sqrt(1 - coef**2)
    return lfilter([1], [1, -coef], noise)


def known_signs(x, censored, above_range=False):
    """1 where row i is known to exceed row j, and -1 where it is known to fall short."""
    x, censored = np.asarray(x, float), np.asarray(censored)
    lowest = np.where(censored, -np.inf, x + 1e-9 * above_range)
    highest = np.where(above_range, np.inf, x - 1e-9 * censored)
    above = lowest[:, None] > highest
    return above.astype(int) - above.T


def censored_score(x, t, censored):
    t = np.asarray(t)
    return (known_signs(x, censored) * np.sign(t[:, None] - t)).sum() / 2


def akritas_theil_sen(x, t, censored):
    """A pair rises below its slope if its end is detected, and falls above it if its start is."""
    i, j = np.nonzero(t[:, None] < t)
    pair_slopes = (x[j] - x[i]) / (t[j] - t[i])
    steps = np.sort(np.append(pair_slopes[~censored[j]], pair_slopes[~censored[i]]))
    n_rising = np.sum(~censored[j])
    return (steps[n_rising - 1] + steps[n_rising]) / 2


def gls_slope(y, design, covariance):
    """The restricted log likelihood, and the upper Student tail of the last coefficient."""
    df = len(y) - design.shape[1]
    whiten = np.linalg.inv(np.linalg.cholesky(covariance))
    X = whiten @ design
    coefs, (rss,), *_ = np.linalg.lstsq(X, whiten @ y)
    error = np.sqrt(rss / df * np.linalg.inv(X.T @ X)[-1, -1])
    log_dets = np.linalg.slogdet(whiten)[1] - np.linalg.slogdet(X.T @ X)[1] / 2
    return log_dets - df / 2 * np.log(rss), stats.t.sf(coefs[-1] / error, df)


def noise_covariance(t, coef, white_share, white_scales=1.0):
    lags = np.abs(t[:, None] - t) / np.diff(t).mean()
    return (1 - white_share) * coef**lags + white_share * white_scales * np.eye(len(t))


def averaged_tail(y, t, coefs, white_shares, log_prior, white_scales=1.0):
    """Twice the smaller tail of the slope, averaged over the models."""
    design = np.column_stack([np.ones(len(t)), t])
    weights, tails = np.transpose(
        [
            gls_slope(y, design, noise_covariance(t, coef, share, white_scales))
            for coef, share in zip(coefs, white_shares, strict=True)
        ]
    )
    tail = np.average(tails, weights=np.exp(log_prior + weights - np.max(weights)))
    return 2 * min(tail, 1 - tail)


def long_memory_variance(hurst, n):
    lags = np.abs(np.arange(n)[:, None] - np.arange(n))
    rho = (
        abs(lags + 1) ** (2 * hurst) - 2 * lags ** (2 * hurst) + abs(lags - 1) ** (2 * hurst)
    ) / 2
    i, j = np.triu_indices(n, 1)
    differences = np.eye(n)[j] - np.eye(n)[i]
    covariance = differences @ rho @ differences.T
    deviations = np.sqrt(np.diag(covariance))
    return 2 / np.pi * np.arcsin((covariance / np.outer(deviations, deviations)).clip(-1, 1)).sum()
