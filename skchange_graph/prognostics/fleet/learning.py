"""The steps of learning from a fleet: choosing units, their health index, and the life model."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from skchange_graph._progress import progress_bar
from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.prognostics.fleet.kernels.ensemble import (
    N_FOLDS,
    LifeModel,
    Path,
    evenly_spaced,
    fit_life_model,
)
from skchange_graph.prognostics.fleet.kernels.health_index import fit_index
from skchange_graph.prognostics.fleet.kernels.wear_paths import KNOTS
from skchange_graph.prognostics.fleet.records import Record
from skchange_graph.prognostics.fleet.sensors import Sensors

_MOST_UNITS = 500  # more add time, and no accuracy
_LATE_IN_LIFE = 0.75  # some record must get this far, to show what failure looks like
_NEAR_THE_END = 0.9  # of the furthest that any record gets


class FleetModel(NamedTuple):
    """All that is learned from a fleet."""

    sensors: Sensors
    intercept: float
    weights: FloatArray
    ridge: float
    life: LifeModel
    failed_paths: list[Path]

    def path(self, record: Record) -> Path:
        """A unit's health index."""
        return self.sensors.fill(record).path(self.intercept, self.weights)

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
    progress: bool,
) -> FleetModel:
    """Learn from units whose lives are known, or NaN if they are still running."""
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
        records[i] = records[i].until_failure(lives[i])
    sensors = Sensors.of(records)
    filled = [sensors.fill(record) for record in records]
    for key, unit, life in zip(keys, filled, lives, strict=True):
        if not len(unit.ages) or unit.ages[0] >= life:
            raise ValueError(f"Unit {key!r} has no reading before its failure; leave it out.")
    reach = np.array([filled[i].ages[-1] / lives[i] * (np.ptp(filled[i].ages) > 0) for i in failed])
    if reach.max() < _LATE_IN_LIFE:
        raise ValueError(
            f"No unit has readings beyond {reach.max():.0%} of its life, so none shows a failure. "
            "y must be the life that remained after the last row, not the whole life."
        )
    complete = failed[reach >= _NEAR_THE_END * reach.max()]
    folds = np.arange(len(lives)) % N_FOLDS
    with progress_bar(N_FOLDS + 2, "step", progress) as bar:
        own_folds = np.unique(folds[complete], return_inverse=True)[1]
        ages, values = zip(*(filled[i] for i in complete), strict=True)
        index = fit_index(list(ages), list(values), own_folds, ridge)
        if not index.weights[0].any():
            raise ValueError("No sensor of X differs between new and failed units; add one.")
        # Weights fit their own units too well, so a unit's path comes from those of the others.
        rows = np.zeros(len(lives), dtype=np.int64)
        if own_folds.any() and sensors.used.sum() > 1:
            rows[complete] = own_folds + 1
        paths = [
            unit.path(index.intercepts[row], index.weights[row])
            for unit, row in zip(filled, rows, strict=True)
        ]
        bar.update()
        life = fit_life_model(paths, lives, folds, prior_weight, bar.update)
    shown = [Path(*paths[i].binned(KNOTS)[:2]) for i in failed]
    return FleetModel(sensors, index.intercepts[0], index.weights[0], index.ridge, life, shown)


def _in_order_of_life(records: list[Record], lives: FloatArray) -> IntArray:
    """The failed units and then the running ones, each by age, so that folds are alike.

    A very large fleet is thinned evenly, which keeps the share that has failed.
    """
    running = np.isnan(lives)
    if running.all():
        raise ValueError("Every unit is marked as running; at least one must have failed.")
    order = np.lexsort((np.where(running, [record.ages[-1] for record in records], lives), running))
    kept = min(_MOST_UNITS / np.count_nonzero(~running), 10 * _MOST_UNITS / len(lives))
    groups = [group for group in (order[~running[order]], order[running[order]]) if len(group)]
    return np.concatenate([g[evenly_spaced(len(g), int(np.ceil(kept * len(g))))] for g in groups])
