"""Three forecasts of the remaining life, weighed and calibrated on units that were left out.

The forecasts are the two stagings of the path model, and the time that others lasted from the
present level. Their log quantiles are averaged (Vincentization), with weights that favour a low
pinball loss. The result is stretched about its median until 90% of the held-out lives fall in their
90% intervals, as in conformalised quantile regression (Romano, Patterson and Candes 2019).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.prognostics.fleet.kernels.binning import Bins, bin_means, graded_shares
from skchange_graph.prognostics.fleet.kernels.life import (
    Evidence,
    LifePrior,
    fit_prior,
    weigh_lives,
)
from skchange_graph.prognostics.fleet.kernels.present_level import LevelCurve, fit_level_curve
from skchange_graph.prognostics.fleet.kernels.wear_paths import KNOTS, PathModel, Staging, fit_paths

FEWEST_UNITS = 5  # below this, held-out units are too few to let them narrow the intervals
N_FOLDS = 5
SCORES = ndtri(0.95) * np.arange(-30, 31) / 12  # the normal scores at which quantiles are kept
_LOW, _MEDIAN, _HIGH = 18, 30, 42  # where 5%, 50% and 95% lie among them
_EDGES = graded_shares(16)
_CUTS = (0.3, 0.5, 0.7, 0.9)  # the shares of life at which a held-out unit is forecast
_MOST_HELD_OUT = 50
_WEIGHTS = np.array([(a, b, 10 - a - b) for a in range(11) for b in range(11 - a)]) / 10
# Chosen for the interval score on simulated fleets of 1 to 30 units, under six laws of wear.
_LEVEL_PREFERENCE = 4.0  # over the number of units: log prior odds for the present level alone
_LOSS_POWER = 3.0  # times the number of units: weights fall with this power of their loss
_SMALL_FLEET_STRETCH = 0.8  # over the number of units: the widening expected before calibration
_STRETCH_PRIOR_UNITS = 6.0
_COVERAGE_MARGIN = 0.4  # over the number of units: the finite-sample correction of the 90%


class Path(NamedTuple):
    """A unit's health index at each of its ages."""

    ages: FloatArray
    values: FloatArray

    def until(self, age: float) -> "Path":
        """The rows up to an age, and at least one."""
        n = max(int(np.searchsorted(self.ages, age, side="right")), 1)
        return Path(self.ages[:n], self.values[:n])

    def binned(self, edges: FloatArray = _EDGES) -> Bins:
        """A few means that stand for the rows."""
        return bin_means(self.ages, self.values, edges)


class _Forecasters(NamedTuple):
    prior: LifePrior
    path_models: list[PathModel]
    level_curve: LevelCurve

    def log_quantiles(self, path: Path) -> tuple[FloatArray, float]:
        """A row for each forecast, and how badly the path fits the fleet's."""
        unit = path.binned()
        age = path.ages[-1]
        evidence = [weigh_lives(model, self.prior, unit, age) for model in self.path_models]
        rows = [each.log_quantiles(self.prior, ndtr(SCORES)) for each in evidence]
        rows.append(self.level_curve.log_quantiles(*path, SCORES))
        return np.array(rows), min(each.misfit for each in evidence)


class LifeModel(NamedTuple):
    """All that is learned from the health indices of a fleet."""

    forecasters: _Forecasters
    weights: FloatArray
    stretch: float

    def quantiles(self, path: Path, age: float) -> tuple[FloatArray, float]:
        """The remaining life at ``SCORES`` of a unit that has reached ``age``, and its misfit."""
        rows, misfit = self.forecasters.log_quantiles(path)
        pooled = self.weights @ rows
        quantiles = np.exp(pooled[_MEDIAN] + self.stretch * (pooled - pooled[_MEDIAN]))
        if unobserved := age - path.ages[-1]:  # it has survived since its last reading
            survival = ndtr(-np.interp(unobserved, quantiles, SCORES))
            later = np.interp(-ndtri(survival * ndtr(-SCORES)), SCORES, quantiles)
            quantiles = np.maximum(later - unobserved, 0)
        return quantiles, misfit


