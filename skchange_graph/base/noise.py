"""The noise around a trend that is not yet known."""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.ndimage import median_filter

from skchange_graph.base.typing import FloatArray

_MAD_TO_SIGMA = 1.4826
_MEDIAN_ROWS = 5  # so one or two stray values in a row are outliers, and three are a new level
_OUTLIER_SIGMAS = 3.0
GROSS_SIGMAS = 12.0
_EXACT = 0.01


def autocorrelations(values: FloatArray) -> FloatArray:
    """At every lag from 0; all zero for a constant series."""
    if not np.ptp(values):
        return np.zeros(len(values))
    size = next_fast_len(2 * len(values), real=True)
    covariances = irfft(np.abs(rfft(values - values.mean(), size)) ** 2, size)[: len(values)]
    return covariances / covariances[0]


def roughness(values: FloatArray, times: FloatArray, weights: FloatArray) -> FloatArray:
    """Each value's distance from the line through its neighbours, scaled like the noise."""
    if len(values) < 3:
        return np.zeros(1)
    reach = times[2:] - times[:-2]
    later = np.divide(np.diff(times)[:-1], reach, out=np.full(len(reach), 0.5), where=reach > 0)
    distance = values[1:-1] - values[:-2] - later * (values[2:] - values[:-2])
    variance = (1 - later) ** 2 / weights[:-2] + 1 / weights[1:-1] + later**2 / weights[2:]
    return np.abs(distance) / np.sqrt(variance)


def robust_noise(distances: FloatArray, floor: float) -> float:
    """A standard deviation that jumps and outliers hardly move; ``floor`` if most are exact."""
    return max(_MAD_TO_SIGMA * float(np.median(distances)), floor)


def outlier_scale(distances: FloatArray, floor: float) -> float:
    """Like ``robust_noise``, but coarse rounding does not make every other value an outlier."""
    noise = robust_noise(distances, floor)
    return noise if noise > floor else max(float(distances.mean()), floor)


def tame_outliers(values: FloatArray, times: FloatArray, scale: float | FloatArray) -> FloatArray:
    """Pull stray values in towards the running median, and gross ones onto it; jumps stay."""
    gaps = np.diff(times)
    slope = np.median(np.diff(values)[gaps > 0] / gaps[gaps > 0]) if gaps.any() else 0.0
    # The first median is right on a steep line, and the second beside a jump or a bend.
    sloped, level = _running_median(values - slope * times) + slope * times, _running_median(values)
    centre = np.where(np.abs(values - sloped) < np.abs(values - level), sloped, level)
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


def _running_median(values: FloatArray) -> FloatArray:
    """With Tukey's rule at the ends, which keeps a trend there."""
    if len(values) < _MEDIAN_ROWS:
        return values
    medians = median_filter(values, _MEDIAN_ROWS)
    for raw, smooth in ((values, medians), (values[::-1], medians[::-1])):
        smooth[1] = np.median(raw[:3])
        smooth[0] = np.median([raw[0], smooth[1], 3 * smooth[1] - 2 * smooth[2]])
    return medians
