"""Telling a series' changes from its noise, when neither is known.

Changes look like autocorrelation, and autocorrelation like changes. So the price of a change starts
low, and rises until it is significant against the long-run variance of what the pieces leave.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.stats import chi2

from skchange_graph.base import noise
from skchange_graph.base.pieces import Lines, Pieces
from skchange_graph.base.taming import tame_outliers
from skchange_graph.base.typing import BoolArray, FloatArray, IntArray

_CHANGE_PRICE = 3.0  # times log n: BIC for a level, with its position counted twice
_SHORT_SERIES = 50  # shorter ones are priced like this length, as their variance is uncertain
_LEAST_VARIANCE = 1e-12
_MOST_MEMORY = 0.9  # a series that wanders more than this is taken to change
_LEAST_RISE = 1.05


class Structure(NamedTuple):
    """The pieces of standardised columns, and the noise around them.

    A change had to save ``change_cost``, with each column's squared error counted in its price.
    ``variances`` and ``memory`` are the residuals' variance and lag-one autocorrelation.
    """

    pieces: Pieces
    centres: FloatArray
    scales: FloatArray
    edges: IntArray
    lines: Lines
    prices: FloatArray
    change_cost: float
    variances: FloatArray
    memory: FloatArray

    @property
    def noisy(self) -> BoolArray:
        """Which columns leave more than rounding error."""
        return self.variances > 10 * _LEAST_VARIANCE

    def coarser(self, share: float) -> "Structure":
        """With only changes that also explain this share of a column's sum of squares."""
        prices = np.maximum(self.prices, share * self.lines.n_rows.sum(axis=0))
        edges = self.pieces.best_edges(prices, self.change_cost)
        return self._replace(edges=edges, lines=self.pieces.lines(edges, prices), prices=prices)


def find_structure(
    values: FloatArray, times: FloatArray, max_starts: int, n_fitted: int = 0
) -> Structure:
    """Every significant change in rows that are not wholly missing, with outliers pulled in.

    ``n_fitted`` parameters were already taken out of each column.
    """
    standard, (centres, scales, variances) = _standardised(values, times)
    pieces, counts = Pieces(standard, times, max_starts), np.sum(~np.isnan(values), axis=0)
    significant = _CHANGE_PRICE * math.log(max(len(values), _SHORT_SERIES))
    prices, change_cost = significant * variances, 1.0
    while True:
        edges = pieces.best_edges(prices, change_cost)
        lines = pieces.lines(edges, prices)
        residuals = standard - pieces.fitted(edges, lines)
        filled = np.nan_to_num(residuals)
        squares = np.maximum(np.sum(filled**2, axis=0), _LEAST_VARIANCE * len(filled))
        memory = np.array([_lag_product(column) for column in residuals.T]) / squares
        carried = np.clip(memory, 0, _MOST_MEMORY)
        variances = squares / np.maximum(counts - 2 * (len(edges) - 1) - n_fitted, 1)
        needed = significant * variances * (1 + carried) / (1 - carried)
        needed_cost = _joint_cost(filled / np.sqrt(squares), significant)
        if len(edges) == 2 or ((needed <= prices).all() and needed_cost <= change_cost):
            return Structure(
                pieces, centres, scales, edges, lines, prices, change_cost, variances, memory
            )
        prices = np.where(needed > prices, np.maximum(needed, _LEAST_RISE * prices), prices)
        if needed_cost > change_cost:
            change_cost = max(needed_cost, _LEAST_RISE * change_cost)


def _standardised(values: FloatArray, times: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Tamed columns of unit variance, and the centre, scale and a low noise variance of each."""
    standard = np.full(values.shape, np.nan)
    facts = np.ones((3, values.shape[1]))
    for c, seen in enumerate(~np.isnan(values.T)):
        if not seen.any():
            continue
        centre = np.median(values[seen, c])
        reach = np.abs(values[seen, c] - centre).max() or 1.0
        column, rounding = (
            (values[seen, c] - centre) / reach,
            8 * np.spacing(abs(centre) + reach) / reach,
        )
        deviation, scale = noise.measure(column, times[seen], np.ones(len(column)), rounding)
        column = tame_outliers(column, times[seen], scale)
        spread = column.std() or 1.0
        variance = max((deviation / spread) ** 2, _LEAST_VARIANCE)
        standard[seen, c], facts[:, c] = column / spread, (centre, reach * spread, variance)
    return standard, facts


def _lag_product(column: FloatArray) -> float:
    seen = column[~np.isnan(column)]
    return float(seen[1:] @ seen[:-1])


def _joint_cost(unit_residuals: FloatArray, significant: float) -> float:
    """What a change must save over all columns to be as rare as in one (Satterthwaite's rule)."""
    correlations = unit_residuals.T @ unit_residuals
    total = correlations.trace()
    if total < 1.5:
        return 1.0
    freedom = total**2 / np.sum(correlations**2)
    return float(total / freedom * chi2.isf(chi2.sf(significant, 1), freedom) / significant)
