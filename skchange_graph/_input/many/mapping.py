"""Applying a test to series that share their times, and skipping those that are too short.

``blanks`` maps each field of a result to what a skipped series gets. A float or a bool gives the
field its type, and ``pd.NaT`` that of the time labels. The first field is NaN only if skipped.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from joblib import Parallel, delayed, effective_n_jobs

from skchange_graph._input.series import Observations, TooFewValuesError
from skchange_graph._pace import batches
from skchange_graph._progress import progress_bar
from skchange_graph._warning import warn
from skchange_graph.exceptions import SkippedSeriesWarning

Blanks: TypeAlias = Mapping[str, Any]
Columns: TypeAlias = dict[str, np.ndarray]  # for each field, an entry for each series
SeriesTest: TypeAlias = Callable[..., dict[str, Any]]  # of Observations with one column
BatchTest: TypeAlias = Callable[..., Columns]  # of Observations with any number

_REASON = "why skipped"  # a column beside the fields
_PAIRS_A_BLOCK = 20_000_000  # a kernel then returns to Python several times a second


def each_column(
    test: SeriesTest,
    blanks: Blanks,
    batch: Observations,
    max_seconds: float = math.inf,
    **paired: Any,
) -> Columns:
    """Test the columns one by one. A test skips one by raising ``TooFewValuesError``."""
    columns = blank_columns(blanks, len(batch.columns))
    for numbers in series_batches(len(batch.columns), max_seconds):
        for i in numbers:
            try:
                found = test(batch.select([i]), **paired)
            except TooFewValuesError as error:
                columns[_REASON][i] = str(error)
                continue
            for name in blanks:
                columns[name][i] = found[name]
    return columns


def series_batches(n_series: int, max_seconds: float) -> Any:
    """The numbers of the series, with a progress bar, and a refusal if they would take too long."""
    remedy = "Pass fewer series, use a quicker method"
    return batches(
        n_series, "series", max_seconds=max_seconds, remedy=remedy, progress=n_series > 1
    )


def in_blocks(test: BatchTest, blanks: Blanks, batch: Observations, n_jobs: int | None) -> Columns:
    """Test blocks of columns, on threads."""
    n_rows, n_series = batch.values.shape
    n_blocks = max(n_series * n_rows**2 // _PAIRS_A_BLOCK, effective_n_jobs(n_jobs))
    if min(n_blocks, n_series) < 2:
        return joined([test(batch)] if n_series else [], blanks)
    blocks = np.array_split(np.arange(n_series), min(n_blocks, n_series))
    work = Parallel(n_jobs=n_jobs, prefer="threads", return_as="generator")
    parts = []
    with progress_bar(n_series, "series") as bar:
        tests = work(delayed(test)(batch.select(block)) for block in blocks)
        for part, block in zip(tests, blocks, strict=True):
            parts.append(part)
            bar.update(len(block))
    return joined(parts, blanks)


def blank_columns(blanks: Blanks, n_series: int) -> Columns:
    """The results of series that were all skipped."""
    return {
        name: np.full(n_series, blank, _plain_dtype(blank))
        for name, blank in {**blanks, _REASON: ""}.items()
    }


def joined(parts: list[Columns], blanks: Blanks) -> Columns:
    """The results of several batches, one after another."""
    first = next(iter(blanks))
    parts = [blank_columns(blanks, len(part[first])) | part for part in parts]
    empty = blank_columns(blanks, 0)
    return {name: np.concatenate([empty[name], *(part[name] for part in parts)]) for name in empty}


def finished(columns: Columns, blanks: Blanks, stamps: pd.Index) -> Columns:
    """The fields, with time labels in their own type. Warns of the series that were skipped."""
    skipped = np.isnan(columns[next(iter(blanks))])
    if skipped.any():
        reasons = [reason for reason in columns[_REASON][skipped] if reason]
        reason = reasons[0] if reasons else "They have too few values, or only one time."
        warn(
            f"Skipped {skipped.sum()} of {len(skipped)} series, whose results are NaN. {reason}",
            SkippedSeriesWarning,
        )
    fields = {name: columns[name] for name in blanks}
    for name, blank in blanks.items():
        if blank is pd.NaT and (dtype := dtype_of(blank, stamps)) != np.dtype(object):
            fields[name][skipped] = None  # becomes NaN or NaT
            fields[name] = pd.Series(fields[name], dtype=dtype).to_numpy()
    return fields


def dtype_of(blank: Any, stamps: pd.Index) -> np.dtype:
    """The type of a field, which a lazy grid must state before anything is computed."""
    if blank is pd.NaT and isinstance(stamps.dtype, np.dtype):
        return np.dtype(float) if stamps.dtype.kind in "iu" else stamps.dtype
    return _plain_dtype(blank)


def _plain_dtype(blank: Any) -> np.dtype:
    return np.dtype(type(blank) if isinstance(blank, float | bool) else object)
