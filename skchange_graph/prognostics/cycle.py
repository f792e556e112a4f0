"""The record of one unit since its last reset, in units of its own length and range."""

from typing import NamedTuple

import numpy as np

from skchange_graph._typing import FloatArray
from skchange_graph.monotone.events import merged_events
from skchange_graph.monotone.fitting import MonotoneTrendResult
from skchange_graph.prognostics.curves import EVENTS, LAWS
from skchange_graph.prognostics.laws import weigh_laws
from skchange_graph.prognostics.regression import Candidates
from skchange_graph.prognostics.settings import FORECAST


class Cycle(NamedTuple):
    """A value is ``offset + scale * level``, and a time is ``now + span * lead``."""

    now: float  # the time of the last observation
    span: float
    offset: float
    scale: float
    step: float  # the mean gap between readings, as a lead
    has_worn: bool  # in any cycle
    event_sizes: FloatArray  # a row for each event: its jump and its inflection
    candidates: Candidates


def last_cycle(values: FloatArray, times: FloatArray, fit: MonotoneTrendResult, law: str) -> Cycle:
    """From one column and its trend, with the candidates of one ``law``, or of all if "auto"."""
    seen = np.flatnonzero(~np.isnan(values))
    resets = np.flatnonzero(fit.resets)
    rows = seen[seen >= resets.max(initial=0)]
    last = rows[-1]
    n_times = len(np.unique(times[rows]))
    within_a_cycle = ~np.isin(seen[1:], resets)
    duration = float(np.diff(times[seen]) @ within_a_cycle)
    mean_rate = np.diff(fit.trend[seen]) @ within_a_cycle / (duration or 1.0)

    # Just after a reset, the earlier cycles lend their length, range and pace.
    is_fresh = len(resets) > 0 and n_times < FORECAST.fewest_times
    if is_fresh:
        evidence = seen
        span = duration / len(resets)
        offset = np.mean(values[rows] + mean_rate * (times[last] - times[rows]))
        slope = mean_rate
        covariance = np.diag([fit.noise**2 / len(rows), 0])
    else:
        evidence = rows
        span = np.ptp(times[rows])
        offset = fit.trend[last]
        slope = fit.slope[last]
        covariance = fit.last_covariance
    step = float(np.ptp(times[seen])) / (len(seen) - 1) or 1.0
    span = float(span) or step
    spread = float(np.ptp(values[evidence]))
    sign = 1 if fit.direction == "increasing" else -1
    scale = sign * (spread or 1.0)
    units = np.array([1, span]) / scale  # of a level and of a slope

    # The law of events goes on from the end of the trend.
    events = merged_events(fit.jumps[rows], fit.inflections[rows])
    sizes = np.reshape([(event.jump, event.inflection) for event in events], (-1, 2)) * units
    sizes = np.maximum(sizes, 0)  # that wear has slowed is no promise that it will again
    freedom = max(len(evidence) - 2 - int(np.count_nonzero(sizes)), 1)
    variance = (fit.noise / scale) ** 2
    state = np.array([0, slope]) * units
    covariance = covariance * np.outer(units, units) / (variance or 1.0)
    candidates = Candidates.without_curve(EVENTS, state, covariance, variance * freedom, freedom)

    if law != "events" and n_times >= 3 and spread and not is_fresh:
        levels = (values[rows] - offset) / scale
        ages = (times[rows] - times[rows[0]]) / span
        jumps = np.flatnonzero(fit.jumps[rows])
        inflections = np.flatnonzero(fit.inflections[rows])
        candidates = _with_trend_end(weigh_laws(levels, ages, jumps, inflections), candidates)
        if law != "auto":
            candidates.log_weight[candidates.law != LAWS.index(law)] = -np.inf
    return Cycle(
        now=float(times[last]),
        span=span,
        offset=float(offset),
        scale=scale,
        step=step / span,
        has_worn=bool(mean_rate / scale > 0),
        event_sizes=sizes,
        candidates=candidates,
    )


def _with_trend_end(weighed: Candidates, trend_end: Candidates) -> Candidates:
    """The trend's own end, unlike a regression on its events, meets its constraints."""
    is_events = weighed.law == EVENTS
    for name in set(Candidates._fields) - {"log_weight"}:
        getattr(weighed, name)[is_events] = getattr(trend_end, name)
    return weighed
