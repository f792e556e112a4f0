"""How well two segmentations agree."""

import numpy as np


def segment_covering(true: np.ndarray, predicted: np.ndarray, n: float) -> float:
    """The length-weighted mean of each true segment's best Jaccard overlap with a predicted one.

    ``true`` and ``predicted`` are the points at which the stretch from 0 to ``n`` is cut.
    """
    true_edges = np.union1d([0, n], true)
    predicted_edges = np.union1d([0, n], predicted)
    true_lengths = np.diff(true_edges)
    predicted_lengths = np.diff(predicted_edges)

    # Between neighbouring cuts lies the overlap of one true and one predicted segment.
    cuts = np.union1d(true_edges, predicted_edges)
    overlaps = np.diff(cuts)
    true_segment = np.searchsorted(true_edges, cuts[:-1], side="right") - 1
    predicted_segment = np.searchsorted(predicted_edges, cuts[:-1], side="right") - 1
    unions = true_lengths[true_segment] + predicted_lengths[predicted_segment] - overlaps

    best_overlap = np.zeros(len(true_lengths))
    np.maximum.at(best_overlap, true_segment, overlaps / unions)
    return float(best_overlap @ true_lengths / n)
