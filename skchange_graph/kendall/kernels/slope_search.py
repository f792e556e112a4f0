"""Inverting a rank test: the slope at which the residuals stop trending upwards."""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from skchange_graph._progress import progress_bar
from skchange_graph.kendall.kernels.record import Record
from skchange_graph.kendall.kernels.score import SHORT_SERIES
from skchange_graph.kendall.kernels.slope_selection import all_slopes

_TOLERANCE = 1e-9  # of a long record's slope, as a share of its range over its duration
_BRACKET_GROWTH = 16.0
_LEAST_SHARE = 0.1  # of the bracket that a step cuts off, however flat the function is


class SlopeSearch:
    """Finds where a falling function of the trial slope stops being positive.

    The ranks of the residuals change only at the slope of a pair. A short record is searched over
    those slopes, which is exact; a long one is searched by Brent's method. Zero is tried first, so
    that an interval excludes it exactly when the test rejects.
    """

    def __init__(self, record: Record) -> None:
        values = record.values
        times = record.times
        self.scale = float((np.ptp(values) or np.abs(values).max() or 1.0) / np.ptp(times))
        gaps = np.diff(times)
        self.steepest = 2 * self.scale * float(np.ptp(times) / gaps[gaps > 0].min())
        self.slopes = None
        if len(values) <= SHORT_SERIES:
            self.slopes = np.unique(np.append(all_slopes(values, times, record.groups), 0.0))

    def crossing(self, excess: Callable[[float], float]) -> float:
        """The slope below which ``excess`` is positive; infinite if it always or never is."""
        sign = 1 if (at_zero := excess(0.0)) > 0 else -1
        if self.slopes is None:
            return self._by_brent(excess, sign, at_zero)
        # Entry i of the search stands for the slopes between slopes[i] and slopes[i + 1].
        zero = int(np.searchsorted(self.slopes, 0.0))
        last = len(self.slopes) - 1
        low = zero if sign > 0 else 0
        high = last if sign > 0 else zero
        at_low = at_zero if sign > 0 else math.nan
        at_high = math.nan if sign > 0 else at_zero
        while low < high:
            # A score is nearly linear in the rank of the slope, so interpolation beats halving.
            share = at_low / (at_low - at_high)
            share = 0.5 if math.isnan(share) else min(max(share, _LEAST_SHARE), 1 - _LEAST_SHARE)
            middle = min(max(int(low - 1 + share * (high - low + 1) + 0.5), low), high - 1)
            found = excess((self.slopes[middle] + self.slopes[middle + 1]) / 2)
            if found > 0:
                low = middle + 1
                at_low = found
            else:
                high = middle
                at_high = found
        is_outermost = low == (last if sign > 0 else 0)
        if is_outermost and (excess(sign * self.steepest) > 0) == (sign > 0):
            return sign * math.inf
        return float(self.slopes[low])

    def _by_brent(self, excess: Callable[[float], float], sign: int, at_zero: float) -> float:
        known = {0.0: at_zero}
        with progress_bar(0, "trial slope") as bar:

            def nonzero(slope: float) -> float:
                if slope not in known:
                    known[slope] = excess(slope)
                    bar.update()
                return known[slope] or -math.ulp(1.0)

            near = 0.0
            far = sign * self.scale
            while nonzero(far) * sign > 0:
                if abs(far) >= self.steepest:
                    return sign * math.inf
                near = far
                far = far * _BRACKET_GROWTH
            slope = brentq(nonzero, near, far, xtol=_TOLERANCE * self.scale, maxiter=500)
        return float(slope) if abs(slope) > 2 * _TOLERANCE * self.scale else 0.0
