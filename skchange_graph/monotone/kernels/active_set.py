"""An active-set method that adds and drops many events in a round.

A round takes linear time: it prices every event, lets the best of each stretch enter, and moves to
the minimum over the events present. The objective falls in every round, so no support comes twice.
"""

import numpy as np

from skchange_graph._compilation import kernel
from skchange_graph._typing import BoolArray, FloatArray, IntArray
from skchange_graph.monotone.kernels.chain import best_sizes, summarise
from skchange_graph.monotone.kernels.problem import (
    FIRST_EVENT,
    HINGE,
    STEP,
    Problem,
    prior_gains,
    trend_of,
)

_ROUNDING = 4e-15
_BOLD_ABOVE = 8  # with more events out of bounds than this, all that lie apart are dropped at once
_APART = 2
_NO_EVENTS = np.zeros(0, dtype=np.int64)


def solve(problem: Problem, start: FloatArray | None = None) -> FloatArray:
    """The sizes of all events at the optimum, from a warm ``start`` if there is one."""
    sizes, gains = np.zeros(len(problem.prices)), np.zeros(len(problem.prices))
    if start is not None:
        np.copyto(sizes, start, where=np.isfinite(problem.prices))
    events, new = _settle(problem, sizes, _NO_EVENTS, True)
    sizes[events] = new
    trend = trend_of(sizes, problem.times)
    while len(entering := _entering(problem, sizes, trend, gains)):
        # Dropping boldly is a guess, and rounding can mislead a batch; the last way is sure.
        best = entering[[np.abs(gains[entering]).argmax()]]
        for added, bold in ((entering, True), (entering, False), (best, False)):
            events, new = _settle(problem, sizes, added, bold)
            old, sizes[events] = sizes[events], new
            moved = trend_of(sizes, problem.times)
            if _decrease(problem, events, new - old, gains, moved, trend) > 0:
                trend = moved
                break
            sizes[events] = old
        else:
            break
    return sizes


@kernel
def _entering(
    problem: Problem, sizes: FloatArray, trend: FloatArray, gains: FloatArray
) -> IntArray:
    """Fill in how fast each event would lower the objective, and choose those that enter.

    The sums restart at each event inside its bounds, where their value is known. An event enters
    only if its gain exceeds the rounding error since then.
    """
    times, values, weights, prices, ridges, bounds, prior = problem
    entering, count = np.empty(len(sizes), np.int64), 0
    sums, errors, tops, leaders = np.zeros(2), np.zeros(2), np.zeros(2), np.full(2, -1)
    for row in range(len(times) - 1, -1, -1):
        if row + 1 < len(times):
            sums[HINGE] += sums[STEP] * (times[row + 1] - times[row])
            errors[HINGE] += errors[STEP] * (times[row + 1] - times[row])
        sums[STEP] += weights[row] * (values[row] - trend[row])
        errors[STEP] += _ROUNDING * weights[row] * (1 + abs(values[row]))
        if row == 0:
            sums[HINGE] += prior_gains(prior, sizes[0], sizes[1])[HINGE]
        for kind in (HINGE, STEP):
            event = 2 * row + kind
            size, price = sizes[event], prices[event] + ridges[kind] * sizes[event] * (row > 0)
            inside = event == 0 or (size > 0 and (row == 0 or size < bounds[kind]))
            gains[event] = 0.0 if inside else sums[kind] - price
            wish = -gains[event] if size else gains[event]
            if inside:
                sums[kind], errors[kind] = price, _ROUNDING * price
            elif wish > errors[kind] and wish > tops[kind]:
                tops[kind], leaders[kind] = wish, event
            # A ridge spreads a rise over many rows, which must not take a round each.
            if leaders[kind] >= 0 and (size or row == 0 or ridges[kind]):
                entering[count] = leaders[kind]
                count, tops[kind], leaders[kind] = count + 1, 0.0, -1
    return entering[:count].copy()


@kernel
def _settle(
    problem: Problem, sizes: FloatArray, entering: IntArray, bold: bool
) -> tuple[IntArray, FloatArray]:
    """Head for the minimum over the events present and entering; fix those that meet a bound."""
    events, free = _candidates(problem, sizes, entering)
    pieces, current = summarise(problem, events), sizes[events]
    room = np.empty(len(events))
    while True:
        target = best_sizes(problem, events, pieces, current, free)[0]
        n_outside, step = 0, 1.0
        for j in range(len(events)):
            reachable = min(max(target[j], 0.0), _bound(problem, events[j]))
            room[j] = np.inf
            if j and reachable != target[j]:
                room[j] = (reachable - current[j]) / (target[j] - current[j])
                n_outside, step = n_outside + 1, min(step, room[j])
        if not n_outside:
            return events, target
        for j in range(1, len(events)):
            blocked = room[j] <= step
            if bold and n_outside > _BOLD_ABOVE and room[j] < np.inf:
                blocked = True
                for i in range(max(j - _APART, 0), min(j + _APART + 1, len(events))):
                    blocked &= room[j] <= room[i]
            moved = target[j] if blocked else current[j] + step * (target[j] - current[j])
            current[j] = min(max(moved, 0.0), _bound(problem, events[j]))
            free[j] &= not blocked


@kernel
def _candidates(
    problem: Problem, sizes: FloatArray, entering: IntArray
) -> tuple[IntArray, BoolArray]:
    """The events present or entering, in order, and which of them may move."""
    called = np.zeros(len(sizes), np.bool_)
    for event in entering:
        called[event] = True
    events, free, count = np.empty(len(sizes), np.int64), np.empty(len(sizes), np.bool_), 0
    for event in range(len(sizes)):
        if sizes[event] or called[event] or event < FIRST_EVENT:
            events[count] = event
            free[count] = event == 0 or called[event] or 0 < sizes[event] < _bound(problem, event)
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
    """The fall of the objective, from the change alone, so that a tiny one is not lost."""
    weight, centre, spread = problem.prior[0], problem.prior[1], problem.prior[2]
    bend, fall = weight * (change[0] + centre * change[1]) ** 2 + spread * change[1] ** 2, 0.0
    for j in range(len(events)):
        if change[j]:
            fall += gains[events[j]] * change[j]
            bend += problem.ridges[events[j] % 2] * change[j] ** 2 * (j >= FIRST_EVENT)
    for row in range(len(trend)):
        bend += problem.weights[row] * (trend[row] - old_trend[row]) ** 2
    return fall - bend / 2


@kernel(inline="always")
def _bound(problem: Problem, event: int) -> float:
    return problem.bounds[event % 2] if event >= FIRST_EVENT else np.inf
