"""The steps of learning from a fleet: choosing units, their health index, and the life model."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from skchange_graph._progress import progress_bar
from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.prognostics.fleet.conditions import Setting, find_settings
from skchange_graph.prognostics.fleet.kernels.binning import evenly_spaced
from skchange_graph.prognostics.fleet.kernels.ensemble import LifeModel, Unit, fit_life_model
from skchange_graph.prognostics.fleet.kernels.failure_modes import find_modes
from skchange_graph.prognostics.fleet.kernels.health_index import IndexWeights, fit_index
from skchange_graph.prognostics.fleet.kernels.index_model import Path
from skchange_graph.prognostics.fleet.kernels.settings import FLEET
from skchange_graph.prognostics.fleet.kernels.wear_paths import KNOTS
from skchange_graph.prognostics.fleet.records import Record
from skchange_graph.prognostics.fleet.sensors import Filled, Sensors


class _Index(NamedTuple):
    intercept: float
    weights: FloatArray


class FleetModel(NamedTuple):
    """All that is learned from a fleet."""

    sensors: Sensors
    intercept: float
    weights: FloatArray
    ridge: float
    life: LifeModel
    failed_paths: list[Path]
    settings: list[Setting] = []
    mode_indices: list[_Index] = []

    def unit(self, record: Record) -> Unit:
        """A unit's health indices and sensors, free of its operating conditions."""
        record = _without(self.settings, record)
        indices = [_Index(self.intercept, self.weights), *self.mode_indices]
        return _unit(self.sensors, record, self.sensors.fill(record), indices)

    def moves(self, record: Record) -> FloatArray:
        """How far each sensor has moved over a record, as a share of its range in the fleet."""
        values = self.sensors.fill(_without(self.settings, record)).values
        n = int(np.ceil(FLEET.new_rows * len(values)))
        moves = np.zeros(len(self.sensors.used))
        moves[self.sensors.used] = np.median(values[-n:], axis=0) - np.median(values[:n], axis=0)
        return np.abs(moves)

    def sensor_importances(self) -> FloatArray:
        """Each sensor's share in the forecasts, directly or through a health index."""
        through_index = self._shares_of_index(self.weights)
        shares = through_index
        if (model := self.life.sensor_model) is not None:
            if self.mode_indices:
                by_mode = [self._shares_of_index(index.weights) for index in self.mode_indices]
                shares = np.average(by_mode, axis=0, weights=model.modes.sum(axis=0))
            columns = model.windows.by_column(model.importances())
            learned = columns[:-1] + columns[-1] * through_index
            weight = self.life.weights[-1]
            shares = (1 - weight) * shares + weight * learned / (learned.sum() or 1)
        importances = np.zeros(len(self.sensors.used))
        importances[self.sensors.used] = shares
        return importances

    def _shares_of_index(self, weights: FloatArray) -> FloatArray:
        """Pratt's measure: each sensor's part of the variance of an index."""
        sample = self.sensors.sample - self.sensors.sample.mean(axis=0)
        parts = (weights * (sample @ weights @ sample)).clip(0)
        return parts / (parts.sum() or 1)

    def sensor_weights(self) -> FloatArray:
        """The weights of the sensors in their own units."""
        weights = np.zeros(len(self.sensors.used))
        weights[self.sensors.used] = self.weights / self.sensors.scale
        return weights


