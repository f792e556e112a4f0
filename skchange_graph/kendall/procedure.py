"""One choice of Mann-Kendall test, applied to one validated series or to many."""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from scipy.stats import false_discovery_control

from skchange_graph.base import parameters
from skchange_graph.base.exceptions import ApproximationWarning, SkippedSeriesWarning
from skchange_graph.base.results import resampled_pvalue
from skchange_graph.base.typing import FloatArray, Seed
from skchange_graph.kendall.batch import score_rows
from skchange_graph.kendall.corrections import CORRECTIONS, bootstrap_scores, corrected_score
from skchange_graph.kendall.score import exact_upper_tail
from skchange_graph.kendall.sen import sen_line
from skchange_graph.kendall.verdict import directed, from_tail, normal_test, trend_of

MIN_ROWS = 3
_AUTO_EXACT_ROWS = 10
_MAX_EXACT_ROWS = 170  # beyond, 1 / n! underflows
_ALL_PAIRS_ROWS = 2000  # up to here the quadratic kernel beats slope selection
_KERNEL_SERIES = 50  # fewer series are not worth compiling it for


@dataclass(frozen=True)
class Procedure:
    """The options of ``mann_kendall``. Its tests return the fields of the result, in order."""

    alternative: str
    method: str
    correction: str | None
    alpha: float
    lag: int | None
    block_size: int | None
    n_resamples: int
    random_state: Seed
    detection_limit: float | None

    def __post_init__(self) -> None:
        parameters.check_choice("alternative", self.alternative, parameters.ALTERNATIVES)
        parameters.check_choice("method", self.method, ("auto", "exact", "normal", "bootstrap"))
        parameters.check_choice("correction", self.correction, CORRECTIONS)
        parameters.check_probability("alpha", self.alpha)
        parameters.check_integer("n_resamples", self.n_resamples, minimum=0)
        if self.correction and self.method in ("exact", "bootstrap"):
            raise ValueError(f"correction={self.correction!r} needs method='auto' or 'normal'.")
        if self.lag is not None:
            parameters.check_integer("lag", self.lag, minimum=1)
            parameters.check_choice("With lag, correction", self.correction, CORRECTIONS[1:3])
        if self.block_size is not None:
            parameters.check_integer("block_size", self.block_size, minimum=1)
            parameters.check_choice("With block_size, method", self.method, ("bootstrap",))
        if self.detection_limit is not None:
            parameters.check_number("detection_limit", self.detection_limit, 0, strict=True)

    def test_one(self, values: FloatArray, times: FloatArray) -> list[Any]:
        """Test a series without gaps."""
        if self.detection_limit is not None:
            values = _censor(values, times, self.detection_limit)
        slope, intercept = sen_line(values, times)
        s, variance, tau, tied = corrected_score(
            values, times, slope, self.correction, self.lag, self.alpha
        )
        z, pvalue = normal_test(s, variance, self.alternative)
        method, evidence = self._method_for(len(values), tied), directed(s, self.alternative)
        if method == "exact":
            pvalue = from_tail(exact_upper_tail(evidence, len(values)), self.alternative)
        elif method == "bootstrap":
            rng = parameters.as_generator(self.random_state)
            null = bootstrap_scores(values, times, slope, self.block_size, self.n_resamples, rng)
            # Resamples repeat values, which makes a perfect order rarer than its chance of 1 / n!.
            least = from_tail(math.exp(-math.lgamma(len(values) + 1)), self.alternative)
            pvalue = max(resampled_pvalue(evidence, directed(null, self.alternative)), least)
            pvalue = pvalue if len(null) else np.nan
        trend = trend_of(s, pvalue, self.alternative, self.alpha)
        return [s, variance, float(z), float(pvalue), tau, slope, intercept, trend, method]

    def test_many(
        self, rows: FloatArray, times: FloatArray, false_discovery: str | None, n_jobs: int | None
    ) -> list[Any]:
        """Test each row; one that is too short gets NaN."""
        plain = self.method in ("auto", "normal") and not (self.correction or self.detection_limit)
        compiled = plain and len(rows) >= _KERNEL_SERIES and len(times) <= _ALL_PAIRS_ROWS
        test = self._by_kernel if compiled else self._by_loop
        # A shared generator would be drawn from in an order that depends on the threads.
        n_parts = effective_n_jobs(n_jobs) if isinstance(self.random_state, int) else 1
        parts = Parallel(n_jobs=n_jobs, prefer="threads")(
            delayed(test)(part, times) for part in np.array_split(rows, n_parts)
        )
        numbers, methods = (np.concatenate(column) for column in zip(*parts, strict=True))
        s, pvalue = numbers[:, 0], numbers[:, 3]
        if n_skipped := np.count_nonzero(np.isnan(s)):
            message = (
                f"Skipped {n_skipped} of {len(s)} series with under {MIN_ROWS} values, or with "
                "only one time; their results are NaN."
            )
            warnings.warn(message, SkippedSeriesWarning, stacklevel=3)
        if false_discovery and (tested := ~np.isnan(pvalue)).any():
            pvalue[tested] = false_discovery_control(pvalue[tested], method=false_discovery)
            methods[tested] += f", {false_discovery}-adjusted"
        return [*numbers.T, trend_of(s, pvalue, self.alternative, self.alpha), methods]

    def _method_for(self, n: int, tied: bool) -> str:
        if self.method == "exact" and (tied or n > _MAX_EXACT_ROWS):
            raise ValueError(
                f"method='exact' needs at most {_MAX_EXACT_ROWS} observations without ties; x has "
                f"{n}{', with ties' if tied else ''}. Use method='normal'."
            )
        if self.correction or self.method != "auto":
            return self.correction or self.method
        return "exact" if n <= _AUTO_EXACT_ROWS and not tied else "normal"

    def _by_loop(self, rows: FloatArray, times: FloatArray) -> tuple[FloatArray, np.ndarray]:
        numbers, methods = np.full((len(rows), 7), np.nan), np.full(len(rows), "", dtype=object)
        for i, (row, seen) in enumerate(zip(rows, ~np.isnan(rows), strict=True)):
            if seen.sum() >= MIN_ROWS and np.ptp(times[seen]):
                fields = self.test_one(row[seen], times[seen])
                numbers[i], methods[i] = fields[:7], fields[-1]
        return numbers, methods

    def _by_kernel(self, rows: FloatArray, times: FloatArray) -> tuple[FloatArray, np.ndarray]:
        s, variance, tau, slope, intercept, n_untied = score_rows(
            np.ascontiguousarray(rows), times
        ).T
        z, pvalue = normal_test(s, variance, self.alternative)
        exact = (self.method == "auto") & (n_untied > 0) & (n_untied <= _AUTO_EXACT_ROWS)
        cases = np.column_stack([directed(s, self.alternative), n_untied])[exact].astype(int)
        distinct, which = np.unique(cases, axis=0, return_inverse=True)
        tails = np.array([exact_upper_tail(*case) for case in distinct])
        pvalue[exact] = from_tail(tails[which.ravel()], self.alternative)
        methods = np.array(["normal", "exact", ""], dtype=object)[exact + 2 * np.isnan(s)]
        return np.column_stack([s, variance, z, pvalue, tau, slope, intercept]), methods


def _censor(values: FloatArray, times: FloatArray, limit: float) -> FloatArray:
    """Tie the values below the limit, at half of it; warn if that choice sets the slope."""
    below = values < limit
    low, high = (sen_line(np.where(below, stand_in, values), times)[0] for stand_in in (0, limit))
    if low != high:
        message = (
            f"The slope depends on the values below detection_limit: it is {low:.4g} if they are "
            f"0, and {high:.4g} if they are at the limit. The test does not."
        )
        warnings.warn(message, ApproximationWarning, stacklevel=4)
    return np.where(below, limit / 2, values)
