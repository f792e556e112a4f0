"""What a change consists of: location, spread or dependence, and in which columns."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, log_ndtr
from scipy.stats import ks_2samp

from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.matching.neighbour_graph.features import most_correlated_pairs
from skchange_graph.matching.neighbour_graph.kernels.ranks import NO_VARIANCE, rank_scores
from skchange_graph.matching.segmentation.settings import SEGMENTATION

_MOST_CORRELATION = 0.999  # keeps Fisher's transform finite


class Description(NamedTuple):
    """The kind of a change, the columns that show it most, its size, and a shift's sign or 0."""

    kind: str
    columns: IntArray
    size: float
    sign: int


def describe(before: FloatArray, after: FloatArray) -> Description:
    """Name the kind with the smallest Bonferroni p-value; each test is blind to the other kinds.

    Both regimes have shape (n_rows, n_columns). Location is judged by Wilcoxon's rank sums, spread
    by those of the distances from each side's own median (Fligner and Killeen, 1976), and
    dependence by each side's Spearman correlations.
    """
    ranks_before = rank_scores(before)
    ranks_after = rank_scores(after)
    pairs = most_correlated_pairs(np.vstack([ranks_before, ranks_after]))
    z = {
        "location": _rank_sum_z(before, after),
        "spread": _rank_sum_z(_from_median(before), _from_median(after)),
        "dependence": _correlation_z(ranks_before, ranks_after, pairs),
    }
    log_pvalues = {
        "location": min(_log_pvalue_of_largest(z["location"]), _log_pvalue_of_all(z["location"])),
        "spread": min(_log_pvalue_of_largest(z["spread"]), _log_pvalue_of_all(z["spread"])),
        "dependence": _log_pvalue_of_largest(z["dependence"]),
    }
    significant = [kind for kind in z if log_pvalues[kind] < math.log(SEGMENTATION.kind_level)]
    kind = min(z, key=lambda kind: log_pvalues[kind])
    # Rank sums cannot exceed those of a clean separation, and Fisher's z has no such bound. So a
    # shift that goes half of that way counts first.
    # ``separation`` is the z of two sides that do not overlap at all.
    separation = math.sqrt(3 * len(before) * len(after) / (len(before) + len(after)))
    if "location" in significant and np.abs(z["location"]).max() > separation / 2:
        kind = "location"

    leading = _leading(z[kind])
    if kind == "dependence":
        columns = np.array(list(dict.fromkeys(pairs[leading].ravel())))  # each once, in order
        first, second = pairs[leading[0]]
        shown_before = ranks_before[:, first] * ranks_before[:, second]
        shown_after = ranks_after[:, first] * ranks_after[:, second]
    else:
        columns = leading
        shown_before = before[:, leading[0]]
        shown_after = after[:, leading[0]]
    return Description(
        kind=kind if significant else "distribution",
        columns=columns[: SEGMENTATION.n_columns_named],
        size=float(ks_2samp(shown_before, shown_after, method="asymp").statistic),
        sign=int(np.sign(z[kind][leading].sum())) if kind == "location" else 0,
    )


def _from_median(values: FloatArray) -> FloatArray:
    halves = values / 2  # so that differences cannot overflow
    return np.abs(halves - np.median(halves, axis=0))


def _rank_sum_z(before: FloatArray, after: FloatArray) -> FloatArray:
    """Wilcoxon's z for each column, with ties allowed for; positive if ``after`` is higher."""
    scores = rank_scores(np.vstack([before, after]))
    rank_sums = scores[len(before) :].sum(axis=0, dtype=np.float64)
    variances = np.maximum(np.mean(scores**2, axis=0, dtype=np.float64), NO_VARIANCE)
    return rank_sums / np.sqrt(variances * len(before) * len(after) / (len(scores) - 1))


def _correlation_z(before: np.ndarray, after: np.ndarray, pairs: IntArray) -> FloatArray:
    """The z of the change in each pair's correlation, from each side's own rank scores."""
    change = _fisher_transform(after, pairs) - _fisher_transform(before, pairs)
    variances = [SEGMENTATION.spearman_variance / max(len(side) - 3, 1) for side in (before, after)]
    return change / math.sqrt(sum(variances))


def _fisher_transform(scores: np.ndarray, pairs: IntArray) -> FloatArray:
    unit_columns = scores / np.maximum(np.linalg.norm(scores, axis=0), NO_VARIANCE)
    first, second = pairs.T
    correlations = (unit_columns.T @ unit_columns)[first, second]
    return np.arctanh(correlations.clip(-_MOST_CORRELATION, _MOST_CORRELATION), dtype=np.float64)


def _log_pvalue_of_largest(z: FloatArray) -> float:
    """Two-sided, by Bonferroni's bound, which may exceed 1."""
    if not len(z):
        return 0.0
    return log_ndtr(-np.abs(z).max()) + math.log(2 * len(z))


def _log_pvalue_of_all(z: FloatArray) -> float:
    """By the chi-square, which sees a little in each of many columns."""
    pvalue = chdtrc(len(z), np.sum(z**2))
    return math.log(max(pvalue, SEGMENTATION.least_joint_pvalue))


def _leading(z: FloatArray) -> IntArray:
    """The places of the scores that come near the largest in size, from that one down."""
    sizes = np.abs(z)
    order = np.argsort(-sizes, kind="stable")
    return order[sizes[order] >= SEGMENTATION.least_column_share * sizes.max()]
