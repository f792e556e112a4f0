"""Trend statistics as a table, with one row for each series."""

from functools import partial
from typing import Any

import numpy as np

from skchange_graph._input.many.series_sets import TableSet
from skchange_graph._input.parameters import check_choice
from skchange_graph._input.series import Observations
from skchange_graph._input.values.censoring import NonDetects
from skchange_graph._typing import FloatArray, TimeUnit
from skchange_graph.base.transformer import FeatureTransformer
from skchange_graph.kendall.corrections import CORRECTIONS, Correction
from skchange_graph.kendall.grouping import Grouping
from skchange_graph.kendall.many import TEST_BLANKS, plain_test, run_tests
from skchange_graph.kendall.parameter_docs import with_shared_parameters
from skchange_graph.kendall.procedure import Procedure

_FEATURES = ("statistic", "z", "pvalue", "tau", "slope", "intercept")


@with_shared_parameters
class TrendFeatures(FeatureTransformer):
    """Describe each series of a panel by its Mann-Kendall test and Sen's line.

    Each input column gives ``<column>__statistic``, and likewise ``z``, ``pvalue``, ``tau``,
    ``slope`` and ``intercept``. Text such as "<0.5" is read as a non-detect.

    Parameters
    ----------
    correction : str, optional
        A correction of the test for serial correlation: "calibrated", "long_memory", "prewhiten",
        or another of :func:`mann_kendall`.
    {time_unit}
    {workers}

    Attributes
    ----------
    {columns_seen}

    See Also
    --------
    mann_kendall : The test, its null hypothesis and its formula.

    References
    ----------
    Mann (1945), "Nonparametric tests against trend". Sen (1968), "Estimates of the regression
    coefficient based on Kendall's tau".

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
        correction: Correction | None = None,
        time_unit: TimeUnit | None = None,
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

    @property
    def _non_detects(self) -> NonDetects:
        return NonDetects(takes_above=True)

    def _apply(self, data: Observations) -> FloatArray:
        procedure = Procedure(correction=self.correction)
        n_rows, n_series = data.values.shape
        columns = TableSet(
            n_series=n_series, n_rows=n_rows, may_be_censored=True, table=data, layout=None
        )
        fields = run_tests(
            columns, Grouping(), procedure, partial(plain_test, procedure), TEST_BLANKS
        )
        return np.column_stack([fields[name] for name in _FEATURES]).ravel()

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Name the columns that ``transform`` returns.

        Parameters
        ----------
        input_features : array-like of str, optional
            The names of the input's columns, if not those seen in ``fit``.

        Returns
        -------
        ndarray of str
            Six names for each column of the input.
        """
        columns = self._input_names(input_features)
        return np.array([f"{c}__{name}" for c in columns for name in _FEATURES], dtype=object)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Parameter sets for sktime's checks."""
        return [{}, {"correction": "prewhiten"}]
