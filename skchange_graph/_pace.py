"""Long work: batches that keep Python interruptible, and refusal past ``max_seconds``.

Every estimate of time comes from the machine that runs the work. A loop over like items times
itself in ``batches``. Work that is one call states its size to ``check_operations``.
"""

import math
from collections.abc import Iterable, Iterator
from functools import cache
from time import perf_counter

import numpy as np

from skchange_graph._progress import progress_bar
from skchange_graph.exceptions import TooLargeError

_BATCH_SECONDS = 0.1  # the longest that Ctrl-C should wait
_LEAST_BATCHES = 10  # within max_seconds, so that a short limit is noticed in time too
_GROWTH = 8  # from one batch to the next at most, since a short batch is timed roughly
_N_TIMINGS = 3  # the fastest counts: one may have compiled a kernel, and one may have stalled
_PROBE_LENGTH = 2**13  # of the array whose sorting tells the machine's speed


def batches(
    n_items: int,
    unit: str,
    *,
    max_seconds: float = math.inf,
    remedy: str = "Pass less data",
    progress: bool = True,
    smallest: int = 1,
    largest: int | None = None,
    stops: Iterable[int] = (),
) -> Iterator[range]:
    """Consecutive ranges that cover ``range(n_items)``, for the caller to work through.

    The caller's work on each range is timed. That sizes the next range, so **a result must not
    depend on where the ranges end**. A progress bar counts the items as ``unit``. Once the pace
    says that the items left would take over ``max_seconds``, ``TooLargeError`` gives ``remedy``.

    A range has from ``smallest`` to ``largest`` items, and the latter wins a conflict. It is cut
    short at each of ``stops``, which are positions in ascending order.
    """
    batch_seconds = min(_BATCH_SECONDS, max_seconds / _LEAST_BATCHES)
    pace = _Pace(batch_seconds)
    size = smallest
    done = 0
    with progress_bar(n_items, unit, progress) as bar:
        for stop in (*stops, n_items):
            while done < stop:
                _refuse_past(max_seconds, (n_items - done) * pace.seconds_per_item(), remedy)
                size = min(max(size, smallest), largest or n_items)
                batch = range(done, min(done + size, stop))
                began = perf_counter()
                yield batch
                seconds = perf_counter() - began
                pace.add(len(batch), seconds)
                bar.update(len(batch))
                done = batch.stop
                size *= _GROWTH
                if seconds > 0:
                    size = min(size, int(len(batch) * batch_seconds / seconds))


class _Pace:
    """The time that an item takes, from the latest timings of at least ``least_seconds`` each.

    Shorter batches are pooled, since the fixed cost of a call would pass for that of its items.
    """

    def __init__(self, least_seconds: float) -> None:
        self._least_seconds = least_seconds
        self._pooled_items = 0
        self._pooled_seconds = 0.0
        self._timings = [0.0] * _N_TIMINGS  # seconds an item

    def add(self, n_items: int, seconds: float) -> None:
        self._pooled_items += n_items
        self._pooled_seconds += seconds
        if self._pooled_seconds >= self._least_seconds:
            self._timings = [*self._timings[1:], self._pooled_seconds / self._pooled_items]
            self._pooled_items = 0
            self._pooled_seconds = 0.0

    def seconds_per_item(self) -> float:
        """Zero until there are enough timings."""
        return min(self._timings)


def check_operations(n_operations: float, max_seconds: float, remedy: str) -> None:
    """Refuse work of so many operations if this machine would need over ``max_seconds``.

    An operation is one comparison of two numbers in compiled code, as in ``sort_operations``.
    """
    # Work that is smaller than the measurement of the speed is not worth that measurement.
    if n_operations > _N_TIMINGS * sort_operations(_PROBE_LENGTH):
        _refuse_past(max_seconds, n_operations / operations_per_second(), remedy)


def sort_operations(n_values: int) -> float:
    """The comparisons in a merge sort."""
    return n_values * math.log2(max(n_values, 1))


@cache
def operations_per_second() -> float:
    """The speed of this machine, measured once, in a few milliseconds."""
    values = np.random.default_rng(0).random(_PROBE_LENGTH)
    timings = []
    for _ in range(_N_TIMINGS):
        began = perf_counter()
        np.argsort(values, kind="stable")  # the default sort has a shortcut on some processors
        timings.append(perf_counter() - began)
    return sort_operations(_PROBE_LENGTH) / min(timings)


def _refuse_past(max_seconds: float, seconds: float, remedy: str) -> None:
    if seconds > max_seconds:
        raise TooLargeError(
            f"This would take about {seconds:,.0f} seconds, past max_seconds={max_seconds:g}. "
            f"{remedy}, or raise max_seconds."
        )
