"""The stream of an estimated model, which goes on learning and sets outliers aside."""

import math
from typing import Any, Self

import numpy as np
from scipy.special import chdtrc, chdtri

from skchange_graph._stats.noise_scale import resolution
from skchange_graph._typing import FloatArray
from skchange_graph.kalman.llr.kernels.matched_filters import Bank
from skchange_graph.kalman.llr.kernels.self_starting import CLIP, COLUMN
from skchange_graph.kalman.llr.localisation import largest_shift
from skchange_graph.kalman.llr.regime_noise import LEVEL_ROWS, RECENT_ROWS, decorrelator, new_noise
from skchange_graph.kalman.llr.shifts import KnownShift
from skchange_graph.kalman.llr.stream import Stream, as_numbers
from skchange_graph.kalman.state_space.estimation import Estimate
from skchange_graph.kalman.state_space.model import StateSpaceModel

_MOST_FITTED_ROWS = 400.0  # what the fit counts for; it may have pooled regimes of unlike noise
_CYCLE_ERROR = 0.005  # of its height: what backfitting leaves of a cycle without noise
_FEW_CYCLES = 2  # between alarms
_LONGEST_GAP = 16  # beyond it the variance of a forecast is taken to grow linearly
# The first rows are skipped if a forecast without its lags has so many times the variance.
_LAGS_MATTER = 1.25
_LEAST_DEVIATION = 1e-4  # of the fitted one, so that a stuck sensor keeps a scale
# These names are the stored form of a stream: changing one needs a new format version.
_FITTED = ("lags", "drift", "cycle", "cycle_rows", "first_columns", "first_scatter")


class EstimatedStream(Stream):
    """``fitted`` holds the arrays that ``fit`` learned; the cycle starts at ``phase``."""

    def __init__(
        self,
        model: StateSpaceModel,
        bank: Bank,
        settled: FloatArray,
        size: float,
        fitted: dict[str, Any],
    ) -> None:
        lags = fitted["lags"]
        first = fitted["first_columns"].view(COLUMN)
        own = np.einsum("jlj->jl", lags)
        d = len(lags)
        cross = lags * (1 - np.eye(d))[:, None]
        weights = _impulse_response(own, first["gain"])
        gaps = np.cumsum(weights**2, axis=1)
        noise = new_noise(own, cross if cross.any() else cross[:, :0], gaps, len(fitted["cycle"]))
        roughness = np.linalg.norm(np.diff(weights, prepend=0), axis=1)
        super().__init__(model, bank, settled, size, noise, roughness, bank.window)
        self.fitted = fitted
        self.phase = 0
        self.is_plain = not (fitted["drift"].any() or fitted["cycle"].any())
        noise.columns[:] = first
        noise.season[1] = fitted["cycle_rows"]
        self.n_to_look = LEVEL_ROWS
        noise.scatter[:] = fitted["first_scatter"]
        if d > 1:
            self.scatter_rows = float(first["shape_rows"].max())
            noise.decorrelator[:] = decorrelator(noise.scatter, self.scatter_rows)
        self._forget_lags()
        self._floor_by_cycle()
        status = self.scan.status
        status["learns"] = status["screens"] = 1
        status["largest_square"] = chdtri(d, chdtrc(1, CLIP**2))

    @classmethod
    def start(
        cls, estimate: Estimate, values: FloatArray, window: int, shift: KnownShift | None
    ) -> Self:
        """The stream before its first row; ``values`` are those that were fitted."""
        columns, scatter = _first_noise(estimate, values)
        cycle_rows = len(estimate.errors) / estimate.cycle_terms.clip(1)
        parts = (
            estimate.lags,
            estimate.drift,
            estimate.cycle,
            cycle_rows,
            as_numbers(columns),
            scatter,
        )
        fitted = dict(zip(_FITTED, parts, strict=True))
        lasts = 1.0 * (estimate.gains == 0)
        if shift is None:
            signatures = _own_response(np.einsum("jlj->jl", estimate.lags), estimate.gains, window)
            return cls(estimate.model, Bank.of_columns(signatures), lasts, np.nan, fitted)
        raw = shift.raw_signature(estimate.model, window) / np.sqrt(columns["variance"])
        signature = decorrelator(scatter, columns["shape_rows"].max()) @ raw.T
        settled = signature[:, -1] * (lasts if not shift.into_state.any() else 1.0)
        return cls(estimate.model, Bank.of_known_shift(signature), settled, shift.size, fitted)

    def fresh(self) -> Self:
        """The same stream before its first row, without thresholds."""
        return type(self)(self.model, self.bank, self.scan.settled, self.size, self.fitted)

    def save(self) -> dict[str, Any]:
        """As ``Stream.save``."""
        return {**super().save(), "fitted": self.fitted}

    @classmethod
    def load(cls, model: StateSpaceModel, saved: dict[str, Any]) -> Self:
        """The stream that ``save`` described."""
        bank = Bank.of(*saved["bank"])
        return cls(model, bank, saved["settled"], saved["size"], saved["fitted"])._restore(saved)

    def _prepare(self, rows: FloatArray) -> FloatArray:
        if self.is_plain:
            return rows
        times = self.n_rows + np.arange(len(rows))
        cycle = self.fitted["cycle"]
        rows = rows - times[:, None] * self.fitted["drift"]
        return rows - cycle[(times + self.phase) % len(cycle)] if len(cycle) else rows

    def _what_moved(self, age: int, needed: float) -> dict[str, Any]:
        lags = self.fitted["lags"]
        columns = self.noise.columns
        left = (1 - columns["gain"]) ** np.arange(min(age + 1, RECENT_ROWS))[:, None]
        response = left[:, None] * np.eye(len(lags))
        for lag in range(lags.shape[1]):
            response[lag + 1 :] -= lags[:, lag] * left[: -lag - 1, None]
        units = np.sqrt(np.maximum(columns["variance"], columns["resolution"].clip(0) ** 2 / 12))
        most, size = largest_shift(*self._standardised_since(response, age), units, needed)
        return {"kind": "shift", "size": size, "coordinate": most}

    def _restart(self) -> None:
        n_cycles = (self.n_rows - self.regime_start) / max(len(self.fitted["cycle"]), 1)
        if self.regime_start and n_cycles < _FEW_CYCLES:  # the cycle itself has changed
            self.noise.season[1] = 0.0
        super()._restart()
        self._forget_lags()
        columns = self.noise.columns
        columns["least_variance"] = (
            self.fitted["first_columns"].view(COLUMN)["variance"] * _LEAST_DEVIATION**2
        )
        self._floor_by_cycle()

    def _floor_by_cycle(self) -> None:
        least = (_CYCLE_ERROR * np.abs(self.fitted["cycle"]).max(axis=0, initial=0)) ** 2
        self.noise.columns["least_variance"] = self.noise.columns["least_variance"].clip(least)

    def _forget_lags(self) -> None:
        columns = self.noise.columns
        columns["level"] = np.nan
        columns["gap"] = len(self.noise.past)
        lags_matter = self.noise.gap_variances[:, 1:].max(axis=1) > _LAGS_MATTER
        columns["rows_to_skip"] = len(self.noise.past) * (lags_matter | (columns["gain"] > 0))


