"""What the Kendall detectors share: columns, windows and serial correlation."""

from typing import Any

import numpy as np
import pandas as pd

from skchange_graph._input import parameters
from skchange_graph._input.series import Observations
from skchange_graph._progress import progress_bar
from skchange_graph._stats.seasons import find_period, phases, seasonal_pattern
from skchange_graph._stats.serial_correlation import DEPENDENCE, serial_correlation
from skchange_graph._typing import FloatArray
from skchange_graph.base.detector import TrendSegmentDetector
from skchange_graph.kendall.calibrated import calibrated_test, one_or_two_sided
from skchange_graph.kendall.kernels import window_scan
from skchange_graph.kendall.kernels.record import Record
from skchange_graph.kendall.slopes import fit_slope

# In simulations, whitening holds the significance level under AR(0.8) from this length on. A
# trend in a shorter record must pass the calibrated test too.
_WHITENED_ROWS = 200
SEASONAL_TEST_CYCLES = 3  # a shorter window has about one pair in each season, or none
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
        """The values from which a trend's ends and slope are read."""
        return values

    def _calibrated_values(self, tested: FloatArray, times: FloatArray) -> FloatArray:
        """The values of a short record in which the calibrated test must see the trend too."""
        return tested

    def _tested(self, values: FloatArray, times: FloatArray) -> tuple[FloatArray, str]:
        """The values to test, and how serial correlation is allowed for."""
        if self.dependence == "independent":
            return values, "independent"
        values, corrections = _deseasonalised(values, times)
        if len(values) < _WHITENED_ROWS:
            corrections.append("calibrated")
        elif (noise := serial_correlation(values, times)).ar1_coef[0]:
            values = noise.whiten(values)
            corrections.append("whitened")
        return values, " and ".join(corrections) or "independent"

    def _prepared(self, record: Record) -> tuple[Record, Record | None, str]:
        """The record to test, any for the calibrated test to confirm, and what was done."""
        if record.censored is not None:  # non-detects cannot be whitened
            if self.dependence == "independent":
                return record, None, "independent"
            if not (period := find_period(record.rank_scores()[:, None], record.times)):
                return record, record, "calibrated"
            # No pattern can be taken from a non-detect, so only rows of one season are compared.
            seasonal = record._replace(groups=phases(record.times, period))
            has_pairs = (self.window or len(record.values)) >= SEASONAL_TEST_CYCLES * period
            scores = Record(_scores_within_groups(seasonal), record.times)
            return seasonal if has_pairs else record, scores, "deseasonalised and calibrated"
        values, correction = self._tested(record.values, record.times)
        confirming = None
        if "calibrated" in correction:
            confirming = Record(self._calibrated_values(values, record.times), record.times)
        return Record(values, record.times), confirming, correction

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
        flags = data.censored
        with progress_bar(n_tests, "test", getattr(self, "progress", True)) as bar:
            for i, (values, times, rows) in columns.items():
                record = Record(values, times, None if flags is None else flags[rows, i])
                record = record.take(slice(None))
                tested, confirming, correction = self._prepared(record)
                corrections.add(correction)
                windows = self._significant_windows(tested, confirming, n_tests, bar)
                for stretch, slope in self._stretches(record, windows):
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
            pvalue, direction = self._test_record(tested.take(part), level)
            if pvalue <= level and confirming is not None:
                pvalue = max(pvalue, self._confirming_pvalue(confirming, part, direction))
            if pvalue <= level:
                found = window_scan.Stretch(part.start, part.stop, direction, pvalue * n_tests)
                significant.append(found)
        return significant

    def _confirming_pvalue(self, record: Record, part: slice, direction: str) -> float:
        """The calibrated p-value of a window; the rest of the record tells of the noise."""
        n = len(record.values)
        length = part.stop - part.start
        before = range(part.start, _MIN_WINDOW - 1, -length)[:_MAX_OTHER_WINDOWS]
        after = range(part.stop, n - _MIN_WINDOW + 1, length)[:_MAX_OTHER_WINDOWS]
        others = [slice(max(stop - length, 0), stop) for stop in before]
        others += [slice(start, start + length) for start in after]
        own, *rest = (
            (each.rank_scores(), each.times) for each in map(record.take, [part, *others])
        )
        pvalue = one_or_two_sided(*calibrated_test(*own, tuple(rest)), direction)
        n_tails = 2 if self.alternative == "two-sided" else 1
        return float(n_tails * pvalue)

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
                heights = part.values if part.censored is None else part.rank_scores()
                start, stop = window_scan.ramp_ends(heights, stretch.direction)
            stretch.start = around.start + start
            stretch.stop = around.start + stop
            part = part.take(slice(start, stop))
            found.append((stretch, fit_slope(part) if np.ptp(part.times) else np.nan))
        return found


def _scores_within_groups(record: Record) -> FloatArray:
    """Each row's rank score among the rows of its group."""
    assert record.groups is not None
    scores = np.empty(len(record.values))
    by_group = [part.rank_scores() for part in record.parts().values()]
    scores[np.argsort(record.groups, kind="stable")] = np.concatenate(by_group)
    return scores


def _deseasonalised(values: FloatArray, times: FloatArray) -> tuple[FloatArray, list[str]]:
    """Taken for autocorrelation, a season would be discounted together with the trend."""
    if not (period := find_period(values[:, None], times)):
        return values, []
    pattern = seasonal_pattern(values, phases(times, period), period)
    spread = np.ptp(values)
    # Rounded, so that what an exact pattern leaves is tied rather than ordered by chance.
    return np.round((values - np.median(values) - pattern) / spread, 9) * spread, ["deseasonalised"]
