"""Turning rows into independent standard errors, while learning the level and noise of the regime.

Each column is predicted from the fitted autoregression and from what the regime has shown so far.
The errors are the recursive residuals of Brown, Durbin and Evans (1975), which are independent
whatever the level is; charting them is the self-starting scheme of Hawkins (1987).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from skchange_graph._compilation import NO_ALLOCATION, kernel
from skchange_graph._typing import FloatArray

CLIP = 3.5  # standard deviations: Gaussian noise passes it in one row of 2,000
LASTING_ROWS = 3  # so one or two stray values in a row are outliers, as in Hampel's filter
_MOST_ROWS_AHEAD = 10  # within which a column with gaps must show that an error lasts
DELAY = 16  # rows before an error teaches its correlation and shape, so that a shift does not
MEMORY = 2000.0  # rows: the noise is learned to 2% from these, and can still change
_LARGEST_ERROR = 1e8  # standard deviations; its fourth power must not overflow
MOST_AR1_COEF = 0.95

# The fields, in this order, are part of the stored form of a stream.
COLUMN = np.dtype(
    [
        (name, np.float64)
        for name in (
            *("gain", "level", "level_rows"),  # exponential smoothing of a level that wanders
            *("fits_mean", "mean", "mean_rows"),  # of the errors that the fitted model leaves
            *("fits_slope", "mean_time", "time_scatter", "joint_scatter"),
            *("variance", "least_variance", "variance_rows", "white_variance", "resolution"),
            *("ar1_coef", "shape_rows", "moment1", "moment2", "moment3", "moment4"),
            *("last_value", "last_centred", "last_error", "last_white", "gap", "rows_to_skip"),
            *("lasts_until", "lasting_bound"),
            "weight",  # the inverse of the standard deviation, once that is fixed
            *("predicted", "offset", "error", "spread", "seen"),  # of the row in hand
        )
    ]
)


class Noise(NamedTuple):
    """The fitted dynamics, and the running state."""

    columns: np.ndarray  # of COLUMN
    own_lags: FloatArray  # (column, lag)
    cross_lags: FloatArray  # (column, lag, other column); no lags if there are none
    gap_variances: FloatArray  # (column, rows missed): of the error, relative to no gap
    past: FloatArray  # (lag, column): distances from the level
    season: FloatArray  # (2, phase, column): the mean error at each phase, and its weight in rows
    recent: FloatArray  # (2, row in a ring, column): errors, standardised and in the data's units
    decorrelator: FloatArray
    scatter: FloatArray  # of the standardised errors, from which the decorrelator is renewed
    standard: FloatArray
    white: FloatArray


@kernel(inline="always", **NO_ALLOCATION)
def predict_row(
    noise: Noise, rows: FloatArray, row: int, time: int, screens: bool, may_wait: bool
) -> int:
    """Find each column's error. Return how many later rows it took to judge it, or -1 to wait."""
    n_ahead = 0
    n_phases = noise.season.shape[1]
    for j in range(rows.shape[1]):
        column = noise.columns[j]
        value = rows[row, j]
        predicted = 0.0
        for lag in range(len(noise.past)):
            predicted += noise.own_lags[j, lag] * noise.past[lag, j]
        for lag in range(noise.cross_lags.shape[1]):
            for other in range(rows.shape[1]):
                predicted += noise.cross_lags[j, lag, other] * noise.past[lag, other]
        offset = column.mean
        variance = 1.0
        if column.gap:
            last = noise.gap_variances.shape[1] - 1
            growth = noise.gap_variances[j, last] - noise.gap_variances[j, last - 1]
            variance = noise.gap_variances[j, min(int(column.gap), last)]
            variance += growth * max(column.gap - last, 0.0)
        if column.fits_mean:
            variance += 1 / max(column.mean_rows, 1.0)
        if column.fits_slope and column.mean_rows:
            since = time - column.mean_time
            offset += column.joint_scatter / column.time_scatter * since
            variance += since * since / column.time_scatter
        if column.gain:
            variance += max(1 / column.level_rows - column.gain, 0.0) / (1 + column.gap)
        if n_phases:
            offset += noise.season[0, time % n_phases, j]
        column.predicted = predicted
        column.offset = offset
        column.seen = not math.isnan(value)
        column.spread = math.sqrt(variance)
        column.error = value - column.level - predicted - offset
        column.error -= column.ar1_coef * column.last_centred
        if math.isnan(column.error):
            column.error = 0.0
        if not screens or column.error**2 <= CLIP**2 * variance * column.variance:
            continue
        bound = CLIP * column.spread * _scale(column, value)
        if not may_wait:  # a column whose errors have just lasted is taken to go on so
            if 0 <= column.lasts_until >= time - _MOST_ROWS_AHEAD:
                column.lasts_until = max(column.lasts_until, time)
        elif abs(column.error) > max(bound, column.lasting_bound * (time <= column.lasts_until)):
            lasting, used = _lasting_error(noise, rows, row, j, bound)
            if used < 0:
                return -1
            n_ahead = max(n_ahead, used)
            if lasting > bound:
                column.lasts_until = time + used
                column.lasting_bound = 2 * lasting
        if time <= column.lasts_until:
            bound = max(bound, column.lasting_bound)
            n_ahead = max(n_ahead, int(column.lasts_until) - time)
        column.error = min(max(column.error, -bound), bound)
    return n_ahead


