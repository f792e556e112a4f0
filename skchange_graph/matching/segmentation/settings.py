"""The numbers that decide where changes are sought and placed, and what they are called.

"Chosen" means set by judgement and not fitted. The scores named are those of
docs/validation/matching.md.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class SegmentationSettings:
    """The two searches, the posterior of a position, and the description of a change."""

    # The graph search.
    n_parts: int = 8  # into which a long, uneven stretch is cut for a closer look; chosen
    part_share: float = 0.25  # of that stretch's significance level, which they take; chosen
    reach: int = 2000  # rows on either side of a guess, searched first; chosen, for speed
    reach_growth: int = 4  # chosen

    # The search with matchings. All chosen, for speed.
    zoom: int = 8  # each closer look covers this fraction of the last, on either side
    close_rows: int = 50  # on either side of a split, whose distances sharpen it
    interval_reach: int = 1000  # rows on either side of a position that give its interval

    # The posterior of a position.
    coverage: float = 0.9  # of the interval, as the report promises
    rounds: int = 4  # of learning the two sides and moving the split; chosen
    doubtful_rows: int = 3  # beside the split, on each side; the waveform score needs some
    doubtful_share: float = 0.25  # and at most this much of the shorter side; chosen
    optimism: float = 10.0  # in log likelihood; tuned so that intervals cover weak changes too
    ridge: float = 0.1  # on the weights of the votes, which keeps a clean split finite; chosen
    most_quadratic_columns: int = 32  # that vote's cost and noise are quadratic in them; chosen
    spike_freedom: int = 8  # of the Student density of innovations: nearly Gaussian; chosen

    # The description.
    n_columns_named: int = 3  # as the report promises
    least_column_share: float = 0.5  # of the leading column's z-score, to be named; chosen
    kind_level: float = 0.02  # if no kind reaches it, only the graph saw the change; chosen
    least_joint_pvalue: float = 1e-4  # the chi-square overstates correlated columns; chosen
    spearman_variance: float = 1.06  # n times that of its Fisher transform (Fieller et al., 1957)


SEGMENTATION = SegmentationSettings()
