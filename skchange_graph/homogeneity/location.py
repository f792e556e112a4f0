"""Where the shift lies, with a confidence interval, how large it is, and if it is abrupt."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import fdtri, ndtri
from scipy.stats import rankdata

from skchange_graph._stats.autoregression import ar1_coefficient, lag_one, long_run_factor
from skchange_graph._stats.calendar_seasons import season_pvalues
from skchange_graph._stats.dependence import CLEAR
from skchange_graph._stats.rounding import rounding_error
from skchange_graph._typing import FloatArray
from skchange_graph.homogeneity.series import ShiftSeries, explained_squares

_N_FITTED = 3  # two means and a position


class Location(NamedTuple):
    """The fields that every result gives about the shift."""

    change_point: int
    label: Any
    low_position: int
    high_position: int
    low_label: Any
    high_label: Any
    shift: float
    autocorrelated: bool
    trend_fits_as_well: bool
    seasonal: bool


def locate(series: ShiftSeries, evidence: FloatArray, confidence_level: float) -> Location:
    """Place the shift at the split with the most ``evidence``, which has shape (split,).

    The interval spans that split and all that fit nearly as well as the least-squares one.
    """
    best_split = int(evidence.argmax())

    # The interval is a likelihood-ratio set, so it rests on least squares whatever the evidence.
    explained = explained_squares(series.partial_sums())
    least_squares_split = int(explained.argmax())
    residuals = _residuals(series.scores, least_squares_split)
    tolerance = _tolerated_squares(residuals, confidence_level, series.calibrated)
    plausible = (explained.max() - explained <= tolerance) & series.splittable
    plausible[best_split] = True

    first_row_after = series.rows[1:]  # (split,), counted among the rows given
    change_point = int(first_row_after[best_split])
    low_position = int(first_row_after[plausible][0])
    high_position = int(first_row_after[plausible][-1])

    about_line = _residuals_of_line(series)
    has_slope = _has_clear_slope(series.scores, about_line, confidence_level)
    excess = about_line @ about_line - residuals @ residuals

    noise = about_line if excess < 0 else residuals

    centre = np.median if series.ranked else np.mean
    before, after = np.split(series.values, [best_split + 1])
    return Location(
        change_point=change_point,
        label=series.stamps[change_point],
        low_position=low_position,
        high_position=high_position,
        low_label=series.stamps[low_position],
        high_label=series.stamps[high_position],
        shift=float(centre(after) - centre(before)),
        autocorrelated=_is_clearly_autocorrelated(noise),
        seasonal=_is_clearly_seasonal(noise, series),
        trend_fits_as_well=bool(has_slope and excess <= tolerance),
    )


def _residuals(scores: FloatArray, split: int) -> FloatArray:
    """The scores less the mean of their side of the split."""
    before, after = np.split(scores, [split + 1])
    residuals = np.concatenate([before - before.mean(), after - after.mean()])
    return _without_rounding(residuals, scores)


def _residuals_of_line(series: ShiftSeries) -> FloatArray:
    """The scores less their least-squares line. For ranks, any steady rise is a line in ranks."""
    times = rankdata(series.times) if series.ranked else series.times
    centred = times - times.mean()
    slope = centred @ series.scores / (centred @ centred or 1.0)
    return _without_rounding(series.scores - slope * centred, series.scores)


def _without_rounding(residuals: FloatArray, scores: FloatArray) -> FloatArray:
    """The rounding errors of an exact fit would pass for autocorrelated noise."""
    if np.abs(residuals).max() <= rounding_error(scores):
        return np.zeros(len(scores))
    return residuals


def _has_clear_slope(scores: FloatArray, residuals: FloatArray, confidence_level: float) -> bool:
    """The F test of a line, whose ``residuals`` are given, against the mean."""
    degrees_of_freedom = len(scores) - 2
    squares = residuals @ residuals
    critical = fdtri(1, degrees_of_freedom, confidence_level)
    return bool(scores @ scores - squares > critical * squares / degrees_of_freedom)


def _tolerated_squares(residuals: FloatArray, confidence_level: float, calibrated: bool) -> float:
    """By how much the true split's residual sum of squares may exceed the least one.

    In units of the noise variance, that excess is twice a log-likelihood ratio. It stays below c
    with the limiting chance (1 - exp(-c / 2))^2 (Siegmund 1988, "Confidence sets in change-point
    problems"). With autocorrelation, the long-run variance takes the place of the variance.
    """
    quantile = -2 * math.log(1 - math.sqrt(confidence_level))
    degrees_of_freedom = max(len(residuals) - _N_FITTED, 1)
    variance = residuals @ residuals / degrees_of_freedom
    if calibrated:
        variance *= long_run_factor(ar1_coefficient(residuals, _N_FITTED))
    return float(quantile * variance)


def _is_clearly_autocorrelated(residuals: FloatArray) -> bool:
    """A one-sided test. For independent values, the estimate has a variance of 1 / n."""
    z = lag_one(residuals) * math.sqrt(len(residuals))
    return bool(z > ndtri(1 - CLEAR.significance))


def _is_clearly_seasonal(residuals: FloatArray, series: ShiftSeries) -> bool:
    """Whether the residuals follow a cycle of the calendar."""
    pvalues = [season_pvalues(season, residuals).of_levels for season in series.seasons]
    return any(pvalue <= CLEAR.significance / len(pvalues) for pvalue in pvalues)
