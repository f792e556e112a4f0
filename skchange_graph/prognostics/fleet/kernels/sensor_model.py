"""A forecast from all the sensors, which needs no health index that suits every unit.

It is the mean of two regressions of the log remaining life. A quantile forest follows a knee, or
units of several kinds. Kernel ridge regression is smooth where trees are coarse, and pools many
noisy sensors better. The forest tells the kernel which features matter, and gives the spread.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.spatial.distance import cdist
from scipy.special import ndtri
from sklearn.metrics.pairwise import euclidean_distances

from skchange_graph._stats.rounding import SUM_ROUNDING
from skchange_graph._typing import BoolArray, FloatArray, IntArray
from skchange_graph.prognostics.fleet.kernels.features import History, NormalScores, Windows
from skchange_graph.prognostics.fleet.kernels.forest import Forest, grow_forest
from skchange_graph.prognostics.fleet.kernels.settings import FLEET

_SHARES = (np.arange(FLEET.rows_per_unit) + 0.5) / FLEET.rows_per_unit
_TAIL = 0.05  # the forest's quantiles are read here and in the middle, and are Gaussian beyond


class Examples(NamedTuple):
    """Rows to learn from: their features, the life that remained, and their unit and its mode."""

    features: FloatArray
    remaining: FloatArray
    units: IntArray
    modes: BoolArray

    @classmethod
    def of(
        cls, windows: Windows, histories: list[History], lives: FloatArray, modes: BoolArray
    ) -> "Examples":
        """Each unit's first row and rows at even shares of its life, however long that is."""
        features = []
        remaining = []
        units = []
        for unit, (history, life) in enumerate(zip(histories, lives, strict=True)):
            reached = np.searchsorted(history.ages, _SHARES * life, side="right")
            rows = np.union1d([0], reached[reached > 0] - 1)
            features.append(windows.features(history, rows))
            remaining.append(life - history.ages[rows])
            units.append(np.full(len(rows), unit))
        owners = np.concatenate(units)
        return cls(np.vstack(features), np.concatenate(remaining), owners, modes[owners])

    def subset(self, rows: np.ndarray) -> "Examples":
        """Some of the rows."""
        return Examples(*(field[rows] for field in self))


class SensorForecast(NamedTuple):
    """What the sensors say of one unit."""

    log_quantiles: FloatArray
    distance: float  # to the nearest row of the fleet, in standard deviations of the features
    mode_probabilities: FloatArray


class SensorModel(NamedTuple):
    """The forest and the kernel regression. The fleet's rows are in order of remaining life."""

    windows: Windows
    normal_scores: NormalScores
    order: IntArray  # of the features, as the trees get them
    signs: FloatArray  # that make each feature grow with the remaining life
    forest: Forest
    log_remaining: FloatArray
    modes: BoolArray
    centres: FloatArray  # the kernel's rows, with each feature scaled by its relevance
    coefficients: FloatArray
    intercept: float

    def forecast(self, history: History, scores: FloatArray) -> SensorForecast:
        """Forecast from the last row. The quantiles are those at these normal scores."""
        features = self.windows.features(history, np.array([len(history.ages) - 1]))
        row = (self.signs * self.normal_scores.transform(features))[:, self.order]
        weights = self.forest.neighbours(row[0])
        low, median, high = self._weighted_quantiles(weights)
        half_widths = np.maximum(
            np.where(scores < 0, median - low, high - median), FLEET.least_spread
        )
        spread = half_widths * scores / ndtri(1 - _TAIL)

        relevance = _relevance(self.forest)
        similarity = _matern(cdist(row * relevance, self.centres))[0]
        smooth = self.intercept + similarity @ self.coefficients

        # One more tree, which votes as the whole fleet does, keeps a mode from seeming certain.
        votes = (weights + 1 / (len(self.forest.roots) * len(weights))) @ self.modes

        # Ranks end at the edge of the fleet, which suits a forecast but would hide a stranger.
        row += (self.signs * self.normal_scores.excess(features))[:, self.order]
        return SensorForecast(
            (median + smooth) / 2 + spread,
            float(cdist(row * relevance, self.centres).min()),
            votes / votes.sum(),
        )

    def importances(self) -> FloatArray:
        """The forest's importance of each feature, in the order of ``Windows.features``."""
        return self.forest.importances[np.argsort(self.order)]

    def _weighted_quantiles(self, weights: FloatArray) -> FloatArray:
        near = weights > 0
        levels = np.cumsum(weights[near]) - weights[near] / 2
        return np.interp([_TAIL, 0.5, 1 - _TAIL], levels, self.log_remaining[near])


def fit_sensor_model(
    windows: Windows, examples: Examples, size: tuple[int, int], seed: int
) -> SensorModel:
    """Fit both regressions. ``size`` is the number of trees, and the most centres."""
    n_trees, most_centres = size
    rng = np.random.default_rng(seed)
    kept = np.sort(rng.permutation(len(examples.units))[: FLEET.most_rows])
    examples = examples.subset(kept[np.argsort(examples.remaining[kept], kind="stable")])
    log_remaining = np.log(examples.remaining)
    normal_scores = NormalScores.of(examples.features)
    rows = normal_scores.transform(examples.features)

    # The trees' random choices must not depend on the order or the signs of the sensors.
    slopes = (log_remaining - log_remaining.mean()) @ rows
    signs = np.where(slopes < 0, -1.0, 1.0)
    order = np.argsort(np.abs(slopes), kind="stable")
    rows = (signs * rows)[:, order]
    forest = grow_forest(rows, log_remaining, n_trees, seed)

    scaled = rows * _relevance(forest)
    centres = scaled[rng.permutation(len(rows))[:most_centres]]
    intercept = float(log_remaining.mean())
    coefficients = _kernel_ridge(scaled, log_remaining - intercept, centres)
    return SensorModel(
        windows,
        normal_scores,
        order,
        signs,
        forest,
        log_remaining,
        examples.modes,
        centres,
        coefficients,
        intercept,
    )


def _kernel_ridge(rows: FloatArray, targets: FloatArray, centres: FloatArray) -> FloatArray:
    """The coefficient of a kernel at each centre, fitted to all rows: the subset of regressors."""
    design = _matern(euclidean_distances(rows, centres))
    normal = design.T @ design + FLEET.kernel_ridge * _matern(euclidean_distances(centres))
    normal[np.diag_indices_from(normal)] *= 1 + len(centres) * SUM_ROUNDING  # centres may coincide
    return cho_solve(cho_factor(normal), targets @ design)


def _relevance(forest: Forest) -> FloatArray:
    """Scales of the features, whose squares sum to 1.

    Trees give most of the importance to one of several similar features; the root shares it out.
    """
    weights = np.sqrt(forest.importances)
    return np.sqrt(weights / weights.sum())


def _matern(distances: FloatArray) -> FloatArray:
    """The Matern 3/2 kernel."""
    scaled = np.sqrt(3) / FLEET.kernel_length * distances
    similarity = np.exp(-scaled)
    similarity *= 1 + scaled
    return similarity
