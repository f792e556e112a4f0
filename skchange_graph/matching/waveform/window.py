"""The length of the automatic window."""

import math

import numpy as np

from skchange_graph._stats.autocorrelation import autocorrelations
from skchange_graph._typing import FloatArray
from skchange_graph.matching.waveform.features import MIN_WINDOW, standardised
from skchange_graph.matching.waveform.settings import WAVEFORM


def choose_window(values: FloatArray) -> int:
    """The least multiple of the period that has 20 rows, if that leaves a dozen windows.

    A window of whole periods has the same features at any phase. ``values`` has shape
    (n_rows, n_columns), and no gaps.
    """
    longest = max(len(values) // WAVEFORM.fewest_windows, MIN_WINDOW)
    period = _period(values[: WAVEFORM.period_rows], longest)
    if period is None:
        return min(WAVEFORM.aperiodic_window, longest)
    wanted = math.ceil(WAVEFORM.least_window / period)
    n_periods = max(min(wanted, longest // period), 1)
    return max(n_periods * period, MIN_WINDOW)


def _period(values: FloatArray, longest: int) -> int | None:
    """The first high peak, up to lag ``longest``, of the mean autocorrelation.

    The mean is over the columns and their differences, which keep a slow drift from hiding it.
    """
    n = len(values)
    n_lags = min(longest + 2, n // 2)  # lag 0, and one more to tell a peak at ``longest``
    curves = []
    for column in values.T:
        series = standardised(column)
        curves.append(autocorrelations(series)[:n_lags])
        curves.append(autocorrelations(np.diff(series))[:n_lags])
    curve = np.mean(curves, axis=0)

    is_peak = (curve[1:-1] > curve[:-2]) & (curve[1:-1] >= curve[2:])
    peaks = 1 + np.flatnonzero(is_peak)
    # A peak counts from zero, or from the lowest point before it if that is higher.
    floor = np.maximum(np.minimum.accumulate(curve), 0)
    heights = curve[peaks] - floor[peaks]
    noise_height = math.sqrt(3 * math.log(n_lags + 1) / n)  # white noise seldom passes it
    if heights.max(initial=0) < noise_height:
        return None
    period = int(peaks[heights >= WAVEFORM.nearly_highest * heights.max()][0])

    # A peak is flat on top, but a period that is a row off drifts from it at its multiples.
    nearby = period + np.array([0, -1, 1])
    n_multiples = min((n_lags - 1) // (period + 1), 4)
    multiples = np.outer(nearby, np.arange(1, n_multiples + 1))
    return int(nearby[curve[multiples].mean(axis=1).argmax()])
