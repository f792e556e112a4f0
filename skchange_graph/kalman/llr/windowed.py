"""The windowed test of Kuhn, Mandjes and Taimre, with its exact ratio, alarm after alarm.

Signatures follow the filter through its start and through missing values. Each row is one step.
"""

import copy
import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from skchange_graph._typing import BoolArray, FloatArray
from skchange_graph.kalman.llr.kernels.likelihood_ratio import (
    Evidence,
    Hypotheses,
    scan_rows,
    start_evidence,
)
from skchange_graph.kalman.llr.kernels.matched_filters import Bank
from skchange_graph.kalman.llr.kernels.self_starting import Rows
from skchange_graph.kalman.llr.localisation import (
    DECISIVE,
    Alarm,
    moved_directions,
    position_interval,
)
from skchange_graph.kalman.llr.shifts import SETTLING_ROWS, KnownShift
from skchange_graph.kalman.llr.stream import NO_MARGINS
from skchange_graph.kalman.state_space.initialisation import (
    first_filter,
    is_stable,
    noise_variances,
    system_of,
)
from skchange_graph.kalman.state_space.kernels.diffuse import (
    SAVED_OF_FILTER,
    DiffuseFilter,
    fix_level,
)
from skchange_graph.kalman.state_space.kernels.filtering import Filter, System, start_filter
from skchange_graph.kalman.state_space.model import StateSpaceModel

_SOLVER_TOLERANCE = 1e-8  # of a ratio: what two ways of solving for it may differ by
_BLOCK_COST = 100_000_000  # products between returns to Python
_LEARNING_WINDOWS = 100  # the level's error then adds 1% to the variance of a score
# These names are the stored form of the test: changing one needs a new format version.
_SAVED_OF_EVIDENCE = ("bias", "signature", "information", "root", "score", "ages")


@dataclass(frozen=True, eq=False)
class Alternative:
    """What is looked for: ``shift`` is a known M and N, and ``signature`` its limit if used."""

    model: StateSpaceModel
    follows_state: bool  # whether unknown shifts of the state are told from those of the sensors
    shift: tuple[FloatArray, FloatArray] | None
    signature: FloatArray | None
    size: float  # of a known shift: the norm of its limiting signature, in standard deviations

    @classmethod
    def of(cls, model: StateSpaceModel, shift: KnownShift | None) -> Self:
        """For a given model."""
        if shift is None:
            return cls(model, True, None, None, np.nan)
        return cls(
            model, True, (shift.into_state, shift.into_sensor), shift.steady_signature, shift.size
        )

    def start(self, window: int, known_state: bool, known_level: bool) -> "Run":
        """A fresh filter and evidence."""
        system = system_of(self.model, known_state, known_level)
        d, k = self.model.observation.shape
        if self.shift is None:
            into_sensor = np.diag(np.sqrt(noise_variances(self.model)))
            into_state = np.zeros((d, k))
            if self.follows_state:
                into_sensor = np.vstack([into_sensor, np.zeros((k, d))])
                into_state = np.vstack(
                    [into_state, np.diag(np.sqrt(self.model.state_cov.diagonal()))]
                )
        else:
            into_state = self.shift[0][None]
            into_sensor = (self.shift[1] if self.signature is None else self.signature)[None]
        into_state = np.pad(into_state, ((0, 0), (0, len(system.transition) - k)))
        hypotheses = Hypotheses(
            into_state, into_sensor, d * (self.shift is None), self.signature is not None
        )
        running = start_filter(system, self.model.mean if known_level else np.full(d, np.nan))
        return Run(system, running, hypotheses, start_evidence(hypotheses, window))

    def settled_evidence(self, window: int) -> Evidence:
        """The signatures and information of the directions tested, once the filter has settled."""
        run = replace(self, follows_state=False).start(window, True, True)
        row = self.model.mean[None]
        limits = np.full(window, np.inf)
        for _ in range(SETTLING_ROWS + window):
            run.scan(row, limits)
            if run.running.settled[0] > window:
                break
        return run.evidence

    def settled_bank(self, window: int) -> Bank:
        """The same, in the form that is calibrated."""
        evidence = self.settled_evidence(window)
        return Bank.of_dense(evidence.signature, evidence.root, [0] * len(evidence.signature))


