"""The delay of the Kalman detector beside FOCuS, at equal false alarms.

Both know the model. FOCuS, from ``changepoint_online``, is given the whitened series, and the
threshold at which it alarms in as many change-free runs as the Kalman detector does.
"""

import numpy as np
from changepoint_online import Focus, Gaussian
from scipy.signal import lfilter

from benchmarks.experiments.kalman_level import fresh_stream
from benchmarks.measure import print_table
from skchange_graph import KalmanLLRDetector, StateSpaceModel

RUN_LENGTH, BEFORE, LONGEST = 5000, 200, 1500
NULL_RUNS, NULL_ROWS, RUNS = 300, 2000, 250
SHIFTS = {0.0: (0.3, 0.5, 1, 2), 0.7: (1, 2)}


def focus_statistics(white: np.ndarray, limit: float = np.inf) -> list[float]:
    """Up to the first that passes the limit."""
    focus, statistics = Focus(Gaussian(loc=0)), []
    for value in white.tolist():
        focus.update(value)
        statistics.append(focus.statistic())
        if statistics[-1] > limit:
            break
    return statistics


def first_alarm(detector: KalmanLLRDetector, x: np.ndarray) -> int:
    alarms = fresh_stream(detector, len(x)).feed(x[:, None].copy())
    return alarms[0]["alarm"] if alarms else len(x)


def delays(alarms: list[int]) -> np.ndarray:
    """Counting the row of the change, in the runs without an earlier alarm."""
    return np.array([alarm - BEFORE + 1 for alarm in alarms if alarm >= BEFORE])


def main() -> None:
    rng, rows = np.random.default_rng(0), []
    null = rng.normal(size=(NULL_RUNS, NULL_ROWS))
    peaks = [max(focus_statistics(white)) for white in null]
    for coefficient, shifts in SHIFTS.items():
        scale = np.sqrt(1 - coefficient**2)
        colour, whiten = ([scale], [1, -coefficient]), ([1, -coefficient], [scale])
        model = StateSpaceModel(coefficient, 1, scale**2, 0)
        detector = KalmanLLRDetector(model, run_length=RUN_LENGTH).fit(null[0])
        false = np.mean([first_alarm(detector, x) < NULL_ROWS for x in lfilter(*colour, null)])
        limit = np.quantile(peaks, 1 - false)
        for shift in shifts:
            X = lfilter(*colour, rng.normal(size=(RUNS, BEFORE + 2 * LONGEST)))
            X[:, BEFORE:] += shift
            ours = delays([first_alarm(detector, x) for x in X])
            theirs = delays([len(focus_statistics(w, limit)) - 1 for w in lfilter(*whiten, X)])
            found = float(np.mean(ours <= LONGEST))
            means = float(theirs.mean()), float(ours.mean())
            rows.append([coefficient, shift, float(false), *means, means[1] / means[0], found])
    header = ["AR(1) coefficient", "Shift", f"False alarm in {NULL_ROWS:,} rows", "FOCuS", "Ours"]
    print_table("Mean delay in rows", [*header, "Ratio", f"Found in {LONGEST:,} rows"], rows)


if __name__ == "__main__":
    main()
