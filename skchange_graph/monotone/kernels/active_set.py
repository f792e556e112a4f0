"""An active-set method that adds and drops many events in a round.

A round takes linear time: it prices every event, lets the best of each stretch enter, and moves to
the minimum over the events present. The objective falls in every round, so no support comes twice.
The constants here change how soon the optimum is reached, and not the optimum.
"""

import numpy as np

from skchange_graph._compilation import kernel
from skchange_graph._typing import BoolArray, FloatArray, IntArray
from skchange_graph.monotone.kernels.chain import best_sizes, summarise
from skchange_graph.monotone.kernels.problem import (
    FIRST_EVENT,
    FIRST_LEVEL,
    FIRST_SLOPE,
    HINGE,
    NO_EVENTS,
    STEP,
    Problem,
    event_at,
    kind_of,
    prior_gains,
    trend_of,
)

_TERM_ERROR = 4e-15  # bounds the relative error of a term of a gain: 18 units in the last place
_BOLD_ABOVE = 8  # with more events out of bounds than this, all that lie apart are dropped at once
_APART = 2  # events on either side, of which a boldly dropped one must meet its bound first
_NO_LEADER = -1


def solve(problem: Problem, start: FloatArray | None = None) -> FloatArray:
    """The sizes of all events at the optimum, from a warm ``start`` if there is one."""
    sizes = np.zeros(len(problem.prices))
    if start is not None:
        np.copyto(sizes, start, where=np.isfinite(problem.prices))
    events, settled = _settle(problem, sizes, NO_EVENTS, True)
    sizes[events] = settled
    trend = trend_of(sizes, problem.times)
    gains = np.zeros(len(sizes))
    while trend is not None:
        trend = _improve(problem, sizes, trend, gains)
    return sizes


def _improve(
    problem: Problem, sizes: FloatArray, trend: FloatArray, gains: FloatArray
) -> FloatArray | None:
    """One round, in place on ``sizes``. Gives the new trend, or None if none is better."""
    entering = _entering(problem, sizes, trend, gains)
    if not len(entering):
        return None
    strongest = entering[[np.abs(gains[entering]).argmax()]]
    # Dropping boldly is a guess, and rounding can mislead a batch; the last way is sure.
    for added, bold in ((entering, True), (entering, False), (strongest, False)):
        events, settled = _settle(problem, sizes, added, bold)
        before = sizes[events]
        sizes[events] = settled
        new_trend = trend_of(sizes, problem.times)
        if _decrease(problem, events, settled - before, gains, new_trend, trend) > 0:
            return new_trend
        sizes[events] = before
    return None


@kernel
def _entering(
    problem: Problem, sizes: FloatArray, trend: FloatArray, gains: FloatArray
) -> IntArray:
    """Fill in how fast each event would lower the objective, and choose those that enter.

    Going back in time, each kind has a running sum: how fast the squared error falls as an event
    there grows. It restarts at each event inside its bounds, where it is known to equal the price.
    Between two events that are present, the one with the largest gain enters, provided that this
    exceeds the rounding error of the sum.
    """
    times, values, weights, prices, ridges, bounds, prior = problem
    entering = np.empty(len(sizes), np.int64)
    count = 0
    # Each of these is indexed by kind.
    sums = np.zeros(2)
    errors = np.zeros(2)
    leaders = np.full(2, _NO_LEADER)
    leading_gains = np.zeros(2)
    for row in range(len(times) - 1, -1, -1):
        if row + 1 < len(times):
            gap = times[row + 1] - times[row]
            sums[HINGE] += sums[STEP] * gap
            errors[HINGE] += errors[STEP] * gap
        sums[STEP] += weights[row] * (values[row] - trend[row])
        errors[STEP] += _TERM_ERROR * weights[row] * (1 + abs(values[row]))
        if row == 0:
            sums[HINGE] += prior_gains(prior, sizes[FIRST_LEVEL], sizes[FIRST_SLOPE])[HINGE]

        for kind in (HINGE, STEP):
            event = event_at(row, kind)
            size = sizes[event]
            price = prices[event]
            if event >= FIRST_EVENT:
                price += ridges[kind] * size
            below_bound = event < FIRST_EVENT or size < bounds[kind]
            if event == FIRST_LEVEL or (size > 0 and below_bound):
                gains[event] = 0.0
                sums[kind] = price
                errors[kind] = _TERM_ERROR * price
            else:
                gains[event] = sums[kind] - price
                # An absent event can only grow, and one at its upper bound only shrink.
                gain = -gains[event] if size else gains[event]
                if gain > errors[kind] and gain > leading_gains[kind]:
                    leaders[kind] = event
                    leading_gains[kind] = gain

            # A ridge spreads a rise over many rows, which must not take a round each.
            ends_stretch = size != 0 or row == 0 or ridges[kind] != 0
            if ends_stretch and leaders[kind] != _NO_LEADER:
                entering[count] = leaders[kind]
                count += 1
                leaders[kind] = _NO_LEADER
                leading_gains[kind] = 0.0
    return entering[:count].copy()


