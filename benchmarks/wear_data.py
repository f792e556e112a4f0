"""Public run-to-failure data, with each set's limit and each unit's life.

Each file of the folder has the columns unit, time (or cycle) and the measurements: the files named
in ``_SETS`` and ``_FLEETS``, and turbofan.csv.gz (NASA C-MAPSS FD001, training part). The running
engines of FD003 are in turbofan3_running.csv.gz, and what remained to them in
turbofan3_remaining.csv.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

SHARES = (0.5, 0.7, 0.9)  # of a unit's life, at which its remaining life is predicted
_HEALTHY_ROWS, _FAILED_ROWS = 20, 5

# The file, the limit, and the rows of the running median that must reach it.
_SETS = {
    "Laser": ("laser.csv", 6.0, 1),
    "Alloy-A": ("alloy_a.csv", 1.6, 1),
    "Virkler": ("virkler.csv", 25.0, 1),
    "NASA battery": ("battery_nasa.csv", 1.45, 5),
    "Milling": ("milling.csv", 150.0, 1),
}

# Fleets whose units fail at their last rows: the file, the column with a limit, and that limit.
_FLEETS = {
    "MIT batteries": ("battery_mit.csv.gz", "capacity", 0.95),
    "XJTU batteries": ("battery_xjtu.csv.gz", "capacity", 1.66),
    "Filters": ("filters.csv.gz", "pressure", 600.0),
    "Engines, six conditions": ("turbofan2.csv.gz", None, np.nan),
    "Engines, two failure modes": ("turbofan3.csv.gz", None, np.nan),
}
FLEETS = tuple(_FLEETS)


class Unit(NamedTuple):
    """The whole record of one unit, indexed by time. It may go on after the failure."""

    name: Any
    group: Any  # units of one group are left out together
    record: pd.DataFrame
    limit: float  # NaN for the engines' raw sensors
    life: float  # the time of failure; NaN if the record ends before it
    direction: str = "increasing"

    def until(self, share: float) -> tuple[pd.DataFrame, float]:
        """The rows up to this share of the life, and the life that remains after the last."""
        seen = self.record[self.record.index <= share * self.life]
        return seen, self.life - seen.index[-1]


def load_sets(folder: Path | str) -> dict[str, list[Unit]]:
    """The sets of one measurement: the engines' health index, and the five that have a limit."""
    sets = {"Engine health index": health_indices(load_engines(folder))}
    for label, (file, limit, window) in _SETS.items():
        sets[label] = []
        for name, record in _records(Path(folder) / file):
            values = record["value"].rolling(window, center=True, min_periods=1).median()
            sign = np.sign(limit - values.iloc[0])
            life = _first_passage(values.index.to_numpy(), sign * (values.to_numpy() - limit))
            group = name.split("_")[0] if label == "Milling" else name
            direction = "increasing" if sign > 0 else "decreasing"
            sets[label].append(Unit(name, group, record, limit, life, direction))
    return sets


def load_engines(folder: Path | str) -> list[Unit]:
    """The engines with their 21 raw sensors. Each fails at its last row."""
    return [
        Unit(name, name, record.filter(regex=r"^s\d+$"), np.nan, float(record.index[-1]))
        for name, record in _records(Path(folder) / "turbofan.csv.gz")
    ]


def load_fleet(folder: Path | str, label: str, *, by_batch: bool = False) -> list[Unit]:
    """One of ``FLEETS`` with all its columns. ``by_batch`` groups batteries by their batch."""
    units = []
    for name, record in _records(Path(folder) / _FLEETS[label][0]):
        group = name.split("_battery")[0] if by_batch else name
        units.append(Unit(name, group, record, np.nan, float(record.index[-1])))
    return units


def load_measurement(folder: Path | str, label: str) -> list[Unit]:
    """The batteries' capacity or the filters' pressure alone, as the column "value"."""
    _, column, limit = _FLEETS[label]
    units = []
    for unit in load_fleet(folder, label):
        record = unit.record[column].to_frame("value")
        direction = "increasing" if limit > record["value"].median() else "decreasing"
        units.append(unit._replace(record=record, limit=limit, direction=direction))
    return units


def load_running_engines(folder: Path | str) -> list[Unit]:
    """The engines of FD003's test part, whose records end before their failures."""
    remaining = pd.read_csv(Path(folder) / "turbofan3_remaining.csv", index_col="unit")["remaining"]
    return [
        Unit(name, name, record, np.nan, float(record.index[-1] + remaining[name]))
        for name, record in _records(Path(folder) / "turbofan3_running.csv.gz")
    ]


def health_indices(engines: list[Unit]) -> list[Unit]:
    """Each engine's sensors, regressed on the other engines onto 0 when new and 1 at failure.

    The limit is the mean index of the other engines' last rows.
    """
    pooled = pd.concat([engine.record for engine in engines])
    pooled = pooled.loc[:, pooled.nunique() > 1]
    mean, deviation = pooled.mean(), pooled.std()
    designs = [
        ((engine.record[pooled.columns] - mean) / deviation).assign(constant=1.0).to_numpy()
        for engine in engines
    ]
    ends = np.array([np.vstack([rows[:_HEALTHY_ROWS], rows[-_FAILED_ROWS:]]) for rows in designs])
    target = np.repeat([0.0, 1.0], [_HEALTHY_ROWS, _FAILED_ROWS])
    units = []
    for i, (engine, design) in enumerate(zip(engines, designs, strict=True)):
        others = np.delete(ends, i, axis=0)
        weights = np.linalg.lstsq(np.vstack(others), np.tile(target, len(others)), rcond=None)[0]
        record = pd.DataFrame({"value": design @ weights}, index=engine.record.index)
        units.append(engine._replace(record=record, limit=float((others[:, -1] @ weights).mean())))
    return units


def _records(path: Path) -> Iterator[tuple[Any, pd.DataFrame]]:
    table = pd.read_csv(path).rename(columns={"cycle": "time"})
    for name, rows in table.groupby("unit", sort=False):
        yield name, rows.drop(columns="unit").set_index("time").astype(float)


def _first_passage(times: np.ndarray, excess: np.ndarray) -> float:
    """When ``excess`` first reaches zero, interpolated between the rows on either side."""
    if not (excess >= 0).any():
        return np.nan
    row = int(np.argmax(excess >= 0))
    return float(np.interp(0, excess[row - 1 : row + 1], times[row - 1 : row + 1]))
