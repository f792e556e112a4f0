"""The signs of all pairs of observations, and their sums within states."""

import numpy as np

from skchange_graph._compilation import kernel
from skchange_graph._typing import IntArray


@kernel
def pair_signs(ranks: IntArray, time_ranks: IntArray) -> np.ndarray:
    """1 where a pair rises, -1 where it falls, 0 where its values or times are tied."""
    n = len(ranks)
    signs = np.empty((n, n), np.int8)
    for i in range(n):
        row = signs[i]
        rank = ranks[i]
        time = time_ranks[i]
        for j in range(n):
            row[j] = ((ranks[j] > rank) - (ranks[j] < rank)) * (
                (time_ranks[j] > time) - (time_ranks[j] < time)
            )
    return signs


@kernel
def state_scores(signs: np.ndarray, states: IntArray, n_states: int) -> IntArray:
    """The sum of the signs of the pairs within each state."""
    scores = np.zeros(n_states, np.int64)
    for i in range(len(signs)):
        row = signs[i]
        state = states[i]
        total = 0
        for j in range(i):
            total += row[j] * (states[j] == state)
        scores[state] += total
    return scores


@kernel
def scores_within_groups(draws: np.ndarray, time_ranks: IntArray, groups: IntArray) -> IntArray:
    """For each row of ranks, the sum of the signs of the pairs whose ranks share a group."""
    totals = np.zeros(len(draws), np.int64)
    for draw in range(len(draws)):
        ranks = draws[draw].astype(np.int64)
        signs = pair_signs(ranks, time_ranks)
        totals[draw] = state_scores(signs, groups[ranks], groups[-1] + 1).sum()
    return totals
