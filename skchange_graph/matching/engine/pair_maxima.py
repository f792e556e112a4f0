"""The sums of pair maxima of an ensemble, under many labellings of its vertices."""

import numpy as np

from skchange_graph._compilation import kernel
from skchange_graph._typing import IntArray


@kernel
def sums_of_maxima(ensemble: IntArray, labels: np.ndarray) -> IntArray:
    """The sum over pairs of the larger label, of shape (n_matchings, n_labellings).

    ``ensemble`` has shape (n_matchings, n_pairs, 2), and ``labels`` (n_vertices, n_labellings):
    labellings lie along the last axis, so that the inner loop is vectorised.
    """
    n_matchings, n_pairs, _ = ensemble.shape
    sums = np.zeros((n_matchings, labels.shape[1]), np.int64)
    for matching in range(n_matchings):
        total = sums[matching]
        for pair in range(n_pairs):
            one = labels[ensemble[matching, pair, 0]]
            other = labels[ensemble[matching, pair, 1]]
            for labelling in range(len(total)):
                total[labelling] += max(one[labelling], other[labelling])
    return sums
