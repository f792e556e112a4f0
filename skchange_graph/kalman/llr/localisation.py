"""Where a change lies and how large it is, from the evidence at its alarm."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.kalman.llr.kernels.settings import STREAM

# The likelihood ratio at the true position is within c of the highest with chance (1 - exp(-c))^2.
# Siegmund (1988), "Confidence sets in change-point problems".
_DROP_FOR_90 = -math.log(1 - math.sqrt(0.9))
DECISIVE = math.log(20)  # the lead in log-likelihood that names the state or the sensor
# A walk stopped at a boundary overstates its drift by 2 / z^2, and so does the choice of its start.
_SELECTION_BIAS = 4.0


@dataclass(frozen=True)
class Alarm:
    """A row of the report. ``signs`` has the way that each column behind it moved, strongest first.

    It is empty for a known shift. ``is_ramp`` says that the mean has been moving so, rather than
    jumped, since the regime began.
    """

    position: int
    low_position: int
    high_position: int
    alarm: int
    kind: str
    size: float
    coordinate: int
    signs: dict[int, float] = field(default_factory=dict)
    is_ramp: bool = False


class Moved(NamedTuple):
    """The directions that moved, the surest first, with their sizes and the variances of those."""

    directions: IntArray
    sizes: FloatArray
    variances: FloatArray

    def signs(self) -> dict[int, float]:
        """As in ``Alarm``."""
        return dict(zip(self.directions.tolist(), np.sign(self.sizes).tolist(), strict=True))

    def first_size(self, needed: float) -> float:
        """The size of the surest, less what being selected has added to it.

        ``needed`` is the share of the evidence that the alarm required: a shift that is found at
        once, with evidence to spare, has not been selected.
        """
        bias = _SELECTION_BIAS * self.variances[0] / max(self.sizes[0] ** 2, 1e-300)
        return float(self.sizes[0] / (1 + bias * min(needed, 1.0) ** 2))


def position_interval(rows: IntArray, ratios: FloatArray, position: int) -> tuple[int, int]:
    """The first and last plausible row; each start that was tried stands for those nearest it."""
    tried = np.unique(rows)
    plausible = np.append(rows[ratios >= ratios.max() - _DROP_FOR_90], position)
    low, high = np.searchsorted(tried, [plausible.min(), plausible.max()])
    first = int(tried[max(low - 1, 0)] + tried[low] + 1) // 2
    last = int(tried[high] + tried[min(high + 1, len(tried) - 1)]) // 2
    return first, last


def moved_directions(information: FloatArray, score: FloatArray) -> Moved:
    """Least squares, from which the least sure direction is dropped until all are significant."""
    units = np.sqrt(information.diagonal()).clip(1e-150)
    covariance = np.linalg.pinv(information / units / units[:, None], 1e-9, hermitian=True)
    sizes = covariance @ (score / units)
    significant = chdtri(1, STREAM.false_names / len(score))
    kept = np.arange(len(score))
    while True:
        variances = covariance.diagonal()[kept].clip(1e-300)
        evidence = sizes[kept] ** 2 / variances
        least = evidence.argmin()
        if len(kept) == 1 or evidence[least] > significant:
            break
        weights = covariance[kept[least]] / variances[least]
        sizes = sizes - weights * sizes[kept[least]]
        covariance = covariance - np.outer(weights, covariance[kept[least]])
        kept = np.delete(kept, least)
    order = np.argsort(-evidence, kind="stable")
    kept = kept[order]
    return Moved(kept, sizes[kept] / units[kept], variances[order] / units[kept] ** 2)
