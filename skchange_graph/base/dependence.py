"""Noticing serial correlation in a series that may also trend or change."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from skchange_graph.base.structure import find_structure
from skchange_graph.base.typing import FloatArray

DEPENDENCE = ("auto", "independent")

_MAX_STARTS = 300
_NOTICED_AT = 0.05
_MIN_ROWS = 10
_MOST_MEMORY = 0.99
_FORGOTTEN = 0.01  # the correlation left between values a block apart


class SerialCorrelation(NamedTuple):
    """Each column's fitted signal, and its noise's AR(1) coefficient: zero unless significant."""

    signal: FloatArray
    memory: FloatArray

    def whiten(self, values: FloatArray) -> FloatArray:
        """The values, with their noise made independent; one after a gap is taken alone.

        The signal shrinks as a line would under plain whitening, but keeps its shape: differencing
        a curve that flattens would reverse its trend.
        """
        noise = values.reshape(self.signal.shape) - self.signal
        fresh = noise - self.memory * np.vstack([np.nan * noise[:1], noise[:-1]])
        fresh = np.where(np.isnan(fresh), noise * np.sqrt(1 - self.memory**2), fresh)
        return (fresh + (1 - self.memory) * self.signal).reshape(values.shape)

    def block_rows(self) -> int:
        """How many rows to average, so that the means are nearly independent."""
        memory = self.memory.max()
        return math.ceil(math.log(_FORGOTTEN) / math.log(memory)) if memory else 1


def serial_correlation(values: FloatArray, times: FloatArray) -> SerialCorrelation:
    """Measure the autocorrelation of what significant jumps and slopes leave of each column."""
    values = values.reshape(len(values), -1)
    n, n_columns = values.shape
    if n < _MIN_ROWS:
        return SerialCorrelation(0 * values + np.nanmean(values), np.zeros(n_columns))
    structure = find_structure(values, times, _MAX_STARTS)
    lines, memory = structure.lines, structure.memory
    # Least squares is biased towards zero, the more so for each level and slope that is fitted.
    n_fitted = len(lines.slope) + np.count_nonzero(lines.slope, axis=0)
    memory = memory + (2 * memory + n_fitted * (1 + memory)) / n
    significant = (memory * math.sqrt(n) > -ndtri(_NOTICED_AT / n_columns)) & structure.noisy
    fitted = structure.pieces.fitted(structure.edges, lines)
    # Changes too weak to be fitted pass for memory in the residuals, but not in their differences.
    steps = np.nan_to_num(np.diff(structure.pieces.values - fitted, axis=0))
    squares, products = np.sum(steps**2, axis=0), np.sum(steps[1:] * steps[:-1], axis=0)
    significant &= squares + 2 * products > squares * math.sqrt(2 / n)  # by one standard error
    signal = fitted * structure.scales + structure.centres
    return SerialCorrelation(signal, np.where(significant, np.minimum(memory, _MOST_MEMORY), 0.0))
