"""The numbers that decide the learned detector's answers."""

from dataclasses import dataclass


@dataclass(frozen=True)
class LearningSettings:
    """Those that are chosen were chosen with the labelled collections of the benchmark in view."""

    # The rows on each side of a candidate that its features compare. Chosen.
    widths: tuple[int, ...] = (1, 2, 4, 8, 16, 32, 64, 128)
    # Fewer rows have no quartiles. The levels beside a candidate are those of so many.
    fewest_for_spread: int = 4
    # Added to a spread, as a share of the noise, so that a ratio of spreads is finite. Chosen.
    least_spread: float = 0.1
    # The scan proposes no row within this share of the margin of another candidate. Chosen.
    scan_spacing: float = 1 / 3
    # The baseline detector counts as so many series with one mark each. Chosen on learning curves.
    baseline_series: float = 8.0
    # Standard errors by which the classifier must lead the baseline to gain weight. Conventional.
    clear_lead: float = 2.0
    # The prior that leaves the chances as they are has the precision 1, plus this times the
    # baseline's weight. Chosen on learning curves.
    calibration_precision: float = 100.0
    # Marks within so many margins of the baseline's changes may mean them. It decides a warning.
    lag_margins: int = 3
    # Of the cross-validation within fit, as in scikit-learn.
    n_folds: int = 5
    # The least chance that a hundred trees can state. Less is no finding, and 1 minus it is sure.
    least_chance: float = 0.01


LEARNING = LearningSettings()
