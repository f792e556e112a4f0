"""Permutations of ranks, shared by series with the same ties, and their cost in time."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from skchange_graph._input.parameters import as_generator
from skchange_graph._input.resources import check_duration, check_limit
from skchange_graph._progress import progress_bar
from skchange_graph._typing import FloatArray, IntArray, Seed

_TRIAL_SECONDS = 0.5  # of resampling, from which the time of the rest is estimated


def dense_ranks(values: FloatArray) -> IntArray:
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
        rng, start, on_trial = np.random.default_rng(self.seed), time.thread_time(), True
        pool, time_ranks = np.array(self.pool), np.array(self.time_ranks)
        with progress_bar(self.n_resamples, "resample", self.progress) as bar:
            for done in range(1, self.n_resamples + 1):
                yield rng.permutation(pool), time_ranks
                bar.update()
                if on_trial and (elapsed := time.thread_time() - start) > _TRIAL_SECONDS:
                    on_trial = False
                    remedy = "Lower n_resamples, use solver='local' or a shorter series"
                    check_duration(elapsed / done * self.n_resamples, self.max_seconds, remedy)


def standardize(scores: np.ndarray) -> FloatArray:
    """Each column in deviations from its mean.

    The observation, in the first row, is included, so it stays exchangeable with the resamples.
    """
    deviations = scores.std(axis=0)
    return (scores - scores.mean(axis=0)) / np.where(deviations > 0, deviations, 1.0)
