"""The forecasts from the health index and from all the sensors, joined into one.

A fleet with failure modes has a health index for each mode as well, which takes the place of the
common one once it is clear where a unit is heading.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from skchange_graph._typing import BoolArray, FloatArray, IntArray
from skchange_graph.prognostics.fleet.kernels.binning import evenly_spaced
from skchange_graph.prognostics.fleet.kernels.calibration import (
    MEDIAN,
    SCORES,
    Correction,
    calibrate,
)
from skchange_graph.prognostics.fleet.kernels.features import History, Windows
from skchange_graph.prognostics.fleet.kernels.index_model import IndexFitter, IndexModel, Path
from skchange_graph.prognostics.fleet.kernels.sensor_model import (
    Examples,
    SensorModel,
    fit_sensor_model,
)
from skchange_graph.prognostics.fleet.kernels.settings import FLEET


class Unit(NamedTuple):
    """A unit's common health index, that of each failure mode, and its sensors, row by row."""

    path: Path
    mode_paths: list[Path]
    history: History

    def until(self, age: float) -> "Unit":
        """The rows up to an age, and at least one."""
        n = max(int(np.searchsorted(self.path.ages, age, side="right")), 1)
        history = History(self.history.ages[:n], self.history.values[:n])
        return Unit(self.path.first(n), [path.first(n) for path in self.mode_paths], history)


class Forecast(NamedTuple):
    """What is expected of one unit."""

    quantiles: FloatArray  # of the remaining life, at SCORES
    novelty: float  # above 1 if the unit is unlike the fleet
    mode_probabilities: FloatArray


class _Parts(NamedTuple):
    log_quantiles: FloatArray  # a row for each forecast
    misfit: float  # of the index to the fleet's paths
    distance: float  # of the sensors from the fleet's
    mode_probabilities: FloatArray


class LifeModel(NamedTuple):
    """The forecasts, their weights, and what the held-out units have shown of their errors."""

    forecasters: IndexModel
    weights: FloatArray
    stretch: float
    sensor_model: SensorModel | None = None  # a small fleet has none
    mode_models: list[IndexModel | None] = []  # None for a mode of few units
    usual_distance: float = np.inf
    correction: Correction = Correction()

    def forecast(self, unit: Unit, age: float, longest_life: float) -> Forecast:
        """Forecast a unit that has reached ``age``, which may be after its last reading."""
        parts = self.parts(unit)
        novelty = max(
            np.sqrt(parts.misfit / FLEET.most_misfit),
            parts.distance / (FLEET.most_distance * self.usual_distance),
            age / (FLEET.most_lives * longest_life),
        )
        pooled = self.weights @ parts.log_quantiles
        spread = self.stretch * (pooled - pooled[MEDIAN])
        # The stranger a unit is, the nearer its spread comes to that of knowing nothing.
        doubt = FLEET.unknown_spread * (1 - 1 / max(novelty, 1))
        quantiles = np.exp(pooled[MEDIAN] + np.sign(SCORES) * np.hypot(spread, doubt * SCORES))
        if unobserved := age - unit.path.ages[-1]:  # it has survived since its last reading
            survival = ndtr(-np.interp(unobserved, quantiles, SCORES))
            later = np.interp(-ndtri(survival * ndtr(-SCORES)), SCORES, quantiles)
            quantiles = np.maximum(later - unobserved, 0)
        return Forecast(quantiles, float(novelty), parts.mode_probabilities)

    def parts(self, unit: Unit) -> _Parts:
        """Each forecast on its own, and how far the unit is from those that they learned from."""
        if self.sensor_model is None:
            return _Parts(*self.forecasters.log_quantiles(unit.path, SCORES), 0.0, np.ones(1))
        learned = self.sensor_model.forecast(unit.history, SCORES)
        mode = _clear_mode(learned.mode_probabilities)
        if mode is not None and (model := self.mode_models[mode]) is not None:
            rows, misfit = model.log_quantiles(unit.mode_paths[mode], SCORES)
        else:
            rows, misfit = self.forecasters.log_quantiles(unit.path, SCORES)
        rows = np.vstack([rows, self.correction.apply(learned.log_quantiles)])
        return _Parts(rows, misfit, learned.distance, learned.mode_probabilities)


