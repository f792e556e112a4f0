"""The numbers that decide which states are found, and how their scores are combined."""

from dataclasses import dataclass


@dataclass(frozen=True)
class StateSettings:
    """Each number, with its source."""

    most_levels: int = 16  # chosen: a dozen states, and a few outliers
    most_free_lines: int = 4  # chosen: each costs many random starts, and a null distribution
    starts_per_free_line: int = 10  # chosen
    fewest_rows: int = 3  # of a state, as a line passes through any two
    rows_per_free_line: int = 4  # a free line and its share take three parameters
    # In deviations of the noise. Slices of one flat distribution lie sqrt(12) = 3.5 apart, and so
    # do the steps of rounded values; the rest is a margin for chance.
    least_distance: float = 4.0
    # Slopes are tried about that of least squares, in deviations of its residuals per deviation of
    # time. A single switch halfway through the record misleads least squares by sqrt(3) of these.
    widest_tilt: float = 1.75
    # With 25 on either side, the nearest leaves a drift of under half the distance between 12 even
    # states, from where refitting finds them.
    n_tilts: int = 51
    band_tilts: tuple[float, ...] = (0, -0.25, 0.25, -0.5, 0.5, -1, 1, -1.7, 1.7)  # starts of EM
    most_rows_searched: int = 256  # chosen: 20 for each of a dozen states
    # A Bayes factor B bounds a p-value by 1 / B under its own model. Chosen: a thousand times that
    # raises the rate of false alarms by a thousandth of itself, or a hundredth if B is off tenfold.
    evidence_discount: float = 1000.0
    # Twice the log Bayes factors that Kass and Raftery (1995) call strong and very strong. Further
    # states need the first. Further groups of values need the second: they are cut blind to time,
    # so the early rows of a drifting state can pass for one, and that costs power.
    clear_gain: float = 6.0
    clear_blind_gain: float = 10.0
    sharpness: float = 2.0  # the likelihood ratio of a z score shifted by about a critical value


STATES = StateSettings()
