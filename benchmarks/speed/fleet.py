"""The fleet regressor beside monotone fits, and the Gaussian filter beside its peers."""

import time
import warnings

import numpy as np
from scipy.linalg import solveh_banded
from statsmodels.tsa.filters.hp_filter import hpfilter

from benchmarks.measure import best_time, peak_memory_mb, print_table
from skchange_graph import GaussianTrendFilter, RemainingLifeRegressor, monotone_trend
from skchange_graph.datasets import make_fleet

_TEN_MILLION = (
    "import numpy as np, skchange_graph as sg; y = np.random.default_rng(0).normal(size=10**7); "
    "sg.GaussianTrendFilter(**{}).fit_transform(y.cumsum())"
)


def banded_cholesky(y: np.ndarray) -> np.ndarray:
    """Hodrick-Prescott from its normal equations, for evenly spaced rows without gaps."""
    bands = np.array([[1.0], [-4.0], [6.0]]).repeat(len(y), axis=1)
    bands[1, [1, -1]], bands[2, [0, 1, -2, -1]] = -2, [1, 5, 5, 1]
    return solveh_banded(1600 * bands + [[0], [0], [1]], y)


def fleet_row() -> list[object]:
    """A fleet of the turbofan data's size. A tenth of the monotone fits are timed."""
    failed = make_fleet(100, n_sensors=21, life=200, noise=0.2).data
    running = make_fleet(100, n_sensors=21, life=200, noise=0.2, max_age=120, random_state=1).data
    ours = best_time(lambda: RemainingLifeRegressor().fit(failed).predict(running), 2)
    engines = [failed.loc[unit] for unit in range(0, 100, 10)]
    monotone_trend(engines[0], direction="auto")
    theirs = 10 * best_time(lambda: [monotone_trend(x, direction="auto") for x in engines], 1)
    return ["Fit 100 engines, predict 100", "monotone_trend of 2,100 sensors", theirs, ours]


def growth_rows() -> list[list[object]]:
    """CPU time of fitting a fleet of the turbofan data's shape, and predicting as many units."""
    rows = []
    for n in (100, 1000):
        failed = make_fleet(n, n_sensors=21, life=200, noise=0.2).data
        running = make_fleet(n, n_sensors=21, life=200, noise=0.2, max_age=120, random_state=1).data
        start = time.process_time()
        RemainingLifeRegressor(progress=False).fit(failed).predict(running)
        rows.append([n, time.process_time() - start])
    return rows


def main() -> None:
    warnings.filterwarnings("ignore", ".*large drop in wear")  # noisy sensors, timed only
    warnings.filterwarnings("ignore", ".*unlike all that fit has seen")
    y = np.random.default_rng(0).normal(size=10**6).cumsum()
    ours = best_time(lambda: GaussianTrendFilter().fit_transform(y))
    causal = best_time(lambda: GaussianTrendFilter(window=1000).fit_transform(y))
    by_window = 10**6 * best_time(lambda: banded_cholesky(y[:1000]), 100)
    job = "Hodrick-Prescott, n = 1,000,000"
    rows = [
        fleet_row(),
        [job, "statsmodels", best_time(lambda: hpfilter(y), 1), ours],
        [job, "scipy's solveh_banded", best_time(lambda: banded_cholesky(y)), ours],
        [
            "The same, causal, window 1,000",
            "solveh_banded, one window scaled up",
            by_window,
            causal,
        ],
    ]
    print_table(
        "Fleets and the Gaussian filter",
        ["Job", "Peer", "Its seconds", "Our seconds", "Ratio"],
        [[*row, row[2] / row[3]] for row in rows],
    )
    print_table("Fitting and predicting a fleet", ["Engines", "CPU seconds"], growth_rows())
    print_table(
        "GaussianTrendFilter on ten million rows",
        ["Options", "Peak MB"],
        [
            [options or "default", peak_memory_mb(_TEN_MILLION.format(options))]
            for options in ({}, {"output": "residual"}, {"window": 1000})
        ],
    )


if __name__ == "__main__":
    main()
