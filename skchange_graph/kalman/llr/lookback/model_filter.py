"""The filter of a given model, from regime to regime.

After an alarm the level is unknown. The filter learns it as a diffuse state for some rows; then it
is fixed, so that the filter settles again, and what is left of its error is learned from the mean
of the innovations.
"""

import copy
import math
from functools import cached_property
from typing import Any, Self

import numpy as np

from skchange_graph._typing import FloatArray
from skchange_graph.kalman.state_space.initialisation import (
    first_filter,
    is_stable,
    restarted_filter,
    system_of,
)
from skchange_graph.kalman.state_space.kernels.diffuse import DiffuseFilter, fix_level
from skchange_graph.kalman.state_space.model import StateSpaceModel

_MOST_FILLED = 16  # steps of a gap that are filtered one by one; a longer one is skipped at once


class ModelFilter:
    """Whitens rows. ``last_time`` is that of the last row, or NaN before the first."""

    def __init__(self, model: StateSpaceModel) -> None:
        self.model = model
        self.filter = first_filter(model)
        self.learns_level = False
        self.last_time = math.nan

    def copy(self) -> Self:
        """A filter that goes on by itself."""
        twin = copy.copy(self)
        twin.filter = self.filter.copy()
        return twin

    def save(self) -> dict[str, Any]:
        """The running state, as named numbers and arrays."""
        return {**self.filter.save(), "last_time": self.last_time}

    def restore(self, saved: dict[str, Any], is_restarted: bool) -> Self:
        """Take the state that ``save`` gave."""
        model = self.later_model if is_restarted else self.model
        self.learns_level = len(saved["state"]) > len(model.transition)
        self.filter = DiffuseFilter.load(system_of(model, False, not self.learns_level), saved)
        self.last_time = saved["last_time"]
        return self

    def restart(self) -> None:
        """Forget the state and the level."""
        self.filter = self._restarted.copy()
        self.learns_level = True
        self.last_time = math.nan

    def fix_level(self) -> bool:
        """Stop learning the level, unless some of it is still unknown; return whether it did."""
        if self.filter.diffuse.size:
            return False
        learning = self.filter.running
        system = system_of(self.later_model, known_state=False)
        self.filter = DiffuseFilter(system, self.model.mean, np.zeros((len(system.transition), 0)))
        fix_level(learning, self.filter.running, len(self.model.transition))
        self.learns_level = False
        return True

    def whiten(self, values: FloatArray, times: FloatArray) -> FloatArray:
        """The whitened innovations of the first rows, or of all; absent steps are missing rows."""
        first_gap = 1.0 if math.isnan(self.last_time) else times.item(0) - self.last_time
        if first_gap == 1 and (len(times) == 1 or (times[1:] - times[:-1] == 1).all()):
            self.last_time = times.item(-1)
            return self.filter.whiten(values)
        gaps = np.append(first_gap, np.diff(times))
        takes_step = (gaps != 0) | ~np.isnan(values).all(axis=1)  # a row sent again takes none
        n_steps = np.rint(gaps).clip(1).astype(np.int64) * takes_step
        if n_steps[0] > _MOST_FILLED:
            self.filter.skip(n_steps[0] - 1)
            n_steps[0] = 1
        n_rows = int(np.append(n_steps > _MOST_FILLED, True).argmax())
        rows = np.flatnonzero(takes_step[:n_rows])
        places = np.cumsum(n_steps[rows]) - 1
        filled = np.full((n_steps[rows].sum(), values.shape[1]), np.nan)
        filled[places] = values[rows]
        white = np.full((n_rows, values.shape[1]), np.nan)
        white[rows] = self.filter.whiten(filled)[places]
        self.last_time = times.item(n_rows - 1)
        return white

    @cached_property
    def later_model(self) -> StateSpaceModel:
        """The model after an alarm.

        Under a unit root a shift of the state is a drift, which no level takes up, so it joins the
        state.
        """
        model = self.model
        if is_stable(model.transition):
            return model
        into_state = np.eye(len(model.transition))[:, model.state_cov.diagonal() > 0]
        k, n_more = into_state.shape
        transition = np.block([[model.transition, into_state], [np.eye(n_more, k + n_more, k)]])
        observation = np.pad(model.observation, ((0, 0), (0, n_more)))
        state_cov = np.pad(model.state_cov, (0, n_more))
        return StateSpaceModel(transition, observation, state_cov, model.observation_cov)

    @cached_property
    def _restarted(self) -> DiffuseFilter:
        return restarted_filter(self.later_model)
