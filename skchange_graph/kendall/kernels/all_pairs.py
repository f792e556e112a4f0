"""Scores and Sen's lines of many short series, comparing all pairs."""

import numpy as np

from skchange_graph._compilation import kernel
from skchange_graph._stats.rounding import SUM_ROUNDING
from skchange_graph._typing import FloatArray


@kernel(error_model="numpy")
def score_rows(rows: FloatArray, all_times: FloatArray) -> FloatArray:
    """A row of results for each row of values, which may hold NaN.

    It has S, its variance, tau-b, the slope, the intercept, n, 1 if nothing is tied, and the
    lag-one autocorrelation of the detrended ranks.
    """
    width = rows.shape[1]
    out = np.full((len(rows), 8), np.nan)
    values = np.empty(width)
    times = np.empty(width)
    ranks = np.empty(width)
    slopes = np.empty(width * (width - 1) // 2)
    later_times = np.empty(width, np.int64)
    for row in range(len(rows)):
        n = 0
        for i in range(width):
            values[n] = rows[row, i]
            times[n] = all_times[i]
            n += not np.isnan(rows[row, i])
        if n < 3 or times[0] == times[n - 1]:
            continue
        later_times[n - 1] = n
        for i in range(n - 2, -1, -1):
            later_times[i] = i + 1 if times[i + 1] > times[i] else later_times[i + 1]
        count = 0
        for i in range(n - 1):
            later = values[later_times[i] : n]
            when = times[later_times[i] : n]
            into = slopes[count:]
            value = values[i]
            time = times[i]
            for j in range(len(later)):
                into[j] = (later[j] - value) / (when[j] - time)
            count += len(later)
        score = 0
        for k in range(count):
            score += (slopes[k] > 0) - (slopes[k] < 0)
        time_pairs, time_triples = _untied(times[:n], ranks)
        value_pairs, value_triples = _untied(values[:n], ranks)
        pairs = n * (n - 1.0)
        slope = _median(slopes[:count])
        out[row, 0] = score
        out[row, 3] = slope
        out[row, 1] = (
            value_pairs * time_pairs / 2 + value_triples * time_triples / (9 * (n - 2))
        ) / pairs
        out[row, 2] = 2 * score / np.sqrt(value_pairs * time_pairs) if value_pairs else 0.0
        out[row, 4] = _median(values[:n]) - slope * (times[(n - 1) // 2] + times[n // 2]) / 2
        out[row, 5] = n
        out[row, 6] = value_pairs == pairs and time_pairs == pairs
        out[row, 7] = _residual_autocorrelation(ranks[:n], times[:n])
    return out


@kernel
def _untied(values: FloatArray, ranks: FloatArray) -> tuple[float, float]:
    """The ordered pairs and triples that are not all equal. Fills in twice the centred ranks."""
    n = len(values)
    pairs = n * (n - 1.0)
    triples = n * (n - 1.0) * (n - 2.0)
    for i in range(n):
        value = values[i]
        others = -1
        lower = 0
        for j in range(n):
            others += values[j] == value
            lower += values[j] < value
        ranks[i] = 2 * lower + others + 1 - n
        pairs -= others
        triples -= others * (others - 1)
    return pairs, triples


@kernel(error_model="numpy")
def _residual_autocorrelation(ranks: FloatArray, times: FloatArray) -> float:
    """At lag one, of what their least-squares line leaves of centred ranks; 0 if nothing."""
    mean_time = 0.0
    for time in times:
        mean_time += time / len(times)
    products = 0.0
    spread = 0.0
    for i in range(len(times)):
        products += (times[i] - mean_time) * ranks[i]
        spread += (times[i] - mean_time) ** 2
    lagged = 0.0
    squares = 0.0
    previous = 0.0
    for i in range(len(times)):
        residual = ranks[i] - products / spread * (times[i] - mean_time)
        lagged += residual * previous
        squares += residual * residual
        previous = residual
    return lagged / squares if squares > SUM_ROUNDING else 0.0


@kernel
def _median(values: FloatArray) -> float:
    """Quickselect without branches on the data, which is what makes short series fast."""
    middle = len(values) // 2
    low = 0
    high = len(values)
    lower = -np.inf  # the largest value known to lie before the middle
    while True:
        a = values[low]
        b = values[(low + high) // 2]
        c = values[high - 1]
        pivot = max(min(a, b), min(max(a, b), c))
        below = low + int(_move_smaller_first(values[low:high], pivot))
        if below > middle:
            high = below
            continue
        if below == middle:  # the pivot is the upper median
            for k in range(low, below):
                lower = max(lower, values[k])
            return pivot if len(values) % 2 else (lower + pivot) / 2
        if below == low:  # no progress yet: set the pivot's ties apart
            below += int(_move_smaller_first(values[low:high], np.nextafter(pivot, np.inf)))
            if below > middle:
                return pivot
        if below == middle:
            lower = pivot
        low = below


@kernel
def _move_smaller_first(values: FloatArray, pivot: float) -> np.int64:
    count = np.uint64(0)
    for k in range(len(values)):
        value = values[k]
        values[k] = values[count]
        values[count] = value
        count += np.uint64(value < pivot)
    return np.int64(count)
