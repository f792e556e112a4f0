"""Whitening a series, for a detector that needs independent observations."""

from typing import Any

from skchange_graph.base.input import Observations
from skchange_graph.base.transformer import SeriesTransformer
from skchange_graph.base.typing import FloatArray
from skchange_graph.kalman.estimation import check_model, resolve_model
from skchange_graph.kalman.model import StateSpaceModel


class KalmanInnovations(SeriesTransformer):
    """Replace a series by its whitened one-step prediction errors.

    Parameters
    ----------
    model : StateSpaceModel or fitted statsmodels state space result, optional
        By default ``fit`` estimates one, as :class:`KalmanLLRDetector` does.

    Attributes
    ----------
    model_ : StateSpaceModel

    Examples
    --------
    >>> from skchange_graph import KalmanInnovations, StateSpaceModel
    >>> KalmanInnovations(StateSpaceModel(0.6, 1, 1, 0)).fit_transform([5.0, 5.0, 2.0]).round(6)
    array([ 4.,  2., -1.])
    """

    model_: StateSpaceModel

    def __init__(self, model: Any = None) -> None:
        self.model = model
        super().__init__()

    def _check_params(self) -> None:
        check_model(self.model)

    def _learn(self, data: Observations) -> dict[str, Any]:
        return {"model_": resolve_model(self.model, data.values)}

    def _apply(self, data: Observations) -> FloatArray:
        return self.model_.filter(data.values).whitened

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Parameter sets for sktime's checks, which vary the number of columns."""
        return [{}, {"model": None}]