@kernel(inline="always", **NO_ALLOCATION)
def _scale(column: Any, value: float) -> float:
    """The standard deviation, which is at least that of rounding to the least step seen."""
    step = abs(value - column.last_value)
    resolution = column.resolution
    if step > 0 and (step < resolution or resolution < 0):
        resolution = step
    rounding = max(resolution, 0.0) ** 2 / 12
    return math.sqrt(max(column.variance, column.least_variance, rounding))


@kernel(**NO_ALLOCATION)
def _lasting_error(
    noise: Noise, rows: FloatArray, row: int, j: int, bound: float
) -> tuple[float, int]:
    """The least error of this row and the next, all forecast from the rows before; rows used."""
    column, forecasts = noise.columns[j], noise.white  # which is free until the row is taken
    sign = math.copysign(1.0, column.error)
    lasting = abs(column.error)
    n_seen = 1
    level = column.level
    first = rows[row, j] - column.error - column.level
    drive = first  # what the forecast owes to all but the column's own past is held constant
    for lag in range(len(noise.past)):
        drive -= noise.own_lags[j, lag] * noise.past[lag, j]
    forecasts[0] = first
    for ahead in range(1, _MOST_ROWS_AHEAD + 1):
        if row + ahead >= len(rows):
            return 0.0, -1
        level += column.gain * forecasts[ahead - 1]
        forecasts[ahead] = drive
        for lag in range(len(noise.past)):
            before = ahead - 1 - lag
            value = forecasts[before] if before >= 0 else noise.past[-before - 1, j]
            forecasts[ahead] += noise.own_lags[j, lag] * value
        if not math.isnan(rows[row + ahead, j]):
            lasting = min(lasting, sign * (rows[row + ahead, j] - level - forecasts[ahead]))
            n_seen += 1
            if n_seen == LASTING_ROWS or lasting <= bound:
                return lasting, ahead
    return 0.0, _MOST_ROWS_AHEAD


WHITE_ROOM = _MOST_ROWS_AHEAD + 1  # ``white`` has at least this many cells


@kernel(inline="always", **NO_ALLOCATION)
def learn_row(noise: Noise, rows: FloatArray, row: int, time: int, n: int) -> bool:
    """Take in the errors of ``predict_row`` as row ``n`` of the regime; return if any counts."""
    any_seen = False
    n_phases = noise.season.shape[1]
    ring = noise.recent.shape[1] - 1
    for j in range(rows.shape[1]):
        column = noise.columns[j]
        value = rows[row, j]
        centred = column.error + column.ar1_coef * column.last_centred
        distance = column.predicted + column.offset + centred
        for lag in range(len(noise.past) - 1, 0, -1):
            noise.past[lag, j] = noise.past[lag - 1, j]
        if len(noise.past):
            noise.past[0, j] = distance
        noise.standard[j] = 0.0
        column.last_centred = centred
        if not column.seen:
            column.gap += 1
            column.level += column.gain * distance
            column.level_rows = 1 / min(1 / column.level_rows + column.gain**2, 1.0)
            continue
        scale = _scale(column, value)
        step = abs(value - column.last_value)
        if step > 0 and (step < column.resolution or column.resolution < 0):
            column.resolution = step
        column.last_value = value
        column.gap = 0.0
        if math.isnan(column.level):
            column.level = value
        if column.gain:
            column.level_rows = min(column.level_rows + 1, 1 / column.gain)
            column.level += distance / column.level_rows
        if column.rows_to_skip:  # the lags are not yet known
            column.rows_to_skip -= 1
            column.seen = column.last_centred = 0.0
            continue
        if n_phases:
            weight = noise.season[1, time % n_phases, j] = noise.season[1, time % n_phases, j] + 1
            noise.season[0, time % n_phases, j] += centred / (weight * column.spread**2)
        if column.fits_mean and not _learn_mean(column, centred, time):
            column.seen = column.last_centred = 0.0
            continue
        any_seen = True
        error = column.error / column.spread
        noise.standard[j] = min(max(error / scale, -_LARGEST_ERROR), _LARGEST_ERROR)
        if time > column.lasts_until:
            # Successive differences (von Neumann, 1941) are all but blind to a shift.
            error = min(max(error, -CLIP * scale), CLIP * scale)
            square = (error - column.last_error) ** 2 / 2
            column.variance_rows = min(column.variance_rows + 1, MEMORY)
            column.variance += (square - column.variance) / column.variance_rows
            column.last_error = error
    for j in range(rows.shape[1] if any_seen else 0):
        column = noise.columns[j]
        noise.recent[0, n & ring, j] = noise.standard[j] if column.seen else np.nan
        noise.recent[1, n & ring, j] = column.error
        if n > DELAY:
            old = n - DELAY
            older = n - DELAY - 1
            _learn_shape(column, noise.recent[0, old & ring, j], noise.recent[0, older & ring, j])
    return any_seen


