"""The predictive distribution of one unit's wear, as simulated futures."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from skchange_graph._typing import FloatArray
from skchange_graph.prognostics.curves import LAWS, wear_curve
from skchange_graph.prognostics.cycle import Cycle
from skchange_graph.prognostics.draws import Draws, antithetic_normal, draw_futures
from skchange_graph.prognostics.regression import Candidates
from skchange_graph.prognostics.settings import FORECAST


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
    def of(cls, cycle: Cycle, lasting: bool, n_futures: int, seed: int) -> "Futures":
        """Futures that follow the candidates in proportion, for ever if ``lasting``."""
        weights = softmax(cycle.candidates.log_weight)
        chosen = np.searchsorted(np.cumsum(weights), (np.arange(n_futures) + 0.5) / n_futures)
        candidates = Candidates._make(field[chosen] for field in cycle.candidates)
        rng = np.random.default_rng(seed)
        draws = draw_futures(candidates, cycle.event_sizes, cycle.has_worn, rng)
        return cls(
            now=cycle.now,
            span=cycle.span,
            step=min(cycle.step, FORECAST.lead_growth),
            offset=cycle.offset,
            scale=cycle.scale,
            law_weights=np.bincount(cycle.candidates.law, weights, len(LAWS)).astype(float),
            draws=draws.lasting() if lasting else draws,
            seed=seed,
        )

    def medians(self, leads: FloatArray) -> FloatArray:
        """The median of the wear at each lead."""
        return self._summarise(leads, [0.5], 0.0)[:, 0]

    def quantiles(self, leads: FloatArray, probabilities: list[float]) -> FloatArray:
        """Of an observation, with its noise; a row for each lead."""
        rng = np.random.default_rng(self.seed + 1)
        noise = self.draws.noise * antithetic_normal(rng, len(self.draws.noise))
        rising = probabilities if self.scale > 0 else [1 - p for p in probabilities]
        return self._summarise(leads, rising, noise)

    def first_passages(self, limit: float) -> FloatArray:
        """The lead at which each future's wear first reaches ``limit``."""
        target = (limit - self.offset) / self.scale
        paths = self._paths()
        start, before = next(paths)
        passages = np.where(before >= target, 0.0, np.inf)
        for stop, after in paths:
            waiting = np.isinf(passages)
            if not waiting.any() or start > FORECAST.longest_lead:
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
        levels = np.column_stack([np.interp(leads, grid, column) for column in quantiles.T])
        return self.offset + self.scale * levels

    def _paths(self) -> Iterator[tuple[float, FloatArray]]:
        """The level of every future at one lead after another."""
        rng = np.random.default_rng(self.seed + 2)
        draws = self.draws
        lead = 0.0
        level = draws.level
        slope = draws.slope
        rate = np.maximum(draws.rate + draws.slope, 0)
        wear_to_change = draws.change_wear
        age = np.zeros(len(level))  # on each future's own clock, which runs at its pace
        curve = np.zeros(len(level))
        while True:
            yield lead, level
            gap = max(lead * FORECAST.lead_growth, self.step)
            lead += gap
            changed = _time_after_change(wear_to_change, rate, gap)
            elapsed = gap + (draws.pace - 1) * changed
            age = age + elapsed

            curve_before = curve
            curve = draws.rate * wear_curve(age, draws.growth, draws.blow_up)
            fastest = FORECAST.fastest_rate * np.maximum(draws.rate, 1)
            rise = np.where(curve > fastest * age, fastest * elapsed, curve - curve_before)
            wiener, wander = _diffusion(draws, elapsed, rng)
            jumps, inflections = _events(draws, elapsed, rng)
            bend = wander + inflections
            rise = np.maximum(rise + (slope + bend / 2) * elapsed, 0)
            rise += _rise_from_knee(draws, rise / gap, lead, gap)

            level = level + rise + jumps + wiener
            slope = slope + bend
            rate = rise / gap
            wear_to_change = wear_to_change - rise - jumps


def _time_after_change(wear_to_change: FloatArray, rate: FloatArray, gap: float) -> FloatArray:
    """How much of the next ``gap`` lies after the change of pace, if wear goes on at ``rate``."""
    changed = np.where(wear_to_change <= 0, gap, 0.0)
    is_due = (wear_to_change > 0) & (wear_to_change < rate * gap)
    changed[is_due] = gap - wear_to_change[is_due] / rate[is_due]
    return changed


def _rise_from_knee(draws: Draws, law_rate: FloatArray, lead: float, gap: float) -> FloatArray:
    """What the knee adds to the law's wear, over the ``gap`` that ends at ``lead``."""
    since_knee = np.maximum(lead - draws.knee_time, 0)
    duration = np.minimum(since_knee, gap)
    e_folds = draws.knee_growth * (since_knee - duration / 2)
    knee_rate = np.exp(np.minimum(e_folds, np.log(FORECAST.fastest_rate)))
    return np.maximum(knee_rate - law_rate, 0) * duration


def _diffusion(
    draws: Draws, elapsed: FloatArray, rng: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """The Gaussian steps of the level and of the slope."""
    root = np.sqrt(elapsed)
    wiener = draws.wiener * root * antithetic_normal(rng, len(root))
    wander = draws.wander * root * antithetic_normal(rng, len(root))
    return wiener, wander


def _events(draws: Draws, elapsed: FloatArray, rng: np.random.Generator) -> FloatArray:
    """The sums of the jumps (first row) and of the inflections, each of exponential size."""
    sizes = np.zeros_like(draws.event_rates)
    if draws.event_rates.any():
        counts = rng.poisson(draws.event_rates * elapsed)
        hit = counts > 0
        sizes[hit] = rng.standard_gamma(counts[hit]) * draws.event_sizes[hit]
    return sizes
