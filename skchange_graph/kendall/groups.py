"""The seasons, sites or states of a test one by one, and whether they agree."""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from skchange_graph._progress import progress_bar
from skchange_graph._typing import FloatArray, IntArray
from skchange_graph.kendall.kernels.record import Record
from skchange_graph.kendall.results import normal_test, trend_of
from skchange_graph.kendall.slopes import fit_slope, has_slope


def describe_groups(
    record: Record, labels: pd.Index, alternative: str, alpha: float, time_unit: str
) -> pd.DataFrame:
    """The plain test of each site or state or, without those, of each season."""
    parts = record.split(_reported(record))
    rows = []
    with progress_bar(len(parts), "group") as bar:
        for part in parts.values():
            slope = fit_slope(part) if has_slope(part) else math.nan
            rows.append((len(part.values), np.sum(~part.measured), *part.score()[:3], slope))
            bar.update()
    n, n_censored, s, variance, tau, slopes = map(np.array, zip(*rows, strict=True))
    z, pvalue = normal_test(s, variance, alternative)
    columns = {"n": n, "n_censored": n_censored, "statistic": s, "variance": variance, "z": z}
    columns |= {"pvalue": pvalue, "tau": tau, "slope": slopes}
    columns |= {"trend": trend_of(s, pvalue, alternative, alpha), "time_unit": time_unit}
    return pd.DataFrame(columns, index=labels[list(parts)])


def heterogeneity(record: Record, covariance: FloatArray | None) -> dict[str, Any]:
    """Van Belle and Hughes's (1984) chi-square; given a covariance, that of the groups' taus."""
    found = record.group_scores()
    owners = np.zeros(len(found.n), np.int64)
    owners[record.groups] = _reported(record)
    variances = np.bincount(owners, found.variance)
    varies = variances > 0
    scores = np.bincount(owners, found.statistic)[varies]
    df = len(scores) - 1
    if df < 1:
        return {"heterogeneity_statistic": 0.0, "heterogeneity_pvalue": 1.0}
    if covariance is None:
        z = scores / np.sqrt(variances[varies])
        chi_square = float(np.sum((z - z.mean()) ** 2))
    else:
        n_pairs = np.bincount(owners, found.time_pairs)[varies]
        summed = pd.DataFrame(covariance).groupby(owners).sum().T.groupby(owners).sum()
        kept = np.flatnonzero(varies)
        of_taus = summed.loc[kept, kept].to_numpy() / np.outer(n_pairs, n_pairs)
        chi_square, df = _chi_square_of_contrasts(scores / n_pairs, of_taus)
    pvalue = float(chdtrc(df, chi_square))
    return {"heterogeneity_statistic": chi_square, "heterogeneity_pvalue": pvalue}


def _reported(record: Record) -> IntArray:
    codes = record.seasons if record.strata is None else record.strata
    assert codes is not None
    return codes


def _chi_square_of_contrasts(taus: FloatArray, covariance: FloatArray) -> tuple[float, int]:
    sizes, axes = np.linalg.eigh(np.diff(np.diff(covariance, axis=0), axis=1))
    kept = sizes > 1e-10 * covariance.max()  # with few rows, some contrasts cannot vary
    contrasts = np.diff(taus) @ axes[:, kept]
    return float(np.sum(contrasts**2 / sizes[kept])), max(int(kept.sum()), 1)
