"""Carrying a detector's positions back through transformers that drop or pool rows."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from skchange_graph._typing import FloatArray, IntArray

_INTERVAL = ["low_position", "high_position"]


class PoolsRows:
    """Mixin of a transformer that makes one row of each window of rows; it supplies the hooks."""

    _change_kind: str  # replaces the detector's, which describes the pooled rows

    def _window_edges(self, n_rows: int) -> IntArray:
        """The first row of each window, and the row after the last."""
        raise NotImplementedError

    def _refine_changes(self, values: FloatArray, positions: IntArray) -> IntArray:
        """Place changes that were found at window edges, in rising order, on single rows.

        Returns shape (n_changes, 3): the likeliest row, and the first and last of an interval.
        """
        raise NotImplementedError


class Trace(NamedTuple):
    """The ``first`` and ``last`` row of ``source`` behind each row that transformers made of it."""

    source: pd.DataFrame
    first: IntArray
    last: IntArray
    pooler: PoolsRows | None = None

    def carry_back(self, findings: pd.DataFrame, refine: bool) -> None:
        """Rewrite a table of findings in rows of ``source``; ``refine`` is for change points."""
        for column in findings.columns.intersection(["position", *_INTERVAL]):
            findings[column] = self.first[findings[column].to_numpy()]
        if "alarm" in findings:  # a window can raise no alarm until its last row has come
            findings["alarm"] = self.last[findings["alarm"].to_numpy()]
        if "end" in findings:  # the row after a stretch
            findings["end"] = self.last[findings["end"].to_numpy() - 1] + 1
        if refine and self.pooler is not None and len(findings):
            self._refine(findings, self.pooler)

    def _refine(self, findings: pd.DataFrame, pooler: PoolsRows) -> None:
        """Move each change from the edge of a window to its likeliest row."""
        edges = findings["position"].to_numpy(copy=True)
        distinct_edges, which = np.unique(edges, return_inverse=True)
        refined = pooler._refine_changes(self.source.to_numpy(float), distinct_edges)
        rows, low_rows, high_rows = refined[which].T
        findings["position"] = rows
        findings.loc[:, "kind"] = pooler._change_kind
        if not set(_INTERVAL) <= set(findings):
            return
        # If the detector's interval spans several windows, keep it, out to the middle of the
        # windows at its ends: refining within one window would be too sure.
        low_edges, high_edges = findings[_INTERVAL].to_numpy().T
        half_window = (self.last[0] - self.first[0] + 1) // 2
        widest_low = np.minimum(low_edges - half_window, low_rows)
        widest_high = np.maximum(high_edges + half_window, high_rows)
        low = np.where(low_edges < edges, widest_low, low_rows)
        high = np.where(high_edges > edges, widest_high, high_rows)
        findings[_INTERVAL] = np.column_stack([low, high]).clip(1, len(self.source) - 1)


def trace_windows(source: pd.DataFrame, pooler: PoolsRows) -> Trace:
    """The trace of a transformer that pools rows."""
    edges = pooler._window_edges(len(source))
    return Trace(source, first=edges[:-1], last=edges[1:] - 1, pooler=pooler)


def trace_labels(source: pd.DataFrame, made: pd.Index) -> Trace:
    """The trace of transformers that keep every row, or the labels of those that they keep."""
    if len(made) == len(source):
        rows = np.arange(len(source))
    elif source.index.is_unique and (source.index.get_indexer(made) >= 0).all():
        rows = source.index.get_indexer(made)
    else:
        raise untraceable(len(source), len(made))
    return Trace(source, first=rows, last=rows)


def untraceable(n_given: int, n_made: int) -> ValueError:
    """The error for rows that stand for none of those given."""
    return ValueError(
        f"The transformers turned {n_given} rows into {n_made} that cannot be traced back. "
        "Apply them first, and give their output to the detector."
    )
