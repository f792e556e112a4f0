"""Which events stand out when the wear may also wander, and where each may lie.

A line with steps and hinges is fitted by generalised least squares under white noise, AR(1) noise,
and white noise plus a Wiener process. Under each, backward elimination finds the events with the
best information criterion, and the best of all is taken. Correlated noise costs as much as a jump,
except that a random walk with no jump is the null hypothesis, and free. Once that is rejected,
further jumps need less evidence, as in a step-down test. Events are treated a few dozen at a time,
on the means of ``kernels.bins``.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import softmax

from skchange_graph._progress import progress_bar
from skchange_graph._typing import BoolArray, FloatArray, IntArray
from skchange_graph.monotone.kernels.bins import Bins
from skchange_graph.monotone.kernels.problem import HINGE, STEP
from skchange_graph.monotone.penalty_selection import EVENT_PENALTIES

EVEN_BINS = 100
_EVENTS_AT_ONCE = 24
_AR1_COEFS = (0.3, 0.55, 0.75, 0.9)
_WIENER_RATIOS = 6  # from a wander that hardly shows in the stretch to one that hides the noise
# These trade false jumps in Wiener paths against the true ones of make_wear.
_CORRELATION_PENALTY = 3.0  # times log n
_EVEN_RATIOS = 3.0, 0.15  # of a Wiener step to the noise, that halve it: with jumps, and without
_NEXT_JUMP = 2.3  # times log n: the F ratio that a jump needs once the trend has another
_DISCOUNT = 1.5  # times log n, off each of the trend's jumps once there is sure to be one
_LEAST_VARIANCE = 1e-12  # of the squared range, as for the trend itself
# A counter is fitted exactly by a jump at every count. So the noise is taken to be at least a tenth
# of what one increment in five exceeds: steps as frequent as that are increments, and not events.
_LEAST_NOISE, _USUAL = 0.1, 0.8
_RIDGE = 1e-10  # keeps apart events that the bins cannot tell apart
_TAIL = 0.05  # of the 90% interval for a position


class Selection(NamedTuple):
    """Events, numbered as in ``kernels.problem``, with their sizes and the rows where they may be.

    A size is NaN where the candidates were all kept under white noise, so that theirs stand.
    """

    events: IntArray
    sizes: FloatArray
    low: IntArray
    high: IntArray
    correlated: bool


def select_events(
    values: FloatArray,
    times: FloatArray,
    events: IntArray,
    spare: IntArray | None = None,
    *,
    eliminate: bool = True,
    progress: bool = True,
) -> Selection:
    """Keep the rises of the level and the changes of the slope among ``events`` that are needed.

    ``spare`` events are tried under correlated noise only; if given, white noise may add one jump.
    Without ``eliminate`` the noise is white, and all ``events`` are kept and given their intervals.
    """
    candidates = events if spare is None else np.union1d(events, spare)
    none = np.zeros(0, np.int64)
    parts = [Selection(none, np.zeros(0), none, none, False)]
    edges = np.concatenate([[0], candidates // 2, [len(values)]])
    with progress_bar(len(candidates), "event", progress) as bar:
        for first in range(0, len(candidates), _EVENTS_AT_ONCE):
            group = candidates[first : first + _EVENTS_AT_ONCE]
            start = min(edges[first], group[0] // 2 - 1)
            stop = max(edges[first + len(group) + 1], group[-1] // 2 + 1)
            stretch = _Stretch(values[start:stop], times[start:stop], group - 2 * start)
            fitted = np.isin(group, events)
            if spare is not None and (group[fitted] % 2 == STEP).any():
                fitted = stretch.add_next_jump(fitted, math.log(len(values)))
            part = stretch.select(fitted, math.log(len(values)), eliminate)
            moved = part.events + 2 * start, part.sizes, part.low + start, part.high + start
            parts.append(Selection(*moved, part.correlated))
            bar.update(len(group))
    kept, sizes, low, high = (np.concatenate([part[i] for part in parts]) for i in range(4))
    return Selection(kept, sizes, low, high, any(part.correlated for part in parts))


class _Stretch:
    """Rows and their candidate events, in units of the stretch's range and length."""

    def __init__(self, values: FloatArray, times: FloatArray, events: IntArray) -> None:
        self.units = (np.ptp(values) or 1.0) / np.array([1, np.ptp(times) or 1.0])
        self.times, self.events = (times - times[0]) / (np.ptp(times) or 1.0), events
        scaled = (values - values[0]) / self.units[STEP]
        self.bins = Bins.of(scaled, self.times, EVEN_BINS, events // 2)
        self.floor = len(self.bins.times) * _LEAST_VARIANCE
        rises, self.grown = np.diff(scaled), False
        self.least_noise = _LEAST_NOISE * np.quantile(np.abs(rises - np.median(rises)), _USUAL)

    def add_next_jump(self, fitted: BoolArray, log_n: float) -> BoolArray:
        """Let the best step that the trend lacks join the ``fitted`` events, if it came close."""
        events, steps = self.events[fitted], 2 * self.bins.starts[1:] + STEP
        steps = steps[np.diff(self.times)[steps // 2 - 1] > 0]
        root = np.sqrt(self.bins.white())
        pulls, explained, total = self._scan(root, np.append([0, 1], events), steps)
        best = np.argmax(explained * (pulls > 0))
        variance = (total - explained[best] + self.floor) / max(len(root) - len(events) - 3, 1)
        if pulls[best] > 0 and explained[best] > _NEXT_JUMP * log_n * variance:
            self.grown = True
            self.events, events = (
                np.union1d(self.events, steps[best]),
                np.append(events, steps[best]),
            )
        return np.isin(self.events, events)

    def select(self, fitted: BoolArray, log_n: float, eliminate: bool) -> Selection:
        bins, n = self.bins, len(self.times)
        covariances, kept = [bins.white()], fitted
        wander = np.zeros(2 + _WIENER_RATIOS + len(_AR1_COEFS))
        noise, sizes = 0, np.full(len(fitted), np.nan)
        if eliminate := eliminate and len(bins.times) > len(fitted) + 2:
            ratios = np.append(np.geomspace(50 / n**2, 2, _WIENER_RATIOS), 100)
            wander[1 : len(ratios) + 1], wiener = ratios, n * bins.wiener()
            covariances += [bins.white() + ratio * wiener for ratio in ratios]
            covariances += [bins.autoregressive(ar1_coef) for ar1_coef in _AR1_COEFS]
        roots = np.linalg.cholesky(np.array(covariances))
        if eliminate:
            noise, kept, estimates = self._eliminate(roots, wander, fitted, log_n)
            if noise or self.grown or not np.array_equal(kept, fitted):
                sizes = estimates * self.units[self.events % 2]
        low, high = self._intervals(roots[noise], self.events[kept])
        return Selection(self.events[kept], sizes[kept], low, high, noise > 0)

    def _design(self, events: IntArray) -> FloatArray:
        """A column for each event; events 0 and 1 are the intercept and the slope."""
        hinges = np.maximum(self.bins.times[:, None] - self.times[events // 2], 0)
        return np.where(events % 2 == HINGE, hinges, self.bins.starts[:, None] >= events // 2)

    def _eliminate(
        self, roots: FloatArray, wander: FloatArray, fitted: BoolArray, log_n: float
    ) -> tuple[int, BoolArray, FloatArray]:
        """The best noise, the events that it keeps and their sizes. All noises move in step."""
        table = np.column_stack([self._design(np.append([0, 1], self.events)), self.bins.values])
        whitened = np.array([solve_triangular(root, table, lower=True) for root in roots])
        triangle = np.asarray(np.linalg.qr(whitened, mode="r"))
        # The restricted likelihood, with the line integrated out.
        pivots = [np.diagonal(x, axis1=1, axis2=2) for x in (roots, triangle[:, :2])]
        base = np.log(np.hstack(pivots) ** 2 + np.finfo(float).tiny).sum(axis=1)
        base[1:] += _CORRELATION_PENALTY * log_n
        design, target = triangle[:, 2:, 2:-1], triangle[:, 2:, -1:]
        gram = design.swapaxes(1, 2) @ design
        gram += np.eye(len(fitted)) * (_RIDGE * gram + np.finfo(float).eps ** 2)
        penalties, is_step = EVENT_PENALTIES[self.events % 2] * log_n, self.events % 2 == STEP
        freedom, noises = len(table) - 2, np.arange(len(roots))

        innovations = np.median(pivots[0] ** 2 * self.bins.counts, axis=1)
        floors = (self.floor + freedom * self.least_noise**2) / innovations

        kept = np.ones((len(roots), len(fitted)), dtype=bool)
        kept[0], path = fitted, []
        for _ in range(len(fitted) + 1):
            both = kept[:, None] & kept[..., None]
            inverse = np.linalg.inv(np.where(both, gram, np.eye(len(fitted))))
            sizes = (inverse * both) @ (design.swapaxes(1, 2) @ target)
            squares = ((target - design @ sizes) ** 2).sum(axis=(1, 2)) + floors
            sizes = sizes[..., 0]
            falls = is_step & (sizes < 0)
            criterion = base + freedom * np.log(squares) + kept @ penalties
            even = np.where((kept & is_step).any(axis=1), *_EVEN_RATIOS)
            criterion -= _CORRELATION_PENALTY * log_n * wander / (wander + even)
            criterion[falls.any(axis=1)] = np.inf
            path.append((criterion, kept.copy(), sizes))
            worth = sizes**2 / np.diagonal(inverse, axis1=1, axis2=2) / penalties
            kept[noises, np.where(kept, np.where(falls, -worth, worth), np.inf).argmin(1)] = False
        criteria, subsets, estimates = map(np.array, zip(*path, strict=True))
        step, noise = np.unravel_index(criteria.argmin(), criteria.shape)
        if noise == 0 and (subsets[step, noise] & is_step).any():
            n_jumps = (subsets[:, noise] & is_step & fitted).sum(axis=1)
            step = (criteria[:, noise] - _DISCOUNT * log_n * n_jumps).argmin()
        return int(noise), subsets[step, noise], estimates[step, noise]

    def _scan(
        self, root: FloatArray, present: IntArray, candidates: IntArray
    ) -> tuple[FloatArray, FloatArray, float]:
        """Each candidate's product with the residuals, the squares it explains, and their total."""
        table = np.column_stack([self._design(np.append(present, candidates)), self.bins.values])
        table = solve_triangular(root, table, lower=True, check_finite=False)
        basis, table = np.linalg.qr(table[:, : len(present)])[0], table[:, len(present) :]
        table = table - basis @ (basis.T @ table)
        products, norms = table[:, -1] @ table, (table[:, :-1] ** 2).sum(axis=0)
        return products[:-1], products[:-1] ** 2 / (norms + self.floor), float(products[-1])

    def _intervals(self, root: FloatArray, events: IntArray) -> tuple[IntArray, IntArray]:
        """The middle 90% of each event's posterior over the rows, with the others held in place."""
        starts, counts = self.bins.starts, self.bins.counts
        low, high = events // 2, events // 2

        # Each edge stands for the rows up to half-way to the next ones.
        firsts, lasts = starts[1:] - (counts[:-1] - 1) // 2, starts[1:] + counts[1:] // 2
        for j, event in enumerate(events):
            kin = events[events % 2 == event % 2] // 2
            after, before = kin[kin < low[j]].max(initial=0), kin[kin > low[j]].min(initial=2**62)
            places = np.flatnonzero((starts[1:] > after) & (starts[1:] < before))
            others = np.append([0, 1], np.delete(events, j))
            pulls, explained, total = self._scan(root, others, 2 * starts[1:][places] + event % 2)
            explained *= pulls * pulls[starts[1:][places] == low[j]] > 0  # of the event's own sign
            squares = np.maximum(total - explained, 0) + self.floor
            freedom = max(len(root) - len(events) - 2, 1)
            rows = (lasts - firsts + 1)[places]
            below = np.cumsum(softmax(np.log(rows) - freedom / 2 * np.log(squares)))
            left, right = places[np.searchsorted(below, [_TAIL, 1 - _TAIL])]
            low[j], high[j] = min(firsts[left], low[j]), max(lasts[right], high[j])
        return low, high
