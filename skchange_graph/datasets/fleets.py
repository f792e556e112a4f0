"""Simulated fleets of units that wear until they fail."""

from dataclasses import dataclass
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
import pandas as pd

from skchange_graph._input.parameters import (
    as_generator,
    check_choice,
    check_integer,
    check_number,
)
from skchange_graph._results import Result
from skchange_graph._typing import FloatArray, Seed

WearLaw: TypeAlias = Literal["accelerating", "steady", "slowing", "onset", "gamma", "wiener"]


@dataclass(frozen=True, eq=False, repr=False)
class SimulatedFleet(Result):
    """The records of a simulated fleet, and the truth behind them.

    Attributes
    ----------
    data : DataFrame
        A column for each sensor, indexed by ``unit`` and ``cycle``.
    wear : Series
        The true wear on the same rows. A unit fails in the cycle in which it reaches 1.
    lives : Series
        The cycle in which each unit fails, whether or not its record gets that far.
    remaining : Series
        Each unit's life after its last row: 0 if it has failed.

    See Also
    --------
    make_fleet : Returns this result.
    """

    data: pd.DataFrame
    wear: pd.Series
    lives: pd.Series
    remaining: pd.Series


def make_fleet(
    n_units: int = 30,
    *,
    n_sensors: int = 3,
    law: WearLaw = "accelerating",
    life: float = 120.0,
    noise: float = 0.05,
    max_age: Any = None,
    random_state: Seed = 0,
) -> SimulatedFleet:
    """Simulate units that wear at their own rates, and fail when the wear reaches 1.

    Sensor k (from 1) reads ``10 k + (-1)**(k + 1) * k * (wear + noise)`` in every fleet, so a model
    fitted on one fleet applies to another with the same options.

    Parameters
    ----------
    n_units : int, default=30
        The number of units.
    n_sensors : int, default=3
        The number of sensors, each with independent noise.
    law : {"accelerating", "steady", "slowing", "onset", "gamma", "wiener"}, default="accelerating"
        The wear grows exponentially from some initial wear; in a straight line; as about a square
        root; not at all until a random onset, and then as a square; by gamma increments; or as a
        Wiener process with drift.
    life : float, default=120.0
        A typical life, in cycles.
    noise : float, default=0.05
        The standard deviation of the Gaussian noise, as a share of the wear at failure.
    max_age : float or array-like of shape (n_units,), optional
        The cycle at which the records stop. Units that last longer are still running.
    random_state : int, Generator or None, default=0
        The seed.

    Returns
    -------
    SimulatedFleet
        The records, the true wear, and the whole and remaining life of each unit.

    See Also
    --------
    make_wear : One unit, with jumps and inflections.
    skchange_graph.RemainingLifeRegressor : Learns from such a fleet.

    References
    ----------
    C. J. Lu and W. Q. Meeker (1993), "Using Degradation Measures to Estimate a Time-to-Failure
    Distribution", Technometrics 35(2).

    Examples
    --------
    >>> make_fleet(4, max_age=50).data.shape
    (204, 3)
    """
    check_integer("n_units", n_units, minimum=1)
    check_choice("law", law, get_args(WearLaw))
    check_number("life", life, minimum=1)
    check_number("noise", noise, minimum=0)
    k = np.arange(1, check_integer("n_sensors", n_sensors, minimum=1) + 1)
    given = np.ravel(np.inf if max_age is None else max_age).tolist()
    stops = [check_number("max_age", age, minimum=0, allow_inf=True) for age in given]
    if len(stops) not in (1, n_units):
        raise ValueError(f"max_age must be one age, or one for each unit; got {len(stops)}.")
    rng = as_generator(random_state)
    paths = [_wear_until_failure(law, life, rng) for _ in range(n_units)]
    lives = pd.Series([len(path) - 1.0 for path in paths], name="life").rename_axis("unit")
    ages = np.floor(np.minimum(lives, np.broadcast_to(stops, n_units))).astype(int)
    wear = pd.concat(dict(enumerate(map(pd.Series, paths))), names=["unit", "cycle"]).rename("wear")
    readings = wear.to_numpy()[:, None] + rng.normal(scale=noise, size=(len(wear), n_sensors))
    data = pd.DataFrame(10 * k - (-1) ** k * k * readings, wear.index, [f"sensor_{i}" for i in k])
    seen = np.concatenate(
        [np.arange(len(path)) <= age for path, age in zip(paths, ages, strict=True)]
    )
    return SimulatedFleet(data[seen], wear[seen], lives, (lives - ages).rename("remaining"))


def _wear_until_failure(law: WearLaw, life: float, rng: np.random.Generator) -> FloatArray:
    t = np.arange(int(20 * life) + 1) / life
    pace = np.exp(0.25 * rng.normal())
    if law == "accelerating":
        initial = rng.uniform(0, 0.3)
        bend = rng.uniform(3, 6)
        share = t * pace * np.exp(initial - 0.15)
        wear = initial + (1 - initial) * np.expm1(bend * share) / np.expm1(bend)
    elif law == "steady":
        wear = t * pace
    elif law == "slowing":
        wear = (t * pace) ** (0.6 * np.exp(0.15 * rng.normal()))
    elif law == "onset":
        wear = (np.maximum(t - 0.1 - 0.75 * rng.weibull(1.5), 0) * 4 * pace) ** 2
    elif law == "gamma":
        wear = np.append(0, np.cumsum(rng.gamma(30 / life, pace / 30, len(t) - 1)))
    else:
        wear = np.append(0, np.cumsum(rng.normal(1 / life, 0.22 / np.sqrt(life), len(t) - 1)))
    return wear[: np.argmax(wear >= 1) + 1]
