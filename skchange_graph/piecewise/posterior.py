"""The posterior probability of a change at each row, summed over all ways to cut the series."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from skchange_graph._typing import BoolArray, FloatArray, IntArray
from skchange_graph.piecewise.candidates import cell_edges
from skchange_graph.piecewise.kernels.backward import CHANGES, backward
from skchange_graph.piecewise.kernels.filtering import summarise
from skchange_graph.piecewise.kernels.handover import begin_series
from skchange_graph.piecewise.kernels.marginal_likelihood import HYPOTHESIS
from skchange_graph.piecewise.kernels.model import (
    JUMP,
    NEW_NOISE,
    NO_JUMP,
    SAME_NOISE,
    SAME_SLOPE,
    START_SHAPE,
    Model,
)
from skchange_graph.piecewise.kernels.recursion import (
    LINK,
    MIN_SEGMENT,
    N_EVENTS,
    SLOT,
    Beam,
    Lattice,
    forward,
)
from skchange_graph.piecewise.kernels.summaries import SUMMARY_SHAPE, empty, write_summary
from skchange_graph.piecewise.priors import Priors


@dataclass(frozen=True)
class SearchSettings:
    """How closely the sum is approximated. Larger numbers cost time, and change little."""

    beam: int = 48  # segments kept in play
    wide_beam: int = 500  # those times the columns, at most: many columns place a change better
    least_beam: int = 16
    # In log evidence: what is so far behind the best is given up. Later rounds have fewer rows to
    # try, but each stands for fewer, and so starts further behind.
    first_margin: float = 12.0
    margin: float = 20.0
    most_rounds: int = 3  # after the first; each divides a candidate's error by 4 or more
    negligible: float = 1e-3  # a candidate with less probability is not tried again
    unused: float = 1e-3  # nor is a process that a smaller share of the segments has
    values_a_call: int = 1_000_000  # that a kernel filters, so that it returns within a second
    node_values: int = 2000  # a node takes about as long as so many


SEARCH = SearchSettings()


@dataclass(frozen=True)
class Posterior:
    """The probability of each sort of change in the cell of each candidate row."""

    candidates: IntArray
    boundary: FloatArray  # of any sort, such as a knot in a smooth curve
    noise: FloatArray
    jump: FloatArray
    trend: FloatArray  # a jump or an inflection
    log_evidence: float
    processes: Any  # the PROCESS records that some segment may have


def effective_columns(records: Any) -> float:
    """The number of COLUMN records, where those that move together count as one."""
    return max(float(records["weight"].sum()), 1.0)


def start_priors(n_segments: int, n_columns: float, priors: Priors) -> FloatArray:
    """How each segment may begin in one column: an array of segment and START_SHAPE."""
    # Of d columns, about sqrt(d) take part in a change. Each pays the prior of its own kind, so
    # with more of them that prior moves to the jump, which may have a new slope too.
    moving = n_columns**-0.5
    fresh_slope = np.array([0, 1 - priors.sloped, priors.sloped])
    trend = np.empty(START_SHAPE[1:])
    trend[:, NO_JUMP] = priors.inflection * moving * fresh_slope
    trend[:, JUMP] = (1 - priors.same_slope) * fresh_slope
    trend[SAME_SLOPE, JUMP] = priors.same_slope
    trend /= trend.sum()
    later = np.array([trend, priors.noise_change * priors.trend_with_noise * trend])
    later[NEW_NOISE, SAME_SLOPE, NO_JUMP] = priors.noise_change
    later *= moving / later.sum()
    later[SAME_NOISE, SAME_SLOPE, NO_JUMP] = 1 - moving

    starts = np.tile(later, (n_segments, 1, 1, 1))
    starts[0] = 0
    starts[0, NEW_NOISE, :, NO_JUMP] = fresh_slope
    return starts


def sum_over_cuts(
    model: Model, priors: Priors, candidates: IntArray, tried: BoolArray, margin: float, bar: Any
) -> Posterior:
    """One pass forwards and one backwards, over the ``tried`` candidates."""
    lattice = _lattice(model, priors, candidates, tried, margin)
    beam = _first_beam(model, len(lattice.rows))
    work = (lattice.rows + SEARCH.node_values * np.arange(len(lattice.rows))) * len(model.columns)
    pauses = np.flatnonzero(np.diff(work // SEARCH.values_a_call))
    chunks = []
    for first, last in pairwise(np.union1d(pauses, [0, len(work) - 1]).tolist()):
        parts, part_rows = summarise(model, lattice.rows[first : last + 1])
        links = np.empty(len(parts) * len(beam.slots), LINK)
        events = np.empty((len(links), *beam.weights.shape[1:], N_EVENTS), np.float32)
        n_links = forward(model, lattice, beam, first + 1, parts, part_rows, links, events)
        chunks.append((links[:n_links].copy(), events[:n_links].copy()))
        bar.update(len(parts))

    posteriors = np.zeros_like(beam.weights)
    posteriors[-1] = beam.weights[-1]
    changes = np.zeros(len(lattice.rows), CHANGES)
    votes = model.columns["weight"].copy()
    for links, events in reversed(chunks):
        backward(links, events, votes, beam.weights, posteriors, changes)

    def by_candidate(by_node: FloatArray) -> FloatArray:
        probabilities = np.zeros(len(candidates))
        probabilities[tried] = by_node[1:-1]
        return probabilities

    n_uses = posteriors.sum(axis=0)  # by column and process, the expected number of segments
    in_use = n_uses.max(axis=0) > SEARCH.unused * n_uses[0].sum()
    in_use[0] = True  # white noise stays first
    return Posterior(
        candidates,
        by_candidate(posteriors[:, 0].sum(axis=1)),
        by_candidate(changes["noise"]),
        by_candidate(changes["jump"]),
        by_candidate(changes["trend"]),
        beam.log_evidence[-1],
        model.processes[in_use],
    )


def _lattice(
    model: Model, priors: Priors, candidates: IntArray, tried: BoolArray, margin: float
) -> Lattice:
    n_rows = len(model.times)
    n_columns = effective_columns(model.columns)
    rows = np.concatenate([[0], candidates[tried], [n_rows]])
    # A change may also come during a gap. The row after it gets the gap's share of the whole span,
    # on top of its own.
    missed = np.append(0, (np.diff(model.times) - 1).clip(0).cumsum())
    chances = np.arange(n_rows) + n_rows * missed / (n_rows + missed[-1])
    cells = np.interp(cell_edges(candidates, 1, n_rows - 1), np.arange(n_rows) + 0.5, chances)
    widths = np.diff(cells)[tried]
    # Near an end, a few stray rows need only one change to be cut off, where elsewhere they need
    # two. So the odds fall to 0 there: a soft form of the trimming in Andrews (1993), "Tests for
    # parameter instability and structural change with unknown change point".
    trimmed = min(priors.trimmed_share * n_rows, priors.trimmed_rows)
    widths *= (np.minimum(rows, n_rows - rows)[1:-1] / trimmed).clip(max=1)
    is_observed = ~np.isnan(model.values).all(axis=0)
    n_observed = np.append(0, np.add.reduceat(is_observed, rows[:-1], dtype=np.int64).cumsum())
    n_observed[-1] = max(n_observed[-1], MIN_SEGMENT)  # the whole series is a segment in any case
    return Lattice(
        rows,
        np.concatenate([[1.0], widths, [1.0]]),
        n_observed,
        start_priors(len(rows), n_columns, priors),
        priors.n_changes * n_columns**0.5 / n_rows,  # so that each column has as many as alone
        priors.clustering,
        margin + 2 * (n_columns**0.5 - 1),  # each column that sits a change out costs a little
    )


def _first_beam(model: Model, n_nodes: int) -> Beam:
    """A beam that holds only the segment that starts at row 0."""
    n_columns = len(model.columns)
    n_slots = int(np.clip(SEARCH.wide_beam // n_columns, SEARCH.least_beam, SEARCH.beam))
    shape = (n_slots, n_columns, len(model.processes))
    beam = Beam(
        np.zeros(n_slots, SLOT),
        np.empty((*shape, *SUMMARY_SHAPE)),
        np.zeros((*shape, 2), HYPOTHESIS),
        np.zeros(shape[:2], np.int64),
        np.zeros(shape[:2]),
        np.zeros(n_nodes),
        np.zeros((n_nodes, *shape[1:])),
    )
    beam.slots["node"][1:] = -1
    no_rows = np.empty(SUMMARY_SHAPE)
    write_summary(no_rows, empty())
    beam.summaries[0] = no_rows
    for column in range(n_columns):
        begin_series(model, column, beam.hypotheses[0, column])
    return beam
