"""What the Kendall detectors share: columns, windows and serial correlation."""

from typing import Any

import numpy as np
import pandas as pd

from skchange_graph.base import parameters
from skchange_graph.base.dependence import DEPENDENCE, serial_correlation
from skchange_graph.base.detector import TrendSegmentDetector
from skchange_graph.base.input import Observations
from skchange_graph.base.seasonality import find_period, phases, seasonal_pattern
from skchange_graph.base.typing import FloatArray
from skchange_graph.kendall import scan
from skchange_graph.kendall.sen import sen_line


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

    def _levelled(self, values: FloatArray, times: FloatArray) -> FloatArray:
        """The values from which a trend's ends and slope are read."""
        return values

    def _tested(self, values: FloatArray, times: FloatArray) -> tuple[FloatArray, str]:
        """The values to test, and how serial correlation was allowed for."""
        if self.dependence == "independent":
            return values, "independent"
        remedies = []
        # Taken for memory, a season would be whitened away together with the trend.
        if period := find_period(values[:, None], times):
            pattern = seasonal_pattern(values, phases(times, period), period)
            # Rounded, so that what an exact pattern leaves is tied rather than ordered by chance.
            values = np.round((values - np.median(values) - pattern) / np.ptp(values), 9) * np.ptp(
                values
            )
            remedies.append("deseasonalised")
        if (noise := serial_correlation(values, times)).memory[0]:
            values = noise.whiten(values)
            remedies.append("whitened")
        return values, " and ".join(remedies) or "independent"

    def _check_params(self) -> None:
        parameters.check_choice("dependence", self.dependence, DEPENDENCE)
        parameters.check_probability("alpha", self.alpha)
        parameters.check_choice("alternative", self.alternative, parameters.ALTERNATIVES)
        if self.window is not None:
            parameters.check_integer("window", self.window, minimum=5)

    def _detect(self, data: Observations) -> pd.DataFrame:
        columns = {i: data.observed(i) for i in range(len(data.columns))}
        columns = {i: c for i, c in columns.items() if len(c[0]) >= self._min_rows and np.ptp(c[1])}
        if not columns:
            raise ValueError(f"No column of X has {self._min_rows} values and two times; add rows.")
        n_tests = sum(len(scan.window_slices(len(c[0]), self.window)) for c in columns.values())
        candidates, remedies = [], set()
        for i, (values, times, rows) in columns.items():
            tested, remedy = self._tested(values, times)
            remedies.add(remedy)
            for stretch, slope in self._stretches(values, tested, times, n_tests):
                start = rows[stretch.start] if stretch.start else 0
                end = rows[stretch.stop - 1] + 1 if stretch.stop < len(rows) else len(data)
                where = {"position": start, "end": end, "column": data.columns[i]}
                what = {"kind": stretch.direction, "size": slope, "time_unit": data.time_unit}
                candidates.append(where | what | {"pvalue": stretch.pvalue, "dependence": remedy})
        kept: list[dict[str, Any]] = []
        for new in sorted(candidates, key=lambda finding: finding["pvalue"]):
            if all(new["end"] <= old["position"] or old["end"] <= new["position"] for old in kept):
                kept.append(new)
        return self._findings(kept, dependence=", ".join(sorted(remedies)))

    def _stretches(
        self, values: FloatArray, tested: FloatArray, times: FloatArray, n_tests: int
    ) -> list[tuple[scan.Stretch, float]]:
        """The trends of one column, each with its slope."""
        n, level, significant = len(values), self.alpha / n_tests, []
        for part in scan.window_slices(n, self.window):
            if np.ptp(times[part]):
                pvalue, direction = self._test(tested[part], times[part], level)
                if pvalue <= level:
                    significant.append(
                        scan.Stretch(part.start, part.stop, direction, pvalue * n_tests)
                    )
        stretches, found = scan.merge(significant), []
        for stretch, around in zip(
            stretches, scan.surroundings(stretches, n, self.window or n), strict=True
        ):
            levelled = self._levelled(values[around], times[around])
            start, stop = 0, len(levelled)
            if self.window is not None and stop > 1:
                start, stop = scan.ramp_ends(levelled, stretch.direction)
            stretch.start, stretch.stop = around.start + start, around.start + stop
            when = times[stretch.start : stretch.stop]
            found.append(
                (stretch, sen_line(levelled[start:stop], when)[0] if np.ptp(when) else np.nan)
            )
        return found
