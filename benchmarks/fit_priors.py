"""Fit the priors of TrendChangeDetector, and score each collection with it left out of the fit.

The search is random. Each draw multiplies the priors of START by factors from 2/3 to 3/2, and is
tried with every pair of the two numbers of the salience. The fit is the setting with the best mean
score over the collections, among those that keep the false alarms and the power of LIMITS.

START and the form of the model were chosen with all collections in view, so even the scores with a
collection left out are somewhat flattering.
"""

import argparse
import itertools
import json
import warnings
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.experiments.piecewise import NO_CHANGE, ONE_CHANGE
from benchmarks.labelled import Collection, load_collections
from benchmarks.measure import print_table
from skchange_graph.piecewise.analysis import Analysis, analyse
from skchange_graph.piecewise.priors import PRIORS, Priors

START = {
    "n_changes": 2.0,
    "clustering": 0.5,
    "inflection": 1.8,
    "noise_change": 0.05,
    "trend_with_noise": 0.7,
    "faint": 20.0,
    "change_variance": 2.0,
    "autoregression": 0.1,
    "random_walk": 0.2,
    "wandering": 0.08,
    "smooth": 0.07,
    "outlier_sigmas": 3.6,
}
SALIENCES = list(itertools.product([0.01, 0.02], [5.0, 8.0, 12.0]))
# The highest share of series with any alarm, or the lowest with their one change rightly placed.
# The cases that most often fail come first.
LIMITS = {
    "Random walk whose steps triple": 0.08,
    "Kink of 0.05 deviations a row": 0.9,
    "Cauchy": 0.03,
    "t(3)": 0.04,
    "Parabola, exponential, logarithm or logistic": 0.16,
    "Step of one deviation": 0.75,
    "Step of eight deviations between two sigmoids, 1,000 rows": 0.85,
    "Step of eight deviations in a wandering level, 1,000 rows": 0.85,
    "Jump of six steps in a random walk": 0.87,
    "White noise": 0.02,
    "AR(0.8)": 0.08,
    "Random walk with drift": 0.08,
    "Random walk under as much white noise": 0.08,
}


def analysed(values: pd.DataFrame, priors: Priors) -> tuple[Analysis, np.ndarray]:
    """The detector's analysis under ``priors``, and the rows that it is of."""
    table = values.to_numpy(float)
    times = np.asarray((values.index - values.index[0]).to_numpy().astype(float))
    rows = np.flatnonzero(~np.isnan(table).all(axis=1))
    return analyse(table, times, values.index, rows, "auto", priors, 10**8, False), rows


def major_changes(analysis: Analysis, rows: np.ndarray, priors: Priors) -> np.ndarray:
    """The positions that the detector reports, if its salience is that of ``priors``."""
    positions = rows[[change.location.position for change in analysis.trend_changes]]
    return positions[analysis.saliences(priors) >= 1]


def draws(n_draws: int) -> list[Priors]:
    """START, and random settings around it."""
    rng = np.random.default_rng(0)
    factors = np.vstack([np.ones(len(START)), 1.5 ** rng.uniform(-1, 1, (n_draws - 1, len(START)))])
    factors[:, -1] **= 0.25  # a threshold acts through exp(z^2 / 2)
    table = factors * list(START.values())
    rounded = [[float(f"{value:.2g}") for value in row] for row in table]
    return [replace(PRIORS, **dict(zip(START, row, strict=True))) for row in rounded]


def scores(draw: Priors, collections: list[Collection]) -> dict[Priors, dict[str, dict]]:
    """For the draw with each salience, the scores of each collection."""
    settings = [replace(draw, major_share=a, major_sigmas=b) for a, b in SALIENCES]
    found = {priors: {} for priors in settings}
    for collection in collections:
        analyses = [analysed(one.values, draw) for one in collection.series]
        for priors in settings:
            positions = [major_changes(*analysis, priors) for analysis in analyses]
            found[priors][collection.name] = collection.scores(positions)
    return found


def keeps_limits(priors: Priors, runs: int) -> bool:
    """Whether all of LIMITS hold, on other random numbers than those of the manual's tables."""
    for name, limit in LIMITS.items():
        draw, _, tolerance = ONE_CHANGE.get(name) or (NO_CHANGE[name], None, None)
        allowed = runs * (limit if tolerance is None else 1 - limit)
        rng = np.random.default_rng(11)
        n_wrong = 0
        for _ in range(runs):
            values = pd.DataFrame(draw(rng))
            found = major_changes(*analysed(values, priors), priors)
            if tolerance is None:
                n_wrong += len(found) > 0
            else:
                n_wrong += len(found) != 1 or abs(found[0] - len(values) // 2) > tolerance
            if n_wrong > allowed + 1e-9:
                return False
    return True


def fit(results: dict[Priors, dict[str, dict]], names: list[str]) -> Priors:
    """The setting with the best mean score on the collections ``names``."""

    def mean_score(priors: Priors) -> float:
        return np.mean([np.mean(list(results[priors][name].values())) for name in names])

    return max(results, key=mean_score)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds labelled/ and tcpd/")
    parser.add_argument("--draws", type=int, default=14)
    parser.add_argument("--runs", type=int, default=100, help="of each simulation")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    collections = load_collections(arguments.folder)
    names = [collection.name for collection in collections]
    results = {}
    for draw in draws(arguments.draws):
        # The simulated changes are major under any salience, so one check serves for all.
        if keeps_limits(replace(draw, major_share=0.01, major_sigmas=8.0), arguments.runs):
            results |= scores(draw, collections)
    if not results:
        parser.error("No setting keeps the limits. Pass more --draws.")
    print(f"{len(results) // len(SALIENCES)} of {arguments.draws} draws keep the limits.")
    fitted = fit(results, names)
    rows = []
    for name in names:
        left_out = fit(results, [other for other in names if other != name])
        for score, value in results[left_out][name].items():
            rows.append([score, value, results[fitted][name][score]])
    print_table("Scores", ["Collection", "Left out of the fit", "Fitted on all"], rows)
    print(json.dumps(asdict(fitted), indent=1))


if __name__ == "__main__":
    main()
