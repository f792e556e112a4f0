"""One choice of Mann-Kendall test, applied to one validated series or to many."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtri

from skchange_graph._input import parameters
from skchange_graph._stats.resampling import resampled_pvalue
from skchange_graph._typing import BoolArray, FloatArray, Seed
from skchange_graph.kendall import corrections
from skchange_graph.kendall.calibrated import calibrated_test, calibrated_tests, one_or_two_sided
from skchange_graph.kendall.inputs import each_record, spans_two_times
from skchange_graph.kendall.kernels import cost
from skchange_graph.kendall.kernels.all_pairs import score_rows
from skchange_graph.kendall.kernels.record import Record
from skchange_graph.kendall.kernels.score import exact_upper_tail
from skchange_graph.kendall.results import directed, from_tail, normal_test, trend_of
from skchange_graph.kendall.slopes import fit_intercept, fit_slope

FIELDS: dict[str, Any] = {
    **dict.fromkeys(("statistic", "variance", "z", "pvalue", "tau", "slope", "intercept"), float),
    **{"trend": object, "method": object, "direction_confidence": float, "n_censored": float},
}
_AUTO_EXACT_ROWS = 10  # Kendall's advice: from here on the normal approximation will do
_MAX_EXACT_ROWS = 170  # beyond, 1 / n! underflows
_ALL_PAIRS_ROWS = 2000  # up to here the quadratic kernel beats slope selection
_KERNEL_SERIES = 50  # fewer series are not worth compiling it for
_CLEAR_DEVIATE = 2.33  # an autocorrelation is clear if significant at 0.01
_LEAST_AUTOCORRELATION = 0.1  # and large enough to raise a significance level of 0.05 by half


@dataclass(frozen=True)
class Procedure:
    """The options of ``mann_kendall``. Its tests return the fields of the result."""

    alternative: str = "two-sided"
    method: str = "auto"
    correction: str | None = None
    alpha: float = 0.05
    lag: int | None = None
    block_size: int | None = None
    n_resamples: int = 999
    random_state: Seed = 0

    def __post_init__(self) -> None:
        parameters.check_choice("alternative", self.alternative, parameters.ALTERNATIVES)
        parameters.check_choice("method", self.method, ("auto", "exact", "normal", "bootstrap"))
        parameters.check_choice("correction", self.correction, corrections.CORRECTIONS)
        parameters.check_probability("alpha", self.alpha)
        parameters.check_integer("n_resamples", self.n_resamples, minimum=0)
        if self.correction and self.method in ("exact", "bootstrap"):
            raise ValueError(f"correction={self.correction!r} needs method='auto' or 'normal'.")
        if self.lag is not None:
            parameters.check_integer("lag", self.lag, minimum=1)
            parameters.check_choice("With lag, correction", self.correction, corrections.WITH_LAG)
        if self.block_size is not None:
            parameters.check_integer("block_size", self.block_size, minimum=1)
            parameters.check_choice("With block_size, method", self.method, ("bootstrap",))

    def test_one(self, record: Record) -> dict[str, Any]:
        """Test a series without gaps, and fit its line."""
        slope = fit_slope(record)
        line = {"slope": slope, "intercept": fit_intercept(record, slope)}
        return self.significance(record, slope) | line

    def significance(self, record: Record, slope: float | None = None) -> dict[str, Any]:
        """The test alone. Some methods detrend, and use the ``slope`` if it is known."""
        n = len(record.values)
        tested = record
        tested_slope = 0.0
        hurst = None
        published = self.correction not in (None, "calibrated")
        if published or self.method == "bootstrap":
            tested = Record(corrections.tie_non_detects(record), record.times)
            unknown = slope is None or record.censored is not None
            tested_slope = fit_slope(tested) if unknown else slope or 0.0
        if self.correction and published:
            (s, variance, tau, tied), hurst = corrections.corrected_score(
                tested.values, tested.times, tested_slope, self.correction, self.lag, self.alpha
            )
        else:
            s, variance, tau, tied = tested.score()
        method = self._method_for(n, tied)
        z = normal_test(s, variance, self.alternative)[0]
        pvalue_for: Callable[[str], Any]
        if method == "calibrated":
            direction, two_sided = calibrated_test(record.rank_scores(), record.times)
            z = 0.0 - direction * ndtri(two_sided / 2)
            pvalue_for = partial(one_or_two_sided, direction, two_sided)
        elif method == "exact":
            pvalue_for = partial(_exact_pvalue, s, n)
        elif method == "bootstrap":
            rng = parameters.as_generator(self.random_state)
            null = corrections.bootstrap_scores(
                tested.values, tested.times, tested_slope, self.block_size, self.n_resamples, rng
            )
            pvalue_for = partial(_bootstrap_pvalue, s, n, null)
        else:
            pvalue_for = partial(_normal_pvalue, s, variance)
        pvalue, confidence = map(float, self._pvalue_and_confidence(pvalue_for))
        trend = trend_of(z or s, pvalue, self.alternative, self.alpha)
        score = {"statistic": s, "variance": variance, "tau": tau, "n_censored": record.n_censored}
        test = {"z": float(z), "pvalue": pvalue, "direction_confidence": confidence}
        return score | test | {"trend": trend, "method": method, "hurst": hurst}

    def clear_autocorrelation(self, record: Record) -> float | None:
        """The autocorrelation of the residuals, if it clearly breaks what the test assumed."""
        if self.correction or self.method == "bootstrap":
            return None
        coef = corrections.residual_autocorrelation(record)
        n = len(record.values)
        # Fitting a line lowers the estimate for independent values by 2 / n.
        least = max(_CLEAR_DEVIATE / math.sqrt(n) - 2 / n, _LEAST_AUTOCORRELATION)
        return coef if coef > least else None

    def test_many(
        self, times: FloatArray, n_series: int, rows: FloatArray, flags: BoolArray | None
    ) -> list[np.ndarray]:
        """Test some of ``n_series`` series, given as rows; one that is too short gets NaN."""
        one_by_one = partial(each_record, self._test_observed, spans_two_times, FIELDS, times)
        if not self._is_compiled(len(times), n_series):
            return one_by_one(rows, flags)
        results = self._by_kernel(np.ascontiguousarray(rows), times)
        if flags is not None:
            chosen = flags.any(axis=1)
            for result, part in zip(results, one_by_one(rows[chosen], flags[chosen]), strict=True):
                result[chosen] = part
        return results

    def operations_each(self, n_rows: int, n_series: int, censored: bool) -> int:
        """The work on one series."""
        if self._is_compiled(n_rows, n_series) and not censored:
            return n_rows**2 * (3 if self.correction else 1)
        passes = cost.SEARCH_PASSES if censored else cost.SELECTION_PASSES
        if self.method == "bootstrap":
            passes += self.n_resamples
        operations = passes * cost.pass_operations(n_rows)
        if self.correction == "long_memory":
            operations += cost.LONG_MEMORY_PASSES * cost.pass_operations(0)
        return operations

    def _is_compiled(self, n_rows: int, n_series: int) -> bool:
        plain = self.method in ("auto", "normal") and self.correction in (None, "calibrated")
        return plain and n_series >= _KERNEL_SERIES and 0 < n_rows <= _ALL_PAIRS_ROWS

    def _test_observed(self, series: Record) -> dict[str, Any]:
        return self.test_one(series.observed())

    def _method_for(self, n: int, tied: bool) -> str:
        if self.method == "exact" and (tied or n > _MAX_EXACT_ROWS):
            raise ValueError(
                f"method='exact' needs at most {_MAX_EXACT_ROWS} observations without ties; x has "
                f"{n}{', with ties or non-detects' if tied else ''}. Use method='normal'."
            )
        if self.correction or self.method != "auto":
            return self.correction or self.method
        return "exact" if n <= _AUTO_EXACT_ROWS and not tied else "normal"

    def _pvalue_and_confidence(self, pvalue_for: Callable[[str], Any]) -> tuple[Any, Any]:
        pvalue = pvalue_for(self.alternative)
        two_sided = pvalue if self.alternative == "two-sided" else pvalue_for("two-sided")
        return pvalue, 1 - two_sided / 2

    def _by_kernel(self, rows: FloatArray, times: FloatArray) -> list[np.ndarray]:
        s, variance, tau, slope, intercept, n_untied = score_rows(rows, times).T
        exact = (self.method == "auto") & (n_untied > 0) & (n_untied <= _AUTO_EXACT_ROWS)
        methods = np.array(
            [self.correction or "normal", self.correction or "exact", ""], dtype=object
        )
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
                cases = np.column_stack([s, n_untied])[exact].astype(int)
                distinct, which = np.unique(cases, axis=0, return_inverse=True)
                found = [_exact_pvalue(score, n, alternative) for score, n in distinct.tolist()]
                pvalue[exact] = np.array(found)[which.ravel()]
            return pvalue

        pvalue, confidence = self._pvalue_and_confidence(pvalue_for)
        trend = trend_of(np.where(z, z, s), pvalue, self.alternative, self.alpha)
        method = methods[np.where(np.isnan(s), 2, exact)]
        return [
            s,
            variance,
            z,
            pvalue,
            tau,
            slope,
            intercept,
            trend,
            method,
            confidence,
            0 * abs(s),
        ]


def _normal_pvalue(s: Any, variance: Any, alternative: str) -> Any:
    return normal_test(s, variance, alternative)[1]


def _exact_pvalue(s: int, n: int, alternative: str) -> float:
    return from_tail(exact_upper_tail(directed(s, alternative), n), alternative)


def _bootstrap_pvalue(s: int, n: int, null: Any, alternative: str) -> float:
    if not len(null):
        return math.nan
    # Resamples repeat values, which makes a perfect order rarer than its chance of 1 / n!.
    least = from_tail(math.exp(-math.lgamma(n + 1)), alternative)
    return max(resampled_pvalue(directed(s, alternative), directed(null, alternative)), least)
