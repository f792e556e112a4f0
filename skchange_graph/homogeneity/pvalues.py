"""The p-value of a statistic of partial sums: by permutation, and under AR(1) noise."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from skchange_graph._input.parameters import as_generator
from skchange_graph._stats.resampling import permutation_pvalue, resample_batches, resampled_pvalue
from skchange_graph._stats.steps import usual_step
from skchange_graph._typing import FloatArray, IntArray, Seed
from skchange_graph.homogeneity.kernels.ar1_paths import ar1_paths
from skchange_graph.homogeneity.series import ShiftSeries, standardized
from skchange_graph.homogeneity.settings import SETTINGS

# From partial sums, (..., split), to the statistic of each series, (...).
Statistic: TypeAlias = Callable[[FloatArray], FloatArray]


def shift_pvalue(
    series: ShiftSeries,
    statistic: Statistic,
    n_resamples: int,
    random_state: Seed,
    max_seconds: float,
) -> float:
    """By permutation; if calibrated, the larger of that and the p-value under AR(1) noise.

    The AR(1) series are Gaussian, so the permutations keep the level on skewed independent values.
    """
    rng = as_generator(random_state)
    if n_resamples == 0:
        return math.nan
    observed = float(statistic(series.partial_sums()))
    if observed == 0:  # no statistic is smaller, and a constant has no autocorrelation to match
        return 1.0
    n = len(series.scores)

    # The slower part comes first, so that a refusal comes at once.
    ar1_pvalue = 0.0
    if series.calibrated:
        null = [
            statistic(series.partial_sums(draw_ar1_scores(series, len(batch), rng)))
            for batch in resample_batches(n, n_resamples, max_seconds=max_seconds)
        ]
        ar1_pvalue = resampled_pvalue(observed, np.concatenate(null))

    def of_orders(orders: IntArray) -> FloatArray:
        return statistic(series.partial_sums(series.scores.take(orders)))

    pvalue, _ = permutation_pvalue(of_orders, n, n_resamples, rng, max_seconds=max_seconds)
    return max(pvalue, ar1_pvalue)


def draw_ar1_scores(series: ShiftSeries, n_draws: int, rng: np.random.Generator) -> FloatArray:
    """(draw, n): scores of Gaussian AR(1) series that have the lag-one autocorrelation observed.

    That autocorrelation is nearly sufficient for the unknown coefficient, so conditioning on it
    frees the null distribution of the coefficient. Each draw's coefficient is tuned to match it
    (Lindqvist and Taraldsen 2005, "Monte Carlo conditioning on a sufficient statistic").
    """
    target = _von_neumann_correlation(series.scores)
    gaps = _gaps_in_steps(series.times)
    sorted_scores = np.sort(series.scores)
    innovations = rng.standard_normal((n_draws, len(series.scores)))

    # Bisect the logarithm of each draw's correlation time, starting in the middle of its range.
    lowest = math.log(SETTINGS.shortest_correlation_steps)
    highest = math.log(SETTINGS.longest_correlation_records * gaps.sum())
    log_times = np.full(n_draws, (lowest + highest) / 2)
    move = (highest - lowest) / 4
    for _ in range(SETTINGS.n_bisections):
        paths = ar1_paths(innovations, gaps, np.exp(log_times))
        if series.ranked:  # the observed ranks with their ties, in the order of the path
            np.put_along_axis(paths, paths.argsort(axis=1), sorted_scores, axis=1)
        else:
            paths -= paths.mean(axis=1, keepdims=True)
        log_times += move * np.sign(target - _von_neumann_correlation(paths))
        move /= 2
    return paths if series.ranked else standardized(paths)


def _gaps_in_steps(times: FloatArray) -> FloatArray:
    """(n - 1,): in units of the median gap. At least 1, or values of one time would be equal."""
    return np.maximum(np.diff(times) / usual_step(times), 1.0)


def _von_neumann_correlation(centred: FloatArray) -> FloatArray:
    """Along the last axis, 1 - sum((x[t] - x[t-1])^2) / (2 sum(x[t]^2)).

    It is the lag-one autocorrelation plus half of each end's square. The likelihood of an AR(1)
    series depends on the ends too, so this is nearer to sufficient than the plain estimate, and the
    test has more power on short records.
    """
    products = np.vecdot(centred[..., 1:], centred[..., :-1])
    ends = (centred[..., 0] ** 2 + centred[..., -1] ** 2) / 2
    return (products + ends) / np.vecdot(centred, centred)
