"""The rows at which the recursion tries a change.

The sum over all rows is taken by adaptive quadrature: each candidate stands for the rows nearest
to it, and candidates are added wherever the posterior probability gathers.
"""

import numpy as np
from scipy.special import ndtri

from skchange_graph._typing import BoolArray, FloatArray, IntArray
from skchange_graph.piecewise.kernels.screening import contrast_peaks, gather_modes

EVERY_ROW = 80  # a series up to this long is searched row by row
_GRID = 40  # evenly spaced candidates in a longer one
_CHANCE_PEAKS = 1.0  # that noise may add, for each contrast and width
_CLEAR = 2.0  # times the threshold
_COARSE = 0.1  # a candidate that holds more probability gets closer neighbours
_SUBDIVISIONS = 8


def first_candidates(values: FloatArray) -> IntArray:
    """An even grid, and the peaks of Haar-like contrasts of the values and of their roughness."""
    n_columns, n_rows = values.shape
    if n_rows <= EVERY_ROW:
        return np.arange(1, n_rows)
    found = [np.linspace(1, n_rows - 1, _GRID).round().astype(np.int64)]
    widths = 2 ** np.arange(int(np.log2(n_rows / 8)) + 1)
    thresholds = -ndtri(_CHANCE_PEAKS * widths / (2 * n_rows * n_columns))
    for column in values:
        rows = np.flatnonzero(~np.isnan(column))
        y = column[rows]
        roughness = np.sqrt(np.abs(np.diff(y, prepend=y[:1])))
        levels, roughness = (np.append(0.0, np.cumsum(signal)) for signal in (y, roughness))
        # A clear change shows again in every wider contrast that reaches it.
        clear = np.array([-n_rows, 2 * n_rows])
        for width, threshold in zip(widths, thresholds, strict=True):
            for sums, order, narrowest in ((levels, 1, 1), (levels, 2, 2), (roughness, 1, 8)):
                if width >= narrowest:
                    peaks, heights = contrast_peaks(sums, width, order, threshold)
                    after = clear.searchsorted(peaks)
                    new = (
                        np.minimum(clear[after] - peaks, peaks - clear[after - 1]) >= order * width
                    )
                    peaks = peaks[new]
                    heights = heights[new]
                    found += [rows[peaks] + shift for shift in ((-1, 0, 1) if width == 1 else (0,))]
                    if sums is levels and order == 1 and width > 2:
                        clear = np.sort(np.append(clear, peaks[heights > _CLEAR]))
    return np.unique(np.concatenate(found).clip(1, n_rows - 1))


def cell_edges(candidates: IntArray, low: int, high: int) -> FloatArray:
    """Bounds of the rows, from ``low`` to ``high``, for which each sorted candidate stands."""
    return np.concatenate([[low - 0.5], (candidates[1:] + candidates[:-1]) / 2, [high + 0.5]])


def refine(candidates: IntArray, probabilities: FloatArray) -> IntArray:
    """New candidates on both sides of those that hold much probability."""
    coarse: BoolArray = probabilities > _COARSE
    gaps = np.diff(candidates)
    split = np.flatnonzero((coarse[1:] | coarse[:-1]) & (gaps > 1))
    fractions = np.arange(1, _SUBDIVISIONS) / _SUBDIVISIONS
    added = (candidates[split, None] + gaps[split, None] * fractions).round().astype(np.int64)
    return np.setdiff1d(added, candidates)


def likely_changes(
    candidates: IntArray, probabilities: FloatArray, reach: float
) -> tuple[IntArray, FloatArray, IntArray]:
    """Gather the probability into neighbourhoods that each more likely than not hold a change.

    The tightest come first, and none reaches further than ``reach`` rows from its centre. Returns
    their median rows, their probabilities, and their first and last rows.
    """
    held = probabilities > 1e-6
    spans, masses = gather_modes(candidates[held], probabilities[held], reach)
    order = np.argsort(spans[:, 1])
    rows = candidates[held][spans[order]]
    return rows[:, 1], masses[order].clip(max=1), rows[:, ::2]
