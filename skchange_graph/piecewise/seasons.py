"""Cycles that recur: their lengths, from the dates or the values, and their harmonic regression."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from skchange_graph._stats.outliers import clip_extremes
from skchange_graph._stats.rounding import SUM_ROUNDING
from skchange_graph._stats.seasons import Period
from skchange_graph._stats.steps import nearest_steps, usual_step
from skchange_graph._typing import FloatArray, IntArray

# Days in a day, a week and a year, and the harmonics that give each its shape: to the half hour,
# the hour and the week.
_CALENDAR = ((1.0, 24), (7.0, 84), (365.2425, 26))
_MOST_HARMONICS = 100  # of a period in steps
_FREE_HARMONICS = 4  # of the peak of a weak period; more would fit evenly spaced jumps
_FEWEST_CALENDAR_CYCLES = 1.9  # two years, with some rows to spare
_SAME_PERIOD = 0.03
_BLOCK = 20_000  # rows of the design that are held at once


class Cycle(NamedTuple):
    """A cycle that the series may have."""

    period: float  # in typical steps
    turns: FloatArray  # at each row, the cycles since the first
    n_harmonics: int
    start: int = 0  # the rows that have this pattern
    stop: float = math.inf


class Season(NamedTuple):
    """The fitted pattern of one column."""

    pattern: FloatArray
    strengths: dict[float, float]  # by period in use, the sum of squares that it explains
    n_coefs: int


def cycle_of(period: int, times: FloatArray) -> Cycle:
    """A cycle of whole steps. They are counted by the time, so a dropped row shifts nothing."""
    return Cycle(period, nearest_steps(times) / period, min(period // 2, _MOST_HARMONICS))


def known_cycles(period: Period | None, times: FloatArray, stamps: pd.Index) -> list[Cycle]:
    """The days, weeks and years that the dates span, and the values' own period if it is strong."""
    cycles = _calendar_cycles(stamps)
    if period and period.is_strong:
        is_new = all(abs(period.length / cycle.period - 1) > _SAME_PERIOD for cycle in cycles)
        if is_new:
            cycles.append(estimated_cycle(period, times))
    return sorted(cycles, key=lambda cycle: cycle.period)


def estimated_cycle(period: Period, times: FloatArray) -> Cycle:
    """The cycle of a period that was found in the values."""
    if period.length.is_integer() and period.is_strong:
        return cycle_of(int(period.length), times)
    most = _MOST_HARMONICS if period.is_strong else _FREE_HARMONICS * period.peak_harmonic
    n_harmonics = min(int(period.length / 2), most, _MOST_HARMONICS)
    # The times themselves are more exact, unless they drift from the steps that were searched.
    steps = nearest_steps(times)
    elapsed = times / usual_step(times)
    if np.abs(elapsed - steps).max() > 0.5:
        elapsed = steps
    return Cycle(period.length, elapsed / period.length, n_harmonics)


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


def fit_season(y: FloatArray, times: FloatArray, cycles: list[Cycle], edges: IntArray) -> Season:
    """Fit the harmonics that earn their place, beside a line for each segment and AR(1) noise."""
    pattern = np.zeros(len(y))
    rows = np.flatnonzero(~np.isnan(y))
    if not cycles or len(rows) < 6 or not np.ptp(y[rows]):
        return Season(pattern, {}, 0)
    coefs, gains = _harmonic_regression(clip_extremes(y[rows]), times, rows, cycles, edges)
    used = np.flatnonzero(coefs)
    for first in range(0, len(y) if len(used) else 0, _BLOCK):
        block = np.arange(first, min(first + _BLOCK, len(y)))
        pattern[block] = coefs[used] @ harmonics(cycles, block)[used]
    strengths: dict[float, float] = {}
    for cycle, gain in zip(cycles, gains, strict=True):
        if gain:
            strengths[cycle.period] = strengths.get(cycle.period, 0.0) + gain
    return Season(pattern, strengths, len(used))


