"""The Gaussian second-order smoother, of which Hodrick-Prescott is a limit."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from skchange_graph.base.typing import FloatArray


def gaussian_trend(
    y: FloatArray, times: FloatArray, slope_penalty: float, jump_penalty: float
) -> tuple[FloatArray, FloatArray]:
    """The level and slope at each row that minimise the paper's equation 10, without a prior.

    The disturbances' variances grow with the gap between rows, counted in median steps. They
    enter as variances rather than weights, so that an infinite penalty is an ordinary case.
    """
    moments, moment_of = np.unique(times, return_inverse=True)
    seen, m = ~np.isnan(y), len(moments)
    counts = np.bincount(moment_of[seen], minlength=m).astype(float)
    offset, step = y[seen].mean(), np.median(np.diff(moments))
    gaps = np.diff(moments) / step
    difference = sparse.eye(m - 1, m, k=1) - sparse.eye(m - 1, m)
    disturbances = sparse.bmat(
        [[difference, -sparse.diags(gaps, shape=(m - 1, m))], [None, difference]]
    )
    variances = sparse.diags(np.append(gaps / jump_penalty, gaps / slope_penalty))
    fit = sparse.diags(np.append(counts, np.zeros(m)))
    system = sparse.bmat([[fit, disturbances.T], [disturbances, -variances]], format="csc")
    totals = np.bincount(moment_of[seen], y[seen] - offset, minlength=system.shape[0])
    solution = spsolve(system, totals)
    return solution[moment_of] + offset, solution[m + moment_of] / step
