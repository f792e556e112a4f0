"""The kind, size and interval of a finding: a detector's, or else those of a plain step."""

from typing import Any

import numpy as np
import pandas as pd

from skchange_graph._input.series import Observations
from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.learned.settings import LEARNING
from skchange_graph.learned.windows import Column, sides, standardised

_DETAILS = ["kind", "size", "column", "low_position", "high_position"]
_TAILS = (0.05, 0.95)  # of the 90% interval that every detector gives


def describe(
    data: Observations, positions: IntArray, reports: list[pd.DataFrame], margin: int
) -> list[dict[str, Any]]:
    """A row of the report for each position. The first detector with a change nearby tells."""
    rows: list[dict[str, Any]] = [{} for _ in positions]
    for report in reversed(reports):
        for index, details in enumerate(_nearest_details(report, positions, margin)):
            if details:
                rows[index] = details
    lacking = [index for index, row in enumerate(rows) if len(row) < len(_DETAILS)]
    for index, step in zip(lacking, _steps(data, positions[lacking]), strict=True):
        rows[index] = step | rows[index]
    for row, position in zip(rows, positions, strict=True):
        row["position"] = position
        row["low_position"] = min(row["low_position"], position)
        row["high_position"] = max(row["high_position"], position)
    return rows


def _nearest_details(
    report: pd.DataFrame, positions: IntArray, margin: int
) -> list[dict[str, Any]]:
    """For each position, what is said of a change within the margin to which it is the nearest."""
    details: list[dict[str, Any]] = [{} for _ in positions]
    if not len(positions) or "size" not in report:
        return details
    found = report["position"].to_numpy()
    nearest = pd.Index(positions).get_indexer(found, method="nearest")
    distances = np.abs(found - positions[nearest])
    cells = {name: report[name].tolist() for name in _DETAILS if name in report}
    for change in np.argsort(-distances):  # the closest comes last, and stays
        if distances[change] <= margin:
            details[nearest[change]] = {name: column[change] for name, column in cells.items()}
    return details


def _steps(data: Observations, positions: IntArray) -> list[dict[str, Any]]:
    """The difference of medians, in the column and at the width where it is most significant."""
    steps: list[dict[str, Any]] = [{} for _ in positions]
    if not len(positions):
        return steps
    widths = np.array(LEARNING.widths)
    clearest = np.full(len(positions), -1.0)
    for name, values in zip(data.columns, data.values.T, strict=True):
        column = standardised(values)
        before, after = sides(column, positions)
        places = column.places(positions)
        n_before = np.minimum(widths, places[:, None])
        n_after = np.minimum(widths, len(column.values) - places[:, None])
        # Windows that reach over other changes are spread out, and so count for less.
        spread = 1 + before.spread + after.spread
        scores = np.abs(after.level - before.level) / spread / np.sqrt(1 / n_before + 1 / n_after)
        for index in np.flatnonzero(scores.max(axis=1) > clearest):
            best = scores[index].argmax()
            old_level = before.level[index, best]
            new_level = after.level[index, best]
            low, high = _interval(column, places[index], widths[best], old_level, new_level)
            clearest[index] = scores[index, best]
            steps[index] = {
                "kind": "jump",
                "size": (new_level - old_level) * column.noise,
                "column": name,
                "low_position": low,
                "high_position": high,
            }
    return steps


def _interval(
    column: Column, place: int, width: int, before: float, after: float
) -> tuple[int, int]:
    """The central 90% of the posterior of a step between two known levels, within the windows."""
    first = max(place - width, 0)
    values: FloatArray = column.values[first : place + width]
    residuals = values - np.where(np.arange(len(values)) < place - first, before, after)
    variance = max(float(np.mean(residuals**2)), 1.0)  # no less than that of the noise
    # Element k is for a step after k + 1 of these values.
    gains = np.cumsum((values - after) ** 2 - (values - before) ** 2)[:-1]
    posterior = np.exp((gains - gains.max()) / (2 * variance))
    low, high = first + 1 + np.searchsorted(np.cumsum(posterior) / posterior.sum(), _TAILS)
    return column.rows[low - 1] + 1, column.rows[high]  # it may have come during a gap
