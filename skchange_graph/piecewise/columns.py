"""The scales on which a column may be modelled: plain, as a ratio, a logarithm, or counts.

A season adds to the first, and multiplies the others. Each gives a `Column` for the kernels,
with the terms of the likelihood that they leave out, so that the evidence can choose among them.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import gammaln

from skchange_graph._stats.noise_scale import noise_scale
from skchange_graph._stats.outliers import OUTLIERS
from skchange_graph._stats.rounding import ROUNDING, SUM_ROUNDING
from skchange_graph._typing import FloatArray
from skchange_graph.piecewise.outliers import burst_errors, isolated_errors
from skchange_graph.piecewise.priors import Priors
from skchange_graph.piecewise.readings import Readings, typical_amount

_LEAST_NOISE = math.sqrt(SUM_ROUNDING)  # of a column's deviation; sums of squares resolve no less
_FINEST_COUNT = 0.02  # of a deviation: the unit in which continuous amounts are counted
_LEAST_FACTOR = 0.05  # a fitted season may dip below zero, and a mean cannot
_POISSON = 1e6  # a shape that stands for an infinite one
_BERNOULLI = -1.0


class Counting(NamedTuple):
    """The fields of the kernels' COLUMN record that describe counts."""

    shape: float = 0.0
    step: float = 0.0
    origin: float = 0.0


_GAUSSIAN = Counting()


@dataclass(frozen=True)
class Column:
    """A column without its season, standardised."""

    values: FloatArray  # NaN for outliers too
    exposures: FloatArray
    centre: float
    scale: float  # 0 if nothing varies
    noise: float  # the robust deviation that independent noise would have
    resolution: float
    log_factor: float  # of the evidence: what the kernels leave out
    counting: Counting = _GAUSSIAN


class Linear:
    """The readings as they are, under Gaussian noise."""

    def __init__(self, readings: Readings, priors: Priors) -> None:
        self.readings = readings
        self.priors = priors
        self.values = readings.values  # on the scale on which the season is fitted
        self.seen = ~np.isnan(readings.values)
        self.step = max(readings.resolution, typical_amount(self.values[self.seen]))

    def column(self, pattern: FloatArray, has_bursts: bool) -> Column:
        """The column, given the pattern of a season that was fitted to ``values``."""
        return self._standardised(self.values - pattern, has_bursts, 0.0)

    def in_units(self, values: FloatArray) -> tuple[FloatArray, FloatArray]:
        """From this scale to the caller's units, with the derivative of that map."""
        return self.readings.unit * values, np.full(np.shape(values), self.readings.unit)

    def _standardised(self, values: FloatArray, has_bursts: bool, least_threshold: float) -> Column:
        y = values[self.seen]
        times = self.readings.times[self.seen]
        noise = noise_scale(y, times, rounding=ROUNDING)
        n_sigmas = self.priors.outlier_sigmas
        if has_bursts:
            errors = burst_errors(y, max(noise.outlier_scale / 2, self.step), n_sigmas)
        else:
            errors = isolated_errors(y, times, max(noise.outlier_scale, self.step), n_sigmas)
        is_outlier = errors.sigmas > max(errors.threshold, least_threshold)
        kept = y[~is_outlier]
        centre = kept.mean()
        scale = kept.std()
        exposures = np.ones(len(values))
        if scale <= 10 * ROUNDING or len(y) < 3:
            return Column(np.zeros(len(values)), exposures, centre, 0.0, 0.0, 0.0, np.inf)
        standardised = np.full(len(values), np.nan)
        standardised[self.seen] = np.where(is_outlier, np.nan, (y - centre) / scale)
        deviation = max(noise.low / scale, self.step / scale / 2, _LEAST_NOISE)
        log_factor = errors.log_density(is_outlier)
        log_factor -= len(kept) * math.log(scale)
        return Column(
            standardised, exposures, centre, scale, deviation, self.step / scale, log_factor
        )


class Ratio(Linear):
    """Positive amounts divided by the factor of their season, under Gaussian noise."""

    def column(self, pattern: FloatArray, has_bursts: bool) -> Column:
        """The column, given the pattern of a season that was fitted to ``values``."""
        factors = _factors(pattern, self.values[self.seen].mean())
        column = self._standardised(self.values / factors, has_bursts, 0.0)
        return replace(column, log_factor=column.log_factor - np.log(factors[self.seen]).sum())


class Logarithmic(Linear):
    """The logarithm of amounts, under Gaussian noise. Zeros get the least other amount added."""

    def __init__(self, readings: Readings, priors: Priors) -> None:
        super().__init__(readings, priors)
        amounts = readings.values[self.seen]
        self.offset = 0.0 if amounts.min() > 0 else amounts[amounts > 0].min()
        self.values = np.log(readings.values + self.offset)
        logs = self.values[self.seen]
        self.step = max(readings.resolution / math.exp(logs.mean()), typical_amount(logs))
        self.log_factor = math.log(priors.log_scale) - logs.sum()

    def is_plausible(self) -> bool:
        """Whether steps from row to row are likelier on this scale (Box and Cox, 1964)."""
        # A mean of square roots is little moved by jumps and outliers.
        plain = np.sqrt(np.abs(np.diff(self.readings.values[self.seen]))).mean()
        logged = np.sqrt(np.abs(np.diff(self.values[self.seen]))).mean()
        return logged > 0 and 2 * self.seen.sum() * math.log(plain / logged) + self.log_factor > 0

    def column(self, pattern: FloatArray, has_bursts: bool) -> Column:
        """The column, given the pattern of a season that was fitted to ``values``."""
        column = super().column(pattern, has_bursts)
        return replace(column, log_factor=column.log_factor + self.log_factor)

    def in_units(self, values: FloatArray) -> tuple[FloatArray, FloatArray]:
        """From this scale to the caller's units, with the derivative of that map."""
        amounts = self.readings.unit * np.exp(values)
        return amounts - self.readings.unit * self.offset, amounts


