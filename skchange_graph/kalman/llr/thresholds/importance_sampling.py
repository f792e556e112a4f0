"""The threshold whose false alarm probability is as asked, by importance sampling.

A false alarm is the union of events "the ratio for this start and end passes the threshold", each
of known probability. Draw one event, simulate the innovations given that it occurs, and count the S
events that occur with it: the union has probability (sum of probabilities) * E[1 / S]. This is the
estimator of Naiman and Priebe (2001). Its relative error does not grow as alarms get rarer, and
only the rows near the event matter, so its cost does not grow with the length of the series.
"""

import hashlib
import math
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from scipy.optimize import brentq
from scipy.special import chdtri, ndtri_exp

from skchange_graph._compilation import kernel
from skchange_graph._progress import progress_bar
from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.kalman.llr.kernels.matched_filters import (
    NO_ALLOCATION,
    Bank,
    advance_bank,
    twice,
)
from skchange_graph.kalman.llr.thresholds.clumping import Clumps

_WINDOWS_BEFORE, _WINDOWS_AFTER = 3, 2  # events further from the one drawn are all but independent
_ROUNDS = (0.05, 0.1, 1.0)  # shares of the draws: E[1 / S] moves slowly with the threshold
_BATCH_COST = 50_000_000  # products between returns to Python
_MOST_IN_BATCH = 250


@dataclass(frozen=True)
class _Scan:
    """A bank that compares by content, so that equal models share a calibration."""

    clumps: Clumps = field(compare=False)
    digest: bytes


def sampled_threshold(
    clumps: Clumps, expected: float, n_draws: float, progress: bool = True
) -> float:
    """The threshold with ``expected`` bursts of alarms in the scan; for one window, that chance."""
    content = [part.tobytes() for part in (*clumps.bank, clumps.settled)]
    content.append(repr((clumps.n_rows, clumps.looks_back, clumps.has_ends)).encode())
    scan = _Scan(clumps, hashlib.sha256(b"".join(content)).digest())
    return _sampled_threshold(scan, expected, n_draws, progress)


