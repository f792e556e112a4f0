"""The states as straight lines: how many there are, which rows they hold, and their slopes.

States chosen to maximise a trend give slopes that are too steep. These are chosen for how well
lines fit them. Adding b t to the values leaves them as they are and adds b to every slope, and
neither direction of time is favoured, so parallel lines with symmetric noise get unbiased slopes.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.stats import rankdata

from skchange_graph._stats.dependence import clear_autocorrelation
from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.kendall.generalized.kernels.line_mixture import fit_mixture
from skchange_graph.kendall.generalized.levels import (
    Scaled,
    are_distinct,
    best_distinct,
    clearly_better,
    level_partitions,
    within_slope,
)
from skchange_graph.kendall.generalized.permutations import dense_ranks
from skchange_graph.kendall.generalized.settings import STATES
from skchange_graph.kendall.kernels.record import Record
from skchange_graph.kendall.slopes import fit_slope


class StateLines(NamedTuple):
    """Each row's state, numbered from the lowest line, and the criterion that the fit minimises."""

    states: IntArray
    criterion: float


class LineMixture:
    """The fits of any number of lines to one series without gaps."""

    def __init__(self, values: FloatArray, times: FloatArray) -> None:
        self._series = Scaled.of(values, times)
        partitions = level_partitions(self._series)
        found = clearly_better(
            best_distinct(partitions, self._series), partitions[0], STATES.clear_gain
        )
        distinct = _without_small_levels(found.states)
        self.n_parallel = int(distinct.max()) + 1  # the number of distinct parallel lines
        self._partitions = {k: each.states for k, each in enumerate(partitions, 1)}
        self._partitions[self.n_parallel] = distinct

    def count_states(self) -> int:
        """The number of parallel lines, unless more with slopes of their own clearly fit better."""
        most = most_free_lines(len(self._series.times))
        criteria = {self.n_parallel: self.fit(self.n_parallel).criterion}
        for n_states in range(self.n_parallel + 1, most + 1):
            states, criterion = self.fit(n_states)
            has_rows = np.bincount(states, minlength=n_states).min() >= STATES.fewest_rows
            if has_rows and are_distinct(self._series, states, parallel=False):
                criteria[n_states] = criterion + STATES.clear_gain
        return min(criteria, key=criteria.__getitem__)

    def fit(self, n_states: int) -> StateLines:
        """Fit parallel lines and free ones, and keep those with the better criterion."""
        residuals = self._series.residuals
        times = self._series.times
        best = self._best_of(self._parallel_starts(n_states), n_states, parallel=True)
        if n_states > 1:
            starts = np.vstack([best.states, _free_starts(residuals, times, n_states)])
            free = self._best_of(starts, n_states, parallel=False)
            best = free if free.criterion < best.criterion else best
        slope = within_slope(residuals, times, best.states)
        sizes = np.bincount(best.states, minlength=n_states)
        totals = np.bincount(best.states, residuals - slope * times, n_states)
        numbers = np.lexsort((totals / np.maximum(sizes, 1), sizes == 0)).argsort()
        return best._replace(states=numbers[best.states])

    def _best_of(self, starts: IntArray, n_states: int, parallel: bool) -> StateLines:
        """Refine each start by EM, with heavy-tailed noise.

        The criterion is -2 log L(values, states) + p log n for p parameters, which is the
        large-sample form of the one in ``level_partitions``. The penalty is multiplied by
        n / (n - p - 1), as in the small-sample AIC.
        """
        residuals, times, min_variance, *_ = self._series
        likelihoods = [
            fit_mixture(residuals, times, start, n_states, parallel, min_variance)
            for start in starts
        ]
        row = int(np.argmax(np.round(likelihoods, 4)))  # so that the units break no ties
        n = len(times)
        n_parameters = 2 * n_states + (1 if parallel else n_states)
        spare = n - n_parameters - 1
        penalty = n_parameters * math.log(n) * n / spare if spare > 0 else math.inf
        return StateLines(starts[row], penalty - 2 * likelihoods[row])

    def _parallel_starts(self, n_states: int) -> IntArray:
        """The least-squares partition, and bands of equal count, which no outlier misleads."""
        heights = self._series.tilted(np.array(STATES.band_tilts))
        bands = heights.argsort(kind="stable").argsort() * n_states // heights.shape[1]
        return np.vstack([self._partitions.get(n_states, bands[0]), bands])


def most_free_lines(n: int) -> int:
    """How many lines with slopes of their own are tried on ``n`` values."""
    return min(STATES.most_free_lines, n // STATES.rows_per_free_line)


def state_slopes(
    values: FloatArray, times: FloatArray, states: IntArray, n_states: int
) -> FloatArray:
    """Sen's slope within each state; one too small to show a line gets the others' median."""
    slopes = np.full(n_states, np.nan)
    sizes = np.bincount(states)
    for state in np.flatnonzero(sizes >= min(STATES.fewest_rows, sizes.max())):
        if np.ptp(times[rows := states == state]):
            slopes[state] = fit_slope(Record(values[rows], times[rows]))
    known = ~np.isnan(slopes)
    return np.where(known, slopes, np.median(slopes[known])) if known.any() else slopes


def is_autocorrelated(values: FloatArray, times: FloatArray, states: IntArray) -> bool:
    """Whether the noise about the states' lines has a memory, or the states come in runs."""
    residuals, times, min_variance, *_ = Scaled.of(values, times)
    groups = dense_ranks(states)
    within = residuals - within_slope(residuals, times, groups) * times
    within -= (np.bincount(groups, within) / np.bincount(groups))[groups]
    for errors, n_fitted in ((residuals, 2), (within, groups.max() + 2)):
        is_noise = errors.var() > min_variance  # and not the rounding of an exact line
        if is_noise and clear_autocorrelation(rankdata(errors) - (len(errors) + 1) / 2, n_fitted):
            return True
    return False


def _without_small_levels(levels: IntArray) -> IntArray:
    """Renumber the levels. One of too few rows holds outliers, and joins a neighbour."""
    is_state = np.bincount(levels) >= STATES.fewest_rows
    return np.maximum(np.cumsum(is_state) - 1, 0)[levels]


def _free_starts(residuals: FloatArray, times: FloatArray, n_states: int) -> IntArray:
    """The nearest of lines through random pairs of observations, one early and one late."""
    n = len(times)
    n_starts = STATES.starts_per_free_line * min(n_states, STATES.most_free_lines)
    early, late = np.random.default_rng(0).integers(n // 2, size=(2, n_starts, n_states, 1))
    late = n - 1 - late
    spans = times[late] - times[early]
    slopes = (residuals[late] - residuals[early]) / np.where(spans > 0, spans, np.inf)
    return np.abs(residuals - residuals[early] - slopes * (times - times[early])).argmin(axis=1)
