"""Trend statistics as a table, with one row for each series."""

from typing import Any

import numpy as np

from skchange_graph.base.input import Observations
from skchange_graph.base.parameters import check_choice
from skchange_graph.base.transformer import FeatureTransformer
from skchange_graph.base.typing import FloatArray
from skchange_graph.kendall.corrections import CORRECTIONS
from skchange_graph.kendall.mann_kendall import mann_kendall

_FEATURES = ("statistic", "z", "pvalue", "tau", "slope", "intercept")


class TrendFeatures(FeatureTransformer):
    """Describe each series of a panel by its Mann-Kendall test and Sen's line.

    Each input column gives ``<column>__statistic``, and likewise ``z``, ``pvalue``, ``tau``,
    ``slope`` and ``intercept``.

    Parameters
    ----------
    correction, time_unit
        See :func:`mann_kendall`.
    n_jobs, progress
        See :class:`MannKendallTrendDetector`.

    Examples
    --------
    >>> from skchange_graph import TrendFeatures
    >>> from skchange_graph.datasets import load_nile
    >>> TrendFeatures().fit_transform(load_nile())["flow__slope"].tolist()
    [-2.6]
    """

    def __init__(
        self,
        *,
        correction: str | None = None,
        time_unit: str | None = None,
        n_jobs: int | None = None,
        progress: bool = True,
    ) -> None:
        self.correction = correction
        self.time_unit = time_unit
        self.n_jobs = n_jobs
        self.progress = progress
        super().__init__()

    def _check_params(self) -> None:
        check_choice("correction", self.correction, CORRECTIONS)

    def _apply(self, data: Observations) -> FloatArray:
        result = mann_kendall(data.values, data.times, correction=self.correction, axis=0)
        return np.column_stack([getattr(result, name) for name in _FEATURES]).ravel()

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """The names of the columns that ``transform`` returns."""
        columns = self._input_names(input_features)
        return np.array([f"{c}__{name}" for c in columns for name in _FEATURES], dtype=object)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Parameter sets for sktime's checks."""
        return [{}, {"correction": "prewhiten"}]
