"""Detectors that say whether a series trends, and over which stretches."""

from typing import Any

import numpy as np

from skchange_graph.base import parameters
from skchange_graph.base.dependence import serial_correlation
from skchange_graph.base.results import resampled_pvalue, resamples_for
from skchange_graph.base.typing import FloatArray, Seed
from skchange_graph.kendall.corrections import CORRECTIONS
from skchange_graph.kendall.mann_kendall import mann_kendall
from skchange_graph.kendall.scanning_detector import ScanningDetector
from skchange_graph.kendall.splitting import SOLVERS, Shuffles, Splitter, dense_ranks
from skchange_graph.kendall.switched import combined_test, fit_states

_DISTINCT_STATES = 5.0  # noise deviations apart; halves of one distribution are under 3.5


class MannKendallTrendDetector(ScanningDetector):
    """Label a series by its Mann-Kendall trend.

    The report's ``size`` is Sen's slope. Where the trends of several columns overlap, the most
    significant is kept. The p-value allows for the number of columns and windows.

    Parameters
    ----------
    alpha : float, default=0.05
    window : int, optional
        Scan windows of this many observations, and find where each trend starts and ends. By
        default the series is tested whole.
    dependence : {"auto", "independent"}, default="auto"
        "auto" takes out a strong season, and whitens noise that is significantly autocorrelated.
        The report's ``dependence``, as a column and in ``attrs``, says what was done.
    alternative, correction, time_unit
        See :func:`mann_kendall`. A ``correction`` takes the place of whitening.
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
        window: int | None = None,
        dependence: str = "auto",
        correction: str | None = None,
        time_unit: str | None = None,
        n_jobs: int | None = None,
        progress: bool = True,
    ) -> None:
        self.alpha = alpha
        self.alternative = alternative
        self.window = window
        self.dependence = dependence
        self.correction = correction
        self.time_unit = time_unit
        self.n_jobs = n_jobs
        self.progress = progress
        super().__init__()

    def _check_params(self) -> None:
        super()._check_params()
        parameters.check_choice("correction", self.correction, CORRECTIONS)

    def _tested(self, values: FloatArray, times: FloatArray) -> tuple[FloatArray, str]:
        return (values, self.correction) if self.correction else super()._tested(values, times)

    def _test(self, values: FloatArray, times: FloatArray, level: float) -> tuple[float, str]:
        options: dict[str, Any] = {"alternative": self.alternative, "correction": self.correction}
        result = mann_kendall(values, times, alpha=self.alpha, **options)
        return result.pvalue, result.trend

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Parameter sets for sktime's checks."""
        return [{}, {"alpha": 0.5, "window": 10}]


class GMKTrendDetector(ScanningDetector):
    """Label a series that switches between two states by its generalized Mann-Kendall trend.

    The report's ``size`` is Sen's slope once the distance between the states is taken out.

    Parameters
    ----------
    alpha : float, default=0.05
    statistic : {"combined", "generalized"}, default="combined"
        That of :func:`switched_trend_test`, or the paper's.
    n_resamples : int, default=999
        The least number of permutations; a scan, which tests at a lower level, gets more.
    alternative, solver, random_state, time_unit, max_size
        See :func:`generalized_mann_kendall`.
    window, dependence, n_jobs, progress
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
        window: int | None = None,
        dependence: str = "auto",
        statistic: str = "combined",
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
        self.window = window
        self.dependence = dependence
        self.statistic = statistic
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
        parameters.check_choice("statistic", self.statistic, ("combined", "generalized"))
        parameters.check_choice("solver", self.solver, SOLVERS)
        parameters.check_resolution(self.n_resamples, self.alpha)
        parameters.as_generator(self.random_state)

    def _test(self, values: FloatArray, times: FloatArray, level: float) -> tuple[float, str]:
        splitter = Splitter(self.alternative, self.solver).for_length(len(values), self.max_size)
        n_resamples = resamples_for(level, self.n_resamples)
        if self.statistic == "combined":
            return combined_test(values, times, splitter, n_resamples, self.random_state)[1:3]
        ranks, moments = dense_ranks(values), dense_ranks(times)
        statistic, direction, _ = splitter.split(ranks, moments)
        null = splitter.null(Shuffles.of(ranks, moments, n_resamples, self.random_state))
        return resampled_pvalue(statistic, null), direction

    def _levelled(self, values: FloatArray, times: FloatArray) -> FloatArray:
        states, distance = fit_states(values, times)
        return values - distance * states

    def _tested(self, values: FloatArray, times: FloatArray) -> tuple[FloatArray, str]:
        tested, remedy = super()._tested(values, times)
        if self.dependence == "independent":
            return tested, remedy
        states, distance = fit_states(values, times)
        levelled = values - distance * states
        noise = levelled - serial_correlation(levelled, times).signal[:, 0]
        if not distance or _DISTINCT_STATES * np.std(noise / distance) >= 1:
            return tested, remedy
        # Whitening would blur distinct states, and they can hide the correlation of the noise.
        whitened, within = super()._tested(levelled, times)
        if "whitened" in remedy:  # the states come in runs
            states, within = parameters.as_generator(self.random_state).permutation(states), remedy
        return (values if within == "independent" else whitened + distance * states), within

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Parameter sets for sktime's checks."""
        return [{"n_resamples": 199}, {"n_resamples": 99, "alpha": 0.5, "statistic": "generalized"}]
