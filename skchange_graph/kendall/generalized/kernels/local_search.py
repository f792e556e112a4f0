"""Good splits of observations into states, by hill climbing from several starts."""

import numpy as np

from skchange_graph._compilation import kernel
from skchange_graph._typing import FloatArray, IntArray

_UNIT = 1024  # of a sign, so that the field can be rounded to integers, which are twice as fast


@kernel
def bisect_by_swaps(signs: np.ndarray, starts: IntArray, field: FloatArray) -> IntArray:
    """From each start, swap pairs across the cut until no swap helps; keep the best.

    With sides s of -1 and 1, it maximises field @ s plus signs[i, j] s_i s_j summed over pairs.
    """
    n = len(signs)
    tilt = np.rint(_UNIT * field).astype(np.int64)
    best = starts[0].copy()
    best_value = -(2**62)
    pull = np.empty(n, np.int64)  # each vertex's signs, weighted by the side of the other end
    for start in starts:
        side = 2 * start - 1
        for i in range(n):
            total = 0
            for j in range(n):
                total += signs[i, j] * side[j]
            pull[i] = _UNIT * total + tilt[i]
        while True:
            # A pair's own sign is worth at most 2 either way, so few vertices can be in the best.
            least = 2**62
            for i in range(n):
                least = min(least, pull[i]) if side[i] > 0 else least
            gain = 0
            leaving = 0
            joining = 0
            for i in range(n):
                if side[i] > 0 and pull[i] <= least + 4 * _UNIT:
                    for j in range(n):
                        change = pull[j] - pull[i] - 2 * _UNIT * signs[i, j]
                        if change > gain and side[j] < 0:
                            gain = change
                            leaving = i
                            joining = j
            if gain == 0:
                break
            side[leaving] = -1
            side[joining] = 1
            for i in range(n):
                pull[i] += 2 * _UNIT * (signs[joining, i] - signs[leaving, i])
        value = 0
        for i in range(n):
            value += side[i] * (pull[i] + tilt[i])
        if value > best_value:
            best = (side + 1) // 2
            best_value = value
    return best


@kernel(inline="always")
def _term(score: int, absolute: bool) -> int:
    return abs(score) if absolute else score


@kernel
def partition_by_moves(
    signs: np.ndarray, starts: IntArray, n_states: int, absolute: bool
) -> IntArray:
    """From each start, move single vertices until no move helps; keep the best.

    It maximises the sum of the states' scores or, if ``absolute``, of their absolute values.
    """
    n = len(signs)
    best = starts[0].copy()
    best_value = -n * n
    for start in starts:
        states = start.copy()
        pull = np.zeros((n_states, n), np.int64)
        scores = np.zeros(n_states, np.int64)
        for i in range(n):
            scores[states[i]] += pull[states[i], i]
            for j in range(n):
                pull[states[i], j] += signs[i, j]
        moved = True
        while moved:
            moved = False
            for i in range(n):
                for new in range(n_states):
                    old = states[i]
                    left = scores[old] - pull[old, i]
                    joined = scores[new] + pull[new, i]
                    before = _term(scores[old], absolute) + _term(scores[new], absolute)
                    if new != old and _term(left, absolute) + _term(joined, absolute) > before:
                        states[i] = new
                        scores[old] = left
                        scores[new] = joined
                        moved = True
                        for j in range(n):
                            pull[old, j] -= signs[i, j]
                            pull[new, j] += signs[i, j]
        value = 0
        for score in scores:
            value += _term(score, absolute)
        if value > best_value:
            best = states
            best_value = value
    return best
