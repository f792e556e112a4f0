"""Peaks: of contrasts before the recursion, and of the posterior probability after it."""

import numpy as np

from skchange_graph._compilation import kernel
from skchange_graph._stats.noise_scale import MAD_TO_SIGMA
from skchange_graph._typing import FloatArray, IntArray

_SAMPLE = 500  # contrasts from which their usual size is taken


@kernel
def _median(values: FloatArray) -> float:
    """By bisection, to a millionth of the range; numba's own median is slow to compile."""
    low = values.min()
    high = values.max()
    for _ in range(20):
        middle = (low + high) / 2
        n_below = 0
        for value in values:
            n_below += value <= middle
        low, high = (low, middle) if 2 * n_below >= len(values) else (middle, high)
    return high


@kernel
def contrast_peaks(
    sums: FloatArray, width: int, order: int, threshold: float, least: float
) -> tuple[IntArray, FloatArray]:
    """Rows where the first or second difference of adjacent windows' sums stands out, and by what.

    ``sums`` is cumulative. A contrast is judged against the others of its width, so the
    threshold, in standard deviations, allows for autocorrelation. Heights are multiples of it.
    A contrast up to ``least`` never stands out, though most others may be nil.
    """
    stride = max(width // 4, 1)
    reach = order * width
    contrasts = np.empty(max((len(sums) - 1 - 2 * reach) // stride + 1, 0))
    peaks = np.empty(len(contrasts), np.int64)
    n_peaks = 0
    if len(contrasts) < 3:
        return peaks[:0], contrasts[:0]
    for i in range(len(contrasts)):
        row = reach + i * stride
        if order == 1:
            contrasts[i] = sums[row + width] - 2 * sums[row] + sums[row - width]
        else:
            inner = sums[row + width] - sums[row - width]
            contrasts[i] = sums[row + reach] - sums[row - reach] - 2 * inner
    sample = contrasts[:: len(contrasts) // _SAMPLE + 1].copy()
    centre = _median(sample)
    for i in range(len(sample)):
        sample[i] = abs(sample[i] - centre)
    limit = max(threshold * MAD_TO_SIGMA * _median(sample), least, 1e-7 * width)
    near = width // stride
    heights = np.empty(len(contrasts))
    for i in range(len(contrasts)):
        size = abs(contrasts[i] - centre)
        if size > limit:
            for j in range(max(i - near + 1, 0), min(i + near, len(contrasts))):
                if abs(contrasts[j] - centre) > size:
                    break
            else:
                peaks[n_peaks] = reach + i * stride
                heights[n_peaks] = size / limit
                n_peaks += 1
    return peaks[:n_peaks].copy(), heights[:n_peaks].copy()


@kernel
def gather_modes(rows: IntArray, masses: FloatArray, reach: float) -> IntArray:
    """Disjoint runs (first, last) of ``rows`` with a mass from a half to about one.

    The tightest come first, and none reaches further than ``reach`` from its centre.
    """
    n = len(rows)
    spans = np.empty((n, 2), np.int64)
    totals = np.empty(n)
    n_modes = 0
    taken = np.zeros(n + 1, np.bool_)
    width = 0
    taken[n] = True  # which also stands before the first
    while width <= reach:
        n_before = n_modes
        first = 0
        while first < n:
            # Of the overlapping windows that hold a half, the fullest becomes a mode.
            best = 0.5
            low = -1
            high = -1
            start = first
            while start < n and (start == first or start <= high):
                stop = start
                total = 0.0
                while not taken[stop] and rows[stop] - rows[start] <= width and total < 0.9:
                    total = total + masses[stop]
                    stop = stop + 1
                if total > best and (low < 0 or best < 0.9):
                    best = total
                    low = start
                    high = stop - 1
                start += 1
            if low >= 0:
                taken[low : high + 1] = True
                spans[n_modes, 0] = low
                spans[n_modes, 1] = high
                totals[n_modes] = best
                n_modes += 1
            first = start
        # Each new mode then takes in its nearest rows, until it holds a whole change.
        for mode in range(n_before, n_modes):
            low = spans[mode, 0]
            high = spans[mode, 1]
            total = totals[mode]
            centre = (rows[low] + rows[high]) / 2
            while total < 0.999:
                before = np.inf if taken[low - 1] else centre - rows[low - 1]
                after = np.inf if taken[high + 1] else rows[high + 1] - centre
                if min(before, after) > reach:
                    break
                if before <= after:
                    low -= 1
                    total = total + masses[low]
                    taken[low] = True
                if after <= before:
                    high += 1
                    total = total + masses[high]
                    taken[high] = True
            spans[mode, 0] = low
            spans[mode, 1] = high
        width = max(width + 1, width * 3 // 2)
    return spans[:n_modes]
