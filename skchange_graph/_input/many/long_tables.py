"""Long tables: several series one below another, told apart by columns of names."""

from collections.abc import Collection, Hashable
from typing import Any

import numpy as np
import pandas as pd

from skchange_graph._input.names import role_of, says_time
from skchange_graph._input.text_faults import is_number
from skchange_graph._input.times.stamps import as_stamps, holds_dates
from skchange_graph._input.values.flags import side_of_words

_FEWEST_ROWS_EACH = 3  # as many as the shortest series has, on average


def identifier_columns(table: pd.DataFrame, t: Any, spoken_for: Collection[str]) -> list[Hashable]:
    """The columns that name the series; none unless the table is clearly long.

    That is so if its times start again or repeat, or if each such column holds a single name.
    """
    if not table.columns.is_unique:
        return []
    labels = [
        label
        for label, dtype in zip(table.columns, table.dtypes, strict=True)
        if (dtype.kind in "OU" or role_of(label) == "identifier")
        and label not in spoken_for
        and _holds_names(table[label])
    ]
    if not labels or (stamps := _stamps(table, t)) is None:
        return []
    if stamps.is_unique and stamps.is_monotonic_increasing:
        is_one_name = all(table[c].dtype.kind in "OU" and table[c].nunique() == 1 for c in labels)
        return labels if is_one_name else []
    return labels


def _holds_names(column: pd.Series) -> bool:
    """Whether a column repeats a few names. Measurements, dates and remarks are no names."""
    names = column.unique()
    if column.hasnans or len(names) * _FEWEST_ROWS_EACH > len(column):
        return False
    if role_of(column.name) == "identifier":
        return column.dtype.kind in "iuOU"
    return not holds_dates(column) and not any(map(_may_be_a_reading, names))


def _may_be_a_reading(cell: Any) -> bool:
    text = str(cell).strip()
    is_bound = text[:1] in "<>≤≥" or side_of_words(text) is not None  # or it is empty
    return is_bound or is_number(text.replace(",", ""))


def _stamps(table: pd.DataFrame, t: Any) -> pd.Index | None:
    """The time of the rows, if anything states one."""
    if np.ndim(t):
        return as_stamps(t, "t")
    timed = [c for c in table.columns if c == t or holds_dates(table[c]) or says_time(c)]
    if timed:
        label = t if t in timed else timed[0]
        return as_stamps(table[label], f"Column {label!r} of x")
    if holds_dates(table.index) or says_time(table.index.name) or t is not None:
        return as_stamps(table.index, "The index of x")
    return None
