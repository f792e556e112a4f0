"""The predictive distribution of one unit's wear, as simulated futures.

Each future draws a law, its parameters and the present state from the posterior of ``laws``. No
record shows how long its law will hold. So a law that has held for a time T lasts a further L with
probability T / (T + L) (Gott, 1993). Wear then goes on at its law's pace or at the unit's mean pace
so far, whichever is faster, times exp(z / 2), where z is standard Gaussian. Where z > 0 a new fault
also sets in, at a rate of exp(4 z s / T) - 1 ranges of the record per T, a time s after the
change. Half the changes slow the wear, so they leave a steady unit's median alone.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri_exp, softmax

from skchange_graph._typing import FloatArray
from skchange_graph.monotone.events import merged_events
from skchange_graph.monotone.fitting import MonotoneTrendResult
from skchange_graph.prognostics import laws
from skchange_graph.prognostics.laws import Candidates, wear_curve

# Chosen for about 80% coverage or more on each simulated law of benchmarks/experiments/monotone.py.
_PACE_DEVIATION = 0.5
_RUNAWAY = 4.0
_MOST_RUNAWAY = 4.0  # in e-folds
# Shares of the lead by which it grows, up to and past so many record lengths. A future is straight
# between these leads.
_FINE_STEP = 0.1
_COARSE_STEP = 0.5
_FAR = 5.0
_FRESH_TIMES = 8  # with fewer readings since a reset, earlier cycles tell the pace better
_LONGEST_LEAD = 1e6  # record lengths; a future that has not arrived by then never does
_FASTEST = 1000.0  # times the present or mean rate; keeps a future finite past any real limit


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
    mean_rate: FloatArray
    change_time: FloatArray
    pace: FloatArray
    runaway: FloatArray


@dataclass(frozen=True, eq=False)
class Futures:
    """Futures from ``now``, the last observation. A value is ``offset + scale * level``.

    ``span`` is the length of the record since the last reset, and ``step`` the shortest lead that
    is resolved, as a share of it.
    """

    now: float
    span: float
    step: float
    offset: float
    scale: float
    law_weights: FloatArray
    draws: Draws
    seed: int

    @classmethod
    def of(
        cls,
        values: FloatArray,
        times: FloatArray,
        fit: MonotoneTrendResult,
        law: str,
        lasting: bool,
        n_futures: int,
        seed: int,
    ) -> "Futures":
        """From one column and its trend, under one ``law`` or "auto", ``lasting`` or not."""
        seen = np.flatnonzero(~np.isnan(values))
        resets = np.flatnonzero(fit.resets)
        rows = seen[seen >= resets.max(initial=0)]
        last = rows[-1]
        n_times = len(np.unique(times[rows]))
        within = ~np.isin(seen[1:], resets)
        duration = float(np.diff(times[seen]) @ within)
        mean_rate = np.diff(fit.trend[seen]) @ within / (duration or 1.0)
        if fresh := len(resets) > 0 and n_times < _FRESH_TIMES:
            span = duration / len(resets)
            spread = np.ptp(values[seen])
            offset = np.mean(values[rows] + mean_rate * (times[last] - times[rows]))
            slope = mean_rate
            covariance = np.diag([fit.noise**2 / len(rows), 0])
        else:
            span = np.ptp(times[rows])
            spread = np.ptp(values[rows])
            offset = fit.trend[last]
            slope = fit.slope[last]
            covariance = fit.last_covariance
        step = float(np.ptp(times[seen])) / (len(seen) - 1) or 1.0
        span = float(span) or step
        sign = 1 if fit.direction == "increasing" else -1
        scale = sign * float(spread or 1.0)
        units = np.array([1, span]) / scale

        events = merged_events(fit.jumps[rows], fit.inflections[rows])
        # That wear has slowed is no promise that it will again.
        sizes = np.maximum(np.reshape([event[1:] for event in events], (-1, 2)) * units, 0)
        freedom = max(len(seen if fresh else rows) - 2 - int(np.count_nonzero(sizes)), 1)
        variance = (fit.noise / scale) ** 2
        state = np.array([0, slope * units[1]])
        covariance = covariance * np.outer(units, units) / (variance or 1.0)
        candidates = laws.steady_candidate(
            laws.EVENTS, state, covariance, variance * freedom, freedom
        )
        if law != "events" and n_times >= 3 and spread and not fresh:
            ages = (times[rows] - times[rows[0]]) / span
            places = (np.flatnonzero(changes[rows]) for changes in (fit.jumps, fit.inflections))
            weighed = laws.weigh_laws((values[rows] - offset) / scale, ages, *places)
            # The trend's own end, unlike a regression on its events, meets its constraints.
            for field, value in zip(weighed[1:], candidates[1:], strict=True):
                field[weighed.law == laws.EVENTS] = value
            if law != "auto":
                weighed.log_weight[weighed.law != laws.LAWS.index(law)] = -np.inf
            candidates = weighed

        weights = softmax(candidates.log_weight)
        rng = np.random.default_rng(seed)
        chosen = np.searchsorted(np.cumsum(weights), (np.arange(n_futures) + 0.5) / n_futures)
        drawn = Candidates._make(field[chosen] for field in candidates)
        draws = _draw(drawn, sizes, mean_rate * units[1], rng)
        if lasting:
            draws = draws._replace(change_time=np.full(n_futures, np.inf))
        law_weights = np.bincount(candidates.law, weights, len(laws.LAWS)).astype(float)
        step = min(step / span, 0.1)
        return cls(float(times[last]), span, step, float(offset), scale, law_weights, draws, seed)

    def medians(self, leads: FloatArray) -> FloatArray:
        """The median of the wear at each lead."""
        return self._summarise(leads, [0.5], 0.0)[:, 0]

    def quantiles(self, leads: FloatArray, probabilities: list[float]) -> FloatArray:
        """Of an observation, with its noise; a row for each lead."""
        noise = self.draws.noise * _normal(np.random.default_rng(self.seed + 1), len(self.draws[0]))
        rising = probabilities if self.scale > 0 else [1 - p for p in probabilities]
        return self._summarise(leads, rising, noise)

    def first_passages(self, limit: float) -> FloatArray:
        """The lead at which each future's wear first reaches ``limit``."""
        target = (limit - self.offset) / self.scale
        paths = self._paths()
        start, before = next(paths)
        passages = np.where(before >= target, 0.0, np.inf)
        for stop, after in paths:
            if not (waiting := np.isinf(passages)).any() or start > _LONGEST_LEAD:
                break
            new = np.flatnonzero(waiting & (after >= target))
            share = (target - before[new]) / (after[new] - before[new])
            passages[new] = start + (stop - start) * share
            start = stop
            before = after
        return passages * self.span

    def _summarise(
        self, leads: FloatArray, probabilities: list[float], noise: FloatArray | float
    ) -> FloatArray:
        n = len(self.draws.level)
        longest = leads.max(initial=0) / self.span
        ranks = np.array(probabilities) * (n - 1)
        order = np.arange(n)
        grid = []
        table = []
        for lead, level in self._paths():
            grid.append(lead * self.span)
            table.append(np.interp(ranks, order, np.sort(level + noise)))
            if lead >= longest:
                break
        quantiles = np.array(table)
        upper = np.greater_equal(probabilities, 0.5)  # only chance could make these fall
        quantiles[:, upper] = np.maximum.accumulate(quantiles[:, upper])
        return self.offset + self.scale * np.column_stack(
            [np.interp(leads, grid, column) for column in quantiles.T]
        )

    def _paths(self) -> Iterator[tuple[float, FloatArray]]:
        """The level of every future at one lead after another."""
        rng = np.random.default_rng(self.seed + 2)
        d = self.draws
        n = len(d.level)
        lead = 0.0
        level = d.level
        slope = d.slope
        age = np.zeros(n)
        curve = np.zeros(n)
        has_events = d.event_rates.any()
        is_random = (d.wiener + d.wander).any()
        fastest = _FASTEST * np.maximum(d.rate, d.mean_rate)
        while True:
            yield lead, level
            gap = max(lead * (_FINE_STEP if lead < _FAR else _COARSE_STEP), self.step)
            lead += gap
            changed = np.clip(lead - d.change_time, 0, gap)
            elapsed = gap + (d.pace - 1) * changed  # on each future's own clock
            age = age + elapsed
            before = curve
            curve = d.rate * wear_curve(age, d.growth, d.blow_up)
            rise = np.zeros(n)
            bend = np.zeros(n)
            if is_random:
                rise, bend = (
                    sd * _normal(rng, n) * np.sqrt(elapsed) for sd in (d.wiener, d.wander)
                )
            if has_events:
                counts = rng.poisson(d.event_rates * elapsed)
                sizes = np.zeros((2, n))
                hit = counts > 0
                sizes[hit] = rng.standard_gamma(counts[hit]) * d.event_sizes[hit]
                rise = rise + sizes[0]
                bend = bend + sizes[1]
            smooth = np.where(curve > fastest * age, fastest * elapsed, curve - before)
            smooth = np.maximum(smooth + (slope + bend / 2) * elapsed, 0)
            shortfall = np.maximum(d.mean_rate - smooth / elapsed, 0)
            since = np.maximum(lead - d.change_time - changed / 2, 0)
            fault = np.expm1(np.minimum(d.runaway * since, _MOST_RUNAWAY))
            level = level + smooth + rise + (shortfall * d.pace + fault) * changed
            slope = slope + bend


