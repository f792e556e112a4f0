"""When did a bearing suffer damage, and how long until it must be replaced?"""

import pandas as pd

import skchange_graph as sg

weeks = pd.date_range("2025-01-01", periods=100, freq="7D")
vibration = pd.Series(sg.datasets.make_wear(noise=0.6).data, weeks)

for event in sg.MonotoneJumpDetector().fit(vibration).report(vibration).itertuples():
    print(f"One {event.kind} of {event.size:.2g} on {event.label.date()}.")
print(sg.MonotoneTrendForecaster().fit(vibration).time_to_limit(15))
