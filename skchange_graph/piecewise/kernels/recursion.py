"""The forward and backward recursions of a product partition model.

Fearnhead (2006), "Exact and efficient Bayesian inference for multiple changepoint problems":
with F(t) the evidence for the rows before a change at t, F(t) = p(t) sum_s F(s) L(s, t). Starts s
are pruned as in PELT (Killick, Fearnhead and Eckley, 2012), and their number is capped.
"""

import math
from typing import NamedTuple

import numpy as np

from skchange_graph._compilation import NO_ALLOCATION, kernel
from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.piecewise.kernels.marginal_likelihood import (
    ENTRY,
    N_ROWS,
    NoiseModel,
    extend,
    log_marginal,
    summarise,
)

MIN_SEGMENT = 3  # one or two stray rows are outliers
_PRUNING_MARGIN = 25.0  # in log evidence; above what a new segment pays for its parameters
_LEAST_SHARE = 1e-10  # a less likely predecessor is not remembered


class Lattice(NamedTuple):
    """The rows at which a segment may begin or end, from 0 to the length of the series."""

    rows: IntArray
    log_prior: FloatArray
    n_observed: IntArray  # rows before each one that hold a value
    short: float  # a segment of L rows has the prior weight L / (L + short)


class Beam(NamedTuple):
    """The starts still in play. A free slot has the start -1."""

    starts: IntArray
    expiry: IntArray  # the count of observed rows at which a start is dropped
    summaries: FloatArray  # slot, column, AR(1) coefficient, entry
    last_observed: IntArray  # by column
    log_evidence: FloatArray  # by node of the lattice
    scores: FloatArray  # scratch: by slot
    parts: FloatArray  # scratch: three summaries


@kernel(**NO_ALLOCATION)
def forward(
    values: FloatArray,
    times: FloatArray,
    model: NoiseModel,
    constants: FloatArray,
    lattice: Lattice,
    beam: Beam,
    nodes: tuple[int, int],
    links: IntArray,
    shares: FloatArray,
) -> int:
    """Advance over a range of nodes, and return the number of links written.

    A link is (node, predecessor), and its share is the probability of that predecessor.
    """
    rows = lattice.rows
    starts = beam.starts
    summaries = beam.summaries
    n_slots, n_columns, n_coefs, _ = summaries.shape
    n_links = 0
    scores = beam.scores
    part = beam.parts
    for node in range(nodes[0], nodes[1]):
        start = rows[node - 1]
        stop = rows[node]
        scores[:] = 0.0
        for column in range(n_columns):
            first = start
            last = stop - 1
            while first < stop and math.isnan(values[column, first]):
                first += 1
            while last > first and math.isnan(values[column, last]):
                last -= 1
            previous = beam.last_observed[column]
            entry = np.nan
            if previous >= 0 and first < stop and times[first] - times[previous] < 1.5:
                entry = values[column, first] - values[column, previous]
            for k in range(n_coefs if first < stop else 0):
                # Only the first row differs between a new segment and one that goes on.
                coef = model.ar1_coefs[column, k]
                summarise(values[column], times, (-1, start, first + 1), coef, part[0])
                summarise(values[column], times, (previous, start, first + 1), coef, part[1])
                if first < last:
                    summarise(values[column], times, (first, first + 1, stop), coef, part[2])
                    for i in range(2):
                        extend(part[i], part[2], times[first + 1] - times[start])
                for slot in range(n_slots):
                    if starts[slot] >= 0:
                        total = summaries[slot, column, k]
                        delay = times[start] - times[rows[starts[slot]]]
                        if not total[N_ROWS]:
                            total[ENTRY] = entry
                        extend(total, part[1 if total[N_ROWS] else 0], delay)
            if first < stop:
                beam.last_observed[column] = last
            for slot in range(n_slots):
                if starts[slot] >= 0:
                    span = times[stop - 1] - times[rows[starts[slot]]]
                    fit = log_marginal(summaries[slot, column], span, model, column, constants)
                    scores[slot] += model.weights[column] * fit[0]
        top = -np.inf
        total_share = 0.0
        latest = lattice.n_observed[node] - MIN_SEGMENT
        for slot in range(n_slots):
            if starts[slot] >= 0:
                scores[slot] += beam.log_evidence[starts[slot]]
                scores[slot] -= math.log1p(lattice.short / (stop - rows[starts[slot]]))
                if lattice.n_observed[starts[slot]] <= latest:
                    top = max(top, scores[slot])
        if top == -np.inf:
            continue
        first_link = n_links
        for slot in range(n_slots):
            if starts[slot] >= 0 and lattice.n_observed[starts[slot]] <= latest:
                share = math.exp(scores[slot] - top)
                if share > _LEAST_SHARE:
                    links[n_links, 0] = node
                    links[n_links, 1] = starts[slot]
                    shares[n_links] = share
                    total_share += share
                    n_links += 1
        for link in range(first_link, n_links):
            shares[link] /= total_share
        evidence = beam.log_evidence[node] = top + math.log(total_share) + lattice.log_prior[node]
        if lattice.n_observed[-1] - lattice.n_observed[node] < MIN_SEGMENT:
            continue
        vacant = 0
        lowest = np.inf
        for slot in range(n_slots):
            # A start that this node outdoes must last until a segment from here can end.
            if beam.expiry[slot] <= lattice.n_observed[node]:
                starts[slot] = -1
            if starts[slot] < 0:
                vacant = slot
                lowest = -np.inf
            elif lattice.n_observed[starts[slot]] <= latest:
                if scores[slot] < evidence - _PRUNING_MARGIN * n_columns:
                    expiry = lattice.n_observed[node] + MIN_SEGMENT
                    beam.expiry[slot] = min(beam.expiry[slot], expiry)
                if scores[slot] < lowest:
                    vacant = slot
                    lowest = scores[slot]
        starts[vacant] = node
        beam.expiry[vacant] = len(times) + 1
        summaries[vacant] = 0.0
    return n_links


@kernel
def backward(links: IntArray, shares: FloatArray, probabilities: FloatArray) -> None:
    """Hand each node's posterior probability on to its predecessors, latest first."""
    for link in range(len(links) - 1, -1, -1):
        probabilities[links[link, 1]] += probabilities[links[link, 0]] * shares[link]