def learn_fleet(
    units: dict[Hashable, Record],
    lives: FloatArray,
    ridge: float | None,
    prior_weight: float,
    seed: int,
    progress: bool,
) -> tuple[FleetModel, FloatArray]:
    """Learn from units whose lives are known, or NaN if they are still running.

    Each unit's failure mode comes second, and is NaN where it is not known.
    """
    keys = list(units)
    records = list(units.values())
    chosen = _in_order_of_life(records, lives)
    keys = [keys[i] for i in chosen]
    records = [records[i] for i in chosen]
    lives = lives[chosen]
    failed = np.flatnonzero(~np.isnan(lives))
    for i in failed:
        if lives[i] <= records[i].ages[0]:
            raise ValueError(f"Unit {keys[i]!r} has no row before its failure; leave it out.")
    # A failure between two rows is interpolated only afterwards, as that would blend two levels.
    settings = find_settings([each.until(life) for each, life in zip(records, lives, strict=True)])
    records = [_without(settings, record) for record in records]
    for i in failed:
        records[i] = records[i].until_failure(lives[i])
    sensors = Sensors.of(records)
    filled = [sensors.fill(record) for record in records]
    for key, unit, life in zip(keys, filled, lives, strict=True):
        if not len(unit.ages) or unit.ages[0] >= life:
            raise ValueError(f"Unit {key!r} has no reading before its failure; leave it out.")
    complete = _complete_units(filled, lives)
    folds = np.arange(len(lives)) % FLEET.n_folds
    with progress_bar(FLEET.n_folds + 2, "step", progress) as bar:
        index, own_indices = _fit_index(filled, complete, folds, ridge)
        if not index.weights[0].any():
            raise ValueError("No sensor of X differs between new and failed units; add one.")
        # Only the model of all the sensors can tell which mode a running unit is heading for.
        found = np.zeros(len(complete), dtype=np.int64)
        if len(failed) >= FLEET.fewest_for_sensors:
            found = find_modes(index.rises, index.rise_errors)
        modes = np.zeros((len(lives), found.max() + 1), dtype=bool)
        modes[complete, found] = True
        by_mode = []
        if found.any():
            by_mode = [_fit_index(filled, np.flatnonzero(flags), folds, ridge) for flags in modes.T]
        seen = [
            _unit(sensors, records[i], filled[i], [own_indices[i], *(own[i] for _, own in by_mode)])
            for i in range(len(lives))
        ]
        bar.update()
        life = fit_life_model(seen, lives, modes, folds, prior_weight, seed, bar.update)
    model = FleetModel(
        sensors,
        index.intercepts[0],
        index.weights[0],
        index.ridge,
        life,
        [Path(*seen[i].path.binned(KNOTS)[:2]) for i in failed],
        settings,
        [_Index(each.intercepts[0], each.weights[0]) for each, _ in by_mode],
    )
    given_modes = np.full(len(units), np.nan)
    given_modes[chosen[complete]] = found
    return model, given_modes


def _complete_units(filled: list[Filled], lives: FloatArray) -> IntArray:
    """The failed units whose readings go on until nearly the end."""
    failed = np.flatnonzero(~np.isnan(lives))
    reach = np.array([filled[i].ages[-1] / lives[i] * (np.ptp(filled[i].ages) > 0) for i in failed])
    if reach.max() < FLEET.late_in_life:
        raise ValueError(
            f"No unit has readings beyond {reach.max():.0%} of its life, so none shows a failure. "
            "y must be the life that remained after the last row, not the whole life."
        )
    return failed[reach >= FLEET.near_the_end * reach.max()]


def _fit_index(
    filled: list[Filled], teachers: IntArray, folds: IntArray, ridge: float | None
) -> tuple[IndexWeights, list[_Index]]:
    """The health index that some units teach, and for every unit one that has not seen it.

    Weights fit their own units too well, so a teacher gets those of the other folds.
    """
    own_folds = np.unique(folds[teachers], return_inverse=True)[1]
    ages, values = zip(*(filled[i] for i in teachers), strict=True)
    index = fit_index(list(ages), list(values), own_folds, ridge)
    rows = np.zeros(len(filled), dtype=np.int64)
    if own_folds.any() and values[0].shape[1] > 1:
        rows[teachers] = own_folds + 1
    return index, [_Index(index.intercepts[row], index.weights[row]) for row in rows]


def _unit(sensors: Sensors, record: Record, filled: Filled, indices: list[_Index]) -> Unit:
    """The common index comes first, and then those of the modes."""
    common, *by_mode = (filled.path(*index) for index in indices)
    return Unit(common, by_mode, sensors.history(record, *indices[0]))


def _without(settings: list[Setting], record: Record) -> Record:
    for setting in settings:
        record = setting.remove(record)
    return record


def _in_order_of_life(records: list[Record], lives: FloatArray) -> IntArray:
    """The failed units and then the running ones, each by age, so that folds are alike.

    A very large fleet is thinned evenly, which keeps the share that has failed.
    """
    running = np.isnan(lives)
    if running.all():
        raise ValueError("Every unit is marked as running; at least one must have failed.")
    order = np.lexsort((np.where(running, [record.ages[-1] for record in records], lives), running))
    kept = min(FLEET.most_units / np.count_nonzero(~running), 10 * FLEET.most_units / len(lives))
    groups = [group for group in (order[~running[order]], order[running[order]]) if len(group)]
    return np.concatenate([g[evenly_spaced(len(g), int(np.ceil(kept * len(g))))] for g in groups])
