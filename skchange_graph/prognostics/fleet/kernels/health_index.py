"""One weighted sum of the sensors that is 0 when a unit is new and 1 when it fails.

The weights are Fisher's discriminant between the first and the last rows of the failed units,
``w = C^-1 (end - start)``. C holds the noise from row to row, and the differences between units at
the two ends. So the index is quiet, and all units fail at about the same value of it: the aims of
Liu, Gebraeel and Shi (2013), "A Data-Level Fusion Model for Developing Composite Health Indices for
Degradation Modeling and Prognostic Analysis". Differences in mid-life are left in, as they are what
tells one life from another.
"""

from typing import NamedTuple

import numpy as np

from skchange_graph._stats.outliers import OUTLIERS
from skchange_graph._typing import BoolArray, FloatArray, IntArray
from skchange_graph.prognostics.fleet.kernels.settings import FLEET

_RIDGES = 10.0 ** np.arange(1, -8.1, -0.5)  # from each sensor on its own to no penalty


class IndexWeights(NamedTuple):
    """Intercepts and weights: of the whole fleet in row 0, and without fold k in row k + 1."""

    intercepts: FloatArray
    weights: FloatArray
    ridge: float
    rises: FloatArray  # (units, d): each sensor's move from new to failed
    rise_errors: FloatArray  # (d,): the move that noise alone would give


class _Ends(NamedTuple):
    """For each unit: its sensors when new, at failure, and a factor of their noise covariance."""

    starts: FloatArray
    ends: FloatArray
    noise: list[FloatArray]

    def of(self, units: BoolArray) -> "_Ends":
        return _Ends(
            self.starts[units], self.ends[units], [self.noise[i] for i in units.nonzero()[0]]
        )


def fit_index(
    ages: list[FloatArray], sensors: list[FloatArray], folds: IntArray, ridge: float | None
) -> IndexWeights:
    """Weigh the sensors. Leaving folds out chooses the ridge, and whether to screen them."""
    fleet, errors = _summarise(ages, sensors)
    held_out = [folds == k for k in range(folds.max() + 1)] if folds.any() else []
    parts = [fleet, *(fleet.of(~units) for units in held_out)]
    searched = _RIDGES if held_out else np.array([FLEET.ridge_for_one_unit])
    ridges = searched if ridge is None else np.array([ridge])
    paths = [
        np.hstack([_discriminants(part, ridges, screen) for screen in (False, True)])
        for part in parts
    ]
    origins = [part.starts.mean(axis=0) for part in parts]
    tests = [fleet.of(units) for units in held_out]
    separation = _separation(tests, origins[1:], paths[1:]) if tests else 0.0
    best = int(np.argmax(np.where(paths[0].any(axis=0), separation, -np.inf)))
    weights = np.array([path[:, best] for path in paths])
    intercepts = -(np.array(origins) * weights).sum(axis=1)
    chosen_ridge = float(ridges[best % len(ridges)])
    return IndexWeights(intercepts, weights, chosen_ridge, fleet.ends - fleet.starts, errors)


def _separation(
    tests: list[_Ends], origins: list[FloatArray], paths: list[FloatArray]
) -> FloatArray:
    """Fisher's criterion on the units that were left out, for each column of weights."""
    parts = []
    noise = []
    for test, origin, weights in zip(tests, origins, paths, strict=True):
        parts.append((np.array([test.starts, test.ends]) - origin) @ weights)
        noise += [((rows @ weights) ** 2).sum(axis=0) for rows in test.noise]
    starts, ends = np.concatenate(parts, axis=1)
    spread = np.sqrt(np.mean(noise, axis=0) + (starts.var(axis=0) + ends.var(axis=0)) / 2)
    return (ends - starts).mean(axis=0) / np.where(spread, spread, np.inf)


def _summarise(ages: list[FloatArray], sensors: list[FloatArray]) -> tuple[_Ends, FloatArray]:
    """The units' ends, and the typical standard error of each sensor's move between them."""
    starts = []
    ends = []
    steps = []
    most = max(
        min(FLEET.most_noise_rows, FLEET.most_noise_values // sensors[0].shape[1]) // len(ages), 2
    )
    for age, values in zip(ages, sensors, strict=True):
        share = (age - age[0]) / (age[-1] - age[0])
        starts.append(values[share <= FLEET.new_rows])
        ends.append(values[share >= 1 - FLEET.failed_rows])
        rows = np.linspace(1, len(age) - 1, min(most, len(age) - 1)).astype(int)
        steps.append(values[rows] - values[rows - 1])
    # Gross outliers are taken out of the index later, so they are not its noise.
    usual = np.quantile(np.abs(np.vstack(steps)), 0.9, axis=0)
    bound = np.where(usual, OUTLIERS.gross_sigmas * usual, np.inf)
    steps = [rows[(np.abs(rows) <= bound).all(axis=1)] for rows in steps]
    noise = [rows / np.sqrt(2 * len(rows) * FLEET.rows_averaged) for rows in steps]
    means = (np.array([_usual_mean(rows, bound) for rows in side]) for side in (starts, ends))
    variances = [
        FLEET.rows_averaged * (rows**2).sum(axis=0) * (1 / len(start) + 1 / len(end))
        for rows, start, end in zip(noise, starts, ends, strict=True)
    ]
    return _Ends(next(means), next(means), noise), np.sqrt(np.mean(variances, axis=0))


def _usual_mean(rows: FloatArray, bound: FloatArray) -> FloatArray:
    """Outliers lose their whole row, which keeps the relations between the sensors."""
    median = np.median(rows, axis=0)
    usual = (np.abs(rows - median) <= bound).all(axis=1)
    return rows[usual].mean(axis=0) if usual.any() else median


def _discriminants(fleet: _Ends, ridges: FloatArray, screen: bool) -> FloatArray:
    """A column of weights for each ridge, which adds that share of its diagonal to C."""
    n = len(fleet.starts)
    rises = fleet.ends - fleet.starts
    between = [(side - side.mean(axis=0)) / np.sqrt(2) for side in (fleet.starts, fleet.ends)]
    factor = np.vstack([*between, *fleet.noise]) / np.sqrt(n)
    rise = rises.mean(axis=0)
    scale = np.linalg.norm(factor, axis=0)
    weights = np.zeros((len(rise), len(ridges)))
    used = (scale > 0) & (rises != 0).any(axis=0)
    if screen:  # the universal threshold: among many idle sensors, some rise by chance
        used &= np.abs(rise) > np.sqrt(2 * np.log(len(rise)) / n) * scale
    if not used.any():
        return weights
    factor = factor[:, used] / scale[used]
    target = (rise[used] / scale[used])[:, None]
    if len(factor) >= used.sum():
        values, vectors = np.linalg.eigh(factor.T @ factor)
        solved = vectors @ (vectors.T @ target / (values[:, None] + ridges))
    else:  # Woodbury's identity, up to the scale
        values, vectors = np.linalg.eigh(factor @ factor.T)
        parts = vectors.T @ (factor @ target) / (values[:, None] + ridges)
        solved = target - factor.T @ (vectors @ parts)
    # A rise that is lost in the noise must not blow the index up.
    size = np.maximum((target * solved).sum(axis=0), np.linalg.norm(factor @ solved, axis=0))
    weights[used] = solved / np.where(size, size, np.inf) / scale[used, None]
    return weights
