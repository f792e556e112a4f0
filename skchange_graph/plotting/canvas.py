"""The axis, its time scale and its legend, alike in every plot."""

from typing import Any

import numpy as np
import pandas as pd

from skchange_graph.base.input import Observations

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, GREY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#777777"


def axis(ax: Any) -> Any:
    """The axis given, or that of a new figure."""
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("Plots need matplotlib: pip install matplotlib.") from error
    return pyplot.subplots(figsize=(8, 3.5), layout="constrained")[1]


def positions(stamps: pd.Index) -> pd.Index:
    """Where time stamps lie on an axis: dates in local time, durations in hours, names in turn."""
    if isinstance(stamps, pd.PeriodIndex):
        return stamps.to_timestamp()
    if isinstance(stamps, pd.DatetimeIndex):
        return stamps.tz_localize(None)
    if isinstance(stamps, pd.TimedeltaIndex):
        return (stamps / pd.Timedelta(hours=1)).rename("hours")
    return stamps if stamps.dtype.kind in "iuf" else pd.RangeIndex(len(stamps))


def draw_series(ax: Any, data: Observations, style: str = ".") -> pd.Index:
    """Draw the observations, and return where each row lies."""
    x = positions(data.stamps)
    if len(data.columns) == 1:
        ax.plot(x, data.values[:, 0], style, color=GREY, markersize=4, linewidth=0.8)
        label_values(ax, data)
    else:
        ax.plot(x, data.values, style, markersize=3, linewidth=0.8, label=data.columns.map(str))
    return x


def label_values(ax: Any, data: Observations) -> None:
    """Name the vertical axis after a single named column."""
    if isinstance(data.columns[0], str):
        ax.set_ylabel(data.columns[0])


def require_same_rows(data: Observations, per_row: Any) -> None:
    """Raise unless a result has an entry for each row."""
    if np.shape(per_row) != (len(data),):
        raise ValueError(
            f"result has shape {np.shape(per_row)}, but the series has {len(data)} rows. "
            "Pass the one series that it was computed from."
        )


def finish(ax: Any, x: pd.Index) -> Any:
    """Format the time axis, and give each label one entry in the legend."""
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    if isinstance(x, pd.DatetimeIndex):
        ax.xaxis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=8))
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    elif x.dtype.kind in "iu":
        ax.locator_params(axis="x", integer=True)
    if isinstance(x.name, str):
        ax.set_xlabel(x.name)
    handles = {label: line for line, label in zip(*ax.get_legend_handles_labels(), strict=True)}
    if handles:
        ax.legend(handles.values(), handles, fontsize="small")
    return ax
