"""Monitoring rows for shifts, alarm after alarm, in bounded memory."""

import copy
import math
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.kalman.llr.kernels.known_shift_blocks import BLOCK, skip_blocks_below_threshold
from skchange_graph.kalman.llr.kernels.lookback import (
    N_OCTAVES,
    STARTS_PER_OCTAVE,
    STATUS,
    Scan,
    largest_margin,
    scan_stream,
    start_spacing,
)
from skchange_graph.kalman.llr.kernels.matched_filters import Bank, twice
from skchange_graph.kalman.llr.kernels.self_starting import (
    MEMORY,
    WHITE_ROOM,
    Noise,
)
from skchange_graph.kalman.llr.localisation import position_interval
from skchange_graph.kalman.llr.regime_noise import (
    RECENT_ROWS,
    SHAPE_ROWS,
    VARIANCE_ROWS,
    decorrelator,
    forget_level,
    learn_early_correlation,
    take_first_look,
)
from skchange_graph.kalman.llr.thresholds.clumping import Clumps
from skchange_graph.kalman.state_space.model import StateSpaceModel

_BLOCK_COST = 20_000_000  # products between returns to Python
_MOST_IN_BLOCK = 16_384  # the rest of a block is filtered in vain at an alarm
_FIRST_LOOK = 12  # rows that give a new regime its first level and scale
_TRANSITION_ROWS = 2 * _FIRST_LOOK  # a level learned in these may have been on its way
_ALIKE = math.sqrt(0.5)  # the cosine of directions that are nearer parallel than perpendicular
_RENEWALS = (16, 16_384)  # rows between renewals of the decorrelator, doubling from first to last
_AMPLE_INFORMATION, _FEWEST_AGES = 100.0, 8  # false alarms have about twice the threshold
_NEVER = 2**62  # the row of an old start that has not come yet
_NO_MARGINS = np.empty(0)
# These names are the stored form of a stream: changing one needs a new format version.
_RUNNING_NOISE = ("columns", "past", "season", "recent", "decorrelator", "scatter")
_RUNNING_SCAN = ("status", "score", "row_of_slot", "totals", "old_totals", "old_starts")
_PLAIN = (
    "size",
    "waiting",
    "regime_start",
    "n_to_look",
    "scatter_rows",
    "roughness",
    "last_change",
)


