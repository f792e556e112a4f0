"""Which events stand out when the wear may also wander, and where each may lie.

Values rise, and events are numbered as in ``kernels.problem``. They are judged a few dozen at a
time, each group on the ``Stretch`` of rows that reaches to the neighbouring groups.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from skchange_graph._progress import progress_bar
from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.monotone.kernels.problem import STEP, event_at, kind_of, row_of
from skchange_graph.monotone.settings import JUMPS
from skchange_graph.monotone.stretch import Stretch


class Placed(NamedTuple):
    """An event's size, and the first and last rows of a 90% interval for its position.

    The size is None where all the events of the trend were kept under white noise, so that the
    trend's own sizes stand.
    """

    size: float | None
    low: int
    high: int


class Selection(NamedTuple):
    """The events that were kept, by number and in order, and whether any noise was correlated."""

    events: dict[int, Placed]
    correlated: bool


def place_events(
    values: FloatArray, times: FloatArray, events: IntArray, *, progress: bool = True
) -> Selection:
    """Keep all ``events``, and give them their intervals under white noise."""
    placed: dict[int, Placed] = {}
    for start, stretch, group in _groups(values, times, events, progress):
        placed |= _placed(stretch, start, stretch.white_root(), group, None)
    return Selection(placed, correlated=False)


def select_events(
    values: FloatArray,
    times: FloatArray,
    events: IntArray,
    *,
    adds_jumps: bool = False,
    progress: bool = True,
) -> Selection:
    """Keep the rises of the level and the changes of the slope among ``events`` that are needed.

    With ``adds_jumps``, outlying rises are tried too under correlated noise, and a group with a
    jump may gain one more under white noise.
    """
    candidates = np.union1d(events, _outlying_rises(values, times)) if adds_jumps else events
    placed: dict[int, Placed] = {}
    correlated = False
    for start, stretch, group in _groups(values, times, candidates, progress):
        of_trend = np.intersect1d(group, events - event_at(start, STEP))
        under_white = of_trend
        if adds_jumps and (kind_of(of_trend) == STEP).any():
            jump = stretch.next_jump(of_trend)
            if jump is not None:
                under_white = np.union1d(of_trend, jump)
        tried = np.union1d(group, under_white)
        if not stretch.can_fit(tried):
            placed |= _placed(stretch, start, stretch.white_root(), under_white, None)
            continue
        best = stretch.eliminate(tried, np.isin(tried, under_white))
        kept = tried[best.kept]
        trend_stands = not best.correlated and np.array_equal(kept, of_trend)
        sizes = None if trend_stands else best.sizes[best.kept]
        placed |= _placed(stretch, start, best.root, kept, sizes)
        correlated |= best.correlated
    return Selection(dict(sorted(placed.items())), correlated)


def _groups(
    values: FloatArray, times: FloatArray, events: IntArray, progress: bool
) -> Iterator[tuple[int, Stretch, IntArray]]:
    """For each group: its stretch's first row, the stretch, and its events counted from there."""
    rows = row_of(events)
    with progress_bar(len(events), "event", progress) as bar:
        for first in range(0, len(events), JUMPS.events_at_once):
            after = min(first + JUMPS.events_at_once, len(events))
            start = rows[first - 1] if first > 0 else 0
            stop = rows[after] if after < len(events) else len(values)
            # Groups may part between the step and the hinge of one row, and both need its sides.
            start = int(min(start, rows[first] - 1))
            stop = int(max(stop, rows[after - 1] + 1))
            group = events[first:after] - event_at(start, STEP)
            yield start, Stretch(values[start:stop], times[start:stop], group, len(values)), group
            bar.update(len(group))


def _placed(
    stretch: Stretch, start: int, root: FloatArray, events: IntArray, sizes: FloatArray | None
) -> dict[int, Placed]:
    """The events of a stretch that begins at row ``start``, counted as in the whole series."""
    placed = {}
    for j, event in enumerate(events.tolist()):
        low, high = stretch.interval(root, events, event)
        size = None if sizes is None else float(sizes[j])
        placed[event + event_at(start, STEP)] = Placed(size, start + low, start + high)
    return placed


def _outlying_rises(values: FloatArray, times: FloatArray) -> IntArray:
    """Steps that may be jumps of a random walk, which a trend under white noise can smear."""
    rows = np.flatnonzero(np.diff(times) > 0) + 1
    if not len(rows):
        return rows
    gaps = times[rows] - times[rows - 1]
    rises = values[rows] - values[rows - 1]
    drift = np.median(rises / gaps)
    excess = (rises - gaps * drift) / np.sqrt(gaps)
    # The universal threshold, which the largest of n Gaussian values seldom passes.
    threshold = excess.std() * np.sqrt(2 * np.log(len(values)))
    return event_at(rows[excess > threshold], STEP)
