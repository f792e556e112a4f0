"""Is the Nile drying up, or did it change once?"""

import skchange_graph as sg

nile = sg.datasets.load_nile()
print(sg.mann_kendall(nile))

# A trend test cannot tell a steady fall from a single step. The change detector can.
change = sg.TrendChangeDetector().fit(nile).report(nile).iloc[0]
print(f"The fall is one {change['kind']} in {change['label']}, of {change['size']:.0f}.")
print("Since then:", sg.mann_kendall(nile.loc[change["label"] :]))