@kernel(inline="always", **NO_ALLOCATION)
def _learn_mean(column: Any, centred: float, time: int) -> bool:
    """Welford's update of the mean, and of the line; False if there was nothing to go by."""
    distance = centred
    since = time - column.mean_time
    column.mean_rows += 1
    if column.fits_slope:
        distance += column.joint_scatter / column.time_scatter * since
        column.mean_time += since / column.mean_rows
        column.time_scatter += since * (time - column.mean_time)
        column.joint_scatter += distance * (time - column.mean_time)
    column.mean += distance / column.mean_rows
    return column.mean_rows > 1 + column.fits_slope


@kernel(inline="always", **NO_ALLOCATION)
def _learn_shape(column: Any, error: float, before: float) -> None:
    """Running moments, and a stochastic approximation of the correlation that is left."""
    if math.isnan(error):
        return
    column.shape_rows = min(column.shape_rows + 1, MEMORY)
    error = min(max(error, -CLIP), CLIP)
    weight = 1 / column.shape_rows
    square = error * error
    column.moment1 += (error - column.moment1) * weight
    column.moment2 += (square - column.moment2) * weight
    column.moment3 += (square * error - column.moment3) * weight
    column.moment4 += (square * square - column.moment4) * weight
    if not math.isnan(before):
        step = (error - column.moment1) * (min(max(before, -CLIP), CLIP) - column.moment1) * weight
        column.ar1_coef = min(max(column.ar1_coef + step, -MOST_AR1_COEF), MOST_AR1_COEF)


@kernel(inline="always", **NO_ALLOCATION)
def standardise_row(noise: Noise, rows: FloatArray, row: int, n: int, is_first: bool) -> bool:
    """Fill ``white`` for innovations whose noise has been learned; only their mean still is."""
    any_seen = False
    d = rows.shape[1]
    place = n & (noise.recent.shape[1] - 1)
    for j in range(d):
        column = noise.columns[j]
        centred = rows[row, j] - noise.columns[j].level
        if is_first:
            column.weight = 1 / math.sqrt(max(column.variance, column.least_variance))
        column.seen = not math.isnan(centred)
        noise.standard[j] = 0.0
        if column.seen:
            any_seen = True
            centred = centred - column.mean
            column.mean_rows += 1
            column.mean += centred * (column.fits_mean / column.mean_rows)
            column.error = centred - column.ar1_coef * column.last_centred
            column.last_centred = centred
            noise.standard[j] = column.error * column.weight
        noise.recent[0, place, j] = noise.standard[j] if column.seen else np.nan
        noise.recent[1, place, j] = column.error
    for j in range(d):
        total = 0.0
        for other in range(d):
            total += noise.decorrelator[j, other] * noise.standard[other]
        noise.white[j] = total * noise.columns[j].seen
    return any_seen


@kernel(inline="always", **NO_ALLOCATION)
def decorrelate(noise: Noise, time: int, largest_square: float) -> None:
    """Fill ``white``. A row of errors that do not last is held to the given squared norm."""
    d = len(noise.standard)
    standard = noise.standard
    white = noise.white
    if d == 1:
        white[0] = standard[0]
        return
    square = 0.0
    lasts = False
    for j in range(d):
        column = noise.columns[j]
        total = 0.0
        own = min(max(standard[j], -CLIP), CLIP)
        for other in range(d):
            total += noise.decorrelator[j, other] * standard[other]
            noise.scatter[j, other] += own * min(max(standard[other], -CLIP), CLIP)
        white[j] = 0.0
        if not column.seen:
            continue
        # Correlations that are out of date, or fitted to few rows, leave too large a variance.
        scale = math.sqrt(max(column.white_variance, 1.0))
        white[j] = total / scale
        square = square + white[j] ** 2
        lasts = lasts or time <= column.lasts_until
        total = min(max(total, -CLIP * scale), CLIP * scale)
        change = (total - column.last_white) ** 2 / 2 - column.white_variance
        column.white_variance += change / column.variance_rows
        column.last_white = total
    if square > largest_square and not lasts:
        for j in range(d):
            white[j] *= math.sqrt(largest_square / square)
