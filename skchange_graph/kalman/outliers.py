"""Outliers, which a Gaussian threshold would take for shifts.

Gross ones are held back from the filter, and the threshold is set beyond the reach of the rest.
"""

import math

import numpy as np
from scipy.ndimage import median_filter
from scipy.special import chdtri

from skchange_graph.base.typing import FloatArray
from skchange_graph.kalman.model import StateSpaceModel

_LEVEL = 0.01  # the chance that a Gaussian series is taken to hold an outlier
_SIDE_ROWS = 5
_GATE_SIGMAS = 3.5
_FADED = 2 / 3  # an error counts in full if this share of it soon fades


def find_gates(values: FloatArray) -> FloatArray:
    """How far from its recent median each column may stray; infinite if it has no outlier."""
    gates, recent = np.full(values.shape[1], np.inf), no_history(values.shape[1])
    for column, seen in enumerate(~np.isnan(values.T)):
        series = values[seen, column]
        if len(series) > 2 * _SIDE_ROWS:
            strays = np.abs(series - _prior_medians(series, recent[:, column]))
            spread = _trimmed_spread(strays)
            rare = math.sqrt(chdtri(1, _LEVEL / values.size))
            if np.abs(_beyond_both_sides(series)).max() > rare * spread:
                gates[column] = _GATE_SIGMAS * spread
    return gates


def no_history(n_columns: int) -> FloatArray:
    """The ``recent`` values before the first row."""
    return np.full((_SIDE_ROWS, n_columns), np.nan)


def screened(rows: FloatArray, gates: FloatArray, recent: FloatArray) -> FloatArray:
    """The rows with NaN beyond the gates; a new level passes once it has moved the median.

    ``recent`` holds each column's last values, and is brought up to date.
    """
    if np.isinf(gates).all():
        return rows
    rows = rows.copy()
    for column in np.flatnonzero(np.isfinite(gates)):
        seen = np.flatnonzero(~np.isnan(rows[:, column]))
        series = rows[seen, column]
        held = np.abs(series - _prior_medians(series, recent[:, column])) > gates[column]
        rows[seen[held], column] = np.nan
        recent[:, column] = np.append(recent[:, column], series)[-_SIDE_ROWS:]
    return rows


def largest_outlier(
    model: StateSpaceModel, values: FloatArray, levelled: FloatArray, gates: FloatArray
) -> float:
    """The norm of the largest whitened error that fades; 0 if the noise may be Gaussian.

    An error that lasts is a shift which ``levelled`` still holds, and must not hide itself.
    """
    spikes = np.zeros(values.shape)
    for column, seen in enumerate(~np.isnan(values.T)):
        if seen.any():
            spikes[seen, column] = _beyond_both_sides(values[seen, column])
    n, d = values.shape
    faded = np.linalg.solve(np.linalg.cholesky(model.state_cov[:d, :d]), spikes.T) / _FADED
    errors = np.nansum(model.filter(levelled).whitened ** 2, axis=1)
    square = np.minimum(errors, np.sum(faded**2, axis=0)).max()
    gaussian = np.isinf(gates).all() and square <= chdtri(d, _LEVEL / n)
    return 0.0 if gaussian else math.sqrt(square)


def _prior_medians(series: FloatArray, recent: FloatArray) -> FloatArray:
    """The median of the values before each; at the start, that of the first values."""
    if np.isnan(recent[0]) and len(series):
        recent = np.full(_SIDE_ROWS, np.median(series[:_SIDE_ROWS]))
    joined = np.append(recent, series)
    return median_filter(joined, _SIDE_ROWS)[_SIDE_ROWS // 2 :][: len(series)]


def _trimmed_spread(strays: FloatArray) -> float:
    """The root mean square of the strays that pass the gate which it sets."""
    while True:
        spread = math.sqrt(np.mean(strays**2))
        if (passing := strays <= _GATE_SIGMAS * spread).all():
            return spread
        strays = strays[passing]


def _beyond_both_sides(series: FloatArray) -> FloatArray:
    """How far each value lies outside the medians of the rows before it and of those after."""
    shift = _SIDE_ROWS // 2 + 1
    medians = median_filter(np.pad(series, shift, "edge"), _SIDE_ROWS, mode="nearest")
    return series - np.median([medians[: -2 * shift], series, medians[2 * shift :]], axis=0)
