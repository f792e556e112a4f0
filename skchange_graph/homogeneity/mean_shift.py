"""The standard normal homogeneity test and Buishand's tests, for one shift in the mean."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from skchange_graph._input.parameters import check_choice
from skchange_graph._results import Result
from skchange_graph._typing import FloatArray, Seed
from skchange_graph.homogeneity.parameter_docs import with_shared_parameters
from skchange_graph.homogeneity.single_shift import (
    DEFAULT_RESAMPLES,
    ShiftCorrection,
    ShiftSeries,
    describe,
)

_NAMES = {
    "snht": ("Standard normal homogeneity test", "T"),
    "range": ("Buishand's range test", "R/sqrt(n)"),
    "q": ("Buishand's Q test", "Q/sqrt(n)"),
    "u": ("Buishand's U test", "U"),
}


@with_shared_parameters
@dataclass(frozen=True, eq=False, repr=False)
class HomogeneityResult(Result):
    """The result of :func:`snht_test` or :func:`buishand_test`.

    Attributes
    ----------
    statistic : float
        The statistic that ``test`` names.
    {shift_fields}
    shift : float
        The mean after the change, less that before it.
    autocorrelated : bool
        Whether the residuals about the shift are clearly autocorrelated.
    method : {"permutation", "calibrated"}
        How the p-value was found.
    test : {"snht", "range", "q", "u"}
        The standard normal homogeneity test, or one of Buishand's.

    See Also
    --------
    snht_test : The standard normal homogeneity test.
    buishand_test : Buishand's tests.
    """

    statistic: float
    pvalue: float
    change_point: int
    label: Any
    low_position: int
    high_position: int
    low_label: Any
    high_label: Any
    confidence_level: float
    shift: float
    autocorrelated: bool
    method: str
    test: str

    def __str__(self) -> str:
        return describe(self, *_NAMES[self.test])


@with_shared_parameters
def snht_test(
    x: Any,
    t: Any = None,
    *,
    correction: ShiftCorrection = None,
    n_resamples: int = DEFAULT_RESAMPLES,
    confidence_level: float = 0.95,
    random_state: Seed = 0,
    max_seconds: float = 600,
) -> HomogeneityResult:
    """Test for one shift in the mean with the standard normal homogeneity test (SNHT).

    With the values standardised by their sample standard deviation, the statistic T is the largest
    k a^2 + (n - k) b^2, where a is the mean of the first k and b that of the rest. The null
    hypothesis is that the values are independent and identically distributed or, with the
    correction, a stationary AR(1) series.

    Parameters
    ----------
    {shift_series}
    {shift_correction}
    n_resamples : int, default=9999
        Resamples for the p-value; with 0 it is NaN.
    {shift_options}

    Returns
    -------
    HomogeneityResult
        The statistic, the p-value, and the position of the shift with its interval.

    See Also
    --------
    buishand_test : Is more sensitive in the middle of the record.
    pettitt_test : Uses ranks, and so resists outliers.
    TrendChangeDetector : Finds any number of changes.

    References
    ----------
    Alexandersson, H. (1986). A homogeneity test applied to precipitation data.

    Siegmund, D. (1988). Confidence sets in change-point problems.

    Examples
    --------
    >>> from skchange_graph.datasets import load_nile
    >>> result = snht_test(load_nile())
    >>> round(result.statistic, 2), int(result.label), result.pvalue
    (43.22, 1899, 0.0001)
    """
    series = ShiftSeries.read(x, t, correction, ranked=False)
    evidence = _likelihood_ratios(series.partial_sums())
    location = series.locate(evidence, confidence_level)
    pvalue = series.pvalue(_largest_likelihood_ratio, n_resamples, random_state, max_seconds)
    method = correction or "permutation"
    return HomogeneityResult(float(evidence.max()), pvalue, *location, method, "snht")


@with_shared_parameters
def buishand_test(
    x: Any,
    t: Any = None,
    *,
    statistic: Literal["range", "q", "u"] = "range",
    correction: ShiftCorrection = None,
    n_resamples: int = DEFAULT_RESAMPLES,
    confidence_level: float = 0.95,
    random_state: Seed = 0,
    max_seconds: float = 600,
) -> HomogeneityResult:
    """Test for a shift in the mean with Buishand's cumulative deviations.

    S[k] is the sum of the first k deviations from the mean, over the sample standard deviation. The
    shift is placed where it is farthest from zero. The null hypothesis is that the values are
    independent and identically distributed or, with the correction, a stationary AR(1) series.

    Parameters
    ----------
    {shift_series}
    statistic : {"range", "q", "u"}, default="range"
        "range" is (max S - min S) / sqrt(n), which also responds to a shift that is later undone.
        "q" is max abs(S) / sqrt(n), and "u" is sum(S^2) / (n (n + 1)).
    {shift_correction}
    n_resamples : int, default=9999
        Resamples for the p-value; with 0 it is NaN.
    {shift_options}

    Returns
    -------
    HomogeneityResult
        The statistic, the p-value, and the position of the shift with its interval.

    See Also
    --------
    snht_test : Is more sensitive near the ends of the record.
    pettitt_test : Uses ranks, and so resists outliers.
    TrendChangeDetector : Finds any number of changes.

    References
    ----------
    Buishand, T. A. (1982). Some methods for testing the homogeneity of rainfall records.

    Buishand, T. A. (1984). Tests for detecting a shift in the mean of hydrological time series.

    Examples
    --------
    >>> from skchange_graph.datasets import load_nile
    >>> result = buishand_test(load_nile())
    >>> round(result.statistic, 3), int(result.label), result.pvalue
    (2.952, 1899, 0.0001)
    """
    function = _BUISHAND[check_choice("statistic", statistic, _BUISHAND)]
    series = ShiftSeries.read(x, t, correction, ranked=False)
    sums = series.partial_sums()
    location = series.locate(np.abs(sums), confidence_level)
    pvalue = series.pvalue(function, n_resamples, random_state, max_seconds)
    method = correction or "permutation"
    return HomogeneityResult(float(function(sums)), pvalue, *location, method, statistic)


def _likelihood_ratios(sums: FloatArray) -> FloatArray:
    n = sums.shape[-1] + 1
    before = np.arange(1.0, n)
    return sums**2 * (n / (before * (n - before)))


def _largest_likelihood_ratio(sums: FloatArray) -> FloatArray:
    return _likelihood_ratios(sums).max(axis=-1)


def _range(sums: FloatArray) -> FloatArray:
    spread = sums.max(axis=-1, initial=0.0) - sums.min(axis=-1, initial=0.0)  # S[n] is zero
    return spread / np.sqrt(sums.shape[-1] + 1)


def _q(sums: FloatArray) -> FloatArray:
    return np.abs(sums).max(axis=-1) / np.sqrt(sums.shape[-1] + 1)


def _u(sums: FloatArray) -> FloatArray:
    n = sums.shape[-1] + 1
    return np.vecdot(sums, sums) / (n * (n + 1))


_BUISHAND = {"range": _range, "q": _q, "u": _u}
