"""From a long table of samples to a table of trends."""

import math
from collections.abc import Hashable, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy.stats import false_discovery_control

from skchange_graph._input import parameters, resources
from skchange_graph._input.checks.missing_codes import warn_of_missing_codes
from skchange_graph._input.containers.answers import table_like
from skchange_graph._input.containers.tables import as_pandas
from skchange_graph._input.many.mapping import series_batches
from skchange_graph._input.times.stamps import as_stamps
from skchange_graph._input.values.censoring import NonDetects, read_censored
from skchange_graph._input.values.floats import as_floats
from skchange_graph._typing import IntArray
from skchange_graph.kendall.kernels.record import Record
from skchange_graph.kendall.table_rows import trend_row

# The columns after those of ``by``, and what a series that is not tested has in them.
_BLANKS: dict[str, Any] = {
    **{"n": 0, "n_censored": 0, "start": None, "end": None, "method": ""},
    **{"pvalue": math.nan, "adjusted_pvalue": math.nan, "trend": "skipped", "direction": ""},
    **{"confidence": math.nan, "likelihood": ""},
    **{"slope": math.nan, "low_slope": math.nan, "high_slope": math.nan, "time_unit": ""},
    **{"median": math.nan, "percent_per_year": math.nan, "note": ""},
}


def trend_table(
    data: Any,
    *,
    value: Hashable,
    time: Hashable,
    by: Hashable | Sequence[Hashable] | None = None,
    censored: Hashable | None = None,
    detection_limit: str | float | None = None,
    covariate: Hashable | None = None,
    alpha: float = 0.05,
    false_discovery: Literal["bh", "by"] | None = "bh",
    max_seconds: float = 600,
) -> pd.DataFrame:
    """Test each series of a long table for a trend, and tabulate the results for a report.

    Each series gets the calibrated Mann-Kendall test, which holds its level under persistent noise,
    uneven sampling and changing detection limits. It compares only like seasons if the dates show
    a season, or if the months that are sampled change. The slope is Sen's or, with censored values,
    that of Akritas, Theil and Sen, on the same rows; a month that was sampled more often weighs no
    more in it. Its limits invert the test.

    Parameters
    ----------
    data : DataFrame
        One row for each sample, in any order. A level of the index counts as a column.
    value : str
        The column of values. Text such as "<0.5" or ">2420" is censored.
    time : str
        The column of dates, or of numbers such as years.
    by : str or list of str, optional
        The columns that name a series, such as site and analyte. By default all rows are one.
    censored : str, optional
        The column of flags or remarks, such as True, "<", "U", "Not Detected" or ">".
    detection_limit : str or float, optional
        The column of limits, or one limit. Values at or below it are non-detects, and a flagged
        blank takes it as its value.
    covariate : str, optional
        The column of flow, or of another covariate to adjust for. Its effect is a cubic in its
        logarithm or, if any is negative, in its normal scores. It is fitted beside the season and
        the trend; as a factor, if all values are positive.
    alpha : float, default=0.05
        The false discovery rate at which ``trend`` is declared. The limits have the confidence
        level ``1 - alpha``, each on its own.
    false_discovery : {"bh", "by"} or None, default="bh"
        Adjusts the p-values for the number of series, after Benjamini and Hochberg or, under any
        dependence, Benjamini and Yekutieli.
    max_seconds : float, default=600
        Work that is estimated to take longer is refused, with a ``TooLargeError``.

    Returns
    -------
    DataFrame
        A row for each series, sorted by the columns of ``by``, which come first; in polars if the
        data were. A series with too little data has NaN, the trend "skipped", and the reason.

        - ``n``, ``n_censored``, ``start``, ``end``: the values used, and their first and last time.
        - ``method``, ``pvalue``, ``adjusted_pvalue``: the test, two-sided.
        - ``trend``: "increasing", "decreasing" or "no trend", by ``adjusted_pvalue``.
        - ``direction``, ``confidence``: the likelier direction, and one minus half of ``pvalue``.
        - ``likelihood``: "very likely" from a confidence of 0.9, or "likely" from 0.67, with the
          direction; else "indeterminate".
        - ``slope``, ``low_slope``, ``high_slope``, ``time_unit``: per year, if the times tell it.
        - ``median``, ``percent_per_year``: the slope as a share of a median that is positive.
        - ``note``: what was left out, or limits the result.

    See Also
    --------
    skchange_graph.plotting.plot_trend_table : The figure of this table.
    mann_kendall, seasonal_mann_kendall : The tests, with all their options.

    References
    ----------
    Hirsch, Slack and Smith (1982), "Techniques of trend analysis for monthly water quality data".
    Benjamini and Hochberg (1995), "Controlling the false discovery rate".

    Examples
    --------
    >>> import pandas as pd
    >>> samples = pd.DataFrame({"well": ["A"] * 12 + ["B"] * 2, "year": range(2000, 2014)})
    >>> samples["lead"] = [9, 8.5, 7, 7.2, 6, 5, 4.1, 3, 2.2, 2, "<1", "<1", 4, 5]
    >>> trend_table(samples, value="lead", time="year", by="well")[["well", "n", "trend"]]
      well   n       trend
    0    A  12  decreasing
    1    B   2     skipped
    """
    parameters.check_probability("alpha", alpha)
    parameters.check_choice("false_discovery", false_discovery, (None, "bh", "by"))
    resources.check_limit(max_seconds)
    table = as_pandas(data, "data")
    if isinstance(table, pd.Series):
        table = table.to_frame()
    if not isinstance(table, pd.DataFrame):
        raise ValueError(f"data must be a table with named columns; got {type(data).__name__}.")
    keys = _key_columns(table, by)
    samples, stamps = _read_samples(table, value, time, censored, detection_limit)
    flow = None
    if covariate is not None:
        flow = as_floats(
            _column(table, "covariate", covariate), name=f"Column {covariate!r} of data"
        )

    series = _rows_of_each(keys, samples, stamps)
    results = []
    for numbers in series_batches(len(series), max_seconds):
        for rows in series[numbers.start : numbers.stop]:
            results.append(_row(samples, stamps, flow, rows, 1 - alpha))

    found = pd.DataFrame(results, columns=list(_BLANKS))
    _conclude(found, alpha, false_discovery)
    names = keys.iloc[[rows[0] for rows in series]].reset_index(drop=True)
    found = pd.concat([names, found], axis=1)
    found.attrs["by"] = keys.columns.tolist()
    return table_like(data, found)


