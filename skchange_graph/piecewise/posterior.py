"""The posterior probability of a change at each row, under a product partition model.

The model is Barry and Hartigan's (1992), "Product partition models for change point problems".
Changes are summed over by the recursion. Outliers and the shared noise are estimated in turn with
them, and the two accounts of the noise are averaged by their evidence.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
from scipy.special import exp1

from skchange_graph._input.parameters import check_size
from skchange_graph._progress import progress_bar
from skchange_graph._typing import BoolArray, FloatArray, IntArray
from skchange_graph.piecewise.candidates import cell_edges, first_candidates, likely_changes, refine
from skchange_graph.piecewise.columns import Columns
from skchange_graph.piecewise.kernels.marginal_likelihood import (
    SUMMARY_SIZE,
    NoiseModel,
    student_constants,
)
from skchange_graph.piecewise.kernels.recursion import MIN_SEGMENT, Beam, Lattice, backward, forward
from skchange_graph.piecewise.kernels.residuals import fit_segments
from skchange_graph.piecewise.noise import independent_noise, own_noise, shared_noise
from skchange_graph.piecewise.outliers import (
    LONGEST_BURST,
    Outliers,
    first_outliers,
    judge_outliers,
)

# The prior odds of a change at a row are _CHANGES_A_CHANGE / n times the number of other changes
# found in the last round, at least one: as many again are taken to be too small to find. The
# priors here are held to the false alarm rates of benchmarks/experiments/piecewise.py, and
# within those were picked on benchmarks/real_series.py.
_CHANGES_A_CHANGE = 2.0
_NO_CHANGE_WEIGHT = 5.0  # extra prior weight of the partition with one segment
_SHORT_SHARE, _SHORT_ROWS = 0.075, 15.0  # the prior halves at this share of a mean segment, or here
# Near an end, a few stray rows need only one change to be cut off, where elsewhere they need two.
# So the odds fall linearly to 0 over this share of the series, or these rows: a soft form of the
# trimming in Andrews (1993), "Tests for parameter instability and structural change with unknown
# change point".
_TRIMMED_SHARE = 0.075
_TRIMMED_ROWS = 20.0
_SHARED_PRIOR = 0.5
_NEIGHBOURHOOD = 0.15  # of the series: probability that lies further apart is not one change
_BEAM = 80  # starts kept in play, so the recursion is exact where every row is a candidate
_MOST_ROUNDS = 8  # each divides the spacing of candidates by 8
_OUTLIER_ROUNDS = 3  # later, only rows on the threshold still go back and forth
_NEGLIGIBLE = 1e-7  # a candidate with less probability under both accounts is not tried again
_HOPELESS = 30.0  # in log evidence: an account so far behind need not settle its outliers
_OUTWEIGHED = 10.0  # so far behind, it cannot gain from closer candidates at the other's changes
_WORK_A_CALL = 20_000_000  # values that a kernel sums before it returns, in under a second


@dataclass(frozen=True)
class Search:
    """What the accounts of the noise have in common in one round."""

    columns: Columns
    candidates: IntArray
    active: BoolArray  # the candidates that are tried
    rate: float  # the prior odds of a change at a row, away from the ends
    thresholds: FloatArray  # by column, the deviations past which a row is an outlier
    constants: FloatArray
    bar: Any

    def prior_odds(self, rows: IntArray) -> FloatArray:
        """The prior odds of a change at each of ``rows``."""
        n_rows = len(self.columns.times)
        trimmed = min(_TRIMMED_SHARE * n_rows, _TRIMMED_ROWS)
        return self.rate * (np.minimum(rows, n_rows - rows) / trimmed).clip(max=1)

    def run(self, values: FloatArray, model: NoiseModel, offset: float = 0.0) -> "Posterior":
        """Sum over the partitions, forwards and then backwards."""
        n_rows = values.shape[1]
        n_columns, n_coefs = model.ar1_coefs.shape
        rows = np.concatenate([[0], self.candidates[self.active], [n_rows]])
        widths = np.diff(cell_edges(self.candidates, 1, n_rows - 1))[self.active]
        observed = np.add.reduceat(~np.isnan(values).all(axis=0), rows[:-1], dtype=np.int64)
        n_observed = np.append(0, np.cumsum(observed))
        n_observed[-1] = max(n_observed[-1], MIN_SEGMENT)
        log_prior = np.log(np.concatenate([[1], widths * self.prior_odds(rows[1:-1]), [1]]))
        lattice = Lattice(rows, log_prior, n_observed, min(_SHORT_SHARE / self.rate, _SHORT_ROWS))
        beam = Beam(
            np.append(0, np.full(_BEAM - 1, -1)),
            np.full(_BEAM, n_rows + 1),
            np.zeros((_BEAM, n_columns, n_coefs, SUMMARY_SIZE)),
            np.full(n_columns, -1),
            np.append(0, np.full(len(rows) - 1, -np.inf)),
            np.empty(_BEAM),
            np.empty((3, SUMMARY_SIZE)),
        )
        # Scoring a start costs about as much as summing twenty rows.
        work = (rows[1:] + 20 * _BEAM * np.arange(len(rows) - 1)) * n_columns * n_coefs
        stops = np.append(np.flatnonzero(np.diff(work // _WORK_A_CALL)) + 2, len(rows))
        links = []
        arguments = (values, self.columns.times, model, self.constants, lattice, beam)
        for nodes in zip(np.append(1, stops[:-1]), stops, strict=True):
            room = (nodes[1] - nodes[0]) * _BEAM
            pairs = np.empty((room, 2), np.int64)
            shares = np.empty(room)
            n_links = forward(*arguments, nodes, pairs, shares)
            links.append((pairs[:n_links].copy(), shares[:n_links].copy()))
            self.bar.update(0)
        pairs, shares = links[-1]
        last = pairs[:, 0] == len(rows) - 1
        shares[last & (pairs[:, 1] == 0)] *= _NO_CHANGE_WEIGHT
        total = shares[last].sum()
        offset += np.log(total)
        reached = np.append(np.zeros(len(rows) - 1), 1 / total)
        for chunk in reversed(links):
            backward(*chunk, reached)
        probabilities = np.zeros(len(self.candidates))
        probabilities[self.active] = reached[1:-1]
        return Posterior(self, values, model, probabilities, beam.log_evidence[-1] + offset)

    def run_shared(self, values: FloatArray, guide: "Posterior") -> "Posterior":
        """Run with the shared noise that is left around the segments of ``guide``."""
        edges, fits = guide.segments
        # An edge among skipped rows may have put them on its wrong side.
        near = (edges[1:-1, None] + np.arange(-LONGEST_BURST, LONGEST_BURST)).clip(0, edges[-1] - 1)
        placed = values.copy()
        placed[:, near] = np.where(np.isnan(guide.values[:, near]), np.nan, values[:, near])
        return self.run(values, *shared_noise(self.columns, values, placed, edges, fits))


@dataclass(frozen=True)
class Posterior:
    """The probability of a change in each candidate's cell, and the noise that goes with it."""

    search: Search
    values: FloatArray  # with NaN for the outliers
    model: NoiseModel
    probabilities: FloatArray
    log_evidence: float

    @cached_property
    def likely_changes(self) -> tuple[IntArray, FloatArray, IntArray]:
        """Rows, probabilities and neighbourhoods of the changes that are likelier than not."""
        reach = max(_NEIGHBOURHOOD * self.values.shape[1], float(MIN_SEGMENT))
        return likely_changes(self.search.candidates, self.probabilities, reach)

    @cached_property
    def segments(self) -> tuple[IntArray, FloatArray]:
        """The edges that the likely changes give, and the fits between them."""
        edges = np.concatenate([[0], self.likely_changes[0], [self.values.shape[1]]])
        return edges, self.fit(edges)

    def fit(self, edges: IntArray) -> FloatArray:
        """Fit the segments between ``edges``: an array of column, segment and field."""
        times = self.search.columns.times
        constants = self.search.constants
        fits = [
            fit_segments(y, times, edges, self.model, column, constants)
            for column, y in enumerate(self.values)
        ]
        return np.array(fits)

    @cached_property
    def outliers(self) -> Outliers:
        """The outliers, judged anew by these segments."""
        return judge_outliers(
            self.search.columns, self.values, self.model, *self.segments, self.search.thresholds
        )

    @property
    def log_evidence_with_outliers(self) -> float:
        """The log evidence for all rows, by which accounts with different outliers compare."""
        return self.log_evidence + self.outliers.log_likelihood

    @property
    def normalised_log_evidence(self) -> float:
        """The log evidence as against a model without partitions.

        The prior weights of all partitions sum to more as the odds rise, so that many changes would
        vouch for themselves. This takes that growth out, at the odds that suit the changes best.
        """
        n_rows = self.values.shape[1]
        rates = np.geomspace(_CHANGES_A_CHANGE / n_rows, self.search.rate)
        # Changes come at the rate times the mean weight of an exponentially long segment.
        short = np.minimum(_SHORT_SHARE, _SHORT_ROWS * rates)
        expected = n_rows * rates * (1 - short * np.exp(short) * exp1(short))
        totals = np.logaddexp(expected, np.log(_NO_CHANGE_WEIGHT - 1))
        gains = self.probabilities.sum() * np.log(rates / self.search.rate) - (totals - totals[0])
        return self.log_evidence + float(gains.max())


