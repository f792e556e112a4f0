"""Score every detector's defaults, beside their peers, on the labelled collections.

benchmarks/labelled.py describes the folder. TrendChangeDetector's priors were fitted on these
series; benchmarks/fit_priors.py gives its scores with each collection left out of the fit.
"""

import argparse
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import Rbeast
import ruptures
from skchange import detectors as peers
from skchange.interval_scorers import ContinuousLinearTrendScore, LinearTrendCost

import skchange_graph as sg
from benchmarks.labelled import Labelled, load_collections
from benchmarks.measure import print_table


def ours(detector: object, X: pd.DataFrame) -> np.ndarray:
    return detector.fit(X).predict_points(X)["ilocs"].to_numpy()


def for_peers(X: pd.DataFrame) -> np.ndarray:
    """Peers take no gaps, and their penalties assume unit variance."""
    filled = X.reset_index(drop=True).interpolate(limit_direction="both").to_numpy()
    return (filled - filled.mean(axis=0)) / filled.std(axis=0)


def by_ruptures(search: Callable, X: pd.DataFrame) -> list[int]:
    """ruptures has no default penalty; this is BIC."""
    penalty = (X.shape[1] + 1) * np.log(len(X))
    return search().fit_predict(for_peers(X), pen=penalty)[:-1]


def by_ruptures_lines(X: pd.DataFrame) -> list[int]:
    """A line for each segment of the first column, with BIC."""
    signal = np.column_stack([for_peers(X)[:, 0], np.linspace(0, 1, len(X)), np.ones(len(X))])
    search = ruptures.Pelt(model="linear", jump=1, min_size=3)
    return search.fit_predict(signal, pen=3 * np.log(len(X)))[:-1]


def by_rbeast(X: pd.DataFrame) -> np.ndarray:
    """The first column's changes of trend that have a probability of a half or more."""
    quiet = {"quiet": True, "print_param": False, "print_progress": False}
    trend = Rbeast.beast(for_peers(X)[:, 0], start=0, season="none", mcmc_seed=1, **quiet).trend
    return np.sort(np.ravel(trend.cp)[np.ravel(trend.cpPr) >= 0.5]).astype(int)


def by_skchange(detector: Callable, X: pd.DataFrame) -> np.ndarray:
    return detector().fit(for_peers(X)).predict(for_peers(X))


METHODS: dict[str, Callable[[pd.DataFrame], object]] = {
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
    # With a linear kernel this is Pelt with the "l2" cost, compiled.
    "ruptures Pelt": partial(by_ruptures, partial(ruptures.KernelCPD, kernel="linear")),
    "ruptures Binseg": partial(by_ruptures, partial(ruptures.Binseg, model="l2", jump=1)),
    "skchange PELT": partial(by_skchange, peers.PELT),
    "skchange SeededBinarySegmentation": partial(by_skchange, peers.SeededBinarySegmentation),
    "ruptures Pelt, linear": by_ruptures_lines,
    "skchange PELT, linear trend": partial(by_skchange, lambda: peers.PELT(LinearTrendCost())),
    "skchange SeededBinarySegmentation, continuous linear trend": partial(
        by_skchange, lambda: peers.SeededBinarySegmentation(ContinuousLinearTrendScore())
    ),
    "Rbeast": by_rbeast,
    "No change": lambda X: [],
}


def positions(method: str, series: Labelled) -> np.ndarray:
    try:
        with warnings.catch_warnings(action="ignore"):
            return np.asarray(METHODS[method](series.values), int)
    except ValueError as error:
        print(f"{method} refuses {series.name}, which counts as finding nothing: {error}")
        return np.zeros(0, int)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds labelled/ and tcpd/")
    parser.add_argument("--methods", nargs="*", default=list(METHODS), choices=METHODS)
    parser.add_argument("--collections", nargs="*", help="only these; some methods are slow")
    arguments = parser.parse_args()
    collections = load_collections(arguments.folder)
    if arguments.collections:
        collections = [c for c in collections if c.name in arguments.collections]

    def row(method: str) -> list[object]:
        found = [c.scores([positions(method, one) for one in c.series]) for c in collections]
        return [method, *(value for scores in found for value in scores.values())]

    header = ["Method", *(name for collection in collections for name in collection.scorers)]
    print_table("Scores on labelled series", header, map(row, arguments.methods))


if __name__ == "__main__":
    main()
