"""The noise around a trend that is not yet known."""

from typing import NamedTuple

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.ndimage import binary_opening

from skchange_graph.base.typing import FloatArray

_MAD_TO_SIGMA = 1.4826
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
