"""Adding the scores of seasons, sites or states, and asking whether they agree."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from skchange_graph._input import parameters, resources
from skchange_graph._pace import check_operations
from skchange_graph._progress import progress_bar
from skchange_graph._typing import BoolArray, FloatArray
from skchange_graph.kendall.kernels import cost
from skchange_graph.kendall.kernels.covariance import covariance_operations, score_covariance
from skchange_graph.kendall.kernels.record import Record
from skchange_graph.kendall.kernels.slope_selection import count_slopes
from skchange_graph.kendall.procedure import FIELDS
from skchange_graph.kendall.results import normal_fields, normal_test, trend_of
from skchange_graph.kendall.seasons import Seasons
from skchange_graph.kendall.slopes import Limits, fit_intercept, fit_slope, slope_limits

GROUPED_FIELDS = FIELDS | dict.fromkeys(
    ("low_slope", "high_slope", "heterogeneity_statistic", "heterogeneity_pvalue"), float
)


class Table(NamedTuple):
    """One value for each time and group, with NaN where there is none."""

    values: FloatArray
    times: FloatArray
    censored: BoolArray | None

    def record(self) -> Record:
        """The observed cells, with their columns as groups."""
        rows, columns = np.nonzero(~np.isnan(self.values))
        flags = None if self.censored is None else self.censored[rows, columns]
        return Record(self.values[rows, columns], self.times[rows], flags, columns)


@dataclass(frozen=True)
class Combination:
    """The options of a test that adds the scores of groups."""

    method: str
    alternative: str
    alpha: float
    correlated: bool = False
    max_seconds: float = math.inf

    def __post_init__(self) -> None:
        parameters.check_choice("alternative", self.alternative, parameters.ALTERNATIVES)
        parameters.check_probability("alpha", self.alpha)
        parameters.check_flag("correlated", self.correlated)
        resources.check_limit(self.max_seconds)

    @property
    def name(self) -> str:
        """What the result calls the test."""
        return f"correlated {self.method}" if self.correlated else self.method

    def test(
        self,
        record: Record,
        table: Table | None = None,
        elapsed: FloatArray | None = None,
        unit_length: float = 1.0,
        limits: Limits | None = None,
    ) -> dict[str, Any]:
        """The fields of the result. Correlated groups are tested on ``table``, or on medians.

        The slopes are divided by ``unit_length``, the length of one unit of the record's times.
        """
        slope = fit_slope(record)
        tested = record
        covariance = None
        if self.correlated:
            table = median_table(record) if table is None else table
            covariance = self.covariance(table)
            tested = table.record()
        parts = tested.parts()
        scores, variances = np.array([part.score()[:2] for part in parts.values()]).T
        s = int(scores.sum())
        variance = variances.sum()
        inflation = 1.0
        if covariance is not None:
            covariance = covariance[np.ix_(list(parts), list(parts))]
            inflation = max(covariance.sum(), 0) / (variance or 1.0)
        fields = normal_fields(
            s, variance * inflation, self.alternative, self.alpha, int(covariance is None)
        )
        limits = limits or Limits(1 - self.alpha, self.alternative)
        low, high = slope_limits(tested, slope, limits, inflation)
        if limits.deviate > 0:  # the limits of medians may pass the slope of all values
            low = float(np.fmin(low, slope))
            high = float(np.fmax(high, slope))
        n_pairs = np.array([count_slopes(part.times) for part in parts.values()])
        chi_square, pvalue = _heterogeneity(scores, variances, n_pairs, covariance)
        return fields | {
            "tau": pooled_tau(s, list(parts.values())),
            "slope": slope / unit_length,
            "intercept": fit_intercept(record, slope, elapsed),
            "method": self.name,
            "n_censored": record.n_censored,
            "low_slope": low / unit_length,
            "high_slope": high / unit_length,
            "heterogeneity_statistic": chi_square,
            "heterogeneity_pvalue": pvalue,
        }

    def test_seasons(
        self, calendar: Seasons, series: Record, limits: Limits | None = None
    ) -> dict[str, Any]:
        """The fields of the result, for a series with gaps whose groups are seasons."""
        record, elapsed = calendar.assign(series)
        return self.test(record, None, elapsed, calendar.cycle_length, limits)

    def covariance(self, table: Table) -> FloatArray:
        """The covariance of the columns' scores, unless that would take too long."""
        n_rows, n_columns = table.values.shape
        operations = covariance_operations(n_rows, n_columns, table.censored is not None)
        check_operations(operations, self.max_seconds, "Pass fewer rows or columns")
        return score_covariance(*table)

    def describe_groups(
        self, record: Record, labels: pd.Index, unit_length: float = 1.0
    ) -> pd.DataFrame:
        """The plain test of each group."""
        parts = record.parts()
        rows = []
        with progress_bar(len(parts), "group") as bar:
            for part in parts.values():
                slope = fit_slope(part) / unit_length if np.ptp(part.times) else math.nan
                rows.append((len(part.values), part.n_censored, *part.score()[:3], slope))
                bar.update()
        n, n_censored, s, variance, tau, slopes = map(np.array, zip(*rows, strict=True))
        z, pvalue = normal_test(s, variance, self.alternative)
        columns = {"n": n, "n_censored": n_censored, "statistic": s, "variance": variance, "z": z}
        columns |= {"pvalue": pvalue, "tau": tau, "slope": slopes}
        columns["trend"] = trend_of(s, pvalue, self.alternative, self.alpha)
        return pd.DataFrame(columns, index=labels[list(parts)])


