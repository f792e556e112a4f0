"""From the links of the forward sum to the probabilities given all rows.

A link's share is its probability given the rows up to its end. Later rows bear on it only through
the process that it hands on, so what they say is one factor for each column and process.
"""

import math
from typing import Any

import numpy as np

from skchange_graph._compilation import NO_ALLOCATION, formula, kernel
from skchange_graph._typing import FloatArray
from skchange_graph.piecewise.kernels.model import NEW_NOISE, SAME_NOISE
from skchange_graph.piecewise.kernels.recursion import INFLECTS, JUMPS

# The probabilities of what begins at a node, in any column. The column that most surely moves
# says whether a new trend is a jump.
CHANGES = np.dtype([("noise", "f8"), ("trend", "f8"), ("jump", "f8")])


@formula
def _support(factors: FloatArray, events: FloatArray, event: int) -> float:
    """An event's probability in one column, with each process weighed by its factor."""
    total = 0.0
    for k in range(len(factors)):
        total += factors[k] * events[k, event]
    return total


@kernel(**NO_ALLOCATION)
def _hand_back(
    share: float,
    factors: FloatArray,
    events: FloatArray,
    votes: FloatArray,
    weights: FloatArray,
    posteriors: FloatArray,
    changes: Any,
) -> None:
    """Add a link of probability ``share`` to the ``posteriors`` and ``changes`` of its start."""
    same_noise = 1.0
    same_trend = 1.0
    clearest = 0.0
    jump_share = 0.0
    for column in range(len(votes)):
        kept = _support(factors[column], events[column], SAME_NOISE)
        replaced = _support(factors[column], events[column], NEW_NOISE)
        jumps = _support(factors[column], events[column], JUMPS)
        moves = jumps + _support(factors[column], events[column], INFLECTS)
        total = kept + replaced
        for k in range(factors.shape[1]):
            # New noise says nothing of the process before it.
            going_on = factors[column, k] * events[column, k, SAME_NOISE]
            posteriors[column, k] += share * (going_on + replaced * weights[column, k]) / total
        same_noise *= (kept / total) ** votes[column]
        same_trend *= max(1 - moves / total, 0.0) ** votes[column]
        if moves / total > clearest:
            clearest = moves / total
            jump_share = jumps / moves
    changes["noise"] += share * (1 - same_noise)
    changes["trend"] += share * (1 - same_trend)
    changes["jump"] += share * (1 - same_trend) * jump_share


@kernel(error_model="numpy")
def backward(
    links: Any,
    events: FloatArray,
    votes: FloatArray,
    weights: FloatArray,
    posteriors: FloatArray,
    changes: Any,
) -> None:
    """Hand the probability of each node back to the starts of its links, latest first.

    ``posteriors`` is like the beam's ``weights``, but given all rows and times the probability of
    the node. ``changes`` has a CHANGES record for each node.
    """
    n_columns, n_processes = weights.shape[1:]
    log_shares = np.empty(len(links))
    factors = np.empty((n_columns, n_processes))
    last = len(links)
    while last > 0:
        node = links[last - 1]["stop"]
        first = last
        while first > 0 and links[first - 1]["stop"] == node:
            first -= 1
        mass = 0.0
        for k in range(n_processes):
            mass += posteriors[node, 0, k]
        for column in range(n_columns):
            for k in range(n_processes):
                weight = weights[node, column, k] * mass
                factors[column, k] = posteriors[node, column, k] / weight if weight > 1e-300 else 0

        log_total = -np.inf
        for link in range(first, last):
            log_shares[link] = math.log(links[link]["share"])
            for column in range(n_columns):
                support = _support(factors[column], events[link, column], SAME_NOISE)
                support += _support(factors[column], events[link, column], NEW_NOISE)
                log_shares[link] += votes[column] * np.log(support)
            log_total = np.logaddexp(log_total, log_shares[link])

        for link in range(first, last):
            if log_shares[link] > -np.inf:
                share = mass * math.exp(log_shares[link] - log_total)
                start = links[link]["start"]
                arrays = (weights[start], posteriors[start], changes[start])
                _hand_back(share, factors, events[link], votes, *arrays)
        last = first
