"""The one Mann-Kendall procedure, for a record with any groups or none.

The plain, seasonal, regional and stratified tests differ only in their groups. Each method
returns fields of a result.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from skchange_graph._input import parameters, resources
from skchange_graph._input.series import Observations, TooFewValuesError
from skchange_graph._pace import check_operations
from skchange_graph._stats.dependence import least_clear_autocorrelation
from skchange_graph._stats.resampling import resampled_pvalue
from skchange_graph._typing import FloatArray, IntArray, Seed
from skchange_graph.kendall import corrections
from skchange_graph.kendall.calibrated import CalibratedTest, calibrated_tests, one_or_two_sided
from skchange_graph.kendall.diagnostics import diagnose
from skchange_graph.kendall.grouping import Layout, in_season
from skchange_graph.kendall.groups import heterogeneity
from skchange_graph.kendall.kernels import cost
from skchange_graph.kendall.kernels.all_pairs import score_rows
from skchange_graph.kendall.kernels.covariance import (
    FEWEST_OCCASIONS,
    covariance_operations,
    score_covariance,
)
from skchange_graph.kendall.kernels.record import Record
from skchange_graph.kendall.kernels.score import exact_upper_tail
from skchange_graph.kendall.results import directed, from_tail, normal_test, trend_of
from skchange_graph.kendall.slopes import (
    Limits,
    calibrated_limits,
    fit_intercept,
    fit_slope,
    slope_limits,
)

_AUTO_EXACT_ROWS = 10  # Kendall's advice: from here on the normal approximation will do
_MAX_EXACT_ROWS = 170  # beyond, 1 / n! underflows
_ALL_PAIRS_ROWS = 2000  # up to here the quadratic kernel beats slope selection
_KERNEL_SERIES = 50  # fewer series are not worth compiling it for


class _Outcome(NamedTuple):
    """The fields of a test, and what its slope's limits and its groups' comparison reuse."""

    fields: dict[str, Any]
    inflation: float  # of the plain variance of the score
    covariance: FloatArray | None


@dataclass(frozen=True)
class Procedure:
    """The options that say how the p-value is found. ``kind`` names the groups, if any."""

    alternative: str = "two-sided"
    method: str = "auto"
    correction: str | None = None
    alpha: float = 0.05
    lag: int | None = None
    block_size: int | None = None
    n_resamples: int = 999
    random_state: Seed = 0
    correlated: bool = False
    kind: str = ""
    max_seconds: float = math.inf

    def __post_init__(self) -> None:
        parameters.check_choice("alternative", self.alternative, parameters.ALTERNATIVES)
        parameters.check_choice("method", self.method, ("auto", "exact", "normal", "bootstrap"))
        parameters.check_choice("correction", self.correction, corrections.CORRECTIONS)
        parameters.check_probability("alpha", self.alpha)
        parameters.check_integer("n_resamples", self.n_resamples, minimum=0)
        parameters.check_flag("correlated", self.correlated)
        resources.check_limit(self.max_seconds)
        if self.correction and self.method in ("exact", "bootstrap"):
            raise ValueError(f"correction={self.correction!r} needs method='auto' or 'normal'.")
        if self.correlated and (self._is_published or self.method == "exact"):
            raise ValueError(
                f"correlated=True cannot be combined with {self.correction or self.method!r}. Use "
                "correction='calibrated', which allows for correlation between groups and in time."
            )
        if self.lag is not None:
            parameters.check_integer("lag", self.lag, minimum=1)
            parameters.check_choice("With lag, correction", self.correction, corrections.WITH_LAG)
        if self.block_size is not None:
            parameters.check_integer("block_size", self.block_size, minimum=1)
            parameters.check_choice("With block_size, method", self.method, ("bootstrap",))

    @property
    def is_calibrated(self) -> bool:
        """Whether the test allows for persistence, a season of the dates and correlated groups."""
        return self.correction == "calibrated"

    @property
    def _is_published(self) -> bool:
        return self.correction not in (None, "calibrated")

    @property
    def _allows_for_memory(self) -> bool:
        return self.correction is not None or self.method == "bootstrap"

    def prepared(
        self, layout: Layout, series: Observations, as_sites: bool = False
    ) -> tuple[Record, dict[str, Any]]:
        """The record to test, and the fields that describe it and what contradicts the test."""
        record, rows = layout.record(series, as_sites)
        fields: dict[str, Any] = record.censored_counts()
        fields |= {"time_unit": layout.time_unit, "period": layout.period}
        fields |= {"residual_autocorrelation": None, "group_correlation": None}
        if self.is_calibrated and (season := layout.season_to_allow_for(record, rows)):
            record = in_season(record, season)
            fields["period"] = season.name
        if not self._allows_for_memory:
            fields |= diagnose(record, self.correlated)
        if not self.is_calibrated:
            search = fields["residual_autocorrelation"] is not None
            fields["overlooked_period"] = layout.overlooked_period(record, rows, search)
        return record, {"overlooked_period": None} | fields

    def test(self, record: Record) -> dict[str, Any]:
        """The test alone."""
        return self._test(record, None).fields

    def test_and_line(self, record: Record) -> dict[str, Any]:
        """The test, and Sen's line without its limits."""
        slope = fit_slope(record)
        line = {"slope": slope, "intercept": fit_intercept(record, slope)}
        return self._test(record, slope).fields | line

    def line(self, record: Record, limits: Limits) -> dict[str, Any]:
        """Sen's line, and the limits that invert the test."""
        slope = fit_slope(record)
        inflation = self._test(record, slope).inflation if self.correlated else 1.0
        return self._line(record, slope, limits, inflation)

    def analyse_groups(self, record: Record) -> dict[str, Any]:
        """The test, the line with limits at the level of the test, and whether the groups agree."""
        slope = fit_slope(record)
        fields, inflation, covariance = self._test(record, slope)
        fields |= self._line(record, slope, Limits(1 - self.alpha, self.alternative), inflation)
        if covariance is None and self._allows_for_memory:
            if (occasions := record.occasions()).max() + 1 < FEWEST_OCCASIONS:
                return fields | dict.fromkeys(heterogeneity(record, None), math.nan)
            covariance = self.covariance(record, occasions)
        return fields | heterogeneity(record, covariance)

    def _line(
        self, record: Record, slope: float, limits: Limits, inflation: float
    ) -> dict[str, Any]:
        if self.is_calibrated:
            low, high = calibrated_limits(CalibratedTest(record), slope, limits)
        else:
            low, high = slope_limits(record, slope, limits, inflation)
        intercept = fit_intercept(record, slope)
        return {"slope": slope, "intercept": intercept, "low_slope": low, "high_slope": high}

    def _test(self, record: Record, slope: float | None) -> _Outcome:
        """Some methods detrend, and use the ``slope`` if it is known."""
        tested = record
        if self._is_published or self.method == "bootstrap":
            tested = corrections.with_stand_ins(record)
            slope = fit_slope(tested) if slope is None or record.is_censored else slope
        plain = tested.score()
        s, variance, tau, tied = plain
        method = self._method_for(record, tied)
        hurst = covariance = None
        if self._is_published:
            (s, variance, tau, _), hurst = corrections.corrected_score(
                tested, slope or 0.0, method, self.lag, self.alpha
            )
        elif method == "correlated":
            covariance = self.covariance(record, record.occasions())
            variance = max(float(covariance.sum()), 0.0)
        # Hirsch and Slack's test has no continuity correction.
        continuity = int(covariance is None)
        z = normal_test(s, variance, self.alternative, continuity)[0]
        inflation = variance / (plain.variance or 1.0)
        pvalue_for: Callable[[str], Any]
        if method == "calibrated":
            direction, two_sided = CalibratedTest(record).run()
            z = 0.0 - direction * ndtri(two_sided / 2)
            pvalue_for = partial(one_or_two_sided, direction, two_sided)
        elif method == "exact":
            pvalue_for = partial(_exact_pvalue, s, _group_sizes(record))
        elif method == "bootstrap":
            rng = parameters.as_generator(self.random_state)
            null = corrections.bootstrap_scores(
                tested, slope or 0.0, self.block_size, self.n_resamples, rng
            )
            pvalue_for = partial(_bootstrap_pvalue, s, _group_sizes(record), null)
            inflation = np.mean(null**2.0) / (variance or 1.0) if len(null) else math.nan
        else:
            pvalue_for = partial(_normal_pvalue, s, variance, continuity=continuity)
        if method.endswith("prewhiten"):  # the test is of another series than the slope
            inflation = math.nan
        pvalue, confidence = map(float, self._pvalue_and_confidence(pvalue_for))
        fields: dict[str, Any] = {"statistic": s, "variance": variance, "tau": tau, "hurst": hurst}
        fields |= {"z": float(z), "pvalue": pvalue, "direction_confidence": confidence}
        fields["trend"] = trend_of(z or s, pvalue, self.alternative, self.alpha)
        fields["method"] = self.name(method, record)
        return _Outcome(fields, float(inflation), covariance)

    def covariance(self, record: Record, occasions: IntArray) -> FloatArray:
        """The covariance of the groups' scores, unless that would take too long."""
        if (n := occasions.max() + 1) < FEWEST_OCCASIONS:
            raise TooFewValuesError(
                f"Estimating the correlation needs at least {FEWEST_OCCASIONS} rows or cycles; "
                f"got {n}."
            )
        operations = covariance_operations(record, occasions)
        check_operations(operations, self.max_seconds, "Pass fewer rows or columns")
        return score_covariance(record, occasions)

    def name(self, method: str, record: Record) -> str:
        """What the result calls the test, as in "calibrated seasonal"."""
        is_seasonal = record.seasons is not None and self.kind != "seasonal"
        kind = f"{'seasonal' * is_seasonal} {self.kind}".strip()
        return kind if kind and method == "normal" else f"{method} {kind}".strip()

    def operations_each(self, n_rows: int, n_series: int, censored: bool) -> int:
        """The work on one series. With groups it takes in their limits and their table."""
        if self.is_compiled(n_rows, n_series) and not censored:
            return n_rows**2 * (3 if self.correction else 1)
        passes = cost.SEARCH_PASSES if censored else cost.SELECTION_PASSES
        if self.kind:
            passes = 3 * passes + cost.SEARCH_PASSES * self.is_calibrated
        if self.method == "bootstrap":
            passes += self.n_resamples
        operations = passes * cost.pass_operations(n_rows)
        if self.correction == "long_memory":
            operations += cost.LONG_MEMORY_PASSES * cost.pass_operations(0)
        return operations

    def is_compiled(self, n_rows: int, n_series: int) -> bool:
        """Whether ``test_rows`` is the quicker way to test series without groups."""
        plain = self.method in ("auto", "normal") and not (self._is_published or self.kind)
        return plain and n_series >= _KERNEL_SERIES and 0 < n_rows <= _ALL_PAIRS_ROWS

    def test_rows(self, rows: FloatArray, times: FloatArray) -> dict[str, np.ndarray]:
        """The test and line of uncensored series, given as rows; one that is too short gets NaN."""
        s, variance, tau, slope, intercept, n, is_untied, coef = score_rows(rows, times).T
        exact = (self.method == "auto") & (is_untied == 1) & (n <= _AUTO_EXACT_ROWS)
        methods = [self.correction or "normal", self.correction or "exact", ""]
        if self.correction:
            direction, two_sided = calibrated_tests(rows, times)
            direction[np.isnan(s)] = two_sided[np.isnan(s)] = np.nan
            z = 0.0 - direction * ndtri(two_sided / 2)
        else:
            z = normal_test(s, variance, self.alternative)[0]

        def pvalue_for(alternative: str) -> FloatArray:
            if self.correction:
                return one_or_two_sided(direction, two_sided, alternative) + 0 * s
            pvalue = _normal_pvalue(s, variance, alternative)
            if exact.any():
                cases = np.column_stack([s, n])[exact].astype(int)
                distinct, which = np.unique(cases, axis=0, return_inverse=True)
                found = [_exact_pvalue(score, [k], alternative) for score, k in distinct.tolist()]
                pvalue[exact] = np.array(found)[which.ravel()]
            return pvalue

        pvalue, confidence = self._pvalue_and_confidence(pvalue_for)
        is_clear = (coef > least_clear_autocorrelation(n)) & (self.correction is None)
        fields = {"statistic": s, "variance": variance, "tau": tau}
        fields |= {"z": z, "pvalue": pvalue, "direction_confidence": confidence}
        fields |= {"slope": slope, "intercept": intercept}
        for count in ("n_censored", "n_above"):
            fields[count] = np.where(np.isnan(s), np.nan, 0.0)
        fields["trend"] = trend_of(np.where(z, z, s), pvalue, self.alternative, self.alpha)
        fields["method"] = np.array(methods, dtype=object)[np.where(np.isnan(s), 2, exact)]
        fields["residual_autocorrelation"] = np.where(is_clear, coef, np.nan)
        return fields

    def _method_for(self, record: Record, tied: bool) -> str:
        n = len(record.values)
        if self.method == "exact" and (tied or n > _MAX_EXACT_ROWS):
            raise ValueError(
                f"method='exact' needs at most {_MAX_EXACT_ROWS} observations without ties; x has "
                f"{n}{', with ties or non-detects' if tied else ''}. Use method='normal'."
            )
        if self.correction or self.method in ("exact", "bootstrap"):
            return self.correction or self.method
        if self.correlated:
            return "correlated"
        is_short = record.groups is None and n <= _AUTO_EXACT_ROWS
        return "exact" if self.method == "auto" and is_short and not tied else "normal"

    def _pvalue_and_confidence(self, pvalue_for: Callable[[str], Any]) -> tuple[Any, Any]:
        pvalue = pvalue_for(self.alternative)
        two_sided = pvalue if self.alternative == "two-sided" else pvalue_for("two-sided")
        return pvalue, 1 - two_sided / 2


def _group_sizes(record: Record) -> list[int]:
    return [len(record.values)] if record.groups is None else np.bincount(record.groups).tolist()


def _normal_pvalue(s: Any, variance: Any, alternative: str, continuity: int = 1) -> Any:
    return normal_test(s, variance, alternative, continuity)[1]


def _exact_pvalue(s: int, sizes: list[int], alternative: str) -> float:
    return from_tail(exact_upper_tail(directed(s, alternative), *sizes), alternative)


def _bootstrap_pvalue(s: int, sizes: list[int], null: Any, alternative: str) -> float:
    if not len(null):
        return math.nan
    # Resamples repeat values, which makes a perfect order rarer than its chance of 1 / n!.
    least = from_tail(math.exp(-math.lgamma(max(sizes) + 1)), alternative)
    return max(resampled_pvalue(directed(s, alternative), directed(null, alternative)), least)
