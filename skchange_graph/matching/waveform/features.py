"""The period of a signal, the features of its windows, and the row at which a waveform changes."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from skchange_graph._stats.autocorrelation import autocorrelations
from skchange_graph._typing import FloatArray
from skchange_graph.matching.position import Position, posterior_position

MIN_WINDOW = 3  # for one second difference
_QUANTILES = (0, 10, 30, 50, 70, 90, 100)
_N_BANDS = 10
FEATURE_NAMES = (
    *(
        f"{series}_{statistic}"
        for series in ("value", "slope", "curvature")
        for statistic in (*(f"q{percent}" for percent in _QUANTILES), "std")
    ),
    "mean",
    *(f"band_{number + 1}" for number in range(_N_BANDS)),
)

_LEAST_AUTO_WINDOW = 2 * _N_BANDS  # gives each band a frequency of its own
_APERIODIC_WINDOW = 32
_FEWEST_WINDOWS = 12  # two regimes of six can just be told apart
_NEARLY_HIGHEST = 0.8  # a multiple of the period may correlate a little better by chance
_PERIOD_ROWS = 200_000  # searched for a period
_CHUNK_VALUES = 1 << 20
_DIGITS = 10  # kept of a feature, so that rounding errors are not ranked as if they were signal
_AR_ORDER = 16
_TRAINING_ROWS = 2000
_FREEDOM = 4  # of the Student density of prediction errors


def choose_window(values: FloatArray) -> int:
    """The least multiple of the period that has 20 rows, if that leaves a dozen windows.

    A window of whole periods has the same features at any phase. The period is the first high peak
    of the summed autocorrelations of the columns and of their differences; the differences keep a
    slow drift from hiding it.
    """
    longest = max(len(values) // _FEWEST_WINDOWS, MIN_WINDOW)
    columns = [_unit(column) for column in values[:_PERIOD_ROWS].T]
    n_lags = min(longest + 2, len(columns[0]) // 2)
    curve = np.mean(
        [autocorrelations(z)[:n_lags] for x in columns for z in (x, np.diff(x))], axis=0
    )
    peaks = 1 + np.flatnonzero((curve[1:-1] > curve[:-2]) & (curve[1:-1] >= curve[2:]))
    heights = curve[peaks] - np.maximum(np.minimum.accumulate(curve)[peaks], 0)
    # White noise seldom passes this at any lag.
    if heights.max(initial=0) < math.sqrt(3 * math.log(n_lags + 1) / len(columns[0])):
        return min(_APERIODIC_WINDOW, longest)
    period = int(peaks[heights >= _NEARLY_HIGHEST * heights.max()][0])
    # A peak is flat on top, but a period that is a row off drifts from it at its multiples.
    near, multiples = period + np.array([0, -1, 1]), np.arange(1, (n_lags - 1) // (period + 1) + 1)
    period = int(near[curve[np.outer(near, multiples[:4])].mean(axis=1).argmax()])
    return max(
        period * max(min(-(-_LEAST_AUTO_WINDOW // period), longest // period), 1), MIN_WINDOW
    )


def window_features(column: FloatArray, window: int) -> FloatArray:
    """One row of ``FEATURE_NAMES`` for each whole window, in the units of the column."""
    centre, reach = _centre_and_reach(column)
    windows = ((column - centre) / reach)[: len(column) // window * window].reshape(-1, window)
    chunks = np.array_split(windows, min(windows.size // _CHUNK_VALUES + 1, len(windows)))
    features = np.vstack([_features(chunk) for chunk in chunks]).round(_DIGITS) * reach
    features[:, [*range(len(_QUANTILES)), FEATURE_NAMES.index("mean")]] += centre
    return features


def _features(windows: FloatArray) -> FloatArray:
    """Quantiles of a series and its differences are the features of Dempster et al.'s QUANT."""
    columns = []
    for order in range(3):
        series = np.diff(windows, order)
        columns += [*np.percentile(series, _QUANTILES, axis=1), series.std(axis=1)]
    width = windows.shape[1]
    power = np.abs(np.fft.rfft(windows) / width) ** 2
    # Geometric bands of at least one frequency each; a short window repeats its highest.
    edges = np.maximum(
        np.geomspace(1, power.shape[1], _N_BANDS + 1).round(), 1 + np.arange(_N_BANDS + 1)
    )
    starts = np.minimum(edges[:-1], power.shape[1] - 1).astype(int)
    bands = np.sqrt(2 * np.add.reduceat(power, starts, axis=1))
    return np.column_stack([*columns, windows.mean(axis=1), bands])


def refine(values: FloatArray, start: int, guess: int, stop: int, window: int) -> Position:
    """The change within a window of ``guess``, between regimes that span ``start`` to ``stop``.

    An autoregression is fitted to each column on either side, and the likelihood ratios of their
    predictions for the rows in between give the posterior. It is blind to what a linear model of
    16 lags cannot tell apart, and then stays near the guess.
    """
    first, last = max(guess - window, start + 1), min(guess + window, stop - 1)
    reach = max(_TRAINING_ROWS, 10 * window)
    start, stop = max(start, first - reach), min(stop, last + reach)
    order = min(_AR_ORDER, min(first - start, stop - last) // 8)
    if order < 1:
        return Position(guess, first, last)
    log_ratios = np.zeros(last + 1 - first)
    for column in values[start:stop].T:
        x, low, high = _unit(column), first - start, last + 1 - start
        # Lags from across the change delay the evidence, so time is also run backwards.
        backward = _log_ratios(x[::-1], len(x) - high, len(x) - low, order)[::-1]
        log_ratios += (_log_ratios(x, low, high, order) - backward) / 2
    # Gaussian, with a standard deviation of half a window.
    prior = -2 * ((np.arange(first, last + 1) - guess) / window) ** 2
    return posterior_position(log_ratios, prior, margin=0).shifted(first)


def _log_ratios(x: FloatArray, low: int, high: int, order: int) -> FloatArray:
    """For rows ``low`` to ``high``, the model of the rows after against that of those before."""
    lagged = sliding_window_view(x, order + 1)  # its row i ends at order + i
    before, between, after = np.split(lagged, [low - order, high - order])
    return _log_densities(after[order:], between) - _log_densities(before, between)


def _log_densities(training: FloatArray, rows: FloatArray) -> FloatArray:
    """Of the last value of each row, given the others."""
    mean = training.mean(axis=0)
    training, rows = training - mean, rows - mean
    coef = np.linalg.lstsq(training[:, :-1], training[:, -1], rcond=1e-6)[0]
    scale = max(np.abs(training[:, -1] - training[:, :-1] @ coef).mean(), 1e-9)
    errors = (rows[:, -1] - rows[:, :-1] @ coef) / scale
    return -(_FREEDOM + 1) / 2 * np.log1p(errors**2 / _FREEDOM) - math.log(scale)


def _centre_and_reach(column: FloatArray) -> tuple[float, float]:
    """The median, and a typical distance from it that one remote value does not set."""
    centre = float(np.median(column))
    distances = np.abs(column - centre)
    return centre, float(np.quantile(distances, 0.99) or distances.max() or 1.0)


def _unit(column: FloatArray) -> FloatArray:
    centre, reach = _centre_and_reach(column)
    return np.clip((column - centre) / reach, -3, 3)
