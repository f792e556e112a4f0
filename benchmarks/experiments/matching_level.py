"""False alarm rates of the matching tests, and the power that shortcuts give up."""

import time
from itertools import product

import numpy as np

from benchmarks.measure import print_table
from skchange_graph import MNBMChangeDetector, sam_test, spm_test
from skchange_graph.datasets import make_distribution_change

ALPHA = 0.05
SHORTCUTS = {
    "whole ensemble": {"max_blocks": 400},
    "n_matchings=50": {"max_blocks": 400, "n_matchings": 50},
    "n_matchings=10": {"max_blocks": 400, "n_matchings": 10},
    "max_blocks=200": {},
    "max_blocks=50": {"max_blocks": 50},
}


def detects(X: np.ndarray, **options: object) -> bool:
    return not MNBMChangeDetector(**options).fit_predict(X).empty


def false_alarms(runs: int = 500) -> None:
    rng = np.random.default_rng(0)
    draws = {
        "Gaussian": rng.standard_normal,
        "Cauchy": rng.standard_cauchy,
        "three values": lambda size: rng.integers(3, size=size),
    }
    rows = []
    for (name, draw), n_columns in product(draws.items(), (1, 5, 100)):
        rows.append([name, n_columns])
        for n in (40, 41):
            alarms = [
                [test(X, random_state=rng).pvalue <= ALPHA for test in (sam_test, spm_test)]
                + [detects(X, random_state=rng)]
                for X in draw((runs, n, n_columns))
            ]
            rows[-1] += np.mean(alarms, axis=0).tolist()
    tests = [f"{test}, N = {n}" for n in (40, 41) for test in ("SAM", "SPM", "ESPM")]
    print_table(f"False alarms at {ALPHA}, {runs} runs", ["Data", "Columns", *tests], rows)


def shortcuts(runs: int = 100) -> None:
    sizes = {"mean": 0.4, "covariance": 2.0}
    rows = []
    for name, options in SHORTCUTS.items():
        start, powers = time.process_time(), []
        for scenario, size in sizes.items():
            made = (
                make_distribution_change(
                    400, change_point=200, size=size, scenario=scenario, random_state=seed
                )
                for seed in range(runs)
            )
            powers.append(float(np.mean([detects(one.data, **options) for one in made])))
        rows.append([name, *powers, (time.process_time() - start) / (2 * runs)])
    header = ["Setting", "Mean moves by 0.4", "One variance triples", "CPU seconds a series"]
    print_table(f"Power of the detector on 400 by 5 points, {runs} runs", header, rows)


def main() -> None:
    false_alarms()
    shortcuts()


if __name__ == "__main__":
    main()
