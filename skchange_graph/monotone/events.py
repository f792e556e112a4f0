"""The events of a fitted monotone trend, each counted once."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from skchange_graph._typing import FloatArray


class Event(NamedTuple):
    """The row of a change, and how much the level and the slope change by."""

    position: int
    jump: float
    inflection: float


def merged_events(jumps: FloatArray, inflections: FloatArray) -> Iterator[Event]:
    """Each run of changes on neighbouring rows, at its largest jump or else inflection."""
    rows = np.flatnonzero((jumps != 0) | (inflections != 0))
    if not len(rows):
        return
    run_starts = np.flatnonzero(np.diff(rows) > 1) + 1
    for run in np.split(rows, run_starts):
        sizes = jumps[run] if jumps[run].any() else inflections[run]
        position = int(run[np.abs(sizes).argmax()])
        yield Event(position, float(jumps[run].sum()), float(inflections[run].sum()))
