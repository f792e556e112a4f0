"""Detection on a million rows beside statsmodels' filter, in many columns, and row by row."""

from collections.abc import Iterable
from functools import partial

import numpy as np
import pandas as pd
from changepoint_online import Focus, Gaussian
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

from benchmarks.measure import best_time, print_table
from skchange_graph import KalmanLLRDetector, StateSpaceModel

EYE = np.eye(2)
MODEL = StateSpaceModel(EYE / 2, EYE / 2, EYE, EYE)


def with_changes(rows: np.ndarray, n_changes: int) -> np.ndarray:
    return rows + 3.0 * (np.arange(len(rows)) * (n_changes + 1) // len(rows))[:, None]


def fit_predict_time(X: np.ndarray, cuts: Iterable[int] = range(3), **options: object) -> float:
    """Each call has a length of its own, so that none reuses the calibration of another."""
    detector = KalmanLLRDetector(**options)
    return min(best_time(partial(detector.fit_predict, X[cut:]), 1) for cut in cuts)


def long_series() -> list[list[object]]:
    X = with_changes(np.tile(MODEL.simulate(200_000), (5, 1)), 10)
    peer = KalmanFilter(
        2, 2, transition=EYE / 2, design=EYE / 2, state_cov=EYE, obs_cov=EYE, selection=EYE
    )
    peer.bind(X.copy())
    peer.initialize_stationary()
    known = {"model": MODEL, "observation_shift": 3}
    jobs = {
        "known model and shift": known,
        "known model": {"model": MODEL},
        "no arguments": {},
        "windowed test": known | {"lookback": False},
    }
    # Both sides take turns, so that a slow spell of the machine does not fall on one of them.
    rounds = [
        [best_time(peer.filter, 1), *(fit_predict_time(X, [cut], **job) for job in jobs.values())]
        for cut in range(6)
    ]
    theirs, *least = np.min(rounds, axis=0).tolist()
    times = dict(zip(jobs, least, strict=True))
    return [
        [f"1,000,000 rows, ten changes, {name}", "statsmodels' filter", theirs, ours, theirs / ours]
        for name, ours in times.items()
    ]


def single_rows(n_rows: int = 5000) -> list[list[object]]:
    noise, rows = np.random.default_rng(0).normal(size=1000 + n_rows), []

    def by_focus() -> None:
        focus = Focus(Gaussian())
        for value in noise[1000:]:
            focus.update(value)
            focus.statistic()

    def by_us(detector: KalmanLLRDetector) -> None:
        for value in noise[1000:]:
            detector.update(value)

    theirs = best_time(by_focus) / n_rows
    for name, model in (("no model", None), ("known model", StateSpaceModel(0, 1, 0, 1))):
        detector = KalmanLLRDetector(model, run_length=100_000).fit(noise[:1000])
        ours = best_time(partial(by_us, detector)) / n_rows
        rows.append([f"One-row update, {name}", "FOCuS", theirs, ours, theirs / ours])
    return rows


def dated_rows(n_rows: int = 1000) -> list[list[object]]:
    """The rows are cut out beforehand, and anew for each run, as pandas remembers what it read."""
    dates = pd.date_range("2024", periods=2 * n_rows, freq="min", name="date")
    table = pd.DataFrame({"load": np.random.default_rng(0).normal(size=2 * n_rows)}, dates)
    new = table[n_rows:]
    forms = {
        "A float": new["load"].tolist,
        "A dictionary with a date": lambda: new.reset_index().to_dict("records"),
        "A dated Series": lambda: [new["load"].iloc[[i]] for i in range(n_rows)],
        "A row of iterrows": lambda: [row for _, row in new.iterrows()],
        "A dated DataFrame": lambda: [new.iloc[[i]] for i in range(n_rows)],
        "A DataFrame with a date column": lambda: [
            new.iloc[[i]].reset_index() for i in range(n_rows)
        ],
    }

    def seconds(rows: list[object]) -> float:
        detector = KalmanLLRDetector(run_length=100_000).fit(table[:n_rows])
        return best_time(lambda: list(map(detector.update, rows)), 1) / n_rows

    times = {name: min(seconds(make()) for _ in range(5)) for name, make in forms.items()}
    return [[name, time, time / times["A float"]] for name, time in times.items()]


def many_columns(n_rows: int = 5000) -> list[list[object]]:
    rng, rows = np.random.default_rng(0), []
    for d in (6, 24, 100):
        X, eye = with_changes(rng.normal(size=(n_rows, d)), 1), np.eye(d)
        model = StateSpaceModel(eye / 2, eye / 2, eye, eye)
        rows.append([d, fit_predict_time(X), fit_predict_time(X, model=model)])
    return [[*row, row[1] / rows[0][1], row[2] / rows[0][2]] for row in rows]


def main() -> None:
    header = ["Job", "Peer", "Its time (s)", "Our time (s)", "Ratio"]
    print_table("Mean shifts, fit included", header, long_series() + single_rows())
    print_table("One-row update, by its form", ["Row", "Time (s)", "Over a float"], dated_rows())
    header = ["Columns", "No arguments (s)", "Known model (s)", "Over 6 columns", "Known, over 6"]
    print_table("Mean shifts in 5,000 rows of many columns", header, many_columns())


if __name__ == "__main__":
    main()
