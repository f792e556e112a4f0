"""Gorinevsky's quadratic program, given to OSQP. Its answer must be checked, whatever it says."""

import numpy as np
from scipy import sparse

from skchange_graph._typing import FloatArray
from skchange_graph.monotone.kernels.problem import FIRST_EVENT, Problem

_ACCURACY = 1e-9
_MAX_ITERATIONS = 200_000
_NEGLIGIBLE = 1e-6


def solve_osqp(problem: Problem, start: FloatArray | None = None) -> FloatArray:
    """The sizes of all events. ``start`` is ignored, so that the answer is OSQP's own."""
    import osqp

    m = len(problem.times)
    # The unknowns are each time's level and slope per mean step, on which OSQP converges sooner.
    carry = sparse.kron(sparse.diags(np.diff(problem.times) * m, -1, (m, m)), [[0, 1], [0, 0]])
    changes = sparse.csr_matrix(sparse.eye(2 * m) - sparse.eye(2 * m, k=-2) - carry)
    per_change = np.tile([1.0, m], m)
    events = sparse.diags(per_change) @ changes
    ridges, bounds = np.tile(problem.ridges, m), np.tile(problem.bounds, m)
    ridges[:FIRST_EVENT], bounds[:FIRST_EVENT] = 0, np.inf
    barred = np.isinf(problem.prices)
    bounds[barred] = 0

    weight, centre, spread, pull, lever = problem.prior
    level, slope = events[0] + centre * events[1], events[1]
    curvature = (
        sparse.diags(np.kron(problem.weights, [1, 0])) + events.T @ sparse.diags(ridges) @ events
    )
    curvature += weight * level.T @ level + spread * slope.T @ slope
    force = np.kron(problem.weights * problem.values, [1, 0])
    force += (pull * level + lever * slope).toarray()[0] - events.T @ np.where(
        barred, 0, problem.prices
    )
    solver = osqp.OSQP()
    solver.setup(
        sparse.csc_matrix(sparse.triu(curvature)),
        -force,
        sparse.csc_matrix(changes[1:]),
        np.zeros(2 * m - 1),
        (bounds / per_change)[1:],
        eps_abs=_ACCURACY,
        eps_rel=_ACCURACY,
        max_iter=_MAX_ITERATIONS,
        verbose=False,
    )
    sizes = events @ solver.solve(raise_error=False).x
    rises = np.where(sizes > bounds - _NEGLIGIBLE, bounds, np.where(sizes > _NEGLIGIBLE, sizes, 0))
    return np.append(sizes[0], rises[1:])
