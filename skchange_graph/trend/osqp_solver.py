"""The paper's quadratic program, given to OSQP and checked afterwards."""

import numpy as np
from scipy import sparse

from skchange_graph.base.typing import FloatArray
from skchange_graph.trend.active_set import event_gains, trend_of

_ACCURACY = 1e-9
_MAX_ITERATIONS = 200_000
_NEGLIGIBLE = 1e-6
_OPTIMALITY = 1e-4


def solve_osqp(y: FloatArray, times: FloatArray, prices: FloatArray) -> tuple[FloatArray, bool]:
    """The sizes of the events of ``active_set``, and whether they pass the optimality
    conditions.
    """
    import osqp

    n = len(y)
    # Unknowns: n levels, then n slopes per mean step, a scale on which OSQP converges far sooner.
    difference = sparse.eye(n, format="csr") - sparse.eye(n, k=-1, format="csr")
    carry = sparse.diags(np.diff(times) * n, -1)
    events = sparse.bmat([[difference, -carry], [None, difference]], format="csr")[1:]
    per_size = np.repeat([1.0, n], n)
    solver = osqp.OSQP()
    solver.setup(
        sparse.csc_matrix(sparse.diags(np.repeat([1.0, 0.0], n))),
        events.T @ (prices * per_size)[1:] - np.append(y, np.zeros(n)),
        sparse.csc_matrix(events),
        np.zeros(2 * n - 1),
        np.full(2 * n - 1, np.inf),
        eps_abs=_ACCURACY,
        eps_rel=_ACCURACY,
        max_iter=_MAX_ITERATIONS,
        verbose=False,
    )
    sizes = np.append(0, events @ solver.solve(raise_error=False).x) * per_size
    sizes[~(sizes > _NEGLIGIBLE)] = 0
    sizes[-1] = 0  # a hinge at the last row changes nothing
    # OSQP's own status can say "solved" far from the optimum.
    residuals = y - trend_of(sizes, times)
    gains = event_gains(residuals - residuals.mean(), times) - prices
    return sizes, bool(np.where(sizes > 0, np.abs(gains), gains).max() <= _OPTIMALITY * np.sqrt(n))
