"""The published corrections of the Mann-Kendall test for serial correlation.

Their lags count observations. The calibrated test, which uses the times, is in ``calibrated``.
"""

import math
from typing import Literal, TypeAlias, get_args

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from skchange_graph._progress import progress_bar
from skchange_graph._stats.autocorrelation import autocorrelations
from skchange_graph._stats.autoregression import MAX_AR1_COEF, lag_one
from skchange_graph._stats.rounding import SUM_ROUNDING, rounding_error
from skchange_graph._typing import FloatArray, IntArray
from skchange_graph._warning import warn
from skchange_graph.exceptions import ApproximationWarning
from skchange_graph.kendall.kernels.censored_score import Intervals, signed_pairs
from skchange_graph.kendall.kernels.long_memory import hurst_exponent, long_memory_variance
from skchange_graph.kendall.kernels.record import Record
from skchange_graph.kendall.kernels.score import Score, kendall_score

Correction: TypeAlias = Literal[
    "calibrated",
    "hamed_rao",
    "yue_wang",
    "yue_wang_ar1",
    "prewhiten",
    "trend_free_prewhiten",
    "bias_corrected_prewhiten",
    "long_memory",
]
CORRECTIONS = (None, *get_args(Correction))
WITH_LAG = ("hamed_rao", "yue_wang")

# From the table in docs/validation/kendall.md, for 100 values tested at 0.05.
_FALSE_ALARMS = {
    "yue_wang": "without lag= finds a trend in nearly half of all series of white noise",
    "hamed_rao": "without lag= finds a trend in 8% of series of white noise, and 27% of AR(0.8)",
    "yue_wang_ar1": "finds a trend in 11% of series of AR(0.8) noise",
    "trend_free_prewhiten": "finds more false trends in autocorrelated noise than no correction",
    "bias_corrected_prewhiten": "finds a trend in 10% of series of AR(0.8) noise",
}


def warn_if_unreliable(correction: str | None, lag: int | None) -> None:
    """Warn of a correction that is known to reject far more often than it claims."""
    if correction in _FALSE_ALARMS and lag is None:
        message = (
            f"correction={correction!r} {_FALSE_ALARMS[correction]} at a significance level of "
            "0.05. Use correction='calibrated', unless you need to match published work."
        )
        warn(message, ApproximationWarning)


def corrected_score(
    record: Record, slope: float, correction: str, lag: int | None, alpha: float
) -> tuple[Score, float | None]:
    """The score with each group whitened or its variance adjusted, and a series' Hurst exponent."""
    if record.groups is None:
        return _corrected_score(record.values, record.times, slope, correction, lag, alpha)
    scores = [
        _corrected_score(part.values, part.times, slope, correction, lag, alpha)[0]
        if len(part.values) > 2  # two values have no autocorrelation
        else part.score()
        for part in record.split(record.groups).values()
    ]
    statistic = sum(score.statistic for score in scores)
    variance = sum(score.variance for score in scores)
    return record.score()._replace(statistic=statistic, variance=variance), None


def _corrected_score(
    values: FloatArray,
    times: FloatArray,
    slope: float,
    correction: str,
    lag: int | None,
    alpha: float,
) -> tuple[Score, float | None]:
    if correction.endswith("prewhiten"):
        return kendall_score(_prewhitened(values, times, slope, correction), times[1:]), None
    n = len(values)
    residuals = _residuals(values, slope * (times + 1))
    score = kendall_score(values, times)
    hurst = None
    if correction != "long_memory":
        factor = _variance_factor(residuals, correction, lag, alpha)
    elif np.ptp(residuals):
        hurst = hurst_exponent(ndtri(rankdata(residuals) / (n + 1)))
        # Hamed (2008) keeps the plain variance unless the exponent is significantly above its
        # mean under independence; these are his fits of that mean and its standard deviation.
        deviation = max(0.77654 / math.sqrt(n) - 0.0062, 0.6 / math.sqrt(n))  # 0.6: its limit
        excess = (hurst - 0.5 + 2.874 * n**-0.9067) / deviation
        factor = 1.0
        if excess > ndtri(1 - alpha / 2):
            factor = max(long_memory_variance(hurst, n) / (n * (n - 1) * (2 * n + 5) / 18), 1.0)
    else:
        factor = 1.0
    if factor <= SUM_ROUNDING:
        message = f"correction={correction!r} gave no positive variance; the plain one is used."
        warn(message, ApproximationWarning)
        return score, hurst
    return score._replace(variance=float(score.variance * factor)), hurst


