"""Whitening a series, for a detector that needs independent observations."""

from typing import Any, Self

from skchange_graph.base.input import Observations, as_chunk
from skchange_graph.base.stamps import latest_date
from skchange_graph.base.transformer import SeriesTransformer
from skchange_graph.base.typing import FloatArray
from skchange_graph.kalman.estimation import check_model, resolve_model
from skchange_graph.kalman.filtering import run_filter, start_filter
from skchange_graph.kalman.model import StateSpaceModel


class KalmanInnovations(SeriesTransformer):
    """Replace a series by its whitened one-step prediction errors.

    ``transform`` starts the filter anew. ``update`` and ``update_transform`` go on from the rows of
    ``fit`` and of earlier updates.

    Parameters
    ----------
    model : StateSpaceModel or fitted statsmodels state space result, optional
        By default ``fit`` estimates one as :class:`KalmanLLRDetector` does, but keeps outliers.

    Attributes
    ----------
    model_ : StateSpaceModel
    next_state_, next_state_cov_ : ndarray
        The stream's prediction of the state at its next row, and the covariance of its error.
    latest_date_ : Timestamp, Period, Timedelta or None
        As in :class:`KalmanLLRDetector`.

    Examples
    --------
    >>> from skchange_graph import KalmanInnovations, StateSpaceModel
    >>> KalmanInnovations(StateSpaceModel(0.6, 1, 1, 0)).fit_transform([5.0, 5.0, 2.0]).round(6)
    array([ 4.,  2., -1.])
    """

    model_: StateSpaceModel
    next_state_: FloatArray
    next_state_cov_: FloatArray
    latest_date_: Any

    def __init__(self, model: Any = None) -> None:
        self.model = model
        super().__init__()

    def update(self, X: Any, y: Any = None, update_params: bool = True) -> Self:
        """Take one row or a chunk into the filter; the model stays as it is."""
        self.update_transform(X)
        return self

    def update_transform(self, X: Any) -> Any:
        """Like ``update``, and return the innovations of the new rows."""
        chunk = as_chunk(X, self)
        data = self._read(chunk, min_rows=0)
        latest = latest_date(data.stamps, self.latest_date_)
        whitened, self.next_state_, self.next_state_cov_ = _whiten(
            self.model_, data.values, self.next_state_, self.next_state_cov_
        )
        self.latest_date_ = latest
        return self._like(chunk, data, whitened)

    def _check_params(self) -> None:
        check_model(self.model)

    def _learn(self, data: Observations) -> dict[str, Any]:
        model = resolve_model(self.model, data.values)
        _, state, cov = _whiten(model, data.values, 0.0, model._system().initial_cov)
        return {
            "model_": model,
            "next_state_": state,
            "next_state_cov_": cov,
            "latest_date_": latest_date(data.stamps),
        }

    def _apply(self, data: Observations) -> FloatArray:
        return self.model_.filter(data.values).whitened

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Parameter sets for sktime's checks, which vary the number of columns."""
        return [{}, {"model": None}]


def _whiten(
    model: StateSpaceModel, rows: FloatArray, state: FloatArray | float, cov: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Filter on from a predicted state; return the whitened innovations and the next prediction."""
    system = model._system()
    running = start_filter(system, model.mean)
    running.state[:], running.cov[:] = state, cov
    return run_filter(system, running, rows)[1], running.state, running.cov
