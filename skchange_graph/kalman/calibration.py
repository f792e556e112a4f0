"""The threshold whose false alarm probability is as asked, by importance sampling.

A false alarm is the union of events "the ratio for this start and end passes the threshold", each
of known probability. Draw one event, simulate the innovations given that it occurs, and count the S
events that occur with it: the union has probability (sum of probabilities) * E[1 / S]. This is the
estimator of Naiman and Priebe. Its relative error does not grow as alarms get rarer, and only the
rows near the event matter, so its cost does not grow with the length of the series.
"""

import math

import numpy as np
from scipy.optimize import brentq
from scipy.special import chdtrc, chdtri, log_ndtr, logsumexp, ndtri_exp

from skchange_graph.base.compilation import kernel
from skchange_graph.base.typing import FloatArray, IntArray
from skchange_graph.kalman.evidence import Evidence, add_innovation

_WINDOWS_BEFORE, _WINDOWS_AFTER = 3, 2
_DRAW_BUDGET = 1_000_000  # over the cost of a row, which is the size of the signatures
_DRAW_RANGE = (200, 20_000)
_ROUNDS = (0.05, 0.1, 1.0)  # shares of the draws: E[1 / S] moves slowly with the threshold
_BATCH = 250


def counted_bursts(expected: float, n_rows: int, window: int) -> float:
    """What the estimator makes of ``expected`` bursts of alarms: those in one span count as one."""
    n_spans = max(n_rows / ((_WINDOWS_BEFORE + _WINDOWS_AFTER) * window), 1)
    return -n_spans * math.expm1(-expected / n_spans)


def exact_threshold(settled: Evidence, n_rows: int | None, target: float, effort: float) -> float:
    """The threshold with ``target`` bursts in ``n_rows``; for None, that chance in a window."""
    n_free, window = len(settled.root), len(settled.ratio)
    information = np.maximum(settled.information[0, 0], 1e-300)
    counts = np.ones(window) if n_rows is None else n_rows - np.arange(window, dtype=float)
    n_draws = effort * np.clip(_DRAW_BUDGET / settled.signature.size, *_DRAW_RANGE)

    def log_chances(limit: float) -> FloatArray:
        if n_free:
            return np.full(window, math.log(max(chdtrc(n_free, 2 * max(limit, 0)), 1e-300)))
        return log_ndtr(-(limit + information / 2) / np.sqrt(information))

    def solve(share: float) -> float:
        goal = min(math.log(target / share), math.log(counts.sum() / 2))
        low = 0.0 if n_free else -information.max() - 50
        return brentq(lambda limit: logsumexp(log_chances(limit), b=counts) - goal, low, 1e4)

    rng, limit = np.random.default_rng(0), solve(1.0)
    for share in _ROUNDS:
        size, chances = max(int(share * n_draws), 20), log_chances(limit)
        weights = counts * np.exp(chances - chances.max())
        ages = rng.choice(window, size, p=weights / weights.sum())
        ends = np.full(size, window - 1) if n_rows is None else rng.integers(ages, n_rows)
        log_tails = chances[ages] + np.log1p(-rng.random(size))
        if n_free:
            scores = rng.normal(size=(size, n_free))
            lengths = np.sqrt(chdtri(n_free, np.exp(log_tails)))
            scores *= (lengths / np.linalg.norm(scores, axis=1))[:, None]
        else:
            scores = -ndtri_exp(log_tails)[:, None]
        before = np.minimum(ends, _WINDOWS_BEFORE * window)
        after = np.minimum((n_rows or window) - 1 - ends, _WINDOWS_AFTER * window)
        draws = np.column_stack([ages, before, after])
        shape = ((before + after).max() + 1, settled.signature.shape[1])
        total = 0.0
        for part in np.array_split(np.arange(size), -(-size // _BATCH)):
            noise = rng.normal(size=(len(part), *shape))
            total += _sum_of_shares(
                settled, noise, draws[part], scores[part], limit, n_rows is None
            )
        limit = solve(total / size)
    # A shift that has not yet reached the observations has ratio 0, which must not alarm.
    return max(limit, 0.0) if information[0] < 1e-200 else limit


@kernel
def _sum_of_shares(
    settled: Evidence,
    noise: FloatArray,
    draws: IntArray,
    scores: FloatArray,
    limit: float,
    one_end: bool,
) -> float:
    """The sum of 1 / S, once each draw's noise is bent to give its event the score drawn."""
    n_free, window, d = len(settled.root), len(settled.ratio), noise.shape[2]
    n_tested = scores.shape[1]
    basis = np.empty((window, d))
    total = 0.0
    for draw in range(len(draws)):
        age, end, white = draws[draw, 0], draws[draw, 1], noise[draw]
        for p in range(n_tested):  # each score is the noise along one of orthonormal directions
            missing = scores[draw, p]
            for step in range(age + 1):
                for i in range(d):
                    basis[step, i] = 0.0
                    for other in range(p + 1):
                        scale = (
                            settled.root[p, other, age]
                            if n_free
                            else settled.information[0, 0, age] ** -0.5
                        )
                        basis[step, i] += scale * settled.signature[other, i, step]
                    missing -= basis[step, i] * white[end - age + step, i]
            for step in range(age + 1):
                for i in range(d):
                    white[end - age + step, i] += missing * basis[step, i]
        n_events = 0
        for row in range(end + draws[draw, 2] + 1):
            add_innovation(settled, n_free, white[row])
            for other_age in range(0 if one_end and row < end else min(row + 1, window)):
                n_events += settled.ratio[other_age] > limit
        total += 1 / max(n_events, 1)
    return total
