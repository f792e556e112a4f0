"""The noise around a trend that is not yet known."""

from typing import NamedTuple

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.ndimage import binary_opening, median_filter
from scipy.special import bdtrc

from skchange_graph.base.typing import FloatArray

_MAD_TO_SIGMA = 1.4826
_MEDIAN_ROWS = 5  # so one or two stray values in a row are outliers, and three are a new level
_MOST_MEDIAN_ROWS = 25
_CHANCE_BURSTS = 0.05  # expected in a series: runs of outliers that pass for a new level
_BEYOND_OUTLIERS = 1.5
_OUTLIER_SIGMAS = 3.0
GROSS_SIGMAS = 12.0
_EXACT = 0.01
_FEWEST_FLICKERS = 3  # fewer departures from an exact level are outliers
_STRETCH = np.ones(8, dtype=bool)  # so many exact rows are stuck, and so many rough ones are noisy


class Noise(NamedTuple):
    """Standard deviations that jumps and outliers hardly move.

    They differ where most values are exact: ``low`` then vanishes, while ``outlier_scale`` keeps
    every other value from being an outlier.
    """

    low: float
    outlier_scale: float


def autocorrelations(values: FloatArray) -> FloatArray:
    """At every lag from 0; all zero for a constant series."""
    if not np.ptp(values):
        return np.zeros(len(values))
    size = next_fast_len(2 * len(values), real=True)
    covariances = irfft(np.abs(rfft(values - values.mean(), size)) ** 2, size)[: len(values)]
    return covariances / covariances[0]


def measure(values: FloatArray, times: FloatArray, weights: FloatArray, rounding: float) -> Noise:
    """The noise at unit weight; distances up to ``rounding`` are exact."""
    distances = _roughness(values, times, weights)
    exact = distances <= rounding
    if binary_opening(~exact, _STRETCH).any():
        # A stuck sensor or an interpolated gap says nothing of the noise elsewhere.
        distances = distances[~binary_opening(exact, _STRETCH)]
    typical, least = _MAD_TO_SIGMA * float(np.median(distances)), _resolution(values) / 2
    scale = typical if typical > rounding else float(distances.mean())
    return Noise(max(typical, rounding, least), max(scale, rounding, least))


def tame_outliers(values: FloatArray, times: FloatArray, scale: float | FloatArray) -> FloatArray:
    """Pull stray values in towards the running median, and gross ones onto it; jumps stay."""
    gaps = np.diff(times)
    slope = np.median(np.diff(values)[gaps > 0] / gaps[gaps > 0]) if gaps.any() else 0.0
    centre = _centre(values, slope * times, _MEDIAN_ROWS)
    excess = (values - centre) / (_OUTLIER_SIGMAS * scale)
    if (width := _width_for(excess)) > _MEDIAN_ROWS:
        wide = _centre(values, slope * times, width)
        # A run that lies far beyond the usual outliers is no chance meeting of them.
        usual = np.quantile(np.abs(values - centre)[np.abs(excess) > 1], 0.75)
        centre = np.where(np.abs(centre - wide) > _BEYOND_OUTLIERS * usual, centre, wide)
    away = values - centre
    kept = np.clip(away, -_OUTLIER_SIGMAS * scale, _OUTLIER_SIGMAS * scale)
    # The end rule leans towards a gross value there, so it takes the nearest full median instead.
    inner = np.arange(len(values))
    inner = inner.clip(2, len(values) - 3) if len(values) >= _MEDIAN_ROWS else inner
    gross = np.abs(away) > GROSS_SIGMAS * scale
    kept[gross] = (centre[inner] + slope * (times - times[inner]) - centre)[gross]
    # The tip of a sharp peak lies on the line through the two values on one side of it.
    bends = np.abs(np.diff(values, 2))
    tip = np.minimum(np.r_[np.inf, np.inf, bends], np.r_[bends, np.inf, np.inf])[: len(values)]
    return np.where((kept == away) | (tip < _EXACT * scale), values, centre + kept)


def _roughness(values: FloatArray, times: FloatArray, weights: FloatArray) -> FloatArray:
    """Each value's distance from the line through its neighbours, scaled like the noise."""
    if len(values) < 3:
        return np.zeros(1)
    reach = times[2:] - times[:-2]
    later = np.divide(np.diff(times)[:-1], reach, out=np.full(len(reach), 0.5), where=reach > 0)
    distance = values[1:-1] - values[:-2] - later * (values[2:] - values[:-2])
    variance = (1 - later) ** 2 / weights[:-2] + 1 / weights[1:-1] + later**2 / weights[2:]
    return np.abs(distance) / np.sqrt(variance)


def _resolution(values: FloatArray) -> float:
    """The least step of counts or rounded readings that flicker by it, which is noise; else 0."""
    steps = np.abs(np.diff(values))
    least = steps[steps > 0].min(initial=np.inf)
    flickers = (values[2:] == values[:-2]) & (np.round(steps[1:] / least) == 1)
    return float(least) if np.count_nonzero(flickers) >= _FEWEST_FLICKERS else 0.0


def _width_for(excess: FloatArray) -> int:
    """The narrowest median that outliers as frequent as those beyond 1 seldom outvote by chance."""
    n, width = len(excess), _MEDIAN_ROWS
    shares = np.array([np.mean(excess > 1), np.mean(excess < -1)])
    widest = min(n // 4, _MOST_MEDIAN_ROWS)
    while width + 2 <= widest and n * bdtrc(width // 2, width, shares).sum() > _CHANCE_BURSTS:
        width += 2
    return width


def _centre(values: FloatArray, line: FloatArray, width: int) -> FloatArray:
    """The nearer of two medians: one is right on a steep line, and one beside a jump or a bend."""
    sloped, level = _running_median(values - line, width) + line, _running_median(values, width)
    return np.where(np.abs(values - sloped) < np.abs(values - level), sloped, level)


def _running_median(values: FloatArray, width: int) -> FloatArray:
    """With Tukey's rule at the ends, which keeps a trend there."""
    if len(values) < _MEDIAN_ROWS:
        return values
    medians, half = median_filter(values, width), width // 2
    if width == _MEDIAN_ROWS:
        for raw, smooth in ((values, medians), (values[::-1], medians[::-1])):
            smooth[1] = np.median(raw[:3])
            smooth[0] = np.median([raw[0], smooth[1], 3 * smooth[1] - 2 * smooth[2]])
        return medians
    narrow = _running_median(values, _MEDIAN_ROWS)
    for raw, smooth in ((narrow, medians), (narrow[::-1], medians[::-1])):
        level = np.full(half, smooth[half])
        line = level + (smooth[half] - smooth[2 * half]) * np.arange(half, 0, -1) / half
        smooth[:half] = np.median([raw[:half], level, line], axis=0)
    return medians
