"""The monotone trend beside Clarabel, and how its cost grows."""

from functools import partial

import numpy as np

from benchmarks.measure import best_time, peak_memory_mb, print_table
from skchange_graph import monotone_trend
from skchange_graph.datasets import make_wear
from tests.trend.peer import clarabel_solution

_MILLION = "import skchange_graph as sg; sg.monotone_trend(sg.datasets.make_wear(10**6).data, **{})"


def penalties(n: int) -> dict[str, float]:
    return {"slope_penalty": 2 * n / 100, "jump_penalty": 5}


def main() -> None:
    monotone_trend(make_wear().data)
    rows = []
    for n in (10**4, 10**5):
        y = make_wear(n).data
        ours = best_time(partial(monotone_trend, y, **penalties(n)))
        theirs = best_time(partial(clarabel_solution, y, tolerance=1e-8, **penalties(n)), 1)
        rows.append([f"n = {n:,}: Clarabel {theirs:.2g} s over ours {ours:.2g} s", theirs / ours])
    for name, options in (("Given penalties", penalties), ("Automatic penalties", lambda n: {})):
        short, long = (
            best_time(partial(monotone_trend, make_wear(n).data, **options(n)), 2)
            for n in (10**5, 10**6)
        )
        rows.append([f"{name}: n = 1,000,000 ({long:.2g} s) over n = 100,000", long / short])
        peak = peak_memory_mb(_MILLION.format(options(10**6)))
        rows.append([f"{name}: n = 1,000,000, peak MB", peak])
    curve, tiny = np.exp(np.linspace(0, 3, 10**5)), {"slope_penalty": 1e-6, "jump_penalty": 1e-6}
    ours = best_time(partial(monotone_trend, curve, **tiny))
    theirs = best_time(partial(clarabel_solution, curve, tolerance=1e-8, **tiny), 1)
    events = np.count_nonzero(monotone_trend(curve, **tiny).inflections)
    label = f"Convex curve, n = 100,000, {events:,} inflections: Clarabel {theirs:.2g} s over ours"
    print_table("Monotone trend", ["Measure", "Value"], [*rows, [label, theirs / ours]])


if __name__ == "__main__":
    main()
