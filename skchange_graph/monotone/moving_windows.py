"""Fitting one window for each row of a causal filter: its cost, its progress and Ctrl-C."""

import statistics
import time
from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from skchange_graph._input.resources import check_duration
from skchange_graph._progress import progress_bar
from skchange_graph._typing import FloatArray, IntArray

# The level and slope, of shape (2, len(rows)), at the end of the window of each of some rows.
WindowFit: TypeAlias = Callable[[IntArray], FloatArray]

MAX_SECONDS = 600.0
_BLOCK_SECONDS = 0.1  # between returns to Python
_N_PROBES = 5
_PROBE_SECONDS = 1e-3  # long enough to outweigh the cost of the call itself


def fit_windows(
    jobs: list[tuple[IntArray, WindowFit]], window: int, max_seconds: float
) -> Iterator[tuple[int, IntArray, FloatArray]]:
    """Yield the number of a job, a block of its rows, and their fit; or refuse at once."""
    total = sum(len(rows) for rows, _ in jobs)
    seconds = _seconds_per_window(jobs) if total > 10 * _N_PROBES else _BLOCK_SECONDS
    if total > 10 * _N_PROBES:
        remedy = f"Use a window below {window:,} rows, leave it out to fit all rows at once"
        check_duration(total * seconds, max_seconds, remedy)
    size = max(int(_BLOCK_SECONDS / seconds), 1)
    with progress_bar(total, "row") as bar:
        for number, (rows, fit) in enumerate(jobs):
            for start in range(0, len(rows), size):
                block = rows[start : start + size]
                yield number, block, fit(block)
                bar.update(len(block))


def _seconds_per_window(jobs: list[tuple[IntArray, WindowFit]]) -> float:
    """Timed on windows spread over the work, since options change the cost a hundredfold."""
    jobs = [job for job in jobs if len(job[0])]
    seconds: list[float] = []
    for share in (np.arange(_N_PROBES) + 0.5) / _N_PROBES:
        rows, fit = jobs[int(share * len(jobs))]
        block = rows[int(share * len(rows)) :]
        size, elapsed = 1, _timed(fit, block[:1])
        if not seconds:  # the first call may have compiled
            elapsed = _timed(fit, block[:1])
        while elapsed < _PROBE_SECONDS and size < len(block):
            size = min(8 * size, len(block))
            elapsed = _timed(fit, block[:size])
        seconds.append(elapsed / size)
        if elapsed > 10 * _BLOCK_SECONDS and len(seconds) > 1:
            break
    return max(statistics.median_low(seconds), 1e-9)


def _timed(fit: WindowFit, rows: IntArray) -> float:
    start = time.perf_counter()
    fit(rows)
    return time.perf_counter() - start
