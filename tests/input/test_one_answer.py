"""One series, in every form of time and every container, gives one answer or a refusal."""

import datetime
import io
import warnings

import cftime
import numpy as np
import pandas as pd
import polars
import pytest
import xarray as xr
from hypothesis import Phase, given, settings, strategies as st
from scipy import stats

import skchange_graph as sg
from skchange_graph.exceptions import SuspectInputWarning


def text(form):
    return lambda dates: dates.strftime(form)


def number(form, kind="int64"):
    return lambda dates: dates.strftime(form).astype("int64").astype(kind)


def levels(*parts):
    return lambda dates: pd.MultiIndex.from_arrays([getattr(dates, part) for part in parts])


# These can mean only one thing, so they must be read.
CLEAR = {
    "dates": lambda dates: dates,
    "zoned": lambda dates: dates.tz_localize("Asia/Tokyo"),
    "periods": lambda dates: dates.to_period("D"),
    "objects": lambda dates: pd.Index(dates.date),
    "categories": pd.CategoricalIndex,
    "durations": lambda dates: dates - dates[0],
    "cftime": lambda dates: pd.Index([cftime.datetime(d.year, d.month, d.day) for d in dates]),
    "levels": levels("year", "month", "day"),
    "float digits": number("%Y%m%d", float),
    "long digits": number("%Y%m%d%H%M"),
    **{form: text(form) for form in ("%Y-%m-%d", "%Y%m%d", "%d %b %Y", "%B %d, %Y", "%Y-%j")},
}
UNCLEAR = {
    "day of year levels": levels("year", "day_of_year"),
    **{form: text(form) for form in ("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d-%b-%y", "%b %d")},
    **{f"number {form}": number(form) for form in ("%Y%j", "%y%m%d", "%d%m%Y", "%y%j", "%Y%m%d%H")},
}


def containers(x, labels):
    """Each container that can hold these labels, as the arguments of a call."""
    series = pd.Series(x, labels, name="flow")
    yield "Series", (series,)
    yield "DataFrame", (series.to_frame(),)
    yield "t", (x.tolist(), labels)
    if labels.nlevels > 1 or isinstance(labels, pd.CategoricalIndex):
        return
    yield "DataArray", (xr.DataArray(x, coords={"time": labels}),)
    yield "grid", (xr.DataArray(x[None, None], {"time": labels}, ["y", "x", "time"]),)
    if str(labels[0]).removesuffix(".0").isdigit():
        return  # a numeric column is not read as the time
    table = pd.DataFrame({"flow": x, "when": labels})
    yield "column", (table,)
    if isinstance(labels[0], str):
        yield "csv", (pd.read_csv(io.StringIO(table.to_csv(index=False))),)
        yield "polars", (polars.DataFrame({"when": labels.tolist(), "flow": x}),)


@pytest.mark.parametrize("newest_first", [False, True])
@settings(max_examples=4, deadline=None, phases=[Phase.generate], derandomize=True, database=None)
@given(
    start=st.dates(datetime.date(1950, 1, 1), datetime.date(2060, 1, 1)),
    gaps=st.lists(st.sampled_from([1, 1, 2, 7, 30, 200]), min_size=5, max_size=30),
    seed=st.integers(0, 99),
)
def test_one_answer_or_a_refusal(newest_first, start, gaps, seed):
    days = np.cumsum([0, *gaps])
    dates = pd.Timestamp(start) + pd.to_timedelta(days, unit="D")
    x = 0.1 * days + np.random.default_rng(seed).normal(size=len(days))
    expected = [stats.kendalltau(days, x).statistic, stats.theilslopes(x, days).slope]
    order = slice(None, None, -1 if newest_first else 1)
    for form, write in (CLEAR | UNCLEAR).items():
        for container, arguments in containers(x[order], write(dates)[order]):
            try:
                with warnings.catch_warnings(action="error", category=SuspectInputWarning):
                    result = sg.mann_kendall(*arguments, time_unit="day")
            except (ValueError, SuspectInputWarning):
                assert newest_first or form in UNCLEAR, (form, container)
            else:
                found = np.ravel([result.tau, result.slope])
                assert found == pytest.approx(expected), (form, container)
