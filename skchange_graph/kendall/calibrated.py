"""A rank test of trend that holds its significance level under unknown, persistent noise.

The rank scores of all groups are averaged at each time, so that sites may be correlated in any way.
The statistic is the tail of that one series' slope, averaged over the models of
``_stats.noise_models``. Its p-value comes from a table of simulated quantiles.
"""

import math
from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np

from skchange_graph._stats.noise_models import NOISE
from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.kendall.kernels.averaged_tails import averaged_tails, pooled_ranks, rank_rows
from skchange_graph.kendall.kernels.record import Record

NULL_TABLE = "calibrated_null.csv"  # written by benchmarks/fit_calibrated_null.py
_TIE_TOLERANCE = 2e-3  # the table's rounding, and that of the fit to a perfect order


class CalibratedTest:
    """The test of one record, and of its residuals from any trial slope.

    ``inflation`` multiplies the variance of the slope, for values that a covariate has adjusted.
    """

    def __init__(self, record: Record, inflation: float = 1.0) -> None:
        self.record = record
        self.times = _visit_times(record)
        self.n_means = _count_means(record, self.times)
        self.design = _standardised(record.exact_times)
        # Taking out the groups' means leaves a trend in steps, which would look like memory. So
        # what the slope within groups says of those means is put back; but that is no evidence.
        within = record.less_group_means(self.design)
        self.slope_weights = within / (within @ within or 1.0)
        self.between = self.design - within
        self.inflation = inflation * float(self.design @ self.design / (within @ within or 1.0))

    def run(self, slope: float = 0.0, others: Sequence[Record] = ()) -> tuple[float, float]:
        """The direction and the two-sided p-value.

        ``others`` are further stretches of the same noise. Each has its own line, and tells only of
        the model of the noise. The null stays that of the record alone.
        """
        log_prior = NOISE.models.log_prior
        for other in others:
            log_prior = log_prior + CalibratedTest(other).fit(0.0, log_prior)[2]
        statistics, lengths, _ = self.fit(slope, log_prior)
        statistic = float(statistics[0])
        pvalue = _null(int(lengths[0])).pvalues(abs(statistic))
        return float(np.sign(statistic)), float(pvalue)

    def fit(self, slope: float, log_prior: FloatArray) -> tuple[FloatArray, IntArray, FloatArray]:
        """The results of ``averaged_tails`` for the residuals."""
        return self.fit_scores(centred_scores(self.record.detrended(slope))[None], log_prior)

    def fit_scores(
        self, rows: FloatArray, log_prior: FloatArray
    ) -> tuple[FloatArray, IntArray, FloatArray]:
        """The same for rows of centred scores, each in place of the record's."""
        rows = rows + (rows @ self.slope_weights)[:, None] * self.between
        return _fit(rows, self.design, self.times, log_prior, self.n_means, self.inflation)


def calibrated_tests(rows: FloatArray, times: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The direction and two-sided p-value of each row of values, which may hold NaN."""
    design = _standardised(times)
    statistics, lengths, _ = _fit(rank_rows(rows), design, times, NOISE.models.log_prior)
    pvalues = np.ones(len(rows))
    for length in np.unique(lengths).tolist():
        chosen = lengths == length
        pvalues[chosen] = _null(length).pvalues(np.abs(statistics[chosen]))
    return np.sign(statistics), pvalues


def one_or_two_sided(direction: Any, two_sided: Any, alternative: str) -> Any:
    """The p-value for an alternative, from the two-sided one of a symmetric test."""
    if alternative == "two-sided":
        return two_sided
    agreement = direction * (1 if alternative == "increasing" else -1)
    return np.where(agreement > 0, two_sided / 2, np.where(agreement < 0, 1 - two_sided / 2, 1.0))


def centred_scores(record: Record) -> FloatArray:
    """Rank scores whose mean is zero in every group, whatever the sampling and the limits.

    Ranks among all the values keep more of their spacing than ranks within a small group do. Each
    group weighs the same in them, so that groups that lie apart get scores of one scale. The score
    of a censored value is unbiased only among values of its own distribution.
    """
    if record.is_censored:
        return record.rank_scores()
    return pooled_ranks(record.values, record.values.argsort(), record.group_codes)


def _fit(
    rows: FloatArray,
    design: FloatArray,
    times: FloatArray,
    log_prior: FloatArray,
    n_means: float = 1.0,
    inflation: float = 1.0,
) -> tuple[FloatArray, IntArray, FloatArray]:
    coefs, white_shares, _ = NOISE.models
    blocks = (NOISE.most_times, NOISE.block_share, NOISE.longest_gap)
    times = np.array(times, np.float64)  # a view or a read-only array would compile anew
    return averaged_tails(
        rows, design, times, n_means, inflation, blocks, coefs, white_shares, log_prior
    )


def _standardised(times: FloatArray) -> FloatArray:
    return (times - times.mean()) / (np.ptp(times) or 1.0)


def _visit_times(record: Record) -> FloatArray:
    """The time at which each row counts: with seasons, the mean time of its season in its cycle."""
    if record.seasons is None:
        return record.times
    starts = (np.diff(record.seasons) != 0) | (np.diff(record.times) != 0)
    starts &= np.diff(record.exact_times) > 0
    visits = np.append(0, np.cumsum(starts))
    return (np.bincount(visits, record.exact_times) / np.bincount(visits))[visits]


def _count_means(record: Record, times: FloatArray) -> float:
    """The degrees of freedom that the groups' means take from the series of the times' means.

    That is the trace of their projection: K for K seasons, and 1 for sites observed together.
    """
    if record.groups is None:
        return 1.0
    visits = np.searchsorted(times, times)
    cells = np.unique(record.groups * len(times) + visits, return_inverse=True)[1]
    share_of_group = np.bincount(cells)[cells] / np.bincount(record.groups)[record.groups]
    return round(float(np.sum(share_of_group / np.bincount(visits)[visits])), 9)


class _Null(NamedTuple):
    """The statistics at which p-values are reached, and the mean excess beyond the last."""

    critical_values: FloatArray
    log_pvalues: FloatArray
    tail_scale: float
    least_log_pvalue: float

    def pvalues(self, statistics: Any) -> Any:
        """Interpolated in the logarithm, in which the statistic is nearly linear."""
        statistics = statistics - _TIE_TOLERANCE
        beyond = np.maximum(statistics - self.critical_values[-1], 0) / self.tail_scale
        log_pvalues = np.interp(statistics, self.critical_values, self.log_pvalues) - beyond
        return np.exp(np.maximum(log_pvalues, self.least_log_pvalue))


@cache
def _null(length: int) -> _Null:
    """Between the lengths of the table, it is interpolated."""
    pvalues, table = _read_table()
    lengths, *columns = table.T
    *critical_values, tail_scale = (np.interp(length, lengths, column) for column in columns)
    log_pvalues = np.log([1.0, *pvalues])
    # Beyond the table, nothing is rarer than the two perfect orders of independent values.
    least = min(math.log(2) - math.lgamma(length + 1), log_pvalues[-1])
    return _Null(np.array([0.0, *critical_values]), log_pvalues, float(tail_scale), least)


@cache
def _read_table() -> tuple[FloatArray, FloatArray]:
    header, *lines = (files(__package__) / NULL_TABLE).read_text("utf-8").splitlines()
    return np.array(header.split(",")[1:-1], float), np.loadtxt(lines, delimiter=",")
