"""Noticing serial correlation in a series that may also trend or change."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from skchange_graph._stats.autoregression import ar1_coefficient, block_length
from skchange_graph._stats.segmentation.adaptive_penalty import find_structure
from skchange_graph._stats.segmentation.settings import SEGMENTATION
from skchange_graph._typing import FloatArray

DEPENDENCE = ("auto", "independent")


class SerialCorrelation(NamedTuple):
    """The signal, (row, column), and the AR(1) coefficient of each column: 0 unless significant."""

    signal: FloatArray
    ar1_coef: FloatArray

    def whiten(self, values: FloatArray) -> FloatArray:
        """The values, in the shape given, with their noise made independent.

        The signal shrinks as a line would under plain whitening, but keeps its shape: differencing
        a curve that flattens would reverse its trend.
        """
        noise = values.reshape(self.signal.shape) - self.signal
        previous = np.full(noise.shape, np.nan)
        previous[1:] = noise[:-1]
        # The first row, and one after a gap, is only scaled to the variance of the others.
        alone = noise * np.sqrt(1 - self.ar1_coef**2)
        innovations = np.where(np.isnan(previous), alone, noise - self.ar1_coef * previous)
        return (innovations + (1 - self.ar1_coef) * self.signal).reshape(values.shape)

    def block_rows(self) -> int:
        """How many rows to average, so that the means are nearly independent."""
        return block_length(self.ar1_coef.max())


def serial_correlation(values: FloatArray, times: FloatArray) -> SerialCorrelation:
    """Measure the autocorrelation of what significant jumps and slopes leave of each column.

    ``values`` is (row,) or (row, column). With all times equal, no slopes are fitted.
    """
    values = values.reshape(len(values), -1)
    n, n_columns = values.shape
    if n < SEGMENTATION.fewest_rows:
        return SerialCorrelation(np.full(values.shape, np.nanmean(values)), np.zeros(n_columns))
    structure = find_structure(values, times)
    ar1_coef = ar1_coefficient(structure.residuals, structure.n_fitted)
    # For independent noise the coefficient has variance 1 / n. The columns share the significance.
    critical = -ndtri(SEGMENTATION.significance / n_columns) / math.sqrt(n)
    return SerialCorrelation(structure.signal, np.where(ar1_coef > critical, ar1_coef, 0.0))
