"""The best sizes of a given list of events, in time linear in their number.

The cost of all rows from an event on is a ``Quadratic`` in the level and slope there. It is carried
backwards from event to event, as in a Riccati recursion. In that form no curvature is ever a
difference, so the ill-conditioning of the hinge basis does not arise, and a slope that the data
cannot tell from steps has a curvature of exactly zero.

Throughout, ``events`` holds k events in order, starting with the first level and the first slope.
``sizes`` and ``free`` have shape (k,), and a table of shape (k, 5) has a quadratic in each row.
"""

import numpy as np

from skchange_graph._compilation import kernel
from skchange_graph._typing import BoolArray, FloatArray, IntArray
from skchange_graph.monotone.kernels.problem import (
    FIRST_EVENT,
    FIRST_SLOPE,
    STEP,
    Problem,
    Quadratic,
    kind_of,
    row_of,
)

_N_TERMS = len(Quadratic._fields)
_UNBOUNDED = 1e30  # the slope at which a cost with no curvature is least


@kernel
def summarise(problem: Problem, events: IntArray) -> FloatArray:
    """The table of the costs of the rows from each event to the next."""
    pieces = np.zeros((len(events), _N_TERMS))
    for j in range(len(events)):
        stop = row_of(events[j + 1]) if j + 1 < len(events) else len(problem.times)
        piece = _cost_of_rows(problem, row_of(events[j]), stop)
        if events[j] == FIRST_SLOPE:
            piece = _add(piece, problem.prior, 0.0)
        _store(pieces, j, piece)
    return pieces


@kernel
def best_sizes(
    problem: Problem, events: IntArray, pieces: FloatArray, sizes: FloatArray, free: BoolArray
) -> FloatArray:
    """Minimise over the ``free`` events, without bounds; the others keep their ``sizes``."""
    ahead = _costs_ahead(problem, events, pieces, sizes, free)
    best = sizes.copy()
    level = 0.0
    slope = 0.0
    for j in range(len(events)):
        event = events[j]
        weight, centre, spread, pull, lever = _load(ahead, j)
        price = problem.prices[event]
        ridge = _ridge(problem, event)
        if not free[j]:
            if kind_of(event) == STEP:
                level += sizes[j]
            else:
                slope += sizes[j]
        elif kind_of(event) == STEP:
            # Where the derivative in the new level of the cost ahead, price and ridge is zero.
            new_level = (pull - price - weight * centre * slope + ridge * level) / (weight + ridge)
            best[j] = new_level - level
            level = new_level
        else:
            # In the new slope b, the same three cost curvature * b**2 / 2 - force * b.
            force = centre * (pull - weight * level) + lever - price + ridge * slope
            curvature = weight * centre**2 + spread + ridge
            if curvature:
                new_slope = force / curvature
            else:
                new_slope = _UNBOUNDED if force >= 0 else -_UNBOUNDED
            best[j] = new_slope - slope
            slope = new_slope
        level += slope * _gap(problem, events, j)
    return best


@kernel
def variances(problem: Problem, events: IntArray, free: BoolArray) -> tuple[FloatArray, FloatArray]:
    """For unit noise: each free event's variance, and the last level and slope's covariance."""
    ahead = _costs_ahead(problem, events, summarise(problem, events), np.zeros(len(events)), free)
    of_sizes = np.zeros(len(events))
    level_variance = 0.0
    slope_variance = 0.0
    covariance = 0.0
    for j in range(len(events)):
        if free[j]:
            cost = _load(ahead, j)
            ridge = _ridge(problem, events[j])
            # A step sets the level anew, and a hinge the slope: call that one "own". Then
            # new own = kept * old own + tilt * other + noise of variance 1 / curvature.
            is_step = kind_of(events[j]) == STEP
            own = level_variance if is_step else slope_variance
            other = slope_variance if is_step else level_variance
            curvature = cost.weight if is_step else cost.weight * cost.centre**2 + cost.spread
            curvature = max(ridge + curvature, 1 / _UNBOUNDED)
            kept = ridge / curvature
            tilt = -cost.weight * cost.centre / curvature
            rest = tilt**2 * other + 1 / curvature

            # The event's size is the new own less the old.
            of_sizes[j] = (kept - 1) ** 2 * own + 2 * (kept - 1) * tilt * covariance + rest
            new_own = kept**2 * own + 2 * kept * tilt * covariance + rest
            covariance = kept * covariance + tilt * other
            if is_step:
                level_variance = new_own
            else:
                slope_variance = new_own
        gap = _gap(problem, events, j)
        level_variance = level_variance + 2 * gap * covariance + gap**2 * slope_variance
        covariance += gap * slope_variance
    return of_sizes, np.array(((level_variance, covariance), (covariance, slope_variance)))


