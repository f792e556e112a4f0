"""Each series of a table of trends must get its own mark, at its own labels."""

import io

import numpy as np
import pandas as pd
import polars
import pytest

import skchange_graph as sg
from skchange_graph.kendall.table_rows import TABLE
from skchange_graph.plotting import plot_trend_table

ROWS = [
    ("A$", "lead", 9, "increasing", "very likely increasing"),
    ("A$", "zinc", 9, "no trend", "very likely decreasing"),
    ("B", "lead", 2, "skipped", ""),
    ("C", "lead", 9, "no trend", "indeterminate"),
    ("C", "zinc", 9, "no trend", "likely increasing"),
]
FOUND = pd.DataFrame(ROWS, columns=["site", "analyte", "n", "trend", "likelihood"])
MARKS = {
    "very likely increasing": [("A$", "lead")],
    "significant": [("A$", "lead")],
    "very likely decreasing": [("A$", "zinc")],
    "too little data": [("B", "lead")],
    "indeterminate": [("C", "lead")],
    "likely increasing": [("C", "zinc")],
}


def marks(ax):
    down = [label.get_text() for label in ax.get_yticklabels()]
    across = [label.get_text() for label in ax.get_xticklabels()]
    return {
        points.get_label(): [(down[int(y)], across[int(x)]) for x, y in points.get_offsets()]
        for points in ax.collections
        if len(points.get_offsets())
    }


FORMS = {
    "as made": FOUND,
    "indexed": FOUND.set_index(["site", "analyte"]),
    "saved": pd.read_csv(io.StringIO(FOUND.to_csv())),
    "polars": polars.DataFrame(FOUND.to_dict("list")),
}


@pytest.mark.parametrize("table", FORMS.values(), ids=FORMS)
def test_each_series_is_marked_at_its_site_and_analyte(table):
    assert marks(plot_trend_table(table)) == MARKS


def test_a_rise_points_up_and_a_likelier_one_is_larger():
    ax = plot_trend_table(FOUND)
    ax.figure.canvas.draw()
    points = {each.get_label(): each for each in ax.collections}
    for direction, tip in (("increasing", 0.5), ("decreasing", -0.5)):
        surer, weaker = (points[f"{word} {direction}"] for _, word in TABLE.likelihoods)
        assert surer.get_paths()[0].vertices[0] == pytest.approx([0, tip])
        assert surer.get_sizes() > weaker.get_sizes()


def test_the_axes_can_be_swapped_or_joined():
    assert marks(plot_trend_table(FOUND, rows="analyte"))["indeterminate"] == [("lead", "C")]
    assert marks(plot_trend_table(FOUND, columns=[]))["indeterminate"] == [("C, lead", "")]


def test_a_table_of_one_series_is_drawn():
    samples = pd.DataFrame({"year": range(2000, 2020), "v": np.arange(20) + np.tile([0, 1.5], 10)})
    ax = plot_trend_table(sg.trend_table(samples, value="v", time="year"))
    assert marks(ax) == {"very likely increasing": [("", "")], "significant": [("", "")]}


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (FOUND[["site"]], {}, "must be a result of trend_table"),
        (FOUND[:0], {}, "no rows"),
        (FOUND.assign(likelihood="up"), {}, "likelihood 'up'"),
        (FOUND, {"rows": "river"}, "got 'river'"),
        (FOUND, {"rows": "site", "columns": []}, "several series of table in one place"),
    ],
)
def test_what_cannot_be_drawn_is_refused(table, options, message):
    with pytest.raises(ValueError, match=message):
        plot_trend_table(table, **options)