def harmonics(cycles: list[Cycle], rows: IntArray) -> FloatArray:
    """The cosine and sine of each harmonic of each cycle, one to a row."""
    design = np.empty((sum(cycle.n_harmonics for cycle in cycles), 2, len(rows)))
    harmonic = iter(design)
    for cycle in cycles:
        first = np.exp(2j * np.pi * (cycle.turns[rows] % 1))
        wave = first * ((cycle.start <= rows) & (rows < cycle.stop))
        for _ in range(cycle.n_harmonics):
            next(harmonic)[:] = wave.real, wave.imag
            wave = wave * first
    return design.reshape(-1, len(rows))


def _harmonic_regression(
    y: FloatArray, times: FloatArray, rows: IntArray, cycles: list[Cycle], edges: IntArray
) -> tuple[FloatArray, FloatArray]:
    """The coefficients, zero where unused, and the sum of squares that each cycle explains.

    The AR(1) coefficient comes from Cochrane and Orcutt's iteration. The segments' lines are
    projected out (Frisch and Waugh), so the pattern takes up no part of a change.
    """
    segment = np.searchsorted(edges, rows, "right") - 1
    pairs = np.flatnonzero(segment[1:] == segment[:-1])
    now, cross, before = _lagged_grams(y - y.mean(), times, rows, cycles, pairs, segment[pairs])
    dof = len(pairs) - 2 * (len(edges) - 1)
    ar1_coef = 0.0
    usable = np.arange(len(now) - 1)
    for _ in range(3):
        gram = now - ar1_coef * (cross + cross.T) + ar1_coef**2 * before
        coefs, gains = _forward_solve(gram, usable, max(dof // 2, 1))
        weights = np.append(-coefs, 1)
        misfit = max(weights @ gram @ weights, SUM_ROUNDING * max(gram[-1, -1], y @ y), 1e-300)
        rank = int(np.count_nonzero(gains))
        lagged = weights @ before @ weights
        if lagged > SUM_ROUNDING * now[-1, -1]:
            ar1_coef = float(np.clip(weights @ cross @ weights / max(lagged, 1e-300), 0, 1))
    # Schwarz's criterion, on the leading harmonics together and then on each later one.
    statistics = gains / misfit * max(dof - rank, 1)
    worth = (statistics - np.log(len(y)) * (gains > 0)).reshape(-1, 2).sum(axis=1)
    chosen = worth > math.log(len(y))
    strengths = np.zeros(len(cycles))
    first = 0
    for i, cycle in enumerate(cycles):
        own = slice(first, first + cycle.n_harmonics)
        chosen[first : first + np.append(0, np.cumsum(worth[own])).argmax()] = True
        strengths[i] = gains.reshape(-1, 2)[own][chosen[own]].sum()
        first = own.stop
    return _forward_solve(gram, usable[np.repeat(chosen, 2) & (gains > 0)], rank)[0], strengths


def _lagged_grams(
    y: FloatArray,
    times: FloatArray,
    rows: IntArray,
    cycles: list[Cycle],
    pairs: IntArray,
    segment: IntArray,
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Products of (harmonics, y) at lags (0, 0), (0, 1) and (1, 1), less each segment's line."""
    counts = np.bincount(segment, minlength=1).clip(1)
    at = times[rows[pairs]]
    centred = at - (np.bincount(segment, at, minlength=1) / counts)[segment]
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
    gram = np.zeros((2 * size, 2 * size))
    lines = np.zeros((basis.shape[1], 2 * size))
    for first in range(0, len(pairs), _BLOCK):
        block = pairs[first : first + _BLOCK]
        span = slice(block[0], block[-1] + 2)
        table = np.vstack([harmonics(cycles, rows[span]), y[span]])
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
    work = gram.copy()
    coefs = np.zeros(size)
    gains = np.zeros(size)
    for i in order:
        if work[i, i] > 1e-6 * gram[i, i] + 1e-9 and len(used) < most:
            gains[i] = max(work[i, -1] ** 2 / work[i, i], 1e-300)
            work[i:, i:] -= np.outer(work[i:, i], work[i, i:] / work[i, i])
            used.append(i)
    coefs[used] = np.linalg.solve(gram[np.ix_(used, used)], gram[used, -1])
    return coefs, gains
