"""Buishand's tests of cumulative deviations, for one shift in the mean."""

from collections.abc import Hashable
from typing import Any, Literal

import numpy as np

from skchange_graph._input.parameters import check_choice
from skchange_graph._typing import FloatArray, Seed
from skchange_graph.homogeneity.parameter_docs import with_shared_parameters
from skchange_graph.homogeneity.procedure import ShiftTest
from skchange_graph.homogeneity.results import HomogeneityResult
from skchange_graph.homogeneity.series import ShiftCorrection
from skchange_graph.homogeneity.settings import DEFAULT_RESAMPLES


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
    axis: int | None = None,
    dim: Hashable | None = None,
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
    check_choice("statistic", statistic, _STATISTICS)
    test = ShiftTest(
        statistic=_STATISTICS[statistic],
        evidence=np.abs,
        correction=correction,
        n_resamples=n_resamples,
        confidence_level=confidence_level,
        random_state=random_state,
        max_seconds=max_seconds,
    )
    return HomogeneityResult(**test.run(x, t, axis, dim), test=statistic)


# Each statistic takes the partial sums S[1], ..., S[n - 1] along the last axis.


def _range_statistic(sums: FloatArray) -> FloatArray:
    n = sums.shape[-1] + 1
    # S[0] and S[n] are zero, and count too.
    highest = sums.max(axis=-1, initial=0.0)
    lowest = sums.min(axis=-1, initial=0.0)
    return (highest - lowest) / np.sqrt(n)


def _q_statistic(sums: FloatArray) -> FloatArray:
    n = sums.shape[-1] + 1
    return np.abs(sums).max(axis=-1) / np.sqrt(n)


def _u_statistic(sums: FloatArray) -> FloatArray:
    n = sums.shape[-1] + 1
    return np.vecdot(sums, sums) / (n * (n + 1))


_STATISTICS = {"range": _range_statistic, "q": _q_statistic, "u": _u_statistic}
