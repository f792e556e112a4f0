"""The figure of a table of trends: a mark for each site and analyte."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from skchange_graph._input.containers.tables import as_pandas
from skchange_graph._input.text_faults import NO_NAME
from skchange_graph.plotting import canvas
from skchange_graph.plotting.canvas import BLUE, GREY, LITERAL, RED

# For each likelihood, in the legend's order: marker, colour and area in square points. Shape and
# size repeat what colour says, so that the figure survives grey print.
_MARKS = {
    "very likely increasing": ("^", RED, 120),
    "likely increasing": ("^", "#EEB48C", 55),
    "indeterminate": ("o", "#BBBBBB", 22),
    "likely decreasing": ("v", "#8FC1DD", 55),
    "very likely decreasing": ("v", BLUE, 120),
    "too little data": ("x", GREY, 22),
}
_ROW_INCHES = 0.3
_COLUMN_INCHES = 0.5
_LETTER_INCHES = 0.08
_MOST_INCHES = 100  # far past any page, and within what matplotlib can save


def plot_trend_table(
    table: Any,
    *,
    rows: Hashable | Sequence[Hashable] | None = None,
    columns: Hashable | Sequence[Hashable] | None = None,
    ax: Any = None,
) -> Any:
    """Draw the direction of each trend, and the confidence in it, by site and analyte.

    A triangle points the way of the trend, and is larger and darker the likelier that is. A frame
    marks a trend that is significant once the number of series is allowed for.

    Parameters
    ----------
    table : DataFrame
        The result of :func:`~skchange_graph.trend_table`, or some of its rows, in the order in
        which to draw them. It may have been saved and read again.
    rows : str or list of str, optional
        The columns of the table that label the figure's rows; by default the first of ``by``, or
        all that ``columns`` leaves.
    columns : str or list of str, optional
        Those that label its columns; by default the rest of ``by``.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure, of a size that fits the table.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on. A combination that is not in the table is left empty.

    See Also
    --------
    skchange_graph.trend_table : Makes the table.
    plot_sens_slope : One series with its line.
    """
    table = _checked(table)
    rows, columns = _layout(table, rows, columns)
    y, row_labels = _places(table, rows)
    x, column_labels = _places(table, columns)
    if pd.DataFrame({"x": x, "y": y}).duplicated().any():
        raise ValueError(
            f"rows={rows} and columns={columns} put several series of table in one place. Name "
            "all the columns that tell the series apart, or select some of its rows."
        )

    ax = canvas.axis(ax, _figure_size(row_labels, column_labels))
    likelihoods = table["likelihood"].where(table["trend"] != "skipped", "too little data")
    for likelihood, (marker, colour, area) in _MARKS.items():
        shown = (likelihoods == likelihood).to_numpy()
        ax.scatter(x[shown], y[shown], area, colour, marker=marker, label=likelihood, zorder=2)
    significant = table["trend"].isin(["increasing", "decreasing"]).to_numpy()
    frame = {"marker": "s", "facecolors": "none", "edgecolors": "black", "linewidths": 0.9}
    ax.scatter(x[significant], y[significant], 270, label="significant", zorder=3, **frame)

    slant = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
    ax.set_xticks(range(len(column_labels)), column_labels, **slant, **LITERAL)
    ax.set_yticks(range(len(row_labels)), row_labels, **LITERAL)
    ax.set(xlim=(-0.5, len(column_labels) - 0.5), ylim=(len(row_labels) - 0.5, -0.5))
    ax.set_xlabel(", ".join(map(str, columns)), **LITERAL)
    ax.set_ylabel(", ".join(map(str, rows)), **LITERAL)
    ax.grid(color="#EEEEEE")
    ax.set_axisbelow(True)
    ax.tick_params(length=0)
    ax.legend(labelspacing=1.1, **canvas.LEGEND_BESIDE)
    return ax


def _checked(table: Any) -> pd.DataFrame:
    """The table, with any labels in its index as columns again."""
    frame = as_pandas(table, "table")
    if not (isinstance(frame, pd.DataFrame) and {"n", "trend", "likelihood"} <= set(frame.columns)):
        raise ValueError(
            "table must be a result of trend_table, with its columns 'n', 'trend' and "
            "'likelihood'. Pass trend_table(data, ...), and not the samples."
        )
    if frame.empty:
        raise ValueError("table has no rows. Check the selection that made it.")
    tested = frame.loc[frame["trend"] != "skipped", "likelihood"]
    if unknown := set(tested) - set(_MARKS):
        raise ValueError(f"table has the likelihood {unknown.pop()!r}; keep trend_table's words.")
    return frame if frame.index.names == [None] else frame.reset_index()


def _layout(table: pd.DataFrame, rows: Any, columns: Any) -> tuple[list[Any], list[Any]]:
    """The columns that label each axis. Those of ``by`` stand before ``n``."""
    labels = table.columns.tolist()
    by = [label for label in labels[: labels.index("n")] if not NO_NAME.fullmatch(str(label))]
    if rows is None and columns is None:
        return by[:1], by[1:]
    down, across = (
        [] if given is None else given if isinstance(given, list) else [given]
        for given in (rows, columns)
    )
    if unknown := [label for label in down + across if label not in labels]:
        raise ValueError(f"rows and columns must name columns of table, {by}; got {unknown[0]!r}.")
    rest = [label for label in by if label not in down + across]
    return rest if rows is None else down, rest if columns is None else across


def _places(table: pd.DataFrame, keys: list[Any]) -> tuple[np.ndarray, list[str]]:
    """Each series' place along one axis, in the order of the table, and the places' labels."""
    names = [", ".join(map(str, row)) for row in table[keys].to_numpy(object)]
    places, labels = pd.factorize(np.array(names, dtype=object))
    return places, labels.tolist()


def _figure_size(row_labels: list[str], column_labels: list[str]) -> tuple[float, float]:
    """Room for the cells, their labels and the legend."""
    width = 2.8 + _COLUMN_INCHES * max(len(column_labels), 2)
    width += _LETTER_INCHES * max(map(len, row_labels))
    height = 0.7 + _ROW_INCHES * max(len(row_labels), len(_MARKS) + 1)
    height += 0.65 * _LETTER_INCHES * max(map(len, column_labels))  # they slant by 40 degrees
    return min(width, _MOST_INCHES), min(height, _MOST_INCHES)
