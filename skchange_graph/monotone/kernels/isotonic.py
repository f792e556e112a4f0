"""Isotonic regression of every prefix at once (Stout, 2008)."""

import numpy as np

from skchange_graph._compilation import kernel
from skchange_graph._typing import FloatArray


@kernel
def prefix_errors(values: FloatArray) -> FloatArray:
    """The squared error of the best rising fit of the first 0, 1, ..., n values, by PAVA."""
    n = len(values)
    errors, means, counts, top = np.zeros(n + 1), np.empty(n), np.empty(n), 0
    for row in range(n):
        mean, count, error = values[row], 1.0, errors[row]
        while top and means[top - 1] > mean:
            top -= 1
            share = counts[top] / (counts[top] + count)
            error += share * count * (means[top] - mean) ** 2
            mean, count = mean + share * (means[top] - mean), count + counts[top]
        means[top], counts[top], errors[row + 1] = mean, count, error
        top += 1
    return errors
