"""The numbers that decide the model that is estimated, and the check of its run length.

"Chosen" means set by judgement. benchmarks/plant_streams.py and pump_streams.py score the whole.
"""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class EstimateSettings:
    """From the training rows to a model."""

    most_rows: int = 20_000  # these give an autoregression to 1%, and a stream goes on learning
    max_order: int = 4  # two damped cycles; higher orders seldom pay on a training series
    rows_per_coefficient: int = 10  # the usual rule of thumb for a regression

    # A level that wanders.
    gains: tuple[float, ...] = (0.02, 0.04, 0.08, 0.15, 0.25, 0.4, 0.65, 1.0)  # as fine as can show
    as_likely: float = 1.0  # in deviance: one standard error
    dickey_fuller: float = -3.43  # the 1% point of the t statistic, with a constant (Fuller, 1976)
    fewest_wandering_rows: int = 30  # in fewer, no unit root can be rejected
    rows_per_change: int = 400  # shifts of one deviation every 200 rows then still lower BIC
    ramp_rows: tuple[int, ...] = (1, 4, 8, 16, 32, 64)  # a slower change is wandering; chosen
    patience: int = 2  # steps without a lower BIC: a change and its return may lower it together
    most_interventions: int = 20  # chosen

    # Cycles.
    fewest_cycles: int = 2  # to learn one from
    most_cycles: int = 20  # that are fitted; a stream goes on learning
    n_backfits: int = 3  # rounds of fitting the breaks, and the drift and cycle; chosen
    cycle_significance: float = 0.01  # over all columns; each harmonic must then pay by BIC too
    short_cycle_significance: float = 1e-4  # of one seen once, which slow noise can mimic; chosen
    finest_phase: float = 60.0  # seconds, in a cycle that was not asked for; for memory

    # Held values. All chosen.
    fewest_runs: int = 20  # of equal values; fewer are the levels of a series without noise
    long_run: float = 0.99  # the quantile of their lengths that a column reaches by right
    most_returns: float = 0.25  # of an analyser to its value before last; coarse readings have more

    # The check of the run length.
    fewest_held_out: int = 50  # rows; fewer show no slow noise
    alarm_significance: float = 0.01  # of their alarms, beyond one that may be a real change
    shortest_flicker: int = 16  # period in values; the autoregression describes faster noise
    flicker_evidence: float = 2 * math.log(20)  # in deviance: a likelihood ratio of 20
    flicker_limit: float = 1.64  # in deviance, of a one-sided 90% interval; chosen on the plant


ESTIMATE = EstimateSettings()
