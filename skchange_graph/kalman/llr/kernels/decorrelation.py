"""Making the standard errors of a row independent of one another.

A missing error is replaced by its mean given the others. The result is then the projection of the
white noise of a complete row, so it has the information of the values seen and no more. The scatter
gains the covariance that is left, as in the EM algorithm, so that a column's correlations outlast
its absence.
"""

import math
from typing import NamedTuple

from skchange_graph._compilation import rare_step, step
from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.kalman.llr.kernels.noise import Noise
from skchange_graph.kalman.llr.kernels.self_starting import clipped
from skchange_graph.kalman.llr.kernels.settings import STREAM
from skchange_graph.kalman.state_space.kernels.filtering import invert_root


class Correlations(NamedTuple):
    """Of the standard errors."""

    root: FloatArray  # the symmetric inverse root of the correlations
    precision: FloatArray  # its square
    scatter: FloatArray  # from which both are renewed
    missing: IntArray  # (column + 1,): the columns that ``missing_cov`` is for; last, their number
    missing_cov: FloatArray  # their covariance given the others, in its leading rows and columns
    work: FloatArray  # (2, column, column)
    filled: FloatArray  # the errors of the row in hand, with the missing ones replaced
    white: FloatArray  # the result; 0 where unseen


@step
def decorrelate(noise: Noise, correlations: Correlations) -> None:
    """Fill ``white``."""
    d = len(noise.standard)
    if d == 1:
        correlations.white[0] = noise.standard[0]
        return
    is_complete = True
    for j in range(d):
        correlations.filled[j] = noise.standard[j]
        is_complete = is_complete and noise.columns[j].seen
    if is_complete:
        correlations.missing[d] = 0
    else:
        _fill_missing(noise, correlations)
    for j in range(d):
        total = 0.0
        for other in range(d):
            total += correlations.root[j, other] * correlations.filled[other]
        correlations.white[j] = total if noise.columns[j].seen else 0.0


@rare_step
def _fill_missing(noise: Noise, correlations: Correlations) -> None:
    """With precision K, missing errors m and seen ones s, the mean is -inverse(K_mm) K_ms e_s."""
    d = len(noise.standard)
    missing = correlations.missing
    n_missing = 0
    is_new = False
    for j in range(d):
        if not noise.columns[j].seen:
            is_new = is_new or missing[n_missing] != j
            missing[n_missing] = j
            n_missing += 1
    if is_new or missing[d] != n_missing:
        missing[d] = n_missing
        _renew_missing_cov(correlations)
    for k in range(n_missing):
        pull = 0.0
        for other in range(d):
            pull += correlations.precision[missing[k], other] * noise.standard[other]
        for i in range(n_missing):
            correlations.filled[missing[i]] -= correlations.missing_cov[k, i] * pull


@rare_step
def _renew_missing_cov(correlations: Correlations) -> None:
    missing = correlations.missing
    n_missing = missing[-1]
    block = correlations.work[0, :n_missing]
    inverse_root = correlations.work[1]
    for i in range(n_missing):
        for j in range(i + 1):
            block[i, j] = correlations.precision[missing[i], missing[j]]
    invert_root(block, inverse_root)
    for i in range(n_missing):
        for j in range(i + 1):
            total = 0.0
            for k in range(i, n_missing):
                total += inverse_root[k, i] * inverse_root[k, j]
            correlations.missing_cov[i, j] = total
            correlations.missing_cov[j, i] = total


@step
def learn_correlations(
    noise: Noise, correlations: Correlations, position: int, largest_square: float
) -> None:
    """Add the row to the scatter, and rescale ``white`` by the variance that it has shown.

    A row of errors that do not last is held to the given squared norm.
    """
    d = len(noise.standard)
    white = correlations.white
    missing = correlations.missing
    for i in range(missing[d]):
        for j in range(missing[d]):
            correlations.scatter[missing[i], missing[j]] += correlations.missing_cov[i, j]
    for j in range(d):
        correlations.filled[j] = clipped(correlations.filled[j])
    square = 0.0
    lasts = False
    for j in range(d):
        column = noise.columns[j]
        own = correlations.filled[j]
        for other in range(d):
            correlations.scatter[j, other] += own * correlations.filled[other]
        if not column.seen:
            continue
        # Correlations that are out of date, or fitted to few rows, leave too large a variance.
        scale = math.sqrt(max(column.white_variance, 1.0))
        bounded = min(max(white[j], -STREAM.clip * scale), STREAM.clip * scale)
        change = (bounded - column.last_white) ** 2 / 2 - column.white_variance
        column.white_variance += change / column.variance_rows
        column.last_white = bounded
        white[j] /= scale
        square += white[j] ** 2
        lasts = lasts or position <= column.lasts_until
    if square > largest_square and not lasts:
        for j in range(d):
            white[j] *= math.sqrt(largest_square / square)
