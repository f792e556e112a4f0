"""Telling a series' changes from its noise, when neither is known.

Changes look like autocorrelation, and autocorrelation like changes. So the penalty starts low, and
rises until a change is significant against the long-run variance of what the pieces leave.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.stats import chi2

from skchange_graph._stats.noise_scale import noise_scale
from skchange_graph._stats.outliers import hampel_filter
from skchange_graph._stats.segmentation.optimal_partitioning import Lines, Pieces
from skchange_graph._typing import BoolArray, FloatArray, IntArray

BIC_PENALTY = 3.0  # times log n: BIC for a level, with its position counted twice
_SHORT_SERIES = 50  # shorter ones are penalised like this length, as their variance is uncertain
_LEAST_VARIANCE = 1e-12  # of a column's, so that exact data keep a penalty
_MAX_NOISE_AR1_COEF = 0.9  # a series that wanders more than this is taken to change
_LEAST_RISE = 1.05  # of the penalty in each round, so that the search ends


class Structure(NamedTuple):
    """The pieces of standardised columns, and the noise around them.

    ``variances`` and ``ar1_coef`` are the residuals' variance and lag-one autocorrelation.
    """

    pieces: Pieces
    centres: FloatArray
    scales: FloatArray
    edges: IntArray
    lines: Lines
    variances: FloatArray
    ar1_coef: FloatArray

    @property
    def noisy(self) -> BoolArray:
        """Which columns leave more than rounding error."""
        return self.variances > 10 * _LEAST_VARIANCE


def find_structure(values: FloatArray, times: FloatArray, max_starts: int) -> Structure:
    """Every significant change in rows that are not wholly missing, with outliers pulled in."""
    standard, (centres, scales, variances) = _standardised(values, times)
    pieces, counts = Pieces(standard, times, max_starts), np.sum(~np.isnan(values), axis=0)
    significant = BIC_PENALTY * math.log(max(len(values), _SHORT_SERIES))
    penalties, change_cost = significant * variances, 1.0
    while True:
        edges = pieces.best_edges(penalties, change_cost)
        lines = pieces.lines(edges, penalties)
        residuals = standard - pieces.fitted(edges, lines)
        filled = np.nan_to_num(residuals)
        squares = np.maximum(np.sum(filled**2, axis=0), _LEAST_VARIANCE * len(filled))
        ar1_coef = np.array([_lag_product(column) for column in residuals.T]) / squares
        carried = np.clip(ar1_coef, 0, _MAX_NOISE_AR1_COEF)
        variances = squares / np.maximum(counts - 2 * (len(edges) - 1), 1)
        needed = significant * variances * (1 + carried) / (1 - carried)
        needed_cost = _joint_cost(filled / np.sqrt(squares), significant)
        if len(edges) == 2 or ((needed <= penalties).all() and needed_cost <= change_cost):
            return Structure(pieces, centres, scales, edges, lines, variances, ar1_coef)
        penalties = np.where(
            needed > penalties, np.maximum(needed, _LEAST_RISE * penalties), penalties
        )
        if needed_cost > change_cost:
            change_cost = max(needed_cost, _LEAST_RISE * change_cost)


def _standardised(values: FloatArray, times: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Hampel-filtered columns of unit variance, and each one's centre, scale and noise variance."""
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
        deviation, scale = noise_scale(column, times[seen], np.ones(len(column)), rounding)
        column = hampel_filter(column, times[seen], scale)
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
