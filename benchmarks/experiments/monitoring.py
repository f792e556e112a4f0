"""False alarms and power on monitoring data: seasons, slow memory, uneven sampling and sites.

Name tables to print only those.
"""

import sys
from collections.abc import Callable

import numpy as np
import pandas as pd

import skchange_graph as sg
from benchmarks.experiments.kendall import ALPHA, CALIBRATED, ar1
from benchmarks.measure import print_table

MONTHS = pd.date_range("2010", periods=120, freq="MS")
DAYS = pd.date_range("2010", periods=3652)
THINNED = pd.DatetimeIndex(
    [
        month + pd.Timedelta(days=day)
        for i, month in enumerate(MONTHS)
        for day in ((7, 21) if i < 60 else (14,))
    ]
)
WIDENED = MONTHS[MONTHS.month.isin([3, 4, 5, 6]) | (MONTHS.year >= 2015)]


def season(dates: pd.DatetimeIndex) -> np.ndarray:
    """A yearly sine of amplitude 1."""
    return np.sin(2 * np.pi * (dates.day_of_year.to_numpy() - 1) / 365.25)


def slow(runs: int, n: int) -> np.ndarray:
    """AR(0.9) plus as much white noise."""
    return (ar1(0.9, runs, n, seed=3) + ar1(0, runs, n, seed=4)) / np.sqrt(2)


def by_function(function: Callable, **options: object) -> Callable:
    def rate(rows: np.ndarray, dates: pd.Index) -> float:
        return float(np.mean(function(rows, dates, axis=1, **options).pvalue <= ALPHA))

    return rate


def by_detector(rows: np.ndarray, dates: pd.Index, **options: object) -> float:
    detector = sg.MannKendallTrendDetector(**options).fit(pd.Series(rows[0], dates))
    return float(np.mean([len(detector.predict(pd.Series(x, dates))) > 0 for x in rows]))


def long_table(rows: np.ndarray, dates: pd.Index) -> pd.DataFrame:
    sites = np.repeat(np.arange(len(rows)), len(dates))
    return pd.DataFrame({"site": sites, "date": np.tile(dates, len(rows)), "x": rows.ravel()})


def by_table(rows: np.ndarray, dates: pd.Index) -> float:
    table = sg.trend_table(long_table(rows, dates), value="x", time="date", by="site")
    return float(np.mean(table["pvalue"] <= ALPHA))


METHODS = {
    "Seasonal test": by_function(sg.seasonal_mann_kendall),
    "`correlated=True`": by_function(sg.seasonal_mann_kendall, correlated=True),
    "Seasonal, calibrated": by_function(sg.seasonal_mann_kendall, **CALIBRATED),
    "Plain, calibrated": by_function(sg.mann_kendall, **CALIBRATED),
    "Detector": by_detector,
    "`trend_table`": by_table,
}


def print_rates(title: str, settings: dict) -> None:
    rows = (
        [name, *(method(*data) for method in METHODS.values())] for name, data in settings.items()
    )
    print_table(title, ["Setting", *METHODS], rows)


def false_alarms(runs: int = 1000) -> None:
    settings = {
        "Monthly, independent": (ar1(0, runs, 120), MONTHS),
        "Monthly, AR(0.6)": (ar1(0.6, runs, 120) + 2 * season(MONTHS), MONTHS),
        "Monthly, AR(0.8)": (ar1(0.8, runs, 120) + 2 * season(MONTHS), MONTHS),
        "Three years, AR(0.8)": (ar1(0.8, runs, 36) + 2 * season(MONTHS[:36]), MONTHS[:36]),
        "Daily, AR(0.95)": (ar1(0.95, runs // 4, len(DAYS)) + 2 * season(DAYS), DAYS),
        "Skewed, twice a month and then monthly": (np.exp(1.5 * ar1(0, runs, 180)), THINNED),
        "Four months a year and then twelve": (ar1(0, runs, 80) + 2 * season(WIDENED), WIDENED),
    }
    for n in (40, 120, 480):
        dates = pd.date_range("1980", periods=n, freq="MS")
        settings[f"Slow memory, {n} months"] = slow(runs, n), dates
    print_rates(f"False alarms, {runs} runs (a quarter as many if daily)", settings)


def power(runs: int = 1000) -> None:
    rising = ar1(0.3, runs, 120) + np.linspace(0, 1.5, 120)
    settings = {size: (rising + size * season(MONTHS), MONTHS) for size in (0, 0.5, 1, 2, 3, 5)}
    settings["Independent, a rise of 1"] = ar1(0, runs, 120) + np.linspace(0, 1, 120), MONTHS
    print_rates(f"Power by the amplitude of the season, {runs} runs", settings)


def sites(runs: int = 400, n_sites: int = 20, n_years: int = 15) -> None:
    def region(coef: float, shared: float) -> np.ndarray:
        own = ar1(coef, runs * n_sites, n_years, seed=5).reshape(runs, n_sites, n_years)
        common = ar1(coef, runs, n_years, seed=6)[:, None]
        return np.sqrt(shared) * common + np.sqrt(1 - shared) * own

    settings = {
        "Independent": region(0, 0),
        "Sites correlated 0.5": region(0, 0.5),
        "The same, with AR(0.5)": region(0.5, 0.5),
        "The same, with AR(0.8)": region(0.8, 0.5),
        "Power: independent, a rise of 0.75": region(0, 0) + np.linspace(0, 0.75, n_years),
    }
    options = {"Regional test": {}, "`correlated=True`": {"correlated": True}}
    options["Calibrated"] = CALIBRATED

    def rate(regions: np.ndarray, chosen: dict) -> float:
        pvalues = [sg.regional_mann_kendall(X.T, **chosen).pvalue for X in regions]
        return float(np.mean(np.less_equal(pvalues, ALPHA)))

    rows = ([name, *(rate(X, o) for o in options.values())] for name, X in settings.items())
    print_table(f"{n_sites} sites, {n_years} years, {runs} runs", ["Setting", *options], rows)


def flow(runs: int = 400) -> None:
    """Concentrations that fall with a seasonal flow; the flow may rise by two deviations."""
    line = np.linspace(-0.5, 0.5, 120)
    settings = {
        "Steady flow": (0, 0, None),
        "Rising flow": (2, 0, None),
        "Rising flow, a third censored": (2, 0, 0.7),
        "Power: steady flow, a rise of 35%": (0, 0.3, None),
    }
    rows = []
    for name, (flow_rise, rise, limit) in settings.items():
        log_flow = ar1(0.3, runs, 120, seed=7) + season(MONTHS) + flow_rise * line
        log_x = 0.2 * ar1(0.3, runs, 120, seed=8) - log_flow / 2 + rise * line
        data = long_table(np.exp(log_x), MONTHS).assign(flow=np.exp(log_flow).ravel())
        options = {"value": "x", "time": "date", "by": "site", "detection_limit": limit}
        tables = (sg.trend_table(data, covariate=given, **options) for given in (None, "flow"))
        rows.append([name, *(float(np.mean(table["pvalue"] <= ALPHA)) for table in tables)])
    print_table(f"trend_table and flow, {runs} runs", ["Setting", "As given", "Adjusted"], rows)


def main(names: tuple[str, ...] = ()) -> None:
    for table in (false_alarms, power, sites, flow):
        if not names or table.__name__ in names:
            table()


if __name__ == "__main__":
    main(tuple(sys.argv[1:]))
