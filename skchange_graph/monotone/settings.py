"""The numbers that decide the answers of the monotone trend, its jump detector and its resets.

"Tuned" ones were set by trial on the named table of ``benchmarks.experiments.monotone``, which
gets worse without them. "Chosen" ones are round numbers that nothing was fitted to. Costs are in
units of log n, in a criterion of n log(residual variance).
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class TrendSettings:
    """The automatic penalties, the choice of shape, and Huber's loss."""

    # Schwarz's criterion counts a size and a position. A jump has many more distinct positions than
    # an inflection, so its position counts twice, as in Zhang and Siegmund's modified BIC.
    jump_cost: float = 3.0
    inflection_cost: float = 2.0
    # With corners of either sign, a small jump mostly mends a misplaced corner. Chosen; at 1, a
    # run-in gets several times the false jumps.
    any_shape_jump_factor: float = 2.0

    # Of successive penalties on the path. Tuned (shapes): 6 adds up to a sixth to the error.
    path_ratio: float = 3.0
    # On the path, a hinge costs as much as the step that it builds over this share of the time.
    # Tuned (shapes): at 0.1, curves are followed by jumps.
    hinge_span: float = 0.02
    # Events on either side, of which only the weakest is dropped at a time. Chosen for speed.
    prune_reach: int = 3
    # Residuals count as at least this share of the noise that neighbouring rows show. Chosen.
    least_residual_share: float = 0.5
    # Of the series' spread or range: smaller misfits are not worth an event. Chosen, as about the
    # precision of single floats.
    least_noise: float = 1e-6

    # Of a shape other than the convex one: one parameter in Schwarz's criterion.
    shape_cost: float = 1.0
    # A longer series has its shape chosen on so many means. Chosen for speed.
    most_shape_rows: int = 1000
    # "any" is tried if a jump lies within this share of the rows of another, or of an end.
    # Tuned (shapes): without it, a run-in is followed by jumps.
    close_share: float = 1 / 8
    # Or if the residuals' lag-one correlation passes this, the Gaussian's 99th percentile.
    correlation_z: float = 2.33

    # Huber's usual threshold, which is 95% efficient for Gaussian noise.
    huber_sigmas: float = 1.345
    # With that loss and automatic penalties, no jump sets so few rows apart at an end, as the
    # outlier filter takes runs of up to two for strays. An inflection needs as many rows again.
    end_rows: int = 2


@dataclass(frozen=True)
class JumpSettings:
    """The check of the trend's events against noise that wanders."""

    # The rows are averaged in about so many bins, and so many events are judged together. Both are
    # chosen for speed.
    even_bins: int = 100
    events_at_once: int = 24

    # The noise models, by the ratio of the variance of a Wiener step to that of the white noise.
    # A geometric grid runs from least_wander / n², which hardly shows in n rows, to a ratio that
    # hides the noise. All three are chosen.
    least_wander: float = 50.0
    most_wiener_ratio: float = 2.0
    n_wiener_ratios: int = 6
    # One more stands for a pure random walk. Without it, jumps of one are missed (true_jumps).
    pure_wiener_ratio: float = 100.0

    # The next five are tuned, and trade the false jumps of Wiener paths (false_jumps) against the
    # smaller jump of make_wear (true_jumps).
    wander_cost: float = 3.0  # of a faint wander
    half_cost_ratio: float = 0.15  # the Wiener ratio at which that is halved
    half_cost_ratio_with_jumps: float = 3.0  # likewise in a model with a jump
    next_jump_cost: float = 2.3  # the F ratio at which a jump that the trend lacks is tried
    further_jump_discount: float = 1.5  # off each jump, once there is sure to be one

    # A counter is fitted exactly by a jump at every count. So the noise is taken to be at least a
    # tenth of what one increment in five exceeds: steps so frequent are no events. Chosen.
    least_noise_share: float = 0.1
    usual_increment: float = 0.8

    # On either side of the documented 90% interval for a position.
    interval_tail: float = 0.05


@dataclass(frozen=True)
class ResetSettings:
    """What counts as a reset, and as a series that runs the other way. All are chosen."""

    # A new cycle costs as much as two jumps.
    cost: float = 2 * TrendSettings.jump_cost
    # A level is read from so many rows, as one or two may be outliers.
    level_rows: int = 3
    # In fewer rows the noise is too uncertain: at six, one series of noise in 70 would get a reset.
    fewest_rows: int = 8
    # Of the whole fall must come at once. This spares a steady fall a split at every few rows.
    abrupt_share: float = 1 / 3
    # Of the wear of the cycles on either side must be undone; the documented meaning of "large".
    undone_share: float = 1 / 4
    # Deviations of the noise. A smaller drop could not be placed within a row.
    least_sigmas: float = 2.0
    # Deviations of the noise, by which a cycle has clearly worn. Chosen.
    clear_sigmas: float = 10.0
    # Candidates that a warning looks at; it need not find every drop.
    drops_for_a_warning: int = 12
    # A series runs the other way if its own direction leaves so many times the squared error.
    wrong_way_ratio: float = 2.0


TREND = TrendSettings()
JUMPS = JumpSettings()
RESETS = ResetSettings()
