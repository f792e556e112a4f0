"""The health index over the stages of life, as a Gaussian process learned from failed units.

A unit of life L has the index m(u) + b(u) x + d(u) + noise at the stage u of its life, where x is
its standardised log life. The covariance of its deviation d is first a sum of a few known kinds,
whose variances maximise the restricted likelihood (the MM algorithm of Zhou, Hu, Zhou and Lange
2019, "MM Algorithms for Variance Components Models"). That sum is then the centre of an
inverse-Wishart prior, so a small fleet keeps it and a large one shows its own covariance.
"""

from typing import NamedTuple

import numpy as np

from skchange_graph._typing import FloatArray
from skchange_graph.prognostics.fleet.kernels.binning import Bins, graded_shares
from skchange_graph.prognostics.fleet.kernels.settings import FLEET

KNOTS = graded_shares(31)  # paths are straight between these stages
_APART = np.abs(KNOTS[:, None] - KNOTS)
_RANKS_APART = np.abs(np.subtract.outer(*[np.linspace(0, 1, len(KNOTS))] * 2))
# A Matern 3/2 process: the mean may have any smooth shape, a sharp end included.
_MEAN_PRIOR = (1 + 3 * _RANKS_APART) * np.exp(-3 * _RANKS_APART)
_N_NOISES = 3
_N_DEVIATIONS = 5
_MM_ROUNDS = 16
_EM_ROUNDS = 3


class Staging(NamedTuple):
    """How an age becomes a stage of life, from 0 to 1.

    It is the share of life: a unit that lives longer wears more slowly throughout. If
    ``from_failure``, it is that share to the power ``life / typical_life``. Near 1 this is
    ``1 - remaining / typical_life``: the final wear takes equally long, whenever it sets in.
    """

    typical_life: float
    log_life_scale: float
    from_failure: bool

    def stages(self, ages: FloatArray, lives: FloatArray) -> FloatArray:
        """The stage at each age, in a row for each life."""
        lives = lives[:, None]
        return (ages / lives) ** (lives / self.typical_life if self.from_failure else 1)

    def standardised(self, lives: FloatArray) -> FloatArray:
        """The x of each life."""
        x = np.log(lives / self.typical_life) / self.log_life_scale
        return x.clip(-FLEET.most_deviations, FLEET.most_deviations)


class PathModel(NamedTuple):
    """The distribution of a new unit's index at the knots, given its life."""

    mean: FloatArray
    life_effect: FloatArray  # b
    covariance: FloatArray  # of d, plus that of the error of the mean
    life_effect_covariance: FloatArray
    noise_variances: FloatArray
    staging: Staging


def fit_paths(
    units: list[Bins], lives: FloatArray, staging: Staging, prior_weight: float
) -> PathModel:
    """Fit the model to units with known lives; the prior counts as ``prior_weight`` units."""
    n = len(units)
    fleet = _Fleet(units, lives, staging)
    mean = KNOTS
    variances = np.ones(_N_NOISES + _N_DEVIATIONS)
    pseudo = np.full(len(variances), FLEET.pseudo_units / n)
    pseudo[0] = 1e-4  # even one unit shows its white noise
    noise, deviation = variances[:_N_NOISES], variances[_N_NOISES:]  # views
    for _ in range(_MM_ROUNDS):
        kinds = _kinds_of_deviation(mean)
        fit = fleet.solve(kinds.T @ deviation, noise)
        mean = fit.coefficients[: len(KNOTS)]
        seen = np.append(fit.noise_seen, (kinds * fit.seen).sum(axis=(1, 2)))
        due = np.append(fit.noise_due, (kinds * fit.due).sum(axis=(1, 2)))
        # The MM algorithm takes the root of this ratio; the full step saves half of the rounds.
        variances *= (variances * seen + pseudo / variances) / (variances * due + pseudo)
    covariance = structured = kinds.T @ deviation
    for _ in range(_EM_ROUNDS):
        fit = fleet.solve(covariance, noise)
        scatter = n * covariance + covariance @ (fit.seen - fit.due) @ covariance
        covariance = (prior_weight * structured + scatter) / (prior_weight + n)
    m = slice(len(KNOTS))
    b = slice(len(KNOTS), None)
    mean = fit.coefficients[m]
    effect = fit.coefficients[b]
    return PathModel(mean, effect, covariance + fit.error[m, m], fit.error[b, b], noise, staging)


