"""The rows of the jump detector's report for one column: its jumps, inflections and resets."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.monotone.direction import sign_of
from skchange_graph.monotone.event_selection import Selection, place_events, select_events
from skchange_graph.monotone.events import merged_events
from skchange_graph.monotone.fitting import MonotoneTrendResult, without_outliers
from skchange_graph.monotone.kernels.problem import HINGE, STEP, by_row, event_at
from skchange_graph.monotone.options import MonotoneOptions
from skchange_graph.monotone.reset_search import reset_interval
from skchange_graph.monotone.settings import JUMPS, TREND
from skchange_graph.monotone.shapes import is_autocorrelated


class Finding(NamedTuple):
    """The fields are columns of the report."""

    position: int
    low_position: int
    high_position: int
    kind: str
    size: float
    slope_change: float

    def renumbered(self, rows: IntArray) -> "Finding":
        """With positions among ``rows`` turned into those rows."""
        return self._replace(
            position=int(rows[self.position]),
            low_position=int(rows[self.low_position]),
            high_position=int(rows[self.high_position]),
        )


def column_findings(
    values: FloatArray,
    times: FloatArray,
    fit: MonotoneTrendResult,
    options: MonotoneOptions,
    *,
    allows_dependence: bool,
    progress: bool,
) -> tuple[list[Finding], bool]:
    """The findings in a column whose trend is ``fit``, and whether its noise is correlated."""
    if options.loss == "huber":
        values = without_outliers(values, fit)
    # From here on, only the observed rows count.
    rows = np.flatnonzero(~np.isnan(values))
    values = values[rows]
    times = times[rows]
    sign = sign_of(fit.direction)
    rising = sign * values
    trend_sizes = np.column_stack([fit.jumps, fit.inflections])[rows]
    resets = np.flatnonzero(fit.resets[rows])
    tests_events = allows_dependence and options.automatic

    findings: list[Finding] = []
    correlated = False
    for start, stop in pairwise([0, *resets, len(rows)]):
        cycle = slice(start, stop)
        sizes = trend_sizes[cycle].ravel()
        events = np.flatnonzero(sizes)
        if tests_events:
            adds_jumps = options.jump_penalty == "auto"
            selection = select_events(
                rising[cycle], times[cycle], events, adds_jumps=adds_jumps, progress=progress
            )
        else:
            selection = place_events(rising[cycle], times[cycle], events, progress=progress)
        kept_sizes = _kept_sizes(selection, sizes, sign, options.refits)
        findings += [found.renumbered(rows[cycle]) for found in _merged(selection, kept_sizes)]
        correlated |= selection.correlated

    trend = fit.trend[rows]
    if tests_events and len(rows) > JUMPS.even_bins:
        # Means of many rows look independent, but their variance is the long-run one.
        correlated |= is_autocorrelated(values - trend, TREND.least_noise * np.ptp(values))
    if options.finds_resets:
        slope = fit.slope[rows]
        for row in resets.tolist():
            low, high = reset_interval(rising, times, resets, row)
            carried_on = trend[row - 1] + slope[row - 1] * (times[row] - times[row - 1])
            slope_change = slope[row] - slope[row - 1]
            reset = Finding(row, low, high, "reset", trend[row] - carried_on, slope_change)
            findings.append(reset.renumbered(rows))
    return findings, correlated


def _kept_sizes(
    selection: Selection, trend_sizes: FloatArray, sign: int, refits: bool
) -> FloatArray:
    """The size of every event. Without a refit, those of the trend keep their shrunken sizes."""
    sizes = np.zeros(len(trend_sizes))
    for event, placed in selection.events.items():
        is_new = trend_sizes[event] == 0
        if placed.size is not None and (refits or is_new):
            sizes[event] = sign * placed.size
        else:
            sizes[event] = trend_sizes[event]
    return sizes


def _merged(selection: Selection, sizes: FloatArray) -> Iterator[Finding]:
    """One finding for each run of events on neighbouring rows."""
    for row, jump, inflection in merged_events(by_row(sizes)[:, STEP], by_row(sizes)[:, HINGE]):
        if jump:
            step = selection.events[event_at(row, STEP)]
            yield Finding(row, step.low, step.high, "jump", jump, inflection)
        else:
            hinge = selection.events[event_at(row, HINGE)]
            yield Finding(row, hinge.low, hinge.high, "inflection", inflection, inflection)
