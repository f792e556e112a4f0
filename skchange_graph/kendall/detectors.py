"""Detectors that say whether a whole series trends."""

from typing import Any

import numpy as np
import pandas as pd

from skchange_graph.base import parameters
from skchange_graph.base.detector import TrendSegmentDetector
from skchange_graph.base.input import Observations
from skchange_graph.base.typing import FloatArray, Seed
from skchange_graph.kendall import generalized
from skchange_graph.kendall.mann_kendall import mann_kendall


class _WholeSeriesDetector(TrendSegmentDetector):
    """Tests each column at an equal share of alpha, and reports the most significant."""

    _report_columns = TrendSegmentDetector._report_columns | {
        "time_unit": "str",
        "pvalue": "float64",
        "column": "object",
    }
    alpha: float
    alternative: str

    def _test(self, values: FloatArray, times: FloatArray) -> tuple[float, str, float]:
        """The p-value, direction and slope of one column."""
        raise NotImplementedError

    def _check_params(self) -> None:
        parameters.check_probability("alpha", self.alpha)
        parameters.check_choice("alternative", self.alternative, parameters.ALTERNATIVES)

    def _detect(self, data: Observations) -> pd.DataFrame:
        tests = {}
        for column, name in enumerate(data.columns):
            values, times, _ = data.observed(column)
            if len(values) >= self._min_rows:
                tests[column, name] = self._test(values, times)
        if not tests:
            raise ValueError(f"No column of X has {self._min_rows} values; pass a longer series.")
        (_, name), (pvalue, kind, slope) = min(tests.items(), key=lambda test: test[1][0])
        pvalue *= len(tests)
        finding = {"position": 0, "end": len(data), "kind": kind, "size": slope, "column": name}
        finding |= {"time_unit": data.time_unit, "pvalue": pvalue}
        return self._findings([finding] if pvalue <= self.alpha else [])


class MannKendallTrendDetector(_WholeSeriesDetector):
    """Label a series of independent observations by its Mann-Kendall trend.

    The report's ``size`` is Sen's slope. With several columns it describes the most significant,
    and its p-value allows for their number.

    Parameters
    ----------
    alpha : float, default=0.05
    alternative, time_unit
        See :func:`mann_kendall`.
    n_jobs : int, optional
        Workers for a panel.
    progress : bool, default=True
        Whether a long panel shows a progress bar on a terminal or in a notebook.

    Examples
    --------
    >>> from skchange_graph import MannKendallTrendDetector
    >>> from skchange_graph.datasets import load_nile
    >>> MannKendallTrendDetector().fit(load_nile()).report(load_nile())["kind"].tolist()
    ['decreasing']
    """

    def __init__(
        self,
        *,
        alpha: float = 0.05,
        alternative: str = "two-sided",
        time_unit: str | None = None,
        n_jobs: int | None = None,
        progress: bool = True,
    ) -> None:
        self.alpha = alpha
        self.alternative = alternative
        self.time_unit = time_unit
        self.n_jobs = n_jobs
        self.progress = progress
        super().__init__()

    def _test(self, values: FloatArray, times: FloatArray) -> tuple[float, str, float]:
        result = mann_kendall(values, times, alternative=self.alternative, alpha=self.alpha)
        return result.pvalue, result.trend, result.slope

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Parameter sets for sktime's checks."""
        return [{}, {"alpha": 0.5, "alternative": "increasing"}]


class GMKTrendDetector(_WholeSeriesDetector):
    """Label a series that switches between two states by its generalized Mann-Kendall trend.

    The report's ``size`` is the mean of the two states' slopes.

    Parameters
    ----------
    alpha : float, default=0.05
    alternative, solver, n_resamples, random_state, time_unit, max_size
        See :func:`generalized_mann_kendall`.
    n_jobs, progress
        See :class:`MannKendallTrendDetector`.

    Examples
    --------
    >>> from skchange_graph import GMKTrendDetector
    >>> from skchange_graph.datasets import make_switched_trend
    >>> x = make_switched_trend(20, slope=0.1).data
    >>> GMKTrendDetector().fit(x).report(x)["kind"].tolist()
    ['increasing']
    """

    _tags = {"capability:random_state": True, "property:randomness": "derandomized"}
    _min_rows = 4

    def __init__(
        self,
        *,
        alpha: float = 0.05,
        alternative: str = "two-sided",
        solver: str = "auto",
        n_resamples: int = 999,
        random_state: Seed = 0,
        time_unit: str | None = None,
        max_size: int | None = None,
        n_jobs: int | None = None,
        progress: bool = True,
    ) -> None:
        self.alpha = alpha
        self.alternative = alternative
        self.solver = solver
        self.n_resamples = n_resamples
        self.random_state = random_state
        self.time_unit = time_unit
        self.max_size = max_size
        self.n_jobs = n_jobs
        self.progress = progress
        super().__init__()

    def _check_params(self) -> None:
        super()._check_params()
        parameters.check_choice("solver", self.solver, generalized.SOLVERS)
        parameters.check_resolution(self.n_resamples, self.alpha)
        parameters.as_generator(self.random_state)

    def _detect(self, data: Observations) -> pd.DataFrame:
        parameters.check_resolution(self.n_resamples, self.alpha / len(data.columns))
        return super()._detect(data)

    def _test(self, values: FloatArray, times: FloatArray) -> tuple[float, str, float]:
        solver = generalized.choose_solver(self.solver, len(values), self.max_size)
        _, pvalue, direction, states = generalized.split_and_test(
            values, times, self.alternative, solver, self.n_resamples, self.random_state
        )
        return pvalue, direction, float(np.mean(generalized.state_slopes(values, times, states)))

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Parameter sets for sktime's checks."""
        return [{"n_resamples": 199}, {"n_resamples": 99, "alpha": 0.5, "solver": "local"}]