@dataclass(frozen=True, eq=False)
class Run:
    """The filter and the evidence since the last alarm."""

    system: System
    running: Filter
    hypotheses: Hypotheses
    evidence: Evidence

    def scan(
        self,
        rows: FloatArray,
        limits: FloatArray,
        margins: FloatArray = NO_MARGINS,
        floor: float = -math.inf,
    ) -> int:
        """See ``scan_rows``."""
        state = self.system, self.running, self.hypotheses, self.evidence
        return scan_rows(*state, rows, limits, floor, margins)

    def describe(self, known_size: float) -> tuple[int, dict[str, Any]]:
        """The age of the most likely shift; its kind, and the coordinate that moved most."""
        evidence = self.evidence
        into_state, into_sensor, n_free, _ = self.hypotheses
        ratios = evidence.ratio[: evidence.ages[0]]
        age = int(ratios.argmax())
        if not n_free:
            return age, {"kind": "shift", "size": known_size, "coordinate": -1}
        moved = moved_directions(
            evidence.information[:n_free, :n_free, age], evidence.score[:n_free, age]
        )
        root = evidence.root[..., age]
        kind = "shift"
        # In standard deviations of the noise, so that units do not decide which moved most.
        standard = root.T @ root @ evidence.score[:n_free, age]
        units = into_sensor.diagonal()
        if len(evidence.score) > n_free:
            scores = evidence.score[n_free:, : len(ratios)].T
            spread = np.linalg.pinv(evidence.information[n_free:, n_free:, : len(ratios)].T, 1e-9)
            of_state = np.einsum("ap,apq,aq->a", scores, spread, scores) / 2
            decisive = DECISIVE + _SOLVER_TOLERANCE * ratios[age]
            if of_state.max() - ratios[age] > decisive:
                age = int(of_state.argmax())
                kind = "state"
                standard = spread[age] @ scores[age]
                units = into_state[n_free:].diagonal()
            elif ratios[age] - of_state.max() > decisive:
                kind = "sensor"
        most = int(np.abs(standard).argmax())
        size = standard[most] * units[most]
        return age, {"kind": kind, "size": size, "coordinate": most, "signs": moved.signs()}


