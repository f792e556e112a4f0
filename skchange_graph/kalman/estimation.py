"""Getting a model: as given, from statsmodels, or estimated from data that may hold shifts."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag

from skchange_graph.base.typing import FloatArray
from skchange_graph.base.values import require_squarable
from skchange_graph.kalman import outliers
from skchange_graph.kalman.breaks import NOISE_FLOOR, find_breaks
from skchange_graph.kalman.model import StateSpaceModel

_MAX_ORDER = 4
_ROWS_PER_COEFFICIENT = 10
_MAX_RADIUS = 0.99
_LEAST_SCALE = 1e-30


class Estimate(NamedTuple):
    """A model of the rows that pass the ``gates``, and the largest ``outlier`` among those."""

    model: StateSpaceModel
    gates: FloatArray
    outlier: float


def check_model(model: Any) -> None:
    """Require a model, a fitted statsmodels state space result, or None."""
    if not (
        model is None or isinstance(model, StateSpaceModel) or hasattr(model, "filter_results")
    ):
        raise ValueError(
            "model must be a StateSpaceModel, a fitted statsmodels state space result, or None "
            f"to estimate one; got {model!r}."
        )


def resolve_model(model: Any, values: FloatArray) -> StateSpaceModel:
    """The model for these columns."""
    if model is None:
        require_squarable(values)
        return _estimate(values)[0]
    model = model if isinstance(model, StateSpaceModel) else _from_statsmodels(model.filter_results)
    model._check_columns(values)
    return model


def resolve_with_outliers(model: Any, values: FloatArray) -> Estimate:
    """Like ``resolve_model``, but an estimate sets outliers aside. A given model has none."""
    if model is not None:
        return Estimate(resolve_model(model, values), np.full(values.shape[1], np.inf), 0.0)
    require_squarable(values)
    gates = outliers.find_gates(values)
    passed = outliers.screened(values, gates, outliers.no_history(len(gates)))
    model, levelled = _estimate(passed)
    return Estimate(model, gates, outliers.largest_outlier(model, passed, levelled, gates))


def _from_statsmodels(result: Any) -> StateSpaceModel:
    def constant(name: str) -> FloatArray:
        by_time = getattr(result, name)
        if not np.allclose(by_time, by_time[..., :1], atol=0):
            raise ValueError(
                f"The model's {name} varies in time; remove regressors and trends first."
            )
        return by_time[..., 0]

    a, b, selection, drift = map(constant, ("transition", "design", "selection", "state_intercept"))
    mean = constant("obs_intercept")
    if drift.any():
        if np.abs(np.linalg.eigvals(a)).max() > 1 - 1e-9:
            raise ValueError("The model has a unit root and a drift; difference the series first.")
        mean = mean + b @ np.linalg.solve(np.eye(len(a)) - a, drift)
    return StateSpaceModel(
        a, b, selection @ constant("state_cov") @ selection.T, constant("obs_cov"), mean=mean
    )


def _estimate(values: FloatArray) -> tuple[StateSpaceModel, FloatArray]:
    """An autoregression around each regime's level; BIC picks its order and its form.

    Also returns the values with all regimes brought to one level.
    """
    n, d = values.shape
    means, scales, n_levels, deviations = np.zeros(d), np.ones(d), np.ones(d), np.zeros((n, d))
    for column, series in enumerate(values.T):
        rows = np.flatnonzero(~np.isnan(series))
        means[column] = series[rows].mean() if len(rows) else 0.0
        if len(rows) >= 3 and np.ptp(series[rows]) > 0:
            scales[column] = series[rows].std()
            standard = (series[rows] - means[column]) / scales[column]
            regimes = np.split(standard, find_breaks(standard))
            deviations[:, column], n_levels[column] = np.nan, len(regimes)
            deviations[rows, column] = np.concatenate(
                [regime - regime.mean() for regime in regimes]
            )
        else:  # any change counts
            scales[column] = max(abs(means[column]) * NOISE_FLOOR, _LEAST_SCALE)
    lags, noise = _autoregression(deviations, n_levels)
    order = lags.shape[1] // d
    scale = np.tile(scales, order)
    transition = _companion(lags) * scale[:, None] / scale
    state_cov = block_diag(noise * np.outer(scales, scales), np.zeros((d * (order - 1),) * 2))
    model = StateSpaceModel(
        transition, np.eye(d, d * order), state_cov, np.zeros((d, d)), mean=means
    )
    return model, means + deviations * scales


def _autoregression(deviations: FloatArray, n_levels: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The coefficients, lag by lag, and the noise covariance."""
    d = deviations.shape[1]
    for longest in range(min(_MAX_ORDER, len(deviations) - 2), 0, -1):
        table = np.hstack(
            [deviations[longest - lag : len(deviations) - lag] for lag in range(longest + 1)]
        )
        complete = table[~np.isnan(table).any(axis=1)]
        if len(complete) >= _ROWS_PER_COEFFICIENT * longest:
            table = complete
            break
    else:  # too few complete rows: a missing lag counts as no deviation
        table = np.nan_to_num(table)
    now, past, n = table[:, :d], table[:, d:], len(table)
    fits = []
    for order in range(1, longest + 1):
        own = np.zeros((d, d * order))
        for i in range(d):
            own[i, i::d] = np.linalg.lstsq(past[:, i : d * order : d], now[:, i])[0]
        fits.append((own, d * order))
        if d > 1 and n >= _ROWS_PER_COEFFICIENT * d * order:
            fits.append((np.linalg.lstsq(past[:, : d * order], now)[0].T, d * d * order))

    def noise_of(lags: FloatArray) -> FloatArray:
        errors = now - past[:, : lags.shape[1]] @ lags.T
        cov = errors.T @ errors / max(n - n_levels.max() - lags.shape[1] / d, 1)
        # Shrinking keeps the covariance invertible when there are few rows for the columns.
        return cov * n / (n + d) + np.diag(cov.diagonal() * d / (n + d) + NOISE_FLOOR)

    lags = min(fits, key=lambda f: n * np.linalg.slogdet(noise_of(f[0]))[1] + f[1] * math.log(n))[0]
    # Least squares is biased towards zero, the more so for each level that is fitted.
    memory = lags.reshape(d, -1, d).sum(axis=1).diagonal()
    lags[:, :d] += np.diag(2 * memory + n_levels * (1 + memory)) / n
    radius = np.abs(np.linalg.eigvals(_companion(lags))).max()
    lags *= (_MAX_RADIUS / max(radius, _MAX_RADIUS)) ** (1 + np.arange(lags.shape[1]) // d)
    return lags, noise_of(lags)


def _companion(lags: FloatArray) -> FloatArray:
    return np.vstack([lags, np.eye(lags.shape[1] - len(lags), lags.shape[1])])