@kernel
def _settle(
    problem: Problem, sizes: FloatArray, entering: IntArray, bold: bool
) -> tuple[IntArray, FloatArray]:
    """Head for the minimum over the events present and entering; fix those that meet a bound.

    Returns those events and their new sizes. The first level has no bounds, so the loops skip it.
    """
    events, free = _candidates(problem, sizes, entering)
    pieces = summarise(problem, events)
    current = sizes[events]
    room = np.full(len(events), np.inf)  # the share of the way at which each meets a bound
    while True:
        target = best_sizes(problem, events, pieces, current, free)
        n_outside = 0
        step = 1.0
        for j in range(FIRST_SLOPE, len(events)):
            reachable = _clipped(problem, events[j], target[j])
            room[j] = np.inf
            if reachable != target[j]:
                room[j] = (reachable - current[j]) / (target[j] - current[j])
                n_outside += 1
                step = min(step, room[j])
        if n_outside == 0:
            return events, target

        for j in range(FIRST_SLOPE, len(events)):
            blocked = room[j] <= step
            if bold and n_outside > _BOLD_ABOVE and room[j] < np.inf:
                blocked = is_least_nearby(room, j, _APART)
            moved = target[j] if blocked else current[j] + step * (target[j] - current[j])
            current[j] = _clipped(problem, events[j], moved)
            if blocked:
                free[j] = False


@kernel
def is_least_nearby(scores: FloatArray, j: int, reach: int) -> bool:
    """Whether no score within ``reach`` places of the j-th is below it."""
    least = True
    for i in range(max(j - reach, 0), min(j + reach + 1, len(scores))):
        least &= scores[j] <= scores[i]
    return least


@kernel
def _candidates(
    problem: Problem, sizes: FloatArray, entering: IntArray
) -> tuple[IntArray, BoolArray]:
    """The events present or entering, in order, and which of them may move."""
    enters = np.zeros(len(sizes), np.bool_)
    for event in entering:
        enters[event] = True
    events = np.empty(len(sizes), np.int64)
    free = np.empty(len(sizes), np.bool_)
    count = 0
    for event in range(len(sizes)):
        if sizes[event] or enters[event] or event < FIRST_EVENT:
            inside = 0 < sizes[event] < _bound(problem, event)
            events[count] = event
            free[count] = event == FIRST_LEVEL or enters[event] or inside
            count += 1
    return events[:count], free[:count]


@kernel
def _decrease(
    problem: Problem,
    events: IntArray,
    change: FloatArray,
    gains: FloatArray,
    trend: FloatArray,
    old_trend: FloatArray,
) -> float:
    """The fall of the objective when the sizes of ``events`` move by ``change``.

    It is found from the change alone, as a first and a second order term, so that a tiny fall is
    not lost in the difference of two objectives.
    """
    prior = problem.prior
    first_order = 0.0
    second_order = prior.weight * (change[FIRST_LEVEL] + prior.centre * change[FIRST_SLOPE]) ** 2
    second_order += prior.spread * change[FIRST_SLOPE] ** 2
    for j in range(len(events)):
        if change[j]:  # else the gain may be that of an infinite price
            first_order += gains[events[j]] * change[j]
            if events[j] >= FIRST_EVENT:
                second_order += problem.ridges[kind_of(events[j])] * change[j] ** 2
    for row in range(len(trend)):
        second_order += problem.weights[row] * (trend[row] - old_trend[row]) ** 2
    return first_order - second_order / 2


@kernel(inline="always")
def _bound(problem: Problem, event: int) -> float:
    return problem.bounds[kind_of(event)] if event >= FIRST_EVENT else np.inf


@kernel(inline="always")
def _clipped(problem: Problem, event: int, size: float) -> float:
    return min(max(size, 0.0), _bound(problem, event))
