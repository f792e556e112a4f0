"""What the estimators built on ``monotone_trend`` share."""

from typing import Any

import numpy as np

from skchange_graph.base.input import Observations
from skchange_graph.trend.monotone import MonotoneTrendResult, check_options, monotone_trend

_OPTIONS = ("slope_penalty", "jump_penalty", "direction", "refit", "solver")


class MonotoneOptions:
    """Mixin for an estimator that has the options of ``monotone_trend`` as parameters."""

    max_size: int

    def _options(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _OPTIONS}

    def _check_params(self) -> None:
        check_options(**self._options())

    def _fit_column(self, data: Observations, column: int) -> MonotoneTrendResult:
        values = data.values[:, column]
        if np.count_nonzero(~np.isnan(values)) < 3:
            raise ValueError(f"Column {data.columns[column]!r} of X has under 3 values; drop it.")
        return monotone_trend(values, data.times, max_size=self.max_size, **self._options())

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Parameter sets for sktime's checks."""
        return [{}, {"slope_penalty": 2.0, "jump_penalty": 0.5, "direction": "decreasing"}]
