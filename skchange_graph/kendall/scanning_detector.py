"""What the Kendall detectors share: columns, windows and serial correlation."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from skchange_graph._input import parameters
from skchange_graph._input.series import Observations
from skchange_graph._progress import progress_bar
from skchange_graph._stats.calendar_seasons import (
    Season,
    calendar_seasons,
    season_of_values,
    shown_season,
    without_season,
)
from skchange_graph._stats.serial_correlation import DEPENDENCE
from skchange_graph._typing import FloatArray
from skchange_graph.base.detector import TrendSegmentDetector
from skchange_graph.kendall.calibrated import CalibratedTest, one_or_two_sided
from skchange_graph.kendall.grouping import in_season
from skchange_graph.kendall.kernels import window_scan
from skchange_graph.kendall.kernels.record import Record
from skchange_graph.kendall.results import normal_test, trend_of
from skchange_graph.kendall.slopes import fit_slope, has_slope

_SEASONAL_TEST_CYCLES = 3  # a shorter window has about one pair in each season, or none
_MIN_WINDOW = 5  # fewer untied values cannot be significant at 0.05
_MAX_OTHER_WINDOWS = 20  # on either side; more add little to what is known of the autocorrelation


class ScanningDetector(TrendSegmentDetector):
    """Tests every window of every column at an equal share of alpha."""

    _report_columns = TrendSegmentDetector._report_columns | {
        "time_unit": "str",
        "pvalue": "float64",
        "column": "object",
        "dependence": "str",
    }
    alpha: float
    alternative: str
    window: int | None
    dependence: str

    def _test(self, values: FloatArray, times: FloatArray, level: float) -> tuple[float, str]:
        """The p-value of one window, and its direction if it is significant at ``level``."""
        raise NotImplementedError

    def _test_record(self, record: Record, level: float) -> tuple[float, str]:
        """The same, for a detector that reads non-detects to replace."""
        return self._test(record.values, record.times, level)

    def _levelled(self, values: FloatArray, times: FloatArray) -> FloatArray:
        """The values in which the calibrated test must see a trend, and that give its slope."""
        return values

    def _confirming_window(self, tested: Record, confirming: Record, part: slice) -> Record:
        """One window of those values."""
        return confirming.take(part)

    def _prepared(
        self, record: Record, calendar: list[Season]
    ) -> tuple[Record, Record | None, str]:
        """The record to test, any for the calibrated test to confirm, and what was done."""
        if self.dependence == "independent":
            return record, None, "independent"
        return self._allowing_for_dependence(record, calendar)

    def _allowing_for_dependence(
        self, record: Record, calendar: list[Season]
    ) -> tuple[Record, Record, str]:
        """Taken for autocorrelation, a season would be discounted together with the trend."""
        span = min(self.window or len(record.values), len(record.values))
        steady = record
        if not record.is_censored:
            steady = Record(self._levelled(record.values, record.times), record.times)
        # States can hide a season, and a strong season can pass for states.
        season = _find_season(record, calendar, span)
        if season is None and not np.array_equal(steady.values, record.values):
            season = _find_season(steady, calendar, span)
        if season is None:
            return record, steady, "calibrated"
        done = "deseasonalised and calibrated"
        # A window that spans several cycles can compare each season only with itself.
        n_cycles = (season.cycles[-1] + 1) * span / len(record.values)
        compared = season if n_cycles >= _SEASONAL_TEST_CYCLES else None
        if not record.is_censored:
            values = self._deseasonalised(record.values, steady.values, record.times, season)
            steady = Record(self._levelled(values, record.times), record.times)
            return Record(values, record.times), in_season(steady, compared), done
        # No pattern can be taken from a bound, so its rank within its season stands in.
        record_to_test = in_season(record, compared)
        if compared:
            return record_to_test, record_to_test, done
        return record, Record(in_season(record, season).rank_scores(), record.times), done

    def _deseasonalised(
        self, values: FloatArray, steady: FloatArray, times: FloatArray, season: Season
    ) -> FloatArray:
        """Less the pattern of the values, or of those without their states if that leaves less."""
        direct = without_season(values, times, season)
        if np.array_equal(values, steady):
            return direct
        within_states = without_season(steady, times, season) + (values - steady)

        def roughness(candidate: FloatArray) -> float:
            return float(np.abs(np.diff(self._levelled(candidate, times))).mean())

        return min(direct, within_states, key=roughness)

    def _check_params(self) -> None:
        parameters.check_choice("dependence", self.dependence, DEPENDENCE)
        parameters.check_probability("alpha", self.alpha)
        parameters.check_choice("alternative", self.alternative, parameters.ALTERNATIVES)
        if self.window is not None:
            parameters.check_integer("window", self.window, minimum=_MIN_WINDOW)

    def _detect(self, data: Observations) -> pd.DataFrame:
        columns = {i: data.observed(i) for i in range(len(data.columns))}
        columns = {i: c for i, c in columns.items() if len(c[0]) >= self._min_rows and np.ptp(c[1])}
        if not columns:
            raise ValueError(f"No column of X has {self._min_rows} values and two times; add rows.")
        n_tests = sum(window_scan.count_windows(len(c[0]), self.window) for c in columns.values())
        candidates: list[dict[str, Any]] = []
        corrections = set()
        calendar = calendar_seasons(data.stamps, data.times, data.time_unit)
        with progress_bar(n_tests, "test", getattr(self, "progress", True)) as bar:
            for i, (values, times, rows) in columns.items():
                masks = (data.censored, data.above)
                below, above = (None if mask is None else mask[rows, i] for mask in masks)
                record = Record(values, times, below, above=above).without_empty_masks()
                seasons = [season.take(rows) for season in calendar]
                tested, confirming, correction = self._prepared(record, seasons)
                corrections.add(correction)
                windows = self._significant_windows(tested, confirming, n_tests, bar)
                for stretch, slope in self._stretches(tested, windows):
                    start = rows[stretch.start] if stretch.start else 0
                    end = rows[stretch.stop - 1] + 1 if stretch.stop < len(rows) else len(data)
                    where = {"position": start, "end": end, "column": data.columns[i]}
                    what = {"kind": stretch.direction, "size": slope, "time_unit": data.time_unit}
                    how = {"pvalue": stretch.pvalue, "dependence": correction}
                    candidates.append(where | what | how)
        kept: list[dict[str, Any]] = []
        taken = np.zeros(len(data), dtype=bool)
        for new in sorted(candidates, key=lambda finding: finding["pvalue"]):
            if not taken[span := slice(new["position"], new["end"])].any():
                taken[span] = True
                kept.append(new)
        return self._findings(kept, dependence=", ".join(sorted(corrections)))

    def _significant_windows(
        self, tested: Record, confirming: Record | None, n_tests: int, bar: Any
    ) -> list[window_scan.Stretch]:
        level = self.alpha / n_tests
        significant = []
        for part in window_scan.window_slices(len(tested.values), self.window):
            bar.update()
            if not np.ptp(tested.times[part]):
                continue
            # The window's own test may be dear, so it waits for what the calibrated test says.
            least = 0.0
            confirmed = None
            if confirming is not None:
                least, confirmed = self._confirmation(tested, confirming, part, level)
            if least > level:
                continue
            pvalue, direction = self._test_record(tested.take(part), level)
            pvalue = max(pvalue, least)
            if pvalue <= level and confirmed in (None, direction):
                found = window_scan.Stretch(part.start, part.stop, direction, pvalue * n_tests)
                significant.append(found)
        return significant

    def _confirmation(
        self, tested: Record, confirming: Record, part: slice, level: float
    ) -> tuple[float, str]:
        """The calibrated p-value and direction of a window, unless the plain one is too large.

        The rest of the record tells of the noise.
        """
        take = partial(self._confirming_window, tested, confirming)
        window = take(part)
        plain = normal_test(*window.score()[:2], self.alternative, continuity=0)[1]
        if plain > level:
            return float(plain), "no trend"
        n = len(tested.values)
        length = part.stop - part.start
        before = range(part.start, _MIN_WINDOW - 1, -length)[:_MAX_OTHER_WINDOWS]
        after = range(part.stop, n - _MIN_WINDOW + 1, length)[:_MAX_OTHER_WINDOWS]
        others = [slice(max(stop - length, 0), stop) for stop in before]
        others += [slice(start, start + length) for start in after]
        sign, two_sided = CalibratedTest(window).run(others=list(map(take, others)))
        pvalue = float(one_or_two_sided(sign, two_sided, self.alternative))
        return pvalue, trend_of(sign, pvalue, self.alternative, level)

    def _stretches(
        self, record: Record, windows: list[window_scan.Stretch]
    ) -> list[tuple[window_scan.Stretch, float]]:
        """The trends that the significant windows of one column make, each with its slope."""
        n = len(record.values)
        stretches = window_scan.merge(windows)
        found = []
        for stretch, around in zip(
            stretches, window_scan.surroundings(stretches, n, self.window or n), strict=True
        ):
            part = record.take(around)
            part = part._replace(values=self._levelled(part.values, part.times))
            start = 0
            stop = len(part.values)
            if self.window is not None and stop > 1:
                heights = part.rank_scores() if part.is_censored else part.values
                start, stop = window_scan.ramp_ends(heights, stretch.direction)
            stretch.start = around.start + start
            stretch.stop = around.start + stop
            part = part.take(slice(start, stop))
            found.append((stretch, fit_slope(part) if has_slope(part) else np.nan))
        return found


def _find_season(record: Record, calendar: list[Season], span: int) -> Season | None:
    scores = record.rank_scores()
    heights = scores if record.is_censored else record.values
    return shown_season(calendar, scores, record.times) or season_of_values(
        heights, record.times, span
    )
