"""What the forecasts of held-out units say of the weights and of the intervals' width.

The forecasts' log quantiles are averaged (Vincentization), with weights that favour a low pinball
loss. The result is stretched about its median until 90% of the held-out lives fall in their 90%
intervals, as in conformalised quantile regression (Romano, Patterson and Candes 2019).
"""

from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from skchange_graph._typing import FloatArray
from skchange_graph.prognostics.fleet.kernels.settings import FLEET

FORECASTS = ("share_of_life", "from_failure", "present_level", "all_sensors")
SCORES = ndtri(0.95) * np.arange(-30, 31) / 12  # the normal scores at which quantiles are kept
LOW, MEDIAN, HIGH = 18, 30, 42  # where 5%, 50% and 95% lie among them


class Correction(NamedTuple):
    """Mends the forecast from all the sensors, which averages over many of the fleet's rows.

    That pulls its median towards the mean, and makes its spread too wide. The mean itself is not
    mended: while some units are running, those that can be held out are the short-lived.
    """

    mean: float = 0.0
    slope: float = 1.0
    stretch: float = 1.0

    @classmethod
    def of(cls, log_quantiles: FloatArray, truth: FloatArray, n: int) -> "Correction":
        """Learn from the forecasts, shape (cases, scores), of a fleet with ``n`` failed units."""
        mean = float(log_quantiles[:, MEDIAN].mean())
        deviations = log_quantiles[:, MEDIAN] - mean
        slope = deviations @ truth / (deviations @ deviations) if deviations.any() else 1
        moved = cls(mean, 1 + _trust(truth) * max(float(slope) - 1, 0))
        return moved._replace(stretch=_stretch(moved.apply(log_quantiles), truth, n))

    def apply(self, log_quantiles: FloatArray) -> FloatArray:
        """Correct quantiles that lie along the last axis."""
        median = log_quantiles[..., [MEDIAN]]
        spread = self.stretch * (log_quantiles - median)
        return self.mean + self.slope * (median - self.mean) + spread


def calibrate(forecasts: FloatArray, truth: FloatArray, n: int) -> tuple[FloatArray, float]:
    """The forecasts' weights and the stretch, each shrunk to what is expected of ``n`` units.

    ``forecasts``, shape (cases, forecasts, scores), and ``truth`` are logs of remaining lives.
    """
    ways = _all_weights(forecasts.shape[1])
    belief = np.exp(FLEET.level_preference / n * ways[:, FORECASTS.index("present_level")])
    if forecasts.shape[1] == len(FORECASTS):
        belief *= _prior_of_all_sensors(ways[:, -1])
    if len(truth):
        central = slice(LOW, HIGH + 1, 4)
        errors = truth[:, None, None] - ways @ forecasts[..., central]
        levels = ndtr(SCORES[central])
        losses = np.maximum(levels * errors, (levels - 1) * errors).mean(axis=2)
        loss = np.sqrt(losses).mean(axis=0) ** 2  # the root keeps a few wild units from deciding
        belief *= (loss / loss.min()) ** (-FLEET.loss_power * len(truth) / len(FLEET.cuts))
    weights = belief @ ways / belief.sum()
    return weights, _stretch(weights @ forecasts, truth, n)


def _prior_of_all_sensors(weights: FloatArray) -> FloatArray:
    """A fleet is as likely to need that forecast alone, or not at all, as in some even mixture."""
    values, which, counts = np.unique(weights, return_inverse=True, return_counts=True)
    is_mixture = (values > 0) & (values < 1)
    return (np.where(is_mixture, 1 / (FLEET.weight_steps - 1), 1) / counts)[which]


def _stretch(log_quantiles: FloatArray, truth: FloatArray, n: int) -> float:
    expected = 1 + FLEET.small_fleet_stretch / n
    if not len(truth):
        return expected
    low, median, high = log_quantiles[:, [LOW, MEDIAN, HIGH]].T
    needed = (truth - median) / (np.where(truth > median, high, low) - median)
    margin = FLEET.coverage_margin * len(FLEET.cuts) / len(truth)
    measured = np.quantile(needed, min(0.9 + margin, 1))
    stretch = float(measured ** _trust(truth) * expected ** (1 - _trust(truth)))
    return max(stretch, expected) if n < FLEET.fewest_units else stretch


def _trust(truth: FloatArray) -> float:
    n_units = len(truth) / len(FLEET.cuts)
    return n_units / (n_units + FLEET.stretch_prior_units)


def _all_weights(n_forecasts: int) -> FloatArray:
    """A row for each way to share the weight among the forecasts, in equal steps."""
    ways = np.array(list(combinations_with_replacement(range(n_forecasts), FLEET.weight_steps)))
    return np.eye(n_forecasts)[ways].mean(axis=1)
