"""The two tolerances below which a number is rounding error, and no signal.

A double holds about 16 digits. Both tolerances are relative, so that no answer depends on units.
"""

import numpy as np

from skchange_graph._typing import FloatArray

# For a value after a few operations, as a share of the largest value that went into it. It is 45
# units in the last place: each operation costs half a unit, and so did each step of the user's own.
ROUNDING = 1e-14

# For a difference of long sums, such as a residual sum of squares, as a share of the larger sum.
# The errors of n terms add up to about sqrt(n) units, and this is 4,500: enough for 10^7 rows.
SUM_ROUNDING = 1e-12


def rounding_error(values: FloatArray) -> float:
    """The distance within which values of this size count as equal. There must be no NaN."""
    return ROUNDING * float(np.abs(values).max(initial=0.0))
