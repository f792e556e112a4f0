"""Three forecasts from one health index.

They are the two stagings of the path model, and the time that others lasted from the present level.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from skchange_graph._typing import BoolArray, FloatArray
from skchange_graph.prognostics.fleet.kernels.binning import Bins, bin_means, graded_shares
from skchange_graph.prognostics.fleet.kernels.life import (
    Evidence,
    LifePrior,
    fit_prior,
    weigh_lives,
)
from skchange_graph.prognostics.fleet.kernels.present_level import LevelCurve, fit_level_curve
from skchange_graph.prognostics.fleet.kernels.wear_paths import KNOTS, PathModel, Staging, fit_paths

_EDGES = graded_shares(16)


class Path(NamedTuple):
    """A unit's health index at each of its ages."""

    ages: FloatArray
    values: FloatArray

    def first(self, n: int) -> "Path":
        """The first rows."""
        return Path(self.ages[:n], self.values[:n])

    def binned(self, edges: FloatArray = _EDGES) -> Bins:
        """A few means that stand for the rows."""
        return bin_means(self.ages, self.values, edges)


class IndexModel(NamedTuple):
    """All that is learned from the health indices of some units."""

    prior: LifePrior
    path_models: list[PathModel]
    level_curve: LevelCurve

    def log_quantiles(self, path: Path, scores: FloatArray) -> tuple[FloatArray, float]:
        """A row for each forecast at these normal scores, and how badly the path fits the rest."""
        bins = path.binned()
        age = path.ages[-1]
        evidence = [weigh_lives(model, self.prior, bins, age) for model in self.path_models]
        rows = [each.log_quantiles(self.prior, ndtr(scores)) for each in evidence]
        rows.append(self.level_curve.log_quantiles(*path, scores))
        return np.array(rows), min(each.misfit for each in evidence)


class IndexFitter:
    """Fits the forecasts to any part of a fleet, whose lives are NaN for running units.

    Such a unit joins the others at the median of its life, given all that is known. The attribute
    ``lives`` holds these guesses too.
    """

    def __init__(self, paths: list[Path], lives: FloatArray, prior_weight: float) -> None:
        self.lives = lives.copy()
        self._paths = paths
        self._bins = [path.binned(KNOTS) for path in paths]
        self._failed = ~np.isnan(lives)
        self._prior_weight = prior_weight
        self._running: dict[int, Evidence] = {}
        if not self._failed.all():
            self._guess_running_lives()

    def fit(self, part: BoolArray) -> IndexModel:
        """Fit to the flagged units, of which one at least has failed."""
        prior = self._prior(part)
        models = [self._path_model(part, prior, from_failure) for from_failure in (False, True)]
        ages, indices = zip(*(self._paths[i] for i in np.flatnonzero(part)), strict=True)
        curve = fit_level_curve(list(ages), list(indices), self.lives[part])
        return IndexModel(prior, models, curve)

    def _guess_running_lives(self) -> None:
        first_prior = self._prior(self._failed)
        model = self._path_model(self._failed, first_prior, from_failure=False)
        for i in np.flatnonzero(~self._failed).tolist():
            path = self._paths[i]
            self._running[i] = weigh_lives(model, first_prior, path.binned(), path.ages[-1])
        prior = self._prior(np.ones_like(self._failed))
        for i, unit in self._running.items():
            self.lives[i] = unit.age + np.exp(unit.log_quantiles(prior, np.array([0.5]))[0])

    def _prior(self, part: BoolArray) -> LifePrior:
        running = [unit for i, unit in self._running.items() if part[i]]
        return fit_prior(self.lives[part & self._failed], running)

    def _path_model(self, part: BoolArray, prior: LifePrior, from_failure: bool) -> PathModel:
        lives = self.lives[part]
        staging = Staging(float(np.exp(np.log(lives).mean())), prior.scale, from_failure)
        bins = [self._bins[i] for i in np.flatnonzero(part)]
        return fit_paths(bins, lives, staging, self._prior_weight)
