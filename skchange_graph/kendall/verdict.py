"""From a score to a verdict, for one series or for arrays of them."""

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from skchange_graph.base.results import Result, format_pvalue


@dataclass(frozen=True, eq=False, repr=False)
class MannKendallResult(Result):
    """The score S (``statistic``), its test, Kendall's tau-b and Sen's line.

    ``trend`` is "increasing", "decreasing" or "no trend". ``slope`` is per ``time_unit``, and
    ``intercept`` is the level at the first row. For many series, every field but ``time_unit`` is
    an array or a Series, and a series that was skipped has NaN and the trend "skipped".
    """

    statistic: Any
    variance: Any
    z: Any
    pvalue: Any
    tau: Any
    slope: Any
    intercept: Any
    trend: Any
    method: Any
    time_unit: str

    def to_frame(self) -> pd.DataFrame:
        """A table with one row for each series."""
        columns = {f.name: np.ravel(getattr(self, f.name)) for f in fields(self)[:-1]}
        index = self.pvalue.index if isinstance(self.pvalue, pd.Series) else None
        return pd.DataFrame(columns, index=index).assign(time_unit=self.time_unit)

    def __str__(self) -> str:
        if not isinstance(self.pvalue, float):
            counts = self.to_frame()["trend"].value_counts().items()
            return f"Mann-Kendall: {', '.join(f'{count} {trend}' for trend, count in counts)}."
        sentence = (
            f"Mann-Kendall: {self.trend} (S = {self.statistic:.12g}, {self.method} "
            f"p = {format_pvalue(self.pvalue)}); Sen's slope is {self.slope:.4g} per "
            f"{self.time_unit}"
        )
        if self.slope == 0 and self.trend != "no trend":
            return f"{sentence}, because so many values are tied that the median pair is level."
        return f"{sentence}."


def directed(statistic: Any, alternative: str) -> Any:
    """The score with the sign under which large values are evidence for the alternative."""
    return {"increasing": statistic, "decreasing": -statistic, "two-sided": abs(statistic)}[
        alternative
    ]


def from_tail(upper_tail: Any, alternative: str) -> Any:
    """The p-value for the upper tail of a directed score; it never underflows to zero."""
    return np.clip(upper_tail * (2 if alternative == "two-sided" else 1), math.ulp(0.0), 1.0)


def normal_test(
    statistic: Any, variance: Any, alternative: str, continuity: int = 1
) -> tuple[Any, Any]:
    """z and the p-value; without variance there is no evidence."""
    deviation = np.sqrt(np.where(variance <= 0, np.inf, variance))
    z = (statistic - continuity * np.sign(statistic)) / deviation
    tail = ndtr((continuity - directed(statistic, alternative)) / deviation)
    return z + 0.0, from_tail(np.where(variance <= 0, 1.0, tail), alternative)


def trend_of(statistic: Any, pvalue: Any, alternative: str, alpha: float) -> Any:
    """The verdict in words."""
    rising = statistic > 0 if alternative == "two-sided" else alternative == "increasing"
    code = np.where(np.isnan(pvalue), 3, (pvalue <= alpha) * np.where(rising, 1, 2))
    return np.array(["no trend", "increasing", "decreasing", "skipped"], dtype=object)[code]
