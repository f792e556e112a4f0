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
    values: FloatArray,
    times: FloatArray,
    slope: float,
    correction: str,
    lag: int | None,
    alpha: float,
) -> tuple[Score, float | None]:
    """The score of the whitened series or with an adjusted variance, and any Hurst exponent."""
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


def tie_non_detects(record: Record) -> FloatArray:
    """Values for the methods that need a number in each row: half of the highest limit."""
    if record.censored is None:
        return record.values
    limit = record.values[record.censored].max()
    hidden = ~record.censored & (record.values < limit)
    if hidden.any():
        message = (
            f"This method needs one detection limit, so {hidden.sum()} detections below the "
            f"highest, {limit:g}, count as non-detects. correction='calibrated' uses them."
        )
        warn(message, ApproximationWarning)
    stand_in = limit - (abs(limit) or np.ptp(record.values)) / 2
    return np.where(record.censored | hidden, stand_in, record.values)


def residual_autocorrelation(record: Record) -> float:
    """The lag-one autocorrelation of the ranks about their least-squares line."""
    scores = record.rank_scores()
    times = record.times - record.times.mean()
    residuals = _residuals(scores, times * (times @ scores) / (times @ times))
    return float(lag_one(residuals))


def bootstrap_scores(
    values: FloatArray,
    times: FloatArray,
    slope: float,
    block_size: int | None,
    n_resamples: int,
    rng: np.random.Generator,
) -> IntArray:
    """Scores of circular block resamples, which keep short-range dependence and lose the trend."""
    n = len(values)
    if block_size is None:  # Carlstein's (1986) rule for an AR(1), on the detrended series
        ar1_coef = np.clip(_lag_one_about_mean(_residuals(values, slope * times)), 0, MAX_AR1_COEF)
        block_size = math.ceil((6 * n * (ar1_coef / (1 - ar1_coef**2)) ** 2) ** (1 / 3))
        block_size = max(min(block_size, n // 4), 1)
    elif block_size > n // 2:
        raise ValueError(f"block_size must be at most {n // 2}, half the series; got {block_size}.")
    scores = np.empty(n_resamples, dtype=np.int64)
    with progress_bar(n_resamples, "resample") as bar:
        for draw in range(n_resamples):
            rows = rng.integers(n, size=(-(-n // block_size), 1)) + np.arange(block_size)
            scores[draw] = kendall_score(values[rows.ravel()[:n] % n], times).statistic
            bar.update()
    return scores


def _lag_one_about_mean(residuals: FloatArray) -> float:
    return float(lag_one(residuals - residuals.mean()))


def _residuals(values: FloatArray, line: FloatArray) -> FloatArray:
    """Zero where the line fits exactly, since rounding errors have autocorrelations too."""
    residuals = values - line
    return residuals * (np.ptp(residuals) > rounding_error(values))
