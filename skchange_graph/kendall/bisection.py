"""Splitting observations into two states of given sizes, with the largest score within them.

Every solver takes the symmetric matrix of pair signs, and returns the 0/1 state of each
observation. The score within is S less the weight of the cut.
"""

from itertools import combinations

import numpy as np

from skchange_graph.base.compilation import kernel
from skchange_graph.base.typing import IntArray


@kernel
def pair_signs(ranks: IntArray, moments: IntArray) -> np.ndarray:
    """1 where a pair rises, -1 where it falls, 0 where its values or times are tied."""
    n = len(ranks)
    signs = np.empty((n, n), np.int8)
    for i in range(n):
        row, rank, moment = signs[i], ranks[i], moments[i]
        for j in range(n):
            row[j] = ((ranks[j] > rank) - (ranks[j] < rank)) * (
                (moments[j] > moment) - (moments[j] < moment)
            )
    return signs


@kernel
def state_scores(signs: np.ndarray, states: IntArray, n_states: int) -> IntArray:
    """The sum of the signs of the pairs within each state."""
    scores = np.zeros(n_states, np.int64)
    for i in range(len(signs)):
        row, state, total = signs[i], states[i], 0
        for j in range(i):
            total += row[j] * (states[j] == state)
        scores[state] += total
    return scores


@kernel
def bisect_by_enumeration(signs: np.ndarray, size: int) -> IntArray:
    """Visit every subset of ``size`` depth first, updating the cut by one member at a time."""
    n = len(signs)
    growth = np.zeros((size + 1, n), np.int64)  # what each vertex would add to the cut
    for vertex in range(n):
        growth[0, vertex] = signs[vertex].sum()
    cut = np.zeros(size + 1, np.int64)
    members = np.full(size, -1, np.int64)
    best, best_cut = members.copy(), n * n
    depth = 0
    while depth >= 0:
        members[depth] += 1
        vertex = int(members[depth])
        mirrored = depth == 0 and vertex > 0 and 2 * size == n
        if vertex > n - size + depth or mirrored:
            depth -= 1
            continue
        cut[depth + 1] = cut[depth] + growth[depth, vertex]
        if depth + 1 < size:
            for later in range(vertex + 1, n):
                growth[depth + 1, later] = growth[depth, later] - 2 * signs[vertex, later]
            depth += 1
            members[depth] = vertex
        elif cut[size] < best_cut:
            best, best_cut = members.copy(), int(cut[size])
    states = np.zeros(n, np.int64)
    for member in best:
        states[member] = 1
    return states


@kernel
def bisect_by_swaps(signs: np.ndarray, starts: IntArray) -> IntArray:
    """From each start, swap pairs across the cut until no swap helps; keep the best."""
    n = len(signs)
    best, best_value = starts[0].copy(), -n * n
    pull = np.empty(n, np.int64)  # each vertex's signs, weighted by the side of the other end
    for start in starts:
        side = 2 * start - 1
        for i in range(n):
            total = 0
            for j in range(n):
                total += signs[i, j] * side[j]
            pull[i] = total
        while True:
            # A pair's own sign is worth at most 2 either way, so few vertices can be in the best.
            least = n
            for i in range(n):
                least = min(least, pull[i]) if side[i] > 0 else least
            gain, leaving, joining = 0, 0, 0
            for i in range(n):
                if side[i] > 0 and pull[i] <= least + 4:
                    for j in range(n):
                        if side[j] < 0 and pull[j] - pull[i] - 2 * signs[i, j] > gain:
                            gain, leaving, joining = pull[j] - pull[i] - 2 * signs[i, j], i, j
            if gain == 0:
                break
            side[leaving], side[joining] = -1, 1
            for i in range(n):
                pull[i] += 2 * (signs[joining, i] - signs[leaving, i])
        value = (side * pull).sum()
        if value > best_value:
            best, best_value = (side + 1) // 2, value
    return best


def bisect_by_milp(signs: np.ndarray, size: int) -> IntArray:
    """Solve the paper's integer program (7) with HiGHS."""
    import pulp

    n = len(signs)
    problem = pulp.LpProblem("bisection", pulp.LpMaximize)
    state = [problem.add_variable(f"state_{i}", cat="Binary") for i in range(n)]
    terms = []
    for i, j in combinations(range(n), 2):
        together = problem.add_variable(f"together_{i}_{j}", lowBound=0, upBound=1)
        if signs[i, j] > 0:
            problem += together <= 1 - state[i] + state[j]
            problem += together <= 1 + state[i] - state[j]
        else:
            problem += together >= state[i] + state[j] - 1
            problem += together >= 1 - state[i] - state[j]
        terms.append(float(signs[i, j]) * together)
    problem += pulp.lpSum(terms)
    problem += pulp.lpSum(state) == size
    outcome = problem.solve(pulp.HiGHS(msg=False, gapRel=0))
    is_pulp_4 = hasattr(outcome, "has_solution")
    if not (outcome.status.name == "Optimal" if is_pulp_4 else problem.sol_status == 1):
        raise RuntimeError("HiGHS did not reach the optimum; use solver='exact' or 'local'.")
    return np.array([round(variable.value()) for variable in state], dtype=np.int64)
