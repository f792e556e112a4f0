"""The marginal likelihood of one segment: a polynomial in time plus AR(1) noise.

Rows are whitened by the Prais-Winsten transformation, so a segment is summed up by the Gram matrix
of (1, t, t^2, y). The coefficients are integrated out by Laplace's method, and an unknown variance
against its inverse-gamma prior. Values are standardised, and times count typical steps.
"""

import math
from typing import NamedTuple

import numpy as np

from skchange_graph._compilation import kernel
from skchange_graph._stats.rounding import SUM_ROUNDING
from skchange_graph._typing import FloatArray

RANDOM_WALK = 1 - 1e-9  # the AR(1) formulas have a limit at 1, but no value
PRIOR_DOF = 2.0  # the prior of a segment's own variance is worth two rows
# Level, sloped, curved. A curve costs about as much as a change, so that it does not hide a
# corner. Chosen on the simulations of benchmarks/experiments/piecewise.py.
DEGREE_PRIOR = (0.7, 0.297, 0.003)
# A slope or curvature moves a segment about as much as the series varies: these are the squared
# leading coefficients of the orthonormal Legendre polynomials on [0, 1].
SLOPE_VARIANCE = 12.0
CURVATURE_VARIANCE = 180.0
# A positive line peaks at twice its mean at most, and t^2 at three times. So they take at most this
# off the Poisson deviance per count, though its quadratic expansion has no bound.
_MOST_DEVIANCE = (0.0, 2 * math.log(2), 2 * math.log(3))
_LOG_2PI = math.log(2 * math.pi)
_NEGLIGIBLE = 20.0  # in log likelihood

# A summary holds the upper triangle of the Gram matrix, then these. ENTRY is the step from the
# row before the segment, if that is known.
N_ROWS = 10
LOG_WEIGHT = 11
ENTRY = 12
SUMMARY_SIZE = 13


class NoiseModel(NamedTuple):
    """What the noise of a segment may be. The first axis of each array is the column.

    With ``own``, each segment picks one of ``ar1_coefs`` with probability ``ar1_prior``, and
    ``variances`` are the scales of its prior. Otherwise there is one of each, and it is known.
    A nonzero ``count_shape`` r makes the column negative binomial, with variance m + m^2 / r in
    units of ``count_step`` from ``count_origin``; r = -1 is Bernoulli, and fine steps give a gamma.
    """

    own: bool
    ar1_coefs: FloatArray
    ar1_prior: FloatArray
    variances: FloatArray
    count_shape: FloatArray
    count_step: FloatArray
    count_origin: FloatArray
    resolution: FloatArray
    weights: FloatArray


@kernel(inline="always")
def across_gap(ar1_coef: float, gap: float) -> tuple[float, float]:
    """The correlation over ``gap`` steps, and the innovation's precision relative to one step."""
    if gap <= 1.0001 or ar1_coef == 0.0:
        return ar1_coef, 1.0
    correlation = ar1_coef**gap
    return correlation, (1 - ar1_coef**2) / (1 - correlation**2)


@kernel
def summarise(
    values: FloatArray,
    times: FloatArray,
    rows: tuple[int, int, int],
    ar1_coef: float,
    summary: FloatArray,
) -> None:
    """Sum up ``rows``: (the observed row before them or -1, start, stop). Time is 0 at start."""
    previous, start, stop = rows
    g00 = g01 = g02 = g11 = g12 = g22 = g0y = g1y = g2y = gyy = n_rows = log_weight = 0.0
    for row in range(start, stop):
        if math.isnan(values[row]):
            continue
        t = times[row] - times[start]
        if previous < 0:
            x0 = 1.0
            x1 = t
            x2 = t * t
            y = values[row]
            weight = 1 - ar1_coef**2
        else:
            before = times[previous] - times[start]
            rho, weight = across_gap(ar1_coef, t - before)
            x0 = 1 - rho
            x1 = t - rho * before
            x2 = t * t - rho * before * before
            y = values[row] - rho * values[previous]
            if weight != 1.0:
                log_weight += math.log(weight)
        w0 = weight * x0
        w1 = weight * x1
        w2 = weight * x2
        g00 = g00 + w0 * x0
        g01 = g01 + w0 * x1
        g02 = g02 + w0 * x2
        g11 = g11 + w1 * x1
        g12 = g12 + w1 * x2
        g22 = g22 + w2 * x2
        g0y = g0y + w0 * y
        g1y = g1y + w1 * y
        g2y = g2y + w2 * y
        gyy = gyy + weight * y * y
        n_rows += 1
        previous = row
    sums = (g00, g01, g02, g11, g12, g22, g0y, g1y, g2y, gyy, n_rows, log_weight)
    for i in range(ENTRY):
        summary[i] = sums[i]
    summary[ENTRY] = np.nan


@kernel(inline="always")
def extend(total: FloatArray, part: FloatArray, delay: float) -> None:
    """Add a summary whose time starts ``delay`` later."""
    a = 2 * delay
    b = delay * delay
    g01 = part[1] + delay * part[0]
    g02 = part[2] + a * part[1] + b * part[0]
    mixed = part[4] + a * part[3] + b * part[1]
    total[0] += part[0]
    total[1] += g01
    total[2] += g02
    total[3] += part[3] + delay * (part[1] + g01)
    total[4] += mixed + delay * g02
    total[5] += part[5] + a * part[4] + b * part[2] + a * mixed + b * g02
    total[6] += part[6]
    total[7] += part[7] + delay * part[6]
    total[8] += part[8] + a * part[7] + b * part[6]
    for i in range(9, ENTRY):
        total[i] += part[i]


