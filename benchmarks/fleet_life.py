"""Remaining life from a fleet on public run-to-failure data, beside gradient boosting.

``python -m benchmarks.fleet_life FOLDER [--folds K] [--only SET ...] [--ablate]``; see wear_data.py
for the folder. Each unit is forecast at 50%, 70% and 90% of its life by models fitted to others.
"""

import argparse
import copy
import warnings
from collections.abc import Iterator
from unittest import mock

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingRegressor

from benchmarks import wear_data
from benchmarks.measure import print_table
from benchmarks.wear_data import FLEETS, SHARES, Unit, load_fleet
from skchange_graph import ApproximationWarning, RemainingLifeRegressor
from skchange_graph.metrics import relative_error
from skchange_graph.prognostics.fleet.kernels import calibration, ensemble

RUNNING_ENGINES = "Engines, two failure modes, running"
CAP = 125  # cycles, as is usual for the turbofan data
Splits = list[tuple[list[Unit], list[Unit]]]


def splits(units: list[Unit], n_folds: int | None) -> Iterator[tuple[list[Unit], list[Unit]]]:
    """The units to learn from, and the failed units to score."""
    groups = list(dict.fromkeys(unit.group for unit in units))
    folds = [groups.index(unit.group) % (n_folds or len(groups)) for unit in units]
    for fold in sorted(set(folds)):
        test = [u for u, k in zip(units, folds, strict=True) if k == fold and u.life > 0]
        if test:
            yield [u for u, k in zip(units, folds, strict=True) if k != fold], test


def all_splits(folder: str, n_folds: int) -> dict[str, Splits]:
    """Every set of the benchmark, by its label."""
    fleets = {label: load_fleet(folder, label) for label in FLEETS}
    fleets["Engines"] = wear_data.load_engines(folder)
    fleets |= wear_data.load_sets(folder)
    del fleets["Engine health index"]
    sets = {label: list(splits(units, n_folds)) for label, units in fleets.items()}
    for label in ("MIT batteries", "XJTU batteries"):
        batches = load_fleet(folder, label, by_batch=True)
        sets[f"{label}, a batch left out"] = list(splits(batches, None))
    running = wear_data.load_running_engines(folder)
    sets[RUNNING_ENGINES] = [(fleets["Engines, two failure modes"], running)]
    return sets


def window_features(record: pd.DataFrame, typical_rows: float) -> np.ndarray:
    """The age, and each sensor's running median, rise since new and change over two spans."""
    short, middle, long = (max(int(share * typical_rows), 1) for share in (0.03, 0.05, 0.2))
    level = record.rolling(short, min_periods=1).median().ffill()
    new = record.iloc[:middle].expanding().median().reindex(record.index).ffill()
    return np.column_stack([record.index, level, level - new, level.diff(middle), level.diff(long)])


def boosting(train: list[Unit], records: list[pd.DataFrame], capped: bool) -> np.ndarray:
    """scikit-learn's defaults on 50 rows a unit, for the log or the capped remaining life."""
    failed = [(unit.record[unit.record.index < unit.life], unit.life) for unit in train]
    failed = [(record, life) for record, life in failed if len(record)]
    typical_rows = np.median([len(record) for record, _ in failed])
    features = []
    remaining = []
    for record, life in failed:
        rows = np.linspace(0, len(record) - 1, 50).astype(int)
        features.append(window_features(record, typical_rows)[rows])
        remaining.extend(life - record.index[rows])
    model = HistGradientBoostingRegressor(early_stopping=False, random_state=0)
    model.fit(np.vstack(features), np.minimum(remaining, CAP) if capped else np.log(remaining))
    predicted = model.predict([window_features(record, typical_rows)[-1] for record in records])
    return predicted if capped else np.exp(predicted)


