"""The level and noise of the present regime, and what is learned of them at intervals."""

import math
from typing import Any, NamedTuple, Self

import numpy as np

from skchange_graph._stats.autoregression import (
    MAX_AR1_COEF,
    corrected_for_bias,
    lag_one,
    long_run_factor,
)
from skchange_graph._stats.noise_scale import MAD_TO_SIGMA
from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.kalman.llr.kernels.decorrelation import Correlations
from skchange_graph.kalman.llr.kernels.forecast import BLOCK, Filters
from skchange_graph.kalman.llr.kernels.noise import WEIGHTS, Noise
from skchange_graph.kalman.llr.kernels.self_starting import Rows
from skchange_graph.kalman.llr.kernels.settings import STREAM
from skchange_graph.kalman.llr.kernels.spread import Spread
from skchange_graph.kalman.llr.lookback.decorrelator import decorrelator
from skchange_graph.kalman.llr.lookback.first_regime import FirstRegime
from skchange_graph.kalman.llr.lookback.saved_arrays import restore_arrays, save_arrays

LEVEL_ROWS = 2 * STREAM.lasting_rows - 1  # their median passes over an outlier
_RENEWALS = (16, 16_384)  # rows between renewals of the correlations, doubling from first to last
# These names are the stored form of a regime: changing one needs a new format version.
_RUNNING = {
    "noise": ("columns", "season", "recent", "recent_unclipped", "recent_rows"),
    "filters": ("blocks", "state", "cov"),
    "correlations": ("root", "precision", "scatter"),
    "spread": ("cusum", "start", "mean_ratio"),
}


class Recent(NamedTuple):
    """Rows of errors, (row, column)."""

    errors: FloatArray  # standardised; NaN where a column was not seen
    units: FloatArray  # of those, in the units of the data
    unclipped: FloatArray  # in the units of the data, as if without a gap
    positions: IntArray


