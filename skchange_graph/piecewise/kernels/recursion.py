"""The sum over all ways to cut a series into segments, forwards.

With F(t) the evidence for the rows before a change at t, F(t) = sum_s F(s) p(s, t) L(s, t). The
likelihood L of a segment depends on what the earlier ones hand on: the state, the process and the
variance. As in Fearnhead and Liu (2011), "Efficient Bayesian analysis of multiple changepoint
models with dependence across segments", that is collapsed at each t, here to the likeliest segment
for each process. Starts s are pruned as in PELT (Killick, Fearnhead and Eckley, 2012).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from skchange_graph._compilation import NO_ALLOCATION, formula, kernel
from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.piecewise.kernels.handover import hand_on, offer_new_noise
from skchange_graph.piecewise.kernels.marginal_likelihood import is_in_play, probability, weigh
from skchange_graph.piecewise.kernels.model import (
    JUMP,
    NO_JUMP,
    SAME_NOISE,
    SAME_SLOPE,
    Model,
)
from skchange_graph.piecewise.kernels.summaries import (
    empty,
    joined,
    read_summary,
    with_logarithm,
    write_summary,
)

MIN_SEGMENT = 3  # one or two stray rows are outliers

# The last axis of a link's probabilities. The first two are SAME_NOISE and NEW_NOISE.
JUMPS = 2
INFLECTS = 3
N_EVENTS = 4

SLOT = np.dtype(
    [
        ("node", "i8"),  # at which the segment starts; -1 if the slot is free
        ("is_weighed", "?"),  # whether it is long enough to end at the present node
        ("score", "f8"),  # the log evidence for all rows so far
        ("share", "f8"),  # its probability, given a change at the present node
    ]
)
LINK = np.dtype([("start", "i8"), ("stop", "i8"), ("share", "f8")])


class Lattice(NamedTuple):
    """The nodes: rows at which a segment may begin or end, from 0 to the length of the series."""

    rows: IntArray
    widths: FloatArray  # the rows for which each node stands
    n_observed: IntArray  # rows before each node that hold a value
    starts: FloatArray  # by node, the prior of how a segment begins
    rate: float  # the prior odds of a change at a row
    clustering: float  # over the distance from the last change, it adds to those odds
    margin: float  # in log evidence: what is so far behind the best is given up


class Beam(NamedTuple):
    """The segments that are still in play."""

    slots: Any  # SLOT records
    summaries: FloatArray  # slot, column, process, and SUMMARY_SHAPE
    hypotheses: Any  # HYPOTHESIS records: slot, column, process, noise
    n_rows: IntArray  # slot, column
    log_totals: FloatArray  # slot, column
    log_evidence: FloatArray  # by node
    weights: FloatArray  # node, column, process: its probability, given the rows before the node


@formula
def _span(model: Model, lattice: Lattice, start: int, stop: int) -> float:
    return max(model.times[lattice.rows[stop] - 1] - model.times[lattice.rows[start]], 1.0)


@kernel(inline="always")
def _extend(
    model: Model, lattice: Lattice, beam: Beam, node: int, parts: FloatArray, part_rows: IntArray
) -> None:
    """Add the rows up to ``node`` to every segment, and weigh those that may end there."""
    for i, slot in enumerate(beam.slots):
        start = slot["node"]
        slot["is_weighed"] = False
        if start < 0:
            continue
        slot["is_weighed"] = lattice.n_observed[node] - lattice.n_observed[start] >= MIN_SEGMENT
        slot["score"] = beam.log_evidence[start]
        for column in range(len(model.columns)):
            summaries = beam.summaries[i, column]
            hypotheses = beam.hypotheses[i, column]
            beam.n_rows[i, column] += part_rows[column]
            for k in range(len(summaries)):
                if is_in_play(hypotheses[k]):
                    whole = joined(read_summary(summaries[k]), read_summary(parts[column, k]))
                    write_summary(summaries[k], with_logarithm(whole))
            if slot["is_weighed"]:
                span = _span(model, lattice, start, node)
                n_rows = beam.n_rows[i, column]
                starts = lattice.starts[start]
                total = weigh(model, column, summaries, hypotheses, starts, n_rows, span)
                beam.log_totals[i, column] = total
                slot["score"] += model.columns[column]["weight"] * total


@kernel(inline="always")
def _share_out(lattice: Lattice, beam: Beam, node: int) -> float:
    """Set the evidence for a change at ``node`` and each slot's share. Return the best score."""
    top = -np.inf
    for slot in beam.slots:
        if slot["is_weighed"]:
            top = max(top, slot["score"])
    total = 0.0
    for slot in beam.slots:
        if slot["is_weighed"]:
            odds = lattice.rate
            if slot["node"] > 0:
                odds += lattice.clustering / (lattice.rows[node] - lattice.rows[slot["node"]])
            prior = odds * lattice.widths[node] if node < len(lattice.rows) - 1 else 1.0
            slot["share"] = prior * math.exp(slot["score"] - top)
            total += slot["share"]
    for slot in beam.slots:
        slot["share"] = slot["share"] / total if slot["is_weighed"] else 0.0
    beam.log_evidence[node] = top + math.log(total)
    return top


