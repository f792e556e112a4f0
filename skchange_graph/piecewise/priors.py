"""The numbers that decide the detector's answers."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Priors:
    """Odds and scales. None depends on the units of the series."""

    # Fitted by benchmarks/fit_priors.py, on simulations and five labelled collections.

    # The odds of a change at a row are n_changes / n + clustering / (rows since the last change).
    n_changes: float = 2.2
    clustering: float = 0.41
    inflection: float = 1.2  # the odds against a jump
    noise_change: float = 0.034  # the odds of new noise alone, against a new trend alone
    trend_with_noise: float = 0.9  # the odds of a new trend, where the noise is new
    faint: float = 28.0  # the squared z-score at which the odds of a change are halved
    change_variance: float = 2.2  # of a jump, over that of the series
    # The odds of each family of processes, against white noise.
    autoregression: float = 0.12
    random_walk: float = 0.21
    wandering: float = 0.11  # a random walk under white noise
    smooth: float = 0.09
    # Either alone makes a change major: this share of the sum of squares, or a jump of so many
    # deviations of the noise.
    major_share: float = 0.01
    major_sigmas: float = 8.0
    outlier_sigmas: float = 3.3  # from a running median; past this, a lone row is an outlier

    # Chosen, not fitted.

    sloped: float = 0.3  # the probability that a new trend has a slope
    same_slope: float = 0.3  # the probability that a jump keeps the slope
    knot: float = 0.5  # the odds that a smooth curve takes a new curvature, against a change
    trimmed_share: float = 0.075  # the odds fall to 0 over this share of the rows at each end,
    trimmed_rows: float = 20.0  # or over so many
    noise_dof: float = 1.0  # the guess of a new variance is worth so many rows
    log_scale: float = 0.01  # the odds of the logarithmic scale, against the plain one
    season_change: float = 0.1  # the odds that a stretch of a cycle has two patterns


PRIORS = Priors()
