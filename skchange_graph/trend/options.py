"""The options of the monotone trend, validated once for the function and its estimators."""

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from skchange_graph.base import parameters
from skchange_graph.base.typing import FloatArray

MAX_SIZE = 10_000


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

    def __post_init__(self) -> None:
        parameters.check_choice("direction", self.direction, ("increasing", "decreasing", "auto"))
        parameters.check_integer("order", self.order, minimum=1, maximum=2)
        parameters.check_number("coupling", self.coupling, minimum=0, strict=True)
        parameters.check_choice(
            "increments", self.increments, ("exponential", "half_gaussian", "uniform")
        )
        parameters.check_choice("loss", self.loss, ("squared", "huber"))
        parameters.check_choice("refit", self.refit, (None, True, False))
        parameters.check_choice("solver", self.solver, ("exact", "osqp"))
        parameters.check_integer("max_size", self.max_size, minimum=1)
        uniform = self.increments == "uniform"
        for name in ("slope_penalty", "jump_penalty"):
            if not (isinstance(penalty := getattr(self, name), str) and penalty == "auto"):
                parameters.check_number(f"{name}, if not 'auto',", penalty, minimum=0)
                if uniform and penalty:
                    raise ValueError(f"Uniform increments have no penalty; leave {name} out.")
        bounds = [
            parameters.check_number(name, getattr(self, name), 0, strict=True, allow_inf=True)
            for name in ("max_jump", "max_inflection")
        ]
        if uniform != (min(bounds) < math.inf):
            raise ValueError(
                "increments='uniform' goes with max_jump or max_inflection; give both or neither."
            )
        self.prior()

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
    def refits(self) -> bool:
        """``refit``, with its default filled in."""
        by_default = self.automatic and self.increments == "exponential"
        return by_default if self.refit is None else self.refit

    def penalties(self) -> FloatArray:
        """Of a jump and of an inflection; NaN where automatic."""
        given = [np.nan if p == "auto" else p for p in (self.jump_penalty, self.slope_penalty)]
        matter = (self.increments != "uniform") & (np.arange(2) < self.order)
        return np.where(matter, given, 0.0)

    def prior(self) -> tuple[FloatArray, FloatArray]:
        """The mean and the weight matrix of the first level and slope."""
        if self.prior_mean is None and self.prior_weight is None:
            return np.zeros(2), np.zeros((2, 2))
        try:
            mean, weight = (
                np.asarray(p, dtype=float) for p in (self.prior_mean, self.prior_weight)
            )
            weight = weight if weight.ndim == 2 else np.diag(np.broadcast_to(weight, 2))
        except (TypeError, ValueError):
            mean = weight = np.zeros(0)
        if not (
            (mean.shape, weight.shape) == ((2,), (2, 2))
            and np.isfinite([*mean, *weight.flat]).all()
            and np.allclose(weight, weight.T, atol=0)
            and np.linalg.eigvalsh(weight)[0] >= -1e-12 * np.abs(weight).max()
        ):
            raise ValueError(
                "A prior needs prior_mean=(level, slope), and as prior_weight a number, a pair or "
                f"a symmetric 2 x 2 matrix, none negative; got {self.prior_mean!r} and "
                f"{self.prior_weight!r}."
            )
        return mean, weight
