"""The Gaussian second-order trend, Hodrick and Prescott's among them, as a transformer."""

import math
from functools import partial
from typing import Any

import numpy as np

from skchange_graph._input.parameters import check_number
from skchange_graph._input.times.clock import Clock
from skchange_graph._typing import FloatArray, TimeUnit
from skchange_graph.monotone.filter_base import Output, TrendFilter
from skchange_graph.monotone.kernels import gaussian
from skchange_graph.monotone.moving_windows import MAX_SECONDS, CausalColumn, Smoother


class GaussianTrendFilter(TrendFilter):
    """Replace each column by its Gaussian second-order trend; by default, Hodrick-Prescott's.

    The trend has a level x and a slope s. On evenly spaced rows it minimises::

        sum (y[t] - x[t])**2 + jump_penalty * sum (x[t+1] - x[t] - s[t])**2
                             + slope_penalty * sum (s[t+1] - s[t])**2

    Across a gap of g median steps, each penalty is divided by g. Missing values are skipped, and
    rows of one time share one level. Time and memory are linear in the number of rows.

    Parameters
    ----------
    output : {"trend", "slope", "residual"}, default="trend"
        What ``transform`` returns. With "residual" it is a detrender: ``inverse_transform`` adds
        the trend back, at later times too. It then keeps the rows that it has seen.
    window : int, optional
        Makes the filter causal: each row gets the end of the trend of the last ``window`` rows,
        and ``update`` goes on from them. By default all rows are fitted at once, future ones too.
    slope_penalty : float, default=1600.0
        The weight of squared changes of slope: Hodrick and Prescott's lambda. Larger values give
        a smoother trend, and infinity a straight line.
    jump_penalty : float, default=inf
        The weight of squared disturbances of the level. Infinity allows none.
    time_unit : str, optional
        The unit of the slope when the rows have dates, from "second" to "decade". By default it
        is the step of a regular index, and otherwise a day.
    max_seconds : float, default=600.0
        A causal filter whose first few windows show that it would take longer raises
        :class:`TooLargeError` instead.

    Attributes
    ----------
    n_features_in_ : int
        The number of columns seen in ``fit``.
    times_, values_ : ndarray
        The rows that a causal filter or a detrender remembers.
    estimators_ : dict
        After a fit on a panel, the filter of each series.

    See Also
    --------
    MonotoneTrendFilter : A trend that never falls, and keeps jumps sharp.

    References
    ----------
    R. J. Hodrick and E. C. Prescott (1997), "Postwar U.S. Business Cycles: An Empirical
    Investigation", Journal of Money, Credit and Banking 29(1).

    D. Gorinevsky (2007), "Optimal Estimate of Monotonic Trend with Sparse Jumps", equation 10.

    Examples
    --------
    >>> from skchange_graph import GaussianTrendFilter
    >>> GaussianTrendFilter(output="slope").fit_transform([1, 3, 5, 7]).round(6)
    array([2., 2., 2., 2.])
    """

    def __init__(
        self,
        *,
        output: Output = "trend",
        window: int | None = None,
        slope_penalty: float = 1600.0,
        jump_penalty: float = math.inf,
        time_unit: TimeUnit | None = None,
        max_seconds: float = MAX_SECONDS,
    ) -> None:
        self.output = output
        self.window = window
        self.slope_penalty = slope_penalty
        self.jump_penalty = jump_penalty
        self.time_unit = time_unit
        self.max_seconds = max_seconds
        super().__init__()

    def _check_params(self) -> None:
        super()._check_params()
        check_number("slope_penalty", self.slope_penalty, minimum=0, strict=True, allow_inf=True)
        check_number("jump_penalty", self.jump_penalty, minimum=0, strict=True, allow_inf=True)

    def _smoother(self, clock: Clock) -> Smoother:
        return partial(
            gaussian.gaussian_trend,
            slope_penalty=self.slope_penalty,
            jump_penalty=self.jump_penalty,
        )

    def _causal_columns(
        self, values: FloatArray, times: FloatArray, clock: Clock, window: int, first: int
    ) -> list[CausalColumn]:
        """One recursive pass settles the rows whose windows are longer than the filter's memory."""
        # Writable, contiguous copies, so that each kernel is compiled for one layout only.
        times = np.array(times)
        steps = gaussian.window_steps(times, window)
        variances = gaussian.Variances(1 / self.slope_penalty, 1 / self.jump_penalty)
        columns = []
        for series in np.array(values.T, order="C"):
            fit, settled = gaussian.filter_recursively(series, times, steps, window, variances)
            pending = first + np.flatnonzero(~settled[first:])
            fit_rows = partial(gaussian.filter_windows, series, times, steps, window, variances)
            columns.append(CausalColumn(fit, pending, fit_rows))
        return columns

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Parameter sets for sktime's checks."""
        return [{}, {"output": "residual", "slope_penalty": 5.0, "jump_penalty": 2.0}]
