"""Resets as the user meets them: reading their times, and warning that some may be missing."""

from typing import Any

import numpy as np
import pandas as pd

from skchange_graph._input.series import Observations
from skchange_graph._input.times.clock import Clock
from skchange_graph._typing import FloatArray, IntArray
from skchange_graph._warning import warn
from skchange_graph.monotone.direction import better_direction
from skchange_graph.monotone.reset_search import NO_RESETS, Wear, large_drops
from skchange_graph.monotone.settings import RESETS

_FEWEST_ROWS = 4  # three leave a single residual to estimate the noise from


class NotMonotoneWarning(UserWarning):
    """A series given to a monotone method has a large drop, or runs against ``direction``.

    See Also
    --------
    monotone_trend : Its ``resets`` and ``direction`` are the remedies.
    """


def given_resets(resets: Any, times: FloatArray, clock: Clock | None) -> IntArray:
    """The first row at or after each of the time labels ``resets``, if within the record."""
    rows = np.unique(np.searchsorted(times, times_of("resets", resets, clock)))
    return rows[(rows > 0) & (rows < len(times))]


def times_of(name: str, labels: Any, clock: Clock | None) -> FloatArray:
    """Time labels on a series' clock. Text and plain dates are read in its calendar."""
    index = pd.Index(labels if np.ndim(labels) else [labels])
    try:
        if index.hasnans:
            raise ValueError("One is missing.")
        if clock is None or index.empty:
            return index.to_numpy(float)
        clock_has_dates = isinstance(clock.origin, pd.Timestamp | pd.Period)
        are_numbers_or_durations = index.dtype.kind in "iufm"
        if clock_has_dates and not are_numbers_or_durations:
            zone = clock.origin.tz if isinstance(clock.origin, pd.Timestamp) else None
            index = _as_dates(index, zone)
        return clock.times(index)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"{name} must be times of the same kind as those of the series; got {labels!r}. "
            f"For row numbers, pass y.index[rows]. {error}"
        ) from None


def _as_dates(labels: pd.Index, zone: Any) -> pd.DatetimeIndex:
    """Those without a time zone are taken to be in ``zone``."""
    if isinstance(labels, pd.PeriodIndex):
        labels = labels.to_timestamp()
    dates = pd.DatetimeIndex(labels)
    return dates.tz_localize(zone) if dates.tz is None else dates


def warn_unless_monotone(
    data: Observations, column: int, rows: IntArray, direction: str, resets: IntArray | None
) -> None:
    """Warn of a trend the wrong way, or of a large drop if ``resets`` were not asked for.

    ``rows`` are the rows of the column that count, and ``resets`` are positions among them.
    """
    if len(rows) < _FEWEST_ROWS:
        return
    values = data.values[rows, column]
    if direction == "auto":
        direction = better_direction(values, np.ones(len(rows)))
    wear = Wear.of(values, data.times[rows], direction)
    name = f"Column {data.columns[column]!r}" if len(data.columns) > 1 else "The series"

    messages = []
    if _runs_the_other_way(wear, NO_RESETS if resets is None else resets):
        other = "decreasing" if direction == "increasing" else "increasing"
        messages.append(
            f"{name} is {other}, but direction={direction!r}, so its trend is nearly flat. "
            f"Pass direction={other!r} or 'auto'."
        )
    drops = large_drops(wear, RESETS.drops_for_a_warning) if resets is None else NO_RESETS
    if len(drops):
        messages.append(
            f"{name} has a large drop in wear at {data.stamps[rows[drops[0]]]}, which a monotone "
            "trend cannot follow. If that was maintenance, pass its times as resets, or "
            "resets='auto'."
        )
    if messages:
        warn(" ".join(messages), NotMonotoneWarning)


def _runs_the_other_way(wear: Wear, resets: IntArray) -> bool:
    """Whether that leaves much less error, and saves in each cycle as much as a reset must."""
    n_cycles = len(resets) + 1
    other_error = wear.negated().error(resets)
    return wear.error(resets) > RESETS.wrong_way_ratio * other_error + wear.reset_cost * n_cycles
