"""The monotone trend's error beside other smoothers, its detector, and its forecast intervals."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from sklearn.isotonic import isotonic_regression
from statsmodels.tsa.filters.hp_filter import hpfilter

from benchmarks.measure import print_table
from skchange_graph import MonotoneJumpDetector, MonotoneTrendForecaster, monotone_trend
from skchange_graph.datasets import make_wear

T, WEAR = np.arange(100), make_wear().signal
NOISE = np.random.default_rng(0).uniform(-1, 1, size=(500, 100))
SHAPES = {
    "Jumps and inflections": WEAR,
    "Three jumps": 2 * (T >= 25) + 3 * (T >= 50) + 2 * (T >= 80),
    "Exponential with a jump": np.exp(T / 45) + 3 * (T >= 60),
    "Misfit: saturating, with a jump": 4 * (1 - np.exp(-T / 30)) + 3 * (T >= 60),
    "Misfit: a repair of 1.5 at row 40": WEAR - 1.5 * (T >= 40),
    "Misfit: a square root": np.sqrt(T),
}


def error(smooth: Callable[[np.ndarray], np.ndarray], signal: np.ndarray) -> float:
    return float(np.mean([(smooth(signal + noise) - signal) ** 2 for noise in NOISE]))


def accuracy(signal: np.ndarray) -> list[float]:
    ours = [
        error(lambda y, options=options: monotone_trend(y, **options).trend, signal)
        for options in ({}, {"refit": False})
    ]
    best = min(error(lambda y, s=s: hpfilter(y, s)[1], signal) for s in 2.0 ** np.arange(1, 14))
    return [*ours, best, error(isotonic_regression, signal)]


def jumps_found(y: np.ndarray) -> bool:
    jumps = MonotoneJumpDetector().fit(y).report(y).query("kind == 'jump'")["position"]
    return jumps.between(19, 21).any() and jumps.between(54, 56).any()


def covered(rng: np.random.Generator) -> list[bool]:
    """One run of the model itself: rare exponential events, 200 rows seen."""
    jumps, inflections = rng.exponential([3, 0.05], (500, 2)).T * (rng.random((2, 500)) < 0.015)
    trend = np.cumsum(jumps + 0.02 + np.cumsum(inflections))
    y = trend + rng.normal(0, 0.5, 500)
    forecaster = MonotoneTrendForecaster().fit(pd.Series(y[:200]))
    low, high = forecaster.predict_interval([1, 30]).to_numpy().T
    life = forecaster.time_to_limit(trend[199] + 5)
    arrival = np.searchsorted(trend, trend[199] + 5) - 199  # the first row past the limit
    inside = (low <= y[[200, 229]]) & (y[[200, 229]] <= high)
    return [*inside, life.low_time <= arrival < life.high_time + 1]


def main() -> None:
    header = ["Shape", "Default", "refit=False", "Best Hodrick-Prescott", "Isotonic"]
    print_table("Squared error", header, ([name, *accuracy(s)] for name, s in SHAPES.items()))
    rows = [["Both jumps within one row", np.mean([jumps_found(y) for y in WEAR + NOISE])]]
    gaussian = partial(np.random.default_rng(0).normal, size=(1000, 100))
    for name, slope in (("flat", 0), ("straight", 0.1)):
        found = [len(MonotoneJumpDetector().fit_predict(y)) > 0 for y in gaussian(slope * T)]
        rows.append([f"Any event in a {name} series", np.mean(found)])
    print_table("Detector", ["Outcome", "Share of runs"], rows)
    rng = np.random.default_rng(1)
    coverage = np.mean([covered(rng) for _ in range(1000)], axis=0)
    print_table("Coverage at 0.9", ["1 row ahead", "30 rows ahead", "Time to a limit"], [coverage])


if __name__ == "__main__":
    main()
