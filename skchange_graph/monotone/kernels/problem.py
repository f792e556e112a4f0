"""Gorinevsky's (2007) monotone trend as bounded least squares on steps and hinges.

For m distinct times there are 2 m events. Event 2 i is a step of the level at time i, and event
2 i + 1 a hinge: a rise of the slope from time i on. So events 0 and 1 are the first level, which is
free, and the first slope, which is not negative. A trend is given by ``sizes``, of shape (2 m,),
which is zero for each event that is absent.
"""

from typing import NamedTuple, TypeVar

import numpy as np
from numba.extending import register_jitable

from skchange_graph._compilation import kernel
from skchange_graph._typing import FloatArray, IntArray

# The kinds of event.
STEP = 0
HINGE = 1
# The events that make up the first state, and the first that changes it.
FIRST_LEVEL = 0
FIRST_SLOPE = 1
FIRST_EVENT = 2

NO_EVENTS = np.zeros(0, dtype=np.int64)

Index = TypeVar("Index", int, IntArray)


@register_jitable
def event_at(row: Index, kind: int) -> Index:
    """The number of the step or hinge at a row."""
    return 2 * row + kind


@register_jitable
def row_of(event: Index) -> Index:
    """The row at which an event happens."""
    return event // 2


@register_jitable
def kind_of(event: Index) -> Index:
    """``STEP`` or ``HINGE``."""
    return event % 2


def by_row(per_event: FloatArray) -> FloatArray:
    """A view of shape (m, 2), indexed by row and kind, of an array indexed by event."""
    return per_event.reshape(-1, 2)


def with_first_state(events: IntArray) -> IntArray:
    """The first level and the first slope, followed by ``events``."""
    return np.concatenate(((FIRST_LEVEL, FIRST_SLOPE), events))


class Quadratic(NamedTuple):
    """A cost of the level a and the slope b at some time::

        weight (a + centre b)² / 2 + spread b² / 2 - pull (a + centre b) - lever b

    For the squared errors of some rows, ``weight`` is their total weight, ``centre`` their mean
    time from then, ``spread`` the weighted sum of squares of their times about it, ``pull`` the
    weighted sum of their values, and ``lever`` that of the values times the centred times.
    """

    weight: float
    centre: float
    spread: float
    pull: float
    lever: float


class Problem(NamedTuple):
    """Weighted data, each of shape (m,), and what the events cost.

    An event of size u costs ``prices[event] * u + ridges[kind] * u**2 / 2``, and is at most
    ``bounds[kind]``. An infinite price bars it. The first state has no ridge and no bound, but
    costs ``prior``.
    """

    times: FloatArray
    values: FloatArray
    weights: FloatArray
    prices: FloatArray
    ridges: FloatArray
    bounds: FloatArray
    prior: Quadratic

    def priced(self, price_by_kind: FloatArray) -> "Problem":
        """The same problem at other prices, (2,) by kind of event; what was barred stays so."""
        prices = np.zeros(len(self.prices))
        by_row(prices)[1:] = price_by_kind  # row 0 is the first state, which is free of charge
        prices[np.isinf(self.prices)] = np.inf
        return self._replace(prices=prices)

    def only(self, events: IntArray) -> "Problem":
        """The same data with just these events and the first state, all free of charge."""
        prices = np.full(len(self.prices), np.inf)
        prices[events] = 0
        prices[:FIRST_EVENT] = self.prices[:FIRST_EVENT]
        return self._replace(prices=prices, ridges=np.zeros(2))

    def mirrored(self) -> "Problem":
        """With both axes reversed, which makes a concave rising trend convex. It has no prior."""
        return self._replace(
            times=self.times[-1] - self.times[::-1],
            values=-self.values[::-1],
            weights=self.weights[::-1].copy(),
        )

    def residuals(self, sizes: FloatArray) -> FloatArray:
        """The values less the trend."""
        return self.values - trend_of(sizes, self.times)

    def squared_error(self, sizes: FloatArray) -> float:
        """The weighted sum of squared residuals."""
        return float(self.weights @ self.residuals(sizes) ** 2)

    def penalty(self, sizes: FloatArray) -> float:
        """What the events cost."""
        events = events_of(sizes)
        amounts = np.abs(sizes[events])
        cost_per_unit = self.prices[events] + self.ridges[kind_of(events)] * amounts / 2
        return float(cost_per_unit @ amounts)

    def gains(self, sizes: FloatArray) -> FloatArray:
        """How fast the objective falls as each event grows, of shape (m, 2)."""
        # A step lifts all later rows alike, and a hinge lifts each by its distance in time.
        of_steps = _sums_to_end(self.weights * self.residuals(sizes))
        of_hinges = np.append(_sums_to_end(of_steps[1:] * np.diff(self.times)), 0)
        gains = np.column_stack([of_steps, of_hinges]) - by_row(self.prices)
        gains[1:] -= self.ridges * by_row(sizes)[1:]
        gains[0] += prior_gains(self.prior, sizes[FIRST_LEVEL], sizes[FIRST_SLOPE])
        return gains

    def violation(self, sizes: FloatArray) -> float:
        """How far the optimality conditions fail, as a mean residual. No solver's sums are used."""
        gains = self.gains(sizes)
        can_rise = by_row(sizes) < self.bounds
        can_rise[0] = True
        can_fall = by_row(sizes) > 0
        can_fall[0, STEP] = True
        worst = np.maximum(gains[can_rise].max(), -gains[can_fall].min())
        return float(worst / (self.weights.sum() + self.prior.weight + self.prior.spread))


def events_of(sizes: FloatArray) -> IntArray:
    """The events that are present, without the first state."""
    return sizes[FIRST_EVENT:].nonzero()[0] + FIRST_EVENT


def unmirrored(sizes: FloatArray, times: FloatArray) -> FloatArray:
    """The sizes that solve a mirrored problem at its ``times``, as those of the original."""
    mirror = by_row(sizes)
    original = np.zeros_like(mirror)
    # The mirror's last state is the original's first.
    original[0, STEP] = -trend_of(sizes, times)[-1]
    original[0, HINGE] = mirror[:, HINGE].sum()
    # A step lies between two rows, and a hinge on one.
    original[1:, STEP] = mirror[1:, STEP][::-1]
    original[1:-1, HINGE] = -mirror[1:-1, HINGE][::-1]
    return original.ravel() + 0.0  # turns -0.0 into 0.0


@kernel
def trend_of(sizes: FloatArray, times: FloatArray) -> FloatArray:
    """The sum of all events. Each straight piece is drawn from its start, so no error builds up."""
    trend = np.empty(len(times))
    level = 0.0
    slope = 0.0
    start = times[0]
    for row in range(len(times)):
        step = sizes[event_at(row, STEP)]
        hinge = sizes[event_at(row, HINGE)]
        if step or hinge:
            level += slope * (times[row] - start) + step
            slope += hinge
            start = times[row]
        trend[row] = level + slope * (times[row] - start)
    return trend


@register_jitable
def prior_gains(prior: Quadratic, level: float, slope: float) -> tuple[float, float]:
    """How fast the prior's cost falls as the first level and the first slope rise."""
    of_level = prior.pull - prior.weight * (level + prior.centre * slope)
    of_slope = prior.centre * of_level + prior.lever - prior.spread * slope
    return of_level, of_slope


def _sums_to_end(terms: FloatArray) -> FloatArray:
    return np.cumsum(terms[::-1])[::-1]
