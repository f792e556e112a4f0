"""Generalised least squares for a line with a few dozen events, on the means of ``kernels.bins``.

The noise models are white noise, and white noise plus more and more of a Wiener process, which
serves for autocorrelated noise too. Under each, backward elimination finds the events with the best
information criterion, and the best of all is taken. A faint wander costs as much as a jump, but a
random walk with no jump is the null hypothesis, and free. Once that is rejected, further jumps need
less evidence, as in a step-down test.

Shapes are given for b bins, k candidate events and q noise models.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import softmax

from skchange_graph._typing import BoolArray, FloatArray, IntArray
from skchange_graph.monotone.kernels.bins import Bins
from skchange_graph.monotone.kernels.problem import (
    FIRST_EVENT,
    HINGE,
    STEP,
    event_at,
    kind_of,
    row_of,
    with_first_state,
)
from skchange_graph.monotone.penalty_selection import event_costs
from skchange_graph.monotone.settings import JUMPS, TREND

_WHITE = 0  # the first of the noise models
_RIDGE = 1e-10  # keeps apart events that the bins cannot tell apart


class Elimination(NamedTuple):
    """The best model: which candidates it keeps, their sizes, and its noise's Cholesky factor."""

    kept: BoolArray
    sizes: FloatArray
    root: FloatArray
    correlated: bool


class _Scan(NamedTuple):
    """What adding each candidate alone would do to a fit whose squared error is ``total``."""

    signs: FloatArray
    explained: FloatArray
    total: float


class _Regressions(NamedTuple):
    """Under each noise model, what a line leaves of the candidates and of the values.

    ``design`` is (q, k + 1, k) and ``target`` is (q, k + 1, 1). ``log_determinants`` is (q,): the
    part of -2 log restricted likelihood that does not depend on the events.
    """

    design: FloatArray
    target: FloatArray
    log_determinants: FloatArray


