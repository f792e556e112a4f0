"""The detector of trends that are seen through a random switch."""

from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from skchange_graph._input import parameters, resources
from skchange_graph._input.series import Observations
from skchange_graph._pace import check_operations, operations_per_second
from skchange_graph._stats.autoregression import lag_one
from skchange_graph._stats.resampling import resampled_pvalue, resamples_for
from skchange_graph._typing import Alternative, Dependence, FloatArray, IntArray, Seed, TimeUnit
from skchange_graph.kendall.calibrated import CalibratedTest, one_or_two_sided
from skchange_graph.kendall.generalized.combination import combined_test
from skchange_graph.kendall.generalized.levels import Scaled, best_distinct, level_partitions
from skchange_graph.kendall.generalized.permutations import Permutations, dense_ranks
from skchange_graph.kendall.generalized.state_search import Solver, StateSearch
from skchange_graph.kendall.kernels.record import Record
from skchange_graph.kendall.kernels.window_scan import count_windows, window_slices
from skchange_graph.kendall.parameter_docs import with_shared_parameters
from skchange_graph.kendall.results import normal_test
from skchange_graph.kendall.scanning_detector import ScanningDetector

_REFITS = 2  # more change little
# A window with p above 2 level + 0.1 after 99 resamples would not reach the level with more.
_SCREENING_RESAMPLES = 99
_SCREENING_MARGIN = 0.1
# In the operations of ``_pace``: the fixed cost of a search, which also visits every pair, and one
# resample's part in a p-value whose null is cached.
_SEARCH_OPERATIONS = 100_000
_LOOKUP_OPERATIONS = 30


@with_shared_parameters
class GMKTrendDetector(ScanningDetector):
    """Label a series that switches between hidden states by its generalized Mann-Kendall trend.

    Each column, or each window of it, is tested against the null hypothesis of stationary noise
    seen through a random switch. The generalized score is the largest S(A) + S(B) over all splits
    of the rows into halves, where S is Mann-Kendall's score. The report's p-value allows for the
    number of columns and windows, and its ``size`` is Sen's slope once the distances between the
    states are taken out. Censored values are refused; :class:`MannKendallTrendDetector` reads them.

    Parameters
    ----------
    alpha : float, default=0.05
        The chance of any false detection. In a short autocorrelated record it can be twice that.
    {alternative}
    window : int, optional
        Scan windows of this many observations, and find where each trend starts and ends. By
        default the series is tested whole.
    dependence : {"auto", "independent"}, default="auto"
        "auto" takes out a season that the dates or the values show. The calibrated Mann-Kendall
        test must then confirm a trend within the states, of which it finds up to a dozen. The
        report's ``dependence`` says what was done.
    statistic : {"combined", "generalized"}, default="combined"
        That of :func:`switched_trend_test`, or the generalized score alone.
    solver : {"auto", "exact", "milp", "local"}, default="auto"
        Branch and bound, an integer program, or a local search. "auto" is "exact" up to 40
        observations, and else "local". The p-value is valid with each.
    n_resamples : int, default=999
        The least number of permutations; a scan, which tests at a lower level, gets more.
    random_state : int, Generator or None, default=0
        The seed of the permutations.
    {time_unit}
    max_size : int, optional
        The most observations in one test: by default 2,000 for "local", 120 for "exact" and 30 for
        "milp".
    time_limit : float, default=60.0
        Seconds after which "milp" or "exact" gives up the proof for one window, and warns.
    {max_seconds}
    {workers}

    Attributes
    ----------
    {columns_seen}

    See Also
    --------
    switched_trend_test : The default test as a function.
    generalized_mann_kendall : The generalized score, for any number of states.
    MannKendallTrendDetector : The detector for a series that does not switch.

    References
    ----------
    Huang, D., Guerriero, M. and Wang, X. (2015). Detecting trend in randomly switched
    measurements.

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
        alternative: Alternative = "two-sided",
        window: int | None = None,
        dependence: Dependence = "auto",
        statistic: Literal["combined", "generalized"] = "combined",
        solver: Solver = "auto",
        n_resamples: int = 999,
        random_state: Seed = 0,
        time_unit: TimeUnit | None = None,
        max_size: int | None = None,
        time_limit: float = 60.0,
        max_seconds: float = 600,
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
        self.time_limit = time_limit
        self.max_seconds = max_seconds
        self.n_jobs = n_jobs
        self.progress = progress
        super().__init__()

    def _check_params(self) -> None:
        super()._check_params()
        parameters.check_choice("statistic", self.statistic, ("combined", "generalized"))
        parameters.check_choice("solver", self.solver, get_args(Solver))
        parameters.check_number("time_limit", self.time_limit, 0, strict=True, allow_inf=True)
        resources.check_limit(self.max_seconds)
        parameters.check_resolution(self.n_resamples, self.alpha)
        parameters.as_generator(self.random_state)

    def _search(self, n: int) -> StateSearch:
        search = StateSearch(self.alternative, self.solver, time_limit=self.time_limit)
        return search.for_length(n, self.max_size)

    def _detect(self, data: Observations) -> pd.DataFrame:
        lengths = np.count_nonzero(~np.isnan(data.values), axis=0).tolist()
        length = min(self.window or len(data), max(lengths))
        self._search(length)  # refuses a window that is too long
        n_tests = sum(count_windows(n, self.window) for n in lengths if n) or 1
        n_resamples = resamples_for(self.alpha / n_tests, self.n_resamples)
        one_search = _SEARCH_OPERATIONS + length**2
        one_null = n_resamples * one_search
        tests = n_tests * (one_search + n_resamples * _LOOKUP_OPERATIONS)
        remedy = "Use a longer window, fewer rows or columns, or MannKendallTrendDetector"
        check_operations(tests + one_null, self.max_seconds, remedy)
        # Counting the nulls takes time, so it is done only if their number can matter.
        if tests + n_tests * one_null > self.max_seconds * operations_per_second():
            nulls = self._count_searches(data, self.alpha / n_tests) * one_search
            check_operations(tests + nulls, self.max_seconds, remedy)
        return super()._detect(data)

    def _count_searches(self, data: Observations, level: float) -> int:
        """About how many resamples are searched. Windows share them only if their ties are alike.

        A test without states foretells which windows pass the screening.
        """
        screened = set()
        resampled = set()
        for column in range(len(data.columns)):
            values, times, _ = data.observed(column)
            if len(values) < self._min_rows or not np.ptp(times):
                continue
            for part in window_slices(len(values), self.window):
                tied = [np.diff(np.sort(each[part])) == 0 for each in (values, times)]
                pattern = np.packbits(tied).tobytes()
                pvalue = 0.0
                if tied[0].any():
                    screened.add(pattern)
                    pvalue = self._foretold_pvalue(Record(values[part], times[part]))
                if _passes_screening(pvalue, level):
                    resampled.add(pattern)
        n_resamples = resamples_for(level, self.n_resamples)
        return len(screened) * _SCREENING_RESAMPLES + len(resampled) * n_resamples

    def _foretold_pvalue(self, window: Record) -> float:
        if self.dependence == "independent":
            return float(normal_test(*window.score()[:2], self.alternative)[1])
        return float(one_or_two_sided(*CalibratedTest(window).run(), self.alternative))

    def _test(self, values: FloatArray, times: FloatArray, level: float) -> tuple[float, str]:
        n_resamples = resamples_for(level, self.n_resamples)
        # Tied values need a null of their own, so a few resamples screen them first.
        if len(np.unique(values)) < len(values) and n_resamples > _SCREENING_RESAMPLES:
            pvalue, direction = self._resampled_test(values, times, _SCREENING_RESAMPLES)
            if not _passes_screening(pvalue, level):
                return pvalue, direction
        return self._resampled_test(values, times, n_resamples)

    def _resampled_test(
        self, values: FloatArray, times: FloatArray, n_resamples: int
    ) -> tuple[float, str]:
        search = self._search(len(values))
        ranks = dense_ranks(values)
        time_ranks = dense_ranks(times)
        permutations = Permutations.of(
            ranks, time_ranks, n_resamples, self.random_state, self.max_seconds, self.progress
        )
        if self.statistic == "combined":
            combined = combined_test(values, times, [search], permutations)
            return combined.pvalue, combined.direction
        split = search.split(ranks, time_ranks)
        search.warn_if_stopped(split)
        return resampled_pvalue(split.statistic, search.null(permutations)), split.direction

    def _confirming_window(self, tested: Record, confirming: Record, part: slice) -> Record:
        """By the window's own states, if it shows any: a trend that bends is straight within it."""
        window = confirming.take(part)
        if len(window.values) == len(tested.values):
            return window
        offsets = _switching(tested.values[part], window.times)
        return window._replace(values=tested.values[part] - offsets) if offsets.any() else window

    def _levelled(self, values: FloatArray, times: FloatArray) -> FloatArray:
        """The values without the switching, which would drown the trend."""
        return values - _switching(values, times)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Parameter sets for sktime's checks."""
        return [{"n_resamples": 199}, {"n_resamples": 99, "alpha": 0.5, "statistic": "generalized"}]


