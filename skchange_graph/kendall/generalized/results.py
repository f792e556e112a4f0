"""What the results of the tests for switched trends share, for one series or many."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from skchange_graph._input.many.results import TabularResult
from skchange_graph._stats.dependence import exceeds_chance

# What a series gets if it is skipped.
BLANKS = {
    "statistic": math.nan,
    "pvalue": math.nan,
    "direction": "skipped",
    "states": None,
    "slopes": None,
    "solver": "",
    "autocorrelated": False,
}
COLUMNS = ("statistic", "pvalue", "trend", "direction", "n_states", "slope", "time_unit")
_RAISED = "so p is too small; use GMKTrendDetector, which allows for that and for a season."


@dataclass(frozen=True, eq=False, repr=False)
class StatesResult(TabularResult):
    """The conclusion, the summary of the slopes, and the sentences."""

    alpha: float = field(default=0.05, repr=False, kw_only=True)
    autocorrelated: bool = field(default=False, repr=False, kw_only=True)

    @property
    def trend(self) -> Any:
        """The ``direction``, "mixed" only if the slopes differ in sign; or else "no trend"."""
        fields = vars(self)
        conclude = _conclusion if self._is_single else np.frompyfunc(_conclusion, 4, 1)
        return conclude(fields["direction"], fields["slopes"], fields["pvalue"], self.alpha)

    @property
    def n_states(self) -> Any:
        """The number of states, as given or as found."""
        return self._of_slopes(_count, int)

    @property
    def slope(self) -> Any:
        """The median of the states' slopes, per ``time_unit``."""
        return self._of_slopes(_median, float)

    def _of_slopes(self, function: Any, dtype: type) -> Any:
        slopes = vars(self)["slopes"]
        if self._is_single:
            return function(slopes)
        return np.frompyfunc(function, 1, 1)(slopes).astype(dtype)

    def _describe_many(self, name: str) -> str:
        if self._is_lazy:
            return f"{name}: {np.size(self._first)} series, not computed yet."
        trends, counts = np.unique(np.asarray(self.trend), return_counts=True)
        tally = ", ".join(f"{count} {trend}" for trend, count in zip(trends, counts, strict=True))
        n_autocorrelated = int(np.count_nonzero(self.autocorrelated))
        n_tested = counts[trends != "skipped"].sum()
        if exceeds_chance(n_autocorrelated, n_tested, n_checks=2):
            return f"{name}: {tally}.\n{n_autocorrelated} are autocorrelated, {_RAISED}"
        return f"{name}: {tally}."

    def _describe_slopes(self) -> str:
        *others, last = (f"{slope:.4g}" for slope in vars(self)["slopes"])
        listed = (
            f"the states' slopes are {', '.join(others)} and"
            if others
            else "the one state's slope is"
        )
        sentence = f"{listed} {last} per {vars(self)['time_unit']}."
        if self.autocorrelated:
            return f"{sentence}\nThe noise or the switching is autocorrelated, {_RAISED}"
        return sentence


def _conclusion(direction: str, slopes: Any, pvalue: float, alpha: float) -> str:
    if not math.isnan(pvalue) and pvalue > alpha:
        return "no trend"
    if direction == "mixed" and abs(np.sign(slopes).sum()) == len(slopes):
        return "increasing" if slopes[0] > 0 else "decreasing"
    return direction


def _count(slopes: Any) -> int:
    return 0 if slopes is None else np.size(slopes)


def _median(slopes: Any) -> float:
    return math.nan if slopes is None else float(np.median(slopes))
