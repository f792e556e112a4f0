"""What can be said of the columns as they were read, before any model."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from skchange_graph._stats.noise_scale import NOISE, noise_scale, resolution
from skchange_graph._stats.rounding import ROUNDING
from skchange_graph._typing import BoolArray, FloatArray

_TALLEST_SPIKE = 1e6  # times the other values: an outlier by far, and leaves them eight digits
_LONGEST_SPELL = 4  # rows above the floor, on average; longer spells are levels
_SAMPLE_ROWS = 2000  # enough for a correlation to within 0.02


@dataclass(frozen=True)
class Readings:
    """One column, divided by its largest value so that squares are finite in any units."""

    values: FloatArray  # NaN where missing or stuck
    times: FloatArray
    unit: float
    resolution: float  # the step of counts or rounded readings, else 0


def read_column(values: FloatArray, times: FloatArray, n_sigmas: float) -> Readings:
    """Readings of a column that has a value. Within ``n_sigmas`` is within the noise."""
    seen = ~np.isnan(values)
    y = _clip_spikes(values[seen])
    unit = float(np.abs(y).max()) or 1.0
    y = y / unit
    step = resolution(y, ROUNDING)
    stuck = _exact_runs(y)
    if len(stuck):
        noise = noise_scale(y, times[seen], rounding=ROUNDING).low
        # Where readings differ by a step or two, runs of equal ones come by chance.
        least_bend = max(2.5 * step, 2.5 * typical_amount(y), 4 * ROUNDING)
        y[_within_noise(y, stuck, n_sigmas * noise, least_bend)] = np.nan
    scaled = np.full(len(values), np.nan)
    scaled[seen] = y
    return Readings(scaled, times, unit, step)


def _clip_spikes(y: FloatArray) -> FloatArray:
    """Lower spikes of one or two rows beside which all other values would pass for rounding."""
    sizes = np.abs(y)
    sample = sizes[:: len(sizes) // _SAMPLE_ROWS + 1]
    if sizes.max() / _TALLEST_SPIKE <= np.quantile(sample, 0.5, method="lower"):
        return y
    lasting = median_filter(sizes, 5, mode="constant").max()
    if not 0 < lasting < sizes.max() / _TALLEST_SPIKE:
        return y
    return y.clip(-_TALLEST_SPIKE * lasting, _TALLEST_SPIKE * lasting)


def typical_amount(y: FloatArray) -> float:
    """For amounts that are often nil, like rain, the median of the others; else 0.

    It serves as their resolution: the floor holds far more rows than a density could give it.
    """
    at_floor = y <= y.min() + ROUNDING
    n_returns = np.count_nonzero(at_floor[1:] & ~at_floor[:-1])
    amounts = y[~at_floor]
    if n_returns <= max(NOISE.fewest_flickers, len(amounts) / _LONGEST_SPELL):
        return 0.0
    return float(np.quantile(amounts, 0.5, method="lower") - y.min())


def _exact_runs(y: FloatArray) -> list[tuple[int, int]]:
    """The start and stop of each stretch that is held, or interpolated along a line."""
    exact = np.abs(np.diff(y, 2)) <= 4 * ROUNDING
    runs = np.flatnonzero(np.diff(exact, prepend=False, append=False)).reshape(-1, 2)
    runs[:, 1] += 2
    return runs[runs[:, 1] - runs[:, 0] >= NOISE.stuck_rows].tolist()


def _within_noise(
    y: FloatArray, runs: list[tuple[int, int]], limit: float, least_bend: float
) -> BoolArray:
    """The inner rows of those runs that stay within ``limit`` of noisy rows on both sides.

    They repeat what was measured before. A stretch at another level is a segment like any other.
    """
    stuck = np.zeros(len(y), bool)
    for start, stop in runs:
        sides = (y[max(start - NOISE.stuck_rows, 0) : start], y[stop : stop + NOISE.stuck_rows])
        stuck[start + 1 : stop - 1] = all(
            len(side) == NOISE.stuck_rows
            and np.median(np.abs(np.diff(side, 2))) > least_bend
            and abs(np.median(side) - end) < limit
            for side, end in zip(sides, y[[start, stop - 1]], strict=True)
        )
    return stuck


def votes(table: FloatArray, noise: FloatArray, n_sigmas: float) -> FloatArray:
    """For columns along the rows of ``table``: one over the sum of their squared correlations.

    Those are taken between differences that are clipped at ``n_sigmas`` times the ``noise``.
    """
    if len(table) < 2:
        return np.ones(len(table))
    rows = np.arange(0, table.shape[1] - 1, max(table.shape[1] // _SAMPLE_ROWS, 1))
    steps = np.nan_to_num((table[:, rows + 1] - table[:, rows]) / noise[:, None])
    steps = (steps - np.median(steps, axis=1, keepdims=True)).clip(-n_sigmas, n_sigmas)
    steps /= np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), ROUNDING)
    weights = np.empty(len(table))
    for block in np.array_split(np.arange(len(table)), len(table) // 500 + 1):
        squares = (steps[block] @ steps.T) ** 2
        squares[squares < min(n_sigmas**2 / len(rows), 0.9)] = 0  # as large as chance
        weights[block] = 1 / squares.sum(axis=1).clip(1)
    return weights
