"""Given the changes: each segment's likeliest model, and the state given all rows."""

import math
from typing import Any

import numpy as np

from skchange_graph._compilation import NO_ALLOCATION, kernel
from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.piecewise.kernels.algebra import (
    IDENTITY,
    ZERO,
    ZEROS,
    diagonal,
    matrix_plus,
    plus,
    read_matrix,
    read_vector,
    times,
    write_matrix,
    write_vector,
)
from skchange_graph.piecewise.kernels.filtering import dynamics, gap_before, loading
from skchange_graph.piecewise.kernels.handover import hand_on, likeliest_start, offer_new_noise
from skchange_graph.piecewise.kernels.marginal_likelihood import keeps_extra, probability, weigh
from skchange_graph.piecewise.kernels.model import (
    JUMP,
    NEW_NOISE,
    NEW_SLOPE,
    SAME_NOISE,
    SAME_SLOPE,
    Model,
)
from skchange_graph.piecewise.kernels.summaries import (
    Summary,
    empty,
    joined,
    observed,
    predicted,
    without_rows,
)

SEGMENT = np.dtype(
    [("process", "i8"), ("noise", "i8"), ("slope", "i8"), ("level", "i8"), ("variance", "f8")]
)
_VAGUE = 1e6  # the prior variance of a change, so that its size is that of least squares
_LEAST_VARIANCE = 1e-8  # beside a more exact segment, a noisy one would drown in rounding error


@kernel(**NO_ALLOCATION)
def choose_segments(
    model: Model,
    column: int,
    summaries: FloatArray,
    n_rows: IntArray,
    spans: FloatArray,
    starts: FloatArray,
    hypotheses: Any,
    weights: FloatArray,
    segments: Any,
) -> None:
    """Fill ``segments`` with the likeliest model of each, in one column.

    All arrays run over the segments. The first of ``hypotheses`` must be set; the others, and
    ``weights``, are room to work in.
    """
    is_count = model.columns[column]["shape"] != 0
    for i in range(len(segments)):
        own = summaries[i, column]
        n = n_rows[i, column]
        total = weigh(model, column, own, hypotheses[i], starts[i], n, spans[i])
        for k in range(len(own)):
            pair = hypotheses[i, k]
            weights[i, k] = probability(pair[0], total) + probability(pair[1], total)
            heir = hypotheses[i + 1, k, SAME_NOISE]
            heir["log_prior"] = -np.inf
            if weights[i, k] > 0:
                hand_on(model, k, own[k], pair, n, spans[i], weights[i, k], is_count, heir)
        offer_new_noise(model, column, weights[i], hypotheses[i + 1])

    # Of segments that share their noise, the last has seen the most of it.
    k = 0
    variance = 0.0
    is_last = True
    for i in range(len(segments) - 1, -1, -1):
        for other in range(weights.shape[1] if is_last else 0):
            if weights[i, other] > weights[i, k]:
                k = other
        noise, slope, level = likeliest_start(hypotheses[i, k])
        h = hypotheses[i, k, noise]
        if is_count:
            variance = h["variance"]
        elif is_last:
            variance = h["squares"][slope, level] / (h["prior_dof"] + n_rows[i, column])
        segments[i]["process"] = k
        segments[i]["noise"] = noise
        segments[i]["slope"] = slope
        segments[i]["level"] = level
        segments[i]["variance"] = variance
        is_last = noise == NEW_NOISE


@kernel(error_model="numpy")
def smooth(
    model: Model, column: int, segments: Any, owners: IntArray, edges: IntArray
) -> FloatArray:
    """The mean of the state at the end of each piece, given all rows: (piece, state).

    Piece i has the rows from ``edges[i]`` to ``edges[i + 1]``, of the segment ``owners[i]``. Each
    segment begins with a piece without rows, which is the change itself.
    """
    steps = np.empty((len(owners), 4, 3))  # from the state before a piece to that after it
    later = empty()
    for i in range(len(owners) - 1, -1, -1):
        segment = segments[owners[i]]
        process = model.processes[segment["process"]]
        variance = max(segment["variance"], _LEAST_VARIANCE)
        piece = empty()
        if edges[i] == edges[i + 1]:
            keeps_noise = keeps_extra(process, segment["noise"])
            kept = (1.0, 1.0 * (segment["slope"] == SAME_SLOPE), 1.0 * keeps_noise)
            level = _VAGUE * (i == 0 or segment["level"] == JUMP)
            slope = _VAGUE * (segment["slope"] == NEW_SLOPE)
            extra = _VAGUE if process["bending"] > 0 else process["extra"] * variance
            piece = without_rows(
                diagonal(kept), diagonal((level, slope, extra * (not keeps_noise)))
            )
        for row in range(edges[i], edges[i + 1]):
            transition, disturbance = dynamics(process, gap_before(model.times, row))
            piece = predicted(piece, transition, matrix_plus(ZEROS, disturbance, variance))
            value = model.values[column, row]
            if not math.isnan(value):
                white = process["white"] * variance / model.exposures[column, row]
                piece = observed(piece, value, loading(process), white, 0.0)
        # The later rows as evidence on the state at the end of the piece, which they leave be.
        evidence = Summary(IDENTITY, ZERO, ZEROS, later.information, later.score, 0.0, 1.0, 0.0)
        later = joined(piece, evidence)
        write_vector(steps[i], 0, later.offset)
        write_matrix(steps[i], 1, later.gain)

    states = np.empty((len(owners), 3))
    state = ZERO
    for i in range(len(owners)):
        state = plus(read_vector(steps[i], 0), times(read_matrix(steps[i], 1), state), 1.0)
        write_vector(states, i, state)
    return states
