"""Labels in every form that people hold them."""

import numpy as np
import pandas as pd
import polars
import pytest
from hypothesis import given, strategies as st
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from skchange_graph._input.containers.panel import as_panel
from skchange_graph._input.marks.opinions import read_opinions
from skchange_graph._input.marks.panels import as_series_list, labels_by_series
from skchange_graph._input.series import as_observations
from skchange_graph.base.mark_matching import tally

DAYS = pd.date_range("2024-01-01", periods=20, freq="2D")
DATA = as_observations(pd.Series(np.sin(np.arange(20)), DAYS))
PANEL = pd.concat({key: pd.Series(DATA.values[:, 0], DAYS) for key in "abc"}, names=["site", "day"])
INDICATOR = np.isin(np.arange(20), [4, 11])


def regions(*rows):
    return pd.DataFrame(rows, columns=["start", "end", "changes"])


@pytest.mark.parametrize(
    "labels",
    [
        [11, 4],
        {4, 11},
        np.array([0, 4.0, np.nan, 11, 20]),  # the ends are no changes
        pd.DataFrame({"ilocs": [4, 11]}),
        pd.DataFrame({"position": [4, 11], "kind": "jump"}),
        polars.DataFrame({"position": [4, 11], "kind": "jump"}),
        polars.Series([4, 11]),
        DAYS[[11, 4]],
        DAYS[[4, 11]].to_numpy(),
        [*DAYS[[4, 11]].date, None],
        ["2024-01-08", "2024-01-23"],  # the first lies between two rows
        pd.DataFrame({"date": ["2024-01-23", None, "2024-01-09"]}),
        pd.Series(True, DAYS[[4, 11]]),
        INDICATOR,
        np.where(INDICATOR, 1, np.nan),
        pd.Series(np.repeat(["low", "high", "low"], [4, 7, 9]), DAYS),
        INDICATOR.cumsum()[:, None].tolist(),
    ],
    ids=lambda labels: type(labels).__name__,
)
def test_every_form_marks_the_same_rows(labels):
    (marks,) = read_opinions(labels, DATA)
    assert (marks.starts.tolist(), marks.stops.tolist()) == ([4, 11], [5, 12])
    assert marks.is_labelled.all()
    assert not marks.are_regions


def test_opinions_single_marks_and_none():
    opinions = read_opinions(
        {"first": [4], "second": [], "third": None, "fourth": DAYS[7], "fifth": 9}, DATA
    )
    assert [marks.starts.tolist() for marks in opinions] == [[4], [], [7], [9]]
    assert len(read_opinions([[4], [5, 6]], DATA)) == 2


@pytest.mark.parametrize(
    "labels",
    [
        regions((0, 3, 0), (8, 12, 1), (15, 16, 1)).assign(site="a"),
        regions((0, 3, 0), (8, 12, 1), (15, 16, 1)).to_dict("list"),
        regions((0, 3, 0), (8, 12, 1), (15, 16, 1)).to_dict("records"),
        [(0, 3, 0), (8, 12, 1), (15, 16, 1)],
        regions(
            ("2023-12-01", "2024-01-07", 0),
            ("2024-01-16", "2024-01-24", 1),
            ("2024-01-30", "2024-01-31", 1),  # between two rows
        ),
    ],
)
def test_regions_leave_the_other_rows_unlabelled(labels):
    (marks,) = read_opinions(labels, DATA)
    assert (marks.starts.tolist(), marks.stops.tolist()) == ([8, 15], [12, 16])
    assert np.flatnonzero(marks.is_labelled).tolist() == [0, 1, 2, 8, 9, 10, 11, 15]
    assert marks.are_regions


