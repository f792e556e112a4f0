"""Running the procedure over one series or many, whatever their groups."""

import math
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import false_discovery_control

from skchange_graph._input import parameters
from skchange_graph._input.containers.foreign import is_grid
from skchange_graph._input.many.mapping import Blanks, Columns, blank_columns, each_column
from skchange_graph._input.many.series_sets import SeriesSet
from skchange_graph._input.series import Observations
from skchange_graph._pace import check_operations
from skchange_graph.kendall.corrections import warn_if_unreliable
from skchange_graph.kendall.grouping import Grouping, Layout, SeriesAnalysis
from skchange_graph.kendall.procedure import Procedure
from skchange_graph.kendall.results import trend_of

# What a skipped series gets. The first field of each is NaN for no other series.
LINE_BLANKS: Blanks = dict.fromkeys(
    ("n_censored", "n_above", "slope", "intercept", "residual_autocorrelation"), math.nan
)
TEST_BLANKS: Blanks = {
    **LINE_BLANKS,
    **dict.fromkeys(("statistic", "variance", "z", "pvalue", "tau"), math.nan),
    **{"direction_confidence": math.nan, "trend": "skipped", "method": ""},
}
LIMIT_BLANKS: Blanks = dict.fromkeys(("low_slope", "high_slope"), math.nan)
GROUPED_BLANKS: Blanks = {
    **TEST_BLANKS,
    **LIMIT_BLANKS,
    **dict.fromkeys(("heterogeneity_statistic", "heterogeneity_pvalue"), math.nan),
    "group_correlation": math.nan,
}


def analyse_each(
    data: SeriesSet,
    grouping: Grouping,
    analyse: SeriesAnalysis,
    blanks: Blanks,
    n_jobs: int | None = None,
    compiled: Procedure | None = None,
) -> dict[str, Any]:
    """The fields of the one series, or a column of each of ``blanks`` for many.

    The procedure ``compiled`` tests the series that have no groups all at once.
    """
    if data.single is not None:
        return analyse(Layout(grouping, data.single, **data.paired), data.single)
    shared = {
        name: data.of_times(partial(_of_layout, name, grouping)) for name in ("time_unit", "period")
    }
    test = partial(analyse_columns, grouping, analyse, blanks, compiled)
    return data.apply(test, blanks, n_jobs) | shared


def analyse_columns(
    grouping: Grouping,
    analyse: SeriesAnalysis,
    blanks: Blanks,
    compiled: Procedure | None,
    batch: Observations,
    **paired: Any,
) -> Columns:
    """The fields of series that share their times."""
    layout = Layout(grouping, batch, **paired)
    one_by_one = partial(each_column, partial(analyse, layout), blanks)
    if compiled is None or (compiled.is_calibrated and layout.calendar):
        return one_by_one(batch)
    columns = blank_columns(blanks, len(batch.columns))
    columns |= compiled.test_rows(np.ascontiguousarray(batch.values.T), batch.times)
    masks = [mask.any(axis=0) for mask in (batch.censored, batch.above) if mask is not None]
    if masks:
        censored = np.flatnonzero(np.any(masks, axis=0))
        for name, column in one_by_one(batch.select(censored)).items():
            columns[name][censored] = column
    return columns


def run_tests(
    data: SeriesSet,
    grouping: Grouping,
    procedure: Procedure,
    analyse: SeriesAnalysis,
    blanks: Blanks,
    false_discovery: str | None = None,
    n_jobs: int | None = None,
) -> dict[str, Any]:
    """The same for a test, whose p-values may be adjusted for the number of series."""
    parameters.check_choice("false_discovery", false_discovery, (None, "bh", "by"))
    parameters.check_n_jobs(n_jobs)
    operations = procedure.operations_each(data.n_rows, data.n_series, data.may_be_censored)
    check_duration(data, operations, procedure.max_seconds)
    warn_if_unreliable(procedure.correction, procedure.lag)
    # A shared generator would be drawn from in an order that depends on the threads.
    threads = n_jobs if isinstance(procedure.random_state, int) else None
    compiled = procedure if procedure.is_compiled(data.n_rows, data.n_series) else None
    fields = analyse_each(data, grouping, analyse, blanks, threads, compiled)
    if false_discovery and not data.is_single:
        return _control_false_discoveries(fields, blanks, false_discovery, procedure)
    return fields


def plain_test(procedure: Procedure, layout: Layout, series: Observations) -> dict[str, Any]:
    """The test and the line of one series."""
    record, fields = procedure.prepared(layout, series)
    del fields["group_correlation"]
    return fields | procedure.test_and_line(record)


def check_duration(data: SeriesSet, operations_each: float, max_seconds: float) -> None:
    """Refuse work that would take too long. A lazy grid is left to its scheduler."""
    if not data.is_lazy:
        remedy = "Pass fewer rows or series, use a quicker method"
        check_operations(operations_each * data.n_series, max_seconds, remedy)


def _of_layout(name: str, grouping: Grouping, rows: Observations, **paired: Any) -> Any:
    return getattr(Layout(grouping, rows, **paired), name)


def _control_false_discoveries(
    fields: dict[str, Any], blanks: Blanks, rule: str, procedure: Procedure
) -> dict[str, Any]:
    if is_grid(fields["z"]):
        import xarray

        computed = xarray.Dataset({name: fields[name] for name in blanks}).compute()
        fields = fields | {name: computed[name] for name in blanks}
    s, z, pvalue, method = (
        np.array(fields[name]) for name in ("statistic", "z", "pvalue", "method")
    )
    if (tested := ~np.isnan(pvalue)).any():
        pvalue[tested] = false_discovery_control(pvalue[tested], method=rule)
        method[tested] += f", {rule}-adjusted"
    trend = trend_of(np.where(z, z, s), pvalue, procedure.alternative, procedure.alpha)
    adjusted = {"pvalue": pvalue, "method": method, "trend": trend}
    return fields | {name: _labelled_as(fields[name], new) for name, new in adjusted.items()}


def _labelled_as(old: Any, new: np.ndarray) -> Any:
    if isinstance(old, pd.Series):
        return pd.Series(new, index=old.index)
    return old.copy(data=new) if is_grid(old) else new
