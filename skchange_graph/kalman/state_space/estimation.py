"""Estimating a model from data that may hold shifts, outliers, a drift and a cycle."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.ndimage import uniform_filter1d
from scipy.special import chdtri

from skchange_graph._input.values.floats import require_squarable
from skchange_graph._progress import progress_bar
from skchange_graph._stats.autoregression import lag_one, lag_table
from skchange_graph._stats.noise_scale import resolution, trimmed_rms
from skchange_graph._stats.outliers import OUTLIERS, hampel_filter
from skchange_graph._stats.segmentation.level_breaks import find_breaks
from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.kalman.llr.kernels.self_starting import CLIP
from skchange_graph.kalman.state_space.autoregression import (
    NOISE_FLOOR,
    companion,
    fit_autoregression,
)
from skchange_graph.kalman.state_space.local_level import find_wander
from skchange_graph.kalman.state_space.model import StateSpaceModel

_MOST_ROWS = 20_000  # these give an autoregression to 1%, and a stream goes on learning
_MOST_CYCLES = 20
_MOST_VALUES = 2_000_000  # for a model that nothing will correct later
_FALSE_OUTLIER_RATE = 0.01
_LEAST_SCALE = 1e-30
_FEWEST_CYCLES = 2
_ROUNDS = 3  # of fitting the breaks, and the drift and cycle, in turn


class Estimate(NamedTuple):
    """A row is drift * t + cycle[t mod period] + a level + an autoregression; all in its units."""

    model: StateSpaceModel  # of the last two
    has_drift: bool
    drift: FloatArray
    cycle: FloatArray  # (phase, column); no phases without a period
    cycle_terms: FloatArray  # how many sines and cosines each column's cycle has
    gains: FloatArray  # of the exponential smoothing; 0 where the level does not wander
    lags: FloatArray  # (column, lag, column)
    errors: FloatArray  # (row, column): of the autoregression

    @property
    def outlier(self) -> float:
        """The largest error in standard deviations, or 0 if Gaussian noise may well give it."""
        variances = self.model.state_cov.diagonal()[: len(self.gains)]
        square = np.nan_to_num(self.errors**2 / variances).max()
        return math.sqrt(square) * (square > chdtri(1, _FALSE_OUTLIER_RATE / self.errors.size))


class _Column(NamedTuple):
    deviations: FloatArray
    n_levels: int = 1
    gain: float = 0.0
    drift: float = 0.0
    cycle: FloatArray | float = 0.0
    cycle_terms: int = 0


def estimate_stationary(values: FloatArray) -> StateSpaceModel:
    """An autoregression around each regime's level, which keeps outliers."""
    require_squarable(values)
    head = values[: max(_MOST_VALUES // values.shape[1], _MOST_ROWS)]
    with progress_bar(head.shape[1], "column") as bar:
        return _estimate(head, False, None, wander=False, clips=False, advance=bar.update).model


def estimate_for_stream(
    values: FloatArray, trend: bool, period: int | None, wander: bool, progress: bool
) -> Estimate:
    """The model of the first rows, with their spikes pulled in; ``wander`` lets the mean wander."""
    require_squarable(values)
    if period and len(values) < _FEWEST_CYCLES * period:
        raise ValueError(
            f"period={period} needs two cycles to learn from, and X has {len(values)} rows. "
            "Pass a longer series, or period=None."
        )
    head = values[: max(_MOST_ROWS, _MOST_CYCLES * (period or 0))]
    with progress_bar(head.shape[1], "column", progress) as bar:
        return _estimate(head, trend, period, wander, clips=True, advance=bar.update)


def phase_of(values: FloatArray, drift: FloatArray, cycle: FloatArray) -> int:
    """The place in the fitted cycle at which a series starts, by least squares."""
    period = len(cycle)
    rows = np.arange(min(len(values), _MOST_CYCLES * period))
    misfit = np.zeros(period)
    for series, slope, pattern in zip(values[rows].T, drift, cycle.T, strict=True):
        seen = rows[~np.isnan(series)]
        if len(seen) < 2 or not pattern.any():
            continue
        rest = series[seen] - slope * seen
        rest = rest - (_moving_mean(rest, period) if len(seen) > period else rest.mean())
        reach = 2 * np.ptp(pattern)  # beyond which a value is an outlier, whatever the phase
        sums, counts = (
            np.conj(np.fft.rfft(np.bincount(seen % period, weights, period)))
            for weights in (rest.clip(-reach, reach), None)
        )
        shared, total, squares = (
            np.fft.irfft(by_phase * np.fft.rfft(shape), period)
            for by_phase, shape in ((sums, pattern), (counts, pattern), (counts, pattern**2))
        )
        error = np.sum(rest.clip(-reach, reach) ** 2) - 2 * shared + squares - total**2 / len(seen)
        misfit += len(seen) * np.log(np.maximum(error, NOISE_FLOOR * squares.max()))
    return int(misfit.argmin())


def _estimate(
    values: FloatArray,
    trend: bool,
    period: int | None,
    wander: bool,
    clips: bool,
    advance: Callable[[], Any],
) -> Estimate:
    n, d = values.shape
    means = np.zeros(d)
    scales = np.ones(d)
    deviations = np.zeros((n, d))
    columns = []
    for j, series in enumerate(values.T):
        advance()
        rows = np.flatnonzero(~np.isnan(series))
        means[j] = series[rows].mean() if len(rows) else 0.0
        if len(rows) >= 3 and np.ptp(series[rows]) > 0:
            rest = series[rows] - means[j]
            drift = 0.0
            cycle = np.zeros(1)
            n_terms = 0
            if trend or period:
                drift, cycle, n_terms = _drift_and_cycle(rest, rows, trend, period or 1)
                rest = rest - drift * rows - cycle[rows % len(cycle)]
            rest = _without_spikes(rest) if clips else rest
            means[j] += rest.mean()
            # What a drift or cycle leaves of exact data is rounding, and no noise.
            scales[j] = max(
                rest.std(),
                series[rows].std() * math.sqrt(NOISE_FLOOR) * bool(trend or period),
                _floor(means[j]) * (not np.ptp(rest)),
            )
            column = _level_and_noise((rest - rest.mean()) / scales[j], wander, trend)
            deviations[:, j] = np.nan
            deviations[rows, j] = column.deviations
            drift += column.drift * scales[j] * len(rows) / (np.ptp(rows) + 1)
            columns.append(column._replace(drift=drift, cycle=cycle, cycle_terms=n_terms))
        else:
            scales[j] = _floor(means[j])
            columns.append(_Column(deviations[:, j]))
    lags, noise = fit_autoregression(deviations, np.array([c.n_levels + trend for c in columns]))
    order = lags.shape[1] // d
    past = lag_table(deviations, order)[:, 1:].reshape(n - order, -1)
    errors = deviations[order:] - np.nan_to_num(past) @ lags.T
    lags = lags * scales[:, None] / np.tile(scales, order)
    gains = np.array([column.gain for column in columns])
    cycles = [np.broadcast_to(column.cycle, period or 1) for column in columns]
    return Estimate(
        _state_space(lags, noise * np.outer(scales, scales), gains, means),
        trend,
        np.array([column.drift for column in columns]),
        np.column_stack(cycles)[: period or 0],
        np.array([column.cycle_terms for column in columns], dtype=float),
        gains,
        lags.reshape(d, order, d),
        errors * scales,
    )


def _floor(level: float) -> float:
    """The scale of a constant column, from which any change counts."""
    return max(abs(level) * NOISE_FLOOR, _LEAST_SCALE)


def _state_space(
    lags: FloatArray, noise: FloatArray, gains: FloatArray, means: FloatArray
) -> StateSpaceModel:
    """The state holds the latest distances from the level, and then the levels that wander."""
    d, k = lags.shape
    wandering = np.flatnonzero(gains)
    transition = block_diag(companion(lags), np.eye(len(wandering)))
    transition[k + np.arange(len(wandering)), wandering] = gains[wandering]
    observation = np.hstack([np.eye(d, k), np.eye(d)[:, wandering]])
    state_cov = block_diag(noise, np.zeros((len(transition) - d,) * 2))
    return StateSpaceModel(transition, observation, state_cov, np.zeros((d, d)), mean=means)


def _level_and_noise(series: FloatArray, wander: bool, trend: bool) -> _Column:
    """Of a standardised series: levels between breaks, or one that wanders."""
    regimes = np.split(series, find_breaks(series))
    levelled = np.concatenate([regime - regime.mean() for regime in regimes])
    if not wander or (found := find_wander(series, levelled, len(regimes) - 1)) is None:
        return _Column(levelled, len(regimes))
    offset = found.distances.mean() if trend else 0.0
    return _Column(found.distances - offset, 0, found.gain, offset * found.gain)


def _without_spikes(series: FloatArray) -> FloatArray:
    """With outliers pulled in as the stream clips its errors, so that both see the same variance.

    The scale is therefore a root mean square, which for skewed noise is far above the MAD.
    """
    of_steps = trimmed_rms(np.abs(np.diff(series)), CLIP) / math.sqrt(2)
    scale = max(of_steps, resolution(series) / math.sqrt(12))
    filtered = hampel_filter(series, scale=scale, n_sigmas=CLIP)
    # The filter puts a gross value on the median, where it would add nothing to the variance.
    removed = series - filtered
    is_gross = np.abs(removed) > OUTLIERS.gross_sigmas * scale
    return filtered + is_gross * np.sign(removed) * CLIP * scale


def _drift_and_cycle(
    series: FloatArray, rows: IntArray, trend: bool, period: int
) -> tuple[float, FloatArray, int]:
    """Backfitting: the slope within regimes, the mean at each phase, and the breaks, in turn."""
    phases = rows % period
    lag = max(len(series) // (20 * period), 1) * period
    lag = min(lag, len(series) - 1)
    slopes = (series[lag:] - series[:-lag]) / (rows[lag:] - rows[:-lag])
    drift = float(np.median(slopes)) if trend else 0.0
    cycle = np.zeros(period)
    counts = np.bincount(phases, minlength=period).clip(1)
    regime = np.zeros(len(series), int)

    def within(values: FloatArray) -> FloatArray:
        return values - (np.bincount(regime, values) / np.bincount(regime))[regime]

    def rest() -> FloatArray:
        return _without_spikes(series - drift * rows - cycle[phases])

    for _ in range(_ROUNDS):
        for _ in range(_ROUNDS if period > 1 else 0):  # the moving mean is biased at both ends
            left = within(rest())
            cycle += np.bincount(phases, left - _moving_mean(left, period), period) / counts
            cycle -= cycle.mean()
        left = rest()
        breaks = find_breaks((left - left.mean()) / left.std()) if np.ptp(left) else []
        regime = np.searchsorted(breaks, np.arange(len(series)), side="right")
        if trend:
            times = within(rows.astype(float))
            drift += float(times @ left / (times @ times))
    return drift, *_significant_harmonics(cycle, within(rest()))


def _moving_mean(series: FloatArray, width: int) -> FloatArray:
    """Over whole cycles, so at each end that of the nearest one."""
    rows = np.arange(len(series))
    width = min(width, len(series))
    return uniform_filter1d(series, width)[rows.clip(width // 2, len(series) - (width + 1) // 2)]


def _significant_harmonics(cycle: FloatArray, rest: FloatArray) -> tuple[FloatArray, int]:
    """Keep those that pay for themselves by BIC, against the AR(1) spectrum of the rest."""
    n = len(rest)
    period = len(cycle)
    harmonics = np.fft.rfft(cycle)
    variance = rest @ rest / max(n - period, 1)
    ar1_coef = lag_one(rest)
    turns = np.exp(2j * np.pi * np.arange(len(harmonics)) / period)
    spectrum = variance * (1 - ar1_coef**2) / np.abs(1 - ar1_coef * turns) ** 2
    kept = n * np.abs(harmonics / period) ** 2 > math.log(n) * spectrum
    return np.fft.irfft(harmonics * kept, period), min(2 * int(kept.sum()), period - 1)
