"""Nearest neighbours against matchings as the sparse graph, as Ruth and Koyak's section 10 asks.

Each graph joins 200 rows by their ranks, with 30 edges a row. Its largest weighted edge count over
all splits is tested alone, by permutation.
"""

import time

import numpy as np
from scipy.spatial.distance import pdist

from benchmarks.experiments.matching_level import ALPHA, correlated_late, late
from benchmarks.measure import print_table
from skchange_graph import matching_ensemble
from skchange_graph._stats.resampling import permutation_pvalue
from skchange_graph.matching.neighbour_graph.features import centred_adjacency
from skchange_graph.matching.neighbour_graph.kernels import scan
from skchange_graph.matching.neighbour_graph.kernels.edges import block_adjacency
from skchange_graph.matching.neighbour_graph.kernels.ranks import rank_scores
from skchange_graph.matching.neighbour_graph.neighbours import neighbour_graph
from skchange_graph.matching.neighbour_graph.statistic import scanned_intervals

N, DEGREE, RUNS = 200, 30, 100


def crossed(rng: np.random.Generator) -> np.ndarray:
    """Two columns come to share their size but not their sign: no mean, spread or correlation."""
    X = rng.normal(size=(N, 3))
    X[N // 2 :, 1] = np.sign(X[N // 2 :, 1]) * np.abs(X[N // 2 :, 0])
    return X


CHANGES = {
    "None": lambda rng: rng.normal(size=(N, 5)),
    "Mean": lambda rng: rng.normal(size=(N, 5)) + 0.35 * late(N),
    "Spread": lambda rng: rng.normal(size=(N, 5)) * (1 + 0.5 * late(N)),
    "Correlation": lambda rng: correlated_late(rng, N, 5, 0.5),
    "Shape": crossed,
}


def neighbours(scores: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return block_adjacency(*neighbour_graph(scores, rng), 1, N)


def matchings(scores: np.ndarray) -> np.ndarray:
    """The weights fall with the number of the matching, and sum to 1 for each row."""
    adjacency = np.zeros((N, N))
    for number, pairs in enumerate(matching_ensemble(pdist(scores), DEGREE)):
        adjacency[tuple(pairs.T)] = 4 * (DEGREE - number) / (DEGREE * (DEGREE + 1))
    return adjacency


def rejects(adjacency: np.ndarray, rng: np.random.Generator) -> bool:
    intervals, n_splits = scanned_intervals(N, 5)
    no_features = np.zeros((0, N), np.float32), np.zeros((0, 3), np.int64)
    arguments = *no_features, centred_adjacency(adjacency), intervals[:n_splits], n_splits
    pvalue, _ = permutation_pvalue(
        lambda orders: scan.summaries(orders, *arguments)[:, 0, 0], N, 199, rng, level=ALPHA
    )
    return pvalue <= ALPHA


def main() -> None:
    rng, rows, seconds = np.random.default_rng(0), [], []
    for name, make in CHANGES.items():
        outcomes = []
        for _ in range(RUNS):
            scores, start = rank_scores(make(rng)), time.process_time()
            near, middle = neighbours(scores, rng), time.process_time()
            matched = matchings(scores)
            seconds.append([middle - start, time.process_time() - middle])
            outcomes.append([rejects(graph, rng) for graph in (near, matched, near + matched)])
        rows.append([name, *np.mean(outcomes, axis=0)])
    cost = 1000 * np.median(seconds, axis=0)
    rows.append(["CPU milliseconds to build", *cost, cost.sum()])
    header = ["Change", "Nearest neighbours", "Matchings", "Both"]
    print_table(f"Power of the graph alone at {ALPHA}, {RUNS} runs", header, rows)


if __name__ == "__main__":
    main()
