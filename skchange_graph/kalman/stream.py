"""Watching rows for shifts, alarm after alarm, in constant memory."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from skchange_graph.base.typing import BoolArray, FloatArray
from skchange_graph.kalman.evidence import Evidence, Hypotheses, scan_rows, start_evidence
from skchange_graph.kalman.filtering import Filter, System, start_filter
from skchange_graph.kalman.model import StateSpaceModel
from skchange_graph.kalman.outliers import no_history, screened
from skchange_graph.kalman.quiet import BLOCK, skip_quiet_blocks

_DECISIVE = math.log(20)  # the lead in log-likelihood that names the state or the sensor
_SETTLING_ROWS = 5000
_NO_MARGINS = np.empty(0)
# These names are the stored form of a stream: changing one needs a new format version.
_SAVED_OF_RECENT_ROWS = ("recent", "recently_seen", "recently_held")
_SAVED_OF_FILTER = ("level", "state", "cov", "whitener", "gain", "settled")
_SAVED_OF_EVIDENCE = ("bias", "signature", "information", "root", "score", "ages")


@dataclass(frozen=True, eq=False)
class Watch:
    """What is watched for: ``shift`` is a known M and N, and ``signature`` its limit if used."""

    model: StateSpaceModel
    estimated: bool
    shift: tuple[FloatArray, FloatArray] | None
    signature: FloatArray | None
    size: float  # of a known shift: the norm of its limiting signature, in standard deviations

    def start(self, window: int, known_state: bool, known_level: bool) -> "Run":
        """A fresh filter and evidence."""
        system = self.model._system(known_state, known_level)
        d, k = self.model.observation.shape
        if self.shift is None:
            into_sensor, into_state = (
                np.diag(np.sqrt(self.model._noise_variances)),
                np.zeros((d, k)),
            )
            if not self.estimated:  # shifts of the state are followed too, to tell the two apart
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
        run = replace(self, estimated=True).start(window, True, True)
        quiet = np.tile(self.model.mean, (_SETTLING_ROWS + window, 1))
        run.scan(quiet, np.full(window, np.inf))
        return run.evidence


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
        margins: FloatArray = _NO_MARGINS,
        floor: float = -math.inf,
    ) -> int:
        """See ``scan_rows``."""
        state = self.system, self.running, self.hypotheses, self.evidence
        if len(margins) or self.hypotheses.n_free:
            return scan_rows(*state, rows, limits, floor, margins)
        done = 0
        while done < len(rows):
            if self.running.settled[0] > len(limits) and len(rows) - done >= BLOCK:
                done += skip_quiet_blocks(
                    self.system, self.running, self.evidence, rows[done:], limits
                )
            if (found := scan_rows(*state, rows[done : done + BLOCK], limits, floor, margins)) >= 0:
                return done + found
            done += BLOCK
        return -1

    def describe(self, known_size: float) -> tuple[int, dict[str, Any]]:
        """The age of the most likely shift; its kind, and the coordinate that moved most."""
        evidence, (into_state, into_sensor, n_free, _) = self.evidence, self.hypotheses
        ratios = evidence.ratio[: evidence.ages[0]]
        age = int(ratios.argmax())
        if not n_free:
            return age, {"kind": "shift", "size": known_size, "coordinate": -1}
        root, kind = evidence.root[..., age], "shift"
        # In standard deviations of the noise, so that units do not decide which moved most.
        standard, units = root.T @ root @ evidence.score[:n_free, age], into_sensor.diagonal()
        if len(evidence.score) > n_free:
            scores = evidence.score[n_free:, : len(ratios)].T
            spread = np.linalg.pinv(evidence.information[n_free:, n_free:, : len(ratios)].T, 1e-9)
            of_state = np.einsum("ap,apq,aq->a", scores, spread, scores) / 2
            if of_state.max() - ratios[age] > _DECISIVE:
                age, kind = int(of_state.argmax()), "state"
                standard, units = spread[age] @ scores[age], into_state[n_free:].diagonal()
            elif ratios[age] - of_state.max() > _DECISIVE:
                kind = "sensor"
        most = int(np.abs(standard).argmax())
        return age, {"kind": kind, "size": standard[most] * units[most], "coordinate": most}


class Stream:
    """Rows seen so far, reduced to what the next alarm needs."""

    def __init__(
        self,
        watch: Watch,
        limits: FloatArray,
        floor: float = -math.inf,
        gates: FloatArray | None = None,
    ) -> None:
        self.watch, self.limits, self.floor, self.n_rows = watch, limits, floor, 0
        self.recent = no_history(n_columns := len(watch.model.mean))
        self.gates = np.full(n_columns, np.inf) if gates is None else gates
        self.run = watch.start(len(limits), known_state=True, known_level=not watch.estimated)
        self.recently_seen: BoolArray = np.zeros(0, dtype=bool)
        self.recently_held: BoolArray = np.zeros(0, dtype=bool)

    def feed(self, rows: FloatArray) -> list[dict[str, Any]]:
        """Take in rows, and return the changes that they reveal, with positions in the stream."""
        given, rows = rows, self.screened(rows)
        findings, start = [], 0
        while (found := self.run.scan(rows[start:], self.limits, floor=self.floor)) >= 0:
            self._passed(given[start : start + found + 1], rows[start : start + found + 1])
            start += found + 1
            age, what = self.run.describe(self.watch.size)
            age -= int(self.recently_seen[-age - 1 :].argmax())  # on to the first row observed
            while self.recently_held[-age - 2 : -age - 1].any():  # a large shift is held at first
                age += 1
            self.recently_held[:] = False
            alarm = self.n_rows - 1
            findings.append({"position": alarm - age, "alarm": alarm, **what})
            self.run = self.watch.start(len(self.limits), known_state=False, known_level=False)
        self._passed(given[start:], rows[start:])
        return findings

    def screened(self, rows: FloatArray) -> FloatArray:
        """The next rows, without their gross outliers."""
        return screened(rows, self.gates, self.recent)

    def save(self) -> dict[str, Any]:
        """All but the model, as named numbers and arrays, so that no internal class is stored."""
        watch, run = self.watch, self.run
        return {
            "estimated": watch.estimated,
            "shift": watch.shift,
            "steady_signature": watch.signature,
            "size": watch.size,
            "limits": self.limits,
            "floor": self.floor,
            "n_rows": self.n_rows,
            "gates": self.gates,
            **{name: getattr(self, name) for name in _SAVED_OF_RECENT_ROWS},
            **{name: getattr(run.running, name) for name in _SAVED_OF_FILTER},
            **{name: getattr(run.evidence, name) for name in _SAVED_OF_EVIDENCE},
        }

    @classmethod
    def load(cls, model: StateSpaceModel, saved: dict[str, Any]) -> Self:
        """The stream that ``save`` described."""
        watch = Watch(
            model, saved["estimated"], saved["shift"], saved["steady_signature"], saved["size"]
        )
        stream = cls(watch, np.array(saved["limits"]), saved["floor"], saved["gates"])
        stream.n_rows = saved["n_rows"]
        vars(stream).update({name: np.array(saved[name]) for name in _SAVED_OF_RECENT_ROWS})
        known_level = len(saved["state"]) == len(model.transition)
        run = stream.run = watch.start(len(stream.limits), False, known_level)
        for part, names in ((run.running, _SAVED_OF_FILTER), (run.evidence, _SAVED_OF_EVIDENCE)):
            for name in names:
                getattr(part, name)[...] = saved[name]
        return stream

    def _passed(self, given: FloatArray, rows: FloatArray) -> None:
        window = len(self.limits)
        missing, blank = np.isnan(given[-window:]), np.isnan(rows[-window:])
        self.recently_seen = np.append(self.recently_seen, ~missing.all(axis=1))[-window:]
        self.recently_held = np.append(self.recently_held, (blank > missing).any(axis=1))[-window:]
        self.n_rows += len(rows)
