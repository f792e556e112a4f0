"""Bringing up to date an estimator that was saved in an earlier format.

Format 1 is release 0.1.0's and format 2 is release 0.2.0's. Both hold internal records as objects,
which ``modules.py`` finds. Format 3 holds them as plain values.
"""

import warnings
from typing import Any

import numpy as np

from skchange_graph._compat.saved_streams import stream_of_format_3
from skchange_graph.base.pipeline import DetectorPipeline
from skchange_graph.kalman.llr.detector import KalmanLLRDetector
from skchange_graph.kalman.state_space.innovations import KalmanInnovations
from skchange_graph.monotone.resets import NotMonotoneWarning
from skchange_graph.prognostics.fleet.regressor import RemainingLifeRegressor
from skchange_graph.prognostics.forecaster import MonotoneTrendForecaster


def upgrade(estimator: Any, version: int) -> None:
    """Give a freshly loaded estimator the attributes that its format lacked."""
    if isinstance(estimator, RemainingLifeRegressor) and estimator.is_fitted:
        estimator._describe(np.where(estimator.lives_.isna(), np.nan, 0))  # it knew of one mode
    if version == 1:
        _upgrade_format_1(estimator)
    state = vars(estimator)
    if isinstance(estimator, MonotoneTrendForecaster) and version == 2 and "futures_" in state:
        _refit(estimator, until=estimator.futures_.now)
    if isinstance(estimator, KalmanLLRDetector) and "stream_" in state:
        state["stream_"] = stream_of_format_3(state["stream_"], state["model_"])
        state["flicker_floor_"] = np.zeros(state["n_features_in_"])
    if isinstance(estimator, DetectorPipeline) and "steps_" in state:
        state["batch_steps_"] = []


def _upgrade_format_1(estimator: Any) -> None:
    state = vars(estimator)
    if "estimators_" in state:
        state["keyed_"] = True  # every panel was matched with its estimators by key
    if isinstance(estimator, KalmanLLRDetector) and "model_" in state:
        n_columns = state["n_features_in_"]
        state["drift_"] = np.zeros(n_columns)
        state["cycle_"] = np.zeros((0, n_columns))
        state["wandering_"] = np.zeros(n_columns, dtype=bool)
    if isinstance(estimator, KalmanInnovations) and "model_" in state:
        state["next_state_diffuse_"] = np.zeros((len(state["next_state_"]), 0))
    if isinstance(estimator, MonotoneTrendForecaster) and "outlook_" in state:
        _refit(estimator, until=state.pop("outlook_").now)


def _refit(forecaster: MonotoneTrendForecaster, until: float) -> None:
    """Fit again on the stored rows, but for those that an update added without fitting."""
    rows = forecaster.observations_
    fitted_rows = rows[forecaster.clock_.times(rows.index) <= until]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NotMonotoneWarning)
        forecaster._fit(fitted_rows)
    forecaster.observations_ = rows
