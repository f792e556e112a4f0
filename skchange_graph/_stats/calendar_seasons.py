"""The season that a trend test must allow for: that of the dates, or else one of the values."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from skchange_graph._input.times.calendars import calendar_dates
from skchange_graph._input.times.clock import elapsed_years
from skchange_graph._input.times.year_tables import decimal_year_dates
from skchange_graph._stats.rounding import SUM_ROUNDING
from skchange_graph._stats.seasons import SEASONS, estimate_period
from skchange_graph._stats.steps import nearest_steps, usual_step
from skchange_graph._typing import FloatArray, IntArray


@dataclass(frozen=True)
class CalendarSettings:
    """The numbers that decide whether a test compares each season only with itself."""

    significance: float = 0.05  # chosen: allowing for a season that is not there costs little
    fewest_repeats: float = 1.5  # on average, seasons in a cycle and cycles of a season; chosen
    # Even a season too weak to show passes for a trend if the seasons sampled change with time.
    # Sampled alike in c cycles, they explain 1 / c^2 of the time's variance: under 0.07 from 4 on.
    most_confounding: float = 0.07
    fewest_confounded_cycles: float = 4.0
    drift_significance: float = 0.01  # chosen: a sparse record loses much power to seasons
    most_seasons: int = 12  # into which a faint cycle is cut; they keep 98% of a sine's variance
    n_backfits: int = 3  # chosen: evenly sampled seasons need one


CALENDAR = CalendarSettings()


class Season(NamedTuple):
    """The place of each row in a cycle."""

    name: str | int  # "month", "hour" or "weekday", or the steps in a cycle
    codes: IntArray
    cycles: IntArray  # from 0
    length: float  # of a cycle, in the unit of the times
    n_seasons: int

    def take(self, rows: IntArray | slice) -> "Season":
        """The places of some rows."""
        return self._replace(codes=self.codes[rows], cycles=self.cycles[rows])

    def visits(self) -> IntArray:
        """Numbers from 0 for the runs of rows that share a season and a cycle."""
        starts = (np.diff(self.codes) != 0) | (np.diff(self.cycles) != 0)
        return np.append(0, np.cumsum(starts))


class SeasonPvalues(NamedTuple):
    """The evidence for a level in each season, and for a sine wave."""

    of_levels: float
    of_wave: float


def calendar_seasons(stamps: pd.Index, times: FloatArray, time_unit: str) -> list[Season]:
    """The months of the year, hours of the day and days of the week, if they repeat or drift."""
    decimal = decimal_year_dates(stamps, by_calendar=True)
    stamps = stamps if decimal is None else decimal
    dates = calendar_dates(stamps)
    if dates is None or not len(times) or times[-1] == times[0]:
        return []
    local = (dates if dates.tz is None else dates.tz_localize(None)).to_numpy()
    n_days = (local[-1] - local[0]) / np.timedelta64(1, "D")
    # Days count from a Thursday, and weeks from a Monday.
    cycles = {
        "month": (local.astype("M8[M]").view(np.int64), 12),
        "hour": (local.astype("M8[h]").view(np.int64), 24),
        "weekday": (local.astype("M8[D]").view(np.int64) + 3, 7),
    }
    found = []
    for name, (steps, period) in cycles.items():
        n_visits = 1 + int(np.count_nonzero(np.diff(steps)))
        whole, codes = np.divmod(steps, period)
        if not (_repeats(n_visits, codes, whole) or _months_drift(name, codes, whole)):
            continue
        if name != "month":
            length = np.ptp(times) / n_days * (1 if name == "hour" else 7)
        else:
            length = 1.0 if time_unit == "year" else np.ptp(times) / elapsed_years(stamps)[-1]
        found.append(Season(name, codes, whole - whole[0], float(length), period))
    return found


def shown_season(seasons: list[Season], scores: FloatArray, times: FloatArray) -> Season | None:
    """The first of these that the rank scores show, or that the sampling confounds with time."""
    for season in seasons:
        # A faint season is mostly a smooth one, so two tests share the significance.
        pvalue = 2 * min(season_pvalues(season, scores))
        if pvalue <= CALENDAR.significance or is_confounded(season, times):
            return season
    return None


def season_of_values(values: FloatArray, times: FloatArray, span: int) -> Season | None:
    """A cycle of any length that the values show, for a test of ``span`` rows at a time.

    A faint cycle may be evenly spaced changes, so it counts only if the test spans several.
    """
    period = estimate_period(values[:, None], times)
    if period is None:
        return None
    length = round(period.length) if period.is_strong else period.length
    n_seasons = round(length) if period.is_strong else min(round(length), CALENDAR.most_seasons)
    places = np.round(nearest_steps(times) * n_seasons / length).astype(np.int64)
    cycles, codes = np.divmod(places, n_seasons)
    season = Season(round(length), codes, cycles, length * usual_step(times), n_seasons)
    if period.is_strong:
        return season
    is_repeated = span >= SEASONS.fewest_repeats * length
    is_shown = season_pvalues(season, values).of_levels <= CALENDAR.significance
    return season if is_repeated and is_shown else None


def season_pvalues(season: Season, scores: FloatArray) -> SeasonPvalues:
    """F tests beside a line, on the mean of each visit, whose rows may be correlated in any way."""
    visits = season.visits()
    counts = np.bincount(visits)
    firsts = np.cumsum(counts) - counts
    codes = season.codes[firsts]
    means = np.bincount(visits, scores) / counts
    phases = codes / season.n_seasons
    elapsed = season.cycles[firsts] + phases
    y = means - means.mean()
    x = elapsed - elapsed.mean()
    of_line = _misfit(y, x)
    if not _repeats(len(y), codes, season.cycles) or of_line <= SUM_ROUNDING * (means @ means):
        return SeasonPvalues(1.0, 1.0)

    def pvalue(misfit: float, n_more: int) -> float:
        df = len(y) - n_more - 2
        gain = max(of_line - misfit, 0) / max(misfit, SUM_ROUNDING * of_line)
        return float(fdtrc(n_more, df, gain * df / n_more)) if df > 0 else 1.0

    n_seasons = int(np.count_nonzero(np.bincount(codes)))
    of_levels = _misfit(_less_means(y, codes), _less_means(x, codes))
    angles = 2 * np.pi * phases
    design = np.array([np.ones(len(x)), x, np.cos(angles), np.sin(angles)]).T
    of_wave = np.sum((y - design @ np.linalg.lstsq(design, y)[0]) ** 2)
    return SeasonPvalues(pvalue(of_levels, n_seasons - 1), pvalue(of_wave, 2))


def is_confounded(season: Season, times: FloatArray) -> bool:
    """Whether the seasons that were sampled change over the record."""
    n_visits = season.visits()[-1] + 1
    if not _repeats(n_visits, season.codes, season.cycles):
        return _months_drift(season.name, season.codes, season.cycles)
    if n_visits < CALENDAR.fewest_confounded_cycles * np.count_nonzero(np.bincount(season.codes)):
        return False
    within = _less_means(times, season.codes)
    explained = 1 - within.var() / times.var()
    return explained > CALENDAR.most_confounding


def _months_drift(name: str | int, codes: IntArray, cycles: IntArray) -> bool:
    """Whether the month of a sparse record, such as a yearly visit, moves with the years.

    The months of yearly peaks differ too, but by chance; an F test tells the two apart.
    """
    if name != "month":
        return False
    years, months = np.divmod(np.unique(12 * cycles + codes), 12)  # of the visits
    n_months = len(np.unique(months))
    if n_months < 2 or len(months) < CALENDAR.fewest_repeats * n_months:
        return False
    within = _less_means(years.astype(np.float64), months).var()
    gain = (years.var() - within) / max(within, SUM_ROUNDING)
    df = len(months) - n_months
    return bool(fdtrc(n_months - 1, df, gain * df / (n_months - 1)) <= CALENDAR.drift_significance)


def without_season(values: FloatArray, times: FloatArray, season: Season) -> FloatArray:
    """The values less their season's median distance from a moving mean over one cycle."""
    # A quarter of a step keeps the ends of the windows off the times, and so off rounding.
    centres = times - usual_step(times) / 4
    starts = np.searchsorted(times, centres - season.length / 2)
    stops = np.searchsorted(times, centres + season.length / 2)
    centred = values - np.median(values)

    def medians(numbers: FloatArray) -> FloatArray:
        return pd.Series(numbers).groupby(season.codes).transform("median").to_numpy()

    pattern = medians(centred)
    for _ in range(CALENDAR.n_backfits):
        sums = np.append(0, np.cumsum(centred - pattern))
        pattern = medians(centred - (sums[stops] - sums[starts]) / np.maximum(stops - starts, 1))
    spread = np.ptp(values) or 1.0
    # Rounded, so that what an exact pattern leaves is tied rather than ordered by chance.
    return np.round((centred - pattern) / spread, 9) * spread


def _repeats(n_visits: int, codes: IntArray, cycles: IntArray) -> bool:
    """Whether seasons recur, and cycles hold several: yearly peaks are no monthly series."""
    n_seasons = np.count_nonzero(np.bincount(codes))
    n_cycles = 1 + np.count_nonzero(np.diff(cycles))
    return bool(n_visits >= CALENDAR.fewest_repeats * max(n_seasons, n_cycles))


def _less_means(numbers: FloatArray, codes: IntArray) -> FloatArray:
    return numbers - np.bincount(codes, numbers)[codes] / np.bincount(codes)[codes]


def _misfit(y: FloatArray, x: FloatArray) -> float:
    """The residual sum of squares of a line through the origin."""
    return float(y @ y - (x @ y) ** 2 / (x @ x or 1.0))
