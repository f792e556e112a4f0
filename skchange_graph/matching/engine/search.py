"""The shortest augmenting path from one exposed vertex, on the candidate edges.

As time passes, the duals of outer nodes rise and those of inner nodes fall. A heap holds the times
at which an edge becomes tight or an inner blossom's dual reaches zero. Entries may go stale, so
each is checked when it comes up; whatever changes a label queues the vertices for fresh entries.
"""

from heapq import heappop, heappush

from skchange_graph._compilation import kernel
from skchange_graph._typing import IntArray
from skchange_graph.matching.engine.blossoms import (
    BASE,
    COUNT,
    DUAL,
    EDGE_NEXT,
    EDGE_OWN,
    ENTRY_INSIDE,
    ENTRY_OUTSIDE,
    INNER,
    LABEL,
    NEXT,
    NONE,
    OUTER,
    PREVIOUS,
    QUEUE,
    TOP,
    UNLABELLED,
    dissolve,
    match,
    mate_of_node,
    relabel,
    shrink,
)

NEVER = 1 << 62

# (time, u, v): the edge from the outer vertex u to v becomes tight. If u is NONE, the dual of the
# inner blossom v reaches zero.
_Events = list[tuple[int, int, int]]

# How fast an edge from an outer vertex loses slack: the sum of the labels of its ends.
_RATE_TO_UNLABELLED = OUTER + UNLABELLED
_RATE_TO_OUTER = OUTER + OUTER


@kernel
def augment_from(
    forest: IntArray, weights: IntArray, neighbours: IntArray, degrees: IntArray, root: int
) -> tuple[bool, int]:
    """Match ``root`` if the candidates allow. Returns that, and the time; the labels remain."""
    time = 0
    events = [(NEVER, 0, 0)]
    finish = (NEVER, 0, 0)  # the first event at which an edge reaches an exposed node
    relabel(forest, forest[TOP, root], OUTER, time, rescan=True)
    while True:
        finish = _scan_queue(forest, weights, neighbours, degrees, events, finish)
        finish_time, last_outer, exposed = finish
        next_time, _, _ = events[0]
        if finish_time <= next_time:
            if finish_time == NEVER:
                return False, time
            _augment(forest, last_outer, exposed)
            return True, finish_time
        time, u, v = heappop(events)
        if u == NONE:
            if forest[LABEL, v] == INNER and forest[DUAL, v] == time:
                _expand(forest, events, v, time)
            continue
        reached = forest[TOP, v]
        rate = OUTER + forest[LABEL, reached]
        tight = weights[u, v] - forest[DUAL, u] - forest[DUAL, v] == rate * time
        if tight and rate == _RATE_TO_UNLABELLED:  # the tree grows by a matched pair of nodes
            _enter(forest, events, u, v, time)
            partner = forest[TOP, mate_of_node(forest, reached)]
            relabel(forest, partner, OUTER, time, rescan=True)
        elif tight and rate == _RATE_TO_OUTER and reached != forest[TOP, u]:
            shrink(forest, u, v, time)


@kernel
def clear_labels(forest: IntArray, time: int) -> None:
    """End a search, so that DUAL holds the true duals again."""
    for vertex in range(forest.shape[1] // 2):
        node = forest[TOP, vertex]
        if forest[LABEL, node] != UNLABELLED:
            relabel(forest, node, UNLABELLED, time, rescan=False)


@kernel(inline="always")
def _scan_queue(
    forest: IntArray,
    weights: IntArray,
    neighbours: IntArray,
    degrees: IntArray,
    events: _Events,
    finish: tuple[int, int, int],
) -> tuple[int, int, int]:
    """Empty the queue into events for its vertices' edges. Returns the earliest finish known."""
    finish_time, last_outer, exposed = finish
    for place in range(forest[QUEUE, COUNT]):
        u = forest[QUEUE, place]
        node = forest[TOP, u]
        label = forest[LABEL, node]
        for k in range(degrees[u]):
            v = neighbours[u, k]
            other = forest[TOP, v]
            rate = label + forest[LABEL, other]
            if rate <= 0 or other == node:
                continue
            slack_at_start = weights[u, v] - forest[DUAL, u] - forest[DUAL, v]
            due = slack_at_start // 2 if rate == _RATE_TO_OUTER else slack_at_start
            if due >= finish_time:
                continue
            if label != OUTER:  # then v is the outer end
                heappush(events, (due, v, u))
            elif rate == _RATE_TO_UNLABELLED and mate_of_node(forest, other) == NONE:
                finish_time = due
                last_outer = u
                exposed = v
            else:
                heappush(events, (due, u, v))
    forest[QUEUE, COUNT] = 0
    return finish_time, last_outer, exposed


@kernel
def _enter(forest: IntArray, events: _Events, outside: int, inside: int, time: int) -> None:
    """Add the node around ``inside`` to the tree, as an inner node."""
    node = forest[TOP, inside]
    forest[ENTRY_OUTSIDE, node] = outside
    forest[ENTRY_INSIDE, node] = inside
    relabel(forest, node, INNER, time, rescan=False)
    is_blossom = node != inside
    if is_blossom:
        heappush(events, (forest[DUAL, node], NONE, node))


@kernel
def _expand(forest: IntArray, events: _Events, blossom: int, time: int) -> None:
    """Replace an inner blossom by the even path from its entry to its base; the rest go free."""
    outside = forest[ENTRY_OUTSIDE, blossom]
    inside = forest[ENTRY_INSIDE, blossom]
    base = forest[BASE, blossom]
    relabel(forest, blossom, UNLABELLED, time, rescan=False)
    dissolve(forest, blossom)
    base_child = forest[TOP, base]
    _enter(forest, events, outside, inside, time)
    while forest[TOP, inside] != base_child:
        inner = forest[TOP, inside]
        outer = forest[TOP, mate_of_node(forest, inner)]
        relabel(forest, outer, OUTER, time, rescan=True)
        if forest[NEXT, inner] == outer:  # the path runs forwards round the cycle
            outside = forest[EDGE_OWN, outer]
            inside = forest[EDGE_NEXT, outer]
        else:
            before = forest[PREVIOUS, outer]
            outside = forest[EDGE_NEXT, before]
            inside = forest[EDGE_OWN, before]
        _enter(forest, events, outside, inside, time)
    # The children off the path can be reached again, so their edges need events.
    child = forest[NEXT, base_child]
    while child != base_child:
        if forest[LABEL, child] == UNLABELLED:
            relabel(forest, child, UNLABELLED, time, rescan=True)
        child = forest[NEXT, child]


@kernel
def _augment(forest: IntArray, u: int, v: int) -> None:
    """Flip the path from the outer vertex u to the root, after matching u with the exposed v."""
    while True:
        released = mate_of_node(forest, forest[TOP, u])
        match(forest, u, v)
        if released == NONE:
            return
        inner = forest[TOP, released]
        u = forest[ENTRY_OUTSIDE, inner]
        v = forest[ENTRY_INSIDE, inner]
