"""What a segment takes over from the one before it: the state, the process and the variance."""

import math
from typing import Any

import numpy as np

from skchange_graph._compilation import NO_ALLOCATION, kernel
from skchange_graph._typing import FloatArray
from skchange_graph.piecewise.kernels.algebra import (
    ZERO,
    ZEROS,
    diagonal,
    matrix_plus,
    read_matrix,
    read_vector,
    write_matrix,
    write_vector,
)
from skchange_graph.piecewise.kernels.marginal_likelihood import (
    prior_state,
    with_jump,
    with_new_slope,
)
from skchange_graph.piecewise.kernels.model import (
    JUMP,
    NEW_NOISE,
    NEW_SLOPE,
    NO_JUMP,
    SAME_NOISE,
    SAME_SLOPE,
    Model,
)
from skchange_graph.piecewise.kernels.summaries import read_summary, started

_FIRST_LEVEL_VARIANCE = 100.0  # so wide that it favours neither end of the series


@kernel(inline="always")
def _begin(hypothesis: Any, weight: float, dof: float, squares: float, is_count: bool) -> None:
    """Set the prior of a hypothesis. It takes in the inverse-gamma density's constant."""
    hypothesis["prior_dof"] = dof
    hypothesis["prior_squares"] = squares
    hypothesis["log_prior"] = math.log(weight) if weight > 0 else -np.inf
    if weight > 0 and not is_count:
        hypothesis["log_prior"] += dof / 2 * math.log(squares) - math.lgamma(dof / 2)


@kernel(**NO_ALLOCATION)
def begin_series(model: Model, column: int, hypotheses: Any) -> None:
    """Set the hypotheses of the first segment, whose noise is new."""
    record = model.columns[column]
    is_count = record["shape"] != 0
    for k in range(len(hypotheses)):
        hypotheses[k, SAME_NOISE]["log_prior"] = -np.inf
        h = hypotheses[k, NEW_NOISE]
        weight = 1.0 * (k == 0) if is_count else model.processes[k]["prior"]
        _begin(h, weight, model.noise_dof, model.noise_dof * record["noise"], is_count)
        write_vector(h["state"], 0, ZERO)
        write_matrix(h["state"], 1, diagonal((_FIRST_LEVEL_VARIANCE, 0.0, 0.0)))
        h["was_sloped"] = 1.0
        h["faint"] = 0.0


@kernel(**NO_ALLOCATION)
def likeliest_start(pair: Any) -> tuple[int, int, int]:
    """The noise, slope and level of the likeliest start, of the two hypotheses of a process."""
    same = pair[SAME_NOISE]
    new = pair[NEW_NOISE]
    is_outweighed = new["log_prior"] > -np.inf and new["log_evidence"] > same["log_evidence"]
    noise = NEW_NOISE if same["log_prior"] == -np.inf or is_outweighed else SAME_NOISE
    shares = pair[noise]["shares"]
    best_slope = 0
    best_level = 0
    for slope in range(3):
        for level in range(2):
            if shares[slope, level] > shares[best_slope, best_level]:
                best_slope = slope
                best_level = level
    return noise, best_slope, best_level


@kernel(**NO_ALLOCATION)
def hand_on(
    model: Model,
    k: int,
    summary: FloatArray,
    pair: Any,
    n_rows: int,
    span: float,
    weight: float,
    is_count: bool,
    heir: Any,
) -> None:
    """Let ``heir`` go on with process k from the end of a segment, under its likeliest start."""
    noise, slope, level = likeliest_start(pair)
    h = pair[noise]
    variance = h["variance"]
    mean, covariance = prior_state(h, model.processes[k], noise, slope, span)
    s = started(read_summary(summary), mean, covariance)
    if slope == NEW_SLOPE:
        s = with_new_slope(s, model.change_variance / variance, span)
    if level == JUMP:
        s = with_jump(s, model.change_variance / variance, variance)
    dof = h["prior_dof"] + n_rows
    squares = h["squares"][slope, level]
    if not is_count:
        variance = squares / dof
    _begin(heir, weight, dof, squares, is_count)
    write_vector(heir["state"], 0, s.offset)
    write_matrix(heir["state"], 1, matrix_plus(ZEROS, s.covariance, variance))
    kept = h["shares"][SAME_SLOPE, NO_JUMP] + h["shares"][SAME_SLOPE, JUMP]
    fresh = h["shares"][NEW_SLOPE, NO_JUMP] + h["shares"][NEW_SLOPE, JUMP]
    heir["was_sloped"] = kept * h["was_sloped"] + fresh
    heir["faint"] = model.faint


@kernel(**NO_ALLOCATION)
def offer_new_noise(model: Model, column: int, weights: FloatArray, hypotheses: Any) -> None:
    """Set the hypotheses with new noise, once `hand_on` has set those with the same noise.

    ``weights`` are the probabilities of the last segment's processes. The trend goes on from the
    same process if that was plausible, and else from the likeliest.
    """
    record = model.columns[column]
    likeliest = 0
    for k in range(len(weights)):
        if weights[k] > weights[likeliest]:
            likeliest = k
    for k in range(len(weights)):
        prior = model.processes[k]["prior"]
        source = hypotheses[k if weights[k] > prior else likeliest, SAME_NOISE]
        h = hypotheses[k, NEW_NOISE]
        is_count = record["shape"] != 0  # then the variance follows from the mean
        weight = 0.0 if is_count else prior
        _begin(h, weight, model.noise_dof, model.noise_dof * record["noise"], is_count)
        write_vector(h["state"], 0, read_vector(source["state"], 0))
        write_matrix(h["state"], 1, read_matrix(source["state"], 1))
        h["was_sloped"] = source["was_sloped"]
        h["faint"] = model.faint
