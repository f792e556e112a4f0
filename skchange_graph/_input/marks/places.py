"""Marks, and the rows at which positions and dates put them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from skchange_graph._input.labels import true_rows, warn_of_truth
from skchange_graph._input.series import Observations
from skchange_graph._input.times.clock import is_temporal
from skchange_graph._input.times.stamps import as_stamps, holds_dates
from skchange_graph._typing import BoolArray, IntArray

FORMS = (
    "Give positions, dates, a label for each row, a frame with a column ilocs or position, or "
    "regions in the columns start, end and changes. Several people's opinions go in a list or dict."
)


class Marks(NamedTuple):
    """One opinion on a series. Each change lies in the rows from a start to before its stop."""

    starts: IntArray
    stops: IntArray
    are_regions: bool  # else the marks are places, which a finding may miss by a margin
    is_labelled: BoolArray  # (n_rows,): where no mark means no change

    def on_rows(self, kept: IntArray) -> "Marks":
        """The same opinion on the series that a transformer made of the rows from each ``kept``."""
        starts = np.searchsorted(kept, self.starts)
        stops = np.maximum(np.searchsorted(kept, self.stops), starts + 1)
        return Marks(starts, stops, self.are_regions, self.is_labelled[kept])


def marks_at(positions: IntArray, n_rows: int) -> Marks:
    starts = np.setdiff1d(positions, [0, n_rows])
    return Marks(starts, starts + 1, False, np.ones(n_rows, bool))


def marked_rows(entries: pd.Index, data: Observations) -> IntArray:
    """The rows of positions or dates, in any order. A blank says that there is no change."""
    entries = entries.dropna().infer_objects()
    rows = rows_at(entries, data, "The positions in y")
    if not holds_dates(entries):
        if len(rows) > 2 * len(np.unique(rows)):
            raise ValueError(
                f"y mostly repeats itself, but has {len(rows)} values for {len(data)} rows, so it "
                f"is no label for each row. {FORMS}"
            )
        return rows
    is_outside = (rows == 0) | (rows == len(data))
    if is_outside.any():
        warn_of_truth(
            f"y marks {entries[is_outside][0]}, but a change can only lie after {data.stamps[0]} "
            f"and up to {data.stamps[-1]}. Marks left out: {is_outside.sum()} of {len(rows)}."
        )
    return rows


def rows_at(entries: pd.Index, data: Observations, name: str) -> IntArray:
    """Positions as they are, and for each date the first row on or after it."""
    if holds_dates(entries):
        return np.searchsorted(data.times, times_of(entries, data))
    return true_rows(entries.to_numpy(), len(data), name)


def times_of(dates: pd.Index, data: Observations) -> np.ndarray:
    """On the clock of the series. Where its rows are periods, a date stands for its period."""
    stamps = as_stamps(dates, "y")
    has_lone_zone = _has_zone(stamps) and not _has_zone(data.stamps)
    if stamps is None or stamps.hasnans or not is_temporal(data.stamps) or has_lone_zone:
        raise ValueError(
            f"y holds dates such as {dates[0]!r}, which cannot be placed among the times of X, "
            f"such as {data.stamps[0]!r}. Give both full dates, both with a time zone or without, "
            "or give y row positions."
        )
    if isinstance(data.stamps, pd.PeriodIndex) and isinstance(stamps, pd.DatetimeIndex):
        stamps = stamps.to_period(data.stamps.freq)
    return data.clock.times(stamps)


def _has_zone(stamps: pd.Index | None) -> bool:
    return getattr(stamps, "tz", None) is not None
