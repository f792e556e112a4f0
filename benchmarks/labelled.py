"""Collections of series with labelled changes: reading them, and the score of each.

A folder of data holds ``tcpd/``, laid out like the Turing Change Point Dataset, and ``labelled/``,
with ``<name>.csv.gz`` (series, value, and perhaps time) and ``<name>_labels.csv`` for each of cnv,
rtt, tle and forest. docs/validation/changes.md gives their sources.
"""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.pump_streams import MARGIN, TRAINING_ROWS, read_runs
from skchange_graph.metrics import covering, f1_score

# These four are synthetic, or were left out of the published comparison.
NOT_IN_THE_TWELVE = ("quality_control", "uk_coal_employ")
_FOREST_MARGIN = pd.Timedelta(days=90)
_FOREST_YEARS = (2016, 2017)  # in which every disturbance was labelled


@dataclass(frozen=True)
class Labelled:
    """One series, and what is known of its changes."""

    name: str
    group: str  # series of one group belong in the same fold
    values: pd.DataFrame
    truth: Any  # positions, regions, dates, or each annotator's positions


# A scorer takes any of a collection's series, and the positions found in each.
Scorer = Callable[[Sequence[Labelled], Sequence[np.ndarray]], float]


@dataclass(frozen=True)
class Collection:
    """The series of one field, and its scores by their names in a table."""

    name: str
    series: list[Labelled]
    scorers: dict[str, Scorer]

    def scores(self, found: Sequence[np.ndarray]) -> dict[str, float]:
        """Each score of the positions found, which come in the order of the series."""
        return {name: scorer(self.series, found) for name, scorer in self.scorers.items()}


def share_of_regions(series: Sequence[Labelled], found: Sequence[np.ndarray]) -> float:
    """The share of regions, ``end`` excluded, that hold as many changes as their label says."""
    are_right = []
    for one, positions in zip(series, found, strict=True):
        regions = one.truth
        before_start = np.searchsorted(positions, regions["start"].to_numpy())
        before_end = np.searchsorted(positions, regions["end"].to_numpy())
        are_right.extend(before_end - before_start == regions["changes"].to_numpy())
    return float(np.mean(are_right))


def pooled_f1(series: Sequence[Labelled], found: Sequence[np.ndarray], margin: int) -> float:
    """F1 over all series. A label is hit by one unused change within ``margin`` rows."""
    n_hits = 0
    n_labels_and_found = 0
    for one, positions in zip(series, found, strict=True):
        unused = 0
        for label in one.truth:
            unused = max(unused, np.searchsorted(positions, label - margin))
            if unused < len(positions) and positions[unused] <= label + margin:
                n_hits += 1
                unused += 1
        n_labels_and_found += len(one.truth) + len(positions)
    return 2 * n_hits / max(n_labels_and_found, 1)


def disturbance_f1(series: Sequence[Labelled], found: Sequence[np.ndarray]) -> float:
    """F1 over all pixels. One change within 90 days is a hit; others are false in 2016 and 2017."""
    n_hits = 0
    n_false = 0
    n_labels = 0
    for one, positions in zip(series, found, strict=True):
        n_labels += len(one.truth)
        if not len(positions):
            continue
        dates = one.values.index.to_numpy()[positions]
        years = dates.astype("datetime64[Y]").astype(int) + 1970
        is_false = np.isin(years, _FOREST_YEARS)
        for label in one.truth:
            distances = np.abs(dates - label)
            if distances.min() <= _FOREST_MARGIN:
                n_hits += 1
                is_false[distances.argmin()] = False
        n_false += is_false.sum()
    return 2 * n_hits / max(n_labels + n_hits + n_false, 1)


def mean_covering(series: Sequence[Labelled], found: Sequence[np.ndarray]) -> float:
    """The Turing study's covering, averaged over the series."""
    pairs = zip(series, found, strict=True)
    return float(np.mean([covering(one.truth, rows, len(one.values)) for one, rows in pairs]))


def mean_f1(series: Sequence[Labelled], found: Sequence[np.ndarray]) -> float:
    """The Turing study's F1, averaged over the series."""
    pairs = zip(series, found, strict=True)
    return float(np.mean([f1_score(one.truth, rows) for one, rows in pairs]))


def load_turing(folder: Path, skip: Sequence[str] = NOT_IN_THE_TWELVE) -> Collection:
    """The marked series that the folder holds, but for those whose names start as ``skip``."""
    marks = json.loads((folder / "annotations.json").read_text())
    series = []
    for path in sorted(folder.glob("*.json")):
        if path.stem in marks and not path.stem.startswith(tuple(skip)):
            columns = [column["raw"] for column in json.loads(path.read_text())["series"]]
            values = pd.DataFrame(np.array(columns, float).T)
            series.append(Labelled(path.stem, path.stem, values, marks[path.stem]))
    return Collection("Turing", series, {"Turing covering": mean_covering, "Turing F1": mean_f1})


def _load_tables(
    folder: Path,
    name: str,
    scorer: Scorer,
    truth_of: Callable[[pd.DataFrame], Any],
    group_of: Callable[[str], str] = str,
) -> Collection:
    table = pd.read_csv(folder / f"{name}.csv.gz", dtype={"series": str})
    labels = pd.read_csv(folder / f"{name}_labels.csv", dtype={"series": str})
    series = []
    for key, rows in table.groupby("series", sort=False):
        values = rows[["value"]].reset_index(drop=True)
        if "time" in rows:
            values.index = pd.DatetimeIndex(rows["time"])
        own_labels = labels[labels["series"] == key].drop(columns="series").dropna()
        series.append(Labelled(key, group_of(key), values, truth_of(own_labels)))
    return Collection(name, series, {name: scorer})


def pump_f1(series: Sequence[Labelled], found: Sequence[np.ndarray]) -> float:
    """F1 over all runs, from the row on at which a stream would have been fitted."""
    late_labels = [replace(one, truth=one.truth[one.truth >= TRAINING_ROWS]) for one in series]
    return pooled_f1(late_labels, [rows[rows >= TRAINING_ROWS] for rows in found], MARGIN)


def load_pump(folder: Path) -> Collection:
    """The runs of the Skoltech Anomaly Benchmark, each with eight sensors."""
    series = [
        Labelled(str(number), str(number), pd.DataFrame(values), changes)
        for number, (values, changes) in enumerate(read_runs(str(folder)))
    ]
    return Collection("pump", series, {"pump": pump_f1})


def _positions(labels: pd.DataFrame) -> np.ndarray:
    return np.sort(labels["position"].to_numpy(int))


def _dates(labels: pd.DataFrame) -> np.ndarray:
    return pd.to_datetime(labels["date"]).to_numpy()


def _patient(name: str) -> str:
    return name.partition(".")[0]


def _satellite(name: str) -> str:
    return name.rpartition("_")[0]


def load_collections(folder: Path) -> list[Collection]:
    """All five collections of a folder of data."""
    tables = folder / "labelled"
    return [
        _load_tables(tables, "cnv", share_of_regions, pd.DataFrame, _patient),
        _load_tables(tables, "rtt", partial(pooled_f1, margin=2), _positions),
        _load_tables(tables, "tle", partial(pooled_f1, margin=3), _positions, _satellite),
        _load_tables(tables, "forest", disturbance_f1, _dates),
        load_turing(folder / "tcpd"),
    ]
