"""Transformers that return a series' trend, its slope or the residual."""

import math
from typing import Any

from skchange_graph.base.parameters import check_number
from skchange_graph.base.typing import FloatArray
from skchange_graph.trend.filter_base import TrendFilter
from skchange_graph.trend.fitting import fit_trend
from skchange_graph.trend.gaussian import gaussian_trend
from skchange_graph.trend.options import MAX_SIZE, MonotoneOptions


class MonotoneTrendFilter(TrendFilter):
    """Replace each column by its monotone trend.

    Parameters
    ----------
    output : {"trend", "slope", "residual"}, default="trend"
        With "residual" it is a detrender: ``inverse_transform`` adds the trend back, at later
        times too. It then keeps the rows that it has seen.
    window : int, optional
        Makes the filter causal: each row gets the end of the trend of the last ``window`` rows,
        and ``update`` goes on from them. By default all rows are fitted at once, future ones too.
    slope_penalty, jump_penalty, direction, order, coupling, increments, max_jump, max_inflection
        See :func:`monotone_trend`.
    prior_mean, prior_weight, loss, refit, solver, time_unit, max_size
        See :func:`monotone_trend`. A prior cannot go with a ``window``, whose first row moves.

    Examples
    --------
    >>> from skchange_graph import MonotoneTrendFilter
    >>> MonotoneTrendFilter(order=1, jump_penalty=0).fit_transform([1, 3, 2, 4]).round(6)
    array([1. , 2.5, 2.5, 4. ])
    """

    def __init__(
        self,
        *,
        output: str = "trend",
        window: int | None = None,
        slope_penalty: float | str = "auto",
        jump_penalty: float | str = "auto",
        direction: str = "increasing",
        order: int = 2,
        coupling: float = 1.0,
        increments: str = "exponential",
        max_jump: float = math.inf,
        max_inflection: float = math.inf,
        prior_mean: Any = None,
        prior_weight: Any = None,
        loss: str = "squared",
        refit: bool | None = None,
        solver: str = "exact",
        time_unit: str | None = None,
        max_size: int = MAX_SIZE,
    ) -> None:
        self.output = output
        self.window = window
        self.slope_penalty = slope_penalty
        self.jump_penalty = jump_penalty
        self.direction = direction
        self.order = order
        self.coupling = coupling
        self.increments = increments
        self.max_jump = max_jump
        self.max_inflection = max_inflection
        self.prior_mean = prior_mean
        self.prior_weight = prior_weight
        self.loss = loss
        self.refit = refit
        self.solver = solver
        self.time_unit = time_unit
        self.max_size = max_size
        super().__init__()

    def _check_params(self) -> None:
        super()._check_params()
        MonotoneOptions.of(self)
        if self.window is not None and self.prior_mean is not None:
            raise ValueError(
                "A prior cannot go with a moving window; leave prior_mean or window out."
            )

    def _smooth(self, values: FloatArray, times: FloatArray) -> tuple[FloatArray, FloatArray]:
        fit = fit_trend(values, times, MonotoneOptions.of(self))
        return fit.trend, fit.slope

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Parameter sets for sktime's checks."""
        return [{}, {"output": "residual", "window": 5, "slope_penalty": 2.0, "jump_penalty": 0.5}]


class GaussianTrendFilter(TrendFilter):
    """Replace each column by its Gaussian second-order trend; by default, Hodrick-Prescott's.

    Parameters
    ----------
    output, window
        See :class:`MonotoneTrendFilter`.
    slope_penalty : float, default=1600.0
        The weight of squared changes of slope: Hodrick and Prescott's lambda.
    jump_penalty : float, default=inf
        The weight of squared disturbances of the level. Infinity allows none.
    time_unit : str, optional
        The unit of the slope; see :func:`sens_slope`.

    Examples
    --------
    >>> from skchange_graph import GaussianTrendFilter
    >>> GaussianTrendFilter(output="slope").fit_transform([1, 3, 5, 7]).round(6)
    array([2., 2., 2., 2.])
    """

    def __init__(
        self,
        *,
        output: str = "trend",
        window: int | None = None,
        slope_penalty: float = 1600.0,
        jump_penalty: float = math.inf,
        time_unit: str | None = None,
    ) -> None:
        self.output = output
        self.window = window
        self.slope_penalty = slope_penalty
        self.jump_penalty = jump_penalty
        self.time_unit = time_unit
        super().__init__()

    def _check_params(self) -> None:
        super()._check_params()
        check_number("slope_penalty", self.slope_penalty, minimum=0, strict=True, allow_inf=True)
        check_number("jump_penalty", self.jump_penalty, minimum=0, strict=True, allow_inf=True)

    def _smooth(self, values: FloatArray, times: FloatArray) -> tuple[FloatArray, FloatArray]:
        return gaussian_trend(values, times, self.slope_penalty, self.jump_penalty)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Parameter sets for sktime's checks."""
        return [{}, {"output": "residual", "slope_penalty": 5.0, "jump_penalty": 2.0}]
