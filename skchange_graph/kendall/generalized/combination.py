"""One permutation test from several scores: plain, within groups of values, and generalized."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from skchange_graph._stats.resampling import resampled_pvalue
from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.kendall.generalized.kernels.pair_signs import scores_within_groups
from skchange_graph.kendall.generalized.levels import (
    Scaled,
    best_distinct,
    clearly_better,
    evidence_for_slope,
    level_partitions,
)
from skchange_graph.kendall.generalized.permutations import Permutations, dense_ranks, standardize
from skchange_graph.kendall.generalized.settings import STATES
from skchange_graph.kendall.generalized.state_search import StateSearch


class Combined(NamedTuple):
    """The soft maximum and the p-value; the direction and the name of the strongest evidence."""

    statistic: float
    pvalue: float
    direction: str
    component: str


def combined_test(
    values: FloatArray,
    times: FloatArray,
    searches: Sequence[StateSearch],
    permutations: Permutations,
) -> Combined:
    """Test by the scores or, where it says more, by the evidence for sloping lines.

    Many states that drift past one another leave no gaps between the values, and no score sees
    them. Their lines do, but are too slow to fit to each permutation. So their Bayes factor gives a
    bound on the p-value, by Markov's inequality.
    """
    combined = _test_scores(values, times, searches, permutations)
    least_pvalue = 1 / (permutations.n_resamples + 1)
    if not combined.pvalue > least_pvalue:
        return combined
    log_evidence, slope = evidence_for_slope(values, times)
    direction = "increasing" if slope > 0 else "decreasing"
    log_bound = math.log(STATES.evidence_discount) - log_evidence
    is_tested = searches[0].alternative in (direction, "two-sided", "mixed")
    if not is_tested or log_bound >= math.log(combined.pvalue):
        return combined
    pvalue = max(math.exp(log_bound), least_pvalue)
    return Combined(combined.statistic, pvalue, direction, "parallel lines")


def _test_scores(
    values: FloatArray,
    times: FloatArray,
    searches: Sequence[StateSearch],
    permutations: Permutations,
) -> Combined:
    """Test by the soft maximum of the standardised scores; each of ``searches`` gives one.

    The groups of values are blind to time, so the permutations share them and the p-value is exact.
    """
    alternative = searches[0].alternative
    ranks = dense_ranks(values)
    time_ranks = dense_ranks(times)

    # Rows are the data, then each permutation. Columns are the scores.
    groups = _groups_of_values(np.sort(values))
    signed = np.column_stack(
        [_scores_within(each, ranks, time_ranks, permutations) for each in (0 * groups, groups)]
    )
    directed = {"increasing": signed, "decreasing": -signed}.get(alternative, np.abs(signed))
    splits = [search.split(ranks, time_ranks) for search in searches]
    generalized = []
    for search, split in zip(searches, splits, strict=True):
        search.warn_if_stopped(split)
        generalized.append(np.append(split.statistic, search.null(permutations)))

    # A soft maximum: a hard one takes few values on short series, and wastes part of the level.
    standard = standardize(np.column_stack([directed, *generalized]))
    peaks = logsumexp(STATES.sharpness * standard, axis=1) / STATES.sharpness

    winner = int(standard[0].argmax())
    if winner >= signed.shape[1]:
        component = "generalized Mann-Kendall"
        direction = splits[winner - signed.shape[1]].direction
    else:
        component = "split by value" if winner else "Mann-Kendall"
        rises = signed[0, winner] >= 0
        direction = "increasing" if rises else "decreasing"
        direction = alternative if alternative in ("increasing", "decreasing") else direction
    if not permutations.n_resamples:
        return Combined(math.nan, math.nan, direction, component)
    return Combined(float(peaks[0]), resampled_pvalue(peaks[0], peaks[1:]), direction, component)


def _groups_of_values(ordered: FloatArray) -> IntArray:
    """The group of each distinct value: one of two, unless the values clearly show more levels."""
    series = Scaled.of(ordered, np.zeros(len(ordered)))
    partitions = level_partitions(series)
    two = partitions[1]
    shown = best_distinct(partitions, series)
    found = clearly_better(shown, two, STATES.clear_blind_gain)
    groups = found.states if found.states.any() else two.states
    _, first_rows = np.unique(ordered, return_index=True)
    return groups[first_rows]


def _scores_within(
    groups: IntArray, ranks: IntArray, time_ranks: IntArray, permutations: Permutations
) -> IntArray:
    """The score of the data, and then that of each permutation."""
    observed = scores_within_groups(ranks[None].astype(np.int32), time_ranks, groups)
    return np.append(observed, _null_within(tuple(groups.tolist()), permutations))


@lru_cache(maxsize=128)
def _null_within(groups: tuple[int, ...], permutations: Permutations) -> IntArray:
    time_ranks = np.array(permutations.time_ranks)
    return scores_within_groups(_drawn_ranks(permutations), time_ranks, np.array(groups))


@lru_cache(maxsize=2)
def _drawn_ranks(permutations: Permutations) -> np.ndarray:
    """(resample, row). The windows of a scan share these, though seldom their groups."""
    draws = np.array([ranks for ranks, _ in permutations], np.int32)
    return draws.reshape(-1, len(permutations.pool))
