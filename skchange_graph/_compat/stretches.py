"""Trending stretches, for programs that put a trend detector in sktime's own ``DetectorPipeline``.

That pipeline labels the rows by ``frame.labels.loc[stretch_of_each_row]``, with -1 for a row in no
stretch, and a plain frame raises there. Release 0.2.0 answered 0, so a frame that leaves rows out
still does. This package's own pipeline needs none of this.
"""

from typing import Any

import numpy as np
import pandas as pd


def for_sktime_pipelines(stretches: pd.DataFrame, n_rows: int) -> pd.DataFrame:
    """The frame itself, unless sktime would fail on the rows that its stretches leave out."""
    n_covered = np.sum(stretches["ilocs"].array.length)
    return TrendStretches(stretches) if 0 < n_covered < n_rows else stretches


class TrendStretches(pd.DataFrame):
    """A frame of ``ilocs`` and ``labels`` in which a row outside every stretch has no trend."""

    @property
    def labels(self) -> pd.Series:
        """The direction of each stretch."""
        return _Directions(self["labels"])

    def __reduce__(self) -> Any:
        return pd.DataFrame, (pd.DataFrame(self),)


class _Directions(pd.Series):
    @property
    def loc(self) -> Any:
        return _Lookup(pd.Series(self))

    def __reduce__(self) -> Any:
        return pd.Series, (pd.Series(self),)


class _Lookup:
    def __init__(self, directions: pd.Series) -> None:
        self._directions = directions

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, np.ndarray) and key.dtype.kind == "i":
            return self._directions.reindex(key, fill_value=0)
        return self._directions.loc[key]
