"""False alarms of each detector in independent noise that is not Gaussian."""

from functools import partial

import numpy as np

from benchmarks.experiments.dependence import DETECTORS, N, alarms, share
from benchmarks.measure import print_table
from skchange_graph import KalmanLLRDetector

SHAPE = 200, N


def noises() -> dict[str, np.ndarray]:
    rng = np.random.default_rng(0)
    stuck = rng.normal(size=SHAPE)
    stuck[:, N // 4 : 3 * N // 4] = 0
    return {
        "Exponential": rng.exponential(size=SHAPE),
        "Student's t, 3": rng.standard_t(3, SHAPE),
        "Cauchy": rng.standard_cauchy(SHAPE),
        "Counts": rng.poisson(0.3, SHAPE),
        "Rain": rng.exponential(size=SHAPE) * (rng.random(SHAPE) < 0.4),
        "Stuck": stuck,
    }


def alarms_on_new_rows(y: np.ndarray) -> bool:
    return len(KalmanLLRDetector().fit(y[: N // 2]).update_predict(y[N // 2 :])) > 0


def main() -> None:
    kinds = noises()
    tests = {name: partial(alarms, make()) for name, (make, _) in DETECTORS.items()}
    tests["KalmanLLRDetector, streaming"] = alarms_on_new_rows
    rows = ([name, *(share(test, y) for y in kinds.values())] for name, test in tests.items())
    print_table("Alarms by kind of noise", ["Detector", *kinds], rows)


if __name__ == "__main__":
    main()
