"""The monotone trend as a transformer."""

import math
from typing import Any, Literal

from skchange_graph._input.series import Observations
from skchange_graph._input.times.clock import Clock
from skchange_graph._typing import FloatArray, TimeUnit
from skchange_graph.monotone.filter_base import Output, TrendFilter
from skchange_graph.monotone.fitting import fit_trend
from skchange_graph.monotone.moving_windows import MAX_SECONDS, Smoother
from skchange_graph.monotone.options import (
    MAX_SIZE,
    Direction,
    Increments,
    Loss,
    MonotoneOptions,
    Penalty,
    Shape,
    Solver,
)
from skchange_graph.monotone.parameter_docs import with_shared_parameters
from skchange_graph.monotone.resets import warn_unless_monotone


@with_shared_parameters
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
        A prior cannot go with a window, whose first row moves, and a window gives no warnings.
    {slope_penalty jump_penalty direction shape resets order coupling increments}
    {max_jump max_inflection prior_mean prior_weight loss refit solver time_unit max_size}
    max_seconds : float, default=600.0
        A causal filter whose first few windows show that it would take longer raises
        :class:`TooLargeError` instead.

    Attributes
    ----------
    n_features_in_ : int
        The number of columns seen in ``fit``.
    times_, values_ : ndarray
        The rows that a causal filter or a detrender remembers.

    See Also
    --------
    monotone_trend : The same fit as a function, with its objective and its events.
    GaussianTrendFilter : A smoother for trends that may fall.

    References
    ----------
    {gorinevsky}

    Examples
    --------
    >>> from skchange_graph import MonotoneTrendFilter
    >>> MonotoneTrendFilter(order=1, jump_penalty=0).fit_transform([1, 3, 2, 4]).round(6)
    array([1. , 2.5, 2.5, 4. ])
    """

    def __init__(
        self,
        *,
        output: Output = "trend",
        window: int | None = None,
        slope_penalty: Penalty = "auto",
        jump_penalty: Penalty = "auto",
        direction: Direction = "increasing",
        shape: Shape = "auto",
        resets: Any = None,
        order: Literal[1, 2] = 2,
        coupling: float = 1.0,
        increments: Increments = "exponential",
        max_jump: float = math.inf,
        max_inflection: float = math.inf,
        prior_mean: Any = None,
        prior_weight: Any = None,
        loss: Loss = "squared",
        refit: bool | None = None,
        solver: Solver = "exact",
        time_unit: TimeUnit | None = None,
        max_size: int = MAX_SIZE,
        max_seconds: float = MAX_SECONDS,
    ) -> None:
        self.output = output
        self.window = window
        self.slope_penalty = slope_penalty
        self.jump_penalty = jump_penalty
        self.direction = direction
        self.shape = shape
        self.resets = resets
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
        self.max_seconds = max_seconds
        super().__init__()

    def _check_params(self) -> None:
        super()._check_params()
        MonotoneOptions.of(self)
        if self.window is not None and self.prior_mean is not None:
            raise ValueError(
                "A prior cannot go with a moving window; leave prior_mean or window out."
            )

    def _apply(self, data: Observations) -> FloatArray:
        output = super()._apply(data)
        if self.window is None and self.resets is None:
            for column in range(len(data.columns)):
                _, _, rows = data.observed(column)
                warn_unless_monotone(data, column, rows, self.direction, resets=None)
        return output

    def _smoother(self, clock: Clock) -> Smoother:
        options = MonotoneOptions.of(self)

        def smooth(values: FloatArray, times: FloatArray) -> tuple[FloatArray, FloatArray]:
            fit = fit_trend(values, times, options, clock=clock)
            return fit.trend, fit.slope

        return smooth

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Parameter sets for sktime's checks."""
        return [{}, {"output": "residual", "window": 5, "slope_penalty": 2.0, "jump_penalty": 0.5}]
