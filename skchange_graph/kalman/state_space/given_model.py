"""Checking what a user gives: the columns, and a model of ours or of statsmodels."""

from typing import Any

import numpy as np

from skchange_graph._input.parameters import check_size
from skchange_graph._typing import FloatArray
from skchange_graph.kalman.state_space.initialisation import is_stable
from skchange_graph.kalman.state_space.model import StateSpaceModel, require_model_columns


def check_model(model: Any) -> None:
    """Require a model, a fitted statsmodels state space result, or None."""
    if not (
        model is None or isinstance(model, StateSpaceModel) or hasattr(model, "filter_results")
    ):
        raise ValueError(
            "model must be a StateSpaceModel, a fitted statsmodels state space result, or None "
            f"to estimate one; got {model!r}."
        )


def check_columns(values: FloatArray, max_size: int) -> None:
    """Refuse more columns than ``max_size``."""
    n_columns = values.shape[1]
    check_size(
        "The number of columns",
        n_columns,
        max_size,
        estimate=f"each row would take work on a matrix of {n_columns**2:,} covariances",
        remedy="take the leading principal components, or pass groups of columns as a panel",
    )


def as_model(model: Any, values: FloatArray) -> StateSpaceModel:
    """The model, if it is one for these columns."""
    model = model if isinstance(model, StateSpaceModel) else _from_statsmodels(model)
    require_model_columns(model, values)
    return model


def _from_statsmodels(fitted: Any) -> StateSpaceModel:
    result = fitted.filter_results
    source = fitted.model
    if getattr(source, "simple_differencing", False) and (
        source.orig_k_diff or source.orig_k_seasonal_diff
    ):
        raise ValueError(
            "The model was fitted with simple_differencing=True, so it describes the differences "
            "and not the series. Fit it with simple_differencing=False."
        )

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
        if not is_stable(a):
            raise ValueError("The model has a unit root and a drift; difference the series first.")
        mean = mean + b @ np.linalg.solve(np.eye(len(a)) - a, drift)
    q = selection @ constant("state_cov") @ selection.T
    r = constant("obs_cov")
    if getattr(source, "standardize", False):  # as DynamicFactorMQ does by default
        centre = np.asarray(source._endog_mean)
        scale = np.asarray(source._endog_std)
        b = scale[:, None] * b
        r = r * np.outer(scale, scale)
        mean = centre + scale * mean
    return StateSpaceModel(a, b, q, r, mean=mean)