class Stretch:
    """Rising values of a series of ``n_rows``, in bins that have an edge at each candidate event.

    Inside, values are in units of the stretch's range and times in units of its length.
    """

    def __init__(
        self, values: FloatArray, times: FloatArray, candidates: IntArray, n_rows: int
    ) -> None:
        value_range = np.ptp(values) or 1.0
        length = np.ptp(times) or 1.0
        scaled = (values - values[0]) / value_range
        self._units = np.array([value_range, value_range / length])  # of a step and of a hinge
        self._times = (times - times[0]) / length
        self._n_rows = n_rows
        self._bins = Bins.of(scaled, self._times, JUMPS.even_bins, row_of(candidates))
        self._n_bins = len(self._bins.times)
        # Two floors keep an exact fit from looking infinitely good: one on any sum of squares,
        # and one on the noise of a row, from how much the rises between rows usually vary.
        self._squares_floor = self._n_bins * TREND.least_noise**2
        rises = np.diff(scaled)
        usual_increment = np.quantile(np.abs(rises - np.median(rises)), JUMPS.usual_increment)
        self._noise_floor = JUMPS.least_noise_share * usual_increment

    def can_fit(self, candidates: IntArray) -> bool:
        """Whether a fit of all the candidates leaves a residual."""
        return self._n_bins > FIRST_EVENT + len(candidates)

    def white_root(self) -> FloatArray:
        """The Cholesky factor of the bins' covariance under white noise, of shape (b, b)."""
        return np.sqrt(self._bins.white())

    def next_jump(self, events: IntArray) -> int | None:
        """The best rise that a trend with these events lacks, if it came close to being kept."""
        rows = self._bins.starts[1:]
        starts_a_time = self._times[rows] > self._times[rows - 1]
        steps = event_at(rows[starts_a_time], STEP)
        scan = self._scan(self.white_root(), events, steps)
        explained = np.where(scan.signs > 0, scan.explained, 0)
        best = explained.argmax()
        freedom = max(self._n_bins - FIRST_EVENT - len(events) - 1, 1)
        variance = (scan.total - explained[best] + self._squares_floor) / freedom
        if explained[best] > JUMPS.next_jump_cost * math.log(self._n_rows) * variance:
            return int(steps[best])
        return None

    def eliminate(self, candidates: IntArray, in_trend: BoolArray) -> Elimination:
        """The best noise model and events. White noise starts from the candidates ``in_trend``."""
        wiener_ratios = self._wiener_ratios()
        wiener = len(self._times) * self._bins.wiener()  # with a unit variance for each row
        covariances = self._bins.white() + wiener_ratios[:, None, None] * wiener
        roots = np.asarray(np.linalg.cholesky(covariances), dtype=np.float64)
        regressions = self._regressions(roots, candidates)
        is_step = kind_of(candidates) == STEP
        costs = event_costs(self._n_rows)[kind_of(candidates)]
        start = np.ones((len(roots), len(candidates)), dtype=bool)
        start[_WHITE] = in_trend
        subsets, sizes, squares = _backward_path(regressions, start, is_step, costs)

        # The criteria have shape (k + 1, q): a row for each round of the elimination.
        freedom = self._n_bins - FIRST_EVENT
        # (q,): the floors are in units of the values, and each model's squares are whitened. So
        # divide by the variance that the model usually gives one row, knowing the bins before.
        innovation_variances = np.median(_diagonals(roots) ** 2 * self._bins.counts, axis=1)
        floors = (self._squares_floor + freedom * self._noise_floor**2) / innovation_variances
        has_jump = (subsets & is_step).any(axis=-1)
        # -2 log restricted likelihood, with the noise variance at its best; then the penalties.
        criteria = regressions.log_determinants + freedom * np.log(squares + floors)
        criteria += subsets @ costs + self._noise_costs(wiener_ratios, has_jump)
        criteria[(is_step & (sizes < 0)).any(axis=-1)] = np.inf  # wear does not jump down

        best_round, noise = np.unravel_index(criteria.argmin(), criteria.shape)
        if noise == _WHITE and has_jump[best_round, noise]:
            # The random walk is rejected, so choose the round again with cheaper jumps.
            n_jumps = (subsets[:, _WHITE] & is_step).sum(axis=1)
            discounts = JUMPS.further_jump_discount * math.log(self._n_rows) * n_jumps
            best_round = (criteria[:, _WHITE] - discounts).argmin()
        return Elimination(
            kept=subsets[best_round, noise],
            sizes=sizes[best_round, noise] * self._units[kind_of(candidates)],
            root=roots[noise],
            correlated=bool(noise != _WHITE),
        )

    def interval(self, root: FloatArray, events: IntArray, event: int) -> tuple[int, int]:
        """The middle 90% of the posterior of one event's row, with the others held in place."""
        # It may move to any edge of a bin, short of the nearest events of its own kind.
        row = row_of(event)
        kin = row_of(events[kind_of(events) == kind_of(event)])
        previous = kin[kin < row].max(initial=0)
        following = kin[kin > row].min(initial=len(self._times))
        places = np.flatnonzero((self._bins.starts > previous) & (self._bins.starts < following))
        edges = self._bins.starts[places]
        # Each edge stands for the rows up to half-way to the next ones.
        firsts = edges - (self._bins.counts[places - 1] - 1) // 2
        lasts = edges + self._bins.counts[places] // 2

        scan = self._scan(root, events[events != event], event_at(edges, kind_of(event)))
        # At an edge where the event would change its sign, it explains nothing.
        has_same_sign = scan.signs * scan.signs[edges == row] > 0
        squares = np.maximum(scan.total - scan.explained * has_same_sign, 0) + self._squares_floor
        freedom = max(self._n_bins - FIRST_EVENT - len(events), 1)
        log_prior = np.log(lasts - firsts + 1)  # every row is as likely as any other
        log_likelihood = -freedom / 2 * np.log(squares)  # with the noise variance integrated out
        posterior = softmax(log_prior + log_likelihood)
        tails = [JUMPS.interval_tail, 1 - JUMPS.interval_tail]
        left, right = np.searchsorted(np.cumsum(posterior), tails)
        return min(int(firsts[left]), row), max(int(lasts[right]), row)

    def _wiener_ratios(self) -> FloatArray:
        """For each noise model, the variance of a Wiener step over that of the white noise."""
        least = JUMPS.least_wander / len(self._times) ** 2
        grid = np.geomspace(least, JUMPS.most_wiener_ratio, JUMPS.n_wiener_ratios)
        return np.r_[0, grid, JUMPS.pure_wiener_ratio]

    def _noise_costs(self, wiener_ratios: FloatArray, has_jump: BoolArray) -> FloatArray:
        """What the noise models add to the criteria: less, the more they are a random walk."""
        halving = np.where(has_jump, JUMPS.half_cost_ratio_with_jumps, JUMPS.half_cost_ratio)
        shares = halving / (wiener_ratios + halving)
        shares[:, _WHITE] = 0
        return JUMPS.wander_cost * math.log(self._n_rows) * shares

    def _table(self, events: IntArray) -> FloatArray:
        """A row for each bin, and columns for the level, the slope, each event, and the values."""
        events = with_first_state(events)
        steps = self._bins.starts[:, None] >= row_of(events)
        hinges = np.maximum(self._bins.times[:, None] - self._times[row_of(events)], 0)
        design = np.where(kind_of(events) == HINGE, hinges, steps)
        return np.column_stack([design, self._bins.values])

    def _regressions(self, roots: FloatArray, candidates: IntArray) -> _Regressions:
        table = self._table(candidates)
        whitened = np.array([_whiten(root, table) for root in roots])
        # Below the line's two rows, the triangle of QR holds what is orthogonal to the line.
        triangles = np.asarray(np.linalg.qr(whitened, mode="r"))
        # Their squares multiply to det(V) det(X' V^-1 X), for the covariance V and the line X.
        pivots = np.hstack([_diagonals(roots), _diagonals(triangles)[:, :FIRST_EVENT]])
        return _Regressions(
            design=triangles[:, FIRST_EVENT:, FIRST_EVENT:-1],
            target=triangles[:, FIRST_EVENT:, -1:],
            log_determinants=np.log(pivots**2 + np.finfo(float).tiny).sum(axis=1),
        )

    def _scan(self, root: FloatArray, present: IntArray, candidates: IntArray) -> _Scan:
        """Try each candidate beside the line and the events ``present``."""
        table = _whiten(root, self._table(np.append(present, candidates)))
        fitted, rest = np.hsplit(table, [FIRST_EVENT + len(present)])
        basis, _ = np.linalg.qr(fitted)
        rest = rest - basis @ (basis.T @ rest)
        columns = rest[:, :-1]
        residuals = rest[:, -1]
        products = residuals @ columns
        explained = products**2 / ((columns**2).sum(axis=0) + self._squares_floor)
        return _Scan(np.sign(products), explained, float(residuals @ residuals))


