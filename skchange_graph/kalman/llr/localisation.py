"""Where a change lies and how large it is, from the evidence at its alarm."""

import math

import numpy as np

from skchange_graph._typing import FloatArray, IntArray

# The likelihood ratio at the true position is within c of the highest with chance (1 - exp(-c))^2.
# Siegmund (1988), "Confidence sets in change-point problems".
_DROP_FOR_90 = -math.log(1 - math.sqrt(0.9))
DECISIVE = math.log(20)  # the lead in log-likelihood that names the state or the sensor
# A walk stopped at a boundary overstates its drift by 2 / z^2, and so does the choice of its start.
_SELECTION_BIAS = 4.0


def position_interval(rows: IntArray, ratios: FloatArray, position: int) -> dict[str, int]:
    """The first and last plausible row; each start that was tried stands for those nearest it."""
    tried = np.unique(rows)
    plausible = np.append(rows[ratios >= ratios.max() - _DROP_FOR_90], position)
    low, high = np.searchsorted(tried, [plausible.min(), plausible.max()])
    return {
        "low_position": int(tried[max(low - 1, 0)] + tried[low] + 1) // 2,
        "high_position": int(tried[high] + tried[min(high + 1, len(tried) - 1)]) // 2,
    }


def largest_shift(
    response: FloatArray, errors: FloatArray, units: FloatArray, needed: float
) -> tuple[int, float]:
    """The direction that moved most surely, and its size, by least squares in these ``units``.

    ``response`` (value, direction) is what a unit shift does to the standardised ``errors``.
    ``needed`` is the share of the evidence that the alarm required: a shift that is found at once,
    with evidence to spare, has not been selected.
    """
    response = response * units
    covariance = np.linalg.pinv(response.T @ response, 1e-9, hermitian=True)
    sizes = covariance @ response.T @ errors
    most = int(np.argmax(sizes**2 / covariance.diagonal().clip(1e-300)))
    bias = _SELECTION_BIAS * covariance[most, most] / max(sizes[most] ** 2, 1e-300)
    return most, sizes[most] * units[most] / (1 + bias * min(needed, 1.0) ** 2)
