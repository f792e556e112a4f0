"""The states as parallel lines that lie clearly apart: how many there are, and their rows.

A level may hold a single outlier; ``state_lines`` decides which levels count as states.
"""

import math
from typing import NamedTuple

import numpy as np

from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.kendall.generalized.kernels.level_partitions import best_partitions
from skchange_graph.kendall.generalized.settings import STATES

_MIN_VARIANCE = 1e-12  # of values scaled to a range of one; below it, lines are exact


class Levels(NamedTuple):
    """Each row's level, from the lowest, and -2 log of the evidence for that partition."""

    states: IntArray
    criterion: float


class Scaled(NamedTuple):
    """A series less its least-squares line, which makes the states independent of that line."""

    residuals: FloatArray  # with a range of one
    times: FloatArray  # centred, with a range of one
    min_variance: float
    slope: float  # of the line that was taken out, in the same units
    scale: float  # of the residuals, as a share of the values' range

    @classmethod
    def of(cls, values: FloatArray, times: FloatArray) -> "Scaled":
        """Scale a series without gaps."""
        values = _unit_range(values)
        times = _unit_range(times)
        slope = float(times @ values / (times @ times or 1.0))
        residuals = values - slope * times
        # Rounding leaves a variance of step^2 / 12, or each distinct value would be a state.
        step = np.diff(np.unique(values)).min(initial=1.0)
        min_variance = max(step**2 / 12, _MIN_VARIANCE)
        scale = max(np.ptp(residuals), min_variance**0.5)
        return cls(residuals / scale, times, min_variance / scale**2, slope / scale, scale)

    def tilted(self, tilts: FloatArray) -> FloatArray:
        """(tilt, row): the residuals about lines whose slopes differ by these many deviations."""
        slopes = tilts * self.residuals.std() / (self.times.std() or 1.0)
        return self.residuals - np.outer(slopes, self.times)


def level_partitions(series: Scaled) -> list[Levels]:
    """The best partition among one line, two lines, and so on. Constant times allow no slope."""
    n = len(series.times)
    n_tilts = STATES.n_tilts if series.times.any() else 1
    heights = series.tilted(np.linspace(-STATES.widest_tilt, STATES.widest_tilt, n_tilts))
    searched = _searched_rows(n)
    orders = searched[heights[:, searched].argsort(kind="stable")]
    sorted_heights = np.take_along_axis(heights, orders, axis=1)
    most = int(np.clip(n // STATES.fewest_rows, min(n - 2, 2), STATES.most_levels))
    found = best_partitions(sorted_heights, series.times[orders], max(most, 1), series.min_variance)

    partitions = []
    for n_cuts, (criterion, edges, tilt) in enumerate(zip(*found, strict=True)):
        first_above = edges[1 : n_cuts + 1]
        cuts = (sorted_heights[tilt, first_above - 1] + sorted_heights[tilt, first_above]) / 2
        states = np.searchsorted(cuts, heights[tilt])
        partitions.append(Levels(states, criterion * n / len(searched)))
    return partitions


def best_distinct(partitions: list[Levels], series: Scaled) -> Levels:
    """The likeliest partition whose lines are distinct. A single line always is."""
    likeliest_first = sorted(partitions, key=lambda partition: partition.criterion)
    return next(
        each for each in likeliest_first if are_distinct(series, each.states, parallel=True)
    )


def clearly_better(found: Levels, simpler: Levels, gain: float) -> Levels:
    """``found`` if its criterion is lower by ``gain``, and else the ``simpler`` partition."""
    return found if simpler.criterion - found.criterion > gain else simpler


def evidence_for_slope(values: FloatArray, times: FloatArray) -> tuple[float, float]:
    """The log Bayes factor of several distinct, sloping lines over any level ones; and the slope.

    Only the sign of the slope has a meaning. A single line gives no evidence.
    """
    rows = _searched_rows(len(values))
    sloping = Scaled.of(values[rows], times[rows])
    states, criterion = best_distinct(level_partitions(sloping), sloping)
    if not states.any():
        return -math.inf, 0.0
    level = Scaled.of(values[rows], np.zeros(len(rows)))
    rival = min(each.criterion for each in level_partitions(level))
    change_of_units = (len(rows) - 1) * math.log(level.scale / sloping.scale)
    slope = sloping.slope + within_slope(sloping.residuals, sloping.times, states)
    return (rival - criterion) / 2 + change_of_units, slope


def are_distinct(series: Scaled, states: IntArray, parallel: bool) -> bool:
    """Whether each two lines lie well apart, in the mean square over the record.

    The noise is that of the wider of the two, or the pooled one if that is larger. So the long
    tail of skewed noise is not taken for further states.
    """
    sizes = np.bincount(states)
    if len(sizes) == 1 or not sizes.all():
        return len(sizes) == 1
    mean_times = np.bincount(states, series.times) / sizes
    centred = series.times - mean_times[states]
    if parallel:
        slopes = np.full(len(sizes), within_slope(series.residuals, series.times, states))
    else:
        spreads = np.bincount(states, centred**2)
        slopes = np.bincount(states, centred * series.residuals) / np.where(spreads, spreads, 1)
    heights = np.bincount(states, series.residuals) / sizes - slopes * mean_times
    errors = series.residuals - heights[states] - slopes[states] * series.times
    pooled = max(errors @ errors / max(len(errors) - len(sizes) - 1, 1), series.min_variance)
    variances = np.maximum(np.bincount(states, errors**2) / sizes, pooled)

    one, other = np.triu_indices(len(sizes), 1)
    squares = (heights[one] - heights[other]) ** 2
    squares += (slopes[one] - slopes[other]) ** 2 * series.times.var()
    noise = np.maximum(variances[one], variances[other])
    return bool((squares >= STATES.least_distance**2 * noise).all())


def within_slope(values: FloatArray, times: FloatArray, states: IntArray) -> float:
    """The least-squares slope of parallel lines through the states."""
    centred = times - (np.bincount(states, times) / np.maximum(np.bincount(states), 1))[states]
    return float(centred @ values / (centred @ centred or 1.0))


def _searched_rows(n: int) -> IntArray:
    """A fixed random sample of a long record; every so many rows could miss a state in a cycle."""
    if n <= STATES.most_rows_searched:
        return np.arange(n)
    return np.random.default_rng(0).choice(n, STATES.most_rows_searched, replace=False)


def _unit_range(values: FloatArray) -> FloatArray:
    scaled = (values - values.min()) / (np.ptp(values) or 1.0)
    return scaled - scaled.mean()
