"""Gorinevsky's monotone trend with sparse jumps."""

import math
from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd

from skchange_graph.base.input import Observations, as_floats, as_observations
from skchange_graph.base.typing import FloatArray
from skchange_graph.trend.fitting import MonotoneTrendResult, fit_trend
from skchange_graph.trend.options import MAX_SIZE, MonotoneOptions

MIN_ROWS = 3


def monotone_trend(
    y: Any,
    t: Any = None,
    *,
    slope_penalty: float | str = "auto",
    jump_penalty: float | str = "auto",
    direction: str = "increasing",
    order: int = 2,
    coupling: float = 1.0,
    increments: str = "exponential",
    max_jump: float = math.inf,
    max_inflection: float = math.inf,
    prior_mean: Any = None,
    prior_weight: Any = None,
    weights: Any = None,
    loss: str = "squared",
    refit: bool | None = None,
    solver: str = "exact",
    time_unit: str | None = None,
    max_size: int = MAX_SIZE,
) -> MonotoneTrendResult:
    """Fit a trend whose level and slope never fall, with few jumps and inflections.

    It minimises half the squared residuals, plus ``slope_penalty`` times the sum of the
    inflections and ``jump_penalty`` times the sum of the jumps. It uses future rows too.

    Parameters
    ----------
    y : array-like, Series or DataFrame
        Several columns are fitted each on its own.
    t : array-like of numbers or dates, optional
        The times; by default the index of ``y``. Rows of one time share one level.
    slope_penalty, jump_penalty : float or "auto", default="auto"
        The paper's two penalties. "auto" keeps the events that stand out from the noise or, with
        ``refit=False``, aims at the least squared error.
    direction : {"increasing", "decreasing", "auto"}, default="increasing"
        "decreasing" fits the mirror image, and "auto" whichever an isotonic fit prefers.
    order : {2, 1}, default=2
        1 has jumps and no slope; at ``jump_penalty=0`` it is isotonic regression.
    coupling : float, default=1.0
        The paper's alpha: the trend's slope is this times the slope state. ``slope_penalty``,
        ``max_inflection`` and the prior refer to the state, and the result to the trend.
    increments : {"exponential", "half_gaussian", "uniform"}, default="exponential"
        "half_gaussian" penalises half the squares of the increments, and gives a smooth trend.
        "uniform" bounds them instead of penalising them.
    max_jump, max_inflection : float, default=inf
        The bounds of uniform increments, for each row.
    prior_mean : (level, slope), optional
        The state expected at the first observation.
    prior_weight : float, pair or 2 x 2 matrix, optional
        The paper's Q0, in the same order: the noise variance over the prior's covariance.
    weights : array-like, optional
        One for each row, inversely proportional to its noise variance. Zero skips the row.
    loss : {"squared", "huber"}, default="squared"
        "huber" resists outliers.
    refit : bool, optional
        Whether to refit the events found without penalty, which undoes their shrinkage. By
        default, when a penalty of exponential increments is "auto".
    solver : {"exact", "osqp"}, default="exact"
        Which solves the penalised problem; paths and refits are always exact. An answer that
        fails the optimality conditions gives a warning.
    time_unit : str, optional
        See :func:`sens_slope`.
    max_size : int, default=10_000
        The most observations accepted for OSQP or for uniform increments. Others have no limit.

    Examples
    --------
    >>> from skchange_graph.datasets import make_wear
    >>> monotone_trend(make_wear(noise=0.3).data).jumps.nonzero()[0]
    array([20, 55])
    """
    arguments = locals()
    options = MonotoneOptions(**{f.name: arguments[f.name] for f in fields(MonotoneOptions)})
    data = as_observations(y, t, name="y", time_unit=time_unit, min_rows=MIN_ROWS)
    fits = fit_columns(data, options, None if weights is None else _as_weights(weights, data))
    if len(fits) == 1:
        return fits[0]
    names = [field.name for field in fields(MonotoneTrendResult)][:-2]
    stacked: dict[str, Any] = {n: np.stack([getattr(f, n) for f in fits], axis=-1) for n in names}
    return replace(fits[0], **stacked)


def fit_columns(
    data: Observations, options: MonotoneOptions, weights: FloatArray | None = None
) -> list[MonotoneTrendResult]:
    """Fit each column on its own."""
    for label, values in zip(data.columns, data.values.T, strict=True):
        require_trend(values if weights is None else np.where(weights, values, np.nan), label)
    return [fit_trend(v, data.times, options, weights, data.time_unit) for v in data.values.T]


def require_trend(values: FloatArray, label: Any) -> None:
    """Raise unless a column has enough observations for a trend."""
    if (count := np.count_nonzero(~np.isnan(values))) < MIN_ROWS:
        raise ValueError(
            f"Column {label!r} has {count} sample(s) that are not missing, and a trend needs at "
            f"least {MIN_ROWS}. Drop it, or pass a longer series."
        )


def _as_weights(weights: Any, data: Observations) -> FloatArray:
    numbers = as_floats(weights, name="weights")
    if numbers.shape != (len(data),):
        raise ValueError(f"weights must hold {len(data)} numbers, one a row; got {numbers.shape}.")
    labelled = isinstance(weights, pd.Series) and not isinstance(data.index, pd.RangeIndex)
    if labelled and not weights.index.equals(data.index):
        raise ValueError("weights has another index than y; align it, or pass weights.to_numpy().")
    numbers[np.isnan(data.values).all(axis=1)] = 0
    if (bad := np.flatnonzero(~(numbers >= 0))).size:
        raise ValueError(
            f"weights holds {numbers[bad[0]]} at position {bad[0]}; use 0 to skip a row."
        )
    return numbers
