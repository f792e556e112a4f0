"""The Kalman streams that releases 0.1.0 and 0.2.0 saved, in today's form.

They keep their model, thresholds and evidence. They count rows, and take every value as news, until
they are fitted again.
"""

from typing import Any

import numpy as np

from skchange_graph._compat.kalman_streams import Format1Test
from skchange_graph._typing import FloatArray
from skchange_graph.base.saving import to_plain
from skchange_graph.kalman.llr.kernels.matched_filters import Bank
from skchange_graph.kalman.llr.kernels.noise import ERRORS, UNITS
from skchange_graph.kalman.llr.kernels.self_starting import Rows
from skchange_graph.kalman.llr.localisation import Alarm
from skchange_graph.kalman.llr.lookback.first_regime import (
    FirstRegime,
    as_blocks,
    least_variances,
    white_columns,
)
from skchange_graph.kalman.llr.lookback.regime import Regime
from skchange_graph.kalman.llr.lookback.scanning import LookbackTest
from skchange_graph.kalman.llr.schedule import Schedule
from skchange_graph.kalman.llr.shifts import Sought
from skchange_graph.kalman.llr.stream import Stream
from skchange_graph.kalman.llr.windowed import WindowedTest
from skchange_graph.kalman.state_space.model import StateSpaceModel

# The fields of the records of release 0.2.0, which it saved as plain numbers in this order.
_COLUMN = """gain reference level_rows fits_mean mean mean_rows fits_slope mean_time time_scatter
    joint_scatter variance least_variance variance_rows white_variance resolution ar1_coef
    shape_rows moment1 moment2 moment3 moment4 last_value last_centred last_error last_white gap
    rows_to_skip lasts_until lasting_bound weight predicted offset error spread seen"""
_COUNTS = """position n_seen alarm_from n_starts spacing cusum_row cusum_age learns screens
    first_age until_start learning_rows is_due"""
_RATIOS = "cusum old_limit column_limit largest_square"


def stream_of_format_3(saved: dict[str, Any], model: StateSpaceModel) -> dict[str, Any]:
    """What ``Stream.save`` gives for the same stream."""
    if "estimated" not in saved:
        return _of_lookback(saved, model).save()
    added = {"restarted": 0, "n_learning": None, "diffuse_start": None}  # by release 0.2.0
    return {
        "name": Format1Test.name if saved["estimated"] else WindowedTest.name,
        "test": {**added, **saved, "follows_state": not saved["estimated"]},
        "schedule": to_plain(Schedule()),
        "last": None,
    }


def _of_lookback(saved: dict[str, Any], model: StateSpaceModel) -> Stream:
    d = len(model.mean)
    is_given = "filter" in saved
    first = FirstRegime.of_white_noise(d, False) if is_given else _first(saved["fitted"], model)
    sought = Sought(Bank.of(*saved["bank"]), saved["settled"], saved["size"], saved["window"])
    test = LookbackTest(sought, first, model if is_given else None)
    _restore_evidence(test, saved)
    position = int(saved["status"][0])
    _restore_regime(test.regime, saved, position)
    if test.model_filter is not None:
        test.model_filter.restore({**saved["filter"], "last_time": np.nan}, test.regime.start > 0)
    test.n_to_look = saved["n_to_look"]

    schedule = Schedule(n_phases=len(first.cycle), time=position - 1.0, phase=position - 1.0)
    if len(saved["waiting"]):  # they were kept without the drift and the cycle
        rest, times, phases = schedule.place(saved["waiting"], None)
        values = rest + np.outer(times, first.columns["drift"])
        test.waiting = Rows(
            values + first.cycle[phases] if len(first.cycle) else values, times, phases
        )
    row, direction = saved["last_change"]
    moved = np.flatnonzero(np.abs(direction) > np.abs(direction).max() / 2)
    signs = {int(column): float(np.sign(direction[column])) for column in moved}
    return Stream(test, schedule, Alarm(row, row, row, row, "shift", np.nan, -1, signs))


def _fields(numbers: FloatArray) -> dict[str, FloatArray]:
    names = _COLUMN.split()
    return dict(zip(names, np.reshape(numbers, (-1, len(names))).T, strict=True))


def _fill(records: np.ndarray, fields: dict[str, Any]) -> None:
    for name in fields.keys() & set(records.dtype.names or ()):
        records[name] = fields[name]


def _first(fitted: dict[str, Any], model: StateSpaceModel) -> FirstRegime:
    d = len(model.mean)
    columns = white_columns(d)
    _fill(columns, {**_fields(fitted["first_columns"]), "drift": fitted["drift"]})
    columns["reference"] = np.nan
    least_variance = least_variances(columns["variance"], fitted["cycle"])
    columns["least_variance"] = np.maximum(columns["least_variance"], least_variance)
    lags, noise_cov = as_blocks(fitted["lags"], model.state_cov[:d, :d], np.ones(d))
    return FirstRegime(
        columns=columns,
        least_variance=least_variance,
        cycle=fitted["cycle"],
        cycle_rows=fitted["cycle_rows"],
        lags=lags,
        noise_cov=noise_cov,
        spacings=np.ones(len(lags)),
        scatter=fitted["first_scatter"],
        mean_ratio=np.ones((0, d)),
    )


def _restore_evidence(test: LookbackTest, saved: dict[str, Any]) -> None:
    test.set_limits(saved["limits"], np.inf, np.inf, np.inf)
    names = _COUNTS.split()
    numbers = np.array(saved["status"])
    status = dict(zip(names, numbers, strict=False))
    status |= dict(zip(_RATIOS.split(), numbers[len(names) :].view(np.float64), strict=True))
    status["learning_rows"] *= status["learns"]
    _fill(test.evidence.status, status)
    for name in ("score", "row_of_slot", "totals", "old_totals", "old_starts"):
        getattr(test.evidence, name)[...] = saved[name]


def _restore_regime(regime: Regime, saved: dict[str, Any], position: int) -> None:
    fields = _fields(saved["columns"])
    noise = regime.noise
    _fill(noise.columns, {**fields, "has_moved": True})
    regime.start = saved["regime_start"]
    regime.scatter_rows = saved["scatter_rows"]
    noise.season[...] = saved["season"]
    noise.recent[ERRORS] = saved["recent"][0]
    noise.recent[UNITS] = regime.scales
    regime.correlations.root[...] = saved["decorrelator"]
    regime.correlations.precision[...] = saved["decorrelator"] @ saved["decorrelator"]
    regime.correlations.scatter[...] = saved["scatter"]
    past = saved["past"]  # (lag, column)
    if not len(past):
        return
    filters = regime.filters
    n_blocks, size, levels = filters.lags.shape
    filters.state[:, :levels] = np.hstack(past.reshape(-1, n_blocks, size))
    # The saved level had already followed the last distance.
    filters.state[:, levels:] = (-fields["gain"] * past[0]).reshape(n_blocks, size)
    is_started = ~np.isnan(fields["last_value"]).reshape(n_blocks, size).all(axis=1)
    gaps = fields["gap"].reshape(n_blocks, size).min(axis=1)
    filters.blocks["last_time"][is_started] = position - 1 - gaps[is_started]
    filters.cov[is_started] = 0.0
