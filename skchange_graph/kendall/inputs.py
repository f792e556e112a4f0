"""Reading the data of the Kendall functions: series, sites and covariates."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from skchange_graph._input.containers.foreign import converted_if_foreign, is_grid
from skchange_graph._input.containers.panel import as_panel
from skchange_graph._input.containers.tables import as_pandas
from skchange_graph._input.many.long_tables import identifier_columns
from skchange_graph._input.many.reading import read_series_set
from skchange_graph._input.many.series_sets import PanelSet, SeriesSet
from skchange_graph._input.pairing import check_same_rows
from skchange_graph._input.series import Observations, as_observations
from skchange_graph._input.times.clock import is_temporal, make_clock
from skchange_graph._input.values.censoring import NonDetects
from skchange_graph._typing import FloatArray
from skchange_graph._warning import warn
from skchange_graph.kendall.grouping import Grouping


def read_grouped(
    x: Any,
    t: Any,
    axis: int | None,
    dim: Hashable | None,
    time_unit: str | None,
    non_detects: NonDetects,
    grouping: Grouping,
    **paired: Any,
) -> SeriesSet:
    """One series or many, with the labels of their groups. A table of years by months is one."""
    data = read_series_set(
        x,
        t,
        axis=axis,
        dim=dim,
        time_unit=grouping.unit_to_read(time_unit),
        non_detects=non_detects,
        period=grouping.period,
        joins_years=True,
        paired=paired,
    )
    if not isinstance(data, PanelSet):
        for name in ("seasons", "states"):
            check_same_rows(name, paired.get(name), x)
    return data


def read_sites(
    X: Any, t: Any, dim: Hashable | None, time_unit: str | None, non_detects: NonDetects
) -> Observations:
    """A column for each site, from a table, a grid, a panel or a long table."""
    if not is_grid(X) and _is_stacked(converted_if_foreign(X, "X"), t, non_detects):
        panel = read_series_set(X, t, non_detects=non_detects)
        assert isinstance(panel, PanelSet)
        return _side_by_side(panel, time_unit)
    return as_observations(X, t, time_unit=time_unit, min_rows=3, dim=dim, non_detects=non_detects)


def _is_stacked(X: Any, t: Any, non_detects: NonDetects) -> bool:
    if not isinstance(X, pd.Series | pd.DataFrame):
        return False
    if as_panel(X) is not None:
        return True
    named = [given for given in (t, *non_detects) if isinstance(given, str)]
    return isinstance(X, pd.DataFrame) and bool(identifier_columns(X, t, named))


def _side_by_side(panel: PanelSet, time_unit: str | None) -> Observations:
    """The series on the union of their times. A site's replicates get rows of their own."""
    values = []
    sides = []
    for table in (member.table for member in panel.members):
        replicates = np.arange(len(table)) - np.searchsorted(table.times, table.times)
        rows = pd.MultiIndex.from_arrays([table.stamps, replicates])
        side = np.zeros(table.values.shape)
        for sign, mask in ((-1, table.censored), (1, table.above)):
            if mask is not None:
                side[mask] = sign
        values.append(pd.DataFrame(table.values, rows))
        sides.append(pd.DataFrame(side, rows))
    wide, side = (pd.concat(tables, axis=1, sort=False).sort_index() for tables in (values, sides))
    stamps = wide.index.get_level_values(0)
    clock = make_clock(stamps, time_unit)
    below, above = (
        mask if mask.any() else None
        for mask in (np.less(side.values, 0), np.greater(side.values, 0))
    )
    return Observations(
        wide.to_numpy(), clock.times(stamps), stamps, stamps, panel.keys, clock, below, above
    )


def read_covariate(covariate: Any, x: Any, stamps: pd.Index, t: Any = None) -> FloatArray:
    """The value of a second series at each row of the first, whose times are ``stamps``."""
    table = as_pandas(covariate, "covariate")
    shares_time = isinstance(t, str) and isinstance(table, pd.DataFrame) and t in table
    other = as_observations(table, t if shares_time else None, name="covariate", univariate=True)
    if len(other) != (n_rows := len(stamps)):
        raise ValueError(f"covariate must have the same rows as x: {n_rows}, not {len(other)}.")
    if not (is_temporal(stamps) and is_temporal(other.stamps) and _has_date_column(x, covariate)):
        check_same_rows("covariate", covariate, x)
    elif len(differing := np.flatnonzero(stamps != other.stamps)):
        check_same_rows("covariate", covariate, x)
        row = differing[0]  # no error, as a sample at noon may well be paired with the day's flow
        warn(
            f"x and covariate are paired row by row, but row {row} is dated {stamps[row]} in x and "
            f"{other.stamps[row]} in covariate. Align the two, unless that is meant."
        )
    return other.values[:, 0]


def _has_date_column(*series: Any) -> bool:
    """Whether one of these single series is a table, whose other column must be its dates."""
    return any(np.ndim(table := as_pandas(each)) == 2 and np.shape(table)[1] > 1 for each in series)
