"""Mann-Kendall beside pymannkendall and scipy, and exact GMK beside the integer program."""

import warnings
from functools import partial

import numpy as np
import pymannkendall
from scipy.stats import kendalltau

from benchmarks.measure import best_time, peak_memory_mb, print_table
from skchange_graph import ApproximationWarning, generalized_mann_kendall, mann_kendall

MILLION = """
import numpy, skchange_graph
skchange_graph.mann_kendall(numpy.random.default_rng(0).normal(size=10**6))
"""


def main() -> None:
    warnings.simplefilter("ignore", ApproximationWarning)
    rng = np.random.default_rng(0)
    x, many = rng.normal(size=10**6), rng.normal(size=(100_000, 40))
    ours = best_time(partial(mann_kendall, x[:10_000]))
    peer = best_time(partial(pymannkendall.original_test, x[:10_000]), 1)
    rows = [[f"n = 10,000: pymannkendall {peer:.1f} s over ours", peer / ours]]
    ours, peer = (
        best_time(partial(mann_kendall, x), 2),
        best_time(partial(kendalltau, np.arange(10**6), x)),
    )
    rows.append(
        [
            f"n = 1,000,000: ours {ours:.1f} s over scipy's kendalltau, which has no slope",
            ours / peer,
        ]
    )
    rows.append(["n = 1,000,000: peak MB", peak_memory_mb(MILLION)])
    # The peer's loop is linear, so a fiftieth of it is timed.
    peer = 50 * best_time(lambda: [pymannkendall.original_test(row) for row in many[:2000]], 1)
    for n_jobs in (1, 2):
        ours = best_time(partial(mann_kendall, many, axis=1, n_jobs=n_jobs))
        rows.append(
            [
                f"100,000 series of 40: pymannkendall over ours, n_jobs={n_jobs}",
                peer / ours,
            ]
        )
    one_sided = partial(generalized_mann_kendall, alternative="increasing", n_resamples=0)
    exact, milp = (
        best_time(lambda s=solver: [one_sided(row, solver=s) for row in many[:5, :20]], repeats)
        for solver, repeats in (("exact", 3), ("milp", 1))
    )
    rows.append([f"GMK, n = 20: MILP {milp / 5:.1f} s over exact", milp / exact])
    rows.append(
        ["GMK, n = 30, exact (s)", best_time(partial(one_sided, x[:30], solver="exact"), 1)]
    )
    one_sided(x[:50])
    rows.append(
        [
            "GMK, n = 1,000, two-sided, 999 resamples (s)",
            best_time(partial(generalized_mann_kendall, x[:1000]), 1),
        ]
    )
    print_table("Trend tests", ["Measure", "Value"], rows)


if __name__ == "__main__":
    main()
