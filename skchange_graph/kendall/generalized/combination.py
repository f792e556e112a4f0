"""One permutation test from several scores: plain, within groups of values, and generalized."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp
from scipy.stats import rankdata

from skchange_graph._stats.resampling import resampled_pvalue
from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.kendall.generalized.levels import (
    Scaled,
    best_distinct,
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

    The groups of values and their weights are blind to time, so the permutations share them and
    the p-value is exact.
    """
    alternative = searches[0].alternative
    ranks = dense_ranks(values)
    time_ranks = dense_ranks(times)
    scores_by_rank, group_weights = _scores_within_groups(np.sort(values))

    # Rows are the data, then each permutation. Columns are the scores.
    plain_search = StateSearch("increasing", "exact", n_states=1)
    plain = np.append(
        plain_search.split(ranks, time_ranks).statistic, plain_search.null(permutations)
    )
    time_totals = np.vstack([_time_totals(ranks, time_ranks), _null_time_totals(permutations)])
    signed = np.column_stack([plain, time_totals @ scores_by_rank])
    directed = {"increasing": signed, "decreasing": -signed}.get(alternative, np.abs(signed))
    splits = [search.split(ranks, time_ranks) for search in searches]
    generalized = []
    for search, split in zip(searches, splits, strict=True):
        search.warn_if_stopped(split)
        generalized.append(np.append(split.statistic, search.null(permutations)))

    # A soft maximum: a hard one takes few values on short series, and wastes part of the level.
    weights = np.concatenate([[1.0], group_weights, np.ones(len(searches))])
    terms = STATES.sharpness * standardize(np.column_stack([directed, *generalized]))
    terms += np.log(weights)
    peaks = logsumexp(terms, axis=1) / STATES.sharpness

    winner = int(terms[0].argmax())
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


def _scores_within_groups(ordered: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The score of each distinct value for each number of groups from two, and a weight for each.

    A score is the value's centred rank in its group, over the group's size plus one (van Elteren
    1960). The number of groups that the values show counts in full. The others share one more
    weight: a drift that smears the states together still shows within narrow groups.
    """
    series = Scaled.of(ordered, np.zeros(len(ordered)))
    partitions = level_partitions(series)
    n_shown = max(best_distinct(partitions, series).states.max() + 1, 2)
    mid_ranks = rankdata(ordered)
    _, first_rows = np.unique(ordered, return_index=True)
    scores = []
    for groups, _ in partitions[1:]:
        sizes = np.bincount(groups)
        centres = np.cumsum(sizes) - (sizes - 1) / 2
        scores.append(((mid_ranks - centres[groups]) / (sizes[groups] + 1))[first_rows])
    weights = np.full(len(scores), 1 / STATES.most_levels)
    weights[n_shown - 2] = 1.0
    return np.column_stack(scores), weights


def _time_totals(ranks: IntArray, time_ranks: IntArray) -> FloatArray:
    """For each distinct value, the sum of the centred mid-ranks of the times at which it stands."""
    counts = np.bincount(time_ranks)
    centred = np.cumsum(counts) - (counts + len(ranks)) / 2
    return np.bincount(ranks, centred[time_ranks]).astype(np.float64)


@lru_cache(maxsize=4)
def _null_time_totals(permutations: Permutations) -> FloatArray:
    """(resample, distinct value). The score of any grouping is linear in these."""
    totals = [_time_totals(*draw) for draw in permutations]
    return np.reshape(totals, (len(totals), permutations.pool[-1] + 1))
