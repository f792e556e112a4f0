"""The choice of a column's scale and season, by the evidence for each on its own."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.piecewise.candidates import neighbourhoods
from skchange_graph.piecewise.columns import Column, Linear, Ratio, plausible_scales
from skchange_graph.piecewise.kernels.model import Model
from skchange_graph.piecewise.posterior import Posterior
from skchange_graph.piecewise.readings import Readings
from skchange_graph.piecewise.search import Search
from skchange_graph.piecewise.season_changes import SeasonChange, find_season_changes, split_cycles
from skchange_graph.piecewise.seasons import Cycle, Season, fit_season

_FREQUENT = 0.005  # with fewer outliers than this share, three in a row are no chance meeting


@dataclass(frozen=True)
class Cycles:
    """The cycles that a series may have."""

    known: list[Cycle]  # given, of the calendar, or plain to see
    faint: list[Cycle]  # tried if no known one fits
    are_given: bool


@dataclass(frozen=True)
class Account:
    """One column on one scale, with one season."""

    search: Search
    scale: Linear
    cycles: list[Cycle]
    season: Season
    n_frequencies: int = 0  # that were fitted to the values
    has_bursts: bool = False  # whether outliers come in runs
    season_changes: list[SeasonChange] = field(default_factory=list)

    @cached_property
    def column(self) -> Column:
        """What the kernels get."""
        return self.scale.column(self.season.pattern, self.has_bursts)

    @cached_property
    def model(self) -> Model:
        """That of the column on its own. It must vary."""
        return self.search.model([self.column])

    @cached_property
    def posterior(self) -> Posterior:
        """After one round, which is close enough to choose by."""
        return self.search.first_round(self.model)

    @property
    def log_evidence(self) -> float:
        """On the scale of the readings, with Schwarz's penalty for what was fitted beforehand."""
        if not self.column.scale:
            return np.inf
        # A frequency is known n times better than a coefficient, and a position sqrt(n) times.
        n_terms = self.season.n_coefs + 3 * self.n_frequencies + 2 * len(self.season_changes)
        n_terms += 2 * self.has_bursts  # their scale and threshold
        penalty = n_terms * math.log(len(self.column.values)) / 2
        return self.posterior.log_evidence + self.column.log_factor - penalty

    @property
    def cleaned(self) -> FloatArray:
        """The values with their season, and NaN for the outliers."""
        return np.where(np.isnan(self.column.values), np.nan, self.scale.values)

    @property
    def outlier_share(self) -> float:
        """Among the rows that hold a value."""
        return float(np.isnan(self.column.values[self.scale.seen]).mean())

    def refitted(self, edges: IntArray, season_changes: list[SeasonChange]) -> "Account":
        """With the season fitted without the outliers, and beside a line between ``edges``."""
        cycles = split_cycles(self.cycles, season_changes)
        season = fit_season(self.cleaned, self.search.times, cycles, edges)
        return replace(self, season=season, season_changes=season_changes)

    def edges(self) -> IntArray:
        """Row 0, the likely changes of the trend, and the number of rows."""
        n_rows = len(self.column.values)
        candidates = self.posterior.candidates
        masses = self.posterior.trend
        runs = neighbourhoods(candidates, masses, n_rows)
        return np.array([0, *(candidates[run][masses[run].argmax()] for run in runs), n_rows])


def best_account(readings: Readings, cycles: Cycles, search: Search) -> Account:
    """Choose the scale, and then whether its season is fixed, changes, or is none at all."""
    scales = plausible_scales(readings, search.priors)
    accounts = [_with_fixed_season(scale, cycles, search) for scale in scales]
    # Without a season, a ratio is the plain scale over again.
    account = _likeliest([a for a in accounts if a.season.n_coefs or type(a.scale) is not Ratio])
    if account.outlier_share > _FREQUENT:
        account = _likeliest([account, replace(account, has_bursts=True)])
    if not account.cycles or not account.column.scale:
        return account
    n_rows = len(readings.values)
    rivals = []
    if account.season.n_coefs:
        edges = account.edges()
        has_news = len(edges) > 2 or account.outlier_share > 0
        rivals.append(account.refitted(edges, []) if has_news else account)
        if not cycles.are_given:
            rivals.append(replace(account, cycles=[], season=_no_season(n_rows), n_frequencies=0))
    else:
        rivals.append(account)
    changing = _with_changing_season(rivals[0])
    return _likeliest([*rivals, changing] if changing else rivals)


def _likeliest(accounts: list[Account]) -> Account:
    if len(accounts) == 1:
        return accounts[0]
    return max(accounts, key=lambda account: account.log_evidence)


def _no_season(n_rows: int) -> Season:
    return Season(np.zeros(n_rows), {}, 0)


def _with_fixed_season(scale: Linear, cycles: Cycles, search: Search) -> Account:
    whole = np.array([0, len(scale.values)])
    season = fit_season(scale.values, search.times, cycles.known, whole)
    if not season.n_coefs:
        faint = fit_season(scale.values, search.times, cycles.faint, whole)
        if faint.n_coefs:
            return Account(search, scale, cycles.faint, faint, len(cycles.faint))
    return Account(search, scale, cycles.known, season)


def _with_changing_season(fixed: Account) -> Account | None:
    if not fixed.column.scale:
        return None
    odds = fixed.search.priors.season_change
    changes = find_season_changes(
        fixed.cleaned, fixed.search.times, fixed.cycles, fixed.season.pattern, odds
    )
    if not changes:
        return None
    # A cut of the scan may only make up for a later one, or for a cycle that is not there.
    account = _split(fixed, changes)
    for change in changes:
        others = [other for other in account.season_changes if other is not change]
        if others:
            account = _likeliest([account, _split(fixed, others)])
    return account


def _split(fixed: Account, changes: list[SeasonChange]) -> Account:
    cuts = [0, *(change.location.position for change in changes), len(fixed.column.values)]
    account = fixed.refitted(np.unique(cuts), changes)
    if not account.column.scale:
        return account
    return account.refitted(np.union1d(cuts, account.edges()), changes)