@kernel(inline="always")
def _cost_of_rows(problem: Problem, start: int, stop: int) -> Quadratic:
    """Half the squared errors of some rows, in the level and the slope at the first of them."""
    times = problem.times
    weight = centre = spread = pull = lever = 0.0
    for row in range(start, stop):
        weight += problem.weights[row]
        centre += problem.weights[row] * (times[row] - times[start])
        pull += problem.weights[row] * problem.values[row]
    if stop > start + 1:
        centre /= weight
        mean = pull / weight
        for row in range(start, stop):
            offset = times[row] - times[start] - centre
            spread += problem.weights[row] * offset**2
            lever += problem.weights[row] * offset * (problem.values[row] - mean)
    return Quadratic(weight, centre, spread, pull, lever)


@kernel
def _costs_ahead(
    problem: Problem, events: IntArray, pieces: FloatArray, sizes: FloatArray, free: BoolArray
) -> FloatArray:
    """The table of the least cost of all that follows each event, once it has happened."""
    ahead = np.empty((len(events), _N_TERMS))
    cost = Quadratic(0.0, 0.0, 0.0, 0.0, 0.0)
    for j in range(len(events) - 1, -1, -1):
        event = events[j]
        cost = _add(_load(pieces, j), cost, _gap(problem, events, j))
        _store(ahead, j, cost)
        if not free[j]:
            cost = _before_fixed_event(cost, kind_of(event), sizes[j])
        elif kind_of(event) == STEP:
            cost = _before_free_step(cost, problem.prices[event], _ridge(problem, event))
        else:
            cost = _before_free_hinge(cost, problem.prices[event], _ridge(problem, event))
    return ahead


@kernel
def _before_fixed_event(cost: Quadratic, kind: int, size: float) -> Quadratic:
    """The cost just before an event of a given size, from that just after it."""
    weight, centre, spread, pull, lever = cost
    if kind == STEP:
        pull -= weight * size
    else:
        pull -= weight * (centre * size)
        lever -= spread * size
    return Quadratic(weight, centre, spread, pull, lever)


@kernel
def _before_free_step(cost: Quadratic, price: float, ridge: float) -> Quadratic:
    """Likewise before a step that takes its best size. Only a ridge keeps the level mattering."""
    weight, centre, spread, pull, lever = cost
    kept = ridge / (weight + ridge)
    return Quadratic(weight * kept, centre, spread, price + kept * (pull - price), lever)


@kernel
def _before_free_hinge(cost: Quadratic, price: float, ridge: float) -> Quadratic:
    """Likewise before a hinge that takes its best size. Only a ridge keeps the slope mattering."""
    weight, centre, spread, pull, lever = cost
    if spread + ridge == 0:  # the rows ahead are of one time
        return Quadratic(weight, 0.0, 0.0, pull, price)
    curvature = weight * centre**2 + spread + ridge
    size_from_rest = (centre * pull + lever - price) / curvature  # at a level and slope of zero
    kept = ridge / (spread + ridge)
    pull -= weight * centre * size_from_rest
    lever = price + ridge * size_from_rest - pull * centre * kept
    weight = weight * (spread + ridge) / curvature
    return Quadratic(weight, centre * kept, spread * kept, pull, lever)


@kernel
def _add(near: Quadratic, far: Quadratic, gap: float) -> Quadratic:
    """The sum of two costs, the second of which starts ``gap`` later, as two samples are pooled."""
    weight = near.weight + far.weight
    far_share = far.weight / weight if weight else 0.0
    apart = far.centre + gap - near.centre
    centre = near.centre + far_share * apart
    spread = near.spread + far.spread + near.weight * far_share * apart**2
    lever = near.lever + far.lever + apart * (far.pull * (1 - far_share) - near.pull * far_share)
    return Quadratic(weight, centre, spread, near.pull + far.pull, lever)


@kernel(inline="always")
def _gap(problem: Problem, events: IntArray, j: int) -> float:
    """The time to the next event, or to the end."""
    following = row_of(events[j + 1]) if j + 1 < len(events) else len(problem.times) - 1
    return problem.times[following] - problem.times[row_of(events[j])]


@kernel(inline="always")
def _ridge(problem: Problem, event: int) -> float:
    return problem.ridges[kind_of(event)] if event >= FIRST_EVENT else 0.0


@kernel(inline="always")
def _load(table: FloatArray, j: int) -> Quadratic:
    return Quadratic(table[j, 0], table[j, 1], table[j, 2], table[j, 3], table[j, 4])


@kernel(inline="always")
def _store(table: FloatArray, j: int, cost: Quadratic) -> None:
    for term in range(_N_TERMS):
        table[j, term] = cost[term]
