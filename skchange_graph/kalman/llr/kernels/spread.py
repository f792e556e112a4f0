"""Page's (1954) recursion for a change in the spread or the rhythm of each column's errors.

Each alternative is an AR(1) process. Its likelihood ratio against white noise has the mean 1 if the
errors are Gaussian, and is divided by the mean that it has shown if that is higher. So in any noise
without memory the recursion passes h at most once in exp(h) rows (Lorden, 1971).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from skchange_graph._compilation import formula, rare_step, step
from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.kalman.llr.kernels.noise import ERRORS, Noise
from skchange_graph.kalman.llr.kernels.self_starting import clipped
from skchange_graph.kalman.llr.kernels.settings import STREAM


class Spread(NamedTuple):
    """The evidence, (alternative, column). There are no alternatives if only means are watched."""

    alternatives: FloatArray  # (alternative, 2): the variance of its noise, and its coefficient
    cusum: FloatArray
    start: IntArray  # the position from which each sum runs
    mean_ratio: FloatArray


@formula
def log_ratio(variance: Any, ar1_coef: Any, error: Any, before: Any) -> Any:
    """Of an alternative to standard white noise, for an error and the one before it."""
    return (error**2 - (error - ar1_coef * before) ** 2 / variance - np.log(variance)) / 2


@rare_step
def advance_spread(noise: Noise, spread: Spread, n: int, position: int, learns: bool) -> float:
    """Take in row ``n`` of the regime from the ring; return the highest sum.

    A sum over many rows is discounted, as the variance that it compares them with is an estimate.
    """
    highest = 0.0
    for j in range(len(noise.columns)):
        column = noise.columns[j]
        error, before = _pair(noise, n, j)
        old, older = _pair(noise, n - STREAM.delay, j)
        n_rows = max(column.shape_rows, STREAM.fitted_rows)  # a ratio's mean is slow to learn
        freedom = column.variance_rows / STREAM.rows_per_freedom
        for k in range(len(spread.alternatives)):
            variance = spread.alternatives[k, 0]
            ar1_coef = spread.alternatives[k, 1]
            if learns and not math.isnan(old):
                ratio = math.exp(log_ratio(variance, ar1_coef, old, older))
                spread.mean_ratio[k, j] += (ratio - spread.mean_ratio[k, j]) / n_rows
            if not math.isnan(error):
                if spread.cusum[k, j] == 0:
                    spread.start[k, j] = position
                change = log_ratio(variance, ar1_coef, error, before)
                change -= math.log(max(spread.mean_ratio[k, j], 1.0))
                spread.cusum[k, j] = max(spread.cusum[k, j] + change, 0.0)
            share = freedom / (freedom + position - spread.start[k, j]) if freedom else 1.0
            highest = max(highest, share * spread.cusum[k, j])
    return highest


@step
def _pair(noise: Noise, n: int, j: int) -> tuple[float, float]:
    """The clipped error of row ``n``, NaN if there is none; and the one before it, or 0."""
    if n < 1:
        return np.nan, 0.0
    error = noise.recent[ERRORS, n % STREAM.recent_rows, j]
    before = noise.recent[ERRORS, (n - 1) % STREAM.recent_rows, j]
    if math.isnan(error):
        return np.nan, 0.0
    return clipped(error), 0.0 if math.isnan(before) else clipped(before)
