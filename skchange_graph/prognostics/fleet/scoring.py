"""Scoring forecasts of remaining life on units whose records run to their failure."""

from collections.abc import Callable
from typing import Any

import numpy as np

from skchange_graph._compat.sklearn_callers import own_fold
from skchange_graph._input.containers.panel import as_panel
from skchange_graph._stats.relative_error import median_relative_error
from skchange_graph._typing import FloatArray
from skchange_graph.prognostics.fleet.records import AgeScale, Fleet

SHARES = (0.5, 0.7, 0.9)


def error_on_cut_records(
    predict: Callable[[Any], FloatArray],
    fleet: Fleet,
    age_scale: AgeScale,
    y: Any,
    shares: tuple[float, ...],
) -> float:
    """The median relative error of ``predict``, with each unit cut at these shares of its life."""
    if fleet.panel is None:
        raise ValueError("X must be a panel to be scored; pass [X] for a single unit.")
    unit_ages = [record.ages for record in fleet.records(age_scale)]
    lives = np.array([ages[-1] for ages in unit_ages]) + fleet.remaining(y)
    true = []
    predicted: list[float] = []
    for share in shares:
        kept_rows = []
        for rows, ages, life in zip(fleet.panel.rows.values(), unit_ages, lives, strict=True):
            n_kept = np.count_nonzero(ages <= share * life)  # none if the life is NaN
            if n_kept:
                kept_rows.append(rows[:n_kept])
                true.append(life - ages[n_kept - 1])
        if kept_rows:
            predicted.extend(predict(fleet.panel.table.iloc[np.concatenate(kept_rows)]))
    if not true:
        raise ValueError("No unit of X has a known life and rows before it; add a failed one.")
    return median_relative_error(np.array(true), np.array(predicted))


def check_fold(X: Any, fleet: Fleet, lacks_marks: bool) -> None:
    """Refuse a fold in which a record would pass for ending in a failure, although it does not."""
    if (fold := own_fold(X)) is None:
        return
    if lacks_marks:
        raise ValueError(
            "A cross-validation does not pass running= on to the score. Mark the running units "
            "by NaN in y instead, with 0 for those that failed."
        )
    if (whole := as_panel(fold.whole)) is not None and whole.keyed:
        for key, unit in fleet.units.items():
            if len(whole.rows.get(key, unit)) != len(unit):
                raise ValueError(
                    f"This fold holds only a part of unit {key!r}. Use GroupKFold, with "
                    "groups=X.index.get_level_values(0), or pass a list with a frame for each unit."
                )
