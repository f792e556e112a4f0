"""The Kalman filter, one row at a time, on a state that can be kept between calls."""

from typing import NamedTuple

import numpy as np

from skchange_graph._compilation import ALLOCATES, NO_ALLOCATION, kernel
from skchange_graph._typing import FloatArray, IntArray

_SETTLED = 1e-14  # a relative change of the covariance that is no more than rounding


class System(NamedTuple):
    """A zero-mean model: the matrices A, B, Q and R, and the covariance of the first state."""

    transition: FloatArray
    observation: FloatArray
    state_cov: FloatArray
    observation_cov: FloatArray
    initial_cov: FloatArray


class Filter(NamedTuple):
    """The running state. The whitener, gain and innovations are zero where a value is missing."""

    level: FloatArray  # subtracted from each row; NaN takes the first value seen
    state: FloatArray
    cov: FloatArray
    whitener: FloatArray
    gain: FloatArray
    innovation: FloatArray
    white: FloatArray
    scratch: FloatArray
    settled: IntArray  # one cell: for how many rows the covariance has stood still


def start_filter(system: System, level: FloatArray) -> Filter:
    """A filter that has seen nothing."""
    d, k = system.observation.shape
    arrays = [np.zeros(shape) for shape in ((d, d), (k, d), d, d, k)]
    return Filter._make(
        [level.copy(), np.zeros(k), system.initial_cov.copy(), *arrays, np.zeros(1, np.int64)]
    )


@kernel
def run_filter(
    system: System, running: Filter, rows: FloatArray
) -> tuple[FloatArray, FloatArray, float]:
    """The innovations, whitened innovations and log-likelihood."""
    innovations = np.empty_like(rows)
    whitened = np.empty_like(rows)
    log_likelihood = 0.0
    for row in range(len(rows)):
        filter_row(system, running, rows, row)
        for i in range(rows.shape[1]):
            innovations[row, i] = whitened[row, i] = np.nan
            if running.whitener[i, i]:
                innovations[row, i] = running.innovation[i]
                whitened[row, i] = running.white[i]
                log_likelihood += (
                    np.log(running.whitener[i, i] / np.sqrt(2 * np.pi)) - running.white[i] ** 2 / 2
                )
    return innovations, whitened, log_likelihood


@kernel
def whiten_rows(system: System, running: Filter, rows: FloatArray) -> FloatArray:
    """The whitened innovations of ``run_filter``, several times sooner once the filter settles."""
    whitened = np.empty_like(rows)
    row = 0
    while row < len(rows):
        if running.settled[0]:
            row = _whiten_settled(system, running, rows, row, whitened)
        if row < len(rows):
            filter_row(system, running, rows, row)
            for i in range(rows.shape[1]):
                whitened[row, i] = running.white[i] if running.whitener[i, i] else np.nan
            row += 1
    return whitened


@kernel(**NO_ALLOCATION)
def _whiten_settled(
    system: System, running: Filter, rows: FloatArray, start: int, whitened: FloatArray
) -> int:
    """Go on up to the first row with a gap, and return that row."""
    d, k = system.observation.shape
    # Sizes that the compiler knows let it unroll the loops, which halves the time.
    if d == 1 and k == 1:
        return _whiten_sized(system, running, rows, start, whitened, 1, 1)
    if d == 2 and k == 2:
        return _whiten_sized(system, running, rows, start, whitened, 2, 2)
    return _whiten_sized(system, running, rows, start, whitened, d, k)


@kernel(inline="always")
def _whiten_sized(
    system: System,
    running: Filter,
    rows: FloatArray,
    start: int,
    whitened: FloatArray,
    d: int,
    k: int,
) -> int:
    for row in range(start, len(rows)):
        if not _find_innovation(system, running, rows, row, d, k):
            return row
        running.settled[0] += 1
        _advance_state(system, running, d, k)
        for i in range(d):
            whitened[row, i] = running.white[i]
    return len(rows)


@kernel(inline="always")
def filter_row(system: System, running: Filter, rows: FloatArray, row: int) -> None:
    """Take in one row, and predict the state of the next."""
    d, k = system.observation.shape
    complete = _find_innovation(system, running, rows, row, d, k)
    if complete and running.settled[0]:
        running.settled[0] += 1
    else:
        running.settled[0] = _advance_covariance(system, running, rows[row]) and complete
    _advance_state(system, running, d, k)


