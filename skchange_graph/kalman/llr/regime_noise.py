"""What a stream learns of a regime's noise at intervals, rather than from row to row."""

import math

import numpy as np

from skchange_graph._stats.autoregression import corrected_for_bias, lag_one, long_run_factor
from skchange_graph._stats.noise_scale import MAD_TO_SIGMA
from skchange_graph._typing import FloatArray
from skchange_graph.kalman.llr.kernels.self_starting import (
    COLUMN,
    LASTING_ROWS,
    MOST_AR1_COEF,
    WHITE_ROOM,
    Noise,
)

RECENT_ROWS = 64  # a power of two, for the ring
LEVEL_ROWS = 2 * LASTING_ROWS - 1  # their median passes over an outlier
_OTHER_SCALE = 2.5  # the first look's scale is this far out in one Gaussian regime of 500
_TAIL_EXPONENT = 1.5  # 1 for the mean, and a half for the standard deviation
_LEAST_LEFT = 0.2  # of the freedom, where there are more columns than rows
_SIGNIFICANT = 2.0  # standard errors
# What the noise of the last regime counts for in the next, in rows.
VARIANCE_ROWS = 8.0
SHAPE_ROWS = 60.0


def forget_level(columns: np.ndarray) -> None:
    """Set the columns as they are before the first row of a regime."""
    for name in ("mean", "mean_rows", "joint_scatter", "last_centred", "last_error", "last_white"):
        columns[name] = 0.0
    columns["level_rows"] = 1.0
    columns["time_scatter"] = 1.0
    columns["lasts_until"] = -1.0
    columns["last_value"] = np.nan


def new_noise(own_lags: FloatArray, cross_lags: FloatArray, gaps: FloatArray, period: int) -> Noise:
    """The state for columns of unit variance that are independent and Gaussian."""
    d, order = own_lags.shape
    columns = np.zeros(d, COLUMN)
    forget_level(columns)
    columns["variance"] = columns["white_variance"] = columns["moment2"] = 1.0
    columns["moment4"] = 3.0
    columns["shape_rows"] = SHAPE_ROWS
    fixed = [np.array(part, order="C") for part in (own_lags, cross_lags, gaps)]
    running = [np.zeros(shape) for shape in ((order, d), (2, period, d), (2, RECENT_ROWS, d))]
    work = [np.eye(d), SHAPE_ROWS * np.eye(d), np.zeros(d), np.zeros(max(d, WHITE_ROOM))]
    return Noise._make([columns, *fixed, *running, *work])


def decorrelator(scatter: FloatArray, n_rows: float) -> FloatArray:
    """The inverse symmetric root of the correlations, shrunk as by Schäfer and Strimmer (2005).

    It whitens new rows less well than those it was fitted to. With leverage h, their sum of squares
    has a mean 1 / (1 - h) times as large, as in leave-one-out validation, and a variance that is
    larger by that factor again; the result is scaled down for both.
    """
    scales = np.sqrt(scatter.diagonal()) + 1e-100
    eye = np.eye(len(scatter))
    correlations = scatter / scales / scales[:, None] * (1 - eye)
    chance = (np.sum((1 - correlations**2) ** 2) - len(eye)) / n_rows
    shrinkage = min(max(chance / (np.sum(correlations**2) + 1e-100), 1 / n_rows), 1.0)
    variances, axes = np.linalg.eigh(eye + (1 - shrinkage) * correlations)
    leverage = np.sum(1 - shrinkage / variances) / n_rows
    inflation = max(1 - leverage, _LEAST_LEFT) ** -_TAIL_EXPONENT
    return axes / np.sqrt(variances * inflation) @ axes.T


def take_first_look(columns: np.ndarray, rows: FloatArray, roughness: FloatArray) -> None:
    """Set the level and, if it has plainly changed, the scale, from medians of the first rows."""
    for j, series in enumerate(rows.T):
        column = columns[j]
        series = series[~np.isnan(series)]
        if len(series) and math.isnan(column["level"]):
            column["level"] = _median(series[:LEVEL_ROWS])
        if len(series) > LEVEL_ROWS:
            steps = np.diff(series)
            scale = MAD_TO_SIGMA * _median(np.abs(steps - _median(steps))) / roughness[j]
            before = math.sqrt(column["variance"])
            if scale > _OTHER_SCALE * before:
                column["variance"] = scale**2
            elif 0 < scale < before / _OTHER_SCALE**2:
                column["variance"] = (_OTHER_SCALE * scale) ** 2


def learn_early_correlation(noise: Noise, n: int, age: int, needed: float) -> bool:
    """Whether autocorrelation in the ``n`` rows of a regime explains its alarm; if so, adopt it.

    The change is ``age`` rows old, and the alarm ``needed`` that share of its evidence.
    """
    errors = np.nan_to_num(noise.recent[0, :n])
    before = errors[: n - age - 1]
    after = errors[n - age - 1 :]
    rest = np.vstack([_off_line(part) for part in (before, after) if len(part)])
    ar1_coef = corrected_for_bias(lag_one(rest), n, n_fitted=4)  # two levels and two slopes
    ar1_coef = np.where(ar1_coef > _SIGNIFICANT / math.sqrt(n), ar1_coef, 0).clip(0, MOST_AR1_COEF)
    squares = after.mean(axis=0) ** 2 + 1e-300
    if np.sum(squares / long_run_factor(ar1_coef)) >= min(needed, 1) * squares.sum() * (1 - 1e-9):
        return False
    known = noise.columns["ar1_coef"]
    known[:] = (1 - (1 - known) * (1 - ar1_coef)).clip(None, MOST_AR1_COEF)
    return True


def _off_line(rows: FloatArray) -> FloatArray:
    times = np.arange(len(rows)) - (len(rows) - 1) / 2
    return rows - rows.mean(axis=0) - np.outer(times, times @ rows / max(float(times @ times), 0.5))


def _median(values: FloatArray) -> float:
    return float(np.sort(values)[len(values) // 2])
