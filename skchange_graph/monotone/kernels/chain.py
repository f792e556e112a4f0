"""The best sizes of a given list of events, in time linear in their number.

The cost of all rows from an event on is a quadratic in the level a and slope b there:

    weight (a + centre b)² / 2 + spread b² / 2 - pull (a + centre b) - lever b

It is carried backwards from event to event, as in a Riccati recursion. In this form no curvature is
ever a difference, so the ill-conditioning of the hinge basis does not arise, and a slope that the
data cannot tell from steps has a curvature of exactly zero.
"""

import numpy as np

from skchange_graph._compilation import kernel
from skchange_graph._typing import BoolArray, FloatArray, IntArray
from skchange_graph.monotone.kernels.problem import FIRST_EVENT, STEP, Problem

Quadratic = tuple[float, float, float, float, float]

_UNBOUNDED = 1e30  # the slope at which a cost with no curvature is least


@kernel
def summarise(problem: Problem, events: IntArray) -> FloatArray:
    """The quadratic of the rows from each event to the next. ``events`` starts with 0 and 1."""
    times, values, weights = problem.times, problem.values, problem.weights
    pieces = np.zeros((len(events), 5))
    for j in range(len(events)):
        start = events[j] // 2
        stop = events[j + 1] // 2 if j + 1 < len(events) else len(times)
        weight = centre = spread = pull = lever = 0.0
        for row in range(start, stop):
            weight += weights[row]
            centre += weights[row] * (times[row] - times[start])
            pull += weights[row] * values[row]
        if stop > start + 1:
            centre /= weight
            mean = pull / weight
            for row in range(start, stop):
                offset = times[row] - times[start] - centre
                spread += weights[row] * offset**2
                lever += weights[row] * offset * (values[row] - mean)
        piece = weight, centre, spread, pull, lever
        _store(pieces, j, _add(piece, _load(problem.prior), 0.0) if j == 1 else piece)
    return pieces


@kernel
def best_sizes(
    problem: Problem, events: IntArray, pieces: FloatArray, sizes: FloatArray, free: BoolArray
) -> tuple[FloatArray, FloatArray]:
    """Minimise over the ``free`` events, without bounds; the others keep their ``sizes``.

    Also returns the cost ahead of each event, once it has happened.
    """
    k = len(events)
    ahead, cost = np.empty((k, 5)), (0.0, 0.0, 0.0, 0.0, 0.0)
    for j in range(k - 1, -1, -1):
        event = events[j]
        cost = _add(_load(pieces[j]), cost, _gap(problem, events, j))
        _store(ahead, j, cost)
        if free[j]:
            cost = _minimised(cost, event % 2, problem.prices[event], _ridge(problem, event))
        else:
            weight, centre, spread, pull, lever = cost
            step, hinge = (sizes[j], 0.0) if event % 2 == STEP else (0.0, sizes[j])
            pull -= weight * (step + centre * hinge)
            cost = weight, centre, spread, pull, lever - spread * hinge

    best, level, slope = sizes.copy(), 0.0, 0.0
    for j in range(k):
        event = events[j]
        weight, centre, spread, pull, lever = _load(ahead[j])
        price, ridge = problem.prices[event], _ridge(problem, event)
        if not free[j]:
            level += sizes[j] * (1 - event % 2)
            slope += sizes[j] * (event % 2)
        elif event % 2 == STEP:
            new = (pull - price - weight * centre * slope + ridge * level) / (weight + ridge)
            best[j], level = new - level, new
        else:
            force = centre * (pull - weight * level) + lever - price + ridge * slope
            curvature = weight * centre**2 + spread + ridge
            new = force / curvature if curvature else (_UNBOUNDED if force >= 0 else -_UNBOUNDED)
            best[j], slope = new - slope, new
        level += slope * _gap(problem, events, j)
    return best, ahead


@kernel
def variances(problem: Problem, events: IntArray, free: BoolArray) -> tuple[FloatArray, FloatArray]:
    """For unit noise: each free event's variance, and the last level and slope's covariance."""
    pieces = summarise(problem, events)
    ahead = best_sizes(problem, events, pieces, np.zeros(len(events)), free)[1]
    of_sizes = np.zeros(len(events))
    aa = ab = bb = 0.0  # the covariance of the level a and the slope b
    for j in range(len(events)):
        weight, centre, spread, _, _ = _load(ahead[j])
        is_step, ridge = events[j] % 2 == STEP, _ridge(problem, events[j])
        if free[j]:
            # The new level or slope is linear in the old one and the other, plus noise of its own.
            own, other = (aa, bb) if is_step else (bb, aa)
            curvature = ridge + (weight if is_step else weight * centre**2 + spread)
            curvature = max(curvature, 1 / _UNBOUNDED)
            kept, tilt = ridge / curvature, -weight * centre / curvature
            rest = tilt**2 * other + 1 / curvature
            of_sizes[j] = (kept - 1) ** 2 * own + 2 * (kept - 1) * tilt * ab + rest
            own, ab = kept**2 * own + 2 * kept * tilt * ab + rest, kept * ab + tilt * other
            aa, bb = (own, other) if is_step else (other, own)
        gap = _gap(problem, events, j)
        aa, ab = aa + 2 * gap * ab + gap**2 * bb, ab + gap * bb
    return of_sizes, np.array([aa, ab, ab, bb]).reshape(2, 2)


@kernel
def _minimised(cost: Quadratic, kind: int, price: float, ridge: float) -> Quadratic:
    """The cost just before an event that takes its best size."""
    weight, centre, spread, pull, lever = cost
    if kind == STEP:
        kept = ridge / (weight + ridge)
        return weight * kept, centre, spread, price + kept * (pull - price), lever
    if not spread + ridge:
        return weight, 0.0, 0.0, pull, price
    curvature = weight * centre**2 + spread + ridge
    size, kept = (centre * pull + lever - price) / curvature, ridge / (spread + ridge)
    pull -= weight * centre * size
    lever = price + ridge * size - pull * centre * kept
    return weight * (spread + ridge) / curvature, centre * kept, spread * kept, pull, lever


@kernel
def _add(near: Quadratic, far: Quadratic, gap: float) -> Quadratic:
    """The sum of two quadratics, the second of which starts ``gap`` later."""
    weight, apart = near[0] + far[0], far[1] + gap - near[1]
    share = far[0] / weight if weight else 0.0
    spread = near[2] + far[2] + near[0] * share * apart**2
    lever = near[4] + far[4] + apart * (far[3] * (1 - share) - near[3] * share)
    return weight, near[1] + share * apart, spread, near[3] + far[3], lever


@kernel(inline="always")
def _gap(problem: Problem, events: IntArray, j: int) -> float:
    """The time to the next event, or to the end."""
    following = events[j + 1] // 2 if j + 1 < len(events) else len(problem.times) - 1
    return problem.times[following] - problem.times[events[j] // 2]


@kernel(inline="always")
def _ridge(problem: Problem, event: int) -> float:
    return problem.ridges[event % 2] if event >= FIRST_EVENT else 0.0


@kernel(inline="always")
def _load(row: FloatArray) -> Quadratic:
    return row[0], row[1], row[2], row[3], row[4]


@kernel(inline="always")
def _store(table: FloatArray, j: int, cost: Quadratic) -> None:
    for i in range(5):
        table[j, i] = cost[i]
