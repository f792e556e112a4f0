"""Transformers that return a series' trend, its slope or the residual."""

import math
from typing import Any

import numpy as np

from skchange_graph.base.input import Observations
from skchange_graph.base.parameters import check_choice, check_number
from skchange_graph.base.transformer import SeriesTransformer
from skchange_graph.base.typing import FloatArray
from skchange_graph.trend.gaussian import gaussian_trend
from skchange_graph.trend.monotone import MAX_SIZE
from skchange_graph.trend.options import MonotoneOptions


class _TrendFilter(SeriesTransformer):
    output: str

    def _smooth(self, data: Observations, column: int) -> tuple[FloatArray, FloatArray]:
        """The trend and slope of one column."""
        raise NotImplementedError

    def _check_params(self) -> None:
        check_choice("output", self.output, ("trend", "slope", "residual"))

    def _apply(self, data: Observations) -> FloatArray:
        fits = [self._smooth(data, column) for column in range(len(data.columns))]
        trend, slope = np.stack(fits, axis=-1)
        return {"trend": trend, "slope": slope, "residual": data.values - trend}[self.output]


class MonotoneTrendFilter(MonotoneOptions, _TrendFilter):
    """Replace each column by its monotone trend, which uses future rows too.

    Parameters
    ----------
    output : {"trend", "slope", "residual"}, default="trend"
    slope_penalty, jump_penalty, direction, refit, solver, time_unit, max_size
        See :func:`monotone_trend`.

    Examples
    --------
    >>> from skchange_graph import MonotoneTrendFilter
    >>> MonotoneTrendFilter(jump_penalty=0, slope_penalty=9).fit_transform([1, 3, 2, 4]).round(6)
    array([1. , 2.5, 2.5, 4. ])
    """

    def __init__(
        self,
        *,
        output: str = "trend",
        slope_penalty: float | str = "auto",
        jump_penalty: float | str = "auto",
        direction: str = "increasing",
        refit: bool | None = None,
        solver: str = "exact",
        time_unit: str | None = None,
        max_size: int = MAX_SIZE,
    ) -> None:
        self.output = output
        self.slope_penalty = slope_penalty
        self.jump_penalty = jump_penalty
        self.direction = direction
        self.refit = refit
        self.solver = solver
        self.time_unit = time_unit
        self.max_size = max_size
        super().__init__()

    def _check_params(self) -> None:
        MonotoneOptions._check_params(self)
        _TrendFilter._check_params(self)

    def _smooth(self, data: Observations, column: int) -> tuple[FloatArray, FloatArray]:
        fit = self._fit_column(data, column)
        return fit.trend, fit.slope


class GaussianTrendFilter(_TrendFilter):
    """Replace each column by its Gaussian second-order trend; by default, Hodrick-Prescott's.

    Parameters
    ----------
    output : {"trend", "slope", "residual"}, default="trend"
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
        slope_penalty: float = 1600.0,
        jump_penalty: float = math.inf,
        time_unit: str | None = None,
    ) -> None:
        self.output = output
        self.slope_penalty = slope_penalty
        self.jump_penalty = jump_penalty
        self.time_unit = time_unit
        super().__init__()

    def _check_params(self) -> None:
        super()._check_params()
        check_number("slope_penalty", self.slope_penalty, minimum=0, strict=True, allow_inf=True)
        check_number("jump_penalty", self.jump_penalty, minimum=0, strict=True, allow_inf=True)

    def _smooth(self, data: Observations, column: int) -> tuple[FloatArray, FloatArray]:
        values = data.values[:, column]
        return gaussian_trend(values, data.times, self.slope_penalty, self.jump_penalty)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Parameter sets for sktime's checks."""
        return [{}, {"output": "residual", "slope_penalty": 5.0, "jump_penalty": 2.0}]