def test_a_change_after_blank_labels_may_lie_among_them():
    (marks,) = read_opinions(np.repeat([0, np.nan, 1], [5, 4, 11]), DATA)
    assert (marks.starts.tolist(), marks.stops.tolist()) == ([5], [10])
    assert np.flatnonzero(~marks.is_labelled).tolist() == [5, 6, 7, 8]


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ([21], "row positions from 0 to 20"),
        ([-1], "row positions"),
        ([2.5], "row positions"),
        (["leak"], "row positions"),
        (1, "like flags"),
        ({4: 1, 11: 1}, "like flags"),
        (np.nan, "blank for a series"),
        (np.repeat([3, 4], 9), "repeats itself"),
        (pd.Series(INDICATOR, DAYS + pd.Timedelta(days=10)), "other dates"),
        (pd.Series([0, 1], DAYS[:2] + pd.Timedelta(days=1)), "which rows they are for"),
        (DAYS[[4]].tz_localize("Asia/Tokyo"), "time zone"),
        (INDICATOR[1:], "19 values for 20 rows"),
        (pd.Series(INDICATOR, DAYS)[::-1], "another order"),
        (pd.DataFrame({"start": [1], "stop": [5]}), "start, end and changes"),
        (regions((1, 5, 2)), "0 changes or 1; got .*2"),
        (regions((5, 5, 1)), "end must come later"),
        (regions((1, None, 1)), "blank"),
        (regions((1, 30, 1)), "row positions"),
        (regions(("2025-01-01", "2025-02-01", 1)), "outside its series"),
    ],
)
def test_bad_labels_are_refused(labels, message):
    with pytest.raises(ValueError, match=message):
        read_opinions(labels, DATA)


def test_dates_need_a_dated_series_and_must_lie_within_it():
    with pytest.raises(ValueError, match="give y row positions"):
        read_opinions(["2024-01-08"], as_observations(DATA.values))
    with pytest.warns(UserWarning, match="2023-05-01.*left out: 2 of 3"):
        (marks,) = read_opinions(["2023-05-01", "2024-01-09", "2025-05-01"], DATA)
    assert marks.starts.tolist() == [4]


def test_an_indicator_after_blank_rows_names_its_row():
    (marks,) = read_opinions(np.repeat([0, np.nan, 1, 0], [5, 4, 1, 10]), DATA)
    assert (marks.starts.tolist(), marks.is_labelled.sum()) == ([9], 16)


def test_labels_for_some_rows_are_placed_by_their_index():
    (marks,) = read_opinions(pd.Series(INDICATOR, DAYS)[8:], DATA)
    assert (marks.starts.tolist(), marks.is_labelled.sum()) == ([11], 12)
    flags = pd.Series(INDICATOR)
    (marks,) = read_opinions(flags[flags].set_axis([4, 11]), as_observations(DATA.values))
    assert (marks.starts.tolist(), marks.is_labelled.sum()) == ([4, 11], 20)


def test_a_date_marks_the_period_that_holds_it():
    months = as_observations(
        pd.Series(DATA.values[:, 0], pd.period_range("2024", periods=20, freq="M"))
    )
    assert read_opinions(["2024-05-15"], months)[0].starts.tolist() == [4]


def test_a_column_that_may_name_people_or_series_is_not_passed_over():
    table = pd.DataFrame({"who": ["first", "second"], "position": [4, 5]})
    for labels in (table, table.set_index("who")):
        with pytest.warns(UserWarning, match="'who' of y is not read"):
            read_opinions(labels, DATA)
    stacked = as_observations(pd.DataFrame({"who": np.cos(np.arange(20)), "x": DATA.values[:, 0]}))
    with pytest.raises(ValueError, match="Make a panel"):
        read_opinions(table, stacked)


def test_numbered_series_are_named_by_a_column_and_never_by_row_numbers():
    panel = PANEL.rename({"a": 0, "b": 1, "c": 2}, level="site")
    table = pd.DataFrame({"site": [0, 1, 2], "position": [4, 5, 6]})
    assert list(labels_by_series(table[1:], panel, as_panel(panel))) == [1, 2]
    with pytest.raises(ValueError, match="must name the series"):
        labels_by_series(
            table.iloc[[2, 0, 1]].rename(columns={"site": "well"}), panel, as_panel(panel)
        )


def marked_rows(y):
    labels = labels_by_series(y, PANEL, as_panel(PANEL))
    return {key: read_opinions(one, DATA)[0].starts.tolist() for key, one in labels.items()}


