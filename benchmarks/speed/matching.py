"""Whole ensembles of 5-D Gaussian points beside rustworkx, and the detector on long series."""

import os
import tempfile
from functools import partial

import numpy as np
import rustworkx
from scipy.spatial.distance import pdist, squareform

from benchmarks.measure import best_time, peak_memory_mb, print_table, run_fresh
from skchange_graph import MNBMChangeDetector, matching_ensemble
from skchange_graph.metrics import f1_score

FIRST_CALL = """
import time, skchange_graph
start = time.perf_counter()
skchange_graph.espm_test(skchange_graph.datasets.load_sales())
print(time.perf_counter() - start)
"""


def distances(n: int) -> np.ndarray:
    return squareform(pdist(np.random.default_rng(n).normal(size=(n, 5))))


def peer_ensemble(matrix: np.ndarray) -> None:
    graph = rustworkx.PyGraph()
    graph.add_nodes_from(range(len(matrix)))
    weights = np.rint((matrix.max() + 1 - matrix) * 1e9).astype(int)
    pairs = np.transpose(np.triu_indices(len(matrix), 1)).tolist()
    graph.add_edges_from([(i, j, int(weights[i, j])) for i, j in pairs])
    for _ in range(len(matrix) // 2):
        found = rustworkx.max_weight_matching(graph, max_cardinality=True, weight_fn=int)
        graph.remove_edges_from(list(found))


def find_ten_changes(n: int) -> float:
    """The F1 score on n by 5 rows whose mean moves ten times."""
    rng = np.random.default_rng(0)
    regimes = np.arange(n) * 11 // n
    X = rng.normal(size=(11, 5))[regimes] + rng.normal(size=(n, 5))
    return f1_score(np.flatnonzero(np.diff(regimes)) + 1, MNBMChangeDetector().fit_predict(X))


def main() -> None:
    with tempfile.TemporaryDirectory() as empty:
        compiling = run_fresh(FIRST_CALL, env=os.environ | {"NUMBA_CACHE_DIR": empty})
    find_ten_changes(500)
    ours = {n: best_time(partial(matching_ensemble, distances(n)), 2) for n in (200, 400, 1000)}
    rows = [["First call, compiling (s)", compiling]]
    for n in (200, 400):
        peer = best_time(partial(peer_ensemble, distances(n)), 1)
        rows.append([f"N = {n}: rustworkx {peer:.1f} s over ours {ours[n]:.3f} s", peer / ours[n]])
    rows.append([f"N = 1,000 ({ours[1000]:.1f} s) over N = 400", ours[1000] / ours[400]])
    setup = "from benchmarks.speed.matching import *\n"
    rows.append(
        ["N = 1,000: peak MB", peak_memory_mb(setup + "matching_ensemble(distances(1000))")]
    )
    short, long = (best_time(partial(find_ten_changes, n), 1) for n in (10_000, 100_000))
    rows.append([f"Detector: 100,000 rows ({long:.1f} s) over 10,000", long / short])
    rows.append(
        ["Detector, 100,000 rows: peak MB", peak_memory_mb(setup + "find_ten_changes(10**5)")]
    )
    rows.append(["Detector, 100,000 rows: F1", find_ten_changes(100_000)])
    print_table("Matching", ["Measure", "Value"], rows)


if __name__ == "__main__":
    main()
