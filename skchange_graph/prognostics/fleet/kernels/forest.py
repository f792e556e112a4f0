"""Extremely randomised trees, grown by scikit-learn and kept as plain arrays.

The fleet's rows that share leaves with a new row are its neighbours, and their weights give any
quantile (Meinshausen 2006, "Quantile Regression Forests"). scikit-learn's own trees cannot be
relied on to load in another of its versions.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from sklearn import config_context
from sklearn.tree import ExtraTreeRegressor

from skchange_graph._typing import FloatArray
from skchange_graph.prognostics.fleet.kernels.settings import FLEET

_NO_CHILD = -1  # scikit-learn's mark of a leaf


class Forest(NamedTuple):
    """The nodes of all trees in one table. A leaf is both of its own children."""

    roots: NDArray[np.int32]  # (trees,)
    features: NDArray[np.int32]  # (nodes,)
    thresholds: FloatArray  # (nodes,)
    children: NDArray[np.int32]  # (nodes, 2): for values up to the threshold, and above it
    leaves: NDArray[np.int32]  # (trees, rows): where each of the fleet's rows ends
    importances: FloatArray  # (features,): the shares of the variance that their splits removed

    def neighbours(self, row: FloatArray) -> FloatArray:
        """The weight of each of the fleet's rows; they sum to 1."""
        row = row.astype(np.float32)  # as the trees saw them
        nodes = self.roots
        while True:
            above = row[self.features[nodes]] > self.thresholds[nodes]
            following = self.children[nodes, above.astype(int)]
            if (following == nodes).all():
                break
            nodes = following
        shared = self.leaves == nodes[:, None]
        return (1 / shared.sum(axis=1)) @ shared / len(nodes)


def grow_forest(rows: FloatArray, targets: FloatArray, n_trees: int, seed: int) -> Forest:
    """Grow the trees on rows without NaN."""
    table = np.asfortranarray(rows, np.float32)
    tree = ExtraTreeRegressor(
        min_samples_leaf=FLEET.leaf_rows,
        max_features=FLEET.feature_share,
        random_state=np.random.RandomState(seed),
    )
    with config_context(skip_parameter_validation=True):  # slower than growing a small tree
        trees = [tree.fit(table, targets, check_input=False).tree_ for _ in range(n_trees)]
    roots = np.cumsum([0, *(each.node_count for each in trees[:-1])])
    children = []
    leaves = []
    for root, each in zip(roots, trees, strict=True):
        pairs = np.column_stack([each.children_left, each.children_right])
        children.append(root + np.where(pairs == _NO_CHILD, np.arange(len(pairs))[:, None], pairs))
        leaves.append(root + each.apply(table))
    gains = np.sum([each.compute_feature_importances(False) for each in trees], axis=0).clip(0)
    return Forest(
        roots.astype(np.int32),
        np.concatenate([each.feature.clip(0) for each in trees], dtype=np.int32),
        np.concatenate([each.threshold for each in trees]),
        np.concatenate(children, dtype=np.int32),
        np.array(leaves, np.int32),
        gains / gains.sum() if gains.any() else np.full(len(gains), 1 / len(gains)),
    )
