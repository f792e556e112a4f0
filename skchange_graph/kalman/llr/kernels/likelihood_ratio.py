"""The log-likelihood ratio of a shift, for each age that it may have within a sliding window.

A shift combines *directions*, each a pair of shifts, M of the state and N of the sensors.
Ages lie along the last axis of every array, so that the inner loops are vectorised.
Once the filter has stood still for a whole window, only the scores still change.
"""

from typing import NamedTuple

import numpy as np

from skchange_graph._compilation import ALLOCATES, NO_ALLOCATION, kernel
from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.kalman.state_space.kernels.filtering import (
    Filter,
    System,
    filter_row,
    invert_root,
)

_RIDGE = 1e-9  # keeps the information invertible while a column has not been seen


class Hypotheses(NamedTuple):
    """The directions of the shifts that are followed, as rows."""

    into_state: FloatArray
    into_sensor: FloatArray
    n_free: int  # how many directions are maximised over; 0 for one known shift
    steady: bool  # whether into_sensor is the limiting signature, to be used from the start


class Evidence(NamedTuple):
    """The running state, by age."""

    bias: FloatArray  # (direction, state, age): the error that a shift gives the prediction
    signature: FloatArray  # (direction, column, age): its whitened effect on the innovation
    information: FloatArray  # (direction, direction, age)
    root: FloatArray  # the inverse Cholesky factor of the free directions' information
    score: FloatArray  # (direction, age)
    ratio: FloatArray
    scratch: FloatArray
    ages: IntArray  # one cell: how many ages exist yet


def start_evidence(hypotheses: Hypotheses, window: int) -> Evidence:
    """No evidence yet."""
    p, k = hypotheses.into_state.shape
    d = hypotheses.into_sensor.shape[1]
    free = hypotheses.n_free
    arrays = [
        np.zeros((*shape, window)) for shape in ((p, k), (p, d), (p, p), (free, free), (p,), (), ())
    ]
    return Evidence._make([*arrays, np.zeros(1, np.int64)])


@kernel(**NO_ALLOCATION)
def scan_rows(
    system: System,
    running: Filter,
    hypotheses: Hypotheses,
    evidence: Evidence,
    rows: FloatArray,
    limits: FloatArray,
    floor: float,
    margins: FloatArray,
) -> int:
    """Take in rows up to the first alarm, and return its row, or -1.

    Until the filter has stood still for a window, an alarm must also pass ``floor``.
    If ``margins`` has a cell for each row, fill it instead, and stop nowhere.
    """
    window = len(limits)
    ratio = evidence.ratio
    for row in range(len(rows)):
        filter_row(system, running, rows, row)
        if running.settled[0] <= window:
            _advance_signatures(system, running, hypotheses, evidence)
        n_ages = evidence.ages[0] = min(evidence.ages[0] + 1, window)
        add_innovation(evidence, hypotheses.n_free, running.white)
        least = floor if running.settled[0] <= window else -np.inf
        if len(margins):
            margins[row] = -np.inf
            for age in range(n_ages):
                margins[row] = max(margins[row], ratio[age] - max(limits[age], least))
            continue
        n_above = 0
        for age in range(n_ages):
            n_above += ratio[age] > max(limits[age], least)
        if n_above and running.whitener.any():  # a row that is wholly missing raises no alarm
            return row
    return -1


@kernel(inline="always")
def add_innovation(evidence: Evidence, n_free: int, white: FloatArray) -> None:
    """Age the scores by one whitened innovation, and renew the ratios."""
    signature = evidence.signature
    score = evidence.score
    ratio = evidence.ratio
    scratch = evidence.scratch
    window = len(ratio)
    for p in range(len(score)):
        scratch[0] = 0.0
        for age in range(window - 1):
            scratch[age + 1] = score[p, age]
        for i in range(len(white)):
            weight = white[i]
            for age in range(window):
                scratch[age] += signature[p, i, age] * weight
        for age in range(window):
            score[p, age] = scratch[age]
    if not n_free:
        for age in range(window):
            ratio[age] = score[0, age] - evidence.information[0, 0, age] / 2
        return
    ratio[:] = 0.0
    for p in range(n_free):
        scratch[:] = 0.0
        for other in range(p + 1):
            for age in range(window):
                scratch[age] += evidence.root[p, other, age] * score[other, age]
        for age in range(window):
            ratio[age] += scratch[age] ** 2 / 2


@kernel(**ALLOCATES)
def _advance_signatures(
    system: System, running: Filter, hypotheses: Hypotheses, evidence: Evidence
) -> None:
    """Follow each shift through this row of the filter, oldest first, so as to work in place."""
    bias = evidence.bias
    signature = evidence.signature
    information = evidence.information
    d, k = system.observation.shape
    window = len(evidence.ratio)
    n_free = hypotheses.n_free
    raw = np.empty(d)
    block = np.empty((n_free, n_free))
    inverse = np.zeros((n_free, n_free))
    for age in range(window - 1, -1, -1):
        for p in range(len(bias)):
            for i in range(d):
                raw[i] = hypotheses.into_sensor[p, i]
                for j in range(0 if hypotheses.steady else k):
                    raw[i] += system.observation[i, j] * bias[p, j, age]
                signature[p, i, age] = 0.0
                for j in range(i + 1):
                    signature[p, i, age] += running.whitener[i, j] * raw[j]
            for i in range(k if age + 1 < window else 0):
                ahead = hypotheses.into_state[p, i]
                for j in range(k):
                    ahead += system.transition[i, j] * bias[p, j, age]
                for j in range(d):
                    ahead -= running.gain[i, j] * raw[j]
                bias[p, i, age + 1] = ahead
            for other in range(p + 1):
                total = information[p, other, age - 1] if age else 0.0
                for i in range(d):
                    total += signature[p, i, age] * signature[other, i, age]
                information[p, other, age] = information[other, p, age] = total
                if p < n_free:
                    block[p, other] = total + _RIDGE * (1 + total) * (p == other)
        if n_free:
            invert_root(block, inverse)
        for p in range(n_free):
            for other in range(p + 1):
                evidence.root[p, other, age] = inverse[p, other]
