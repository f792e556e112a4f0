"""The Kalman filter, and the log-likelihood ratios of shifts within a sliding window."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from skchange_graph.base.typing import FloatArray

_SETTLED = 1e-14
_RIDGE = 1e-9  # keeps the information invertible while a column has not been seen


class System(NamedTuple):
    """A zero-mean model: the paper's A, B, Q and R, and the covariance of the first state."""

    transition: FloatArray
    observation: FloatArray
    state_cov: FloatArray
    observation_cov: FloatArray
    initial_cov: FloatArray


class Step(NamedTuple):
    """One row of the filter. All three are zero in the coordinates that are missing."""

    innovation: FloatArray
    whitener: FloatArray
    gain: FloatArray


def filter_steps(system: System, rows: FloatArray) -> Iterator[Step]:
    """Run the one-step predictor over ``rows``."""
    transition, observation, state_cov, observation_cov, cov = system
    state = np.zeros(len(transition))
    settled = False
    for row, seen in zip(np.nan_to_num(rows), ~np.isnan(rows), strict=True):
        complete = bool(seen.all())
        if not (settled and complete):
            block = np.ix_(seen, seen)
            innovation_cov = observation @ cov @ observation.T + observation_cov
            whitener = np.zeros_like(innovation_cov)
            whitener[block] = whiten(innovation_cov[block])
            gain = transition @ cov @ observation.T @ whitener.T @ whitener
            # Joseph's form stays positive after a diffuse start.
            closed = transition - gain @ observation
            ahead = closed @ cov @ closed.T + gain @ observation_cov @ gain.T + state_cov
            settled = complete and bool((np.abs(ahead - cov) <= _SETTLED * np.abs(cov)).all())
            cov = ahead
        innovation = (row - observation @ state) * seen
        state = transition @ state + gain @ innovation
        yield Step(innovation, whitener, gain)


def whiten(cov: FloatArray) -> FloatArray:
    """The lower triangular matrix that turns this covariance into the identity."""
    try:
        return np.linalg.inv(np.linalg.cholesky(cov))
    except np.linalg.LinAlgError:
        raise ValueError(
            "The model predicts some combination of the observations without error. "
            "Make observation_cov positive definite."
        ) from None


def exact_evidence(
    system: System,
    steps: Iterable[Step],
    into_state: FloatArray,
    into_sensor: FloatArray,
    window: int,
) -> Iterator[tuple[FloatArray, FloatArray]]:
    """The score and information about a shift, for each start in the window, newest first.

    The shift is a combination of the columns of ``into_state`` (M) and ``into_sensor`` (N). The
    arrays that are yielded are reused.
    """
    n_states, n_shifts = into_state.shape
    bias = np.zeros((window + 1, n_states, n_shifts))  # of the state prediction, by age
    score, information = (
        np.zeros((window + 1, n_shifts)),
        np.zeros((window + 1, n_shifts, n_shifts)),
    )
    for row, (innovation, whitener, gain) in enumerate(steps):
        signature = system.observation @ bias[:-1] + into_sensor
        white = whitener @ signature
        score[1:] = score[:-1] + (whitener @ innovation) @ white
        information[1:] = information[:-1] + white.transpose(0, 2, 1) @ white
        bias[1:] = system.transition @ bias[:-1] + into_state - gain @ signature
        yield score[1 : row + 2], information[1 : row + 2]


def steady_evidence(
    steps: Iterable[Step], signature: FloatArray, window: int
) -> Iterator[tuple[FloatArray, FloatArray]]:
    """As ``exact_evidence``, for one shift that has its limiting signature from the start."""
    score, information = np.zeros((window + 1, 1)), np.zeros((window + 1, 1, 1))
    for row, (innovation, whitener, _) in enumerate(steps):
        white = whitener @ signature
        score[1:] = score[:-1] + white @ whitener @ innovation
        information[1:] = information[:-1] + white @ white
        yield score[1 : row + 2], information[1 : row + 2]


def best_shifts(score: FloatArray, information: FloatArray) -> FloatArray:
    """The most likely size of each shift."""
    shifts = np.linalg.solve(information + _RIDGE * np.eye(score.shape[1]), score[..., None])
    return np.asarray(shifts[..., 0], dtype=np.float64)
