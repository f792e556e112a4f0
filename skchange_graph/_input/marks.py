"""What people have marked in one series, in whatever form they hold it."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skchange_graph._input.containers.foreign import converted_if_foreign
from skchange_graph._input.labels import (
    is_events,
    is_regions,
    true_changes,
    true_rows,
    warn_of_truth,
)
from skchange_graph._input.pairing import check_same_order
from skchange_graph._input.series import Observations
from skchange_graph._input.times.clock import is_temporal
from skchange_graph._input.times.stamps import as_stamps, holds_dates
from skchange_graph._input.truth import is_nested
from skchange_graph._typing import BoolArray, IntArray


class Marks(NamedTuple):
    """One opinion on a series. Each change lies in the rows from a start to before its stop."""

    starts: IntArray
    stops: IntArray
    are_regions: bool  # else the marks are places, which a finding may miss by a margin
    is_labelled: BoolArray  # (n_rows,): where no mark means no change

    def on_rows(self, kept: IntArray) -> "Marks":
        """The same opinion on the series that a transformer made of the rows from each ``kept``."""
        starts = np.searchsorted(kept, self.starts)
        stops = np.maximum(np.searchsorted(kept, self.stops), starts + 1)
        return Marks(starts, stops, self.are_regions, self.is_labelled[kept])


def read_opinions(labels: Any, data: Observations) -> list[Marks]:
    """Each person's marks; there is usually one person, and none if ``labels`` is None."""
    if labels is None:
        return []
    labels = converted_if_foreign(labels, "y")
    if isinstance(labels, dict):
        labels = list(labels.values())
    elif not is_nested(labels) or _is_column_of_labels(labels, len(data)):
        return [_read_marks(labels, data)]
    return [marks for opinion in labels for marks in read_opinions(opinion, data)]


def _is_column_of_labels(items: Any, n_rows: int) -> bool:
    return len(items) == n_rows and all(np.shape(item) == (1,) for item in items)


def _read_marks(labels: Any, data: Observations) -> Marks:
    n_rows = len(data)
    if is_regions(labels):
        return _read_regions(labels, data)
    if is_events(labels):
        return _places(true_changes(labels, n_rows), n_rows)
    if isinstance(labels, pd.DataFrame) and "position" in labels:  # a report
        return _places(_marked_rows(pd.Index(labels["position"]), data), n_rows)
    entries = _as_index(labels)
    if len(entries) == n_rows and not is_temporal(entries):
        check_same_order("y", labels, pd.Series(0, data.index))
        return _read_row_labels(entries.to_numpy())
    return _places(_marked_rows(entries, data), n_rows)


def _as_index(labels: Any) -> pd.Index:
    if isinstance(labels, list | tuple | set | frozenset):
        labels = np.array(list(labels), dtype=object)  # or a blank would turn dates into text
    elif not isinstance(labels, pd.DataFrame | pd.Series | pd.Index):
        labels = np.asarray(labels)
    if labels.shape[1:] not in ((), (1,)):
        raise ValueError(
            f"The labels of one series have shape {labels.shape}. Give positions, dates, a label "
            "for each row, a frame with a column ilocs or position, or regions in the columns "
            "start, end and changes. Several people's opinions go in a list or dict."
        )
    if isinstance(labels, pd.DataFrame):
        return pd.Index(labels.iloc[:, 0])
    return pd.Index(np.ravel(labels) if isinstance(labels, np.ndarray) else labels)


def _places(positions: IntArray, n_rows: int) -> Marks:
    starts = np.setdiff1d(positions, [0, n_rows])
    return Marks(starts, starts + 1, False, np.ones(n_rows, bool))


def _read_row_labels(labels: np.ndarray) -> Marks:
    """Blank rows are unlabelled, unless all else is a 1 that marks a change."""
    marks = _places(true_changes(labels, len(labels)), len(labels))
    is_labelled = ~pd.isna(labels)
    if len(marks.starts) and len(pd.unique(labels[is_labelled])) == 1:
        return marks
    # A change that shows after blank rows may lie anywhere among them.
    labelled_rows = np.append(0, np.flatnonzero(is_labelled))
    previous = labelled_rows[np.searchsorted(labelled_rows, marks.starts) - 1]
    return marks._replace(starts=previous + 1, is_labelled=is_labelled)


def _marked_rows(entries: pd.Index, data: Observations) -> IntArray:
    """The rows of positions or dates, in any order. A blank says that there is no change."""
    entries = entries.dropna().infer_objects()
    if not holds_dates(entries):
        rows = _as_rows(entries, data)
        if len(rows) > 2 * len(np.unique(rows)):
            raise ValueError(
                f"y mostly repeats itself, like a label for each row, but has {len(rows)} values "
                f"for {len(data)} rows. Give one for each row, or the positions of the changes."
            )
        return rows
    rows = _rows_from(entries, data)
    is_outside = (rows == 0) | (rows == len(data))
    if is_outside.any():
        warn_of_truth(
            f"y marks {entries[is_outside][0]}, but a change can only lie after {data.stamps[0]} "
            f"and up to {data.stamps[-1]}. Marks left out: {is_outside.sum()} of {len(rows)}."
        )
    return rows


def _as_rows(positions: pd.Index, data: Observations) -> IntArray:
    return true_rows(positions.to_numpy(), len(data), name="The positions in y")


def _rows_from(dates: pd.Index, data: Observations) -> IntArray:
    """The first row on or after each date."""
    stamps = as_stamps(dates, "y")
    if stamps is None or stamps.hasnans or not is_temporal(data.stamps):
        raise ValueError(
            f"y holds dates such as {dates[0]!r}, which cannot be placed among the times of X, "
            f"such as {data.stamps[0]!r}. Give both full dates, or give y row positions."
        )
    return np.searchsorted(data.times, data.clock.times(stamps))


def _read_regions(regions: pd.DataFrame, data: Observations) -> Marks:
    if regions[["start", "end", "changes"]].isna().any(axis=None):
        raise ValueError("A region in y has a blank start, end or changes. Fill it, or drop it.")
    is_valid = regions["changes"].isin([0, 1, False, True])
    if not is_valid.all():
        raise ValueError(
            f"A region in y holds 0 changes or 1; got {regions['changes'][~is_valid].iloc[0]!r}. "
            "Split it into regions of one change each."
        )
    starts = _edge_rows(regions["start"], data)
    stops = _edge_rows(regions["end"], data)
    is_dated = holds_dates(regions["start"])
    is_empty = stops < starts if is_dated else stops <= starts
    if is_empty.any():
        start, end = regions[["start", "end"]].to_numpy()[is_empty][0]
        raise ValueError(f"A region in y runs from {start} to {end}; its end must come later.")

    has_change = regions["changes"].to_numpy(bool)
    if (has_change & ((stops == 0) | (starts == len(data)))).any():
        raise ValueError(
            f"A region in y has a change, but lies outside its series, which runs from "
            f"{data.stamps[0]} to {data.stamps[-1]}. Drop that region."
        )
    # Dates between two rows hold no row, and their change shows on the next.
    stops = np.where(has_change, np.maximum(stops, starts + 1), stops)
    is_labelled = np.zeros(len(data), bool)
    for start, stop in zip(starts, stops, strict=True):
        is_labelled[start:stop] = True
    return Marks(starts[has_change], stops[has_change], True, is_labelled)


def _edge_rows(edges: pd.Series, data: Observations) -> IntArray:
    index = pd.Index(edges)
    return _rows_from(index, data) if holds_dates(index) else _as_rows(index, data)
