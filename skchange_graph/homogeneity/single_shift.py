"""What the tests for one shift in the mean share: resampled p-values, and where the shift lies."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from skchange_graph._input import parameters
from skchange_graph._input.resources import check_duration
from skchange_graph._input.series import as_observations
from skchange_graph._progress import progress_bar
from skchange_graph._results import format_pvalue
from skchange_graph._stats.autocorrelation import ar1_bias
from skchange_graph._stats.resampling import resampled_pvalue
from skchange_graph._typing import BoolArray, FloatArray, IntArray, Seed
from skchange_graph.homogeneity.kernels.ar1_paths import ar1_paths

ShiftCorrection: TypeAlias = Literal["calibrated"] | None
# From the partial sums of centred scores, one row a series, to the statistic of each.
Statistic: TypeAlias = Callable[[FloatArray], FloatArray]

DEFAULT_RESAMPLES = 9999
# Measured seconds for each resampled value, by whether it is calibrated, and whether ranked.
_SECONDS = {(False, False): 4e-8, (False, True): 4e-8, (True, False): 2e-7, (True, True): 6e-7}
_BATCH_VALUES = 2**17  # resampled at once: some hundredths of a second
# Correlation times searched: from a tenth of a step, which is white noise, to ten records, which is
# a random walk. Ten halvings of that range, on a log scale, leave about 1%.
_SHORTEST_CORRELATION, _LONGEST_CORRELATION, _N_BISECTIONS = 0.1, 10.0, 10
_CLEAR_AUTOCORRELATION = -float(ndtri(0.01))  # standard errors: a one-sided test at 1%
_MAX_AR1_COEF = 0.99  # keeps the long-run variance finite


class Location(NamedTuple):
    """The fields that every result gives about the shift, in their order there."""

    change_point: int
    label: Any
    low_position: int
    high_position: int
    low_label: Any
    high_label: Any
    confidence_level: float
    shift: float
    autocorrelated: bool


@dataclass(frozen=True)
class ShiftSeries:
    """A series prepared for a test. Split k - 1 lies between observations k - 1 and k."""

    values: FloatArray
    scores: FloatArray  # standardised values, or twice the centred mid-ranks
    times: FloatArray
    rows: IntArray
    stamps: Any
    ranked: bool
    calibrated: bool

    @classmethod
    def read(cls, x: Any, t: Any, correction: ShiftCorrection, ranked: bool) -> "ShiftSeries":
        parameters.check_choice("correction", correction, (None, "calibrated"))
        data = as_observations(x, t, name="x", univariate=True, min_rows=3)
        values, times, rows = data.observed()
        if ranked:
            scores = 2 * rankdata(values) - len(values) - 1.0
        else:
            scores = _standardized((values - values.min()) / (np.ptp(values) or 1.0))
        return cls(values, scores, times, rows, data.stamps, ranked, correction is not None)

    @property
    def splittable(self) -> BoolArray:
        """No shift lies between two observations made at one time."""
        return np.diff(self.times) > 0

    def partial_sums(self, scores: FloatArray | None = None) -> FloatArray:
        """The sum of the scores before each split, and zero where no shift can lie."""
        scores = self.scores if scores is None else scores
        return np.cumsum(scores[..., :-1], axis=-1) * self.splittable

    def pvalue(
        self, statistic: Statistic, n_resamples: int, random_state: Seed, max_seconds: float
    ) -> float:
        """By permutation; if calibrated, the larger of that and the p-value under AR(1) noise."""
        rng, n = parameters.as_generator(random_state), len(self.scores)
        if not parameters.check_integer("n_resamples", n_resamples, minimum=0):
            return math.nan
        seconds = n * n_resamples * _SECONDS[self.calibrated, self.ranked]
        check_duration(seconds, max_seconds, "Lower n_resamples, average the series over blocks")
        observed = float(statistic(self.partial_sums()))
        if not observed:
            return 1.0
        samplers = [self._permuted, self._autocorrelated][: 1 + self.calibrated]
        nulls, batch = np.empty((len(samplers), n_resamples)), max(_BATCH_VALUES // n, 1)
        with progress_bar(n_resamples, "resample") as bar:
            for start in range(0, n_resamples, batch):
                size = min(batch, n_resamples - start)
                for null, sample in zip(nulls, samplers, strict=True):
                    null[start : start + size] = statistic(self.partial_sums(sample(size, rng)))
                bar.update(size)
        return max(resampled_pvalue(observed, null) for null in nulls)

    def locate(self, evidence: FloatArray, confidence_level: float) -> Location:
        """The split with the most evidence, and a likelihood-ratio interval that includes it.

        Twice the log-likelihood ratio of the best split to the true one has the limiting law
        (1 - exp(-c / 2))^2 (Siegmund 1988, "Confidence sets in change-point problems"). The
        interval spans all splits within its quantile; autocorrelation widens it by the ratio of the
        long-run variance to the variance.
        """
        parameters.check_probability("confidence_level", confidence_level)
        n, best = len(self.scores), int(evidence.argmax())
        before, sums = np.arange(1.0, n), self.partial_sums()
        explained = sums**2 * n / (before * (n - before))
        fitted = int(explained.argmax()) + 1
        residuals = np.concatenate([part - part.mean() for part in np.split(self.scores, [fitted])])
        squares = float(residuals @ residuals)
        noisy = squares > np.finfo(float).eps * (self.scores @ self.scores)
        ar1_coef = float(_lag_one(residuals)) if noisy else 0.0
        ar1_coef += ar1_bias(ar1_coef, n, 3)  # two means and a position
        quantile = -2 * math.log(1 - math.sqrt(confidence_level))
        if self.calibrated and noisy:
            positive = min(max(ar1_coef, 0.0), _MAX_AR1_COEF)
            quantile *= (1 + positive) / (1 - positive)
        within = explained.max() - explained <= quantile * squares / max(n - 3, 1)
        splits = np.append(np.flatnonzero(within & self.splittable), best)
        position, low, high = (int(self.rows[k + 1]) for k in (best, splits.min(), splits.max()))
        centre = np.median if self.ranked else np.mean
        return Location(
            position,
            self.stamps[position],
            low,
            high,
            self.stamps[low],
            self.stamps[high],
            confidence_level,
            float(centre(self.values[best + 1 :]) - centre(self.values[: best + 1])),
            bool(noisy and _lag_one(residuals) * math.sqrt(n) > _CLEAR_AUTOCORRELATION),
        )

    def _permuted(self, size: int, rng: np.random.Generator) -> FloatArray:
        return rng.permuted(np.tile(self.scores, (size, 1)), axis=1)

    def _autocorrelated(self, size: int, rng: np.random.Generator) -> FloatArray:
        """Scores of Gaussian AR(1) series that have the lag-one autocorrelation observed.

        That autocorrelation is nearly sufficient for the unknown coefficient, so conditioning on it
        frees the null distribution of the coefficient. Each draw's coefficient is tuned to match it
        (Lindqvist and Taraldsen 2005, "Monte Carlo conditioning on a sufficient statistic").
        """
        n, target, steps = len(self.scores), _lag_one(self.scores), np.diff(self.times)
        gaps = np.maximum(steps / np.median(steps[steps > 0]), 1.0)
        innovations, ordered = rng.standard_normal((size, n)), np.sort(self.scores)
        low, high = math.log(_SHORTEST_CORRELATION), math.log(_LONGEST_CORRELATION * gaps.sum())
        log_times = np.full(size, (low + high) / 2)
        for halving in range(_N_BISECTIONS):
            paths = ar1_paths(innovations, gaps, np.exp(log_times))
            if self.ranked:  # the observed ranks with their ties, in the order of the path
                np.put_along_axis(paths, paths.argsort(axis=1), ordered, axis=1)
            else:
                paths -= paths.mean(axis=1, keepdims=True)
            log_times += np.sign(target - _lag_one(paths)) * (high - low) / 2 ** (halving + 2)
        return paths if self.ranked else _standardized(paths)


def describe(result: Any, name: str, symbol: str) -> str:
    """The sentence that a result prints."""
    if not result.statistic:
        return f"{name}: no change ({symbol} = 0, p = 1)."
    sentence = (
        f"{name}: the likeliest change is at {result.label} ({symbol} = "
        f"{result.statistic:{'d' if isinstance(result.statistic, int) else '.4g'}}, "
        f"{result.method} p = {format_pvalue(result.pvalue)})"
    )
    if result.low_position is not None:
        sentence += (
            f"; its {100 * result.confidence_level:g}% interval is {result.low_label} to "
            f"{result.high_label}, and the shift is {result.shift:.4g}"
        )
    if result.autocorrelated and result.method != "calibrated":
        sentence += (
            ". The residuals are autocorrelated, so p is too small and the interval too short; "
            "use correction='calibrated'"
        )
    return f"{sentence}."


def _standardized(values: FloatArray) -> FloatArray:
    deviation = values.std(axis=-1, ddof=1, keepdims=True)
    return (values - values.mean(axis=-1, keepdims=True)) / np.where(deviation > 0, deviation, 1.0)


def _lag_one(centred: FloatArray) -> FloatArray:
    """One less half of von Neumann's ratio: the lag-one autocorrelation, with half of each end."""
    products = np.vecdot(centred[..., 1:], centred[..., :-1])
    ends = (centred[..., 0] ** 2 + centred[..., -1] ** 2) / 2
    return (products + ends) / np.vecdot(centred, centred)
