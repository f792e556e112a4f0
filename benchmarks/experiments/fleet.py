"""The error and the coverage of remaining life on simulated fleets of several sizes."""

import warnings
from typing import get_args

import numpy as np

from benchmarks.fleet_life import describe, forecast
from benchmarks.measure import print_table
from skchange_graph import ApproximationWarning, RemainingLifeRegressor
from skchange_graph.datasets import make_fleet
from skchange_graph.datasets.fleets import WearLaw

FLEETS = {1: 12, 3: 10, 6: 6, 12: 4, 30: 2}  # how many fleets of each size
RUNNING_UNITS = 180  # for each cell; about two in three are still running at their random age


def trial(law: WearLaw, size: int, rng: np.random.Generator) -> tuple[list, list]:
    """Units are stopped at ages that do not depend on their lives, as in service."""
    true, forecasts, n = [], [], RUNNING_UNITS // FLEETS[size]
    for _ in range(FLEETS[size]):
        regressor = RemainingLifeRegressor().fit(make_fleet(size, law=law, random_state=rng).data)
        new = make_fleet(n, law=law, max_age=rng.uniform(5, 180, n), random_state=rng)
        left = new.remaining[new.remaining > 0]
        true.extend(left)
        forecasts.extend(forecast(regressor, new.data.loc[left.index]))
    return true, forecasts


def main() -> None:
    warnings.simplefilter("ignore", ApproximationWarning)
    rng = np.random.default_rng(0)
    trials = {law: [trial(law, size, rng) for size in FLEETS] for law in get_args(WearLaw)}
    rows = [[law, *(describe(*cell) for cell in cells)] for law, cells in trials.items()]
    pooled = [
        describe(*map(np.concatenate, zip(*cells, strict=True)))
        for cells in zip(*trials.values(), strict=True)
    ]
    print_table(
        "Median relative error in %, and coverage of the 90% interval, by failed units",
        ["Law", *FLEETS],
        [*rows, ["All", *pooled]],
    )


if __name__ == "__main__":
    main()
