"""Finding a seasonal cycle, and each row's place in it."""

import math

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from skchange_graph._stats.autocorrelation import autocorrelations
from skchange_graph._stats.steps import nearest_steps
from skchange_graph._typing import FloatArray, IntArray

_FEWEST_CYCLES = 3
_LAG_ERROR = 0.2
_MOST_STEPS_A_ROW = 5  # a sparser series would be mostly bridges
_LEAST_CORRELATION = 0.3
_STANDARD_ERRORS = 4.5  # every lag is tried


def find_period(values: FloatArray, times: FloatArray) -> int | None:
    """The shortest lag at which some column's differences clearly repeat, and again at twice that.

    Their ranks are used, so that evenly spaced jumps do not pass for a season.
    """
    if len(times) < 2 or not np.diff(times).all():
        return None
    best, strongest = None, 0.0
    for column in _on_every_step(values, times).T:
        steps = np.diff(column := column[~np.isnan(column)])
        n = len(steps)
        if n < 4 * _FEWEST_CYCLES or np.mean(steps == 0) > 0.5:
            continue
        # Rounded, so that the steps of an exact line are tied.
        correlations = autocorrelations(rankdata(np.round(steps / np.abs(steps).max(), 6)))
        lags = np.arange(2, n // (_FEWEST_CYCLES + 1) + 1)
        # Slopes that persist correlate at all short lags, where a cycle's differences cancel.
        between = np.cumsum(correlations[1:])[lags - 2] / (lags - 1)
        strength = np.minimum(correlations[lags], 1.5 * correlations[2 * lags]) - between.clip(0)
        least = max(_LEAST_CORRELATION, _STANDARD_ERRORS / np.sqrt(n), strongest)
        if strength.max() > least:
            strongest = strength.max()
            best = _sharpest_period(column, int(lags[np.argmax(strength > 0.9 * strongest)]))
    return best


def phases(times: FloatArray, period: int) -> IntArray:
    """The place in the cycle comes from the time, so that a dropped row does not shift the rest."""
    counts = nearest_steps(times)
    if counts[-1] + 1 < _FEWEST_CYCLES * period:
        raise ValueError(
            f"period={period} needs three cycles, and X spans {counts[-1] + 1:.0f} steps. Pass a "
            "longer series, or period=None."
        )
    return counts.astype(np.int64) % period


def seasonal_pattern(values: FloatArray, seasons: IntArray, period: int) -> FloatArray:
    """At each row, its season's median distance from a moving mean."""
    rest = pd.DataFrame(_off_moving_mean(values, period))
    return rest.groupby(seasons).transform("median").to_numpy().reshape(values.shape)


def _off_moving_mean(values: FloatArray, period: int) -> FloatArray:
    table = pd.DataFrame(values)
    return (table - table.rolling(period, center=True, min_periods=1).mean()).to_numpy()


def _sharpest_period(column: FloatArray, lag: int) -> int:
    """The nearby period at which all cycles line up; a smooth cycle correlates at many lags."""
    rest, rows = _off_moving_mean(column, lag)[:, 0], np.arange(len(column))

    def misfit(period: int) -> float:
        means = np.bincount(rows % period, rest) / np.bincount(rows % period)
        return float(np.sum((rest - means[rows % period]) ** 2) / (len(rest) - period))

    longest = min(int(lag * (1 + _LAG_ERROR)), len(rest) // _FEWEST_CYCLES)
    return min(range(math.ceil(lag * (1 - _LAG_ERROR)), longest + 1), key=misfit)


def _on_every_step(values: FloatArray, times: FloatArray) -> FloatArray:
    """The values with gaps bridged, so that a lag in rows is a lag in time."""
    steps = nearest_steps(times)
    if steps[-1] > _MOST_STEPS_A_ROW * len(steps):
        return values
    grid = np.arange(steps[-1] + 1)
    bridged = np.full((len(grid), values.shape[1]), np.nan)
    for column, seen in enumerate(~np.isnan(values.T)):
        if seen.any():
            bridged[:, column] = np.interp(grid, steps[seen], values[seen, column], np.nan, np.nan)
    return bridged
