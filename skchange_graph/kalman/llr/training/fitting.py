"""Estimating a stream's model from its first rows, with the cycle that they have."""

from typing import NamedTuple

from skchange_graph._input.series import Observations
from skchange_graph.kalman.llr.kernels.self_starting import Rows
from skchange_graph.kalman.llr.schedule import Schedule
from skchange_graph.kalman.llr.training import calendar_cycles
from skchange_graph.kalman.state_space.estimation import Estimate, Terms, estimate_for_stream


class Training(NamedTuple):
    """The rows in their place in time, and the model that was estimated from them."""

    schedule: Schedule  # before the first row
    rows: Rows
    terms: Terms
    estimate: Estimate


def train(
    data: Observations, trend: bool, period: int | None, wanders: bool, progress: bool
) -> Training:
    """With the cycle that was asked for, or else with one of the calendar if that pays."""

    def fitted(schedule: Schedule) -> Training:
        rows = schedule.fresh().place(data.values, data.stamps)
        cycle_steps = schedule.n_phases / schedule.phases_per_step
        terms = Terms(trend, schedule.n_phases, cycle_steps, wanders)
        return Training(schedule, rows, terms, estimate_for_stream(rows, terms, progress))

    plain = Schedule.of(data)
    if period:
        return fitted(calendar_cycles.with_period(plain, data.stamps, period))
    training = fitted(calendar_cycles.with_shown_cycle(plain, data.stamps, data.values))
    is_needless = training.schedule.n_phases and not training.estimate.cycle.any()
    return fitted(plain) if is_needless else training