@kernel(inline="always")
def eliminate(g: FloatArray) -> tuple[tuple[float, float, float], tuple[float, float, float]]:
    """The information on each power of t, given the lower ones, and its inner product with y."""
    r1 = g[1] / g[0]
    r2 = g[2] / g[0]
    d1 = g[3] - r1 * g[1]
    d2 = 0.0
    b1 = g[7] - r1 * g[6]
    b2 = 0.0
    if g[N_ROWS] < 3 or d1 <= 1e-10 * g[3]:
        d1 = 0.0
    elif g[N_ROWS] >= 5:
        cross = g[4] - r1 * g[2]
        d2 = g[5] - r2 * g[2] - cross * cross / d1
        b2 = g[8] - r2 * g[6] - cross * b1 / d1
        if d2 <= 1e-10 * g[5]:
            d2 = 0.0
    return (g[0], d1, d2), (g[6], b1, b2)


def student_constants(n_rows: int) -> FloatArray:
    """log(Gamma((m + nu) / 2) / Gamma(nu / 2) / pi^(m / 2)) for m up to ``n_rows``."""
    from scipy.special import gammaln

    half = np.arange(n_rows + 1) / 2
    return gammaln(half + PRIOR_DOF / 2) - gammaln(PRIOR_DOF / 2) - half * math.log(math.pi)


@kernel(inline="always", error_model="numpy")
def log_marginal(
    summaries: FloatArray, span: float, model: NoiseModel, column: int, constants: FloatArray
) -> tuple[float, int, int, float]:
    """The log marginal likelihood of one column, given a summary for each AR(1) coefficient.

    Also returns the likeliest coefficient's index, degree, and innovation variance.
    """
    n = summaries[0, N_ROWS]
    if n == 0:
        return 0.0, 0, 0, model.variances[column, 0]
    # Of several columns, most sit a change out: they stay at their overall mean, degree -1.
    moving = 1 / math.sqrt(len(model.weights))
    shape = model.count_shape[column]
    step = model.count_step[column]
    around_mean = summaries[0, 9] - summaries[0, 6] ** 2 / n if shape else 0.0
    headroom = 0.0
    squared_span = max(span * span, 1.0)
    spreads = (1.0, SLOPE_VARIANCE / squared_span, CURVATURE_VARIANCE / squared_span**2)
    top = -np.inf
    total = 0.0
    best = 0.0
    likeliest = (0, 0, 1.0)
    for k in range(len(summaries)):
        g = summaries[k]
        variance = model.variances[column, k]
        information, products = eliminate(g)
        stationary = 1 - model.ar1_coefs[column, k] ** 2
        prior_squares = PRIOR_DOF * variance
        offset = 0.5 * g[LOG_WEIGHT]
        if model.own:
            offset += 0.5 * PRIOR_DOF * math.log(prior_squares)
        elif shape:
            count = max((g[6] - n * model.count_origin[column]) / step, 0.0)
            mean = (count + 0.5) / (n + 1)
            variance = (mean + mean * mean / shape) * step * step
            offset = count * math.log(mean) - (count + n * shape) * math.log1p(mean / shape)
            headroom = step * (min(mean, 1 - mean) if shape < 0 else mean)
        squares = g[9]
        volume = 1.0
        log_variance = 0.0 if model.own else math.log(variance)
        for degree in range(-1 if moving < 1 and not shape else 0, 3):
            if degree < 0:
                prior = (1 - moving) * math.sqrt(stationary)
            elif information[degree] > 0:
                squares -= products[degree] ** 2 / information[degree]
                prior = moving * DEGREE_PRIOR[degree]
                spread = spreads[degree] if degree else 1 / stationary
            else:
                break
            misfit = squares if squares > SUM_ROUNDING * g[9] else 0.0
            dof = n - degree - 1
            if shape:
                explained = min(around_mean - misfit, n * headroom**2 * _MOST_DEVIANCE[degree])
                value = offset + 0.5 * (explained / variance + (degree + 1) * log_variance)
            else:
                # Rounding to a step adds step^2 / 12, which keeps a density below a probability.
                misfit += n * model.resolution[column] ** 2 / 12
                value = offset - 0.5 * (degree + 1) * _LOG_2PI
                if model.own:
                    misfit += prior_squares
                    variance = misfit / (dof + PRIOR_DOF)
                    value += constants[int(dof)] - 0.5 * (dof + PRIOR_DOF) * math.log(misfit)
                else:
                    value -= 0.5 * (misfit / variance + dof * (_LOG_2PI + log_variance))
            if degree >= 0:
                volume *= variance + spread * information[degree]
            if value < top - 3 * _NEGLIGIBLE:
                continue
            if degree >= 0 and model.ar1_coefs[column, k] == RANDOM_WALK and g[ENTRY] == g[ENTRY]:
                # Half the time, a random walk goes on from where the last segment ended.
                entry = g[ENTRY] - (products[1] / information[1] if degree else 0.0)
                prior *= 0.5 + 0.5 * math.sqrt(1 + 1 / variance) * math.exp(
                    -(entry**2) / variance / 2
                )
            term = prior * model.ar1_prior[k] / math.sqrt(volume)
            if value > top:
                shrink = math.exp(top - value) if total else 0.0
                top = value
                total = total * shrink
                best = best * shrink
            else:
                term *= math.exp(value - top)
            total += term
            if term > best:
                best = term
                likeliest = (k, max(degree, 0), variance)
    return top + math.log(total), likeliest[0], likeliest[1], likeliest[2]
