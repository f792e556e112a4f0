"""Choosing a stream's cycle: the one asked for, or a day or a week that the data shows."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.stats import pearsonr

from skchange_graph._input.times.clock import DAY, Clock
from skchange_graph._stats.autoregression import lag_one
from skchange_graph._stats.calendar_seasons import Season, season_pvalues
from skchange_graph._stats.outliers import clip_extremes
from skchange_graph._stats.steps import usual_step
from skchange_graph._typing import FloatArray, IntArray
from skchange_graph._warning import warn
from skchange_graph.exceptions import ApproximationWarning
from skchange_graph.kalman.llr.schedule import Schedule
from skchange_graph.kalman.state_space.settings import ESTIMATE

_HOUR = DAY / 24


def with_period(schedule: Schedule, stamps: pd.Index, period: int) -> Schedule:
    """A cycle of so many rows. If those take whole days, it follows the local clock."""
    if len(stamps) < ESTIMATE.fewest_cycles * period:
        raise ValueError(
            f"period={period} needs two cycles to learn from, and X has {len(stamps)} rows. "
            "Pass a longer series, or period=None."
        )
    seconds = _local_seconds(schedule, stamps)
    if seconds is not None and schedule.clock and schedule.clock.basis in ("elapsed", "wall"):
        step = usual_step(seconds)
        spans = seconds[period:] - seconds[:-period]
        # Rows that are always absent, as at night, make every cycle longer than its steps.
        usual = np.median(spans)
        span = usual if usual - spans.min() < step / 2 else period * step
        n_days = round(span / DAY)
        if n_days and step < DAY + _HOUR and abs(span - n_days * DAY) < max(step / 2, span / 1000):
            return _of_days(schedule, n_days, round(span / step), step)
    return replace(schedule, n_phases=period)


def with_shown_cycle(schedule: Schedule, stamps: pd.Index, values: FloatArray) -> Schedule:
    """A week or else a day, if some column shows it and there are enough to learn from."""
    seconds = _local_seconds(schedule, stamps)
    if seconds is None:
        return schedule
    step = usual_step(seconds)
    for n_days, width in ((7, DAY), (1, _HOUR)):
        length = n_days * DAY
        is_long_enough = np.ptp(seconds) + 1.5 * step >= ESTIMATE.fewest_cycles * length
        if is_long_enough and step < min(length / 2, DAY) + _HOUR:
            pvalues = [_pvalue(seconds, series, length, max(width, step)) for series in values.T]
            if min(pvalues) * len(pvalues) < ESTIMATE.cycle_significance:
                return _of_days(
                    schedule, n_days, round(length / max(step, ESTIMATE.finest_phase)), step
                )
    return schedule


def warn_of_short_cycle(schedule: Schedule, stamps: pd.Index, values: FloatArray) -> None:
    """Warn if the rows seem to follow the day or the week, but hold too few of them to learn it."""
    seconds = _local_seconds(schedule, stamps)
    if seconds is None or schedule.clock is None:
        return
    step = usual_step(seconds)
    n_days = (np.ptp(seconds) + 1.5 * step) / DAY
    length = 1 if n_days < ESTIMATE.fewest_cycles else 7
    days_needed = ESTIMATE.fewest_cycles * length
    if not length / 2 <= n_days < days_needed:
        return
    since_monday = seconds + _seconds_since_monday(schedule.clock.origin)
    pvalues = [_short_pvalue(since_monday, series, length) for series in values.T]
    if min(pvalues) * len(pvalues) < ESTIMATE.short_cycle_significance:
        name = "daily" if length == 1 else "weekly"
        warn(
            f"X seems to have a {name} cycle (period={round(length * DAY / step)}), which takes "
            f"{days_needed} days to learn, and X spans {np.ptp(seconds) / DAY:.1f}. "
            "Expect false alarms from it, until you fit on a longer series.",
            ApproximationWarning,
        )


def _short_pvalue(since_monday: FloatArray, series: FloatArray, n_days: int) -> float:
    """Of a daily wave in a column's hourly means, or of a weekend in its daily ones."""
    bins, means = _means(since_monday, series, _HOUR if n_days == 1 else DAY)
    if len(bins) < 3 or not np.ptp(means):
        return 1.0
    if n_days == 1:
        turns = np.exp(2j * np.pi * bins / 24)
        pattern = (turns * np.conj(turns @ (means - means.mean()))).real
    else:
        pattern = 1.0 * (bins % 7 >= 5)
    return pearsonr(pattern, means - means.mean()).pvalue if np.ptp(pattern) else 1.0


def _local_seconds(schedule: Schedule, stamps: pd.Index) -> FloatArray | None:
    """Since the first row of fit, by the wall clock; None unless the stream is dated."""
    clock = schedule.clock
    if clock is None or not isinstance(clock.origin, pd.Timestamp | pd.Period):
        return None
    return Clock(clock.origin, "wall", 1.0, "second").times(stamps)


def _seconds_since_monday(stamp: pd.Timestamp | pd.Period) -> float:
    return stamp.day_of_week * DAY + stamp.hour * _HOUR + stamp.minute * 60 + stamp.second


def _of_days(schedule: Schedule, n_days: int, n_phases: int, step: float) -> Schedule:
    assert schedule.clock is not None
    width = n_days * DAY / n_phases
    origin = schedule.clock.origin
    if width > 1.5 * step:  # a phase holds several rows, and is a minute of the clock
        start = origin.to_timestamp() if isinstance(origin, pd.Period) else origin
        origin = start + pd.Timedelta(seconds=(width - step) / 2 - start.second)
    cycle_clock = Clock(origin, "wall", width, "phase")
    return replace(
        schedule, n_phases=n_phases, cycle_clock=cycle_clock, phases_per_step=step / width
    )


def _means(seconds: FloatArray, series: FloatArray, width: float) -> tuple[IntArray, FloatArray]:
    """The bins of this width that have values, and the mean in each."""
    is_seen = ~np.isnan(series)
    bins, members = np.unique(seconds[is_seen] // width, return_inverse=True)
    return bins.astype(np.int64), np.bincount(members, series[is_seen]) / np.bincount(members)


def _pvalue(seconds: FloatArray, series: FloatArray, length: float, width: float) -> float:
    """Of a cycle in the means of a column's hours or days, without their lag-one correlation."""
    n_seasons = round(length / width)
    bins, means = _means(seconds + 0.5, series, length / n_seasons)
    if len(bins) <= n_seasons / 2 + 2 or not np.ptp(means):
        return 1.0
    means = clip_extremes(means)
    means = means - means.mean()
    cycles, codes = np.divmod(bins[1:], n_seasons)
    season = Season(n_seasons, codes, cycles, length, n_seasons)
    return 2 * min(season_pvalues(season, means[1:] - lag_one(means) * means[:-1]))
