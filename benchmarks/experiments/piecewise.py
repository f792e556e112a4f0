"""TrendChangeDetector on simulations: false alarms, power, intervals and calibration."""

import argparse
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.stats import binomtest

from benchmarks.measure import print_table
from skchange_graph import TrendChangeDetector

Draw = Callable[[np.random.Generator], np.ndarray | pd.Series]
N = 240
T = np.arange(N)
AFTER = T >= N // 2
TREND = ("jump", "inflection")
DAYS = pd.date_range("2012", periods=1461)


def ar1(rng: np.random.Generator, coef: float, n_rows: int = N) -> np.ndarray:
    return lfilter([1], [1, -coef], rng.normal(size=n_rows + 60))[60:]


def dated(rng: np.random.Generator, freq: str, period: float) -> pd.Series:
    wave = 4 * np.sin(2 * np.pi * (T / period + rng.random()))
    return pd.Series(wave + rng.normal(size=N), pd.date_range("2000", periods=N, freq=freq))


def _winter(rng: np.random.Generator) -> np.ndarray:
    """A wave through DAYS that peaks on a random day of the year."""
    return np.cos(2 * np.pi * (DAYS.day_of_year.to_numpy() / 365.25 + rng.random()))


def rain(rng: np.random.Generator) -> pd.Series:
    winter = _winter(rng)
    is_wet = rng.normal(size=len(DAYS)) + 0.6 * winter > 0.2
    return pd.Series((is_wet * rng.gamma(0.8, 8 + 2.4 * winter)).round(1), DAYS)


def solar_yield(rng: np.random.Generator) -> pd.Series:
    return pd.Series((20 - 10 * _winter(rng)) * rng.beta(4, 1.2, len(DAYS)), DAYS)


def river_flow(rng: np.random.Generator) -> pd.Series:
    return pd.Series(np.exp(ar1(rng, 0.95, len(DAYS)) / 4 + 0.6 * _winter(rng)), DAYS)


def seasonal_counts(rng: np.random.Generator) -> pd.Series:
    mean = rng.choice([0.5, 3, 30]) * np.exp(rng.uniform(0.5, 1.5) * _winter(rng))
    return pd.Series(rng.poisson(mean), DAYS)


def wandering(rng: np.random.Generator) -> np.ndarray:
    return rng.normal(0.3 * rng.normal(size=1000).cumsum())


def two_sigmoids(rng: np.random.Generator) -> np.ndarray:
    t = np.arange(1000)
    return rng.normal(6 * np.tanh((t - 250) / 90) + 6 * np.tanh((t - 750) / 90))


