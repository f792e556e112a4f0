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
    """Each run of changes on neighbouring rows, at its largest jump or inflection."""
    present = np.flatnonzero((jumps != 0) | (inflections != 0))
    for run in np.split(present, np.flatnonzero(np.diff(present) > 1) + 1):
        if len(run):
            largest = np.abs(jumps[run] if jumps[run].any() else inflections[run]).argmax()
            yield Event(int(run[largest]), float(jumps[run].sum()), float(inflections[run].sum()))
