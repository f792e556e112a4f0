"""What a stream knows of its noise before the first row."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from skchange_graph._stats.noise_scale import resolution
from skchange_graph._typing import FloatArray
from skchange_graph.kalman.llr.kernels.noise import COLUMN
from skchange_graph.kalman.llr.kernels.settings import STREAM
from skchange_graph.kalman.llr.kernels.spread import log_ratio
from skchange_graph.kalman.state_space.autoregression import correlations
from skchange_graph.kalman.state_space.estimation import Estimate

_MOST_JOINT_COST = 100_000  # products for a row with a gap: 15 to 29 columns, by their order
_MOST_USED = 0.75  # of the rows, by the terms of a cycle; two cycles use a half


@dataclass(frozen=True)
class FirstRegime:
    """The fields are those of ``Noise``, ``Filters``, ``Correlations`` and ``Spread``."""

    columns: np.ndarray
    least_variance: FloatArray  # of each column in the later regimes
    cycle: FloatArray
    cycle_rows: FloatArray  # what each column's fitted cycle counts for at each phase
    lags: FloatArray
    noise_cov: FloatArray
    spacings: FloatArray
    scatter: FloatArray
    mean_ratio: FloatArray

    @classmethod
    def of_white_noise(cls, n_columns: int, watches_spread: bool) -> Self:
        """For the innovations of a given model."""
        columns = white_columns(n_columns)
        return cls(
            columns=columns,
            least_variance=columns["least_variance"].copy(),
            cycle=np.zeros((0, n_columns)),
            cycle_rows=np.ones(n_columns),
            lags=np.zeros((n_columns, 1, 1)),
            noise_cov=np.ones((n_columns, 1, 1)),
            spacings=np.ones(n_columns),
            scatter=STREAM.shape_rows * np.eye(n_columns),
            mean_ratio=np.ones((watches_spread * len(STREAM.spread_alternatives), n_columns)),
        )

    @classmethod
    def of_estimate(cls, estimate: Estimate, watches_spread: bool) -> Self:
        """For an estimated model."""
        n_rows, d = estimate.errors.shape
        columns = white_columns(d)
        standard = np.column_stack([_fill_noise(columns[j], estimate, j) for j in range(d)])
        is_steady = estimate.gains == 0
        columns["drift"] = estimate.drift
        columns["gain"] = estimate.gains
        columns["flicker_floor"] = estimate.flicker_floors
        columns["fits_mean"] = is_steady | estimate.has_drift
        columns["fits_slope"] = is_steady & estimate.has_drift
        columns["reference"] = np.nan
        for name in ("free_repeats", "lowest", "highest"):
            columns[name] = [getattr(rule, name) for rule in estimate.repeat_rules]
        least_variance = least_variances(columns["variance"], estimate.cycle)
        columns["least_variance"] = np.maximum(columns["least_variance"], least_variance)
        lags, noise_cov = as_blocks(
            estimate.lags, estimate.model.state_cov[:d, :d], estimate.spacings
        )
        return cls(
            columns=columns,
            least_variance=least_variance,
            cycle=estimate.cycle,
            cycle_rows=n_rows / estimate.cycle_terms.clip(1),
            lags=lags,
            noise_cov=noise_cov,
            spacings=estimate.spacings[: len(lags)],
            scatter=correlations(standard) * columns["shape_rows"].max(),
            mean_ratio=_mean_ratios(standard) if watches_spread else np.ones((0, d)),
        )

    @cached_property
    def roughness(self) -> FloatArray:
        """The deviation of each column's steps over that of its errors, by its own lags."""
        n_blocks, size, width = self.lags.shape
        order = width // size
        own = np.einsum("bili->bil", self.lags.reshape(n_blocks, size, order, size))
        own = own.reshape(-1, order)
        # How much of one error is left in each later distance from the level.
        weights = np.zeros((len(own), order + STREAM.opening_gap))
        weights[:, order] = 1.0
        for row in range(order + 1, weights.shape[1]):
            weights[:, row] = np.sum(weights[:, row - order : row] * own[:, ::-1], axis=1)
        steps = weights[:, 1:] - (1 - self.columns["gain"][:, None]) * weights[:, :-1]
        return np.linalg.norm(steps, axis=1)

    def shift_response(self, n_ages: int) -> FloatArray:
        """What a unit shift does to the errors, (value since, column, column of the same block)."""
        n_blocks, size, width = self.lags.shape
        gains = self.columns["gain"].reshape(n_blocks, 1, size)
        left = (1 - gains) ** np.arange(n_ages).reshape(-1, 1, 1, 1)  # what the level has not taken
        response = left * np.eye(size)
        for lag in range(1, width // size + 1):
            response[lag:] -= self.lags[:, :, (lag - 1) * size : lag * size] * left[:-lag]
        return response.reshape(n_ages, n_blocks * size, size)

    def own_signatures(self, window: int) -> FloatArray:
        """What a unit shift of each column does to its own errors, (column, age in rows)."""
        size = self.lags.shape[1]
        columns = np.arange(len(self.columns))[:, None]
        values_since = np.arange(window) // self.spacings.astype(np.int64).repeat(size)[:, None]
        return self.shift_response(window)[values_since, columns, columns % size]


def white_columns(n_columns: int) -> np.ndarray:
    """Columns of standard Gaussian noise, whose every value counts."""
    columns = np.zeros(n_columns, COLUMN)
    for name in ("variance", "white_variance", "moment2"):
        columns[name] = 1.0
    columns["moment4"] = 3.0
    columns["least_variance"] = STREAM.least_deviation**2
    columns["shape_rows"] = STREAM.shape_rows
    columns["free_repeats"] = np.inf
    return columns


def least_variances(variances: FloatArray, cycle: FloatArray) -> FloatArray:
    """The least that columns with these fitted variances and cycles can later be given."""
    of_cycle = (STREAM.cycle_error * np.abs(cycle).max(axis=0, initial=0)) ** 2
    return np.maximum(variances * STREAM.least_deviation**2, of_cycle)


def as_blocks(
    lags: FloatArray, noise_cov: FloatArray, spacings: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Lags (column, lag, column) and their noise: as one block, or as one for each column.

    In one block, the others tell of a column that is missing. Its columns must share their steps.
    """
    d, order, _ = lags.shape
    drive_one_another = (lags * (1 - np.eye(d))[:, None]).any()
    is_cheap = d * (d * (order + 1)) ** 2 <= _MOST_JOINT_COST
    if drive_one_another or (is_cheap and (spacings == 1).all()):
        return lags.reshape(1, d, -1).copy(), noise_cov[None].copy()
    return np.einsum("jlj->jl", lags)[:, None].copy(), noise_cov.diagonal()[:, None, None].copy()


def _fill_noise(column: np.void, estimate: Estimate, j: int) -> FloatArray:
    """Set the noise of a column from its errors, and return them standardised."""
    errors = estimate.errors[:, j]
    seen = errors[~np.isnan(errors)]
    n = max(len(seen), 1)
    if not (estimate.has_drift or estimate.cycle_terms[j]):  # else the least step is theirs
        series = estimate.values[:, j]
        column["resolution"] = resolution(series[~np.isnan(series)]) or -1.0
    rounding = max(column["resolution"], 0.0) ** 2 / 12
    variance = max(estimate.model.state_cov[j, j], float(seen @ seen) / n)
    scale = _huber_scale(seen, variance, rounding)
    standard = (errors / max(scale, math.sqrt(rounding))).clip(-STREAM.clip, STREAM.clip)
    for power in (1, 2, 3, 4):
        column[f"moment{power}"] = np.nansum(standard**power) / n
    column["variance"] = scale**2
    # The errors of a cycle are smaller in the rows that it was fitted to than in later ones.
    used = min(estimate.cycle_terms[j] / n, _MOST_USED)
    column["least_variance"] = scale**2 * (1 + used) / (1 - used) if used else 0.0
    column["variance_rows"] = np.clip(n, STREAM.variance_rows, STREAM.fitted_rows)
    column["shape_rows"] = column["variance_rows"]
    return standard


def _huber_scale(errors: FloatArray, variance: float, least: float) -> float:
    """Huber's (1964) Proposal 2: the root of ``variance``, less what clipping takes from it."""
    total = float(errors @ errors)
    kept = variance
    for _ in range(50 if total else 0):
        bound = STREAM.clip**2 * max(kept, least)
        before = kept
        kept = variance * (np.minimum(errors**2, bound).sum() / total)
        if kept > 0.999 * before:
            break
    return math.sqrt(max(kept, variance * 1e-30))


def _mean_ratios(standard: FloatArray) -> FloatArray:
    """The mean likelihood ratio of each alternative of spread, (alternative, column)."""
    before = np.nan_to_num(np.roll(standard, 1, axis=0))
    n_seen = np.count_nonzero(~np.isnan(standard), axis=0).clip(1)
    ratios = [np.exp(log_ratio(*pair, standard, before)) for pair in STREAM.spread_alternatives]
    return np.nansum(ratios, axis=1) / n_seen
