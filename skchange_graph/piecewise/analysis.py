"""One series from end to end: each column's scale and season, the posterior, and the changes."""

import math
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from skchange_graph._stats.seasons import estimate_period, phases
from skchange_graph._stats.steps import usual_step
from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.piecewise import changes, seasons
from skchange_graph.piecewise.candidates import cell_edges
from skchange_graph.piecewise.changes import Boundary, Change
from skchange_graph.piecewise.kernels.model import Model
from skchange_graph.piecewise.posterior import Posterior, effective_columns
from skchange_graph.piecewise.priors import Priors
from skchange_graph.piecewise.readings import read_column
from skchange_graph.piecewise.salience import Measure, eliminate
from skchange_graph.piecewise.search import Search
from skchange_graph.piecewise.segments import Segments, fit_segments
from skchange_graph.piecewise.selection import Account, Cycles, best_account


@dataclass(frozen=True)
class Analysis:
    """The model of a series in which every row holds a value."""

    search: Search
    time_step: float
    accounts: dict[int, Account]  # by the caller's column, if it has a value

    @cached_property
    def varying(self) -> list[int]:
        """The caller's columns that vary, beyond their season. The model has only these."""
        return [index for index, account in self.accounts.items() if account.column.scale]

    @property
    def periods(self) -> list[float]:
        """Those of the cycles in use, in steps, the strongest first."""
        strengths: Counter[float] = Counter()
        for account in self.accounts.values():
            strengths.update(account.season.strengths)
        return [period for period, _ in strengths.most_common()]

    @cached_property
    def model(self) -> Model:
        """What the kernels get. Some column must vary."""
        return self.search.model([self.accounts[index].column for index in self.varying])

    @cached_property
    def posterior(self) -> Posterior:
        """That of all columns together. Some column must vary."""
        if len(self.varying) == 1:
            first = self.accounts[self.varying[0]].posterior
        else:
            first = self.search.first_round(self.model)
        return self.search.refined(self.model, first)

    @cached_property
    def boundaries(self) -> list[Boundary]:
        """The edges between the segments, in order."""
        if not self.varying:
            return []
        return changes.find_boundaries(self.posterior, len(self.search.times))

    @cached_property
    def fits(self) -> list[Segments]:
        """The segments of each column that varies."""
        if not self.varying:
            return []
        rows = [boundary.row for boundary in self.boundaries]
        edges = np.array([0, *rows, len(self.search.times)])
        n_columns = effective_columns(self.model.columns)
        starts = changes.allowed_starts(self.boundaries, n_columns, self.search.priors)
        accounts = [self.accounts[index] for index in self.varying]
        model = self.model._replace(knot=0.0)
        # Knots are no boundaries here, so a curve may need a process that the search did not.
        if not self.posterior.processes["bending"].any():
            model = model._replace(processes=self.posterior.processes)
        return fit_segments(accounts, model, edges, starts)

    @cached_property
    def trend_changes(self) -> list[Change]:
        """The jumps and inflections that are likelier than not, in order."""
        return changes.trend_changes(self.boundaries, self.fits) if self.boundaries else []

    @cached_property
    def other_changes(self) -> list[Change]:
        """The changes of the noise and then of the season that are likelier than not."""
        found = changes.noise_changes(self.boundaries, self.fits) if self.boundaries else []
        if any(self.accounts[index].season_changes for index in self.varying):
            found += changes.season_changes(self.fits)
        return found

    def shares(self) -> FloatArray:
        """For each change of the trend, the share of the sum of squares that it stands for."""
        return self._eliminate(lambda _, share: share)

    def saliences(self, priors: Priors) -> FloatArray:
        """For each change of the trend, its salience, which is 1 or more if it is major."""
        sigmas = [change.sigmas for change in self.trend_changes]

        def salience(i: int, share: float) -> float:
            return math.sqrt(share / priors.major_share) + sigmas[i] / priors.major_sigmas

        return self._eliminate(salience)

    def _eliminate(self, measure: Measure) -> FloatArray:
        if not self.trend_changes:
            return np.zeros(0)
        positions = np.array([change.location.position for change in self.trend_changes])
        values = [
            fit.in_units(fit.account.column.values)[0] / fit.account.scale.readings.unit
            for fit in self.fits
        ]
        return eliminate(np.array(values), self.search.times, positions, measure)

    def row_probabilities(self, kinds: set[str]) -> FloatArray:
        """The probability of a change of one of ``kinds`` at each row."""
        n_rows = len(self.search.times)
        scores = np.zeros(n_rows)
        if not self.varying:
            return scores
        cells = cell_edges(self.posterior.candidates, 1, n_rows - 1)

        def by_row(masses: FloatArray) -> FloatArray:
            cumulative = np.append(0, np.cumsum(masses))
            return np.diff(np.interp(np.arange(n_rows + 1) - 0.5, cells, cumulative))

        if "jump" in kinds:
            scores += by_row(self.posterior.jump)
        if "inflection" in kinds:
            scores[1:-1] += by_row(self.posterior.trend - self.posterior.jump)[2:]
        # The other kinds are told apart only once a change is likely.
        for change in self.other_changes:
            if change.kind in kinds:
                first, masses = change.location.by_row()
                near = slice(first, first + len(masses))
                scores[near] = np.maximum(scores[near], change.location.probability * masses)
        return scores.clip(0, 1)

    def trend(self, n_columns: int) -> FloatArray:
        """Rows by the caller's columns, in their units."""
        trend = np.full((len(self.search.times), n_columns), np.nan)
        for index, account in self.accounts.items():
            trend[:, index] = account.scale.in_units(np.array(account.column.centre))[0]
        for index, fit in zip(self.varying, self.fits, strict=True):
            trend[:, index] = fit.in_units(fit.trend)[0]
        return trend


def analyse(
    values: FloatArray,
    times: FloatArray,
    stamps: pd.Index,
    rows: IntArray,
    period: int | str | None,
    priors: Priors,
    max_size: int,
    progress: bool,
) -> Analysis:
    """Model the given ``rows`` of a table. The others only keep their place in a cycle."""
    time_step = usual_step(times[rows])
    steps = (times[rows] - times[rows[0]]) / time_step
    if not steps.any():
        steps = np.arange(float(len(rows)))
    search = Search(steps, priors, max_size, progress)
    readings = {
        index: read_column(column, steps, priors.outlier_sigmas)
        for index, column in enumerate(values[rows].T)
        if not np.isnan(column).all()
    }
    scaled = np.full((len(values), len(readings)), np.nan)
    scaled[rows] = np.column_stack([column.values for column in readings.values()])
    cycles = _cycles(scaled, times, stamps, rows, period)
    accounts = {index: best_account(column, cycles, search) for index, column in readings.items()}
    return Analysis(search, time_step, accounts)


def _cycles(
    values: FloatArray,
    times: FloatArray,
    stamps: pd.Index,
    rows: IntArray,
    period: int | str | None,
) -> Cycles:
    known = []
    faint = []
    if isinstance(period, str):
        estimated = estimate_period(values, times)
        known = seasons.known_cycles(estimated, times, stamps)
        faint = [seasons.estimated_cycle(estimated, times)] if estimated else []
    elif period is not None:
        phases(times, period)  # raises unless there are enough cycles
        known = [seasons.cycle_of(period, times)]
    return Cycles(
        [cycle._replace(turns=cycle.turns[rows]) for cycle in known],
        [cycle._replace(turns=cycle.turns[rows]) for cycle in faint],
        are_given=not isinstance(period, str),
    )
