"""The paper's quadratic program in its own variables, for Clarabel."""

import clarabel
import numpy as np
from scipy import sparse


def clarabel_solution(
    y,
    t=None,
    *,
    slope_penalty=0.0,
    jump_penalty=0.0,
    order=2,
    coupling=1.0,
    increments="exponential",
    max_jump=np.inf,
    max_inflection=np.inf,
    prior_mean=(0, 0),
    prior_weight=((0, 0), (0, 0)),
    weights=None,
    tolerance=1e-11,
    refine=False,
):
    """The objective and the trend. The unknowns are n levels, then n slope states.

    Clarabel's gap is relative to the sum of squares, which can dwarf the optimum. ``refine`` solves
    again for the distance from its first answer.
    """
    n = len(y)
    t, weights = np.arange(float(n)) if t is None else t, np.ones(n) if weights is None else weights
    eye = sparse.eye(2 * n, format="csr")
    levels, slopes, first = eye[:n], eye[n:], eye[[0, n]]
    jumps = levels[1:] - levels[:-1] - sparse.diags(coupling * np.diff(t)) @ slopes[:-1]
    rises = sparse.vstack([jumps, slopes[1:] - slopes[:-1]], format="csr")
    penalties = np.repeat([jump_penalty, slope_penalty], n - 1) * 1.0
    prior_weight = sparse.csr_matrix(np.array(prior_weight, dtype=float))
    curvature = levels.T @ sparse.diags(weights) @ levels + first.T @ prior_weight @ first
    linear = -levels.T @ (weights * y) - first.T @ (prior_weight @ prior_mean)
    if increments == "half_gaussian":
        curvature += rises.T @ sparse.diags(penalties) @ rises
    else:
        linear += rises.T @ penalties
    bounds = np.repeat([max_jump, max_inflection], n - 1)
    bounded, zero = np.isfinite(bounds), slopes[: n * (order == 1)]
    constraints = sparse.vstack([zero, -rises, -slopes[0], rises[bounded]], format="csc")
    limits = np.append(np.zeros(constraints.shape[0] - bounded.sum()), bounds[bounded])
    cones = [
        clarabel.ZeroConeT(zero.shape[0]),
        clarabel.NonnegativeConeT(len(limits) - zero.shape[0]),
    ]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
    upper, x = sparse.triu(curvature, format="csc"), np.zeros(2 * n)
    objective = (weights @ y**2 + prior_mean @ (prior_weight @ prior_mean)) / 2
    for refining in range(1 + refine):
        problem = upper, linear + curvature @ x, constraints, limits - constraints @ x, cones
        solved = clarabel.DefaultSolver(*problem, settings).solve()
        if not refining or (solved.status == clarabel.SolverStatus.Solved and solved.obj_val < 0):
            objective, x = objective + solved.obj_val, x + solved.x
    return objective, x[:n]
