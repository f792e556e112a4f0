"""False alarms of the Kalman detector, with a known and with an estimated model."""

import numpy as np

from benchmarks.measure import print_table
from skchange_graph import KalmanLLRDetector, StateSpaceModel
from skchange_graph.kalman.llr.schedule import Schedule
from skchange_graph.kalman.llr.stream import Stream

MODEL = StateSpaceModel(np.eye(2) / 2, np.eye(2) / 2, np.eye(2), np.eye(2))
ALPHAS, LENGTH, RUN_LENGTH = (0.01, 0.05), 300, 1000


def fresh_stream(detector: KalmanLLRDetector, n_rows: int) -> Stream:
    """What ``predict`` feeds so many rows to. It makes no tables, which saves most of the time."""
    return Stream(detector._fresh_test(n_rows), Schedule())


def first_alarms(detector: KalmanLLRDetector, noise: np.ndarray) -> list[int]:
    """The rows until a fresh stream alarms, for one run after another."""
    lengths, start, chunk = [], 0, detector.run_length
    fresh = fresh_stream(detector, chunk)
    while True:
        stream, found, end = fresh.copy(), [], start
        while not found and end < len(noise):
            found, end = stream.feed(noise[end : end + chunk]), end + chunk
        if not found:
            return lengths
        lengths.append(found[0]["alarm"] + 1)
        start += lengths[-1]


def share_with_alarm(detector: KalmanLLRDetector, series: np.ndarray) -> float:
    """As ``predict`` on each of the series gives it, without making its table."""
    fresh = fresh_stream(detector, series.shape[1])
    return float(np.mean([bool(fresh.copy().feed(X)) for X in series]))


def known_model() -> None:
    # The model is stationary and forgets quickly, so stretches of one long draw serve as runs.
    noise, rows = MODEL.simulate(900_000), []
    for shift in (1.0, 0.2, None):

        def fitted(shift: float | None = shift, **options: object) -> KalmanLLRDetector:
            return KalmanLLRDetector(MODEL, observation_shift=shift, **options).fit(noise[:LENGTH])

        ratios = fitted(threshold=0, lookback=False).transform_scores(noise)["scores"]
        limits = [fitted(alpha=alpha, alpha_scope="window").threshold_[0] for alpha in ALPHAS]
        rows.append(
            [
                f"Known, {shift}" if shift else "Unknown",
                *(float(np.mean(ratios > limit)) for limit in limits),
                *(share_with_alarm(fitted(alpha=a), noise.reshape(-1, LENGTH, 2)) for a in ALPHAS),
                float(np.mean(first_alarms(fitted(run_length=RUN_LENGTH), noise))),
            ]
        )
    targets = [f"{scope}, {alpha}" for scope in ("Window", "Series") for alpha in ALPHAS]
    print_table(
        "False alarms with a known model", ["Shift", *targets, f"Run length {RUN_LENGTH}"], rows
    )


def estimated_model(runs: int = 400, n: int = 500) -> None:
    rng, rows = np.random.default_rng(0), []
    for coefficient in (0, 0.5, 0.8):
        model = StateSpaceModel(coefficient, 1, 1 - coefficient**2, 0)
        unchanged, shifted = (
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
            [coefficient, float(np.mean([len(found) > 0 for found in unchanged])), float(placed)]
        )
    header = ["AR(1) coefficient", "False alarms", "Shift placed within 5 rows"]
    print_table(f"No arguments, {n} points, {runs} runs", header, rows)


def main() -> None:
    estimated_model()
    known_model()


if __name__ == "__main__":
    main()