class WindowedTest:
    """The starts within one window, for a model that is trusted throughout."""

    name = "windowed"

    def __init__(
        self, alternative: Alternative, limits: FloatArray, floor: float = -math.inf
    ) -> None:
        model = alternative.model
        self.alternative = alternative
        self.limits = limits
        self.floor = floor
        self.n_rows = 0
        self.run = alternative.start(len(limits), known_state=True, known_level=True)
        self.diffuse_start = None if is_stable(model.transition) else first_filter(model)
        self.n_learning: int | None = _LEARNING_WINDOWS * len(limits)  # None: for ever
        self.restarted = 0
        # An unsettled filter takes the product of all three sizes for each age.
        n_directions, k = self.run.hypotheses.into_state.shape
        cost = n_directions * (len(model.mean) + k) ** 2 * len(limits)
        self.block = max(_BLOCK_COST // cost, 1)
        self.recently_seen: BoolArray = np.zeros(0, dtype=bool)

    def fresh(self, limits: FloatArray, floor: float) -> Self:
        """The same test before its first row, with these thresholds."""
        return type(self)(self.alternative, limits, floor)

    @property
    def idle_margin(self) -> float:
        """The margin before any evidence."""
        return -max(self.limits[0], self.floor)

    def scan(self, rows: Rows, margins: FloatArray) -> tuple[int, bool]:
        """See ``SequentialTest``."""
        values = rows.values
        n_taken = self._start_exactly(values)
        found = -1
        if not n_taken:
            values = values[: self._next_block()]
            found = self.run.scan(values, self.limits, margins[self.n_rows :], self.floor)
            n_taken = len(values) if found < 0 else found + 1
        self._passed(values[:n_taken])
        return n_taken, found >= 0

    def alarm(self) -> Alarm:
        """See ``SequentialTest``."""
        age, what = self.run.describe(self.alternative.size)
        age = self._age_of_onset(age)
        last = self.n_rows - 1
        ratios = self.run.evidence.ratio[: self.run.evidence.ages[0]]
        ratios = np.append(ratios, np.full(max(age + 1 - len(ratios), 0), -np.inf))
        low, high = position_interval(last - np.arange(len(ratios)), ratios, last - age)
        self.restarted = self.n_rows
        self.run = self.alternative.start(len(self.limits), known_state=False, known_level=False)
        return Alarm(last - age, low, high, last, **what)

    def copy(self) -> Self:
        """A test that goes on by itself."""
        return copy.deepcopy(self)

    def save(self) -> dict[str, Any]:
        """All but the model, as named numbers and arrays, so that no internal class is stored."""
        alternative = self.alternative
        run = self.run
        return {
            "shift": alternative.shift,
            "steady_signature": alternative.signature,
            "size": alternative.size,
            "limits": self.limits,
            "floor": self.floor,
            "n_rows": self.n_rows,
            "n_learning": self.n_learning,
            "restarted": self.restarted,
            "diffuse_start": self.diffuse_start and self.diffuse_start.save(),
            "recently_seen": self.recently_seen,
            **{name: getattr(run.running, name) for name in SAVED_OF_FILTER},
            **{name: getattr(run.evidence, name) for name in _SAVED_OF_EVIDENCE},
            "follows_state": alternative.follows_state,
        }

    @classmethod
    def load(cls, model: StateSpaceModel, saved: dict[str, Any]) -> Self:
        """The test that ``save`` described."""
        alternative = Alternative(
            model, saved["follows_state"], saved["shift"], saved["steady_signature"], saved["size"]
        )
        test = cls(alternative, np.array(saved["limits"]), saved["floor"])
        test.n_rows = saved["n_rows"]
        test.restarted = saved["restarted"]
        test.n_learning = saved["n_learning"]
        start = saved["diffuse_start"]
        test.diffuse_start = start and DiffuseFilter.load(system_of(model), start)
        test.recently_seen = np.array(saved["recently_seen"])
        known_level = len(saved["state"]) == len(model.transition)
        run = test.run = alternative.start(len(test.limits), False, known_level)
        for part, names in ((run.running, SAVED_OF_FILTER), (run.evidence, _SAVED_OF_EVIDENCE)):
            for name in names:
                getattr(part, name)[...] = saved[name]
        return test

    def _start_exactly(self, rows: FloatArray) -> int:
        """Give the first rows to the diffuse start, if there is one; return how many it took."""
        if (start := self.diffuse_start) is None:
            return 0
        n_taken = len(start.take_diffuse_rows(rows)[0])
        if not start.diffuse.size:
            self.run.running.state[:] = start.running.state
            self.run.running.cov[:] = start.running.cov
            self.diffuse_start = None
        return n_taken

    def _next_block(self) -> int:
        """How many rows to scan at once. A level that has been learned for long is fixed first."""
        run = self.run
        k = len(self.alternative.model.transition)
        if self.n_learning is None or len(run.running.state) == k:
            return self.block
        if age := (self.n_rows - self.restarted) % self.n_learning:
            return min(self.block, self.n_learning - age)
        if self.n_rows == self.restarted or np.isnan(run.running.level).any():
            return min(self.block, self.n_learning)
        self.run = self.alternative.start(len(self.limits), False, True)
        fix_level(run.running, self.run.running, k)
        for name in _SAVED_OF_EVIDENCE:
            kept = getattr(run.evidence, name)
            getattr(self.run.evidence, name)[...] = kept[:, :k] if name == "bias" else kept
        return self.block

    def _age_of_onset(self, age: int) -> int:
        """The age of the first row observed since a start of this age."""
        return age - int(self.recently_seen[-age - 1 :].argmax())

    def _passed(self, rows: FloatArray) -> None:
        """Count the rows that were scanned, and note which of the latest had any value."""
        window = len(self.limits)
        seen = ~np.isnan(rows[-window:]).all(axis=1)
        self.recently_seen = np.append(self.recently_seen, seen)[-window:]
        self.n_rows += len(rows)
