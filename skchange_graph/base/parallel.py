"""Running an estimator on each series of a panel."""

import math
from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed, effective_n_jobs

from skchange_graph._input.containers.panel import Panel, one_series
from skchange_graph._input.parameters import check_flag, check_n_jobs
from skchange_graph._progress import progress_bar
from skchange_graph._warning import warn
from skchange_graph.base.relay import Process, Relayed, this_process, warnings_for
from skchange_graph.base.skipped import is_fault_of_data, skipped_series
from skchange_graph.exceptions import SkippedSeriesWarning, describe_failures

_BATCHES_PER_WORKER = 16  # few enough to be cheap to send; enough to even out the load


class _Task(NamedTuple):
    """What a worker calls on the next ``n_rows`` of its table, and their own index, if any."""

    key: Hashable
    call: Callable[[Any], Any]
    n_rows: int
    own_index: pd.Index | None
    is_empty: bool


def worker_options(estimator: Any) -> dict[str, Any]:
    """An estimator's checked ``n_jobs`` and ``progress``, or their defaults if it has none."""
    return {
        "n_jobs": check_n_jobs(getattr(estimator, "n_jobs", None)),
        "progress": check_flag("progress", getattr(estimator, "progress", True)),
    }


def run_each(
    panel: Panel,
    task_for: Callable[[Hashable], Callable[[Any], Any]],
    *,
    n_jobs: int | None,
    progress: bool,
) -> tuple[dict[Hashable, Any], Mapping[Hashable, str]]:
    """Call ``task_for(key)`` on every series; return the results, and why some have none."""
    keys = list(panel.rows)
    empty = panel.empty_keys
    n_batches = _BATCHES_PER_WORKER * effective_n_jobs(n_jobs)
    batch_size = math.ceil(len(keys) / n_batches)
    batches = [keys[start : start + batch_size] for start in range(0, len(keys), batch_size)]

    def job(batch: list[Hashable]) -> Any:
        rows = np.concatenate([panel.rows[key] for key in batch])
        tasks = [
            _Task(key, task_for(key), len(panel.rows[key]), panel.indexes.get(key), key in empty)
            for key in batch
        ]
        return delayed(_run_batch)(panel.table.take(rows), tasks, this_process())

    outcomes = []
    relayed = []
    with progress_bar(len(keys), "series", progress) as bar:
        for finished, caught in Parallel(n_jobs=n_jobs, return_as="generator")(map(job, batches)):
            outcomes += finished
            relayed += caught
            bar.update(len(finished))
    for warning in relayed:
        warning.issue()

    results = {}
    failures = {}
    for key, outcome in zip(keys, outcomes, strict=True):
        if isinstance(outcome, Exception):
            failures[key] = str(outcome)
        else:
            results[key] = outcome
    if not results:
        first_error = outcomes[0]
        first_error.add_note(f"All {len(keys)} series failed; this is the error of {keys[0]!r}.")
        raise first_error
    if failures:
        warn(describe_failures(failures, len(keys)), SkippedSeriesWarning)
    return results, skipped_series(failures)


def map_series(
    function: Callable[[Any], Any],
    series: Mapping[Hashable, Any],
    *,
    n_jobs: int | None,
    progress: bool,
) -> list[Any]:
    """Call ``function`` on series that have been read already. An error stops them all."""
    jobs = (delayed(_run_one)(function, key, one, this_process()) for key, one in series.items())
    results = []
    with progress_bar(len(series), "series", progress) as bar:
        for result, caught in Parallel(n_jobs=n_jobs, return_as="generator")(jobs):
            results.append(result)
            for warning in caught:
                warning.issue()
            bar.update(1)
    return results


def _run_one(
    function: Callable[[Any], Any], key: Hashable, series: Any, caller: Process
) -> tuple[Any, list[Relayed]]:
    with warnings_for(caller) as caught:
        try:
            return function(series), caught
        except Exception as error:
            error.add_note(f"This is the error of series {key!r}.")
            raise


def _run_batch(table: Any, tasks: list[_Task], caller: Process) -> tuple[list[Any], list[Relayed]]:
    """The result or the refusal of each task, whose series lie one after another in ``table``."""
    outcomes = []
    refusal_of_empty = None  # most cells of a grid may be masked, and one answers for all
    start = 0
    with warnings_for(caller) as caught:
        for task in tasks:
            rows = slice(start, start + task.n_rows)
            start = rows.stop
            if task.is_empty and refusal_of_empty is not None:
                outcomes.append(refusal_of_empty)
                continue
            try:
                outcomes.append(task.call(one_series(table, rows, task.own_index)))
            except Exception as error:
                if not is_fault_of_data(error):
                    error.add_note(f"This is the error of series {task.key!r}.")
                    raise
                outcomes.append(error)  # one bad series must not lose the others
                if task.is_empty:
                    refusal_of_empty = error
    return outcomes, caught
