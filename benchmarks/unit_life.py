"""The remaining life of one unit on public run-to-failure data, beside three plain rules.

Usage: ``python -m benchmarks.unit_life FOLDER``; ``wear_data`` says what the folder holds.
"""

import sys
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.stats import invgauss

from benchmarks.measure import print_table
from benchmarks.wear_data import SHARES, Unit, load_measurement, load_sets
from skchange_graph import MonotoneTrendForecaster, monotone_trend
from skchange_graph.monotone.resets import NotMonotoneWarning

# Rising values and their limit, to the low end, the point and the high end of the remaining life.
Method = Callable[[pd.Series, float], tuple[float, float, float]]
COLUMNS = (
    "Median error, %",
    "Loss",
    "Coverage, %",
    "Failed before it, %",
    "Width",
    "Unbounded, %",
)
LONG_RECORDS = ("MIT batteries", "XJTU batteries", "Filters")


def forecast(y: pd.Series, limit: float) -> tuple[float, float, float]:
    life = MonotoneTrendForecaster().fit(y).time_to_limit(limit)
    return life.low_time, life.time, life.high_time


def last_slope(y: pd.Series, limit: float) -> tuple[float, float, float]:
    """The convex trend carried straight on, with no interval."""
    fit = monotone_trend(y, shape="convex")
    time = max(limit - fit.trend[-1], 0) / fit.slope[-1] if fit.slope[-1] else np.inf
    return np.nan, time, np.nan


def exponential(y: pd.Series, limit: float) -> tuple[float, float, float]:
    """The least-squares a + b exp(c t), with no interval."""
    span = y.index[-1] - y.index[0]
    t, half = (y.index.to_numpy() - y.index[-1]) / span, np.geomspace(0.01, 30, 100)
    fits = [(*np.polyfit(np.expm1(c * t), y, 1, full=True)[:2], c) for c in (*half, *-half)]
    (b, now), _, c = min(fits, key=lambda fit: fit[1].sum())
    arrives = b * c > 0 and (limit - now) / b > -1
    return np.nan, max(np.log1p((limit - now) / b) / c, 0) * span if arrives else np.inf, np.nan


def wiener(y: pd.Series, limit: float) -> tuple[float, float, float]:
    """The inverse Gaussian first passage of a Wiener process with the estimated drift."""
    gaps, rises, distance = np.diff(y.index), np.diff(y), limit - y.iloc[-1]
    drift = rises.sum() / gaps.sum()
    if distance <= 0 or drift <= 0:
        return (0.0 if distance <= 0 else np.inf,) * 3
    shape = distance**2 / max(np.mean((rises - drift * gaps) ** 2 / gaps), 1e-6 * drift**2)
    return tuple(invgauss.ppf([0.05, 0.5, 0.95], distance / drift / shape, scale=shape))


def ratios(units: list[Unit], method: Method) -> np.ndarray:
    """Forecasts over the true remaining life, by unit, share of life, and low, point or high."""
    found = []
    for unit in (unit for unit in units if np.isfinite(unit.life)):
        sign = 1 if unit.direction == "increasing" else -1
        for seen, remaining in map(unit.until, SHARES):
            found.append(np.divide(method(sign * seen["value"], sign * unit.limit), remaining))
    return np.reshape(found, (-1, len(SHARES), 3))


def loss(forecasts: np.ndarray) -> float:
    """Pinball loss of the log of the life, cut at a factor of 100; the ends count four times."""
    errors = -np.log(np.clip(forecasts, 0.01, 100))
    levels = np.array([0.05, 0.5, 0.95])
    return float(np.mean(np.maximum(levels * errors, (levels - 1) * errors) @ [4, 1, 4]))


def summary(forecasts: np.ndarray) -> list[float]:
    """``COLUMNS``; the width is the median of the interval's, over the true remaining life."""
    low, point, high = forecasts.reshape(-1, 3).T
    width = np.subtract(high, low, out=np.full(len(low), np.inf), where=np.isfinite(high))
    covered = np.where(np.isnan(low), np.nan, (low <= 1) & (high >= 1))
    shares = [np.median(np.abs(point - 1)), covered.mean(), np.mean(low > 1), np.isinf(high).mean()]
    error, coverage, late, unbounded = np.round(100 * np.array(shares)).tolist()
    return [error, loss(forecasts), coverage, late, float(np.median(width)), unbounded]


def scores(units: list[Unit], method: Method) -> list[float]:
    return summary(ratios(units, method))


def main(folder: str) -> None:
    warnings.simplefilter("ignore", NotMonotoneWarning)
    sets = load_sets(folder)
    long_sets = {label: load_measurement(folder, label) for label in LONG_RECORDS}
    ours = {name: ratios(units, forecast) for name, units in (sets | long_sets).items()}
    totals = ([name, *summary(found)] for name, found in ours.items())
    print_table("time_to_limit", ["Set", *COLUMNS], totals)

    def coverage_and_width(found: np.ndarray) -> str:
        row = dict(zip(COLUMNS, summary(found), strict=True))
        return f"{row['Coverage, %']:.0f} ({row['Width']:.1f})"

    by_age = ([name, *map(coverage_and_width, ours[name].swapaxes(0, 1))] for name in ours)
    header = ["Set", *(f"At {share:.0%} of life" for share in SHARES)]
    print_table("Coverage in %, and width in brackets", header, by_age)

    def cell(error: float, _loss: float, coverage: float, *_: float) -> str:
        return f"{error:.0f}" + ("" if np.isnan(coverage) else f" ({coverage:.0f})")

    rules = {"Last slope": last_slope, "Exponential fit": exponential, "Wiener process": wiener}
    rows = (
        [name, *(cell(*scores(units, rule)) for units in sets.values())]
        for name, rule in rules.items()
    )
    print_table("Median error in %, and coverage in brackets", ["Rule", *sets], rows)


if __name__ == "__main__":
    main(sys.argv[1])
