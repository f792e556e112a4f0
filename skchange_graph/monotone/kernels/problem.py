"""Gorinevsky's (2007) monotone trend as bounded least squares on steps and hinges.

For m distinct times there are 2 m events. Event 2 i is a step of the level at time i, and event
2 i + 1 a hinge: a rise of the slope from time i on. So events 0 and 1 are the first level, which is
free, and the first slope, which is not negative.
"""

from typing import NamedTuple

import numpy as np

from skchange_graph._compilation import kernel
from skchange_graph._typing import FloatArray, IntArray

STEP, HINGE = 0, 1
FIRST_EVENT = 2


class Problem(NamedTuple):
    """Weighted data, and what the events cost.

    An event of size u costs ``prices[event] * u + ridges[kind] * u**2 / 2``, and is at most
    ``bounds[kind]``. An infinite price bars it. The first state has no ridge and no bound, but
    ``prior``: a quadratic in the form of ``chain``.
    """

    times: FloatArray
    values: FloatArray
    weights: FloatArray
    prices: FloatArray
    ridges: FloatArray
    bounds: FloatArray
    prior: FloatArray

    def priced(self, step: float, hinge: float) -> "Problem":
        """The same problem at other prices; what was barred stays so."""
        prices = np.tile([step, hinge], len(self.times))
        prices[:FIRST_EVENT] = 0
        return self._replace(prices=np.where(np.isinf(self.prices), np.inf, prices))

    def only(self, events: IntArray) -> "Problem":
        """The same data with just these events and the first state, all free of charge."""
        prices = np.full(len(self.prices), np.inf)
        prices[events], prices[:FIRST_EVENT] = 0, self.prices[:FIRST_EVENT]
        return self._replace(prices=prices, ridges=np.zeros(2))

    def mirrored(self) -> "Problem":
        """With both axes reversed, which makes a concave rising trend convex. It has no prior."""
        times = self.times[-1] - self.times[::-1]
        return self._replace(
            times=times, values=-self.values[::-1], weights=self.weights[::-1].copy()
        )

    def squared_error(self, sizes: FloatArray) -> float:
        """The weighted sum of squared residuals."""
        return float(self.weights @ (self.values - trend_of(sizes, self.times)) ** 2)

    def penalty(self, sizes: FloatArray) -> float:
        """What the events cost."""
        events = events_of(sizes)
        amounts = np.abs(sizes[events])
        return float((self.prices[events] + self.ridges[events % 2] * amounts / 2) @ amounts)

    def gains(self, sizes: FloatArray) -> FloatArray:
        """How fast the objective falls as each event grows; a row for each time."""
        pull = np.cumsum((self.weights * (self.values - trend_of(sizes, self.times)))[::-1])[::-1]
        lever = np.append(np.cumsum((pull[1:] * np.diff(self.times))[::-1])[::-1], 0)
        gains = np.column_stack([pull, lever]) - self.prices.reshape(-1, 2)
        gains[1:] -= self.ridges * sizes.reshape(-1, 2)[1:]
        gains[0] += prior_gains(self.prior, sizes[0], sizes[1])
        return gains

    def violation(self, sizes: FloatArray) -> float:
        """How far the optimality conditions fail, as a mean residual. No solver's sums are used."""
        gains, table = self.gains(sizes), sizes.reshape(-1, 2)
        can_fall, can_rise = table > 0, table < self.bounds
        can_fall[0, STEP], can_rise[0] = True, True
        worst = np.maximum(gains[can_rise].max(), -gains[can_fall].min())
        return float(worst / (self.weights.sum() + self.prior[0] + self.prior[2]))


def events_of(sizes: FloatArray) -> IntArray:
    """The events that are present, without the first state."""
    return np.flatnonzero(sizes[FIRST_EVENT:]) + FIRST_EVENT


def unmirrored(sizes: FloatArray, times: FloatArray) -> FloatArray:
    """The sizes that solve a mirrored problem at its ``times``, as those of the original."""
    steps, hinges = sizes.reshape(-1, 2).T
    table = np.zeros((len(times), 2))
    table[0] = -trend_of(sizes, times)[-1], hinges.sum()
    table[1:, STEP], table[1:-1, HINGE] = steps[:0:-1], -hinges[-2:0:-1]
    return table.ravel() + 0.0


@kernel
def trend_of(sizes: FloatArray, times: FloatArray) -> FloatArray:
    """The sum of all events. Each straight piece is drawn from its start, so no error builds up."""
    trend = np.empty(len(times))
    level = slope = 0.0
    start = times[0]
    for row in range(len(times)):
        if sizes[2 * row] or sizes[2 * row + 1]:
            level += slope * (times[row] - start) + sizes[2 * row]
            slope += sizes[2 * row + 1]
            start = times[row]
        trend[row] = level + slope * (times[row] - start)
    return trend


@kernel
def prior_gains(prior: FloatArray, level: float, slope: float) -> tuple[float, float]:
    """How fast the prior's cost falls as the first level and the first slope rise."""
    weight, centre, spread, pull, lever = prior[0], prior[1], prior[2], prior[3], prior[4]
    of_level = pull - weight * (level + centre * slope)
    return of_level, centre * of_level + lever - spread * slope
