"""Assigning observations to seasons and cycles."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skchange_graph.base.clock import is_temporal
from skchange_graph.base.input import Observations, as_observations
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
    if isinstance(period, str) and period == "auto":
        by_dates = "quarter" if data.time_unit == "quarter" else "month"
        period = by_dates if is_temporal(data.stamps) else 12
    if isinstance(period, str):
        check_choice("period, if not an integer,", period, ("auto", "month", "quarter", "week"))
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
    steps = _count_steps(data, period)[rows]
    unit = "year" if (period, data.time_unit) in ((12, "month"), (4, "quarter")) else "cycle"
    return Seasons(values, np.floor(steps / period), steps % period, steps / period, unit)


def _count_steps(data: Observations, period: int) -> IntArray:
    """Each row's steps since the first. Only integer times may leave steps out."""
    gaps = np.diff(data.times)
    if np.allclose(gaps, gaps[0]) and gaps[0] > 0:
        return np.arange(len(data))
    if data.stamps.dtype.kind not in "iu" or not gaps.all():
        raise ValueError(
            f"period={period} counts steps, but the times of x are irregular or repeat. With "
            "dates, use period='month', 'quarter' or 'week'; else give one row for each step, "
            "with NaN where it is missing."
        )
    return data.times.astype(np.int64) // np.gcd.reduce(gaps.astype(np.int64))
