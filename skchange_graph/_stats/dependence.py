"""When residuals clearly contradict the independence that a test assumed."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import bdtrc, chdtrc, ndtri

from skchange_graph._stats.autoregression import lag_one, long_run_factor
from skchange_graph._typing import FloatArray, IntArray


@dataclass(frozen=True)
class DependenceSettings:
    """Dependence is clear if it is both significant and large enough to matter."""

    significance: float = 0.01  # chosen: a note on clean data should be rare
    least_autocorrelation: float = 0.1  # it raises a significance level of 0.05 by half
    among_many: float = 0.05  # chosen, so that one clear case among up to five series is told


CLEAR = DependenceSettings()


def least_clear_autocorrelation(n: Any, n_fitted: float = 2) -> Any:
    """For n independent residuals, from which each fitted level or slope takes 1 / n of it."""
    by_chance = -ndtri(CLEAR.significance) / np.sqrt(n) - n_fitted / n
    return np.maximum(by_chance, CLEAR.least_autocorrelation)


def clear_autocorrelation(residuals: FloatArray, n_fitted: float = 2) -> float | None:
    """The lag-one autocorrelation of residuals without gaps, if it is clearly positive."""
    coef = float(lag_one(residuals))
    return coef if coef > least_clear_autocorrelation(len(residuals), n_fitted) else None


def exceeds_chance(n_clear: int, n_series: int, n_checks: int = 1) -> bool:
    """Whether more series are clearly dependent than chance gives, with so many checks of each."""
    chance = n_checks * CLEAR.significance
    return n_clear > 0 and bool(bdtrc(n_clear - 1, n_series, chance) <= CLEAR.among_many)


def design_effect(residuals: FloatArray, clusters: IntArray) -> float:
    """How many times correlation within the clusters raises the variance of a sum (Kish, 1965)."""
    sums = np.bincount(clusters, residuals)
    return float(sums @ sums / (residuals @ residuals or 1.0))


def clear_cluster_correlation(residuals: FloatArray, clusters: IntArray) -> float | None:
    """The mean correlation of two residuals of one cluster, if it is clearly positive.

    Under independence the design effect is a chi-square over its degrees of freedom, of which a
    fitted line takes two.
    """
    sizes = np.bincount(clusters)
    mean_size = sizes @ sizes / len(clusters)
    df = len(clusters) / mean_size - 2
    effect = design_effect(residuals, clusters)
    if df < 1 or effect <= long_run_factor(CLEAR.least_autocorrelation):
        return None
    if chdtrc(df, df * effect) > CLEAR.significance:
        return None
    return min(float((effect - 1) / (mean_size - 1)), 1.0)
