"""Checks of options. Each returns the value, or names the argument, the value and the remedy."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np

from skchange_graph._typing import Seed
from skchange_graph.exceptions import TooLargeError

ALTERNATIVES = ("two-sided", "increasing", "decreasing")

T = TypeVar("T")


def _is_number(value: Any, kind: type = Real) -> bool:
    return isinstance(value, kind) and not isinstance(value, bool)


def check_choice(name: str, value: T, choices: Collection[Any]) -> T:
    """Require one of a few named options."""
    if not (value is None or np.isscalar(value)) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")
    return value


def check_flag(name: str, value: Any) -> bool:
    """Require True or False."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def check_probability(name: str, value: Any) -> float:
    """Require a number strictly between 0 and 1."""
    if not (_is_number(value) and 0 < value < 1):
        raise ValueError(
            f"{name} must be a number strictly between 0 and 1 (5% is 0.05); got {value!r}."
        )
    return float(value)


def check_integer(
    name: str, value: Any, minimum: int | None = None, maximum: int | None = None
) -> int:
    """Require a whole number within closed bounds."""
    if not _is_number(value, Integral):
        raise ValueError(f"{name} must be an integer; got {value!r}.")
    if minimum is not None and value < minimum:
        raise ValueError(f"{name} must be at least {minimum}; got {value!r}.")
    if maximum is not None and value > maximum:
        raise ValueError(f"{name} must be at most {maximum}; got {value!r}.")
    return int(value)


def check_number(
    name: str,
    value: Any,
    minimum: float | None = None,
    strict: bool = False,
    allow_inf: bool = False,
) -> float:
    """Require a real number, at least ``minimum`` or, if ``strict``, above it."""
    if not _is_number(value) or math.isnan(value) or (math.isinf(value) and not allow_inf):
        raise ValueError(f"{name} must be a {'' if allow_inf else 'finite '}number; got {value!r}.")
    if minimum is not None and (value <= minimum if strict else value < minimum):
        bound = "greater than" if strict else "at least"
        raise ValueError(f"{name} must be {bound} {minimum}; got {value!r}.")
    return float(value)


def check_n_jobs(n_jobs: Any) -> int | None:
    """Require a worker count as joblib reads it."""
    if n_jobs is not None and (not _is_number(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(
            f"n_jobs must be None, a number of workers, or -1 for all; got {n_jobs!r}."
        )
    return n_jobs


def check_resolution(n_resamples: Any, level: float) -> None:
    """Require enough resamples for a p-value to be able to reach ``level``."""
    if 1 / (check_integer("n_resamples", n_resamples, minimum=0) + 1) > level:
        raise ValueError(
            f"n_resamples={n_resamples} can never give a p-value of {level:g} or less, so nothing "
            f"could be found. Raise it to at least {math.ceil(1 / level)}, or raise alpha."
        )


def check_size(what: str, size: int, max_size: int, *, estimate: str, remedy: str) -> None:
    """Refuse work past ``max_size`` before anything is allocated."""
    if size > check_integer("max_size", max_size, minimum=1):
        raise TooLargeError(
            f"{what} has size {size:,}, past max_size={max_size:,}: {estimate.rstrip('.')}. "
            f"{remedy[:1].upper()}{remedy[1:].rstrip('.')}, or raise max_size."
        )


def as_generator(random_state: Seed) -> np.random.Generator:
    """Turn any accepted ``random_state`` into a generator."""
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**32, size=4, dtype=np.uint64))
    if not (random_state is None or isinstance(random_state, np.random.Generator)):
        check_integer("random_state", random_state, minimum=0)
    return np.random.default_rng(random_state)
