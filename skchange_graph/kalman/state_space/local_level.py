"""Deciding whether a column's level wanders, and how fast.

A wandering level is tracked by exponential smoothing, level += gain * (value - level), and the
distances from it follow an autoregression. That is an ARIMA(p, 1, 1) model: with no lags it is the
local level (Muth, 1960), and with a gain of 1 the differences are autoregressive.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from skchange_graph._stats.autoregression import fit_autoregressions, lag_table
from skchange_graph._stats.segmentation.settings import BIC_PENALTY
from skchange_graph._typing import FloatArray
from skchange_graph.kalman.state_space.autoregression import NOISE_FLOOR
from skchange_graph.kalman.state_space.settings import ESTIMATE


class Wander(NamedTuple):
    """The gain, and the distances from the smoothed level once changes are taken out."""

    gain: float
    distances: FloatArray


class _Fit(NamedTuple):
    bic: float
    coefficients: FloatArray
    variance: float


def find_wander(series: FloatArray, levelled: FloatArray, n_breaks: int) -> Wander | None:
    """A wandering level, unless stationary noise about the given levels serves as well.

    It is chosen if the ``levelled`` series may have a unit root, or if it wins by BIC.
    """
    n = len(series)
    if n < ESTIMATE.fewest_wandering_rows:
        return None
    stationary = _best_autoregression(levelled)
    if stationary.variance <= NOISE_FLOOR:
        return None
    may_have_unit_root = (
        _dickey_fuller(levelled, len(stationary.coefficients)) > ESTIMATE.dickey_fuller
    )
    bic, wander = _without_interventions(series, may_have_unit_root or n_breaks > 0)
    wins = bic + math.log(n) < stationary.bic + _penalty(n, n_breaks)
    return wander if wins or may_have_unit_root else None


def _penalty(n: int, n_changes: int) -> float:
    """Against wandering, a change costs no more in a long series than in a short one."""
    return n_changes * BIC_PENALTY * math.log(min(n, ESTIMATE.rows_per_change))


def _without_interventions(series: FloatArray, search: bool) -> tuple[float, Wander]:
    """The best model and its BIC, as jumps and ramps are taken out (Chen and Liu, 1993).

    Changes that are left in would pass for wandering, and so hide themselves.
    """
    n = len(series)
    cost = 0.0
    path = []
    while True:
        fits = {gain: _best_autoregression(_distances(series, gain)) for gain in ESTIMATE.gains}
        gain = min(fits, key=lambda gain: fits[gain].bic)
        # Too small a gain raises false alarms, so the largest that is about as likely is taken.
        safe = max(
            more for more in ESTIMATE.gains if fits[more].bic <= fits[gain].bic + ESTIMATE.as_likely
        )
        path.append((fits[gain].bic + cost, Wander(safe, _distances(series, safe))))
        best = min(range(len(path)), key=lambda step: path[step][0])
        if (
            not search
            or len(path) - best > ESTIMATE.patience
            or len(path) > ESTIMATE.most_interventions
        ):
            bic, wander = path[best]
            return bic + _penalty(n, best) - best * BIC_PENALTY * math.log(n), wander
        # Without the change the level wanders less, so the smaller gains are tried too.
        tried = [
            _best_intervention(series, less, fits[less]) for less in ESTIMATE.gains if less <= gain
        ]
        _, penalty, shape = min(tried, key=lambda found: found[0])
        series = series - shape
        cost = cost + penalty


def _distances(series: FloatArray, gain: float) -> FloatArray:
    return lfilter([1, -1], [1, gain - 1], series - series[: math.ceil(1 / gain)].mean())


def _best_autoregression(series: FloatArray) -> _Fit:
    fits = fit_autoregressions(lag_table(series, ESTIMATE.max_order))
    bics = fits.bic()
    order = int(bics.argmin())
    return _Fit(bics[order], fits.coefficients(order), fits.variances()[order, 0])


def _best_intervention(
    series: FloatArray, gain: float, fit: _Fit
) -> tuple[float, float, FloatArray]:
    """The BIC with the likeliest jump or ramp, its penalty, and its value at each row."""
    n = len(series)
    ramp_rows = np.array(ESTIMATE.ramp_rows)
    whitener = np.append(1, -fit.coefficients)
    smoother = [1, gain - 1]
    errors = lfilter(whitener, 1, _distances(series, gain))
    # A ramp is the mean of the jumps at its rows, and so are its signature and its score.
    sums = np.cumsum(lfilter(whitener, smoother, [np.arange(n) == 0, errors[::-1]]), axis=1)
    sums = np.pad(sums, ((0, 0), (ramp_rows[-1], 0)))
    starts = ramp_rows[-1] - ramp_rows[:, None] + np.arange(n)
    signatures, scores = (sums[:, None, -n:] - sums[:, starts]) / ramp_rows[:, None]
    sizes = (scores / np.cumsum(signatures**2, axis=1))[:, : -ESTIMATE.max_order]
    explained = sizes * scores[:, : -ESTIMATE.max_order] / (n * fit.variance)
    penalties = (BIC_PENALTY + (ramp_rows > 1)) * math.log(n)
    bics = fit.bic + n * np.log((1 - explained.max(axis=1)).clip(NOISE_FLOOR)) + penalties
    ramp = int(bics.argmin())
    age = int(explained[ramp].argmax())
    shape = ((np.arange(n) - (n - 2 - age)) / ramp_rows[ramp]).clip(0, 1)
    return bics[ramp], penalties[ramp], sizes[ramp, age] * shape


def _dickey_fuller(series: FloatArray, order: int) -> float:
    """The augmented t statistic of a series whose mean was taken out."""
    table = lag_table(series, ESTIMATE.max_order).T
    changes = table[:-1] - table[1:]
    design = np.vstack([table[1], changes[1 : max(order, 1)]])
    inverse = np.linalg.pinv(design @ design.T, hermitian=True)
    coefficients = inverse @ design @ changes[0]
    variance = np.mean((changes[0] - coefficients @ design) ** 2)
    return coefficients[0] / math.sqrt(max(variance, NOISE_FLOOR) * inverse[0, 0] + 1e-300)
