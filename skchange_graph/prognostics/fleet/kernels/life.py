"""The distribution of a unit's remaining life: a prior from the fleet's lives, and Bayes' rule."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from skchange_graph._typing import FloatArray
from skchange_graph.prognostics.fleet.kernels.binning import Bins
from skchange_graph.prognostics.fleet.kernels.settings import FLEET
from skchange_graph.prognostics.fleet.kernels.wear_paths import PathModel, log_likelihood

_EM_ROUNDS = 20
_N_COARSE = 32
_N_CLOSE = 48
_N_POINTS = 400
_NEGLIGIBLE = 12.0  # in log density below the peak
# A cubic spline from one even grid to a finer one is the same linear map wherever they lie.
_SPLINE = CubicSpline(np.linspace(0, 1, _N_CLOSE), np.eye(_N_CLOSE))(np.linspace(0, 1, _N_POINTS))


class LifePrior(NamedTuple):
    """A Student distribution of the log life."""

    centre: float
    scale: float
    df: float

    def log_density(self, age: float, log_remaining: FloatArray) -> FloatArray:
        """Of the log remaining life of a unit of this age, up to a constant."""
        log_life = np.log(age + np.exp(log_remaining))
        z = (log_life - self.centre) / self.scale
        return log_remaining - log_life - (self.df + 1) / 2 * np.log1p(z**2 / self.df)


class Evidence(NamedTuple):
    """The likelihood of a unit's index on an even grid of log remaining lives."""

    age: float
    log_remaining: FloatArray
    log_likelihood: FloatArray
    misfit: float  # the least mean squared whitened residual; about 1 for a unit like the fleet

    def posterior(self, prior: LifePrior) -> FloatArray:
        """The probability of each point of the grid."""
        log_density = self.log_likelihood + prior.log_density(self.age, self.log_remaining)
        density = np.exp(log_density - log_density.max())
        return density / density.sum()

    def log_quantiles(self, prior: LifePrior, levels: FloatArray) -> FloatArray:
        """Quantiles of the log remaining life."""
        mass = self.posterior(prior)
        return np.interp(levels, np.cumsum(mass) - mass / 2, self.log_remaining)


def fit_prior(lives: FloatArray, running: list[Evidence]) -> LifePrior:
    """The predictive distribution of a Gaussian log life; running units enter by EM."""
    known = np.log(lives)
    log_lives = np.array([np.log(unit.age + np.exp(unit.log_remaining)) for unit in running])
    means = known
    unknown = 0.0
    for _ in range(_EM_ROUNDS):
        variance = means.var() + (FLEET.life_spread**2 + unknown) / len(means)
        scale = np.sqrt(variance * (1 + 1 / len(known)))
        prior = LifePrior(means.mean(), scale, min(len(known) + 1, FLEET.most_life_df))
        if not running:
            break
        mass = np.array([unit.posterior(prior) for unit in running])
        expected = (mass * log_lives).sum(axis=1)
        means = np.append(known, expected)
        unknown = (mass * (log_lives - expected[:, None]) ** 2).sum()
    return prior


def weigh_lives(model: PathModel, prior: LifePrior, unit: Bins, age: float) -> Evidence:
    """Try a wide range of remaining lives, and then the plausible ones more closely."""
    typical = np.log(max(np.exp(prior.centre), age))
    grid = np.linspace(typical - 7, typical + max(3, 4 * prior.scale), _N_COARSE)
    values = log_likelihood(model, unit, age + np.exp(grid))[0]
    density = values + prior.log_density(age, grid)
    kept = np.flatnonzero(density > density.max() - _NEGLIGIBLE)
    ends = grid[max(kept[0] - 1, 0)], grid[min(kept[-1] + 1, len(grid) - 1)]
    grid = np.linspace(*ends, _N_CLOSE)
    points = np.linspace(*ends, _N_POINTS)
    values, misfit = log_likelihood(model, unit, age + np.exp(grid))
    return Evidence(age, points, _SPLINE @ values, float(misfit.min()))
