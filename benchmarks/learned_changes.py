"""LearnedChangeDetector on labelled collections, in four folds, beside what needs no classifier.

``python -m benchmarks.learned_changes FOLDER [TABLE ...]``. benchmarks/labelled.py describes the
folder, which also holds the pump's runs in ``skab/``.
"""

import argparse
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import hash as hash_of
from sklearn.model_selection import GroupKFold

import skchange_graph as sg
from benchmarks.labelled import Collection, Labelled, load_collections, load_pump
from benchmarks.measure import print_table

# In rows, as in each score. That of the forest is 90 days, which are four to seven rows.
MARGINS = {"cnv": 5, "rtt": 2, "tle": 3, "forest": 5, "pump": 30, "Turing": 5}
N_FOLDS = 4
# Multiples of BIC, in the variance of the series or in that of its differences.
PENALTIES = [("series", 3.0**power) for power in range(-4, 3)]
PENALTIES += [("differences", 3.0**power) for power in range(-2, 5)]
N_DRAWS = 8  # of the labelled series, in each fold of a learning curve

# Takes a collection, the series to learn from and those to judge, and gives positions in those.
Method = Callable[[Collection, list[Labelled], list[Labelled]], list[np.ndarray]]
REPORTS: dict[str, pd.DataFrame] = {}
PELT_CHANGES: dict[str, np.ndarray] = {}


class Remembering(sg.TrendChangeDetector):
    """The same answers, but each series is analysed once, however many folds it is in."""

    def report(self, X: Any) -> pd.DataFrame:
        key = hash_of((self.changes, self.kinds, X.to_numpy(), X.index.to_numpy()))
        if key not in REPORTS:
            REPORTS[key] = super().report(X)
        return REPORTS[key]


def fitted(collection: Collection, training: list[Labelled], **options: Any) -> Any:
    defaults = {
        "detectors": [Remembering(changes="all", kinds="all"), "scan"],
        "margin": MARGINS[collection.name],
    }
    detector = sg.LearnedChangeDetector(**defaults | options)
    return detector.fit([one.values for one in training], [one.truth for one in training])


def learned(
    collection: Collection, training: list[Labelled], test: list[Labelled], **options: Any
) -> list[np.ndarray]:
    detector = fitted(collection, training, **options)
    return [detector.predict(one.values)["ilocs"].to_numpy() for one in test]


def unsupervised(detector: Any) -> Method:
    def method(_: Collection, __: list[Labelled], test: list[Labelled]) -> list[np.ndarray]:
        return [detector.fit(one.values).report(one.values)["position"].to_numpy() for one in test]

    return method


def tuned_pelt(
    collection: Collection, training: list[Labelled], test: list[Labelled]
) -> list[np.ndarray]:
    """With the penalty, and the scale that it is measured in, that score best in training."""

    def found(series: list[Labelled], setting: tuple[str, float]) -> list[np.ndarray]:
        return [pelt(one.values, *setting) for one in series]

    best = max(PENALTIES, key=lambda setting: score(collection, training, found(training, setting)))
    return found(test, best)


def pelt(table: pd.DataFrame, scale: str, times_bic: float) -> np.ndarray:
    import ruptures

    values = table.reset_index(drop=True).interpolate(limit_direction="both").to_numpy()
    key = hash_of((values, scale, times_bic))
    if key not in PELT_CHANGES:
        deviation = (values if scale == "series" else np.diff(values, axis=0)).std(axis=0)
        penalty = times_bic * (values.shape[1] + 1) * np.log(len(values))
        # With a linear kernel this is Pelt with the "l2" cost, compiled.
        search = ruptures.KernelCPD(kernel="linear")
        ends = search.fit_predict((values - values.mean(axis=0)) / deviation, pen=penalty)
        PELT_CHANGES[key] = np.array(ends[:-1], int)
    return PELT_CHANGES[key]


def score(collection: Collection, series: list[Labelled], found: list[np.ndarray]) -> float:
    *_, scorer = collection.scorers.values()  # of Turing's two, the F1
    return scorer(series, found)


def folds(collection: Collection) -> Iterator[tuple[list[Labelled], list[Labelled]]]:
    series = collection.series
    for training, test in GroupKFold(N_FOLDS).split(series, groups=[one.group for one in series]):
        yield [series[i] for i in training], [series[i] for i in test]


