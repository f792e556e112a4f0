"""One row of a table of trends: choosing the test for a series, and saying what limits it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skchange_graph._input.times.calendars import holds_years
from skchange_graph._input.times.clock import is_temporal, make_clock
from skchange_graph._stats.calendar_seasons import (
    Season,
    calendar_seasons,
    is_confounded,
    shown_season,
)
from skchange_graph._typing import FloatArray
from skchange_graph.kendall.calibrated import CalibratedTest, centred_scores
from skchange_graph.kendall.covariate_model import Adjustment, adjust_for_covariate
from skchange_graph.kendall.grouping import in_season
from skchange_graph.kendall.kernels.record import Record
from skchange_graph.kendall.slopes import Limits, calibrated_limits, fit_intercept, fit_slope


@dataclass(frozen=True)
class TableSettings:
    """What a row needs, what earns it a note, and the words for its confidence."""

    fewest_times: int = 8  # with fewer, hardly any order but a perfect one is significant
    fewest_years: float = 1.5  # in which a season can show, as CALENDAR.fewest_repeats has it
    most_censored: float = 0.5  # beyond it the median itself is only a bound
    noted_inflation: float = 2.0  # chosen: the covariate explains half of the time's variance
    # The cuts of Land Air Water Aotearoa's reports, which are those of the IPCC.
    likelihoods: tuple[tuple[float, str], ...] = ((0.9, "very likely"), (0.67, "likely"))


TABLE = TableSettings()


def trend_row(
    record: Record, stamps: pd.Index, covariate: FloatArray | None, confidence_level: float
) -> dict[str, Any]:
    """The columns of one series, whose rows are in order. Its times are yet to be measured."""
    notes = []
    if covariate is not None:
        paired = ~np.isnan(covariate)
        is_most = 2 * paired.sum() >= len(paired)
        if is_most and stamps[paired].nunique() >= TABLE.fewest_times:
            if not paired.all():
                notes.append(f"{np.sum(~paired)} value(s) without the covariate are left out.")
            record = record.take(paired)
            stamps = stamps[paired]
            covariate = covariate[paired]
        else:
            notes.append(f"Not adjusted: only {paired.sum()} value(s) have the covariate.")
            covariate = None
    n = len(record.values)
    row: dict[str, Any] = {"n": n, "n_censored": record.censored_counts()["n_censored"]}
    if not n:
        return row | {"notes": ["Too few values: there are none."]}
    unit = "year" if is_temporal(stamps) or holds_years(stamps) else None
    clock = make_clock(stamps, unit)
    record = record._replace(times=clock.times(stamps))
    row["time_unit"] = clock.unit
    row["start"] = stamps[0]
    row["end"] = stamps[-1]
    if (n_times := 1 + np.count_nonzero(np.diff(record.times))) < TABLE.fewest_times:
        reason = f"Too few values: {n_times} time(s) are sampled, and {TABLE.fewest_times} needed."
        return row | {"notes": [reason]}
    if row["n_censored"] == n:
        return row | {"notes": ["Too few values were detected: all are censored."]}
    if n >= 2 * n_times:
        notes.append("The times repeat; if these are several series, name their column in by.")

    seasons = calendar_seasons(stamps, record.times, clock.unit)
    season, adjustment = _season_and_adjustment(record, seasons, covariate)
    weights = _visit_weights(record, season or next(iter(seasons), None))
    row |= _test(adjustment, weights, confidence_level)
    row["method"] = (
        "calibrated" + " seasonal" * bool(season) + ", adjusted" * (covariate is not None)
    )
    if season is not None and is_confounded(season, record.times):
        notes.append("The seasons sampled change over time; comparing like with like costs power.")
    if covariate is not None and not adjustment.has_effect:
        notes.append("The covariate has no clear effect, so the values are as given.")
    if adjustment.inflation > TABLE.noted_inflation:
        notes.append("The covariate has a trend of its own, which widens the interval.")
    if clock.unit == "year" and record.times[-1] < TABLE.fewest_years:
        notes.append("The record is too short to tell a yearly season from a trend.")
    return row | {"notes": notes + _notes_on_slope(row)}


def _season_and_adjustment(
    record: Record, seasons: list[Season], covariate: FloatArray | None
) -> tuple[Season | None, Adjustment]:
    season = shown_season(seasons, centred_scores(record), record.times)
    if covariate is None:
        return season, Adjustment(in_season(record, season), False, 1.0)
    if season is None:  # the covariate's effect may hide one
        adjustment = adjust_for_covariate(record, covariate)
        season = shown_season(seasons, centred_scores(adjustment.record), record.times)
        if season is None:
            return None, adjustment
    return season, adjust_for_covariate(in_season(record, season), covariate)


def _visit_weights(record: Record, season: Season | None) -> FloatArray | None:
    """Each month, or each time, weighs the same in the slope, however often it was sampled."""
    visits = np.searchsorted(record.times, record.times) if season is None else season.visits()
    counts = np.bincount(visits)[visits]
    return 1 / counts if np.ptp(counts) else None


def _test(
    adjustment: Adjustment, weights: FloatArray | None, confidence_level: float
) -> dict[str, Any]:
    record = adjustment.record
    test = CalibratedTest(record, adjustment.inflation)
    sign, pvalue = test.run()
    slope = fit_slope(record, weights)
    low, high = calibrated_limits(test, slope, Limits(confidence_level))
    if sign * slope < 0:  # the test and the slope weigh the values differently
        sign = 0.0
    direction = {1: "increasing", -1: "decreasing", 0: ""}[int(sign)]
    confidence = 1 - pvalue / 2 if sign else 0.5
    words = (f"{word} {direction}" for least, word in TABLE.likelihoods if confidence >= least)
    is_median_known = np.mean(~record.measured) <= TABLE.most_censored
    return {
        "pvalue": pvalue,
        "direction": direction,
        "confidence": confidence,
        "likelihood": next(words, "indeterminate"),
        "slope": slope,
        "low_slope": low,
        "high_slope": high,
        "median": fit_intercept(record, 0.0) if is_median_known else math.nan,
    }


def _notes_on_slope(row: dict[str, Any]) -> list[str]:
    notes = []
    if math.isnan(row["slope"]):
        notes.append("Too few values were detected to give a slope.")
    elif math.isnan(row["median"]):
        notes.append("Most values are censored, so the slope is rough and there is no median.")
    if row["slope"] == 0 and row["likelihood"] != "indeterminate":
        notes.append("So many values are tied that the median pair is level.")
    return notes
