"""What a change consists of: location, spread or dependence, and in which columns."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, log_ndtr
from scipy.stats import ks_2samp

from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.matching.kernels.ranks import rank_scores
from skchange_graph.matching.neighbour_graph.statistic import most_correlated_pairs

_N_COLUMNS = 3
_LEAST_EVIDENCE = -math.log(0.02)  # with less for every kind, only the graph saw the change
_SPEARMAN_VARIANCE = 1.06  # n times that of its Fisher transform (Fieller et al., 1957)


class Description(NamedTuple):
    """The kind of a change, the columns that show it most, its size, and a shift's sign or 0."""

    kind: str
    columns: IntArray
    size: float
    sign: int


def describe(before: FloatArray, after: FloatArray) -> Description:
    """Name the kind with the smallest Bonferroni p-value; each test is blind to the other kinds.

    Location is judged by Wilcoxon's rank sums, spread by those of the distances from each side's
    own median (Fligner and Killeen, 1976), and dependence by each side's Spearman correlations.
    """
    sides = before, after
    pooled = rank_scores(np.vstack(sides))
    distances = np.vstack([np.abs(side / 2 - np.median(side / 2, axis=0)) for side in sides])
    ranks = [rank_scores(side) for side in sides]
    pairs = most_correlated_pairs(np.vstack(ranks))
    error = math.sqrt(sum(_SPEARMAN_VARIANCE / max(len(side) - 3, 1) for side in sides))
    scores = {
        "location": _rank_sums(pooled, len(before)),
        "spread": _rank_sums(rank_scores(distances), len(before)),
        "dependence": (_fisher(ranks[1], pairs) - _fisher(ranks[0], pairs)) / error,
    }
    evidence = {
        kind: -log_ndtr(-np.abs(z).max()) - math.log(2 * len(z)) if len(z) else 0
        for kind, z in scores.items()
    }
    for kind in ("location", "spread"):  # a little in each of many columns
        # Capped, as the chi-square overstates it when the columns are correlated.
        together = max(chdtrc(len(scores[kind]), np.sum(scores[kind] ** 2)), 1e-4)
        evidence[kind] = max(evidence[kind], -math.log(together))
    kind = max(evidence, key=lambda kind: evidence[kind])
    # Rank sums cannot exceed those of a clean separation, and Fisher's z has no such bound.
    separation = math.sqrt(3 * len(before) * len(after) / len(pooled))
    if np.abs(scores["location"]).max() > separation / 2 and evidence["location"] > _LEAST_EVIDENCE:
        kind = "location"
    z = scores[kind]
    most = np.argsort(-np.abs(z), kind="stable")
    most = most[np.abs(z[most]) >= np.abs(z[most[0]]) / 2]
    columns = list(dict.fromkeys(pairs[most].ravel())) if kind == "dependence" else most
    named = kind if evidence[kind] > _LEAST_EVIDENCE else "distribution"
    sign = int(np.sign(z[most].sum())) if kind == "location" else 0
    if kind == "dependence":
        shown = [side[:, columns[0]] * side[:, columns[1]] for side in ranks]
    else:
        shown = [side[:, columns[0]] for side in sides]
    size = float(ks_2samp(*shown, method="asymp").statistic)
    return Description(named, np.array(columns[:_N_COLUMNS]), size, sign)


def _rank_sums(scores: np.ndarray, split: int) -> FloatArray:
    n, variances = len(scores), np.mean(scores**2, axis=0, dtype=np.float64)
    late = scores[split:].sum(axis=0, dtype=np.float64)
    return late / np.sqrt(np.maximum(variances, 1e-12) * split * (n - split) / (n - 1))


def _fisher(scores: np.ndarray, pairs: IntArray) -> FloatArray:
    unit = scores / np.maximum(np.linalg.norm(scores, axis=0), 1e-9)
    return np.arctanh(np.clip((unit.T @ unit)[tuple(pairs.T)], -0.999, 0.999), dtype=np.float64)