NO_CHANGE: dict[str, Draw] = {
    "White noise": lambda r: r.normal(size=N),
    "t(3)": lambda r: r.standard_t(3, N),
    "Cauchy": lambda r: r.standard_cauchy(N),
    "Exponential": lambda r: r.exponential(size=N),
    "Poisson, mean 2": lambda r: r.poisson(2, N),
    "0/1, rate 0.03": lambda r: r.random(N) < 0.03,
    "AR(0.8)": lambda r: ar1(r, 0.8),
    "Random walk": lambda r: r.normal(size=N).cumsum(),
    "Random walk with drift": lambda r: r.normal(0.3, 1, N).cumsum(),
    "Spread triples at a random row": lambda r: r.normal(0, 1 + 2 * (r.integers(40, 200) <= T)),
    "Yearly cycle in weekly or monthly rows": lambda r: (
        dated(r, "W", 365.25 / 7) if r.random() < 0.5 else dated(r, "MS", 12)
    ),
    "Parabola, exponential, logarithm or logistic": lambda r: r.normal(
        [
            20 * (T / 120 - 1) ** 2,
            np.exp(T / 60),
            8 * np.log(T + 5),
            20 / (1 + np.exp((120 - T) / 25)),
        ][r.integers(4)]
    ),
    "Random walk whose steps triple": lambda r: r.normal(0, 1 + 2 * AFTER).cumsum(),
    "Random walk under as much white noise": lambda r: r.normal(r.normal(size=N).cumsum()),
    "Daily rain with a wet season": rain,
    "Daily solar yield": solar_yield,
    "Daily river flow": river_flow,
    "Daily counts with a season": seasonal_counts,
}
# Each has one change in the middle: the series, the kinds to report, and the tolerance in rows.
ONE_CHANGE: dict[str, tuple[Draw, str | tuple[str, ...], int]] = {
    "Step of one deviation": (lambda r: r.normal(1.0 * AFTER), TREND, 10),
    "Kink of 0.05 deviations a row": (
        lambda r: r.normal(0.05 * (T - N // 2) * AFTER),
        TREND,
        10,
    ),
    "Jump of six steps in a random walk": (
        lambda r: r.normal(size=N).cumsum() + 6 * AFTER,
        TREND,
        10,
    ),
    "Spread triples": (lambda r: r.normal(0, 1 + 2 * AFTER), "all", 10),
    "Rate from 0.02 to 0.2, 1,000 rows": (
        lambda r: r.random(1000) < np.repeat([0.02, 0.2], 500),
        TREND,
        50,
    ),
    "Daily solar yield cut by 30%": (
        lambda r: solar_yield(r) * np.where(np.arange(len(DAYS)) < len(DAYS) // 2, 1, 0.7),
        TREND,
        30,
    ),
    "Step of eight deviations in a wandering level, 1,000 rows": (
        lambda r: wandering(r) + np.repeat([0, 8], 500),
        TREND,
        10,
    ),
    "Step of eight deviations between two sigmoids, 1,000 rows": (
        lambda r: two_sigmoids(r) + np.repeat([0, 8], 500),
        TREND,
        10,
    ),
}


def report(x: np.ndarray | pd.Series, **options: object) -> pd.DataFrame:
    return TrendChangeDetector(**options).fit(x).report(x)


# A reported change: its stated probability, and whether a true one lies near its interval.
Verdict = tuple[float, bool]


def verdicts(found: pd.DataFrame, truth: np.ndarray) -> list[Verdict]:
    """A change is true if a real one lies within ten rows of its interval."""
    return [
        (c.probability, ((c.low_position - 10 <= truth) & (truth <= c.high_position + 10)).any())
        for c in found.itertuples()
    ]


def simulate(name: str, runs: int, seed: int = 2) -> list[tuple[pd.DataFrame, np.ndarray]]:
    """The reports of a case with no change or one, each with the true positions."""
    draw, kinds, _ = ONE_CHANGE.get(name) or (NO_CHANGE[name], TREND, 0)
    rng = np.random.default_rng(seed)
    series = [draw(rng) for _ in range(runs)]
    return [
        (report(x, kinds=kinds), np.array([len(x) // 2] * (name in ONE_CHANGE))) for x in series
    ]


def alarm_rate(results: list[tuple[pd.DataFrame, np.ndarray]]) -> float:
    return float(np.mean([not found.empty for found, _ in results]))


def power(results: list[tuple[pd.DataFrame, np.ndarray]], tolerance: int) -> tuple[float, ...]:
    """How often a lone change is rightly placed, how often covered, and the false ones a series."""
    lone = [(found.iloc[0], truth[0]) for found, truth in results if len(found) == 1]
    n_placed = sum(abs(row["position"] - truth) <= tolerance for row, truth in lone)
    covered = [row["low_position"] <= truth <= row["high_position"] for row, truth in lone]
    n_false = sum(not is_true for result in results for _, is_true in verdicts(*result))
    return n_placed / len(results), float(np.mean(covered)), n_false / len(results)


def faint_changes(runs: int) -> list[Verdict]:
    """Each series has up to three steps or kinks, most of them near the limit of detection."""
    rng = np.random.default_rng(2)
    rows = []
    for _ in range(runs):
        truth = rng.integers(10, N - 10, rng.integers(4))
        x = ar1(rng, rng.choice([0, 0, 0.5]))
        for row in truth:
            x += rng.normal(0, 1.2) * (row <= T if rng.random() < 0.7 else (T - row).clip(0) / 30)
        rows += verdicts(report(x, changes="all"), truth)
    return rows


def reliability(rows: list[Verdict]) -> pd.DataFrame:
    """By bin of the stated probability: its mean, the share that are true, and their number."""
    table = pd.DataFrame(rows, columns=["stated", "true"])
    bins = table.groupby(np.digitize(table["stated"], [0.6, 0.7, 0.8, 0.9, 0.99]))
    return bins.mean().assign(changes=bins.size())


def draw_reliability(table: pd.DataFrame, path: str) -> None:
    from matplotlib import pyplot

    figure, ax = pyplot.subplots(figsize=(4.5, 4), layout="constrained")
    limits = [
        binomtest(round(row.true * row.changes), row.changes).proportion_ci(method="wilson")
        for row in table.itertuples()
    ]
    errors = np.abs(np.transpose(limits) - table["true"].to_numpy())
    ax.plot([0.5, 1], [0.5, 1], "--", color="grey", label="perfect calibration")
    ax.errorbar(table["stated"], table["true"], errors, fmt="o-", label="measured, 95% interval")
    ax.set(xlabel="Stated probability", ylabel="Share that are true changes", title="Reliability")
    ax.legend(loc="lower right")
    figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--figure", help="where to save the reliability diagram")
    arguments = parser.parse_args()
    runs = arguments.runs
    results = {}
    for name in NO_CHANGE | ONE_CHANGE:
        # The daily series are six times as long, and have several scales to weigh.
        results[name] = simulate(name, runs // 2 if name.startswith("Daily") else runs)
    alarms = ([name, alarm_rate(results[name])] for name in NO_CHANGE)
    print_table("False alarms", ["Series", "Any alarm"], alarms)
    found = ([name, *power(results[name], case[2])] for name, case in ONE_CHANGE.items())
    print_table("One change", ["Change", "Placed", "Covered", "False changes"], found)
    faint = faint_changes(3 * runs)
    others = [row for case in results.values() for result in case for row in verdicts(*result)]
    for title, rows in (("Faint changes", faint), ("All simulations", faint + others)):
        table = reliability(rows)
        print_table(title, ["Stated", "True", "Changes"], table.itertuples(index=False))
    if arguments.figure:
        draw_reliability(table, arguments.figure)


if __name__ == "__main__":
    main()
