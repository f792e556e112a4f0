"""What a stream knows of each column's level and noise."""

from typing import NamedTuple

import numpy as np

from skchange_graph._typing import FloatArray, IntArray

# The fields, in this order, are part of the stored form of a stream.
COLUMN = np.dtype(
    [
        (name, np.float64)
        for name in (
            # From the fit.
            "drift",  # per step
            "gain",  # of the exponential smoothing of a level that wanders; else 0
            "flicker_floor",  # the variance of a long mean of its white errors
            "free_repeats",  # how often a value may repeat before it counts as held
            "lowest",  # before the last value, but for outliers; NaN if there are none yet
            "highest",
            # The mean and slope of the errors that the fitted model leaves in this regime.
            "reference",  # a value near the level, from which the filter measures
            "fits_mean",
            "mean",
            "mean_rows",
            "fits_slope",
            "mean_time",
            "time_scatter",
            "joint_scatter",
            # Their variance, their remaining correlation, and their shape.
            "has_moved",  # at the last alarm, so that these are being learned anew
            "variance",
            "least_variance",
            "variance_rows",
            "white_variance",
            "resolution",  # the step of rounded readings; 0 for none, and -1 for the least one seen
            "ar1_coef",
            "shape_rows",
            "moment1",
            "moment2",
            "moment3",
            "moment4",
            # The last value.
            "last_value",
            "repeats",
            "was_far",  # whether its error was beyond the clip
            "last_centred",
            "last_error",
            "last_white",
            "lasts_until",  # the last row that was seen to keep a large error
            "lasting_bound",  # the clip up to that row
            # The row in hand.
            "seen",  # whether it has a value that is news
            "intercept",
            "gap_spread",  # the deviation of the filter's forecast, relative to one without a gap
            "carried",  # what is expected of the error, given the last one
            "spread",  # the deviation of the error, relative to one about a known mean
            "error",
            "unclipped",
            "is_far",
        )
    ]
)

# The first axes of ``season`` and of ``recent``.
MEANS, WEIGHTS = range(2)
ERRORS, UNITS = range(2)


class Noise(NamedTuple):
    """The state of a regime, beside that of its filters."""

    columns: np.ndarray  # of COLUMN
    cycle: FloatArray  # (phase, column), from the fit; no phases without one
    season: FloatArray  # (2, phase, column): the mean error at each phase, and its weight in rows
    recent: FloatArray  # (2, row in a ring, column): standard errors, and one of them in data units
    recent_unclipped: FloatArray  # (row in the ring, column): the errors before clipping
    recent_rows: IntArray  # the position of each row in the ring
    standard: FloatArray  # (column,): the standard errors of the row in hand; 0 where unseen
