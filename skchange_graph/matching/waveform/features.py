"""The features of a signal's windows."""

import numpy as np

from skchange_graph._stats.outliers import clip_extremes
from skchange_graph._typing import FloatArray
from skchange_graph.matching.waveform.settings import WAVEFORM

MIN_WINDOW = 3  # for one second difference
_DIFFERENCES = ("value", "slope", "curvature")  # by their order, from 0
_STATISTICS = (*(f"q{percent}" for percent in WAVEFORM.percentiles), "std")
FEATURE_NAMES = (
    *(f"{series}_{statistic}" for series in _DIFFERENCES for statistic in _STATISTICS),
    "mean",
    *(f"band_{number + 1}" for number in range(WAVEFORM.n_bands)),
)
_MOVE_WITH_OFFSET = np.array([name.startswith(("value_q", "mean")) for name in FEATURE_NAMES])

_CHUNK_VALUES = 1 << 20
_DIGITS = 10  # kept of a feature, so that rounding errors are not ranked as if they were signal


def window_features(column: FloatArray, window: int) -> FloatArray:
    """The features of each whole window, of shape (n_windows, 35), in the units of the column."""
    centre, reach = centre_and_reach(column)
    n_windows = len(column) // window
    windows = (column[: n_windows * window].reshape(n_windows, window) - centre) / reach
    n_chunks = min(windows.size // _CHUNK_VALUES + 1, n_windows)
    features = np.vstack([_features(chunk) for chunk in np.array_split(windows, n_chunks)])
    features = features.round(_DIGITS) * reach
    features[:, _MOVE_WITH_OFFSET] += centre
    return features


def _features(windows: FloatArray) -> FloatArray:
    """Quantiles of a series and its differences are the features of Dempster et al.'s QUANT."""
    columns: list[FloatArray] = []
    for order in range(len(_DIFFERENCES)):
        series = np.diff(windows, order)
        columns.extend(np.percentile(series, WAVEFORM.percentiles, axis=1))
        columns.append(series.std(axis=1))
    return np.column_stack([*columns, windows.mean(axis=1), _band_amplitudes(windows)])


def _band_amplitudes(windows: FloatArray) -> FloatArray:
    """The root mean square in each band of frequencies, of shape (n_windows, n_bands)."""
    width = windows.shape[1]
    power = 2 * np.abs(np.fft.rfft(windows) / width) ** 2  # with that of the negative frequencies
    n_frequencies = power.shape[1]
    # Geometric bands of at least one frequency each; a short window repeats its highest.
    geometric = np.geomspace(1, n_frequencies, WAVEFORM.n_bands + 1)[:-1].round().astype(int)
    starts = np.maximum(geometric, 1 + np.arange(WAVEFORM.n_bands))
    starts = np.minimum(starts, n_frequencies - 1)
    return np.sqrt(np.add.reduceat(power, starts, axis=1))


def centre_and_reach(column: FloatArray) -> tuple[float, float]:
    """The median, and the greatest distance from it of any value but remote ones, or else 1."""
    centre = float(np.median(column))
    return centre, float(np.abs(clip_extremes(column) - centre).max() or 1.0)
