"""The shifts that are looked for, and their signatures in the innovations."""

from typing import Any, NamedTuple, Self

import numpy as np

from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.kalman.llr.kernels.matched_filters import Bank
from skchange_graph.kalman.state_space.initialisation import noise_variances, system_of
from skchange_graph.kalman.state_space.kernels.filtering import start_filter, whiten_rows
from skchange_graph.kalman.state_space.model import (
    StateSpaceModel,
    SteadyState,
    as_shifts,
    shift_signature,
)

SETTLING_ROWS = 5000  # after which a filter that never settles, as for a fixed season, all but has
FADED = 0.01  # a signature that has fallen to this share of its largest value does not last
_LEAST_STRENGTH = 1e-12  # a squared signature that is only rounding


class Sought(NamedTuple):
    """The shifts that a test looks for, as the whitened errors show them."""

    bank: Bank  # of a known shift, with fewer ages than the window if it has settled by then
    settled: FloatArray  # a known shift's last signature; else 1 for columns whose signature lasts
    size: float  # of a known shift
    window: int


class KnownShift(NamedTuple):
    """M and N of Kuhn, Mandjes and Taimre."""

    into_state: FloatArray
    into_sensor: FloatArray
    steady_signature: FloatArray | None  # the limiting one, if it is to be used from the start
    size: float  # the norm of the limiting signature, in standard deviations
    limit: FloatArray
    steady: SteadyState

    @classmethod
    def of(
        cls, model: StateSpaceModel, state_shift: Any, observation_shift: Any, llr: str, lasts: bool
    ) -> Self:
        """Check the shift; if it need not last, one that fades has the size of its first row."""
        into_state, into_sensor = as_shifts(model, state_shift, observation_shift)
        steady = model.steady_state()
        limit = shift_signature(model, steady.gain, into_state, into_sensor, None)
        cov = steady.innovation_cov
        strength = float(limit @ np.linalg.solve(cov, limit))
        if strength < _LEAST_STRENGTH and not lasts:
            strength = float(into_sensor @ np.linalg.solve(cov, into_sensor))
        if strength < _LEAST_STRENGTH:
            raise ValueError(
                f"state_shift={state_shift!r} with observation_shift={observation_shift!r} leaves "
                "no lasting signature in this model's innovations. Give another shift, or none."
            )
        return cls(
            into_state,
            into_sensor,
            limit if llr == "steady" else None,
            strength**0.5,
            limit,
            steady,
        )

    def raw_signature(self, model: StateSpaceModel, window: int) -> FloatArray:
        """In the units of the data, (age, column)."""
        if self.steady_signature is not None:
            return np.tile(self.steady_signature, (window, 1))
        return shift_signature(model, self.steady.gain, self.into_state, self.into_sensor, window)


def shifted_columns(
    model: StateSpaceModel, state_shift: Any, observation_shift: Any, n_rows: int
) -> IntArray:
    """The columns that a known shift moves within so many rows, the most in deviations first."""
    into_state, into_sensor = as_shifts(model, state_shift, observation_shift)
    state = np.zeros(len(into_state))
    most = np.abs(into_sensor)
    for _ in range(n_rows if into_state.any() else 0):
        state = model.transition @ state + into_state
        most = np.maximum(most, np.abs(into_sensor + model.observation @ state))
    order = np.argsort(-most / np.sqrt(noise_variances(model)), kind="stable")
    return order[most[order] > 0]


def _settled_gains(model: StateSpaceModel) -> tuple[FloatArray, FloatArray]:
    """The whitener and predictor gain to which the filter tends."""
    system = system_of(model)
    rows = np.zeros((10, len(model.mean)))
    running = start_filter(system, rows[0])
    for _ in range(SETTLING_ROWS // len(rows)):
        whiten_rows(system, running, rows)
        if running.settled[0]:
            break
    return running.whitener, running.gain


def unknown_signatures(model: StateSpaceModel, window: int) -> list[FloatArray]:
    """Whitened, (direction, column, age): of the sensors, and of the states that have noise.

    A unit shift is one standard deviation of the noise, as ``shift_units`` gives it.
    """
    whitener, gain = _settled_gains(model)
    sensors, states = shift_units(model)
    into_state = np.diag(states)[:, states > 0]
    into_sensor = np.hstack([np.diag(sensors), np.zeros((len(sensors), into_state.shape[1]))])
    into_state = np.hstack([np.zeros((len(states), len(sensors))), into_state])
    bias = np.zeros(into_state.shape)
    signatures = []
    for _ in range(window):
        raw = into_sensor + model.observation @ bias
        bias = model.transition @ bias + into_state - gain @ raw
        signatures.append(whitener @ raw)
    families = np.split(np.transpose(signatures), [len(sensors)])
    return [family for family in families if family.any()]


def shift_units(model: StateSpaceModel) -> tuple[FloatArray, FloatArray]:
    """The standard deviations of the noise of each sensor and of each state."""
    return np.sqrt(noise_variances(model)), np.sqrt(model.state_cov.diagonal())
