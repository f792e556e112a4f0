"""
Remaining life from a fleet
===========================

Twenty simulated pumps have run to failure, and three more are in service. How long does each of
those have left, and which should be replaced at the next stop, thirty cycles from now?
"""

import skchange_graph as sg

failed = sg.datasets.make_fleet(20)
in_service = sg.datasets.make_fleet(3, max_age=[85, 40, 70], random_state=1)

regressor = sg.RemainingLifeRegressor().fit(failed.data)
table = regressor.report(in_service.data, coverage=0.9)
table["risk"] = regressor.failure_probability(in_service.data, within=30)[30]

for unit, row in table.iterrows():
    print(
        f"Unit {unit}: {row['remaining_life']:.0f} cycles left "
        f"({row['low']:.0f} to {row['high']:.0f}), mainly by {row['main_sensor']}, "
        f"{row['risk']:.0%} risk before the stop. It really had {in_service.remaining[unit]:.0f}."
    )

sg.plotting.plot_remaining_life(regressor, in_service.data.loc[table["risk"].idxmax()])