class Stream:
    """Rows seen so far, reduced to what the next alarm needs.

    A subclass turns rows into what the kernels take, and says what moved. ``size`` is that of a
    known shift, and ``roughness`` each column's deviation of steps over that of errors. The bank of
    a known shift may have fewer ages than ``window``, if its signature has settled by then.
    """

    learning_rows = _NEVER  # of a regime, after which its noise is fixed; a power of two

    def __init__(
        self,
        model: StateSpaceModel,
        bank: Bank,
        settled: FloatArray,
        size: float,
        noise: Noise,
        roughness: FloatArray,
        window: int,
    ) -> None:
        self.model = model
        self.size = size
        self.roughness = roughness
        self.window = window
        self.bank = bank
        self.noise = noise
        self.scan = _new_scan(self.bank, settled, window)
        self.scan.status["learning_rows"] = self.learning_rows
        self.waiting = np.empty((0, len(settled)))  # rows that only later ones can judge
        self.regime_start = 0
        self.n_to_look = 0
        self.scatter_rows = 0.0
        self.last_change = (-_NEVER, np.zeros(len(settled)))  # its alarm and its direction
        products = bank.taps.size + bank.roots.size + len(model.transition) ** 3 // 4
        self.block = min(max(_BLOCK_COST // (products + len(settled) ** 2), 1), _MOST_IN_BLOCK)

    @property
    def n_rows(self) -> int:
        """How many rows were fed."""
        return self.scan.status["time"].item() + len(self.waiting)

    def clumps(self, n_rows: int | None, looks_back: bool) -> Clumps:
        """The scan whose false alarms are to be counted."""
        bank = self.bank
        if bank.window < self.window:  # the ages at which false alarms are likely are sampled
            likely = math.ceil(_AMPLE_INFORMATION / self.size**2)
            bank = bank.resized(min(max(likely, bank.window, _FEWEST_AGES), self.window))
        return Clumps(bank, self.scan.settled, n_rows, looks_back)

    def set_limits(self, limits: FloatArray, old_limit: float) -> None:
        """Take the thresholds of each family and age, and of starts beyond the window."""
        self.scan = self.scan._replace(
            limits=twice(np.broadcast_to(limits[..., : self.bank.window], self.scan.ratio.shape))
        )
        self.scan.status["old_limit"] = old_limit

    def share_limits(self, other: "Stream") -> None:
        """Take the thresholds of a stream with the same bank."""
        self.scan = self.scan._replace(limits=other.scan.limits)
        for name in ("old_limit", "column_limit"):
            self.scan.status[name] = other.scan.status[name]

    @property
    def limits(self) -> FloatArray:
        """The thresholds of a sensor's shift, or a known one, by age."""
        return self.scan.limits[0, np.arange(self.window).clip(None, self.bank.window - 1)]

    def feed(
        self, rows: FloatArray, advance: Callable[[int], Any] | None = None
    ) -> list[dict[str, Any]]:
        """Take in rows, and return the changes that they reveal, with positions in the stream."""
        findings = []
        done = 0
        while done < len(rows):
            prepared = self._prepare(rows[done : done + self.block])
            start = done
            done += len(prepared)
            if self._scan(prepared, _NO_MARGINS):
                # An alarm waits for every row that was looked at, so none from before is left.
                done = done - len(self.waiting)
                self.waiting = self.waiting[:0]
                findings += self._alarm()
            if advance:
                advance(done - start)
        return findings

    def margins(self, rows: FloatArray, advance: Callable[[int], Any]) -> FloatArray:
        """At each row of a fresh stream, the largest ratio less its threshold, with no restart."""
        n_rows = len(rows)
        # Rows that never come settle those that wait at the end.
        rows = np.vstack([rows, np.full((_FIRST_LOOK + WHITE_ROOM, rows.shape[1]), np.nan)])
        margins = np.full(len(rows), np.nan)
        for start in range(0, len(rows), self.block):
            first = self.scan.status["time"].item()
            self._scan(self._prepare(rows[start : start + self.block]), margins[first:])
            advance(len(range(start, min(start + self.block, n_rows))))
        # A row without values keeps the margin of the last one; before any, the ratio is 0.
        margins = np.append(-self.limits[0], margins[:n_rows])
        return margins[np.maximum.accumulate(np.arange(n_rows + 1) * ~np.isnan(margins))][1:]

    def copy(self) -> Self:
        """A stream that goes on by itself; what never changes is shared."""
        twin = copy.copy(self)
        twin.noise = _with_copies(self.noise, (*_RUNNING_NOISE, "standard", "white"))
        twin.scan = _with_copies(self.scan, (*_RUNNING_SCAN, "z", "ratio", "old_ratio", "alone"))
        return twin

    def save(self) -> dict[str, Any]:
        """All but the model, as named numbers and arrays, so that no internal class is stored."""
        limits = self.scan.limits[:, : self.bank.window]
        return {
            "window": self.window,
            "bank": self.bank.entries(),
            "limits": (limits[:, :1] if (limits == limits[:, :1]).all() else limits).copy(),
            **{name: getattr(self, name) for name in _PLAIN},
            **{name: as_numbers(getattr(self.noise, name)).copy() for name in _RUNNING_NOISE},
            **{
                name: as_numbers(getattr(self.scan, name)).copy()
                for name in (*_RUNNING_SCAN, "settled")
            },
        }

    def _restore(self, saved: dict[str, Any]) -> Self:
        self.set_limits(saved["limits"], np.inf)
        vars(self).update({name: saved[name] for name in _PLAIN})
        for part, names in ((self.noise, _RUNNING_NOISE), (self.scan, _RUNNING_SCAN)):
            for name in names:
                as_numbers(getattr(part, name))[...] = saved[name]
        return self

    def _prepare(self, rows: FloatArray) -> FloatArray:
        """The first of the next rows, or all, as the kernels take them."""
        raise NotImplementedError

    def _what_moved(self, age: int, needed: float) -> dict[str, Any]:
        """The kind, size and coordinate of an unknown shift that is ``age`` rows old."""
        raise NotImplementedError

    def _family(self) -> int:
        """The family of shifts whose evidence places the change."""
        return 0

    def _scan(self, rows: FloatArray, margins: FloatArray) -> bool:
        """Go on until an alarm; the rows not taken are left waiting."""
        if len(self.waiting):
            rows = np.vstack([self.waiting, rows])
        if self.n_to_look:
            if len(rows) < self.n_to_look:
                self.waiting = rows.copy()
                return False
            self._look(rows[: self.n_to_look])
        if len(rows) >= BLOCK and not len(margins):
            rows = rows[skip_blocks_below_threshold(self.noise, self.bank, self.scan, rows) :]
        while True:
            due = len(rows) + 1
            age = (
                self.scan.status["time"].item() - self.regime_start if self.scatter_rows else _NEVER
            )
            if age < self.learning_rows:
                between = min(max(1 << age.bit_length(), _RENEWALS[0]), _RENEWALS[1])
                due = between - age % between
            n_rows = min(due, len(rows))
            taken, alarms = scan_stream(self.noise, self.bank, self.scan, rows, n_rows, margins)
            rows = rows[taken:]
            margins = margins[taken:]
            if alarms or taken < due:
                self.waiting = rows if alarms else rows.copy()
                return alarms
            self._renew_decorrelator(min(between, max((age + due) // 2, _RENEWALS[0])))

    def _look(self, rows: FloatArray) -> None:
        """Start a regime from its first rows; no alarm may come before the last of them."""
        take_first_look(self.noise.columns, rows, self.roughness)
        self.scan.status["alarm_from"] = self.regime_start + len(rows) - 1
        self.n_to_look = 0

    def _renew_decorrelator(self, n_new: float) -> None:
        n_rows = self.scatter_rows + n_new
        # The rows of fit are in the scatter twice, once fitted and once scanned.
        self.noise.decorrelator[:] = decorrelator(self.noise.scatter, n_rows / 2)
        self.scatter_rows = min(n_rows, MEMORY)
        self.noise.scatter[:] *= self.scatter_rows / n_rows

    def _alarm(self) -> list[dict[str, Any]]:
        """Describe the change, if it is confirmed, and start a new regime."""
        # The discounted ratios say how sure the change is, and the Gaussian ones where it lies.
        family = self._family()
        *_, discounted, limits = self._starts(family)
        best = int(np.argmax(discounted - limits))
        needed = limits[best] / max(discounted[best], 1e-9)
        self.scan.status["learns"] = 0
        largest_margin(self.noise, self.bank, self.scan)
        ages, rows, ratios, limits = self._starts(family)
        best = int(np.argmax(ratios - limits))
        age = int(ages[best])
        ratios = ratios * (discounted.max() / ratios.max() if ratios.max() > 0 else 1.0)
        found = {"position": int(rows[best]), "alarm": self.n_rows - 1}
        found |= position_interval(rows, ratios, found["position"])
        if len(self.bank.roots):
            what = self._what_moved(age, needed)
        else:
            what = {"kind": "shift", "size": self.size, "coordinate": -1}
        found |= what
        direction = self._direction(age)
        confirmed = self._is_confirmed(age, needed) and not self._continues(found, direction)
        if confirmed:
            self.last_change = found["alarm"], direction
        self._restart()
        return [found] if confirmed else []

    def _direction(self, age: int) -> FloatArray:
        """The unit vector along which the standardised errors since the change point."""
        latest = self.scan.status["n_seen"][0] - 1 - np.arange(min(age + 1, RECENT_ROWS))
        sums = np.nansum(self.noise.recent[0, latest % RECENT_ROWS], axis=0)
        return sums / (np.linalg.norm(sums) or 1.0)

    def _continues(self, found: dict[str, Any], direction: FloatArray) -> bool:
        """Whether this is the rest of a gradual change: soon after it, alike, and not abrupt."""
        alarm, last_direction = self.last_change
        return (
            found["position"] - alarm <= _TRANSITION_ROWS
            and float(direction @ last_direction) > _ALIKE
            and found["low_position"] < found["high_position"]
            and len(self.bank.roots) > 0
        )

    def _is_confirmed(self, age: int, needed: float) -> bool:
        """Whether an early alarm is more than correlation that the regime had no time to learn."""
        status = self.scan.status[0]
        n = int(status["n_seen"])
        if not self.regime_start or n > RECENT_ROWS:
            return True
        return not learn_early_correlation(self.noise, n, age, needed)

    def _starts(self, family: int) -> tuple[IntArray, IntArray, FloatArray, FloatArray]:
        """The age in rows seen, the row, the ratio and the threshold of every start tried."""
        scan = self.scan
        status = self.scan.status[0]
        window = self.bank.window
        ages = np.arange(min(window, status["n_seen"]))
        slots = (ages - status["n_seen"] + 1) % window
        young = ages, scan.row_of_slot[slots], scan.ratio[family, slots], scan.limits[family, ages]
        old_ages = status["n_seen"] - 1 - scan.old_starts[0]
        rows = scan.old_starts[1]
        ratios = scan.old_ratio
        if not len(self.bank.roots) and ratios[0] > 0:  # Page's recursion keeps the best start only
            sums, counts = scan.totals[:, :, None] - scan.old_totals
            others = (scan.settled @ sums - scan.settled**2 @ counts / 2) / status["cusum"]
            others = np.where(old_ages >= window, others.clip(None, 1), -np.inf)
            ratios = ratios[0] * np.append(1, others)
            rows = np.append(status["cusum_row"], rows)
            old_ages = np.append(status["cusum_age"] - 1, old_ages)
        elif not len(self.bank.roots):
            ratios = np.full(len(rows), -np.inf)
        old = old_ages, rows, ratios, np.full(len(rows), status["old_limit"])
        joined: list[Any] = [np.concatenate(pair) for pair in zip(young, old, strict=True)]
        ages, rows, ratios, limits = joined
        tried = np.isfinite(ratios) & np.isfinite(limits)
        return ages[tried], rows[tried], ratios[tried], limits[tried]

    def _standardised_since(self, response: FloatArray, age: int) -> tuple[FloatArray, FloatArray]:
        """For ``largest_shift``; ``response`` (age, column, direction) is the fitted model's."""
        columns = self.noise.columns
        n = int(self.scan.status["n_seen"][0])
        rounding = columns["resolution"].clip(0) ** 2 / 12
        scales = np.sqrt(np.max([columns["variance"], columns["least_variance"], rounding], axis=0))
        steps = np.arange(min(age + 1, max(RECENT_ROWS, len(response))))
        response = response[steps.clip(None, len(response) - 1)] / scales[:, None]
        response[1:] -= columns["ar1_coef"][:, None] * response[:-1].copy()
        # The mean and slope of the regime take up part of a shift as it goes on.
        since = steps if age < RECENT_ROWS else np.linspace(0, age, len(steps))
        before = max(n - age - 1, 1)
        share = before / (before + since[:, None])
        kept = np.where(
            columns["fits_mean"], share * (1 + 3 * columns["fits_slope"] * (share - 1)), 1
        )
        if age < RECENT_ROWS:
            standard, errors = self.noise.recent[:, (n - 1 - age + steps) % RECENT_ROWS]
            response = response * (kept * ~np.isnan(standard))[:, :, None]
            return response.reshape(-1, response.shape[2]), (errors / scales).ravel()
        earlier = np.where(self.scan.old_starts[0] <= n - 1 - age, self.scan.old_starts[0], -1)
        start = self.scan.old_totals[:, :, earlier.argmax()] if earlier.max() > 0 else 0
        sums, counts = self.scan.totals - start
        counts = counts.clip(1, None) * (age + 1) / (n - max(earlier.max(), 0))
        mean = (response.sum(axis=0) + (age + 1 - len(steps)) * response[-1]) / (age + 1)
        sums = np.linalg.solve(self.noise.decorrelator, sums)
        return mean * (kept.mean(axis=0) * np.sqrt(counts))[:, None], sums / np.sqrt(counts)

    def _restart(self) -> None:
        """Forget the evidence and the level, and doubt the noise."""
        status = self.scan.status
        columns = self.noise.columns
        time = status["time"].item()
        self.regime_start = time
        self.n_to_look = _FIRST_LOOK
        for name in _RUNNING_SCAN[1:]:
            getattr(self.scan, name)[...] = _NEVER if name == "old_starts" else 0
        status["n_seen"] = 0
        status["n_starts"] = 0
        status["cusum"] = -np.inf
        status["learns"] = 1
        status["is_due"] = 0
        forget_level(columns)
        columns["variance_rows"] = VARIANCE_ROWS
        columns["shape_rows"] = SHAPE_ROWS
        self.noise.past[:] = 0
        if self.scatter_rows:
            self.noise.scatter[:] *= SHAPE_ROWS / self.noise.scatter.diagonal().mean().clip(
                SHAPE_ROWS
            )
        self.scatter_rows = SHAPE_ROWS * (len(columns) > 1)


def as_numbers(array: np.ndarray) -> np.ndarray:
    """A view in which records are plain eight-byte numbers."""
    return array.view(array.dtype[0]) if array.dtype.names else array


def _new_scan(bank: Bank, settled: FloatArray, full_window: int) -> Scan:
    d = len(settled)
    window = bank.window
    n_old = N_OCTAVES * STARTS_PER_OCTAVE
    status = np.zeros(1, STATUS)
    by_family = (bank.family[-1] + 1, window)
    status["spacing"] = start_spacing(full_window)
    status["cusum"] = -np.inf
    status["largest_square"] = status["column_limit"] = np.inf
    return Scan(
        status=status,
        limits=twice(np.zeros(by_family)),
        settled=np.array(settled, dtype=float),
        score=np.zeros((len(bank.family), window)),
        z=np.zeros((len(bank.family), window)),
        ratio=np.zeros(by_family),
        row_of_slot=np.zeros(window, np.int64),
        totals=np.zeros((2, d)),
        old_totals=np.zeros((2, d, n_old)),
        old_starts=np.full((2, n_old), _NEVER),
        old_ratio=np.zeros(n_old),
        alone=np.zeros(max(window, n_old)),
    )


def _with_copies(arrays: Any, names: tuple[str, ...]) -> Any:
    return arrays._replace(**{name: getattr(arrays, name).copy() for name in names})
