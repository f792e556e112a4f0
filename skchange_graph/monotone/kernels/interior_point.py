"""The monotone trend whose slope may rise and fall, by a primal-dual interior-point method.

It is l1 trend filtering (Kim, Koh, Boyd and Gorinevsky, 2009) with jumps, where neither a jump nor
a slope may be negative. The unknowns z are each time's level and rate: the slope per mean step.
Each time has three terms: its jump, its hinge and its slope. They are the rows of A z = p - q,
whose parts p, q >= 0 have linear costs; a constraint is a cost too high to pay. A term's multiplier
lies between minus the cost of q and the cost of p, and its distances from those are the slacks.
Mehrotra's (1992) predictor-corrector steps solve a banded system, so each takes linear time.

For m times, ``point`` has shape (5 m,), and ``parts`` and ``slacks`` have shape (3 m, 2).
"""

import numpy as np

from skchange_graph._compilation import kernel
from skchange_graph._typing import FloatArray
from skchange_graph.monotone.kernels.banded import (
    BAND,
    DIAGONAL,
    N_SLOTS,
    factorise,
    slot,
    substitute,
)
from skchange_graph.monotone.kernels.problem import HINGE, STEP, Problem, by_row

# A time's terms are STEP, HINGE and this one.
_SLOPE = 2
_N_TERMS = 3
# A time's entries in ``point``. Multipliers and unknowns alternate, which keeps the band narrow.
_N_ENTRIES = 5
_OF_STEP, _LEVEL, _OF_HINGE, _RATE, _OF_SLOPE = range(_N_ENTRIES)
# A term's parts, p and q.
_RISE = 0
_FALL = 1

_GAP = 1e-13  # the mean product of a part and its slack, at which to stop
_MAX_STEPS = 100
_TO_BOUNDARY = 0.995  # the share of the way that a step may go


def solve_any_shape(problem: Problem) -> tuple[FloatArray, bool]:
    """The sizes of all events, with hinges of either sign, and whether they are optimal."""
    m = len(problem.times)
    gaps = np.diff(problem.times) * m
    system = _system(gaps, problem.weights)
    right_side = np.zeros((m, _N_ENTRIES))
    right_side[:, _LEVEL] = problem.weights * problem.values

    # Start on the data, with each multiplier in the middle of its range.
    rising, falling = _costs(problem)
    point = np.zeros((m, _N_ENTRIES))
    point[:, _LEVEL] = problem.values
    point[:, [_OF_STEP, _OF_HINGE, _OF_SLOPE]] = (rising - falling) / 2
    half_ranges = np.maximum((rising + falling).ravel() / 2, _GAP)
    slacks = np.column_stack([half_ranges, half_ranges])
    parts = np.ones_like(slacks)

    for _ in range(_MAX_STEPS):
        converged = _step(system, right_side.ravel(), point.ravel(), parts, slacks) < _GAP
        if converged:
            break
    return _sizes(problem, gaps, point[:, _LEVEL], point[:, _RATE], slacks), converged


def _costs(problem: Problem) -> tuple[FloatArray, FloatArray]:
    """What a unit of each term costs if it is positive, and if negative; each of shape (m, 3)."""
    m = len(problem.times)
    lever = np.array([1, m])  # the most that a unit of a step, and of a hinge, moves a level
    # No multiplier exceeds the sum of the weighted residuals, times the longest lever.
    prohibitive = 4 * (problem.weights @ np.abs(problem.values) + 1) * lever
    rising = np.zeros((m, _N_TERMS))
    rising[:, [STEP, HINGE]] = np.minimum(by_row(problem.prices) * lever, prohibitive)
    rising[0, [STEP, HINGE]] = 1  # the first time has no jump and no hinge, so any cost will do
    falling = np.empty((m, _N_TERMS))
    falling[:, STEP] = prohibitive[STEP]
    falling[:, HINGE] = rising[:, HINGE]
    falling[:, _SLOPE] = 3 * prohibitive[HINGE]  # outweighs the hinges on both sides of it
    return rising, falling


def _sizes(
    problem: Problem, gaps: FloatArray, level: FloatArray, rate: FloatArray, slacks: FloatArray
) -> FloatArray:
    """The events of a nearly optimal point, with exact zeros for those that are absent."""
    m = len(level)
    terms = np.zeros((m, _N_TERMS))
    terms[1:, STEP] = np.diff(level) - gaps * rate[:-1]
    terms[1:, HINGE] = np.diff(rate)
    terms[:, _SLOPE] = rate
    # At the optimum a part or its slack is zero: take it to be the smaller one.
    slacks = np.maximum(slacks, _GAP).reshape(m, _N_TERMS, 2)
    terms[(terms < slacks[..., _RISE]) & (-terms < slacks[..., _FALL])] = 0
    steps_and_hinges = terms[:, :_SLOPE]  # a view, of shape (m, 2)
    is_barred = np.isinf(by_row(problem.prices))
    steps_and_hinges[is_barred] = 0

    sizes = np.zeros((m, 2))
    sizes[:, STEP] = np.maximum(terms[:, STEP], 0)
    sizes[0, STEP] = level[0]
    # Take the hinges from the slopes at the corners, so that those set to zero leave no drift.
    corners = np.append(0, np.flatnonzero(terms[:, HINGE]))
    rates = np.maximum(terms[corners, _SLOPE], 0)
    sizes[corners, HINGE] = np.diff(rates, prepend=0) * m
    return sizes.ravel()


