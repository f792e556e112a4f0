"""The numbers that decide which changes are kept out of an estimate of the noise."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SegmentationSettings:
    """Those of the search, and of the test for serial correlation in what it leaves."""

    # Times log n: BIC for a new level, with its position counted twice.
    bic_penalty: float = 3.0
    # Of the cost of a change, which has two parameters to the slope's one.
    slope_cost: float = 0.5
    # A line fits two rows exactly.
    min_piece: int = 3
    # Rows at which a piece may start. Chosen for speed: the search is quadratic in them.
    max_starts: int = 300
    # Rows of the shortest windows that propose those starts in a longer series. Chosen.
    shortest_window: int = 16
    # Shorter series are penalised like this length, as their variance is uncertain. Chosen;
    # without it the ensemble test alarms in 3% more of AR(0.7) series of 30 rows.
    short_series: int = 50
    # Of the one-sided test of the lag-one autocorrelation. Conventional.
    significance: float = 0.05
    # Fewer rows cannot tell a change from autocorrelation, and count as independent. Chosen.
    fewest_rows: int = 10


SEGMENTATION = SegmentationSettings()
BIC_PENALTY = SEGMENTATION.bic_penalty
