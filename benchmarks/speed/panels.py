"""A panel with one worker and with two, and TrendChangeDetector beside its peers."""

from functools import partial

import numpy as np
import pandas as pd
import ruptures
from skchange.detectors import PELT

from benchmarks.measure import best_time, print_table
from skchange_graph import MannKendallTrendDetector, TrendChangeDetector


def steps(n: int) -> np.ndarray:
    return (np.random.default_rng(0).normal(size=n) + 2 * (np.arange(n) * 10 // n % 2))[:, None]


def main() -> None:
    values = np.random.default_rng(0).normal(size=(1000, 300)) + 2 * (np.arange(300) >= 150)
    panel = pd.DataFrame(
        {"x": values.ravel()}, pd.MultiIndex.from_product(map(range, values.shape))
    )
    rows = []
    for cls in (TrendChangeDetector, MannKendallTrendDetector):
        calls = [partial(cls(n_jobs=n_jobs).fit_predict, panel) for n_jobs in (1, 2)]
        if not calls[0]().equals(calls[1]()):  # this also starts the workers
            raise AssertionError("Two workers gave another result than one.")
        one, two = map(best_time, calls)
        rows.append(
            [f"{cls.__name__}, 1,000 series of 300: one worker {one:.2g} s over two", one / two]
        )
    peers = {
        "ruptures' compiled PELT": lambda X: ruptures.KernelCPD().fit_predict(
            X, pen=2 * np.log(len(X))
        ),
        "skchange's PELT": lambda X: PELT().fit(X).predict(X),
    }
    for n in (1000, 100_000):
        ours = best_time(partial(TrendChangeDetector().fit_predict, steps(n)))
        for name, peer in peers.items():
            theirs = best_time(partial(peer, steps(n)), 2 if n == 1000 else 1)
            rows.append([f"n = {n:,}: {name} over TrendChangeDetector {ours:.2g} s", theirs / ours])
    print_table("Many series, and level or slope changes", ["Measure", "Value"], rows)


if __name__ == "__main__":
    main()
