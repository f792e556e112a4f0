"""The monotone trend whose slope may rise and fall, by a primal-dual interior-point method.

It is l1 trend filtering (Kim, Koh, Boyd and Gorinevsky, 2009) with jumps, where neither a jump nor
a slope may be negative. The unknowns z are each time's level and slope. Each jump, slope and hinge
is a row of A z = p - q, with p, q >= 0 at linear costs; a constraint is a cost too high to pay.
Mehrotra's (1992) predictor-corrector steps solve a banded system, so each takes linear time.
"""

import numpy as np

from skchange_graph._compilation import kernel
from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.monotone.kernels.problem import HINGE, STEP, Problem

_JUMP, _LEVEL, _HINGE, _RATE, _SLOPE = range(5)  # of a time: three multipliers and two unknowns
_BAND = 4
_GAP = 1e-13  # the mean product of a part and its multiplier's slack, at which to stop
_MAX_STEPS = 100
_TO_BOUNDARY = 0.995


def solve_any_shape(problem: Problem) -> tuple[FloatArray, bool]:
    """The sizes of all events, with hinges of either sign, and whether they are optimal."""
    m, weights = len(problem.times), problem.weights
    gaps = np.diff(problem.times) * m  # a rate is per mean step
    # No multiplier exceeds the sum of the weighted residuals, times the longest lever.
    barrier = 4 * (weights @ np.abs(problem.values) + 1) * np.array([1, m])
    rising, falling = np.zeros((2, m, 3))
    rising[:, :2] = np.minimum(problem.prices.reshape(-1, 2) * [1, m], barrier)
    rising[0, :2] = 1  # the first time has no jump and no hinge
    falling[:] = barrier[STEP], 0, 3 * barrier[HINGE]
    falling[:, HINGE] = rising[:, HINGE]

    system, pull, point = _system(gaps, weights), np.zeros((m, 5)), np.zeros((m, 5))
    pull[:, _LEVEL], point[:, _LEVEL] = weights * problem.values, problem.values
    point[:, ::2] = (rising - falling) / 2
    slacks = np.maximum((rising + falling).reshape(-1, 1) / 2, _GAP).repeat(2, axis=1)
    parts = np.ones_like(slacks)
    for _ in range(_MAX_STEPS):
        if (gap := _step(system, pull.ravel(), point.ravel(), parts, slacks)) < _GAP:
            break

    level, rate, rows = point[:, _LEVEL], point[:, _RATE], np.zeros((m, 3))
    rows[1:, STEP], rows[1:, HINGE] = np.diff(level) - gaps * rate[:-1], np.diff(rate)
    rows[:, -1] = rate
    above, below = np.maximum(slacks.T.reshape(2, m, 3), _GAP)
    rows[(rows < above) & (-rows < below)] = 0  # of a part and its slack, the smaller is zero
    rows[:, :2][np.isinf(problem.prices.reshape(-1, 2))] = 0
    corners, sizes = np.append(0, np.flatnonzero(rows[:, HINGE])), np.zeros((m, 2))
    sizes[:, STEP], sizes[0, STEP] = np.maximum(rows[:, STEP], 0), level[0]
    sizes[corners, HINGE] = np.diff(np.maximum(rows[corners, -1], 0), prepend=0) * m
    return sizes.ravel(), gap < _GAP


def _system(gaps: FloatArray, weights: FloatArray) -> FloatArray:
    """The matrix [[W, A'], [A, 0]]; entry (i, j) is at (i, j - i + band), with room to pivot."""
    system, first = np.zeros((5 * len(weights), 3 * _BAND + 1)), 5 * np.arange(len(weights))
    now, before = first[1:], first[:-1]
    for row, column, entry in (
        (first + _LEVEL, first + _LEVEL, weights),
        (now + _JUMP, now + _LEVEL, 1),
        (now + _JUMP, before + _LEVEL, -1),
        (now + _JUMP, before + _RATE, -gaps),
        (now + _HINGE, now + _RATE, 1),
        (now + _HINGE, before + _RATE, -1),
        (first + _SLOPE, first + _RATE, 1),
    ):
        system[row, column - row + _BAND] = system[column, row - column + _BAND] = entry
    return system


