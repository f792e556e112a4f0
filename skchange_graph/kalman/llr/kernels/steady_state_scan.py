"""Passing quickly over a block of rows in which a settled filter raises no alarm for a known shift.

The sums are those of ``scan_rows``, term for term, so the state does not depend on which of the two
ran. Here the inner loops run along time, where they are long enough to vectorise well.
"""

import numpy as np

from skchange_graph._compilation import kernel
from skchange_graph._typing import FloatArray
from skchange_graph.kalman.llr.kernels.likelihood_ratio import Evidence
from skchange_graph.kalman.state_space.kernels.filtering import Filter, System

BLOCK = 1024


@kernel
def skip_blocks_without_alarm(
    system: System, running: Filter, evidence: Evidence, rows: FloatArray, limits: FloatArray
) -> int:
    """Take in whole blocks until one holds a gap or an alarm; return the number of rows taken."""
    window = len(limits)
    signature = evidence.signature[0]
    score = evidence.score[0]
    halves = evidence.information[0, 0] / 2
    white = np.empty((rows.shape[1], BLOCK))
    by_start = np.empty(BLOCK + window - 1)
    for done in range(0, len(rows) - BLOCK + 1, BLOCK):
        state = _whiten_block(system, running, rows[done : done + BLOCK], white)
        by_start[:] = 0.0
        for age in range(window - 1):
            by_start[window - 2 - age] = score[age]
        n_below = 0  # a gap makes the sums NaN, which does not count as below
        for age in range(window):
            sums = by_start[window - 1 - age : window - 1 - age + BLOCK]
            for i in range(len(white)):
                weight = signature[i, age]
                column = white[i]
                for row in range(BLOCK):
                    sums[row] += weight * column[row]
            half = halves[age]
            limit = limits[age]
            for row in range(BLOCK):
                n_below += sums[row] - half <= limit
        if n_below < window * BLOCK:
            return done
        for age in range(window):
            score[age] = by_start[BLOCK + window - 2 - age]
        for i in range(len(state)):
            running.state[i] = state[i]
        running.settled[0] += BLOCK
    return len(rows) // BLOCK * BLOCK


@kernel
def _whiten_block(
    system: System, running: Filter, rows: FloatArray, white: FloatArray
) -> FloatArray:
    """Fill ``white`` by column with the settled filter's innovations; return the next state."""
    transition = system.transition
    observation = system.observation
    level = running.level
    whitener = running.whitener
    gain = running.gain
    d, k = observation.shape
    states = np.empty((len(rows) + 1, k))
    innovation = np.empty(d)
    for j in range(k):
        states[0, j] = running.state[j]
    for row in range(len(rows)):
        for i in range(d):
            error = rows[row, i] - level[i]
            for j in range(k):
                error -= observation[i, j] * states[row, j]
            innovation[i] = error
            total = 0.0
            for j in range(i + 1):
                total += whitener[i, j] * innovation[j]
            white[i, row] = total
        for i in range(k):
            ahead = 0.0
            for j in range(k):
                ahead += transition[i, j] * states[row, j]
            for j in range(d):
                ahead += gain[i, j] * innovation[j]
            states[row + 1, i] = ahead
    return states[-1]
