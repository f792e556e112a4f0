"""The effect of a covariate, such as flow, fitted beside the seasons and the trend.

A curve fitted alone takes up part of the trend and of the season, if the covariate has either. So
all three enter one regression, as in the rating curves of Cohn and others (1992).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc, log_ndtr, ndtri
from scipy.stats import rankdata

from skchange_graph._stats.rounding import SUM_ROUNDING, rounding_error
from skchange_graph._typing import FloatArray
from skchange_graph.kendall.kernels.record import Record


@dataclass(frozen=True)
class CovariateSettings:
    """The numbers that decide the adjustment; all are chosen."""

    most_degree: int = 3  # of the polynomial; enough for a dilution curve that levels off
    rows_a_degree: int = 10
    outlier_deviations: float = 3.0  # a residual counts as this at most
    most_iterations: int = 30
    tolerance: float = 1e-3  # in deviations of the noise
    # An effect that is only noise would still break ties, in the order of the covariate's trend.
    significance: float = 0.05


COVARIATE = CovariateSettings()


class Adjustment(NamedTuple):
    """The record at a typical value of the covariate."""

    record: Record
    has_effect: bool  # if not, the values are as they were
    inflation: float  # of the variance of the slope, since the covariate may trend too


def adjust_for_covariate(record: Record, covariate: FloatArray) -> Adjustment:
    """Positive values are adjusted by a factor, and others by a term; so are the limits."""
    is_positive = record.values.min() > 0
    y = np.log(record.values) if is_positive else record.values
    powers = _powers(covariate)
    times = record.less_group_means(record.exact_times)
    times = times / (np.abs(times).max() or 1.0)
    curve = np.column_stack([record.less_group_means(column) for column in powers.T])
    unexplained = times - curve @ np.linalg.lstsq(curve, times)[0]
    inflation = float(times @ times) / max(float(unexplained @ unexplained), SUM_ROUNDING)

    design = np.column_stack([curve, times])
    n_groups = 1 if record.groups is None else len(np.unique(record.groups))
    df = len(y) - n_groups - design.shape[1]
    if df < 1 or np.ptp(y) <= rounding_error(y):
        return Adjustment(record, False, inflation)
    completed = record.less_group_means(_completed(record, y, design))
    coefs = np.linalg.lstsq(design, completed)[0]
    with_curve = np.sum((completed - design @ coefs) ** 2)
    without = completed @ completed - (completed @ times) ** 2 / (times @ times)
    gain = (without - with_curve) / max(with_curve, SUM_ROUNDING * (completed @ completed))
    if not fdtrc(curve.shape[1], df, gain * df / curve.shape[1]) <= COVARIATE.significance:
        return Adjustment(record, False, inflation)
    effect = powers @ coefs[:-1]
    effect -= np.median(effect)
    values = record.values * np.exp(-effect) if is_positive else record.values - effect
    return Adjustment(record._replace(values=values), True, inflation)


def _powers(covariate: FloatArray) -> FloatArray:
    """(row, degree): the powers of the standardised logarithm of the covariate.

    If any value is negative, as a flow is under backwater, normal scores stand in for it. On the
    plain scale a few floods, or one wild value, would decide the curve.
    """
    if covariate.min() >= 0 and covariate.any():
        covariate = np.log(np.maximum(covariate, covariate[covariate > 0].min() / 2))
    else:
        covariate = ndtri((rankdata(covariate) - 0.5) / len(covariate))
    standardised = np.zeros(len(covariate))
    if np.ptp(covariate):
        standardised = (covariate - covariate.mean()) / covariate.std()
    degree = np.clip(len(covariate) // COVARIATE.rows_a_degree, 1, COVARIATE.most_degree)
    return standardised[:, None] ** np.arange(1, degree + 1)


def _completed(record: Record, y: FloatArray, design: FloatArray) -> FloatArray:
    """The values, with outliers drawn in and each bound replaced by the mean beyond it.

    That is the EM algorithm for a censored normal regression (Aitkin, 1981).
    """
    sides = np.zeros(len(y))
    for sign, mask in ((-1, record.censored), (1, record.above)):
        if mask is not None:
            sides[mask] = sign
    solver = np.linalg.pinv(design)
    completed = y
    hidden_variance = 0.0
    for _ in range(COVARIATE.most_iterations):
        centred = record.less_group_means(completed)
        residuals = centred - design @ (solver @ centred)
        deviation = np.sqrt(np.mean(residuals**2) + hidden_variance)
        if deviation <= rounding_error(y):
            break
        fitted = completed - residuals
        z = np.clip(
            (y - fitted) / deviation, -COVARIATE.outlier_deviations, COVARIATE.outlier_deviations
        )
        # The mean and the variance of a normal deviate that is known to exceed ``bound``.
        bound = sides * z
        beyond = np.exp(-(bound**2) / 2 - log_ndtr(-bound)) / np.sqrt(2 * np.pi)
        hidden_variance = deviation**2 * np.mean(abs(sides) * (1 + bound * beyond - beyond**2))
        previous = completed
        completed = fitted + deviation * np.where(sides, sides * beyond, z)
        if np.abs(completed - previous).max() <= COVARIATE.tolerance * deviation:
            break
    return completed
