"""Estimating a model from data that may themselves hold shifts."""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from skchange_graph.base.typing import FloatArray
from skchange_graph.kalman.model import StateSpaceModel

_MIN_REGIME = 5
_BREAK_PRICE = 3.0  # times log n: BIC for a level, with its position counted twice
_MAX_COEFFICIENT = 0.99
_NOISE_FLOOR = 1e-8  # a variance relative to the column's, so that exact data keep a likelihood


def check_model(model: Any) -> None:
    """Require a model or None."""
    if not (model is None or isinstance(model, StateSpaceModel)):
        raise ValueError(
            f"model must be a StateSpaceModel, or None to estimate one; got {model!r}."
        )


def resolve_model(model: StateSpaceModel | None, values: FloatArray) -> StateSpaceModel:
    """The model given, if it fits the columns; else an AR(1) per column with correlated noise."""
    if model is not None:
        model._centre(values)
        return model
    n_rows, n_columns = values.shape
    means, coefficients, variances = np.zeros(n_columns), np.zeros(n_columns), np.ones(n_columns)
    residuals = np.zeros_like(values)
    for column, series in enumerate(values.T):
        rows = np.flatnonzero(~np.isnan(series))
        means[column] = series[rows].mean() if len(rows) else 0.0
        if len(rows) >= 3 and np.ptp(series[rows]) > 0:
            scale = series[rows].std()
            standard = (series[rows] - means[column]) / scale
            coefficients[column], variance, errors = _fit_autoregression(standard)
            variances[column] = variance * scale**2
            residuals[rows[1:], column] = errors / math.sqrt(
                max(float(errors @ errors), _NOISE_FLOOR)
            )
    # Shrinking keeps the covariance invertible when there are few rows for the columns.
    correlation = residuals.T @ residuals * n_rows / (n_rows + n_columns)
    np.fill_diagonal(correlation, 1.0)
    noise = correlation * np.outer(np.sqrt(variances), np.sqrt(variances))
    return StateSpaceModel(np.diag(coefficients), np.eye(n_columns), noise, 0 * noise, mean=means)


def _fit_autoregression(series: FloatArray) -> tuple[float, float, FloatArray]:
    """The coefficient, noise variance and residuals of an AR(1) whose level may break."""
    pairs = np.column_stack([series[:-1], series[1:]])
    n = len(pairs)
    edges = [0, n]
    while True:
        centred = np.vstack([pairs[a:b] - pairs[a:b].mean(axis=0) for a, b in pairwise(edges)])
        edge = _best_break(centred, edges)
        if edge is None:
            break
        edges = sorted([*edges, edge])
    before, after = centred.T
    coefficient = before @ after / max(before @ before, _NOISE_FLOOR)
    # Least squares is biased towards zero, the more so for each level that is fitted.
    coefficient += (2 * coefficient + (len(edges) - 1) * (1 + coefficient)) / n
    coefficient = float(np.clip(coefficient, -_MAX_COEFFICIENT, _MAX_COEFFICIENT))
    errors = after - coefficient * before
    return coefficient, max(errors @ errors / max(n - len(edges), 1), _NOISE_FLOOR), errors


def _best_break(centred: FloatArray, edges: list[int]) -> int | None:
    """The break that most lowers the residuals, with the coefficient refitted, if it is
    worth it.
    """
    n = len(centred)
    cuts = np.arange(1, n)
    regime = np.searchsorted(edges, cuts, side="right")
    left, right = cuts - np.take(edges, regime - 1), np.take(edges, regime) - cuts
    allowed = np.minimum(left, right) >= _MIN_REGIME
    if not allowed.any():
        return None
    sums = np.cumsum(centred, axis=0)[:-1][allowed]  # each regime sums to zero
    weights = 1 / left[allowed] + 1 / right[allowed]
    scatter = centred.T @ centred
    errors = _squared_error(scatter - weights[:, None, None] * sums[:, :, None] * sums[:, None, :])
    gain = n * math.log(float(_squared_error(scatter)) / errors.min())
    return int(cuts[allowed][errors.argmin()]) if gain > _BREAK_PRICE * math.log(n) else None


def _squared_error(scatter: FloatArray) -> FloatArray:
    explained = scatter[..., 0, 1] ** 2 / np.maximum(scatter[..., 0, 0], _NOISE_FLOOR)
    return np.maximum(scatter[..., 1, 1] - explained, _NOISE_FLOOR)
