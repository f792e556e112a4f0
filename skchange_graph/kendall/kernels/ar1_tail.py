"""The tail probability of a slope, averaged over the unknown AR(1) coefficient of the noise.

For each coefficient rho a line is fitted by generalized least squares (Prais and Winsten, 1954).
The Student tails of its slope are averaged with the restricted likelihood of rho as weights,
det(Q)^(1/2) det(X'QX)^(-1/2) RSS^(-(n-2)/2), where Q is the precision matrix of the noise and X
the design. That is the posterior probability of the slope's sign (Zellner and Tiao, 1964).
"""

import math

import numpy as np

from skchange_graph._compilation import kernel
from skchange_graph._stats.rounding import SUM_ROUNDING
from skchange_graph._typing import FloatArray

_LEAST_TAIL = 1e-300
# Gaps are counted in quarters of the mean gap, and as one at least: samples taken closer together
# still differ by their errors of measurement, which would otherwise rule out all autocorrelation.
_PARTS = 4


@kernel(error_model="numpy")
def averaged_tails(
    rows: FloatArray,
    all_times: FloatArray,
    coefs: FloatArray,
    log_prior: FloatArray,
    log_likelihood: FloatArray,
) -> FloatArray:
    """For each row, -log(twice the smaller averaged tail), with the sign of the slope.

    NaN is skipped, and values at one time are averaged. At irregular times each coefficient gives
    two models, which the likelihood weighs: neighbours k mean gaps apart have the correlation
    rho^k, or rho whatever their gap. ``log_prior`` has an entry for each model, and every row's
    log likelihood of each is added to ``log_likelihood``.
    """
    n_coefs = len(coefs)
    out = np.zeros(len(rows))
    y = np.empty(rows.shape[1])
    t = np.empty(rows.shape[1])
    one_step = np.empty((3, n_coefs))
    factors = np.empty((3, n_coefs))
    sums = np.zeros((_PARTS * n_coefs, 2, 6))
    counts = np.zeros(_PARTS * n_coefs)
    forms = np.empty((6, 2 * n_coefs))
    totals = np.empty(6)
    log_det = np.empty(2 * n_coefs)
    z = np.empty(2 * n_coefs)
    _fill_factors(coefs, _PARTS, one_step)
    for row in range(len(rows)):
        n = _centred(rows[row], all_times, y, t)
        if n < 3:
            continue
        _sum_products(y[:n], t[:n], totals, sums, counts)
        if totals[5] == 0:
            continue
        n_models = n_coefs if counts[_PARTS] == n - 1 else 2 * n_coefs
        for c in range(n_models):
            log_det[c] = 0.0
            for p in range(6):
                forms[p, c] = totals[p]
        # With phi the correlation of two neighbours, a'Qb is the sum of a b, less phi / (1 + phi)
        # times both neighbours' a b, plus phi / (1 - phi^2) times the product of their differences.
        for gap in range(1, len(counts)):
            if counts[gap] == 0:
                continue
            if gap != _PARTS:
                _fill_factors(coefs, gap, factors)
            for first in range(0, n_models, n_coefs):
                used = one_step if first or gap == _PARTS else factors
                for c in range(n_coefs):
                    log_det[first + c] -= counts[gap] * used[2, c]
                for p in range(6):
                    level = sums[gap, 0, p]
                    change = sums[gap, 1, p]
                    for c in range(n_coefs):
                        forms[p, first + c] += used[1, c] * change - used[0, c] * level
        df = n - 2.0
        highest = -np.inf
        for c in range(n_models):
            ones = forms[0, c]
            t1 = forms[1, c]
            y1 = forms[2, c]
            tt = forms[3, c] - t1 * t1 / ones
            ty = forms[4, c] - t1 * y1 / ones
            total = forms[5, c] - y1 * y1 / ones
            residual = max(total - ty * ty / tt, SUM_ROUNDING * total)
            # Wallace's (1959) normal deviate of Student's t: t^2 / df is total / residual - 1.
            deviate = math.sqrt(df * math.log(total / residual)) * (8 * df + 1) / (8 * df + 3)
            z[c] = math.copysign(deviate, ty)
            log_det[c] = (log_det[c] - math.log(ones * tt) - df * math.log(residual)) / 2
            highest = max(highest, log_det[c] + log_prior[c])
        for c in range(2 * n_coefs):
            log_likelihood[c] += log_det[c if c < n_models else c - n_coefs]
        falling = rising = 0.0
        for c in range(n_models):
            weight = math.exp(log_det[c] + log_prior[c] - highest)
            tail = math.erfc(abs(z[c]) / math.sqrt(2)) / 2
            falling += weight * (tail if z[c] > 0 else 1 - tail)
            rising += weight * (1 - tail if z[c] > 0 else tail)
        smaller = max(min(falling, rising) / (falling + rising), _LEAST_TAIL)
        out[row] = math.copysign(math.log(2 * smaller), rising - falling)
    return out


