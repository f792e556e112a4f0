"""Finding a seasonal cycle, and each row's place in it.

The periodogram proposes a period and the autocorrelation checks it. The periodogram sees a faint or
long cycle and measures it finely, but its peak may be a harmonic. The autocorrelation tells at
which multiple of the peak's period the whole pattern comes back, and how well.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.optimize import minimize_scalar
from scipy.stats import rankdata

from skchange_graph._stats.autocorrelation import autocorrelations
from skchange_graph._stats.autoregression import lag_one
from skchange_graph._stats.outliers import clip_extremes
from skchange_graph._stats.rounding import SUM_ROUNDING, rounding_error
from skchange_graph._stats.steps import nearest_steps
from skchange_graph._typing import FloatArray, IntArray


@dataclass(frozen=True)
class SeasonSettings:
    """The numbers that decide whether a series has a cycle, and how long it is."""

    fewest_rows: int = 13  # chosen: four cycles of three differences
    most_steps_a_row: int = 5  # chosen: a sparser series would be mostly interpolation
    fewest_cycles: float = 2.5  # chosen: a slower wave is taken for the trend
    least_ar1_coef: float = -0.5  # chosen: nearer -1, whitening would erase a cycle of two steps
    clear_peak: float = 20.0  # times the periodogram around it; under 1% of white series pass
    reach: float = 2.0  # chosen: "around" a frequency is an octave on either side
    fewest_repeats: int = 4  # cycles, so that the correlation at two periods rests on half the rows
    second_lag_allowance: float = 1.5  # (1 - 1/4) / (1 - 2/4): what that overlap costs it
    standard_errors: float = 4.5  # of a correlation: chance passes at one lag in 300,000
    tie_errors: float = 4.0  # within which multiples tie; 3 costs benchmarks/waveform_changes 0.008
    least_tie: float = 2 / 3  # of the best; chosen, so that a weak best does not tie with chance
    strong_correlation: float = 0.3  # chosen: evenly spaced jumps in noise stay below it
    most_drift: float = 0.25  # chosen: cycles by which a rounded period may be off at the end
    fewest_given_cycles: int = 3  # of a period that the user gives, as documented


SEASONS = SeasonSettings()

_MOST_ROWS = 50_000  # that are ranked, or fitted by a sinusoid
_OVERSAMPLING = 2  # of the periodogram, so that a peak between two frequencies keeps its height
_N_AROUND = 61  # frequencies at which the level around a peak is read


class Period(NamedTuple):
    """The cycle that a series shows most clearly."""

    length: float  # in usual steps; a whole number if it is strong and one fits
    is_strong: bool  # the pattern plainly repeats; otherwise it may be evenly spaced changes
    peak_height: float  # of the periodogram, in units of the level around the peak
    peak_harmonic: int  # the harmonic at which that peak lies; 1 is the cycle itself


def estimate_period(values: FloatArray, times: FloatArray) -> Period | None:
    """The clearest cycle of any column, of any length, or None.

    ``values`` has shape (n, d) and may hold NaN. ``times``, shape (n,), are sorted and may have
    gaps; pass ``np.arange(n)`` for plain rows. A trend or a few outliers do no harm.

    A cycle that is not strong is good enough to size a window by, ``round(period.length)``, but a
    model should weigh it against changes before it takes it out.
    """
    steps = nearest_steps(times)
    if steps[-1] > SEASONS.most_steps_a_row * len(steps):
        steps = np.arange(len(steps), dtype=float)
    periods = [_period_of(_on_every_step(column, steps)) for column in values.T]
    return max(
        (period for period in periods if period),
        key=lambda period: (period.is_strong, period.peak_height),
        default=None,
    )


def _on_every_step(column: FloatArray, steps: FloatArray) -> FloatArray:
    """The column from its first value to its last, with gaps bridged, so that a lag is a time."""
    seen = ~np.isnan(column)
    if seen.sum() < SEASONS.fewest_rows:
        return np.zeros(0)
    grid = np.arange(steps[seen][0], steps[seen][-1] + 1)
    return np.interp(grid, steps[seen], column[seen])


def _period_of(series: FloatArray) -> Period | None:
    """The cycle of one evenly spaced series, shape (n,)."""
    if len(series) < SEASONS.fewest_rows:
        return None
    whitened = _prewhitened(clip_extremes(series))
    if not whitened.any():
        return None
    frequency, height = _highest_peak(whitened)
    head = series[:_MOST_ROWS]
    repetition = _repetition(head)
    by_chance = SEASONS.standard_errors / math.sqrt(len(head) - 1)
    if height < SEASONS.clear_peak and repetition.max() <= by_chance:
        return None
    frequency = _sharpened(whitened, frequency)

    # The period is the first multiple of the peak's whose correlation is as good as any.
    multiples = np.arange(1, len(repetition) * frequency + 1)
    lags = np.round(multiples / frequency).astype(int)
    correlations = repetition[lags[lags < len(repetition)]]
    best = correlations.max(initial=0.0)
    if best <= by_chance:
        return Period(1 / frequency, False, height, 1) if height >= SEASONS.clear_peak else None
    standard_error = (1 - best**2) / math.sqrt(len(head))
    least_as_good = max(best - SEASONS.tie_errors * standard_error, SEASONS.least_tie * best)
    harmonic = 1 + int(np.argmax(correlations >= least_as_good))
    length = harmonic / frequency

    is_strong = bool(best > SEASONS.strong_correlation)
    drift_if_rounded = abs(harmonic / round(length) - frequency) * len(series)
    if is_strong and drift_if_rounded < SEASONS.most_drift:
        length = float(round(length))
    return Period(length, is_strong, height, harmonic)


def _prewhitened(series: FloatArray) -> FloatArray:
    """The series less its line and its AR(1) memory, in any units; zeros if it is a line."""
    scaled = series / (np.abs(series).max() or 1.0)
    centred = np.arange(len(series)) - (len(series) - 1) / 2
    slope = (centred @ scaled) / (centred @ centred)
    residuals = scaled - scaled.mean() - slope * centred
    if np.ptp(residuals) <= rounding_error(scaled):
        return np.zeros(len(series) - 1)
    ar1_coef = max(lag_one(residuals), SEASONS.least_ar1_coef)
    return residuals[1:] - ar1_coef * residuals[:-1]


def _highest_peak(whitened: FloatArray) -> tuple[float, float]:
    """The frequency, in cycles a step, and the height over its surroundings of the highest peak."""
    size = fft.next_fast_len(_OVERSAMPLING * len(whitened), real=True)
    power = np.abs(fft.rfft(whitened, size)) ** 2  # entry k is at k / size cycles a step
    n_steps = len(whitened) + 1  # of the series, from which whitening took one
    lowest = math.ceil(SEASONS.fewest_cycles * size / n_steps)
    peak = lowest + int(power[lowest:].argmax())
    # A maximum at the lowest frequency allowed may be no peak, but the flank of a slower wave.
    if power[peak] <= power[peak - 1]:
        return peak / size, 0.0
    around = max(_level_around(power, peak), SUM_ROUNDING * power[peak])
    return peak / size, float(power[peak] / around)


def _level_around(power: FloatArray, peak: int) -> float:
    """The median over frequencies that are even in the logarithm, so a power law makes no peak."""
    last = len(power) - 1
    places = np.round(peak * np.geomspace(1 / SEASONS.reach, SEASONS.reach, _N_AROUND)).astype(int)
    mirrored = last - np.abs(last - places)  # the spectrum is symmetric about its last frequency
    return float(np.median(power[mirrored]))


def _sharpened(whitened: FloatArray, frequency: float) -> float:
    """The frequency, within a step of the periodogram, at which a sinusoid and a line fit best."""
    stride = (len(whitened) // _MOST_ROWS) | 1  # odd, so that a cycle of two steps stays one
    rows = np.arange(0, len(whitened), stride)
    line = [np.ones(len(rows)), rows / len(whitened)]
    width = 1 / (_OVERSAMPLING * len(whitened))

    def misfit(shift: float) -> float:
        angles = 2 * np.pi * (frequency + shift * width) * rows
        design = np.column_stack([np.cos(angles), np.sin(angles), *line])
        fitted = design @ np.linalg.lstsq(design, whitened[rows])[0]
        return float(np.sum((whitened[rows] - fitted) ** 2))

    shift = minimize_scalar(misfit, bounds=(-1, 1), options={"xatol": 1e-9}).x
    return min(frequency + float(shift) * width, 0.5)


def _repetition(series: FloatArray) -> FloatArray:
    """By lag from 0, how well the differences repeat there and at twice that, as a correlation.

    Their ranks are used, so that a few large jumps, however evenly spaced, count for little.
    """
    differences = np.diff(series)
    repetition = np.zeros(len(differences) // SEASONS.fewest_repeats + 1)
    if np.mean(differences == 0) > 0.5:  # only the jumps of a staircase are left to rank
        return repetition
    correlations = autocorrelations(rankdata(differences))
    lags = np.arange(2, len(repetition))
    at_twice = SEASONS.second_lag_allowance * correlations[2 * lags]
    repetition[lags] = np.minimum(correlations[lags], at_twice)
    return repetition


def phases(times: FloatArray, period: int) -> IntArray:
    """Each row's place in the cycle. It comes from the time, so a dropped row shifts no other."""
    steps = nearest_steps(times)
    n_steps = steps[-1] + 1
    if n_steps < SEASONS.fewest_given_cycles * period:
        raise ValueError(
            f"period={period} needs three cycles, and X spans {n_steps:.0f} steps. Pass a "
            "longer series, or period=None."
        )
    return steps.astype(np.int64) % period
