"""Telling a series' changes from its noise, when neither is known.

Changes look like autocorrelation, and autocorrelation like changes. So the penalty starts low, and
rises until a change is significant against the long-run variance of what the pieces leave.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, chdtri

from skchange_graph._stats.autoregression import lag_one, long_run_factor
from skchange_graph._stats.noise_scale import noise_scale
from skchange_graph._stats.outliers import hampel_filter
from skchange_graph._stats.rounding import SUM_ROUNDING, rounding_error
from skchange_graph._stats.segmentation.optimal_partitioning import Pieces
from skchange_graph._stats.segmentation.settings import BIC_PENALTY, SEGMENTATION
from skchange_graph._typing import FloatArray, IntArray


class Structure(NamedTuple):
    """The pieces of a series, and the noise around them."""

    edges: IntArray  # from 0 to n
    signal: FloatArray  # (row, column), in the units of the values
    residuals: FloatArray  # (row, column), standardised; zeros where the pieces fit exactly
    n_fitted: IntArray  # (column,): levels and slopes


class _Column(NamedTuple):
    """``centre + scale * standard`` is the column, with its outliers pulled in."""

    standard: FloatArray
    centre: float
    scale: float
    noise_variance: float  # of ``standard``, from neighbouring rows alone


def find_structure(values: FloatArray, times: FloatArray) -> Structure:
    """Every significant change of level or slope in (row, column); no row may be wholly missing.

    With all times equal, only levels are fitted.
    """
    columns = [_standardised(column, times) for column in values.T]
    standard = np.column_stack([column.standard for column in columns])
    n_seen = np.count_nonzero(~np.isnan(values), axis=0)
    pieces = Pieces(standard, times, SEGMENTATION.max_starts)

    # A change must lower the squared error by so many variances.
    threshold = BIC_PENALTY * math.log(max(len(values), SEGMENTATION.short_series))
    penalties = threshold * np.array([column.noise_variance for column in columns])
    change_cost = 1.0
    # The prices only rise, and each is taken from one of finitely many fits, so this ends.
    while True:
        edges = pieces.best_edges(penalties, change_cost)
        lines = pieces.lines(edges, penalties)
        residuals = standard - lines.fitted
        squares = np.nansum(residuals**2, axis=0)
        residuals[:, squares <= SUM_ROUNDING * n_seen] = 0.0

        n_pieces = len(edges) - 1
        variances = squares / np.maximum(n_seen - 2 * n_pieces, 1)
        needed = threshold * variances * long_run_factor(lag_one(residuals))
        needed_cost = _joint_cost(residuals, threshold)
        if n_pieces == 1 or ((needed <= penalties).all() and needed_cost <= change_cost):
            break
        penalties = np.maximum(penalties, needed)
        change_cost = max(change_cost, needed_cost)

    centres = np.array([column.centre for column in columns])
    scales = np.array([column.scale for column in columns])
    n_fitted = n_pieces + lines.sloped.sum(axis=0)
    return Structure(edges, centres + scales * lines.fitted, residuals, n_fitted)


def _standardised(column: FloatArray, times: FloatArray) -> _Column:
    """The Hampel-filtered column, with median 0 and variance 1; missing values stay missing."""
    seen = ~np.isnan(column)
    if not seen.any():
        return _Column(column, 0.0, 1.0, 1.0)
    values = column[seen]
    centre = float(np.median(values))
    # Scaling to at most 1 comes first, so that no square overflows.
    reach = np.abs(values - centre).max() or 1.0
    scaled = (values - centre) / reach
    rounding = rounding_error(values) / reach
    noise = noise_scale(scaled, times[seen], rounding=rounding)
    filtered = hampel_filter(scaled, times[seen], noise.outlier_scale)

    spread = filtered.std() or 1.0
    standard = np.full(len(column), np.nan)
    standard[seen] = filtered / spread
    # Exact data keep a penalty, so that rounding errors are no changes.
    noise_variance = max((noise.low / spread) ** 2, SUM_ROUNDING)
    return _Column(standard, centre, reach * spread, noise_variance)


def _joint_cost(residuals: FloatArray, threshold: float) -> float:
    """What a change must save over all columns, in thresholds, to be as rare as in one column.

    By chance it saves a sum of correlated chi-squared variables, one for each noisy column. That is
    about a multiple of a single one, with the same mean and variance (Satterthwaite, 1946).
    """
    filled = np.nan_to_num(residuals)
    norms = np.linalg.norm(filled, axis=0)
    n_noisy = np.count_nonzero(norms)
    if n_noisy <= 1:
        return 1.0
    unit = filled[:, norms > 0] / norms[norms > 0]
    correlations = unit.T @ unit
    freedom = n_noisy**2 / np.sum(correlations**2)
    chance_in_one = chdtrc(1, threshold)
    joint_threshold = n_noisy / freedom * chdtri(freedom, chance_in_one)
    return float(joint_threshold / threshold)
