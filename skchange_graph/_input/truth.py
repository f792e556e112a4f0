"""Lining the truth up with the series that are scored, in whatever form it is held."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skchange_graph._input.containers.foreign import converted_if_foreign
from skchange_graph._input.containers.grids import in_panel_order
from skchange_graph._input.containers.panel import Panel
from skchange_graph._input.containers.tables import as_pandas
from skchange_graph._input.labels import is_events, warn_of_truth
from skchange_graph._input.pairing import check_same_order
from skchange_graph._typing import IntArray


class Part(NamedTuple):
    """One series of the data that are scored, and its rows there."""

    key: Hashable
    rows: IntArray


def parts_of(panel: Panel | None, n_rows: int) -> list[Part]:
    """Each series of a panel or, if there is none, the one series of ``n_rows``."""
    if panel is None:
        return [Part(None, np.arange(n_rows))]
    return [Part(key, rows) for key, rows in panel.rows.items()]


def parts_in(X: Any, panel: Panel | None) -> list[Part]:
    """The same for ``X``, whose ``panel`` it is."""
    return parts_of(panel, len(as_pandas(X)) if panel is None else len(panel.table))


def paired(name: str, given: Any, X: Any) -> Any:
    """What is ``given`` for each row of ``X``, in the order in which those rows are read."""
    if isinstance(X, list) and isinstance(given, list | tuple) and len(given) == len(X):
        pairs = list(zip(given, X, strict=True))
    else:
        pairs = [(given, X)]
    for item, series in pairs:
        if not is_events(item):
            check_same_order(name, item, series)
    return in_panel_order(given, X)


def split_truth(y: Any, parts: list[Part], panel: Panel | None) -> list[list[Any]]:
    """The opinions on each series; there is usually one.

    An opinion is a frame of ``ilocs``, or an array with a label for each row of that series.
    """
    y = converted_if_foreign(y, "y")
    if is_events(y):
        return [[events] for events in split_events(y, panel)]
    if panel is not None and isinstance(y, dict):
        if unknown := [part.key for part in parts if part.key not in y]:
            raise ValueError(f"The truth has no entry for series {unknown[0]!r}; give one each.")
        return [_opinions(y[part.key], len(part.rows)) for part in parts]
    if panel is not None and is_nested(y) and len(y) == len(parts):
        return [_opinions(item, len(part.rows)) for item, part in zip(y, parts, strict=True)]
    labels = np.ravel(np.asarray(y))
    n_rows = sum(len(part.rows) for part in parts)
    if len(labels) != n_rows:
        raise ValueError(
            f"y must hold one label for each of the {n_rows} rows of X; got {len(labels)}. "
            "To score against positions, give a frame of ilocs or use make_change_scorer."
        )
    return [[labels[part.rows]] for part in parts]


def split_events(events: pd.DataFrame, panel: Panel | None) -> list[pd.DataFrame]:
    """Each series' rows of a frame like that of ``predict``."""
    if panel is None:
        return [events]
    if events.index.nlevels != panel.table.index.nlevels:
        raise ValueError(
            "X is a panel, so a frame of ilocs must name the series in its index, as predict does."
        )
    keys = events.index.droplevel(-1)
    by_series = [events[keys.isin([key])] for key in panel.rows]
    if len(events) and not any(map(len, by_series)):
        warn_of_truth(
            f"The frame of ilocs names series such as {keys[0]!r}, but none of those in X, such as "
            f"{next(iter(panel.rows))!r}. So these are scored as having no change."
        )
    return by_series


def is_nested(items: Any) -> bool:
    """Whether this is a list of sequences, and not of single values."""
    return isinstance(items, list | tuple) and any(map(pd.api.types.is_list_like, items))


def _opinions(truth: Any, n_rows: int) -> list[Any]:
    """The opinions in the truth of one series: labels, positions, or a list or dict of these."""
    truth = converted_if_foreign(truth, "y")
    if is_events(truth):
        return [truth]
    if isinstance(truth, dict):
        truth = list(truth.values())
    if is_nested(truth) and len(truth) != n_rows:
        return [opinion for item in truth for opinion in _opinions(item, n_rows)]
    values = np.ravel(np.asarray(truth))
    if len(values) == n_rows:
        return [values]
    are_positions = values.dtype.kind in "iuf" and (np.diff(values) > 0).all()
    if are_positions:
        return [pd.DataFrame({"ilocs": values})]
    raise ValueError(
        f"The truth of a series of {n_rows} rows must be one label for each row, or rising "
        f"positions; got {len(values)} values that are neither. Convert index labels with "
        "index.get_indexer."
    )
