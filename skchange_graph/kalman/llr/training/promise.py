"""Checking the run length of an estimated model on training rows that it was not fitted to."""

from collections.abc import Callable

import numpy as np
from scipy.special import pdtrc

from skchange_graph._typing import FloatArray
from skchange_graph._warning import warn
from skchange_graph.exceptions import ApproximationWarning
from skchange_graph.kalman.llr.kernels.self_starting import Rows
from skchange_graph.kalman.llr.kernels.settings import STREAM
from skchange_graph.kalman.llr.lookback.scanning import LookbackTest
from skchange_graph.kalman.llr.stream import NO_MARGINS
from skchange_graph.kalman.llr.training.fitting import Training
from skchange_graph.kalman.llr.training.flicker import flicker_floors
from skchange_graph.kalman.state_space.estimation import Estimate, estimate_for_stream
from skchange_graph.kalman.state_space.settings import ESTIMATE


def check_promise(
    training: Training, test_of: Callable[[Estimate], LookbackTest], run_length: int
) -> FloatArray:
    """Fit the first half, and watch the second. Return the flicker floor that its errors show.

    Warn if it alarms too often even with that floor. ``test_of`` gives a test with its thresholds.
    """
    terms = training.terms
    rows = training.rows.part(0, terms.most_rows)
    n_rows, n_columns = rows.values.shape
    two_cycles = np.searchsorted(
        rows.times, rows.times[0] + ESTIMATE.fewest_cycles * terms.cycle_steps
    )
    n_fitted = max(n_rows // 2, int(two_cycles))
    n_held_out = n_rows - n_fitted
    is_alive = ~np.isnan(rows.values[:n_fitted]).all(axis=1)
    if min(n_held_out, is_alive.sum()) < ESTIMATE.fewest_held_out:
        return np.zeros(n_columns)
    estimate = estimate_for_stream(rows.part(0, n_fitted), terms, progress=False)
    errors, alarms = _watch(test_of(estimate), rows)
    # The model of all rows may be of another kind than that of half, and they show slower noise.
    errors_of_all, _ = _watch(test_of(training.estimate), rows)
    floors = np.maximum(flicker_floors(errors[n_fitted:]), flicker_floors(errors_of_all))

    def is_too_many(n_alarms: int) -> bool:
        return (
            n_alarms > 1
            and pdtrc(n_alarms - 2, n_held_out / run_length) < ESTIMATE.alarm_significance
        )

    if is_too_many(alarms[n_fitted:].sum()):
        _, alarms = _watch(test_of(estimate._replace(flicker_floors=floors)), rows)
    if is_too_many(n_alarms := alarms[n_fitted:].sum()):
        warn(
            f"run_length={run_length:,} may not hold: a model of the first {n_fitted:,} rows of X "
            f"raises {n_alarms} alarms in the next {n_held_out:,}. Unless those are real changes, "
            f"expect a false alarm about every {n_held_out // n_alarms:,} rows. Fit on a longer "
            "stretch without changes, or give period= or trend= if the rows have a cycle or drift.",
            ApproximationWarning,
        )
    return floors


def _watch(test: LookbackTest, rows: Rows) -> tuple[FloatArray, np.ndarray]:
    """The clipped standard errors, and whether each row alarms.

    The errors just before an alarm are left out, so that a plain change is not taken for noise.
    """
    errors = np.full(rows.values.shape, np.nan)
    alarms = np.zeros(len(errors), dtype=bool)
    done = 0
    while done < len(errors):
        n_taken, is_alarm = test.scan(rows.part(done, done + STREAM.recent_rows // 2), NO_MARGINS)
        done += n_taken
        recent, positions = test.recent_errors()
        errors[positions] = recent.clip(-STREAM.clip, STREAM.clip)
        if is_alarm:
            errors[max(done - STREAM.first_look, 0) : done] = np.nan
            alarm = test.alarm()
            alarms[done - 1] = alarm is not None and not alarm.is_ramp
    return errors, alarms
