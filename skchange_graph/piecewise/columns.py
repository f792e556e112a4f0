"""Columns on the model's scale, with what can be said of each before any change is known."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter

from skchange_graph._stats.noise_scale import NOISE, noise_scale, resolution
from skchange_graph._stats.outliers import hampel_filter
from skchange_graph._stats.rounding import ROUNDING
from skchange_graph._stats.steps import usual_step
from skchange_graph._typing import BoolArray, FloatArray

# A row is an outlier where that is the likelier account, if 1% of rows are outliers with three
# times the noise's deviation: z^2 (1 - 1/9) / 2 > log(99 * 3).
OUTLIER_SIGMAS = 3.6
LEAST_NOISE = 1e-6  # of a column's deviation; sums of squares cannot resolve less
_TALLEST_SPIKE = 1e6  # times the other values: an outlier by far, and leaves them eight digits
_LONGEST_SPELL = 4  # rows above the floor, on average; longer spells are levels
_SCALE_BLOCK = 20  # rows for a local noise scale
_SAMPLE_ROWS = 2000  # enough for a correlation to within 0.02


@dataclass(frozen=True)
class Columns:
    """The columns that vary, each standardised and laid along a row of ``values``."""

    values: FloatArray  # NaN where missing or stuck
    times: FloatArray  # in typical steps
    time_step: float
    indices: list[int]  # among the caller's columns
    centres: FloatArray  # of all the caller's columns
    scales: FloatArray
    noise: FloatArray  # the robust deviation that independent noise would have
    resolution: FloatArray  # the step of counts or rounded readings, else 0
    weights: FloatArray  # columns that move together share one vote
    suspects: BoolArray  # the outliers from which the search starts


def clip_spikes(values: FloatArray) -> FloatArray:
    """Lower spikes of one or two rows beside which all other values would pass for rounding."""
    limits = np.full(values.shape[1], np.inf)
    for i, column in enumerate(values.T):
        sizes = np.abs(column[~np.isnan(column)])
        sample = sizes[:: len(sizes) // _SAMPLE_ROWS + 1]
        if len(sizes) and sizes.max() / _TALLEST_SPIKE > np.quantile(sample, 0.5, method="lower"):
            lasting = median_filter(sizes, 5, mode="constant").max()
            if 0 < lasting < sizes.max() / _TALLEST_SPIKE:
                limits[i] = _TALLEST_SPIKE * lasting
    return values.clip(-limits, limits) if np.isfinite(limits).any() else values


def standardise(values: FloatArray, times: FloatArray, magnitudes: FloatArray) -> Columns:
    """Prepare a table of rows by columns. Rounding is judged against ``magnitudes``."""
    time_step = usual_step(times)
    times = (times - times[0]) / time_step if np.ptp(times) else np.arange(float(len(times)))
    table = np.array(values.T, order="C")
    suspects = np.zeros(values.T.shape, bool)
    centres, scales, noise, steps = np.zeros((4, len(table)))
    for i, column in enumerate(table):
        seen = ~np.isnan(column)
        if seen.sum() < 3 or not magnitudes[i]:
            centres[i] = column[seen].mean() if seen.any() else np.nan
            continue
        # Dividing first keeps squares finite in any units.
        y = column[seen] / magnitudes[i]
        t = times[seen]
        step = max(resolution(y, ROUNDING), _typical_amount(y))
        low, outlier_scale = noise_scale(y, t, rounding=ROUNDING)
        stray = _stray(y, t, max(outlier_scale, step))
        centre = y[~stray].mean()
        scale = y[~stray].std()
        centres[i] = centre * magnitudes[i]
        if scale <= 10 * ROUNDING:
            continue
        if step < low:
            y[_stuck(y, low)] = np.nan
        column[seen] = (y - centre) / scale
        suspects[i, seen] = stray
        scales[i] = scale * magnitudes[i]
        steps[i] = step / scale
        noise[i] = max(low / scale, steps[i] / 2, LEAST_NOISE)
    varies = np.flatnonzero(scales)
    table = table[varies]
    suspects = suspects[varies]
    return Columns(
        table,
        times,
        time_step,
        varies.tolist(),
        centres,
        scales[varies],
        noise[varies],
        steps[varies],
        _weights(table, noise[varies]),
        suspects & ~np.isnan(table),
    )


def _typical_amount(y: FloatArray) -> float:
    """For amounts that are often nil, like rain, the median of the others; else 0.

    It serves as their resolution: the floor holds far more rows than a density could give it.
    """
    at_floor = y <= y.min() + ROUNDING
    n_returns = np.count_nonzero(at_floor[1:] & ~at_floor[:-1])
    amounts = y[~at_floor]
    if n_returns <= max(NOISE.fewest_flickers, len(amounts) / _LONGEST_SPELL):
        return 0.0
    return float(np.quantile(amounts, 0.5, method="lower") - y.min())


def _stray(y: FloatArray, t: FloatArray, scale: float) -> BoolArray:
    """The Hampel filter's outliers, with a scale that rises where the series is rougher."""
    bends = np.abs(np.diff(y, 2))
    n_blocks = len(bends) // _SCALE_BLOCK
    if n_blocks < 2:
        return hampel_filter(y, t, scale, OUTLIER_SIGMAS) != y
    starts = np.linspace(0, len(bends) - _SCALE_BLOCK, n_blocks + 1).round().astype(int)
    blocks = np.sort(bends[starts[:, None] + np.arange(_SCALE_BLOCK)], axis=1)
    # The median of a second difference of Gaussian noise is 0.6745 sqrt(6) deviations.
    local = maximum_filter1d(blocks[:, _SCALE_BLOCK // 2] / 1.652, 3)
    scales = np.interp(np.arange(len(y)), starts + (_SCALE_BLOCK + 1) / 2, local.clip(scale))
    return hampel_filter(y, t, scales) != y


def _stuck(y: FloatArray, noise: float) -> BoolArray:
    """Held or interpolated stretches that stay within the noise of the rows on both sides.

    They repeat what was measured before. A stretch at another level is a segment like any other.
    """
    exact = np.abs(np.diff(y, 2)) <= 4 * ROUNDING
    runs = np.flatnonzero(np.diff(exact, prepend=False, append=False)).reshape(-1, 2)
    runs[:, 1] += 2
    stuck = np.zeros(len(y), bool)
    for start, stop in runs[runs[:, 1] - runs[:, 0] >= NOISE.stuck_rows]:
        sides = (y[max(start - NOISE.stuck_rows, 0) : start], y[stop : stop + NOISE.stuck_rows])
        stuck[start + 1 : stop - 1] = all(
            len(side) == NOISE.stuck_rows
            and np.median(np.abs(np.diff(side, 2))) > 4 * ROUNDING
            and abs(np.median(side) - end) < OUTLIER_SIGMAS * noise
            for side, end in zip(sides, y[[start, stop - 1]], strict=True)
        )
    return stuck


def _weights(table: FloatArray, noise: FloatArray) -> FloatArray:
    """One over the sum of a column's squared correlations, taken between clipped differences."""
    if len(table) < 2:
        return np.ones(len(table))
    rows = np.arange(0, table.shape[1] - 1, max(table.shape[1] // _SAMPLE_ROWS, 1))
    steps = np.nan_to_num((table[:, rows + 1] - table[:, rows]) / noise[:, None])
    steps = (steps - np.median(steps, axis=1, keepdims=True)).clip(-OUTLIER_SIGMAS, OUTLIER_SIGMAS)
    steps /= np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), LEAST_NOISE)
    weights = np.empty(len(table))
    for block in np.array_split(np.arange(len(table)), len(table) // 500 + 1):
        squares = (steps[block] @ steps.T) ** 2
        squares[squares < min(OUTLIER_SIGMAS**2 / len(rows), 0.9)] = 0  # as large as chance
        weights[block] = 1 / squares.sum(axis=1).clip(1)
    return weights
