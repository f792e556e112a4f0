"""The numbers that decide the forecast of one unit.

"Tuned" ones were set by the pinball loss of the log of the remaining life, on the sets of
``benchmarks.unit_life``. "Chosen" ones are round numbers that nothing was fitted to. Wear is in
ranges of the record, and time in its lengths.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class ForecastSettings:
    """The priors of the laws of wear, of what follows them, and how finely all is resolved."""

    # Chosen: the prior of "events" and of "none". The curves of ``curves.py`` have the rest.
    prior_of_plain_law: float = 0.1
    # Chosen: the prior of each of a curve's additions: jumps, a Wiener process, a wandering rate.
    prior_of_addition: float = 0.3
    # Derived: "no wear" is then at most a third once a rise is significant at 0.05.
    odds_per_pvalue: float = 10.0
    # Chosen: more events are better described as random increments or as a curve.
    most_events: int = 40
    # Chosen: with fewer, rounded readings lie on the broken line exactly, by chance.
    rows_per_event: int = 5
    # Chosen: with fewer readings since a reset, the earlier cycles tell the pace better.
    fewest_times: int = 8

    # Tuned: the median of the factor by which the pace changes. Its logarithm has deviation 1.
    median_pace: float = 0.8
    # Tuned: the hazard of a knee is this over the age.
    knee_hazard: float = 1.5
    # Tuned: the median of the e-folds by which the rate grows after a knee, where it grows at all.
    median_knee_growth: float = 2.0

    # Chosen: the means that stand for a long record.
    n_bins: int = 30
    # Chosen: a future is straight between leads that grow by this share.
    lead_growth: float = 0.1
    # Chosen: a future that has not reached the limit by then never does.
    longest_lead: float = 1e6
    # Chosen: keeps a future finite, far beyond any real limit.
    fastest_rate: float = 1000.0


FORECAST = ForecastSettings()
