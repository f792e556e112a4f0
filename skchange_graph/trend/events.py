"""The events of a fitted monotone trend, each counted once."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from skchange_graph.base.typing import IntArray
from skchange_graph.trend.fitting import MonotoneTrendResult


class Event(NamedTuple):
    """The row of a change, and how much the level and the slope change by."""

    position: int
    jump: float
    inflection: float


def merged_events(fit: MonotoneTrendResult, rows: IntArray) -> Iterator[Event]:
    """Each run of changes on neighbouring observed ``rows``, at its largest jump or inflection."""
    present = np.flatnonzero((fit.jumps[rows] != 0) | (fit.inflections[rows] != 0))
    for run in np.split(rows[present], np.flatnonzero(np.diff(present) > 1) + 1):
        if len(run):
            jumps, inflections = fit.jumps[run], fit.inflections[run]
            largest = np.abs(jumps if jumps.any() else inflections).argmax()
            yield Event(int(run[largest]), float(jumps.sum()), float(inflections.sum()))
