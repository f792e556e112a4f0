"""Isotonic regression of every prefix at once (Stout, 2008)."""

import numpy as np

from skchange_graph._compilation import kernel
from skchange_graph._typing import FloatArray


@kernel
def prefix_errors(values: FloatArray) -> FloatArray:
    """(n + 1,): the squared error of the best rising fit of the first 0, 1, ..., n values.

    One pass of the pool-adjacent-violators algorithm (PAVA) goes through all those fits.
    """
    errors = np.zeros(len(values) + 1)
    # The fit so far is a stack of blocks of rows, whose means rise.
    means = np.empty(len(values))
    counts = np.empty(len(values))
    n_blocks = 0
    for row in range(len(values)):
        mean = values[row]
        count = 1.0
        error = errors[row]
        while n_blocks and means[n_blocks - 1] > mean:  # pool the new block with the one before
            n_blocks -= 1
            share = counts[n_blocks] / (counts[n_blocks] + count)
            excess = means[n_blocks] - mean
            # Pooling a and b rows adds a b / (a + b) times the squared gap between their means.
            error += share * count * excess**2
            mean += share * excess
            count += counts[n_blocks]
        means[n_blocks] = mean
        counts[n_blocks] = count
        n_blocks += 1
        errors[row + 1] = error
    return errors
