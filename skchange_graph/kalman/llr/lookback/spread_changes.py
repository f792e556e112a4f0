"""Telling a change of spread or rhythm from a shift of the mean, and describing it."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from skchange_graph._stats.autoregression import MAX_AR1_COEF, lag_one
from skchange_graph._stats.noise_scale import MAD_TO_SIGMA
from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.kalman.llr.kernels.evidence import Scan
from skchange_graph.kalman.llr.kernels.settings import STREAM
from skchange_graph.kalman.llr.kernels.spread import log_ratio
from skchange_graph.kalman.llr.localisation import Alarm, position_interval
from skchange_graph.kalman.llr.lookback.regime import Recent, Regime

_SIZE_AND_VARIANCE = 2.0  # what a shift with a new variance pays for both, by Akaike's criterion
_LEAST_VARIANCE = 1e-12  # of standard errors, so that exact values keep a likelihood


@dataclass(frozen=True)
class SpreadChange:
    """The errors since ``position``, each column's as an AR(1) process."""

    position: int
    interval: tuple[int, int]
    columns: IntArray  # those that changed, the surest first
    deviations: FloatArray  # of their errors, in the units of the data
    ratios: FloatArray  # of those to the deviations before
    ar1_coefs: FloatArray

    def alarm(self, last: int) -> Alarm:
        """Raised at the position ``last``."""
        signs = dict(zip(self.columns.tolist(), np.sign(self.ratios - 1).tolist(), strict=True))
        size = float(self.ratios[0])
        first = int(self.columns[0])
        return Alarm(self.position, *self.interval, last, "spread", size, first, signs)

    def teach(self, regime: Regime) -> None:
        """Give the next regime this noise to start from."""
        columns = regime.noise.columns
        columns["variance"][self.columns] = self.deviations**2 * (1 - self.ar1_coefs**2)
        added = np.zeros(len(columns))
        added[self.columns] = self.ar1_coefs
        regime.add_correlation(added)


def likelier_spread(
    regime: Regime, scan: Scan, shift_position: int, shift: FloatArray, shift_errors: FloatArray
) -> SpreadChange | None:
    """The change of spread that the evidence points to, unless a shift explains it as well.

    ``shift`` is what the likeliest shift, at ``shift_position``, does to the errors since.
    """
    status = scan.status[0]
    spread = regime.spread
    recent = regime.recent(status["n_seen"], status["n_seen"])
    has_alarmed = status["spread_margin"] > 0
    alternative, strongest = np.unravel_index(spread.cusum.argmax(), spread.cusum.shape)
    position = int(spread.start[alternative, strongest]) if has_alarmed else shift_position
    since = Recent._make(part[recent.positions >= position] for part in recent)
    variances, ar1_coefs, ratios = _fit_ar1(since.errors)
    if not has_alarmed:
        strongest = ratios.argmax()
    elif position < recent.positions[0]:  # the rows kept have only a part of the evidence
        ratios = np.maximum(ratios, spread.cusum.max(axis=0))
    of_shift = _ratio_of_shift(shift[:, strongest], shift_errors[:, strongest])
    if ratios[strongest] <= max(of_shift, 0 if has_alarmed else status["spread_limit"]):
        return None

    n_changed = np.count_nonzero(2 * ratios > chdtri(2, STREAM.false_names / len(ratios)))
    changed = np.argsort(-ratios, kind="stable")[: max(n_changed, 1)]
    deviations, before = np.transpose([_deviations(since, j, regime) for j in changed])
    by_start = _ratios_by_start(
        recent.errors[:, strongest], variances[strongest], ar1_coefs[strongest]
    )
    positions = recent.positions
    if position < positions[0]:
        by_start = np.append(max(ratios[strongest], by_start.max()), by_start)
        positions = np.append(position, positions)
    interval = position_interval(positions, by_start, position)
    return SpreadChange(
        position, interval, changed, deviations, deviations / before, ar1_coefs[changed]
    )


def _fit_ar1(errors: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Each column's variance, its lag-one correlation if significant, and their log-ratio."""
    counts = np.count_nonzero(~np.isnan(errors), axis=0)
    variances = (np.nansum(errors**2, axis=0) / counts.clip(1)).clip(_LEAST_VARIANCE)
    ar1_coefs = lag_one(errors).clip(-MAX_AR1_COEF, MAX_AR1_COEF)
    ar1_coefs *= ar1_coefs**2 * counts > STREAM.significant**2
    ratios = counts / 2 * (variances - 1 - np.log(variances * (1 - ar1_coefs**2)))
    return variances, ar1_coefs, ratios


def _deviations(since: Recent, j: int, regime: Regime) -> tuple[float, float]:
    """Of a column's errors in these rows, clipped by their own median; and of those before."""
    is_seen = ~np.isnan(since.errors[:, j])
    if not is_seen.any():
        return (math.sqrt(regime.noise.columns["variance"][j]),) * 2
    before = since.units[is_seen, j].min()  # the others allow for a gap
    sizes = np.abs(since.unclipped[is_seen, j])
    bound = STREAM.clip * max(before, MAD_TO_SIGMA * np.median(sizes))
    return math.sqrt(np.mean(sizes.clip(None, bound) ** 2)), before


def _ratios_by_start(errors: FloatArray, variance: float, ar1_coef: float) -> FloatArray:
    """The log-likelihood ratio of an AR(1) process from each row of a column on."""
    filled = np.nan_to_num(errors)
    noise_variance = variance * (1 - ar1_coef**2)
    terms = log_ratio(noise_variance, ar1_coef, filled, np.append(0, filled[:-1]))
    return np.cumsum((terms * ~np.isnan(errors))[::-1])[::-1]


def _ratio_of_shift(shift: FloatArray, errors: FloatArray) -> float:
    """The log-likelihood ratio of a column's shift; with a larger variance too, if that pays."""
    shift = shift[~np.isnan(errors)]
    errors = errors[~np.isnan(errors)]
    explained = (shift @ errors) ** 2 / (shift @ shift + 1e-300)
    variance = max(float(errors @ errors - explained) / max(len(errors), 1), 1.0)
    of_variance = len(errors) / 2 * (variance - 1 - np.log(variance))
    return float(explained) / 2 + max(of_variance - _SIZE_AND_VARIANCE, 0.0)
