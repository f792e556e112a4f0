"""Operating conditions: settings that units switch between, and that shift their sensors.

A setting is a column whose values fall into a few levels. What each level adds to the sensors is
estimated from the steps between neighbouring rows, in which wear and the differences between units
cancel. Several settings are taken to add up.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from skchange_graph._stats.outliers import clip_extremes
from skchange_graph._stats.rounding import SUM_ROUNDING
from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.prognostics.fleet.kernels.settings import FLEET
from skchange_graph.prognostics.fleet.records import Record


class Setting(NamedTuple):
    """A column, and for each of its levels a row of what the sensors read."""

    column: int
    ranges: FloatArray  # (level, 2): its lowest and highest value
    offsets: FloatArray  # (level, sensor): what it adds
    means: FloatArray  # (level, sensor)
    weights: FloatArray  # (sensor,): the inverse variance within a level; 0 unless it is shifted

    def remove(self, record: Record) -> Record:
        """The readings as in the mean condition; offsets between two levels are interpolated."""
        setting = record.values[:, self.column].copy()
        is_missing = np.isnan(setting)
        setting[is_missing] = self.ranges[self._nearest_levels(record.values[is_missing]), 0]
        knots = self.ranges.ravel()
        offsets = [np.interp(setting, knots, by_level.repeat(2)) for by_level in self.offsets.T]
        return Record(record.ages, record.values - np.column_stack(offsets))

    def _nearest_levels(self, values: FloatArray) -> IntArray:
        """Where the column is missing, the sensors that it shifts tell its level."""
        return np.nansum(self.weights * (values[:, None] - self.means) ** 2, axis=2).argmin(axis=1)


def find_settings(records: list[Record]) -> list[Setting]:
    """The settings, in the order in which to remove them. The one that explains most is first."""
    settings: list[Setting] = []
    while True:
        values = np.vstack([record.values for record in records])
        ages = np.concatenate([record.ages for record in records])
        firsts = np.cumsum([len(record.ages) for record in records[:-1]], dtype=np.int64)
        steps = np.diff(values, axis=0)
        steps[firsts - 1] = np.nan
        candidates = []
        for column in sorted(set(range(values.shape[1])) - {each.column for each in settings}):
            edges = _level_edges(values[:, column], ages)
            if len(edges) and _switches_back(values[:, column], edges, steps[:, column]):
                offsets, shares = _fit_offsets(values[:, column], edges, steps)
                shares *= shares > FLEET.least_step_share
                if np.delete(shares, column).any():
                    candidates.append(_Candidate(column, edges, offsets, shares))
        if not candidates:
            return settings
        # Sensors that a setting shifts far have its levels too. The setting's own are the cleanest.
        best = max(
            candidates, key=lambda each: (round(each.shares.sum()), each.shares[each.column])
        )
        settings.append(_setting(best, values))
        records = [settings[-1].remove(record) for record in records]


class _Candidate(NamedTuple):
    column: int
    edges: FloatArray
    offsets: FloatArray
    shares: FloatArray  # as from ``_fit_offsets``, but 0 for the sensors that are hardly shifted


def _setting(candidate: _Candidate, values: FloatArray) -> Setting:
    table = pd.DataFrame(values).dropna(subset=[candidate.column])
    by_level = table.groupby(np.searchsorted(candidate.edges, table[candidate.column]))
    ranges = by_level[candidate.column].agg(["min", "max"]).to_numpy()
    variances = by_level.var().mean().clip(lower=SUM_ROUNDING * table.var()).to_numpy()
    is_shifted = candidate.shares > 0
    weights = np.divide(1, variances, out=np.zeros(len(variances)), where=is_shifted)
    return Setting(candidate.column, ranges, candidate.offsets, by_level.mean().to_numpy(), weights)


def _switches_back(column: FloatArray, edges: FloatArray, steps: FloatArray) -> bool:
    """Whether units move both up and down the levels, as they do not with the flag of a fault."""
    moves = np.diff(np.searchsorted(edges, column))[~np.isnan(steps)]
    return bool((moves > 0).any() and (moves < 0).any())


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
