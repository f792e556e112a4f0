"""False alarms and power under serial correlation, and the remedies compared."""

from collections.abc import Callable
from functools import partial

import numpy as np
from joblib import Parallel, delayed
from scipy.signal import lfilter
from scipy.spatial.distance import pdist, squareform

import skchange_graph as sg
from benchmarks.measure import print_table
from skchange_graph.base.dependence import serial_correlation

N, RUNS = 300, 400
T = np.arange(N) * 1.0
STEP, RAMP = 1.0 * (T >= N // 2), T / N
MEMORIES = (0, 0.2, 0.5, 0.8)
# Each detector, with a signal that it finds in about three runs of four.
DETECTORS = {
    "MannKendallTrendDetector": (sg.MannKendallTrendDetector, 0.55 * RAMP),
    "GMKTrendDetector": (partial(sg.GMKTrendDetector, n_resamples=199), 0.55 * RAMP),
    "MNBMChangeDetector": (sg.MNBMChangeDetector, 0.4 * STEP),
    "KalmanLLRDetector": (sg.KalmanLLRDetector, 0.7 * STEP),
    "MonotoneJumpDetector": (sg.MonotoneJumpDetector, 1.2 * STEP),
    "TrendChangeDetector": (sg.TrendChangeDetector, 0.6 * STEP),
}


def rate(
    alarms: Callable[[np.ndarray], bool], memory: float, signal: np.ndarray | int = 0
) -> float:
    """The signal grows with the long-run deviation, so that it is about as hard to find."""
    noise = lfilter([1], [1, -memory], np.random.default_rng(0).normal(size=(RUNS, N + 50)))[:, 50:]
    return share(alarms, noise + signal / (1 - memory))


def share(alarms: Callable[[np.ndarray], bool], draws: np.ndarray) -> float:
    return float(np.mean(Parallel(-1)(delayed(alarms)(y) for y in draws)))


def alarms(detector: object, y: np.ndarray) -> bool:
    return len(detector.fit_predict(y)) > 0


def whitened(y: np.ndarray) -> bool:
    return alarms(
        sg.MNBMChangeDetector(dependence="independent"), serial_correlation(y, T).whiten(y)
    )


def in_blocks(y: np.ndarray) -> bool:
    width = min(serial_correlation(y, T).block_rows(), N // 10)
    return alarms(
        sg.MNBMChangeDetector(dependence="independent"),
        y[: N - N % width].reshape(-1, width).mean(axis=1),
    )


def forbidden(y: np.ndarray) -> bool:
    """No pair within the reach of the correlation, on means of two rows as in the detector."""
    reach, means = serial_correlation(y, T).block_rows() // 2, y.reshape(-1, 2).mean(axis=1)
    distances, rows = squareform(pdist(means[:, None])), np.arange(len(means))
    distances[abs(rows - rows[:, None]) < min(reach, 20)] = np.inf
    return sg.espm_test(distances, metric="precomputed", n_matchings=len(means) // 3).pvalue <= 0.05


def main() -> None:
    rows = []
    for name, (make, signal) in DETECTORS.items():
        row = [name, *(rate(partial(alarms, make()), memory) for memory in MEMORIES)]
        row.append(rate(partial(alarms, make()), 0, signal))
        if "dependence" in make().get_params():
            plain = partial(alarms, make(dependence="independent"))
            row += [rate(plain, 0, signal), rate(plain, 0.8)]
        rows.append([*row, "", ""][:8])
    header = ["Detector", *MEMORIES, "Power", "Power, independent", "0.8, independent"]
    print_table("Alarms by AR(1) coefficient", header, rows)
    remedies = {
        "Block means": in_blocks,
        "Whitening": whitened,
        "No pairs close in time": forbidden,
    }
    rows = [
        [name, *(rate(test, m, s) for s in (0, 0.4 * STEP) for m in (0.5, 0.8))]
        for name, test in remedies.items()
    ]
    header = ["Remedy", "Level at 0.5", "Level at 0.8", "Power at 0.5", "Power at 0.8"]
    print_table("Remedies for the matching detector", header, rows)


if __name__ == "__main__":
    main()
