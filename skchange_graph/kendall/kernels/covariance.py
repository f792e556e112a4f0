"""The covariance of several columns' scores (Dietz and Killeen, 1981; Hirsch and Slack, 1984)."""

import math
from itertools import combinations_with_replacement

import numpy as np

from skchange_graph._progress import progress_bar
from skchange_graph._typing import BoolArray, FloatArray
from skchange_graph.kendall.kernels.censored_score import gehan_scores
from skchange_graph.kendall.kernels.cost import pass_operations
from skchange_graph.kendall.kernels.score import kendall_score

_PRODUCTS_AN_OPERATION = 300  # matrix products use the processor's vector units


def score_covariance(
    table: FloatArray, times: FloatArray, censored: BoolArray | None = None
) -> FloatArray:
    """The covariance of the columns' scores when whole rows are permuted; a gap counts as a tie."""
    n = len(table)
    seen = ~np.isnan(table)
    if n < 3:
        raise ValueError(f"Estimating the correlation needs at least 3 rows or cycles; got {n}.")
    # Each value's sum of signs against all others, and likewise each time's.
    excess = np.zeros(table.shape)
    time_excess = gehan_scores(times)
    for column, rows in enumerate(seen.T):
        flags = None if censored is None else censored[rows, column]
        excess[rows, column] = gehan_scores(table[rows, column], flags)
    time_pairs = 2.0 * np.searchsorted(times, times).sum()
    rows_are_quicker = _operations_by_rows(*table.shape) < _operations_by_columns(*table.shape)
    if censored is not None or rows_are_quicker:
        pairs = _agreements_by_rows(table, np.zeros_like(seen) if censored is None else censored)
    else:
        pairs = _agreements_by_columns(table, seen)
    triples = (excess.T @ excess - pairs) * (time_excess @ time_excess - time_pairs)
    return (pairs * time_pairs / 2 + triples / (n - 2)) / (n * (n - 1))


def covariance_operations(n_rows: int, n_columns: int, censored: bool) -> float:
    """The work of ``score_covariance``."""
    by_rows = _operations_by_rows(n_rows, n_columns)
    return by_rows if censored else min(by_rows, _operations_by_columns(n_rows, n_columns))


def _operations_by_rows(n_rows: int, n_columns: int) -> float:
    """Each pair of rows is compared in each column, and the signs are multiplied in pairs."""
    return math.comb(n_rows, 2) * (n_columns + n_columns**2 / _PRODUCTS_AN_OPERATION)


def _operations_by_columns(n_rows: int, n_columns: int) -> float:
    """Each column is scored against itself and each other one."""
    return math.comb(n_columns + 1, 2) * pass_operations(n_rows)


def _agreements_by_rows(table: FloatArray, censored: BoolArray) -> FloatArray:
    """For two columns, the ordered pairs of rows on whose order they agree, less those opposed."""
    pairs = np.zeros((table.shape[1], table.shape[1]))
    # A non-detect lies just under its limit, and is known to exceed nothing.
    upper = np.where(censored, np.nextafter(table, -np.inf), table)
    lower = np.where(censored, -np.inf, table)
    with progress_bar(len(table) - 1, "row") as bar:
        for i in range(1, len(table)):
            signs = (lower[i] > upper[:i]).astype(np.float32) - (upper[i] < lower[:i])
            pairs += signs.T @ signs
            bar.update()
    return 2 * pairs


def _agreements_by_columns(table: FloatArray, seen: BoolArray) -> FloatArray:
    n_columns = table.shape[1]
    pairs = np.zeros((n_columns, n_columns))
    with progress_bar(n_columns * (n_columns + 1) // 2, "pair") as bar:
        for g, h in combinations_with_replacement(range(n_columns), 2):
            if (both := seen[:, g] & seen[:, h]).any():
                pairs[g, h] = pairs[h, g] = kendall_score(table[both, g], table[both, h]).statistic
            bar.update()
    return 2 * pairs
