"""From the edge of a window to the row at which the waveform changes."""

import math

import numpy as np

from skchange_graph._stats.autoregression import fit_autoregressions, lag_table
from skchange_graph._stats.outliers import clip_extremes
from skchange_graph._typing import FloatArray
from skchange_graph.matching.segmentation.position import (
    Position,
    posterior_position,
    student_log_density,
)
from skchange_graph.matching.waveform.features import centre_and_reach
from skchange_graph.matching.waveform.settings import WAVEFORM

_LEAST_ERROR = 1e-9  # of a standardised column, so that exact data keep a density


def refine(values: FloatArray, start: int, guess: int, stop: int, window: int) -> Position:
    """The change within a window of ``guess``, between regimes that span ``start`` to ``stop``.

    ``values`` has shape (n_rows, n_columns). An autoregression is fitted to each column on either
    side, and the likelihood ratios of their predictions for the rows in between give the posterior.
    It is blind to what a linear model cannot tell apart, and then stays near the guess.
    """
    earliest = max(guess - window, start + 1)
    latest = min(guess + window, stop - 1)
    training_rows = max(WAVEFORM.training_rows, WAVEFORM.training_windows * window)
    start = max(start, earliest - training_rows)
    stop = min(stop, latest + training_rows)
    shorter_side = min(earliest - start, stop - latest)
    order = min(WAVEFORM.most_lags, shorter_side // WAVEFORM.rows_per_lag)
    if order < 1:
        return Position(guess, earliest, latest)

    candidates = np.arange(earliest, latest + 1)
    n_before = earliest - start  # the rows that train the earlier model
    n_after = stop - latest - 1  # and the later one
    log_ratios = np.zeros(len(candidates))
    for column in values[start:stop].T:
        centre, reach = centre_and_reach(column)
        series = (clip_extremes(column) - centre) / reach
        forward = _log_ratios(series, n_before, n_after, order)
        # Lags from across the change delay the evidence, so time is also run backwards.
        backward = -_log_ratios(series[::-1], n_after, n_before, order)[::-1]
        log_ratios += (forward + backward) / 2
    z = (candidates - guess) / (WAVEFORM.prior_deviation * window)
    return posterior_position(log_ratios, log_prior=-(z**2) / 2, margin=0).shifted(earliest)


def _log_ratios(series: FloatArray, n_before: int, n_after: int, order: int) -> FloatArray:
    """For the rows in between, the model of the last rows against that of the first."""
    first_after = len(series) - n_after
    before = lag_table(series[:n_before], order)
    between = lag_table(series[n_before - order : first_after], order)
    after = lag_table(series[first_after:], order)
    return _log_densities(after, between) - _log_densities(before, between)


def _log_densities(training: FloatArray, rows: FloatArray) -> FloatArray:
    """Of lag 0 of ``rows``, by the autoregression of ``training``. Both are lag tables."""
    means = training.mean(axis=0)
    fits = fit_autoregressions(training, intercept=True)
    coefs = fits.coefficients(order=training.shape[1] - 1)
    error_filter = np.append(1, -coefs)
    scale = max(np.abs((training - means) @ error_filter).mean(), _LEAST_ERROR)
    errors = (rows - means) @ error_filter
    return student_log_density(errors / scale, WAVEFORM.freedom) - math.log(scale)
