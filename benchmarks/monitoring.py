"""Tables of trends on real monitoring data, and their speed beside MannKS.

Usage: python -m benchmarks.monitoring [FOLDER], with marylebone.csv.gz (monthly means of openair's
``mydata``) and texas_rivers.csv.gz (Schertz, Alexander and Ohe, 1991) in FOLDER.
"""

import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from MannKS import seasonal_trend_test

import skchange_graph as sg
from benchmarks.experiments.kendall import ar1
from benchmarks.experiments.monitoring import MONTHS, long_table, season
from benchmarks.measure import print_table


def cpu_seconds(function: Callable[[], object]) -> float:
    start = time.process_time()
    function()
    return time.process_time() - start


def speed(n_series: int = 1000) -> None:
    """Half of the series have a season, and half rise. Both sides give a slope with its limits."""
    rng = np.random.default_rng(0)
    rows = ar1(0.3, n_series, len(MONTHS))
    rows += rng.choice([0, 2], (n_series, 1)) * season(MONTHS)
    rows += rng.choice([0, 1.5], (n_series, 1)) * np.linspace(0, 1, len(MONTHS))
    data = long_table(rows, MONTHS).sample(frac=1, random_state=0)

    def ours(table: pd.DataFrame = data) -> object:
        return sg.trend_table(table, value="x", time="date", by="site")

    def theirs(series: np.ndarray = rows) -> object:
        with warnings.catch_warnings(action="ignore"):
            return [seasonal_trend_test(x, MONTHS.to_numpy()) for x in series]

    ours(data[data["site"] < 10])
    theirs(rows[:2])
    their_time = cpu_seconds(theirs)
    our_time = cpu_seconds(ours)
    row = [f"{n_series:,} series of 120 months", "MannKS", their_time, our_time]
    header = ["Job", "Peer", "Its CPU time (s)", "Our CPU time (s)", "Ratio"]
    print_table("trend_table", header, [[*row, their_time / our_time]])


def real_data(folder: Path) -> None:
    air = pd.read_csv(folder / "marylebone.csv.gz").melt("date")
    table = sg.trend_table(air, value="value", time="date", by="variable")
    columns = ["variable", "method", "pvalue", "slope", "low_slope", "high_slope"]
    print_table("Marylebone Road, a year", columns, table[columns].itertuples(index=False))

    rivers = pd.read_csv(folder / "texas_rivers.csv.gz", dtype={"site": str})
    options = {"value": "value", "time": "date", "by": ["site", "analyte"], "censored": "remark"}
    trends = ["increasing", "decreasing", "no trend", "skipped"]
    rows = []
    for covariate in (None, "flow"):
        counts = sg.trend_table(rivers, covariate=covariate, **options)["trend"].value_counts()
        rows.append([covariate, *counts.reindex(trends, fill_value=0)])
    print_table("Texas rivers", ["Covariate", *trends], rows)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        real_data(Path(sys.argv[1]))
    speed()
