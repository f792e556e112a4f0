"""From the posterior to single changes: their kind, size, position and probability.

The recursion takes segments to be unrelated. Here each likely change is looked at again between
its neighbours, where lines may meet, a curve may run on, or only the noise may differ.
"""

import math
from dataclasses import dataclass

import numpy as np

from skchange_graph._progress import progress_bar
from skchange_graph._stats.autoregression import MAX_AR1_COEF
from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.piecewise.candidates import cell_edges
from skchange_graph.piecewise.kernels.joins import INFLECTION, JUMP, PLAIN, SMOOTH, join_evidence
from skchange_graph.piecewise.kernels.residuals import AR1_COEF, N_FITTED, VARIANCE
from skchange_graph.piecewise.posterior import Posterior
from skchange_graph.piecewise.rivals import probability_of_segments

# The prior odds that the trend changes where the noise does. Chosen on the simulations of
# benchmarks/experiments/piecewise.py.
_TREND_GIVEN_NOISE = 0.5
_COVERAGE = 0.9
_CUTS = 100  # rows tried in a neighbourhood; a wider one is sampled
_MOST_SWEEPS = 6
_MOVED = 0.05  # of a segment: a neighbour that moves less does not call for another look
# Below this AR(1) coefficient plain least squares is about as precise, and it gives a step the
# size that a reader would work out: the difference of the two means.
_SHORT_MEMORY = 0.3


@dataclass(frozen=True)
class Change:
    """One account of what happens between two segments, on the standardised scale."""

    kind: str
    position: int
    probability: float
    column: int
    size: float
    slope_change: float
    cells: FloatArray  # bounds of the rows tried
    cumulative: FloatArray  # the probability that the change lies before each bound

    def interval(self) -> tuple[int, int]:
        """The shortest run of rows that holds 90% of the position's posterior, with both ends."""
        stops = self.cumulative.searchsorted(self.cumulative + _COVERAGE)
        starts = np.flatnonzero(stops < len(self.cells))
        widths = self.cells[stops[starts]] - self.cells[starts]
        masses = self.cumulative[stops[starts]] - self.cumulative[starts]
        start = starts[np.lexsort((-masses, widths))[0]]
        low = math.ceil(self.cells[start])
        high = math.floor(self.cells[stops[start]])
        return min(low, self.position), max(high, self.position)


@dataclass(frozen=True)
class Boundary:
    """The edge between two segments. With neither change likely, a curve runs through it."""

    trend: Change
    noise: Change | None
    needed: float  # the probability that one segment would not do

    @property
    def position(self) -> int:
        """The first row of the later segment."""
        if self.noise and self.trend.probability < 0.5 <= self.noise.probability:
            return self.noise.position
        return self.trend.position


def find_boundaries(posterior: Posterior, progress: bool) -> list[Boundary]:
    """Examine each likely change given its neighbours, and drop those that they make needless."""
    rows, beliefs, spans = posterior.likely_changes
    n_rows = len(posterior.search.columns.times)
    boundaries = {}
    alive = np.arange(len(rows))
    stale = np.ones(len(rows), bool)
    ceiling = probability_of_segments(posterior) if len(rows) else 1.0
    for sweep in range(_MOST_SWEEPS):
        edges = np.concatenate([[0], rows[alive], [n_rows]])
        fits = posterior.fit(edges)
        with progress_bar(int(stale.sum()), "change", progress) as bar:
            for i in np.flatnonzero(stale):
                change = alive[i]
                around = (edges[i], edges[i + 1], edges[i + 2])
                cuts = _cuts(posterior, around, spans[change])
                boundaries[change] = _examine(
                    posterior, around, cuts, fits[:, i : i + 2], beliefs[change], ceiling
                )
                bar.update()
        needed = np.array([1, *(boundaries[change].needed for change in alive), 1])
        # Of two that stand in for each other, only one may go.
        dropped = (needed[1:-1] < 0.5) & (needed[1:-1] <= needed[:-2]) & (needed[1:-1] < needed[2:])
        rows[alive] = [boundaries[change].position for change in alive]
        lengths = np.minimum(np.diff(edges)[1:], np.diff(edges)[:-1])
        moved = (np.abs(rows[alive] - edges[1:-1]) > _MOVED * lengths) & (sweep == 0)
        upset = np.concatenate([[False], dropped | moved, [False]])
        alive = alive[~dropped]
        stale = (upset[:-2] | upset[2:])[~dropped]
        if not stale.any():
            break
    return [boundaries[change] for change in alive]


def _cuts(posterior: Posterior, around: tuple[int, int, int], span: IntArray) -> IntArray:
    """The rows to try: the neighbourhood and as much again, short of half way to a neighbour."""
    start, row, stop = around
    margin = (span[1] - span[0]) // 2 + 4
    first = (start + row) // 2 + 1 if start else 2
    last = (row + stop - 1) // 2 if stop < len(posterior.search.columns.times) else stop - 2
    low = min(max(span[0] - margin, first), row)
    high = max(min(span[1] + margin, last), row)
    if high - low < _CUTS:
        return np.arange(low, high + 1)
    near = posterior.search.candidates[
        slice(*np.searchsorted(posterior.search.candidates, [low, high + 1]))
    ]
    return np.union1d(np.linspace(low, high, _CUTS).round().astype(np.int64), np.append(near, row))


