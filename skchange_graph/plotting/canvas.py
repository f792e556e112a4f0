"""The axis, its time scale and its legend, alike in every plot."""

from typing import Any

import numpy as np
import pandas as pd

from skchange_graph._input.series import Observations, as_observations
from skchange_graph._input.times.calendars import calendar_dates

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, GREY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#777777"
LITERAL = {"parse_math": False, "usetex": False}  # a dollar sign in a name is no formula
LEGEND_BESIDE = {
    "loc": "upper left",
    "bbox_to_anchor": (1, 1),
    "frameon": False,
    "fontsize": "small",
}
_BOUNDS = {
    "censored": ("v", "non-detect, at its limit"),
    "above": ("^", "above the range, at its end"),
}
_COLUMN = "column"


def axis(ax: Any, inches: tuple[float, float] = (8, 3.5)) -> Any:
    """The axis given, or that of a new figure."""
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("Plots need matplotlib: pip install matplotlib.") from error
    return pyplot.subplots(figsize=inches, layout="constrained")[1]


def positions(stamps: pd.Index) -> pd.Index:
    """Where time stamps lie on an axis: dates in local time, durations in hours, names in turn."""
    if (dates := calendar_dates(stamps)) is not None:
        return dates.tz_localize(None).rename(stamps.name)
    if isinstance(stamps, pd.TimedeltaIndex):
        return (stamps / pd.Timedelta(hours=1)).rename("hours")
    return stamps if stamps.dtype.kind in "iuf" else pd.RangeIndex(len(stamps))


def draw_series(ax: Any, data: Observations, style: str = ".") -> pd.Index:
    """Draw the observations, and return where each row lies."""
    x = positions(data.stamps)
    values = data.values
    masks = {name: getattr(data, name, None) for name in _BOUNDS}
    bounds = {name: mask for name, mask in masks.items() if mask is not None}
    for mask in bounds.values():
        values = np.where(mask, np.nan, values)
    if len(data.columns) == 1:
        ax.plot(x, values[:, 0], style, color=GREY, markersize=4, linewidth=0.8)
        label_values(ax, data)
    else:
        labels = data.columns.map(str)
        ax.plot(x, values, style, markersize=3, linewidth=0.8, label=labels, gid=_COLUMN)
        ax.set_ylabel(ax.get_ylabel() or "value")
    for name, mask in bounds.items():
        marker, label = _BOUNDS[name]
        marks = {"color": ORANGE, "markerfacecolor": "none", "markersize": 5}
        where = x[np.nonzero(mask)[0]]
        ax.plot(where, data.values[mask], marker, label=label, **marks)
    return x


def label_values(ax: Any, data: Observations) -> None:
    """Name the vertical axis after a single named column."""
    if not (isinstance(data.columns[0], str) or ax.get_ylabel()):
        ax.set_ylabel("value")
    elif isinstance(data.columns[0], str):
        ax.set_ylabel(data.columns[0], **LITERAL)


def require_same_rows(data: Observations, per_row: Any) -> None:
    """Raise unless a result has an entry for each row."""
    if np.shape(per_row) != (len(data),):
        raise ValueError(
            f"result has shape {np.shape(per_row)}, but the series has {len(data)} rows. "
            "Pass the one series that it was computed from."
        )


def finish(ax: Any, x: pd.Index, title: str | None = None) -> Any:
    """Format the time axis, and give each label one entry in a legend beside the data."""
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    if isinstance(x, pd.DatetimeIndex):
        ax.xaxis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=8))
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    elif x.dtype.kind in "iu":
        ax.locator_params(axis="x", integer=True)
    if isinstance(x.name, str):
        ax.set_xlabel(x.name, **LITERAL)
    elif not ax.get_xlabel():
        ax.set_xlabel("date" if isinstance(x, pd.DatetimeIndex) else "time")
    if title is not None and not ax.get_title():
        ax.set_title(title, fontsize="medium", **LITERAL)
    handles = {label: line for line, label in zip(*ax.get_legend_handles_labels(), strict=True)}
    # matplotlib hides a label that starts with an underscore, as a column's name may.
    columns = {line.get_label(): line for line in ax.lines if line.get_gid() == _COLUMN}
    if handles := columns | handles:
        legend = ax.legend(handles.values(), handles, **LEGEND_BESIDE)
        for text in legend.get_texts():
            text.set(**LITERAL)
    return ax


def in_unit(x: Any, t: Any, time_unit: str) -> Observations:
    """The series with its times in the unit of a result's slopes."""
    data = as_observations(x, t, name="x", univariate=True)
    return data if data.time_unit == time_unit else as_observations(x, t, time_unit=time_unit)
