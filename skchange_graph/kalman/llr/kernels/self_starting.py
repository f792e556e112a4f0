"""Turning rows into standard errors, while learning the level and noise of the regime.

Each column is predicted from the fitted model and from what the regime has shown so far. The errors
are the recursive residuals of Brown, Durbin and Evans (1975), which are independent whatever the
level is; charting them is the self-starting scheme of Hawkins (1987).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from skchange_graph._compilation import rare_step, step
from skchange_graph._stats.autoregression import MAX_AR1_COEF
from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.kalman.llr.kernels.forecast import (
    Filters,
    advance_state,
    forecast_block,
    steps_between,
    update_block,
)
from skchange_graph.kalman.llr.kernels.noise import ERRORS, MEANS, UNITS, WEIGHTS, Noise
from skchange_graph.kalman.llr.kernels.settings import STREAM

MUST_WAIT = -1
_LARGEST_ERROR = 1e8  # standard deviations; the sums of its square must keep some digits


class Rows(NamedTuple):
    """Rows, and their place in time."""

    values: FloatArray  # (row, column)
    times: FloatArray  # in usual steps
    phases: IntArray  # in the cycle

    def part(self, start: int, stop: int) -> "Rows":
        """Some of them."""
        if not start and stop >= len(self.times):
            return self
        return Rows(self.values[start:stop], self.times[start:stop], self.phases[start:stop])


@step
def find_errors(noise: Noise, filters: Filters, rows: Rows, row: int) -> bool:
    """Fill each column's fields of the row in hand; return whether any error is beyond the clip."""
    columns = noise.columns
    time = rows.times[row]
    _, size, levels = filters.lags.shape
    is_stale = len(columns) > 1 and _is_stale(columns, rows.values[row])
    any_far = False
    for b in range(len(filters.blocks)):
        block = filters.blocks[b]
        block.n_steps = 0
        is_due = block.spacing == 1 or time - block.last_time >= block.spacing
        any_seen = False
        for j in range(b * size, (b + 1) * size):
            column = columns[j]
            column.seen = _is_news(column, rows.values[row, j], is_due, is_stale)
            column.is_far = False
            column.intercept = column.mean + _slope(column) * (time - column.mean_time)
            any_seen = any_seen or column.seen
        if not any_seen:
            continue
        forecast_block(filters, columns, b, time)
        for i in range(size):
            j = b * size + i
            column = columns[j]
            if len(noise.cycle):
                filters.forecast[b, i] += noise.season[MEANS, rows.phases[row], j]
            if not column.seen:
                continue
            if math.isnan(column.reference):
                column.reference = _less_baseline(noise, rows, row, j)
            forecast = filters.forecast[b, i] + filters.forecast[b, levels + i]
            innovation = _less_baseline(noise, rows, row, j) - column.reference - forecast
            column.carried = column.ar1_coef * column.last_centred
            variance = 1.0
            if block.n_steps > 1:
                innovation /= column.gap_spread
                column.carried *= column.ar1_coef ** (block.n_steps - 1)
                variance = (1 - column.ar1_coef ** (2 * block.n_steps)) / (1 - column.ar1_coef**2)
            elif not block.is_certain:
                innovation /= column.gap_spread
            if column.fits_mean:
                variance += 1 / max(column.mean_rows, 1.0)
            if column.fits_slope and column.mean_rows:
                variance += (time - column.mean_time) ** 2 / column.time_scatter
            column.spread = math.sqrt(variance)
            column.error = innovation - column.carried
            column.unclipped = column.error
            if column.error**2 > STREAM.clip**2 * variance * column.variance:
                column.is_far = abs(column.error) > _clip(column, rows.values[row, j])
                any_far = any_far or column.is_far
    return any_far


@step
def _is_news(column: Any, value: float, is_due: bool, is_stale: bool) -> bool:
    """False for a missing value and a held one; ``RepeatRule`` says which those are.

    One that stays far out or at an end counts each time that the column ``is_due`` for a sample.
    """
    if value != column.last_value:
        return not math.isnan(value)
    if column.repeats < column.free_repeats:
        return True
    return is_due and (column.was_far > 0 or (_is_at_an_end(column, value) and not is_stale))


@step
def _is_at_an_end(column: Any, value: float) -> bool:
    """At an extreme of the column, or at 0 if that is a deviation away from its level."""
    is_off = value == 0 and column.reference**2 > column.variance
    return is_off or value <= column.lowest or value >= column.highest


@step
def _is_stale(columns: np.ndarray, values: FloatArray) -> bool:
    """Whether the whole row repeats, and most of it is held: the source has stopped, not a flow."""
    n_held = 0
    for j in range(len(columns)):
        column = columns[j]
        if values[j] != column.last_value and not math.isnan(values[j]):
            return False
        n_held += column.repeats >= column.free_repeats and not _is_at_an_end(column, values[j])
    return 2 * n_held > len(columns)


