"""Hampel's rule: a value is an outlier if it lies many noise deviations from a running median.

``hampel_filter`` looks both ways, so it keeps jumps where they are. ``causal_hampel_filter`` is
for streams, which cannot look ahead. ``clip_extremes`` is for values whose neighbours say nothing:
a cycle or a waveform may have spikes by right, and a permutation test must not look at the order.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter
from scipy.special import bdtrc

from skchange_graph._stats.noise_scale import noise_scale
from skchange_graph._typing import FloatArray


@dataclass(frozen=True)
class OutlierSettings:
    """The numbers that decide what is an outlier."""

    n_sigmas: float = 3.0  # Hampel's usual threshold
    gross_sigmas: float = 12.0  # t(3) noise passes this in about one row of a thousand
    median_rows: int = 5  # so one or two stray values in a row are outliers, and three a new level
    # Where outliers are frequent the median widens, until so few runs of them in a series can be
    # expected to pass for a level. Without that, 8% of series with 10% of spikes get a false reset.
    chance_runs: float = 0.05
    most_median_rows: int = 25  # chosen: a wider median would erase levels of a dozen rows
    level_ratio: float = 1.5  # times the outliers' upper quartile is a level, as in Tukey's fences
    tail_share: float = 0.02  # chosen: a spike once in 24 rows is still part of the bulk


OUTLIERS = OutlierSettings()


def hampel_filter(
    values: FloatArray,
    times: FloatArray | None = None,
    scale: float | FloatArray | None = None,
    n_sigmas: float = OUTLIERS.n_sigmas,
) -> FloatArray:
    """Pull stray values in to ``n_sigmas`` from the running median, and gross ones onto it.

    ``values`` has shape (n,) and no NaN. Jumps stay, and every other value comes back unchanged, so
    ``hampel_filter(x) != x`` marks the outliers. By default the rows are evenly spaced, and
    ``scale``, the deviation of the noise (one number, or one a row), is estimated.
    """
    if len(values) < OUTLIERS.median_rows:
        return values
    if times is None:
        times = np.arange(len(values), dtype=float)
    if scale is None:
        scale = noise_scale(values, times).outlier_scale
    limit = n_sigmas * scale
    line = _median_slope(values, times) * times
    centre = _centre(values, line, limit)
    distance = values - centre
    pulled_in = centre + np.clip(distance, -limit, limit)

    # The end rule leans towards a gross value there, so it takes the nearest full median instead.
    half = OUTLIERS.median_rows // 2
    inner = np.arange(len(values)).clip(half, len(values) - 1 - half)
    replacement = centre[inner] + (line - line[inner])
    is_gross = np.abs(distance) > OUTLIERS.gross_sigmas * scale

    is_outlier = np.abs(distance) > limit
    return np.where(is_outlier, np.where(is_gross, replacement, pulled_in), values)


def median_residuals(values: FloatArray, times: FloatArray, limit: FloatArray) -> FloatArray:
    """Each value less the running median of `hampel_filter`. Past ``limit`` it is an outlier.

    All arrays have shape (n,) and no NaN.
    """
    if len(values) < OUTLIERS.median_rows:
        return np.zeros(len(values))
    return values - _centre(values, _median_slope(values, times) * times, limit)


def _median_slope(values: FloatArray, times: FloatArray) -> float:
    """The median of the slopes between neighbouring rows at different times."""
    gaps = np.diff(times)
    if not gaps.any():
        return 0.0
    return float(np.median(np.diff(values)[gaps > 0] / gaps[gaps > 0]))


def _centre(values: FloatArray, line: FloatArray, limit: float | FloatArray) -> FloatArray:
    """A running median that is wide enough for the outliers that the narrowest one finds."""
    narrow = _nearer_median(values, line, OUTLIERS.median_rows)
    distance = values - narrow
    share_above = float(np.mean(distance > limit))
    share_below = float(np.mean(distance < -limit))
    width = _width_for(share_above, share_below, len(values))
    if width == OUTLIERS.median_rows:
        return narrow
    wide = _nearer_median(values, line, width)
    # A run that lies far beyond the usual outliers is no chance meeting of them, so it stays.
    outlier_sizes = np.abs(distance)[np.abs(distance) > limit]
    is_level = np.abs(narrow - wide) > OUTLIERS.level_ratio * np.quantile(outlier_sizes, 0.75)
    return np.where(is_level, narrow, wide)


def _width_for(share_above: float, share_below: float, n: int) -> int:
    """The narrowest median in which outliers of one sign seldom have a majority by chance."""
    width = OUTLIERS.median_rows
    widest = min(n // 4, OUTLIERS.most_median_rows)
    while width + 2 <= widest:
        chance_of_majority = bdtrc(width // 2, width, [share_above, share_below]).sum()
        if n * chance_of_majority <= OUTLIERS.chance_runs:
            break
        width += 2
    return width


def _nearer_median(values: FloatArray, line: FloatArray, width: int) -> FloatArray:
    """The nearer of two medians: one is right on a steep line, and one beside a jump or a bend."""
    along_line = _wide_median(values - line, width) + line
    level = _wide_median(values, width)
    return np.where(np.abs(values - along_line) < np.abs(values - level), along_line, level)


def _wide_median(values: FloatArray, width: int) -> FloatArray:
    """The running median of ``width`` rows.

    At each end, where the window does not fit, it is the middle of three guesses: the median of
    five rows, the last full median, and the line through the last full medians.
    """
    narrow = _running_median(values)
    if width == OUTLIERS.median_rows:
        return narrow
    medians = median_filter(values, width)
    half = width // 2
    windows_out = np.arange(half, 0, -1) / half
    for from_end in (slice(None), slice(None, None, -1)):
        view = medians[from_end]
        held = np.full(half, view[half])
        carried_on = held + (view[half] - view[2 * half]) * windows_out
        view[:half] = np.median([narrow[from_end][:half], held, carried_on], axis=0)
    return medians


def _running_median(values: FloatArray) -> FloatArray:
    """Of five rows, with Tukey's rule for the two at each end, which keeps a trend there."""
    medians = median_filter(values, OUTLIERS.median_rows)
    medians[:2] = _end_medians(values[:3], medians[2])
    # The same at the other end: the last two rows from the last three, both counted backwards.
    medians[:-3:-1] = _end_medians(values[:-4:-1], medians[-3])
    return medians