def _prewhitened(values: FloatArray, times: FloatArray, slope: float, name: str) -> FloatArray:
    """x[t] - rho x[t-1], after von Storch (1995), Yue and others (2002) or Hamed (2009)."""
    if name == "bias_corrected_prewhiten":
        n = len(values)
        scale = values.std() or 1.0
        if n < 6:
            raise ValueError(f"correction={name!r} needs at least 6 values; x has {n}.")
        if not _residuals(values, slope * times).any():
            return values[1:]
        design = [(values[:-1] - values.mean()) / scale, np.ones(n - 1), times[1:] / times[-1]]
        coef = np.linalg.lstsq(np.transpose(design), (values[1:] - values.mean()) / scale)[0][0]
        return values[1:] - (n * coef + 2) / (n - 4) * values[:-1]
    line = slope * times * (name == "trend_free_prewhiten")
    rest = _residuals(values, line)
    return rest[1:] - _lag_one_about_mean(rest) * rest[:-1] + line[1:]


def _variance_factor(residuals: FloatArray, name: str, lag: int | None, alpha: float) -> float:
    """The length over the effective one, after Hamed and Rao (1998) or Yue and Wang (2004)."""
    n = len(residuals)
    lags = np.arange(1, n)[:lag]
    if name == "hamed_rao":
        of_ranks = autocorrelations(rankdata(residuals))[lags]
        significant = np.abs(of_ranks) > ndtri(1 - alpha / 2) / math.sqrt(n)
        weights = (1 - lags / n) * (1 - lags / (n - 1)) * (1 - lags / (n - 2))
        return float(1 + 2 * (weights * significant) @ of_ranks)
    if name == "yue_wang":
        at_lags = autocorrelations(residuals)[lags]
    else:
        at_lags = np.power(_lag_one_about_mean(residuals), lags, dtype=np.float64)
    return float(1 + 2 * (1 - lags / n) @ at_lags)


def with_stand_ins(record: Record) -> Record:
    """For the methods that need a number in each row: what lies beyond any limit is tied there.

    Non-detects become half of the highest limit, and values above a range mirror that.
    """
    values = record.values
    for sign, bounds in ((1, record.censored), (-1, record.above)):
        if bounds is None:
            continue
        limit = (sign * record.values[bounds]).max()
        hidden = record.measured & (sign * record.values < limit)
        if hidden.any():
            what = "below the highest" if sign > 0 else "above the lowest"
            message = (
                f"This method needs one limit, so {hidden.sum()} measured values {what}, "
                f"{sign * limit:g}, count as beyond it. correction='calibrated' uses them."
            )
            warn(message, ApproximationWarning)
        stand_in = sign * (limit - (abs(limit) or np.ptp(record.values)) / 2)
        values = np.where(bounds | hidden, stand_in, values)
    return record._replace(values=values, censored=None, above=None)


def bootstrap_scores(
    record: Record, slope: float, block_size: int | None, n_resamples: int, rng: np.random.Generator
) -> IntArray:
    """Scores of circular block resamples, which keep short-range dependence and lose the trend.

    The blocks are of whole occasions, such as years, which keeps the correlation of the groups too.
    """
    occasions = record.occasions()
    record = record.take(np.argsort(occasions, kind="stable"))
    sizes = np.bincount(occasions)
    starts = np.cumsum(sizes) - sizes
    n = len(sizes)
    if block_size is None:  # Carlstein's (1986) rule for an AR(1), on the detrended series
        residuals = record.less_group_means(_residuals(record.values, slope * record.times))
        means = np.add.reduceat(residuals, starts) / sizes
        ar1_coef = np.clip(_lag_one_about_mean(means), 0, MAX_AR1_COEF)
        block_size = math.ceil((6 * n * (ar1_coef / (1 - ar1_coef**2)) ** 2) ** (1 / 3))
        block_size = max(min(block_size, n // 4), 1)
    elif block_size > n // 2:
        raise ValueError(f"block_size must be at most {n // 2}, half the series; got {block_size}.")
    intervals = record.intervals()
    scores = np.empty(n_resamples, dtype=np.int64)
    with progress_bar(n_resamples, "resample") as bar:
        for draw in range(n_resamples):
            blocks = rng.integers(n, size=(-(-n // block_size), 1)) + np.arange(block_size)
            drawn = blocks.ravel()[:n] % n
            counts = sizes[drawn]
            shifts = starts[drawn] - (np.cumsum(counts) - counts)
            rows = np.arange(counts.sum()) + shifts.repeat(counts)
            times = record.times[starts].repeat(counts)
            resample = Intervals._make(field[rows] for field in intervals)
            scores[draw] = signed_pairs(resample, times, np.ones(len(rows))).sum()
            bar.update()
    return scores


def _lag_one_about_mean(residuals: FloatArray) -> float:
    return float(lag_one(residuals - residuals.mean()))


def _residuals(values: FloatArray, line: FloatArray) -> FloatArray:
    """Zero where the line fits exactly, since rounding errors have autocorrelations too."""
    residuals = values - line
    return residuals * (np.ptp(residuals) > rounding_error(values))
