"""Kalman streams that are saved at awkward moments, and the rows with which they go on.

Release 0.2.0 saved those in ``saved/format-2/streams``, and recorded the alarms that it then gave.
"""

import numpy as np

import skchange_graph as sg

T = np.arange(900)
NOISE = np.random.default_rng(0).normal(size=(901, 3))
STEPS = 9.0 * (T >= 500) + 1.5 * (T >= 750)
MIXED = np.column_stack(
    [NOISE[1:, 0] + STEPS, NOISE[1:, 1].cumsum(), 0.8 * NOISE[:-1, 0] + 0.5 * NOISE[1:, 2]]
)
SEASONAL = NOISE[1:, 0] + 0.1 * T + 8 * np.sin(2 * np.pi * T / 24) + STEPS
MODEL = sg.StateSpaceModel(0, 1, 0, 1)
# The options, the rows, and how many of them had been fed.
CASES = {
    "waiting": ({"trend": True, "period": 24}, SEASONAL, 501),
    "first-look": ({"trend": True, "period": 24}, SEASONAL, 508),
    "gathering": ({}, MIXED, 751),
    "learning-level": ({"model": MODEL}, MIXED[:, 0], 540),
    "known-shift": ({"model": MODEL, "observation_shift": 1.5}, MIXED[:, 0], 754),
    "windowed": ({"model": MODEL, "lookback": False}, MIXED[:, 0], 754),
}


def fed(name):
    options, rows, n_fed = CASES[name]
    return (
        sg.KalmanLLRDetector(run_length=100_000, **options).fit(rows[:400]).update(rows[400:n_fed])
    )


def later_alarms(name, detector):
    _, rows, n_fed = CASES[name]
    return detector.update_report(rows[n_fed:])[["position", "alarm", "size"]].to_numpy().tolist()
