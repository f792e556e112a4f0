"""From the detector's options to the thresholds of a stream."""

import math
from typing import NamedTuple

import numpy as np

from skchange_graph._typing import FloatArray
from skchange_graph.kalman.llr.model_stream import ModelStream
from skchange_graph.kalman.llr.stream import Stream
from skchange_graph.kalman.llr.thresholds import approximations
from skchange_graph.kalman.llr.thresholds.clumping import Clumps
from skchange_graph.kalman.llr.thresholds.importance_sampling import sampled_threshold
from skchange_graph.kalman.llr.windowed import Alternative

# The number of draws is a budget over the cost of a row, which is the size of the signatures.
_DRAW_BUDGET = 1_000_000
_DRAW_RANGE = (200, 20_000)
_SERIES_DRAWS = (1000, 10_000)  # which give alpha to 10% and to 3% of itself
_LONG_SERIES = 200_000  # rows, in which the clumping heuristic for a known shift is as accurate
_MANY_COLUMNS = 10  # from here, a shift of one column needs a third less evidence if tested alone
# Half of this holds alpha on simulated local levels of 300 to 1,000 rows. The rest is for real
# sensors, which wander less evenly; it was chosen on the runs of a pump.
_WANDER_WIDENING = 0.5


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

    def calibrate(self, stream: Stream, looks_back: bool) -> None:
        """Set the thresholds of a stream."""
        if self.threshold != "exact":
            limits = self.by_formula(stream.size, stream.window)
            # A ratio below 0 speaks against the shift.
            limits = limits.clip(0) if isinstance(self.threshold, str) else limits
            stream.set_limits(limits, limits[-1] if looks_back else np.inf)
            return
        clumps = stream.clumps(self.horizon, looks_back)
        clumps.has_ends = not self.is_run_length
        n_draws = _DRAW_BUDGET / max(len(clumps.bank.taps) * stream.window, 1)
        asymptotic = clumps.known and (self.horizon or 0) >= _LONG_SERIES
        if isinstance(stream, ModelStream) and n_draws >= _DRAW_RANGE[0] and not asymptotic:
            n_draws = np.clip(n_draws, *_SERIES_DRAWS)
            limit = max(sampled_threshold(clumps, self.expected, n_draws, self.progress), 0.0)
        elif isinstance(stream, ModelStream) or len(stream.bank.family) < _MANY_COLUMNS:
            limit = clumps.threshold(self.expected)
        else:  # half of the false alarms for a shift of all columns, and half for one of any
            limit = clumps.threshold(self.expected / 2)
            stream.scan.status["column_limit"] = clumps.by_column().threshold(self.expected / 2)
        # Where a level wanders under noise, the ratio rests on a gain that is only estimated.
        gains = stream.noise.columns["gain"]
        widening = 1 + _WANDER_WIDENING * float(np.mean((gains > 0) & (gains < 1)))
        stream.scan.status["column_limit"] *= widening
        limit *= widening
        stream.set_limits(clumps.limits(limit), clumps.old_limit(limit) if looks_back else np.inf)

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
