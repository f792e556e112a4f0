"""Simulate the table from which the calibrated Mann-Kendall test takes its p-values.

Run this after any change to ``_stats/noise_models.py``. It takes a few minutes, and overwrites the
table in the package. A critical value is the largest that any of the nulls needs.
"""

from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from skchange_graph._stats.noise_models import NOISE
from skchange_graph.kendall import calibrated
from skchange_graph.kendall.kernels.record import Record

LENGTHS = (*range(3, 17), 18, 20, 23, 26, 32, 40, 50, 64, 80, 100, 120, 128, 160, 200, 256, 512)
PVALUES = (0.9, 0.7, 0.5, 0.35, 0.2, 0.14, 0.1, 0.07, 0.05, 0.035, 0.02, 0.01, 0.005, 0.002, 0.001)
RUNS = 40_000  # a p-value of 0.05 then has a standard error of 0.001
# The AR(1) coefficient, the share of white noise, and how many times alpha may be false alarms.
# Holding the last to alpha itself would cost too much power on the others.
NULLS = ((0.0, 0.0, 1.0), (0.4, 0.0, 1.0), (0.8, 0.0, 1.0), (0.9, 0.5, 1.8))


def null_statistics(length: int, coef: float, white_share: float, runs: int) -> np.ndarray:
    """The absolute statistic of stationary Gaussian series."""
    rng = np.random.default_rng([length, round(100 * coef)])
    innovations = rng.normal(size=(runs, length))
    innovations[:, 1:] *= np.sqrt(1 - coef**2)
    noise = np.sqrt(1 - white_share) * lfilter([1], [1, -coef], innovations)
    noise += np.sqrt(white_share) * rng.normal(size=noise.shape)
    record = Record(noise[0], np.arange(float(length)))
    scores = np.array([calibrated.centred_scores(record._replace(values=x)) for x in noise])
    return np.abs(calibrated.CalibratedTest(record).fit_scores(scores, NOISE.models.log_prior)[0])


def table_row(length: int, runs: int = RUNS) -> np.ndarray:
    """The critical value at each of PVALUES, and the scale of the tail beyond the last."""
    critical_values = np.zeros(len(PVALUES))
    # The statistic is minus the logarithm of a near p-value, so its tail has a scale of 1 or more.
    tail_scale = 1.0
    for coef, white_share, allowance in NULLS:
        statistics = null_statistics(length, coef, white_share, runs)
        levels = np.maximum(1 - allowance * np.array(PVALUES), 0)
        quantiles = np.quantile(statistics, levels, method="higher")
        critical_values = np.maximum(critical_values, quantiles)
        tail = statistics[statistics >= quantiles[-1]]
        tail_scale = max(tail_scale, np.mean(tail - quantiles[-1]))
    return np.append(critical_values, tail_scale)


def main() -> None:
    lines = [",".join(["length", *map(str, PVALUES), "tail_scale"])]
    for length in LENGTHS:
        lines.append(",".join([str(length), *(f"{cell:.3f}" for cell in table_row(length))]))
        print(lines[-1], flush=True)
    Path(calibrated.__file__).with_name(calibrated.NULL_TABLE).write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
