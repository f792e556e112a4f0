"""The test that tries starts of every age, and learns the noise of each new regime."""

import copy
from typing import Any, Self

import numpy as np
from scipy.special import chdtrc, chdtri

from skchange_graph._compilation import typed_once
from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.base.saving import from_plain, to_plain
from skchange_graph.kalman.llr.kernels.evidence import (
    COUNTS,
    NEVER,
    Scan,
    forget_evidence,
    new_scan,
)
from skchange_graph.kalman.llr.kernels.known_shift_blocks import BLOCK, skip_blocks_below_threshold
from skchange_graph.kalman.llr.kernels.lookback import scan_stream
from skchange_graph.kalman.llr.kernels.matched_filters import Bank, twice
from skchange_graph.kalman.llr.kernels.noise import COLUMN
from skchange_graph.kalman.llr.kernels.self_starting import Rows
from skchange_graph.kalman.llr.kernels.settings import STREAM
from skchange_graph.kalman.llr.localisation import Alarm
from skchange_graph.kalman.llr.lookback.decorrelator import decorrelator
from skchange_graph.kalman.llr.lookback.diagnosis import diagnose
from skchange_graph.kalman.llr.lookback.first_regime import FirstRegime
from skchange_graph.kalman.llr.lookback.model_filter import ModelFilter
from skchange_graph.kalman.llr.lookback.regime import LEVEL_ROWS, Regime, rows_to_renewal
from skchange_graph.kalman.llr.lookback.saved_arrays import as_numbers, restore_arrays, save_arrays
from skchange_graph.kalman.llr.shifts import FADED, KnownShift, Sought, unknown_signatures
from skchange_graph.kalman.state_space.estimation import Estimate
from skchange_graph.kalman.state_space.model import StateSpaceModel

_BLOCK_COST = 20_000_000  # products between returns to Python
_MOST_IN_BLOCK = 16_384  # the rest of a block is filtered in vain at an alarm
_scan_stream = typed_once(scan_stream)
# These names are the stored form of the evidence: changing one needs a new format version.
_RUNNING = (
    *("status", "score", "missed", "z", "row_of_slot"),
    *("totals", "old_totals", "old_starts"),
)


