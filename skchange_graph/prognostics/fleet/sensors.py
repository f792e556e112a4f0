"""From a unit's raw sensors to its health index: constant sensors, gaps and outliers."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skchange_graph._stats.outliers import hampel_filter
from skchange_graph._stats.rounding import SUM_ROUNDING
from skchange_graph._typing import BoolArray, FloatArray
from skchange_graph.prognostics.fleet.kernels.binning import evenly_spaced
from skchange_graph.prognostics.fleet.kernels.features import History, hold_last
from skchange_graph.prognostics.fleet.kernels.index_model import Path
from skchange_graph.prognostics.fleet.kernels.settings import FLEET
from skchange_graph.prognostics.fleet.records import Record


class Filled(NamedTuple):
    """A unit's observed rows, with the varying sensors in units of their ranges."""

    ages: FloatArray
    values: FloatArray

    def path(self, intercept: float, weights: FloatArray) -> Path:
        """The health index, through a Hampel filter."""
        index = intercept + self.values @ weights
        if len(index) >= FLEET.fewest_for_outliers:
            index = hampel_filter(index, self.ages)
        return Path(self.ages, index)


@dataclass(frozen=True, eq=False)
class Sensors:
    """The sensors that vary, their centres and ranges, and some rows that show how they relate."""

    used: BoolArray
    centre: FloatArray
    scale: FloatArray
    sample: FloatArray

    @classmethod
    def of(cls, records: list[Record]) -> "Sensors":
        """Learn from the units given to ``fit``."""
        low = np.array([np.fmin.reduce(record.values) for record in records])
        high = np.array([np.fmax.reduce(record.values) for record in records])
        used = (high - low > SUM_ROUNDING * np.abs(high)).any(axis=0)
        if not used.any():
            raise ValueError("No sensor of X varies within a unit; pass one that shows the wear.")
        scale = np.fmax.reduce(high)[used] - np.fmin.reduce(low)[used]
        each = -(-FLEET.sample_rows // len(records))
        parts = [_interpolated(record, used).values for record in records]
        rows = np.vstack([part[evenly_spaced(len(part), each)] for part in parts if len(part)])
        rows = np.where(np.isnan(rows).all(axis=0), np.fmin.reduce(low)[used], rows)
        centre = np.nanmean(rows, axis=0)
        complete = ~np.isnan(rows).any(axis=1)
        rows = rows[complete] if complete.sum() > used.sum() else rows
        return cls(used, centre, scale, np.nan_to_num((rows - centre) / scale))

    def fill(self, record: Record) -> Filled:
        """Interpolate gaps; before and after a sensor's readings, regress it on the others."""
        ages, values = _interpolated(record, self.used)
        return Filled(ages, self._regressed((values - self.centre) / self.scale))

    def history(self, record: Record, intercept: float, weights: FloatArray) -> History:
        """The sensors with their gaps, and then a health index that takes no later reading."""
        ages, values = _observed(record, self.used)
        values = (values - self.centre) / self.scale
        has_ended = np.isnan(hold_last(values[::-1])[::-1])
        held = self._regressed(np.where(has_ended, np.nan, hold_last(values)))
        return History(ages, np.column_stack([values, intercept + held @ weights]))

    def _regressed(self, values: FloatArray) -> FloatArray:
        """Fill in from the other sensors, as a dead one's last reading would hide later wear."""
        missing = np.isnan(values)
        if missing.any():
            mean = self.sample.mean(axis=0)
            sample = self.sample - mean
            changes = np.diff(missing, axis=0).any(axis=1)
            for rows in np.split(np.arange(len(values)), np.flatnonzero(changes) + 1):
                if (lost := missing[rows[0]]).any():
                    slopes = np.linalg.lstsq(sample[:, ~lost], sample[:, lost], rcond=1e-4)[0]
                    seen = values[np.ix_(rows, ~lost)] - mean[~lost]
                    values[np.ix_(rows, lost)] = mean[lost] + seen @ slopes
        return values


def _observed(record: Record, used: BoolArray) -> Record:
    """The used sensors, on the rows in which one of them has a reading."""
    values = record.values[:, used]
    observed = ~np.isnan(values).all(axis=1)
    return Record(record.ages[observed], values[observed])


def _interpolated(record: Record, used: BoolArray) -> Record:
    """The observed rows, with their gaps bridged by straight lines."""
    ages, values = _observed(record, used)
    for column in np.flatnonzero(np.isnan(values).any(axis=0)):
        if (seen := ~np.isnan(values[:, column])).any():
            readings = ages[seen], values[seen, column]
            values[~seen, column] = np.interp(ages[~seen], *readings, np.nan, np.nan)
    return Record(ages, values)
