"""Serial correlation as the graph test meets it: prewhitening, and blocks for what is left.

``values`` has shape (n_rows, n_columns) throughout, and no gaps. ``edges`` are the first row of
each regime, and then the number of rows.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from skchange_graph._stats.autoregression import block_length
from skchange_graph._typing import BoolArray, FloatArray
from skchange_graph.matching.neighbour_graph.autoregression import plain_jump, rival_autoregression
from skchange_graph.matching.neighbour_graph.kernels.ranks import normal_scores, rank_scores
from skchange_graph.matching.neighbour_graph.settings import GRAPH_TEST
from skchange_graph.matching.neighbour_graph.variogram import (
    correlation_z,
    is_correlated,
    rank_ar1_coef,
)

_GRID = 1e-10  # of a column's range: far above the rounding error of data with a large offset


class Whitening(NamedTuple):
    """How rows are made nearly independent."""

    coefs: FloatArray  # (n_columns, n_lags): each column's autoregression, from lag 1
    skewed: tuple[int, ...] = ()  # columns that follow it in their normal scores, as rivers do
    width: int = 1  # the least number of rows in a block

    @classmethod
    def none(cls, n_columns: int) -> "Whitening":
        """For independent rows."""
        return cls(np.zeros((n_columns, 1)))

    @property
    def name(self) -> str:
        """What the report calls it."""
        steps = []
        if self.coefs.any():
            steps.append("whitened")
        if self.width > 1:
            steps.append(f"blocks of {self.width}")
        return ", ".join(steps) or "independent"

    def innovations(self, values: FloatArray) -> FloatArray:
        """Each value less its prediction; the first rows, which have no past, get random draws.

        A whitened column is counted in steps of a fine grid, so that rounding errors are tied.
        """
        if not self.coefs.any():
            return values
        result = values.copy()
        rng = np.random.default_rng(0)
        for column in np.flatnonzero(self.coefs.any(axis=1)).tolist():
            coefs = np.trim_zeros(self.coefs[column], "b")
            errors = np.convolve(self.modelled(values, column), np.append(1, -coefs), "valid")
            first_rows = rng.choice(errors, len(coefs))
            result[:, column] = np.round(np.append(first_rows, errors) / _GRID)
        return result

    def modelled(self, values: FloatArray, column: int) -> FloatArray:
        """What is autoregressive in a column, on a scale from 0 to 1."""
        series = values[:, column] / 2  # so that the range cannot overflow
        if column in self.skewed:
            series = normal_scores(rank_scores(series[:, None]))[:, 0]
        return (series - series.min()) / (np.ptp(series) or 1.0)


def first_whitening(values: FloatArray) -> Whitening:
    """Judge before any search. In a short series, one large jump would pass for correlation."""
    whitening = choose_whitening(values, [])
    if not whitening.coefs.any() or len(values) > GRAPH_TEST.sample_rows:
        return whitening
    jump = plain_jump(_modelled_columns(whitening, values, _has_few_ties(values)))
    return whitening if jump is None else choose_whitening(values, [jump])


def choose_whitening(values: FloatArray, changes: list[int]) -> Whitening:
    """An AR(1) for the rows between known ``changes``, if they are significantly correlated."""
    sample, edges = _sample(values, changes)
    scores = _ranks_within_regimes(sample, edges)
    if len(sample) < GRAPH_TEST.least_rows or not is_correlated(scores):
        return Whitening.none(values.shape[1])
    ar1_coefs = rank_ar1_coef(scores, n_regimes=len(edges) - 1)
    coefs = np.where(_has_few_ties(sample), ar1_coefs, 0)[:, None]
    whitening = Whitening(coefs, _skewed_columns(sample, scores, coefs))
    return _with_blocks(whitening, sample, edges)


def revise_whitening(values: FloatArray, first: Whitening, changes: list[int]) -> Whitening:
    """Judge again once ``changes`` are found: they and correlation can pass for one another.

    ``first`` is the whitening under which they were found. If it stands, that very object is
    returned, which tells the caller not to search again.
    """
    sample, edges = _sample(values, changes)
    usable = _has_few_ties(sample)  # (n_columns,)

    # The changes may be mere correlation. If one autoregression without them explains the series
    # better, whiten by that, and size the blocks on the sample as a single regime.
    if len(sample) >= GRAPH_TEST.least_rows and usable.any():
        rival = rival_autoregression(_modelled_columns(first, sample, usable), edges)
        if rival is not None:
            n_lags = rival.shape[1]
            coefs = np.zeros((values.shape[1], n_lags))
            coefs[usable] = rival
            one_regime = [0, len(sample)]
            return _with_blocks(Whitening(coefs, first.skewed), sample, one_regime)

    # Or the correlation may have been mere changes, if any was found in the first place.
    seemed_independent = not first.coefs.any() and first.width == 1
    if seemed_independent:
        return first
    between_changes = choose_whitening(values, changes)
    if np.median(between_changes.coefs) < GRAPH_TEST.strong_ar1_coef:
        return between_changes
    # Strong correlation is left, so it is real. Cutting a correlated series lowers the estimate,
    # and whitening by a lower one would only lead to more cuts.
    return first


def _sample(values: FloatArray, changes: list[int]) -> tuple[FloatArray, list[int]]:
    """All rows or some runs spread over a long series, and the edges of the regimes in them."""
    if len(values) > GRAPH_TEST.sample_rows:
        run_length = GRAPH_TEST.sample_rows // GRAPH_TEST.sample_runs
        starts = np.linspace(0, len(values) - run_length, GRAPH_TEST.sample_runs).astype(int)
        rows = (starts[:, None] + np.arange(run_length)).ravel()
        values = values[rows]
        changes = np.searchsorted(rows, changes).tolist()
    return values, sorted({0, *changes, len(values)})


def _has_few_ties(values: FloatArray) -> BoolArray:
    """The columns to whiten: subtracting the row before would order tied values by it."""
    return np.mean(rank_scores(values) ** 2, axis=0) > GRAPH_TEST.least_rank_variance


def _modelled_columns(whitening: Whitening, values: FloatArray, wanted: BoolArray) -> FloatArray:
    columns = np.flatnonzero(wanted).tolist()
    return np.column_stack([whitening.modelled(values, column) for column in columns])


def _skewed_columns(values: FloatArray, scores: np.ndarray, coefs: FloatArray) -> tuple[int, ...]:
    """Those whose normal scores leave clearly more even innovations than their values do."""
    every_column = tuple(range(len(coefs)))
    of_values = Whitening(coefs).innovations(values)
    of_normal_scores = Whitening(coefs, skewed=every_column).innovations(values)
    gain = _heteroscedasticity(of_values, scores) - _heteroscedasticity(of_normal_scores, scores)
    return tuple(np.flatnonzero(gain > GRAPH_TEST.skewness_margin).tolist())


def _heteroscedasticity(innovations: FloatArray, scores: np.ndarray) -> FloatArray:
    """How far each column's innovations spread with its earlier values, roughly as a chi-square.

    The spread is taken from their differences, which a jump of the mean leaves alone.
    """
    steps = np.abs(np.diff(innovations / 2, axis=0))  # halved, so that they cannot overflow
    spread = rank_scores(steps)[1:]
    earlier = scores[:-2]  # the row before both innovations of each step
    linear = np.mean(spread * earlier, axis=0)
    quadratic = np.mean(spread * (earlier**2 - 1), axis=0)
    return len(spread) * (linear**2 + quadratic**2)


def _with_blocks(whitening: Whitening, values: FloatArray, edges: list[int]) -> Whitening:
    """With blocks that outlast the correlation left in the innovations or in their squares."""
    ranks = _ranks_within_regimes(whitening.innovations(values), edges)
    squares = ranks**2 - np.mean(ranks**2, axis=0)
    scores = np.hstack([ranks, squares])
    critical_z = -ndtri(GRAPH_TEST.correlation_level / scores.shape[1])
    correlated = scores[:, correlation_z(scores) > critical_z]
    strongest = rank_ar1_coef(correlated, n_regimes=len(edges) - 1).max(initial=0)
    widest = max(len(values) // GRAPH_TEST.fewest_blocks, 1)
    return whitening._replace(width=min(block_length(strongest), widest))


def _ranks_within_regimes(values: FloatArray, edges: list[int]) -> np.ndarray:
    return np.vstack([rank_scores(values[start:stop]) for start, stop in pairwise(edges)])
