"""Gorinevsky's monotone trend with sparse jumps."""

import math
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from skchange_graph._input.series import Observations, as_observations
from skchange_graph._input.values.floats import as_floats
from skchange_graph._progress import progress_bar
from skchange_graph._typing import FloatArray, TimeUnit
from skchange_graph.monotone.fitting import MonotoneTrendResult, counted_rows, fit_trend
from skchange_graph.monotone.options import (
    MAX_SIZE,
    Direction,
    Increments,
    Loss,
    MonotoneOptions,
    Penalty,
    Shape,
    Solver,
)
from skchange_graph.monotone.parameter_docs import with_shared_parameters
from skchange_graph.monotone.resets import warn_unless_monotone

MIN_ROWS = 3


@with_shared_parameters
def monotone_trend(
    y: Any,
    t: Any = None,
    *,
    slope_penalty: Penalty = "auto",
    jump_penalty: Penalty = "auto",
    direction: Direction = "increasing",
    shape: Shape = "auto",
    resets: Any = None,
    order: Literal[1, 2] = 2,
    coupling: float = 1.0,
    increments: Increments = "exponential",
    max_jump: float = math.inf,
    max_inflection: float = math.inf,
    prior_mean: Any = None,
    prior_weight: Any = None,
    weights: Any = None,
    loss: Loss = "squared",
    refit: bool | None = None,
    solver: Solver = "exact",
    time_unit: TimeUnit | None = None,
    max_size: int = MAX_SIZE,
) -> MonotoneTrendResult:
    """Fit a trend that never falls, with few jumps and few changes of slope.

    The level x and the slope s move by ``x[i] = x[i-1] + s[i-1] dt + u[i]`` and
    ``s[i] = s[i-1] + v[i]``, where no jump u and no slope is negative. The fit minimises
    ``sum((y - x)**2) / 2 + jump_penalty * sum(u) + slope_penalty * sum(abs(v))``, with the signs
    of v set by ``shape``. It uses future rows too.

    Parameters
    ----------
    y : array-like, Series or DataFrame
        Several columns are fitted each on its own.
    t : str or array-like of numbers or dates, optional
        The times, or the name of their column; by default the dates or the index of ``y``.
        Rows of one time share one level.
    {slope_penalty jump_penalty direction shape resets order coupling increments}
    {max_jump max_inflection prior_mean prior_weight}
    weights : array-like, optional
        One for each row, inversely proportional to its noise variance. Zero skips the row.
    {loss refit solver time_unit max_size}

    Returns
    -------
    MonotoneTrendResult
        The trend and its slope at each row, with its jumps, inflections and resets.

    See Also
    --------
    MonotoneJumpDetector : The events as change points, checked against wear that only wanders.
    MonotoneTrendForecaster : Forecasts and remaining life.
    MonotoneTrendFilter : The trend as a transformer, causal if wanted.

    References
    ----------
    {gorinevsky}

    Examples
    --------
    >>> from skchange_graph.datasets import make_wear
    >>> monotone_trend(make_wear(noise=0.3).data).jumps.nonzero()[0]
    array([20, 55])
    """
    options = MonotoneOptions(
        slope_penalty=slope_penalty,
        jump_penalty=jump_penalty,
        direction=direction,
        shape=shape,
        resets=resets,
        order=order,
        coupling=coupling,
        increments=increments,
        max_jump=max_jump,
        max_inflection=max_inflection,
        prior_mean=prior_mean,
        prior_weight=prior_weight,
        loss=loss,
        refit=refit,
        solver=solver,
        max_size=max_size,
    )
    data = as_observations(y, t, name="y", time_unit=time_unit, min_rows=MIN_ROWS)
    fits = fit_columns(data, options, None if weights is None else _as_weights(weights, data))
    return fits[0] if len(fits) == 1 else _side_by_side(fits)


def fit_columns(
    data: Observations, options: MonotoneOptions, weights: FloatArray | None = None
) -> list[MonotoneTrendResult]:
    """Fit each column on its own."""
    for label, values in zip(data.columns, data.values.T, strict=True):
        require_trend(values[counted_rows(values, weights)], label)
    fits = []
    with progress_bar(len(data.columns), "column") as bar:
        for column in range(len(data.columns)):
            fits.append(fit_column(data, column, options, weights))
            bar.update()
    return fits


def fit_column(
    data: Observations, column: int, options: MonotoneOptions, weights: FloatArray | None = None
) -> MonotoneTrendResult:
    """Fit one column, and warn if it is plainly not monotone."""
    values = data.values[:, column]
    fit = fit_trend(values, data.times, options, weights, data.time_unit, clock=data.clock)
    rows = counted_rows(values, weights)
    resets = None if options.resets is None else np.flatnonzero(fit.resets[rows])
    warn_unless_monotone(data, column, rows, fit.direction, resets)
    return fit


def require_trend(values: FloatArray, label: Any) -> None:
    """Raise unless a column has enough observations for a trend."""
    count = np.count_nonzero(~np.isnan(values))
    if count < MIN_ROWS:
        raise ValueError(
            f"Column {label!r} has {count} sample(s) that are not missing, and a trend needs at "
            f"least {MIN_ROWS}. Drop it, or pass a longer series."
        )


def _side_by_side(fits: list[MonotoneTrendResult]) -> MonotoneTrendResult:
    """One result for several columns: each field that can differ gains a last axis."""
    stacked: dict[str, Any] = {
        name: np.stack([vars(fit)[name] for fit in fits], axis=-1)
        for name in vars(fits[0])
        if name not in ("solver", "time_unit")
    }
    return replace(fits[0], **stacked)


def _as_weights(weights: Any, data: Observations) -> FloatArray:
    numbers = as_floats(weights, name="weights")
    if numbers.shape != (len(data),):
        raise ValueError(f"weights must hold {len(data)} numbers, one a row; got {numbers.shape}.")
    labelled = isinstance(weights, pd.Series) and not isinstance(data.index, pd.RangeIndex)
    if labelled and not weights.index.equals(data.index):
        raise ValueError("weights has another index than y; align it, or pass weights.to_numpy().")
    numbers[np.isnan(data.values).all(axis=1)] = 0  # a missing row may lack its weight too
    bad = np.flatnonzero(np.isnan(numbers) | (numbers < 0))
    if len(bad):
        raise ValueError(
            f"weights holds {numbers[bad[0]]} at position {bad[0]}; use 0 to skip a row."
        )
    return numbers
