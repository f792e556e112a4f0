"""Vectors and matrices of size three, as tuples, which the compiler keeps in registers."""

from typing import TypeAlias

from skchange_graph._compilation import formula
from skchange_graph._typing import FloatArray

Vector: TypeAlias = tuple[float, float, float]
Matrix: TypeAlias = tuple[Vector, Vector, Vector]  # by rows

ZERO: Vector = (0.0, 0.0, 0.0)
ZEROS: Matrix = (ZERO, ZERO, ZERO)
IDENTITY: Matrix = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


@formula
def dot(u: Vector, v: Vector) -> float:
    """u'v."""
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]


@formula
def plus(u: Vector, v: Vector, factor: float) -> Vector:
    """u + factor v."""
    return (u[0] + factor * v[0], u[1] + factor * v[1], u[2] + factor * v[2])


@formula
def matrix_plus(a: Matrix, b: Matrix, factor: float) -> Matrix:
    """A + factor B."""
    return (plus(a[0], b[0], factor), plus(a[1], b[1], factor), plus(a[2], b[2], factor))


@formula
def plus_outer(a: Matrix, u: Vector, v: Vector, factor: float) -> Matrix:
    """A + factor u v'."""
    first = plus(a[0], v, factor * u[0])
    second = plus(a[1], v, factor * u[1])
    third = plus(a[2], v, factor * u[2])
    return (first, second, third)


@formula
def times(a: Matrix, v: Vector) -> Vector:
    """A v."""
    return (dot(a[0], v), dot(a[1], v), dot(a[2], v))


@formula
def transposed(a: Matrix) -> Matrix:
    """A'."""
    return ((a[0][0], a[1][0], a[2][0]), (a[0][1], a[1][1], a[2][1]), (a[0][2], a[1][2], a[2][2]))


@formula
def product(a: Matrix, b: Matrix) -> Matrix:
    """A B."""
    columns = transposed(b)
    return (times(columns, a[0]), times(columns, a[1]), times(columns, a[2]))


@formula
def diagonal(v: Vector) -> Matrix:
    """The matrix with v on its diagonal."""
    return ((v[0], 0.0, 0.0), (0.0, v[1], 0.0), (0.0, 0.0, v[2]))


@formula
def read_vector(array: FloatArray, row: int) -> Vector:
    """One row of an array with three columns."""
    return (array[row, 0], array[row, 1], array[row, 2])


@formula
def read_matrix(array: FloatArray, row: int) -> Matrix:
    """Three rows of an array with three columns."""
    return (read_vector(array, row), read_vector(array, row + 1), read_vector(array, row + 2))


@formula
def write_vector(array: FloatArray, row: int, v: Vector) -> None:
    """The reverse of `read_vector`."""
    array[row, 0] = v[0]
    array[row, 1] = v[1]
    array[row, 2] = v[2]


@formula
def write_matrix(array: FloatArray, row: int, a: Matrix) -> None:
    """The reverse of `read_matrix`."""
    write_vector(array, row, a[0])
    write_vector(array, row + 1, a[1])
    write_vector(array, row + 2, a[2])