@lru_cache(maxsize=32)
def _sampled_threshold(scan: _Scan, expected: float, n_draws: float, progress: bool) -> float:
    clumps = scan.clumps
    bank = clumps.bank
    n_rows = clumps.n_rows
    window = clumps.bank.window
    counts = np.ones(window) if n_rows is None else (n_rows - np.arange(window)).clip(0.0)
    known = not len(bank.roots)
    free = bank.free()

    def solve(share: float) -> float:
        def excess(limit: float) -> float:
            target = expected
            if n_rows is not None:  # the estimator counts the bursts in one span as one
                n_spans = max(n_rows / ((_WINDOWS_BEFORE + _WINDOWS_AFTER) * window), 1)
                young = max(expected - clumps.from_old_starts(limit), 1e-300)
                target = -n_spans * math.expm1(-young / n_spans)
            chances = clumps.log_chances(limit)
            total = math.log(np.sum(counts * np.exp(chances - chances.max()))) + chances.max()
            return total - min(math.log(target / share), math.log(counts.sum() / 2))

        low = -bank.information.max() - 50 if known and not clumps.looks_back else 0.0
        return brentq(excess, low, 1e4) if excess(low) > 0 else low

    rng = np.random.default_rng(0)
    limit = solve(1.0)
    sizes = [max(int(share * n_draws), 20) for share in _ROUNDS]
    with progress_bar(sum(sizes), "draw", progress) as bar:
        for size in sizes:
            chances = clumps.log_chances(limit)
            weights = (counts * np.exp(chances - chances.max())).ravel()
            families, ages = np.divmod(
                rng.choice(weights.size, size, p=weights / weights.sum()), window
            )
            ends = np.full(size, window - 1) if n_rows is None else rng.integers(ages, n_rows)
            log_tails = chances[families, ages] + np.log1p(-rng.random(size))
            if known:
                scores = -ndtri_exp(log_tails)[:, None]
            else:
                tested = free[:, ages].T & (bank.family == families[:, None])
                scores = rng.normal(size=tested.shape) * tested
                lengths = np.sqrt(chdtri(tested.sum(axis=1), np.exp(log_tails)))
                scores *= (lengths / np.linalg.norm(scores, axis=1))[:, None]
            before = np.minimum(ends, _WINDOWS_BEFORE * window)
            after = np.minimum((n_rows or window) - 1 - ends, _WINDOWS_AFTER * window)
            draws = np.column_stack([families, ages, before, after])
            shape = ((before + after).max() + 1, len(clumps.settled))
            batch = np.clip(_BATCH_COST // (shape[0] * bank.taps.size), 1, _MOST_IN_BATCH)
            limits = twice(clumps.limits(limit))
            total = 0.0
            for part in np.array_split(np.arange(size), -(-size // batch)):
                noise = rng.normal(size=(len(part), *shape))
                _plant_events(bank, noise, draws[part], scores[part])
                work = np.zeros((3, len(bank.family), window))
                total += _sum_of_shares(bank, noise, draws[part], limits, n_rows is None, *work)
                bar.update(len(part))
            limit = solve(total / size)
    # A shift that has not yet reached the observations has ratio 0, which must not alarm.
    return max(limit, 0.0) if known and bank.information[0, 0] < 1e-200 else limit


@kernel
def _plant_events(bank: Bank, noise: FloatArray, draws: IntArray, scores: FloatArray) -> None:
    """Bend each draw's noise to give its event the standardised scores drawn.

    Those are the noise along orthonormal directions, so the rest of it keeps its distribution.
    """
    for draw in range(len(draws)):
        family = draws[draw, 0]
        age = draws[draw, 1]
        end = draws[draw, 2]
        white = noise[draw, end - age : end + 1]
        found = np.zeros(len(bank.family))
        for tap in range(len(bank.taps)):
            for step in range(age + 1):
                found[bank.tap_places[tap, 0]] += (
                    bank.taps[tap, step] * white[step, bank.tap_places[tap, 1]]
                )
        missing = scores[draw].copy()
        sizes = np.zeros(len(found))
        if not len(bank.roots):
            root = max(bank.information[0, age], 1e-300) ** -0.5
            sizes[0] = root * (missing[0] - root * found[0])
        for entry in range(len(bank.roots)):
            p = bank.root_places[entry, 0]
            other = bank.root_places[entry, 1]
            missing[p] -= bank.roots[entry, age] * found[other]
        for entry in range(len(bank.roots)):
            p = bank.root_places[entry, 0]
            other = bank.root_places[entry, 1]
            if bank.family[p] == family:
                sizes[other] += bank.roots[entry, age] * missing[p]
        for tap in range(len(bank.taps)):
            for step in range(age + 1):
                white[step, bank.tap_places[tap, 1]] += (
                    bank.taps[tap, step] * sizes[bank.tap_places[tap, 0]]
                )


@kernel(**NO_ALLOCATION)
def _sum_of_shares(
    bank: Bank,
    noise: FloatArray,
    draws: IntArray,
    limits: FloatArray,
    one_end: bool,
    score: FloatArray,
    z: FloatArray,
    ratio: FloatArray,
) -> float:
    """The sum of 1 / S."""
    window = score.shape[1]
    total = 0.0
    for draw in range(len(draws)):
        end = draws[draw, 2]
        n_events = 0
        first = -1
        for row in range(end + draws[draw, 3] + 1):
            first = first + 1 if first + 1 < window else 0
            advance_bank(bank, first, noise[draw, row], score, z, ratio)
            for family in range(0 if one_end and row < end else len(limits)):
                ratios = ratio[family]
                bounds = limits[family, first:]
                n_events += ratios[0] > bounds[0]
                born = max(window - row, 1)  # slots are filled from the last one down
                ratios = ratios[born:]
                bounds = bounds[born:]
                for slot in range(len(ratios)):
                    n_events += ratios[slot] > bounds[slot]
        total += 1 / max(n_events, 1)
    return total
