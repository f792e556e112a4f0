"""The options of the monotone trend, validated once for the function and its estimators."""

import math
from dataclasses import dataclass, fields
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
import pandas as pd

from skchange_graph._input import parameters
from skchange_graph._stats.rounding import SUM_ROUNDING
from skchange_graph._typing import FloatArray

MAX_SIZE = 10_000

Penalty: TypeAlias = float | Literal["auto"]
Direction: TypeAlias = Literal["increasing", "decreasing", "auto"]
Shape: TypeAlias = Literal["auto", "convex", "concave", "any"]
Increments: TypeAlias = Literal["exponential", "half_gaussian", "uniform"]
Loss: TypeAlias = Literal["squared", "huber"]
Solver: TypeAlias = Literal["exact", "osqp"]


@dataclass(frozen=True, eq=False)
class MonotoneOptions:
    """See ``monotone_trend``."""

    slope_penalty: float | str = "auto"
    jump_penalty: float | str = "auto"
    direction: str = "increasing"
    order: int = 2
    coupling: float = 1.0
    increments: str = "exponential"
    max_jump: float = math.inf
    max_inflection: float = math.inf
    prior_mean: Any = None
    prior_weight: Any = None
    loss: str = "squared"
    refit: bool | None = None
    solver: str = "exact"
    max_size: int = MAX_SIZE
    shape: str = "auto"
    resets: Any = None

    def __post_init__(self) -> None:
        parameters.check_choice("direction", self.direction, get_args(Direction))
        parameters.check_integer("order", self.order, minimum=1, maximum=2)
        parameters.check_number("coupling", self.coupling, minimum=0, strict=True)
        parameters.check_choice("increments", self.increments, get_args(Increments))
        parameters.check_choice("loss", self.loss, get_args(Loss))
        parameters.check_choice("refit", self.refit, (None, True, False))
        parameters.check_choice("solver", self.solver, get_args(Solver))
        parameters.check_integer("max_size", self.max_size, minimum=1)
        self._check_penalty("slope_penalty", self.slope_penalty)
        self._check_penalty("jump_penalty", self.jump_penalty)
        self._check_bounds()
        self.prior()
        self._check_shape()
        self._check_resets()

    def _check_penalty(self, name: str, penalty: Any) -> None:
        if _is_auto(penalty):
            return
        parameters.check_number(f"{name}, if not 'auto',", penalty, minimum=0)
        if self.increments == "uniform" and penalty:
            raise ValueError(f"Uniform increments have no penalty; leave {name} out.")

    def _check_bounds(self) -> None:
        for name, bound in (("max_jump", self.max_jump), ("max_inflection", self.max_inflection)):
            parameters.check_number(name, bound, minimum=0, strict=True, allow_inf=True)
        is_bounded = min(self.max_jump, self.max_inflection) < math.inf
        if is_bounded != (self.increments == "uniform"):
            raise ValueError(
                "increments='uniform' goes with max_jump or max_inflection; give both or neither."
            )

    def _check_shape(self) -> None:
        parameters.check_choice("shape", self.shape, get_args(Shape))
        if self.shape in ("concave", "any") and self.prior_mean is not None:
            raise ValueError(f"shape={self.shape!r} takes no prior; leave prior_mean out.")
        if self.shape == "any" and (self.increments, self.solver) != ("exponential", "exact"):
            raise ValueError("shape='any' needs the default increments and solver; leave them out.")

    def _check_resets(self) -> None:
        if self.resets is None or self.finds_resets:
            return
        labels = np.asarray(self.resets)
        unordered = isinstance(self.resets, set | dict)
        if unordered or labels.ndim > 1 or labels.dtype == bool or pd.isna(labels).any():
            raise ValueError(
                "resets must be None, 'auto' or a list of times, none of them missing; got "
                f"{self.resets!r}. For a mask of rows, pass y.index[mask]."
            )

    @classmethod
    def of(cls, estimator: Any) -> "MonotoneOptions":
        """The options that an estimator has as parameters."""
        names = [field.name for field in fields(cls) if hasattr(estimator, field.name)]
        return cls(**{name: getattr(estimator, name) for name in names})

    @property
    def automatic(self) -> bool:
        """Whether a penalty is left to be chosen."""
        return bool(np.isnan(self.penalties()).any())

    @property
    def chooses_shape(self) -> bool:
        """Whether the shape is left to be chosen. Anything given means Gorinevsky's objective."""
        return self.shape == "auto" and self.prior_mean is None and self.chooses_all

    @property
    def chooses_all(self) -> bool:
        """Whether the model has a slope and sparse events, and both penalties are automatic."""
        return self.increments == "exponential" and bool(np.isnan(self.penalties()).all())

    @property
    def finds_resets(self) -> bool:
        """Whether the resets are left to be found."""
        return _is_auto(self.resets)

    @property
    def refits(self) -> bool:
        """``refit``, with its default filled in."""
        by_default = self.automatic and self.increments == "exponential"
        return by_default if self.refit is None else self.refit

    @property
    def quadratic(self) -> bool:
        """Whether the penalties are on the squares of the increments."""
        return self.increments == "half_gaussian"

    def penalties(self) -> FloatArray:
        """Of a jump and of an inflection; NaN where automatic."""
        if self.increments == "uniform":
            return np.zeros(2)
        of_jump = np.nan if _is_auto(self.jump_penalty) else self.jump_penalty
        of_inflection = np.nan if _is_auto(self.slope_penalty) else self.slope_penalty
        return np.array([of_jump, of_inflection if self.order == 2 else 0], dtype=float)

    def prior(self) -> tuple[FloatArray, FloatArray]:
        """The mean and the weight matrix of the first level and slope."""
        if self.prior_mean is None and self.prior_weight is None:
            return np.zeros(2), np.zeros((2, 2))
        try:
            mean = np.asarray(self.prior_mean, dtype=float)
            weight = np.asarray(self.prior_weight, dtype=float)
            if weight.ndim != 2:
                weight = np.diag(np.broadcast_to(weight, 2))
            is_valid = mean.shape == (2,) and np.isfinite(mean).all() and _is_precision(weight)
        except (TypeError, ValueError):
            is_valid = False
        if not is_valid:
            raise ValueError(
                "A prior needs prior_mean=(level, slope), and as prior_weight a number, a pair or "
                f"a symmetric 2 x 2 matrix, none negative; got {self.prior_mean!r} and "
                f"{self.prior_weight!r}."
            )
        return mean, weight


def _is_auto(option: Any) -> bool:
    """Safe for an array too, which would compare element by element."""
    return isinstance(option, str) and option == "auto"


def _is_precision(matrix: FloatArray) -> bool:
    """Whether it is 2 x 2, finite, symmetric and, but for rounding, positive semidefinite."""
    if matrix.shape != (2, 2) or not np.isfinite(matrix).all():
        return False
    is_semidefinite = np.linalg.eigvalsh(matrix).min() >= -SUM_ROUNDING * np.abs(matrix).max()
    return bool(np.allclose(matrix, matrix.T, atol=0) and is_semidefinite)
