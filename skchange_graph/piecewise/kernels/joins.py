"""How two neighbouring segments join, for each row at which they might.

Each way is a Bayesian linear regression on the rows of both, with Gaussian priors and known AR(1)
noise that carries on across the join. With G the whitened Gram matrix, b its product with y and V
the prior variances, the log evidence is (b'(G + 1/V)^-1 b - y'y - log det(I + V G)) / 2.
"""

import math

import numpy as np

from skchange_graph._compilation import kernel
from skchange_graph._stats.rounding import ROUNDING, SUM_ROUNDING
from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.piecewise.kernels.marginal_likelihood import (
    CURVATURE_VARIANCE,
    DEGREE_PRIOR,
    SLOPE_VARIANCE,
    across_gap,
)

# One segment would do; a smooth curve runs through both; the lines meet; there is a jump.
PLAIN, SMOOTH, INFLECTION, JUMP = range(4)
# Regressors 0 to 4 are the powers of the time from the join. The others act on one side of it.
_STEP, _LEFT_SLOPE, _RIGHT_SLOPE, _LEFT_CURVE, _RIGHT_CURVE, _Y = range(5, 11)
_POWERS = (0, 1, 2, 3, 4, 0, 1, 1, 2, 2, 5)  # where each stands in a side's Gram matrix
_SIDES = (3, 3, 3, 3, 3, 2, 1, 2, 1, 2, 3)  # 1 is left, 2 right, 3 both
_POWER_VARIANCES = (1e12, 12.0, 180.0, 2800.0, 44100.0)  # a free level, then Legendre's


def _regressions() -> tuple[IntArray, IntArray, FloatArray]:
    """Each regression's regressors, padded with -1, its way of joining, and its log prior."""
    level, line, curve = DEGREE_PRIOR
    table = [([0], PLAIN, level), ([0, 1], PLAIN, line), ([0, 1, 2], PLAIN, curve)]
    for powers in ([0, 1, 2, 3], [0, 1, 2, 3, 4], [0, 1, _LEFT_CURVE, _RIGHT_CURVE]):
        table.append((powers, SMOOTH, 10 * curve))
    table.append(([0, 1, _STEP], JUMP, line / 2))
    for left, right in np.ndindex(3, 3):
        sides = [0, *[_LEFT_SLOPE, _LEFT_CURVE][:left], *[_RIGHT_SLOPE, _RIGHT_CURVE][:right]]
        prior = DEGREE_PRIOR[left] * DEGREE_PRIOR[right]
        table.append(([*sides, _STEP], JUMP, prior))
        if left or right:
            table.append((sides, INFLECTION, prior / (1 - level**2)))
    regressors, ways, priors = zip(*table, strict=True)
    padded = [[*row, _Y, *[-1] * (6 - len(row))] for row in regressors]
    return np.array(padded), np.array(ways), np.log(priors)


_REGRESSORS, _WAYS, _LOG_PRIORS = _regressions()


@kernel(inline="always")
def _fill_powers(out: FloatArray, time: float, value: float) -> None:
    square = time * time
    out[0] = 1.0
    out[1] = time
    out[2] = square
    out[3] = square * time
    out[4] = square * square
    out[5] = value


@kernel
def _side_grams(
    values: FloatArray,
    times: FloatArray,
    cuts: IntArray,
    ar1_coef: float,
    frame: tuple[float, float, float],
    direction: int,
) -> tuple[FloatArray, FloatArray, IntArray]:
    """From one end up to each cut: the Gram matrix, (rows, log weight), and the last row."""
    origin, span, level = frame
    grams = np.zeros((len(cuts), 6, 6))
    sums = np.zeros((len(cuts), 2))
    nearest = np.empty(len(cuts), np.int64)
    gram = np.zeros((6, 6))
    now = np.zeros(6)
    before = np.zeros(6)
    x = np.zeros(6)
    row = 0 if direction > 0 else len(values) - 1
    previous = -1
    n_rows = 0.0
    log_weight = 0.0
    for step in range(len(cuts)):
        cut = step if direction > 0 else len(cuts) - 1 - step
        while row < cuts[cut] if direction > 0 else row >= cuts[cut]:
            if not math.isnan(values[row]):
                _fill_powers(now, (times[row] - origin) / span, values[row] - level)
                rho = 0.0
                weight = 1 - ar1_coef**2
                if previous >= 0:
                    rho, weight = across_gap(ar1_coef, abs(times[row] - times[previous]))
                if weight != 1.0:
                    log_weight += math.log(weight)
                for i in range(6):
                    x[i], before[i] = now[i] - rho * before[i], now[i]
                for i in range(6):
                    for j in range(6):
                        gram[i, j] += weight * x[i] * x[j]
                previous = row
                n_rows = n_rows + 1
            row += direction
        for i in range(6):
            for j in range(6):
                grams[cut, i, j] = gram[i, j]
        sums[cut, 0] = n_rows
        sums[cut, 1] = log_weight
        nearest[cut] = previous
    return grams, sums, nearest


@kernel(inline="always")
def _move_origin(gram: FloatArray, delay: float) -> None:
    """Rewrite the powers of t as powers of t - delay, by Horner's scheme."""
    for low in range(1, 5):
        for i in range(4, low - 1, -1):
            for j in range(6):
                gram[i, j] -= delay * gram[i - 1, j]
            for j in range(6):
                gram[j, i] -= delay * gram[j, i - 1]


