"""What a unit's sensors have shown up to a row, as a few means over windows that end there."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from skchange_graph._stats.outliers import OUTLIERS
from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.prognostics.fleet.kernels.settings import FLEET

_LEVELS = (np.arange(FLEET.n_knots) + 0.5) / FLEET.n_knots
_SCORES = ndtri(_LEVELS)
_DECIMALS = 9


class History(NamedTuple):
    """A unit's ages, and its sensors with NaN for no reading. The last column is its index."""

    ages: FloatArray
    values: FloatArray


class Windows(NamedTuple):
    """The columns that are looked at, and what sizes and places the windows over them."""

    columns: IntArray
    spike_sizes: FloatArray  # one for each of them
    first_age: float
    typical_life: float

    @classmethod
    def of(cls, histories: list[History], lives: FloatArray) -> "Windows":
        """Learn from the units given to ``fit``."""
        columns = _persistent_columns(histories)
        steps = np.vstack([_steps(history.values[:, columns]) for history in histories])
        usual = [np.median(moves[moves > 0]) if (moves > 0).any() else 0 for moves in steps.T]
        spike_sizes = OUTLIERS.gross_sigmas * np.array(usual, float)
        first_age = np.median([history.ages[0] for history in histories])
        return cls(columns, spike_sizes, float(first_age), float(np.median(lives)))

    def features(self, history: History, rows: IntArray) -> FloatArray:
        """The features at some rows, each from that row and earlier ones; NaN if it has none.

        The first is the age. Blocks of d follow: the columns' present levels, their rises since
        new, their noise, and their change over each window.
        """
        now = history.ages[rows]
        values = _without_spikes(history.values[:, self.columns], self.spike_sizes)
        levels = _RunningMeans(history.ages, values)
        steps = _RunningMeans(history.ages[1:], _steps(values))
        early = FLEET.new_window * self.typical_life
        present = levels.between(now - FLEET.present_window * self.typical_life, now)
        new = levels.between(0 * now, np.minimum(self.first_age + early, now))
        blocks = [present, present - new, steps.between(now - early, now)]
        # Before its first row a new unit was as in that row. Of an older one, nothing is known.
        earliest = history.ages[0] if history.ages[0] <= self.first_age + early else -np.inf
        for share in FLEET.change_windows:
            split = np.maximum(now - share * self.typical_life, earliest)
            before = levels.between(split - share * self.typical_life, split)
            blocks.append(levels.between(split, now) - before)
        # The columns are in units of their ranges. Ranks must not tell rounding errors apart.
        return np.column_stack([now, np.hstack(blocks).round(_DECIMALS)])

    def by_column(self, per_feature: FloatArray) -> FloatArray:
        """Add up a number for each feature, but for the age, into one for each column."""
        totals = np.zeros(self.columns[-1] + 1)
        totals[self.columns] = per_feature[1:].reshape(-1, len(self.columns)).sum(axis=0)
        return totals


def _persistent_columns(histories: list[History]) -> IntArray:
    """The last column, and those whose readings or their sizes are more than white noise.

    The measure is 1 less half of von Neumann's ratio. For white noise it has the variance 1 / n.
    """
    counts = np.sum([(~np.isnan(history.values)).sum(axis=0) for history in histories], axis=0)
    persistence = np.zeros(len(counts))
    for view in (np.positive, np.abs):  # the columns are centred
        series = [view(history.values) for history in histories]
        variances = np.nanvar(np.vstack(series), axis=0)
        steps = np.vstack([_steps(each) for each in series])
        scale = 2 * variances * (~np.isnan(steps)).sum(axis=0)
        ratio = np.nansum(steps**2, axis=0) / np.where(scale, scale, np.nan)
        persistence = np.fmax(persistence, 1 - ratio)
    persistence[-1] = np.inf
    most = np.argsort(-persistence, kind="stable")[: FLEET.most_columns]
    is_clear = persistence * np.sqrt(counts) > FLEET.least_persistence
    return np.sort(most[is_clear[most]])


def hold_last(values: FloatArray) -> FloatArray:
    """Replace each NaN by the column's last reading, if it has had one."""
    rows = np.where(np.isnan(values), 0, np.arange(len(values))[:, None])
    return np.take_along_axis(values, np.maximum.accumulate(rows), axis=0)