def fit_life_model(
    paths: list[Path],
    lives: FloatArray,
    folds: IntArray,
    prior_weight: float,
    advance: Callable[[], object],
) -> LifeModel:
    """Fit to units in order of life, which is NaN for those that are still running.

    ``advance`` is called after each fold.
    """
    known = ~np.isnan(lives)
    lives = lives.copy()
    failed = np.flatnonzero(known)
    n = int(known.sum())
    running: dict[int, Evidence] = {}
    if not known.all():
        # A running unit joins the others at the median of its life, given all that is known.
        first = _fit(
            [paths[i] for i in failed], lives[known], fit_prior(lives[known], []), prior_weight
        )
        for i in np.flatnonzero(~known).tolist():
            age = paths[i].ages[-1]
            running[i] = weigh_lives(first.path_models[0], first.prior, paths[i].binned(), age)
        prior = fit_prior(lives[known], list(running.values()))
        for i, unit in running.items():
            lives[i] = unit.age + np.exp(unit.log_quantiles(prior, np.array([0.5]))[0])

    def fit(units: np.ndarray) -> _Forecasters:
        prior = fit_prior(lives[units & known], [running[i] for i in running if units[i]])
        return _fit([paths[i] for i in np.flatnonzero(units)], lives[units], prior, prior_weight)

    held_out = failed[evenly_spaced(n, _MOST_HELD_OUT)] if n > 1 else failed[:0]
    forecasts = []
    truth = []
    for fold in np.unique(folds[held_out]):
        others = fit(folds != fold)
        for i in held_out[folds[held_out] == fold]:
            for seen in (paths[i].until(cut * lives[i]) for cut in _CUTS):
                forecasts.append(others.log_quantiles(seen)[0])
                truth.append(np.log(lives[i] - seen.ages[-1]))
        advance()
    weights, stretch = _calibrate(np.array(forecasts), np.array(truth), n)
    return LifeModel(fit(folds >= 0), weights, stretch)


def evenly_spaced(n: int, most: int) -> IntArray:
    """Up to ``most`` of ``n`` positions, from the middles of equal parts."""
    return ((np.arange(min(n, most)) + 0.5) * n / min(n, most)).astype(np.int64)


def _fit(paths: list[Path], lives: FloatArray, prior: LifePrior, weight: float) -> _Forecasters:
    units = [path.binned(KNOTS) for path in paths]
    typical = float(np.exp(np.log(lives).mean()))
    stagings = [Staging(typical, prior.scale, from_failure) for from_failure in (False, True)]
    models = [fit_paths(units, lives, staging, weight) for staging in stagings]
    curve = fit_level_curve([path.ages for path in paths], [path.values for path in paths], lives)
    return _Forecasters(prior, models, curve)


def _calibrate(forecasts: FloatArray, truth: FloatArray, n: int) -> tuple[FloatArray, float]:
    """The forecasts' weights and the stretch, each shrunk to what is expected of ``n`` units."""
    belief = np.exp(_LEVEL_PREFERENCE / n * _WEIGHTS[:, 2])
    expected = 1 + _SMALL_FLEET_STRETCH / n
    if not len(truth):
        return belief @ _WEIGHTS / belief.sum(), expected
    m = len(truth) / len(_CUTS)
    central = slice(_LOW, _HIGH + 1, 4)
    errors = truth[:, None, None] - _WEIGHTS @ forecasts[..., central]
    levels = ndtr(SCORES[central])
    loss = np.maximum(levels * errors, (levels - 1) * errors).mean(axis=(0, 2))
    belief *= (loss / loss.min()) ** (-_LOSS_POWER * m)
    weights = belief @ _WEIGHTS / belief.sum()
    low, median, high = (weights @ forecasts)[:, [_LOW, _MEDIAN, _HIGH]].T
    needed = (truth - median) / (np.where(truth > median, high, low) - median)
    measured = np.quantile(needed, min(0.9 + _COVERAGE_MARGIN / m, 1))
    trust = m / (m + _STRETCH_PRIOR_UNITS)
    stretch = float(measured**trust * expected ** (1 - trust))
    return weights, max(stretch, expected) if n < FEWEST_UNITS else stretch