@kernel(error_model="numpy")
def _regress(
    gram: FloatArray, regressors: IntArray, variances: FloatArray, work: FloatArray
) -> tuple[float, int]:
    """The log evidence and the number of regressors. ``work`` is left in echelon form."""
    size = 0
    while regressors[size] != _Y:
        size += 1
    for i in range(size + 1):
        for j in range(i, size + 1):
            work[i, j] = gram[regressors[i], regressors[j]]
    determinant = 1.0
    for i in range(size):
        variance = variances[regressors[i]]
        pivot = work[i, i] = max(work[i, i], ROUNDING * gram[regressors[i], regressors[i]])
        pivot = work[i, i] = pivot + 1 / variance
        determinant *= pivot * variance
        for j in range(i + 1, size + 1):
            ratio = work[i, j] / pivot
            for k in range(j, size + 1):
                work[j, k] -= ratio * work[i, k]
    return -0.5 * (max(work[size, size], 0.0) + math.log(determinant)), size


@kernel(error_model="numpy")
def join_evidence(
    values: FloatArray,
    times: FloatArray,
    cuts: IntArray,
    ar1_coefs: FloatArray,
    variances: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    """For each cut and way of joining, the log evidence and the likeliest (jump, bend).

    ``ar1_coefs`` and ``variances`` describe the noise on the left and on the right.
    """
    evidence = np.full((len(cuts), 4), -np.inf)
    sizes = np.zeros((len(cuts), 4, 2))
    level = n_rows = squares = 0.0
    for value in values:
        if not math.isnan(value):
            level = level + value
            squares = squares + value * value
            n_rows = n_rows + 1
    level /= max(n_rows, 1.0)
    floor = SUM_ROUNDING * (squares - n_rows * level * level)
    noise = (max(variances[0], floor), max(variances[1], floor))
    origin = times[cuts[len(cuts) // 2]]
    span = max(times[-1] - times[0], 1.0)
    left = _side_grams(values, times, cuts, ar1_coefs[0], (origin, span, level), np.int64(1))
    right = _side_grams(values, times, cuts, ar1_coefs[1], (origin, span, level), np.int64(-1))
    sides = (left, right)
    # The side with the longer memory starts from the other's last error.
    follower = int((ar1_coefs[1], noise[1]) >= (ar1_coefs[0], noise[0]))
    gram = np.empty((11, 11))
    work = np.empty((7, 7))
    ends = np.zeros((2, 11))
    priors = np.empty(10)
    vague = np.full(10, 1e30)
    solution = np.zeros(11)
    powers = np.empty(6)
    best = np.empty(4)
    likeliest = np.zeros(4, np.int64)
    for cut in range(len(cuts)):
        time = times[cuts[cut]]
        offset = 0.0
        gram[:] = 0.0
        for side in range(2):
            grams, sums, nearest = sides[side]
            _move_origin(grams[cut], (time - origin) / span)
            offset += 0.5 * (sums[cut, 1] - sums[cut, 0] * math.log(noise[side]))
            _fill_powers(powers, (times[nearest[cut]] - time) / span, values[nearest[cut]] - level)
            for i in range(11):
                ends[side, i] = powers[_POWERS[i]] if _SIDES[i] & (side + 1) else 0.0
                for j in range(11):
                    if _SIDES[i] & _SIDES[j] & (side + 1):
                        gram[i, j] += grams[cut, _POWERS[i], _POWERS[j]] / noise[side]
        if min(left[2][cut], right[2][cut]) >= 0:
            rho, weight = across_gap(
                ar1_coefs[follower], times[right[2][cut]] - times[left[2][cut]]
            )
            alone = 1 - ar1_coefs[follower] ** 2
            own = ends[follower]
            other = ends[1 - follower]
            offset += 0.5 * math.log(weight / alone)
            for i in range(11):
                for j in range(11):
                    linked = weight * (own[i] - rho * other[i]) * (own[j] - rho * other[j])
                    gram[i, j] += (linked - alone * own[i] * own[j]) / noise[follower]
        for i in range(5):
            priors[i] = _POWER_VARIANCES[i]
        priors[_STEP] = 2.0  # the difference of two levels
        for side, length in enumerate((time - times[0], times[-1] - time)):
            priors[_LEFT_SLOPE + side] = SLOPE_VARIANCE * (span / max(length, 1.0)) ** 2
            priors[_LEFT_CURVE + side] = CURVATURE_VARIANCE * (span / max(length, 1.0)) ** 4
        best[:] = -np.inf
        for i in range(len(_WAYS)):
            value = _regress(gram, _REGRESSORS[i], priors, work)[0] + _LOG_PRIORS[i] + offset
            evidence[cut, _WAYS[i]] = np.logaddexp(evidence[cut, _WAYS[i]], value)
            if value > best[_WAYS[i]]:
                best[_WAYS[i]] = value
                likeliest[_WAYS[i]] = i
        for way in (INFLECTION, JUMP):
            regressors = _REGRESSORS[likeliest[way]]
            size = _regress(gram, regressors, vague, work)[1]
            solution[:] = 0.0
            for i in range(size - 1, -1, -1):
                rest = work[i, size]
                for j in range(i + 1, size):
                    rest -= work[i, j] * solution[regressors[j]]
                solution[regressors[i]] = rest / work[i, i]
            sizes[cut, way, 0] = solution[_STEP]
            sizes[cut, way, 1] = (solution[_RIGHT_SLOPE] - solution[_LEFT_SLOPE]) / span
    return evidence, sizes
