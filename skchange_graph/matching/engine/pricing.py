"""One matching: solve on a few promising edges, price all edges, and repair until none is violated.

Each pass that does not finish adds a candidate edge, so the passes end.
"""

from typing import NamedTuple

import numpy as np

from skchange_graph._compilation import kernel
from skchange_graph._typing import BoolArray, IntArray
from skchange_graph.matching.engine.blossoms import (
    DUAL,
    FIRST,
    INNER,
    JOINT,
    LABEL,
    MATE,
    NONE,
    OUTER,
    PARENT,
    TOP,
    dissolve_all,
    mate_of_node,
    new_forest,
    next_leaf,
)
from skchange_graph.matching.engine.relaxation import fractional_start
from skchange_graph.matching.engine.search import NEVER, augment_from, clear_labels

FORBIDDEN = 1 << 61  # the weight of an edge that may not be used
_UNUSABLE = FORBIDDEN // 2  # a reduced cost that only forbidden edges reach
_N_CANDIDATES = 12  # edges a vertex at first; it decides the speed, and not the matching's weight


class Candidates(NamedTuple):
    """The sparse graph on which the search works."""

    neighbours: IntArray  # (n, n); only the first degrees[u] of row u count
    degrees: IntArray  # (n,)
    present: BoolArray  # (n, n), whether an edge is a candidate


def no_candidates(n: int) -> Candidates:
    """A graph of n vertices without edges."""
    return Candidates(np.empty((n, n), np.int64), np.zeros(n, np.int64), np.zeros((n, n), np.bool_))


@kernel
def solve_round(weights: IntArray, duals: IntArray, graph: Candidates) -> IntArray:
    """The mate of each vertex, or an empty array if no perfect matching exists.

    ``weights`` has shape (n, n). ``duals``, of shape (n,), is any guess, and is overwritten for
    the next round. ``graph`` is scratch space.
    """
    n = len(weights)
    if not _choose_candidates(weights, duals, graph):
        return np.empty(0, np.int64)
    forest = new_forest(n)
    while True:
        n_edges = graph.degrees.sum()
        _start_from_relaxation(forest, weights, duals, graph)
        if not _match_exposed(forest, weights, graph):
            return np.empty(0, np.int64)
        _add_violated(forest, weights, graph)
        dissolve_all(forest)
        for u in range(n):
            duals[u] = forest[DUAL, u]
        if graph.degrees.sum() == n_edges:  # no edge was wanting, which proves optimality
            return forest[MATE, :n].copy()
        for u in range(n):  # make the new edges feasible
            for v in graph.neighbours[u, : graph.degrees[u]]:
                duals[u] = min(duals[u], weights[u, v] - duals[v])


@kernel(inline="always")
def _start_from_relaxation(
    forest: IntArray, weights: IntArray, duals: IntArray, graph: Candidates
) -> None:
    """Take the fractional matching's duals, and those of its pairs that have no slack."""
    fractional_start(weights, graph.neighbours, graph.degrees, duals, forest[MATE])
    for u in range(len(weights)):
        forest[DUAL, u] = duals[u]
        v = forest[MATE, u]
        if v != NONE and weights[u, v] != duals[u] + duals[v]:
            forest[MATE, u] = NONE


@kernel(inline="always")
def _match_exposed(forest: IntArray, weights: IntArray, graph: Candidates) -> bool:
    """Augment from each exposed vertex, until one is stuck and needs more candidates.

    Returns False if there are no more to give it, so that no perfect matching exists.
    """
    for root in range(len(weights)):
        if mate_of_node(forest, forest[TOP, root]) != NONE:
            continue
        matched, time = augment_from(forest, weights, graph.neighbours, graph.degrees, root)
        if not matched:
            widened = _widen(forest, weights, graph)
            clear_labels(forest, time)
            return widened
        clear_labels(forest, time)
    return True


@kernel
def _add_edge(graph: Candidates, u: int, v: int) -> None:
    neighbours, degrees, present = graph
    if present[u, v]:
        return
    present[u, v] = True
    present[v, u] = True
    neighbours[u, degrees[u]] = v
    neighbours[v, degrees[v]] = u
    degrees[u] += 1
    degrees[v] += 1


