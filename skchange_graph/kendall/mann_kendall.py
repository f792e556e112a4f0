"""The Mann-Kendall test."""

from typing import Any

import numpy as np
import pandas as pd

from skchange_graph.base import parameters
from skchange_graph.base.input import as_floats, as_observations
from skchange_graph.base.typing import Seed
from skchange_graph.kendall.procedure import MIN_ROWS, Procedure
from skchange_graph.kendall.verdict import MannKendallResult


def mann_kendall(
    x: Any,
    t: Any = None,
    *,
    alternative: str = "two-sided",
    method: str = "auto",
    correction: str | None = None,
    alpha: float = 0.05,
    axis: int | None = None,
    time_unit: str | None = None,
    lag: int | None = None,
    block_size: int | None = None,
    n_resamples: int = 999,
    random_state: Seed = 0,
    detection_limit: float | None = None,
    false_discovery: str | None = None,
    n_jobs: int | None = None,
) -> MannKendallResult:
    """Test one series, or each of many, for a monotone trend.

    Parameters
    ----------
    x : array-like, Series or DataFrame
        Several columns are several series.
    t : array-like of numbers or dates, optional
        The times; by default the index of ``x``. They may be irregular, and may repeat.
    alternative : {"two-sided", "increasing", "decreasing"}, default="two-sided"
    method : {"auto", "exact", "normal", "bootstrap"}, default="auto"
        "normal" corrects for ties and continuity. "exact" needs at most 170 untied
        observations. "auto" is exact for up to 10 of those. "bootstrap" resamples blocks, for
        serially correlated data.
    correction : {"hamed_rao", "yue_wang", "prewhiten", "trend_free_prewhiten"}, optional
        Allows for serial correlation. "hamed_rao" uses the lags that are significant at ``alpha``,
        so its p-value depends on that.
    alpha : float, default=0.05
        The level at which ``trend`` is declared.
    axis : int, optional
        The time axis of an array of any shape; the results have its other axes.
    time_unit : str, optional
        See :func:`sens_slope`.
    lag : int, optional
        The longest lag that "hamed_rao" and "yue_wang" use; by default all.
    block_size : int, optional
        For "bootstrap"; by default chosen from the autocorrelation.
    n_resamples : int, default=999
    random_state : int, Generator or None, default=0
    detection_limit : float, optional
        Values below it are tied. If the limit has changed over time, give the highest.
    false_discovery : {"bh", "by"}, optional
        Adjusts the p-values of many series to control the false discovery rate at ``alpha``, after
        Benjamini and Hochberg or, under any dependence, Benjamini and Yekutieli.
    n_jobs : int, optional
        Threads for many series.

    Examples
    --------
    >>> from skchange_graph.datasets import load_nile
    >>> print(mann_kendall(load_nile()))
    Mann-Kendall: decreasing (S = -1387, normal p = 3.7e-05); Sen's slope is -2.6 per year.
    """
    procedure = Procedure(
        alternative,
        method,
        correction,
        alpha,
        lag,
        block_size,
        n_resamples,
        random_state,
        detection_limit,
    )
    parameters.check_choice("false_discovery", false_discovery, (None, "bh", "by"))
    parameters.check_n_jobs(n_jobs)
    shape, labelled = None, isinstance(x, pd.DataFrame)
    if axis is not None:
        parameters.check_integer("axis", axis, -np.ndim(x), np.ndim(x) - 1)
        x, shape = _time_first(x, axis)
    data = as_observations(x, t, name="x", time_unit=time_unit, min_rows=0)
    if len(data.columns) == 1 and (axis is None or np.ndim(x) == 1):
        data.require_rows(MIN_ROWS, "x")
        fields = procedure.test_one(*data.observed()[:2])
    else:
        fields = procedure.test_many(data.values.T, data.times, false_discovery, n_jobs)
        if labelled:
            fields = [pd.Series(field, index=data.columns) for field in fields]
        else:
            fields = [field.reshape(shape or -1) for field in fields]
    return MannKendallResult(*[*fields, data.time_unit])


def _time_first(x: Any, axis: int) -> tuple[Any, tuple[int, ...] | None]:
    """A table with time down its rows and its labels kept; the other axes, if they were merged."""
    if np.ndim(x) <= 2 and axis % np.ndim(x) == 0:
        return x, None
    if isinstance(x, pd.DataFrame):
        return x.T, None
    grid = np.moveaxis(as_floats(x, name="x"), axis, 0)
    table = grid.reshape(len(grid), -1)
    if hasattr(x, "get_index"):  # xarray
        return pd.DataFrame(table, index=x.get_index(x.dims[axis])), grid.shape[1:]
    return table, grid.shape[1:]
