"""Pettitt's rank test for one shift."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from skchange_graph._typing import FloatArray, Seed
from skchange_graph.homogeneity.parameter_docs import with_shared_parameters
from skchange_graph.homogeneity.procedure import ShiftTest
from skchange_graph.homogeneity.results import ShiftResult
from skchange_graph.homogeneity.series import ShiftCorrection
from skchange_graph.homogeneity.settings import DEFAULT_RESAMPLES


@with_shared_parameters
@dataclass(frozen=True, eq=False, repr=False)
class PettittResult(ShiftResult):
    """The result of :func:`pettitt_test`.

    {shift_many}

    Attributes
    ----------
    statistic : int
        The largest absolute rank score U.
    {shift_fields}
    shift : float
        The median after the change, less that before it.
    {shift_cautions}
    method : {"asymptotic", "permutation", "calibrated"}
        How the p-value was found.

    See Also
    --------
    pettitt_test : The test.
    """

    statistic: int
    pvalue: float
    change_point: int
    label: Any
    low_position: int | None = None
    high_position: int | None = None
    low_label: Any = None
    high_label: Any = None
    confidence_level: float = math.nan
    shift: float = math.nan
    autocorrelated: bool = False
    method: str = "asymptotic"
    trend_fits_as_well: bool = False
    seasonal: bool = False

    def __str__(self) -> str:
        return self._describe("Pettitt's test", "U")


@with_shared_parameters
def pettitt_test(
    x: Any,
    t: Any = None,
    *,
    correction: ShiftCorrection = None,
    n_resamples: int | None = None,
    confidence_level: float = 0.95,
    random_state: Seed = 0,
    max_seconds: float = 600,
    axis: int | None = None,
    dim: Hashable | None = None,
) -> PettittResult:
    """Test for one shift by ranks, so that outliers and skew do no harm.

    The statistic U is the largest absolute value, over k, of sign(x[j] - x[i]) summed over
    i < k <= j. The null hypothesis is that the values are independent and identically distributed
    or, with the correction, a monotone function of a stationary AR(1) series.

    Parameters
    ----------
    {shift_series}
    {shift_correction}
    n_resamples : int, optional
        Resamples for the p-value; with 0 it is NaN. By default the correction takes 9,999, and the
        plain test uses Pettitt's 2 exp(-6 U^2 / (n^3 + n^2)), conservative on short series.
    {shift_options}

    Returns
    -------
    PettittResult
        The statistic, the p-value, and the position of the shift with its interval.

    See Also
    --------
    snht_test : Is more sensitive near the ends of the record.
    buishand_test : Uses the values rather than their ranks.
    TrendChangeDetector : Finds any number of changes.

    References
    ----------
    Pettitt, A. N. (1979). A non-parametric approach to the change-point problem.

    Siegmund, D. (1988). Confidence sets in change-point problems.

    Examples
    --------
    >>> from skchange_graph.datasets import load_nile
    >>> result = pettitt_test(load_nile())
    >>> result.statistic, int(result.label), f"{result.pvalue:.2g}"
    (1617, 1899, '3.6e-07')
    """
    test = ShiftTest(
        statistic=_u_statistic,
        evidence=np.abs,
        ranked=True,
        formula=_asymptotic_pvalue if n_resamples is None and correction is None else None,
        correction=correction,
        n_resamples=DEFAULT_RESAMPLES if n_resamples is None else n_resamples,
        confidence_level=confidence_level,
        random_state=random_state,
        max_seconds=max_seconds,
    )
    return PettittResult(**test.run(x, t, axis, dim))


def _u_statistic(sums: FloatArray) -> FloatArray:
    """Pettitt's U of each series, from the partial sums of its rank scores, (..., split).

    The signs of the pairs before a split cancel, so a sum counts only the pairs across it.
    """
    return np.abs(sums).max(axis=-1)


def _asymptotic_pvalue(statistic: float, n: int) -> float:
    """Pettitt's (1979) approximation, which can exceed 1, or underflow to 0."""
    pvalue = 2 * math.exp(-6 * statistic**2 / (n**3 + n**2))
    smallest_float = math.ulp(0.0)
    return min(max(pvalue, smallest_float), 1.0)
