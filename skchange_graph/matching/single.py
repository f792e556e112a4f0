"""The tests that use a single matching: cross-match, SAM and SPM."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from skchange_graph.base import parameters
from skchange_graph.base.input import as_floats, as_observations
from skchange_graph.base.results import Result, format_pvalue
from skchange_graph.base.typing import FloatArray, IntArray, Seed
from skchange_graph.matching import nulls
from skchange_graph.matching.distances import (
    Metric,
    read_distances,
    shuffled_ensemble,
    warn_if_inexact,
)
from skchange_graph.matching.ensemble import MAX_SIZE

_AUTO_EXACT_ROWS = 100
_MAX_EXACT_ROWS = 300


@dataclass(frozen=True, eq=False, repr=False)
class MatchingTestResult(Result):
    """A test's statistic and p-value, and the ``method`` that gave it."""

    test: str
    statistic: float
    pvalue: float
    method: str

    def __str__(self) -> str:
        return (
            f"The {self.test} statistic is {self.statistic:.6g} "
            f"({self.method} p = {format_pvalue(self.pvalue)})."
        )

    def _under(self, metric: Metric) -> Self:
        return replace(self, method=f"nominal {self.method}") if warn_if_inexact(metric) else self


@dataclass(frozen=True, eq=False, repr=False)
class SAMResult(MatchingTestResult):
    """Adds the ``critical_values`` q_k for k0 to k1, and their simultaneous ``level``."""

    critical_values: IntArray
    level: float


def cross_match_test(
    X: Any,
    Y: Any,
    *,
    metric: Metric = "euclidean",
    solver: str = "exact",
    random_state: Seed = 0,
    max_size: int = MAX_SIZE,
) -> MatchingTestResult:
    """Rosenbaum's exact test of whether two samples come from one distribution.

    The statistic counts the pairs that join the samples; few are evidence of a difference.

    Parameters
    ----------
    X, Y : array-like or DataFrame
        The samples, with the same columns; those of the same names may be in any order. With
        ``metric="precomputed"``, each holds its rows of the distance matrix of the pooled sample,
        in which the points of ``X`` come first.
    metric, solver, random_state, max_size
        See :func:`espm_test`.

    Examples
    --------
    >>> print(cross_match_test(range(10), range(20, 30)))
    The cross-match statistic is 0 (exact p = 0.00136).
    """
    first, second = _samples(X, Y, metric)
    distances = read_distances(np.vstack([first, second]), metric, max_size)
    in_first = _matching(distances, solver, random_state) < len(first)
    n_cross = int(np.count_nonzero(in_first[:, 0] != in_first[:, 1]))
    pvalue = nulls.cross_match_cdf(n_cross, int(in_first.sum()), len(in_first))
    return MatchingTestResult("cross-match", n_cross, pvalue, "exact")._under(metric)


def sam_test(
    X: Any,
    *,
    metric: Metric = "euclidean",
    alpha: float = 0.05,
    k0: int = 2,
    k1: int | None = None,
    solver: str = "exact",
    random_state: Seed = 0,
    max_size: int = MAX_SIZE,
) -> SAMResult:
    """The simultaneous accumulated match test: a cross-match test at every split, exactly.

    The statistic is the largest excess of M_k, the pairs among the first k observations, over its
    critical value. It is positive when the test rejects at ``alpha``.

    Parameters
    ----------
    X, metric, solver, random_state, max_size
        See :func:`espm_test`.
    alpha : float, default=0.05
    k0, k1 : int, default=2 and N - 1
        The range of k.
    """
    parameters.check_probability("alpha", alpha)
    distances = read_distances(X, metric, max_size)
    n = len(distances)
    k1 = n - 1 if k1 is None else parameters.check_integer("k1", k1, 1, n - 1)
    parameters.check_integer("k0", k0, 1, k1)
    matched = accumulated_matches(_matching(distances, solver, random_state), n)
    critical, level = nulls.sam_critical_values(n, alpha, k0, k1)
    statistic = int((matched[k0 : k1 + 1] - critical).max())
    pvalue = nulls.sam_pvalue(matched, n, k0, k1)
    return SAMResult("SAM", statistic, pvalue, "exact", critical.copy(), level)._under(metric)


def spm_test(
    X: Any,
    *,
    metric: Metric = "euclidean",
    method: str = "auto",
    solver: str = "exact",
    random_state: Seed = 0,
    max_size: int = MAX_SIZE,
) -> MatchingTestResult:
    """The sum of pair maxima test: a small sum means that neighbours in time are matched.

    Parameters
    ----------
    X, metric, solver, random_state, max_size
        See :func:`espm_test`.
    method : {"auto", "exact", "edgeworth", "normal"}, default="auto"
        "auto" is exact up to 100 observations, and Edgeworth's beyond. "exact" takes up to 300.
    """
    parameters.check_choice("method", method, ("auto", "exact", "edgeworth", "normal"))
    distances = read_distances(X, metric, max_size)
    n = len(distances)
    if method == "exact" and n > _MAX_EXACT_ROWS:
        raise ValueError(f"method='exact' takes {_MAX_EXACT_ROWS} rows; got {n}. Use 'edgeworth'.")
    return spm_of(_matching(distances, solver, random_state), n, method)._under(metric)


def spm_of(matching: IntArray, n: int, method: str = "auto") -> MatchingTestResult:
    """The SPM test of a given matching of ``n`` points."""
    if method == "auto":
        method = "exact" if n <= _AUTO_EXACT_ROWS else "edgeworth"
    statistic = int((matching[:, 1] + 1).sum())
    return MatchingTestResult("SPM", statistic, nulls.spm_cdf(statistic, n, method), method)


def accumulated_matches(matching: IntArray, n: int) -> IntArray:
    """M_k for k from 0 to n."""
    return np.cumsum(np.bincount(matching[:, 1] + 1, minlength=n + 1))


def _matching(distances: FloatArray, solver: str, random_state: Seed) -> IntArray:
    return shuffled_ensemble(distances, 1, solver, parameters.as_generator(random_state))[0]


def _samples(X: Any, Y: Any, metric: Metric) -> tuple[FloatArray, FloatArray]:
    labelled = isinstance(X, pd.DataFrame) and isinstance(Y, pd.DataFrame)
    if labelled and X.columns.is_unique and set(X.columns) == set(Y.columns):
        Y = Y[X.columns]
    first, second = _sample(X, "X", metric), _sample(Y, "Y", metric)
    if first.shape[1] != second.shape[1]:
        raise ValueError(f"X has {first.shape[1]} columns and Y {second.shape[1]}; pass the same.")
    one_sided = np.flatnonzero(np.isnan(first).all(axis=0) != np.isnan(second).all(axis=0))
    if one_sided.size:
        raise ValueError(f"Column {one_sided[0]} is observed in only one of X and Y; drop it.")
    return first, second


def _sample(X: Any, name: str, metric: Metric) -> FloatArray:
    if metric == "precomputed":
        return np.atleast_2d(as_floats(X, name=name, allow_inf=True))
    # A sample has no order, so its index is not checked for one.
    unordered = X.reset_index(drop=True) if hasattr(X, "reset_index") else X
    values = as_observations(unordered, name=name, min_rows=2).values
    return values[~np.isnan(values).all(axis=1)]