def log_likelihood(
    model: PathModel, unit: Bins, lives: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """For each life, the unit's Student log likelihood and its mean squared whitened residual."""
    m = len(unit.ages)
    x = model.staging.standardised(lives)[:, None]
    basis = _interpolation(model.staging.stages(unit.ages, lives))
    spread = basis @ model.covariance + x[..., None] ** 2 * (basis @ model.life_effect_covariance)
    kinds = _kinds_of_noise(unit, lives, model.staging.typical_life)
    noise = sum(map(np.multiply, model.noise_variances, kinds))
    residuals = unit.means - basis @ model.mean - x * (basis @ model.life_effect)
    # The last row of the Cholesky factor of this bordered matrix holds the whitened residuals.
    bordered = np.full((len(lives), m + 1, m + 1), 1e300)
    bordered[:, :m, :m] = spread @ basis.mT + noise
    bordered[:, m, :m] = bordered[:, :m, m] = residuals
    factor = np.linalg.cholesky(bordered)
    distance = (factor[:, m, :m] ** 2).sum(axis=1)
    half_log_det = np.log(np.diagonal(factor, axis1=1, axis2=2)[:, :m]).sum(axis=1)
    misfit = (FLEET.path_df + m) / 2 * np.log1p(distance / FLEET.path_df)
    return -half_log_det - misfit, distance / m


def _kinds_of_deviation(mean: FloatArray) -> FloatArray:
    """Covariances of the ways in which units differ, at a first guess of 5% or 10% of the wear."""
    before = np.maximum(KNOTS - 0.04, 0)
    after = np.minimum(KNOTS + 0.04, 1)
    rate = (np.interp(after, KNOTS, mean) - np.interp(before, KNOTS, mean)) / (after - before)
    early = 4 * KNOTS * (1 - KNOTS) * rate
    return np.array(
        [
            0.1**2 * np.ones_like(_APART),  # an offset of the sensors
            0.1**2 * np.outer(1 - mean, 1 - mean),  # initial wear
            0.1**2 * np.outer(mean, mean),  # the level at failure
            0.05**2 * np.outer(early, early) * np.exp(-2 * _APART**2),  # early or late wear
            0.05**2 * np.exp(-8 * _APART**2),  # slow drift
        ]
    )


def _kinds_of_noise(unit: Bins, lives: FloatArray, typical_life: float) -> tuple[FloatArray, ...]:
    """First guesses of white noise, autocorrelated noise and random increments of wear.

    They run on the age and not the stage, or a rough record would pass for one near its end.
    """
    ages = unit.ages / typical_life
    lives = lives[:, None, None] / typical_life
    return (
        0.05**2 * np.diag(1 / unit.counts),
        0.02**2 * np.exp(-10 * np.abs(ages[:, None] - ages)),
        0.05**2 * (np.minimum.outer(ages, ages) - np.outer(ages, ages) / lives),
    )


def _interpolation(stages: FloatArray) -> FloatArray:
    """The weights of the knots at each stage, along a new last axis."""
    place = np.interp(stages, KNOTS, np.arange(len(KNOTS)))
    below = np.minimum(place.astype(np.int64), len(KNOTS) - 2).ravel()
    share = place.ravel() - below
    weights = np.zeros((place.size, len(KNOTS)))
    weights[np.arange(place.size), below] = 1 - share
    weights[np.arange(place.size), below + 1] = share
    return weights.reshape(*place.shape, len(KNOTS))


class _Solution(NamedTuple):
    """m and b with their covariance, and the two sides of the likelihood equations.

    The restricted log likelihood has the gradient (seen - due) / 2 in the covariance of d.
    """

    coefficients: FloatArray
    error: FloatArray
    seen: FloatArray
    due: FloatArray
    noise_seen: FloatArray
    noise_due: FloatArray


class _Fleet:
    """The bins of all units, padded to one length with rows that carry no information."""

    def __init__(self, units: list[Bins], lives: FloatArray, staging: Staging) -> None:
        shape = len(units), max(len(unit.ages) for unit in units)
        self._basis = np.zeros((*shape, len(KNOTS)))
        self._values = np.zeros(shape)
        self._noise = np.zeros((_N_NOISES, *shape, shape[1]))
        for i, unit in enumerate(units):
            rows = slice(len(unit.ages))
            life = lives[[i]]
            stage = staging.stages(unit.ages, life)[0]
            # The prior mean of m is the stage itself.
            self._basis[i, rows] = _interpolation(stage)
            self._values[i, rows] = unit.means - stage
            for k, kind in enumerate(_kinds_of_noise(unit, life, staging.typical_life)):
                self._noise[k, i, rows, rows] = kind
        self._padding = np.eye(shape[1]) * ~self._basis.any(axis=2, keepdims=True)
        x = staging.standardised(lives)[:, None, None]
        self._design = np.concatenate([self._basis, x * self._basis], axis=2)

    def solve(self, covariance: FloatArray, noise_variances: FloatArray) -> _Solution:
        """Generalised least squares, with Gaussian priors on m and b."""
        basis = self._basis
        design = self._design
        size = len(KNOTS)
        kinds = self._noise.reshape(_N_NOISES, -1)
        noise = (noise_variances @ kinds).reshape(self._padding.shape) + self._padding
        inverse = np.linalg.inv(basis @ covariance @ basis.mT + noise)
        weighted = inverse @ design
        flat = weighted.reshape(-1, 2 * size)
        prior = np.zeros((2 * size, 2 * size))
        prior[:size, :size] = _MEAN_PRIOR
        prior[size:, size:] = FLEET.life_effect * covariance
        information = design.reshape(flat.shape).T @ flat
        error = np.linalg.solve(np.eye(2 * size) + prior @ information, prior)
        coefficients = error @ (self._values.ravel() @ flat)
        scores = (inverse @ (self._values - design @ coefficients)[..., None])[..., 0]
        projection = inverse - weighted @ error @ weighted.mT
        at_knots = (scores[:, None] @ basis)[:, 0]
        return _Solution(
            coefficients + np.append(KNOTS, np.zeros(size)),
            error,
            at_knots.T @ at_knots,
            basis.reshape(-1, size).T @ (projection @ basis).reshape(-1, size),
            kinds @ (scores[:, :, None] * scores[:, None]).ravel(),
            kinds @ projection.ravel(),
        )
