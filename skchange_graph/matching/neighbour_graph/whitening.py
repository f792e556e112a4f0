"""Serial correlation as the graph test meets it: prewhitening, and blocks for what is left.

Unlike ``_stats.serial_correlation``, this fits no signal first. The changes may be many, and of
spread or dependence. So it relies on the variogram, the mean squared difference at each lag, which
a change touches only in the few pairs that straddle it.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from skchange_graph._stats.autocorrelation import ar1_bias
from skchange_graph._typing import BoolArray, FloatArray
from skchange_graph.matching.kernels.ranks import normal_scores, rank_scores
from skchange_graph.matching.neighbour_graph.autoregression import plain_jump, rival_autoregression

FEWEST_BLOCKS = 10  # with fewer, not even the plainest change could be significant
STRONG_AR1_COEF = 0.5  # stronger correlation is seldom as simple as an AR(1)
_NEGLIGIBLE_AR1_COEF = 0.02  # raises the variance of a sum by 4%
_MIN_ROWS = 12  # fewer cannot tell a change from autocorrelation
_SIGNIFICANCE = 0.025  # of each tail of each of two tests; whitening in vain costs little
_MOST_ROWS = 100_000  # enough to know a coefficient to 0.003
_MOST_LAGS = 20
_BLOCK_CORRELATION = 0.01  # left between rows a block apart
_MOST_TIED = 0.99  # the variance of the ranks of ten equally common values
_FREEDOM = 8  # of the Student density of innovations: nearly Gaussian, but one outlier is no proof
_MISFIT_MARGIN = 4.0  # two standard errors, by which normal scores must fit better than values
_ROUNDING = 1e-10  # of a column's range


class Whitening(NamedTuple):
    """Each column's autoregressive coefficients, and the least number of rows in a block.

    The ``skewed`` columns are autoregressive in their normal scores, as river flows are.
    """

    coefs: FloatArray
    skewed: tuple[int, ...] = ()
    width: int = 1

    @classmethod
    def none(cls, n_columns: int) -> "Whitening":
        """For independent rows."""
        return cls(np.zeros((n_columns, 1)))

    @property
    def name(self) -> str:
        """What the report calls it."""
        steps = {"whitened": self.coefs.any(), f"blocks of {self.width}": self.width > 1}
        return ", ".join(step for step, taken in steps.items() if taken) or "independent"

    def innovations(self, values: FloatArray) -> FloatArray:
        """x[t] less its prediction, in units of its own; rows without a past get random draws."""
        if not self.coefs.any():
            return values
        result, rng = values.copy(), np.random.default_rng(0)
        for column in np.flatnonzero(self.coefs.any(axis=1)).tolist():
            coef = np.trim_zeros(self.coefs[column], "b")
            fresh = np.convolve(self.prepared(values, column), np.append(1, -coef), "valid")
            result[:, column] = np.round(np.append(rng.choice(fresh, len(coef)), fresh) / _ROUNDING)
        return result

    def prepared(self, values: FloatArray, column: int) -> FloatArray:
        """What is autoregressive in a column, on a scale from 0 to 1."""
        x = values[:, [column]] / 2
        x = (normal_scores(rank_scores(x)) if column in self.skewed else x)[:, 0]
        return (x - x.min()) / (np.ptp(x) or 1.0)


def first_whitening(values: FloatArray) -> Whitening:
    """Judge before any search. In a short series, one large jump would pass for correlation."""
    whitening = choose_whitening(values, [])
    if whitening.coefs.any() and len(values) <= _MOST_ROWS:
        columns = [whitening.prepared(values, c) for c in np.flatnonzero(_untied(values)).tolist()]
        if jump := plain_jump(np.column_stack(columns)):
            return choose_whitening(values, jump)
    return whitening


def choose_whitening(values: FloatArray, changes: list[int]) -> Whitening:
    """An AR(1) for the rows between known ``changes``, if they are significantly correlated."""
    sample, edges = _sample(values, changes)
    scores = _ranks_between(sample, edges)
    if len(sample) < _MIN_ROWS or not _is_correlated(scores):
        return Whitening.none(values.shape[1])
    coefs = np.where(_untied(sample), _ar1_coef(scores, len(edges) - 1), 0)[:, None]
    coefs[np.abs(coefs) < _NEGLIGIBLE_AR1_COEF] = 0
    ways = Whitening(coefs), Whitening(coefs, skewed=tuple(range(len(coefs))))
    plain, skewed = (_misfit(way.innovations(sample), scores) for way in ways)
    whitening = Whitening(coefs, tuple(np.flatnonzero(plain > skewed + _MISFIT_MARGIN)))
    return _with_blocks(whitening, sample, edges)


def revise_whitening(values: FloatArray, first: Whitening, changes: list[int]) -> Whitening:
    """Judge again once ``changes`` are found, as each may have been mistaken for the other."""
    sample, edges = _sample(values, changes)
    columns = np.flatnonzero(_untied(sample)).tolist()
    if len(sample) >= _MIN_ROWS and len(columns):
        prepared = np.column_stack([first.prepared(sample, column) for column in columns])
        if (rival := rival_autoregression(prepared, edges)) is not None:
            coefs = np.zeros((values.shape[1], rival.shape[1]))
            coefs[columns] = rival
            return _with_blocks(Whitening(coefs, first.skewed), sample, [0, len(sample)])
    if first.name == "independent":
        return first
    # If much correlation is left between the changes, a lower estimate would only cut finer.
    between = choose_whitening(values, changes)
    return between if np.median(between.coefs) < STRONG_AR1_COEF else first


def _sample(values: FloatArray, changes: list[int]) -> tuple[FloatArray, list[int]]:
    """All rows or ten runs spread over a long series, and the edges of the regimes in them."""
    if len(values) > _MOST_ROWS:
        starts = np.linspace(0, len(values) - _MOST_ROWS // 10, 10).astype(int)
        rows = (starts[:, None] + np.arange(_MOST_ROWS // 10)).ravel()
        values, changes = values[rows], np.searchsorted(rows, changes).tolist()
    return values, sorted({0, *changes, len(values)})


def _untied(values: FloatArray) -> BoolArray:
    """The columns to whiten: subtracting the row before would order tied values by it."""
    return np.mean(rank_scores(values) ** 2, axis=0) > _MOST_TIED


def _with_blocks(whitening: Whitening, values: FloatArray, edges: list[int]) -> Whitening:
    """With blocks that outlast the correlation left in the innovations or in their squares."""
    left = _ranks_between(whitening.innovations(values), edges)
    left = np.hstack([left, left**2 - np.mean(left**2, axis=0)])
    left = left[:, _correlation_scores(left)[0] > -ndtri(_SIGNIFICANCE / left.shape[1])]
    strongest = np.clip(_ar1_coef(left, len(edges) - 1).max(initial=0), 1e-9, 1 - 1 / len(left))
    width = math.ceil(math.log(_BLOCK_CORRELATION) / math.log(strongest))
    return whitening._replace(width=max(min(width, len(left) // FEWEST_BLOCKS), 1))


def spike_evidence(innovations: FloatArray, coefs: FloatArray, guess: int) -> FloatArray | None:
    """Each row's log likelihood ratio of holding the spike that whitening makes of a jump.

    If the coefficients sum to phi, a jump d leaves a step of (1 - phi) d in the innovations, and
    phi d more in the first. Even odds are given that there is no spike, as when a drift changes.
    """
    whitened = coefs.any(axis=1)
    if not whitened.any():
        return None
    rows, phi = innovations[:, whitened], coefs[whitened].sum(axis=1)
    before, after = np.median(rows[:guess], axis=0), np.median(rows[guess:], axis=0)
    residuals = np.vstack([rows[:guess] - before, rows[guess:] - after])
    scale = math.sqrt(_FREEDOM) * np.maximum(np.abs(residuals).mean(axis=0), 1)
    spike = (after - before) * phi / np.maximum(1 - phi, 1 / len(rows))
    plain, spiked = (np.log1p(((rows - mean) / scale) ** 2) for mean in (after, after + spike))
    return np.logaddexp(0, (_FREEDOM + 1) / 2 * (plain - spiked).sum(axis=1))


def _misfit(innovations: FloatArray, scores: np.ndarray) -> FloatArray:
    """How far each column's innovations spread with its earlier values, roughly as a chi-square.

    The spread is taken from their differences, which a jump of the mean leaves alone.
    """
    spread, before = rank_scores(np.abs(np.diff(innovations / 2, axis=0)))[1:], scores[:-2]
    linear, square = np.mean(spread * before, axis=0), np.mean(spread * (before**2 - 1), axis=0)
    return len(spread) * (linear**2 + square**2)


def _ranks_between(values: FloatArray, edges: list[int]) -> np.ndarray:
    return np.vstack([rank_scores(values[start:stop]) for start, stop in pairwise(edges)])


def _variogram(scores: np.ndarray, n_lags: int) -> FloatArray:
    gaps = (scores[lag:] - scores[:-lag] for lag in range(1, n_lags + 1))
    return np.array([np.mean(gap**2, axis=0, dtype=np.float64) / 2 for gap in gaps])


def _correlation_scores(scores: np.ndarray) -> tuple[FloatArray, float]:
    """Whether lag 1 differs from lags 2 to 4, as a z-score for each column and one for all.

    For independent rows each sample autocorrelation has variance 1 / n, whatever the distribution.
    Nearly constant columns are scaled down, as their autocorrelations are far from normal.
    """
    variogram = _variogram(scores, 4)
    contrast = (variogram[1:].mean(axis=0) - variogram[0]) / np.maximum(
        variogram.mean(axis=0), 1e-9
    )
    weights = np.sqrt(np.minimum(4 * np.mean(scores**2, axis=0), 1))
    each = weights * contrast * math.sqrt(3 * len(scores) / 4)
    steps = np.diff(scores, axis=0)
    steps *= np.sqrt(weights) / np.maximum(np.linalg.norm(steps, axis=0), 1e-9)
    gram = steps.T @ steps if len(steps) > steps.shape[1] else steps @ steps.T
    chance = (weights.sum() ** 2 - weights @ weights) / len(steps)  # what noise adds to the squares
    variance = max(np.sum(gram**2) - chance, weights @ weights, 1e-9)
    return each, float(each.sum() / math.sqrt(variance))


def _is_correlated(scores: np.ndarray) -> bool:
    each, pooled = _correlation_scores(scores)
    if len(each) == 1:
        return abs(pooled) > -ndtri(2 * _SIGNIFICANCE)
    return np.abs(each).max() > -ndtri(_SIGNIFICANCE / len(each)) or abs(pooled) > -ndtri(
        _SIGNIFICANCE
    )


def _ar1_coef(scores: np.ndarray, n_segments: int) -> FloatArray:
    """The lag-one autocorrelation, unless changes have raised it beyond what the variogram allows.

    The variogram g of an AR(1) has g(k + 1) = g(1) + phi g(k). That estimate is the noisier, so it
    serves as an upper confidence bound, which is wider for more columns.
    """
    n = len(scores)
    n_lags = min(max(round(math.sqrt(n) / 2), 3), _MOST_LAGS)
    variogram = _variogram(scores, n_lags)
    spearman = 1 - variogram[0] / np.maximum(np.mean(scores**2, axis=0), 1e-9)
    plain = 2 * np.sin(np.pi / 6 * spearman)  # Pearson's coefficient, for Gaussian data
    plain += ar1_bias(plain, n, n_segments)
    local = (variogram[1:] - variogram[0]).sum(axis=0) / np.maximum(
        variogram[:-1].sum(axis=0), 1e-9
    )
    bound = local + (0.75 + math.sqrt(math.log(max(len(local), 1)) / 2)) / math.sqrt(n)
    return np.where(variogram[0] > 0, np.clip(np.minimum(plain, np.maximum(bound, 0)), -1, 1), 0)
