"""The score of a series given that of a covariate (Libiseller and Grimvall, 2002)."""

from typing import Any

import numpy as np

from skchange_graph._stats.rounding import SUM_ROUNDING
from skchange_graph._typing import FloatArray
from skchange_graph.kendall.combination import Combination, Table, median_table, pooled_tau
from skchange_graph.kendall.kernels.record import Record
from skchange_graph.kendall.results import normal_fields
from skchange_graph.kendall.seasons import Seasons
from skchange_graph.kendall.slopes import fit_intercept, fit_slope


def partial_test(
    series: Record, covariate: FloatArray, calendar: Seasons | None, combination: Combination
) -> dict[str, Any]:
    """The fields of the result; ``series`` has a gap wherever the covariate has one."""
    explaining = Record(np.where(np.isnan(series.values), np.nan, covariate), series.times)
    if calendar is None:
        record = series.observed()
        elapsed = None
        slope = fit_slope(record)
        own, other = (_as_column(each) for each in (record, explaining.observed()))
    else:
        record, elapsed = calendar.assign(series)
        slope = fit_slope(record)
        own = median_table(record)
        other = median_table(calendar.assign(explaining)[0])
    parts, other_parts = (list(table.record().parts().values()) for table in (own, other))
    s, other_s = (sum(part.score().statistic for part in each) for each in (parts, other_parts))
    (variance, shared), (_, other_variance) = _covariance_of_sums(own, other, combination)
    weight = shared / other_variance if other_variance > 0 else 0.0
    partial_s = s - weight * other_s
    partial_variance = variance - weight * shared
    if partial_variance <= SUM_ROUNDING * variance:  # the covariate has the very ranks of x
        partial_s = partial_variance = 0.0
    fields = normal_fields(
        float(partial_s), partial_variance, combination.alternative, combination.alpha, 0
    )
    return fields | {
        "tau": pooled_tau(s, parts),
        "slope": slope / (calendar.cycle_length if calendar else 1.0),
        "intercept": fit_intercept(record, slope, elapsed),
        "method": combination.name,
        "n_censored": record.n_censored,
    }


def _as_column(record: Record) -> Table:
    flags = None if record.censored is None else record.censored[:, None]
    return Table(record.values[:, None], record.times, flags)


def _covariance_of_sums(own: Table, other: Table, combination: Combination) -> FloatArray:
    """The covariance of the two summed scores. Independent seasons are permuted one by one."""
    n_seasons = own.values.shape[1]
    total = np.zeros((2, 2))
    for chosen in [slice(None)] if combination.correlated else np.arange(n_seasons)[:, None]:
        values = np.hstack([own.values[:, chosen], other.values[:, chosen]])
        flags = None
        if own.censored is not None:
            flags = np.hstack([own.censored[:, chosen], np.zeros_like(own.censored[:, chosen])])
        width = values.shape[1] // 2
        covariance = combination.covariance(Table(values, own.times, flags))
        total += covariance.reshape(2, width, 2, width).sum(axis=(1, 3))
    return total