@kernel(inline="always")
def _find_innovation(
    system: System, running: Filter, rows: FloatArray, row: int, d: int, k: int
) -> bool:
    """Return whether the row is complete."""
    complete = True
    for i in range(d):
        if np.isnan(running.level[i]):
            running.level[i] = rows[row, i]
        error = rows[row, i] - running.level[i]
        for j in range(k):
            error -= system.observation[i, j] * running.state[j]
        complete &= not np.isnan(error)
        running.innovation[i] = 0.0 if np.isnan(error) else error
    return complete


@kernel(inline="always")
def _advance_state(system: System, running: Filter, d: int, k: int) -> None:
    for i in range(d):
        white = 0.0
        for j in range(i + 1):
            white += running.whitener[i, j] * running.innovation[j]
        running.white[i] = white
    for i in range(k):
        ahead = 0.0
        for j in range(k):
            ahead += system.transition[i, j] * running.state[j]
        for j in range(d):
            ahead += running.gain[i, j] * running.innovation[j]
        running.scratch[i] = ahead
    for i in range(k):
        running.state[i] = running.scratch[i]


@kernel(**ALLOCATES)
def _advance_covariance(system: System, running: Filter, row: FloatArray) -> bool:
    """Renew the whitener, gain and covariance; return whether the covariance stood still."""
    a, b, q, r, _ = system
    innovation_cov = _sandwich(b, running.cov, r)
    for i in range(len(row)):
        if np.isnan(row[i]):
            for j in range(len(row)):
                innovation_cov[i, j] = innovation_cov[j, i] = 1.0 if i == j else 0.0
    if not invert_root(innovation_cov, running.whitener):
        raise ValueError(
            "The model predicts some combination of the observations without error. "
            "Make observation_cov positive definite."
        )
    for i in range(len(row)):
        if np.isnan(row[i]):
            running.whitener[i, i] = 0.0
    white_design = _product(running.whitener, b).T.copy()
    gain = _product(_product(a, _product(running.cov, white_design)), running.whitener)
    closed = _product(gain, b)
    for i in range(len(a)):
        for j in range(len(a)):
            closed[i, j] = a[i, j] - closed[i, j]
        for j in range(len(b)):
            running.gain[i, j] = gain[i, j]
    # Joseph's form stays positive after a diffuse start.
    ahead = _sandwich(closed, running.cov, _sandwich(gain, r, q))
    still = True
    for i in range(len(a)):
        for j in range(len(a)):
            scale = np.sqrt(abs(ahead[i, i])) * np.sqrt(abs(ahead[j, j]))
            still &= abs(ahead[i, j] - running.cov[i, j]) <= _SETTLED * scale
            running.cov[i, j] = ahead[i, j]
    return still


@kernel
def invert_root(cov: FloatArray, inverse: FloatArray) -> bool:
    """Write the inverse Cholesky factor; False if there is none. The factor overwrites ``cov``."""
    for i in range(len(cov)):
        for j in range(i + 1):
            rest = cov[i, j]
            for k in range(j):
                rest -= cov[i, k] * cov[j, k]
            if i == j and not rest > 0:
                return False
            cov[i, j] = np.sqrt(rest) if i == j else rest / cov[j, j]
        for j in range(i + 1):
            rest = 1.0 if i == j else 0.0
            for k in range(j, i):
                rest -= cov[i, k] * inverse[k, j]
            inverse[i, j] = rest / cov[i, i]
    return True


@kernel
def _product(left: FloatArray, right: FloatArray) -> FloatArray:
    """Plain loops: on tiny matrices they beat BLAS, and compile far sooner."""
    out = np.zeros((len(left), right.shape[1]))
    for i in range(len(left)):
        for k in range(len(right)):
            for j in range(right.shape[1] if left[i, k] else 0):
                out[i, j] += left[i, k] * right[k, j]
    return out


@kernel
def _sandwich(outer: FloatArray, inner: FloatArray, added: FloatArray) -> FloatArray:
    """``outer @ inner @ outer.T + added``."""
    half = _product(outer, inner)
    out = added.copy()
    turned = outer.T.copy()
    for i in range(len(outer)):
        for k in range(len(inner)):
            for j in range(len(outer) if half[i, k] else 0):
                out[i, j] += half[i, k] * turned[k, j]
    return out
