"""The forest of blossoms. Nodes below n are vertices; nodes from n on are blossoms.

All state is one integer table, ``forest[field, node]`` of shape (19, 2 n), which is cheap
to pass between compiled functions. Only outermost nodes have a valid BASE and mate: the matching
inside a blossom is worked out when it is dissolved.
"""

import numpy as np

from skchange_graph._compilation import kernel
from skchange_graph._typing import IntArray

MATE = 0  # of a vertex that is a base, or NONE
DUAL = 1  # during a search, the true dual is DUAL + LABEL * time
TOP = 2  # the outermost node around a vertex
PARENT = 3  # the blossom just around a node, or NONE
BASE = 4  # the vertex by which a node is matched to the outside; NONE marks an unused blossom
LABEL = 5  # of an outermost node
FIRST = 6  # a node's vertices are a stretch of one linked list, from this vertex
LAST = 7  # to this one
NEXT_LEAF = 8  # the vertex after a vertex in that list
JOINT = 9  # the smallest blossom that holds both a vertex and its NEXT_LEAF
CHILD = 10  # any one child of a blossom
NEXT = 11  # the child after a child, in their blossom's cycle
PREVIOUS = 12  # the child before it
EDGE_OWN = 13  # the end, within a child, of its edge to the NEXT
EDGE_NEXT = 14  # that edge's other end
ENTRY_OUTSIDE = 15  # the end, outside an inner node, of the edge by which the tree reached it
ENTRY_INSIDE = 16  # that edge's other end
MARK = 17  # the number of the last search for a common ancestor that passed a node
QUEUE = 18  # not by node: a list of the vertices whose edges are still to be scanned
_N_FIELDS = 19

# The last node is never used, so its cells count the searches in MARK and the vertices in QUEUE.
COUNT = -1
NONE = -1

# A label is also the rate at which the node's duals move during a search.
OUTER = 1
UNLABELLED = 0
INNER = -1


@kernel
def new_forest(n: int) -> IntArray:
    """No blossoms, and nothing matched."""
    forest = np.zeros((_N_FIELDS, 2 * n), np.int64)
    for node in range(2 * n):
        forest[MATE, node] = forest[PARENT, node] = NONE
        forest[TOP, node] = forest[FIRST, node] = forest[LAST, node] = node
        forest[BASE, node] = node if node < n else NONE
    return forest


@kernel(inline="always")
def next_leaf(forest: IntArray, node: int, vertex: int) -> int:
    """The vertex of ``node`` after ``vertex``, or NONE."""
    return NONE if vertex == forest[LAST, node] else forest[NEXT_LEAF, vertex]


@kernel
def relabel(forest: IntArray, node: int, label: int, time: int, rescan: bool) -> None:
    """Change the rate at which an outermost node's duals move, keeping their present values.

    With ``rescan``, its vertices are queued, so that the search looks at their edges again.
    """
    shift = (forest[LABEL, node] - label) * time
    forest[LABEL, node] = label
    vertex = forest[FIRST, node]
    is_blossom = vertex != node
    if is_blossom:
        forest[DUAL, node] += shift
    while vertex != NONE:
        forest[DUAL, vertex] += shift
        if rescan:
            forest[QUEUE, forest[QUEUE, COUNT]] = vertex
            forest[QUEUE, COUNT] += 1
        vertex = next_leaf(forest, node, vertex)


@kernel
def shrink(forest: IntArray, u: int, v: int, time: int) -> None:
    """Make an outer blossom of the cycle that the edge between outer vertices u and v closes."""
    blossom = forest.shape[1] // 2
    while forest[BASE, blossom] != NONE:  # find an unused one
        blossom += 1
    apex = _common_ancestor(forest, forest[TOP, u], forest[TOP, v])
    _link_cycle(forest, u, v, apex)
    forest[CHILD, blossom] = apex
    forest[BASE, blossom] = forest[BASE, apex]
    forest[FIRST, blossom] = forest[FIRST, apex]
    forest[LABEL, blossom] = OUTER
    forest[DUAL, blossom] = -time  # a true dual of zero
    # Go once round the cycle: adopt each child, and chain its vertices to those of the next.
    child = apex
    while forest[PARENT, child] == NONE:
        if forest[LABEL, child] == INNER:
            relabel(forest, child, OUTER, time, rescan=True)
        is_blossom = forest[FIRST, child] != child
        if is_blossom:
            forest[DUAL, child] += time  # a nested blossom's dual stands still
        forest[LABEL, child] = UNLABELLED
        forest[PARENT, child] = blossom
        last_vertex = forest[LAST, child]
        child = forest[NEXT, child]
        forest[NEXT_LEAF, last_vertex] = forest[FIRST, child]
        forest[JOINT, last_vertex] = blossom
        forest[LAST, blossom] = last_vertex
    _make_outermost(forest, blossom)


