"""One test for a shift, with its options, applied to one series or to many."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skchange_graph._input import parameters
from skchange_graph._input.containers.foreign import is_grid
from skchange_graph._input.many.reading import read_series_set
from skchange_graph._input.resources import check_limit
from skchange_graph._input.series import Observations
from skchange_graph._typing import FloatArray, Seed
from skchange_graph.homogeneity.location import locate
from skchange_graph.homogeneity.pvalues import Statistic, shift_pvalue
from skchange_graph.homogeneity.series import ShiftCorrection, ShiftSeries

_POSITIONS = ("change_point", "low_position", "high_position")
_LABELS = ("label", "low_label", "high_label")
_BLANKS = {
    **dict.fromkeys(("statistic", "pvalue", "shift"), math.nan),
    **dict.fromkeys(_POSITIONS, math.nan),
    **dict.fromkeys(_LABELS, pd.NaT),
    **dict.fromkeys(("autocorrelated", "trend_fits_as_well", "seasonal"), False),
}


@dataclass(frozen=True, kw_only=True)
class ShiftTest:
    """Both ``statistic`` and ``evidence``, which is largest at the shift, take partial sums."""

    statistic: Statistic
    evidence: Callable[[FloatArray], FloatArray]
    ranked: bool = False
    formula: Callable[[float, int], float] | None = None  # the p-value, in place of resampling
    correction: ShiftCorrection
    n_resamples: int
    confidence_level: float
    random_state: Seed
    max_seconds: float

    def __post_init__(self) -> None:
        parameters.check_choice("correction", self.correction, (None, "calibrated"))
        parameters.check_integer("n_resamples", self.n_resamples, minimum=0)
        parameters.check_probability("confidence_level", self.confidence_level)
        parameters.as_generator(self.random_state)
        check_limit(self.max_seconds)

    def run(self, x: Any, t: Any, axis: int | None, dim: Hashable | None) -> dict[str, Any]:
        """The fields of the result."""
        data = read_series_set(x, t, axis=axis, dim=dim, joins_years=True)
        fields = data.each(self._test, _BLANKS, self.max_seconds)
        if not (data.is_single or is_grid(fields["statistic"])):
            has_whole_labels = data.of_times(lambda series: series.stamps.dtype.kind in "iu")
            for name in _POSITIONS + _LABELS * bool(np.all(has_whole_labels)):
                if not np.any(pd.isna(fields[name])):  # floats were needed only to hold NaN
                    fields[name] = fields[name].astype(np.int64)
        return fields | {
            "confidence_level": self.confidence_level,
            "method": "asymptotic" if self.formula else self.correction or "permutation",
            "_polars": data.is_polars,
        }

    def _test(self, data: Observations) -> dict[str, Any]:
        series = ShiftSeries.of(data, self.correction, self.ranked)
        sums = series.partial_sums()
        statistic = float(self.statistic(sums))
        if self.formula:
            pvalue = self.formula(statistic, len(series.scores))
        else:
            pvalue = shift_pvalue(
                series, self.statistic, self.n_resamples, self.random_state, self.max_seconds
            )
        location = locate(series, self.evidence(sums), self.confidence_level)
        # A sum of rank scores is a whole number.
        reported = round(statistic) if self.ranked else statistic
        return {"statistic": reported, "pvalue": pvalue, **location._asdict()}