def _first_noise(estimate: Estimate, values: FloatArray) -> tuple[np.ndarray, FloatArray]:
    """The columns before the first row, and the scatter of their standardised errors."""
    d = len(estimate.gains)
    columns = np.zeros(d, COLUMN)
    trend = estimate.has_drift
    columns[:] = new_noise(np.zeros((d, 0)), np.zeros((d, 0, d)), np.ones((d, 2)), 0).columns
    standard = np.zeros(estimate.errors.shape)
    for j, (column, errors) in enumerate(zip(columns, estimate.errors.T, strict=True)):
        seen = ~np.isnan(errors)
        series = values[: len(errors), j]
        n = max(int(seen.sum()), 1)
        # With -1 the stream takes the least step that it meets.
        column["resolution"] = resolution(series[~np.isnan(series)]) or -1.0
        if trend or estimate.cycle_terms[j]:
            column["resolution"] = 0.0
        least = max(column["resolution"], 0.0) ** 2 / 12
        # The model counts a missing value as no error, if complete rows are too few.
        fitted = max(estimate.model.state_cov[j, j], np.sum(errors[seen] ** 2) / n)
        scale = _huber_scale(errors[seen], fitted, least)
        standard[seen, j] = (errors[seen] / max(scale, math.sqrt(least))).clip(-CLIP, CLIP)
        for power in (1, 2, 3, 4):
            column[f"moment{power}"] = np.sum(standard[:, j] ** power) / n
        column["variance"] = scale**2
        # The errors of a cycle are smaller in the rows that it was fitted to than in later ones.
        used = min(estimate.cycle_terms[j] / n, 0.75)
        column["least_variance"] = scale**2 * (
            (1 + used) / (1 - used) if used else _LEAST_DEVIATION**2
        )
        column["variance_rows"] = column["shape_rows"] = min(max(n, LEVEL_ROWS), _MOST_FITTED_ROWS)
    columns["gain"] = estimate.gains
    steady = estimate.gains == 0
    columns["fits_mean"] = steady | trend
    columns["fits_slope"] = steady & trend
    return columns, standard.T @ standard * (columns["shape_rows"].max() / len(standard))


def _huber_scale(errors: FloatArray, variance: float, least: float) -> float:
    """Huber's (1964) Proposal 2: the root of ``variance``, less what clipping takes from it."""
    total = float(errors @ errors)
    kept = variance
    for _ in range(50 if total else 0):
        bound = CLIP**2 * max(kept, least)
        kept, before = variance * (np.minimum(errors**2, bound).sum() / total), kept
        if kept > 0.999 * before:
            break
    return math.sqrt(max(kept, variance * 1e-30))


def _own_response(own_lags: FloatArray, gains: FloatArray, n_ages: int) -> FloatArray:
    """What a unit shift of each column does to its own errors, (column, age)."""
    left = (1 - gains[:, None]) ** np.arange(n_ages)
    response = left.copy()
    for lag, coefficients in enumerate(own_lags.T, 1):
        response[:, lag:] -= coefficients[:, None] * left[:, :-lag]
    return response


def _impulse_response(own_lags: FloatArray, gains: FloatArray) -> FloatArray:
    """What a unit error does to each column's later values, (column, rows later)."""
    order = own_lags.shape[1]
    weights = np.zeros((len(gains), order + _LONGEST_GAP))
    weights[:, order] = 1.0
    for row in range(order + 1, weights.shape[1]):
        weights[:, row] = np.sum(weights[:, row - order : row] * own_lags[:, ::-1], axis=1)
    weights = weights[:, order:]
    return weights + gains[:, None] * (np.cumsum(weights, axis=1) - weights)