@pytest.mark.parametrize(
    "y",
    [
        [[4, 11], [], None],
        {"b": [], "a": [4, 11]},
        pd.Series({"a": [4, 11], "b": []}),
        pd.DataFrame({"site": list("aba"), "position": [4, None, 11]}),
        pd.DataFrame({"site": list("aba"), "when": [DAYS[4], None, DAYS[11]]}),
        regions((4, 5, 1), (0, 20, 0), (11, 12, 1)).set_axis(list("aba")),
        pd.Series(np.append(INDICATOR, np.zeros(20)), PANEL.index[:40]),
    ],
)
def test_a_series_that_the_labels_leave_out_is_unlabelled(y):
    assert marked_rows(y) == {"a": [4, 11], "b": []}


def test_a_frame_of_ilocs_and_a_label_for_each_row_judge_every_series():
    events = pd.DataFrame({"ilocs": [4, 11]}, pd.MultiIndex.from_tuples([("b", 0), ("b", 1)]))
    by_row = np.concatenate([np.zeros(20), INDICATOR, np.zeros(20)])
    report = events.set_axis(["position"], axis=1).rename_axis(["site", "event"])
    assert marked_rows(report) == marked_rows(events)
    assert marked_rows(events) == marked_rows(by_row) == {"a": [], "b": [4, 11], "c": []}


def test_labels_that_miss_the_panel():
    assert marked_rows({"a": [4], "b": [], "c": [], "elsewhere": [1]})["a"] == [4]
    with pytest.warns(UserWarning, match="names series 'B'"):
        marked_rows({"a": [4], "B": [5]})
    with pytest.raises(ValueError, match="names series 'A'"):
        marked_rows({"A": [4]})
    with pytest.raises(ValueError, match="each of the 3 series"):
        marked_rows([[4], [5]])
    with pytest.raises(ValueError, match="must name the series"):
        marked_rows(regions((4, 5, 1)))


def test_which_lists_hold_series():
    assert [table.shape for table in as_series_list([np.ones(3), np.ones(3)])] == [(3, 1)] * 2
    assert [table.shape for table in as_series_list([[1, 2], [3]])] == [(2, 1), (1, 1)]
    assert as_series_list([[1, 2], [3, 4]]) == [[1, 2], [3, 4]]  # the rows of a table
    with pytest.raises(ValueError, match="same columns"):
        as_series_list([np.ones((3, 2)), np.ones(3)])


rows = st.sets(st.integers(1, 19), min_size=1, max_size=8).map(sorted)


@given(marked=rows, found=rows, margin=st.integers(0, 4))
def test_a_tally_makes_the_most_pairs(marked, found, margin):
    is_close = np.abs(np.subtract.outer(marked, found)) <= margin
    n_hits = np.count_nonzero(maximum_bipartite_matching(csr_array(is_close)) >= 0)
    counts = tally(read_opinions(marked, DATA), np.array(found), margin)
    assert counts == (n_hits, len(marked) - n_hits, len(found) - n_hits)


def test_a_region_has_no_margin_and_room_for_one_change():
    opinions = read_opinions(regions((2, 5, 0), (8, 12, 1), (14, 16, 1)), DATA)
    assert tally(opinions, np.array([1, 4, 8, 11, 13, 16]), margin=3) == (1, 1, 2)


def test_a_finding_near_a_mark_counts_on_an_unlabelled_row_too():
    opinions = read_opinions(np.repeat([0, 1, np.nan], [8, 2, 10]), DATA)
    assert tally(opinions, np.array([11, 15]), margin=3) == (1, 0, 0)


def test_marks_follow_their_rows_through_a_transformer():
    (marks,) = read_opinions(regions((0, 4, 0), (9, 11, 1), (12, 20, 1)), DATA)
    windows = marks.on_rows(np.arange(0, 20, 4))
    assert (windows.starts.tolist(), windows.stops.tolist()) == ([3, 3], [4, 5])
    assert windows.is_labelled.tolist() == [True, False, False, True, True]
