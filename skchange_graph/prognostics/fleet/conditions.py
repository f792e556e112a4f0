"""Operating conditions: settings that units switch between, and that shift their sensors.

A setting is a column whose values fall into a few levels. What each level adds to the sensors is
estimated from the steps between neighbouring rows, in which wear and the differences between units
cancel. Several settings are taken to add up.
"""

from typing import NamedTuple

import numpy as np

from skchange_graph._stats.outliers import clip_extremes
from skchange_graph._stats.rounding import SUM_ROUNDING
from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.prognostics.fleet.kernels.settings import FLEET
from skchange_graph.prognostics.fleet.records import Record


class Setting(NamedTuple):
    """A column, the values that part its levels, and a row of offsets for each level."""

    column: int
    edges: FloatArray
    offsets: FloatArray

    def remove(self, record: Record) -> Record:
        """The readings as in the mean condition. A row whose setting is missing has none."""
        setting = record.values[:, self.column]
        values = record.values - self.offsets[np.searchsorted(self.edges, setting)]
        values[np.isnan(setting)] = np.nan
        return Record(record.ages, values)


def find_settings(records: list[Record]) -> list[Setting]:
    """The settings, in the order in which to remove them. The one that explains most is first."""
    settings: list[Setting] = []
    while True:
        values = np.vstack([record.values for record in records])
        ages = np.concatenate([record.ages for record in records])
        firsts = np.cumsum([len(record.ages) for record in records[:-1]], dtype=np.int64)
        steps = np.diff(values, axis=0)
        steps[firsts - 1] = np.nan
        best = None
        most_explained = 0.0
        for column in sorted(set(range(values.shape[1])) - {each.column for each in settings}):
            edges = _level_edges(values[:, column], ages)
            if len(edges):
                offsets, shares = _fit_offsets(values[:, column], edges, steps)
                shares[column] = 0
                explained = shares[shares > FLEET.least_step_share].sum()
                if explained > most_explained:
                    best = Setting(column, edges, offsets)
                    most_explained = explained
        if best is None:
            return settings
        settings.append(best)
        records = [best.remove(record) for record in records]


def _level_edges(column: FloatArray, ages: FloatArray) -> FloatArray:
    """The middles of the gaps between a column's levels; none if it cannot be a setting."""
    seen = ~np.isnan(column)
    if not seen.any():
        return np.empty(0)
    values = clip_extremes(column[seen])
    ordered = np.sort(values)
    width = ordered[-1] - ordered[0]
    gaps = np.diff(ordered)
    parting = gaps > max(FLEET.level_gap * width, SUM_ROUNDING * np.abs(ordered).max())
    has_levels = gaps[parting].sum() > (1 - FLEET.level_filling) * width
    if not has_levels or parting.sum() >= FLEET.most_levels or not np.ptp(ages[seen]):
        return np.empty(0)
    if abs(np.corrcoef(values, ages[seen])[0, 1]) > FLEET.most_level_trend:
        return np.empty(0)
    edges = (ordered[:-1] + gaps / 2)[parting]
    # Levels of a row or two would explain any steps.
    counts = np.bincount(np.searchsorted(edges, ordered))
    return edges if np.quantile(counts, 0.5, method="lower") >= FLEET.level_rows else np.empty(0)


def _fit_offsets(
    setting: FloatArray, edges: FloatArray, steps: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Each level's offsets, and the share of each sensor's squared steps that they explain."""
    levels: IntArray = np.searchsorted(edges, setting)
    indicators = np.eye(len(edges) + 1)[levels]
    indicators[np.isnan(setting)] = np.nan
    switches = np.diff(indicators, axis=0)
    known = ~np.isnan(switches[:, 0])
    offsets = np.zeros((len(edges) + 1, steps.shape[1]))
    shares = np.zeros(steps.shape[1])
    for sensor, column in enumerate(steps.T):
        rows = known & ~np.isnan(column)
        design = switches[rows]
        moves = column[rows] @ design
        offsets[:, sensor] = np.linalg.lstsq(design.T @ design, moves, rcond=SUM_ROUNDING)[0]
        if total := column[rows] @ column[rows]:
            shares[sensor] = offsets[:, sensor] @ moves / total
    return offsets, shares
