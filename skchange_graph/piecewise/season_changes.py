"""Where the pattern of a cycle changes: binary segmentation of a harmonic regression.

Each side of a cut has its own line, noise and leading harmonics, so a new level or spread is no new
season, and one that comes with it helps to place it.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logsumexp, softmax

from skchange_graph._stats.autoregression import lag_one
from skchange_graph._stats.outliers import clip_extremes
from skchange_graph._stats.rounding import SUM_ROUNDING
from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.piecewise.candidates import GRID, Location, cell_edges, refine
from skchange_graph.piecewise.seasons import Cycle, harmonics

_LEADING_HARMONICS = 2  # they show a new size or phase, and most new shapes
_FEWEST_CYCLES = 1.5  # on each side; less would be an episode, and no pattern
_MOST_CHANGES = 8  # of one cycle; each adds a set of harmonics to the regression


class SeasonChange(NamedTuple):
    """A change of one cycle's pattern."""

    cycle: int  # its index
    location: Location


def find_season_changes(
    y: FloatArray, times: FloatArray, cycles: list[Cycle], pattern: FloatArray, odds: float
) -> list[SeasonChange]:
    """The likely changes of each cycle, given the fixed ``pattern`` and the prior ``odds``."""
    rows = np.flatnonzero(~np.isnan(y))
    rest = clip_extremes(y[rows] - pattern[rows])
    line = np.vander(times[rows] / times[-1], 2)
    rest = rest - line @ np.linalg.lstsq(line, rest)[0]
    ar1_coef = max(lag_one(rest), 0.0) if np.ptp(rest) else 0.0
    changes = []
    for index, cycle in enumerate(cycles):
        leading = cycle._replace(n_harmonics=min(cycle.n_harmonics, _LEADING_HARMONICS))
        table = np.column_stack([line, harmonics([leading], rows).T, rest])
        whitened = table[1:] - ar1_coef * table[:-1]
        whitened[:, :2] = line[1:]
        found: list[Location] = []
        stretches = [slice(0, len(whitened))]
        while stretches and len(found) < _MOST_CHANGES:
            part = stretches.pop(0)
            location = _best_cut(whitened[part], rows[1:][part], cycle, odds)
            if location and location.probability >= 0.5:
                found.append(location)
                cut = int(np.searchsorted(rows[1:], location.position))
                stretches += [slice(part.start, cut), slice(cut, part.stop)]
        changes += [SeasonChange(index, location) for location in found]
    return changes


def split_cycles(cycles: list[Cycle], changes: list[SeasonChange]) -> list[Cycle]:
    """Each cycle once for every stretch between its changes."""
    pieces = []
    for index, cycle in enumerate(cycles):
        cuts = sorted(change.location.position for change in changes if change.cycle == index)
        for start, stop in pairwise([0, *cuts, len(cycle.turns)]):
            pieces.append(cycle._replace(start=start, stop=stop))
    return pieces


def _best_cut(table: FloatArray, rows: IntArray, cycle: Cycle, odds: float) -> Location | None:
    """The posterior of one cut in ``table``, whose columns are a line, harmonics and the values."""
    fewest_rows = 2 * table.shape[1]
    if len(table) <= 2 * fewest_rows:
        return None
    turns = cycle.turns[rows]
    low = max(int(np.searchsorted(turns, turns[0] + _FEWEST_CYCLES)), fewest_rows)
    high = min(int(np.searchsorted(turns, turns[-1] - _FEWEST_CYCLES)), len(table) - fewest_rows)
    if high <= low:
        return None
    cuts = np.zeros(0, np.int64)
    added = np.linspace(low, high, 2 * GRID).round().astype(np.int64)
    while len(added):
        cuts = np.union1d(cuts, added)
        log_likelihoods, log_factors = _weigh_cuts(table, cuts)
        widths = np.diff(cell_edges(cuts, low, high))
        masses = softmax(log_likelihoods + np.log(widths))
        probability = expit(logsumexp(log_factors, b=odds * widths / widths.sum()))
        added = refine(cuts, probability * masses)
    cells = cell_edges(rows[cuts], rows[low], rows[high])
    return Location.of(cells, masses, float(probability))


def _weigh_cuts(table: FloatArray, cuts: IntArray) -> tuple[FloatArray, FloatArray]:
    """For each cut: the profile log likelihood, and the log Bayes factor of two patterns to one.

    The factor is Wald's statistic for the difference, less the Occam factor of a prior that is
    worth one row (Kass and Wasserman, 1995).
    """
    parts = np.split(table, cuts)
    grams = np.cumsum([part.T @ part for part in parts], axis=0)
    sides = np.array([grams[:-1], grams[-1] - grams[:-1]])  # side, cut, and the Gram matrix
    n_rows = np.array([cuts, len(table) - cuts])
    size = table.shape[1] - 1
    # A slight ridge, as a harmonic may be nil on every row.
    inverses = np.linalg.inv(sides[..., :-1, :-1] + SUM_ROUNDING * len(table) * np.eye(size))
    coefs = (inverses @ sides[..., :-1, -1:])[..., 0]
    misfits = sides[..., -1, -1] - (coefs * sides[..., :-1, -1]).sum(axis=-1)
    variances = misfits.clip(SUM_ROUNDING * len(table)) / (n_rows - size)
    log_likelihoods = -(n_rows * np.log(variances)).sum(axis=0) / 2

    differences = coefs[1, :, 2:] - coefs[0, :, 2:]
    covariances = (variances[..., None, None] * inverses[..., 2:, 2:]).sum(axis=0)
    wald = (differences * np.linalg.solve(covariances, differences[..., None])[..., 0]).sum(axis=1)
    effective_rows = n_rows.prod(axis=0) / len(table)
    return log_likelihoods, (wald - (size - 2) * np.log1p(effective_rows)) / 2
