"""All that a run of rows says, given the state x on the row before it.

The state is (level, slope, extra); the extra is autoregressive noise or the curvature. A Kalman
filter that starts from a known x ends with the mean ``gain x + offset`` and a ``covariance``, and
its squared standardised errors add up to ``squares - 2 score'x + x' information x``. Summaries of
adjacent runs join exactly, so rows are filtered once however many segments contain them. See Sarkka
and Garcia-Fernandez (2021), "Temporal parallelization of Bayesian smoothers".

Variances are in units of the noise's variance, which is integrated out later.
"""

import math
from typing import NamedTuple

from skchange_graph._compilation import formula
from skchange_graph._stats.rounding import SUM_ROUNDING
from skchange_graph._typing import FloatArray
from skchange_graph.piecewise.kernels.algebra import (
    IDENTITY,
    ZERO,
    ZEROS,
    Matrix,
    Vector,
    dot,
    matrix_plus,
    plus,
    plus_outer,
    product,
    read_matrix,
    read_vector,
    times,
    transposed,
    write_matrix,
    write_vector,
)

SUMMARY_SHAPE = (12, 3)  # of a summary in an array
# A filter forgets its start geometrically. This keeps the gain from becoming a subnormal number,
# on which arithmetic is a hundred times slower.
_NOT_QUITE_ZERO = 1e-60


class Summary(NamedTuple):
    """A run of rows. The product of its errors' variances is determinant exp(log_determinant)."""

    gain: Matrix
    offset: Vector
    covariance: Matrix
    information: Matrix
    score: Vector
    squares: float
    determinant: float
    log_determinant: float


@formula
def read_summary(array: FloatArray) -> Summary:
    """From an array of SUMMARY_SHAPE."""
    return Summary(
        read_matrix(array, 0),
        read_vector(array, 3),
        read_matrix(array, 4),
        read_matrix(array, 7),
        read_vector(array, 10),
        array[11, 0],
        array[11, 1],
        array[11, 2],
    )


@formula
def write_summary(array: FloatArray, s: Summary) -> None:
    """The reverse of `read_summary`."""
    write_matrix(array, 0, s.gain)
    write_vector(array, 3, s.offset)
    write_matrix(array, 4, s.covariance)
    write_matrix(array, 7, s.information)
    write_vector(array, 10, s.score)
    write_vector(array, 11, (s.squares, s.determinant, s.log_determinant))


@formula
def without_rows(gain: Matrix, covariance: Matrix) -> Summary:
    """The state moves, and nothing is observed."""
    return Summary(gain, ZERO, covariance, ZEROS, ZERO, 0.0, 1.0, 0.0)


@formula
def empty() -> Summary:
    """Nothing happens."""
    return without_rows(IDENTITY, ZEROS)


@formula
def predicted(s: Summary, transition: Matrix, disturbance: Matrix) -> Summary:
    """The Kalman filter's step to the next row."""
    moved = product(product(transition, s.covariance), transposed(transition))
    return Summary(
        product(transition, s.gain),
        times(transition, s.offset),
        matrix_plus(moved, disturbance, 1.0),
        s.information,
        s.score,
        s.squares,
        s.determinant,
        s.log_determinant,
    )


@formula
def observed(s: Summary, value: float, loading: Vector, white: float, rounding: float) -> Summary:
    """The Kalman filter's update by ``value = loading' state + noise of variance white``.

    ``rounding`` is added to the squared error, so that equal readings do not pass for exact ones.
    """
    effect = plus(times(transposed(s.gain), loading), (1.0, 1.0, 1.0), _NOT_QUITE_ZERO)
    cross = times(s.covariance, loading)
    variance = dot(loading, cross) + white
    weight = 1 / variance
    error = value - dot(loading, s.offset)
    return Summary(
        plus_outer(s.gain, cross, effect, -weight),
        plus(s.offset, cross, weight * error),
        plus_outer(s.covariance, cross, cross, -weight),
        plus_outer(s.information, effect, effect, weight),
        plus(s.score, effect, weight * error),
        s.squares + weight * (error * error + rounding),
        s.determinant * variance,
        s.log_determinant,
    )


@formula
def with_logarithm(s: Summary) -> Summary:
    """Move the determinant into its logarithm, before it overflows."""
    total = s.log_determinant + math.log(s.determinant)
    return Summary(s.gain, s.offset, s.covariance, s.information, s.score, s.squares, 1.0, total)


@formula
def shocked(s: Summary, direction: Vector, variance: float) -> Summary:
    """Add a Gaussian multiple of ``direction`` to x, and integrate it out."""
    effect = times(s.gain, direction)
    cross = times(s.information, direction)
    score = dot(s.score, direction)
    shrinkage = 1 + variance * max(dot(direction, cross), 0.0)
    posterior_variance = variance / shrinkage
    return Summary(
        plus_outer(s.gain, effect, cross, -posterior_variance),
        plus(s.offset, effect, posterior_variance * score),
        plus_outer(s.covariance, effect, effect, posterior_variance),
        plus_outer(s.information, cross, cross, -posterior_variance),
        plus(s.score, cross, -posterior_variance * score),
        s.squares - posterior_variance * score * score,
        s.determinant * shrinkage,
        s.log_determinant,
    )


@formula
def _reciprocal(pivot: float, original: float) -> float:
    """Of a pivot of Gaussian elimination; 0 if only rounding error is left of it."""
    return 1 / pivot if pivot > max(SUM_ROUNDING * original, _NOT_QUITE_ZERO**2) else 0.0


@formula
def started(s: Summary, mean: Vector, covariance: Matrix) -> Summary:
    """Add a Gaussian vector to x, and integrate it out: one shock for each Cholesky factor."""
    pull = times(s.information, mean)
    s = Summary(
        s.gain,
        plus(s.offset, times(s.gain, mean), 1.0),
        s.covariance,
        s.information,
        plus(s.score, pull, -1.0),
        s.squares - 2 * dot(s.score, mean) + dot(mean, pull),
        s.determinant,
        s.log_determinant,
    )
    first = covariance[0]
    weight = _reciprocal(first[0], first[0])
    s = shocked(s, first, weight)
    rest = plus_outer(covariance, first, first, -weight)
    second = (0.0, rest[1][1], rest[1][2])
    weight = _reciprocal(second[1], covariance[1][1])
    s = shocked(s, second, weight)
    last_variance = rest[2][2] - weight * second[2] * second[2]
    return shocked(s, (0.0, 0.0, 1.0), max(last_variance, 0.0))


@formula
def joined(first: Summary, second: Summary) -> Summary:
    """The summary of one run followed by another."""
    later = started(second, first.offset, first.covariance)
    back = transposed(first.gain)
    return Summary(
        product(later.gain, first.gain),
        later.offset,
        later.covariance,
        matrix_plus(first.information, product(product(back, later.information), first.gain), 1.0),
        plus(first.score, times(back, later.score), 1.0),
        first.squares + later.squares,
        first.determinant * later.determinant,
        first.log_determinant + later.log_determinant,
    )
