"""The generalized Mann-Kendall statistic of ranks, and its permutation null."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from skchange_graph.base import parameters
from skchange_graph.base.typing import FloatArray, IntArray, Seed
from skchange_graph.kendall import bisection, partition

SOLVERS = ("auto", "exact", "milp", "local")
_AUTO_EXACT_SPLITS = {True: 2**19, False: 2**14}  # by whether the sizes are fixed, which is cheaper
_MAX_EXACT_SPLITS = 2**29
_MAX_LOCAL_ROWS = 2000
_DIAGONALS = np.array([0.0, 0.25, 0.5, 1.0, 2.0])
_N_RANDOM_STARTS = 25
_RANDOM_STARTS_ROWS = 200  # beyond, random starts cost much and add little


@dataclass(frozen=True)
class Splitter:
    """Which split is looked for, and how."""

    alternative: str
    solver: str
    n_states: int = 2
    proportion: float = 0.5

    @property
    def has_fixed_sizes(self) -> bool:
        return self.n_states == 2 and self.alternative != "mixed"

    def for_length(self, n: int, max_size: int | None) -> "Splitter":
        """Resolve "auto", and refuse a series too long for the solver."""
        solver = self.solver
        if solver == "auto":
            solver = (
                "exact" if n <= self._longest(_AUTO_EXACT_SPLITS[self.has_fixed_sizes]) else "local"
            )
        if solver == "local":
            limit, estimate = _MAX_LOCAL_ROWS, f"each resample compares {n * n:,} pairs"
            remedy = "average it over blocks, use mann_kendall"
        else:
            limit, estimate = (
                self._longest(_MAX_EXACT_SPLITS),
                f"it has ~{self.n_states}^{n} splits",
            )
            remedy = "use solver='local'"
        limit = limit if max_size is None else max_size
        parameters.check_size("The series", n, limit, estimate=estimate, remedy=remedy)
        return replace(self, solver=solver)

    def split(self, ranks: IntArray, moments: IntArray) -> tuple[int, str, IntArray]:
        """The statistic, its direction, and the states."""
        if self.alternative == "two-sided" and self.has_fixed_sizes:
            sides = [replace(self, alternative=side) for side in ("increasing", "decreasing")]
            return max((side.split(ranks, moments) for side in sides), key=lambda split: split[0])
        ranks = -ranks if self.alternative == "decreasing" else ranks
        signs = bisection.pair_signs(ranks, moments)
        absolute = self.alternative in ("mixed", "two-sided")
        if self.has_fixed_sizes:
            states = self._bisect(signs, ranks)
        elif self.solver == "local":
            starts = _start_orders(ranks) * self.n_states // len(ranks)
            states = partition.partition_by_moves(signs, starts, self.n_states, absolute)
        else:
            states = partition.partition_by_enumeration(signs, self.n_states, absolute)
        scores = bisection.state_scores(signs, states, self.n_states)
        statistic = int((np.abs(scores) if absolute else scores).sum())
        return statistic, "mixed" if absolute else self.alternative, states

    def null(self, shuffles: "Shuffles") -> IntArray:
        """The statistic of each permutation."""
        # The integer program has the same optimum as enumeration, which finds it far sooner.
        return _null(replace(self, solver=self.solver.replace("milp", "exact")), shuffles)

    def _longest(self, n_splits: int) -> int:
        return int(math.log(n_splits * math.factorial(self.n_states), self.n_states) + 1e-9)

    def _bisect(self, signs: np.ndarray, ranks: IntArray) -> IntArray:
        n = len(ranks)
        size = min(max(int(self.proportion * n + 1e-9), 1), n - 1)
        if self.solver == "milp":
            return bisection.bisect_by_milp(signs, size)
        if self.solver == "exact":
            return bisection.bisect_by_enumeration(signs, size)
        orders = _start_orders(ranks)
        if abs(2 * size - n) > 1:  # the smaller state may lie above the other, or below
            orders = np.vstack([orders, n - 1 - orders])
        return bisection.bisect_by_swaps(signs, (orders < size).astype(np.int64))


@dataclass(frozen=True)
class Shuffles:
    """Seeded permutations of ranks. They depend on the ties alone, so series can share a null."""

    pool: tuple[int, ...]
    moments: tuple[int, ...]
    n_resamples: int
    seed: int

    @classmethod
    def of(cls, ranks: IntArray, moments: IntArray, n_resamples: int, seed: Seed) -> "Shuffles":
        drawn = int(parameters.as_generator(seed).integers(2**63))
        return cls(tuple(np.sort(ranks).tolist()), tuple(moments.tolist()), n_resamples, drawn)

    def __iter__(self) -> Iterator[tuple[IntArray, IntArray]]:
        rng, pool, moments = (
            np.random.default_rng(self.seed),
            np.array(self.pool),
            np.array(self.moments),
        )
        return ((rng.permutation(pool), moments) for _ in range(self.n_resamples))


def dense_ranks(values: FloatArray) -> IntArray:
    """Ranks from 0, equal for ties."""
    return np.unique(values, return_inverse=True)[1]


@lru_cache(maxsize=64)
def _null(splitter: Splitter, shuffles: Shuffles) -> IntArray:
    null = np.array([splitter.split(*draw)[0] for draw in shuffles], dtype=np.int64)
    null.flags.writeable = False
    return null


def _start_orders(ranks: IntArray) -> IntArray:
    """Each vertex's place along diagonals of the rank-time plane, and in fixed random orders."""
    n = len(ranks)
    heights = ranks - _DIAGONALS[:, None] * np.arange(n)
    orders = np.argsort(heights, kind="stable").argsort()
    return np.vstack([orders, _random_orders(n)]) if n <= _RANDOM_STARTS_ROWS else orders


@lru_cache(maxsize=1)
def _random_orders(n: int) -> IntArray:
    return np.random.default_rng(0).random((_N_RANDOM_STARTS, n)).argsort()
