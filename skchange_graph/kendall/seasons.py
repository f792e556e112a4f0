"""Assigning the rows of a series to seasons and cycles."""

from collections import Counter
from collections.abc import Mapping
from itertools import chain, pairwise
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from skchange_graph._input.containers.foreign import converted_if_foreign
from skchange_graph._input.parameters import check_choice, check_integer
from skchange_graph._input.series import TooFewValuesError
from skchange_graph._input.times.calendars import calendar_dates, first_days, holds_years
from skchange_graph._input.times.clock import elapsed_years, make_clock
from skchange_graph._input.times.year_tables import decimal_year_dates
from skchange_graph._stats.steps import exact_steps
from skchange_graph._typing import BoolArray, FloatArray, IntArray
from skchange_graph._warning import warn
from skchange_graph.kendall.kernels.slope_selection import count_slopes

Period: TypeAlias = int | Literal["auto", "month", "quarter", "week"]

_STEPS_IN_YEAR = {"month": 12, "quarter": 4}
_SHORTER_CYCLES = {"hour": (24, "day"), "day": (7, "week"), "business day": (5, "week")}
_UNNAMED_UNITS = ("step", "unit of time")


class Seasons(NamedTuple):
    """Each row's cycle and season, which is -1 where it has none."""

    cycles: FloatArray
    codes: IntArray
    labels: pd.Index  # of the codes
    elapsed: FloatArray  # the cycles since the first row, with their fractions
    period: int | str
    time_unit: str
    cycle_length: float = 1.0  # in the time unit


def read_seasons(
    data: Any, period: int | str, seasons: Any, year_start: int, time_unit: str | None
) -> Seasons:
    """The seasons of observations or of a grid, from steps, the calendar or the user's labels."""
    if isinstance(period, str):
        check_choice("period, if not an integer,", period, ("auto", "month", "quarter", "week"))
    else:
        check_integer("period", period, minimum=1)
    check_integer("year_start", year_start, 1, 12)
    stamps = data.stamps
    times = data.times
    unit = data.time_unit
    if len(times) < 3:
        raise TooFewValuesError(
            f"x has {len(times)} sample(s), and at least 3 are needed. Pass a longer series."
        )
    dated = decimal_year_dates(stamps, by_calendar=isinstance(period, str))
    if dated is not None:
        stamps = dated
        clock = make_clock(dated, None)
        times = clock.times(stamps)
        unit = clock.unit
    dates = calendar_dates(stamps) if isinstance(period, str) else None
    if dates is None and year_start != 1:
        raise ValueError(
            f"year_start={year_start} needs dates, and seasons of the calendar; give x a date "
            "index, and leave an integer period out."
        )
    if dates is not None:
        by_dates = "quarter" if unit == "quarter" else "month"
        found = _by_calendar(
            dates, stamps, by_dates if period == "auto" else str(period), year_start
        )
    elif period == "auto" and seasons is not None:
        found = _by_whole_times(stamps, times, unit)
    elif period == "auto" or not isinstance(period, str):
        found = _by_steps(
            stamps, times, unit, _STEPS_IN_YEAR.get(unit, 12) if period == "auto" else int(period)
        )
    else:
        raise ValueError(f"period={period!r} needs dates; give x a date index, or an integer.")
    if seasons is not None:
        found = _relabelled(
            found, seasons, calendar_dates(stamps), period == "auto" and unit == "step"
        )
    _require_two_cycles(found, unit if dates is not None else None)
    if period == "auto" and found.period == 12 and unit != "month":
        warn(
            "x has no dates, so a period of 12 steps is assumed. Pass period=12 if that is right, "
            "or the number of steps in a cycle."
        )
    if time_unit in (None, found.time_unit):
        return found
    length = np.ptp(make_clock(stamps, time_unit).times(stamps)) / np.ptp(found.elapsed)
    return found._replace(time_unit=str(time_unit), cycle_length=float(length))


