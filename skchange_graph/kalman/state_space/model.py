"""The linear Gaussian state space model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import (
    solve_discrete_are,
)

from skchange_graph._input.parameters import as_generator, check_integer
from skchange_graph._input.series import as_observations
from skchange_graph._input.values.floats import as_floats
from skchange_graph._results import Result
from skchange_graph._typing import FloatArray, Seed
from skchange_graph.kalman.state_space.initialisation import first_filter, is_stable, system_of


@dataclass(frozen=True, eq=False, repr=False)
class FilterResult(Result):
    """The one-step prediction errors of the Kalman filter.

    Attributes
    ----------
    innovations : ndarray of shape (n_rows, n_columns)
        Each value less its prediction; NaN where it is missing, and 0 in a diffuse start.
    whitened : ndarray of shape (n_rows, n_columns)
        The innovations times the inverse Cholesky factor of their covariance.
    log_likelihood : float
        Of the rows, given the values that went to a diffuse start.

    See Also
    --------
    StateSpaceModel.filter : Gives this result.
    """

    innovations: FloatArray
    whitened: FloatArray
    log_likelihood: float


@dataclass(frozen=True, eq=False, repr=False)
class SteadyState(Result):
    """The limits to which the Kalman filter settles.

    Attributes
    ----------
    predicted_cov : ndarray of shape (n_states, n_states)
        The covariance P of the error in the predicted state.
    innovation_cov : ndarray of shape (n_columns, n_columns)
        The covariance of the innovations, B P B' + R.
    gain : ndarray of shape (n_states, n_columns)
        The predictor's gain, A P B' times the inverse of ``innovation_cov``.

    See Also
    --------
    StateSpaceModel.steady_state : Gives this result.
    """

    predicted_cov: FloatArray
    innovation_cov: FloatArray
    gain: FloatArray


class StateSpaceModel:
    """A linear Gaussian state space model with constant matrices.

    The state follows ``x[t+1] = A x[t] + N(0, Q)``, and the rows are
    ``v[t] = mean + B x[t] + N(0, R)``. The part of the first state that decays has its stationary
    distribution. The rest is exactly diffuse: nothing is assumed of it.

    Parameters
    ----------
    transition : array-like of shape (n_states, n_states)
        A. Here and below, a number stands for a 1 by 1 matrix.
    observation : array-like of shape (n_columns, n_states)
        B, which turns the state into the rows.
    state_cov : array-like of shape (n_states, n_states)
        Q, the covariance of the noise that drives the state.
    observation_cov : array-like of shape (n_columns, n_columns)
        R, the covariance of the noise of the sensors.
    mean : float or array-like, default=0
        The level of the observations.

    See Also
    --------
    KalmanLLRDetector : Finds shifts in rows that follow this model.
    KalmanInnovations : Whitens them.

    References
    ----------
    J. Kuhn, M. Mandjes and T. Taimre (2015), "Mean Shift Detection for State Space Models".

    S. J. Koopman and J. Durbin (2000), "Fast filtering and smoothing for multivariate state
    space models".

    Examples
    --------
    >>> model = StateSpaceModel(0.5, 0.5, 1, 1)
    >>> model.signature(state_shift=2, observation_shift=2).round(6)
    array([3.236068])
    """

    def __init__(
        self,
        transition: Any,
        observation: Any,
        state_cov: Any,
        observation_cov: Any,
        *,
        mean: Any = 0.0,
    ) -> None:
        n_columns, n_states = np.atleast_2d(as_floats(observation, name="observation")).shape[:2]
        self.observation = _matrix("observation", observation, (n_columns, n_states))
        self.transition = _matrix("transition", transition, (n_states, n_states))
        self.state_cov = _covariance("state_cov", state_cov, n_states)
        self.observation_cov = _covariance("observation_cov", observation_cov, n_columns)
        self.mean = _vector("mean", mean, n_columns)

    def __repr__(self) -> str:
        shown = ", ".join(f"{name}={value.tolist()}" for name, value in vars(self).items())
        return f"StateSpaceModel({shown})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, StateSpaceModel) and repr(self) == repr(other)

    def filter(self, X: Any) -> FilterResult:
        """Run the Kalman filter, one step a row, skipping missing values.

        Parameters
        ----------
        X : array-like, Series or DataFrame
            One series, with a column for each row of ``observation``.

        Returns
        -------
        FilterResult
            The innovations and the log-likelihood.
        """
        rows = as_observations(X).values
        require_model_columns(self, rows)
        return FilterResult(*first_filter(self).run(rows))

    def steady_state(self) -> SteadyState:
        """Solve the Riccati equation.

        Returns
        -------
        SteadyState
            The covariances and the gain of the settled filter.
        """
        a = self.transition
        b = self.observation
        q = self.state_cov
        r = self.observation_cov
        scale = max(q.max(), r.max())
        try:
            cov = scale * solve_discrete_are(a.T, b.T, q / scale, r / scale)
            innovation_cov = b @ cov @ b.T + r
            gain = np.linalg.solve(innovation_cov, b @ cov @ a.T).T
        except (np.linalg.LinAlgError, ValueError) as error:
            raise ValueError(
                "The filter has no steady state. Every state that does not decay must be both "
                "observed and driven by noise; check transition, observation and state_cov."
            ) from error
        return SteadyState(cov, innovation_cov, gain)

    def signature(
        self, *, state_shift: Any = 0.0, observation_shift: Any = 0.0, n: int | None = None
    ) -> FloatArray:
        """Give the mean that a shift gives the innovations of the settled filter.

        Parameters
        ----------
        state_shift : float or array-like, default=0
            M, which is added to the state at every step after the change.
        observation_shift : float or array-like, default=0
            N, which is added to the rows from the change on.
        n : int, optional
            How many rows to give, from the change point on; by default, the limit.

        Returns
        -------
        ndarray of shape (n_columns,) or (n, n_columns)
            The signature, in the units of the rows.
        """
        shift = as_shifts(self, state_shift, observation_shift)
        return shift_signature(self, self.steady_state().gain, *shift, n)

    def simulate(
        self,
        n: int,
        *,
        change_point: int = 0,
        state_shift: Any = 0.0,
        observation_shift: Any = 0.0,
        random_state: Seed = 0,
    ) -> FloatArray:
        """Draw a series, with or without a shift.

        Parameters
        ----------
        n : int
            The number of rows.
        change_point : int, default=0
            The first row that carries ``observation_shift``.
        state_shift : float or array-like, default=0
            M, which is added to the state at every step, and shows from the row after the change.
        observation_shift : float or array-like, default=0
            N, which is added to the rows.
        random_state : int, Generator or None, default=0
            The source of the noise.

        Returns
        -------
        ndarray of shape (n, n_columns)
            The rows.
        """
        check_integer("change_point", change_point, 0, check_integer("n", n, minimum=1))
        into_state, into_sensor = as_shifts(self, state_shift, observation_shift)
        rng = as_generator(random_state)
        origin = np.zeros(len(self.transition))
        states = rng.multivariate_normal(origin, self.state_cov, size=n)
        if is_stable(self.transition):
            states[0] = rng.multivariate_normal(origin, system_of(self).initial_cov)
        states[change_point + 1 :] += into_state
        for row in range(1, n):
            states[row] += self.transition @ states[row - 1]
        rows = rng.multivariate_normal(self.mean, self.observation_cov, size=n)
        rows[change_point:] += into_sensor
        return rows + states @ self.observation.T


def require_model_columns(model: StateSpaceModel, values: FloatArray) -> None:
    """Refuse values (row, column) with more or fewer columns than the model observes."""
    if values.shape[1] != len(model.mean):
        raise ValueError(
            f"X has {values.shape[1]} columns, but the model observes {len(model.mean)}. "
            "Pass one column for each row of its observation matrix."
        )


def as_shifts(
    model: StateSpaceModel, state_shift: Any, observation_shift: Any
) -> tuple[FloatArray, FloatArray]:
    """M and N, checked, as vectors (state,) and (column,); None is no shift."""
    return (
        _vector("state_shift", state_shift, len(model.transition)),
        _vector("observation_shift", observation_shift, len(model.mean)),
    )


def shift_signature(
    model: StateSpaceModel,
    gain: FloatArray,
    into_state: FloatArray,
    into_sensor: FloatArray,
    n: int | None,
) -> FloatArray:
    """``StateSpaceModel.signature``, for a steady gain that is already known."""
    # The error of the predicted state follows bias[t + 1] = closed_loop @ bias[t] + drive.
    closed_loop = model.transition - gain @ model.observation
    drive = into_state - gain @ into_sensor
    if n is None:
        bias = np.linalg.solve(np.eye(len(drive)) - closed_loop, drive)
    else:
        bias = np.zeros((check_integer("n", n, minimum=1), len(drive)))
        for age in range(1, n):
            bias[age] = closed_loop @ bias[age - 1] + drive
    return bias @ model.observation.T + into_sensor


def _vector(name: str, value: Any, size: int) -> FloatArray:
    vector = as_floats(0.0 if value is None else value, name=name)
    if vector.shape not in ((), (size,)) or np.isnan(vector).any():
        raise ValueError(f"{name} must be a number or {size} of them; got {value!r}.")
    return np.broadcast_to(vector, size).copy()


def _matrix(name: str, value: Any, shape: tuple[int, int]) -> FloatArray:
    matrix = np.atleast_2d(as_floats(value, name=name))
    if matrix.shape != shape or np.isnan(matrix).any():
        raise ValueError(
            f"{name} must be a {shape[0]} by {shape[1]} matrix without NaN, to agree with "
            f"observation; got {value!r}."
        )
    return matrix


def _covariance(name: str, value: Any, size: int) -> FloatArray:
    matrix = _matrix(name, value, (size, size))
    tolerance = 1e-10 * np.abs(matrix).max()
    if np.abs(matrix - matrix.T).max() > tolerance or np.linalg.eigvalsh(matrix)[0] < -tolerance:
        raise ValueError(
            f"{name} must be a covariance: symmetric, with no negative eigenvalue; got {value!r}."
        )
    return (matrix + matrix.T) / 2