def _steps(values: FloatArray) -> FloatArray:
    """The distance of each reading from the one before it."""
    return np.abs(values[1:] - hold_last(values)[:-1])


def _without_spikes(values: FloatArray, sizes: FloatArray) -> FloatArray:
    """A reading far from the median of itself and the two before it becomes that median."""
    held = hold_last(values)
    before = np.vstack([held[:1], held[:-1]])
    earlier = np.vstack([before[:1], before[:-1]])
    medians = np.clip(values, np.minimum(before, earlier), np.maximum(before, earlier))
    return np.where(np.abs(values - medians) > sizes, medians, values)


class _RunningMeans:
    """Means of the readings between any two ages."""

    def __init__(self, ages: FloatArray, values: FloatArray) -> None:
        padded = np.vstack([np.full(values.shape[1], np.nan), values])
        self._ages = ages
        self._sums = np.nancumsum(padded, axis=0)
        self._counts = np.cumsum(~np.isnan(padded), axis=0)

    def between(self, after: FloatArray, until: FloatArray) -> FloatArray:
        """A row for each window. One that lies between two rows takes the earlier of them."""
        stop = np.searchsorted(self._ages, until, side="right")
        start = np.minimum(np.searchsorted(self._ages, after), stop - 1).clip(0)
        counts = self._counts[stop] - self._counts[start]
        return (self._sums[stop] - self._sums[start]) / np.where(counts, counts, np.nan)


class NormalScores(NamedTuple):
    """Turns features into standard normal ones by their ranks in the fleet, and fills their gaps.

    ``knots`` has a row of quantiles for each feature. ``precision`` is the inverse of the scores'
    covariance.
    """

    knots: FloatArray
    precision: FloatArray

    @classmethod
    def of(cls, features: FloatArray) -> "NormalScores":
        """Learn from the fleet's rows. A feature that is never known counts as constant."""
        ordered = np.sort(features, axis=0)  # NaN comes last
        ranks = np.outer(_LEVELS, (~np.isnan(features)).sum(axis=0)).astype(np.int64)
        knots = np.nan_to_num(np.take_along_axis(ordered, ranks, axis=0).T)
        scores = np.nan_to_num(_ranked(features, knots))
        covariance = scores.T @ scores / len(scores) + FLEET.imputation_ridge * np.eye(len(knots))
        return cls(knots, np.linalg.inv(covariance).astype(float))

    def transform(self, features: FloatArray) -> FloatArray:
        """The scores. A missing one is what the others lead one to expect."""
        scores = _ranked(features, self.knots)
        missing = np.isnan(scores)
        if not missing.any():
            return scores
        scores[missing] = 0
        pulls = scores @ self.precision
        patterns: dict[bytes, list[int]] = {}
        for row in np.flatnonzero(missing.any(axis=1)).tolist():
            patterns.setdefault(missing[row].tobytes(), []).append(row)
        for rows in patterns.values():
            lost = missing[rows[0]]
            cells = np.ix_(rows, lost)
            block = self.precision[np.ix_(lost, lost)]
            scores[cells] = -np.linalg.solve(block, pulls[cells].T).T
        return scores

    def excess(self, features: FloatArray) -> FloatArray:
        """How far features lie beyond the fleet's outer quantiles, on the scale of the scores."""
        low = self.knots[:, 0]
        high = self.knots[:, -1]
        beyond = np.nan_to_num(features - np.clip(features, low, high))
        return beyond * np.ptp(_SCORES) / np.where(high > low, high - low, np.inf)


def _ranked(features: FloatArray, knots: FloatArray) -> FloatArray:
    """Interpolate between the knots' scores. A value on tied knots gets the middle of theirs."""
    n_below = np.zeros(features.shape, np.int16)
    n_reached = np.zeros(features.shape, np.int16)
    for knot in knots.T:
        n_below += knot < features
        n_reached += knot <= features
    lower = np.maximum(n_reached - 1, 0)
    upper = np.minimum(n_below, FLEET.n_knots - 1)
    columns = np.arange(len(knots))
    start = knots[columns, lower]
    width = knots[columns, upper] - start
    share = np.divide(features - start, width, out=np.full(features.shape, 0.5), where=width > 0)
    scores = _SCORES[lower] + share * (_SCORES[upper] - _SCORES[lower])
    return np.where(np.isnan(features), np.nan, scores)