def fit_life_model(
    units: list[Unit],
    lives: FloatArray,
    modes: BoolArray,
    folds: IntArray,
    prior_weight: float,
    seed: int,
    advance: Callable[[], object],
) -> LifeModel:
    """Fit to units in order of life, which is NaN for those that are still running.

    ``modes``, shape (units, modes), flags each unit's failure mode, if that is known. ``advance``
    is called after each fold.
    """
    fitter = _Fitter(units, lives, modes, prior_weight, seed)
    failed = np.flatnonzero(~np.isnan(lives))
    n = len(failed)
    held_out = failed[evenly_spaced(n, FLEET.most_held_out)] if n > 1 else failed[:0]
    cases = []
    remaining = []
    for fold in np.unique(folds[held_out]):
        others = fitter.fit(folds != fold, FLEET.fold_size)
        for i in held_out[folds[held_out] == fold]:
            for seen in (units[i].until(cut * lives[i]) for cut in FLEET.cuts):
                cases.append(others.parts(seen))
                remaining.append(lives[i] - seen.path.ages[-1])
        advance()
    return _calibrated(fitter.fit(folds >= 0, FLEET.final_size), cases, np.log(remaining), n)


def _calibrated(model: LifeModel, cases: Sequence[_Parts], truth: FloatArray, n: int) -> LifeModel:
    shape = len(cases), len(model.weights), len(SCORES)
    forecasts = np.reshape([case.log_quantiles for case in cases], shape)
    if model.sensor_model is not None:
        correction = Correction.of(forecasts[:, -1], truth, n)
        forecasts[:, -1] = correction.apply(forecasts[:, -1])
        usual = np.quantile([case.distance for case in cases], FLEET.usual_share)
        usual = max(float(usual), FLEET.least_distance)
        model = model._replace(correction=correction, usual_distance=usual)
    weights, stretch = calibrate(forecasts, truth, n)
    return model._replace(weights=weights, stretch=stretch)


def _clear_mode(probabilities: FloatArray) -> int | None:
    """The one of several modes that a unit is clearly heading for, if there is such a mode."""
    is_clear = len(probabilities) > 1 and probabilities.max() >= FLEET.clear_mode
    return int(probabilities.argmax()) if is_clear else None


class _Fitter:
    """Fits all forecasts to any part of a fleet. They get equal weights."""

    def __init__(
        self, units: list[Unit], lives: FloatArray, modes: BoolArray, prior_weight: float, seed: int
    ) -> None:
        self._failed = ~np.isnan(lives)
        self._seed = seed
        self._common = IndexFitter([unit.path for unit in units], lives, prior_weight)
        self._examples = None
        self._by_mode: list[tuple[BoolArray, IndexFitter]] = []
        if self._failed.sum() >= FLEET.fewest_for_sensors:
            histories = [unit.history for unit in units]
            self._windows = Windows.of(histories, self._common.lives)
            self._examples = Examples.of(self._windows, histories, self._common.lives, modes)
            if modes.shape[1] > 1:
                for mode, members in enumerate(self._members(histories, modes, self._examples).T):
                    paths = [units[i].mode_paths[mode] for i in np.flatnonzero(members)]
                    fitter = IndexFitter(paths, lives[members], prior_weight)
                    self._by_mode.append((members, fitter))

    def fit(self, part: BoolArray, size: tuple[int, int]) -> LifeModel:
        """Fit to the flagged units, with a sensor model of this size."""
        common = self._common.fit(part)
        n_forecasts = len(common.path_models) + 1
        if self._examples is None:
            return LifeModel(common, np.full(n_forecasts, 1 / n_forecasts), 1.0)
        examples = self._examples.subset(part[self._examples.units])
        sensor_model = fit_sensor_model(self._windows, examples, size, self._seed)
        mode_models = []
        for members, fitter in self._by_mode:
            has_enough = (members & part & self._failed).sum() >= FLEET.fewest_units
            mode_models.append(fitter.fit(part[members]) if has_enough else None)
        weights = np.full(n_forecasts + 1, 1 / (n_forecasts + 1))
        return LifeModel(common, weights, 1.0, sensor_model, mode_models)

    def _members(self, histories: list[History], modes: BoolArray, examples: Examples) -> BoolArray:
        """The units of each mode, with those that are clearly heading for it."""
        known = modes.sum(axis=1) > 0
        members = modes.copy()
        if not known.all():
            examples = examples.subset(known[examples.units])
            model = fit_sensor_model(self._windows, examples, FLEET.fold_size, self._seed)
            for i in np.flatnonzero(~known):
                mode = _clear_mode(model.forecast(histories[i], SCORES).mode_probabilities)
                if mode is not None:
                    members[i, mode] = True
        return members
