"""Gorinevsky's quadratic program, given to OSQP. Its answer must be checked, whatever it says."""

from typing import Any

import numpy as np
from scipy import sparse

from skchange_graph._typing import FloatArray
from skchange_graph.monotone.kernels.problem import FIRST_EVENT, FIRST_LEVEL, FIRST_SLOPE, Problem

_ACCURACY = 1e-9
_MAX_ITERATIONS = 200_000
_NEGLIGIBLE = 1e-6  # a size so near a bound is put on it


def solve_osqp(problem: Problem) -> FloatArray:
    """The sizes of all events."""
    import osqp

    m = len(problem.times)
    # The unknowns are each time's level and slope per mean step, on which OSQP converges sooner.
    gaps = sparse.diags(np.diff(problem.times) * m, -1, (m, m))
    # (2 m, 2 m): the level and slope that each time would inherit from the one before, with no
    # event. The events are what the unknowns differ from that by.
    carried = sparse.eye(2 * m, k=-2) + sparse.kron(gaps, [[0, 1], [0, 0]])
    to_changes = sparse.csr_matrix(sparse.eye(2 * m) - carried)
    size_per_change = np.tile([1.0, m], m)
    to_sizes = sparse.diags(size_per_change) @ to_changes

    bounds = np.tile(problem.bounds, m)
    bounds[:FIRST_EVENT] = np.inf
    bounds[np.isinf(problem.prices)] = 0
    curvature, force = _objective(problem, to_sizes)
    bounded = slice(FIRST_SLOPE, None)  # all but the first level
    solver = osqp.OSQP()
    solver.setup(
        sparse.csc_matrix(sparse.triu(curvature)),
        -force,
        sparse.csc_matrix(to_changes[bounded]),
        np.zeros(2 * m)[bounded],
        (bounds / size_per_change)[bounded],
        eps_abs=_ACCURACY,
        eps_rel=_ACCURACY,
        max_iter=_MAX_ITERATIONS,
        verbose=False,
    )
    found = to_sizes @ solver.solve(raise_error=False).x
    sizes = np.where(found > _NEGLIGIBLE, found, 0)
    sizes = np.where(found > bounds - _NEGLIGIBLE, bounds, sizes)
    sizes[FIRST_LEVEL] = found[FIRST_LEVEL]
    return sizes


def _objective(problem: Problem, to_sizes: Any) -> tuple[Any, FloatArray]:
    """The sparse P and the f of the objective z' P z / 2 - f' z, where sizes = to_sizes @ z."""
    on_levels = [1, 0]
    curvature = sparse.diags(np.kron(problem.weights, on_levels))
    force = np.kron(problem.weights * problem.values, on_levels)

    ridges = np.tile(problem.ridges, len(problem.times))
    ridges[:FIRST_EVENT] = 0
    curvature = curvature + to_sizes.T @ sparse.diags(ridges) @ to_sizes
    prices = np.where(np.isinf(problem.prices), 0, problem.prices)  # bounds bar the others

    prior = problem.prior
    slope = to_sizes[FIRST_SLOPE]
    level = to_sizes[FIRST_LEVEL] + prior.centre * slope
    curvature += prior.weight * level.T @ level + prior.spread * slope.T @ slope
    of_prior = (prior.pull * level + prior.lever * slope).toarray().ravel()
    return curvature, force + (of_prior - to_sizes.T @ prices)
