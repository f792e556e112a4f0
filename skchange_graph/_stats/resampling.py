"""P-values from permutations and other resamples."""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from joblib import effective_n_jobs
from numpy.typing import ArrayLike

from skchange_graph._pace import batches
from skchange_graph._stats.rounding import SUM_ROUNDING
from skchange_graph._typing import FloatArray, IntArray

# Chosen: the most resamples that a search draws unasked, to reach a small level.
MAX_RESAMPLES = 100_000
# Chosen: with a single p-value at or below the level, one unlucky resample would lose a rejection.
_PVALUES_BELOW_LEVEL = 5
# Besag and Clifford's h. A p-value that stops early has a relative error of about 1 / sqrt(h).
_LEAST_EXCEEDANCES = 10
# The draws after which stopping is first considered: 70% of true nulls have h exceedances by then.
_FIRST_LOOK = 32

# Resampled values in a batch: enough to outweigh the cost of a call, and few enough for the cache.
_FEWEST_BATCH_VALUES = 2**14
_MOST_BATCH_VALUES = 2**15


def resamples_for(level: float, at_least: int) -> int:
    """Enough resamples for several p-values to lie at or below ``level``."""
    return max(at_least, math.ceil(_PVALUES_BELOW_LEVEL / level) - 1)


def resampled_pvalue(observed: float, null: ArrayLike) -> float:
    """Share of resamples at least as large as ``observed``, which counts as one of them."""
    null = np.asarray(null)
    return (1 + _count_exceedances(observed, null)) / (1 + null.size)


def _count_exceedances(observed: float, null: FloatArray) -> int:
    """Ties count, also those that a different order of summation has rounded down."""
    return int(np.count_nonzero(null >= observed - SUM_ROUNDING * abs(observed)))


def resample_batches(
    n: int,
    n_resamples: int,
    *,
    max_seconds: float = math.inf,
    progress: bool = True,
    n_threads: int = 1,
    stops: Sequence[int] = (),
) -> Iterator[range]:
    """The ``batches`` in which to draw resamples of ``n`` values each."""
    return batches(
        n_resamples,
        "resample",
        max_seconds=max_seconds,
        remedy="Lower n_resamples, average the series over blocks",
        progress=progress,
        smallest=max(_FEWEST_BATCH_VALUES // n, n_threads),
        largest=max(_MOST_BATCH_VALUES // n, 1) * n_threads,
        stops=stops,
    )


def permutation_pvalue(
    statistic: Callable[[IntArray], FloatArray],
    n: int,
    n_resamples: int,
    rng: np.random.Generator,
    *,
    level: float | None = None,
    combine: Callable[[FloatArray], FloatArray] | None = None,
    n_jobs: int | None = None,
    progress: bool = True,
    max_seconds: float = math.inf,
) -> tuple[float, FloatArray]:
    """A permutation p-value, and the statistics drawn, of which the first is the observed one.

    ``statistic`` takes permutations of ``range(n)`` as rows, and gives a value for each; it runs
    on ``n_jobs`` threads, which do not change the result. If it gives several, ``combine`` makes
    one of each row, and must treat all rows alike.

    With a ``level``, drawing stops once the p-value can no longer reach it (Besag and Clifford,
    1991, "Sequential Monte Carlo p-values"). That never adds a rejection, and a true null costs a
    few dozen permutations.
    """
    identity = np.arange(n)
    drawn = [statistic(identity[None, :])]

    def observed_and_null() -> tuple[float, FloatArray]:
        statistics = np.concatenate(drawn)
        if combine is not None:
            statistics = combine(statistics)
        return float(statistics[0]), statistics[1:]

    looks = [] if level is None else _looks(n_resamples)
    n_threads = effective_n_jobs(n_jobs)
    with ThreadPoolExecutor(n_threads) as pool:
        for batch in resample_batches(
            n,
            n_resamples,
            max_seconds=max_seconds,
            progress=progress,
            n_threads=n_threads,
            stops=looks,
        ):
            orders = np.tile(identity, (len(batch), 1))
            rng.permuted(orders, axis=1, out=orders)
            if n_threads == 1:
                drawn.append(statistic(orders))
            else:
                shares = np.array_split(orders, min(n_threads, len(batch)))
                drawn.extend(pool.map(statistic, shares))
            if level is not None and batch.stop in looks:
                n_exceedances = _count_exceedances(*observed_and_null())
                if _may_stop(n_exceedances, n_resamples, level):
                    break
    return resampled_pvalue(*observed_and_null()), np.concatenate(drawn)


def _looks(n_resamples: int) -> list[int]:
    """The numbers of draws at which to consider stopping. They double, whatever the batches."""
    looks = []
    n_drawn = _FIRST_LOOK
    while n_drawn < n_resamples:
        looks.append(n_drawn)
        n_drawn *= 2
    return looks


def _may_stop(n_exceedances: int, n_resamples: int, level: float) -> bool:
    """Whether the p-value is known well enough, and would pass the level whatever is drawn next."""
    least_pvalue = (1 + n_exceedances) / (1 + n_resamples)
    return n_exceedances >= _LEAST_EXCEEDANCES and least_pvalue > level