class LookbackTest:
    """Rows pass through a given model's filter first; an estimated one's is in the regime."""

    name = "lookback"

    def __init__(self, sought: Sought, first: FirstRegime, given: StateSpaceModel | None) -> None:
        d = len(first.columns)
        self.sought = sought
        self.regime = Regime(first)
        self.evidence = new_scan(sought.bank, sought.settled, sought.window)
        self.given = given
        self.model_filter = None if given is None else ModelFilter(given)
        self.waiting = Rows(np.empty((0, d)), np.empty(0), np.empty(0, np.int64))
        self.n_to_look = 0
        n_states = first.lags.shape[2] if given is None else len(given.transition)
        products = sought.bank.taps.size + sought.bank.roots.size + n_states**3 // 4 + d**2
        self.block = int(np.clip(_BLOCK_COST // products, 1, _MOST_IN_BLOCK))
        if given is None:
            self._start_learning()

    @classmethod
    def of_model(
        cls, model: StateSpaceModel, window: int, shift: KnownShift | None, watches_spread: bool
    ) -> Self:
        """For a given model, which is trusted until the first alarm."""
        d = len(model.mean)
        first = FirstRegime.of_white_noise(d, watches_spread)
        if shift is None:
            bank = Bank.of_families(unknown_signatures(model, window))
            return cls(Sought(bank, np.ones(d), np.nan, window), first, model)
        whitener = np.linalg.inv(np.linalg.cholesky(shift.steady.innovation_cov))
        signature = whitener @ shift.raw_signature(model, window).T
        limit = whitener @ shift.limit
        # Page's recursion takes over from the age at which the signature has settled.
        apart = np.abs(signature - limit[:, None]).max(axis=0)
        n_ages = np.flatnonzero(apart > FADED * np.abs(limit).max()).max(initial=0) + 1
        bank = Bank.of_known_shift(signature).resized(n_ages)
        return cls(Sought(bank, limit, shift.size, window), first, model)

    @classmethod
    def of_estimate(
        cls, estimate: Estimate, window: int, shift: KnownShift | None, watches_spread: bool
    ) -> Self:
        """For an estimated model, which goes on learning and pulls outliers in."""
        first = FirstRegime.of_estimate(estimate, watches_spread)
        lasts = 1.0 * (estimate.gains == 0)
        if shift is None:
            bank = Bank.of_columns(first.own_signatures(window))
            return cls(Sought(bank, lasts, np.nan, window), first, None)
        raw = shift.raw_signature(estimate.model, window) / np.sqrt(first.columns["variance"])
        signature = decorrelator(first.scatter, first.columns["shape_rows"].max()) @ raw.T
        settled = signature[:, -1] * (1.0 if shift.into_state.any() else lasts)
        return cls(Sought(Bank.of_known_shift(signature), settled, shift.size, window), first, None)

    @property
    def n_rows(self) -> int:
        """How many rows were given."""
        return self._position + len(self.waiting.times)

    @property
    def limits(self) -> FloatArray:
        """The thresholds of a sensor's shift, or a known one, by age."""
        ages = np.arange(self.sought.window).clip(None, self.sought.bank.window - 1)
        return self.evidence.limits[0, ages]

    @property
    def idle_margin(self) -> float:
        """The margin before any evidence."""
        return -self.limits[0]

    def set_limits(self, by_age: FloatArray, old: float, column: float, spread: float) -> None:
        """Take the thresholds of each family and age, of old starts, of one column, of spread."""
        by_age = np.broadcast_to(by_age[..., : self.sought.bank.window], self.evidence.ratio.shape)
        self.evidence = self.evidence._replace(limits=twice(by_age))
        self.evidence.status["old_limit"] = old
        self.evidence.status["column_limit"] = column
        self.evidence.status["spread_limit"] = spread

    def fresh(self) -> Self:
        """The same test before its first row."""
        fresh = type(self)(self.sought, self.regime.first, self.given)
        others = self.evidence.status[["old_limit", "column_limit", "spread_limit"]].item()
        fresh.set_limits(self.evidence.limits, *others)
        return fresh

    def scan(self, rows: Rows, margins: FloatArray) -> tuple[int, bool]:
        """See ``SequentialTest``. Rows that only later ones can judge are taken, and wait."""
        if self.model_filter is not None:
            rows = self._whitened(self.model_filter, rows)
        n_given = len(rows.times)
        if len(self.waiting.times):
            rows = Rows._make(map(np.concatenate, zip(self.waiting, rows, strict=True)))
        n_taken, alarms = self._scan(rows, margins)
        n_left = len(rows.times) - n_taken
        # An alarm waits for every row that was looked at, so those that are left are all new.
        n_waiting = 0 if alarms else n_left
        if n_waiting or len(self.waiting.times):
            self.waiting = Rows._make(part[n_taken : n_taken + n_waiting].copy() for part in rows)
        return n_given - n_left + n_waiting, alarms

    def alarm(self) -> Alarm | None:
        """See ``SequentialTest``."""
        alarm = diagnose(self.sought, self.regime, self.evidence, self.given)
        forget_evidence(self.evidence)
        columns = self.regime.noise.columns
        if alarm is None:
            moved = np.flatnonzero(columns["has_moved"]).tolist()
        elif alarm.signs and self.model_filter is None:
            moved = list(alarm.signs)
        else:  # a given model's noise has not been learned yet, and its filter mixes the columns
            moved = list(range(len(columns)))
        self.regime.restart(self._position, moved)
        self.n_to_look = STREAM.first_look
        if self.model_filter is not None:
            self.model_filter.restart()
            columns["fits_mean"] = False
            self.evidence.status["learning_rows"] = STREAM.noise_learning_rows
        return alarm

    def recent_errors(self) -> tuple[FloatArray, IntArray]:
        """The standard errors of the regime's last rows, and their positions."""
        n_seen = self.evidence.status["n_seen"].item()
        recent = self.regime.recent(n_seen, n_seen)
        return recent.errors, recent.positions

    def copy(self) -> Self:
        """A test that goes on by itself; what never changes is shared."""
        twin = copy.copy(self)
        twin.regime = self.regime.copy()
        twin.evidence = Scan(*map(np.copy, self.evidence))
        twin.model_filter = self.model_filter and self.model_filter.copy()
        return twin

    def save(self) -> dict[str, Any]:
        """All but the model, as named numbers and arrays."""
        sought = self.sought
        limits = self.evidence.limits[:, : sought.bank.window]
        evidence = save_arrays(self.evidence, _RUNNING)
        if not self.evidence.status["is_due"]:  # the next row writes it before it is read
            evidence.pop("z", None)
        first = self.regime.first
        follows_from_first = self.given is None and len(sought.bank.roots)
        return {
            "sought": {
                **sought._asdict(),
                "bank": None if follows_from_first else sought.bank.entries(),
            },
            "first": {**to_plain(first), "columns": as_numbers(first.columns)},
            "regime": self.regime.save(),
            "evidence": evidence,
            "limits": (limits[:, :1] if (limits == limits[:, :1]).all() else limits).copy(),
            "filter": self.model_filter and self.model_filter.save(),
            "waiting": to_plain(self.waiting) if len(self.waiting.times) else None,
            "n_to_look": self.n_to_look,
        }

    @classmethod
    def load(cls, model: StateSpaceModel, saved: dict[str, Any]) -> Self:
        """The test that ``save`` described."""
        first = FirstRegime(**{**saved["first"], "columns": saved["first"]["columns"].view(COLUMN)})
        sought = Sought(**saved["sought"])
        if entries := saved["sought"]["bank"]:
            sought = sought._replace(bank=Bank.of(*entries))
        else:
            sought = sought._replace(bank=Bank.of_columns(first.own_signatures(sought.window)))
        test = cls(sought, first, model if saved["filter"] else None)
        test.regime.restore(saved["regime"])
        test.set_limits(saved["limits"], np.inf, np.inf, np.inf)  # the status has the others
        restore_arrays(test.evidence, _RUNNING, saved["evidence"])
        if test.model_filter is not None:
            test.model_filter.restore(saved["filter"], test.regime.start > 0)
        test.waiting = from_plain(saved["waiting"], Rows) or test.waiting
        test.n_to_look = saved["n_to_look"]
        return test

    @property
    def _position(self) -> int:
        return self.evidence.status["position"].item()

    def _start_learning(self) -> None:
        """Have the first regime, too, learn its level and noise and pull outliers in."""
        columns = self.regime.noise.columns
        status = self.evidence.status
        status["learning_rows"] = NEVER
        status["screens"] = True
        status["largest_square"] = chdtri(len(columns), chdtrc(1, STREAM.clip**2))
        self.n_to_look = LEVEL_ROWS
        if len(columns) > 1:
            self.regime.scatter_rows = float(columns["shape_rows"].max())
            self.regime.set_correlations(self.regime.scatter_rows)

    def _whitened(self, model_filter: ModelFilter, rows: Rows) -> Rows:
        """The innovations of the first rows, or of all."""
        if model_filter.learns_level:
            age = self.n_rows - self.regime.start
            if age and not age % STREAM.level_learning_rows and model_filter.fix_level():
                columns = self.regime.noise.columns
                columns["fits_mean"] = True
                # Up to half of the rows went to learning the state.
                columns["mean_rows"] = self.evidence.totals[COUNTS].clip(1) / 2
            else:
                rows = rows.part(0, STREAM.level_learning_rows - age % STREAM.level_learning_rows)
        white = model_filter.whiten(rows.values, rows.times)
        _, times, phases = rows.part(0, len(white))
        return Rows(white, times, phases)

    def _scan(self, rows: Rows, margins: FloatArray) -> tuple[int, bool]:
        """Go on until an alarm or a row that must wait; return the rows taken, and which it was."""
        regime = self.regime
        bank = self.sought.bank
        n_rows = len(rows.times)
        if n_rows < self.n_to_look:
            return 0, False
        if self.n_to_look:
            regime.take_first_look(rows.part(0, self.n_to_look))
            self.evidence.status["alarm_from"] = regime.start + self.n_to_look - 1
            self.n_to_look = 0
        done = 0
        if n_rows >= BLOCK and not (len(margins) or len(regime.spread.alternatives)):
            parts = regime.noise, regime.correlations, bank, self.evidence
            done = skip_blocks_below_threshold(*parts, rows.values)
        state = regime.noise, regime.filters, regime.correlations, regime.spread
        while True:
            due = self._rows_to_renewal()
            stop = min(done + due, n_rows)
            taken, alarms = _scan_stream(*state, bank, self.evidence, rows, done, stop, margins)
            done += taken
            if alarms or taken < due:
                return done, alarms
            regime.renew_correlations(self._position)

    def _rows_to_renewal(self) -> int:
        """How many rows may be taken before the correlations are to be renewed."""
        if not self.regime.scatter_rows:
            return NEVER
        age = self._position - self.regime.start
        return rows_to_renewal(age) if age < self.evidence.status["learning_rows"].item() else NEVER