@kernel(error_model="numpy")
def _step(
    system: FloatArray, pull: FloatArray, point: FloatArray, parts: FloatArray, slacks: FloatArray
) -> float:
    """Move the unknowns and multipliers in ``point``, p and q, and their slacks. Gives the gap."""
    n, k, gap = len(point), len(parts), 0.0
    factors, residual = system.copy(), pull.copy()
    for i in range(n):
        for j in range(max(i - _BAND, 0), min(i + _BAND + 1, n)):
            residual[i] -= system[i, j - i + _BAND] * point[j]
    for r in range(k):
        for side in range(2):
            factors[_place(r), _BAND] -= parts[r, side] / slacks[r, side]
            gap += parts[r, side] * slacks[r, side] / (2 * k)
    pivots = _factorise(factors)

    target, of_parts, move, length = np.zeros((k, 2)), np.zeros((k, 2)), residual, 0.0
    for _ in range(2):  # the predictor, then the corrector
        move = residual.copy()
        for r in range(k):
            move[_place(r)] += target[r, 0] / slacks[r, 0] - target[r, 1] / slacks[r, 1]
        _substitute(factors, pivots, move)
        steepest, linear, quadratic = _TO_BOUNDARY, 0.0, 0.0
        for r in range(k):
            for side in range(2):
                part, slack = parts[r, side], slacks[r, side]
                of_slack = (2 * side - 1) * move[_place(r)]
                of_part = of_parts[r, side] = (target[r, side] - part * of_slack) / slack - part
                steepest = max(steepest, -of_part / part, -of_slack / slack)
                linear += (part * of_slack + slack * of_part) / (2 * k)
                quadratic += of_part * of_slack / (2 * k)
                target[r, side] = -of_part * of_slack
        length = _TO_BOUNDARY / steepest
        reached = gap + length * (linear + length * quadratic)
        for r in range(k):
            for side in range(2):
                target[r, side] += reached**3 / gap**2

    gap = 0.0
    for i in range(n):
        point[i] += length * move[i]
    for r in range(k):
        for side in range(2):
            parts[r, side] += length * of_parts[r, side]
            slacks[r, side] += length * (2 * side - 1) * move[_place(r)]
            gap += parts[r, side] * slacks[r, side] / (2 * k)
    return gap


@kernel(inline="always")
def _place(r: int) -> int:
    """Where the multiplier of row r of A lies in the system."""
    return 5 * (r // 3) + 2 * (r % 3)


@kernel(error_model="numpy")
def _factorise(a: FloatArray) -> IntArray:
    """Banded LU with partial pivoting, in place; numba cannot cache a call to LAPACK's."""
    n = len(a)
    pivots = np.empty(n, np.int64)
    for c in range(n):
        best, stop, width = c, min(c + _BAND + 1, n), min(2 * _BAND + 1, n - c)
        for i in range(c + 1, stop):
            if abs(a[i, c - i + _BAND]) > abs(a[best, c - best + _BAND]):
                best = i
        pivots[c] = best
        for j in range(_BAND, _BAND + width if best != c else 0):
            a[c, j], a[best, c - best + j] = a[best, c - best + j], a[c, j]
        for i in range(c + 1, stop):
            if a[i, c - i + _BAND]:
                ratio = a[i, c - i + _BAND] = a[i, c - i + _BAND] / a[c, _BAND]
                for j in range(_BAND + 1, _BAND + width):
                    a[i, c - i + j] -= ratio * a[c, j]
    return pivots


@kernel(error_model="numpy")
def _substitute(a: FloatArray, pivots: IntArray, x: FloatArray) -> None:
    n = len(a)
    for c in range(n):
        x[c], x[pivots[c]] = x[pivots[c]], x[c]
        for i in range(c + 1, min(c + _BAND + 1, n)):
            x[i] -= a[i, c - i + _BAND] * x[c]
    for c in range(n - 1, -1, -1):
        total = x[c]
        for j in range(1, min(2 * _BAND + 1, n - c)):
            total -= a[c, _BAND + j] * x[c + j]
        x[c] = total / a[c, _BAND]
