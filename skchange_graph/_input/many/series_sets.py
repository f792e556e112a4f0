"""The three layouts of many series: columns that share their times, a panel and a grid."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from skchange_graph._input.grid import Grid
from skchange_graph._input.many import mapping
from skchange_graph._input.many.mapping import BatchTest, Blanks, SeriesTest
from skchange_graph._input.series import Observations, TooFewValuesError
from skchange_graph._input.values.censoring import NonDetects, read_censored
from skchange_graph._typing import FloatArray

_FEWEST_ROWS = 3  # no test takes fewer, and fewer dates show no step


@dataclass(frozen=True, eq=False, kw_only=True)
class SeriesSet:
    """Validated series. A test gets ``Observations``, and the ``paired`` arguments by name."""

    n_series: int
    n_rows: int  # of the longest
    may_be_censored: bool
    is_polars: bool = False
    is_lazy: bool = False
    single: Observations | None = None  # if the caller gave one series, and expects plain numbers
    paired: dict[str, Any] = field(default_factory=dict)

    @property
    def is_single(self) -> bool:
        """Whether the result holds numbers, and not a column for each field."""
        return self.single is not None

    def each(
        self, test: SeriesTest, blanks: Blanks, max_seconds: float = math.inf
    ) -> dict[str, Any]:
        """The fields that ``test`` gives for the single series, or for each of many."""
        if self.single is not None:
            return test(self.single, **self.paired)
        test_batch = partial(mapping.each_column, test, blanks, max_seconds=max_seconds)
        return self.apply(test_batch, blanks, max_seconds=max_seconds)

    def apply(
        self,
        test: BatchTest,
        blanks: Blanks,
        n_jobs: int | None = None,
        max_seconds: float = math.inf,
    ) -> dict[str, Any]:
        """Each field for all series, laid out and labelled as they were."""
        raise NotImplementedError

    def of_times(self, function: Callable[..., Any]) -> Any:
        """What follows from the times alone: one value, or a Series if a panel's series differ."""
        raise NotImplementedError

    @property
    def time_unit(self) -> Any:
        """What one unit of the times is."""
        return self.of_times(lambda series, **_: series.time_unit)


@dataclass(frozen=True, eq=False, kw_only=True)
class TableSet(SeriesSet):
    """The columns of a table, or the series along one axis of an array."""

    table: Observations
    layout: pd.Index | list[int] | None  # the labels of the results, or their shape

    def apply(
        self,
        test: BatchTest,
        blanks: Blanks,
        n_jobs: int | None = None,
        max_seconds: float = math.inf,
    ) -> dict[str, Any]:
        """Test the columns in blocks."""
        columns = mapping.in_blocks(partial(test, **self.paired), blanks, self.table, n_jobs)
        fields = mapping.finished(columns, blanks, self.table.stamps)
        if isinstance(self.layout, pd.Index):
            return {name: pd.Series(column, self.layout) for name, column in fields.items()}
        return {name: column.reshape(self.layout or -1) for name, column in fields.items()}

    def of_times(self, function: Callable[..., Any]) -> Any:
        """The value for the times that all columns share."""
        return function(self.table, **self.paired)


@dataclass(frozen=True, eq=False, kw_only=True)
class PanelSet(SeriesSet):
    """Series with times of their own. Each member holds one or more of them as its columns."""

    members: list[TableSet]
    keys: pd.Index  # one for each series

    def apply(
        self,
        test: BatchTest,
        blanks: Blanks,
        n_jobs: int | None = None,
        max_seconds: float = math.inf,
    ) -> dict[str, Any]:
        """Test the members in turn."""
        parts = []
        for numbers in mapping.series_batches(len(self.members), max_seconds):
            for member in self.members[numbers.start : numbers.stop]:
                parts.append(test(member.table, **member.paired))
        stamps = [member.table.stamps[:0] for member in self.members]
        is_alike = len({each.dtype for each in stamps}) == 1
        common = stamps[0] if is_alike else pd.Index([], dtype=object)
        fields = mapping.finished(mapping.joined(parts, blanks), blanks, common)
        return {name: pd.Series(column, self.keys) for name, column in fields.items()}

    def of_times(self, function: Callable[..., Any]) -> Any:
        """The value for each member, of which those with too few rows have no say."""
        values = np.full(len(self.members), None)
        for i, member in enumerate(self.members):
            with suppress(TooFewValuesError):
                member.table.require_rows(_FEWEST_ROWS, "x")
                values[i] = member.of_times(function)
        distinct = set(values) - {None}
        if len(distinct) < 2:
            return next(iter(distinct), None)
        return pd.Series(values.repeat([member.n_series for member in self.members]), self.keys)


@dataclass(frozen=True, eq=False, kw_only=True)
class GridSet(SeriesSet):
    """The cells of an xarray array. An empty cell is masked, as land is, and gets no warning."""

    grid: Grid
    non_detects: NonDetects | None = None  # a limit that is applied to each chunk
    loaded: Observations | None = None  # the cells as columns, if flags or text made that needed

    def apply(
        self,
        test: BatchTest,
        blanks: Blanks,
        n_jobs: int | None = None,
        max_seconds: float = math.inf,
    ) -> dict[str, Any]:
        """Test the cells chunk by chunk."""
        on_chunk = partial(self._on_chunk, partial(test, **self.paired), blanks, n_jobs)
        dtypes = {name: mapping.dtype_of(blank, self.grid.stamps) for name, blank in blanks.items()}
        return self.grid.apply(on_chunk, dtypes)

    def of_times(self, function: Callable[..., Any]) -> Any:
        """The value for the times that all cells share; no chunk is computed."""
        return function(self._observations(np.empty((len(self.grid.times), 0))), **self.paired)

    def _on_chunk(
        self, test: BatchTest, blanks: Blanks, n_jobs: int | None, rows: FloatArray
    ) -> list[np.ndarray]:
        kept = np.flatnonzero(~np.isnan(rows).all(axis=1))
        batch = (
            self._observations(rows[kept].T) if self.loaded is None else self.loaded.select(kept)
        )
        columns = mapping.in_blocks(test, blanks, batch, n_jobs)
        fields = []
        for name, found in mapping.finished(columns, blanks, self.grid.stamps).items():
            # Missing labels are NaN or NaT, as their type has it.
            blank = None if blanks[name] is pd.NaT else blanks[name]
            fields.append(np.full(len(rows), blank, found.dtype))
            fields[-1][kept] = found
        return fields

    def _observations(self, values: FloatArray) -> Observations:
        grid = self.grid
        below = None
        if self.non_detects is not None and values.size:
            values, below, _, _ = read_censored(values, self.non_detects, grid.name)
        columns = pd.RangeIndex(values.shape[1])
        return Observations(
            values, grid.times, grid.stamps, grid.stamps, columns, grid.clock, below
        )
