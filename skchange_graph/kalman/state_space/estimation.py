"""Estimating a model from data that may hold shifts, outliers, a drift and a cycle."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.special import chdtri

from skchange_graph._input.values.floats import require_squarable
from skchange_graph._progress import progress_bar
from skchange_graph._stats.segmentation.level_breaks import find_breaks
from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.kalman.llr.kernels.self_starting import Rows
from skchange_graph.kalman.state_space.autoregression import (
    NOISE_FLOOR,
    companion,
    fit_autoregression,
    fit_with_gaps,
)
from skchange_graph.kalman.state_space.cycles import drift_and_cycle, without_spikes
from skchange_graph.kalman.state_space.held_values import RepeatRule
from skchange_graph.kalman.state_space.local_level import find_wander
from skchange_graph.kalman.state_space.model import StateSpaceModel
from skchange_graph.kalman.state_space.settings import ESTIMATE

_MOST_VALUES = 2_000_000  # for a model that nothing will correct later
_FALSE_OUTLIER_RATE = 0.01
_LEAST_SCALE = 1e-30


class Terms(NamedTuple):
    """What a model may have beside a level and an autoregression."""

    drift: bool = False
    n_phases: int = 0
    cycle_steps: float = 0.0  # the length of the cycle
    wander: bool = False

    @property
    def most_rows(self) -> int:
        """How many rows are fitted."""
        return max(ESTIMATE.most_rows, round(ESTIMATE.most_cycles * self.cycle_steps))


class Estimate(NamedTuple):
    """A row is drift * time + cycle[phase] + a level + an autoregression; all in its units."""

    model: StateSpaceModel  # of the last two
    has_drift: bool
    drift: FloatArray
    cycle: FloatArray  # (phase, column); no phases without a period
    cycle_terms: FloatArray  # how many terms each column's cycle has
    gains: FloatArray  # of the exponential smoothing; 0 where the level does not wander
    lags: FloatArray  # (column, lag, column)
    errors: FloatArray  # (row, column): of the autoregression; NaN where it lacks a value
    spacings: FloatArray  # the usual steps between a column's values, which are one step of its own
    repeat_rules: list[RepeatRule]
    values: FloatArray  # those that were fitted
    flicker_floors: FloatArray | float = 0.0  # which only rows that were not fitted can show

    @property
    def outlier(self) -> float:
        """The largest error in standard deviations, or 0 if Gaussian noise may well give it."""
        variances = self.model.state_cov.diagonal()[: len(self.gains)]
        square = np.nan_to_num(self.errors**2 / variances).max()
        return math.sqrt(square) * (square > chdtri(1, _FALSE_OUTLIER_RATE / self.errors.size))


class _Column(NamedTuple):
    deviations: FloatArray  # from the level, in units of the scale; NaN where a value is missing
    mean: float
    scale: float
    n_levels: int = 1
    gain: float = 0.0
    drift: float = 0.0
    cycle: FloatArray | float = 0.0
    cycle_terms: int = 0


def estimate_stationary(values: FloatArray) -> StateSpaceModel:
    """An autoregression around each regime's level, which keeps outliers."""
    require_squarable(values)
    head = values[: max(_MOST_VALUES // values.shape[1], ESTIMATE.most_rows)]
    rows = Rows(head, np.arange(len(head), dtype=float), np.zeros(len(head), np.int64))
    with progress_bar(head.shape[1], "column") as bar:
        columns = _fit_columns(rows, Terms(), False, bar.update)
    deviations = np.column_stack([column.deviations for column in columns])
    lags, noise = fit_autoregression(deviations, np.array([c.n_levels for c in columns]))
    return _state_space(columns, lags, noise)


def estimate_for_stream(rows: Rows, terms: Terms, progress: bool) -> Estimate:
    """The model of the first rows, without their held values and with their spikes pulled in."""
    require_squarable(rows.values)
    rows = rows.part(0, terms.most_rows)
    d = rows.values.shape[1]
    rules = [RepeatRule.of(series) for series in rows.values.T]
    values = np.column_stack([rules[j].without_held(rows.values[:, j]) for j in range(d)])
    with progress_bar(d, "column", progress) as bar:
        columns = _fit_columns(rows._replace(values=values), terms, True, bar.update)
    spacings = np.array([_spacing(rows.times[~np.isnan(series)]) for series in values.T])
    deviations = np.column_stack([column.deviations for column in columns])
    n_levels = np.array([column.n_levels + terms.drift for column in columns])
    lags, noise, errors = fit_with_gaps(_with_gaps(deviations, rows), n_levels, spacings > 1)
    model = _state_space(columns, lags, noise)
    cycles = [np.broadcast_to(column.cycle, terms.n_phases or 1) for column in columns]
    return Estimate(
        model=model,
        has_drift=terms.drift,
        drift=np.array([column.drift for column in columns]),
        cycle=np.column_stack(cycles)[: terms.n_phases],
        cycle_terms=np.array([column.cycle_terms for column in columns], dtype=float),
        gains=np.array([column.gain for column in columns]),
        lags=model.transition[:d, : lags.shape[1]].reshape(d, -1, d),
        errors=errors * [column.scale for column in columns],
        spacings=spacings,
        repeat_rules=rules,
        values=values,
    )


def _spacing(times: FloatArray) -> float:
    return max(np.floor(np.median(np.diff(times)) + 0.25), 1.0) if len(times) > 2 else 1.0


def _with_gaps(deviations: FloatArray, rows: Rows) -> FloatArray:
    """With a missing row for each absent step, up to as many as no lag reaches over."""
    gaps = np.diff(rows.times, prepend=rows.times[0] - 1)
    takes_step = (gaps > 0) | ~np.isnan(rows.values).all(axis=1)
    n_steps = np.rint(gaps[takes_step]).clip(1, ESTIMATE.max_order + 1).astype(np.int64)
    places = np.cumsum(n_steps) - 1
    filled = np.full((places[-1] + 1, deviations.shape[1]), np.nan)
    filled[places] = deviations[takes_step]
    return filled


def _fit_columns(
    rows: Rows, terms: Terms, clips: bool, advance: Callable[[], Any]
) -> list[_Column]:
    columns = []
    for series in rows.values.T:
        advance()
        is_seen = ~np.isnan(series)
        seen = series[is_seen]
        if len(seen) < 3 or not np.ptp(seen):
            mean = seen.mean() if len(seen) else 0.0
            columns.append(_Column(np.zeros(len(series)), mean, _floor(mean)))
            continue
        column = _fit_column(seen, rows.times[is_seen], rows.phases[is_seen], terms, clips)
        deviations = np.full(len(series), np.nan)
        deviations[is_seen] = column.deviations
        columns.append(column._replace(deviations=deviations))
    return columns


def _fit_column(
    series: FloatArray, times: FloatArray, phases: IntArray, terms: Terms, clips: bool
) -> _Column:
    """Of values that are not missing: levels between breaks, or one that wanders."""
    rest = series - series.mean()
    drift = 0.0
    cycle = np.zeros(1)
    n_terms = 0
    least_scale = 0.0
    if terms.drift or terms.n_phases:
        drift, cycle, n_terms = drift_and_cycle(
            rest, times, phases, terms.drift, terms.n_phases, terms.cycle_steps
        )
        rest = rest - drift * times - cycle[phases]
        least_scale = series.std() * math.sqrt(NOISE_FLOOR)  # below it, the rest is rounding
    if clips:
        rest = without_spikes(rest)
    mean = series.mean() + rest.mean()
    scale = max(rest.std(), least_scale, 0.0 if np.ptp(rest) else _floor(mean))
    standard = (rest - rest.mean()) / scale
    regimes = np.split(standard, find_breaks(standard))
    levelled = np.concatenate([regime - regime.mean() for regime in regimes])
    wander = find_wander(standard, levelled, len(regimes) - 1) if terms.wander else None
    if wander is None:
        return _Column(levelled, mean, scale, len(regimes), 0.0, drift, cycle, n_terms)
    # A level that drifts leaves its smoothed one behind by the drift for a value over the gain.
    lag = wander.distances.mean() if terms.drift else 0.0
    drift += lag * wander.gain * scale * len(times) / (np.ptp(times) + 1)
    return _Column(wander.distances - lag, mean, scale, 0, wander.gain, drift, cycle, n_terms)


def _floor(level: float) -> float:
    """The scale of a constant column, from which any change counts."""
    return max(abs(level) * NOISE_FLOOR, _LEAST_SCALE)


def _state_space(columns: list[_Column], lags: FloatArray, noise: FloatArray) -> StateSpaceModel:
    """The state holds the latest distances from the level, and then the levels that wander.

    ``lags`` and ``noise`` are of the standardised columns.
    """
    d, k = lags.shape
    scales = np.array([column.scale for column in columns])
    gains = np.array([column.gain for column in columns])
    wandering = np.flatnonzero(gains)
    lags = lags * scales[:, None] / np.tile(scales, k // d)
    transition = block_diag(companion(lags), np.eye(len(wandering)))
    transition[k + np.arange(len(wandering)), wandering] = gains[wandering]
    observation = np.hstack([np.eye(d, k), np.eye(d)[:, wandering]])
    state_cov = block_diag(noise * np.outer(scales, scales), np.zeros((len(transition) - d,) * 2))
    means = [column.mean for column in columns]
    return StateSpaceModel(transition, observation, state_cov, np.zeros((d, d)), mean=means)
