"""Assigning observations to seasons and cycles."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skchange_graph.base.input import as_observations
from skchange_graph.base.parameters import check_choice, check_integer
from skchange_graph.base.typing import FloatArray, IntArray


class Seasons(NamedTuple):
    """The observed values, each one's cycle and season, and the cycles since the first row."""

    values: FloatArray
    cycles: FloatArray
    seasons: IntArray
    elapsed: FloatArray
    unit: str


def read_seasons(x: Any, period: int | str) -> Seasons:
    """Read a series whose seasons are steps of a cycle, or parts of the calendar year."""
    data = as_observations(x, name="x", univariate=True, min_rows=3)
    values, _, rows = data.observed()
    if isinstance(period, str):
        check_choice("period, if not an integer,", period, ("month", "quarter", "week"))
        dates = (
            data.stamps.to_timestamp() if isinstance(data.stamps, pd.PeriodIndex) else data.stamps
        )
        if not isinstance(dates, pd.DatetimeIndex):
            raise ValueError(f"period={period!r} needs dates; give x a date index, or an integer.")
        # Weeks count from the first of January, so that none straddles two years.
        week = np.minimum((np.asarray(dates.day_of_year) - 1) // 7, 51)
        seasons = week if period == "week" else np.asarray(getattr(dates, period))
        elapsed = as_observations(x, time_unit="year").times
        return Seasons(
            values, np.asarray(dates.year, float)[rows], seasons[rows], elapsed[rows], "year"
        )
    check_integer("period", period, minimum=1)
    gaps = np.diff(data.times)
    if np.allclose(gaps, gaps[0]) and gaps[0] > 0:
        steps = rows
    elif data.stamps.dtype.kind in "iu":
        steps = data.times[rows].astype(np.int64)
    else:
        raise ValueError(
            f"period={period} counts steps, but the times of x are irregular. Use period='month', "
            "'quarter' or 'week', or put NaN where a step is missing."
        )
    unit = "year" if (period, data.time_unit) in ((12, "month"), (4, "quarter")) else "cycle"
    return Seasons(values, np.floor(steps / period), steps % period, steps / period, unit)
