"""Did anything change in a process, when no single mean did?"""

import numpy as np
import pandas as pd

import skchange_graph as sg

noise = np.random.default_rng(0).normal(size=(160, 3))
batches = pd.DataFrame(noise, columns=["temperature", "pressure", "flow"])
batches.loc[80:, "pressure"] *= 5  # a valve starts to stick

# The first matchings pair near neighbours, so they see a change of spread best.
detector = sg.MNBMChangeDetector(n_matchings=20).fit(batches)
for change in detector.report(batches).itertuples():
    print(f"From batch {change.label} (p = {change.pvalue:.3f}), most in {change.columns[0]}.")
