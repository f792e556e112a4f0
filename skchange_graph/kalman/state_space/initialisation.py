"""How the filter of a model starts: from the stationary state, or from a diffuse one."""

import math
from typing import Protocol

import numpy as np
from scipy.linalg import block_diag, matrix_balance, schur, solve_discrete_lyapunov

from skchange_graph._typing import FloatArray
from skchange_graph.kalman.state_space.kernels.diffuse import DiffuseFilter
from skchange_graph.kalman.state_space.kernels.filtering import System

_DIFFUSE = 1e6  # a prior variance, relative to the noise, that says next to nothing
_UNIT_ROOT = 1 - 1e-4  # rounding moves a triple unit root by up to 1e-5


class Model(Protocol):
    """The arrays of a ``StateSpaceModel``."""

    transition: FloatArray
    observation: FloatArray
    state_cov: FloatArray
    observation_cov: FloatArray
    mean: FloatArray


def is_stable(transition: FloatArray) -> bool:
    """Whether every part of the state decays."""
    return bool(np.abs(np.linalg.eigvals(transition)).max() < 1 - 1e-9)


def noise_variances(model: Model) -> FloatArray:
    """(column,): what one step's noise adds to each; where that is nothing, the most of a state."""
    noise = model.observation @ model.state_cov @ model.observation.T + model.observation_cov
    return np.where(noise.diagonal() > 0, noise.diagonal(), model.state_cov.max())


def system_of(model: Model, known_state: bool = True, known_level: bool = True) -> System:
    """The model for the filter; an unknown level becomes a constant, diffuse state."""
    if known_state and is_stable(model.transition):
        initial_cov = _stationary_cov(model)
    else:
        initial_cov = _DIFFUSE * np.diag(_state_variances(model))
    if known_level:
        return System(
            model.transition, model.observation, model.state_cov, model.observation_cov, initial_cov
        )
    identity = np.eye(len(model.observation))
    return System(
        block_diag(model.transition, identity),
        np.hstack([model.observation, identity]),
        block_diag(model.state_cov, np.zeros_like(identity)),
        model.observation_cov,
        block_diag(initial_cov, _DIFFUSE * np.diag(noise_variances(model))),
    )


def first_filter(model: Model) -> DiffuseFilter:
    """A filter whose first state is stationary where it decays, and else exactly diffuse."""
    system = system_of(model)
    n_states = len(model.transition)
    if is_stable(model.transition):
        return DiffuseFilter(system, model.mean, np.zeros((n_states, 0)))
    units = np.sqrt(system.initial_cov.diagonal() / _DIFFUSE)
    scaled = model.transition * units / units[:, None]
    # The ordered Schur form puts the directions that do not decay first.
    form, basis, n_diffuse = schur(scaled, sort=lambda re, im: math.hypot(re, im) > _UNIT_ROOT)
    initial_cov = np.zeros((n_states, n_states))
    if n_diffuse < n_states:
        decaying = basis[:, n_diffuse:]
        noise = decaying.T @ (model.state_cov / np.outer(units, units)) @ decaying
        stationary = solve_discrete_lyapunov(form[n_diffuse:, n_diffuse:], noise)
        initial_cov = decaying @ stationary @ decaying.T * np.outer(units, units)
    diffuse = units[:, None] * basis[:, :n_diffuse]
    return DiffuseFilter(system._replace(initial_cov=initial_cov), model.mean, diffuse, units)


def restarted_filter(model: Model) -> DiffuseFilter:
    """A filter that knows neither the state nor the level, which is its last states."""
    system = system_of(model, known_state=False, known_level=False)
    units = np.sqrt(system.initial_cov.diagonal() / _DIFFUSE)
    system = system._replace(initial_cov=np.zeros_like(system.initial_cov))
    return DiffuseFilter(system, np.full(len(model.mean), np.nan), np.diag(units), units)


def _stationary_cov(model: Model) -> FloatArray:
    # Balancing keeps the solve accurate when the states' units differ widely.
    balanced, (units, _) = matrix_balance(model.transition, permute=False, separate=True)
    squares = np.outer(units, units)
    cov = solve_discrete_lyapunov(balanced, model.state_cov / squares) * squares
    return np.ascontiguousarray(cov)


def _state_variances(model: Model) -> FloatArray:
    """A scale for each state. Those without noise of their own inherit it from others."""
    cov = model.state_cov
    for _ in range(len(cov) - 1):
        cov = model.transition @ cov @ model.transition.T + model.state_cov
    largest_noise = max(model.state_cov.max(), model.observation_cov.max())
    return np.where(cov.diagonal() > 0, cov.diagonal(), largest_noise)
