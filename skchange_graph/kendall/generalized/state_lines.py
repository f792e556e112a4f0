"""The states as straight lines: how many there are, which rows they hold, and their slopes.

States chosen to maximise a trend give slopes that are too steep. These are chosen for how well
lines fit them. Adding b t to the values leaves them as they are and adds b to every slope, and
neither direction of time is favoured, so parallel lines with symmetric noise get unbiased slopes.
"""

import math
from typing import NamedTuple

import numpy as np

from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.kendall.generalized.kernels.line_mixture import fit_mixture
from skchange_graph.kendall.kernels.record import Record
from skchange_graph.kendall.slopes import fit_slope

# Starting slopes about that of least squares, in deviations of its residuals per deviation of
# time. A single switch halfway through the record misleads least squares by 1.7 of these.
_TILTS = np.array([0, -0.25, 0.25, -0.5, 0.5, -1, 1, -1.7, 1.7])
_RANDOM_STARTS_PER_STATE = 10
_MIN_STATE_ROWS = 3  # a line passes through any two
_MIN_VARIANCE = 1e-12  # of values scaled to a range of one; below it, lines are exact


class StateLines(NamedTuple):
    """Each row's state, numbered from the lowest line, and the criterion that the fit minimises."""

    states: IntArray
    criterion: float


def fit_lines(
    values: FloatArray, times: FloatArray, n_states: int, parallel: bool = False
) -> StateLines:
    """Fit parallel lines and, unless ``parallel``, free ones; keep those with the better criterion.

    The criterion is the integrated completed likelihood of Biernacki, Celeux and Govaert (2000):
    -2 log L(values, states) + p log n for p parameters. Unlike BIC it prefers states that are
    distinct. The penalty is multiplied by n / (n - p - 1), as in the small-sample AIC.
    """
    n = len(values)
    values = _unit_range(values)
    times = _unit_range(times)
    # Rounding leaves a variance of step^2 / 12, without which each distinct value would be a state.
    step = np.diff(np.unique(values)).min(initial=1.0)
    min_variance = max(step**2 / 12, _MIN_VARIANCE)
    residuals = values - times * (times @ values / (times @ times or 1.0))
    starts = _parallel_starts(residuals, times, n_states)
    fits: list[StateLines] = []
    for is_parallel in (True,) if parallel or n_states == 1 else (True, False):
        n_parameters = 2 * n_states + (1 if is_parallel else n_states)
        if not is_parallel:
            starts = np.vstack([fits[0].states, _free_starts(residuals, times, n_states)])
        likelihoods = [
            fit_mixture(residuals, times, start, n_states, is_parallel, min_variance)
            for start in starts
        ]
        row = int(np.argmax(np.round(likelihoods, 4)))  # so that the units break no ties
        spare = n - n_parameters - 1
        penalty = n_parameters * math.log(n) * n / spare if spare > 0 else math.inf
        fits.append(StateLines(starts[row], penalty - 2 * likelihoods[row]))
    states, criterion = min(fits, key=lambda fit: fit.criterion)
    slope = within_slope(residuals, times, states)
    sizes = np.bincount(states, minlength=n_states)
    heights = np.bincount(states, residuals - slope * times, n_states) / np.maximum(sizes, 1)
    return StateLines(np.lexsort((heights, sizes == 0)).argsort()[states], criterion)


def choose_n_states(values: FloatArray, times: FloatArray, max_states: int) -> int:
    """The number of lines with the best criterion, among fits in which no state is outliers."""
    criteria = {}
    for n_states in range(1, max_states + 1):
        states, criterion = fit_lines(values, times, n_states)
        if np.bincount(states, minlength=n_states).min() >= _MIN_STATE_ROWS:
            criteria[n_states] = criterion
    return min(criteria, key=criteria.__getitem__, default=1)


def within_slope(values: FloatArray, times: FloatArray, states: IntArray) -> float:
    """The least-squares slope of parallel lines through the states."""
    centred = times - (np.bincount(states, times) / np.maximum(np.bincount(states), 1))[states]
    return float(centred @ values / (centred @ centred or 1.0))


def state_slopes(
    values: FloatArray, times: FloatArray, states: IntArray, n_states: int
) -> FloatArray:
    """Sen's slope within each state; one too small to show a line gets the others' median."""
    slopes = np.full(n_states, np.nan)
    sizes = np.bincount(states)
    for state in np.flatnonzero(sizes >= min(_MIN_STATE_ROWS, sizes.max())):
        if np.ptp(times[rows := states == state]):
            slopes[state] = fit_slope(Record(values[rows], times[rows]))
    known = ~np.isnan(slopes)
    return np.where(known, slopes, np.median(slopes[known])) if known.any() else slopes


def _unit_range(values: FloatArray) -> FloatArray:
    scaled = (values - values.min()) / (np.ptp(values) or 1.0)
    return scaled - scaled.mean()


def _parallel_starts(residuals: FloatArray, times: FloatArray, n_states: int) -> IntArray:
    """Bands of equal count, and of equal width, along each starting slope."""
    if n_states == 1:
        return np.zeros((1, len(times)), np.int64)
    heights = residuals - np.outer(_TILTS, times) * residuals.std() / (times.std() or 1.0)
    heights -= heights.min(axis=1, keepdims=True)
    by_count = heights.argsort(kind="stable").argsort() * n_states // len(times)
    by_width = n_states * heights / (heights.max(axis=1, keepdims=True) + _MIN_VARIANCE)
    return np.vstack([by_count, np.minimum(by_width.astype(np.int64), n_states - 1)])


def _free_starts(residuals: FloatArray, times: FloatArray, n_states: int) -> IntArray:
    """The nearest of lines through random pairs of observations, one early and one late."""
    n = len(times)
    shape = (_RANDOM_STARTS_PER_STATE * n_states, n_states, 1)
    early, late = np.random.default_rng(0).integers(n // 2, size=(2, *shape))
    late = n - 1 - late
    slopes = (residuals[late] - residuals[early]) / (times[late] - times[early] + _MIN_VARIANCE)
    return np.abs(residuals - residuals[early] - slopes * (times - times[early])).argmin(axis=1)
