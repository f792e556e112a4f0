"""Cycles that recur: their lengths, from the dates or the values, and their harmonic regression."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import fft, sparse
from scipy.optimize import minimize_scalar

from skchange_graph._stats.seasons import find_period
from skchange_graph._stats.steps import nearest_steps
from skchange_graph._typing import FloatArray, IntArray

# Days in a day, a week and a year, and the harmonics that give each its shape: to the half hour,
# the hour and the week.
_CALENDAR = ((1.0, 24), (7.0, 84), (365.2425, 26))
_MOST_HARMONICS = 100  # of a period in steps
_FREE_HARMONICS = 4  # of a period from the periodogram; more would fit evenly spaced jumps
_FEWEST_CALENDAR_CYCLES = 1.9  # two years, with some rows to spare
_FEWEST_FREE_CYCLES = 2.5
_PEAK = 20.0  # times the median of the periodogram around it; about 2% of white series do so
_REACH = (1.5, 3.0)  # the least and the usual ratio of the frequencies around a peak to its own
_SAME_PERIOD = 0.03
_SEARCHED_ROWS = 50_000  # in which a period, and its harmonics, are looked for
_BLOCK = 20_000  # rows of the design that are held at once


class Cycle(NamedTuple):
    """A cycle that the series may have."""

    period: float  # in typical steps
    turns: FloatArray  # at each row, the cycles since the first
    n_harmonics: int


class Season(NamedTuple):
    """The fitted pattern of all columns."""

    pattern: FloatArray  # rows by columns
    periods: list[float]  # the strongest first
    n_coefs: int


def cycle_of(period: int, times: FloatArray) -> Cycle:
    """A cycle of whole steps. They are counted by the time, so a dropped row shifts nothing."""
    return Cycle(period, nearest_steps(times) / period, min(period // 2, _MOST_HARMONICS))


def known_cycles(values: FloatArray, times: FloatArray, stamps: pd.Index) -> list[Cycle]:
    """The days, weeks and years that the dates span, and a lag at which the values repeat."""
    cycles = _calendar_cycles(stamps)
    period = find_period(values[:_SEARCHED_ROWS], times[:_SEARCHED_ROWS])
    if period and all(abs(period / cycle.period - 1) > _SAME_PERIOD for cycle in cycles):
        cycles.append(cycle_of(period, times))
    return sorted(cycles, key=lambda cycle: cycle.period)


def _calendar_cycles(stamps: pd.Index) -> list[Cycle]:
    dates = stamps.to_timestamp() if isinstance(stamps, pd.PeriodIndex) else stamps
    if dates.dtype.kind not in "mM":
        return []
    if isinstance(dates, pd.DatetimeIndex):
        dates = dates.tz_localize(None)  # habits follow the local clock
    days = np.asarray((dates - dates[0]) / pd.Timedelta(days=1))
    gaps = np.diff(days)
    if not (gaps > 0).any():
        return []
    if isinstance(dates, pd.DatetimeIndex) and gaps[gaps > 0].min() >= 28:
        days = np.asarray(dates.year * 12 + dates.month) * _CALENDAR[-1][0] / 12
        days = days - days[0]
        gaps = np.diff(days)
    step = np.median(gaps[gaps > 0]) if gaps.any() else np.inf
    return [
        Cycle(period, days / length, min(n_harmonics, int(period / 2)))
        for length, n_harmonics in _CALENDAR
        if (period := round(length / step, 6)) >= 2
        and days[-1] + step >= _FEWEST_CALENDAR_CYCLES * length
    ]


def periodogram_cycles(values: FloatArray, times: FloatArray) -> list[Cycle]:
    """The cycle, of any length, of the periodogram's clearest peak, if there is one."""
    steps = nearest_steps(times).astype(np.int64)
    n_steps = int(steps[-1]) + 1
    if not 16 <= n_steps <= 5 * len(steps):
        return []
    clearest, found = _PEAK, None
    for column in values.T:
        seen = ~np.isnan(column)
        if seen.sum() < 16:
            continue
        y = np.interp(np.arange(n_steps), steps[seen], _clipped(column[seen]))
        centred = np.arange(n_steps) - (n_steps - 1) / 2
        y -= y.mean() + centred * (centred @ y) / (centred @ centred)
        if y @ y < 1e-20:
            continue
        y = y[1:] - y[:-1] * (y[1:] @ y[:-1]) / (y @ y)
        size = fft.next_fast_len(2 * n_steps, real=True)
        power = np.abs(fft.rfft(y, size)) ** 2
        first = math.ceil(_FEWEST_FREE_CYCLES * size / n_steps)
        peak = first + int(power[first:].argmax())
        around = _level_around(power, peak)
        if power[peak] > max(clearest * around, power[peak - 1]):
            clearest, found = power[peak] / max(around, 1e-300), (y, peak / size, 1 / size)
    if found is None:
        return []
    frequency = _sharpen(*found)
    n_harmonics = min(_FREE_HARMONICS, max(int(0.5 / frequency), 1))
    step = np.median(np.diff(times)[np.diff(times) > 0])
    turns = steps if np.abs(times / step - steps).max() > 0.5 else times / step
    return [Cycle(1 / frequency, np.asarray(turns * frequency, np.float64), n_harmonics)]


