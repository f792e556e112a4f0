"""The Kalman filter over a run of rows, under every process at once."""

import math
from typing import Any

import numpy as np

from skchange_graph._compilation import formula, kernel
from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.piecewise.kernels.algebra import (
    Matrix,
    Vector,
    read_matrix,
    write_matrix,
    write_vector,
)
from skchange_graph.piecewise.kernels.model import Model
from skchange_graph.piecewise.kernels.summaries import (
    SUMMARY_SHAPE,
    empty,
    observed,
    predicted,
    read_summary,
    with_logarithm,
    write_summary,
)

# Processes are filtered side by side, each in its lane. The compiler uses vector instructions only
# if all that they need is in one array of a constant shape: a summary, and below it these rows.
MOST_PROCESSES = 32
_VECTOR = 4
_TRANSITION = SUMMARY_SHAPE[0]
_DISTURBANCE = _TRANSITION + 3
_NOISE = _DISTURBANCE + 3  # the loading of the extra state, and the variance of the white noise
_ROWS_A_LOGARITHM = 16  # so many variances can be multiplied without overflow


@formula
def gap_before(times: FloatArray, row: int) -> float:
    """The time since the row before; one step for the first."""
    return times[row] - times[row - 1] if row > 0 else 1.0


@formula
def loading(process: Any) -> Vector:
    """The observed part of the state: AR(1) noise adds to the level, and a curvature does not."""
    return (1.0, 0.0, 1.0 if process["innovation"] > 0 else 0.0)


@formula
def dynamics(process: Any, gap: float) -> tuple[Matrix, Matrix]:
    """The state's transition over ``gap`` steps, and the covariance of its disturbance."""
    if process["bending"] > 0:
        # White noise integrated three times, which gives a quintic smoothing spline.
        v = process["bending"] * gap
        level = (v * gap**4 / 20, v * gap**3 / 8, v * gap**2 / 6)
        slope = (level[1], v * gap**2 / 3, v * gap / 2)
        transition = ((1.0, gap, gap**2 / 2), (0.0, 1.0, gap), (0.0, 0.0, 1.0))
        return transition, (level, slope, (level[2], slope[2], v))
    # Rows closer than the usual step still have a whole step's noise between them.
    steps = max(gap, 1.0)
    coef = process["ar1_coef"]
    decay = coef if steps == 1.0 else coef**steps
    fresh = process["innovation"] * (1 - decay**2) / (1 - coef**2)
    transition = ((1.0, gap, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, decay))
    return transition, ((process["walk"] * steps, 0.0, 0.0), (0.0, 0.0, 0.0), (0.0, 0.0, fresh))


@formula
def _predict(lane: FloatArray, gap: float) -> None:
    stored = read_matrix(lane, _TRANSITION)
    # Spelling out the transition's zeros and ones saves half of the products.
    transition = ((1.0, gap, stored[0][2]), (0.0, 1.0, stored[1][2]), (0.0, 0.0, stored[2][2]))
    write_summary(lane, predicted(read_summary(lane), transition, read_matrix(lane, _DISTURBANCE)))


@formula
def _observe(lane: FloatArray, value: float, exposure: float, rounding: float) -> None:
    seen = (1.0, 0.0, lane[_NOISE, 0])
    white = lane[_NOISE, 1] * (1 / exposure)
    write_summary(lane, observed(read_summary(lane), value, seen, white, rounding))


@kernel(inline="always")
def _summarise_rows(model: Model, column: int, start: int, stop: int, summaries: FloatArray) -> int:
    """Write a summary of the rows for each process, and return how many rows hold a value."""
    rounding = model.columns[column]["rounding"]
    last = len(summaries) - 1
    n_lanes = (last // _VECTOR + 1) * _VECTOR  # a part of a vector would be slower than a whole
    lanes = np.empty((_NOISE + 1, 3, MOST_PROCESSES))
    for k in range(n_lanes):
        process = model.processes[min(k, last)]
        write_summary(lanes[:, :, k], empty())
        write_vector(lanes[:, :, k], _NOISE, (loading(process)[2], process["white"], 0.0))
    n_rows = 0
    gap = -1.0
    for row in range(start, stop):
        if gap_before(model.times, row) != gap:
            gap = gap_before(model.times, row)
            for k in range(n_lanes):
                transition, disturbance = dynamics(model.processes[min(k, last)], gap)
                write_matrix(lanes[:, :, k], _TRANSITION, transition)
                write_matrix(lanes[:, :, k], _DISTURBANCE, disturbance)
        for k in range(n_lanes):
            _predict(lanes[:, :, k], gap)
        value = model.values[column, row]
        exposure = model.exposures[column, row]
        if not math.isnan(value):
            n_rows += 1
            for k in range(n_lanes):
                _observe(lanes[:, :, k], value, exposure, rounding)
        if row % _ROWS_A_LOGARITHM == 0:
            for k in range(n_lanes):
                write_summary(lanes[:, :, k], with_logarithm(read_summary(lanes[:, :, k])))
    for k in range(len(summaries)):
        write_summary(summaries[k], read_summary(lanes[:, :, k]))
    return n_rows


@kernel(error_model="numpy")
def summarise(model: Model, edges: IntArray) -> tuple[FloatArray, IntArray]:
    """For the runs between ``edges``: summaries by column and process, and numbers of values."""
    shape = (len(edges) - 1, len(model.columns))
    summaries = np.empty((*shape, len(model.processes), *SUMMARY_SHAPE))
    n_rows = np.empty(shape, np.int64)
    for run in range(shape[0]):
        for column in range(shape[1]):
            out = summaries[run, column]
            n_rows[run, column] = _summarise_rows(model, column, edges[run], edges[run + 1], out)
    return summaries, n_rows
