"""Wear in engines that switch between six operating conditions, which the tests are not told.

The file is the training part of NASA's C-MAPSS FD002 (Saxena, Goebel, Simon and Eklund 2008), as a
CSV file with the columns unit, op1 and s1 to s21.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import skchange_graph as sg
from benchmarks.measure import print_table

ALPHA = 0.05


def detections(x: np.ndarray, conditions: np.ndarray) -> dict[str, bool]:
    return {
        "mann_kendall": sg.mann_kendall(x).pvalue <= ALPHA,
        "generalized_mann_kendall": sg.generalized_mann_kendall(x).pvalue <= ALPHA,
        "switched_trend_test": sg.switched_trend_test(x).pvalue <= ALPHA,
        "GMKTrendDetector": len(sg.GMKTrendDetector(progress=False).fit_predict(x)) > 0,
        "Known states": sg.stratified_mann_kendall(x, conditions).pvalue <= ALPHA,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--sensor", default="s11")
    parser.add_argument("--cycles", type=int, default=60, help="the last so many of each engine")
    parser.add_argument("--shuffles", type=int, default=2, help="of each engine's rows")
    options = parser.parse_args()
    warnings.simplefilter("ignore", sg.ApproximationWarning)
    rng = np.random.default_rng(0)
    recorded = []
    shuffled = []
    for _, engine in pd.read_csv(options.file).groupby("unit"):
        last = engine.tail(options.cycles)
        x = last[options.sensor].to_numpy()
        conditions = last["op1"].round().abs().to_numpy()
        recorded.append(detections(x, conditions))
        for _ in range(options.shuffles):
            order = rng.permutation(len(x))
            shuffled.append(detections(x[order], conditions[order]))
    shares = pd.concat([pd.DataFrame(runs).mean() for runs in (recorded, shuffled)], axis=1)
    title = f"Share significant: {options.sensor}, {len(recorded)} engines"
    print_table(
        title, ["Test", "As recorded", "Shuffled"], shares.reset_index().to_numpy().tolist()
    )


if __name__ == "__main__":
    main()
