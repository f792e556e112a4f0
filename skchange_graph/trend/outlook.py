"""Simulated futures of a monotone trend: its last state, and events like those of its past."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from skchange_graph.base.typing import FloatArray, IntArray
from skchange_graph.trend.events import merged_events
from skchange_graph.trend.fitting import MonotoneTrendResult

_MAX_EVENTS = 10_000  # a future that has not reached a limit after so many is taken never to


@dataclass(frozen=True, eq=False)
class Outlook:
    """What a fit says of the future, mirrored by ``sign`` so that it rises.

    Leads are times since ``now``, the last observation. ``counts`` and ``mean_sizes`` are those of
    the jumps and the inflections during ``span``.
    """

    sign: float
    now: float
    level: float
    slope: float
    covariance: FloatArray
    noise: float
    freedom: int
    span: float
    counts: FloatArray
    mean_sizes: FloatArray
    n_futures: int
    seed: int

    @classmethod
    def of(
        cls,
        fit: MonotoneTrendResult,
        rival: MonotoneTrendResult,
        times: FloatArray,
        rows: IntArray,
        n_futures: int,
        seed: int,
    ) -> "Outlook":
        """From a fit of the observed ``rows``; how far a ``rival`` differs adds to the doubt."""
        sign, last = 1.0 if fit.direction == "increasing" else -1.0, rows[-1]
        sizes = np.abs([event[1:] for event in merged_events(fit, rows)]).reshape(-1, 2)
        counts = np.count_nonzero(sizes, axis=0)
        doubt = [fit.trend[last] - rival.trend[last], fit.slope[last] - rival.slope[last]]
        return cls(
            sign=sign,
            now=float(times[last]),
            level=sign * float(fit.trend[last]),
            slope=sign * float(fit.slope[last]),
            covariance=fit.last_covariance + np.outer(doubt, doubt),
            noise=fit.noise,
            freedom=max(len(rows) - 2 - int(counts.sum()), 1),
            span=float(times[last] - times[rows[0]]) or 1.0,
            counts=counts,
            mean_sizes=sizes.sum(axis=0) / np.maximum(counts, 1),
            n_futures=n_futures,
            seed=seed,
        )

    def line(self, leads: FloatArray) -> FloatArray:
        """The trend carried forward at its last slope."""
        return self.sign * (self.level + self.slope * leads)

    def quantiles(self, leads: FloatArray, probabilities: list[float]) -> FloatArray:
        """Of an observation at each of the ascending leads; a row for each."""
        quantiles, futures = np.empty((len(leads), len(probabilities))), self._futures()
        errors = self.noise * np.random.default_rng(self.seed + 1).standard_t(
            self.freedom, self.n_futures
        )
        pieces = [next(futures)]
        for i, lead in enumerate(leads):
            while pieces[-1][1].min() <= lead:
                pieces.append(next(futures))
            pieces = [piece for piece in pieces if piece[1].max() > lead]
            start, stop, level, slope = np.stack(pieces, axis=1)
            trend = np.sum(
                level + slope * (lead - start), axis=0, where=(start <= lead) & (lead < stop)
            )
            quantiles[i] = np.quantile(self.sign * (trend + errors), probabilities)
        return quantiles

    def crossing(self, limit: float) -> float:
        """The lead at which the line reaches ``limit``."""
        return float(_time_to_rise(np.array(self.sign * limit - self.level), np.array(self.slope)))

    def crossings(self, limit: float) -> FloatArray:
        """The lead at which each future reaches ``limit``."""
        leads = np.full(self.n_futures, np.inf)
        for _, (start, stop, level, slope) in zip(
            range(_MAX_EVENTS), self._futures(), strict=False
        ):
            arrival = start + _time_to_rise(self.sign * limit - level, slope)
            leads = np.minimum(leads, np.where(arrival <= stop, arrival, np.inf))
            if (leads <= stop).all():
                break
        return leads

    def _futures(self) -> Iterator[FloatArray]:
        """One straight piece of every future after another: starts, stops, levels and slopes."""
        rng, n = np.random.default_rng(self.seed), self.n_futures
        deviations = np.sqrt(self.covariance.diagonal())
        correlation = self.covariance[0, 1] / (deviations.prod() or np.inf)
        shared, own = rng.normal(size=(2, n)) * np.sqrt(
            self.freedom / rng.chisquare(self.freedom, n)
        )
        level = self.level + deviations[0] * shared
        tilt = correlation * shared + np.sqrt(max(1 - correlation**2, 0)) * own
        slope, start = np.maximum(self.slope + deviations[1] * tilt, 0), np.zeros(n)
        if not self.counts.any():
            yield np.array([start, start + np.inf, level, slope])
            return
        # Few events say little of their rate and size, so each future draws its own.
        rates = rng.gamma(self.counts + (self.counts > 0) / 2, 1 / self.span, (n, 2))
        scales = self.counts * self.mean_sizes / rng.gamma(self.counts + 1, size=(n, 2))
        while True:
            wait = rng.exponential(1 / rates.sum(axis=1))
            yield np.array([start, start + wait, level, slope])
            is_jump = rng.random(n) * rates.sum(axis=1) < rates[:, 0]
            jump, inflection = rng.exponential(scales).T
            start, level = start + wait, level + slope * wait + jump * is_jump
            slope = slope + inflection * ~is_jump


def _time_to_rise(distance: FloatArray, slope: FloatArray) -> FloatArray:
    time = np.divide(distance, slope, out=np.full(distance.shape, np.inf), where=slope > 0)
    return np.where(distance <= 0, 0.0, time)