def without_each_forecast(
    regressor: RemainingLifeRegressor, held_out: tuple, records: list[pd.DataFrame]
) -> dict[str, np.ndarray]:
    """The medians when the weights are chosen again with one forecast's held at zero."""
    model = regressor._model
    ways = calibration._all_weights(len(model.life.weights))
    medians = {}
    for i, name in enumerate(calibration.FORECASTS):
        allowed = ways[ways[:, i] == 0] if i < ways.shape[1] else ways
        with mock.patch.object(calibration, "_all_weights", return_value=allowed):
            weights, _ = calibration.calibrate(*held_out)
        twin = copy.copy(regressor)
        twin._model = model._replace(life=model.life._replace(weights=weights))
        medians[name] = twin.predict(records)
    return medians


def forecast(regressor: RemainingLifeRegressor, records: list[pd.DataFrame]) -> np.ndarray:
    """The low bound, the median and the high bound of each record."""
    return regressor.report(records)[["low", "remaining_life", "high"]].to_numpy()


def describe(true: list[float], forecasts: list) -> str:
    """The median relative error in %, and the coverage in brackets."""
    low, median, high = np.transpose(forecasts)
    covered = np.mean((low <= true) & (true <= high))
    return f"{100 * relative_error(true, median):.1f} ({100 * covered:.0f})"


def evaluate(label: str, folds: Splits, ablate: bool) -> pd.DataFrame:
    """A row for each forecast, with the regressor's report, the truth and the peer's forecast."""
    reports = []
    for train, test in folds:
        regressor = RemainingLifeRegressor(progress=False)
        remaining = [unit.life - unit.record.index[-1] for unit in train]
        with mock.patch.object(ensemble, "calibrate", wraps=ensemble.calibrate) as calibrate:
            regressor.fit([unit.record for unit in train], remaining)
        shares = [1.0] if label == RUNNING_ENGINES else SHARES
        cuts = [unit.until(share) for unit in test for share in shares]
        records = [record for record, _ in cuts]
        report = regressor.report(records)
        report["true"] = [left for _, left in cuts]
        report["boosting"] = boosting(train, records, capped=label == RUNNING_ENGINES)
        if ablate:
            report = report.assign(
                **without_each_forecast(regressor, calibrate.call_args[0], records)
            )
        reports.append(report)
    return pd.concat(reports)


def summary(label: str, report: pd.DataFrame) -> list[object]:
    true = report["true"]
    errors = [
        np.sqrt(np.mean((report[column].clip(upper=CAP) - true.clip(upper=CAP)) ** 2))
        if label == RUNNING_ENGINES
        else 100 * relative_error(true, report[column])
        for column in ("remaining_life", "boosting")
    ]
    shares = [
        true.between(report["low"], report["high"]).mean(),
        (true < report["low"]).mean(),
        ((report["high"] - report["low"]) / true).median(),
        (report["novelty"] > 1).mean(),
    ]
    return [label, len(true), *(f"{e:.1f}" for e in errors), *(f"{100 * s:.0f}" for s in shares)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder")
    parser.add_argument("--folds", type=int, default=4, help="0 leaves one unit out at a time")
    parser.add_argument("--only", nargs="+", help="the sets to score")
    parser.add_argument("--ablate", action="store_true", help="also drop each forecast in turn")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ApproximationWarning)  # of small fleets, and of strangers
    sets = all_splits(arguments.folder, arguments.folds)
    labels = arguments.only or sets
    reports = {label: evaluate(label, sets[label], arguments.ablate) for label in labels}
    print_table(
        f"Median relative error in % (running engines: RMSE capped at {CAP}), and the 90% interval",
        ["Set", "Forecasts", "Error", "Boosting", "Coverage", "Failed earlier", "Width", "Warned"],
        [summary(label, report) for label, report in reports.items()],
    )
    if arguments.ablate:
        columns = ["remaining_life", *calibration.FORECASTS]
        errors = {
            label: np.log(report[columns].div(report["true"], axis=0)).abs().mean()
            for label, report in reports.items()
        }
        print_table(
            "Mean absolute error of the log remaining life, times 100",
            ["Set", "All", *(f"No `{name}`" for name in calibration.FORECASTS)],
            [[label, *(f"{100 * e:.1f}" for e in row)] for label, row in errors.items()],
        )


if __name__ == "__main__":
    main()
