"""What LearnedChangeDetector's predict costs beside its proposing detector, and its memory."""

import tracemalloc
from functools import partial

import numpy as np

from benchmarks.measure import best_time, print_table
from skchange_graph import LearnedChangeDetector, TrendChangeDetector


def steps(n_rows: int, n_segments: int, n_columns: int, seed: int = 0) -> np.ndarray:
    rng = np.random.default_rng(seed)
    levels = rng.normal(0, 3, (n_segments, n_columns))
    return rng.normal(np.repeat(levels, n_rows // n_segments, axis=0))


def taught(n_columns: int) -> LearnedChangeDetector:
    X = [steps(400, 4, n_columns, seed) for seed in range(1, 11)]
    return LearnedChangeDetector().fit(X, [[100, 200, 300]] * len(X))


def peak_mb(detector: LearnedChangeDetector, x: np.ndarray) -> float:
    tracemalloc.start()
    detector.predict(x)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak / 1e6


def main() -> None:
    proposer = TrendChangeDetector(changes="all", kinds="all")
    detectors = {n_columns: taught(n_columns) for n_columns in (1, 8)}
    rows = []
    for job in [(100, 2, 1), (1000, 5, 1), (1000, 5, 8), (10**5, 20, 1), (10**6, 100, 1)]:
        x = steps(*job)
        repeats = 20 if x.size <= 1000 else 2  # short calls vary most
        alone = best_time(partial(proposer.fit_predict, x), repeats)
        learned = best_time(partial(detectors[x.shape[1]].predict, x), repeats)
        rows.append([*job, alone, learned, learned / alone])
    header = ["Rows", "Segments", "Columns", "TrendChangeDetector, s", "Learned, s", "Ratio"]
    print_table("Predicting", header, rows)
    memory = ([n, peak_mb(detectors[1], steps(n, 100, 1))] for n in (10**5, 10**6))
    print_table("Peak memory of the call", ["Rows", "MB"], memory)


if __name__ == "__main__":
    main()
