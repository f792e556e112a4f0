"""One round of backward elimination on the events of a least-squares trend."""

import numpy as np

from skchange_graph._compilation import kernel
from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.monotone.kernels.active_set import is_least_nearby
from skchange_graph.monotone.kernels.chain import variances
from skchange_graph.monotone.kernels.problem import FIRST_EVENT, FIRST_LEVEL, Problem, kind_of


@kernel
def size_variances(problem: Problem, sizes: FloatArray, events: IntArray) -> FloatArray:
    """For unit noise, the variances of the sizes of ``events``, which are those present."""
    # The chain is the first level and the first slope, which arange numbers, and then the events.
    chain = np.arange(FIRST_EVENT + len(events))
    free = np.ones(len(chain), np.bool_)
    for j in range(len(chain)):
        if j >= FIRST_EVENT:
            chain[j] = events[j - FIRST_EVENT]
        elif j != FIRST_LEVEL:
            free[j] = sizes[j] != 0  # a first slope of zero is held there by its bound
    of_sizes, _ = variances(problem, chain, free)
    return of_sizes[FIRST_EVENT:]


@kernel(error_model="numpy")
def drop_weakest(
    problem: Problem,
    sizes: FloatArray,
    events: IntArray,
    noise_variance: float,
    thresholds: FloatArray,
    reach: int,
) -> bool:
    """Set to zero each event whose F ratio is at most ``thresholds[kind]``; say if there was one.

    Neighbours stand in for one another, so only the weakest within ``reach`` events goes at a
    time. A kind whose threshold is zero stays.
    """
    unit_variances = size_variances(problem, sizes, events)
    strengths = np.full(len(events), np.inf)
    for j in range(len(events)):
        threshold = thresholds[kind_of(events[j])]
        if threshold > 0:
            strengths[j] = sizes[events[j]] ** 2 / unit_variances[j] / threshold
    dropped = False
    for j in range(len(events)):
        if strengths[j] <= noise_variance and is_least_nearby(strengths, j, reach):
            sizes[events[j]] = 0.0
            dropped = True
    return dropped
