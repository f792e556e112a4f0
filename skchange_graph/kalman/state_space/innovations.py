"""Whitening a series, for a detector that needs independent observations."""

from typing import Any, Self

import numpy as np

from skchange_graph._input.chunks import as_chunk
from skchange_graph._input.containers.panel import as_panel
from skchange_graph._input.parameters import check_flag
from skchange_graph._input.series import Observations
from skchange_graph._input.times.stream_times import latest_date
from skchange_graph._progress import progress_bar
from skchange_graph._typing import FloatArray
from skchange_graph.base.locking import one_at_a_time
from skchange_graph.base.transformer import SeriesTransformer
from skchange_graph.kalman.state_space.estimation import estimate_stationary
from skchange_graph.kalman.state_space.given_model import as_model, check_columns, check_model
from skchange_graph.kalman.state_space.initialisation import first_filter
from skchange_graph.kalman.state_space.kernels.diffuse import DiffuseFilter
from skchange_graph.kalman.state_space.model import StateSpaceModel


class KalmanInnovations(SeriesTransformer):
    r"""Replace a series by its whitened one-step prediction errors.

    These are :math:`\Omega_t^{-1/2} (v_t - \hat v_t)`, where :math:`\hat v_t` is the Kalman
    filter's prediction of row :math:`v_t` and :math:`\Omega_t` the covariance of its error. If the
    model holds, they are independent and standard. Values that go to a diffuse start get 0.

    ``transform`` starts the filter anew. ``update`` and ``update_transform`` go on from the rows of
    ``fit`` and of earlier updates.

    Parameters
    ----------
    model : StateSpaceModel or fitted statsmodels state space result, optional
        By default ``fit`` estimates an autoregression about the levels between shifts. It keeps
        outliers, and never lets the level wander, so that a shift stays in the output.
    max_size : int, default=500
        The most columns accepted. The time for a row grows with the square of their number.

    Attributes
    ----------
    model_ : StateSpaceModel
        The model that was given or estimated.
    next_state_ : ndarray
        The stream's prediction of the state at its next row.
    next_state_cov_ : ndarray
        The covariance of that prediction's error.
    next_state_diffuse_ : ndarray
        Its columns span the directions of the state of which nothing is known yet.
    latest_date_ : Timestamp, Period, Timedelta, number or None
        The last time taken in. A chunk that starts earlier is refused, unless this is set to None.

    See Also
    --------
    KalmanLLRDetector : Finds shifts in these innovations.
    StateSpaceModel : The model to give.

    References
    ----------
    R. E. Kalman (1960), "A New Approach to Linear Filtering and Prediction Problems".

    Examples
    --------
    >>> from skchange_graph import KalmanInnovations, StateSpaceModel
    >>> KalmanInnovations(StateSpaceModel(0.6, 1, 1, 0)).fit_transform([5.0, 5.0, 2.0]).round(6)
    array([ 4.,  2., -1.])
    """

    model_: StateSpaceModel
    next_state_: FloatArray
    next_state_cov_: FloatArray
    next_state_diffuse_: FloatArray
    latest_date_: Any

    def __init__(self, model: Any = None, *, max_size: int = 500) -> None:
        self.model = model
        self.max_size = max_size
        super().__init__()

    def update(self, X: Any, y: Any = None, update_params: bool = True) -> Self:
        """Take new rows into the filter; the model stays as it is.

        Parameters
        ----------
        X : float, array-like, dict, Series or DataFrame
            One row or a chunk; after ``fit`` on a panel, a panel of any of its series.
        y : None
            Ignored.
        update_params : bool, default=True
            If False, the rows are only checked, and no fitted attribute changes.

        Returns
        -------
        self
            The transformer. If the rows are refused, it is as it was.
        """
        if not check_flag("update_params", update_params):
            return self._check_new_rows(X if as_panel(X) is not None else as_chunk(X, self))
        self.update_transform(X)
        return self

    @one_at_a_time
    def update_transform(self, X: Any) -> Any:
        """Take new rows into the filter, and give their innovations.

        Parameters
        ----------
        X : float, array-like, dict, Series or DataFrame
            One row or a chunk; after ``fit`` on a panel, a panel of any of its series.

        Returns
        -------
        array-like, Series or DataFrame
            A row for each row of ``X``, in the kind of container that ``X`` is.
        """
        if (panel := as_panel(X)) is not None:
            whitened, _ = self._update_members(panel, KalmanInnovations._feed)
            return self._like_panel(X, panel, whitened)
        chunk = as_chunk(X, self)
        data = self._read(chunk, min_rows=0)
        return self._like(chunk, data, self._feed(data))

    def _feed(self, X: Any) -> FloatArray:
        data = X if isinstance(X, Observations) else self._read(as_chunk(X, self), min_rows=0)
        latest = latest_date(data.stamps, self.latest_date_)
        running = self._resumed()
        whitened = _whiten(running, data.values)
        self.__dict__.update(_next_state(running), latest_date_=latest)
        return whitened

    def _resumed(self) -> DiffuseFilter:
        resumed = first_filter(self.model_)
        resumed.running.state[:] = self.next_state_
        resumed.running.cov[:] = self.next_state_cov_
        resumed.diffuse = self.next_state_diffuse_
        return resumed

    def _check_params(self) -> None:
        check_model(self.model)

    def _learn(self, data: Observations) -> dict[str, Any]:
        check_columns(values := data.values, self.max_size)
        model = estimate_stationary(values) if self.model is None else as_model(self.model, values)
        _whiten(running := first_filter(model), values)
        return {"model_": model, **_next_state(running), "latest_date_": latest_date(data.stamps)}

    def _apply(self, data: Observations) -> FloatArray:
        return _whiten(first_filter(self.model_), data.values)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Parameter sets for sktime's checks, which vary the number of columns."""
        return [{}, {"model": None}]


def _whiten(running: DiffuseFilter, rows: FloatArray) -> FloatArray:
    whitened = np.empty(rows.shape)
    with progress_bar(len(rows), "row") as bar:
        for part in running.blocks(len(rows)):
            whitened[part] = running.whiten(np.ascontiguousarray(rows[part]))
            bar.update(len(whitened[part]))
    whitened[np.isnan(whitened) & ~np.isnan(rows)] = 0.0
    return whitened


def _next_state(running: DiffuseFilter) -> dict[str, FloatArray]:
    return {
        "next_state_": running.running.state,
        "next_state_cov_": running.running.cov,
        "next_state_diffuse_": running.diffuse,
    }
