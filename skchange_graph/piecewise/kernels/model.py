"""The records in which the kernels get the series and its model.

Values are standardised, and times count usual steps. A NaN is a missing value.
"""

from typing import Any, NamedTuple

import numpy as np

from skchange_graph._typing import FloatArray

# What a segment does besides following a line. Variances are relative to a common one.
PROCESS = np.dtype(
    [
        ("white", "f8"),  # the variance of independent noise
        ("innovation", "f8"),  # that of the innovations of AR(1) noise
        ("ar1_coef", "f8"),
        ("walk", "f8"),  # that of a step of the level's random walk
        ("bending", "f8"),  # that of a step of the curvature's random walk
        ("extra", "f8"),  # that of the AR(1) noise or the curvature, before any row is seen
        ("prior", "f8"),
    ]
)

COLUMN = np.dtype(
    [
        ("weight", "f8"),  # columns that move together share one vote
        ("noise", "f8"),  # the variance that independent noise would have, as a prior guess
        ("rounding", "f8"),  # the variance of the error of rounding
        # Counts have the variance m + m^2 / shape, in steps from their origin. The shape is -1 for
        # 0/1 data, and 0 stands for Gaussian noise.
        ("shape", "f8"),
        ("step", "f8"),
        ("origin", "f8"),
    ]
)

# How a segment begins. Its noise is that of the last segment, or new:
SAME_NOISE = 0
NEW_NOISE = 1
# its slope is that of the last segment, or zero, or new:
SAME_SLOPE = 0
NO_SLOPE = 1
NEW_SLOPE = 2
# and its level goes on, or jumps. The prior of a start is an array with these three axes.
NO_JUMP = 0
JUMP = 1
START_SHAPE = (2, 3, 2)


class Model(NamedTuple):
    """The series, and the priors that act within a segment."""

    values: FloatArray  # column, row
    exposures: FloatArray  # column, row: white noise has its variance divided by this
    times: FloatArray
    columns: Any  # COLUMN records
    processes: Any  # PROCESS records; the first is white noise, which is all that counts have
    change_variance: float
    noise_dof: float
    faint: float
    knot: float
