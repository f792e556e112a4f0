"""The statistic of the calibrated test, for series of rank scores that share their times."""

import math

import numpy as np

from skchange_graph._compilation import kernel
from skchange_graph._stats.noise_models import averaged_tail, fit_lines
from skchange_graph._stats.rounding import SUM_ROUNDING
from skchange_graph._typing import FloatArray, IntArray

_WIDTH_MARGIN = 1e-6  # so that the rounding of the times moves no row to another block


@kernel(error_model="numpy")
def averaged_tails(
    rows: FloatArray,
    design: FloatArray,
    times: FloatArray,
    n_means: float,
    inflation: float,
    blocks: tuple[int, float, float],
    coefs: FloatArray,
    white_shares: FloatArray,
    log_prior: FloatArray,
) -> tuple[FloatArray, IntArray, FloatArray]:
    """Each row's ``averaged_tail`` and number of values; and all rows' log likelihood by model.

    The rows are regressed on ``design``. NaN is skipped, and values are averaged over blocks of
    time, as ``blocks`` has it for ``_block_width``. ``n_means`` counts the means that were taken
    out of a row, and ``inflation`` multiplies the variance of its slope.
    """
    statistics = np.zeros(len(rows))
    lengths = np.zeros(len(rows), np.int64)
    total_log_likelihood = np.zeros(len(coefs))
    for row in range(len(rows)):
        width, n_times = _block_width(rows[row], times, *blocks)
        y, x, t, counts = _block_means(rows[row], design, times, width)
        n = len(y)
        lengths[row] = n
        means_left = max(n_means * n / max(n_times, 1), 1.0)
        if n < means_left + 2 or _is_constant(y) or _is_constant(x):
            continue
        gaps = np.ones(n)
        for i in range(1, n):
            gaps[i] = (t[i] - t[i - 1]) * (n - 1) / (t[n - 1] - t[0])
        # A mean of more values has less white noise.
        white_scales = np.empty(n)
        typical = 0.0
        for i in range(n):
            typical += 1 / counts[i] / n
        for i in range(n):
            white_scales[i] = 1 / counts[i] / typical
        log_weights, deviates = fit_lines(y, x, gaps, white_scales, means_left, coefs, white_shares)
        for m in range(len(coefs)):
            total_log_likelihood[m] += log_weights[m]
            log_weights[m] += log_prior[m]
            deviates[m] /= math.sqrt(inflation)
        statistics[row] = averaged_tail(log_weights, deviates)
    return statistics, lengths, total_log_likelihood


@kernel(error_model="numpy")
def _block_width(
    values: FloatArray, times: FloatArray, most_times: int, block_share: float, longest_gap: float
) -> tuple[float, int]:
    """The time that a block spans at most, and the number of distinct times observed.

    The usual gap is the mean length of the gap in which a random moment lies.
    """
    first = math.inf
    span = 0.0
    for i in range(len(values)):
        if not math.isnan(values[i]):
            first = min(first, times[i])
            span = times[i] - first
    n_times = 1
    last = first
    total = 0.0
    squares = 0.0
    for i in range(len(values)):
        if not math.isnan(values[i]) and times[i] > last:
            gap = min(times[i] - last, longest_gap * span)
            total += gap
            squares += gap * gap
            n_times += 1
            last = times[i]
    if span == 0:
        return 0.0, n_times
    width = max(block_share * squares / total, span / most_times)
    return width * (1 + _WIDTH_MARGIN), n_times


@kernel(error_model="numpy")
def _block_means(
    values: FloatArray, design: FloatArray, times: FloatArray, width: float
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """The mean value, regressor and time, and the count, of each block."""
    y = np.zeros(len(values))
    x = np.zeros(len(values))
    t = np.zeros(len(values))
    counts = np.zeros(len(values))
    block = -1
    start = -math.inf
    for i in range(len(values)):
        if math.isnan(values[i]):
            continue
        if times[i] - start > width:
            block += 1
            start = times[i]
        counts[block] += 1
        y[block] += (values[i] - y[block]) / counts[block]
        x[block] += (design[i] - x[block]) / counts[block]
        t[block] += (times[i] - t[block]) / counts[block]
    n = block + 1
    return y[:n], x[:n], t[:n], counts[:n]


@kernel
def _is_constant(values: FloatArray) -> bool:
    """Scores and regressors are of order 1 or more, so that less is the rounding of their means."""
    largest_change = 0.0
    for value in values:
        largest_change = max(largest_change, abs(value - values[0]))
    return largest_change <= SUM_ROUNDING


@kernel(error_model="numpy")
def pooled_ranks(values: FloatArray, order: IntArray, groups: IntArray) -> FloatArray:
    """Mid-ranks in which each group has the weight 1, less their group's mean.

    ``order`` sorts the values.
    """
    n = len(values)
    sizes = np.zeros(groups.max() + 1)
    for group in groups:
        sizes[group] += 1
    ranks = np.empty(n)
    means = np.zeros(len(sizes))
    below = 0.0
    start = 0
    while start < n:
        stop = start
        tied = 0.0
        while stop < n and values[order[stop]] == values[order[start]]:
            tied += 1 / sizes[groups[order[stop]]]
            stop += 1
        for i in order[start:stop]:
            ranks[i] = below + tied / 2
            means[groups[i]] += ranks[i] / sizes[groups[i]]
        below += tied
        start = stop
    for i in range(n):
        ranks[i] -= means[groups[i]]
    return ranks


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
