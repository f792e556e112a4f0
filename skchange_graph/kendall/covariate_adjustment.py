"""Taking the effect of flow, or of another covariate, out of a series."""

from typing import Any

import numpy as np
import pandas as pd

from skchange_graph._input import parameters
from skchange_graph._input.containers.answers import gets_labels, like_input
from skchange_graph._input.containers.tables import as_pandas
from skchange_graph._input.series import as_observations
from skchange_graph._input.values.censoring import NonDetects
from skchange_graph._stats.rounding import SUM_ROUNDING
from skchange_graph.kendall.inputs import read_covariate
from skchange_graph.kendall.kernels.lowess import lowess

_MIN_ROWS = 5  # the fewest that leave a local line of two thirds of them a residual


def lowess_residuals(x: Any, covariate: Any, *, span: float = 2 / 3, n_iterations: int = 3) -> Any:
    r"""Adjust a series for a covariate, as a concentration is adjusted for flow.

    The result is :math:`x - f(c)`, where f is the LOWESS smooth of the series against the
    covariate c. Give it to any trend test. If the covariate itself trends, the smooth takes up part
    of the series' trend, and the test loses power.

    Parameters
    ----------
    x : array-like, Series or DataArray
        The observations. Take logarithms first if the covariate acts as a factor.
    covariate : array-like, Series or DataArray
        One value for each row of ``x``.
    span : float, default=2/3
        The share of the observations to which each local line is fitted, as in R's ``lowess``.
    n_iterations : int, default=3
        How often the lines are refitted with less weight on outliers.

    Returns
    -------
    ndarray, Series or DataArray
        The residuals, with the labels of ``x``, and NaN where either series is missing.

    See Also
    --------
    partial_mann_kendall : An adjustment that needs no curve, and takes non-detects.

    References
    ----------
    Cleveland (1979), "Robust locally weighted regression and smoothing scatterplots". Hirsch,
    Alexander and Smith (1991), "Selection of methods for the detection and estimation of trends in
    water quality".

    Examples
    --------
    >>> flow = [3, 1, 4, 2, 6, 5, 8, 7]
    >>> float(abs(lowess_residuals([20 - 2 * q for q in flow], flow)).max())
    0.0
    """
    if parameters.check_number("span", span, 0, strict=True) > 1:
        raise ValueError(f"span is a share of the observations, and at most 1; got {span!r}.")
    parameters.check_integer("n_iterations", n_iterations, minimum=0)
    data = as_observations(
        x, name="x", univariate=True, min_rows=_MIN_ROWS, non_detects=NonDetects()
    )
    if data.censored is not None:
        raise ValueError(
            f"x holds {data.censored.sum()} non-detects, values below a detection limit, which "
            "have no residual. Use partial_mann_kendall, or trend_table with covariate=."
        )
    other = read_covariate(covariate, x, data.stamps)
    seen = ~np.isnan(data.values[:, 0] + other)
    if (n_near := int(span * seen.sum() + 1e-7)) < 3:
        raise ValueError(
            f"x and covariate share {seen.sum()} observed rows, so span={span:.3g} fits each line "
            f"to {n_near}; at least 3 are needed. Raise span, or pass a longer series."
        )
    values = data.values[:, 0][seen]
    residuals = np.full(len(other), np.nan)
    left = values - lowess(other[seen], values, span, n_iterations)
    # What rounding leaves of an exact curve would be ranked like data.
    residuals[seen] = left * (np.abs(left) > SUM_ROUNDING * np.abs(values).max())
    if not gets_labels(x, data.stamps):
        return residuals
    name = data.columns[0] if isinstance(data.columns[0], str) else None
    if as_pandas(x).ndim == 1:
        return like_input(x, pd.Series(residuals, index=data.index, name=name))
    return pd.Series(residuals, index=data.stamps, name=name)  # its dates may have been a column