class Regime:
    """The arrays that the kernels turn rows into white noise with.

    It began at position ``start``. The scatter counts for ``scatter_rows``, or is fixed if 0.
    """

    def __init__(self, first: FirstRegime) -> None:
        self.first = first
        self.start = 0
        self.scatter_rows = 0.0
        self.noise = _new_noise(first)
        self.filters = _new_filters(first)
        self.correlations = _new_correlations(first.scatter)
        self.spread = _new_spread(first.mean_ratio)
        self._forget_level()

    def copy(self) -> Self:
        """A regime that goes on by itself."""
        return type(self)(self.first).restore(self.save())

    def save(self) -> dict[str, Any]:
        """The running state, as named numbers and arrays."""
        saved = {part: save_arrays(getattr(self, part), names) for part, names in _RUNNING.items()}
        if not len(self.spread.alternatives):  # nothing else reads these
            saved["noise"].pop("recent_unclipped", None)
            saved["noise"].pop("recent_rows", None)
        return {"start": self.start, "scatter_rows": self.scatter_rows, **saved}

    def restore(self, saved: dict[str, Any]) -> Self:
        """Take the state that ``save`` gave."""
        self.start = saved["start"]
        self.scatter_rows = saved["scatter_rows"]
        for part, names in _RUNNING.items():
            restore_arrays(getattr(self, part), names, saved[part])
        return self

    def restart(self, position: int, moved: list[int]) -> None:
        """Forget the levels; doubt the correlations, and the noise of the columns that moved."""
        columns = self.noise.columns
        if self.start and position - self.start < STREAM.few_cycles * len(self.noise.cycle):
            self.noise.season[WEIGHTS] = 0.0
        self.start = position
        self._forget_level()
        columns["least_variance"] = self.first.least_variance
        columns["has_moved"] = np.isin(np.arange(len(columns)), moved)
        columns["variance_rows"][moved] = STREAM.variance_rows
        columns["shape_rows"][moved] = STREAM.shape_rows
        scatter = self.correlations.scatter
        scatter *= STREAM.shape_rows / max(scatter.diagonal().mean(), STREAM.shape_rows)
        self.scatter_rows = STREAM.shape_rows if len(columns) > 1 else 0.0

    def take_first_look(self, rows: Rows) -> None:
        """Set the level and, if it has plainly changed, the scale, from medians of some rows."""
        columns = self.noise.columns
        values = rows.values - np.outer(rows.times, columns["drift"])
        if len(self.noise.cycle):
            values = values - self.noise.cycle[rows.phases]
        is_read = np.diff(rows.values, axis=0, prepend=np.nan) != 0
        is_read |= columns["free_repeats"] > 0
        is_read &= ~np.isnan(values)
        for j, roughness in enumerate(self.first.roughness):
            column = columns[j]
            series = values[is_read[:, j], j]
            if len(series) and math.isnan(column["reference"]):
                column["reference"] = _median(series[:LEVEL_ROWS])
            if len(series) <= LEVEL_ROWS:
                continue
            steps = np.diff(series)
            scale = MAD_TO_SIGMA * _median(np.abs(steps - _median(steps))) / roughness
            before = math.sqrt(column["variance"])
            if scale > STREAM.other_scale * before:
                column["variance"] = scale**2
            elif 0 < scale < before / STREAM.other_scale**2:
                column["variance"] = (STREAM.other_scale * scale) ** 2

    def renew_correlations(self, position: int) -> None:
        """Whiten by the scatter so far, and let its oldest part fade."""
        n_new = min(max((position - self.start) // 2, _RENEWALS[0]), _RENEWALS[1])
        n_rows = self.scatter_rows + n_new
        # The rows of fit are in the scatter twice, once fitted and once scanned.
        self.set_correlations(n_rows / 2)
        self.scatter_rows = min(n_rows, STREAM.memory)
        self.correlations.scatter[:] *= self.scatter_rows / n_rows

    def set_correlations(self, n_rows: float) -> None:
        """Whiten by the scatter, as that of so many rows."""
        correlations = self.correlations
        correlations.root[:] = decorrelator(correlations.scatter, n_rows)
        correlations.precision[:] = correlations.root @ correlations.root
        correlations.missing[-1] = 0  # so that their covariance is found anew

    @property
    def scales(self) -> FloatArray:
        """The standard deviation of each column's errors, which is at least that of rounding."""
        columns = self.noise.columns
        rounding = columns["resolution"].clip(0) ** 2 / 12
        return np.sqrt(np.max([columns["variance"], columns["least_variance"], rounding], axis=0))

    def recent(self, n_seen: int, n_rows: int) -> Recent:
        """The last rows of the regime's ``n_seen``, as far as they are kept."""
        noise = self.noise
        places = np.arange(n_seen - min(n_rows, STREAM.recent_rows), n_seen) % STREAM.recent_rows
        errors, units = noise.recent[:, places]
        return Recent(errors, units, noise.recent_unclipped[places], noise.recent_rows[places])

    def learn_early_correlation(self, n_seen: int, age: int, needed: float) -> bool:
        """Whether autocorrelation in a young regime explains its alarm; if so, adopt it.

        The change is ``age`` rows old, and the alarm ``needed`` that share of its evidence.
        """
        errors = np.nan_to_num(self.recent(n_seen, n_seen).errors)
        before, after = np.split(errors, [n_seen - age - 1])
        rest = np.vstack([_off_line(part) for part in (before, after) if len(part)])
        ar1_coef = corrected_for_bias(lag_one(rest), n_seen, n_fitted=4)  # two levels, two slopes
        ar1_coef *= ar1_coef > STREAM.significant / math.sqrt(n_seen)
        ar1_coef *= self.noise.columns["has_moved"]
        squares = after.mean(axis=0) ** 2 + 1e-300
        left = np.sum(squares / long_run_factor(ar1_coef)) / squares.sum()
        if left >= min(needed, 1) * (1 - 1e-9):
            return False
        self.add_correlation(ar1_coef)
        return True

    def add_correlation(self, ar1_coef: FloatArray) -> None:
        """Allow for this lag-one correlation of the errors, beyond that which is known."""
        known = self.noise.columns["ar1_coef"]
        known[:] = (1 - (1 - known) * (1 - ar1_coef)).clip(-MAX_AR1_COEF, MAX_AR1_COEF)

    def _forget_level(self) -> None:
        columns = self.noise.columns
        filters = self.filters
        for name in ("mean", "mean_rows", "joint_scatter", "repeats"):
            columns[name] = 0.0
        for name in ("last_centred", "last_error", "last_white"):
            columns[name] = 0.0
        columns["reference"] = self.first.columns["reference"]
        columns["time_scatter"] = 1.0
        columns["lasts_until"] = -1.0
        columns["last_value"] = np.nan
        filters.blocks["last_time"] = np.nan
        filters.blocks["is_certain"] = False
        filters.state[:] = 0.0
        filters.cov[:] = 0.0
        # A level that wanders starts within one deviation of the reference.
        n_blocks, size, levels = filters.lags.shape
        wanders = columns["gain"].reshape(n_blocks, 1, size) > 0
        filters.cov[:, levels:, levels:] = filters.noise_cov * np.eye(size) * wanders
        self.spread.cusum[:] = 0.0


def rows_to_renewal(age: int) -> int:
    """The rows until a regime of this age next renews its correlations."""
    between = min(max(1 << age.bit_length(), _RENEWALS[0]), _RENEWALS[1])
    return between - age % between


def _new_noise(first: FirstRegime) -> Noise:
    d = len(first.columns)
    season = np.zeros((2, *first.cycle.shape))
    season[WEIGHTS] = first.cycle_rows
    return Noise(
        columns=first.columns.copy(),
        cycle=np.array(first.cycle, order="C"),
        season=season,
        recent=np.zeros((2, STREAM.recent_rows, d)),
        recent_unclipped=np.zeros((STREAM.recent_rows, d)),
        recent_rows=np.zeros(STREAM.recent_rows, np.int64),
        standard=np.zeros(d),
    )


def _new_filters(first: FirstRegime) -> Filters:
    n_blocks, size, levels = first.lags.shape
    n_states = levels + size
    blocks = np.zeros(n_blocks, BLOCK)
    blocks["spacing"] = first.spacings
    return Filters(
        blocks=blocks,
        lags=first.lags.copy(),
        noise_cov=first.noise_cov.copy(),
        state=np.zeros((n_blocks, n_states)),
        cov=np.zeros((n_blocks, n_states, n_states)),
        forecast=np.zeros((n_blocks, n_states)),
        forecast_cov=np.zeros((n_blocks, n_states, n_states)),
        work=np.zeros((2, n_states)),
    )


def _new_correlations(scatter: FloatArray) -> Correlations:
    d = len(scatter)
    return Correlations(
        root=np.eye(d),
        precision=np.eye(d),
        scatter=scatter.copy(),
        missing=np.zeros(d + 1, np.int64),
        missing_cov=np.zeros((d, d)),
        work=np.zeros((2, d, d)),
        filled=np.zeros(d),
        white=np.zeros(d),
    )


def _new_spread(mean_ratio: FloatArray) -> Spread:
    return Spread(
        alternatives=np.array(STREAM.spread_alternatives)[: len(mean_ratio)],
        cusum=np.zeros(mean_ratio.shape),
        start=np.zeros(mean_ratio.shape, np.int64),
        mean_ratio=mean_ratio.copy(),
    )


def _off_line(rows: FloatArray) -> FloatArray:
    times = np.arange(len(rows)) - (len(rows) - 1) / 2
    return rows - rows.mean(axis=0) - np.outer(times, times @ rows / max(float(times @ times), 0.5))


def _median(values: FloatArray) -> float:
    return float(np.sort(values)[len(values) // 2])