def grouped_operations(n_rows: int, n_groups: int, censored: bool) -> int:
    """The work of the test, its limits and its table."""
    passes = cost.SEARCH_PASSES if censored else cost.SELECTION_PASSES
    return 3 * passes * cost.pass_operations(n_rows, n_groups)


def median_table(record: Record) -> Table:
    """The median of each cycle and season. It is a non-detect if non-detects leave it open."""
    assert record.groups is not None

    def medians(values: FloatArray) -> pd.DataFrame:
        return pd.Series(values).groupby([record.times, record.groups]).median().unstack()

    upper = medians(record.values)
    censored = None
    if record.censored is not None:
        below_all = record.values.min() - (np.abs(record.values).max() or 1.0)
        censored = (medians(np.where(record.censored, below_all, record.values)) < upper).to_numpy()
    return Table(upper.to_numpy(), upper.index.to_numpy(), censored)


def pooled_tau(s: int, parts: list[Record]) -> float:
    """Kendall's tau-b over the pairs within groups; with non-detects, tau-a."""
    if not s:
        return 0.0
    if any(part.censored is not None for part in parts):
        return s / sum(math.comb(len(part.values), 2) for part in parts)
    by_value = sum(count_slopes(np.sort(part.values)) for part in parts)
    return s / math.sqrt(by_value * sum(count_slopes(part.times) for part in parts))


def _heterogeneity(
    scores: FloatArray, variances: FloatArray, n_pairs: Any, covariance: FloatArray | None
) -> tuple[float, float]:
    """Van Belle and Hughes's (1984) chi-square; for correlated groups, that of their taus."""
    varies = variances > 0
    if (df := int(varies.sum()) - 1) < 1:
        return 0.0, 1.0
    if covariance is None:
        z = scores[varies] / np.sqrt(variances[varies])
        chi_square = float(np.sum((z - z.mean()) ** 2))
    else:
        n_pairs = n_pairs[varies]
        of_taus = covariance[np.ix_(varies, varies)] / np.outer(n_pairs, n_pairs)
        sizes, axes = np.linalg.eigh(np.diff(np.diff(of_taus, axis=0), axis=1))
        kept = sizes > 1e-10 * of_taus.max()  # with few rows, some contrasts cannot vary
        contrasts = np.diff(scores[varies] / n_pairs) @ axes[:, kept]
        chi_square = float(np.sum(contrasts**2 / sizes[kept]))
        df = max(int(kept.sum()), 1)
    return chi_square, float(chdtrc(df, chi_square))
