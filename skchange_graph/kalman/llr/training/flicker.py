"""Slow noise that a fitted model leaves in the errors of later rows.

The mean of n readings of a real sensor stops getting surer: its variance is 1 / n + floor, and not
1 / n (Allan, 1966). That floor is the mark of flicker noise, whose spectrum falls as 1 / f. It is
estimated by Whittle's likelihood from the slow cosines of the errors.
"""

import math

import numpy as np
from scipy.fft import dct

from skchange_graph._typing import FloatArray
from skchange_graph.kalman.llr.lookback.decorrelator import decorrelator
from skchange_graph.kalman.state_space.autoregression import correlations
from skchange_graph.kalman.state_space.settings import ESTIMATE

_FLOORS = np.append(0, np.geomspace(1e-5, 1, 31))  # those tried, in variances of the noise
# Noise with the spectrum b / f moves a mean from that of a regime r times as long by a variance of
# about 2 b log r. This is for r = 20.
_FLOOR_PER_HEIGHT = 6.0


def flicker_floors(errors: FloatArray) -> FloatArray:
    """For each column of standard errors (row, column), which are NaN where there is none.

    All are 0 unless one column, or all together, show a floor. Then the sensors are of a kind that
    wanders, and each gets the upper limit of its own.
    """
    white = np.nan_to_num(errors) @ decorrelator(correlations(errors), len(errors))
    is_seen = ~np.isnan(errors)
    gains = np.array([_gains(white[seen, j]) for j, seen in enumerate(is_seen.T)])
    evidence = max(gains.max() - 2 * math.log(len(gains)), gains.sum(axis=0).max())
    if evidence < ESTIMATE.flicker_evidence:
        return np.zeros(len(gains))
    is_likely = gains >= gains.max(axis=1, keepdims=True) - ESTIMATE.flicker_limit
    floors = (_FLOORS * is_likely).max(axis=1)
    is_known = gains.any(axis=1)
    return np.where(is_known, floors, np.median(floors[is_known]))


def _gains(errors: FloatArray) -> FloatArray:
    """By how much each floor lowers the deviance; zeros if the errors cannot tell."""
    n = len(errors)
    n_slow = 2 * n // ESTIMATE.shortest_flicker + 1
    if n < ESTIMATE.shortest_flicker or not np.ptp(errors):
        return np.zeros(len(_FLOORS))
    squares = dct(errors, norm="ortho") ** 2
    slow = squares[:n_slow] / squares[n_slow:].mean()
    frequencies = np.arange(n_slow).clip(1) / (2 * n)  # the mean counts as the slowest cosine
    spectra = 1 + np.outer(_FLOORS / _FLOOR_PER_HEIGHT, 1 / frequencies)
    return np.sum(slow - slow / spectra - np.log(spectra), axis=1)
