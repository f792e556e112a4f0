"""Mid-ranks of columns, and the sums over blocks of rows of their squares and products."""

import math

import numpy as np
from scipy.special import ndtri

from skchange_graph._compilation import kernel
from skchange_graph._typing import FloatArray, IntArray

RANK_RANGE = math.sqrt(12)  # a uniform variable with this range has unit variance
NO_VARIANCE = 1e-9  # rank scores that vary less are constant, but for single-precision rounding
# The cubic in the rank scores that is closest to their normal scores, and far quicker.
_LINEAR = 0.576
_CUBIC = 0.2355


def rank_scores(values: FloatArray) -> np.ndarray:
    """Each column's centred mid-ranks, of shape (n_rows, n_columns), in single precision.

    Without ties their variance is 1. Ties lower it, and a constant column is all zero.
    """
    scores = np.empty(values.shape[::-1], np.float32)
    for column, out in zip(values.T, scores, strict=True):
        column = np.ascontiguousarray(column, dtype=np.float64)
        _fill_mid_ranks(column, np.argsort(column), out)
    return np.ascontiguousarray(scores.T)


def normal_scores(scores: np.ndarray) -> FloatArray:
    """Van der Waerden's scores of the same ranks."""
    n = len(scores)
    centred_ranks = scores.astype(np.float64) / RANK_RANGE * n
    return ndtri(0.5 + centred_ranks / (n + 1))


@kernel
def _fill_mid_ranks(column: FloatArray, order: IntArray, out: np.ndarray) -> None:
    """Walk the sorted ``order``, and give each run of equal values the score of its middle."""
    n = len(column)
    first = 0
    for stop in range(1, n + 1):
        if stop == n or column[order[stop]] != column[order[first]]:
            centred_rank = (first + stop - n) / 2
            for place in range(first, stop):
                out[order[place]] = RANK_RANGE * centred_rank / n
            first = stop


@kernel
def block_moments(scores: np.ndarray, pairs: IntArray, width: int) -> tuple[FloatArray, FloatArray]:
    """Sums over each whole block of nearly normal scores, and of the products of ``pairs``.

    The sums have shape (n_blocks, n_columns + n_pairs). Also returns each of those features' sum
    of squares over the same rows.
    """
    n_columns = scores.shape[1]
    sums = np.zeros((len(scores) // width, n_columns + len(pairs)))
    squares = np.zeros(sums.shape[1])
    for row in range(len(sums) * width):
        block = row // width
        for column in range(n_columns):
            normal = scores[row, column] * (_LINEAR + _CUBIC * scores[row, column] ** 2)
            sums[block, column] += normal
            squares[column] += normal**2
        for k in range(len(pairs)):
            product = scores[row, pairs[k, 0]] * scores[row, pairs[k, 1]]
            sums[block, n_columns + k] += product
            squares[n_columns + k] += product**2
    return sums, squares
