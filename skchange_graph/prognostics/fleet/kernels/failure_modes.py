"""Failure modes: groups of failed units whose sensors moved in clearly different directions."""

from itertools import combinations

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from sklearn.metrics import silhouette_score

from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.prognostics.fleet.kernels.settings import FLEET


def find_modes(rises: FloatArray, errors: FloatArray) -> IntArray:
    """Number each unit's mode from 0, the commonest first.

    ``rises``, shape (units, d), is each sensor's move from new to failed, and ``errors``, shape
    (d,), is what noise alone would give. Ward's clustering of the moves' directions is cut into
    as many modes as stay distinct.
    """
    best = np.zeros(len(rises), dtype=np.int64)
    sizes = np.sqrt((rises**2).mean(axis=0))
    moved = sizes > FLEET.least_rise * errors
    if not moved.any() or len(rises) < 2 * FLEET.fewest_in_mode:
        return best
    directions = _unit_length(rises[:, moved] / sizes[moved])
    tree = linkage(directions, "ward")
    for most in range(2, FLEET.most_modes + 1):
        modes = fcluster(tree, most, "maxclust").astype(np.int64) - 1
        if _are_distinct(directions, modes):
            best = modes
    commonest_first = np.argsort(-np.bincount(best), kind="stable")
    return np.argsort(commonest_first)[best]


def _unit_length(rows: FloatArray) -> FloatArray:
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    return rows / np.where(lengths, lengths, 1)


def _are_distinct(directions: FloatArray, modes: IntArray) -> bool:
    """Whether each mode has a few units, and there is a gap between every two."""
    counts = np.bincount(modes)
    if len(counts) < 2 or counts.min() < FLEET.fewest_in_mode:
        return False
    groups = [directions[modes == mode] for mode in range(len(counts))]
    if not all(_lie_apart(first, second) for first, second in combinations(groups, 2)):
        return False
    # Among many sensors, any two groups lie apart along some line.
    return silhouette_score(directions, modes) > FLEET.least_silhouette


def _lie_apart(first: FloatArray, second: FloatArray) -> bool:
    """Judged along the line between the two centres."""
    centres = _unit_length(np.array([first.mean(axis=0), second.mean(axis=0)]))
    if centres[0] @ centres[1] > np.cos(np.radians(FLEET.least_angle)):
        return False
    line = centres[0] - centres[1]
    places = first @ line, second @ line
    deviation = np.sqrt((places[0].var(ddof=1) + places[1].var(ddof=1)) / 2)
    return places[0].mean() - places[1].mean() > FLEET.least_separation * deviation
