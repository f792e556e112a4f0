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

import numpy as np
import pandas as pd

from skchange_graph._compilation import kernel
from skchange_graph._typing import BoolArray, FloatArray, IntArray

# (level, slope, c, u, v): the rows so far cost u (dl - c ds)**2 + v ds**2 more if the level and
# the slope are moved by dl and ds.
State = tuple[float, float, float, float, float]
_DIFFUSE = (0.0, 0.0, 0.0, 0.0, 0.0)
_ROUNDING = 1e-14  # a few dozen units in the last place
_SAME_STEP = 1e-9  # the jitter in the gaps of ten million evenly spaced floats


def gaussian_trend(
    y: FloatArray, times: FloatArray, slope_penalty: float, jump_penalty: float
) -> tuple[FloatArray, FloatArray]:
    """The level and slope at each row, given all rows."""
    offset, step = np.nanmean(y), _median_step(times)
    level, slope = _smooth(y - offset, times, step, 1 / slope_penalty, 1 / jump_penalty)
    level += offset
    return level, slope


def window_steps(times: FloatArray, window: int) -> FloatArray:
    """The median step within the window that ends at each row; 1 if it holds a single time."""
    gaps = np.diff(times, prepend=times[0])
    gaps[gaps == 0] = np.nan
    if np.fmin.reduce(gaps) == np.fmax.reduce(gaps):
        return np.full(len(times), np.fmax.reduce(gaps))
    medians = pd.Series(gaps).rolling(min(window - 1, len(gaps)), min_periods=1).median()
    return medians.bfill().fillna(1.0).to_numpy(copy=True)


def _median_step(times: FloatArray) -> float:
    gaps = np.diff(times)
    return float(np.median(gaps[gaps > 0], overwrite_input=True))


@kernel
def _advance(state: State, value: float, gap: float, slope_var: float, jump_var: float) -> State:
    """Move on by ``gap`` steps and take in a value. The variances are those of one step."""
    level, slope, c, u, v = state
    level, c = level + gap * slope, c + gap
    slope_noise = slope_var * gap
    kept = 1 / (1 + v * slope_noise)
    u /= 1 + u * (jump_var * gap + c * c * slope_noise * kept)
    c, v = c * kept, v * kept
    if np.isnan(value):
        return level, slope, c, u, v
    error, share = value - level, u / (u + 1)
    v += c * c * share
    turn = c * share * error / v if v > 0 else 0.0
    return value - share * (error - c * turn), slope + turn, c * share, u + 1, v


@kernel
def _smooth(
    y: FloatArray, times: FloatArray, step: float, slope_var: float, jump_var: float
) -> tuple[FloatArray, FloatArray]:
    n, state = len(y), _DIFFUSE
    level, slope, factors = np.empty(n), np.empty(n), np.empty((n, 3))
    for row in range(n):
        gap = (times[row] - times[max(row - 1, 0)]) / step
        state = _advance(state, y[row], gap, slope_var, jump_var)
        level[row], slope[row], factors[row, 0], factors[row, 1], factors[row, 2] = state
    for row in range(n - 2, -1, -1):
        gap = (times[row + 1] - times[row]) / step
        c, u, v = factors[row, 0], factors[row, 1], factors[row, 2]
        link, noise = u / (1 + u * jump_var * gap), slope_var * gap
        turn = slope[row + 1] - slope[row]
        miss = level[row + 1] - level[row] - c * turn - gap * slope[row + 1]
        pull = noise * (link * (c + gap) * miss - v * turn)
        pull /= 1 + noise * (v + link * (c + gap) ** 2)
        slope[row] = slope[row + 1] + pull
        jump = jump_var * gap * link * (miss - (c + gap) * pull)
        level[row] = level[row + 1] - gap * slope[row] - jump
    slope /= step
    return level, slope


@kernel
def filter_recursively(
    y: FloatArray,
    times: FloatArray,
    steps: FloatArray,
    window: int,
    slope_var: float,
    jump_var: float,
) -> tuple[FloatArray, BoolArray]:
    """The level and slope given all earlier rows, and where the last ``window`` give the same.

    Two more filters start afresh in turn, every half window. Where the older of them agrees with
    the one that has seen everything, the rows before the window have been forgotten.
    """
    fit, same = np.empty((2, len(y))), np.zeros(len(y), dtype=np.bool_)
    whole = older = newer = _DIFFUSE
    step, since = steps[0], 0
    for row in range(len(y)):
        if abs(steps[row] - step) > _SAME_STEP * step:
            step, since = steps[row], row
        if row % (window // 2) == 0:
            older, newer = newer, _DIFFUSE
        gap = (times[row] - times[max(row - 1, 0)]) / step
        whole = _advance(whole, y[row], gap, slope_var, jump_var)
        older = _advance(older, y[row], gap, slope_var, jump_var)
        newer = _advance(newer, y[row], gap, slope_var, jump_var)
        fit[0, row], fit[1, row] = whole[0], whole[1] / step
        if whole[4] > 0 and since <= max(row - window, 0):
            apart = abs(whole[0] - older[0]) + abs(whole[1] - older[1])
            size = abs(whole[0]) + abs(whole[1]) + (0.0 if np.isnan(y[row]) else abs(y[row]))
            settled = abs(whole[4] - older[4]) <= _ROUNDING * whole[4]
            same[row] = row < window or (settled and apart <= _ROUNDING * size)
    return fit, same


@kernel
def filter_windows(
    y: FloatArray,
    times: FloatArray,
    steps: FloatArray,
    window: int,
    slope_var: float,
    jump_var: float,
    rows: IntArray,
) -> FloatArray:
    """The level and slope at each of ``rows``, from a filter that starts with its window."""
    fit = np.full((2, len(rows)), np.nan)
    for i, last in enumerate(rows):
        state = _DIFFUSE
        for row in range(max(last + 1 - window, 0), last + 1):
            gap = (times[row] - times[max(row - 1, 0)]) / steps[last]
            state = _advance(state, y[row], gap, slope_var, jump_var)
        if state[3] > 0:
            fit[0, i], fit[1, i] = state[0], state[1] / steps[last]
    return fit