def _end_medians(first_three: FloatArray, third_median: float) -> FloatArray:
    """The medians of the first two rows, where a window of five does not fit."""
    second = np.median(first_three)
    carried_on = second + 2 * (second - third_median)
    first = np.median([first_three[0], second, carried_on])
    return np.array([first, second])


def no_history(n_columns: int) -> FloatArray:
    """The ``recent`` values of `causal_hampel_filter` before the first row."""
    return np.full((OUTLIERS.median_rows, n_columns), np.nan)


def causal_hampel_filter(rows: FloatArray, limits: FloatArray, recent: FloatArray) -> FloatArray:
    """The rows, shape (n, d), with NaN for values too far from the median of those before them.

    ``limits``, shape (d,), are in the columns' units, and infinite for a column to leave alone. A
    new level passes once it has moved the median. ``recent``, shape (5, d), holds each column's
    last values, and is brought up to date in place.
    """
    if np.isinf(limits).all():
        return rows
    rows = rows.copy()
    for column in np.flatnonzero(np.isfinite(limits)):
        seen = np.flatnonzero(~np.isnan(rows[:, column]))
        if not len(seen):
            continue
        series = rows[seen, column]
        distance = np.abs(series - _prior_medians(series, recent[:, column]))
        rows[seen[distance > limits[column]], column] = np.nan
        recent[:, column] = np.append(recent[:, column], series)[-OUTLIERS.median_rows :]
    return rows


def _prior_medians(series: FloatArray, recent: FloatArray) -> FloatArray:
    """The median of the values before each; at the start, that of the first values."""
    width = OUTLIERS.median_rows
    if np.isnan(recent[0]):
        recent = np.full(width, np.median(series[:width]))
    centred = median_filter(np.append(recent, series), width)
    # The window that ends just before series[0] is all of ``recent``, centred on its middle.
    first = width // 2
    return centred[first : first + len(series)]


def clip_extremes(values: FloatArray) -> FloatArray:
    """Clip what lies beyond the bulk of the values by more than the bulk's own width.

    ``values`` has shape (n,) and no NaN. The bulk is the middle 96%, so Gaussian values are
    clipped at six deviations. If the bulk is a single value, nothing is clipped.
    """
    low, high = np.quantile(values, [OUTLIERS.tail_share, 1 - OUTLIERS.tail_share])
    width = high - low
    return values.clip(low - width, high + width) if width > 0 else values