def cross_validated(
    collection: Collection, method: Method, n_labelled: int | None = None, seed: int = 0
) -> float:
    """The score of all folds together; ``n_labelled`` series are drawn from each training part."""
    rng = np.random.default_rng(seed)
    judged = []
    found = []
    for training, test in folds(collection):
        if n_labelled is not None:
            training = [training[i] for i in rng.permutation(len(training))[:n_labelled]]
        judged += test
        found += method(collection, training, test)
    return score(collection, judged, found)


def print_methods(title: str, collections: list[Collection], methods: dict[str, Method]) -> None:
    rows = (
        [name, *(cross_validated(collection, method) for collection in collections)]
        for name, method in methods.items()
    )
    print_table(title, ["Method", *(collection.name for collection in collections)], rows)


def scores(collections: list[Collection]) -> None:
    methods = {
        "LearnedChangeDetector": learned,
        "with the default margin of 5": partial(learned, margin=5),
        "TrendChangeDetector()": unsupervised(Remembering()),
    }
    print_methods("Scores in four folds", collections, methods)


def peer(collections: list[Collection]) -> None:
    print_methods("A tuned penalty", collections, {"ruptures' PELT": tuned_pelt})


def pump(collections: list[Collection]) -> None:
    detectors = [
        sg.TrendChangeDetector(changes="all"),
        sg.TrendChangeDetector(changes="all", kinds="all"),
        sg.KalmanLLRDetector(),
        sg.MNBMChangeDetector(),
    ]
    methods = {repr(detector): unsupervised(detector) for detector in detectors}
    print_methods("Without labels", [c for c in collections if c.name == "pump"], methods)


def curve(collections: list[Collection]) -> None:
    def cell(collection: Collection, n_labelled: int) -> str:
        draws = [cross_validated(collection, learned, n_labelled, seed) for seed in range(N_DRAWS)]
        return f"{np.mean(draws):.3f} ({min(draws):.3f})"

    collections = [c for c in collections if len(c.series) > 20]  # the others soon run out
    rows = ([n, *(cell(collection, n) for collection in collections)] for n in (3, 10, 30))
    header = ["Labelled series", *(collection.name for collection in collections)]
    print_table(f"Mean (and worst) of {N_DRAWS} draws", header, rows)


def outcomes(one: Labelled, detector: Any) -> Iterator[tuple[float, bool]]:
    """Each judged finding's stated chance, and whether it has a mark that no likelier one took."""
    chances = detector.transform_scores(one.values)["scores"].to_numpy()
    if isinstance(one.truth, pd.DataFrame):
        regions = one.truth.to_numpy().tolist()
        free = [range(start, end) for start, end, changes in regions if changes]
        judged = [range(start, end) for start, end, _ in regions]
    else:
        is_dated = one.truth.dtype.kind == "M"
        rows = one.values.index.searchsorted(one.truth) if is_dated else one.truth
        free = [range(row - detector.margin, row + detector.margin + 1) for row in rows]
        judged = [range(len(chances))]
    for row in np.argsort(-chances)[: np.count_nonzero(chances)].tolist():
        near = [window for window in free if row in window]
        if near:
            free.remove(min(near, key=lambda window: abs(np.median(window) - row)))
        if any(row in window for window in judged):
            yield chances[row], bool(near)


def calibration(collections: list[Collection]) -> None:
    def outcomes_of(collection: Collection) -> pd.DataFrame:
        pairs = []
        for training, test in folds(collection):
            detector = fitted(collection, training)
            pairs += [pair for one in test for pair in outcomes(one, detector)]
        return pd.DataFrame(pairs, columns=["stated", "observed"])

    def rows(name: str, table: pd.DataFrame) -> Iterator[list[object]]:
        for _, fifth in table.groupby((table["stated"] * 5).astype(int)):
            yield [name, len(fifth), *fifth.mean()]

    # The Turing series have several opinions each, which ``outcomes`` does not read.
    tables = {c.name: outcomes_of(c) for c in collections if c.name != "Turing"}
    tables["all"] = pd.concat(tables.values())
    header = ["Collection", "Findings", "Mean stated chance", "Share marked"]
    print_table("By fifths of the chance", header, (r for t in tables.items() for r in rows(*t)))


TABLES = {table.__name__: table for table in (scores, peer, pump, curve, calibration)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("tables", nargs="*", default=list(TABLES), help=", ".join(TABLES))
    parser.add_argument("--collections", nargs="*", default=list(MARGINS), choices=MARGINS)
    arguments = parser.parse_args()
    collections = [*load_collections(arguments.folder), load_pump(arguments.folder / "skab")]
    warnings.simplefilter("ignore")
    for name in arguments.tables:
        TABLES[name]([c for c in collections if c.name in arguments.collections])


if __name__ == "__main__":
    main()
