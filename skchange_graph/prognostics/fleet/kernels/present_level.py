"""How long the fleet's units lasted from a given value of the health index.

This needs no shape that all paths share, so it serves random wear and fleets of two or three.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.optimize import isotonic_regression

from skchange_graph._typing import FloatArray
from skchange_graph.prognostics.fleet.kernels.settings import FLEET

_SHARES = (np.arange(50) + 0.5) / 50  # of each life, at which it is looked at


class LevelCurve(NamedTuple):
    """The mean and standard deviation of the log remaining life at each of some levels."""

    span: float
    levels: FloatArray
    means: FloatArray
    deviations: FloatArray

    def log_quantiles(self, ages: FloatArray, index: FloatArray, scores: FloatArray) -> FloatArray:
        """Quantiles of the log remaining life after the last row, at these normal scores."""
        level = index[ages >= ages[-1] - self.span].mean()
        mean, deviation = (np.interp(level, self.levels, y) for y in (self.means, self.deviations))
        return mean + deviation * scores


def fit_level_curve(
    ages: list[FloatArray], indices: list[FloatArray], lives: FloatArray
) -> LevelCurve:
    """The isotonic regression of the log remaining life on the present level."""
    span = FLEET.level_window * float(np.median(lives))
    samples = []
    for age, index, life in zip(ages, indices, lives, strict=True):
        when = np.unique((_SHARES * life).clip(age[0], min(age[-1], _SHARES[-1] * life)))
        first = np.searchsorted(age, age - span)
        sums = np.append(0, np.cumsum(index))
        recent = (sums[1:] - sums[first]) / (np.arange(1, len(age) + 1) - first)
        samples.append([np.interp(when, age, recent), np.log(life - when)])
    levels, log_remaining = np.hstack(samples)
    order = np.argsort(levels, kind="stable")
    levels = levels[order]
    log_remaining = log_remaining[order]
    fit = isotonic_regression(log_remaining, increasing=False)
    variances = uniform_filter1d((log_remaining - fit.x) ** 2, len(levels) // 5 + 1).clip(0)
    starts = fit.blocks[:-1]
    counts = np.diff(fit.blocks)
    level, variance = (np.add.reduceat(x, starts) / counts for x in (levels, variances))
    n = len(lives)
    return LevelCurve(
        span, level, fit.x[starts], np.sqrt(variance * (1 + 1 / n) + FLEET.level_spread**2 / n)
    )
