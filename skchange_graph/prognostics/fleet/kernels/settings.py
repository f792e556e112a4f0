"""The numbers that decide the fleet regressor's answers."""

from dataclasses import dataclass


@dataclass(frozen=True)
class FleetSettings:
    """Shares of a life are shares of the fleet's median life, unless a comment says otherwise."""

    # The units that are learned from. Chosen.
    most_units: int = 500  # more add time, and no accuracy
    late_in_life: float = 0.75  # of its own life: some record must get this far, to show a failure
    near_the_end: float = 0.9  # of the furthest that any record gets
    sample_rows: int = 300  # that show how the sensors relate, to fill in a dead one
    fewest_for_outliers: int = 20  # rows; in a shorter record a bend may pass for an outlier

    # The health index. Chosen on the engines of the benchmark.
    new_rows: float = 0.1  # of a record: wear is slow at its start,
    failed_rows: float = 0.025  # and fast at its end
    rows_averaged: int = 2  # the noise that counts is that of a mean of this many rows
    ridge_for_one_unit: float = 0.01
    most_noise_rows: int = 20_000
    most_noise_values: int = 2_000_000

    # Forecasts from the index. Weak priors, checked by benchmarks.experiments.fleet.
    life_spread: float = 0.3  # of the log life, counted as one unit; typical of wear-out failures
    most_life_df: int = 10  # lives are never quite log-normal, so the tails stay heavy
    life_effect: float = 0.3  # the prior covariance of a path's b, as a multiple of that of its d
    path_df: float = 6.0
    pseudo_units: float = 3.0  # over the units: how firmly a variance is held to its first guess
    most_deviations: float = 3.0  # of the log life, beyond which its effect is not extrapolated
    level_window: float = 0.04  # of a life: the rows whose mean is the index's present level
    level_spread: float = 0.4  # of the log remaining life, among units that a single one stands for

    # Weights and calibration. Chosen for the interval score on simulated fleets of 1 to 30 units.
    n_folds: int = 5
    cuts: tuple[float, ...] = (0.3, 0.5, 0.7, 0.9)  # of its own life: where a unit is forecast
    most_held_out: int = 50
    fewest_units: int = 5  # below this, held-out units are too few to narrow the intervals
    weight_steps: int = 10  # weights are tried in tenths
    level_preference: float = 4.0  # over the units: log prior odds for the present level alone
    loss_power: float = 3.0  # times the units: weights fall with this power of their loss
    small_fleet_stretch: float = 0.8  # over the units: the widening expected before calibration
    stretch_prior_units: float = 6.0
    coverage_margin: float = 0.4  # over the units: the finite-sample correction of the 90%

    # Learning from all the sensors. Chosen with the public fleets of the benchmark in view.
    fewest_for_sensors: int = 10  # failed units, two to a fold
    least_persistence: float = 4.0  # standard errors: white noise passes once in 16,000 columns
    most_columns: int = 100
    present_window: float = 0.02  # of a life: the rows whose mean is the present level
    new_window: float = 0.1  # of a life: the rows that show a unit when new, and its noise
    change_windows: tuple[float, ...] = (0.04, 0.15)  # of a life, each against the one before it
    rows_per_unit: int = 40
    most_rows: int = 8000  # with the centres and columns, this bounds the time and the memory
    n_knots: int = 41  # quantiles that stand for the distribution of a feature
    imputation_ridge: float = 0.05  # of a feature's variance
    final_size: tuple[int, int] = (48, 1000)  # the trees, and the most centres of the kernel
    fold_size: tuple[int, int] = (16, 600)  # the same in fits that only forecast held-out units
    leaf_rows: int = 3
    feature_share: float = 1 / 3  # Breiman's default for regression
    least_spread: float = 0.01  # of the log remaining life, where all neighbours agree
    kernel_length: float = 3.0  # in standard deviations of the features
    kernel_ridge: float = 0.02

    # A unit unlike the fleet.
    most_misfit: float = 50.0  # an index that lies seven standard deviations from every path
    most_lives: float = 3.0  # times the longest life seen. Chosen.
    usual_share: float = 0.95  # of the held-out forecasts, which lie within the usual distance
    most_distance: float = 1.5  # times the usual distance. Chosen.
    least_distance: float = 0.05  # standard deviations, for a fleet of exact copies. Chosen.
    unknown_spread: float = 1.0  # of the log remaining life at a uniformly random share of life

    # Failure modes.
    most_modes: int = 5
    fewest_in_mode: int = 3
    least_silhouette: float = 0.5  # "a reasonable structure", as Kaufman and Rousseeuw read it
    # Standard deviations between two modes. The halves of one even spread are 3.5 apart.
    least_separation: float = 8.0
    least_angle: float = 30.0  # degrees between two modes. Chosen.
    clear_mode: float = 0.75  # the probability from which a mode's own index is used. Chosen.
    least_rise: float = 2.0  # standard errors that a sensor must move by, to tell modes apart

    # Operating conditions. Chosen.
    most_levels: int = 12
    level_rows: int = 20  # the fewest that the median level has
    level_gap: float = 0.05  # of a column's range: an empty stretch that parts two levels
    level_filling: float = 0.5  # the most of the range that the levels take up
    most_level_trend: float = 0.3  # a column that correlates more with the age shows wear
    least_step_share: float = 0.5  # of the variance of another sensor's steps, to be explained


FLEET = FleetSettings()