@kernel
def _choose_candidates(weights: IntArray, duals: IntArray, graph: Candidates) -> bool:
    """Give each vertex its edges of least reduced cost, and the largest dual feasible on all.

    Returns False if some vertex has no edge left.
    """
    n = len(weights)
    neighbours, degrees, present = graph
    for u in range(n):  # forget the last round's
        for k in range(degrees[u]):
            present[u, neighbours[u, k]] = False
        degrees[u] = 0
    costs = np.empty(_N_CANDIDATES, np.int64)  # of the cheapest edges so far, in rising order
    ends = np.empty(_N_CANDIDATES, np.int64)  # their far ends
    for u in range(n):
        costs[:] = _UNUSABLE
        worst = _UNUSABLE
        row = weights[u]
        # Starting after u spreads tied choices over all vertices.
        for first, stop in ((u + 1, n), (0, u)):
            for v in range(first, stop):
                cost = row[v] - duals[v]
                if cost < worst:
                    _insert_in_order(costs, ends, cost, v)
                    worst = costs[-1]
        if costs[0] == _UNUSABLE:
            return False
        duals[u] = costs[0]
        for k in range(_N_CANDIDATES):
            if costs[k] < _UNUSABLE:
                _add_edge(graph, u, ends[k])
    return True


@kernel(inline="always")
def _insert_in_order(costs: IntArray, ends: IntArray, cost: int, end: int) -> None:
    """One step of insertion sort; the dearest edge drops out."""
    place = _N_CANDIDATES - 1
    while place > 0 and costs[place - 1] > cost:
        costs[place] = costs[place - 1]
        ends[place] = ends[place - 1]
        place -= 1
    costs[place] = cost
    ends[place] = end


@kernel
def _widen(forest: IntArray, weights: IntArray, graph: Candidates) -> bool:
    """Give a stuck tree each outer vertex's cheapest way out. None at all proves infeasibility."""
    n = len(weights)
    widened = False
    for u in range(n):
        node = forest[TOP, u]
        if forest[LABEL, node] != OUTER:
            continue
        cheapest = NEVER
        end = NONE
        for offset in range(1, n):
            v = (u + offset) % n
            other = forest[TOP, v]
            if other == node or forest[LABEL, other] == INNER or weights[u, v] == FORBIDDEN:
                continue
            cost = weights[u, v] - forest[DUAL, v]
            if cost < cheapest:
                cheapest = cost
                end = v
        if end != NONE:
            _add_edge(graph, u, end)
            widened = True
    return widened


@kernel
def _add_violated(forest: IntArray, weights: IntArray, graph: Candidates) -> None:
    """Price all edges, and make candidates of some that have negative slack, if any has.

    Of a vertex's edges, only those are added that are more violated than all before them, which
    keeps the graph sparse. The slack is that of invariant 1 in the package's docstring.
    """
    n = len(weights)
    order, shared = _leaf_order(forest)
    duals = np.empty(n, np.int64)  # by place in the order
    for place in range(n):
        duals[place] = forest[DUAL, order[place]]
    for place in range(n):
        u = order[place]
        row = weights[u]
        # The duals of the blossoms that hold both u and v sum to the least of ``shared`` between
        # their places. So a running minimum gives that sum, without a walk up the blossoms.
        common = FORBIDDEN  # above any such sum
        least_slack = 0
        for later in range(place + 1, n):
            v = order[later]
            common = min(common, shared[later - 1])
            # The dual of each end includes the common blossoms, which the edge does not leave.
            slack = row[v] - duals[place] - duals[later] + 2 * common
            if slack < least_slack:
                least_slack = slack
                _add_edge(graph, u, v)


@kernel
def _leaf_order(forest: IntArray) -> tuple[IntArray, IntArray]:
    """The vertices, with each blossom's together, and the blossom duals that each shares.

    ``shared[place]`` sums the duals of the blossoms that hold both ``order[place]`` and the next
    vertex. What any two vertices share is then the least value between their places.
    """
    n = forest.shape[1] // 2
    order = np.empty(n, np.int64)
    shared = np.zeros(n, np.int64)
    place = 0
    for start in range(n):
        node = forest[TOP, start]
        if forest[FIRST, node] != start:  # each node is listed once, from its first vertex
            continue
        vertex = start
        while vertex != NONE:
            order[place] = vertex
            following = next_leaf(forest, node, vertex)
            blossom = NONE if following == NONE else forest[JOINT, vertex]
            while blossom != NONE:
                shared[place] += forest[DUAL, blossom]
                blossom = forest[PARENT, blossom]
            vertex = following
            place += 1
    return order, shared
