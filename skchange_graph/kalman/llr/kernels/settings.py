"""The numbers that decide a stream's alarms.

"Chosen" means set by judgement. benchmarks/plant_streams.py and pump_streams.py score the whole.
"""

from typing import NamedTuple


class StreamSettings(NamedTuple):
    """A named tuple, and not a dataclass, so that kernels can read it."""

    # Outliers.
    clip: float = 3.5  # standard deviations: Gaussian noise passes it in one row of 2,000
    lasting_rows: int = 3  # so one or two stray values in a row are outliers, as in Hampel's filter
    most_rows_ahead: int = 10  # within which a column with gaps must show that an error lasts

    # Gaps. Both are chosen.
    longest_gap: int = 1000  # steps; beyond it the variance of a forecast is taken to grow linearly
    opening_gap: int = 16  # a regime starts as if after a gap of so many steps

    # Learning the noise.
    memory: float = 2000.0  # rows: the noise is learned to 2% from these, and can still change
    delay: int = 16  # rows before an error teaches its shape, so that a shift does not; chosen
    fitted_rows: float = 400.0  # the most that a fit counts for: it may have pooled regimes
    variance_rows: float = 8.0  # what the last regime's variance counts for in the next; chosen
    shape_rows: float = 60.0  # and its shape and correlations; chosen
    first_look: int = 12  # rows that give a new regime its first level and scale; chosen
    other_scale: float = 2.5  # the first look's scale is this far out in one Gaussian regime of 500
    least_deviation: float = 1e-4  # of the fitted one, so that a stuck sensor keeps a scale
    cycle_error: float = 0.005  # of its height: what backfitting leaves of a cycle without noise
    few_cycles: int = 2  # between two alarms, which say that the cycle itself has changed; chosen
    recent_rows: int = 64  # of errors, kept to describe an alarm; a power of two
    rows_per_freedom: float = 2.5  # a variance from differences takes 1.5, its correlation more
    significant: float = 2.0  # standard errors, below which a skewness or a correlation is chance

    # A given model, after an alarm.
    level_learning_rows: int = 100  # the level's error is then a tenth of a deviation
    noise_learning_rows: int = 2048  # the noise is then known to 2%

    false_names: float = 0.05  # the chance that an alarm names a column that did not move

    # Spread. Each alternative is the variance of an AR(1)'s noise, and its coefficient. Chosen,
    # the last two with the plant in view.
    spread_alternatives: tuple[tuple[float, float], ...] = (
        (4.0, 0.0),
        (2.0, 0.0),
        (0.25, 0.0),
        (0.51, 0.7),
        (0.51, -0.7),
    )
    # A sum of spread passes h this often in exp(h) rows of Gaussian noise, where Lorden's bound is
    # once. It is the mean over the alternatives, in a simulation that the tests repeat.
    spread_rate: float = 0.12

    # Starts beyond the window.
    starts_per_octave: int = 6  # the nearest start then costs 3% of the evidence on average
    n_octaves: int = 16  # 786,000 rows with the default window, in which 0.01 deviations show


STREAM = StreamSettings()