def _backward_path(
    regressions: _Regressions, start: BoolArray, is_step: BoolArray, costs: FloatArray
) -> tuple[BoolArray, FloatArray, FloatArray]:
    """Drop one event a round from the subsets ``start``, (q, k), under all noise models at once.

    Returns the subsets and their sizes, each (k + 1, q, k), and their squared errors, (k + 1, q).
    """
    design, target, _ = regressions
    n_models, n_candidates = start.shape
    identity = np.eye(n_candidates)
    gram = design.mT @ design
    gram += identity * (_RIDGE * gram + np.finfo(float).eps ** 2)
    products = design.mT @ target

    kept = start.copy()
    subsets = np.empty((n_candidates + 1, *start.shape), dtype=bool)
    sizes = np.empty(subsets.shape)
    squares = np.empty((n_candidates + 1, n_models))
    for turn in range(n_candidates + 1):
        # The identity fills in for the dropped events, so that all models keep one shape.
        both_kept = kept[:, None, :] & kept[:, :, None]
        inverse = np.linalg.inv(np.where(both_kept, gram, identity))
        estimates = (inverse * both_kept) @ products
        subsets[turn] = kept
        sizes[turn] = estimates[..., 0]
        squares[turn] = ((target - design @ estimates) ** 2).sum(axis=(1, 2))

        # Steps down go first, and then the event that explains least for its cost.
        worth = sizes[turn] ** 2 / _diagonals(inverse) / costs
        worth[is_step & (sizes[turn] < 0)] *= -1
        worth[~kept] = np.inf
        kept[np.arange(n_models), worth.argmin(axis=1)] = False
    return subsets, sizes, squares


def _whiten(root: FloatArray, table: FloatArray) -> FloatArray:
    return solve_triangular(root, table, lower=True, check_finite=False)


def _diagonals(matrices: FloatArray) -> FloatArray:
    return np.diagonal(matrices, axis1=1, axis2=2)
