"""Reading ``y`` and the horizon, for the time indexes that sktime has and for those it lacks."""

from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from skchange_graph._input.containers.panel import as_panel
from skchange_graph._input.containers.tables import as_pandas
from skchange_graph._input.series import as_observations
from skchange_graph._input.times.calendars import holds_cftime
from skchange_graph._input.times.clock import Clock, is_temporal
from skchange_graph._input.values.floats import NotANumberError

_CUSTOM_OFFSETS = (
    pd.offsets.BusinessHour,
    pd.offsets.CustomBusinessDay,
    pd.offsets.CustomBusinessMonthBegin,
    pd.offsets.CustomBusinessMonthEnd,
)


def read_series(y: Any) -> Any:
    """One series as floats on its time stamps. An array stays one, as sktime answers in kind."""
    y = as_pandas(y, "y")
    try:
        data = as_observations(y, name="y", min_rows=0)
    except NotANumberError as error:
        raise TypeError(f"y must be of a numeric type, not categorical. {error}") from None
    if isinstance(y, np.ndarray):
        return data.values.reshape(y.shape)
    if np.ndim(y) == 1:
        return pd.Series(data.values[:, 0], index=data.stamps, name=getattr(y, "name", None))
    return pd.DataFrame(data.values, index=data.stamps, columns=data.columns)


def read_target(y: Any) -> Any:
    """One series or a panel, in a container that sktime reads if it can read the times."""
    if isinstance(y, list | tuple) and not y:
        return y
    panel = as_panel(y)
    if panel is None:
        y = read_series(y)
        if isinstance(y, np.ndarray) or y.index.dtype.kind != "f" or (y.index % 1).any():
            return y
        return y.set_axis(y.index.astype(np.int64))
    if isinstance(y, np.ndarray | list) and suits_sktime(panel.table):
        return y
    if isinstance(y, pd.DataFrame) and not isinstance(y.index, pd.MultiIndex):
        return y if suits_sktime(panel.table) else panel.table  # its cells are series
    return pd.DataFrame(panel.table)


def suits_sktime(y: Any) -> bool:
    """Whether the times of ``y`` are dates, periods or integers, the only ones that sktime has."""
    if not isinstance(y, pd.Series | pd.DataFrame):
        return True
    times = y.index.get_level_values(-1)
    return isinstance(times, pd.DatetimeIndex | pd.PeriodIndex) or times.dtype.kind in "iu"


def holds_times(index: pd.Index) -> bool:
    """Whether these are times; other labels are only counted, as rows."""
    return is_temporal(index) or index.dtype.kind in "iuf"


def sktime_labels(fh: ForecastingHorizon, seen: pd.Index, cutoff: pd.Index) -> pd.Index:
    """The horizon as time labels. sktime steps by a frequency's name, which has no holidays."""
    steps = fh.to_pandas()
    if not (isinstance(seen, pd.DatetimeIndex) and fh.is_relative and steps.dtype.kind in "iu"):
        return fh.to_absolute_index(cutoff)
    is_custom = isinstance(seen.freq, _CUSTOM_OFFSETS) or type(seen.freq) is pd.DateOffset
    if seen.freq is not None and (is_custom or cutoff.freq is None):
        before = pd.date_range(end=seen[0], periods=max(-steps.min(), 0) + 1, freq=seen.freq)
        after = pd.date_range(seen[-1], periods=max(steps.max(), 0) + 1, freq=seen.freq)
        labels = before[:-1].append([seen, after[1:]]).rename(seen.name)
        return labels[labels.get_loc(cutoff[0]) + steps]
    if cutoff.freq is None and fh.freq is None:
        raise ValueError(
            "fh counts steps, but the dates of y have no regular step. Pass the dates wanted "
            "as fh, or give y a frequency with y.asfreq()."
        )
    return fh.to_absolute_index(cutoff)


def clock_labels(fh: Any, seen: pd.Index, clock: Clock) -> pd.Index:
    """The horizon as time labels, where sktime has none: numbers count the clock's units."""
    is_relative = True
    if isinstance(fh, ForecastingHorizon):
        is_relative = fh.is_relative
        fh = fh.to_pandas()
    horizon = pd.Index(fh if np.ndim(fh) else [fh])
    are_numbers = horizon.dtype.kind in "iuf" and np.isfinite(horizon).all()
    are_durations = horizon.dtype.kind == "m" and is_temporal(seen) and not horizon.hasnans
    if not is_relative or holds_cftime(horizon):
        return horizon.rename(seen.name)
    if horizon.empty or not (are_numbers or are_durations):
        raise ValueError(
            f"fh must say how far after the last row to forecast (unit: {clock.unit}); got {fh!r}."
        )
    if are_durations:
        return pd.Index([seen[-1] + duration for duration in horizon], name=seen.name)
    (last,) = clock.times(seen[-1:])
    return pd.Index([clock.stamp(last + lead) for lead in horizon], name=seen.name)
