"""What the classifier knows of a candidate. No feature depends on the units of the series.

A saved classifier expects these features in this order: to change them needs a migration.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.learned.settings import LEARNING
from skchange_graph.learned.windows import Column, sides, standardised


class Shape(NamedTuple):
    """What the values do at each candidate."""

    features: FloatArray  # (candidate, feature)
    contrast: FloatArray  # (candidate,): the size of the step, averaged over the widths


def shape_features(values: FloatArray, positions: IntArray) -> Shape:
    """Those of the column that changes most clearly and, of several, how each one moves."""
    clearest = None
    steps_by_column = []
    for column in values.T:
        features, steps = _of_column(standardised(column), positions)
        shape = Shape(features, np.abs(steps).mean(axis=1))
        clearest = shape if clearest is None else _clearer(clearest, shape)
        steps_by_column.append(steps)
    assert clearest is not None
    if len(steps_by_column) == 1:
        return clearest
    # A faint step shows in all columns together, and a user may care for some columns only.
    together = np.sqrt(np.mean(np.square(steps_by_column), axis=0))
    directions = np.mean(steps_by_column, axis=2).T
    behind_clearest = clearest.contrast[:, None] - np.mean(np.abs(steps_by_column), axis=2).T
    features = np.hstack([clearest.features, together, directions, behind_clearest])
    return clearest._replace(features=features)


def _clearer(one: Shape, other: Shape) -> Shape:
    features = np.where((other.contrast > one.contrast)[:, None], other.features, one.features)
    return Shape(features, np.maximum(one.contrast, other.contrast))


def _of_column(column: Column, positions: IntArray) -> tuple[FloatArray, FloatArray]:
    """All features, and alone the steps over the noise, (candidate, width).

    Ratios go through asinh, which is linear near 0 and logarithmic far from it.
    """
    before, after = sides(column, positions)
    steps = after.level - before.level
    usual_range = np.ptp(np.quantile(column.values, [0.05, 0.95])) + 1
    wide = LEARNING.widths.index(LEARNING.fewest_for_spread)
    spread_before = before.spread[:, wide:] + LEARNING.least_spread
    spread_after = after.spread[:, wide:] + LEARNING.least_spread
    ratios = [
        steps,
        np.abs(steps),
        np.abs(steps) / usual_range,
        np.abs(steps[:, wide:]) / (spread_before + spread_after),
        before.level[:, wide] / usual_range,
        after.level[:, wide] / usual_range,
    ]
    features = [np.arcsinh(np.column_stack(ratios)), np.log(spread_after / spread_before)]
    return np.hstack(features), np.arcsinh(steps)


def place_features(positions: IntArray, n_rows: int) -> FloatArray:
    """Where in its series each candidate lies."""
    return np.column_stack([positions, n_rows - positions, positions / n_rows])


def report_features(report: pd.DataFrame, positions: IntArray, n_rows: int) -> FloatArray:
    """What one detector says of each candidate, and how far away its other changes are."""
    found = report["position"].to_numpy()
    is_found = np.isin(positions, found)

    def cells(name: str, otherwise: float) -> FloatArray:
        """A column of the report, for each candidate."""
        column = np.full(len(positions), otherwise)
        if name in report:
            column[is_found] = report[name].to_numpy(np.float64)
        return np.where(np.isnan(column), otherwise, column)

    kinds = np.full(len(positions), None)
    kinds[is_found] = report["kind"].tolist()
    interval = cells("high_position", float(n_rows)) - cells("low_position", 1.0) + 1
    fences = np.concatenate([[-n_rows], found, [2 * n_rows]])
    since_previous = positions - fences[np.searchsorted(fences, positions, "left") - 1]
    until_next = fences[np.searchsorted(fences, positions, "right")] - positions
    gaps = [since_previous, until_next, np.minimum(since_previous, until_next)]
    return np.column_stack(
        [
            is_found,
            kinds == "jump",
            kinds == "inflection",
            cells("probability", 0.0),
            np.arcsinh(cells("salience", 0.0)),
            np.log(cells("pvalue", 1.0).clip(np.finfo(float).tiny)),
            *np.log([interval, *gaps]),
        ]
    )
