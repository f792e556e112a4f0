"""Many series at once: splitting a panel, running each part, and joining the results."""

import sys
import warnings
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed, effective_n_jobs

from skchange_graph.base.exceptions import SkippedSeriesWarning, describe_failures
from skchange_graph.base.typing import IntArray

_BATCHES_PER_WORKER = 16
_QUIET_SECONDS = 2.0


@dataclass(frozen=True, eq=False)
class Panel:
    """A table whose outer index levels name the series, and the rows of each series."""

    table: pd.DataFrame | pd.Series
    rows: dict[Hashable, IntArray]

    def series(self, key: Hashable) -> pd.DataFrame | pd.Series:
        """One series, on the last index level."""
        return _one_series(self.table, self.rows[key])

    def keys_as_index(self, keys: list[Hashable]) -> pd.Index:
        """An index with the panel's outer levels, and an entry for each of ``keys``."""
        return self.table.index.take([self.rows[key][0] for key in keys]).droplevel(-1)

    def join_rows(self, results: Mapping[Hashable, np.ndarray]) -> np.ndarray:
        """Lay results with one row per observation out like the table; NaN where skipped."""
        joined = np.full((len(self.table), *next(iter(results.values())).shape[1:]), np.nan)
        for key, result in results.items():
            joined[self.rows[key]] = result
        return joined

    def join_events(self, results: Mapping[Hashable, pd.DataFrame]) -> pd.DataFrame:
        """Stack tables of findings, keyed by series and by the number of the finding."""
        counts = [len(result) for result in results.values()]
        found = [result for result in results.values() if len(result)]
        joined = pd.concat(found or [next(iter(results.values()))], ignore_index=True)
        keys = self.keys_as_index(list(results)).repeat(counts)
        levels = [keys.get_level_values(level) for level in range(keys.nlevels)]
        numbers = np.concatenate([np.arange(count) for count in counts])
        joined.index = pd.MultiIndex.from_arrays([*levels, numbers], names=[*keys.names, "event"])
        return joined


def as_panel(X: Any) -> Panel | None:
    """Recognise sktime's panel and hierarchical containers; None for a single series."""
    names = ["instances", "timepoints"]
    if isinstance(X, np.ndarray) and X.ndim == 3:
        index = pd.MultiIndex.from_product([range(X.shape[0]), range(X.shape[2])], names=names)
        X = pd.DataFrame(X.transpose(0, 2, 1).reshape(len(index), X.shape[1]), index=index)
    elif isinstance(X, list) and X and all(isinstance(part, pd.DataFrame) for part in X):
        X = pd.concat(X, keys=range(len(X)), names=names)
    elif isinstance(X, pd.DataFrame) and X.size and isinstance(X.iat[0, 0], pd.Series):
        X = pd.concat({key: pd.DataFrame(row.to_dict()) for key, row in X.iterrows()}, names=names)
    if not (isinstance(X, pd.DataFrame | pd.Series) and isinstance(X.index, pd.MultiIndex)):
        return None
    outer = X.index.droplevel(-1)
    if outer.empty:
        raise ValueError("X is a panel without rows; pass at least one series.")
    codes, keys = outer.factorize(use_na_sentinel=False)
    rows = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    return Panel(X, dict(zip(keys.tolist(), rows, strict=True)))


def run_each(
    panel: Panel,
    task_for: Callable[[Hashable], Callable[[Any], Any]],
    *,
    n_jobs: int | None,
    progress: bool,
) -> tuple[dict[Hashable, Any], dict[Hashable, str]]:
    """Apply ``task_for(key)`` to every series; return the results, and why some have none."""
    keys = list(panel.rows)
    size = -(-len(keys) // (_BATCHES_PER_WORKER * effective_n_jobs(n_jobs)))
    batches = [keys[start : start + size] for start in range(0, len(keys), size)]
    jobs = (
        delayed(_run_batch)(
            panel.table.take(np.concatenate([panel.rows[key] for key in batch])),
            [(task_for(key), len(panel.rows[key])) for key in batch],
        )
        for batch in batches
    )
    outcomes = []
    with _progress_bar(len(keys), progress) as bar:
        for finished in Parallel(n_jobs=n_jobs, return_as="generator")(jobs):
            outcomes += finished
            bar.update(len(finished))
    by_key = dict(zip(keys, outcomes, strict=True))
    results = {key: out for key, out in by_key.items() if not isinstance(out, Exception)}
    if not results:
        outcomes[0].add_note(f"All {len(keys)} series failed; this is the error of {keys[0]!r}.")
        raise outcomes[0]
    failures = {key: str(out) for key, out in by_key.items() if key not in results}
    if failures:
        warnings.warn(describe_failures(failures, len(keys)), SkippedSeriesWarning, stacklevel=4)
    return results, failures


def _one_series(table: Any, rows: IntArray | slice) -> Any:
    part = table.iloc[rows]
    return part.set_axis(part.index.get_level_values(-1))


def _run_batch(table: Any, tasks: list[tuple[Callable[[Any], Any], int]]) -> list[Any]:
    outcomes, start = [], 0
    for task, length in tasks:
        try:
            outcomes.append(task(_one_series(table, slice(start, start + length))))
        except Exception as error:  # one bad series must not lose the others
            outcomes.append(error)
        start += length
    return outcomes


def _progress_bar(total: int, progress: bool) -> Any:
    from tqdm import tqdm

    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    hidden = not (progress and watched)
    return tqdm(total=total, unit="series", delay=_QUIET_SECONDS, leave=False, disable=hidden)