def _examine(
    posterior: Posterior,
    around: tuple[int, int, int],
    cuts: IntArray,
    fits: FloatArray,
    belief: float,
    ceiling: float,
) -> Boundary:
    """Weigh the accounts of one boundary. None is held likelier than the recursion's ``belief``."""
    start, _, stop = around
    columns = posterior.search.columns
    model = posterior.model
    variances = fits[..., VARIANCE] if model.own else np.repeat(model.variances, 2, axis=1)
    times = columns.times[start:stop]
    coefs = np.ascontiguousarray(fits[..., AR1_COEF])
    joins = [
        join_evidence(y[start:stop], times, cuts - start, coefs[i], variances[i].copy())
        for i, y in enumerate(posterior.values)
    ]
    evidence = np.array([join[0] for join in joins])  # column, cut, way
    same = np.logaddexp(evidence[..., PLAIN], evidence[..., SMOOTH])
    differs = np.logaddexp(evidence[..., INFLECTION], evidence[..., JUMP])
    cells = cell_edges(cuts, cuts[0], cuts[-1])
    log_prior = np.log(np.diff(cells) * posterior.search.prior_odds(cuts))
    unchanged = columns.weights @ same
    reference = unchanged.max()
    at_noise = unchanged - reference + log_prior
    at_trend = at_noise + _any_column(differs - same, columns.weights)
    trend_odds = np.logaddexp.reduce(at_trend)
    noise_odds = np.logaddexp.reduce(at_noise)
    noise_factor = -np.inf
    noise_kind = ""
    noise_column = 0
    noise_size = 0.0
    if model.own:
        noise_factor, noise_kind, noise_column, noise_size = _compare_noise(fits, columns.weights)
    both = trend_odds + noise_factor + math.log(_TREND_GIVEN_NOISE)
    states = np.array([0.0, trend_odds, noise_odds + noise_factor, both])
    neither, only_trend, only_noise, both = np.exp(states - np.logaddexp.reduce(states))
    plain = math.exp(columns.weights @ (evidence[..., PLAIN] - same)[:, unchanged.argmax()])

    column = int(np.argmax((differs - same)[:, at_trend.argmax()]))
    by_way = at_trend[:, None] + evidence[column, :, INFLECTION:] - differs[column, :, None]
    way = INFLECTION + int(np.logaddexp.reduce(by_way).argmax())
    cut = int(np.searchsorted(_cumulative(by_way[:, way - INFLECTION]), 0.5)) - 1
    jump, bend = joins[column][1][cut, way]
    if 0 < coefs[column].max() < _SHORT_MEMORY:
        y = posterior.values[column, start:stop]
        at = cuts[cut : cut + 1] - start
        jump, bend = join_evidence(y, times, at, np.zeros(2), variances[column].copy())[1][0, way]
    kind, size = ("jump", jump) if way == JUMP else ("inflection", bend)
    probability = min(belief * ceiling, only_trend + both)
    trend = Change(kind, cuts[cut], probability, column, size, bend, cells, _cumulative(at_trend))
    noise = None
    if model.own:
        cumulative = trend.cumulative if probability >= 0.5 else _cumulative(at_noise)
        cut = cut if probability >= 0.5 else int(np.searchsorted(cumulative, 0.5)) - 1
        probability = min(belief * ceiling, only_noise + both)
        noise = Change(
            noise_kind, cuts[cut], probability, noise_column, noise_size, 0.0, cells, cumulative
        )
    return Boundary(trend, noise, 1 - neither * plain)


def _cumulative(log_weights: FloatArray) -> FloatArray:
    sums = np.cumsum(np.exp(log_weights - log_weights.max()))
    return np.append(0, sums / sums[-1])


def _any_column(log_factors: FloatArray, weights: FloatArray) -> FloatArray:
    """The log Bayes factor that some of d columns change, each with probability 1 / sqrt(d)."""
    if len(weights) == 1:
        return log_factors[0]
    share = 1 / math.sqrt(len(weights))
    gain = weights @ np.logaddexp(0, log_factors + math.log(share / (1 - share)))
    gain = np.maximum(gain, 1e-300)
    return gain + np.log(-np.expm1(-gain)) + weights.sum() * math.log1p(-share)


def _compare_noise(fits: FloatArray, weights: FloatArray) -> tuple[float, str, int, float]:
    """The log Bayes factor of a change of noise, with its kind, clearest column and size.

    The log variance and the arcsine of the AR(1) coefficient have variances 2 / n and 1 / n. Each
    gives a Wald statistic, less the Occam factor of a prior with unit variance.
    """
    information = 1 / (1 / fits[..., N_FITTED].clip(1)).sum(axis=1)
    coefs = fits[..., AR1_COEF]
    variances = fits[..., VARIANCE]
    # The cap gives a random walk a finite spread.
    spreads = variances / (1 - coefs.clip(max=MAX_AR1_COEF) ** 2)
    innovation, marginal = np.diff(np.log([variances, spreads]))[..., 0] ** 2 * information / 2
    memory = np.diff(np.arcsin(coefs))[:, 0] ** 2 * information
    factors = (innovation + memory) / 2 - np.log1p(information)
    column = int(factors.argmax())
    factor = float(_any_column(factors[:, None], weights)[0])
    # A new memory moves the variance of the innovations or that of the values, but need not both.
    if memory[column] > min(innovation[column], marginal[column]):
        return factor, "autocorrelation", column, float(np.diff(coefs[column])[0])
    if coefs[column].max() > MAX_AR1_COEF:
        spreads = variances
    return factor, "spread", column, float(np.diff(np.sqrt(spreads[column]))[0])
