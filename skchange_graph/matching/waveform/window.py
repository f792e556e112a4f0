"""The length of the automatic window."""

import math

import numpy as np

from skchange_graph._stats.seasons import estimate_period
from skchange_graph._typing import FloatArray
from skchange_graph.matching.waveform.features import MIN_WINDOW
from skchange_graph.matching.waveform.settings import WAVEFORM


def choose_window(values: FloatArray) -> int:
    """The least multiple of the period that has 20 rows, if that leaves a dozen windows.

    A window of whole periods has the same features at any phase. ``values`` has shape
    (n_rows, n_columns), and no gaps.
    """
    longest = max(len(values) // WAVEFORM.fewest_windows, MIN_WINDOW)
    head = values[: WAVEFORM.period_rows]
    cycle = estimate_period(head, times=np.arange(len(head), dtype=float))
    if cycle is None or round(cycle.length) > longest:
        return min(WAVEFORM.aperiodic_window, longest)
    period = round(cycle.length)
    n_periods = min(math.ceil(WAVEFORM.least_window / period), longest // period)
    return max(n_periods * period, MIN_WINDOW)
