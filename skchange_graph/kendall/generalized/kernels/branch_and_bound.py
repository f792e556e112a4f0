"""The best split of observations into states, proven by Russian doll search.

This is branch and bound (Verfaillie, Lemaitre and Schiex 1996, "Russian doll search for solving
constraint optimization problems") that solves the last vertex, then the last two, and so on. With
the vertices before v assigned, no completion can score more than

    the pairs among the assigned + the best that each other vertex can add to them + optimum[v],

where optimum[v] is the answer, already found, for the vertices from v on.

Both searches are generators. They yield now and then, so that Python can see Ctrl-C or a time
limit, and have filled ``states`` once they are exhausted.
"""

from collections.abc import Iterator

import numpy as np

from skchange_graph._compilation import kernel
from skchange_graph._typing import FloatArray, IntArray

_NODES_PER_YIELD = 2**17  # some hundredths of a second
_ROUNDING = 1e-9  # weighted scores this close are tied


@kernel(inline="always")
def _sum_of_largest(values: FloatArray, count: int) -> float:
    """The least over c of count * c + sum(max(values - c, 0)), which is convex in c."""
    cut = 0.0
    above = 0
    for j in range(len(values)):
        above += values[j] > cut
    # Step from value to value towards the count-th largest, which is seldom far from zero.
    sign = 1.0 if above > count else -1.0
    wanted = count if above > count else len(values) - count
    while True:
        beyond = 0
        total = 0.0
        nearest = np.inf
        for j in range(len(values)):
            value = sign * values[j]
            beyond += value > cut
            total += value if value > cut else 0.0
            nearest = min(nearest, value if value > cut else np.inf)
        if beyond <= wanted:
            total += (wanted - beyond) * cut
            return total if sign > 0 else total + values.sum()
        cut = nearest


@kernel(fastmath={"reassoc", "nsz"})
def bisect(signs: FloatArray, size: int, weights: FloatArray, states: IntArray) -> Iterator[int]:
    """Maximise weights[0] S_0 + weights[1] S_1, with ``size`` vertices in state 1."""
    n = len(signs)
    n_nodes = 0
    symmetric = weights[0] == weights[1]
    optimum = np.zeros((n + 1, size + 1))  # by first vertex, and number in state 1
    splits = np.zeros((n + 1, size + 1, n), np.int8)
    # By depth: the score if all later vertices join state 0, and what each adds in state 1 instead.
    score = np.zeros(n + 1)
    preference = np.zeros((n + 1, n))
    places = np.zeros(n + 1, np.int64)
    tried = np.zeros(n + 1, np.int64)
    path = np.zeros(n, np.int8)
    for first in range(n - 1, -1, -1):
        fewest = max(0, size - first)
        for count in range(fewest, min(size, n - first) + 1):
            split = splits[first, count]
            mirror = n - first - count
            if symmetric and fewest <= mirror < count:
                optimum[first, count] = optimum[first, mirror]
                for j in range(first, n):
                    split[j] = 1 - splits[first, mirror, j]
                continue
            best = -np.inf
            for state in range(2):  # start from the smaller problems' answers
                if 0 <= count - state < n - first:
                    smaller = splits[first + 1, count - state]
                    value = 0.0
                    for j in range(first + 1, n):
                        value += weights[state] * signs[first, j] * (smaller[j] == state)
                    if value + optimum[first + 1, count - state] > best:
                        best = value + optimum[first + 1, count - state]
                        split[first] = state
                        for j in range(first + 1, n):
                            split[j] = smaller[j]
            vertex = first
            score[first] = 0.0
            places[first] = count
            tried[first] = symmetric and mirror == count
            preference[first] = 0.0
            while vertex >= first:
                if tried[vertex] == 2:
                    vertex -= 1
                    continue
                state = int(preference[vertex, vertex] > 0) ^ tried[vertex]
                tried[vertex] += 1
                left = places[vertex] - state
                after = vertex + 1
                if not 0 <= left <= n - after:
                    continue
                n_nodes += 1
                if n_nodes % _NODES_PER_YIELD == 0:
                    yield n_nodes
                path[vertex] = state
                row = signs[vertex, after:]
                old = preference[vertex, after:]
                new = preference[after, after:]
                pull = weights[1] if state else -weights[0]
                total = 0.0
                for j in range(n - after):
                    new[j] = old[j] + pull * row[j]
                    total += row[j]
                value = score[vertex] + (
                    preference[vertex, vertex] if state else weights[0] * total
                )
                if value + _sum_of_largest(new, left) + optimum[after, left] <= best + _ROUNDING:
                    continue
                if after < n:
                    vertex = after
                    score[after] = value
                    places[after] = left
                    tried[after] = 0
                else:
                    best = value
                    for j in range(first, n):
                        split[j] = path[j]
            optimum[first, count] = best
    for j in range(n):
        states[j] = splits[0, size, j]


@kernel
def partition(signs: IntArray, directions: IntArray, states: IntArray) -> Iterator[int]:
    """Maximise the sum of directions[k] S_k over states of any size; ``directions`` is sorted."""
    n = len(signs)
    n_states = len(directions)
    n_nodes = 0
    optimum = np.zeros(n + 1, np.int64)
    score = np.zeros(n + 1, np.int64)
    gain = np.zeros((n_states, n), np.int64)  # what a vertex would add to a state
    path = np.full(n, -1, np.int64)
    sizes = np.zeros(n_states, np.int64)
    for first in range(n - 1, -1, -1):
        best = -n * n
        for state in range(n_states):  # start from the smaller problem's answer
            value = optimum[first + 1]
            for j in range(first + 1, n):
                value += directions[state] * signs[first, j] * (states[j] == state)
            if value > best:
                best = value
                states[first] = state
        vertex = first
        score[first] = 0
        while vertex >= first:
            state = path[vertex]
            after = vertex + 1
            if state >= 0:
                sizes[state] -= 1
                for j in range(after, n):
                    gain[state, j] -= directions[state] * signs[vertex, j]
            state += 1
            # Empty states of one direction are alike, so only the first of them is tried.
            while 0 < state < n_states and directions[state] == directions[state - 1]:
                if sizes[state - 1]:
                    break
                state += 1
            if state == n_states:
                path[vertex] = -1
                vertex -= 1
                continue
            n_nodes += 1
            if n_nodes % _NODES_PER_YIELD == 0:
                yield n_nodes
            path[vertex] = state
            sizes[state] += 1
            score[after] = score[vertex] + gain[state, vertex]
            bound = score[after] + optimum[after]
            for j in range(after, n):
                gain[state, j] += directions[state] * signs[vertex, j]
                most = gain[0, j]
                for other in range(1, n_states):
                    most = max(most, gain[other, j])
                bound += most
            if bound > best and after < n:
                vertex = after
            elif bound > best:
                best = bound
                for j in range(first, n):
                    states[j] = path[j]
        optimum[first] = best
