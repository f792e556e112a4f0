"""A series prepared for a test of one shift: its scores, and their partial sums.

A series of n values has n - 1 splits. Split k lies between values k and k + 1, counted from 0.
"""

from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from scipy.stats import rankdata

from skchange_graph._input.series import Observations
from skchange_graph._stats.calendar_seasons import Season, calendar_seasons
from skchange_graph._typing import BoolArray, FloatArray, IntArray

ShiftCorrection: TypeAlias = Literal["calibrated"] | None


@dataclass(frozen=True)
class ShiftSeries:
    """The n observed values of a series, and how a test treats them."""

    values: FloatArray
    scores: FloatArray  # standardised values, or twice the centred mid-ranks; they sum to zero
    times: FloatArray
    rows: IntArray  # of the values among the rows given, which may have gaps
    stamps: Any  # the time label of each row given
    ranked: bool
    calibrated: bool
    seasons: list[Season]  # the cycles of the calendar that the dates repeat

    @classmethod
    def of(cls, data: Observations, correction: ShiftCorrection, ranked: bool) -> "ShiftSeries":
        """Score the one column of ``data``."""
        data.require_rows(3, "x")
        values, times, rows = data.observed()
        if ranked:
            # The number of values below each one, less the number above it.
            scores = 2 * rankdata(values) - (len(values) + 1.0)
        else:
            # Scaled to [0, 1] first, so that the squares neither overflow nor vanish.
            scores = standardized((values - values.min()) / (np.ptp(values) or 1.0))
        calibrated = correction is not None
        calendar = calendar_seasons(data.stamps, data.times, data.time_unit)
        seasons = [season.take(rows) for season in calendar]
        return cls(values, scores, times, rows, data.stamps, ranked, calibrated, seasons)

    @property
    def splittable(self) -> BoolArray:
        """(split,): where a shift can lie, which is not between two values of one time."""
        return np.diff(self.times) > 0

    def partial_sums(self, scores: FloatArray | None = None) -> FloatArray:
        """(..., split): the sum of the scores before each split, or zero if it is not splittable.

        The ``scores``, (..., n), are by default those of the series itself.
        """
        if scores is None:
            scores = self.scores
        return np.cumsum(scores[..., :-1], axis=-1) * self.splittable


def standardized(values: FloatArray) -> FloatArray:
    """Mean 0 and sample standard deviation 1 along the last axis; a constant becomes zeros."""
    centred = values - values.mean(axis=-1, keepdims=True)
    deviation = values.std(axis=-1, ddof=1, keepdims=True)
    return centred / np.where(deviation > 0, deviation, 1.0)


def explained_squares(sums: FloatArray) -> FloatArray:
    """(..., split): by how much a shift at each split lowers the scores' sum of squares.

    With k scores before the split and partial sum S, the means are S / k and -S / (n - k).
    """
    n = sums.shape[-1] + 1
    n_before = np.arange(1.0, n)
    return sums**2 * (n / (n_before * (n - n_before)))
