"""The parameters of each future: its law and present state, and when that law fails.

No record shows how long its law will hold, however well it fits. Two things end it, independently,
at hazards that have no scale of their own.

- The pace changes by a log-normal factor. A law that has held over the wear W holds over a further
  w with probability W / (W + w): Gott's (1993) rule, in wear. A unit that wears fast thus soon
  leaves what its record can vouch for, although little time has passed.
- A knee comes, at a hazard in proportion to 1 / age. From then on the unit wears at least at its
  mean pace so far, one range in a record's length. In half the futures that pace grows
  exponentially.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri, ndtri_exp

from skchange_graph._typing import FloatArray
from skchange_graph.prognostics.curves import EVENTS, NONE
from skchange_graph.prognostics.regression import Candidates
from skchange_graph.prognostics.settings import FORECAST


class Draws(NamedTuple):
    """The parameters of each future, in units of the record's length and range."""

    level: FloatArray
    rate: FloatArray  # of the curve
    growth: FloatArray
    blow_up: FloatArray
    slope: FloatArray  # the part of the rate that is not the curve's
    noise: FloatArray
    wiener: FloatArray
    wander: FloatArray
    event_rates: FloatArray  # a row for jumps, and one for inflections
    event_sizes: FloatArray
    change_wear: FloatArray  # the further wear after which the pace changes
    pace: FloatArray
    knee_time: FloatArray
    knee_growth: FloatArray

    def lasting(self) -> "Draws":
        """The same futures, with laws that hold for ever."""
        never = np.full(len(self.level), np.inf)
        return self._replace(change_wear=never, knee_time=never)


def draw_futures(
    candidates: Candidates, sizes: FloatArray, has_worn: bool, rng: np.random.Generator
) -> Draws:
    """One future for each of the candidates; ``sizes`` are those of the past events."""
    n = len(candidates.law)
    chi_squared = rng.chisquare(candidates.freedom[::2]).repeat(2)[:n]  # one for each pair
    noise = np.sqrt(candidates.squares / chi_squared)
    rate = _positive_normal(candidates.rate, noise * np.sqrt(candidates.rate_variance), rng)
    level, slope = _state(candidates, rate, noise, rng)

    # Few events say little of their rate and size, so each future draws its own.
    counts = np.count_nonzero(sizes, axis=0)[:, None]
    totals = sizes.sum(axis=0)[:, None]
    goes_on = np.array([candidates.has_jumps > 0, candidates.law == EVENTS])
    event_rates = rng.gamma(counts + (counts > 0) / 2, size=(2, n)) * goes_on
    event_sizes = totals / rng.gamma(counts + 1, size=(2, n))

    can_wear = (candidates.law != NONE) & ((noise > 0) | has_worn)
    knee_time = _stratified(rng, n) ** (-1 / FORECAST.knee_hazard) - 1
    return Draws(
        level=level,
        rate=rate,
        growth=candidates.growth,
        blow_up=candidates.blow_up,
        slope=slope,
        noise=noise,
        wiener=noise * np.sqrt(candidates.wiener_variance),
        wander=noise * np.sqrt(candidates.wander_variance),
        event_rates=event_rates,
        event_sizes=event_sizes,
        change_wear=1 / _stratified(rng, n) - 1,
        pace=FORECAST.median_pace * np.exp(ndtri(_stratified(rng, n))),
        knee_time=np.where(can_wear, knee_time, np.inf),
        knee_growth=_knee_growth(rng, n),
    )


def antithetic_normal(rng: np.random.Generator, n: int) -> FloatArray:
    """Opposite pairs, so that chance hardly moves a median; an odd one out is zero."""
    draws = np.zeros(n)
    draws[1::2] = rng.standard_normal(n // 2)
    draws[:-1:2] = -draws[1::2]
    return draws


def _positive_normal(
    mean: FloatArray, deviation: FloatArray, rng: np.random.Generator
) -> FloatArray:
    """Gaussian draws that are cut off at zero, by inverting their distribution in logarithms."""
    margin = np.divide(mean, deviation, out=np.zeros(len(mean)), where=deviation > 0)
    log_uniform = log_ndtr(antithetic_normal(rng, len(mean)))
    return mean - deviation * ndtri_exp(log_uniform + log_ndtr(margin))


def _state(
    candidates: Candidates, rate: FloatArray, noise: FloatArray, rng: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """The present level and slope given the rate. Their covariance may be singular."""
    n = len(rate)
    covariance = candidates.state_covariance
    level_deviation = np.sqrt(np.maximum(covariance[:, 0, 0], 0))
    tilt = np.divide(
        covariance[:, 0, 1], level_deviation, out=np.zeros(n), where=level_deviation > 0
    )
    slope_deviation = np.sqrt(np.maximum(covariance[:, 1, 1] - tilt**2, 0))
    shared = noise * antithetic_normal(rng, n)
    own = noise * antithetic_normal(rng, n)
    level, slope = candidates.state.T - rate * candidates.state_per_rate.T
    return level + level_deviation * shared, slope + tilt * shared + slope_deviation * own


def _knee_growth(rng: np.random.Generator, n: int) -> FloatArray:
    """Zero for half of the futures, and log-normal for the others."""
    shares = np.maximum(2 * _stratified(rng, n) - 1, 0)
    return FORECAST.median_knee_growth * np.exp(ndtri(shares))


def _stratified(rng: np.random.Generator, n: int) -> FloatArray:
    """The middles of ``n`` equal parts of (0, 1), shuffled."""
    return (rng.permutation(n) + 0.5) / n
