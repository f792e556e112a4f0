"""Splitting observations into k states of any size (equations 15 and 16 of the GMK paper).

The objective is the sum of the states' scores or, if ``absolute``, of their absolute values.
"""

import numpy as np

from skchange_graph.base.compilation import kernel
from skchange_graph.base.typing import IntArray


@kernel(inline="always")
def _worth(score: int, absolute: bool) -> int:
    return abs(score) if absolute else score


@kernel
def partition_by_enumeration(signs: np.ndarray, n_states: int, absolute: bool) -> IntArray:
    """Assign vertices depth first; a vertex may open only the next unused state."""
    n = len(signs)
    states, scores = np.full(n, -1, np.int64), np.zeros(n_states, np.int64)
    added, n_open = np.zeros(n, np.int64), np.zeros(n + 1, np.int64)
    best, best_value = states.copy(), -n * n
    vertex = 0
    while vertex >= 0:
        if states[vertex] >= 0:
            scores[states[vertex]] -= added[vertex]
        state = states[vertex] + 1
        if state > min(n_open[vertex], n_states - 1):
            states[vertex] = -1
            vertex -= 1
            continue
        states[vertex], added[vertex] = state, 0
        for earlier in range(vertex):
            added[vertex] += signs[vertex, earlier] * (states[earlier] == state)
        scores[state] += added[vertex]
        n_open[vertex + 1] = max(n_open[vertex], state + 1)
        if vertex + 1 < n:
            vertex += 1
            continue
        value = 0
        for score in scores:
            value += _worth(score, absolute)
        if value > best_value:
            best, best_value = states.copy(), value
    return best


@kernel
def partition_by_moves(
    signs: np.ndarray, starts: IntArray, n_states: int, absolute: bool
) -> IntArray:
    """From each start, move single vertices until no move helps; keep the best."""
    n = len(signs)
    best, best_value = starts[0].copy(), -n * n
    for start in starts:
        states = start.copy()
        pull, scores = np.zeros((n_states, n), np.int64), np.zeros(n_states, np.int64)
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
                    left, joined = scores[old] - pull[old, i], scores[new] + pull[new, i]
                    before = _worth(scores[old], absolute) + _worth(scores[new], absolute)
                    if new != old and _worth(left, absolute) + _worth(joined, absolute) > before:
                        states[i], scores[old], scores[new], moved = new, left, joined, True
                        for j in range(n):
                            pull[old, j] -= signs[i, j]
                            pull[new, j] += signs[i, j]
        value = 0
        for score in scores:
            value += _worth(score, absolute)
        if value > best_value:
            best, best_value = states, value
    return best
