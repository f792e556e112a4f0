"""What the graph test knows of each block of rows: sums of ranks, and similarity to the others."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.matching.neighbour_graph.kernels.edges import block_adjacency
from skchange_graph.matching.neighbour_graph.kernels.ranks import NO_VARIANCE, block_moments
from skchange_graph.matching.neighbour_graph.neighbours import Graph
from skchange_graph.matching.neighbour_graph.settings import GRAPH_TEST

_NO_ROW_VARIANCE = 1e-6  # the error of a mean square less a squared mean, in single precision


class BlockFeatures(NamedTuple):
    """Sums over each block, centred and of about unit variance. Each array has a row a block."""

    means: FloatArray  # of each column's normal scores
    spreads: FloatArray  # of each column's squared ranks
    products: FloatArray  # of the ranks of each of ``most_correlated_pairs``
    uneven: bool  # whether the blocks differ more than independent rows would make them


def block_features(scores: np.ndarray, width: int) -> BlockFeatures:
    """From rank scores of shape (n_blocks * width, n_columns)."""
    n_rows, n_columns = scores.shape
    with_themselves = np.column_stack([np.arange(n_columns), np.arange(n_columns)])
    pairs = np.vstack([with_themselves, most_correlated_pairs(scores)])
    # The features are the columns' means, then their spreads, then the products of pairs.
    sums, row_squares = block_moments(scores, pairs, width)
    n_blocks, n_features = sums.shape
    row_means = sums.mean(axis=0) / width
    row_variances = np.maximum(row_squares / n_rows - row_means**2, 0)
    sums -= sums.mean(axis=0)
    block_variances = np.mean(sums**2, axis=0)
    varies = (block_variances / width > NO_VARIANCE) & (row_variances > _NO_ROW_VARIANCE)

    # For independent rows, the ratio of the two variances is a chi-square over the blocks.
    critical_ratio = chdtri(n_blocks - 1, GRAPH_TEST.uneven_level / n_features) / n_blocks
    too_variable = block_variances > critical_ratio * width * row_variances
    uneven = bool(np.any(varies & too_variable))

    # Nearly constant features keep their small variance: blown up, they would have heavy tails.
    wanted_variances = np.minimum(row_variances / GRAPH_TEST.small_variance, 1)
    weights = np.sqrt(wanted_variances / np.where(varies, block_variances, np.inf))
    means, spreads, products = np.split(sums * weights, [n_columns, 2 * n_columns], axis=1)
    return BlockFeatures(means, spreads, products, uneven)


def most_correlated_pairs(scores: np.ndarray) -> IntArray:
    """All pairs of columns or, of many, the most correlated. The shape is (n_pairs, 2)."""
    first, second = np.triu_indices(scores.shape[1], 1)
    pairs = np.column_stack([first, second])
    most = GRAPH_TEST.most_pairs
    if len(pairs) <= most:
        return pairs
    strength = np.abs(scores.T @ scores)[first, second]
    return pairs[np.argpartition(-strength, most)[:most]]


def common_part(features: FloatArray) -> FloatArray:
    """The sum of the features, as one column of unit variance: what moves if all move together."""
    total = features.sum(axis=1, keepdims=True)
    return total / max(total.std(), math.sqrt(NO_VARIANCE))


def principal_components(features: FloatArray) -> FloatArray:
    """Whitened features, which show a shift across the grain of correlated columns.

    A ridge, which grows with their sampling error, keeps the smallest components small.
    """
    n_blocks, n_features = features.shape
    components, singular_values, _ = np.linalg.svd(features, full_matrices=False)
    ridge = GRAPH_TEST.ridge * n_blocks + n_features**2 / n_blocks
    return components * (singular_values / np.sqrt(singular_values**2 + ridge))


def block_similarity(graph: Graph, n_blocks: int) -> np.ndarray:
    """The centred weight of the edges between each two blocks, of shape (n_blocks, n_blocks)."""
    width = len(graph.weights) // n_blocks
    return centred_adjacency(block_adjacency(graph.neighbours, graph.weights, width, n_blocks))


def centred_adjacency(adjacency: FloatArray) -> np.ndarray:
    """The adjacency less what the degrees explain (the U-centring of Szekely and Rizzo, 2014).

    Its contrasts have mean zero. A diagonal is added that gives them the mean of the chi-square
    with their variance and skewness, so that they can be treated like those of the features.
    """
    m = len(adjacency)
    matrix = adjacency + adjacency.T
    np.fill_diagonal(matrix, 0)
    row_effects = matrix.sum(axis=0) / (m - 2)
    grand_effect = row_effects.sum() / (m - 1)
    matrix -= row_effects + row_effects[:, None] - grand_effect
    np.fill_diagonal(matrix, 0)
    trace_of_square = np.sum(matrix**2)
    if trace_of_square > NO_VARIANCE:
        # That chi-square has tr(K^2)^3 / tr(K^3)^2 degrees of freedom, which cannot exceed m.
        least_trace_of_cube = trace_of_square**1.5 / math.sqrt(m)
        trace_of_cube = max(np.sum(matrix @ matrix * matrix), least_trace_of_cube)
        matrix += trace_of_square**2 / trace_of_cube * (np.eye(m) - 1 / m)
    return matrix.astype(np.float32)