@kernel(inline="always")
def _record(beam: Beam, i: int, node: int, events: FloatArray) -> None:
    """Write the probabilities of slot i by column, process and event; add them to the node's."""
    for column in range(events.shape[0]):
        for k in range(events.shape[1]):
            events[column, k, JUMPS] = 0.0
            events[column, k, INFLECTS] = 0.0
            for noise in range(2):
                h = beam.hypotheses[i, column, k, noise]
                p = probability(h, beam.log_totals[i, column])
                events[column, k, noise] = p
                if p == 0:
                    continue
                beam.weights[node, column, k] += p * beam.slots[i]["share"]
                for slope in range(3):
                    events[column, k, JUMPS] += p * h["shares"][slope, JUMP]
                    if slope != SAME_SLOPE:
                        events[column, k, INFLECTS] += p * h["shares"][slope, NO_JUMP]


@kernel(inline="always")
def _open(model: Model, lattice: Lattice, beam: Beam, node: int, heir: int) -> None:
    """Start a segment at ``node`` in the free slot ``heir``."""
    for column in range(len(model.columns)):
        weights = beam.weights[node, column]
        is_count = model.columns[column]["shape"] != 0
        for k in range(len(weights)):
            write_summary(beam.summaries[heir, column, k], empty())
            h = beam.hypotheses[heir, column, k, SAME_NOISE]
            h["log_prior"] = -np.inf
            if weights[k] == 0:
                continue
            best = -1
            most = -np.inf
            for i, slot in enumerate(beam.slots):
                for noise in range(2 if slot["share"] > 0 else 0):
                    other = beam.hypotheses[i, column, k, noise]
                    score = slot["score"] + other["log_evidence"] - beam.log_totals[i, column]
                    if other["log_prior"] > -np.inf and score > most:
                        best = i
                        most = score
            summary = beam.summaries[best, column, k]
            pair = beam.hypotheses[best, column, k]
            span = _span(model, lattice, beam.slots[best]["node"], node)
            n_rows = beam.n_rows[best, column]
            hand_on(model, k, summary, pair, n_rows, span, weights[k], is_count, h)
        offer_new_noise(model, column, weights, beam.hypotheses[heir, column])
        beam.n_rows[heir, column] = 0
    beam.slots[heir]["node"] = node


@kernel(inline="always")
def _prune(beam: Beam, least_score: float) -> None:
    """Give up what scores less than ``least_score``, and keep one slot free."""
    worst = -1
    has_room = False
    for i, slot in enumerate(beam.slots):
        if slot["is_weighed"] and slot["score"] < least_score:
            slot["node"] = -1
        if slot["node"] < 0:
            has_room = True
        elif slot["is_weighed"]:
            if worst < 0 or slot["score"] < beam.slots[worst]["score"]:
                worst = i
            for column in range(beam.hypotheses.shape[1]):
                hypotheses = beam.hypotheses[i, column]
                # No hypothesis goes that could be the likeliest of its column.
                lead = max(slot["score"] - least_score, math.log(hypotheses.size))
                least_evidence = beam.log_totals[i, column] - lead
                for k in range(len(hypotheses)):
                    for noise in range(2):
                        if hypotheses[k, noise]["log_evidence"] < least_evidence:
                            hypotheses[k, noise]["log_prior"] = -np.inf
    if not has_room:
        beam.slots[worst]["node"] = -1


@kernel(**NO_ALLOCATION)
def forward(
    model: Model,
    lattice: Lattice,
    beam: Beam,
    first_node: int,
    parts: FloatArray,
    part_rows: IntArray,
    links: Any,
    events: FloatArray,
) -> int:
    """Advance from ``first_node`` over the summarised ``parts``; return the number of links.

    A link is a segment that may end at a node, and ``events`` has its probabilities.
    """
    n_links = 0
    for part in range(len(parts)):
        node = first_node + part
        _extend(model, lattice, beam, node, parts[part], part_rows[part])
        top = _share_out(lattice, beam, node)
        if top == -np.inf:
            continue
        free = 0
        for i, slot in enumerate(beam.slots):
            if slot["node"] < 0:
                free = i
            elif slot["share"] > 0:
                links[n_links]["start"] = slot["node"]
                links[n_links]["stop"] = node
                links[n_links]["share"] = slot["share"]
                _record(beam, i, node, events[n_links])
                n_links += 1
        # Among rows without a value, a change lies at the first.
        is_new = lattice.n_observed[node] > lattice.n_observed[node - 1]
        if is_new and lattice.n_observed[-1] - lattice.n_observed[node] >= MIN_SEGMENT:
            _open(model, lattice, beam, node, free)
            _prune(beam, top - lattice.margin)
    return n_links
