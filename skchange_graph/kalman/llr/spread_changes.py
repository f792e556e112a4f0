"""Telling a change of spread or rhythm from a shift of the mean, and describing it."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import chdtri

from skchange_graph._stats.autoregression import MAX_AR1_COEF, lag_one
from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.kalman.llr.kernels.evidence import Scan
from skchange_graph.kalman.llr.kernels.settings import STREAM
from skchange_graph.kalman.llr.kernels.spread import log_ratio
from skchange_graph.kalman.llr.localisation import FALSE_NAMES, Alarm, position_interval
from skchange_graph.kalman.llr.regime import Regime

_SIZE_AND_VARIANCE = 2.0  # what a shift with a new variance pays for both, by Akaike's criterion
_LEAST_VARIANCE = 1e-12  # of standard errors, so that exact values keep a likelihood


@dataclass(frozen=True)
class SpreadChange:
    """The errors since ``position``, each column's as an AR(1) process."""

    position: int
    interval: dict[str, int]
    columns: IntArray  # those that changed, the surest first
    variances: FloatArray  # of each column's standard errors
    ar1_coefs: FloatArray
    units: FloatArray  # a standard error, in those of the data

    @classmethod
    def if_likelier(
        cls, regime: Regime, scan: Scan, shift_position: int, shift: FloatArray, errors: FloatArray
    ) -> Self | None:
        """The change of spread that the evidence points to, unless a shift explains it as well.

        ``shift`` is what the likeliest shift, at ``shift_position``, does to the ``errors`` since.
        """
        status = scan.status[0]
        spread = regime.spread
        n_seen = int(status["n_seen"])
        recent, units, positions = regime.recent(n_seen, n_seen)
        has_alarmed = status["spread_margin"] > 0
        alternative, strongest = np.unravel_index(spread.cusum.argmax(), spread.cusum.shape)
        position = int(spread.start[alternative, strongest]) if has_alarmed else shift_position
        since = positions >= position
        counts = np.count_nonzero(~np.isnan(recent[since]), axis=0)
        variances = np.nansum(recent[since] ** 2, axis=0) / counts.clip(1)
        variances = variances.clip(_LEAST_VARIANCE)
        ar1_coefs = lag_one(recent[since]).clip(-MAX_AR1_COEF, MAX_AR1_COEF)
        ar1_coefs *= ar1_coefs**2 * counts > STREAM.significant**2
        ratios = counts / 2 * (variances - 1 - np.log(variances * (1 - ar1_coefs**2)))
        if not has_alarmed:
            strongest = ratios.argmax()
        elif position < positions[0]:  # the rows kept have only a part of the evidence
            ratios = np.maximum(ratios, spread.cusum.max(axis=0))
        of_shift = _ratio_of_shift(shift[:, strongest], errors[:, strongest])
        if ratios[strongest] <= max(of_shift, 0 if has_alarmed else status["spread_limit"]):
            return None

        order = np.argsort(-ratios, kind="stable")
        n_changed = np.count_nonzero(2 * ratios > chdtri(2, FALSE_NAMES / len(ratios)))
        own = np.nan_to_num(recent[:, strongest])
        variance = variances[strongest] * (1 - ar1_coefs[strongest] ** 2)
        steps = log_ratio(variance, ar1_coefs[strongest], own, np.append(0, own[:-1]))
        by_start = np.cumsum((steps * ~np.isnan(recent[:, strongest]))[::-1])[::-1]
        if position < positions[0]:
            by_start = np.append(max(ratios[strongest], by_start.max()), by_start)
            positions = np.append(position, positions)
        interval = position_interval(positions, by_start, position)
        mean_units = np.sum(units[since] * ~np.isnan(recent[since]), axis=0) / counts.clip(1)
        return cls(position, interval, order[: max(n_changed, 1)], variances, ar1_coefs, mean_units)

    def alarm(self, last: int) -> Alarm:
        """Its size is the ratio of the standard deviations of the errors, after to before."""
        first = int(self.columns[0])
        return Alarm(
            self.position,
            **self.interval,
            alarm=last,
            kind="spread",
            size=float(np.sqrt(self.variances[first])),
            coordinate=first,
            signs={int(j): float(np.sign(self.variances[j] - 1)) for j in self.columns},
        )

    def teach(self, regime: Regime) -> None:
        """Give the next regime this noise to start from."""
        changed = self.columns[self.units[self.columns] > 0]
        variances = self.variances * (1 - self.ar1_coefs**2) * self.units**2
        regime.noise.columns["variance"][changed] = variances[changed]
        regime.add_correlation(self.ar1_coefs * np.isin(np.arange(len(variances)), changed))


def _ratio_of_shift(shift: FloatArray, errors: FloatArray) -> float:
    """The log-likelihood ratio of a column's shift; with a larger variance too, if that pays."""
    shift = shift[~np.isnan(errors)]
    errors = errors[~np.isnan(errors)]
    explained = (shift @ errors) ** 2 / (shift @ shift + 1e-300)
    variance = max((errors @ errors - explained) / max(len(errors), 1), 1.0)
    of_variance = len(errors) / 2 * (variance - 1 - np.log(variance))
    return explained / 2 + max(of_variance - _SIZE_AND_VARIANCE, 0.0)