@step
def _slope(column: Any) -> float:
    return column.joint_scatter / column.time_scatter if column.fits_slope else 0.0


@step
def _less_baseline(noise: Noise, rows: Rows, row: int, j: int) -> float:
    """A value without the fitted drift and cycle."""
    rest = rows.values[row, j] - noise.columns[j].drift * rows.times[row]
    return rest - noise.cycle[rows.phases[row], j] if len(noise.cycle) else rest


@step
def _clip(column: Any, value: float) -> float:
    return STREAM.clip * column.spread * _scale(column, _resolution(column, value))


@step
def _resolution(column: Any, value: float) -> float:
    """The least step seen, with this value."""
    change = abs(value - column.last_value)
    is_less = change > 0 and (change < column.resolution or column.resolution < 0)
    return change if is_less else column.resolution


@step
def _scale(column: Any, resolution: float) -> float:
    """The standard deviation, which is at least that of rounding."""
    rounding = max(resolution, 0.0) ** 2 / 12
    return math.sqrt(max(column.variance, column.least_variance, rounding))


@rare_step
def clip_outliers(
    noise: Noise, filters: Filters, rows: Rows, row: int, position: int, may_look: bool
) -> int:
    """Pull in the far errors that do not last. Return how many later rows it took, or MUST_WAIT."""
    n_ahead = 0
    for j in range(len(noise.columns)):
        column = noise.columns[j]
        if not column.is_far:
            continue
        bound = _clip(column, rows.values[row, j])
        allowed = column.lasting_bound if position <= column.lasts_until else 0.0
        if may_look and abs(column.error) > allowed:
            lasting, n_used = _lasting_error(noise, filters, rows, row, j, bound)
            if n_used == MUST_WAIT:
                return MUST_WAIT
            n_ahead = max(n_ahead, n_used)
            if lasting > bound:
                column.lasts_until = position + n_used
                column.lasting_bound = 2 * lasting
        elif not may_look and column.lasts_until >= max(position - STREAM.most_rows_ahead, 0):
            column.lasts_until = max(column.lasts_until, position)  # taken to go on as it has
        if position <= column.lasts_until:
            bound = max(bound, column.lasting_bound)
            n_ahead = max(n_ahead, int(column.lasts_until) - position)
        column.error = min(max(column.error, -bound), bound)
    return n_ahead


@rare_step
def _lasting_error(
    noise: Noise, filters: Filters, rows: Rows, row: int, j: int, bound: float
) -> tuple[float, int]:
    """The least error of this value and the next, all forecast from the rows before; rows used."""
    column = noise.columns[j]
    _, size, levels = filters.lags.shape
    b, i = divmod(j, size)
    spacing = filters.blocks[b].spacing
    state = filters.work[1]
    for k in range(len(state)):
        state[k] = filters.forecast[b, k]
    state[i] += column.carried * column.gap_spread
    sign = math.copysign(1.0, column.error)
    lasting = abs(column.error)
    last = row
    n_seen = 1
    for later in range(row + 1, row + STREAM.most_rows_ahead + 1):
        if later >= len(rows.values):
            return 0.0, MUST_WAIT
        value = rows.values[later, j]
        is_early = spacing > 1 and rows.times[later] - rows.times[last] < spacing
        if math.isnan(value) or (is_early and value == rows.values[last, j]):
            continue
        n_steps = steps_between(rows.times[last], rows.times[later], spacing)
        advance_state(filters, noise.columns, b, state, n_steps)
        error = _less_baseline(noise, rows, later, j) - column.reference
        error -= state[i] + state[levels + i]
        lasting = min(lasting, sign * error / column.gap_spread)
        last = later
        n_seen += 1
        if n_seen == STREAM.lasting_rows or lasting <= bound:
            return lasting, later - row
    return 0.0, STREAM.most_rows_ahead