def _by_calendar(
    dates: pd.DatetimeIndex, stamps: pd.Index, period: str, year_start: int
) -> Seasons:
    """Quarters and weeks count from the start of the year, so that none straddles two years."""
    years, months = np.divmod(np.asarray(12 * dates.year + dates.month - year_start, np.int64), 12)
    if period == "week":
        days = dates.tz_localize(None).to_numpy().astype("M8[D]") - first_days(years, year_start)
        codes = np.minimum(days.astype(np.int64) // 7, 51)
        labels = np.arange(1, 53)
    elif period == "quarter":
        codes = months // 3
        labels = np.arange(1, 5)
    else:
        codes = months
        labels = np.roll(np.arange(1, 13), 1 - year_start)
    cycles = (years - years[0]).astype(np.float64)
    return Seasons(
        cycles, codes, pd.Index(labels, name=period), elapsed_years(stamps), period, "year"
    )


def _by_steps(stamps: pd.Index, times: FloatArray, unit: str, period: int) -> Seasons:
    steps = exact_steps(times, stamps.dtype.kind in "iu")
    if steps is None:
        raise ValueError(
            f"period={period} counts steps, but the times of x are irregular or repeat. With "
            "dates, use period='month', 'quarter' or 'week'; with years, name each row's season in "
            "seasons=; else give one row for each step, with NaN where it is missing."
        )
    in_years = _STEPS_IN_YEAR.get(unit) == period and times[-1] == steps[-1]
    labels = pd.RangeIndex(1, period + 1, name="season")
    cycles = np.floor(steps / period)
    return Seasons(
        cycles, steps % period, labels, steps / period, period, "year" if in_years else "cycle"
    )


def _by_whole_times(stamps: pd.Index, times: FloatArray, unit: str) -> Seasons:
    """Times that count the cycles, such as years; the labels are yet to be filled in."""
    cycles = times
    if stamps.dtype.kind == "f":
        cycles = np.floor(stamps.to_numpy(np.float64)) - np.floor(stamps[0])
    if unit in _UNNAMED_UNITS and holds_years(stamps):
        unit = "year"
    return Seasons(cycles, np.zeros(len(times), np.int64), pd.Index([]), times, "labels", unit)


def _relabelled(found: Seasons, seasons: Any, dates: pd.Index | None, untimed: bool) -> Seasons:
    if isinstance(seasons, Mapping):
        if dates is None or not set(seasons) <= set(range(1, 13)):
            raise ValueError(
                "seasons, as a dict, maps the months 1 to 12 of a dated series to labels; got the "
                f"keys {list(seasons)}{' and no dates' * (dates is None)}."
            )
        seasons = dates.month.map(seasons.get)
    codes, labels = label_codes("seasons", seasons, len(found.cycles))
    found = found._replace(codes=codes, labels=labels.rename("season"), period="labels")
    if not untimed or found.time_unit == "year":
        return found
    rows = np.flatnonzero(codes >= 0)
    starts = rows[1:][_starts_over(codes[rows], labels)]
    cycles = np.searchsorted(starts, np.arange(len(codes)), side="right").astype(np.float64)
    return found._replace(cycles=cycles, elapsed=cycles, time_unit="cycle")


def _starts_over(codes: IntArray, labels: pd.Index) -> BoolArray:
    """Which steps begin a cycle, with the seasons in the order that needs the fewest cycles.

    The order in which they first appear is wrong if the first cycle lacks one.
    """
    places = [np.arange(len(labels)), _places_by_succession(codes, len(labels))]
    if labels.dtype.kind in "iuf" and len(labels):
        ranks = labels.argsort().argsort()
        places.append((ranks - ranks[0]) % len(labels))
    return min((np.diff(place[codes]) < 0 for place in places), key=np.count_nonzero)


def _places_by_succession(codes: IntArray, n_seasons: int) -> IntArray:
    """Each season's place in the cycle, if the one that most often follows it comes next."""
    followers: list[list[int]] = [[] for _ in range(n_seasons)]
    for (season, follower), _ in Counter(pairwise(codes.tolist())).most_common():
        followers[season].append(follower)
    places = np.full(n_seasons, -1)
    unplaced = iter(range(n_seasons))
    season = 0
    for place in range(n_seasons):
        options = chain(followers[season] if place else (), unplaced)
        season = next(option for option in options if places[option] < 0)
        places[season] = place
    return places


def label_codes(name: str, labels: Any, n_rows: int) -> tuple[IntArray, pd.Index]:
    """Number the labels of the rows in the order in which they appear; a blank one gets -1."""
    labels = converted_if_foreign(labels, name)
    if np.shape(labels) != (n_rows,):
        raise ValueError(f"{name} must hold {n_rows} labels; got shape {np.shape(labels)}.")
    series = pd.Series(labels if isinstance(labels, list) else np.asarray(labels))
    codes, distinct = pd.factorize(series.mask(series.isin([""])))
    return codes.astype(np.int64), pd.Index(distinct)


def _require_two_cycles(found: Seasons, step: str | None) -> None:
    labelled = found.codes >= 0
    if count_slopes(found.cycles[labelled], found.codes[labelled]):
        return
    remedy = "" if step is None else ", or give the steps in a shorter cycle as period="
    if step in _SHORTER_CYCLES:
        remedy = ", or period={} for the cycle of a {}".format(*_SHORTER_CYCLES[step])
    raise TooFewValuesError(
        f"With period={found.period!r}, no season of x is observed in two "
        f"{'years' if found.time_unit == 'year' else 'cycles'}. Pass a longer series{remedy}."
    )
