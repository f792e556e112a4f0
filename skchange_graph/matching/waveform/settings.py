"""The numbers that decide the windows, their features, and the row at which a waveform changes.

"Chosen" means set by judgement and not fitted. benchmarks/waveform_changes.py scores the whole.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class WaveformSettings:
    """The window, its features, and the refinement of a position."""

    # The automatic window.
    least_window: int = 20  # two rows for each band, so that each has a frequency of its own
    aperiodic_window: int = 32  # chosen
    fewest_windows: int = 12  # two regimes of six can just be told apart
    period_rows: int = 200_000  # searched for a period; chosen, for speed

    # The features. Their names are public.
    percentiles: tuple[int, ...] = (0, 10, 30, 50, 70, 90, 100)  # chosen
    n_bands: int = 10  # chosen
    most_missing: float = 0.25  # of a window; interpolation would smooth one with more. Chosen

    # The refinement. All chosen.
    most_lags: int = 16
    rows_per_lag: int = 8  # on the shorter side
    training_rows: int = 2000  # on each side, for speed
    training_windows: int = 10  # or so many windows, if that is more
    freedom: int = 4  # of the Student density of prediction errors
    prior_deviation: float = 0.5  # of the position around the detector's, in windows


WAVEFORM = WaveformSettings()
