"""Given the changes: each segment's trend, the noise around it, and each row's error."""

import math

import numpy as np

from skchange_graph._compilation import kernel
from skchange_graph._typing import BoolArray, FloatArray, IntArray
from skchange_graph.piecewise.kernels.marginal_likelihood import (
    N_ROWS,
    SUMMARY_SIZE,
    NoiseModel,
    across_gap,
    eliminate,
    log_marginal,
    summarise,
)

# A fit holds the coefficients of 1, t and t^2, with t = 0 at the segment's start, then these.
DEGREE = 3
AR1_COEF = 4
VARIANCE = 5
N_FITTED = 6
FIT_SIZE = 7


@kernel(error_model="numpy")
def fit_segments(
    values: FloatArray,
    times: FloatArray,
    edges: IntArray,
    model: NoiseModel,
    column: int,
    constants: FloatArray,
) -> FloatArray:
    """Generalised least squares on each segment of one column, under its likeliest model."""
    fits = np.zeros((len(edges) - 1, FIT_SIZE))
    summaries = np.empty((len(model.ar1_prior), SUMMARY_SIZE))
    for segment in range(len(fits)):
        start = edges[segment]
        stop = edges[segment + 1]
        fit = fits[segment]
        for k in range(len(summaries)):
            summarise(values, times, (-1, start, stop), model.ar1_coefs[column, k], summaries[k])
        span = times[stop - 1] - times[start]
        _, k, degree, fit[VARIANCE] = log_marginal(summaries, span, model, column, constants)
        g = summaries[k]
        fit[DEGREE] = degree
        fit[AR1_COEF] = model.ar1_coefs[column, k]
        fit[N_FITTED] = g[N_ROWS]
        if g[N_ROWS]:
            information, products = eliminate(g)
            if degree == 2:
                fit[2] = products[2] / information[2]
            if degree >= 1:
                fit[1] = (products[1] - fit[2] * (g[4] - g[1] * g[2] / g[0])) / information[1]
            fit[0] = (g[6] - fit[1] * g[1] - fit[2] * g[2]) / g[0]
    return fits


@kernel(inline="always")
def _residual(value: float, elapsed: float, fit: FloatArray) -> float:
    return value - fit[0] - elapsed * (fit[1] + elapsed * fit[2])


@kernel
def lag_products(
    values: FloatArray, times: FloatArray, edges: IntArray, fits: FloatArray, ar1_coef: float
) -> tuple[float, float, float]:
    """Sums over the residuals e, within segments.

    They are e[t] e[t - 1] and (e[t]^2 + e[t - 1]^2) / 2 over rows one step apart, and the squared
    innovations of all rows under ``ar1_coef``.
    """
    cross = squares = innovations = 0.0
    for segment in range(len(fits)):
        start = edges[segment]
        previous = -1
        before = 0.0
        for row in range(start, edges[segment + 1]):
            error = _residual(values[row], times[row] - times[start], fits[segment])
            if math.isnan(error):
                continue
            if previous < 0:
                innovations += (1 - ar1_coef**2) * error * error
            else:
                gap = times[row] - times[previous]
                rho, weight = across_gap(ar1_coef, gap)
                innovations += weight * (error - rho * before) ** 2
                if gap < 1.5:
                    cross += error * before
                    squares += (error * error + before * before) / 2
            previous = row
            before = error
    return cross, squares, innovations


@kernel
def surprises(
    values: FloatArray, kept: BoolArray, times: FloatArray, edges: IntArray, fits: FloatArray
) -> FloatArray:
    """Each row's standardised error of prediction, from the kept row before or after it.

    The smaller counts, so that a jump makes no outlier. Rows that lie between the kept rows of two
    segments may belong to either.
    """
    least = np.full(len(values), np.inf)
    for segment in range(len(fits)):
        fit = fits[segment]
        start = edges[segment]
        stop = edges[segment + 1]
        low = start
        high = stop
        coef = fit[AR1_COEF]
        while low > 0 and not kept[low - 1]:
            low -= 1
        while high < len(values) and not kept[high]:
            high += 1
        for direction in (1, -1):
            previous = -1
            before = 0.0
            for i in range(high - low):
                row = low + i if direction > 0 else high - 1 - i
                error = _residual(values[row], times[row] - times[start], fit)
                if previous >= 0 and not math.isnan(error):
                    rho, weight = across_gap(coef, abs(times[row] - times[previous]))
                    square = weight * (error - rho * before) ** 2 / fit[VARIANCE]
                    least[row] = min(least[row], square)
                if kept[row]:
                    previous = row
                    before = error
    for row in range(len(values)):
        least[row] = math.sqrt(least[row]) if least[row] < np.inf else 0.0
    return least
