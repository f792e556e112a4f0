"""The detectors that propose changes: naming them, checking them, and hearing them."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from skchange_graph._input.labels import true_changes
from skchange_graph._input.series import Observations
from skchange_graph.base.detector_methods import DetectorMethods
from skchange_graph.piecewise.detector import TrendChangeDetector

SCAN = "scan"


def is_scan(entry: Any) -> bool:
    """Whether an entry of ``detectors`` stands for the built-in scan."""
    return isinstance(entry, str) and entry == SCAN


def named_entries(detectors: Any) -> list[tuple[str, Any]]:
    """The entries of a list, by their own names or by those of their classes; else none."""
    if not isinstance(detectors, list | tuple):
        return []
    classes = [type(entry).__name__ for entry in detectors]
    entries = []
    for index, (entry, name) in enumerate(zip(detectors, classes, strict=True)):
        if isinstance(entry, tuple) and len(entry) == 2 and isinstance(entry[0], str):
            entries.append(entry)
        elif classes.count(name) > 1:  # numbered as in sktime's pipelines
            entries.append((f"{name}_{classes[: index + 1].count(name)}", entry))
        else:
            entries.append((SCAN if is_scan(entry) else name, entry))
    return entries


def checked_proposers(detectors: Any, reserved: list[str], progress: bool) -> list[Any]:
    """Unfitted copies of the detectors, and perhaps ``SCAN``. The first is the baseline."""
    if detectors is None:
        return [TrendChangeDetector(changes="all", kinds="all", progress=progress), SCAN]
    entries = named_entries(detectors) or [("", detectors)]
    names = [name for name, _ in entries]
    if len({*names, *reserved}) < len(names) + len(reserved) or any("__" in n for n in names):
        raise ValueError(
            f"The names in detectors must differ from one another and from {reserved}, and hold "
            f"no double underscore; got {names}."
        )
    proposers = [entry for _, entry in entries]
    if not (can_predict(proposers[0]) and all(is_scan(p) or can_predict(p) for p in proposers)):
        raise ValueError(
            "detectors must be a detector, or a list that starts with one and may also hold "
            f"{SCAN!r}; got {detectors!r}."
        )
    return [entry if is_scan(entry) else clone(entry, safe=False) for entry in proposers]


def can_predict(entry: Any) -> bool:
    """Whether this is an estimator, and not its class, with ``fit`` and ``predict``."""
    return hasattr(entry, "fit") and hasattr(entry, "predict") and not isinstance(entry, type)


def report_of(detector: Any, data: Observations) -> pd.DataFrame:
    """The changes that it finds when fitted on this series, one to a position, in order.

    There is at least ``position`` and ``kind``, which is blank if the detector describes nothing.
    """
    if not isinstance(detector, DetectorMethods):
        return _report_of_other(detector, data)
    table = data.as_table()
    fitted = clone(detector).fit(table)
    if fitted.get_tag("task") == "segmentation":
        return _undescribed(fitted.predict_points(table), len(data))
    report = fitted.report(table)
    positions = report["position"].to_numpy()
    is_new = np.diff(positions, prepend=0) > 0
    return report if is_new.all() else report[is_new]


def _report_of_other(detector: Any, data: Observations) -> pd.DataFrame:
    table = data.as_table().reset_index(drop=True)  # others refuse some indexes that ours read
    try:
        return _undescribed(clone(detector, safe=False).fit(table).predict(table), len(data))
    except Exception as error:
        error.add_note(
            f"This came from {detector!r} in detectors. Its fit(X) and predict(X) get a DataFrame, "
            "which may have blanks, and predict must give positions or a frame of ilocs."
        )
        raise


def _undescribed(found: Any, n_rows: int) -> pd.DataFrame:
    positions = found["ilocs"] if isinstance(found, pd.DataFrame) else np.ravel(found)
    changes = true_changes(pd.DataFrame({"ilocs": positions}), n_rows)
    return pd.DataFrame({"position": changes, "kind": None})