def _column(table: pd.DataFrame, argument: str, label: Any) -> pd.Series:
    """A column or a level of the index, without the index."""
    columns = table.columns.tolist()
    if pd.api.types.is_hashable(label) and label is not None:
        if columns.count(label) == 1:
            return table[label].reset_index(drop=True)
        if label not in columns and label in table.index.names:
            return pd.Series(table.index.get_level_values(label))
    known = [*(level for level in table.index.names if level is not None), *columns]
    given = repr(label) if np.ndim(label) == 0 else f"a {type(label).__name__}"
    raise ValueError(f"{argument} must name one column of data, which has {known}; got {given}.")


def _key_columns(table: pd.DataFrame, by: Any) -> pd.DataFrame:
    labels = [] if by is None else list(by) if isinstance(by, list | tuple | pd.Index) else [by]
    keys = {label: _column(table, "by", label) for label in labels}
    if taken := [label for label in keys if label in _BLANKS]:
        raise ValueError(f"by names {taken[0]!r}, which the result has too. Rename that column.")
    return pd.DataFrame(keys, index=pd.RangeIndex(len(table)))


def _read_samples(
    table: pd.DataFrame, value: Any, time: Any, censored: Any, detection_limit: Any
) -> tuple[Record, pd.Index]:
    """All rows as one record with gaps, whose times only give their order; and their stamps."""
    cells = _column(table, "value", value)
    labels = _column(table, "time", time)
    if not len(table):
        raise ValueError("data has no rows. Check the filter or the query that made it.")
    stamps = as_stamps(labels, f"Column {time!r} of data")
    if stamps is None or (stamps.dtype.kind == "f" and np.isinf(stamps).any()):
        raise ValueError(
            f"Column {time!r} of data must hold dates or finite numbers; it starts with "
            f"{labels.iloc[0]!r}."
        )
    flags = None if censored is None else _column(table, "censored", censored)
    if isinstance(detection_limit, str):
        detection_limit = _column(table, "detection_limit", detection_limit)
    non_detects = NonDetects(flags, detection_limit, takes_above=True)
    values, below, above, _ = read_censored(cells, non_detects, f"Column {value!r} of data")
    below, above = (None if mask is None else mask[:, 0] for mask in (below, above))
    order = pd.factorize(stamps, sort=True)[0].astype(np.float64)  # -1 where there is no time
    return Record(values[:, 0], order, below, above=above), stamps


def _rows_of_each(keys: pd.DataFrame, samples: Record, stamps: pd.Index) -> list[IntArray]:
    """The rows of each series, in an order that does not depend on that of the table."""
    codes = np.zeros(len(stamps), np.int64)
    if len(keys.columns):
        codes = keys.groupby(list(keys), dropna=False, observed=True).ngroup().to_numpy()
    order = np.lexsort((samples.values, samples.times, codes))
    return np.split(order, 1 + np.flatnonzero(np.diff(codes[order])))


def _row(
    samples: Record, stamps: pd.Index, flow: Any, rows: IntArray, confidence_level: float
) -> dict[str, Any]:
    has_value = ~np.isnan(samples.values[rows])
    has_time = samples.times[rows] >= 0
    used = rows[has_value & has_time]
    record = samples.take(used)
    covariate = None if flow is None else flow[used]
    row = trend_row(record, stamps[used], covariate, confidence_level)
    notes = row.pop("notes")
    if warn_of_missing_codes(record.values[record.measured, None], "data"):
        notes.append("A value looks like a missing-value code.")
    if covariate is not None and warn_of_missing_codes(covariate[:, None], "The covariate"):
        notes.append("A value of the covariate looks like a missing-value code.")
    if n_blank := np.count_nonzero(~has_value):
        notes.append(f"{n_blank} blank value(s) are left out.")
    if n_undated := np.count_nonzero(has_value & ~has_time):
        notes.append(f"{n_undated} value(s) without a time are left out.")
    return _BLANKS | row | {"note": " ".join(notes)}


def _conclude(found: pd.DataFrame, alpha: float, false_discovery: str | None) -> None:
    """Fill in the columns that follow from the others."""
    tested = found["pvalue"].notna()
    adjusted = found.loc[tested, "pvalue"].to_numpy()
    if false_discovery and tested.any():
        adjusted = false_discovery_control(adjusted, method=false_discovery)
    found.loc[tested, "adjusted_pvalue"] = adjusted
    is_trend = (found["adjusted_pvalue"] <= alpha) & (found["direction"] != "")
    found.loc[tested, "trend"] = found["direction"].where(is_trend, "no trend")
    has_share = (found["median"] > 0) & (found["time_unit"] == "year")
    found["percent_per_year"] = 100 * found["slope"] / found["median"].where(has_share)
