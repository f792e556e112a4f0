"""The Gaussian second-order smoother, of which the Hodrick-Prescott filter is a limit.

With g the gap between two rows in median steps, it minimises the squared residuals plus
``jump_penalty * (level' - level - g * slope)**2 / g`` and ``slope_penalty * (slope' - slope)**2
/ g``: equation 10 of Gorinevsky, "Optimal Estimate of Monotonic Trend with Sparse Jumps", without
its prior. The system is block tridiagonal. Eliminating its blocks in order is an information
filter, and substituting back is the Rauch-Tung-Striebel smoother.

The pivot block is kept factored, as in Bierman (1977), "Factorization Methods for Discrete
Sequential Estimation". Its weights then need no subtraction, so they stay accurate at penalties,
infinite ones too, where a Cholesky factor of the normal equations loses every digit.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from skchange_graph._compilation import kernel
from skchange_graph._stats.rounding import ROUNDING
from skchange_graph._stats.steps import usual_step
from skchange_graph._typing import BoolArray, FloatArray, IntArray

# The rows of a fit of shape (2, n).
LEVEL = 0
SLOPE = 1

_SAME_STEP = 1e-9  # the jitter in the gaps of ten million evenly spaced floats


class Variances(NamedTuple):
    """Of the disturbances over one step, relative to the noise: the inverses of the penalties."""

    slope: float
    jump: float


class State(NamedTuple):
    """The best level and slope per step given the rows so far, and how firmly those hold them.

    Moving them by dl and ds costs ``level_weight * (dl - lag * ds)**2 + slope_weight * ds**2``.
    So the level is known best ``lag`` steps back.
    """

    level: float
    slope: float
    lag: float
    level_weight: float
    slope_weight: float


_DIFFUSE = State(0.0, 0.0, 0.0, 0.0, 0.0)  # before any row


def gaussian_trend(
    y: FloatArray, times: FloatArray, slope_penalty: float, jump_penalty: float
) -> tuple[FloatArray, FloatArray]:
    """The level and slope at each row, given all rows."""
    offset = np.nanmean(y)
    variances = Variances(1 / slope_penalty, 1 / jump_penalty)
    level, slope = _smooth(y - offset, times, usual_step(times), variances)
    level += offset
    return level, slope


def window_steps(times: FloatArray, window: int) -> FloatArray:
    """The median step within the window that ends at each row; 1 if it holds a single time."""
    gaps = np.diff(times, prepend=times[0])
    gaps[gaps == 0] = np.nan
    longest = np.fmax.reduce(gaps)
    if np.fmin.reduce(gaps) == longest:
        return np.full(len(times), longest)
    medians = pd.Series(gaps).rolling(min(window - 1, len(gaps)), min_periods=1).median()
    return medians.bfill().fillna(1.0).to_numpy(copy=True)


@kernel(inline="always")
def _gap_before(times: FloatArray, row: int, step: float) -> float:
    """The steps since the row before; none at the first."""
    return (times[row] - times[max(row - 1, 0)]) / step


@kernel
def _advance(state: State, value: float, gap: float, variances: Variances) -> State:
    """Move on by ``gap`` steps and take in a value, unless it is missing."""
    level, slope, lag, level_weight, slope_weight = state

    # Predict: the disturbances loosen both weights.
    level += gap * slope
    lag += gap
    slope_noise = variances.slope * gap
    kept = 1 / (1 + slope_weight * slope_noise)
    level_weight /= 1 + level_weight * (variances.jump * gap + lag * lag * slope_noise * kept)
    lag *= kept
    slope_weight *= kept
    if np.isnan(value):
        return State(level, slope, lag, level_weight, slope_weight)

    # Update: pool the past with one more row of unit weight.
    error = value - level
    past_share = level_weight / (level_weight + 1)
    slope_weight += lag * lag * past_share
    turn = lag * past_share * error / slope_weight if slope_weight > 0 else 0.0
    level = value - past_share * (error - lag * turn)
    return State(level, slope + turn, lag * past_share, level_weight + 1, slope_weight)


@kernel
def _smooth(
    y: FloatArray, times: FloatArray, step: float, variances: Variances
) -> tuple[FloatArray, FloatArray]:
    """Filter forwards, and then correct each row by the smoothed state of the next."""
    n = len(y)
    level = np.empty(n)
    slope = np.empty(n)
    lags = np.empty(n)
    level_weights = np.empty(n)
    slope_weights = np.empty(n)
    state = _DIFFUSE
    for row in range(n):
        state = _advance(state, y[row], _gap_before(times, row, step), variances)
        level[row], slope[row], lags[row], level_weights[row], slope_weights[row] = state

    for row in range(n - 2, -1, -1):
        gap = _gap_before(times, row + 1, step)
        reach = lags[row] + gap  # from the next row back to where the level is known best
        slope_noise = variances.slope * gap
        # What the past costs if the next row's line is carried back unchanged: it is off by
        # ``turn`` in slope, and by ``miss`` in level, which has the weight ``link``.
        turn = slope[row + 1] - slope[row]
        miss = level[row + 1] - level[row] - lags[row] * turn - gap * slope[row + 1]
        link = level_weights[row] / (1 + level_weights[row] * variances.jump * gap)
        # The disturbances that lower that cost most, for what they cost themselves.
        bend = slope_noise * (link * reach * miss - slope_weights[row] * turn)
        bend /= 1 + slope_noise * (slope_weights[row] + link * reach**2)
        jump = variances.jump * gap * link * (miss - reach * bend)
        slope[row] = slope[row + 1] + bend
        level[row] = level[row + 1] - gap * slope[row] - jump
    slope /= step
    return level, slope


@kernel
def filter_recursively(
    y: FloatArray, times: FloatArray, steps: FloatArray, window: int, variances: Variances
) -> tuple[FloatArray, BoolArray]:
    """The fit given all earlier rows, of shape (2, n), and where the last ``window`` give the same.

    Two more filters start afresh in turn, every half window. Where the older of them agrees with
    the one that has seen everything, the rows before the window have been forgotten.
    """
    fit = np.empty((2, len(y)))
    same = np.zeros(len(y), dtype=np.bool_)
    whole = older = newer = _DIFFUSE
    step = steps[0]
    step_since = 0  # the row from which the median step has been the same
    for row in range(len(y)):
        if abs(steps[row] - step) > _SAME_STEP * step:
            step = steps[row]
            step_since = row
        if row % (window // 2) == 0:
            older = newer
            newer = _DIFFUSE
        gap = _gap_before(times, row, step)
        whole = _advance(whole, y[row], gap, variances)
        older = _advance(older, y[row], gap, variances)
        newer = _advance(newer, y[row], gap, variances)
        fit[LEVEL, row] = whole.level
        fit[SLOPE, row] = whole.slope / step
        if whole.slope_weight > 0 and step_since <= max(row - window, 0):
            same[row] = row < window or _agree(whole, older, y[row])
    return fit, same


@kernel
def _agree(one: State, other: State, value: float) -> bool:
    """Whether two filters that have just read ``value`` differ by rounding alone."""
    apart = abs(one.level - other.level) + abs(one.slope - other.slope)
    size = abs(one.level) + abs(one.slope) + (0.0 if np.isnan(value) else abs(value))
    as_firm = abs(one.slope_weight - other.slope_weight) <= ROUNDING * one.slope_weight
    return as_firm and apart <= ROUNDING * size


@kernel
def filter_windows(
    y: FloatArray,
    times: FloatArray,
    steps: FloatArray,
    window: int,
    variances: Variances,
    rows: IntArray,
) -> FloatArray:
    """The fit at ``rows``, of shape (2, len(rows)), by a fresh filter for each window."""
    fit = np.full((2, len(rows)), np.nan)
    for i, last in enumerate(rows):
        state = _DIFFUSE
        for row in range(max(last + 1 - window, 0), last + 1):
            state = _advance(state, y[row], _gap_before(times, row, steps[last]), variances)
        if state.level_weight > 0:  # else all its values are missing
            fit[LEVEL, i] = state.level
            fit[SLOPE, i] = state.slope / steps[last]
    return fit
