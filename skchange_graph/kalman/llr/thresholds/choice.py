"""From the detector's options to the thresholds of a stream."""

import math
from typing import NamedTuple

import numpy as np

from skchange_graph._typing import FloatArray
from skchange_graph.kalman.llr.kernels.settings import STREAM
from skchange_graph.kalman.llr.lookback.scanning import LookbackTest
from skchange_graph.kalman.llr.shifts import Sought
from skchange_graph.kalman.llr.thresholds import approximations
from skchange_graph.kalman.llr.thresholds.clumping import Clumps
from skchange_graph.kalman.llr.thresholds.importance_sampling import sampled_threshold
from skchange_graph.kalman.llr.windowed import Alternative

# The number of draws is a budget over the cost of a row, which is the size of the signatures.
_DRAW_BUDGET = 1_000_000
_DRAW_RANGE = (200, 20_000)
_SERIES_DRAWS = (1000, 10_000)  # which give alpha to 10% and to 3% of itself
_LONG_SERIES = 200_000  # rows, in which the clumping heuristic for a known shift is as accurate
_AMPLE_INFORMATION = 100.0  # of a known shift; its false alarms have about twice the threshold
_FEWEST_AGES = 8


class Target(NamedTuple):
    """What is asked. ``horizon`` is the number of rows that ``alpha`` is for; None for a window."""

    threshold: str | float
    alpha: float
    horizon: int | None
    is_run_length: bool
    progress: bool

    @property
    def expected(self) -> float:
        """The expected number of false alarms in the horizon."""
        if self.horizon is None:
            return self.alpha
        return 1.0 if self.is_run_length else -math.log1p(-self.alpha)

    def by_formula(self, size: float, window: int) -> FloatArray:
        """The thresholds by age, unless they are "exact"."""
        problem = size**2, window, self.alpha / (self.horizon or 1)
        if self.threshold == "ld":
            return approximations.large_deviation_thresholds(*problem)
        limit = (
            approximations.brownian_threshold(*problem)
            if self.threshold == "clt"
            else self.threshold
        )
        return np.full(window, float(limit))

    def calibrate(self, test: LookbackTest, looks_back: bool) -> None:
        """Set the thresholds of a test. Spread, if it is watched, has half of the false alarms."""
        sought = test.sought
        n_sums = test.regime.spread.cusum.size
        expected = self.expected / 2 if n_sums else self.expected
        spread = math.log(STREAM.spread_rate * max(n_sums, 1) * (self.horizon or 1) / expected)
        if self.threshold != "exact":
            limits = self.by_formula(sought.size, sought.window)
            if isinstance(self.threshold, str):
                limits = limits.clip(0)  # a ratio below 0 speaks against the shift
            else:
                spread = self.threshold
            test.set_limits(limits, limits[-1] if looks_back else np.inf, np.inf, spread)
            return
        clumps = clumps_of(sought, self.horizon, looks_back)
        clumps.has_ends = not self.is_run_length
        is_given = test.given is not None
        n_draws = _DRAW_BUDGET / max(len(clumps.bank.taps) * sought.window, 1)
        is_asymptotic = clumps.known and (self.horizon or 0) >= _LONG_SERIES
        column = np.inf
        if is_given and n_draws >= _DRAW_RANGE[0] and not is_asymptotic:
            n_draws = np.clip(n_draws, *_SERIES_DRAWS)
            limit = max(sampled_threshold(clumps, expected, n_draws, self.progress), 0.0)
        elif is_given or len(sought.bank.family) == 1:
            limit = clumps.threshold(expected)
        else:  # half of the false alarms for a shift of all columns, and half for one of any
            limit = clumps.threshold(expected / 2)
            column = clumps.by_column().threshold(expected / 2)
        old = clumps.old_limit(limit) if looks_back else np.inf
        test.set_limits(clumps.limits(limit), old, column, spread)

    def windowed(self, alternative: Alternative, window: int, effort: float = 1.0) -> FloatArray:
        """The thresholds by age of the windowed test, from ``effort`` times the usual draws."""
        if self.threshold != "exact":
            return self.by_formula(alternative.size, window)
        bank = alternative.settled_bank(min(window, self.horizon or window))
        n_columns = len(alternative.model.mean)
        row_cost = len(bank.family) * n_columns * bank.window
        n_draws = effort * np.clip(_DRAW_BUDGET / row_cost, *_DRAW_RANGE)
        clumps = Clumps(bank, np.ones(n_columns), self.horizon, looks_back=False)
        return np.full(window, sampled_threshold(clumps, self.expected, n_draws, self.progress))


def clumps_of(sought: Sought, n_rows: int | None, looks_back: bool) -> Clumps:
    """The scan whose false alarms are to be counted."""
    bank = sought.bank
    if bank.window < sought.window:  # the ages at which false alarms are likely are sampled
        likely = math.ceil(_AMPLE_INFORMATION / sought.size**2)
        bank = bank.resized(min(max(likely, bank.window, _FEWEST_AGES), sought.window))
    return Clumps(bank, sought.settled, n_rows, looks_back)
