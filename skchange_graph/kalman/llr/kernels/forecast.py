"""The Kalman filter of an estimated model, which steps only when a value arrives.

The columns form blocks: one of all, or else one each. The state of a
block of g columns is their distances from the level at each lag, and then their g levels, which
follow level += gain * distance. A row is distance + level, without further noise. So after a few
complete rows the state is certain, and its covariance costs nothing until the next gap.
"""

from typing import NamedTuple

import numpy as np

from skchange_graph._compilation import rare_step, step
from skchange_graph._typing import FloatArray
from skchange_graph.kalman.llr.kernels.settings import STREAM

_CERTAIN = 1e-6  # a variance of the state, relative to the noise, that moves no forecast

# The fields, in this order, are part of the stored form of a stream.
BLOCK = np.dtype(
    [
        ("spacing", np.float64),  # the time that one step takes: above 1 for a column seldom read
        ("last_time", np.float64),  # of the last value; NaN before the first of a regime
        ("is_certain", np.float64),
        ("n_steps", np.float64),  # from the last value to the row in hand; 0 if that has none
    ]
)


class Filters(NamedTuple):
    """One filter for each block, along the first axis."""

    blocks: np.ndarray  # of BLOCK
    lags: FloatArray  # (block, column, lag * column)
    noise_cov: FloatArray  # (block, column, column)
    state: FloatArray  # (block, state): at the last value
    cov: FloatArray
    forecast: FloatArray  # for the row in hand
    forecast_cov: FloatArray
    work: FloatArray  # (2, state)


@step
def steps_between(earlier: float, later: float, spacing: float) -> int:
    """At least one; from before the first value of a regime, the opening gap."""
    if later - earlier == spacing:
        return 1
    if np.isnan(earlier):
        return STREAM.opening_gap
    return max(int((later - earlier) / spacing + 0.5), 1)


@step
def _transition(
    filters: Filters, columns: np.ndarray, b: int, state: FloatArray, ahead: FloatArray
) -> None:
    """Write the next state of block ``b`` to ``ahead``."""
    _, size, levels = filters.lags.shape
    for i in range(size):
        distance = 0.0
        for lag in range(levels):
            distance += filters.lags[b, i, lag] * state[lag]
        ahead[i] = distance
        ahead[levels + i] = state[levels + i] + columns[b * size + i].gain * state[i]
    for lag in range(size, levels):
        ahead[lag] = state[lag - size]


@rare_step
def advance_state(
    filters: Filters, columns: np.ndarray, b: int, state: FloatArray, n_steps: int
) -> None:
    """Move a state on in place, with each column's intercept."""
    size = filters.lags.shape[1]
    ahead = filters.work[0]
    for _ in range(min(n_steps, STREAM.longest_gap)):
        _transition(filters, columns, b, state, ahead)
        for i in range(len(state)):
            state[i] = ahead[i]
        for i in range(size):
            state[i] += columns[b * size + i].intercept


@step
def forecast_block(filters: Filters, columns: np.ndarray, b: int, time: float) -> None:
    """Fill the block's forecast, and each of its columns' ``gap_spread``. The state stays."""
    block = filters.blocks[b]
    size = filters.lags.shape[1]
    n_steps = steps_between(block.last_time, time, block.spacing)
    block.n_steps = n_steps
    _transition(filters, columns, b, filters.state[b], filters.forecast[b])
    for i in range(size):
        filters.forecast[b, i] += columns[b * size + i].intercept
        columns[b * size + i].gap_spread = 1.0
    if n_steps > 1 or not block.is_certain:
        _forecast_over_gap(filters, columns, b, n_steps)


@rare_step
def _forecast_over_gap(filters: Filters, columns: np.ndarray, b: int, n_steps: int) -> None:
    """Take the steps after the first, and find the covariance after all."""
    _, size, levels = filters.lags.shape
    advance_state(filters, columns, b, filters.forecast[b], n_steps - 1)
    cov = filters.forecast_cov[b]
    n_states = len(cov)
    for i in range(n_states):
        for j in range(n_states):
            cov[i, j] = filters.cov[b, i, j]
    for _ in range(min(n_steps, STREAM.longest_gap)):
        _transition_rows(filters, columns, b, cov)
        _transition_rows(filters, columns, b, cov)
        for i in range(size):
            for j in range(size):
                cov[i, j] += filters.noise_cov[b, i, j]
    for i in range(n_states if n_steps > STREAM.longest_gap else 0):
        for j in range(n_states):
            cov[i, j] *= n_steps / STREAM.longest_gap
    for i in range(size):
        variance = cov[i, i] + 2 * cov[i, levels + i] + cov[levels + i, levels + i]
        columns[b * size + i].gap_spread = np.sqrt(variance / filters.noise_cov[b, i, i])


@rare_step
def _transition_rows(filters: Filters, columns: np.ndarray, b: int, cov: FloatArray) -> None:
    """Replace P by (P A')'. Twice gives A P A'."""
    ahead = filters.work[0]
    for i in range(len(cov)):
        _transition(filters, columns, b, cov[i], ahead)
        for j in range(len(cov)):
            cov[i, j] = ahead[j]
    for i in range(len(cov)):
        for j in range(i):
            cov[i, j], cov[j, i] = cov[j, i], cov[i, j]


@step
def update_block(filters: Filters, columns: np.ndarray, b: int, time: float) -> None:
    """Take in the errors of the columns that were seen, as they stand after clipping."""
    block = filters.blocks[b]
    size = filters.lags.shape[1]
    block.last_time = time
    is_complete = True
    for i in range(filters.state.shape[1]):
        filters.state[b, i] = filters.forecast[b, i]
    for i in range(size):
        is_complete = is_complete and columns[b * size + i].seen
    if block.is_certain and block.n_steps == 1 and is_complete:
        for i in range(size):
            column = columns[b * size + i]
            filters.state[b, i] += column.error + column.carried
    else:
        _condition(filters, columns, b)


@rare_step
def _condition(filters: Filters, columns: np.ndarray, b: int) -> None:
    """Kalman's update, one value at a time."""
    block = filters.blocks[b]
    _, size, levels = filters.lags.shape
    state = filters.state[b]
    forecast = filters.forecast[b]
    cov = filters.cov[b]
    shared = filters.work[0]
    was_certain = block.is_certain and block.n_steps == 1
    for i in range(len(cov)):
        for j in range(len(cov)):
            if not was_certain:
                cov[i, j] = filters.forecast_cov[b, i, j]
            elif i < size and j < size:
                cov[i, j] = filters.noise_cov[b, i, j]
    for i in range(size):
        column = columns[b * size + i]
        if not column.seen:
            continue
        moved = state[i] - forecast[i] + state[levels + i] - forecast[levels + i]
        innovation = (column.error + column.carried) * column.gap_spread - moved
        for j in range(len(cov)):
            shared[j] = cov[j, i] + cov[j, levels + i]
        variance = shared[i] + shared[levels + i]
        for j in range(len(cov)):
            weight = shared[j] / variance
            state[j] += weight * innovation
            for other in range(len(cov)):
                cov[j, other] -= weight * shared[other]
    block.is_certain = True
    for j in range(len(cov)):
        if cov[j, j] > _CERTAIN * filters.noise_cov[b, j % size, j % size]:
            block.is_certain = False
    if block.is_certain:
        cov[:] = 0.0
