"""Whether the residuals of a trend contradict the independence that its test assumed."""

import numpy as np

from skchange_graph._stats.autoregression import lag_one
from skchange_graph._stats.dependence import (
    clear_cluster_correlation,
    design_effect,
    least_clear_autocorrelation,
)
from skchange_graph._stats.rounding import SUM_ROUNDING
from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.kendall.kernels.record import Record


def diagnose(
    record: Record, correlated: bool = False, covariate: FloatArray | None = None
) -> dict[str, float | None]:
    """The correlation of the residuals in time and between groups, where it is clear.

    If the groups were taken for ``correlated``, only that from one occasion to the next is left.
    """
    residuals = rank_residuals(record, covariate)
    groups = record.group_codes
    n_groups = np.count_nonzero(np.bincount(groups))
    together = _codes(record.times if correlated else record.exact_times)
    followed = record.strata
    if correlated:  # it allows for any correlation on one occasion, so its values count as one
        cells, rows = np.unique(groups * len(together) + together, return_inverse=True)
        residuals = np.bincount(rows, residuals) / np.bincount(rows)
        followed, together = np.divmod(cells, len(together))
    n = max(len(residuals) - 2.0 * (n_groups - 1), 1.0)
    n_fitted = 2.0
    between_groups = None
    if n_groups > 1 and together.max() + 1 < len(together):
        between_groups = None if correlated else clear_cluster_correlation(residuals, together)
        n /= max(design_effect(residuals, together), 1.0)
        # The rows of one time are no neighbours in time, so each site is followed on its own.
        if followed is not None:
            n_fitted *= len(np.unique(followed)) * n / len(residuals)
            residuals = residuals[np.argsort(followed, kind="stable")]
    coef = float(lag_one(residuals))
    in_time = coef if coef > least_clear_autocorrelation(n, n_fitted) else None
    return {"residual_autocorrelation": in_time, "group_correlation": between_groups}


def rank_residuals(record: Record, covariate: FloatArray | None = None) -> FloatArray:
    """What a least-squares line in each group, and any covariate's ranks, leave of the ranks."""
    residuals = _detrended_ranks(record)
    if covariate is not None:
        other = _detrended_ranks(record._replace(values=covariate, censored=None, above=None))
        residuals = residuals - other * (other @ residuals) / (other @ other or 1.0)
    # Rounding errors have autocorrelations too.
    return residuals * (np.abs(residuals).max() > SUM_ROUNDING)


def _detrended_ranks(record: Record) -> FloatArray:
    groups = record.group_codes
    scores = record.rank_scores()
    times = record.less_group_means(record.times)
    spreads = np.bincount(groups, times**2)
    slopes = np.bincount(groups, times * scores) / np.where(spreads > 0, spreads, 1.0)
    return scores - slopes[groups] * times


def _codes(times: FloatArray) -> IntArray:
    return np.append(0, np.cumsum(np.diff(times) > 0))
