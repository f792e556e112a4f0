"""The linear Gaussian state space model."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import (
    block_diag,
    matrix_balance,
    schur,
    solve_discrete_are,
    solve_discrete_lyapunov,
)

from skchange_graph._input.parameters import as_generator, check_integer
from skchange_graph._input.series import as_floats, as_observations
from skchange_graph._results import Result
from skchange_graph._typing import FloatArray, Seed
from skchange_graph.kalman.state_space.kernels.diffuse import DiffuseFilter
from skchange_graph.kalman.state_space.kernels.filtering import System

_DIFFUSE = 1e6  # a prior variance, relative to the noise, that says next to nothing
_UNIT_ROOT = 1 - 1e-4  # rounding moves a triple unit root by up to 1e-5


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
        self._check_columns(rows)
        return FilterResult(*self._start_filter().run(rows))

    def steady_state(self) -> SteadyState:
        """Solve the Riccati equation.

        Returns
        -------
        SteadyState
            The covariances and the gain of the settled filter.
        """
        a, b, q, r = self.transition, self.observation, self.state_cov, self.observation_cov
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
        shift = self._shifts(state_shift, observation_shift)
        return self._signature(self.steady_state().gain, *shift, n)

    def _signature(
        self, gain: FloatArray, into_state: FloatArray, into_sensor: FloatArray, n: int | None
    ) -> FloatArray:
        closed, drive = self.transition - gain @ self.observation, into_state - gain @ into_sensor
        if n is None:
            bias = np.linalg.solve(np.eye(len(closed)) - closed, drive)
        else:
            bias = np.zeros((check_integer("n", n, minimum=1), len(closed)))
            for age in range(1, n):
                bias[age] = closed @ bias[age - 1] + drive
        return bias @ self.observation.T + into_sensor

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
        into_state, into_sensor = self._shifts(state_shift, observation_shift)
        rng, origin = as_generator(random_state), np.zeros(len(self.transition))
        states = rng.multivariate_normal(origin, self.state_cov, size=n)
        if self._is_stable:
            states[0] = rng.multivariate_normal(origin, self._system().initial_cov)
        states[change_point + 1 :] += into_state
        for row in range(1, n):
            states[row] += self.transition @ states[row - 1]
        rows = rng.multivariate_normal(self.mean, self.observation_cov, size=n)
        rows[change_point:] += into_sensor
        return rows + states @ self.observation.T

    @property
    def _is_stable(self) -> bool:
        return bool(np.abs(np.linalg.eigvals(self.transition)).max() < 1 - 1e-9)

    @property
    def _noise_variances(self) -> FloatArray:
        noise = self.observation @ self.state_cov @ self.observation.T + self.observation_cov
        return np.where(noise.diagonal() > 0, noise.diagonal(), self.state_cov.max())

    def _system(self, known_state: bool = True, known_level: bool = True) -> System:
        """The model for the filter; an unknown level becomes a constant, diffuse state."""
        a, b, q, r = self.transition, self.observation, self.state_cov, self.observation_cov
        if known_state and self._is_stable:
            # Balancing keeps the solve accurate when the states' units differ widely.
            balanced, (units, _) = matrix_balance(a, permute=False, separate=True)
            squares = np.outer(units, units)
            first = np.ascontiguousarray(solve_discrete_lyapunov(balanced, q / squares) * squares)
        else:
            reach = q
            for _ in a[1:]:  # states without noise of their own inherit the scale of others
                reach = a @ reach @ a.T + q
            scales = np.where(reach.diagonal() > 0, reach.diagonal(), max(q.max(), r.max()))
            first = _DIFFUSE * np.diag(scales)
        if known_level:
            return System(a, b, q, r, first)
        eye = np.eye(len(b))
        first = block_diag(first, _DIFFUSE * np.diag(self._noise_variances))
        return System(block_diag(a, eye), np.hstack([b, eye]), block_diag(q, 0 * eye), r, first)

    def _start_filter(self) -> DiffuseFilter:
        """A filter whose first state is stationary where it decays, and else exactly diffuse."""
        system, k = self._system(), len(self.transition)
        if self._is_stable:
            return DiffuseFilter(system, self.mean, np.zeros((k, 0)))
        units = np.sqrt(system.initial_cov.diagonal() / _DIFFUSE)
        scaled = self.transition * units / units[:, None]
        form, basis, n_diffuse = schur(scaled, sort=lambda re, im: math.hypot(re, im) > _UNIT_ROOT)
        decaying, first = basis[:, n_diffuse:], np.zeros((k, k))
        if n_diffuse < k:
            noise = decaying.T @ (self.state_cov / np.outer(units, units)) @ decaying
            first = decaying @ solve_discrete_lyapunov(form[n_diffuse:, n_diffuse:], noise)
            first = first @ decaying.T * np.outer(units, units)
        system = system._replace(initial_cov=first)
        return DiffuseFilter(system, self.mean, units[:, None] * basis[:, :n_diffuse], units)

    def _restart_filter(self) -> DiffuseFilter:
        """A filter that knows neither the state nor the level, which is its last states."""
        system = self._system(known_state=False, known_level=False)
        units = np.sqrt(system.initial_cov.diagonal() / _DIFFUSE)
        system = system._replace(initial_cov=0 * system.initial_cov)
        return DiffuseFilter(system, np.full(len(self.mean), np.nan), np.diag(units), units)

    def _check_columns(self, values: FloatArray) -> None:
        if values.shape[1] != len(self.mean):
            raise ValueError(
                f"X has {values.shape[1]} columns, but the model observes {len(self.mean)}. "
                "Pass one column for each row of its observation matrix."
            )

    def _shifts(self, state_shift: Any, observation_shift: Any) -> tuple[FloatArray, FloatArray]:
        return (
            _vector("state_shift", state_shift, len(self.transition)),
            _vector("observation_shift", observation_shift, len(self.mean)),
        )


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
