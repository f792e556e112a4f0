"""The monotone trend's error, its detector and resets, and remaining life on simulated units.

An argument scales the number of runs, and further ones pick tables: ``0.2 shapes lives``.
"""

import sys
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from sklearn.isotonic import isotonic_regression
from statsmodels.tsa.filters.hp_filter import hpfilter

from benchmarks.measure import print_table
from benchmarks.unit_life import COLUMNS, forecast, last_slope, scores
from benchmarks.wear_data import Unit
from skchange_graph import MonotoneJumpDetector, MonotoneTrendForecaster, monotone_trend
from skchange_graph.datasets import make_wear
from skchange_graph.monotone.resets import NotMonotoneWarning

T, WEAR = np.arange(100), make_wear().signal
SHAPES = {
    "Jumps and inflections": WEAR,
    "Three jumps": 2 * (T >= 25) + 3 * (T >= 50) + 2 * (T >= 80),
    "Exponential with a jump": np.exp(T / 45) + 3 * (T >= 60),
    "Saturating, with a jump": 4 * (1 - np.exp(-T / 30)) + 3 * (T >= 60),
    "Square root": np.sqrt(T),
    "Run-in, then wear-out": 8 * (1 - np.exp(-T / 8)) + 10 * (T / 100) ** 5,
}
# The wear at each share s of a nominal life, which ends at a wear of 1; its rows; its noise.
UNITS = {
    "Line": (lambda s, rng: s, 100, 0.05),
    "Exponential": (lambda s, rng: np.expm1((k := rng.uniform(2, 6)) * s) / np.expm1(k), 150, 0.04),
    "Power": (lambda s, rng: s ** rng.uniform(1.5, 3), 100, 0.03),
    "Square root": (lambda s, rng: np.sqrt(s), 100, 0.02),
    "Gamma process": (lambda s, rng: rng.gamma(0.5, 0.02, len(s)).cumsum(), 100, 0.01),
    "Shocks": (
        lambda s, rng: rng.gamma(rng.poisson(0.06, len(s)), 0.1).cumsum() + s / 10,
        150,
        0.01,
    ),
    "Late onset": (lambda s, rng: _onset(s, rng.uniform(0.4, 0.85)), 300, 0.02),
    "Run-in, then wear-out": (
        lambda s, rng: 0.3 * -np.expm1(-15 * s) + s / 5 + s**5 / 2,
        150,
        0.01,
    ),
}


def _onset(s: np.ndarray, start: float) -> np.ndarray:
    return np.expm1(3 * np.maximum(s - start, 0) / (1 - start)) / np.expm1(3) + 0.03 * s


def shapes(scale: float) -> None:
    noises = np.random.default_rng(0).uniform(-1, 1, size=(round(200 * scale), 100))

    def error(smooth: Callable[[np.ndarray], np.ndarray], signal: np.ndarray) -> float:
        return float(np.mean([(smooth(signal + noise) - signal) ** 2 for noise in noises]))

    def errors(signal: np.ndarray) -> list[float]:
        ours = [
            error(lambda y, shape=shape: monotone_trend(y, shape=shape).trend, signal)
            for shape in ("auto", "convex")
        ]
        best = min(error(lambda y, s=s: hpfilter(y, s)[1], signal) for s in 4.0 ** np.arange(1, 7))
        return [*ours, best, error(isotonic_regression, signal)]

    header = ["Shape", "Default", 'shape="convex"', "Best Hodrick-Prescott", "Isotonic"]
    print_table("Squared error", header, ([name, *errors(s)] for name, s in SHAPES.items()))


def _jumps(y: np.ndarray) -> pd.DataFrame:
    report = MonotoneJumpDetector().fit(y).report(y)
    return report[report["kind"] == "jump"]


def false_jumps(scale: float) -> None:
    normal = partial(np.random.default_rng(0).normal, size=(runs := round(200 * scale), 100))
    series = {
        "White noise on a line": normal(0.1 * T),
        "AR(0.6) noise on a line": 0.1 * T + lfilter([1], [1, -0.6], normal()),
        "Wiener, drift 0.2": normal(0.2).cumsum(axis=1),
        "Wiener, drift 1": normal(1).cumsum(axis=1),
        "Wiener, drift 0.5, 30 rows": normal(0.5).cumsum(axis=1)[:, :30],
        "Wiener, drift 0.5, 300 rows": normal(0.5, size=(runs, 300)).cumsum(axis=1),
        "Wiener, drift 0.5, read with noise 1": normal(0.5).cumsum(axis=1) + normal(),
        "Wiener, drift 0.5, read with noise 3": normal(0.5).cumsum(axis=1) + 3 * normal(),
    }
    rows = ([name, np.mean([len(_jumps(y)) > 0 for y in ys])] for name, ys in series.items())
    print_table("Any false jump", ["Series", "Share of runs"], rows)