@kernel(error_model="numpy")
def _fill_factors(coefs: FloatArray, gap: int, factors: FloatArray) -> None:
    sign = -1.0 if max((gap + _PARTS // 2) // _PARTS, 1) % 2 else 1.0
    for c in range(len(coefs)):
        phi = abs(coefs[c]) ** (gap / _PARTS) * (sign if coefs[c] < 0 else 1.0)
        factors[0, c] = phi / (1 + phi)
        factors[1, c] = phi / (1 - phi * phi)
        factors[2, c] = math.log(1 - phi * phi)


@kernel(error_model="numpy")
def _centred(values: FloatArray, times: FloatArray, y: FloatArray, t: FloatArray) -> int:
    """Fill in the mean value at each distinct time, and the times in mean gaps; count them."""
    n = repeats = 0
    for i in range(len(values)):
        if np.isnan(values[i]):
            continue
        if n and times[i] == t[n - 1]:
            repeats += 1
            y[n - 1] += (values[i] - y[n - 1]) / repeats
        else:
            y[n] = values[i]
            t[n] = times[i]
            repeats = 1
            n += 1
    if n < 3:
        return n
    mean = 0.0
    first = t[0]
    mean_gap = (t[n - 1] - t[0]) / (n - 1)
    for i in range(n):
        mean += (y[i] - mean) / (i + 1)
    for i in range(n):
        y[i] = y[i] - mean
        t[i] = (t[i] - first) / mean_gap - (n - 1) / 2
    return n


@kernel(error_model="numpy")
def _sum_products(
    y: FloatArray, t: FloatArray, totals: FloatArray, sums: FloatArray, counts: FloatArray
) -> None:
    """Sum 1, t, y, t t, t y and y y: over all values, and over the neighbours of each gap."""
    for gap in range(len(counts)):
        if counts[gap]:
            counts[gap] = 0
            for p in range(6):
                sums[gap, 0, p] = sums[gap, 1, p] = 0.0
    before = (1.0, t[0], y[0], t[0] * t[0], t[0] * y[0], y[0] * y[0])
    for p in range(6):
        totals[p] = before[p]
    for i in range(1, len(y)):
        dt = t[i] - t[i - 1]
        dy = y[i] - y[i - 1]
        gap = min(max(int(_PARTS * dt + 0.499), 1), len(counts) - 1)  # no rounding tips a half
        here = (1.0, t[i], y[i], t[i] * t[i], t[i] * y[i], y[i] * y[i])
        counts[gap] += 1
        for p in range(6):
            totals[p] += here[p]
            sums[gap, 0, p] += here[p] + before[p]
        sums[gap, 1, 3] += dt * dt
        sums[gap, 1, 4] += dt * dy
        sums[gap, 1, 5] += dy * dy
        before = here


@kernel
def rank_rows(rows: FloatArray) -> FloatArray:
    """For each value, how many of its row are lower, less how many are higher. NaN stays NaN."""
    out = np.empty(rows.shape)
    for r in range(len(rows)):
        row = rows[r]
        for i in range(len(row)):
            value = row[i]
            excess = 0
            for j in range(len(row)):
                excess += (row[j] < value) - (row[j] > value)
            out[r, i] = np.nan if np.isnan(value) else excess
    return out
