"""Score every detector's defaults, beside ruptures and skchange, on a folder of marked series.

The folder is laid out like the Turing Change Point Dataset: ``annotations.json`` maps each name to
its annotators' positions, and ``<name>.json`` holds the values of each column in ``series[].raw``.
"""

import argparse
import json
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import ruptures
from skchange import detectors as peers

import skchange_graph as sg
from benchmarks.measure import print_table
from skchange_graph.metrics import covering, f1_score


def ours(detector: object, X: np.ndarray) -> np.ndarray:
    return detector.fit(X).predict_points(X)["ilocs"].to_numpy()


def for_peers(X: np.ndarray) -> np.ndarray:
    """Peers take no gaps, and their penalties assume unit variance."""
    filled = pd.DataFrame(X).interpolate(limit_direction="both").to_numpy()
    return (filled - filled.mean(axis=0)) / filled.std(axis=0)


def by_ruptures(search: type, X: np.ndarray) -> list[int]:
    """ruptures has no default penalty; this is BIC."""
    penalty = (X.shape[1] + 1) * np.log(len(X))
    return search(model="l2", jump=1).fit_predict(for_peers(X), pen=penalty)[:-1]


def by_skchange(detector: type, X: np.ndarray) -> np.ndarray:
    return detector().fit(for_peers(X)).predict(for_peers(X))


METHODS: dict[str, Callable[[np.ndarray], object]] = {
    **{
        repr(detector): partial(ours, detector)
        for detector in (
            sg.TrendChangeDetector(),
            sg.TrendChangeDetector(changes="all"),
            sg.KalmanLLRDetector(),
            sg.MNBMChangeDetector(),
            sg.MNBMChangeDetector(dependence="independent"),
            sg.MonotoneJumpDetector(direction="auto"),
            sg.MannKendallTrendDetector(window=30),
            sg.GMKTrendDetector(window=30),
        )
    },
    "ruptures Pelt": partial(by_ruptures, ruptures.Pelt),
    "ruptures Binseg": partial(by_ruptures, ruptures.Binseg),
    "skchange PELT": partial(by_skchange, peers.PELT),
    "skchange SeededBinarySegmentation": partial(by_skchange, peers.SeededBinarySegmentation),
    "No change": lambda X: [],
}


def scores(method: str, name: str, X: np.ndarray, marks: dict) -> tuple[float, float]:
    try:
        with warnings.catch_warnings(action="ignore"):
            found = METHODS[method](X)
    except ValueError as error:
        print(f"{method} refuses {name}, which counts as finding nothing: {error}")
        found = []
    return covering(marks, found, len(X)), f1_score(marks, found)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--skip", nargs="*", default=[], help="leave out names that start so")
    arguments = parser.parse_args()
    marks = json.loads((arguments.folder / "annotations.json").read_text())
    series = {
        path.stem: np.array([c["raw"] for c in json.loads(path.read_text())["series"]], float).T
        for path in sorted(arguments.folder.glob("*.json"))
        if path.stem in marks and not path.stem.startswith(tuple(arguments.skip))
    }
    if not series:
        parser.error(f"{arguments.folder} holds none of the series in its annotations.json.")
    rows = [
        [method, *np.mean([scores(method, n, X, marks[n]) for n, X in series.items()], axis=0)]
        for method in METHODS
    ]
    print_table(f"Means over {len(series)} series", ["Method", "Covering", "F1"], rows)


if __name__ == "__main__":
    main()
