"""The observations that a Kendall statistic is computed from."""

import math
from typing import Any, NamedTuple

import numpy as np

from skchange_graph._typing import BoolArray, FloatArray, IntArray
from skchange_graph.kendall.kernels.censored_score import GroupScores, Intervals, group_scores
from skchange_graph.kendall.kernels.score import Score, kendall_score


class Record(NamedTuple):
    """Values without gaps, in order of time. Only values of one group are compared.

    A group is a season of a stratum, which is a site or a state; either may be absent. With
    seasons, ``times`` advance by whole cycles, and ``moments`` keep the exact times.
    """

    values: FloatArray
    times: FloatArray
    censored: BoolArray | None = None  # the true value is below the one given
    groups: IntArray | None = None
    above: BoolArray | None = None  # the true value is above the one given
    strata: IntArray | None = None
    seasons: IntArray | None = None
    moments: FloatArray | None = None

    def take(self, rows: Any) -> "Record":
        """Some of the observations; a mask of which none is set among them becomes None."""
        part = Record._make(None if field is None else field[rows] for field in self)
        return part.without_empty_masks()

    def without_empty_masks(self) -> "Record":
        """The record with None for a mask of which none is set, as ``is_censored`` expects."""
        return self._replace(censored=_if_any(self.censored), above=_if_any(self.above))

    def in_strata(self, strata: IntArray) -> "Record":
        """The record, which has no groups yet, with a code for each row's site or state."""
        return self._replace(groups=strata, strata=strata)

    def in_seasons(self, seasons: IntArray, cycle_times: FloatArray) -> "Record":
        """The record, which has no seasons yet, with each row's season and its cycle's time."""
        groups = seasons if self.strata is None else self.strata * (seasons.max() + 1) + seasons
        return self._replace(times=cycle_times, groups=groups, seasons=seasons, moments=self.times)

    def split(self, codes: IntArray | None) -> dict[int, "Record"]:
        """The observations of each code, or all of them if there are none."""
        if codes is None:
            return {0: self}
        order = np.argsort(codes, kind="stable")
        distinct, starts = np.unique(codes[order], return_index=True)
        parts = map(self.take, np.split(order, starts)[1:])
        return dict(zip(distinct.tolist(), parts, strict=True))

    def detrended(self, slope: float) -> "Record":
        """The residuals of a line; a censored value's residual lies beyond that of its limit."""
        return self._replace(values=self.values - slope * self.times)

    def intervals(self) -> Intervals:
        """What is known of the order of the values."""
        return Intervals.of(self.values, self.groups, self.censored, self.above)

    def group_scores(self) -> GroupScores:
        """Kendall's score of each group."""
        return group_scores(self.intervals(), self.times)

    def score(self) -> Score:
        """The summed score. Its tau is tau-b over the pairs within groups; if censored, tau-a."""
        if self.groups is None and not self.is_censored:
            return kendall_score(self.values, self.times)
        found = self.group_scores()
        statistic = int(found.statistic.sum())
        all_pairs = found.n @ (found.n - 1) / 2
        untied_pairs = math.sqrt(found.value_pairs.sum() * found.time_pairs.sum())
        tau = statistic / (all_pairs if self.is_censored else untied_pairs) if statistic else 0.0
        tied = self.is_censored or min(found.value_pairs.sum(), found.time_pairs.sum()) < all_pairs
        return Score(statistic, float(found.variance.sum()), float(tau), bool(tied))

    def rank_scores(self) -> FloatArray:
        """Gehan's scores within groups, between -1 and 1: the centred ranks, if uncensored."""
        intervals = self.intervals()
        return intervals.gehan_scores() / np.bincount(intervals.groups)[intervals.groups]

    def less_group_means(self, numbers: FloatArray) -> FloatArray:
        """A number for each row, less the mean of those of its group."""
        if self.groups is None:
            return numbers - numbers.mean()
        sums = np.bincount(self.groups, numbers)
        return numbers - sums[self.groups] / np.bincount(self.groups)[self.groups]

    def occasions(self) -> IntArray:
        """Numbers, in order of time, for the sets of rows that may be correlated among themselves.

        With seasons those are the cycles. Otherwise they are the rows of a table with a column for
        each group, in which replicates have rows of their own.
        """
        keys = np.searchsorted(self.times, self.times)
        if self.seasons is None:
            order = np.lexsort((keys,) if self.groups is None else (keys, self.groups))
            cells = keys[order] + (0 if self.groups is None else self.groups[order] * len(keys))
            keys[order] += np.arange(len(keys)) - np.searchsorted(cells, cells)
        return np.unique(keys, return_inverse=True)[1]

    @property
    def group_codes(self) -> IntArray:
        """Each row's group; without groups, all rows are in group 0."""
        return np.zeros(len(self.values), np.int64) if self.groups is None else self.groups

    @property
    def exact_times(self) -> FloatArray:
        """The times, with their fractions of a cycle."""
        return self.times if self.moments is None else self.moments

    @property
    def is_censored(self) -> bool:
        """Whether any value is only a bound."""
        return self.censored is not None or self.above is not None

    @property
    def measured(self) -> BoolArray:
        """Which values are no bounds."""
        measured = np.ones(len(self.values), bool)
        for mask in (self.censored, self.above):
            if mask is not None:
                measured &= ~mask
        return measured

    def censored_counts(self) -> dict[str, int]:
        """``n_censored`` values are only bounds, and ``n_above`` of those are above a range."""
        n_above = 0 if self.above is None else int(np.count_nonzero(self.above))
        return {"n_censored": int(np.count_nonzero(~self.measured)), "n_above": n_above}


def _if_any(mask: BoolArray | None) -> BoolArray | None:
    return mask if mask is not None and mask.any() else None
