"""The fractional matching, which gives the blossom search its start (Derigs and Metz, 1986).

Without the constraints on odd sets, matching is an assignment of each vertex to another, which
shortest augmenting paths solve with no blossoms. Its cycles of even length are pairs already, and
its duals are nearly final. That matters most for points on a line, where a search from rough duals
nests and expands thousands of blossoms.
"""

from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from skchange_graph._compilation import kernel
from skchange_graph._typing import IntArray
from skchange_graph.matching.engine.blossoms import NONE
from skchange_graph.matching.engine.search import NEVER


class _Assignment(NamedTuple):
    """Each vertex has a successor, as a source, and a predecessor, as a target. All shapes (n,)."""

    source_duals: IntArray
    target_duals: IntArray
    successor: IntArray
    predecessor: IntArray


class _Paths(NamedTuple):
    """Scratch space of Dijkstra's search, by target. All shapes (n,)."""

    distance: IntArray  # NEVER between searches
    via: IntArray  # the source from which the shortest path arrives
    reached: IntArray  # a list of the targets that have a distance


@kernel
def fractional_start(
    weights: IntArray, neighbours: IntArray, degrees: IntArray, duals: IntArray, mates: IntArray
) -> None:
    """Improve ``duals``, which stay feasible on the candidate edges, and set ``mates`` anew."""
    n = len(weights)
    assignment = _Assignment(
        np.empty(n, np.int64), np.empty(n, np.int64), np.full(n, NONE), np.full(n, NONE)
    )
    for u in range(n):
        even = duals[u] - duals[u] % 2  # so that the mean of the two duals stays a whole number
        assignment.source_duals[u] = even
        assignment.target_duals[u] = even
    paths = _Paths(np.full(n, NEVER), np.full(n, NONE), np.full(n, NONE))
    for root in range(n):
        _assign(root, weights, neighbours, degrees, assignment, paths)
    for u in range(n):
        duals[u] = (assignment.source_duals[u] + assignment.target_duals[u]) // 2
        mates[u] = NONE
    # Pair off the vertices along each cycle of successors. An odd cycle leaves one exposed.
    for start in range(n):
        u = start
        while u != NONE and mates[u] == NONE:
            v = assignment.successor[u]
            if v == NONE or mates[v] != NONE:
                break
            mates[u] = v
            mates[v] = u
            u = assignment.successor[v]


@kernel
def _assign(
    root: int,
    weights: IntArray,
    neighbours: IntArray,
    degrees: IntArray,
    assignment: _Assignment,
    paths: _Paths,
) -> None:
    """Give ``root`` a successor by Dijkstra's search on reduced costs, if the candidates allow."""
    source_duals, target_duals, successor, predecessor = assignment
    distance, via, reached = paths
    heap = [(NEVER, NONE)]  # (distance, target) of the targets that have a predecessor
    n_reached = 0
    free_target = NONE  # the nearest that has none
    shortest = NEVER  # its distance
    source = root
    length = 0  # of the path to the source
    while source != NONE:
        for k in range(degrees[source]):
            target = neighbours[source, k]
            through = length + weights[source, target] - source_duals[source] - target_duals[target]
            if through >= min(distance[target], shortest):
                continue
            if distance[target] == NEVER:
                reached[n_reached] = target
                n_reached += 1
            distance[target] = through
            via[target] = source
            if predecessor[target] == NONE:
                free_target = target
                shortest = through
            else:
                heappush(heap, (through, target))
        # Go on from the nearest target's predecessor, unless the free target is nearer still.
        source = NONE
        while source == NONE and heap[0][0] < shortest:
            length, target = heappop(heap)
            if length == distance[target]:  # else the entry is stale
                source = predecessor[target]

    # Move the duals so that the path has no slack, and clear the scratch space.
    found = free_target != NONE
    for target in reached[:n_reached]:
        if found and distance[target] < shortest and predecessor[target] != NONE:
            source_duals[predecessor[target]] += shortest - distance[target]
            target_duals[target] -= shortest - distance[target]
        distance[target] = NEVER
    if found:
        source_duals[root] += shortest

    # Back along the path, each source takes its new target and releases its old one.
    target = free_target
    while target != NONE:
        source = via[target]
        released = successor[source]
        predecessor[target] = source
        successor[source] = target
        target = released
