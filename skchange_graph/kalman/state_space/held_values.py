"""Telling a value that is merely held from one that was measured again and is the same."""

import math
from typing import NamedTuple, Self

import numpy as np

from skchange_graph._typing import FloatArray
from skchange_graph.kalman.state_space.settings import ESTIMATE


class RepeatRule(NamedTuple):
    """A value is held once it has repeated ``free_repeats`` times, unless it is an extreme.

    Those are where a count, a flag, a flow that stops or a sensor that saturates truly stays.
    """

    free_repeats: float = math.inf
    lowest: float = math.nan
    highest: float = math.nan

    @classmethod
    def of(cls, series: FloatArray) -> Self:
        """What a series shows to be usual. An analyser repeats most values, and seldom returns.

        A staircase with fewer levels than rows in each is rather a setpoint.
        """
        seen = series[~np.isnan(series)]
        starts = np.flatnonzero(np.diff(seen, prepend=np.nan) != 0)
        if len(starts) < ESTIMATE.fewest_runs:
            return cls()
        lengths = np.diff(starts, append=len(seen))
        returns = np.mean(seen[starts[2:]] == seen[starts[:-2]])
        if 1 < np.median(lengths) <= len(lengths) and returns < ESTIMATE.most_returns:
            return cls(0.0)
        longest = np.sort(lengths)[int(ESTIMATE.long_run * (len(lengths) - 1))]
        return cls(float(longest - 1), seen.min(), seen.max())

    def without_held(self, series: FloatArray) -> FloatArray:
        """The series with NaN for each value that is held."""
        rows = np.flatnonzero(~np.isnan(series))
        seen = series[rows]
        counts = np.arange(len(seen))
        repeats = counts - np.maximum.accumulate(counts * (np.diff(seen, prepend=np.nan) != 0))
        is_held = (repeats > self.free_repeats) & (seen != self.lowest) & (seen != self.highest)
        kept = series.copy()
        kept[rows[is_held]] = np.nan
        return kept
