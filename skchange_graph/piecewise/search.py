"""The rounds in which the rows that are tried close in on the changes."""

from dataclasses import dataclass

import numpy as np

from skchange_graph._input.parameters import check_size
from skchange_graph._progress import progress_bar
from skchange_graph._typing import BoolArray, FloatArray, IntArray
from skchange_graph.piecewise.candidates import first_candidates, refine
from skchange_graph.piecewise.columns import Column, Counting
from skchange_graph.piecewise.kernels.model import COLUMN, Model
from skchange_graph.piecewise.posterior import SEARCH, Posterior, effective_columns, sum_over_cuts
from skchange_graph.piecewise.priors import Priors
from skchange_graph.piecewise.processes import processes
from skchange_graph.piecewise.readings import votes


@dataclass(frozen=True)
class Search:
    """What all models of one series have in common."""

    times: FloatArray  # in usual steps
    priors: Priors
    max_size: int
    progress: bool

    def model(self, columns: list[Column]) -> Model:
        """The kernels' records for columns that share their changes."""
        values = np.array([column.values for column in columns])
        exposures = np.array([column.exposures for column in columns])
        noise = np.array([column.noise for column in columns])
        records = np.zeros(len(columns), COLUMN)
        records["weight"] = votes(values, noise, self.priors.outlier_sigmas)
        records["noise"] = noise**2
        records["rounding"] = [column.resolution**2 / 12 for column in columns]
        for name in Counting._fields:
            records[name] = [getattr(column.counting, name) for column in columns]
        table = processes(len(self.times), self.priors)
        if records["shape"].all():
            table = table[:1]
        moving = effective_columns(records) ** -0.5
        return Model(
            values,
            exposures,
            self.times,
            records,
            table,
            self.priors.change_variance,
            self.priors.noise_dof,
            self.priors.faint * moving,  # a change may be faint in each column, and clear in all
            self.priors.knot * moving**2,
        )

    def first_round(self, model: Model) -> Posterior:
        """Sum over the cuts at a grid, and at the rows that a scan suspects."""
        candidates = first_candidates(model.values, np.sqrt(model.columns["noise"]))
        self._check_size(len(candidates), len(model.columns))
        return self._round(model, candidates, np.ones(len(candidates), bool), SEARCH.first_margin)

    def refined(self, model: Model, posterior: Posterior) -> Posterior:
        """Sum again and again, while the candidates close in on the changes."""
        for _ in range(SEARCH.most_rounds):
            added = refine(posterior.candidates, posterior.boundary)
            if not len(added):
                break
            dropped = posterior.candidates[posterior.boundary < SEARCH.negligible]
            candidates = np.union1d(posterior.candidates, added)
            in_use = model._replace(processes=posterior.processes)
            tried = ~np.isin(candidates, dropped)
            posterior = self._round(in_use, candidates, tried, SEARCH.margin)
        return posterior

    def _round(
        self, model: Model, candidates: IntArray, tried: BoolArray, margin: float
    ) -> Posterior:
        with progress_bar(int(tried.sum()) + 1, "row", self.progress) as bar:
            return sum_over_cuts(model, self.priors, candidates, tried, margin, bar)

    def _check_size(self, n_candidates: int, n_columns: int) -> None:
        n_tries = n_candidates * n_columns
        check_size(
            f"X, with each of the {n_tries:,} values at which it may change counted ten times,",
            10 * n_tries,
            self.max_size,
            estimate=f"that is {n_candidates:,} rows in each of {n_columns:,} columns",
            remedy="pass fewer columns, or columns that do not change together one at a time",
        )
