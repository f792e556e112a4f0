"""The monotone trend and its estimators beside their peers, and how the cost grows."""

from functools import partial

import numpy as np
import pandas as pd
from statsmodels.tsa.exponential_smoothing.ets import ETSModel

from benchmarks.measure import best_time, peak_memory_mb, print_table
from skchange_graph import MonotoneJumpDetector, MonotoneTrendForecaster, monotone_trend
from skchange_graph.datasets import make_wear
from tests.monotone.peer import clarabel_solution

_MILLION = "import skchange_graph as sg; sg.monotone_trend(sg.datasets.make_wear(10**6).data)"


def penalties(n: int) -> dict[str, float]:
    return {"slope_penalty": 2 * n / 100, "jump_penalty": 5}


def holt_life(y: pd.Series) -> None:
    fit = ETSModel(y, trend="add").fit(disp=False)
    fit.simulate(len(y), anchor="end", repetitions=999)


def main() -> None:
    MonotoneJumpDetector().fit_predict(make_wear().data)
    monotone_trend(make_wear().data, shape="any")
    rows = []
    for n in (10**4, 10**5):
        y = make_wear(n).data
        theirs = best_time(partial(clarabel_solution, y, tolerance=1e-8, **penalties(n)), 1)
        for job, call in (
            ("Given penalties", partial(monotone_trend, y, **penalties(n))),
            ("Default trend", partial(monotone_trend, y)),
            ("Default detector", partial(MonotoneJumpDetector().fit_predict, y)),
        ):
            rows.append([f"{job}, n = {n:,}", "Clarabel, one solve", theirs, best_time(call, 2)])
    curve, tiny = np.exp(np.linspace(0, 3, 10**5)), {"slope_penalty": 1e-6, "jump_penalty": 1e-6}
    theirs = best_time(partial(clarabel_solution, curve, tolerance=1e-8, **tiny), 1)
    ours = best_time(partial(monotone_trend, curve, **tiny), 1)
    rows.append(["Convex curve, n = 100,000", "Clarabel, one solve", theirs, ours])
    y = pd.Series(make_wear(200).data)
    ours = best_time(lambda: MonotoneTrendForecaster().fit(y).time_to_limit(20))
    theirs = best_time(partial(holt_life, y))
    rows.append(["Remaining life, n = 200", "statsmodels ETS, 999 futures", theirs, ours])
    header = ["Job", "Peer", "Its time, s", "Our time, s", "Ratio"]
    print_table("Monotone trend", header, ([*row, row[2] / row[3]] for row in rows))

    short, long = (best_time(partial(monotone_trend, make_wear(n).data), 1) for n in (10**5, 10**6))
    header = ["Seconds", "Over n = 100,000", "Peak MB"]
    print_table("Default, n = 1,000,000", header, [[long, long / short, peak_memory_mb(_MILLION)]])


if __name__ == "__main__":
    main()