def _system(gaps: FloatArray, weights: FloatArray) -> FloatArray:
    """The symmetric matrix [[W, A'], [A, 0]] in the order of ``point``, stored as in ``banded``."""
    system = np.zeros((_N_ENTRIES * len(weights), N_SLOTS))
    each = _N_ENTRIES * np.arange(len(weights))
    now = each[1:]
    before = each[:-1]
    for row, column, entry in (
        (each + _LEVEL, each + _LEVEL, weights),
        (now + _OF_STEP, now + _LEVEL, 1),
        (now + _OF_STEP, before + _LEVEL, -1),
        (now + _OF_STEP, before + _RATE, -gaps),
        (now + _OF_HINGE, now + _RATE, 1),
        (now + _OF_HINGE, before + _RATE, -1),
        (each + _OF_SLOPE, each + _RATE, 1),
    ):
        system[row, slot(row, column)] = entry
        system[column, slot(column, row)] = entry
    return system


@kernel(error_model="numpy")
def _step(
    system: FloatArray,
    right_side: FloatArray,
    point: FloatArray,
    parts: FloatArray,
    slacks: FloatArray,
) -> float:
    """Move ``point``, ``parts`` and ``slacks`` by one predictor-corrector step. Gives the gap."""
    n_terms = len(parts)
    residual = right_side.copy()
    for row in range(len(point)):
        for column in range(max(row - BAND, 0), min(row + BAND + 1, len(point))):
            residual[row] -= system[row, slot(row, column)] * point[column]
    # Eliminating the parts from Newton's equations leaves these on the diagonal.
    factors = system.copy()
    for term in range(n_terms):
        for side in (_RISE, _FALL):
            factors[_multiplier(term), DIAGONAL] -= parts[term, side] / slacks[term, side]
    pivots = factorise(factors)

    gap = _gap(parts, slacks)
    targets = np.zeros((n_terms, 2))  # for each product of a part and its slack
    part_moves = np.zeros((n_terms, 2))
    move = residual
    length = 0.0
    for _ in range(2):  # the predictor aims at zero, and sets the targets of the corrector
        move = residual.copy()
        for term in range(n_terms):
            of_rise = targets[term, _RISE] / slacks[term, _RISE]
            of_fall = targets[term, _FALL] / slacks[term, _FALL]
            move[_multiplier(term)] += of_rise - of_fall
        substitute(factors, pivots, move)

        steepest = _TO_BOUNDARY  # the largest relative fall; so no step is longer than 1
        linear = 0.0  # the gap is a quadratic in the length of the step
        quadratic = 0.0
        for term in range(n_terms):
            for side in range(2):
                part = parts[term, side]
                slack = slacks[term, side]
                slack_move = _slack_sign(side) * move[_multiplier(term)]
                part_move = (targets[term, side] - part * slack_move) / slack - part
                part_moves[term, side] = part_move
                steepest = max(steepest, -part_move / part, -slack_move / slack)
                linear += (part * slack_move + slack * part_move) / parts.size
                quadratic += part_move * slack_move / parts.size
                targets[term, side] = -part_move * slack_move
        length = _TO_BOUNDARY / steepest
        reached = gap + length * (linear + length * quadratic)
        centring = reached**3 / gap**2  # Mehrotra's rule
        for term in range(n_terms):
            for side in range(2):
                targets[term, side] += centring

    for row in range(len(point)):
        point[row] += length * move[row]
    for term in range(n_terms):
        for side in range(2):
            parts[term, side] += length * part_moves[term, side]
            slacks[term, side] += length * _slack_sign(side) * move[_multiplier(term)]
    return _gap(parts, slacks)


@kernel(error_model="numpy")
def _gap(parts: FloatArray, slacks: FloatArray) -> float:
    """The mean product of a part and its slack, which is zero at the optimum."""
    gap = 0.0
    for term in range(len(parts)):
        for side in range(2):
            gap += parts[term, side] * slacks[term, side] / parts.size
    return gap


@kernel(inline="always")
def _multiplier(term: int) -> int:
    """Where in ``point`` the multiplier of a term lies: at every other entry of its time."""
    return _N_ENTRIES * (term // _N_TERMS) + 2 * (term % _N_TERMS)


@kernel(inline="always")
def _slack_sign(side: int) -> int:
    """Which way a slack moves as its multiplier rises."""
    return -1 if side == _RISE else 1
