"""The score of a series given that of a covariate (Libiseller and Grimvall, 2002)."""

from typing import Any

import numpy as np

from skchange_graph._stats.rounding import SUM_ROUNDING
from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.kendall.kernels.covariance import FEWEST_OCCASIONS
from skchange_graph.kendall.kernels.record import Record
from skchange_graph.kendall.procedure import Procedure
from skchange_graph.kendall.results import normal_fields
from skchange_graph.kendall.slopes import fit_intercept, fit_slope


def partial_test(record: Record, covariate: FloatArray, procedure: Procedure) -> dict[str, Any]:
    """The test and the line of a record, given the covariate at each of its rows."""
    slope = fit_slope(record)
    own = record.score()
    other = record._replace(values=covariate, censored=None, above=None).score()
    if procedure.correlated:
        covariance = _covariance_of_sums(record, covariate, record.occasions(), procedure)
        (variance, shared), (_, other_variance) = covariance
    else:
        variance = own.variance
        other_variance = other.variance
        shared = _covariance_within_seasons(record, covariate, procedure)
    weight = shared / other_variance if other_variance > 0 else 0.0
    partial_s = own.statistic - weight * other.statistic
    partial_variance = variance - weight * shared
    if partial_variance <= SUM_ROUNDING * variance:  # the covariate has the very ranks of x
        partial_s = partial_variance = 0.0
    fields = normal_fields(
        float(partial_s), partial_variance, procedure.alternative, procedure.alpha, 0
    )
    return fields | {
        "tau": own.tau,
        "slope": slope,
        "intercept": fit_intercept(record, slope),
        "method": procedure.name("correlated" if procedure.correlated else "normal", record),
    }


def _covariance_within_seasons(
    record: Record, covariate: FloatArray, procedure: Procedure
) -> float:
    """The rows of each season are permuted on their own."""
    seasons = record.group_codes
    total = 0.0
    for season in np.unique(seasons):
        part = record.take(seasons == season)
        other = covariate[seasons == season]
        if len(other) >= FEWEST_OCCASIONS:
            total += _covariance_of_sums(part, other, np.arange(len(other)), procedure)[0, 1]
        else:  # both orders of a pair give the same product of the scores
            total += part.score().statistic * Record(other, part.times).score().statistic
    return float(total)


def _covariance_of_sums(
    record: Record, covariate: FloatArray, occasions: IntArray, procedure: Procedure
) -> FloatArray:
    """The covariance of the summed scores of the series and of the covariate."""
    n = len(covariate)
    seasons = np.zeros(n, np.int64)
    if record.groups is not None:
        seasons = np.unique(record.groups, return_inverse=True)[1]
    n_seasons = seasons.max() + 1
    below, above = (
        None if mask is None else np.append(mask, np.zeros(n, bool))
        for mask in (record.censored, record.above)
    )
    groups = np.append(seasons, seasons + n_seasons)
    both = Record(
        np.append(record.values, covariate), np.tile(record.times, 2), below, groups, above
    )
    covariance = procedure.covariance(both, np.tile(occasions, 2))
    return covariance.reshape(2, n_seasons, 2, n_seasons).sum(axis=(1, 3))