def _draw(c: Candidates, sizes: FloatArray, mean_rate: float, rng: np.random.Generator) -> Draws:
    """One future for each of the candidates ``c``; ``sizes`` are those of the past events."""
    n = len(c.law)
    noise = np.sqrt(c.squares / _paired(rng.chisquare(c.freedom)))
    deviation = noise * np.sqrt(c.rate_variance)
    margin = np.divide(c.rate, deviation, out=np.zeros(n), where=deviation > 0)
    rate = c.rate - deviation * ndtri_exp(log_ndtr(_normal(rng, n)) + log_ndtr(margin))  # above 0
    (of_level, mixed), (_, of_slope) = np.moveaxis(c.state_covariance, 0, -1)
    shared = noise * _normal(rng, n)
    own = noise * _normal(rng, n)
    root = np.sqrt(np.maximum(of_level, 0))
    tilt = np.divide(mixed, root, out=np.zeros(n), where=root > 0)
    level, slope = c.state.T - rate * c.state_per_rate.T
    slope = slope + tilt * shared + np.sqrt(np.maximum(of_slope - tilt**2, 0)) * own

    # Few events say little of their rate and size, so each future draws its own.
    counts = np.count_nonzero(sizes, axis=0)[:, None]
    totals = sizes.sum(axis=0)[:, None]
    applies = np.array([c.has_jumps > 0, c.law == laws.EVENTS])
    return Draws(
        level=level + root * shared,
        rate=rate,
        growth=c.growth,
        blow_up=c.blow_up,
        slope=slope,
        noise=noise,
        wiener=noise * np.sqrt(c.wiener_variance),
        wander=noise * np.sqrt(c.wander_variance),
        event_rates=rng.gamma(counts + (counts > 0) / 2, size=(2, n)) * applies,
        event_sizes=totals / rng.gamma(counts + 1, size=(2, n)),
        mean_rate=np.where(c.law == laws.NONE, 0, mean_rate - totals[0] * applies[0]),
        change_time=_paired(rng.pareto(1, n)),
        pace=np.exp(_PACE_DEVIATION * (z := _normal(rng, n))),
        runaway=_RUNAWAY
        * np.maximum(z, 0)
        * (c.law != laws.NONE)
        * ((noise > 0) | (mean_rate > 0)),
    )


def _paired(draws: FloatArray) -> FloatArray:
    """The same draw for both futures of an antithetic pair."""
    return draws[::2].repeat(2)[: len(draws)]


def _normal(rng: np.random.Generator, n: int) -> FloatArray:
    """Antithetic pairs, so that chance hardly moves a median; an odd one out is zero."""
    draws = np.zeros(n)
    draws[1::2] = rng.standard_normal(n // 2)
    draws[:-1:2] = -draws[1::2]
    return draws
