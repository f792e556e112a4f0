"""The linear Gaussian state space model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import block_diag, matrix_balance, solve_discrete_are, solve_discrete_lyapunov

from skchange_graph.base.input import as_floats, as_observations
from skchange_graph.base.parameters import as_generator, check_integer
from skchange_graph.base.results import Result
from skchange_graph.base.typing import FloatArray, Seed
from skchange_graph.kalman.filtering import System, run_filter, start_filter

_DIFFUSE = 1e6  # a prior variance, relative to the noise, that says next to nothing


@dataclass(frozen=True, eq=False, repr=False)
class FilterResult(Result):
    """One-step prediction errors, raw and whitened (NaN where missing), and the likelihood."""

    innovations: FloatArray
    whitened: FloatArray
    log_likelihood: float


@dataclass(frozen=True, eq=False, repr=False)
class SteadyState(Result):
    """The limits of the prediction covariance, the innovation covariance and the predictor gain."""

    predicted_cov: FloatArray
    innovation_cov: FloatArray
    gain: FloatArray


class StateSpaceModel:
    """The model ``x[t+1] = A x[t] + N(0, Q)``, ``v[t] = mean + B x[t] + N(0, R)``.

    The first state has the stationary distribution if there is one, and is diffuse otherwise.

    Parameters
    ----------
    transition, observation, state_cov, observation_cov : array-like
        A, B, Q and R. A number stands for a 1 by 1 matrix.
    mean : float or array-like, default=0
        The level of the observations.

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
        """Run the Kalman filter over the rows of ``X``, one step a row, skipping missing values."""
        rows, system = as_observations(X).values, self._system()
        self._check_columns(rows)
        return FilterResult(*run_filter(system, start_filter(system, self.mean), rows))

    def steady_state(self) -> SteadyState:
        """Solve the Riccati equation."""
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
        """The mean that a shift gives the innovations of the settled filter.

        Returns its limit, or with ``n`` its first ``n`` values, from the change point on.
        """
        into_state, into_sensor = self._shifts(state_shift, observation_shift)
        gain = self.steady_state().gain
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
        """Draw ``n`` rows.

        ``observation_shift`` starts at ``change_point``, and ``state_shift`` shows a row later.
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
