"""Pettitt's test for one shift in level."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.stats import rankdata

from skchange_graph.base.input import as_observations
from skchange_graph.base.results import Result, format_pvalue


@dataclass(frozen=True, eq=False, repr=False)
class PettittResult(Result):
    """The largest rank score U, and the first row after it: its position and its time label."""

    statistic: int
    pvalue: float
    change_point: int
    label: Any

    def __str__(self) -> str:
        if not self.statistic:
            return "Pettitt's test: no change (U = 0, p = 1)."
        return (
            f"Pettitt's test: the likeliest change is at {self.label} (U = {self.statistic}, "
            f"asymptotic p = {format_pvalue(self.pvalue)})."
        )


def pettitt_test(x: Any) -> PettittResult:
    """Test independent observations for one shift in level. The p-value is conservative.

    Examples
    --------
    >>> from skchange_graph.datasets import load_nile
    >>> print(pettitt_test(load_nile()))
    Pettitt's test: the likeliest change is at 1899 (U = 1617, asymptotic p = 3.6e-07).
    """
    data = as_observations(x, name="x", univariate=True, min_rows=3)
    values, times, rows = data.observed()
    n = len(values)
    scores = np.abs(np.cumsum(2 * rankdata(values) - n - 1))[:-1] * (np.diff(times) > 0)
    statistic, position = int(scores.max()), int(rows[scores.argmax() + 1])
    pvalue = min(max(2 * math.exp(-6 * statistic**2 / (n**3 + n**2)), math.ulp(0.0)), 1.0)
    return PettittResult(statistic, pvalue, position, data.stamps[position])
