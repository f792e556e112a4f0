"""The numbers that decide the answers of the monotone trend, its jump detector and its resets."""

from dataclasses import dataclass


@dataclass(frozen=True)
class TrendSettings:
    jump_cost: float = 3.0
    inflection_cost: float = 2.0
    any_shape_jump_factor: float = 2.0
    path_ratio: float = 3.0
    hinge_span: float = 0.02
    prune_reach: int = 3
    least_residual_share: float = 0.5
    least_noise: float = 1e-6
    shape_cost: float = 1.0
    most_shape_rows: int = 1000
    run_of_jumps: int = 3
    close_share: float = 1 / 8
    correlation_z: float = 2.33
    huber_sigmas: float = 1.345
    end_rows: int = 2


@dataclass(frozen=True)
class JumpSettings:
    even_bins: int = 100
    events_at_once: int = 24
    ar1_coefs: tuple[float, ...] = (0.3, 0.55, 0.75, 0.9)
    n_wiener_ratios: int = 6
    least_wander: float = 50.0
    most_wiener_ratio: float = 2.0
    pure_wiener_ratio: float = 100.0
    correlation_cost: float = 3.0
    half_cost_ratio: float = 0.15
    half_cost_ratio_with_jumps: float = 3.0
    next_jump_cost: float = 2.3
    further_jump_discount: float = 1.5
    least_noise_share: float = 0.1
    usual_increment: float = 0.8
    interval_tail: float = 0.05


@dataclass(frozen=True)
class ResetSettings:
    cost: float = 6.0
    level_rows: int = 3
    fewest_rows: int = 8
    abrupt_share: float = 1 / 3
    undone_share: float = 1 / 4
    least_sigmas: float = 2.0
    drops_for_a_warning: int = 12
    wrong_way_ratio: float = 2.0


TREND = TrendSettings()
JUMPS = JumpSettings()
RESETS = ResetSettings()
