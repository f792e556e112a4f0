"""The generalized Mann-Kendall statistic of ranks, and its permutation null."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from skchange_graph._input import parameters
from skchange_graph._typing import FloatArray, IntArray
from skchange_graph._warning import warn
from skchange_graph.exceptions import ApproximationWarning
from skchange_graph.kendall.generalized.kernels import (
    branch_and_bound,
    integer_program,
    local_search,
)
from skchange_graph.kendall.generalized.kernels.pair_signs import pair_signs, state_scores
from skchange_graph.kendall.generalized.permutations import Permutations

Solver: TypeAlias = Literal["auto", "exact", "milp", "local"]
Weights: TypeAlias = Literal["equal", "size", "variance"]

# Lengths for the exact search, by the number of states: up to the first a solution takes some
# milliseconds, so "auto" can resample it; at the second it takes seconds.
_EXACT_ROWS = {2: (30, 70), 3: (20, 40), 4: (16, 32)}
_EXACT_ROWS_FIXED_SIZES = (40, 120)
_EXACT_ROWS_MANY_STATES = (12, 24)
_MAX_MILP_ROWS = 30
_MAX_LOCAL_ROWS = 2000
_DIAGONALS = np.array([0.0, 0.25, 0.5, 1.0, 2.0])  # slopes in the plane of ranks and times
_N_RANDOM_STARTS = 25
_RANDOM_STARTS_ROWS = 200  # beyond, random starts cost much and add little


class Split(NamedTuple):
    """The best states found, their score, and whether it is proven to be the largest."""

    statistic: float
    direction: str
    states: IntArray
    optimal: bool


@dataclass(frozen=True)
class StateSearch:
    """Which split is looked for, and how."""

    alternative: str
    solver: str
    n_states: int = 2
    proportion: float = 0.5
    weights: str = "equal"
    time_limit: float = field(default=math.inf, compare=False)

    @property
    def has_fixed_sizes(self) -> bool:
        return self.n_states == 2 and self.alternative != "mixed"

    def for_length(self, n: int, max_size: int | None) -> "StateSearch":
        """Resolve "auto", and refuse a series too long for the solver."""
        quick, longest = _EXACT_ROWS.get(self.n_states, _EXACT_ROWS_MANY_STATES)
        if self.has_fixed_sizes:
            quick, longest = _EXACT_ROWS_FIXED_SIZES
        solver = self.solver
        if self.n_states == 1:
            solver = "exact"
        elif solver == "auto":
            solver = "exact" if n <= quick else "local"
        if solver == "local" or self.n_states == 1:
            limit = _MAX_LOCAL_ROWS
            estimate = f"each resample compares {n * (n - 1) // 2:,} pairs"
            remedy = "average it over blocks, use mann_kendall"
        else:
            limit = _MAX_MILP_ROWS if solver == "milp" else longest
            estimate = f"it has about {self.n_states}^{n} splits, and the time grows exponentially"
            remedy = "use solver='local'" + " or 'exact'" * (solver == "milp")
        limit = limit if max_size is None else max_size
        parameters.check_size("The series", n, limit, estimate=estimate, remedy=remedy)
        return replace(self, solver=solver)

    def split(self, ranks: IntArray, time_ranks: IntArray) -> Split:
        """The best split in the direction, or directions, of the alternative."""
        start = time.monotonic()
        deadline = start + self.time_limit
        if self.alternative != "two-sided" or self.n_states > 2:
            direction = "mixed" if self.alternative == "two-sided" else self.alternative
            return self._split(ranks, time_ranks, direction, deadline)
        rising = self._split(ranks, time_ranks, "increasing", start + self.time_limit / 2)
        falling = self._split(ranks, time_ranks, "decreasing", deadline)
        better = rising if rising.statistic >= falling.statistic else falling
        return better._replace(optimal=rising.optimal and falling.optimal)

    def null(self, permutations: Permutations) -> np.ndarray:
        """The statistic of each permutation."""
        # The integer program has the same optimum as the exact search, which finds it far sooner.
        solver = self.solver.replace("milp", "exact")
        return _null(replace(self, solver=solver, time_limit=math.inf), permutations)

    def warn_if_stopped(self, split: Split) -> None:
        """Say that the time limit cut the proof short."""
        if not split.optimal and self.solver != "local":
            message = (
                f"solver={self.solver!r} stopped at time_limit={self.time_limit:g} seconds, so the "
                "states may not be the best and the p-value is conservative. Raise time_limit"
                + ", or use solver='exact', which is far faster"
                * (self.solver == "milp")
            )
            warn(f"{message}.", ApproximationWarning)

    def _split(
        self, ranks: IntArray, time_ranks: IntArray, direction: str, deadline: float
    ) -> Split:
        ranks = -ranks if direction == "decreasing" else ranks
        absolute = direction == "mixed"
        signs = pair_signs(ranks, time_ranks)
        size, weights = self._size_and_weights(len(ranks))
        found: list[IntArray] = []
        optimal = False
        if self.n_states == 1:
            found = [np.zeros(len(ranks), np.int64)]
            optimal = True
        elif self.solver == "milp":
            seconds = max(deadline - time.monotonic(), 0.0)
            states, optimal = integer_program.bisect(signs, size, _field(signs, weights), seconds)
            found = [] if states is None else [states]
        elif self.solver == "exact":
            found = self._search_exactly(
                signs, _corners_first(ranks, time_ranks), absolute, deadline
            )
            optimal = bool(found)
        if not optimal:
            found.append(self._search_locally(signs, ranks, absolute))
        scores = [state_scores(signs, states, self.n_states) for states in found]
        totals = [((abs(score) if absolute else score) @ weights).item() for score in scores]
        return Split(max(totals), direction, found[totals.index(max(totals))], optimal)

    def _size_and_weights(self, n: int) -> tuple[int, np.ndarray]:
        """The size of state 1, where it is fixed, and the weight of each state's score.

        Among m values, S has variance m (m - 1) (2 m + 5) / 18 and mean tau m (m - 1) / 2. "size"
        weighs by the mean over the variance, which is best when the states have the same tau.
        """
        size = min(max(int(self.proportion * n + 1e-9), 1), n - 1)
        if self.weights == "equal":
            return size, np.ones(self.n_states, np.int64)
        sizes = np.array([n - size, size])
        variances = np.maximum(sizes * (sizes - 1), 1) * (2 * sizes + 5) / 18
        weights = 1 / (2 * sizes + 5) if self.weights == "size" else variances**-0.5
        return size, weights / np.sqrt(weights**2 @ variances)

    def _search_exactly(
        self, signs: np.ndarray, order: IntArray, absolute: bool, deadline: float
    ) -> list[IntArray]:
        """The best split for each choice of the states' directions; none if time ran out."""
        n = len(order)
        k = self.n_states
        signs = signs.take(order, 0).take(order, 1)
        found = np.zeros((k + 1 if absolute else 1, n), np.int64)
        for n_falling, states in enumerate(found):
            search: Iterator[int]
            if self.has_fixed_sizes:
                size, weights = self._size_and_weights(n)
                search = branch_and_bound.bisect(1.0 * signs, size, 1.0 * weights, states)
            else:
                directions = np.where(np.arange(k) < n_falling, -1, 1)
                search = branch_and_bound.partition(signs.astype(np.int64), directions, states)
            if any(time.monotonic() > deadline for _ in search):
                return []
        return list(found.take(order.argsort(), 1))

    def _search_locally(self, signs: np.ndarray, ranks: IntArray, absolute: bool) -> IntArray:
        n = len(ranks)
        orders = _start_orders(ranks)
        if not self.has_fixed_sizes:
            starts = orders * self.n_states // n
            return local_search.partition_by_moves(signs, starts, self.n_states, absolute)
        size, weights = self._size_and_weights(n)
        if abs(2 * size - n) > 1:  # the smaller state may lie above the other, or below
            orders = np.vstack([orders, n - 1 - orders])
        starts = (orders < size).astype(np.int64)
        return local_search.bisect_by_swaps(signs, starts, _field(signs, weights))


