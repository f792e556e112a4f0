"""Bayesian model averaging over laws of wear (Hoeting, Madigan, Raftery and Volinsky, 1999).

A candidate is a curve, a noise, and the events that it allows. Its weight is its prior times its
marginal likelihood: the product of the densities that it gave each value from those before.
"""

import math

import numpy as np
from scipy.special import logsumexp, stdtr

from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.monotone.kernels.bins import Bins
from skchange_graph.prognostics.curves import CURVES, EVENTS, NONE, Curves
from skchange_graph.prognostics.regression import LEAST_NOISE, Candidates, Noises, no_wear, regress
from skchange_graph.prognostics.settings import FORECAST


def weigh_laws(
    values: FloatArray, times: FloatArray, jumps: IntArray, inflections: IntArray
) -> Candidates:
    """All candidates for rising values of range 1, at three or more times from 0 to 1.

    ``jumps`` and ``inflections`` are the rows at which the monotone trend has them.
    """
    n = len(values)
    most_events = min(FORECAST.most_events, (len(np.unique(times)) - 3) // FORECAST.rows_per_event)
    if len(jumps) + len(inflections) > most_events:
        has_law_of_events = False
        inflections = inflections[:0]
    else:
        has_law_of_events = len(jumps) + len(inflections) > 0
    if len(jumps) > most_events:
        jumps = jumps[:0]
    bins = Bins.of(values, times, FORECAST.n_bins, np.concatenate([jumps, inflections, [n]]))

    # Events are measured backwards, so that they leave the present level and rate alone.
    steps = (bins.starts[:, None] < jumps).astype(float)
    hinges = np.maximum(times[inflections] - bins.times[:, None], 0)
    noises = Noises.of(bins, *_noise_grid(n))
    groups = [
        regress(bins, noises, CURVES, steps[:, :0], 1 - FORECAST.prior_of_addition),
        no_wear(bins, FORECAST.prior_of_plain_law),
    ]
    if len(jumps):
        group = regress(bins, noises, CURVES, steps, FORECAST.prior_of_addition)
        groups.append(group._replace(has_jumps=np.ones_like(group.has_jumps)))
    if has_law_of_events:
        white = Noises.of(bins, np.zeros(1), np.zeros(1), np.ones(1))
        line = Curves.line(EVENTS, 1.0)
        events = np.hstack([steps, hinges])
        groups.append(regress(bins, white, line, events, FORECAST.prior_of_plain_law))
    candidates = Candidates._make(np.concatenate(field) for field in zip(*groups, strict=True))

    # In a long record, Bayes' rule can favour no wear over a significant slope (Lindley's paradox).
    log_weight = candidates.log_weight
    none = candidates.law == NONE
    most_odds = np.log(FORECAST.odds_per_pvalue) + _log_pvalue_of_rise(values, times)
    log_weight[none] = np.minimum(log_weight[none], logsumexp(log_weight[~none]) + most_odds)
    return candidates


def _log_pvalue_of_rise(values: FloatArray, times: FloatArray) -> float:
    """One-sided, of the least-squares slope."""
    correlation = np.corrcoef(values, times)[0, 1]
    ratio = correlation * math.sqrt((len(values) - 2) / max(1 - correlation**2, LEAST_NOISE))
    return math.log(max(stdtr(len(values) - 2, -ratio), np.finfo(float).tiny))


def _noise_grid(n: int) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The variances of the two random processes, and the prior probability of each pair.

    Each runs from hardly visible in the whole record to far above the noise of one row.
    """
    wiener = np.append(0, np.geomspace(10 / n, 100 * n, 7))
    wander = np.append(0, np.geomspace(100 / n, min(100.0 * n**3, 1e10), 5))
    prior = np.outer(_prior_of(wiener), _prior_of(wander))
    return wiener.repeat(len(wander)), np.tile(wander, len(wiener)), prior.ravel()


def _prior_of(variances: FloatArray) -> FloatArray:
    """The first variance is zero, and the others share the prior of an addition."""
    prior = FORECAST.prior_of_addition
    return np.where(variances > 0, prior / (len(variances) - 1), 1 - prior)