def _level_around(power: FloatArray, peak: int) -> float:
    """The median over frequencies that are even in the logarithm, so a power law makes no peak.

    The spectrum is mirrored at the highest frequency, and towards that the reach narrows.
    """
    last = len(power) - 1
    reach = np.clip(last / peak, *_REACH)
    places = (peak * np.geomspace(1 / reach, reach, 61)).round().astype(int)
    return float(np.median(power[(last - np.abs(last - places)).clip(1)]))


def _sharpen(y: FloatArray, frequency: float, width: float) -> float:
    """The nearby frequency at which a sinusoid and a line fit best."""
    rows = np.arange(0, len(y), len(y) // _SEARCHED_ROWS | 1)

    def misfit(shift: float) -> float:
        angles = 2 * np.pi * (frequency + shift * width) * rows
        design = np.array([np.cos(angles), np.sin(angles), np.ones(len(rows)), rows / len(y)]).T
        return np.sum((y[rows] - design @ np.linalg.lstsq(design, y[rows])[0]) ** 2)

    return frequency + width * minimize_scalar(misfit, bounds=(-1, 1), options={"xatol": 1e-9}).x


def fit_season(values: FloatArray, cycles: list[Cycle], edges: IntArray) -> Season:
    """Fit the harmonics that earn their place, beside a line for each segment and AR(1) noise."""
    pattern, strengths, n_coefs = np.zeros(values.shape), np.zeros(len(cycles)), 0
    for column, y in enumerate(values.T):
        rows = np.flatnonzero(~np.isnan(y))
        if cycles and len(rows) >= 6 and np.ptp(y[rows]) > 0:
            coefs, gains = _harmonic_regression(_clipped(y[rows]), rows, cycles, edges)
            used = np.flatnonzero(coefs)
            for first in range(0, len(y) if len(used) else 0, _BLOCK):
                block = np.arange(first, min(first + _BLOCK, len(y)))
                pattern[block, column] = coefs[used] @ _design(cycles, block)[used]
            strengths, n_coefs = strengths + gains, n_coefs + len(used)
    periods = [cycles[i].period for i in np.argsort(-strengths) if strengths[i]]
    return Season(pattern, periods, n_coefs)


def _clipped(y: FloatArray) -> FloatArray:
    """Without the gross outliers, which would leak into every cycle."""
    low, high = np.quantile(y[:: len(y) // _SEARCHED_ROWS + 1], [0.02, 0.98])
    return y.clip(2 * low - high, 2 * high - low) if high > low else y


def _design(cycles: list[Cycle], rows: IntArray) -> FloatArray:
    """The cosine and sine of each harmonic of each cycle, one to a row."""
    design = np.empty((sum(cycle.n_harmonics for cycle in cycles), 2, len(rows)))
    harmonic = iter(design)
    for cycle in cycles:
        wave = first = np.exp(2j * np.pi * (cycle.turns[rows] % 1))
        for _ in range(cycle.n_harmonics):
            next(harmonic)[:] = wave.real, wave.imag
            wave = wave * first
    return design.reshape(-1, len(rows))


def _harmonic_regression(
    y: FloatArray, rows: IntArray, cycles: list[Cycle], edges: IntArray
) -> tuple[FloatArray, FloatArray]:
    """The coefficients, zero where unused, and the sum of squares that each cycle explains.

    The AR(1) coefficient comes from Cochrane and Orcutt's iteration. The segments' lines are
    projected out (Frisch and Waugh), so the pattern takes up no part of a change.
    """
    segment = np.searchsorted(edges, rows, "right") - 1
    pairs = np.flatnonzero(segment[1:] == segment[:-1])
    now, cross, before = _lagged_grams(y - y.mean(), rows, cycles, pairs, segment[pairs])
    dof = len(pairs) - 2 * (len(edges) - 1)
    ar1_coef, usable = 0.0, np.arange(len(now) - 1)
    for _ in range(3):
        gram = now - ar1_coef * (cross + cross.T) + ar1_coef**2 * before
        coefs, gains = _forward_solve(gram, usable, max(dof // 2, 1))
        weights = np.append(-coefs, 1)
        misfit = max(weights @ gram @ weights, 1e-13 * gram[-1, -1], 1e-13 * (y @ y), 1e-300)
        rank, lagged = int(np.count_nonzero(gains)), weights @ before @ weights
        if lagged > 1e-12 * now[-1, -1]:
            ar1_coef = float(np.clip(weights @ cross @ weights / max(lagged, 1e-300), 0, 1))
    # Schwarz's criterion, on the leading harmonics together and then on each later one.
    statistics = gains / misfit * max(dof - rank, 1)
    worth = (statistics - np.log(len(y)) * (gains > 0)).reshape(-1, 2).sum(axis=1)
    chosen, strengths, first = worth > math.log(len(y)), np.zeros(len(cycles)), 0
    for i, cycle in enumerate(cycles):
        own = slice(first, first + cycle.n_harmonics)
        chosen[first : first + np.append(0, np.cumsum(worth[own])).argmax()] = True
        strengths[i], first = gains.reshape(-1, 2)[own][chosen[own]].sum(), own.stop
    return _forward_solve(gram, usable[np.repeat(chosen, 2) & (gains > 0)], rank)[0], strengths


def _lagged_grams(
    y: FloatArray, rows: IntArray, cycles: list[Cycle], pairs: IntArray, segment: IntArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Products of (harmonics, y) at lags (0, 0), (0, 1) and (1, 1), less each segment's line."""
    counts = np.bincount(segment, minlength=1).clip(1)
    centred = rows[pairs] - (np.bincount(segment, rows[pairs], minlength=1) / counts)[segment]
    norms = np.sqrt(np.bincount(segment, centred**2, minlength=1)).clip(1e-9)
    basis = sparse.csr_array(
        (
            np.column_stack([counts[segment] ** -0.5, centred / norms[segment]]).ravel(),
            (2 * segment[:, None] + [0, 1]).ravel(),
            2 * np.arange(len(pairs) + 1),
        ),
        shape=(len(pairs), 2 * len(counts)),
    )
    size = 2 * sum(cycle.n_harmonics for cycle in cycles) + 1
    gram, lines = np.zeros((2 * size, 2 * size)), np.zeros((basis.shape[1], 2 * size))
    for first in range(0, len(pairs), _BLOCK):
        block = pairs[first : first + _BLOCK]
        span = slice(block[0], block[-1] + 2)
        table = np.vstack([_design(cycles, rows[span]), y[span]])
        both = np.vstack([table[:, block - block[0] + 1], table[:, block - block[0]]])
        gram += both @ both.T
        lines += basis[first : first + _BLOCK].T @ both.T
    gram -= lines.T @ lines
    return gram[:size, :size], gram[:size, size:], gram[size:, size:]


def _forward_solve(gram: FloatArray, order: IntArray, most: int) -> tuple[FloatArray, FloatArray]:
    """Least squares by Gaussian elimination, which skips a regressor that earlier ones span.

    Returns the coefficients, and the sum of squares that each regressor takes off in its turn.
    """
    size = len(gram) - 1
    used: list[int] = []
    work, coefs, gains = gram.copy(), np.zeros(size), np.zeros(size)
    for i in order:
        if work[i, i] > 1e-6 * gram[i, i] + 1e-9 and len(used) < most:
            gains[i] = max(work[i, -1] ** 2 / work[i, i], 1e-300)
            work[i:, i:] -= np.outer(work[i:, i], work[i, i:] / work[i, i])
            used.append(i)
    coefs[used] = np.linalg.solve(gram[np.ix_(used, used)], gram[used, -1])
    return coefs, gains
