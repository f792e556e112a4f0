"""Table 5 of Ruth and Koyak. Progress is kept under build/, so an interrupted run resumes."""

import argparse
import json
from functools import cache
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from scipy.spatial.distance import pdist

from benchmarks.measure import print_table
from skchange_graph import espm_test, sam_test, spm_test
from skchange_graph.datasets import make_distribution_change

STATE = Path("build/matching_power.json")
N, ALPHA, BATCH = 200, 0.05, 50
SCENARIOS = {
    "a": ("mean", 5),
    "b": ("mean", 20),
    "c": ("covariance", 5),
    "c*": ("spread", 5),  # another reading of (c): every standard deviation grows by the size
    "d": ("mixture", 5),
    "e": ("weibull", 5),
}
# Percent, for sizes 0, 0.5 and 1: SAM, SPM, ESPM and JJS for a jump, then for a drift.
PAPER = {
    "a": "5 6 4 5 5 4 6 7, 9 10 60 52 5 7 27 22, 33 41 100 100 16 20 84 85",
    "b": "5 5 5 3 5 5 5 4, 7 9 33 20 5 7 13 9, 16 22 95 95 9 11 56 49",
    "c": "5 6 5 4 5 5 5 5, 42 51 97 15 20 27 52 27, 99 99 100 24 77 79 100 54",
    "d": "5 5 4 27 4 4 6 28, 8 9 56 38 7 7 21 33, 25 36 99 85 12 15 76 55",
    "e": "5 5 6 9 5 6 5 9, 10 13 70 70 7 8 35 46, 27 34 99 100 20 23 86 94",
}
SIZES, SHAPES = (0.0, 0.5, 1.0), ("jump", "drift")


def jjs(X: np.ndarray) -> float:
    """Equation 19, over all splits."""
    white = np.linalg.qr(X - X.mean(axis=0))[0]
    k = np.arange(1, N)
    return float((N / (k * (N - k)) * (np.cumsum(white, axis=0)[:-1] ** 2).sum(axis=1)).max())


@cache
def jjs_critical_value(n_columns: int) -> float:
    """Simulated under the Gaussian null, which the published approximation aims at."""
    rng = np.random.default_rng(0)
    return np.quantile([jjs(rng.normal(size=(N, n_columns))) for _ in range(10_000)], 1 - ALPHA)


def cell_key(panel: str, size: float, shape: str) -> str:
    """Cells with the same distribution share their runs."""
    return f"{panel} {size} {shape}" if size else f"{'a' if 'c' in panel else panel} 0 jump"


def rejections(key: str, run: int, jjs_limit: float) -> list[bool]:
    panel, size, shape = key.split()
    scenario, n_columns = SCENARIOS[panel]
    rng = np.random.default_rng([run, *key.encode()])
    options = {"n_columns": n_columns, "size": float(size), "shape": shape, "random_state": rng}
    made = make_distribution_change(N, scenario=scenario.replace("spread", "mean"), **options)
    X = made.data
    if scenario == "spread":
        X = (X - made.signal) * (1 + np.linalg.norm(made.signal, axis=1, keepdims=True))
    given = {"X": pdist(X), "metric": "precomputed", "random_state": rng}
    pvalues = [sam_test(**given).pvalue, spm_test(**given).pvalue]
    pvalues.append(espm_test(**given, n_resamples=399).pvalue)
    return [*(p <= ALPHA for p in pvalues), jjs(X) > jjs_limit]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    runs = parser.parse_args().runs
    STATE.parent.mkdir(exist_ok=True)
    state = json.loads(STATE.read_text()) if STATE.exists() else {}
    keys = {cell_key(p, size, shape) for p in SCENARIOS for size in SIZES for shape in SHAPES}
    for goal in range(BATCH, runs + 1, BATCH):
        for key in sorted(keys):
            done, *counts = state.get(key, [0] * 5)
            if done < goal:
                jjs_limit = jjs_critical_value(SCENARIOS[key.split()[0]][1])
                jobs = (delayed(rejections)(key, run, jjs_limit) for run in range(done, goal))
                more = np.sum(Parallel(n_jobs=-1)(jobs), axis=0)
                state[key] = [goal, *(counts + more).tolist()]
                STATE.with_suffix(".new").write_text(json.dumps(state))
                STATE.with_suffix(".new").replace(STATE)
    rows = []
    for panel in SCENARIOS:
        for size, line in zip(SIZES, PAPER[panel[0]].split(","), strict=True):
            cells = [state[cell_key(panel, size, shape)] for shape in SHAPES]
            ours = [count / done for done, *counts in cells for count in counts]
            pairs = zip(ours, line.split(), strict=True)
            rows.append([panel, size, *(f"{a:.2f} ({int(b) / 100:.2f})" for a, b in pairs)])
    tests = [f"{test} {shape}" for shape in SHAPES for test in ("SAM", "SPM", "ESPM", "JJS")]
    fewest = min(done for done, *_ in state.values())
    print_table(f"Power, ours (paper's), {fewest} runs a cell", ["Panel", "Size", *tests], rows)


if __name__ == "__main__":
    main()
