"""Null distributions of the statistics of one uniformly random matching.

An odd number of points behaves like the next even number, with the extra point last.
"""

import math
from bisect import bisect_right
from functools import lru_cache

import numpy as np
from scipy.special import gammaln, logsumexp, ndtr

from skchange_graph._typing import FloatArray, IntArray

_EDGEWORTH = math.sqrt(5 / (441 * math.pi))  # c_0 of Ruth and Koyak's equation 10
_TIE = 1 + 1e-9  # tails that differ by rounding alone are one level


def as_pvalue(chance: float) -> float:
    """Within (0, 1], whatever rounding, underflow or an approximation made of it."""
    return float(min(max(chance, math.ulp(0.0)), 1.0))


def cross_match_cdf(n_cross: int, n_first: int, n_pairs: int) -> float:
    """P(at most ``n_cross`` mixed pairs), when ``n_first`` of the paired points are one sample.

    Of the C(2 n_pairs, n_first) ways to label the points, 2^a n_pairs! / (a! b! c!) give a mixed
    pairs, b pairs within the first sample and c within the second (Rosenbaum, 2005).
    """
    mixed = np.arange(n_first % 2, n_cross + 1, 2)
    within_first = (n_first - mixed) // 2
    within_second = n_pairs - mixed - within_first
    log_ways = mixed * math.log(2) + _log_multinomial(mixed, within_first, within_second)
    log_labellings = _log_multinomial(n_first, 2 * n_pairs - n_first)
    return as_pvalue(math.exp(logsumexp(log_ways) - log_labellings))


def _log_multinomial(*counts: int | IntArray) -> FloatArray:
    return gammaln(sum(counts) + 1) - sum(gammaln(count + 1) for count in counts)


def spm_moments(n: int) -> tuple[float, float]:
    """The mean and standard deviation of the sum of pair maxima (Ruth and Koyak, 2011)."""
    even = n + n % 2
    mean = even * (even + 1) / 3 - _extra_pair_maximum(n)
    variance = even * (even - 2) * (even + 1) / 180
    return mean, math.sqrt(variance)


def _extra_pair_maximum(n: int) -> int:
    """What the pair with the extra point would add to the sum, if ``n`` is odd."""
    return n + 1 if n % 2 else 0


def _spm_exact_cdf(statistic: int, n: int) -> float:
    chances = _spm_distribution(n + n % 2)
    return chances[: statistic + _extra_pair_maximum(n) + 1].sum()


def _spm_z(statistic: int, n: int) -> float:
    """Standardised, with a continuity correction."""
    mean, deviation = spm_moments(n)
    return (statistic + 0.5 - mean) / deviation


def _spm_normal_cdf(statistic: int, n: int) -> float:
    return ndtr(_spm_z(statistic, n))


def _spm_edgeworth_cdf(statistic: int, n: int) -> float:
    """The normal approximation, corrected for skewness."""
    even = n + n % 2
    z = _spm_z(statistic, n)
    weight = _EDGEWORTH * (even + 3) / math.sqrt(2 * even * (even - 2) * (even + 1))
    return ndtr(z) + weight * (z * z - 1) * math.exp(-z * z / 2)


SPM_CDFS = {"exact": _spm_exact_cdf, "edgeworth": _spm_edgeworth_cdf, "normal": _spm_normal_cdf}


def spm_cdf(statistic: int, n: int, method: str) -> float:
    """P(the sum of pair maxima of ``n`` points <= statistic), by a method of ``SPM_CDFS``."""
    return as_pvalue(SPM_CDFS[method](statistic, n))


@lru_cache(maxsize=8)
def _spm_distribution(n: int) -> FloatArray:
    """The chance of each sum from 0, for even n, by a walk over the positions k."""
    largest_sum = n * (3 * n + 2) // 8  # that of the later half of the positions
    chances = np.zeros((n // 2 + 1, largest_sum + 1))  # by pairs closed, and their sum of maxima
    chances[0, 0] = 1
    for k in range(1, n + 1):
        closing = chances * _closing_chance(n, k)[:, None]
        chances -= closing
        chances[1:, k:] += closing[:-1, :-k]  # one more pair, whose maximum is k
    return chances[-1].copy()


def sam_pvalue(matched: IntArray, n: int, first: int, last: int) -> float:
    """The chance that some M_k, from k = first to last, is as extreme as any ``matched[k]``."""
    tails = _sam_tails(n + n % 2)
    splits = np.arange(first, last + 1)
    least_tail = tails[splits, matched[splits]].min()
    return as_pvalue(_sam_level(tails, least_tail, first, last))


@lru_cache(maxsize=8)
def sam_critical_values(n: int, alpha: float, first: int, last: int) -> tuple[IntArray, float]:
    """Each q_k at the largest common level that holds ``alpha``, and their simultaneous level."""
    tails = _sam_tails(n + n % 2)
    tested = tails[first : last + 1]
    levels = np.unique(np.append(tested, 0))
    n_holding = bisect_right(levels, alpha, key=lambda level: _sam_level(tails, level, first, last))
    common = levels[n_holding - 1]
    # Tails fall with the count, so q_k is the last count whose tail is above the common level.
    critical = np.count_nonzero(tested > common * _TIE, axis=1) - 1
    return critical, _sam_level(tails, common, first, last)


def _closing_chance(n: int, k: int) -> FloatArray:
    """The chance that position k closes a pair, by the number of pairs closed before it.

    Each earlier position that is still open has its mate among the n - k + 1 from k on.
    """
    n_closed = np.arange(n // 2 + 1)
    n_open = k - 1 - 2 * n_closed
    return np.clip(n_open / (n - k + 1), 0, 1)


def _advance(chances: FloatArray, n: int, k: int) -> FloatArray:
    """From the distribution of M_(k - 1) to that of M_k."""
    closing = chances * _closing_chance(n, k)
    return chances - closing + np.append(0, closing[:-1])


@lru_cache(maxsize=2)
def _sam_tails(n: int) -> FloatArray:
    """P(M_k >= r) at [k, r], of shape (n + 1, n // 2 + 1), for even n."""
    chances = np.zeros((n + 1, n // 2 + 1))
    chances[0, 0] = 1
    for k in range(1, n + 1):
        chances[k] = _advance(chances[k - 1], n, k)
    return np.cumsum(chances[:, ::-1], axis=1)[:, ::-1]


def _sam_level(tails: FloatArray, common: float, first: int, last: int) -> float:
    """The chance that some M_k has a tail of at most ``common``, by a walk over k.

    This is the recursion of Ruth and Koyak's (2011) equations 3 and 4, run forwards.
    """
    n = len(tails) - 1
    chances = np.zeros(n // 2 + 1)  # of each value of M_k, with no rejection so far
    chances[0] = 1
    level = 0.0
    for k in range(1, last + 1):
        chances = _advance(chances, n, k)
        if k >= first:
            rejected = tails[k] <= common * _TIE
            level += chances[rejected].sum()
            chances[rejected] = 0
    return min(float(level), 1.0)
