"""Robust scales, and the resolution of readings. The scales differ in what is known of the signal.

``noise_scale`` is for a series whose trend is unknown, ``trimmed_rms`` for errors of prediction,
and ``robust_scale`` for permutation tests, which must not look at the order of the rows.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_opening

from skchange_graph._stats.rounding import rounding_error
from skchange_graph._typing import FloatArray

MAD_TO_SIGMA = 1.4826  # 1 / the upper quartile of a standard Gaussian


@dataclass(frozen=True)
class NoiseSettings:
    """What tells noise from exact values. Both numbers were chosen, not fitted."""

    fewest_flickers: int = 3  # fewer departures from an exact level are outliers
    stuck_rows: int = 8  # so many noisy readings do not lie on a line by chance


NOISE = NoiseSettings()


class Noise(NamedTuple):
    """Standard deviations that jumps and outliers hardly move.

    They differ where most values are exact: ``low`` then vanishes, while ``outlier_scale`` keeps
    every other value from being an outlier.
    """

    low: float
    outlier_scale: float


def noise_scale(
    values: FloatArray,
    times: FloatArray,
    weights: FloatArray | None = None,
    rounding: float | None = None,
) -> Noise:
    """The noise at unit weight: the MAD of Gasser, Sroka and Jennen-Steinmetz's (1986) residuals.

    All arrays have shape (n,) and no NaN. Distances up to ``rounding`` count as exact; pass it if
    the values were centred, as that hides how large they were.
    """
    if weights is None:
        weights = np.ones(len(values))
    if rounding is None:
        rounding = rounding_error(values)
    distances = _pseudo_residuals(values, times, weights)

    # A stuck sensor or an interpolated gap says nothing of the noise elsewhere, if there is any.
    # An opening keeps, of a mask, only the runs that are at least as long as ``stretch``.
    exact = distances <= rounding
    stretch = np.ones(NOISE.stuck_rows, dtype=bool)
    has_noisy_stretch = binary_opening(~exact, stretch).any()
    if has_noisy_stretch:
        stuck = binary_opening(exact, stretch)
        distances = distances[~stuck]

    typical = MAD_TO_SIGMA * float(np.median(distances))
    outlier_scale = typical if typical > rounding else float(distances.mean())
    # Half a step is the deviation of a reading that flickers evenly between two neighbours.
    least = max(rounding, resolution(values, rounding) / 2)
    return Noise(max(typical, least), max(outlier_scale, least))


def _pseudo_residuals(values: FloatArray, times: FloatArray, weights: FloatArray) -> FloatArray:
    """Each inner value's distance from the line through its neighbours, scaled like the noise."""
    if len(values) < 3:
        return np.zeros(1)
    # The line's value is a weighted mean of the two neighbours; at one time, their plain mean.
    span = times[2:] - times[:-2]
    since_previous = times[1:-1] - times[:-2]
    next_share = np.divide(since_previous, span, out=np.full(len(span), 0.5), where=span > 0)
    distance = values[1:-1] - values[:-2] - next_share * (values[2:] - values[:-2])
    variance = (
        (1 - next_share) ** 2 / weights[:-2] + 1 / weights[1:-1] + next_share**2 / weights[2:]
    )
    return np.abs(distance) / np.sqrt(variance)


def resolution(values: FloatArray, rounding: float | None = None) -> float:
    """The step of counts or rounded readings, shape (n,) without NaN; 0 for other series.

    It is the least step, if the readings flicker by it: they take it and come straight back. The
    least step of an exact staircase is a change, not noise. ``rounding`` is as in `noise_scale`.
    """
    if rounding is None:
        rounding = rounding_error(values)
    steps = np.abs(np.diff(values))
    least = steps[steps > rounding].min(initial=np.inf)
    comes_back = np.abs(values[2:] - values[:-2]) <= rounding
    by_least_step = np.round(steps[1:] / least) == 1
    n_flickers = np.count_nonzero(comes_back & by_least_step)
    return float(least) if n_flickers >= NOISE.fewest_flickers else 0.0


def trimmed_rms(errors: FloatArray, n_sigmas: float) -> float:
    """Sigma clipping: the root mean square of the absolute errors within ``n_sigmas`` of it."""
    while True:
        spread = math.sqrt(np.mean(errors**2))
        within = errors <= n_sigmas * spread
        if within.all():
            return spread
        errors = errors[within]


def robust_scale(points: FloatArray) -> FloatArray:
    """Each column's interquartile range; where ties make that zero, its range, or else 1."""
    lowest, lower, upper, highest = np.percentile(points, [0, 25, 75, 100], axis=0)
    whole_range = np.where(highest > lowest, highest - lowest, 1.0)
    return np.where(upper > lower, upper - lower, whole_range)
