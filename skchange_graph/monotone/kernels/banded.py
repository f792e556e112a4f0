"""LU factors of a banded matrix, with partial pivoting; numba cannot cache a call to LAPACK's.

A matrix with ``BAND`` diagonals on either side is stored with shape (n, 3 * BAND + 1): entry (i, j)
is at (i, slot(i, j)). The last ``BAND`` slots are room for what swapping rows fills in.
"""

import numpy as np
from numba.extending import register_jitable

from skchange_graph._compilation import kernel
from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.monotone.kernels.problem import Index

BAND = 4
N_SLOTS = 3 * BAND + 1
DIAGONAL = BAND  # the slot of entry (i, i)


@register_jitable
def slot(row: Index, column: Index) -> Index:
    """Where in its row an entry is stored."""
    return column - row + BAND


@kernel(error_model="numpy")
def factorise(matrix: FloatArray) -> IntArray:
    """Overwrite the matrix by its factors. Returns the row that was swapped with each."""
    n = len(matrix)
    pivots = np.empty(n, np.int64)
    for column in range(n):
        row_stop = min(column + BAND + 1, n)
        width = min(2 * BAND + 1, n - column)  # of the pivot's row, from the diagonal on
        pivot = column
        for row in range(column + 1, row_stop):
            if abs(matrix[row, slot(row, column)]) > abs(matrix[pivot, slot(pivot, column)]):
                pivot = row
        pivots[column] = pivot
        if pivot != column:
            for j in range(width):
                entry = matrix[column, DIAGONAL + j]
                matrix[column, DIAGONAL + j] = matrix[pivot, slot(pivot, column) + j]
                matrix[pivot, slot(pivot, column) + j] = entry

        for row in range(column + 1, row_stop):
            below = slot(row, column)
            if matrix[row, below]:
                ratio = matrix[row, below] / matrix[column, DIAGONAL]
                matrix[row, below] = ratio
                for j in range(1, width):
                    matrix[row, below + j] -= ratio * matrix[column, DIAGONAL + j]
    return pivots


@kernel(error_model="numpy")
def substitute(factors: FloatArray, pivots: IntArray, vector: FloatArray) -> None:
    """Overwrite a right-hand side by the solution."""
    n = len(factors)
    for column in range(n):
        entry = vector[pivots[column]]
        vector[pivots[column]] = vector[column]
        vector[column] = entry
        for row in range(column + 1, min(column + BAND + 1, n)):
            vector[row] -= factors[row, slot(row, column)] * entry
    for row in range(n - 1, -1, -1):
        total = vector[row]
        for j in range(1, min(2 * BAND + 1, n - row)):
            total -= factors[row, DIAGONAL + j] * vector[row + j]
        vector[row] = total / factors[row, DIAGONAL]