def find_posterior(columns: Columns, max_size: int, progress: bool) -> Posterior:
    """Alternate between the changes and the outliers, while the candidates close in."""
    n_rows = len(columns.times)
    bursts, thresholds = first_outliers(columns)
    values = [np.where(stray, np.nan, columns.values) for stray in (columns.suspects, bursts)]
    candidates = first_candidates(values[0])
    n_tries = len(candidates) * len(columns.values)
    check_size(
        f"X, with each of the {n_tries:,} values at which it may change counted ten times,",
        10 * n_tries,
        max_size,
        estimate=f"that is {len(candidates):,} rows in each of {len(columns.values):,} columns",
        remedy="pass fewer columns, or columns that do not change together one at a time",
    )
    with progress_bar(_MOST_ROUNDS, "round", progress) as bar:
        search = Search(
            columns,
            candidates,
            np.ones(len(candidates), bool),
            _CHANGES_A_CHANGE / n_rows,
            thresholds,
            student_constants(n_rows),
            bar,
        )
        own = search.run(values[0], own_noise(columns))
        # Frequent changes can pass for memory, and runs of outliers for changes. So a second
        # start assumes no memory, and takes every brief excursion for outliers.
        guides = own, search.run(values[1], independent_noise(columns))
        tries = (search.run_shared(guide.values, guide) for guide in guides)
        shared = max(tries, key=lambda account: account.log_evidence_with_outliers)
        accounts = [own, shared]
        shared_model = shared.model
        del own, shared, guides, values
        for round_number in range(1, _MOST_ROUNDS):
            bar.update()
            posterior, deficits = _average(accounts)
            added = refine(search.candidates, posterior.probabilities)
            rate = _CHANGES_A_CHANGE * max(len(posterior.likely_changes[0]) - 1, 1) / n_rows
            steady = rate <= 1.1 * search.rate
            judging = round_number <= _OUTLIER_ROUNDS
            leader = accounts[deficits.argmin()]
            if judging:
                steady &= not (deficits[[a.outliers.differ for a in accounts]] < _HOPELESS).any()
                search = replace(search, thresholds=leader.outliers.thresholds)
            if steady and not len(added):
                return posterior
            active = np.max([account.probabilities for account in accounts], axis=0) > _NEGLIGIBLE
            order = np.argsort(merged := np.append(search.candidates, added))
            active = np.append(active, np.ones(len(added), bool))[order]
            search = replace(search, candidates=merged[order], active=active, rate=rate)
            # The first round is a rough one, so it takes more to give an account up after it.
            bearable = 5 * _HOPELESS if round_number == 1 else _OUTWEIGHED if steady else _HOPELESS
            hopeful = deficits < bearable
            earlier = list(compress(accounts, hopeful))
            accounts = []
            for account in earlier:
                cleaned = account.outliers.cleaned if judging else account.values
                if account.model.own:
                    accounts.append(search.run(cleaned, own_noise(columns, shared_model)))
                else:
                    accounts.append(search.run_shared(cleaned, leader))
                    shared_model = accounts[-1].model
    return _average(accounts)[0]


def _average(accounts: list[Posterior]) -> tuple[Posterior, FloatArray]:
    """Bayesian model averaging, with the likeliest account's noise, and how far each is behind."""
    if len(accounts) == 1:
        return accounts[0], np.zeros(1)
    evidence = np.log([1 - _SHARED_PRIOR, _SHARED_PRIOR])
    evidence += [account.log_evidence_with_outliers for account in accounts]
    total = np.logaddexp(*evidence)
    leader = accounts[evidence.argmax()]
    probabilities = np.exp(evidence - total) @ [account.probabilities for account in accounts]
    log_evidence = total - leader.outliers.log_likelihood
    return replace(leader, probabilities=probabilities, log_evidence=log_evidence), total - evidence
