"""The expected number of false alarms of a scan, by the Poisson clumping heuristic.

Each pair of start and end passes the threshold with a known chance. Its neighbours pass with it, so
it counts only by the chance that it is the highest of its clump. Nearby the ratio is a random walk
in each of the two, with steps of some variance v and mean -v / 2, for which that chance is
v / 2 * nu(sqrt v). See Siegmund and Venkatraman (1995), "Using the generalized likelihood ratio
statistic for sequential detection of a change-point"; the formula for nu is from Siegmund and Yakir
(2007), "The Statistics of Gene Mapping".
"""

import math

import numpy as np
from scipy.optimize import brentq
from scipy.special import chdtrc, chdtri, log_ndtr, ndtr

from skchange_graph._typing import FloatArray
from skchange_graph.kalman.llr.kernels.evidence import start_spacing
from skchange_graph.kalman.llr.kernels.matched_filters import Bank
from skchange_graph.kalman.llr.kernels.settings import STREAM

_AGES_PER_OCTAVE = 8  # of the sum over old ages


class Clumps:
    """A scan of ``n_rows``, or for None of the starts in one window that share their end.

    ``settled`` is a known shift's last signature, or 1 for each column whose signature lasts.
    """

    has_ends = True  # False for a stretch of an endless stream

    def __init__(
        self, bank: Bank, settled: FloatArray, n_rows: int | None, looks_back: bool
    ) -> None:
        self.bank = bank
        self.settled = settled
        self.n_rows = n_rows
        self.known = not len(bank.roots)
        self.freedom = bank.freedom()
        window = bank.window
        self.looks_back = looks_back and n_rows is not None and n_rows > window and any(settled)
        self.information = np.maximum(bank.information[:, :window], 1e-300)
        # Old starts are tried for all lasting columns together, or for each if it is a family.
        n_lasting = int(np.count_nonzero(settled))
        apart = len(self.freedom) == len(settled) == len(bank.family)
        self.old_freedom, self.n_old_scans = (1, n_lasting) if apart else (n_lasting, 1)
        spacing = start_spacing(window)
        oldest = min(n_rows or 0, STREAM.starts_per_octave * spacing * 2 ** (STREAM.n_octaves - 1))
        oldest = max((n_rows or 0) if self.known else oldest, window + 1)
        n_ages = math.ceil(_AGES_PER_OCTAVE * math.log2(oldest / window))
        edges = np.geomspace(window, oldest, n_ages + 1)
        self.old_ages = np.sqrt(edges[1:] * edges[:-1])
        self.widths = np.diff(edges)
        octaves = np.ceil(np.log2(self.old_ages / (2 * STREAM.starts_per_octave * spacing)))
        self.spacings = spacing * 2 ** octaves.clip(0)

    def limits(self, limit: float) -> FloatArray:
        """For each family and age, the threshold that is passed as seldom as the first family's."""
        usual = self.freedom[0].max()
        limits = np.full(self.freedom.shape, float(limit))
        for freedom in set(np.unique(self.freedom).tolist()) - {usual}:
            equal = chdtri(freedom, self._chance(usual, limit)) / 2 if freedom else np.inf
            limits[self.freedom == freedom] = equal
        return limits

    def old_limit(self, limit: float) -> float:
        """The threshold for starts beyond the window."""
        usual = self.freedom[0].max()
        freedom = self.old_freedom
        if self.known or freedom in (0, usual):
            return limit
        return float(chdtri(freedom, self._chance(usual, limit))) / 2

    def log_chances(self, limit: float) -> FloatArray:
        """Of passing the threshold, for each family and age."""
        if self.known:
            return log_ndtr(-(limit + self.information / 2) / np.sqrt(self.information))
        chance = self._chance(self.freedom[0].max(), limit)
        return np.where(self.freedom > 0, math.log(chance), -np.inf)

    def by_column(self) -> "Clumps":
        """The scan of each column alone, for a bank with a signature for each column."""
        family = np.arange(len(self.settled))
        return Clumps(self.bank._replace(family=family), self.settled, self.n_rows, self.looks_back)

    def threshold(self, expected: float) -> float:
        """The threshold with so many clumps above it; with several families, at most so many."""
        bank = self.bank
        window = self.bank.window
        # A start one row earlier shares all rows but one, each with the signature of the next age.
        later = np.column_stack([bank.taps[:, 1:window], bank.taps[:, window - 1]])
        shared, longer = np.zeros((2, *self.information.shape))
        np.add.at(shared, bank.tap_places[:, 0], np.cumsum(bank.taps[:, :window] * later, axis=1))
        np.add.at(longer, bank.tap_places[:, 0], np.cumsum(later**2, axis=1))
        longer = np.maximum(longer + self.information[:, :1], 1e-300)
        shorter = np.pad(self.information[:, :-1], ((0, 0), (1, 0)))
        correlations = [
            np.array([by_direction[bank.family == f].mean(axis=0) for f in np.unique(bank.family)])
            for by_direction in (
                shared / np.sqrt(self.information) / np.sqrt(longer),
                np.sqrt(shorter / self.information),
            )
        ]

        def excess(limit: float) -> float:
            if self.known:
                variances = [self.information + longer - 2 * shared, self.information - shorter]
            else:
                limits = self.limits(limit)
                variances = [_step_variance(limits, self.freedom, c) for c in correlations]
            by_start, by_end = map(_highest_of_walk, variances)
            by_end[:, 0] = 1.0
            counts = 1.0 if self.n_rows is None else (self.n_rows - np.arange(window)).clip(0)
            young = np.exp(self.log_chances(limit)) * by_start
            young = young if self.n_rows is None else young * by_end * counts
            n_clumps = float(young.sum()) + self.from_old_starts(limit)
            # The logarithm is nearly linear in the threshold, so its root is found in few steps.
            return math.log(max(n_clumps, 1e-300)) - math.log(expected)

        return brentq(excess, 0.0, 1e4) if excess(0.0) > 0 else 0.0

    def from_old_starts(self, limit: float) -> float:
        """The expected number of clumps whose highest point starts beyond the window."""
        if not self.looks_back or self.n_rows is None:
            return 0.0
        ages = self.old_ages
        if self.known:
            strength = np.array([self.settled @ self.settled])
            information = self.information[0, -1] + strength * (ages - self.bank.window)
            chances = ndtr(-(limit + information / 2) / np.sqrt(information))
            by_start = by_end = _highest_of_walk(strength)
        else:
            freedom = self.old_freedom
            old_limit = self.old_limit(limit)
            chances = np.full(len(ages), self._chance(self.freedom[0].max(), limit))
            by_start, by_end = (
                _highest_of_walk(_step_variance(old_limit, freedom, np.sqrt(ages / (ages + step))))
                for step in (self.spacings, 1)
            )
            by_start = by_start / self.spacings
            chances = chances * self.n_old_scans
        # A clump at either end of the series has neighbours on one side only.
        edges = (by_start * (1 - by_end) + by_end * (1 - by_start)) * self.has_ends
        counts = (self.n_rows - ages) * by_start * by_end + edges
        return float(np.sum(self.widths * chances * counts))

    @staticmethod
    def _chance(freedom: int, limit: float) -> float:
        return max(float(chdtrc(freedom, 2 * max(limit, 0.0))), 1e-300)


def _step_variance(
    limit: FloatArray | float, freedom: np.ndarray | int, correlation: FloatArray
) -> FloatArray:
    """Of the walk of a chi-squared ratio near its threshold, between neighbours so correlated."""
    # The formula is for the far tail; nearer in, it is held where it still grows with the limit.
    square = np.maximum(2 * np.minimum(limit, 1e6), freedom + 2 * np.sqrt(2 * freedom) + 1e-9)
    apart = (1 - correlation).clip(0) / (1 + correlation).clip(1e-9)
    return 4 * square * apart * (1 - (freedom - 1) / square) ** 2


def _highest_of_walk(variance: FloatArray) -> FloatArray:
    """The chance that a two-sided walk with steps N(-v / 2, v) stays below its start."""
    half = np.sqrt(np.maximum(variance, 1e-12)) / 2
    density = np.exp(-(half**2) / 2) / math.sqrt(2 * math.pi)
    return 2 * half * (ndtr(half) - 0.5) / (half * ndtr(half) + density)
