"""Run every method on the bundled real data, say what it finds, and save a figure."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import skchange_graph as sg

FIGURE = Path("build/demo.png")


def main() -> None:
    nile, sales = sg.datasets.load_nile(), sg.datasets.load_sales()
    mortality = sg.datasets.load_breast_cancer_mortality()
    figure = Figure(figsize=(11, 7), layout="constrained")
    (river, switched), (counties, wear) = figure.subplots(2, 2)

    print("Is the Nile's flow trending, and did it change?")
    test = sg.mann_kendall(nile)
    print(f"  {test}\n  {sg.sens_slope(nile)}")
    shift = sg.KalmanLLRDetector().fit(nile).report(nile).iloc[0]
    print(
        f"  Kalman: the mean shifts in {shift['label']}; the alarm comes in "
        f"{nile.index[shift['alarm']]}."
    )
    change = sg.MNBMChangeDetector().fit(nile).report(nile).iloc[0]
    print(
        f"  Matching: the distribution changes in {change['label']} (p = {change['pvalue']:.3f})."
    )
    river.plot(nile, ".", color="grey")
    river.plot(
        nile.index, test.intercept + test.slope * (nile.index - nile.index[0]), label="Sen's line"
    )
    river.plot(sg.GaussianTrendFilter().fit_transform(nile), label="Hodrick-Prescott")
    river.axvline(shift["label"], color="black", linestyle="--", label="Change")
    river.set(title="Nile at Aswan", ylabel="Flow ($10^8$ m³)")

    print("Are the company's sales trending, perhaps within two alternating states?")
    split = sg.generalized_mann_kendall(sales)
    print(f"  {sg.mann_kendall(sales)}\n  {split}")
    for state in (0, 1):
        switched.plot(sales[split.states == state], "o-", label=f"State {state}")
    switched.set(title="Generalized Mann-Kendall: best two states", ylabel="Sales")

    print("Did breast cancer mortality in two counties stay the same? (A small p says no.)")
    ensemble = sg.espm_test(mortality)
    print(f"  {sg.sam_test(mortality)}\n  {sg.spm_test(mortality)}\n  {ensemble}")
    counties.plot(range(1, len(ensemble.path) + 1), ensemble.path, "o-", label="ESPM path")
    counties.set(title="Mortality: evidence of change", xlabel="Matchings used")

    print("If Philadelphia's rate can only rise, how far has it risen?")
    rate = mortality["Philadelphia"]
    fit = sg.monotone_trend(rate)
    print(f"  {fit}")
    wear.plot(rate, ".", color="grey")
    wear.plot(pd.Series(fit.trend, rate.index), label="Monotone trend")
    wear.set(title="Mortality in Philadelphia", ylabel="Rate relative to 1968")

    for axis in figure.axes:
        axis.legend()
        axis.locator_params(axis="x", integer=True)
    FIGURE.parent.mkdir(exist_ok=True)
    figure.savefig(FIGURE, dpi=90)
    print(f"The figure is in {FIGURE}.")


if __name__ == "__main__":
    main()
