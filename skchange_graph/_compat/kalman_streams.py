"""The Kalman stream of release 0.1.0 with an estimated model.

It is the windowed test, but its level is unknown from the start, it takes gross outliers for
missing values, and its thresholds allow for the estimate. A detector that was saved with one keeps
it until it is fitted again.
"""

import math
from typing import Any, Self

import numpy as np
from scipy.special import chdtrc, fdtri

from skchange_graph._stats.outliers import causal_hampel_filter, no_history
from skchange_graph._typing import BoolArray, FloatArray
from skchange_graph.kalman.llr.kernels.likelihood_ratio import Evidence
from skchange_graph.kalman.llr.kernels.self_starting import Rows
from skchange_graph.kalman.llr.thresholds.choice import Target
from skchange_graph.kalman.llr.windowed import Alternative, WindowedTest
from skchange_graph.kalman.state_space.model import StateSpaceModel

_EFFORT = 0.05  # an estimated model's own error dwarfs that of a shorter calibration
_ROWS_PER_DEGREE = 3  # what a degree of freedom of an autoregression's long-run variance costs


class Format1Test(WindowedTest):
    """``gates`` has each column's distance from the recent median beyond which a value is held."""

    name = "windowed, of release 0.1.0"

    def __init__(self, alternative: Alternative, limits: FloatArray, floor: float) -> None:
        super().__init__(alternative, limits, floor)
        n_columns = len(alternative.model.mean)
        self.run = alternative.start(len(limits), known_state=True, known_level=False)
        self.gates = np.full(n_columns, np.inf)
        self.recent = no_history(n_columns)
        self.recently_held: BoolArray = np.zeros(0, dtype=bool)

    def fresh(self, limits: FloatArray, floor: float) -> Self:
        """As ``WindowedTest.fresh``."""
        test = super().fresh(limits, floor)
        test.gates = self.gates
        return test

    def thresholds(self, target: Target, n_training_rows: int, outlier: float) -> FloatArray:
        """By age. ``outlier`` is the largest error of the fit in standard deviations, or 0."""
        alternative = self.alternative
        window = len(self.limits)
        limits = target.windowed(alternative, window, _EFFORT)
        if target.threshold != "exact":
            return limits
        limit = limits[0]
        if alternative.shift is None:
            limit = _studentised(limit, len(self.gates), n_training_rows)
        if outlier:
            return _beyond_outlier(limit, outlier, alternative.settled_evidence(window))
        return np.full(window, limit)

    def scan(self, rows: Rows, margins: FloatArray) -> tuple[int, bool]:
        """As ``WindowedTest.scan``."""
        screened = causal_hampel_filter(rows.values, self.gates, self.recent.copy())
        n_taken, alarms = super().scan(rows._replace(values=screened), margins)
        given = rows.values[:n_taken]
        causal_hampel_filter(given, self.gates, self.recent)  # which notes the rows taken
        window = len(self.limits)
        held = np.asarray((np.isnan(screened[:n_taken]) & ~np.isnan(given)).any(axis=1))
        self.recently_held = np.append(self.recently_held, held)[-window:]
        self.recently_seen[len(self.recently_seen) - len(held[-window:]) :] |= held[-window:]
        return n_taken, alarms

    def save(self) -> dict[str, Any]:
        """As ``WindowedTest.save``."""
        held = {"gates": self.gates, "recent": self.recent, "recently_held": self.recently_held}
        return super().save() | held

    @classmethod
    def load(cls, model: StateSpaceModel, saved: dict[str, Any]) -> Self:
        """The test that ``save`` described."""
        test = super().load(model, saved)
        test.gates = np.array(saved["gates"])
        test.recent = np.array(saved["recent"])
        test.recently_held = np.array(saved["recently_held"])
        return test

    def _age_of_onset(self, age: int) -> int:
        """A large shift is held at first, so it began with the held rows just before."""
        age = super()._age_of_onset(age)
        while age + 2 <= len(self.recently_held) and self.recently_held[-age - 2]:
            age += 1
        self.recently_held[:] = False
        return age


def _studentised(limit: float, n_columns: int, n_training_rows: int) -> float:
    """Widen a chi-squared threshold to the F threshold with the same tail."""
    tail = chdtrc(n_columns, 2 * limit)
    freedom = max(n_training_rows / _ROWS_PER_DEGREE, 2)
    return float(n_columns / fdtri(freedom, n_columns, tail)) / 2


def _beyond_outlier(limit: float, outlier: float, settled: Evidence) -> FloatArray:
    """Raise a threshold by the most that a whitened error of this norm can add."""
    signatures = np.moveaxis(settled.signature, -1, 0)  # (age, direction, column)
    if not len(settled.root):  # a known shift, whose ratio is linear in the errors
        return limit + outlier * np.maximum.accumulate(np.linalg.norm(signatures[:, 0], axis=1))
    # A signature is at its largest on the row of the change, or once it has settled.
    roots = np.moveaxis(settled.root, -1, 0)
    at_change = np.linalg.norm(roots @ signatures[0], 2, axis=(1, 2))
    at_end = np.linalg.norm(roots @ signatures, 2, axis=(1, 2))
    return (math.sqrt(2 * limit) + outlier * np.maximum(at_change, at_end)) ** 2 / 2