def _passes_screening(pvalue: float, level: float) -> bool:
    return pvalue <= 2 * level + _SCREENING_MARGIN


def _switching(values: FloatArray, times: FloatArray) -> FloatArray:
    """What its state adds to each value; nothing unless the series clearly switches.

    Autocorrelated noise can pass for states in runs, so the lines must beat one line with AR(1)
    noise, which takes n log(1 - r^2) off its criterion. A staircase is a trend, and is kept.
    """
    series = Scaled.of(values, times)
    partitions = level_partitions(series)
    states, criterion = best_distinct(partitions, series)
    ar1_coef = max(lag_one(series.residuals), 0.0)
    rival = partitions[0].criterion + len(values) * np.log1p(-(ar1_coef**2))
    comes_back = np.count_nonzero(np.diff(states)) > states.max()
    if criterion >= rival or not comes_back:
        return np.zeros(len(values))
    return _heights(values, times, states)[states]


def _heights(values: FloatArray, times: FloatArray, states: IntArray) -> FloatArray:
    """Of each line over the lowest: least squares, refitted for AR(1) noise (Cochrane and Orcutt).

    An error in them would be left in the values as white noise, and hide their autocorrelation.
    """
    scale = float(np.ptp(values))
    target = (values - values.min()) / scale
    elapsed = (times - times[0]) / (np.ptp(times) or 1)
    is_in_upper_state = states[:, None] == np.arange(1, states.max() + 1)
    design = np.column_stack([np.ones(len(times)), elapsed, is_in_upper_state])
    fit = np.linalg.lstsq(design, target)[0]
    for _ in range(_REFITS):
        residuals = target - design @ fit
        ar1_coef = lag_one(residuals - residuals.mean())
        if ar1_coef <= 0:
            break
        fit = np.linalg.lstsq(*(each[1:] - ar1_coef * each[:-1] for each in (design, target)))[0]
    return scale * np.append(0.0, fit[2:])
