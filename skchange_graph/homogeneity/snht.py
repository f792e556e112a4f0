"""The standard normal homogeneity test, for one shift in the mean."""

from collections.abc import Hashable
from typing import Any

from skchange_graph._typing import FloatArray, Seed
from skchange_graph.homogeneity.parameter_docs import with_shared_parameters
from skchange_graph.homogeneity.procedure import ShiftTest
from skchange_graph.homogeneity.results import HomogeneityResult
from skchange_graph.homogeneity.series import ShiftCorrection, explained_squares
from skchange_graph.homogeneity.settings import DEFAULT_RESAMPLES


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
    axis: int | None = None,
    dim: Hashable | None = None,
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
    test = ShiftTest(
        statistic=_t_statistic,
        evidence=explained_squares,
        correction=correction,
        n_resamples=n_resamples,
        confidence_level=confidence_level,
        random_state=random_state,
        max_seconds=max_seconds,
    )
    return HomogeneityResult(**test.run(x, t, axis, dim), test="snht")


def _t_statistic(sums: FloatArray) -> FloatArray:
    """Alexandersson's T of each series, from its partial sums, (..., split)."""
    return explained_squares(sums).max(axis=-1)
