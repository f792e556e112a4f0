"""Which observations are compared: from a validated series to the record of its groups."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from skchange_graph._input.series import Observations, TooFewValuesError
from skchange_graph._stats.calendar_seasons import (
    Season,
    calendar_seasons,
    season_of_values,
    season_pvalues,
    shown_season,
)
from skchange_graph._stats.dependence import CLEAR
from skchange_graph._typing import IntArray
from skchange_graph.kendall.calibrated import centred_scores
from skchange_graph.kendall.kernels.record import Record
from skchange_graph.kendall.seasons import Period, Seasons, label_codes, read_seasons


@dataclass(frozen=True)
class Grouping:
    """The options that define the groups, other than those with an entry for each row."""

    period: Period | None = None  # None for no seasons, unless labels give them
    year_start: int = 1
    time_unit: str | None = None  # of a seasonal slope
    min_rows: int = 3

    @classmethod
    def of(cls, period: Any, seasons: Any, year_start: int, time_unit: str | None) -> "Grouping":
        """For a test that is seasonal only if it is given a period or labels."""
        if period is None and seasons is None:
            if year_start != 1:
                raise ValueError(
                    f"year_start={year_start!r} concerns seasons; pass period= or seasons= too."
                )
            return cls()
        return cls("auto" if period is None else period, year_start, time_unit)

    def unit_to_read(self, time_unit: str | None) -> str | None:
        """Seasons are counted in the series' own steps, and convert the slope themselves."""
        return time_unit if self.period is None else None


class Layout:
    """The groups of the rows of series that share their times. Each part is read when needed."""

    def __init__(
        self,
        grouping: Grouping,
        rows: Observations,
        seasons: Any = None,
        states: Any = None,
        covariate: Any = None,
    ) -> None:
        self.grouping = grouping
        self.rows = rows
        self.seasons = seasons
        self.states = states
        self.covariate = covariate

    @cached_property
    def given_seasons(self) -> Seasons | None:
        """The seasons that the caller asked for."""
        grouping = self.grouping
        if grouping.period is None:
            return None
        return read_seasons(
            self.rows, grouping.period, self.seasons, grouping.year_start, grouping.time_unit
        )

    @cached_property
    def calendar(self) -> list[Season]:
        """The seasons that the dates could show, if the caller asked for none."""
        if self.grouping.period is not None:
            return []
        return calendar_seasons(self.rows.stamps, self.rows.times, self.rows.time_unit)

    @cached_property
    def _state_codes(self) -> tuple[IntArray, pd.Index]:
        return label_codes("states", self.states, len(self.rows))

    @property
    def labels(self) -> pd.Index:
        """The names of the states or, without those, of the seasons."""
        if self.states is not None:
            return self._state_codes[1].rename("state")
        assert self.given_seasons is not None
        return self.given_seasons.labels

    @property
    def time_unit(self) -> str:
        """The unit of the record's times."""
        return (self.given_seasons or self.rows).time_unit

    @property
    def period(self) -> int | str | None:
        """The kind of seasons that the caller asked for."""
        return self.given_seasons.period if self.given_seasons else None

    def record(self, series: Observations, as_sites: bool = False) -> tuple[Record, IntArray]:
        """The observed values that have a group, and their rows. ``as_sites`` takes all columns."""
        series.require_rows(self.grouping.min_rows, "x")
        seen = ~np.isnan(series.values)
        seasons = self.given_seasons
        if seasons is not None:
            seen &= (seasons.codes >= 0)[:, None]
        if self.states is not None:
            seen &= (self._state_codes[0] >= 0)[:, None]
        rows, columns = np.nonzero(seen)
        if len(rows) < self.grouping.min_rows:
            raise TooFewValuesError(
                f"x has {len(rows)} value(s) with a season or state, and at least "
                f"{self.grouping.min_rows} are needed. Label more rows."
            )
        times = series.times if seasons is None else seasons.elapsed * seasons.cycle_length
        below, above = (None if m is None else m[seen] for m in (series.censored, series.above))
        record = Record(series.values[seen], times[rows], below, above=above).without_empty_masks()
        if as_sites:
            record = record.in_strata(columns)
        elif self.states is not None:
            record = record.in_strata(self._state_codes[0][rows])
        if seasons is not None:
            cycle_times = seasons.cycles[rows] * seasons.cycle_length
            record = record.in_seasons(seasons.codes[rows], cycle_times)
        return record, rows

    def season_to_allow_for(self, record: Record, rows: IntArray) -> Season | None:
        """The season of the dates that would mislead a test of the record."""
        if not self.calendar:
            return None
        seasons = [season.take(rows) for season in self.calendar]
        return shown_season(seasons, centred_scores(record), record.times)

    def overlooked_period(self, record: Record, rows: IntArray, search: bool) -> int | str | None:
        """A season that is clearly there: of the dates or, with ``search``, of any period."""
        if self.grouping.period is not None or not (self.calendar or search):
            return None
        scores = record.rank_scores()
        for season in self.calendar:
            if season_pvalues(season.take(rows), scores).of_levels <= CLEAR.significance:
                return season.name
        if not search or record.groups is not None or not np.diff(record.times).all():
            return None
        found = season_of_values(scores, record.times, len(scores))
        return found.name if found else None


def in_season(record: Record, season: Season | None) -> Record:
    """The record, with only the rows of one season compared."""
    if season is None:
        return record
    return record.in_seasons(season.codes, season.cycles.astype(np.float64) * season.length)


SeriesAnalysis = Callable[[Layout, Observations], dict[str, Any]]
