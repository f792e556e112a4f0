"""Stretches that hold no change or one, with the other rows unlabelled."""

from typing import Any

import numpy as np
import pandas as pd

from skchange_graph._input.labels import REGION_COLUMNS
from skchange_graph._input.marks.places import Marks, rows_at
from skchange_graph._input.series import Observations
from skchange_graph._input.times.stamps import holds_dates
from skchange_graph._input.truth import is_nested


def regions_as_frame(labels: Any) -> Any:
    """Regions in a dict of columns, in records or in triples would pass for several opinions."""

    def names_columns(item: Any) -> bool:
        return isinstance(item, dict) and set(REGION_COLUMNS) <= set(item)

    def is_triple(item: Any) -> bool:
        is_sequence = isinstance(item, list | tuple) and len(item) == len(REGION_COLUMNS)
        return is_sequence and np.isscalar(item[-1]) and item[-1] in (0, 1) and item[0] != item[1]

    if names_columns(labels):
        return pd.DataFrame({name: np.atleast_1d(labels[name]) for name in REGION_COLUMNS})
    if is_nested(labels) and all(names_columns(item) or is_triple(item) for item in labels):
        return pd.DataFrame(list(labels), columns=REGION_COLUMNS)
    return labels


def read_regions(regions: pd.DataFrame, data: Observations) -> Marks:
    if regions[REGION_COLUMNS].isna().any(axis=None):
        raise ValueError("A region in y has a blank start, end or changes. Fill it, or drop it.")
    is_valid = regions["changes"].isin([0, 1, False, True])
    if not is_valid.all():
        raise ValueError(
            f"A region in y holds 0 changes or 1; got {regions['changes'][~is_valid].iloc[0]!r}. "
            "Split it into regions of one change each."
        )
    starts = rows_at(pd.Index(regions["start"]), data, "The starts of regions in y")
    stops = rows_at(pd.Index(regions["end"]), data, "The ends of regions in y")
    is_empty = stops < starts if holds_dates(regions["start"]) else stops <= starts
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
