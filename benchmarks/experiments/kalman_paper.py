"""Figures 1 to 4 of Kuhn, Mandjes and Taimre, and what the exact ratio gains over the
steady one.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.measure import print_table
from skchange_graph import KalmanLLRDetector, StateSpaceModel

RUNS, WINDOW = 10_000, 50
# Runs follow one another in one series: 50 rows to forget the last shift, then the paper's 150.
LENGTH, CHANGE = 200, 150
CROSS = (-0.4, -0.2, 0.0, 0.2, 0.4)
FIGURE = Path("build/kalman_figures.png")


class Experiment:
    """The paper's model, with given off-diagonal entries of A."""

    def __init__(self, cross: float) -> None:
        eye = np.eye(2)
        self.model = StateSpaceModel([[0.5, cross], [cross, 0.5]], eye / 2, eye, eye)
        self.noise = self.model.simulate(RUNS * LENGTH)

    def alarm_ratios(self, m: float, n: float, **options: object) -> np.ndarray:
        """The share of runs in which each window alarms; the change enters at index 51."""
        shift = {"state_shift": m, "observation_shift": n}
        mean = self.model.simulate(LENGTH, change_point=CHANGE, **shift) - self.model.simulate(
            LENGTH
        )
        options = {"alpha": 0.01, "llr": "steady", **options}
        detector = KalmanLLRDetector(self.model, alpha_scope="window", **shift, **options)
        margins = detector.fit(self.noise[:5]).transform_scores(
            self.noise + np.tile(mean, (RUNS, 1))
        )
        return (margins.to_numpy().reshape(RUNS, LENGTH) > 0).mean(axis=0)[2 * WINDOW - 1 :]


def rates(ratios: np.ndarray) -> tuple[float, float]:
    """False alarm and detection rates, averaged over windows."""
    return float(ratios[: WINDOW + 1].mean()), float(ratios[WINDOW + 1 :].mean())


def main() -> None:
    experiments = {cross: Experiment(cross) for cross in CROSS}
    figure = Figure(figsize=(14, 7), layout="constrained")
    axes = figure.subplots(2, 4)
    axes[0, 0].plot(experiments[0.0].alarm_ratios(2, 2, threshold="ld"))
    axes[0, 0].set(title="Figure 1: alarm ratio", xlabel="Window")
    for m, n in ((0, 2), (2, 0), (2, 2)):
        limits = [
            e.model.signature(state_shift=m, observation_shift=n)[0] for e in experiments.values()
        ]
        axes[1, 0].plot(CROSS, limits, label=f"M = {m}, N = {n}")
    axes[1, 0].set(title="Figure 2: shift size", xlabel="A12")
    axes[1, 0].legend()
    rows = []
    for column, (number, m, n, alpha) in enumerate(
        [(3, 0, 2, 0.01), (3, 0, 2, 0.05), (4, 2, 0, 0.01)], 1
    ):
        for threshold in ("ld", "clt", 0):
            found = [
                rates(e.alarm_ratios(m, n, threshold=threshold, alpha=alpha))
                for e in experiments.values()
            ]
            rows.append(
                [number, alpha, threshold, *(f"{false:.4f} / {true:.3f}" for false, true in found)]
            )
            for axis, values, name in zip(
                axes[:, column], np.transpose(found), ("false alarms", "detection"), strict=True
            ):
                axis.plot(CROSS, values, "o-", label=str(threshold))
                axis.set(title=f"Figure {number}: {name}, alpha = {alpha}", xlabel="A12")
                axis.legend()
        axes[0, column].axhline(alpha, color="black", linestyle=":")
        axes[0, column].set_yscale("log")
    FIGURE.parent.mkdir(exist_ok=True)
    figure.savefig(FIGURE, dpi=80)
    print_table(
        "False alarm / detection rates, by A12", ["Figure", "alpha", "Threshold", *CROSS], rows
    )

    rows = []
    for cross, m, n in ((0.0, 2, 2), (0.0, 0, 2), (0.0, 2, 0), (0.4, 0, 2), (0.4, 2, 0)):
        options = [{"llr": "exact"}, {"llr": "steady"}, {"llr": "steady", "threshold": "clt"}]
        missed = [
            1 - rates(experiments[cross].alarm_ratios(m, n, **option))[1] for option in options
        ]
        rows.append([cross, m, n, *(f"{WINDOW * share:.2f}" for share in missed)])
    header = ["A12", "M", "N", "Exact ratio", "Steady ratio", "Steady ratio, CLT threshold"]
    print_table("Mean windows without an alarm after the change, alpha = 0.01", header, rows)


if __name__ == "__main__":
    main()