@lru_cache(maxsize=64)
def _null(search: StateSearch, permutations: Permutations) -> np.ndarray:
    statistics = [search.split(*draw).statistic for draw in permutations]
    null = np.array(statistics, np.int64 if search.weights == "equal" else np.float64)
    null.flags.writeable = False
    return null


def _field(signs: np.ndarray, weights: np.ndarray) -> FloatArray:
    """Unequal weights as a linear term, since S_1 - S_0 = (degrees summed over state 1) - S."""
    tilt = (weights[1] - weights[0]) / (weights[1] + weights[0])
    return tilt * signs.sum(axis=1) if tilt else np.zeros(len(signs))


def _corners_first(ranks: IntArray, time_ranks: IntArray) -> IntArray:
    """The order of branching: points far from the centre decide most pairs, so they prune best."""
    distances = (ranks - ranks.mean()) ** 2 + (time_ranks - time_ranks.mean()) ** 2
    return np.argsort(-distances, kind="stable")


def _start_orders(ranks: IntArray) -> IntArray:
    """Each vertex's place along diagonals of the rank-time plane, and in fixed random orders."""
    n = len(ranks)
    heights = ranks - _DIAGONALS[:, None] * np.arange(n)
    orders = np.argsort(heights, kind="stable").argsort()
    return np.vstack([orders, _random_orders(n)]) if n <= _RANDOM_STARTS_ROWS else orders


@lru_cache(maxsize=1)
def _random_orders(n: int) -> IntArray:
    return np.random.default_rng(0).random((_N_RANDOM_STARTS, n)).argsort()
