"""A detector's own score: how well its label for each row agrees with the truth."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from skchange_graph._compat.sklearn_callers import own_fold
from skchange_graph._input import truth
from skchange_graph._input.containers.panel import as_panel
from skchange_graph._input.labels import label_changes, true_changes, true_directions
from skchange_graph._input.values.floats import as_floats
from skchange_graph._stats.agreement import segment_covering
from skchange_graph._typing import FloatArray
from skchange_graph.base.folds import places_in_whole

# Takes one opinion on a series, and the label found for each row and that row's weight.
Agreement: TypeAlias = Callable[[Any, np.ndarray, FloatArray], float]


def mean_agreement(
    agreement: Agreement, found: np.ndarray, X: Any, y: Any, sample_weight: Any
) -> float:
    """Average the agreement over the opinions on each series, and then over the series.

    An opinion is one version of the truth; ``y`` may hold several for a series, as when several
    people have labelled it. ``found``, of shape (n_rows,), labels the rows of all series,
    and is NaN for one that was skipped, which scores 0.
    """
    panel = as_panel(X)
    parts = truth.parts_of(panel, len(found))
    refuse_shuffled_rows(X, parts)

    # Put the truth and the weights in the order in which the rows of X are read.
    y = truth.paired("y", y, X)
    sample_weight = truth.paired("sample_weight", sample_weight, X)
    weights = _row_weights(sample_weight, len(found))
    opinions_by_series = truth.split_truth(y, parts, panel)

    scores = []
    for opinions, part in zip(opinions_by_series, parts, strict=True):
        rows = part.rows
        if not weights[rows].any():  # a series of no weight does not count
            continue
        if np.isnan(found[rows]).any():
            scores.append(0.0)
            continue
        by_opinion = [agreement(opinion, found[rows], weights[rows]) for opinion in opinions]
        scores.append(float(np.mean(by_opinion)))
    return float(np.mean(scores))


def refuse_shuffled_rows(X: Any, parts: list[truth.Part]) -> None:
    """Raise if ``X`` is a fold of a cross-validation that has put its rows out of order."""
    places_in_whole(own_fold(X), parts)


def agreement_of_segments(opinion: Any, found: np.ndarray, weights: FloatArray) -> float:
    """The covering of the true segments, where each row is as long as its weight."""
    # (n_rows + 1,): the total weight before each row, and last that of all rows.
    length_before = np.append(0, np.cumsum(weights))
    true_cuts = length_before[true_changes(opinion, len(found))]
    found_cuts = length_before[label_changes(found)]
    return segment_covering(true_cuts, found_cuts, length_before[-1])


def agreement_of_directions(opinion: Any, found: np.ndarray, weights: FloatArray) -> float:
    """The weighted share of rows with the right direction, among those that have a true one."""
    directions = true_directions(opinion, len(found))
    weights = np.where(np.isnan(directions), 0.0, weights)
    if not weights.any():
        raise ValueError("y has no direction for any row that counts; give -1, 0 or 1.")
    return float(np.average(directions == found, weights=weights))


def _row_weights(sample_weight: Any, n_rows: int) -> FloatArray:
    if sample_weight is None:
        return np.ones(n_rows)
    weights = np.ravel(as_floats(sample_weight, name="sample_weight"))
    are_usable = (weights >= 0).all() and weights.any()
    if len(weights) != n_rows or not are_usable:
        raise ValueError(
            f"sample_weight must hold {n_rows} weights, one for each row, none negative or missing "
            f"and not all zero; got {weights}."
        )
    return weights