class Counts(Linear):
    """Counts, 0/1 data or skewed amounts, from the extreme that is nearer to the mean.

    They are negative binomial, and a season acts as their exposure. Fine steps give a gamma.
    """

    def is_plausible(self) -> bool:
        """Whether the noise reaches an extreme, which Gaussian noise would ignore."""
        y = self.values[self.seen]
        deviation = np.sqrt(np.mean(np.diff(y) ** 2) / 2)
        return bool(min(y.mean() - y.min(), y.max() - y.mean()) < 2 * deviation)

    def column(self, pattern: FloatArray, has_bursts: bool) -> Column:
        """The column, given the pattern of a season that was fitted to ``values``."""
        # Skewed noise has a long tail by right, so only gross errors are outliers.
        column = self._standardised(self.values - pattern, False, OUTLIERS.gross_sigmas)
        kept = ~np.isnan(column.values)
        y = self.values[kept]
        if not column.scale or not np.ptp(y):
            return column
        step = max(self.readings.resolution, _FINEST_COUNT * y.std())
        is_low = y.min() + y.max() >= 2 * y.mean()
        origin = y.min() if is_low else y.max()
        step = step if is_low else -step
        counts = (y - origin) / step
        exposures = _factors(pattern, y.mean() - origin)
        is_binary = np.ptp(y) < 1.5 * self.readings.resolution
        shape = _BERNOULLI if is_binary else _shape(counts, exposures[kept])
        values = np.full(len(pattern), np.nan)
        values[kept] = (origin + step * counts / exposures[kept] - column.centre) / column.scale
        log_factor = column.log_factor + len(y) * math.log(column.scale / abs(step))
        log_factor += _count_constant(counts, exposures[kept], shape)
        log_factor -= 0 if is_binary else math.log(len(y))  # Schwarz's, for the shape and origin
        counting = Counting(shape, step / column.scale, (origin - column.centre) / column.scale)
        return replace(
            column,
            values=values,
            exposures=exposures,
            resolution=0.0,
            log_factor=log_factor,
            counting=counting,
        )


def _factors(pattern: FloatArray, mean: float) -> FloatArray:
    """The factors by which a season would give a ``mean`` that ``pattern``."""
    return (1 + pattern / mean).clip(_LEAST_FACTOR)


def _shape(counts: FloatArray, exposures: FloatArray) -> float:
    """The r of the variance m + m^2 / r: the likeliest, unless sums of rows vary more than that."""
    # Each of sqrt(n) blocks has its own mean, so that changes do not pass for variance.
    starts = np.arange(0, len(counts), math.isqrt(len(counts)))
    totals = np.add.reduceat(counts, starts)
    spans = np.add.reduceat(exposures, starts)

    def deviance(log_shape: float) -> float:
        shape = math.exp(log_shape)
        with_means = (totals + spans * shape) @ np.log1p(totals / spans / shape)
        return float(with_means) - _count_constant(counts, exposures, shape)

    most = math.log(_shape_of_sums(counts, exposures))
    bounds = (most - math.log(_POISSON), most)
    return math.exp(minimize_scalar(deviance, bounds=bounds, options={"xatol": 0.02}).x)


def _shape_of_sums(counts: FloatArray, exposures: FloatArray) -> float:
    """The shape by the method of moments, from the differences of neighbouring blocks.

    It is that of single rows if they are independent. If wet days come in spells it is less, and a
    test of the mean must allow for that.
    """
    starts = np.arange(0, len(counts), round(len(counts) ** (1 / 3)))
    totals = np.add.reduceat(counts, starts)
    spans = np.add.reduceat(exposures, starts)
    pair_spans = spans[1:] + spans[:-1]
    variances = np.diff(totals / spans) ** 2 * spans[1:] * spans[:-1] / pair_spans
    means = (totals[1:] + totals[:-1]) / pair_spans
    excess = variances - means
    excess[excess.argmax()] = 0  # the largest difference may be a change
    return 1 / max(excess.sum() / np.sum(means**2), 1 / _POISSON)


def _count_constant(counts: FloatArray, exposures: FloatArray, shape: float) -> float:
    """The terms of the counts' log likelihood that no mean enters."""
    if shape == _BERNOULLI:
        return float(counts @ np.log(exposures))
    sizes = shape * exposures
    terms = gammaln(counts + sizes) - gammaln(sizes) - gammaln(counts + 1)
    return float(terms.sum() - counts.sum() * math.log(shape))


def plausible_scales(readings: Readings, priors: Priors) -> list[Linear]:
    """The scales that are worth weighing, the plain one first."""
    scales = [Linear(readings, priors)]
    y = readings.values[~np.isnan(readings.values)]
    if len(y) < 3 or not np.ptp(y):
        return scales
    others: list[Logarithmic | Counts] = [Counts(readings, priors)]
    if y.min() > 0:
        scales.append(Ratio(readings, priors))
    if y.min() >= 0:
        others.append(Logarithmic(readings, priors))
    return scales + [scale for scale in others if scale.is_plausible()]
