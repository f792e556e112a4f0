"""False alarms and delays of the Kalman detector, with a known and with an estimated model."""

import numpy as np

from benchmarks.measure import print_table
from skchange_graph import KalmanLLRDetector, StateSpaceModel
from skchange_graph.kalman.stream import Stream

MODEL = StateSpaceModel(np.eye(2) / 2, np.eye(2) / 2, np.eye(2), np.eye(2))
ALPHAS, LENGTH, RUN_LENGTH = (0.01, 0.05), 300, 1000


def known_model(n_series: int = 40_000) -> None:
    rng, rows = np.random.default_rng(0), []
    # The model is stationary and forgets quickly, so stretches of one long draw serve as runs.
    noise = MODEL.simulate(4_000_000, random_state=rng)
    for shift in (1.0, None):

        def fitted(shift: float | None = shift, **options: object) -> KalmanLLRDetector:
            return KalmanLLRDetector(MODEL, observation_shift=shift, **options).fit(noise[:LENGTH])

        plain = fitted(threshold=0)
        ratios = plain.transform_scores(noise)["scores"].to_numpy()
        peaks, margins = np.empty(n_series), np.empty(LENGTH)
        for run in range(n_series):
            stream = Stream(plain.stream_.watch, plain.threshold_)
            stream.run.scan(MODEL.simulate(LENGTH, random_state=rng), stream.limits, margins)
            peaks[run] = margins.max()
        found = [
            float(np.mean(values > fitted(alpha=alpha, alpha_scope=scope).threshold_[0]))
            for scope, values in (("window", ratios), ("series", peaks))
            for alpha in ALPHAS
        ]
        endless, lengths, start = fitted(run_length=RUN_LENGTH).stream_, [], 0
        while (
            alarm := Stream(endless.watch, endless.limits).run.scan(noise[start:], endless.limits)
        ) >= 0:
            lengths.append(alarm + 1)
            start += alarm + 1
        rows.append(["known" if shift else "unknown", *found, float(np.mean(lengths))])
    targets = [f"{scope}, {alpha}" for scope in ("Window", "Series") for alpha in ALPHAS]
    print_table(
        "False alarms with a known model", ["Shift", *targets, f"Run length {RUN_LENGTH}"], rows
    )


def estimated_model(runs: int = 400, n: int = 500) -> None:
    rng, rows = np.random.default_rng(0), []
    for coefficient in (0, 0.5, 0.8):
        model = StateSpaceModel(coefficient, 1, 1 - coefficient**2, 0)
        quiet, shifted = (
            [
                KalmanLLRDetector().fit_predict(
                    model.simulate(n, change_point=n // 2, observation_shift=size, random_state=rng)
                )["ilocs"]
                for _ in range(runs)
            ]
            for size in (0, 3)
        )
        placed = np.mean([(abs(found - n // 2) <= 5).any() for found in shifted])
        rows.append(
            [coefficient, float(np.mean([len(found) > 0 for found in quiet])), float(placed)]
        )
    header = ["AR(1) coefficient", "False alarms", "Shift placed within 5 rows"]
    print_table(f"No arguments, {n} points, {runs} runs", header, rows)


def main() -> None:
    estimated_model()
    known_model()


if __name__ == "__main__":
    main()
