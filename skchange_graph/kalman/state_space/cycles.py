"""Fitting a drift and a cycle to a series that may hold shifts and outliers."""

import math

import numpy as np
from scipy.ndimage import uniform_filter1d

from skchange_graph._stats.autoregression import lag_one
from skchange_graph._stats.noise_scale import resolution, trimmed_rms
from skchange_graph._stats.outliers import OUTLIERS, hampel_filter
from skchange_graph._stats.segmentation.level_breaks import find_breaks
from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.kalman.llr.kernels.self_starting import Rows
from skchange_graph.kalman.llr.kernels.settings import STREAM
from skchange_graph.kalman.state_space.autoregression import NOISE_FLOOR
from skchange_graph.kalman.state_space.settings import ESTIMATE


def without_spikes(series: FloatArray) -> FloatArray:
    """With outliers pulled in as the stream clips its errors, so that both see the same variance.

    The scale is therefore a root mean square, which for skewed noise is far above the MAD.
    """
    of_steps = trimmed_rms(np.abs(np.diff(series)), STREAM.clip) / math.sqrt(2)
    scale = max(of_steps, resolution(series) / math.sqrt(12))
    filtered = hampel_filter(series, scale=scale, n_sigmas=STREAM.clip)
    # The filter puts a gross value on the median, where it would add nothing to the variance.
    removed = series - filtered
    is_gross = np.abs(removed) > OUTLIERS.gross_sigmas * scale
    return filtered + is_gross * np.sign(removed) * STREAM.clip * scale


def drift_and_cycle(
    series: FloatArray,
    times: FloatArray,
    phases: IntArray,
    has_drift: bool,
    n_phases: int,
    cycle_steps: float,
) -> tuple[float, FloatArray, int]:
    """Backfitting: the slope within regimes, the mean at each phase, and the breaks, in turn.

    Returns the drift per step, the cycle, and how many terms that has.
    """
    n_phases = max(n_phases, 1)
    in_cycle = np.searchsorted(times, times + cycle_steps - 0.5) - np.arange(len(times))
    width = max(int(np.median(in_cycle[: len(times) // 2 + 1])), 1)  # the values in one cycle
    lag = min(max(len(series) // (20 * width), 1) * width, len(series) - 1)
    slopes = (series[lag:] - series[:-lag]) / (times[lag:] - times[:-lag]).clip(1)
    drift = float(np.median(slopes)) if has_drift else 0.0
    cycle = np.zeros(n_phases)
    counts = np.bincount(phases, minlength=n_phases)
    regime = np.zeros(len(series), int)

    def within(values: FloatArray) -> FloatArray:
        return values - (np.bincount(regime, values) / np.bincount(regime))[regime]

    def rest() -> FloatArray:
        return without_spikes(series - drift * times - cycle[phases])

    # The moving mean is biased at both ends, so the cycle takes several passes.
    n_cycle_passes = ESTIMATE.n_backfits if width > 1 else 0
    for _ in range(ESTIMATE.n_backfits):
        for _ in range(n_cycle_passes):
            left = within(rest())
            sums = np.bincount(phases, left - _moving_mean(left, width), n_phases)
            cycle += sums / counts.clip(1)
            cycle -= cycle[counts > 0].mean()
        left = rest()
        breaks = find_breaks((left - left.mean()) / left.std()) if np.ptp(left) else []
        regime = np.searchsorted(breaks, np.arange(len(series)), side="right")
        if has_drift:
            centred = within(times)
            drift += float(centred @ left / (centred @ centred or 1.0))
    known = np.flatnonzero(counts)
    cycle = np.interp(np.arange(n_phases), known, cycle[known], period=n_phases)
    noise = within(rest())
    smooth, n_terms = _significant_harmonics(cycle, noise, width)
    # Harmonics ring at a sharp edge, so a phase that pays for itself by BIC keeps its own mean.
    variance = noise @ noise / max(len(noise) - len(known), 1)
    is_edge = counts * (cycle - smooth) ** 2 > 2 * math.log(len(noise)) * variance
    return drift, np.where(is_edge, cycle, smooth), min(n_terms + is_edge.sum(), n_phases - 1)


def _moving_mean(series: FloatArray, width: int) -> FloatArray:
    """Over whole cycles, so at each end that of the nearest one."""
    rows = np.arange(len(series))
    width = min(width, len(series))
    return uniform_filter1d(series, width)[rows.clip(width // 2, len(series) - (width + 1) // 2)]


def _significant_harmonics(
    cycle: FloatArray, rest: FloatArray, width: int
) -> tuple[FloatArray, int]:
    """Keep those that pay for themselves by BIC, against the AR(1) spectrum of the rest.

    A cycle holds ``width`` values of ``rest``.
    """
    n = len(rest)
    period = len(cycle)
    harmonics = np.fft.rfft(cycle)
    variance = rest @ rest / max(n - min(period, width), 1)
    ar1_coef = lag_one(rest)
    turns = np.exp(2j * np.pi * np.arange(len(harmonics)) / width)
    spectrum = variance * (1 - ar1_coef**2) / np.abs(1 - ar1_coef * turns) ** 2
    kept = n * np.abs(harmonics / period) ** 2 > math.log(n) * spectrum
    return np.fft.irfft(harmonics * kept, period), min(2 * int(kept.sum()), period - 1)


def phase_of(rows: Rows, drift: FloatArray, cycle: FloatArray) -> int:
    """The place in the fitted cycle at which the rows' phase 0 lies, by least squares."""
    period = len(cycle)
    rows = rows.part(0, ESTIMATE.most_cycles * period)
    misfit = np.zeros(period)
    for series, slope, pattern in zip(rows.values.T, drift, cycle.T, strict=True):
        seen = np.flatnonzero(~np.isnan(series))
        if len(seen) < 2 or not pattern.any():
            continue
        rest = series[seen] - slope * rows.times[seen]
        rest = rest - (_moving_mean(rest, period) if len(seen) > period else rest.mean())
        reach = 2 * np.ptp(pattern)  # beyond which a value is an outlier, whatever the phase
        sums, counts = (
            np.conj(np.fft.rfft(np.bincount(rows.phases[seen], weights, period)))
            for weights in (rest.clip(-reach, reach), None)
        )
        shared, total, squares = (
            np.fft.irfft(by_phase * np.fft.rfft(shape), period)
            for by_phase, shape in ((sums, pattern), (counts, pattern), (counts, pattern**2))
        )
        error = np.sum(rest.clip(-reach, reach) ** 2) - 2 * shared + squares - total**2 / len(seen)
        misfit += len(seen) * np.log(np.maximum(error, NOISE_FLOOR * squares.max()))
    return int(misfit.argmin())