def true_jumps(scale: float) -> None:
    rng, runs = np.random.default_rng(0), round(500 * scale)
    series = {
        "make_wear": (WEAR + rng.uniform(-1, 1, (runs, 100)), [20, 55]),
        "2 deviations on a line": (rng.normal(0.05 * T + 2 * (T >= 50), 1, (runs, 100)), [50]),
        "6 steps of a Wiener path": (
            rng.normal(0.5 + 6 * (T == 50), 1, (runs, 100)).cumsum(1),
            [50],
        ),
    }
    rows = []
    for name, (ys, truth) in series.items():
        found, extra, covered, widths = [], [], [], []
        for jumps in map(_jumps, ys):
            distances = np.abs(np.subtract.outer(truth, jumps["position"].to_numpy()))
            found.append((distances <= 1).any(axis=1).all())
            extra.append(len(jumps) > len(truth))
            for row, nearest in zip(truth, distances.argmin(1) if len(jumps) else (), strict=False):
                low, high = jumps.iloc[nearest][["low_position", "high_position"]]
                covered.append(low <= row <= high)
                widths.append(high - low + 1)
        rows.append([name, *map(np.mean, (found, extra, covered, widths))])
    header = ["Jumps", "All found within a row", "Too many", "Interval covers", "Its mean rows"]
    print_table("True jumps", header, rows)


def resets(scale: float) -> None:
    rng, rows = np.random.default_rng(0), []
    cycles = {
        "Line, 10 deviations": lambda s: 10 * s + rng.normal(size=len(s)),
        "Line, 5 deviations": lambda s: 5 * s + rng.normal(size=len(s)),
        "Cubic, 10 deviations": lambda s: 10 * s**3 + rng.normal(size=len(s)),
        "Square root, 10 deviations": lambda s: 10 * s**0.5 + rng.normal(size=len(s)),
        "Wiener, drift 0.5": lambda s: rng.normal(0.5, 1, len(s)).cumsum(),
    }
    for name, cycle in cycles.items():
        placed, false = [], []
        for lengths in rng.integers(30, 70, (round(100 * scale), 3)):
            y = np.concatenate([cycle(np.arange(n) / n) for n in lengths])
            found = np.flatnonzero(monotone_trend(y, resets="auto", shape="convex").resets)
            placed.extend((np.abs(np.subtract.outer(lengths.cumsum()[:-1], found)) <= 1).any(1))
            whole = cycle(np.arange(100) / 100)
            false.append(monotone_trend(whole, resets="auto", shape="convex").resets.any())
        rows.append([name, np.mean(placed), np.mean(false)])
    print_table("Resets", ["Cycle", "Placed within a row", "Any in a series without"], rows)


def lives(scale: float) -> None:
    rng, rows = np.random.default_rng(0), []
    for name, (curve, n, noise) in UNITS.items():
        units = []
        for _ in range(round(40 * scale)):
            wear = curve(np.arange(6 * n) / n, rng)
            record = pd.DataFrame({"value": rng.normal(wear, noise)})
            units.append(Unit(name, name, record, 1.0, float(np.argmax(wear >= 1))))
        rows.append([name, *scores(units, forecast)])
    print_table("Remaining life", ["Wear", *COLUMNS], rows)


def stability(scale: float) -> None:
    rng, rows = np.random.default_rng(0), []
    for name in ("Line", "Exponential", "Gamma process"):
        curve, n, noise = UNITS[name]
        ends = range(round(0.7 * n), round(0.7 * n) + 6)
        wears = (curve(np.arange(n) / n, rng) for _ in range(round(20 * scale)))
        records = [pd.Series(rng.normal(wear, noise)) for wear in wears]
        rows.append([name])
        for method in (forecast, last_slope):
            failures = [[min(end + method(y[:end], 1)[1], 1e9) for end in ends] for y in records]
            moves = np.abs(np.diff(failures)) / (0.3 * n)
            rows[-1] += np.quantile(100 * moves, [0.5, 0.9]).tolist()
    header = ["Wear", "Median", "90th percentile", "Last slope: median", "90th percentile"]
    print_table("Move of the predicted failure at a new row, % of the life left", header, rows)


def forecasts(scale: float) -> None:
    rng, hits = np.random.default_rng(1), []
    for _ in range(round(200 * scale)):
        jumps, inflections = rng.exponential([3, 0.05], (230, 2)).T * (rng.random((2, 230)) < 0.015)
        y = rng.normal(np.cumsum(jumps + 0.02 + np.cumsum(inflections)), 0.5)
        ends = MonotoneTrendForecaster().fit(pd.Series(y[:200])).predict_interval([1, 30])
        hits.append((ends.iloc[:, 0] <= y[[200, 229]]) & (y[[200, 229]] <= ends.iloc[:, 1]))
    print_table("Coverage at 0.9", ["1 row ahead", "30 rows ahead"], [np.mean(hits, axis=0)])


def main(scale: str = "1", *names: str) -> None:
    warnings.simplefilter("ignore", NotMonotoneWarning)
    for table in (shapes, false_jumps, true_jumps, resets, lives, stability, forecasts):
        if table.__name__ in names or not names:
            table(float(scale))


if __name__ == "__main__":
    main(*sys.argv[1:])
