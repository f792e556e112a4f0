"""Permutations of ranks, shared by series with the same ties, and their cost in time."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from skchange_graph._input.parameters import as_generator
from skchange_graph._input.resources import check_limit
from skchange_graph._pace import batches
from skchange_graph._typing import FloatArray, IntArray, Seed


def dense_ranks(values: FloatArray | IntArray) -> IntArray:
    """Ranks from 0, equal for ties."""
    return np.unique(values, return_inverse=True)[1]


@dataclass(frozen=True)
class Permutations:
    """Seeded permutations of ranks. They depend on the ties alone, so series can share a null.

    Iterating shows progress and refuses work of over ``max_seconds``. The cost of a
    bounded search varies too much with the ties and the states for a formula, so it is measured.
    """

    pool: tuple[int, ...]
    time_ranks: tuple[int, ...]
    n_resamples: int
    seed: int
    max_seconds: float = field(compare=False)
    progress: bool = field(compare=False)

    @classmethod
    def of(
        cls,
        ranks: IntArray,
        time_ranks: IntArray,
        n_resamples: int,
        random_state: Seed,
        max_seconds: float,
        progress: bool = True,
    ) -> "Permutations":
        check_limit(max_seconds)
        seed = int(as_generator(random_state).integers(2**63))
        pool = tuple(np.sort(ranks).tolist())
        return cls(pool, tuple(time_ranks.tolist()), n_resamples, seed, max_seconds, progress)

    def __iter__(self) -> Iterator[tuple[IntArray, IntArray]]:
        rng = np.random.default_rng(self.seed)
        pool = np.array(self.pool)
        time_ranks = np.array(self.time_ranks)
        for batch in batches(
            self.n_resamples,
            "resample",
            max_seconds=self.max_seconds,
            remedy="Lower n_resamples, use solver='local' or a shorter series",
            progress=self.progress,
        ):
            for _ in batch:
                yield rng.permutation(pool), time_ranks


def standardize(scores: np.ndarray) -> FloatArray:
    """Each column in deviations from its mean.

    The observation, in the first row, is included, so it stays exchangeable with the resamples.
    """
    deviations = scores.std(axis=0)
    return (scores - scores.mean(axis=0)) / np.where(deviations > 0, deviations, 1.0)