@step
def learn_row(noise: Noise, filters: Filters, rows: Rows, row: int, position: int, n: int) -> bool:
    """Take in the errors as row ``n`` of the regime, and standardise them; return if any counts."""
    time = rows.times[row]
    for b in range(len(filters.blocks)):
        if filters.blocks[b].n_steps:
            update_block(filters, noise.columns, b, time)
    any_seen = False
    place = n % STREAM.recent_rows
    for j in range(len(noise.columns)):
        column = noise.columns[j]
        noise.standard[j] = 0.0
        if not column.seen:
            continue
        value = rows.values[row, j]
        column.resolution = _resolution(column, value)
        column.repeats = column.repeats + 1 if value == column.last_value else 0
        if not (column.repeats or column.was_far or math.isnan(column.last_value)):
            column.lowest = np.fmin(column.lowest, column.last_value)
            column.highest = np.fmax(column.highest, column.last_value)
        column.last_value = value
        column.was_far = column.is_far
        centred = column.error + column.carried
        column.last_centred = centred
        if len(noise.cycle):
            phase = rows.phases[row]
            noise.season[WEIGHTS, phase, j] += 1
            noise.season[MEANS, phase, j] += centred / (
                noise.season[WEIGHTS, phase, j] * column.spread**2
            )
        if column.fits_mean and not _learn_mean(column, centred, time):
            column.seen = False
            column.last_centred = 0.0
            continue
        any_seen = True
        scale = _scale(column, column.resolution)
        error = column.error / column.spread
        noise.standard[j] = min(max(error / scale, -_LARGEST_ERROR), _LARGEST_ERROR)
        noise.recent[UNITS, place, j] = scale * column.spread * column.gap_spread
        noise.recent_unclipped[place, j] = column.unclipped / column.spread
        if position > column.lasts_until:
            _learn_variance(column, min(max(error, -STREAM.clip * scale), STREAM.clip * scale))
    for j in range(len(noise.columns) if any_seen else 0):
        column = noise.columns[j]
        noise.recent[ERRORS, place, j] = noise.standard[j] if column.seen else np.nan
        if n > STREAM.delay:
            old = noise.recent[ERRORS, (n - STREAM.delay) % STREAM.recent_rows, j]
            older = noise.recent[ERRORS, (n - STREAM.delay - 1) % STREAM.recent_rows, j]
            _learn_shape(column, old, older)
    return any_seen


@step
def _learn_mean(column: Any, centred: float, time: float) -> bool:
    """Welford's update of the mean, and of the line; False if there was nothing to go by."""
    distance = centred
    column.mean_rows += 1
    if column.fits_slope:
        since = time - column.mean_time
        distance += _slope(column) * since
        column.mean_time += since / column.mean_rows
        column.time_scatter += since * (time - column.mean_time)
        column.joint_scatter += distance * (time - column.mean_time)
    column.mean += distance / column.mean_rows
    return column.mean_rows > 1 + column.fits_slope


@step
def _learn_variance(column: Any, error: float) -> None:
    """From successive differences (von Neumann, 1941), which are all but blind to a shift."""
    square = (error - column.last_error) ** 2 / 2
    column.variance_rows = min(column.variance_rows + 1, STREAM.memory)
    column.variance += (square - column.variance) / column.variance_rows
    column.last_error = error


@step
def _learn_shape(column: Any, error: float, before: float) -> None:
    """Running moments, and a stochastic approximation of the correlation that is left."""
    if math.isnan(error):
        return
    column.shape_rows = min(column.shape_rows + 1, STREAM.memory)
    error = clipped(error)
    weight = 1 / column.shape_rows
    square = error * error
    column.moment1 += (error - column.moment1) * weight
    column.moment2 += (square - column.moment2) * weight
    column.moment3 += (square * error - column.moment3) * weight
    column.moment4 += (square * square - column.moment4) * weight
    if not math.isnan(before):
        change = (error - column.moment1) * (clipped(before) - column.moment1) * weight
        column.ar1_coef = min(max(column.ar1_coef + change, -MAX_AR1_COEF), MAX_AR1_COEF)


@step
def clipped(standard: float) -> float:
    """A standard error, held within the clip."""
    return min(max(standard, -STREAM.clip), STREAM.clip)


@step
def standardise_row(noise: Noise, rows: Rows, row: int, n: int) -> bool:
    """In place of the other kernels, for innovations whose noise is known; their mean may not be.

    Returns whether any value counts.
    """
    any_seen = False
    place = n % STREAM.recent_rows
    for j in range(len(noise.columns)):
        column = noise.columns[j]
        centred = rows.values[row, j] - column.reference - column.mean
        scale = fixed_scale(column)
        column.seen = not math.isnan(centred)
        noise.standard[j] = 0.0
        if column.seen:
            any_seen = True
            column.mean_rows += 1
            column.mean += centred * (column.fits_mean / column.mean_rows)
            noise.standard[j] = (centred - column.ar1_coef * column.last_centred) * (1 / scale)
            column.last_centred = centred
        noise.recent[ERRORS, place, j] = noise.standard[j] if column.seen else np.nan
        noise.recent[UNITS, place, j] = scale
        noise.recent_unclipped[place, j] = noise.standard[j] * scale
    return any_seen


@step
def fixed_scale(column: Any) -> float:
    """The standard deviation of innovations, which are not rounded."""
    return _scale(column, 0.0)
