"""The stream of a given model, which is trusted until the first alarm.

After an alarm the level is unknown. The filter learns it as a diffuse state for some rows; then it
is fixed, so that the filter settles again, and what is left of its error is learned from the mean
of the innovations.
"""

from functools import cached_property
from typing import Any, Self

import numpy as np

from skchange_graph._typing import FloatArray
from skchange_graph.kalman.llr.kernels.matched_filters import Bank
from skchange_graph.kalman.llr.localisation import DECISIVE, largest_shift
from skchange_graph.kalman.llr.regime_noise import new_noise
from skchange_graph.kalman.llr.shifts import KnownShift, shift_units, unknown_signatures
from skchange_graph.kalman.llr.stream import Stream
from skchange_graph.kalman.state_space.initialisation import (
    first_filter,
    is_stable,
    restarted_filter,
    system_of,
)
from skchange_graph.kalman.state_space.kernels.diffuse import DiffuseFilter, fix_level
from skchange_graph.kalman.state_space.kernels.filtering import System
from skchange_graph.kalman.state_space.model import StateSpaceModel

_LEARNING_ROWS = 100  # the level's error then moves the innovations by a tenth of their deviation
_FADED = 0.01  # a signature that has fallen to this share of its largest value does not last


class ModelStream(Stream):
    """The kernels take the whitened innovations of ``filter``."""

    learning_rows = 2048  # the noise is then known to 2%

    def __init__(
        self, model: StateSpaceModel, bank: Bank, settled: FloatArray, size: float, window: int
    ) -> None:
        d = len(model.mean)
        noise = new_noise(np.zeros((d, 0)), np.zeros((d, 0, d)), np.ones((d, 2)), 0)
        super().__init__(model, bank, settled, size, noise, np.full(d, np.sqrt(2)), window)
        noise.columns["least_variance"] = _FADED**2
        self.filter = first_filter(model)

    @classmethod
    def start(cls, model: StateSpaceModel, window: int, shift: KnownShift | None) -> Self:
        """The stream before its first row."""
        if shift is None:
            bank = Bank.of_families(unknown_signatures(model, window))
            return cls(model, bank, np.ones(len(model.mean)), np.nan, window)
        whitener = np.linalg.inv(np.linalg.cholesky(shift.steady.innovation_cov))
        bank = Bank.of_known_shift(whitener @ shift.raw_signature(model, window).T)
        limit = whitener @ shift.limit
        # Page's recursion takes over from the age at which the signature has settled.
        apart = np.abs(bank.taps[:, :window] - limit[bank.tap_places[:, 1], None]).max(
            axis=0, initial=0
        )
        n_ages = np.flatnonzero(apart > _FADED * np.abs(limit).max()).max(initial=0) + 1
        return cls(model, bank.resized(n_ages), limit, shift.size, window)

    def fresh(self) -> Self:
        """The same stream before its first row, without thresholds."""
        return type(self)(self.model, self.bank, self.scan.settled, self.size, self.window)

    def copy(self) -> Self:
        """As ``Stream.copy``."""
        twin = super().copy()
        twin.filter = self.filter.copy()
        return twin

    def save(self) -> dict[str, Any]:
        """As ``Stream.save``."""
        return {**super().save(), "filter": self.filter.save()}

    @classmethod
    def load(cls, model: StateSpaceModel, saved: dict[str, Any]) -> Self:
        """The stream that ``save`` described."""
        stream = cls(
            model, Bank.of(*saved["bank"]), saved["settled"], saved["size"], saved["window"]
        )
        later = stream.later_model if saved["regime_start"] else model
        known_level = len(saved["filter"]["state"]) == len(later.transition)
        stream.filter = DiffuseFilter.load(system_of(later, False, known_level), saved["filter"])
        return stream._restore(saved)

    @cached_property
    def later_model(self) -> StateSpaceModel:
        """After an alarm. Under a unit root a shift of the state is a drift, which no level takes
        up, so it joins the state.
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
    def restarted(self) -> DiffuseFilter:
        """The filter with which each new regime starts."""
        return restarted_filter(self.later_model)

    @cached_property
    def later_system(self) -> System:
        """Of the filter that goes on once the level is fixed."""
        return system_of(self.later_model, known_state=False)

    def _prepare(self, rows: FloatArray) -> FloatArray:
        if self.regime_start and len(self.filter.units) > len(self.later_model.transition):
            age = self.n_rows - self.regime_start
            if age % _LEARNING_ROWS or not age or self.filter.diffuse.size:
                rows = rows[: _LEARNING_ROWS - age % _LEARNING_ROWS]
            else:
                self._fix_level()
        return self.filter.whiten(rows)

    def _fix_level(self) -> None:
        learning = self.filter.running
        system = self.later_system
        self.filter = DiffuseFilter(system, self.model.mean, np.zeros((len(system.transition), 0)))
        fix_level(learning, self.filter.running, len(self.model.transition))
        # Up to half of the rows went to learning the state.
        columns = self.noise.columns
        columns["fits_mean"] = 1.0
        columns["mean_rows"] = self.scan.totals[1].clip(1) / 2

    def _restart(self) -> None:
        super()._restart()
        self.filter = self.restarted.copy()
        self.noise.columns["fits_mean"] = 0.0

    def _signatures(self, family: int) -> FloatArray:
        """Whitened, (age, column, direction)."""
        bank = self.bank
        signatures = np.zeros((bank.window, len(self.model.mean), len(bank.family)))
        signatures[:, bank.tap_places[:, 1], bank.tap_places[:, 0]] = bank.taps[:, : bank.window].T
        return signatures[:, :, bank.family == family]

    def _lead_of_state(self) -> float:
        """By how much a shift of the state is likelier than one of the sensors, in logarithms."""
        scan = self.scan
        if len(scan.ratio) == 1:
            return -np.inf
        best = scan.ratio.max(axis=1)
        start = int(scan.old_ratio.argmax())
        if np.isfinite(scan.old_ratio[start]):  # each family explains what its limit spans
            sums = scan.totals[0] - scan.old_totals[0, :, start]
            for family in (0, 1):
                signatures = self._signatures(family)
                axes, sizes, _ = np.linalg.svd(signatures[-1], full_matrices=False)
                spanned = sums @ axes[:, sizes > _FADED * np.abs(signatures).max()]
                share = spanned @ spanned / (sums @ sums + 1e-300)
                best[family] = max(best[family], share * scan.old_ratio[start])
        return float(best[1] - best[0])

    def _family(self) -> int:
        return int(len(self.bank.roots) > 0 and self._lead_of_state() > DECISIVE)

    def _what_moved(self, age: int, needed: float) -> dict[str, Any]:
        lead = self._lead_of_state()
        sensors, states = shift_units(self.model)
        kind = "state" if lead > DECISIVE else "sensor" if lead < -DECISIVE else "shift"
        units = states if kind == "state" else sensors
        coordinates = np.flatnonzero(units)
        response = self._signatures(int(kind == "state")) / units[coordinates]
        standardised = self._standardised_since(response, age)
        most, size = largest_shift(*standardised, units[coordinates], needed)
        return {"kind": kind, "size": size, "coordinate": int(coordinates[most])}
