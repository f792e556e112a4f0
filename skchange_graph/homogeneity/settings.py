"""The numbers that decide the answers of the homogeneity tests."""

from dataclasses import dataclass

DEFAULT_RESAMPLES = 9999  # the smallest p-value is then 0.0001


@dataclass(frozen=True)
class HomogeneitySettings:
    """Each number, with its source."""

    # The calibrated test searches all correlation times from white noise to a random walk. At a
    # tenth of a step, neighbours correlate by exp(-10); at ten records, the two ends by 0.9.
    shortest_correlation_steps: float = 0.1
    longest_correlation_records: float = 10.0
    # Ten halvings of that range, on a log scale, find the time to about 1% for 100 to 10,000 rows.
    n_bisections: int = 10


SETTINGS = HomogeneitySettings()