@kernel
def dissolve(forest: IntArray, blossom: int) -> None:
    """Free an unlabelled blossom's children, and pair all but the one that holds its base."""
    child = forest[CHILD, blossom]
    while forest[PARENT, child] == blossom:
        _make_outermost(forest, child)
        child = forest[NEXT, child]
    base = forest[BASE, blossom]
    base_child = forest[TOP, base]
    forest[BASE, base_child] = base
    forest[BASE, blossom] = NONE
    # The cycle is odd, so the other children pair off along it.
    child = forest[NEXT, base_child]
    while child != base_child:
        match(forest, forest[EDGE_OWN, child], forest[EDGE_NEXT, child])
        partner = forest[NEXT, child]
        child = forest[NEXT, partner]


@kernel
def dissolve_all(forest: IntArray) -> None:
    """Leave a matching of plain vertices, whose duals no longer include any blossom's."""
    for start in range(forest.shape[1] // 2):
        while forest[TOP, start] != start:
            blossom = forest[TOP, start]
            vertex = forest[FIRST, blossom]
            while vertex != NONE:
                forest[DUAL, vertex] -= forest[DUAL, blossom]
                vertex = next_leaf(forest, blossom, vertex)
            dissolve(forest, blossom)


@kernel(inline="always")
def match(forest: IntArray, u: int, v: int) -> None:
    """Match the outermost nodes around u and v by the edge between those two."""
    forest[MATE, u] = v
    forest[MATE, v] = u
    forest[BASE, forest[TOP, u]] = u
    forest[BASE, forest[TOP, v]] = v


@kernel(inline="always")
def mate_of_node(forest: IntArray, node: int) -> int:
    """The vertex to which an outermost node is matched, or NONE if it is exposed."""
    return forest[MATE, forest[BASE, node]]


@kernel
def _make_outermost(forest: IntArray, node: int) -> None:
    """Make ``node`` the TOP of all its vertices."""
    forest[PARENT, node] = NONE
    vertex = forest[FIRST, node]
    while vertex != NONE:
        forest[TOP, vertex] = node
        vertex = next_leaf(forest, node, vertex)


@kernel
def _link_cycle(forest: IntArray, u: int, v: int, apex: int) -> None:
    """Link the nodes in a cycle: down the tree from ``apex`` to u, over to v, and up again."""
    _link(forest, u, v)
    node = forest[TOP, u]
    while node != apex:
        own, above = _edge_towards_root(forest, node)
        _link(forest, above, own)
        node = forest[TOP, above]
    node = forest[TOP, v]
    while node != apex:
        own, above = _edge_towards_root(forest, node)
        _link(forest, own, above)
        node = forest[TOP, above]


@kernel(inline="always")
def _link(forest: IntArray, u: int, v: int) -> None:
    """Let the node around v follow that around u in a cycle, by the edge between the two."""
    node = forest[TOP, u]
    following = forest[TOP, v]
    forest[NEXT, node] = following
    forest[PREVIOUS, following] = node
    forest[EDGE_OWN, node] = u
    forest[EDGE_NEXT, node] = v


@kernel
def _edge_towards_root(forest: IntArray, node: int) -> tuple[int, int]:
    """The tree edge above a node: its end in the node, and its other end, or NONE at the root."""
    if forest[LABEL, node] == INNER:
        return forest[ENTRY_INSIDE, node], forest[ENTRY_OUTSIDE, node]
    return forest[BASE, node], mate_of_node(forest, node)


@kernel
def _common_ancestor(forest: IntArray, node: int, other: int) -> int:
    """Climb from both nodes in turn, until one meets the other's trail."""
    forest[MARK, COUNT] += 1
    trail = forest[MARK, COUNT]
    while node == NONE or forest[MARK, node] != trail:
        if node != NONE:  # else this climber has passed the root, and waits
            forest[MARK, node] = trail
            _, above = _edge_towards_root(forest, node)
            node = NONE if above == NONE else forest[TOP, above]
        node, other = other, node
    return node
