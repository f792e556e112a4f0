"""Faults of a chemical plant with 52 sensors, beside the principal components that plants use.

``python -m benchmarks.plant_streams FILE`` reads runs of the Tennessee Eastman process (Downs and
Vogel; simulated by Russell, Chiang and Braatz) from a table with the columns ``run``, ``row`` and
the sensors. The run ``d00`` is for training, ``d00_te`` has no fault, and the others have the fault
of their number from row 160.
"""

import copy
import sys
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.stats import chi2, f

from benchmarks.measure import print_table
from skchange_graph import KalmanLLRDetector

FAULT_ROW, WITHIN, OUTAGE = 160, 40, 100
EXPLAINED, LEVEL, IN_A_ROW = 0.9, 0.99, 6  # of the principal components
Monitor = Callable[[pd.DataFrame], pd.DataFrame]


def kalman(training: pd.DataFrame, kinds: str) -> Monitor:
    fitted = KalmanLLRDetector(kinds=kinds, run_length=10_000).fit(training)
    fitted.update(np.full((OUTAGE, training.shape[1]), np.nan))

    def watch(run: pd.DataFrame) -> pd.DataFrame:
        report = copy.copy(fitted).update_report(run)
        return report.assign(alarm=report["alarm"] - len(training) - OUTAGE)

    return watch


def principal_components(training: pd.DataFrame) -> Monitor:
    """Hotelling's T² in the leading components and the squared rest Q, with Box's limit."""
    variances, axes = np.linalg.eigh(training.corr())
    variances, axes = variances[::-1], axes[:, ::-1]
    k = int(np.searchsorted(variances.cumsum() / variances.sum(), EXPLAINED)) + 1
    n = len(training)
    t2_limit = k * (n**2 - 1) / (n * (n - k)) * f.ppf(LEVEL, k, n - k)
    scale = np.sum(variances[k:] ** 2) / variances[k:].sum()
    q_limit = scale * chi2.ppf(LEVEL, variances[k:].sum() / scale)

    def watch(run: pd.DataFrame) -> pd.DataFrame:
        squares = (((run - training.mean()) / training.std()).to_numpy() @ axes) ** 2
        t2 = np.sum(squares[:, :k] / variances[:k], axis=1)
        is_above = pd.DataFrame({"t2": t2 > t2_limit, "q": squares[:, k:].sum(axis=1) > q_limit})
        is_on = (is_above.rolling(IN_A_ROW).sum() == IN_A_ROW).any(axis=1)
        alarms = np.flatnonzero(is_on & ~is_on.shift(fill_value=False))
        return pd.DataFrame({"alarm": alarms, "columns": [()] * len(alarms)})

    return watch


def main(path: str) -> None:
    table = pd.read_csv(path)
    runs = {name: run.drop(columns=["run", "row"]) for name, run in table.groupby("run")}
    training = runs.pop("d00")
    faults = [name for name in runs if name != "d00_te"]
    monitors = {
        "KalmanLLRDetector": kalman(training, "shift"),
        'kinds="all"': kalman(training, "all"),
        "Principal components": principal_components(training),
    }
    scores, names = [], []
    for method, watch in monitors.items():
        reports = {name: watch(run) for name, run in runs.items()}
        n_false = len(reports["d00_te"])
        n_false += sum((reports[name]["alarm"] < FAULT_ROW).sum() for name in faults)
        firsts = [reports[name].query("alarm >= @FAULT_ROW")[:1] for name in faults]
        delays = [first["alarm"].min() - FAULT_ROW for first in firsts]
        n_found = sum(delay < WITHIN for delay in delays)
        scores.append([method, n_false, n_found, *("-" if pd.isna(d) else d for d in delays)])
        names.append([method, *(", ".join(sum(first["columns"], ())[:2]) for first in firsts)])
    numbers = [int(name[1:3]) for name in faults]
    print_table("The delay of each fault", ["Method", "False alarms", "Found", *numbers], scores)
    print_table("The first two columns named", ["Method", *numbers], names[:2])


if __name__ == "__main__":
    main(sys.argv[1])
