"""
Learning which changes matter
=============================

The pressure in a pipe steps up and down whenever a pump is switched, and a leak makes it drop a
little. An engineer has logged the leaks at twenty sites. The unsupervised detector reports the
switches too; the learned one reports what the engineer would.
"""

import numpy as np
import pandas as pd
from matplotlib import pyplot

import skchange_graph as sg

rng = np.random.default_rng(0)
days = pd.date_range("2025", periods=200, name="day")


def site() -> tuple[pd.Series, list[pd.Timestamp]]:
    """Simulate the pressure, and give the date of its leak."""
    on, off, leak = rng.permutation([20, 80, 140]) + rng.integers(40, size=3)
    rows = np.arange(len(days))
    pump = 1.0 * (rows >= on) - 1.0 * (rows >= off)
    pressure = 5 + pump - 0.3 * (rows >= leak) + rng.normal(0, 0.06, len(days))
    return pd.Series(pressure, days, name="pressure (bar)"), [days[leak]]


records, leaks = zip(*(site() for _ in range(20)), strict=True)
learned = sg.LearnedChangeDetector(margin=3).fit(records, leaks)
print(
    f"F1 on held-out sites: {learned.cv_score_:.2f}; without labels: {learned.baseline_score_:.2f}."
)

# %%
# A site that it has not seen:

pressure, leak = site()
print(f"The leak began on {leak[0]:%d %B}.")
for change in learned.report(pressure).itertuples():
    print(f"Found: {change.size:.2f} bar on {change.label:%d %B}.")

_, (above, below) = pyplot.subplots(2, figsize=(8, 5), sharex=True, layout="constrained")
sg.plotting.plot_labels(sg.TrendChangeDetector().fit(pressure), pressure, leak, ax=above)
sg.plotting.plot_labels(learned, pressure, leak, ax=below)
