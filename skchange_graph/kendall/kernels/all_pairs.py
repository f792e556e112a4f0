"""Scores and Sen's lines of many short series, comparing all pairs."""

import numpy as np

from skchange_graph._compilation import kernel
from skchange_graph._typing import FloatArray


@kernel(error_model="numpy")
def score_rows(rows: FloatArray, all_times: FloatArray) -> FloatArray:
    """Per row: S, its variance, tau-b, the slope, the intercept, and n if untied or else 0."""
    width = rows.shape[1]
    out = np.full((len(rows), 6), np.nan)
    values = np.empty(width)
    times = np.empty(width)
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
        value_pairs, value_triples = _untied(values[:n])
        time_pairs, time_triples = _untied(times[:n])
        pairs = n * (n - 1.0)
        slope = _median(slopes[:count])
        out[row, 0] = score
        out[row, 3] = slope
        out[row, 1] = (
            value_pairs * time_pairs / 2 + value_triples * time_triples / (9 * (n - 2))
        ) / pairs
        out[row, 2] = 2 * score / np.sqrt(value_pairs * time_pairs) if value_pairs else 0.0
        out[row, 4] = _median(values[:n]) - slope * (times[(n - 1) // 2] + times[n // 2]) / 2
        out[row, 5] = n if value_pairs == pairs and time_pairs == pairs else 0
    return out


@kernel
def _untied(values: FloatArray) -> tuple[float, float]:
    """The ordered pairs and triples that are not all equal."""
    n = len(values)
    pairs = n * (n - 1.0)
    triples = n * (n - 1.0) * (n - 2.0)
    for value in values:
        others = -1
        for j in range(n):
            others += values[j] == value
        pairs -= others
        triples -= others * (others - 1)
    return pairs, triples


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
